import re
import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.databank import maps
from fadebench.databank.maps import map_rain_rate
from fadebench.registry.evaluate import NO_RAIN_RATE
from fadebench.support.notices import Code
from support import (
    CURVE,
    LINK_B,
    LINK_B_FLAGS,
    MODELS,
    codes,
    plain_points,
    rain_model,
    reference,
    write,
)


def plan(models="itu-p530-17", **changes):
    return fadebench.predict(models=models, **LINK_B | changes)


def test_the_json_contract(cli):
    run = cli(f"predict --model itu-p530-17 {LINK_B_FLAGS} --levels 0.001,1% --format json")
    found = [
        (row["model"], row["percent_time"], round(row["attenuation_db"], 4))
        for row in run.json["predictions"]
    ]
    assert found == [("itu-p530-17", 0.001, 64.5733), ("itu-p530-17", 1, 3.4699)]


@pytest.mark.parametrize(
    ("old", "new", "quoted"),
    [
        ("--polarization H", "", "H, V, C"),
        ("--polarization H", "--polarization X", "H, V, C"),
        ("23", "23000", "MHz"),
        ("23", "23e9", " Hz"),
        ("10", "10000", "metres"),
        ("42", "42 --levels 99.99", "availability"),
        ("42", "42 --availability 0.9999", "fraction"),
        ("42", "42 --availability 99,99", "decimal"),
        ("42", "nan", "missing"),
        ("--r001 42", "", "--rain-curve"),
        ("--length 10", "", "--length"),
        ("--r001 42", "--rain-curve 0.01:5,0.1:40", "0.01: 42"),
    ],
)
def test_wrong_flags_are_explained(cli, old, new, quoted):
    run = cli(f"predict {LINK_B_FLAGS.replace(old, new)}")
    assert run.status == 2
    assert quoted in run.err


def test_values_outside_a_range_are_given_and_marked():
    for row in (
        plan(length_km=100).predictions.iloc[1],
        plan("silva-mello", length_km=0.2).predictions.iloc[1],
    ):
        assert row.attenuation_db > 0
        assert row.outside_range


def test_a_given_curve_is_not_stretched():
    found = plan("lin", r001_mm_h=None, rain_curve={0.01: 42}).predictions
    assert list(found.attenuation_db.notna()) == [False, True, False, False]
    assert found.note[0] == NO_RAIN_RATE


def test_margin_for_an_availability():
    assert plan(availability=99.999).predictions.attenuation_db[0] == approx(64.5733, abs=5e-5)


def test_availability_for_a_margin():
    found = plan(margin_db=[20, 200, 1]).outages
    assert (found.percent_time[0], found.availability[0]) == approx((0.038183, 99.961817), abs=5e-7)
    assert found.outage_min_per_year[0] == approx(0.038183e-2 * 525960, rel=1e-4)
    assert (found.note[0], found.rarer_than[1], found.commoner_than[2]) == ("", 0.001, 1)


def test_longest_path_for_a_margin():
    found = plan(length_km=None, margin_db=[33.8762, 500], availability=99.99).ranges
    assert found.longest_km[0] == approx(10, abs=1e-4)
    assert {"longer", "60"} <= set(found.note[1].split())


@pytest.mark.parametrize("name", MODELS)
def test_every_model_inverts_its_own_prediction(name):
    link = {
        "rain_curve": CURVE,
        "r001_mm_h": None,
        "latitude_deg": 45,
        "length_km": 6,
        "levels": 0.02,
    }
    fade = plan(name, **link).predictions.attenuation_db[0]
    found = plan(name, margin_db=fade, **link)
    assert (found.outages.percent_time[0], found.ranges.longest_km[0]) == approx(
        (0.02, 6), rel=1e-4
    )


def test_worst_month():
    # 0.052 % of the worst month is 0.01 % of the year.
    found = plan(levels=(0.01 / 0.3) ** (1 / 1.15), margin_db=33.8762, worst_month=True)
    assert found.predictions.attenuation_db[0] == approx(33.8762, abs=2e-4)
    assert found.outages.availability[0] == approx(100 - 0.05195, abs=1e-4)


def test_a_table_of_planned_links(cli):
    write(
        "p.csv",
        "Link;Freq (MHz);Length [m];Pol;R0.01;Margin "
        "(dB);Availability\nB;23000;10000;H;42;20;99,999\nV;23000;10000;;;;\n",
    )
    run = cli(
        "predict --links p.csv --model itu-p530-17 --polarization V --r001 42 --levels 0.01 "
        "--format json"
    )
    assert [row["attenuation_db"] for row in run.json["predictions"]] == approx(
        [64.5733, 28.2060], abs=5e-5
    )
    assert [(row["link_id"], round(row["percent_time"], 6)) for row in run.json["outages"]] == [
        ("B", 0.038183)
    ]


