import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, TableOptions, load_databank
from fadebench.support.notices import Code
from support import codes

INTERPOLATE = TableOptions(interpolate=True)


def curve(levels, name="a", **columns):
    """Rain of 4 p^-0.5 and attenuation of 2 p^-0.5, which are straight in logarithms."""
    p = np.array(levels)
    link = {"link_id": name, "frequency_ghz": 18, "length_km": 5, "tilt_deg": 0}
    values = {"percent_time": p, "rain_rate_mm_h": 4 / p**0.5, "attenuation_db": 2 / p**0.5}
    return pd.DataFrame(link | values | columns)


def test_only_levels_inside_the_curve_and_in_logarithms():
    rows = load_databank(curve([0.0045, 0.025, 0.15]), INTERPOLATE).rows
    assert list(rows.percent_time) == [0.006, 0.01, 0.02, 0.03, 0.06, 0.1]
    assert (rows.rain_rate_mm_h[1], rows.attenuation_db[1]) == approx((40, 20))


def test_never_across_a_censored_point_but_a_bound_on_a_level_stays():
    frame = curve([0.001, 0.0045, 0.015, 0.05, 0.15], censored=[True, False, True, False, False])
    rows = load_databank(frame, INTERPOLATE).rows.dropna(subset="attenuation_db")
    assert list(rows.percent_time) == [0.001, 0.06, 0.1]
    assert list(rows.censored) == [True, False, False]


def test_results_say_so_even_after_an_import():
    fadebench.import_tables(curve([0.0045, 0.15]), "a.parquet", table=INTERPOLATE)
    ranking = fadebench.rank("a.parquet", models="lin")
    assert Code.INTERPOLATED in codes(ranking.flags)
    assert ranking.data.endswith("interpolated")


def test_appending_leaves_the_earlier_links_as_they_are():
    fadebench.import_tables(curve([0.005, 0.05]), "a.parquet")
    curve([0.007, 0.015], "b").to_csv("b.csv", index=False)
    bank = fadebench.import_tables("b.csv", "a.parquet", append=True, table=INTERPOLATE)
    assert list(bank.rows.percent_time) == [0.005, 0.05, 0.01]


def test_a_curve_between_two_levels_is_named():
    with pytest.raises(InputError, match="interpolate=True"):
        load_databank(curve([0.011, 0.019]), INTERPOLATE)
    both = pd.concat([curve([0.011, 0.019], "narrow"), curve([0.01, 0.1], "broad")])
    bank = load_databank(both, INTERPOLATE)
    (note,) = bank.notes
    assert (note.code, "narrow" in note, "broad" in note) == (Code.NOT_INTERPOLATED, True, False)
    assert (list(bank.links.link_id), set(bank.rows.link)) == (["broad"], {0})


def test_a_dense_curve_is_warned_of_and_then_weighs_as_the_others_do():
    others = [curve([0.001, 0.01, 0.1], name).eval("length_km = 9") for name in "bcd"]
    dense, sparse = (pd.concat([curve(np.geomspace(0.001, 0.1, n)), *others]) for n in (150, 3))
    warning = fadebench.rank(dense, models="lin").flags[0]
    assert (warning.code, re.findall(r"\d+", warning)[:2]) == (Code.LINKS_UNEVEN, ["150", "159"])
    assert Code.LINKS_UNEVEN not in codes(fadebench.rank(sparse, models="lin").flags)
    one, other = (fadebench.rank(f, models="lin", table=INTERPOLATE) for f in (dense, sparse))
    assert one.table.rho_v[0] == approx(other.table.rho_v[0], rel=1e-4)


def test_a_small_bound_stays_one_and_a_dry_level_is_none():
    frame = curve([0.1, 0.3, 1], attenuation_db=[0.5, 0.2, 0], censored=[True, False, False])
    rows = load_databank(frame, INTERPOLATE).rows.dropna(subset="attenuation_db")
    assert list(rows.censored) == [True, False, False]


def test_rain_alone_is_interpolated_but_does_not_stand_in_for_lost_attenuation():
    rain = curve([0.007, 0.015], attenuation_db=np.nan)
    bank = load_databank(rain, INTERPOLATE)
    assert list(bank.rows.rain_rate_mm_h) == approx([40])
    assert (bank.levels, Code.NOT_INTERPOLATED in codes(bank.notes)) == ([], False)
    with pytest.raises(InputError, match="interpolate=True"):
        load_databank(rain.assign(attenuation_db=[20, np.nan]), INTERPOLATE)
