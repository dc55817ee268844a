import difflib
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

import fadebench
from messages import quotes, raises_quoting
from support import ROOT, UNIFORM_RAIN, Linear, links, plain_points, rain_model, times, write

CHECK = "check gate/base.json --plugin u.py"


@pytest.fixture
def gate(cli):
    links(12).to_csv("bank.csv", index=False)
    write("u.py", UNIFORM_RAIN)
    assert cli(f"{CHECK} --update --databank bank.csv --models lin,uniform-rain").status == 0
    return cli


def edit(old, new):
    write("u.py", UNIFORM_RAIN.replace(old, new))


def findings(run):
    return {change["finding"] for change in run.json["changes"] if change["fails"]}


def test_nothing_moved(gate):
    run = gate(CHECK)
    assert run.status == 0
    assert gate(f"{CHECK} --format json").json["models"] == ["lin", "uniform-rain"]


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("scale=1.0", "scale=1.01", "worse"),
        ("scale=1.0", "scale=0.99", "improved"),
        ("return scale", "return (points.percent_time > 0.001) * scale", "coverage fell"),
        ("uniform-rain", "renamed", "vanished (a plugin needs --plugin)"),
    ],
)
def test_each_cause_fails(gate, old, new, finding):
    edit(old, new)
    run = gate(f"{CHECK} --format json")
    assert run.status == 1
    assert finding in findings(run)
    assert {change["model"] for change in run.json["changes"]} == {"uniform-rain"}
    assert gate(f"{CHECK} --allow-improvement").status == (finding != "improved")


def test_a_baseline_holds_each_level_and_the_models_after_one_that_predicts_nothing():
    bank = plain_points([20.0, 20.0], [40.0, 10.0], percent_time=[0.01, 0.1])
    models = [times("absent", np.nan), times("present", 1)]
    fadebench.check("b.json", databank=bank, models=models, update=True)
    stored = json.loads(Path("b.json").read_text())["models"]
    assert stored["absent"] == {"all": {"n": 0}}
    assert stored["present"] == {
        "all": {"n": 2, "rho_v": approx(np.log(2)), "eps_rms_db": approx(250**0.5)},
        "0.01": {"n": 1, "rho_v": approx(np.log(2)), "eps_rms_db": 20},
        "0.1": {"n": 1, "rho_v": approx(np.log(2)), "eps_rms_db": 10},
    }


def test_in_python_an_improvement_fails_unless_it_is_allowed():
    check = partial(fadebench.check, "b.json", databank=plain_points([20.0], [40.0]))
    check(models=times("m", 1), update=True)
    assert not check(models=times("m", 0.6)).passed
    assert check(models=times("m", 0.6), allow_improvement=True).passed
    assert check(models=times("m", 1), rho_v_tolerance=0, eps_tolerance_db=0.5).passed
    new = check(models=[times("m", 1), times("new", 2)])
    assert (new.passed, new.changes.model.tolist()) == (True, ["new"])


def test_groups_are_gated_too(gate):
    gate(f"{CHECK} --update --by length")
    edit("return scale", "return (1 + (points.length_km < 2)) * scale")
    moved = {change["level"] for change in gate(f"{CHECK} --format json").json["changes"]}
    assert {level for level in moved if level.startswith("length")} == {"length: under 2 km"}


def test_tolerances(gate):
    edit("scale=1.0", "scale=1.01")
    assert gate(f"{CHECK} --tolerance 0.02 --eps-tolerance 2").status == 0
    assert gate(f"{CHECK} --tolerance nan").status == 2


def test_a_changed_databank_or_option_is_reported_as_that(gate):
    assert findings(gate(f"{CHECK} --weights none --format json")) == {"the options changed"}
    links(12).sample(frac=1, random_state=0).to_csv("bank.csv", index=False)
    assert gate(CHECK).status == 0
    links(12, seed=1).to_csv("bank.csv", index=False)
    assert findings(gate(f"{CHECK} --format json")) == {"the databank changed"}


def test_a_broken_plugin_fails_and_is_never_written_into_the_baseline(gate):
    before = Path("gate/base.json").read_text()
    edit("return scale", "return 1 / 0 * scale")
    assert gate(CHECK).status == 1
    assert gate(f"{CHECK} --update").status == 1
    assert Path("gate/base.json").read_text() == before


def test_an_update_changes_only_the_lines_that_moved(gate):
    before = Path("gate/base.json").read_text().splitlines()
    edit("return scale", "return (1 + (points.percent_time == 0.1)) * scale")
    gate(f"{CHECK} --update")
    changed = [
        line
        for line in difflib.ndiff(before, Path("gate/base.json").read_text().splitlines())
        if line[0] == "+"
    ]
    assert [line.split('"')[1] for line in changed] == ["all", "0.1"]
    assert gate(CHECK).status == 0


