"""Development sessions. Plain `nox` is the README's test command; `.ci/run` adds the others."""

import shutil
import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.sessions = ["tests"]
nox.options.reuse_venv = "yes"

ROOT = Path(__file__).parent.resolve()
PYPROJECT = nox.project.load_toml(ROOT / "pyproject.toml")
DEFAULT_DATABANK = "germany-2018-corrected-pooled"
PLUGIN_PACKAGE = ROOT / "docs" / "example"
PLATFORMS = (
    "x86_64-pc-windows-msvc",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
)
PYTEST_IN_PARALLEL = ("-n", "auto", "--maxprocesses", "4", "--dist", "worksteal", "-ra")


def tools(group: str) -> tuple[str, ...]:
    """The requirements of one of pyproject.toml's dependency groups."""
    return nox.project.dependency_groups(PYPROJECT, group)


def install_quickly(session: nox.Session, *requirements: str) -> None:
    """Compile only the modules that get imported. Compiling all takes half of pip's time."""
    session.env["PYTHONDONTWRITEBYTECODE"] = None
    session.install("--no-compile", *requirements)


@nox.session
def checks(session: nox.Session) -> None:
    """Lint, types, the manual and the accuracy gate, sharing one installation."""
    groups = [tool for group in ("lint", "types", "docs") for tool in tools(group)]
    install_quickly(session, "-e", ".[campaign,grib,maps]", *groups)
    for step in (_lint, _types, _docs, _accuracy):
        step(session)


@nox.session
def lint(session: nox.Session) -> None:
    """Style, formatting and the order of the layers."""
    session.install(*tools("lint"))
    _lint(session)


def _lint(session: nox.Session) -> None:
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("lint-imports", env={"PYTHONPATH": "src"})


@nox.session
def types(session: nox.Session) -> None:
    """Strict mypy on the source."""
    install_quickly(session, "-e", ".", *tools("types"))
    _types(session)


def _types(session: nox.Session) -> None:
    session.run("mypy")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual into build/site. Any warning is an error."""
    install_quickly(session, "-e", ".[campaign]", *tools("docs"))
    _docs(session)


def _docs(session: nox.Session) -> None:
    session.run("python", "docs/_site.py")


@nox.session
def tests(session: nox.Session) -> None:
    """The tests but for those marked slow. Arguments go to pytest."""
    install_quickly(session, "-e", ".[campaign,grib,maps]", *tools("test"))
    _tests(session, "-m", "not slow")


def _tests(session: nox.Session, *selection: str) -> None:
    # The tests' processes fill the cores already, and threads for matrices would only contend.
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    session.run("pytest", *selection, *(session.posargs or PYTEST_IN_PARALLEL), env=threads)


@nox.session
def slow(session: nox.Session) -> None:
    """The other tests: whole reports, the manual's examples, clusters and long simulations."""
    install_quickly(session, "-e", ".[campaign,grib,maps]", *tools("test"))
    _tests(session, "-m", "slow")


@nox.session
def mutate(session: nox.Session) -> None:
    """Make 100 random changes to the science, and fail unless its tests catch 90. See `-- -h`."""
    session.install("-e", ".[campaign,grib,maps]", *tools("test"), *tools("mutate"))
    session.run("python", "tests/mutate.py", *session.posargs)


@nox.session(python="3.11", reuse_venv=False)
def lowest(session: nox.Session) -> None:
    """The test suite, with every dependency at the lowest version that pyproject.toml allows."""
    project = PYPROJECT["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    pinned = [
        each.replace(">=", "==").partition(",")[0] for each in (*project["dependencies"], *extras)
    ]
    session.install("-e", ".", *pinned, *tools("test"))
    _tests(session)


@nox.session
def accuracy(session: nox.Session) -> None:
    """Gate the built-in models on every built-in databank. `-- --update` rewrites the baselines."""
    install_quickly(session, "-e", ".")
    _accuracy(session, *session.posargs)


def _accuracy(session: nox.Session, *arguments: str) -> None:
    for bank in sorted(path.stem for path in ROOT.glob("datasets/*.parquet")):
        baseline = f"reports/baseline-{bank}.json"
        points = ("--points", f"reports/points-{bank}.csv") if bank == DEFAULT_DATABANK else ()
        session.run("fadebench", "check", baseline, "--databank", bank, *points, *arguments)


