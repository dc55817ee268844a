"""A bundle gives the same scores elsewhere, or is refused. All the data is simulated."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench.report import bundle
from fadebench.report.build import write_folder
from fadebench.report.document import Picture
from support import CURVE, links, plain_points, times, write

PLUGIN = """from pathlib import Path

import fadebench
from bundled_neighbour import POWER

SCALE = float((Path(__file__).parent / "scale.txt").read_text())

@fadebench.model("mine")
def mine(points, *, factor=3.0):
    return factor * points.rain_rate_mm_h**POWER

@fadebench.model("seen", fitted_on="it's \\"my\\" data.csv")
def seen(points, *, offset=0.0):
    return SCALE * points.rain_rate_mm_h + offset
"""
SIMPLE = """import fadebench
{}

@fadebench.model({!r})
def model(points):
    return FACTOR * points.rain_rate_mm_h
"""


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of a report's time. The script's own process still draws them."""
    blank = Picture("blank", "", {"png": b""}, b"")
    monkeypatch.setattr("fadebench.report.sections.picture", lambda *_, **__: blank)


def run_script(script, out, cwd="."):
    """As a referee would, with none of the author's folders on the path."""
    path = str(Path(fadebench.__file__).parents[1])
    return subprocess.run(
        [sys.executable, script, out],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )


def models_in(folder):
    document = json.loads(Path(folder, "ranking.json").read_text(encoding="utf-8"))
    return {model["name"]: model for model in document["models"]}


def names_in(folder):
    return {p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file()}


def bundled(databank, **options):
    """The files of a bundle that has passed its trial, without the wait for a report."""
    ranking = fadebench.rank(databank, **options)
    files = bundle.Bundle(ranking, databank, options, Path("out")).files({})
    return {name.removeprefix("rerun/"): content for name, content in files.items()}


@pytest.mark.slow
def test_a_moved_bundle_gives_the_same_scores_without_the_originals(cli, tmp_path, no_figures):
    factors = np.array([1.0, 1.2, 1.5, 9.0])
    frame = plain_points(20 * factors, 20.0, flag=list("NNNY"))
    frame = frame.rename(columns={"length_km": "how far"})
    name = 'it\'s "my" data.csv' if os.name == "posix" else "it's my data.csv"
    author = tmp_path / "author"
    write(author / "north" / name, frame[:2].to_csv(index=False))
    write(author / "south" / name, frame[2:].to_csv(index=False))
    write(author / "code/mine.py", PLUGIN if os.name == "posix" else PLUGIN.replace('\\"', ""))
    write(author / "code/bundled_neighbour.py", "POWER = 1")
    write(author / "code/scale.txt", "1.1")
    write(author / "code/private.py", "")
    write(author / "columns.toml", '[columns]\nlength_km = "how far"')
    write(
        author / "theirs.csv",
        "link_id,percent_time,theirs\nL000,0.01,20\nL001,0.01,24\nL002,0.01,60",
    )
    with chdir(author):
        run = cli(
            "report --bundle --out paper --fit mine --where flag=N --set seen.offset=2",
            *(
                "--models",
                "seen,theirs",
                "--mapping",
                "columns.toml",
                "--predictions",
                "theirs.csv",
            ),
            *("--plugin", author / "code/mine.py", author / "north" / name, f"south/{name}"),
        )
    assert run.status == 0, run.err
    original = models_in(author / "paper")
    moved = shutil.move(author / "paper/rerun", tmp_path / "a referee's copy")
    shutil.rmtree(author)
    assert not [name for name in names_in(moved) if "private" in name]
    assert not [n for n in names_in(moved) if str(author).encode() in (moved / n).read_bytes()]
    record = json.loads((moved / "run.json").read_text(encoding="utf-8"))
    assert record["versions"]["numpy"] == np.__version__
    record["versions"]["scipy"] = "0.0.1"
    write(moved / "run.json", json.dumps(record))

    Path("elsewhere").mkdir()
    run = run_script(moved / "rerun.py", "again", cwd="elsewhere")
    assert run.returncode == 0, run.stderr
    (warning,) = [line for line in run.stderr.splitlines() if line.startswith("Warning:")]
    assert "0.0.1" in warning
    again = models_in("elsewhere/again")
    assert again == original
    logs = np.log(factors[:3])
    assert again["mine-refit"]["rho_v"] == approx(1.5 * logs.std())  # Each left out of three.
    assert again["theirs"]["rho_v"] == approx(np.log(2) / np.sqrt(3))
    assert again["seen"]["rho_v"] == approx(np.sqrt(np.mean((np.log(1.2) - logs) ** 2)))
    assert again["seen"]["in_sample"]
    assert not Path("elsewhere/again/rerun").exists()


@pytest.mark.slow
def test_the_script_keeps_its_own_bundle_and_notices_other_scores(no_figures):
    links(2).to_csv("my.csv", index=False)
    write("mine.py", SIMPLE.format("FACTOR = 0.5", "mine"))
    for _ in range(2):
        fadebench.write_report("my.csv", out="out", models="mine", plugins="mine.py", bundle=True)
    before = names_in("out/rerun")
    write("out/rerun/plugins/1/mine.py", SIMPLE.format("FACTOR = 0.6", "mine"))
    assert run_script("out/rerun/rerun.py", "out").returncode == 1
    assert names_in("out/rerun") == before