def test_junit_and_markdown(gate):
    edit("scale=1.0", "scale=2.0")
    gate(f"{CHECK} --junit j.xml --markdown s.md")
    cases = {
        case.get("name"): case.find("failure") is None
        for case in ElementTree.parse("j.xml").iter("testcase")
    }
    assert cases == {"databank and options": True, "lin": True, "uniform-rain": False}
    (moved,) = fadebench.check("gate/base.json", plugins="u.py").moved.itertuples()
    (row,) = [line for line in Path("s.md").read_text().splitlines() if "| uniform-rain |" in line]
    assert f"{moved.baseline_rho_v:.3f}" in row
    assert f"{moved.rho_v:.3f}" in row
    gate(f"{CHECK} --markdown s.md --details")
    assert Path("s.md").read_text().count("| uniform-rain |") == 1 + 2 * 10  # Overall and 9 levels.


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"models": {}}, "damaged"),
        ({"databank": {"hash": "a", "source": 1}}, "damaged"),
        ({"format": "x"}, "not a fadebench baseline"),
    ],
)
def test_a_bad_baseline_is_refused(gate, change, words):
    write("gate/base.json", json.dumps(json.loads(Path("gate/base.json").read_text()) | change))
    run = gate(CHECK)
    assert run.status == 2
    assert words in run.err


@pytest.mark.slow
def test_changing_0_477_in_p530_fails_the_projects_own_gate(tmp_path):
    for folder in ("src", "models", "datasets"):
        shutil.copytree(ROOT / folder, folder)
    source = Path("models/itu_p530_17.py")
    command = [
        sys.executable,
        "-B",
        "-m",
        "fadebench",
        "check",
        ROOT / "reports/baseline-germany-2018-pooled.json",
    ]
    options = {
        "env": os.environ | {"PYTHONPATH": str(tmp_path / "src")},
        "capture_output": True,
        "text": True,
    }
    assert subprocess.run(command, check=False, **options).returncode == 0
    source.write_text(source.read_text().replace("0.477", "0.5"))
    run = subprocess.run(command, check=False, **options)
    assert run.returncode == 1
    assert "itu-p530-17" in run.stdout


@pytest.mark.slow
def test_the_noxfile_in_the_docs_gates_a_plugin():
    shutil.copytree(ROOT / "docs/example", ".", dirs_exist_ok=True)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def nox(*arguments):
        command = [sys.executable, "-m", "nox", "--no-venv", "-s", "accuracy", "--", *arguments]
        return subprocess.run(command, env=os.environ | {"PATH": path}, check=False).returncode

    assert nox("--update") == 0
    assert nox() == 0
    assert "passed" in Path("accuracy.md").read_text()
    working = Path("my_rain_model.py").read_text()
    write("my_rain_model.py", "def (")
    assert nox() == 1
    assert "did not finish" in Path("accuracy.md").read_text()
    assert not Path("accuracy.xml").exists()
    write("my_rain_model.py", working)
    write("my_rain_model.py", Path("my_rain_model.py").read_text().replace("25.0", "5.0"))
    assert nox() == 1
    assert "FAILED" in Path("accuracy.md").read_text()
    assert {"points", "timings"} <= json.loads(Path("baseline.json").read_text()).keys()


def test_a_gate_that_stops_leaves_no_earlier_pass_behind(cli):
    command = "check b.json --models lin --junit out.xml --markdown out.md"
    cli(f"{command} --update")
    assert cli(command).status == 0
    write("b.json", "{")
    assert cli(command).status == 2
    assert "passed" not in Path("out.md").read_text()
    assert "not valid JSON" in Path("out.md").read_text()
    assert 'errors="1"' in Path("out.xml").read_text()


def test_a_forgotten_plugin_is_not_told_to_update(cli):
    shutil.copy(ROOT / "docs/example/my_rain_model.py", ".")
    cli("check b.json --update --plugin my_rain_model.py --models my-model")
    run = cli("check b.json")
    assert run.status == 1
    assert run.err.index("--plugin") < run.err.index("--update")


def test_checking_never_writes_and_names_the_models_of_both_runs():
    bank, one, other = plain_points([20.0], [30.0]), times("one", 1), times("other", 2)
    with pytest.raises(fadebench.InputError, match="update=True"):
        fadebench.check("b.json", databank=bank, models=one)
    assert fadebench.check("b.json", databank=bank, models=one, update=True).models == ["one"]
    found = fadebench.check("b.json", databank=bank, models=other)
    assert (found.models, found.passed, found.updated) == (["one", "other"], False, False)
    assert found.changes.fails.tolist() == [True, False]
    assert fadebench.check("b.json", databank=bank, models=other, update=True).models == ["other"]
    with pytest.raises(fadebench.InputError, match="databank="):
        fadebench.check("b.json", models=other)


