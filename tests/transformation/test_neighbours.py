"""Carrying each link to its neighbours. Their scores are worked out from the pairs by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, rank_transformations
from fadebench.databank.about import About
from fadebench.support.notices import Code
from support import MODELS, codes, plain_points, times


def site(names="abcd", fades_db=(8.0, 4, 2, 0.5), **columns):
    columns = {"site": "X", "link_id": list(names), "length_km": fades_db} | columns
    return plain_points(list(fades_db), [np.nan] * len(names), **columns)


def predicted(bank, method="unchanged", **options):
    points = rank_transformations(bank, methods=method, **options).points()
    return dict(zip(points.link_id, points.predicted_db, strict=True))


def test_a_link_goes_to_its_nearest_neighbour_but_never_to_its_own_path():
    placed = site(latitude_deg=[50, 50.01, 50.03, 50.07], longitude_deg=10)
    assert predicted(placed, neighbours=1) == {"a to b": 8, "b to a": 4, "c to b": 2, "d to c": 0.5}
    shared = placed.assign(path_id=["p", "p", None, None])
    assert list(predicted(shared, neighbours=1)) == ["a to c", "b to c", "c to b", "d to c"]
    by_distance = rank_transformations(placed, methods="unchanged", neighbours=1).points()
    assert list(by_distance.apart_km) == approx(np.array([1, 1, 2, 4]) * 1.112, rel=0.01)
    assert "index" not in by_distance
    assert list(by_distance.length_ratio) == [0.5, 2, 2, 4]
    nominal = replace(fadebench.load_databank(placed), about=About(nominal_coordinates=True))
    points = rank_transformations(nominal, methods="unchanged", neighbours=1).points()
    assert points.apart_km.isna().all()


@pytest.mark.parametrize("size", [3, 53])
def test_every_other_link_of_the_site_can_be_a_neighbour(size):
    names = [f"n{n}" for n in range(size)]
    both = pd.concat([site(names, np.arange(1.0, size + 1)), site("yz", [1.0, 2], site="A")])
    pairs = {f"{a} to {b}" for own in (names, "yz") for a in own for b in own if a != b}
    assert set(predicted(both, neighbours=size - 1)) == pairs


def test_among_fifty_others_the_nearest_is_always_found():
    size = np.arange(1.0, 52)
    line = site(
        [f"n{n:g}" for n in size], size, latitude_deg=50 + 1e-4 * size**1.5, longitude_deg=10
    )
    for seed in range(4):
        pairs = predicted(line, neighbours=1, seed=seed)
        assert set(pairs) == {"n1 to n2", *(f"n{n:g} to n{n - 1:g}" for n in size[1:])}


def test_frequency_scaling_is_in_proportion_to_length():
    # From 15 to 38 GHz, 10 dB becomes 41.52 by P.530.
    pair = site("ab", [10.0, 50], frequency_ghz=[15, 38], length_km=[2, 3])
    assert predicted(pair, "frequency-scaling")["a to b"] == approx(41.52 * 1.5, abs=0.02)


def test_a_bound_is_a_target_but_no_source_and_a_dry_level_is_neither():
    links = site("abcde", [0.5, 0.4, 2, 0, 0], length_km=range(1, 6), censored=[0, 0, 1, 0, 0])
    ranking = rank_transformations(links, methods="unchanged", neighbours=4)
    assert list(ranking.points().link_id) == ["a to b", "b to a"]
    # Three rows are no source. The bound is the target of two pairs, too many of so few to score.
    assert (sum(ranking.left_out.values()), ranking.left_out["censored"]) == (5, 2)
    assert ranking.flags[0].code is Code.TRANSFORMED
    assert not rank_transformations(site(), methods="unchanged").left_out


def test_a_model_is_scored_where_it_gives_a_fade_and_its_flags_are_of_the_links_used():
    model = times("short", lambda points: np.where(points.length_km < 5, points.length_km, 0))
    links = site(kind="pooled", rain_integration_min=5)
    ranking = rank_transformations(links, methods=model, neighbours=3)
    assert (ranking.table.name.item(), ranking.table.n.item()) == ("short", 6)
    assert ranking.table.rho_v.item() == approx(0, abs=1e-9)
    assert codes(ranking.flags).count(Code.POOLED) == 1
    assert Code.RAIN_INTEGRATED not in codes(ranking.flags)


def test_by_default_every_method_but_the_consensus_is_tried():
    settings = {"lin": {"onset_mm_h": 5}}
    ranking = rank_transformations(site("ab", [8.0, 4], latitude_deg=45), settings=settings)
    assert {*ranking.table.name} == {*MODELS, "unchanged", "frequency-scaling"} - {"consensus"}
    assert ranking.options["settings"] == settings


def test_a_link_needs_a_neighbour():
    with pytest.raises(InputError, match=r"\b1\b.*neighbour.*\b0\b"):
        rank_transformations(site(), neighbours=0)
