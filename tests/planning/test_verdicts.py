"""One verdict for each link. Link B needs 12.8, 33.9 and 64.6 dB by P.530, at 0.1 to 0.001 %."""

import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench.planning.verdicts import judged
from fadebench.support.notices import Code
from messages import named, numbers
from support import codes, write

HEAD, B = "Link,Frequency (GHz),Length (km),Polarization,R001 (mm/h)", "23,10,H,42"


def answered(*lines, models="itu-p530-17", **options):
    links = write("plan.csv", "\n".join(lines) + "\n")
    plan = fadebench.predict(links=links, models=models, out="out.csv", **options)
    return plan.sheet.rename(columns=lambda name: re.sub("^ITU-R P.530-17[:,] ", "", name))


def test_the_verdict_comes_first_and_then_every_input_that_was_used():
    sheet = answered(f"{HEAD},Lat,Lon,Margin", "a,23000 MHz,10,v,42,45 30 N,9W,40")
    assert list(sheet.iloc[0, 8:17].items()) == [
        ("Verdict", "pass"),
        ("Latitude used", 45.5),
        ("Longitude used", -9),
        ("Frequency used (GHz)", 23),
        ("Polarization used", "V"),
        ("Length used (km)", 10),
        ("R01 used (mm/h)", 42),
        ("Target (%)", 99.99),
        ("Margin used (dB)", 40),
    ]


def test_each_modulation_of_a_budget_has_its_own_margin_and_target():
    sheet = answered(
        f"{HEAD},RSL,RSL 256 QAM,Threshold QPSK,Threshold 256QAM,Target QPSK,Target QAM-256",
        f"a,{B},-30,-40,-90,-53,99.999,99.9",
        f"b,{B},-30,-40,-95,-53,99.999,99.9",
        f"c,{B},-30,-40,-95,-52,99.999,99.9",
        f"d,{B},-30,-40,-95,-,99.999,",
    )
    assert sheet.Verdict.tolist() == ["fail: QPSK", "pass", "fail: 256QAM", "pass"]
    assert sheet.filter(like="margin used").iloc[0].tolist() == [60, 13]
    assert sheet.filter(like="target used").iloc[0].tolist() == [99.999, 99.9]
    assert sheet.filter(like="margin needed").iloc[0].tolist() == [64.6, 64.6, 12.8]


@pytest.mark.parametrize(
    ("more", "row", "doubt"),
    [
        ("", f"{B},70", None),
        ("", "7,10,H,42,70", "multipath"),
        # 100 x 0.25 x 6e-7 x 13 x 40^3 is 12.48 %, so 0.01 % takes 30.96 dB.
        ("", "13,40,H,5,30.9", "multipath"),
        ("", "13,40,H,5,31", None),
        (",Latitude", f"{B},70,-55", "snow"),
        (",Availability", f"{B},200,99.9999", "range"),
        (",Availability", f"{B},70,99.9712", "target"),
        (",Target", f"{B},70,99.9712", None),
        (",Radio", "23,10,V,42,70,2+0 XPIC", "polarization"),
        (",Threshold degradation (dB)", f"{B},35,2", "interference"),
        (",Threshold degradation (dB)", f"{B},35,1", None),
        (",Margin with interference (dB)", f"{B},35,33", "interference"),
        (",Margin with interference (dB)", f"{B},35,34", None),
        # 33.88 dB times (24.008/23)^3 is 38.53 dB.
        (",T/R spacing (MHz)", f"{B},38.4,1008", "frequency"),
        (",T/R spacing (MHz)", f"{B},38.7,1008", None),
        ("", "23,5,H,0,70", "R01"),
        (",Lat,Lon", f"{B},70,0,0", "position"),
        (",Radio", "23,10,V,42,70,no XPIC", None),
        (",Lat A,Lon A,Lat B,Lon B", f"{B},70,0,0,0,0.15", "length"),
    ],
)
def test_a_pass_is_bare_only_where_rain_is_the_only_doubt(more, row, doubt):
    sheet = answered(f"{HEAD},Margin{more}", f"a,{row}")
    assert sheet["meets target"].item() == "pass"
    assert doubt in sheet.Verdict.item() if doubt else sheet.Verdict.item() == "pass"


def test_a_target_that_is_left_empty_among_others_is_a_doubt_unless_one_is_given():
    lines = (f"{HEAD},Margin,Target (%)", f"a,{B},70,99.999", f"b,{B},40,", f"c,{B},40,n/a")
    first, second, third = answered(*lines).Verdict
    assert (first, "target" in second, third) == ("pass", True, "no answer")
    assert answered(*lines, availability=99.99).Verdict.tolist() == ["pass"] * 3


