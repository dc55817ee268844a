from dataclasses import replace

import numpy as np
import pytest

import fadebench
from fadebench import InputError, PluginError
from fadebench.registry.training import Training
from messages import raises_quoting
from support import plain_points


@fadebench.model("mine", aliases="other", ranges={"length_km": (2, 4)})
def mine(points, slope=2, *, wet=True, form="plain", offset=0.5):
    """The first
    paragraph.

    The second.
    """
    if form != "plain":
        raise InputError(f"{form} is no form.")
    return slope * points.length_km + offset


def points_of(*length_km):
    frame = plain_points([9.0] * len(length_km), 9.0, length_km=length_km)
    return fadebench.load_databank(frame).points(np.arange(len(frame)))


def test_a_models_numeric_arguments_are_its_coefficients():
    assert (mine.summary, mine.aliases) == ("The first paragraph.", ("other",))
    assert mine.parameters == {"slope": 2, "wet": True, "form": "plain", "offset": 0.5}
    assert mine.with_settings(offset=0).coefficients == {"slope": 2, "offset": 0}
    assert fadebench.model("bare")(lambda points=None, **more: 1).parameters == {}


def test_settings_add_up_and_the_overall_factor_multiplies_once():
    changed = mine.with_settings(slope=3, wet=False).with_settings(overall_factor=0.5)
    assert changed(points_of(1.5)).tolist() == [2.5]
    assert changed(points_of(1.5), offset=1.5).tolist() == [3]
    own = fadebench.model("own")(lambda points, overall_factor=1: points.k + overall_factor)
    assert own.with_settings(overall_factor=3)(points_of(1)).tolist() == [4]


@pytest.mark.parametrize(
    ("name", "value"),
    [("slope", "2"), ("slope", np.inf), ("overall_factor", 0), ("overall_factor", -1), ("wet", 1)],
)
def test_a_setting_of_the_wrong_kind_is_refused(name, value):
    with raises_quoting("mine", name, repr(value)):
        mine.with_settings(**{name: value})


def test_a_refused_setting_is_the_users_fault_and_a_refused_default_the_plugins():
    with raises_quoting("mine", "odd"):
        mine.with_settings(form="odd")(points_of(1))
    with raises_quoting("mine", "odd", error=PluginError):
        mine(points_of(1), form="odd")


def test_a_range_includes_its_ends_and_that_of_a_fit_narrows_it():
    points = points_of(1.9, 2, 3, 4, 4.1)
    assert mine.outside(points).tolist() == [True, False, False, False, True]
    fitted = replace(mine, training=Training({}, np.empty(0), {"length_km": (1, 3)}))
    assert fitted.outside(points).tolist() == [True, False, False, True, True]


@pytest.mark.parametrize("name", ["", "a,b", " a", "a\nb", 7])
def test_a_name_must_be_able_to_stand_in_a_list(name):
    with raises_quoting(repr(name)):
        fadebench.model(name)


@pytest.mark.parametrize(
    ("declaration", "facts"),
    [
        ({"ranges": {"length_km": (2, 2)}}, ("again", "low", "high")),
        ({"bounds": {"slope": (3, 1)}}, ("again", "low", "high")),
        ({"ranges": {"length": (1, 2)}}, ("'length'", "length_km")),
        ({"bounds": {"wet": (0, 1)}}, ("'wet'", "slope", "offset")),
    ],
)
def test_limits_must_rise_and_belong_to_an_input_or_a_coefficient(declaration, facts):
    with raises_quoting(*facts):
        fadebench.model("again", **declaration)(mine.function)


def test_declared_bounds_are_kept():
    bounded = fadebench.model("again", bounds={"slope": (1, 3)})(mine.function)
    assert (bounded.bounds, bounded.ranges) == ({"slope": (1, 3)}, {})
