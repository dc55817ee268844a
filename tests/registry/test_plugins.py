import sys

import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench.registry.discovery import discover
from fadebench.support.notices import Code
from fadebench.testing import check_model, check_plugin
from messages import notice, quotes, raises_quoting
from support import MODELS, UNIFORM_RAIN, links, plain_points, write


def plugin(body, name="mine"):
    return (
        f"import fadebench, numpy as np\n@fadebench.model({name!r})\ndef f(points):\n    {body}\n"
    )


def names(run):
    return {model["name"] for model in run.json["models"]}


@pytest.mark.parametrize("given", ["mine/uniform.py", "mine"])
def test_a_plugin_file_or_folder_is_ranked(cli, given):
    write("mine/uniform.py", UNIFORM_RAIN)
    write("mine/_helper.py", "raise SystemExit")
    run = cli("rank --format json --plugin", given)
    assert run.status == 0
    assert {"uniform-rain", "lin"} <= names(run)


def test_the_working_directory_is_not_searched():
    write("uniform.py", UNIFORM_RAIN)
    write("models/uniform.py", UNIFORM_RAIN)
    assert "uniform-rain" not in set(fadebench.list_models().name)


@pytest.mark.parametrize("target", ["installed_rain", "installed_rain:uniform_rain"])
def test_an_installed_package_is_found_by_its_entry_point(tmp_path, monkeypatch, target):
    write("site/installed_rain.py", UNIFORM_RAIN)
    write("site/rain-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: rain\nVersion: 1\n")
    write("site/rain-1.dist-info/entry_points.txt", f"[fadebench.models]\nrain = {target}\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert fadebench.get_model("uniform-rain").coefficients == {"scale": 1.0}


@pytest.mark.parametrize(
    ("source", "facts"),
    [
        ("import nothing_of_the_kind", ("bad.py", "ModuleNotFoundError", 1)),
        ("def (", ("bad.py", "SyntaxError")),
        ("x = 1", ("bad.py", "@fadebench.model")),
        (plugin("return 1 / 0"), ("mine", "ZeroDivisionError", "bad.py", 4)),
        (plugin("raise SystemExit"), ("mine", "SystemExit")),
        (plugin("return points.k[:3]"), ("mine", "(3,)")),
        (plugin("pass"), ("mine", "None")),
        (plugin("return points.attenuation_db"), ("mine", "'attenuation_db'")),
        (plugin("points.k[0] = 0"), ("mine", "read-only")),
        (plugin("points.k = 0"), ("mine", "AttributeError")),
    ],
)
def test_a_broken_plugin_is_named_and_the_others_run(cli, source, facts):
    links(2).to_csv("a.csv", index=False)
    run = cli("rank a.csv --format json --plugin", write("bad.py", source))
    assert run.status == 1
    assert names(run) == set(MODELS)
    (cause,) = run.json["failures"].values()
    assert quotes(cause, *facts)
    assert cause in run.err


def test_a_plugins_printing_does_not_spoil_the_result(cli):
    run = cli(
        "rank --format json --plugin",
        write("p.py", "print(1)\n" + plugin("print(2); return points.k")),
    )
    assert "mine" in names(run)


@pytest.mark.parametrize("name", ["lin", "itu-p530-16"])
def test_a_taken_name_is_an_error(cli, name):
    run = cli("rank --plugin", write("p.py", plugin("return points.k", name)))
    assert run.status == 2
    assert quotes(run.err, "p.py", repr(name), "built-in")


def test_points_hold_the_inputs_and_the_whole_rain_curve_but_no_attenuation():
    seen = {}

    @fadebench.model("spy")
    def spy(points):
        seen.update(rain=points.rain_rate_at(0.1), height=points.height_m, site=points.site)
        seen["leak"] = hasattr(points, "raw_attenuation")
        return points.k

    frame = links(2).assign(height_m=30.0, raw_attenuation=lambda f: f.attenuation_db)
    fadebench.rank(frame, models=spy, levels=0.01)
    assert seen["rain"] == approx(frame.rain_rate_mm_h[frame.percent_time == 0.1].to_numpy())
    assert list(seen["height"]) == [30, 30]
    assert list(seen["site"]) == ["site-0", "site-1"]
    assert not seen["leak"]


def test_coefficients_can_be_set_and_are_recorded(cli):
    plain_points([20.0], [10.0]).to_csv("a.csv", index=False)
    write("u.py", UNIFORM_RAIN)
    run = cli(
        "rank a.csv --plugin u.py --models uniform-rain --set uniform-rain.scale=2 --format json"
    )
    assert run.json["models"][0]["rho_v"] == 0
    assert run.json["models"][0]["settings"] == {"scale": 2}
    assert quotes(cli("rank --plugin u.py --set uniform-rain.size=2").err, "'size'", "scale")
    assert quotes(cli("rank --set itu-p530-17.c0_form=middle").err, "outer", "inner")


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda p: -p.k, "positive"),
        (lambda p: np.random.default_rng().random(len(p)), "same"),
        (lambda p: p.rain_rate_mm_h / p.k.mean(), "number"),
        (lambda p: np.cumsum(p.rain_rate_mm_h), "order"),
        (lambda p: p.k, "rain"),
        (lambda p: 1.0, "shape"),
    ],
)
def test_conformance_catches_faults(function, fault):
    with raises_quoting("bad", fault, error=AssertionError):
        check_model(fadebench.model("bad")(function))