def test_a_rain_curve_from_a_file():
    found = plan(
        rain_model,
        r001_mm_h=None,
        rain_curve=write("r.csv", "% time,Rain rate\n0.001,100\n0.1,4\n"),
        levels=0.01,
    )
    assert found.predictions.attenuation_db[0] == approx(20)


def test_measured_error_on_like_links_or_that_there_are_none():
    bank = plain_points(
        [20.0, 20, 20], [22.0, 40, 40], length_km=[9, 9, 1], frequency_ghz=[22, 80, 22]
    )
    errors = plan(rain_model, databank=bank).errors
    assert (errors.records[0], errors.rho_v[0]) == approx((1, np.log(1.1)))
    none = plan(rain_model, databank=bank, length_km=40)
    assert none.errors.empty
    (flag,) = (flag for flag in none.flags if flag.code is Code.MEASURED_ERRORS)
    assert none.links.link_id[0] in flag


def test_a_place_gives_map_rain():
    # ITU-R validation example for P.837-7.
    found = plan(
        rain_model, r001_mm_h=None, latitude_deg=3.133, longitude_deg=101.7, levels=[0.01, 0.15]
    )
    assert list(found.predictions.attenuation_db) == approx([99.15117186, 27.7636201], rel=1e-3)


@pytest.mark.shared
def test_maps_give_all_itu_validation_examples():
    for level, rows in reference("itu_p837_7_rain_rate.csv").groupby("p_percent"):
        found = map_rain_rate(rows.lat_deg.to_numpy(), rows.lon_deg.to_numpy(), [level])
        assert found[:, 0] == approx(rows.rp_mm_h.to_numpy(), rel=1e-3)


def test_a_missing_extra_gives_the_line_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "itur", None)
    maps._map.cache_clear()
    with pytest.raises(InputError, match=r'pip.*"\.\[maps\]".*r001_mm_h='):
        plan(r001_mm_h=None, latitude_deg=45, longitude_deg=9)


def test_a_flag_never_replaces_a_links_own_rain():
    table = write("p.csv", "Link,Freq (GHz),Length (km),Pol,R 0.01%\nB,23,10,H,42\nC,23,10,H,\n")
    assert list(fadebench.predict(links=table, r001_mm_h=7).links.r001_mm_h) == [42, 7]


def test_an_impossible_curve_is_flagged():
    rising = fadebench.model("rising")(lambda points: 10 * points.percent_time)
    assert codes(plan(rising).flags) == [Code.CURVE_RISES, Code.RAIN_ALONE]
    assert [flag.code for flag in plan().flags] == ["rain_alone"]


def test_a_bound_on_the_outage_is_of_the_period_that_was_asked_about():
    """0.001 % of a year is (0.001/0.3)^(1/1.15) = 0.00701 % of its worst month."""
    asked = {"models": "itu-p530-17", "margin_db": 66, **LINK_B}
    assert {"rarer", "0.001"} <= set(fadebench.predict(**asked).outages.note[0].split())
    note = fadebench.predict(**asked, worst_month=True).outages.note[0]
    assert {"rarer", "0.00701", "month"} <= set(note.split())


def test_a_local_k_is_announced_and_an_earth_radius_factor_is_not_taken_for_one():
    table = "Link,Frequency (GHz),Length (km),Pol,K,R0.01\nX,23,10,V,{},42\n"
    plan = fadebench.predict(links=write("a.csv", table.format(0.14)), models="lin")
    (note,) = (note for note in plan.notes if note.code is Code.LOCAL_COEFFICIENTS)
    assert (note.level, "X" in note) == ("note", True)
    for factor in (1.33, 0.67, "4/3", 1e-4):
        plan = fadebench.predict(links=write("a.csv", table.format(factor)), models="lin")
        assert ("k" in plan.links, Code.COLUMN_UNUSED in codes(plan.notes)) == (False, True)
    with pytest.raises(fadebench.InputError, match=r"^a\.csv.*ignore=.*columns="):
        fadebench.predict(links=write("a.csv", table.format(0.011)))
    assert fadebench.predict(**LINK_B, k=1.33, models="lin").notes[1].level == "warning"


