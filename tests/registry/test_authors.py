"""What a plugin's author is told, in Python and in a notebook."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import PluginError, PluginWarning
from messages import quotes, raises_quoting
from support import LINK_B, links

broken = fadebench.model("<b>broken</b>")(lambda points: 1 / 0)


def run(function):
    points = fadebench.load_databank(links(4)).points(np.arange(36))
    return fadebench.model("mine")(function)(points), points


def frame(points):
    return pd.DataFrame({"link": points.link_id, "rain": points.rain_rate_mm_h})


def in_place(points):
    rain = points.rain_rate_mm_h
    rain *= 2


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda points: math.exp(points.k), "np.exp"),
        (lambda points: math.exp(pd.Series(points.k)), "np.exp"),
        (lambda points: 1 if points.length_km > 7 else 2, "np.where"),
        (lambda points: min(points.length_km, 7), "np.minimum"),
        (in_place, "x = x * 2"),
    ],
)
def test_a_common_slip_gets_a_hint_on_one_line(function, hint):
    with pytest.raises(PluginError) as raised:
        run(function)
    assert hint in str(raised.value).partition("Hint: ")[2]
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    "function",
    [
        lambda points: frame(points).rain,
        lambda points: frame(points).sort_values("rain").rain,
        lambda points: frame(points).rain[::-1],
        lambda points: frame(points).groupby("link").rain.apply(lambda own: own.sort_values()),
        lambda points: frame(points).set_index("link").rain,
    ],
)
def test_a_series_comes_back_in_the_order_of_the_points(function):
    values, points = run(function)
    assert values == approx(points.rain_rate_mm_h)


def test_a_series_that_cannot_be_aligned_is_refused():
    with raises_quoting("mine", "Series", "index", error=PluginError):
        run(lambda points: frame(points).set_index("link").rain.sort_values())


@pytest.mark.parametrize(
    "call",
    [
        lambda models: fadebench.rank(models=models),
        lambda models: fadebench.rank_refitted(links(9), models=models, repeats=1),
        lambda models: fadebench.compare(["italy-2022-pooled"], models=models),
        lambda models: fadebench.predict(models=models, **LINK_B),
    ],
)
def test_a_failure_is_warned_of_and_shown(call):
    with pytest.warns(PluginWarning, match="ZeroDivisionError") as caught:
        result = call(["lin", broken])
    assert caught[0].filename == __file__
    assert result.failures["<b>broken</b>"] in repr(result)
    assert quotes(result._repr_html_(), "&lt;b&gt;broken&lt;/b&gt;", "ZeroDivisionError")


def test_results_show_as_html_and_names_stay_text():
    named = fadebench.model("<i>x</i>")(lambda points: points.rain_rate_mm_h)
    results = [
        fadebench.rank(models=named),
        fadebench.refit(model=named, repeats=1),
        fadebench.refit(repeats=1),
        fadebench.transform("italy-2022-pooled", to_length_km=3, method=named),
        fadebench.fit_rain_distributions(),
    ]
    for result in results:
        assert "<table" in result._repr_html_()
        assert "<i>" not in result._repr_html_()
        assert result.flags[0] in repr(result)


def deliberate(points):
    raise ValueError("not for these links")


def through_a_helper(points):
    return in_place(points)


@pytest.mark.parametrize(
    ("function", "has_hint"),
    [
        (deliberate, False),
        (lambda points: int("x"), False),
        (lambda points: np.ones(2) + points.k, False),
        (through_a_helper, True),
    ],
)
def test_an_error_gives_the_models_own_line_and_a_hint_only_for_a_slip(function, has_hint):
    line = function.__code__.co_firstlineno + (function.__name__ != "<lambda>")
    with raises_quoting("test_authors.py", line, error=PluginError) as raised:
        run(function)
    assert ("Hint" in str(raised.value)) == has_hint


def test_a_slip_is_found_in_the_plugins_last_line_although_a_library_raises():
    def function(points):
        return 1 if pd.Series(points.k) > 7 else 2

    with raises_quoting("np.where", error=PluginError):
        run(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda points: [[1], [1, 2]],
        lambda points: points.link_id,
        lambda points: points.k > 0,
        lambda points: pd.Series(points.k, np.arange(36)[::-1] + 1),
        lambda points: pd.Series(points.k, np.arange(36.0)[::-1]),
    ],
)
def test_what_is_not_a_number_for_each_point_is_refused(function):
    with raises_quoting("mine", error=PluginError):
        run(function)


def test_masked_values_are_gaps_and_a_series_may_be_labelled_by_the_points_own_inputs():
    values, _ = run(lambda points: np.ma.masked_less(np.arange(36), 2))
    assert values == approx([np.nan, np.nan, *range(2, 36)], nan_ok=True)
    for index in (
        lambda points: pd.RangeIndex(1, 37),
        lambda points: points.link_index,
        lambda points: [points.link_id, points.percent_time],
    ):
        values, _ = run(lambda points, index=index: pd.Series(np.arange(36), index(points)))
        assert values.tolist() == list(range(36))
