import json

import pandas as pd
import pytest

import fadebench
from fadebench import PluginError
from fadebench.registry.selection import TypedSetting, select_models
from fadebench.registry.tabled import Tabled
from fadebench.support.notices import Code
from messages import named, notice, quotes, raises_quoting
from support import MODELS, ROOT, UNIFORM_RAIN, rain_model, times, write

REFIT = ROOT / "tests/released/formats/coefficients-1.json"
TABLED = [Tabled(name, "p.csv", pd.Series()) for name in ("t1", "t2")]


def names(*given, **more):
    return [model.name for model in select_models(*given, **more).models]


def test_models_run_once_each_in_the_order_that_they_are_named():
    selection = select_models(["uk-ral", rain_model, "itu-p530-16", "uk-ral", rain_model])
    assert [model.name for model in selection.models] == ["uk-ral", "rain", "itu-p530-17"]
    assert quotes(notice(selection.notes, Code.MODEL_CHOICE), "itu-p530-16", "itu-p530-17")
    assert selection.only().name == "itu-p530-17"
    assert sorted(names()) == MODELS


def test_no_model_or_two_of_one_name_are_refused():
    with raises_quoting("lin", "uk-ral"):
        select_models([])
    with raises_quoting("'rain'"):
        select_models([rain_model, times("rain", 2)])


def test_a_model_given_in_python_can_be_named_too():
    assert select_models([rain_model, "rain"]).models == [rain_model]


def test_a_coefficient_file_adds_its_refit():
    selection = select_models("lin", coefficients=REFIT)
    assert [model.name for model in selection.models] == ["lin", "lin-refit"]
    assert (selection.only().name, selection.files) == ("lin-refit", [REFIT])


@pytest.mark.parametrize(
    ("change", "needs_plugin"), [({"model": "absent"}, True), ({"settings": {"absent": 1}}, False)]
)
def test_a_plugin_is_advised_only_where_the_files_model_is_unknown(change, needs_plugin):
    write("c.json", json.dumps(json.loads(REFIT.read_text()) | change))
    with raises_quoting("c.json", "'absent'") as raised:
        select_models(coefficients="c.json")
    assert quotes(str(raised.value), "plugins=...") == needs_plugin


def test_tables_add_all_their_models_unless_some_are_named():
    assert names("lin", tabled=TABLED) == ["lin", "t1", "t2"]
    assert names(["lin", "t2"], tabled=TABLED) == ["lin", "t2"]


@pytest.mark.filterwarnings("ignore::fadebench.PluginWarning")
def test_a_name_that_a_broken_plugin_may_hold_is_a_failure_and_not_bad_input():
    broken = write("bad.py", "def (")
    assert names(["mine", "lin"], broken) == ["lin"]
    with raises_quoting("bad.py", "mine", error=PluginError):
        select_models("mine", broken).only()
    with raises_quoting("'mine'"):
        select_models("mine")


def test_settings_reach_a_model_by_its_alias_and_typed_text_stays_text():
    values = {"c0_form": TypedSetting("1", 1), "scale": TypedSetting("2", 2), "offset": 3}
    selection = select_models("itu-p530-17", settings={"itu-p530-16": values})
    assert selection.only().settings == {"c0_form": "1", "scale": 2, "offset": 3}
    assert quotes(selection.notes[0], "itu-p530-17", "scale=2", "offset=3")
    with raises_quoting("lin"):
        select_models("uk-ral", settings={"lin": {"onset_mm_h": 5}})


def test_a_plugin_file_whose_model_is_not_named_is_noted():
    plugin = write("u.py", UNIFORM_RAIN)
    (note,) = select_models("lin", plugin).notes
    assert named(note, ["uniform-rain", *MODELS]) == ["uniform-rain"]
    assert select_models("uniform-rain", plugin).notes == []


def guess(name, **about):
    return fadebench.model(name, **about)(lambda points, *, a=1.0: a * points.rain_rate_mm_h)


def test_only_an_unpublished_model_whose_fit_is_ranked_loses_its_defaults():
    unfitted, fitted, published = guess("unfitted"), guess("fitted"), guess("known", reference="X")
    fixed = times("fixed", 2)
    selection = select_models([unfitted, fitted, published, fixed], fit=[fitted, published, fixed])
    assert [model.name for model in selection.without_guesses()] == ["unfitted", "known", "fixed"]


@pytest.mark.parametrize(
    ("asked", "name", "only"),
    [
        ("lin", "lin", ()),
        ("lin: a, b,", "lin", ("a", "b")),
        ("v:2", "v:2", ()),
        ("v:2:a", "v:2", ("a",)),
    ],
)
def test_coefficients_to_fit_follow_a_colon_that_is_not_part_of_the_name(asked, name, only):
    (request,) = select_models(plugins=[guess("v:2")], fit=[asked]).to_fit
    assert (request.model.name, request.only) == (name, only)