def test_conformance_of_a_plugin_file():
    check_plugin(write("good.py", UNIFORM_RAIN))
    with raises_quoting("bad.py", "SyntaxError", error=AssertionError):
        check_plugin(write("bad.py", "def ("))


def test_a_plugin_can_import_a_file_beside_it(cli):
    write("mine/_rain_helper.py", "FACTOR = 2")
    write("mine/model.py", plugin("return FACTOR * points.k") + "from _rain_helper import FACTOR\n")
    assert cli("rank --models mine --plugin mine").status == 0


@pytest.mark.parametrize("name", ["consensus", "itu-p2001", "stutzman-sam", "itu-p530-8"])
def test_a_plugin_keeps_a_name_that_was_built_in_later(name):
    frame = plain_points([20.0], [30.0])
    mine = write("mine.py", plugin("return 0 * points.k + 7", name))
    ranking = fadebench.rank(frame, models=name, plugins=mine)
    assert ranking.points().predicted_db.tolist() == [7]
    assert quotes(notice(ranking.notes, Code.MODEL_CHOICE), name, "mine.py", "built-in")


def test_the_consensus_keeps_its_own_members():
    mine = write("mine.py", plugin("return 0 * points.k + 7", "itu-p2001"))
    plain, beside = (fadebench.rank(links(5), models="consensus", plugins=p) for p in ((), mine))
    assert plain.table.rho_v[0] == beside.table.rho_v[0]


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package whose model imports its neighbour."""
    source = "from .law import SCALE\n" + UNIFORM_RAIN.replace("scale=1.0", "scale=SCALE")
    for name, text in {"__init__": "", "law": "SCALE = 1.0", "model": source}.items():
        write(f"site/rainpack/{name}.py", text)
    info = "site/rain_pack-1.dist-info"
    write(f"{info}/METADATA", "Metadata-Version: 2.1\nName: rain-pack\nVersion: 1\n")
    write(f"{info}/entry_points.txt", "[fadebench.models]\nuniform = rainpack.model\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    yield
    for name in [name for name in sys.modules if name.startswith("rainpack")]:
        del sys.modules[name]


@pytest.mark.parametrize("given", ["rain-pack", "rainpack", "uniform", "site/rainpack/model.py"])
def test_the_model_of_an_installed_package_is_checked_and_gated(cli, installed, given):
    check_plugin(given)
    command = f"check b.json --plugin {given} --models uniform-rain"
    assert cli(f"{command} --update").status == cli(command).status == 0


@pytest.mark.parametrize("given", ["rain-pack", "site/rainpack/model.py"])
def test_a_fault_in_an_installed_package_fails_its_check(installed, given):
    write("site/rainpack/law.py", "SCALE = -1.0")
    with pytest.raises(AssertionError, match="uniform-rain"):
        check_plugin(given)


@pytest.mark.parametrize("given", ["rainpack", "rainpack.model", "rain_pack"])
def test_an_installed_package_is_meant_by_its_name_even_beside_its_folder(
    installed, monkeypatch, given
):
    monkeypatch.chdir("site")
    registry = discover([given])
    assert (registry.files, registry.failures) == ([], {})
    assert registry.asked == registry.installed == {registry.origins["uniform-rain"]}


def test_a_folder_of_plugins_may_have_the_name_of_an_entry_point(installed):
    write("uniform/other.py", plugin("return points.k"))
    assert "mine" in discover(["uniform"]).models