def test_a_stricter_target_that_a_flag_overrules_gets_a_warning():
    links = write("p.csv", f"{HEAD},Margin,Class\na,{B},40,99.999\n")
    for given, warns in ((99.99, True), (99.999, False)):
        notes = fadebench.predict(links=links, models="itu-p530-17", availability=given).notes
        assert any(n.code is Code.COLUMN_UNUSED and n.level == "warning" for n in notes) == warns


def test_a_margin_that_cannot_be_read_bars_a_pass_and_none_at_all_says_so():
    sheet = answered(
        f"{HEAD},Margin QPSK,Margin 64QAM", f"a,{B},40,#REF!", f"b,{B},9,#REF!", f"c,{B},,"
    )
    assert sheet.Verdict.tolist() == ["unknown", "fail: QPSK", "no margin"]


def test_the_margin_needed_keeps_the_digits_that_show_a_pass():
    rows = (f"{name},23,10,H,35.16,{margin}" for name, margin in enumerate((29.13, 29.15, 29.25)))
    sheet = answered(f"{HEAD},Margin", *rows)  # P.530 gives 29.14.
    assert sheet["margin needed (dB)"].tolist() == [29.2, 29.14, 29.2]
    assert sheet.Verdict.tolist() == ["fail", "pass", "pass"]


@pytest.mark.parametrize(
    ("beyond_db", "verdict", "availability"), [(9, "fail", 99.89999), (20, "pass", 99.9)]
)
def test_a_step_at_the_target_leaves_the_availability_on_the_verdicts_side(
    beyond_db, verdict, availability
):
    """The model gives 10 dB at 0.1 %, and just beyond that steps down or up."""
    model = fadebench.model("step")(
        lambda points: (
            np.where(points.percent_time > 0.1, beyond_db, 10) * (0.1 / points.percent_time)
        )
    )
    margin_db = (10 + beyond_db) / 2
    sheet = answered(f"{HEAD},Margin", f"a,{B},{margin_db}", models=model, availability=99.9)
    assert (sheet.Verdict.item(), sheet["step: availability (%)"].item()) == (verdict, availability)


def test_a_fail_by_another_model_is_remarked_on():
    half = fadebench.model("half")(lambda points: 0.1 / points.percent_time)
    sheet = answered(f"{HEAD},Margin", f"a,{B},20", f"b,{B},40", models=[half, "itu-p530-17"])
    assert sheet.Verdict.tolist() == ["pass", "pass"]
    assert ["P.530" in remark for remark in sheet.Remarks.fillna("")] == [True, False]


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (400, {}),
        (100, {"worst_month": True}),
        pytest.param(30_000, {}, marks=pytest.mark.slow),
    ],
)
def test_the_verdict_the_margin_needed_and_the_availability_never_disagree(size, options):
    rng = np.random.default_rng(31)
    links = pd.DataFrame(
        {
            "Frequency (GHz)": rng.uniform(6, 86, size).round(2),
            "Length (km)": np.exp(rng.uniform(-1, 4, size)).round(2),
            "Polarization": rng.choice(["H", "V"], size),
            "R001 (mm/h)": rng.uniform(8, 150, size).round(1),
            "Target (%)": rng.choice([99, 99.5, 99.9, 99.9, 99.95, 99.99, 99.995, 99.999], size),
        }
    )
    first = fadebench.predict(links=links, models="consensus", **options).predictions
    # Most margins lie within a few per cent of the one needed, where a disagreement could hide.
    near_db = first.attenuation_db.fillna(30) * np.exp(
        rng.choice([0, 0.003, 0.03, 1], size) * rng.normal(size=size)
    )
    links["Margin (dB)"] = [
        round(db, digits) for db, digits in zip(near_db, rng.integers(1, 5, size), strict=True)
    ]
    sheet = fadebench.predict(links=links, out="out.csv", **options).sheet
    for model in ("Consensus", "ITU-R P.530-17"):
        known = sheet[sheet[f"{model}: margin needed (dB)"].notna() & (sheet["Margin (dB)"] > 0)]
        passes = known["Margin (dB)"] >= known[f"{model}: margin needed (dB)"]
        assert 0.2 < passes.mean() < 0.8
        assert (known[f"{model}: meets target"] == np.where(passes, "pass", "fail")).all()
        shown = known[f"{model}: availability (%)"].astype(str)
        number = shown.str.lstrip("<>").astype(float) - 1e-9 * shown.str.startswith("<")
        assert ((number >= known["Target (%)"]) == passes).all()
        if model == "Consensus":
            assert len(known) > 0.8 * size
            assert (known.Verdict.str.startswith("pass") == passes).all()