def test_a_level_that_comes_or_goes_had_no_points():
    bank = plain_points([20.0] * 2, [30.0] * 2).assign(percent_time=[0.01, 0.1])

    def at(level):
        return times("m", lambda points: np.where(points.percent_time == level, 1, np.nan))

    fadebench.check("b.json", databank=bank, models=at(0.01), update=True)
    changes = fadebench.check("b.json", databank=bank, models=at(0.1)).changes
    assert changes[["level", "baseline", "now", "finding"]].to_numpy().tolist() == [
        ["0.01", 1, 0, "coverage fell"],
        ["0.1", 0, 1, "coverage rose"],
    ]


def test_a_baseline_keeps_eight_decimals_and_a_changed_databank_shows_both_hashes():
    before, after = (fadebench.load_databank(plain_points([20.0], [r])) for r in (40.0, 41.0))
    fadebench.check("b.json", databank=before, models=times("m", 1), update=True)
    assert '      "all": {"n": 1, "rho_v": 0.69314718,' in Path("b.json").read_text("utf-8")
    (change,) = fadebench.check("b.json", databank=after, models=times("m", 1)).changes.itertuples()
    assert (change.baseline, change.now) == (before.hash[:12], after.hash[:12])


def test_a_model_that_fails_fails_the_gate_even_if_it_is_new_and_settings_are_recorded():
    bank, broken = plain_points([20.0], [30.0]), fadebench.model("broken")(lambda points: 1 / 0)
    given = {"databank": bank, "settings": {"rain": {"factor": 2}}}
    assert (
        fadebench.check("b.json", models=rain_model, update=True, **given).options["settings"]
        == given["settings"]
    )
    with pytest.warns(fadebench.PluginWarning):
        found = fadebench.check("b.json", models=[rain_model, broken], **given)
    assert found.changes[["model", "what", "fails"]].to_numpy().tolist() == [
        ["broken", "plugin", True]
    ]


def test_a_later_check_takes_the_baselines_records_and_models_unless_it_names_others():
    frame = plain_points([20.0] * 3, [20.0, 25, 30], length_km=[1.0, 2, 3])
    check = partial(fadebench.check, "b.json", databank=frame, plugins=[rain_model])
    check(models="rain", where="length<3", update=True)
    again = check()
    assert (again.passed, again.models, again.options["models"]) == (True, ["rain"], ["rain"])
    assert again.options["where"] == ["length<3"]
    assert check(where="length<2").changes.what.tolist() == ["where"]


def test_a_baseline_of_all_models_also_runs_those_that_came_later():
    check = partial(fadebench.check, "b.json", databank=links(2))
    assert check(update=True).options["models"] is None
    assert "rain" in check(plugins=[rain_model]).models


def test_the_verdict_counts_the_findings_of_a_gate_that_fails():
    check = partial(fadebench.check, "b.json", databank=plain_points([20.0], [20.0]))
    check(models=times("m", 1), update=True)
    assert "FAILED" not in check(models=times("m", 1)).verdict
    failed = check(models=times("m", 2))
    assert quotes(failed.verdict, "FAILED", int(failed.changes.fails.sum()))


def test_a_negative_tolerance_is_refused():
    with pytest.raises(fadebench.InputError):
        fadebench.check("b.json", databank=links(2), update=True, rho_v_tolerance=-0.1)


def test_a_level_of_lower_bounds_is_stored_as_such_and_read_back():
    frame = plain_points(
        [20.0] * 5, [20.0] * 5, percent_time=[0.01] * 4 + [0.1], censored=[False] * 4 + [True]
    )
    check = partial(fadebench.check, "b.json", databank=frame, models=rain_model)
    check(update=True)
    rows = json.loads(Path("b.json").read_text())["models"]["rain"]
    assert rows["0.1"] == {"n": 1, "too_few_exact": True}
    assert check().passed


def test_an_update_that_is_refused_quotes_the_models_failure():
    broken = fadebench.model("broken")(lambda points: 1 / 0)
    with (
        pytest.warns(fadebench.PluginWarning),
        raises_quoting("b.json", "broken", "ZeroDivisionError", error=fadebench.PluginError),
    ):
        fadebench.check("b.json", databank=links(2), models=["lin", broken], update=True)
    assert not Path("b.json").exists()


def test_a_learned_model_is_gated_on_the_score_that_a_ranking_gives_it():
    frame, model = links(12), fadebench.learned("line", Linear(), ["length_km"])
    fadebench.check("b.json", databank=frame, models=model, update=True)
    stored = json.loads(Path("b.json").read_text())["models"]["line"]["all"]["rho_v"]
    assert stored == approx(fadebench.rank(frame, models=model).table.rho_v.item(), abs=1e-8)