@nox.session(reuse_venv=False)
def install(session: nox.Session) -> None:
    """Install from a wheel and from a git URL, with no extras, and rank outside the checkout."""
    with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
        session.run("pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", ".", str(ROOT))
        sources = [str(next(Path(folder).glob("*.whl")))]
        if (ROOT / ".git").exists():
            sources.append(f"git+{ROOT.as_uri()}")
        for source in sources:
            install_quickly(session, source)
            if "leads with rho_V" not in str(session.run("fadebench", "rank", silent=True)):
                session.error(f"No ranking after installing {source}")
            if source == sources[0]:  # The page's template must be in the wheel.
                session.run("fadebench", "report", "--out", "r", "--models", "lin", silent=True)
            session.install(
                "--no-deps", str(shutil.copytree(PLUGIN_PACKAGE, Path(folder, "plugin")))
            )
            session.run("fadebench", "rank", "--models", "my-model", silent=True)
            conformance = "import fadebench; fadebench.testing.check_plugin('my-rain-model')"
            session.run("python", "-c", conformance)
            session.run("pip", "uninstall", "--quiet", "--yes", "fadebench", "my-rain-model")
            shutil.rmtree("plugin")


@nox.session
def wheels(session: nox.Session) -> None:
    """Resolve every dependency from wheels alone, for each system that users have."""
    session.install(*tools("wheels"))
    for platform in PLATFORMS:
        session.run(
            *("uv", "pip", "compile", "pyproject.toml", "--all-extras", "--only-binary", ":all:"),
            *("--python-version", "3.11", "--python-platform", platform),
            env={"MACOSX_DEPLOYMENT_TARGET": "14.0"},  # netCDF4 has none for older arm64 Macs.
            silent=True,
        )


@nox.session
def browser(session: nox.Session) -> None:
    """Open the pages in Chromium. Needs `chromium` and `chromedriver` on the PATH."""
    session.install("-e", ".[campaign]", *tools("test"))
    session.run("pytest", "-m", "browser", *session.posargs)


@nox.session
def bench(session: nox.Session) -> None:
    """The benchmarks, beside their peers. Arguments go to pytest, such as `-- -k p530`."""
    session.install("-e", ".[campaign,grib]", *tools("bench"))
    session.run("pytest", "bench", "--benchmark-columns=min,median,rounds", *session.posargs)


@nox.session
def datasets(session: nox.Session) -> None:
    """Rebuild and verify the built-in databanks: `nox -s datasets -- FOLDER_OF_RAW_DATA`."""
    if len(session.posargs) != 1:
        session.error("Give the folder of raw data; datasets/NOTICE.md says what it must hold.")
    session.install("-e", ".[campaign,grib,maps]")
    session.run("python", "datasets/rebuild.py", *session.posargs)


@nox.session
def reference(session: nox.Session) -> None:
    """Rewrite the reference report, the comparison and the tutorials' figures."""
    session.install("-e", ".")
    with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
        session.run(
            "fadebench", "report", "--refit", "--sensitivity", "--out", "report", silent=True
        )
        title, _, body = Path("report/report.md").read_text("utf-8").partition("\n")
        readme = (ROOT / "README.md").read_text("utf-8")
        headline = readme[readme.index("## Which model to use") : readme.index("## Limits")]
        headline = headline.replace("](docs/", "](../docs/") + "## On this databank alone\n"
        (ROOT / "reports/report.md").write_text(f"{title}\n\n{headline}{body}", "utf-8")
        shutil.rmtree(ROOT / "reports/figures", ignore_errors=True)
        for_print = shutil.ignore_patterns("*.svg", "*.pdf", "*.tex")
        shutil.copytree("report/figures", ROOT / "reports/figures", ignore=for_print)
        figure = ROOT / "reports/comparison.png"
        session.run("fadebench", "compare", "--sensitivity", "--plot", str(figure), silent=True)
    session.run("python", "docs/figures/make.py")


@nox.session
def storm(session: nox.Session) -> None:
    """The synthetic storm against the radar's own paths: `nox -s storm -- FOLDER_OF_RAW_DATA`."""
    session.install("-e", ".[campaign]")
    session.run("python", "reports/synthetic_storm.py", *session.posargs)


@nox.session
def operator(session: nox.Session) -> None:
    """The error of 15-minute extremes, and of no rain: `nox -s operator -- FOLDER_OF_RAW_DATA`."""
    session.install("-e", ".[campaign]")
    session.run("python", "reports/operator_logs.py", *session.posargs)


@nox.session
def smoothing(session: nox.Session) -> None:
    """How much of `europe-us-radar` is the radar: `nox -s smoothing -- FOLDER_OF_RAW_DATA`."""
    session.install("-e", ".[campaign,grib,maps]")
    session.run("python", "reports/radar_smoothing.py", *session.posargs)


@nox.session
def refits(session: nox.Session) -> None:
    """The figures of the study of refits: its table, and the simulations of its verdict."""
    session.install("-e", ".")
    session.run("python", "reports/refit_table.py")
    session.run("python", "reports/refit_simulation.py")
    session.run("python", "reports/fit_simulation.py")


@nox.session
def days(session: nox.Session) -> None:
    """How often the intervals hold the truth, where all sites share the days."""
    session.install("-e", ".")
    session.run("python", "tests/simulated_days.py")
