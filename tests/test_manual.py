"""Every command and example in the README and the manual runs, and prints what the page says.

A block with a title is a file for the commands after it. A block of text is part of what the
commands before it print. Raw files that a page only names are made up here.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fadebench
import interface
import radar_files
import replicas
from planted_antennas import campaign_files
from support import ROOT, links, network, radar_dataset, rain_fields, storms, thies_telegram, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The one page that prints held-out scores, and so needs all the repeats of its folds.
FITTING_TUTORIAL = ROOT / "docs/tutorial-refit.md"
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
NOT_OURS = {"--group", "--no-venv", "--count"}  # Of pip, of nox and of tests/mutate.py.


def write_network():
    signals, gauges, _ = network(2, minutes=20_000)
    signals.to_netcdf("links.nc")
    gauges.to_netcdf("gauges.nc")
    write("cml_metadata.csv", "Link,Frequency (GHz),Length (km),Lat,Lon\n000,25,1,44,11\n")
    lowest = signals.rsl[0, 0].to_series().resample("15min", label="right").min()
    log = pd.DataFrame({"Time": lowest.index, "Link": "000", "rsl_min": lowest.to_numpy()})
    write("dutch/day.csv", log.to_csv(index=False))


def write_one_link():
    rain = storms(20_000)
    time = pd.date_range("2021-06-01", periods=rain.size, freq="min")
    tables = {
        "gauge.csv": {"Time": time, "Rain (mm/h)": rain},
        "signal.csv": {"Time": time, "tsl": 10, "rsl": np.round(-40 - 0.5 * rain, 1)},
        "tips.csv": {"Time": time[rain > 5][::3]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(name, index=False)


def write_drops():
    write("telegrams/hour.txt", "".join(thies_telegram(m, drops=100 + m) for m in range(1, 40)))


def write_radar():
    Path("radar").mkdir()
    radar_dataset(rain_fields(60, (20, 20))).to_netcdf("radar/may.nc")


INPUTS = {
    r"links\.nc|dutch/": write_network,
    r"gauge\.csv": write_one_link,
    r"telegrams/": write_drops,
    r"radar/": write_radar,
    r"opera/": lambda: radar_files.odim(folder="opera"),
    r"network\.nc": lambda: campaign_files(0.25, 1, links="network.nc"),
    r"my\.xlsx": lambda: links(3).to_excel("my.xlsx", index=False),
}


@pytest.fixture
def public_archives(monkeypatch):
    """Replicas that pass for the published archives, in a folder and on a server on loopback."""
    replicas.openrainer("downloads", days=8)
    replicas.openmrg("downloads")
    replicas.publish("downloads", monkeypatch)
    with replicas.served("downloads", monkeypatch):
        yield


def run_command(line, cli):
    words = shlex.split(line, comments=True)
    if words[0] == "python":
        return subprocess.run(
            [sys.executable, *words[1:]], check=True, capture_output=True
        ).stdout.decode()
    if words[0] == "cd":
        os.chdir(words[1])
        return ""
    if words[0] in ("pdflatex", "bibtex"):
        if shutil.which(words[0]):
            run = subprocess.run(words, check=True, capture_output=True, stdin=subprocess.DEVNULL)
            assert b"Overfull" not in run.stdout
        return ""
    assert words[0] == "fadebench", f"No test runs this: {line}"
    run = cli("", *words[1:])
    assert run.status == line.endswith("# fails"), f"{line}\n{run.err}"
    return run.out


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page == FITTING_TUTORIAL)) for page in PAGES],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page(page, cli, request):
    if page != FITTING_TUTORIAL:
        request.getfixturevalue("few_repeats")
    text, printed = page.read_text(encoding="utf-8"), ""
    code = "".join(block[3] for block in BLOCK.finditer(text))
    for pattern, write_files in INPUTS.items():
        if re.search(pattern, code):
            write_files()
    if re.search(r"\bfetch\b", code):
        request.getfixturevalue("public_archives")
    for language, title, content in BLOCK.findall(text):
        if title:
            write(title, content)
        elif language == "sh":
            lines = content.replace("\\\n", "").splitlines()
            # The README's two commands that install are run by .ci/run and `nox -s install`.
            printed = " ".join(run_command(line, cli) for line in lines if "-m venv" not in line)
        elif language == "python":
            exec(content, {})
        elif language == "text":
            assert " ".join(content.split()) in " ".join(printed.split())
        elif language == "toml":
            fadebench.TableOptions(**tomllib.loads(content))
        else:
            assert language in ("none", "yaml", "powershell")
    assert not re.search(r"^    fadebench ", text, re.MULTILINE), "Put commands into a block of sh."


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_commands_and_flags_in_the_prose_exist(page):
    flags = {name: {text.split()[0] for text in own} for name, own in interface.flags().items()}
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for span in re.findall(r"`([^`]+)`", prose):
        words = span.removeprefix("fadebench ").split()
        assert words[0] in flags or words[0][0] == "-" or not span.startswith("fadebench "), span
        known = flags.get(words[0]) or NOT_OURS.union(*flags.values())
        assert {word for word in words if re.match("--[a-z]", word)} <= known | {"--help"}, span


@pytest.mark.parametrize(
    ("page", "file"),
    [
        ("tutorial-gate.md", "noxfile.py"),
        ("tutorial-gate.md", "my_rain_model.py"),
        ("learned.md", "my_forest.py"),
    ],
)
def test_the_example_files_are_those_on_their_pages(page, file):
    shown = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert (ROOT / "docs/example" / file).read_text(encoding="utf-8") in shown


def test_ci_runs_the_test_command_of_the_readme():
    blocks = BLOCK.findall(PAGES[0].read_text(encoding="utf-8"))
    commands = [line for *_, content in blocks for line in content.splitlines() if "venv" in line]
    assert len(commands) == 4
    assert commands[1] in (ROOT / ".ci/run").read_text(encoding="utf-8")
    workflow = (ROOT / ".github/workflows/tests.yml").read_text(encoding="utf-8")
    assert all(f"run: {command}\n" in workflow for command in commands)


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_figures():
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "docs/example/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    figures = sum("image/png" in output.get("data", {}) for output in outputs)
    assert figures == sum("fadebench.plot(" in cell.source for cell in cells) == 3


def test_the_citation_and_the_changelog_are_of_this_release():
    assert f"\nversion: {fadebench.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {fadebench.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