@pytest.mark.parametrize("out", [[], ["--out", "o.xlsx"]])
def test_the_terminal_names_the_links_that_fail_worst_first(out):
    rows = (f"{name},{B},-22.9,-43.2,{db}" for name, db in (("aa", 30), ("bb", 40), ("cc", 20)))
    write("plan.csv", "\n".join([f"{HEAD},Lat,Lon,Margin", *rows]))
    command = [sys.executable, "-m", "fadebench", "predict", "--links", "plan.csv", *out]
    lines = subprocess.check_output([*command, "--model", "itu-p530-17"], text=True).splitlines()
    assert re.match(r"2\D+3\D", lines[0])
    worst, other = (line.split() for line in lines if line[:2] in ("aa", "cc"))
    assert worst == [
        "cc",
        "13.9",
        "20.0",
        "33.9",
        "99.99",
        "23",
        "H",
        "10",
        "42.0",
        "22.9S",
        "43.2W",
    ]
    assert other[:2] == ["aa", "3.9"]
    assert len(lines) < 20


def test_the_verdicts_are_the_same_with_a_sheet_and_without():
    links = write("p.csv", f"{HEAD},Margin QPSK,Margin 64QAM\na,{B},40,20\nb,{B},40,-1\n")
    with_sheet, without = (fadebench.predict(links=links, out=out) for out in ("o.csv", None))
    pd.testing.assert_frame_equal(with_sheet.verdicts, without.verdicts)
    assert without.verdicts.margin.tolist() == ["64QAM"] * 2
    assert without.verdicts.short_db[1] == approx(without.verdicts.short_db[0] + 21)
    assert Code.RAIN_CURVE_ASSUMED in codes(without.flags)


def test_the_position_that_was_used_is_given_to_a_metre():
    sheet = answered(f"{HEAD},Lat,Lon,Margin", f"a,{B},45.123456,9.654321,40")
    assert sheet.loc[0, ["Latitude used", "Longitude used"]].tolist() == [45.12346, 9.65432]


def test_xpic_is_no_doubt_on_a_link_that_is_already_horizontal():
    assert answered(f"{HEAD},Margin,Radio", f"a,{B},70,2+0 XPIC").Verdict.item() == "pass"


NONE = np.nan
JUST_OVER = 0.010001


@pytest.mark.parametrize(
    ("margin_db", "needed_db", "found", "verdict", "shown"),
    [
        # The outage, or its bound as (rarer than, commoner than). The target is 0.01 %.
        (30, 30, (0.01, NONE, NONE), "pass", (0.01, NONE, NONE)),
        (30, 30 + 1e-12, (0.01, NONE, NONE), "pass", (0.01, NONE, NONE)),
        (30, 20, (0.004, NONE, NONE), "pass", (0.004, NONE, NONE)),
        (30, 20, (0.02, NONE, NONE), "pass", (0.01, NONE, NONE)),
        (30, 20, (NONE, NONE, 0.01), "pass", (0.01, NONE, NONE)),
        (30, 20, (NONE, NONE, 0.005), "pass", (NONE, NONE, 0.005)),
        (30, 20, (NONE, 0.02, NONE), "pass", (NONE, 0.01, NONE)),
        (30, 40, (0.02, NONE, NONE), "fail", (0.02, NONE, NONE)),
        (30, 40, (0.01, NONE, NONE), "fail", (JUST_OVER, NONE, NONE)),
        (30, 40, (NONE, 0.01, NONE), "fail", (JUST_OVER, NONE, NONE)),
        (30, 40, (NONE, NONE, 0.005), "fail", (NONE, NONE, 0.01)),
        (30, NONE, (0.004, NONE, NONE), "pass", (0.004, NONE, NONE)),
        (30, NONE, (NONE, 0.01, NONE), "pass", (NONE, 0.01, NONE)),
        (30, NONE, (NONE, 0.02, NONE), "unknown", (NONE, 0.02, NONE)),
        (0, 0, (NONE, NONE, NONE), "fail", (NONE, NONE, NONE)),
        (-0.5, NONE, (0.004, NONE, NONE), "fail", (0.004, NONE, NONE)),
    ],
)
def test_the_margin_needed_decides_and_the_outage_is_moved_to_agree(
    margin_db, needed_db, found, verdict, shown
):
    columns = ["percent_time", "rarer_than", "commoner_than"]
    outages = pd.DataFrame([found], columns=columns).assign(
        margin_db=margin_db, needed_db=needed_db, design_percent=0.01, note=""
    )
    result = judged(outages).iloc[0]
    assert result.meets_target == verdict
    assert tuple(result[columns]) == approx(shown, nan_ok=True, rel=1e-9)


