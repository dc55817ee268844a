"""Who holds a name, and how a plugin is found. test_plugins.py goes through the commands."""

import sys
import warnings
from dataclasses import replace

import pytest

import fadebench
from fadebench import PluginError, PluginWarning
from fadebench.registry import discovery
from fadebench.registry.discovery import Registry, discover, get_model
from fadebench.support.notices import Code
from messages import notice, quotes, raises_quoting
from support import UNIFORM_RAIN, rain_model, times, write

pytestmark = pytest.mark.filterwarnings("ignore::fadebench.PluginWarning")


def source(name, scale="1.0"):
    return UNIFORM_RAIN.replace("uniform-rain", name).replace("scale=1.0", f"scale={scale}")


def with_installed_model():
    registry = Registry(installed={"package"}, asked={"mine.py"})
    registry.add(times("first", 1, aliases=("second", "third")), "package")
    return registry


def test_a_named_file_replaces_its_installed_copy_with_all_its_aliases():
    registry, mine = with_installed_model(), times("first", 2)
    registry.add(mine, "mine.py")
    assert (registry.models, registry.origins) == ({"first": mine}, {"first": "mine.py"})
    assert quotes(notice(registry.notes, Code.MODEL_CHOICE), "first", "mine.py", "package")


def test_taking_an_alias_leaves_the_model_its_other_names():
    registry, mine = with_installed_model(), times("second", 2)
    registry.add(mine, "mine.py")
    assert registry.get("second") is mine
    assert (registry.get("third").name, registry.get("first").aliases) == ("first", ("third",))


def test_one_installed_package_cannot_take_anothers_name():
    with raises_quoting("'second'", "package", "rival"):
        with_installed_model().add(times("second", 2), "rival")


def test_only_a_later_built_in_name_is_free_for_another_model():
    registry = discover()
    given = [times("new", 1), times("itu-p2001", 1), times("lin", 1), get_model("itu-p2001")]
    assert [registry.is_free_for(model) for model in given] == [True, True, False, False]
    registry.add(given[1], "Python")
    assert not registry.is_free_for(times("itu-p2001", 2))


def test_a_built_in_model_is_known_by_its_name_and_its_function():
    lin, consensus = get_model("lin"), get_model("consensus")
    others = [replace(lin, name="mine"), times("lin", 1), times("consensus", 1)]
    assert list(map(discovery.is_built_in, [lin, *others])) == [True, False, False, False]
    assert [m for m in (lin, consensus, *others) if discovery.is_consensus(m)] == [consensus]
    assert all(map(discovery.is_built_in, discovery.consensus_members()))


def test_a_plugin_wins_a_later_name_unless_the_built_in_model_is_asked_for():
    mine = times("itu-p2001", 1)
    assert get_model("itu-p2001", plugins=[mine, mine]) is mine
    assert discovery.is_built_in(get_model("itu-p2001", plugins=mine, built_in=True))
    with raises_quoting("'rain'", "lin"):
        get_model("rain", plugins=rain_model, built_in=True)


def test_a_broken_plugin_is_blamed_only_for_a_name_that_is_missing():
    plugins = [write("bad.py", "def ("), rain_model]
    with pytest.warns(PluginWarning, match="bad.py"):
        assert get_model("rain", plugins=plugins) is rain_model
    with warnings.catch_warnings(action="error"):
        assert get_model("consensus", plugins=plugins).name == "consensus"
        assert get_model("lin", plugins="nowhere.py").name == "lin"
    with raises_quoting("bad.py", "SyntaxError", "absent", error=PluginError):
        get_model("absent", plugins=plugins)
    with raises_quoting("'absent'", "lin"):
        get_model("absent")


def test_each_file_of_a_pattern_is_loaded_once():
    files = [write(f"mine/{name}.py", source(name)) for name in ("one", "two")]
    registry = discover(["mine/*.py", "mine", files[0].absolute()])
    assert (registry.files, registry.failures) == (files, {})
    assert registry.origins["two"] == str(files[1])


@pytest.mark.parametrize("given", ["json.py", "no_such_module", "empty", "not a module"])
def test_a_name_that_is_no_plugin_is_bad_input(given):
    write("empty/_helper.py", "")
    with raises_quoting(given):
        discover([given])


def test_a_module_is_found_by_its_dotted_name_and_may_list_its_models(tmp_path, monkeypatch):
    write(
        "site/rain_models/listing.py",
        "import fadebench\n"
        "ALL = [fadebench.model('listed')(lambda points: 1), fadebench.get_model('lin')]",
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    origins = discover(["rain_models.listing"]).origins
    for name in ("rain_models", "rain_models.listing"):
        del sys.modules[name]
    assert quotes(origins["listed"], "rain_models.listing")
    assert origins["lin"] == "built-in"


def test_a_file_in_a_package_brings_only_its_own_models_and_is_read_afresh():
    write("outer/__init__.py", "")
    write("outer/inner/__init__.py", "from ..law import SCALE\n" + source("of-package", "SCALE"))
    plugin = write("outer/inner/mine.py", "from ..law import SCALE\n" + source("mine", "SCALE"))
    for scale in ("2", "30"):
        write("outer/law.py", f"SCALE = {scale}")
        models = discover([plugin]).models
        assert models["mine"].coefficients == {"scale": int(scale)}
        assert "of-package" not in models
    assert "of-package" in discover(["outer/inner/__init__.py"]).models


def test_the_list_has_each_models_settings_by_kind_and_its_label():
    table = fadebench.list_models(plugins=rain_model).set_index("name")
    assert table.options["itu-p530-17"] == {"c0_form": "outer", "percentage_law": True}
    assert table.label[["itu-p530-17", "rain"]].tolist() == ["ITU-R P.530-17", "rain"]
    assert (table.coefficients["rain"], table.origin["rain"]) == ({"factor": 1}, "Python")


def test_a_plugin_deep_in_a_package_imports_from_the_top_of_it():
    for folder in ("lab", "lab/rain", "lab/rain/models"):
        write(f"{folder}/__init__.py", "")
    write("lab/constants.py", "SCALE = 3.0")
    plugin = write(
        "lab/rain/models/deep.py", "from ...constants import SCALE\n" + source("deep", "SCALE")
    )
    assert discover([plugin]).get("deep").coefficients == {"scale": 3.0}
