"""A probe notices a change of formula, also where the fit had no data, and nothing else."""

import json

import numpy as np
import pytest

import fadebench
from fadebench.registry.formula_probe import make_probe, still_holds
from support import links, rain_model, sample_of, times

POINTS = sample_of(links(20)).points


def stored_probe(model, points=POINTS):
    return json.loads(json.dumps(make_probe(model, points)))


@pytest.mark.parametrize(
    ("factor", "holds"),
    [
        (1, True),
        (1 + 5e-5, True),
        (1 + 5e-4, False),
        (lambda points: 1 + (points.length_km < 0.25), False),
        (lambda points: 1 + (points.length_km > 59.5), False),
        (lambda points: 1 + (points.frequency_ghz < 6.5), False),
        (lambda points: 1 + (points.frequency_ghz > 149.5), False),
        (lambda points: points.a_column_that_is_new, False),
    ],
)
def test_a_change_is_seen_from_6_to_150_ghz_and_200_m_to_60_km(factor, holds):
    assert still_holds(stored_probe(rain_model), times("edited", factor)) == holds


def test_half_the_points_span_the_fits_own_lengths_and_half_the_whole_range():
    inputs = stored_probe(rain_model)["links"]
    own_km, other_km = np.reshape(inputs["length_km"], (2, 24))
    assert (own_km[0], own_km[-1]) == (POINTS.length_km.min(), POINTS.length_km.max())
    assert (other_km.min(), other_km.max()) == (0.2, 60)
    other_ghz = inputs["frequency_ghz"][24:]
    assert (min(other_ghz), max(other_ghz)) == (6, 150)


def test_the_shortest_and_the_longest_link_are_probed_when_each_has_one_point():
    points = sample_of(links(40).query("percent_time == 0.01")).points
    own_km = stored_probe(rain_model, points)["links"]["length_km"][:24]
    assert own_km == sorted(set(own_km))
    assert (own_km[0], own_km[-1]) == (points.length_km.min(), points.length_km.max())


def test_a_gap_must_stay_a_gap():
    short = times("short", lambda points: np.where(points.length_km < 30, 1, np.nan))
    assert still_holds(stored_probe(short), short)
    assert not still_holds(stored_probe(short), rain_model)


@pytest.mark.parametrize("name", ["itu-p530-17", "akuon"])
def test_a_model_that_reads_r01_or_the_rain_curve_meets_its_own_probe(name):
    model = fadebench.get_model(name)
    assert still_holds(stored_probe(model), model)
    assert not still_holds(stored_probe(model), model.with_settings(overall_factor=1.01))


def test_a_users_column_is_kept_with_the_points_that_it_varies_over():
    frame = links(5)
    frame["wind"] = 1 + np.arange(len(frame)) / 100
    windy = times("windy", lambda points: points.wind)
    probe = stored_probe(windy, sample_of(frame).points)
    assert set(probe["points"]) == {"percent_time", "rain_rate_mm_h", "wind"}
    assert still_holds(probe, windy)
