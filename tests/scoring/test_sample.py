from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import load_databank
from fadebench.databank.schema import CARRIED_TO, MADE_FROM
from fadebench.scoring.groups import groups_of
from fadebench.support.notices import Code, caveat
from messages import named, notice, numbers, raises_quoting
from support import codes, plain_points, sample_of


def points(count, **columns):
    return plain_points([20.0] * count, [20.0] * count).assign(**columns)


def curves(**sizes):
    return pd.concat(
        plain_points(30.0 - np.arange(size), 30.0 - np.arange(size)).assign(
            link_id=name, site=name, percent_time=(10 + np.arange(size)) / 1000
        )
        for name, size in sizes.items()
    )


@pytest.mark.parametrize(
    ("column", "edges", "unit"),
    [
        ("frequency_ghz", (10, 15, 20, 30, 50, 100), "GHz"),
        ("length_km", (2, 5, 10, 20, 40), "km"),
        ("rain_rate_mm_h", (10, 20, 40, 80), "mm/h"),
        ("r001_mm_h", (30, 50, 80), "mm/h"),
        ("attenuation_db", (5, 10, 20, 40), "dB"),
    ],
)
def test_a_band_includes_its_lower_edge(column, edges, unit):
    values = np.add.outer(edges, [-0.01, 0]).ravel()
    groups = groups_of(sample_of(points(values.size, **{column: values})), column)
    assert groups.codes.tolist() == [(index + 1) // 2 for index in range(values.size)]
    assert (groups[0], groups[1], groups[-1]) == (
        f"under {edges[0]} {unit}",
        f"{edges[0]} to {edges[1]} {unit}",
        f"{edges[-1]} and over {unit}",
    )


def test_many_numbers_are_grouped_by_quartiles_but_levels_never():
    def labels(frame, column):
        return list(groups_of(sample_of(frame), column).categories)

    assert len(labels(points(12, height=np.arange(12.0)), "height")) == 12
    quartiles = ["under 3", "3 to 6", "6 to 9", "9 and over"]
    assert labels(points(13, height=np.arange(13.0)), "height") == quartiles
    assert len(labels(curves(a=13), "level")) == 13
    assert len(labels(points(1000), "link_id")) == 1000
    with raises_quoting(1001, 1000, 'by="link_id"'):
        labels(points(1001), "link_id")


def test_a_range_includes_both_ends_and_either_may_be_open():
    frame = points(4, length_km=[0.5, 2, 3, 4], frequency_ghz=[10, 20, 30, 40])
    assert sample_of(frame, length_km=(2, 3)).rows.tolist() == [1, 2]
    assert sample_of(frame, length_km=(None, 3), frequency_ghz=(20, None)).rows.tolist() == [1, 2]
    with raises_quoting("length", "low", "high", 3):
        sample_of(frame, length_km=3)


def test_the_usual_levels_run_from_0_001_to_0_1_percent():
    frame = points(4, percent_time=[0.0009, 0.001, 0.1, 0.11])
    assert sample_of(frame).rows.tolist() == [1, 2]
    assert Code.LEVELS_MISSING not in codes(sample_of(frame).notes)
    assert numbers(notice(sample_of(frame, levels=[0.1, 0.5]).notes, Code.LEVELS_MISSING)) == [0.5]


def test_each_row_is_counted_under_the_first_reason_that_fits():
    frame = plain_points([0.5, 9, 9, 9, 0, 0, np.nan], [9, 9, 9, np.nan, 9, np.nan, 9])
    sample = sample_of(frame.assign(censored=[False, False, True, *[False] * 4]), censored="drop")
    assert sample.left_out == {
        "no measured attenuation": 1,
        "censored": 1,
        "measured attenuation is 0 dB": 2,
        "no rain data for the link": 1,
    }
    assert sample.links.tolist() == [True, True, *[False] * 5]
    assert sample.v(np.array([1.0, 9])) == approx([0.05**0.2 * np.log(2), 0])


def test_a_stated_r001_is_rain_data_too():
    frame = plain_points([9.0] * 3, [9, np.nan, np.nan], r001_mm_h=[np.nan, 30, np.nan])
    assert sample_of(frame).rows.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("sizes", "warned"),
    [
        ({"a": 9}, False),
        ({"a": 6, "b": 4}, False),
        ({"a": 7, "b": 4}, True),
        ({"a": 1, "b": 4, "c": 7, "d": 2}, False),
        ({"a": 1, "b": 4, "c": 8, "d": 2}, True),
    ],
)
def test_a_link_that_outweighs_all_the_others_is_warned_of(sizes, warned):
    assert (Code.LINKS_UNEVEN in codes(sample_of(curves(**sizes)).flags)) == warned