@pytest.mark.slow
def test_data_frames_coefficients_and_an_annual_curve(tmp_path):
    frame = links(4)
    data = tmp_path / "some folder/fitted.csv"
    write(data, frame.to_csv(index=False))
    fadebench.refit(data, model="lin", out="fit.json")
    assert "some folder" in Path("fit.json").read_text(encoding="utf-8")
    year = pd.DataFrame({"percent_time": CURVE.keys(), "rain_rate_mm_h": CURVE.values()})
    year.to_csv("year.csv", index=False)
    lin = fadebench.get_model("lin")
    files = bundled(frame, models=[lin], coefficients="fit*.json", annual=Path("year.csv"))
    assert files.keys() == {
        *("rerun.py", "run.json", "data/1/table.parquet"),
        *("coefficients/1/fit.json", "annual/1/year.csv"),
    }
    assert not [name for name, content in files.items() if b"some folder" in content]


@pytest.mark.slow
def test_a_folder_of_tables_keeps_the_columns_in_its_names():
    for site, rows in links(2).groupby("site"):
        Path(f"bank/site={site}").mkdir(parents=True)
        rows.drop(columns="site").to_parquet(f"bank/site={site}/part.parquet")
    write("bank/notes.txt", "private")
    assert len(bundled("bank", models="lin")) == 4
    assert len(bundled("bank/site=site-0/part.parquet", models="lin")) == 3
    with pytest.raises(fadebench.InputError, match="--bundle|bundle=True"):
        fadebench.write_report("bank", out="bank/out", models="lin", bundle=True)


@pytest.mark.slow
def test_plugins_in_a_folder_a_package_and_an_installed_distribution(monkeypatch, no_figures):
    write("folder/a.py", SIMPLE.format("from _bundled_shared import FACTOR", "a"))
    write("folder/_bundled_shared.py", "import scipy\nFACTOR = 0.3")
    write("lab/__init__.py", "")
    write("lab/values.py", "FACTOR = 0.4")
    write("lab/rain/__init__.py", "")
    write("lab/rain/a.py", SIMPLE.format("from ..values import FACTOR", "b"))
    write("lab/private.py", "")
    site = Path("site-packages").resolve()
    write(site / "bundled_lab/__init__.py", "FACTOR = 0.5")
    write(site / "bundled_lab/rain.py", SIMPLE.format("from bundled_lab import FACTOR", "c"))
    write(site / "lab-1.dist-info/METADATA", "Name: lab\nVersion: 1")
    write(site / "lab-1.dist-info/entry_points.txt", "[fadebench.models]\nc = bundled_lab.rain")
    monkeypatch.syspath_prepend(site)
    frame = plain_points([20.0], 20.0)
    options = {"models": ["a", "b", "c"], "plugins": ["folder", "lab/rain/a.py"]}
    fadebench.write_report(frame, out="out", bundle=True, **options)
    assert "plugins/2/lab/private.py" not in names_in("out/rerun")
    for folder in ("folder", "lab", site):
        shutil.rmtree(folder)
    assert run_script("out/rerun/rerun.py", "again").returncode == 0
    scores = {name: model["rho_v"] for name, model in models_in("again").items()}
    assert scores == approx({"a": -np.log(0.3), "b": -np.log(0.4), "c": -np.log(0.5)})


@pytest.mark.parametrize(
    "given",
    [
        lambda: {"models": times("mine", 2)},
        lambda: {"models": fadebench.get_model("lin").with_settings(onset_mm_h=1)},
        lambda: {"plugins": times("mine", 2)},
        lambda: {"databank": fadebench.load_databank(links(2))},
        lambda: {
            "plugins": write("p.py", SIMPLE.format(f"FACTOR = len({str(Path.cwd())!r})", "p"))
        },
    ],
    ids=["model", "changed model", "plugin", "databank", "absolute path"],
)
def test_what_cannot_be_copied_is_refused_before_anything_is_written(given):
    options = {"databank": links(2), "models": "lin"} | given()
    with pytest.raises(fadebench.InputError):
        fadebench.write_report(out="out", bundle=True, **options)
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_bundle_that_fails_its_trial_is_refused():
    write("factor-1.txt", "0.5")
    write("mine.py", SIMPLE.format("FACTOR = float(open(f'factor-{1}.txt').read())", "mine"))
    with pytest.raises(fadebench.InputError, match="factor-1.txt"):
        fadebench.write_report(links(2), out="out", models="mine", plugins="mine.py", bundle=True)
    assert not Path("out").exists()


def test_a_later_report_without_a_bundle_removes_it_but_no_file_of_the_users():
    folder = Path("out")
    with_bundle = {"index.html": "1", "rerun/run.json": "1", "rerun/data/1/my.csv": "1"}
    write_folder(folder, with_bundle, [])
    write_folder(folder, with_bundle | {"rerun/run.json": "2"}, [])
    write_folder(folder, {"index.html": "2"}, [folder / "rerun/data/1/my.csv"])
    assert names_in("out/rerun") == {"run.json", "data/1/my.csv"}
    write_folder(folder, {"index.html": "3"}, [])
    assert not Path("out/rerun").exists()

    write_folder(folder, with_bundle, [])
    write("out/rerun/data/1/my.csv", "edited")
    with pytest.raises(fadebench.InputError, match="rerun/data/1/my.csv"):
        write_folder(folder, with_bundle, [])
    write_folder(folder, {"index.html": "4"}, [])
    assert names_in("out/rerun") == {"data/1/my.csv"}
