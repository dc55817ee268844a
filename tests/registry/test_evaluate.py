from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench.registry import evaluate as reasons
from fadebench.registry.evaluate import Repeats, evaluate
from support import plain_points


def evaluated(function, frame, **about):
    points = fadebench.load_databank(frame).points(np.arange(len(frame)))
    return evaluate(fadebench.model("mine", **about)(function), points)


def gaps(prediction):
    return {reason: positions.tolist() for reason, positions in prediction.gaps.items()}


def test_each_gap_has_the_first_reason_that_fits():
    frame = plain_points([9.0] * 7, [np.nan, 0, 5, 5, 5, 5, 5], length_km=[9, 9, 9, 1, 1, 1, 9.0])
    factor = np.array([1, 1, -1, np.inf, 0, 0.1, 1])
    found = evaluated(lambda p: factor * p.rain_rate_mm_h, frame, ranges={"length_km": (0, 2)})
    assert gaps(found) == {
        reasons.NO_RAIN_RATE: [0],
        reasons.DRY: [1],
        reasons.OUTSIDE: [2],
        reasons.DECLINED: [3, 4],
    }
    assert found.declined.tolist() == [2, 3, 4]
    assert found.attenuation_db == approx([*[np.nan] * 5, 0.5, 5], nan_ok=True)
    assert found.with_dry() == approx([np.nan, 0, *[np.nan] * 3, 0.5, 5], nan_ok=True)
    assert found.inputs == {"rain_rate_mm_h"}


@pytest.mark.parametrize(
    ("read", "reason"),
    [
        (lambda points: points.link_id, reasons.DECLINED),
        (lambda points: points.r001_mm_h, reasons.NO_R001),
        (lambda points: points.weibull_shape, reasons.SHORT_CURVE),
        (lambda points: points.links.rain_curves, reasons.SHORT_CURVE),
    ],
)
def test_only_an_input_that_the_model_read_excuses_a_gap(read, reason):
    def function(points):
        read(points)
        return np.zeros(len(points))

    assert gaps(evaluated(function, plain_points([9.0], [np.nan]))) == {reason: [0]}


def test_repeats_are_scored_in_place_of_their_mean():
    once = evaluated(lambda points: points.rain_rate_mm_h, plain_points([9.0], [5.0]))
    repeats = Repeats(np.array([[1.0], [25]]), folds=2)
    assert (once.gaps, once.to_score.tolist()) == ({}, [5])
    assert replace(once, repeats=repeats).to_score is repeats
