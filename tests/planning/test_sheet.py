"""A planner's sheet comes back whole. Link B needs 33.88 dB for 99.99 %, by P.530 and by itur."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.registry.evaluate import NO_RAIN_RATE
from fadebench.support.notices import Code
from support import CURVE, SHARED, codes, rain_model, write

HEAD, B = "Link,Frequency (GHz),Length (km),Polarization,R001 (mm/h)", "23,10,H,42"
NEEDED = "margin needed (dB)"
P530 = "ITU-R P.530-17"
OUTAGE_PERCENT = {"availability": "outage-percent"}


def answered(*lines, out="out.xlsx", models="itu-p530-17", **options):
    links = write("plan.csv", "\n".join(lines) + "\n")
    plan = fadebench.predict(links=links, models=models, out=out, **options)
    return plan.sheet.rename(columns=lambda name: name.removeprefix(f"{P530}: ")), plan


def test_rows_and_columns_come_back_in_order_and_text_stays_text():
    write("plan.csv", f'{HEAD},Code,Note\nZ,{B},007,=1+1\nA,{B},1.10,"a, b"\nZ,{B},12,\n')
    command = "predict --links plan.csv --margin 20 --out out.xlsx"
    subprocess.run([sys.executable, "-m", "fadebench", *command.split()], check=True)
    book = openpyxl.load_workbook("out.xlsx")
    head, *rows = book["Links"].values
    assert head[:7] == (*HEAD.split(","), "Code", "Note")
    assert [row[:7] for row in rows] == [
        ("Z", 23, 10, "H", 42, "007", "=1+1"),
        ("A", 23, 10, "H", 42, "1.10", "a, b"),
        ("Z", 23, 10, "H", 42, 12, None),
    ]
    assert book["Links"]["G2"].data_type == "s"
    needed = [name for name in head if name.endswith(NEEDED)]
    assert len(needed) == 2
    assert needed[0].lower().startswith("consensus")
    assert [row[head.index(needed[1])] for row in rows] == [33.9] * 3
    flags = fadebench.predict(links="plan.csv", margin_db=20, out="again.csv").flags
    assert Code.RAIN_ALONE in codes(flags)
    assert {*flags} <= {row[0] for row in book["Assumptions"].values}


def test_a_margin_gives_availability_outage_fades_and_a_verdict():
    sheet, _ = answered(f"{HEAD},Margin (dB)", *(f"a,{B},{m}" for m in (20, 33.8, 34, 70, 2)))
    # 20 dB is exceeded for 0.038183 %: 200.8 minutes, and 1 + 1313 p^0.945 = 61 fades.
    columns = ["availability (%)", "outage (min a year)", "fades a year", "meets target"]
    assert sheet[columns].iloc[0].tolist() == [99.96181, 200.8, 61, "fail"]
    assert sheet["meets target"].tolist() == ["fail", "fail", "pass", "pass", "fail"]
    assert sheet[columns].iloc[3].tolist() == [">99.999", "<5.3", "<3", "pass"]
    assert sheet[columns].iloc[4].tolist() == ["<99", ">5259.6", ">1314", "fail"]


def test_a_target_beyond_the_models_range_is_judged_by_the_margin_needed():
    rows = ((70, 99.999), (70, 99.9999), (2, 99), (2, 98), (20, 99.9), (20, ""))
    sheet, _ = answered(
        f"{HEAD},Margin (dB),Availability (%)", *(f"a,{B},{m},{a}" for m, a in rows)
    )
    assert sheet["meets target"].tolist() == ["pass", "fail", "fail", "fail", "pass", "fail"]
    assert sheet["availability (%)"][[1, 3]].tolist() == [">99.999", "<98"]
    assert sheet["Target (%)"].tolist() == approx([99.999, 99.9999, 99, 98, 99.9, 99.99])
    assert sheet[NEEDED][[0, 4, 5]].tolist() == [64.6, 12.8, 33.9]


def test_the_worst_month_has_its_own_availability_and_the_years_outage():
    sheet, _ = answered(f"{HEAD},Margin (dB)", f"a,{B},20", worst_month=True, availability=99.8)
    # P.841: 2.85 x 0.038183^0.87 = 0.1664 %.
    assert sheet["availability (%)"][0] == approx(100 - 0.1664, abs=1e-3)
    assert (sheet["outage (min a year)"][0], sheet["meets target"][0]) == (200.8, "pass")


def test_modulations_may_be_columns_or_rows():
    wide, _ = answered(
        f"{HEAD},Fade margin QPSK (dB),64QAM margin,Interference margin (dB)", f"a,{B},40,20,3"
    )
    verdicts = wide.filter(like="meets target").iloc[0].to_dict()
    assert verdicts == {
        f"{P530}, QPSK: meets target": "pass",
        f"{P530}, 64QAM: meets target": "fail",
    }
    long, _ = answered(f"{HEAD},Modulation,Margin (dB)", f"a,{B},QPSK,40", f"a,{B},64QAM,20")
    assert long["fades a year"].tolist() == wide.filter(like="fades").iloc[0].tolist()


def test_a_given_margin_fills_empty_cells_but_not_bad_ones():
    sheet, _ = answered(f"{HEAD},Margin (dB)", f"a,{B},20", f"b,{B},", f"c,{B},big", margin_db=40)
    assert sheet["meets target"].fillna("").tolist() == ["fail", "pass", ""]
    assert "Margin (dB)" in sheet.Remarks[2]
    assert sheet[NEEDED][2] == 33.9


def test_length_and_place_come_from_the_ends():
    sheet, plan = answered(
        "Link,Lat A,Lon A,Lat B,Lon B,Frequency (GHz),Polarization,R001,Length (km)",
        "a,0,10,0,10.1,23,H,42,",
        "stated,0,10,0,10.1,23,H,42,10",
        "near,0,10,0,10.1,23,H,42,10.2",
        "same,0,10,0,10,23,H,42,",
        "far,0,10,0,13,23,H,42,",
    )
    # A tenth of a degree along the equator is 11.1 km.
    assert sheet["Length used (km)"][:3].tolist() == approx([11.125, 10, 10.2], abs=0.01)
    assert plan.links.longitude_deg.tolist() == approx([10.05] * 3)
    assert sheet.Remarks.notna().tolist() == [False, True, False, True, True]
    assert sheet[NEEDED].notna().tolist() == [True, True, True, False, False]


@pytest.mark.parametrize(
    ("row", "remark", "is_answered"),
    [
        ("x,twenty,10,H,42,20", "Frequency (GHz)", False),
        ("x,23,,H,42,20", "length", False),
        ("x,23,10,Q,42,20", "Polarization", False),
        ("x,23,10,H,,20", "R001", False),
        (f"x,{B},-2.5", "margin", True),
        (f"x,{B},0", "margin", True),
    ],
)
def test_a_bad_row_is_flagged_and_stops_nothing(row, remark, is_answered):
    sheet, plan = answered(f"{HEAD},Margin (dB)", f"a,{B},40", row, f"b,{B},20")
    assert sheet.Link.tolist() == ["a", "x", "b"]
    assert remark in sheet.Remarks[1]
    assert sheet["meets target"].fillna("").tolist() == ["pass", "fail" * is_answered, "fail"]
    assert sheet["outage (min a year)"][2] == 200.8
    assert (Code.ROWS_SKIPPED in codes(plan.notes)) != is_answered


def test_a_rows_own_rain_comes_before_the_given_one():
    sheet, _ = answered(
        "Link,Frequency (GHz),Length (km),Polarization,R 0.001%,R 0.01%",
        "r01,23,10,H,,42",
        "curve,23,10,H,88,42",
        "none,23,10,H,,",
        "rising,23,10,H,30,42",
        r001_mm_h=20,
    )
    assert sheet["R01 used (mm/h)"][:3].tolist() == [42, 42, 20]
    assert "rises" in sheet.Remarks[3]
    assert np.isnan(sheet[NEEDED][3])


@pytest.mark.parametrize(
    ("lines", "options", "quoted"),
    [
        (
            ("Link,Frequency (GHz),Polarization,R001", "a,23,H,42"),
            {},
            r'plan\.csv.*"length_km": "HEADER".*length_km=.*Lat A',
        ),
        ((HEAD, "a,23,10,H,"), {}, r"plan\.csv, row 2.*R001"),
        ((HEAD, f"a,{B}"), {"availability": [99.9, 99.99]}, "out=.*links="),
        ((HEAD, f"a,{B}"), {"out": "plan.csv"}, "plan.csv"),
        ((f"{HEAD},Margin,Fade margin (dB)", f"a,{B},1,2"), {}, r"'Fade margin \(dB\)'.*ignore"),
    ],
)
def test_a_sheet_that_cannot_be_answered_is_left_as_it_was(lines, options, quoted):
    with pytest.raises(InputError, match=quoted):
        answered(*lines, **options)
    assert pd.read_csv("plan.csv").columns.tolist() == lines[0].split(",")


def test_an_answered_sheet_can_be_answered_again():
    first, _ = answered(f"{HEAD},Margin (dB)", f"a,{B},20", out="out.csv")
    again = fadebench.predict(links="out.csv", models="itu-p530-17", out="again.xlsx").sheet
    assert again.shape[1] == 2 * first.shape[1] - 6
    assert list(map(str, again.iloc[0, first.shape[1] :])) == list(map(str, first.iloc[0, 6:]))
    assert again.Verdict.item() == "outdated"
    edited = Path("out.csv").read_text().replace(",99.99,", ",99.9,")
    again = fadebench.predict(links=write("out.csv", edited), models="itu-p530-17")
    assert again.verdicts.verdict.item() == "pass"


def test_each_row_gets_the_answer_that_it_would_get_alone():
    random = np.random.default_rng(24)
    frame = pd.DataFrame(
        {
            "Frequency (GHz)": random.choice([15, 23, 38], 6),
            "Length (km)": random.uniform(2, 12, 6).round(1),
            "Polarization": random.choice(["H", "V"], 6),
            "Margin (dB)": random.uniform(5, 40, 6).round(1),
        }
    )
    whole, turned = (
        fadebench.predict(links=rows, rain_curve=CURVE, out="out.csv").sheet
        for rows in (frame, frame[:2:-1])
    )
    assert whole[:2:-1].astype(str).to_numpy().tolist() == turned.astype(str).to_numpy().tolist()


@pytest.mark.shared
@pytest.mark.slow
def test_two_thousand_planned_links_come_back():
    pytest.importorskip("itur")
    plan = pd.read_excel(SHARED / "cases/sheets/planner/plan.xlsx").assign(**{"Margin (dB)": 30})
    plan.to_excel("plan.xlsx", index=False)
    fadebench.predict(links="plan.xlsx", out="out.xlsx")
    back = pd.read_excel("out.xlsx")
    pd.testing.assert_frame_equal(back[plan.columns], plan)
    assert back.filter(like="meets target").isin(["pass", "fail"]).sum().tolist() == [2000, 2000]


@pytest.mark.parametrize("header", ["Target (%)", "Availability objective (%)", "Req. avail."])
def test_a_rows_own_target_is_known_by_a_planners_words(header):
    sheet, _ = answered(f"{HEAD},Margin (dB),{header}", f"a,{B},20,99.9", f"b,{B},40,99.999")
    assert sheet["meets target"].tolist() == ["pass", "fail"]  # They need 12.8 and 64.6 dB.


@pytest.mark.parametrize(
    ("header", "cell", "fix", "verdict"),
    [
        ("Class", "99.999", {"columns": {"availability": "Class"}}, "fail"),
        ("Class", "99.999%", {"columns": {"availability": "Class"}}, "fail"),
        ("Class", "0.99999", {"columns": {"availability": "Class"}}, "fail"),
        ("Class", '"99,999"', {"columns": {"availability": "Class"}}, "fail"),
        ("Note", "needs 99.999 %", {"ignore": ["Note"]}, "pass"),
        ("Rain availability (%)", "99.9953", {"ignore": ["Rain availability (%)"]}, "pass"),
        ("p", "0.001", {"columns": {"availability": "p"}, "units": OUTAGE_PERCENT}, "fail"),
    ],
)
def test_a_column_that_may_be_the_target_is_asked_about(header, cell, fix, verdict):
    lines = (f"{HEAD},Margin (dB),{header}", f"a,{B},40,{cell}")
    with pytest.raises(InputError, match=f"{re.escape(repr(header))}.*availability.99.99"):
        answered(*lines)
    assert answered(*lines, table=fadebench.TableOptions(**fix))[0]["meets target"][0] == verdict
    assert answered(*lines, availability=99.99)[0]["meets target"][0] == "pass"


@pytest.mark.parametrize("cells", [("100", "100"), ("98.9", "95"), ("99.5", "89"), ("far", "near")])
def test_other_columns_are_no_target(cells):
    sheet, _ = answered(f"{HEAD},Target", *(f"a,{B},{cell}" for cell in cells))
    assert sheet["Target (%)"].tolist() == [99.99, 99.99]


def test_rain_without_a_percentage_is_asked_about():
    lines = (HEAD.replace("R001", "Rain rate"), f"a,{B}")
    with pytest.raises(InputError, match=r"column.*r001.{1,4}Rain rate \(mm/h\)"):
        answered(*lines, r001_mm_h=20)
    named = fadebench.TableOptions(columns={"r001": "Rain rate (mm/h)"})
    sheet, plan = answered(*lines, r001_mm_h=20, table=named)
    assert sheet[NEEDED][0] == 33.9
    assert any("margin_db=" in note for note in plan.notes)


def test_merged_headings_and_coordinates_in_minutes_and_seconds():
    sheet, plan = answered(
        "Link,Site A,,Site B,,Frequency (GHz),Pol,R001,Fade margin (dB),",
        ",Lat,Lon,Lat,Lon,,,,QPSK,64QAM",
        "a,0°02'42S,W 9 30 00,N 0:02.7,9.5W,23,H,42,40,20",
    )
    assert sheet["Length used (km)"][0] == approx(0.09 * 111.2, rel=0.01)
    assert plan.links[["latitude_deg", "longitude_deg"]].iloc[0].tolist() == approx([0, -9.5])
    assert sheet.filter(like="meets target").iloc[0].tolist() == ["pass", "fail"]


@pytest.mark.parametrize("latitude", ["45 61 00 N", "45.5 30 N", "45 30 00 E", "45 30 00"])
def test_an_unclear_coordinate_is_never_guessed(latitude):
    sheet, _ = answered(f"{HEAD},Latitude", f"a,{B},45", f"b,{B},{latitude}")
    assert (sheet.Remarks[1].startswith("Latitude:"), np.isnan(sheet[NEEDED][1])) == (True, True)


def test_the_margin_that_is_shown_is_enough():
    sheet, _ = answered(f"{HEAD},Margin (dB)", "a,23,10,H,35.16,29.1", "b,23,10,H,35.16,29.2")
    assert sheet[NEEDED][0] == 29.2  # P.530 gives 29.14.
    assert sheet["meets target"].tolist() == ["fail", "pass"]


def test_a_risk_shows_in_the_headers_since_a_link_may_fail_above_its_target():
    sheet, _ = answered(f"{HEAD},Margin (dB)", f"a,{B},35", risk=0.1)
    assert sheet["Target in 90 % of years (%)"][0] == 99.99
    assert sheet["availability in an average year (%)"][0] > 99.99
    assert sheet["meets target"][0] == "fail"


def test_semicolons_and_decimal_commas_come_back():
    head = f"{HEAD},Margin (dB),Note".replace(",", ";")
    answered(head, "a;23;10;H;42;-2,5;v1.2", "b;23;10;H;42;70;", out="out.csv")
    rows = [line.split(";") for line in Path("out.csv").read_text("utf-8-sig").splitlines()]
    assert rows[1][5:7] == ["-2,5", "v1.2"]
    assert {"33,9", ">99,999"} <= set(rows[2])


@pytest.mark.parametrize(
    ("curve", "rises"),
    [("42,42,41.5", False), ("42,,42.5", True), ("88,,12", False), (",42,12", False)],
)
def test_rain_may_stay_level_and_must_not_rise_even_across_a_gap(curve, rises):
    head = "Link,Frequency (GHz),Length (km),Polarization,R 0.001%,R 0.01%,R 0.1%"
    sheet, _ = answered(head, "a,23,10,H,60,5,1", f"b,23,10,H,{curve}")
    assert ("rises" in str(sheet.Remarks[1])) == rises


def test_any_margin_above_0_is_answered():
    sheet, _ = answered(f"{HEAD},Margin (dB)", f"a,{B},0.5", f"b,{B},0", f"c,{B},40")
    assert sheet["availability (%)"][0] == "<99"
    assert sheet[["outage (min a year)", "fades a year"]].iloc[0].tolist() == [">5259.6", ">1314"]
    assert sheet.Remarks.notna().tolist() == [False, True, False]
    assert sheet["meets target"].tolist() == ["fail", "fail", "pass"]


def test_inputs_are_shown_to_a_metre_and_a_tenth_of_a_mm_h():
    sheet, _ = answered(HEAD, "a,23,1.23456,H,41.97")
    assert sheet[["Length used (km)", "R01 used (mm/h)"]].iloc[0].tolist() == [1.235, 42.0]


@pytest.mark.parametrize(
    ("model", "link", "remark"),
    [("itu-p530-17", "140,2,H,42", "range"), ("crane-global", "23,40,H,42", "range")],
)
def test_an_answer_that_is_doubtful_or_missing_has_a_remark(model, link, remark):
    assert remark in answered(HEAD, f"a,{link}", models=model)[0].Remarks[0]


@pytest.mark.parametrize(
    ("km", "east_deg", "remark"),
    [
        (10.9, 0.09, ""),
        (9.1, 0.09, ""),
        (11.1, 0.09, "10 %"),
        (8.9, 0.09, "10 %"),
        ("", 2.69, "range"),
        ("", 2.71, "300 km"),
        ("", 0, "300 km"),
    ],
)
def test_a_length_is_checked_against_the_ends(km, east_deg, remark):
    lines = (f"{HEAD},Lat A,Lon A,Lat B,Lon B", f"a,23,{km},H,42,0,0,0,{east_deg}", f"b,{B},,,,")
    said = answered(*lines)[0].Remarks.fillna("")[0]
    assert remark in said
    assert bool(said) == bool(remark)


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({}, r"99\.99 %[^;]*year"),
        (
            {"availability": 99.9, "worst_month": True},
            r"99\.9 %[^;]*month",
        ),
    ],
)
def test_the_assumptions_state_the_target(options, quoted):
    answered(HEAD, f"a,{B}", **options)
    assert any(
        re.search(quoted, row[0])
        for row in openpyxl.load_workbook("out.xlsx")["Assumptions"].values
    )


def test_availability_is_rounded_down_so_that_a_failing_link_never_shows_its_target():
    model = fadebench.model("simple")(lambda points: 1 / points.percent_time)
    lines = (f"{HEAD},Margin (dB)", f"a,{B},99.99", f"b,{B},100", f"c,{B},{1 / 0.012341}")
    sheet = answered(*lines, models=model)[0].rename(columns=lambda n: n.removeprefix("simple: "))
    assert sheet["availability (%)"].tolist() == [99.98999, 99.99, 99.98765]
    assert sheet["meets target"].tolist() == ["fail", "pass", "fail"]


def test_each_row_is_told_what_may_matter_beside_rain():
    rows = ("a,7,30,H,42,0", "b,7,30,H,42,-60", f"c,{B},50", f"d,{B},49")
    sheet, _ = answered(f"{HEAD},Latitude", *rows)
    causes = [re.findall("multipath|snow", said) for said in sheet.Remarks.fillna("")]
    assert causes == [["multipath"], ["multipath", "snow"], ["snow"], []]


def test_a_missing_answer_says_why():
    sheet, _ = answered(HEAD, f"a,{B}", models="lin", availability=99.9999)
    assert sheet.Remarks[0] == f"Lin: {NO_RAIN_RATE}"


def test_links_keep_their_names_unless_those_are_missing_or_repeated():
    sheet, plan = answered(HEAD, f"a,{B}", f"b,{B}", f"b,{B}", ",23,10,H,41.26")
    assert plan.links.link_id.tolist() == ["a", "b row 3", "b row 4", "row 5"]
    assert sheet["R01 used (mm/h)"][3] == 41.3


def test_half_a_position_is_no_rain_and_an_attenuation_is_no_rain_either():
    head = "Link,Frequency (GHz),Length (km),Polarization,R 0.1%,R 0.01%,A 0.001%,Latitude"
    sheet, plan = answered(head, "a,23,10,H,12,42,5,", "b,23,10,H,,,5,45", "c,23,10,Q,12,42,5,")
    assert sheet[NEEDED].tolist() == approx([33.9, np.nan, np.nan], nan_ok=True)
    assert ("R001" in sheet.Remarks[1], "Polarization" in sheet.Remarks[2]) == (True, True)
    assert (list(plan.links.index), plan.links.columns[0]) == ([0], "link_id")
    assert "index" not in plan.links


def test_where_a_model_gives_no_margin_needed_a_bound_may_settle_it_or_not():
    model = fadebench.model("simple", ranges={"percent_time": (0.1, 1)})(
        lambda points: np.where(points.percent_time < 0.1, np.nan, 0.01 / points.percent_time)
    )
    lines = (f"{HEAD},Margin (dB),Availability (%)", f"a,{B},0.5,99.99", f"b,{B},0.5,99.9")
    sheet, _ = answered(*lines, f"c,{B},0.05,99.99", f"d,{B},0.005,99.99", models=model)
    assert sheet["simple: meets target"].tolist() == ["unknown", "pass", "fail", "fail"]
    assert sheet.Verdict[0] == "unknown"


def test_the_assumptions_cite_each_model_by_its_label():
    model = fadebench.model("simple", label="Simple", reference="Us, 2020")(lambda p: p.length_km)
    answered(HEAD, f"a,{B}", models=model)
    assert ("Simple: Us, 2020",) in openpyxl.load_workbook("out.xlsx")["Assumptions"].values


def test_each_level_of_a_rows_rain_is_its_own():
    head = "Link,Frequency (GHz),Length (km),Polarization,R 0.1%,R 0.01%,Margin (dB)"
    sheet, plan = answered(head, "a,23,10,H,12,42,20", models=rain_model, availability=99.9)
    assert sheet[f"rain: {NEEDED}"].item() == 12
    assert list(plan.links.columns[:4]) == ["link_id", "frequency_ghz", "length_km", "tilt_deg"]


def test_a_margin_that_is_only_just_short_fails():
    model = fadebench.model("simple")(lambda points: 1 / points.percent_time)
    sheet, _ = answered(f"{HEAD},Margin (dB)", f"a,{B},100", f"b,{B},99.99995", models=model)
    assert sheet["simple: meets target"].tolist() == ["pass", "fail"]


def test_an_error_lists_up_to_thirty_headers():
    others = [f"Odd{n}" for n in range(28)]
    with pytest.raises(InputError, match="'Odd26'[^']*$"):
        answered(",".join(["Link,Frequency (GHz),Polarization", *others]), "a,23,H" + ",1" * 28)


def test_a_value_stated_above_the_table_fills_only_the_empty_cells():
    """Link B again, and the same with vertical polarization, which fades less."""
    rows = ("B,23,10,,42", "own,23,10,V,42", "stated,23,10,H,42")
    sheet, plan = answered("Polarization:,H", "", HEAD, *rows, availability=99.99)
    filled, own, stated = sheet[NEEDED]
    assert (filled, stated) == approx((33.88, 33.88), abs=0.05)
    assert own < 31
    assert Code.DETAILS_ASSUMED in codes([*plan.notes, *plan.flags])


def test_the_position_and_the_frequency_are_shown_to_a_metre_and_a_kilohertz():
    sheet, _ = answered(
        f"{HEAD},Lat,Lon", "a,23.1234567,10,H,42,45.1234567,-9.7654321", out="o.csv"
    )
    shown = sheet[["Latitude used", "Longitude used", "Frequency used (GHz)"]]
    assert shown.to_numpy().tolist() == [[45.12346, -9.76543, 23.123457]]