def test_levels_of_three_digits_are_noted_as_irregular():
    for level, noted in ((0.012, False), (0.0123, True)):
        notes = sample_of(points(2, percent_time=[0.01, level])).notes
        assert (Code.LEVELS_IRREGULAR in codes(notes)) == noted


def test_the_users_own_column_comes_before_a_short_name():
    sample = sample_of(points(2, level=["low", "high"]))
    assert list(groups_of(sample, "level")) == ["low", "high"]


def test_the_bands_of_r01():
    sample = sample_of(points(6, r001_mm_h=[29.5, 30, 49.5, 50, 79.5, 80]))
    bands = ["under 30", "30 to 50", "30 to 50", "50 to 80", "50 to 80", "80 and over"]
    assert list(groups_of(sample, "r001_mm_h")) == [f"{band} mm/h" for band in bands]


def test_link_stands_for_the_links_name_and_not_its_number():
    assert list(groups_of(sample_of(points(2)), "link")) == ["L000", "L001"]


def test_a_link_without_a_scored_point_is_not_among_those_that_are_outweighed():
    frame = pd.concat([points(1).assign(link_id="a", attenuation_db=0.0), curves(b=9, c=2)])
    (flag,) = (each for each in sample_of(frame).flags if each.code is Code.LINKS_UNEVEN)
    assert (named(flag, ["b", "c"]), numbers(flag)) == (["b"], [9, 11, 1])


def test_fades_of_0_db_do_not_make_the_usual_levels_the_ones_to_score():
    frame = plain_points([0.0, 2], [9.0, 3]).assign(percent_time=[0.1, 1])
    assert sample_of(frame).levels.tolist() == [1]


def test_a_shallow_fade_is_enough_to_keep_the_usual_levels():
    frame = plain_points([0.5, 0.2], [9.0, 3]).assign(percent_time=[0.1, 1])
    assert sample_of(frame).levels.tolist() == [0.1]


def test_sites_are_numbered_by_their_names_and_not_by_their_links():
    assert sample_of(points(3, site=list("cab"))).site.tolist() == [2, 0, 1]


@pytest.mark.parametrize(
    ("rain", "flag"), [("local", Code.RAIN_INTEGRATED), ("map", Code.MAP_RAIN)]
)
def test_a_slow_gauge_is_flagged_only_where_its_rain_is_used(rain, flag):
    frame = points(1, rain_integration_min=5, latitude_deg=45.0, longitude_deg=9.0)
    assert codes(sample_of(frame, rain=rain).flags) == [flag]


def test_a_years_rain_and_the_maps_rain_are_not_taken_together():
    with raises_quoting("annual=...", 'rain="map"'):
        sample_of(points(1), rain="map", annual="map")


def test_channels_that_share_one_year_are_one_site_in_all_years():
    """B is the other channel of A in 2021, and C that of B in 2022. D stands alone."""
    records = [("A", 2021, 30), ("B", 2021, 30), ("B", 2022, 40), ("C", 2022, 40), ("D", 2022, 50)]
    frame = pd.DataFrame(records, columns=["link_id", "year", "rain_rate_mm_h"]).assign(
        frequency_ghz=[18, 23, 23, 38, 18], length_km=5, polarization="H", percent_time=0.01
    )
    sample = sample_of(frame.assign(attenuation_db=frame.rain_rate_mm_h / 2))
    assert (sample.n_sites, len(set(sample.site[:4]))) == (2, 1)