def test_models_that_rest_on_an_extrapolated_r001_say_how_far_it_moves_them():
    link = LINK_B | {"r001_mm_h": None, "k": 0.1, "alpha": 1}
    r001 = fadebench.model("r001")(lambda points: points.r001_mm_h)
    plan = fadebench.predict(**link, rain_curve={0.1: 12, 0.3: 6, 1: 2}, models=["lin", r001])
    (flag,) = (flag for flag in plan.flags if flag.code is Code.R01_UNCERTAIN)
    assert re.search(r"r001\D*0\.50\D*2\.00.*r001_mm_h=", flag)


@pytest.mark.parametrize(("length_km", "factor"), [(0.325, "2.47"), (10, None)])
def test_a_distance_factor_over_1_gets_a_warning(length_km, factor):
    """The link of Luini et al., With alpha = 0.697, r is 1/(0.4877 - 0.0822) by hand."""
    link = {"frequency_ghz": 83, "length_km": length_km, "polarization": "V", "r001_mm_h": 41.9}
    flags = fadebench.predict(models=["itu-p530-17", "lin"], **link).flags
    found = [flag for flag in flags if flag.code == "distance_factor_over_1"]
    assert [factor in flag and "itu-p530-17" in flag for flag in found] == [True] * bool(factor)


def test_where_needs_a_databank_and_chooses_its_records():
    bank = plain_points([20.0] * 3, [20.0, 30, 40], Flag=list("NNY"))
    link = {"frequency_ghz": 20, "length_km": 1}
    assert plan(rain_model, databank=bank, where="Flag=N", **link).errors.records.item() == 2
    with pytest.raises(InputError, match="where=.*databank="):
        plan(where="Flag=N")


def test_table_options_describe_the_rain_curve_unless_there_are_links():
    curve = write("curve.csv", "% time,Rain rate (mm/h),Mine (mm/h)\n0.01,42,21\n0.1,12,6\n")
    ignoring = fadebench.TableOptions(columns={"rain_rate": "Mine (mm/h)"})
    assert plan(r001_mm_h=None, rain_curve=curve, table=ignoring).links.r001_mm_h.item() == 21
    links = write("links.csv", "Link,Band (GHz),Length (km),Pol\nB,23,10,H\n")
    named = fadebench.TableOptions(columns={"frequency": "Band (GHz)"})
    found = fadebench.predict(models="lin", links=links, rain_curve=curve, table=named)
    assert found.links.r001_mm_h.item() == 42
    assert {path.name for path in found.files} == {"curve.csv", "links.csv"}


@pytest.mark.parametrize(
    ("east_deg", "km"), [(0.09, 10.01), (2.69, 299.1), (0, None), (2.71, None)]
)
def test_without_out_the_ends_give_the_length_too(east_deg, km):
    head = "Link,Lat A,Lon A,Lat B,Lon B,Frequency (GHz),Pol"
    links = write("links.csv", f"{head}\nB,0,10,0,{10 + east_deg},23,H\n")
    with nullcontext() if km else pytest.raises(InputError, match=r"links\.csv, row 2.*300"):
        found = fadebench.predict(models="lin", links=links, r001_mm_h=42).links.iloc[0]
        assert (found.length_km, found.longitude_deg) == approx((km, 10 + east_deg / 2), rel=1e-3)


def test_a_bad_row_without_out_points_to_it():
    with pytest.raises(InputError, match=r"(?s)l\.csv.*\bout="):
        fadebench.predict(links=write("l.csv", "f (GHz),d (km),Pol,R001\nx,1,H,9\n9,1,H,9\n"))


def test_links_of_arrays_are_numbered_from_1():
    assert plan(frequency_ghz=[15, 23]).links.link_id.tolist() == ["link 1", "link 2"]
    assert plan().links.link_id.tolist() == ["this link"]


def test_an_extrapolated_r01_gives_the_factors_of_the_models_that_it_moves():
    curve = {p: 0.2 * (-np.log(p / 100)) ** 2.4 for p in (0.1, 0.3, 1)}
    by_r01 = fadebench.model("by-r01")(lambda points: points.r001_mm_h)
    barely = fadebench.model("barely")(lambda points: points.r001_mm_h**0.01)
    flags = plan([by_r01, barely, rain_model], r001_mm_h=None, rain_curve=curve, levels=0.1).flags
    (flag,) = (each for each in flags if each.code == "r01_uncertain")
    times, low, high = map(
        float, re.search(r" (\d[\d.]*) \D*by-r01 (\d\.\d+)\D+(\d\.\d+)", flag).groups()
    )
    assert "barely" not in flag
    assert (1 / low, high) == approx((times, times), rel=0.05)


