"""The margins and warnings of a fit, from records whose answers are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench.registry import reliability
from fadebench.registry.evaluate import evaluate
from fadebench.registry.training import FoldFits, Training
from fadebench.support import notices
from fadebench.support.notices import Code
from messages import named, numbers, quotes
from support import links, plain_points, rain_model


def fitted(*ln_deviations, folds=5, base=rain_model, **facts):
    """The fit on everything has a factor of 2, and those of the folds differ from it so."""
    settings = [{"factor": 2 * np.exp(deviation)} for deviation in ln_deviations]
    fold_fits = FoldFits({"factor": 2}, settings, folds) if settings else None
    facts = {"ranges": {"rain_rate_mm_h": (0.1, 30)}, "fold_fits": fold_fits} | facts
    return replace(base, training=Training({}, np.empty(0), **facts))


def points_of(frame):
    return fadebench.load_databank(frame).points(np.arange(len(frame)))


def under(*rain_mm_h):
    return points_of(plain_points([9.0] * len(rain_mm_h), rain_mm_h))


def test_the_margin_is_the_jackknifes():
    """The mean square of 0.1, -0.1 and 0.5 is 0.09, and five folds make that 0.36."""
    margin = reliability.fit_margin(fitted(0.1, -0.1, 0.5), under(0.2, 20, 0, np.nan))
    assert margin == approx([1.96 * 0.6] * 2 + [np.nan] * 2, nan_ok=True)
    assert reliability.fit_margin(fitted(0, np.nan), under(5)).tolist() == [np.inf]
    for model in (rain_model, fitted()):
        assert np.isnan(reliability.fit_margin(model, under(5))).all()


@pytest.mark.parametrize(("margin", "is_wide"), [(1.19, False), (1.21, True)])
def test_a_margin_over_20_percent_is_poorly_determined(margin, is_wide):
    marks = reliability.unreliable_points(fitted(np.log(margin) / 1.96, folds=2), under(5, 40))
    assert marks.poorly_determined.tolist() == [is_wide] * 2
    assert marks.outside_range.tolist() == [False, True]


def warned(model, *rain_mm_h):
    return {flag.code: numbers(flag) for flag in reliability.warnings_at(model, under(*rain_mm_h))}


def test_the_warnings_count_the_points_and_give_the_limits():
    assert warned(rain_model, 40) == warned(fitted(0.01), 5) == {}
    assert warned(fitted(0.5), 5, 40, 50) == {
        Code.OUTSIDE_RANGE: [2, 0.1, 30],
        Code.POORLY_DETERMINED: [3, 20],
    }
    assert reliability.fit_warnings(rain_model, 1, 1) == []


@pytest.mark.parametrize("had_other_days", [False, True])
def test_a_short_fit_is_warned_of_and_marked_everywhere_unless_other_days_tested_it(had_other_days):
    model = fitted(0.01, is_short_fit=True, had_other_days=had_other_days)
    (flag,) = reliability.warnings_at(model, under(5))
    assert (flag.code, quotes(flag, "rain", "annual=...")) == (Code.SHORT_FIT, True)
    assert quotes(flag, "marked") != had_other_days
    assert reliability.unreliable_points(model, under(5)).poorly_determined[0] != had_other_days


def curves_from(*rarest):
    """A link for each, whose rain curve runs from that percentage to 1 %."""
    return points_of(
        pd.concat(links(1, levels=[p, 0.5, 1]).assign(link_id=f"from {p}") for p in rarest)
    )


def test_r01_is_uncertain_by_one_plus_the_decades_to_the_curve():
    of_links = curves_from(0.003, 0.03, 0.1).links
    assert reliability.r001_uncertainty_factor(of_links) == approx([1, 1 + np.log10(3), 2])
    assert numbers(reliability.r001_uncertainty_in_words(of_links)) == [1.5, 2]
    assert reliability.r001_uncertainty_in_words(curves_from(0.1).links) == "2"


def test_r01_is_tried_in_five_steps_and_a_gap_keeps_the_prediction():
    points = curves_from(0.1)
    r001 = points.r001_mm_h[0]
    capped = fadebench.model("capped")(lambda p: p.r001_mm_h * (p.r001_mm_h < 1.9 * r001))
    steps = reliability.with_other_r001(evaluate(capped, points), points)
    assert steps[:, 0] / r001 == approx([0.5, 0.5**0.5, 1, 2**0.5, 1])
    assert reliability.with_other_r001(evaluate(rain_model, points), points) is None


def test_a_distance_factor_over_1_is_warned_of_with_its_links_and_its_largest_value():
    def edition(name, *factors):
        def function(points, *, percentage_law=True):
            uniform_db = points.k * points.r001_mm_h**points.alpha * points.length_km
            return uniform_db * factors * (points.percent_time / 0.01) * (1 + percentage_law)

        return fadebench.model(name, inversion="kantor")(function)

    frame = plain_points([9.0] * 3, 4.0, k=0.25, alpha=1.5, length_km=4.0)
    models = [edition("e1", 1, 0.5, 1).with_settings(overall_factor=3), rain_model]
    assert reliability.distance_factor_flags(models, points_of(frame).links) == []
    models += [edition("e2", 1.75, 1, 1), edition("e3", 1.25, 1.5, 0.5)]
    (flag,) = reliability.distance_factor_flags(models, points_of(frame).links)
    assert (named(flag, ["e1", "e2", "e3"]), numbers(flag)) == (["e2", "e3"], [1, 2, 1.75])


@pytest.mark.parametrize("make", [notices.warning, notices.caveat])
def test_a_limit_of_the_fades_passes_to_the_predictions_with_its_code_and_level(make):
    caveat = make(Code.SIGNAL_SUMMARY, "Minima add 2 dB.")
    passed_on = reliability._inherited(fitted(), caveat)
    assert (passed_on.code, passed_on.level) == (caveat.code, caveat.level)
    assert quotes(passed_on, "rain", "Minima", 2)