@pytest.mark.parametrize(("span", "kept_km"), [((None, 2), [0.5, 2]), ((0.6, None), [2, 3])])
def test_an_open_lower_end_keeps_the_shortest_links(span, kept_km):
    assert (
        list(sample_of(points(3, length_km=[0.5, 2, 3]), length_km=span).points.length_km)
        == kept_km
    )


@pytest.mark.parametrize(
    ("sites", "lengths_km", "quoted"),
    [
        (["L000", "L001", "L002", "L003"], [1, 1, 1, 2], [3, 1]),
        (["L000", "L001", "L002", "L003"], [1, 1, 2, 2], [4, 2]),
        (["L000", "L001", "L002", "L003"], [1, 2, 3, 4], None),
        (["L000", "a", "b", "c"], [1, 1, 1, 1], None),
    ],
)
def test_records_without_a_site_that_repeat_a_path_are_warned_of(sites, lengths_km, quoted):
    frame = points(4, site=sites, length_km=lengths_km, rain_rate_mm_h=[20.0, 21, 22, 23])
    flags = sample_of(frame.assign(latitude_deg=np.nan)).flags
    warnings = [flag for flag in flags if flag.code == Code.PATHS_REPEATED]
    assert [numbers(flag) for flag in warnings] == ([quoted] if quoted else [])


def test_two_channels_of_one_path_are_one_site_and_need_no_warning():
    sample = sample_of(points(2, site=["L000", "L001"]))
    assert sample.n_sites == 1
    assert Code.PATHS_REPEATED not in codes(sample.flags)


@pytest.mark.parametrize(
    ("columns", "is_short"),
    [
        ({"duration_days": 30}, True),
        ({"duration_days": 400}, False),
        ({"duration_days": 30, CARRIED_TO: "a year", MADE_FROM: ["x", "x"]}, True),
        ({"duration_days": 30, CARRIED_TO: "a year", MADE_FROM: ["x", "y"]}, False),
    ],
)
def test_records_on_annual_rain_still_share_their_storms_if_they_have_one_source(columns, is_short):
    assert sample_of(points(2, **columns)).has_short_weather == is_short


@pytest.mark.parametrize(
    ("days", "has_no_sensor", "is_warned"),
    [([30, 400], True, True), ([30, 400], False, False), ([400, 30], True, False)],
)
def test_a_short_record_with_rain_from_elsewhere_is_warned_of(days, has_no_sensor, is_warned):
    bank = load_databank(points(2, duration_days=days, length_km=[1, 9]))
    caveats = (caveat(Code.NO_RAIN_SENSOR, "No sensor."),) * has_no_sensor
    bank = replace(bank, about=replace(bank.about, caveats=caveats))
    assert (Code.RAIN_OF_OTHER_DAYS in codes(sample_of(bank, length_km=(0, 2)).flags)) == is_warned


def test_a_link_is_measured_against_the_next_largest_and_not_the_smallest():
    assert Code.LINKS_UNEVEN not in codes(sample_of(curves(a=1, b=10, c=14)).flags)
    assert Code.LINKS_UNEVEN in codes(sample_of(curves(a=1, b=10, c=16)).flags)


def test_shallow_lower_bounds_are_scored_where_three_shallow_fades_are_exact():
    frame = plain_points([0.5] * 4, [9.0] * 4, censored=[False, False, False, True])
    assert sample_of(frame).censored.tolist() == [False, False, False, True]
    with_a_deep_bound = frame.assign(attenuation_db=[0.5, 0.5, 0.5, 9])
    assert sample_of(with_a_deep_bound).censored.tolist() == [False, False, False, True]


def test_repeated_paths_are_counted_also_where_only_some_have_a_place():
    frame = points(4, site=["L000", "L001", "L002", "L003"], rain_rate_mm_h=[20.0, 21, 22, 23])
    frame = frame.assign(length_km=[2, 2, 1, 1], latitude_deg=[np.nan, np.nan, 45, 45])
    flag = notice(sample_of(frame).flags, Code.PATHS_REPEATED)
    assert numbers(flag) == [4, 2]
    assert named(flag, frame.link_id) == ["L000", "L001"]