def test_a_given_r01_replaces_an_extrapolated_one_but_not_a_measured_one():
    head = "Link,Freq (GHz),Length (km),Pol,R 0.01%,R 0.1%,R 0.3%,R 1%"
    table = write("p.csv", f"{head}\nB,23,10,H,42,12,6,2\nC,23,10,H,,12,6,2\n")
    found = fadebench.predict(links=table, r001_mm_h=7, models="lin")
    assert list(found.links.r001_mm_h) == [42, 7]
    assert list(found.links.columns[[0, -1]]) == ["link_id", "r001_mm_h"]
    assert Code.R01_EXTRAPOLATED not in codes(found.flags)


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({"frequency_ghz": None}, "frequency_ghz=.*length_km=.*polarization=.*links="),
        ({"length_km": None}, "length_km=.*margin_db=.*availability="),
        ({"r001_mm_h": None}, "r001_mm_h=.*rain_curve=.*latitude_deg=.*longitude_deg="),
        ({"levels": 1, "availability": 99}, "levels=.*availability="),
        ({"out": "o.csv"}, "out=.*links="),
        ({"out": "o.csv", "links": "absent.csv"}, '^links="absent.csv"'),
    ],
)
def test_in_python_errors_name_arguments(options, quoted):
    with pytest.raises(InputError, match=quoted) as error:
        plan(**options)
    assert "--" not in str(error.value)


def test_a_curve_may_be_level_and_must_not_rise_at_all():
    level = fadebench.model("level")(lambda points: 0 * points.percent_time + 5)
    barely = fadebench.model("barely")(lambda points: 5 + points.percent_time / 100)
    (flag,) = (each for each in plan([level, barely]).flags if each.code is Code.CURVE_RISES)
    assert re.findall("level|barely", flag) == ["barely"]


def test_only_a_model_that_moves_by_over_5_percent_with_r01_is_named():
    def by_power(name, power):
        return fadebench.model(name)(lambda points: points.r001_mm_h**power)

    # R01 may be twice too high or low, and 2^x - 2^-x is 0.05 at x = 0.036.
    rain = {"r001_mm_h": None, "rain_curve": {0.1: 12, 0.3: 6, 1: 2}}
    flags = plan([by_power("over", 0.037), by_power("under", 0.035)], **rain).flags
    (flag,) = (each for each in flags if each.code is Code.R01_UNCERTAIN)
    assert re.findall(r"(over|under) 0", flag) == ["over"]
    ranges_only = plan(length_km=None, margin_db=20, levels=0.1, **rain)
    assert Code.R01_UNCERTAIN not in codes(ranges_only.flags)


def test_a_failed_model_is_left_out_unless_it_is_the_only_one():
    broken = fadebench.model("broken")(lambda points: 1 / 0)
    with pytest.warns(fadebench.PluginWarning, match="broken"):
        found = plan([broken, rain_model])
    assert (list(found.failures), found.leading) == (["broken"], ["rain"])
    with (
        pytest.warns(fadebench.PluginWarning),
        pytest.raises(fadebench.PluginError, match="broken"),
    ):
        plan(broken)


def test_a_refit_says_on_how_many_results_it_is_outside_its_data():
    bank = plain_points([20.0, 21, 22, 23, 24, 25], [20.0] * 6, length_km=np.arange(1.0, 7))
    fitted = fadebench.refit(bank, model=rain_model, repeats=1).model
    flags = plan(
        [fitted, "lin"], frequency_ghz=20, length_km=[3, 50], r001_mm_h=20, levels=0.01
    ).flags
    (outside,) = (each for each in flags if each.code is Code.OUTSIDE_RANGE)
    assert re.search(r"\d+", outside)[0] == "1"
    assert Code.FITTED_ON in codes(flags)


@pytest.mark.parametrize("is_in_sheet", [True, False])
def test_links_without_a_length_get_the_longest_path_wherever_their_margin_is_given(is_in_sheet):
    sheet = pd.DataFrame([LINK_B]).drop(columns="length_km").assign(link_id="B")
    margin = {"margin_db": 33.8762}
    plan = fadebench.predict(
        links=sheet.assign(**margin) if is_in_sheet else sheet,
        models="itu-p530-17",
        availability=99.99,
        **({} if is_in_sheet else margin),
    )
    assert plan.ranges.longest_km.tolist() == approx([10], abs=1e-3)


def test_a_named_model_that_fails_leaves_the_verdict_to_the_next():
    broken = fadebench.model("broken")(lambda points: 1 / 0)
    with pytest.warns(fadebench.PluginWarning):
        result = plan([broken, "lin", "uk-ral"], margin_db=40)
    assert result.verdicts.model.tolist() == ["lin"]