def test_a_links_row_is_that_of_the_modulation_that_lacks_the_most():
    head = f"{HEAD},Margin QPSK,Margin 16QAM,Margin 64QAM"
    rows = (f"a,{B},40,20,30", f"b,{B},50,33.89,40", f"c,{B},20,,")
    links = write("plan.csv", "\n".join([head, *rows]))
    verdicts = fadebench.predict(links=links, models="itu-p530-17").verdicts
    assert list(verdicts.columns[:3]) == ["link_id", "model", "verdict"]
    assert list(verdicts.verdict) == ["fail: 16QAM, 64QAM", "pass", "fail"]
    assert list(verdicts.margin) == ["16QAM", "16QAM", "QPSK"]
    assert list(verdicts.needed_db) == [33.9, 33.88, 33.9]
    assert list(verdicts.short_db) == [13.9, -0.01, 13.9]


@pytest.mark.parametrize(("target", "shown"), [(99.999, 99.99899), (99.99995, 99.99994)])
def test_a_link_that_fails_by_a_hair_shows_one_digit_under_its_target(target, shown):
    model = fadebench.model("steep", ranges={"percent_time": (1e-5, 1)})(
        lambda points: 10 * ((100 - target) / points.percent_time) ** 0.5
    )
    sheet = answered(f"{HEAD},Margin", f"a,{B},9.999999", models=model, availability=target)
    assert (sheet.Verdict.item(), sheet["steep: availability (%)"].item()) == ("fail", shown)


def test_modulations_that_share_one_target_get_no_columns_of_their_own_for_it():
    sheet = answered(f"{HEAD},Margin QPSK,Margin 64QAM", f"a,{B},40,20")
    assert (sheet.filter(like="target used").shape[1], sheet.filter(like="needed").shape[1]) == (
        0,
        1,
    )


def test_only_a_pass_that_another_model_would_fail_is_remarked_on():
    low, high = (
        fadebench.model(name)(lambda points, db=db: db * 0.01 / points.percent_time)
        for name, db in (("low", 10), ("high", 30))
    )
    rows = (f"{name},{B},{margin}" for name, margin in zip("abc", (5, 20, 40), strict=True))
    sheet = answered(f"{HEAD},Margin", *rows, models=[low, high])
    assert [named(text, ["low", "high"]) for text in sheet.Remarks.fillna("")] == [[], ["high"], []]
    assert not sheet.filter(like="target used").columns.size
    assert list(sheet.filter(like="margin needed")) == [
        "low: margin needed (dB)",
        "high: margin needed (dB)",
    ]
    fadebench.predict(links="plan.csv", models=[low, high], out="out.xlsx")
    stated = [text for (text,) in openpyxl.load_workbook("out.xlsx")["Assumptions"].values]
    assert any(named(text, ["low", "high", "verdict"]) == ["verdict", "low"] for text in stated)
    assert any(99.99 in numbers(text) for text in stated)


def test_a_modulation_with_no_answer_is_not_shown_before_one_that_passes_narrowly():
    """The model predicts at 0.01 % alone, where 34 dB are needed."""
    model = fadebench.model("narrow")(
        lambda points: np.where(points.percent_time == 0.01, 34.0, np.nan)
    )
    head = f"{HEAD},Margin QPSK,Target QPSK,Margin 256QAM,Target 256QAM"
    links = write("plan.csv", f"{head}\na,{B},40,99.99,20,99.9\n")
    row = fadebench.predict(links=links, models=model).verdicts.iloc[0]
    assert (row.margin_db, row.needed_db, row.meets_target) == (40, 34, "unknown")


def test_a_doubt_of_a_few_db_holds_only_for_a_link_with_less_to_spare():
    """The other direction may lie 1.26 GHz higher, which costs over 0.2 dB and under 9 dB."""
    head = f"{HEAD},Margin,Duplex spacing (MHz)"
    needed_db = fadebench.attenuation(
        "itu-p530-17",
        frequency_ghz=38,
        length_km=2,
        polarization="H",
        r001_mm_h=42,
        percent_time=0.01,
    )
    rows = (
        f"{name},38,2,H,42,{needed_db + spare_db:.2f},1260"
        for name, spare_db in (("a", 0.2), ("b", 9))
    )
    assert [verdict == "pass" for verdict in answered(head, *rows).Verdict] == [False, True]
