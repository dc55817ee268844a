"""A curve is assumed from R01 alone, for planning and never for scoring."""

import sys

import pytest
from pytest import approx

import fadebench
from fadebench.databank import maps
from fadebench.support.notices import Code
from support import LINK_B, codes, rain_model, write

MEDIAN_SHAPE = {
    **{0.001: 2.448, 0.002: 1.903, 0.003: 1.632, 0.006: 1.239, 0.01: 1, 0.02: 0.734, 0.03: 0.606},
    **{0.06: 0.426, 0.1: 0.321, 0.2: 0.209, 0.3: 0.158, 0.6: 0.091, 1: 0.054},
}
KUALA_LUMPUR = {"latitude_deg": 3.133, "longitude_deg": 101.7}


def rain_rates(levels, **changes):
    plan = fadebench.predict(models=rain_model, levels=levels, **LINK_B | changes)
    return plan.predictions.attenuation_db.tolist(), codes(plan.flags)


def test_without_a_position_the_curve_has_the_median_shape():
    rates, flags = rain_rates(list(MEDIAN_SHAPE))
    assert rates == approx([42 * ratio for ratio in MEDIAN_SHAPE.values()])
    assert Code.RAIN_CURVE_ASSUMED in flags


def test_with_a_position_it_has_the_shape_of_the_maps():
    """ITU-R's validation example for P.837-7 has 99.151 mm/h at 0.01 % and 27.764 at 0.15 %."""
    rates, flags = rain_rates([0.01, 0.15], **KUALA_LUMPUR)
    assert rates == approx([42, 42 * 27.7636201 / 99.15117186], rel=1e-3)
    assert (Code.RAIN_CURVE_ASSUMED in flags, Code.MAP_RAIN in flags) == (True, False)


def test_without_the_maps_a_position_is_no_obstacle(monkeypatch):
    monkeypatch.setitem(sys.modules, "itur", None)
    maps._map.cache_clear()
    assert rain_rates(0.1, **KUALA_LUMPUR)[0] == approx([42 * 0.321])


def test_p530_needs_no_curve_and_gets_no_caveat():
    plan = fadebench.predict(models="itu-p530-17", **LINK_B)
    assert Code.RAIN_CURVE_ASSUMED not in codes(plan.flags)


@pytest.mark.parametrize("header", ["R001", "R 0.01%", "R01 (mm/h)"])
def test_a_given_curve_lends_only_its_shape_to_a_row_with_an_r01(header):
    links = write("p.csv", f"Link,f (GHz),Length (km),Pol,{header}\na,23,5,V,80\nb,23,5,V,\n")
    curve = {0.01: 40, 0.1: 10}
    plan = fadebench.predict(links=links, models=rain_model, rain_curve=curve, levels=0.1)
    assert plan.predictions.attenuation_db.tolist() == approx([20, 10])


def test_the_consensus_answers_any_target_from_r01():
    link = {"frequency_ghz": 23, "length_km": 5, "polarization": "V", "r001_mm_h": 42}
    plan = fadebench.predict(models="consensus", levels=[0.001, 0.005, 0.1], **link)
    assert plan.predictions.attenuation_db.tolist() == approx([39.6, 23.7, 7.8], abs=0.1)


def test_scoring_assumes_no_curve():
    head = "Link,Frequency (GHz),Length (km),Pol,R001,A 0.01%,A 0.1%"
    ranking = fadebench.rank(write("t.csv", f"{head}\na,23,5,V,42,20,7\n"), models="lin")
    assert ranking.table.n.item() == 1


def test_another_rows_target_does_not_move_a_links_answer():
    head, row = "Link,Lat,Lon,f (GHz),Length (km),Pol,Target (%)", "-22.9,-43.2,19,6,H"
    tables = (f"{head}\na,{row},99.999\n{more}" for more in ("", f"b,{row},99.95"))
    alone, beside = (
        fadebench.predict(links=write("p.csv", table), models="livieratos").predictions
        for table in tables
    )
    assert alone.attenuation_db[0] == approx(beside.attenuation_db[0], rel=1e-9)


def test_the_assumed_curve_has_r01_itself_with_no_rounding():
    r01_mm_h = [0.1 * tenths for tenths in range(300, 400)]
    rates, _ = rain_rates([0.01], r001_mm_h=r01_mm_h, **KUALA_LUMPUR)
    assert rates == r01_mm_h


def test_a_shape_that_is_dry_at_0_01_percent_lends_nothing_and_the_median_serves():
    links = write("p.csv", "Link,f (GHz),Length (km),Pol,R001\na,23,5,V,80\n")
    curve = {0.001: 9, 0.01: 0, 0.1: 0}
    plan = fadebench.predict(links=links, models=rain_model, rain_curve=curve, levels=0.1)
    assert plan.predictions.attenuation_db.item() == approx(80 * MEDIAN_SHAPE[0.1])


def test_a_plugin_that_fails_only_at_levels_not_asked_for_still_answers():
    @fadebench.model("rare-levels")
    def rare_levels(points):
        if (points.percent_time > 0.05).any():
            raise ValueError("only to 0.05 %")
        return points.r001_mm_h / 2

    plan = fadebench.predict(models=["itu-p530-17", rare_levels], levels=0.01, **LINK_B)
    answers = plan.predictions.set_index("model").attenuation_db
    assert answers.to_dict() == approx({"itu-p530-17": 33.8762, "rare-levels": 21}, abs=1e-4)
    assert not plan.failures
