"""A planner's answers from models that can be inverted by hand."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench.planning.verdicts import rounded_up
from fadebench.support.notices import Code
from support import LINK_B, codes, plain_points, rain_model, times, write


def plan(function=lambda points: points.length_km / points.percent_time, ranges=None, **changes):
    model = fadebench.model("simple", ranges=ranges or {})(function)
    return fadebench.predict(**{"models": model} | LINK_B | changes)


def test_minutes_of_outage_are_of_the_year_even_when_the_worst_month_is_asked_about():
    # 1 % of the worst month is 0.3 % of the year, which is 1577.88 minutes.
    found = plan(levels=1, margin_db=10 / 0.3, worst_month=True)
    for table in (found.predictions, found.outages, found.ranges):
        columns = ["percent_time", "worst_month_percent", "availability", "outage_min_per_year"]
        assert table.loc[0, columns].tolist() == approx([0.3, 1, 99, 1577.88], rel=1e-5)


@pytest.mark.parametrize("level", [1.8e-4, 7.9])
def test_the_worst_month_is_not_converted_beyond_its_law(level):
    assert len(plan(levels=[1.9e-4, 7.8], worst_month=True).predictions) == 2
    with pytest.raises(fadebench.InputError, match=r"0\.00019.*7\.8"):
        plan(levels=[1, level], worst_month=True)


@pytest.mark.parametrize(
    ("ranges", "ends"),
    [
        ({}, ("1", "0.001", "0.01", "100")),
        ({"percent_time": (0, 100), "length_km": (0, 900)}, ("10", "1e-05", "0.01", "100")),
        ({"percent_time": (0.02, 0.4), "length_km": (2, 30)}, ("0.4", "0.02", "2", "30")),
    ],
)
def test_beyond_a_models_range_the_answer_is_a_bound(ranges, ends):
    found = plan(lambda points: 20 + 0 * points.length_km, ranges, levels=0.1, margin_db=[19, 21])
    assert found.outages.commoner_than.tolist() == approx([float(ends[0]), np.nan], nan_ok=True)
    assert found.outages.rarer_than.tolist() == approx([np.nan, float(ends[1])], nan_ok=True)
    notes = [*found.outages.note, *found.ranges.note]
    for note, way, end in zip(notes, ("commoner", "rarer", "shorter", "longer"), ends, strict=True):
        assert {way, end} <= set(note.split())
    assert found.outages.percent_time.isna().all()


def test_a_bound_stops_where_the_rain_curve_does():
    curve = {"rain_curve": {0.004: 60, 0.07: 20}, "r001_mm_h": None}
    found = plan(models=rain_model, margin_db=[19, 61], **curve).outages
    assert (found.commoner_than[0], found.rarer_than[1]) == (0.07, 0.004)
    unknown = plan(lambda points: points.latitude_deg, margin_db=5).outages.iloc[0]
    assert unknown[["percent_time", "commoner_than", "rarer_than"]].isna().all()
    assert re.fullmatch(r"\D+", unknown.note)


def test_a_curve_that_meets_the_margin_twice_gives_the_safe_end_and_says_so():
    # It is 15 dB at 1 and 10 km, and more between them.
    def hump(points):
        return 15 * np.exp(0.25 - np.log10(points.length_km / 10**0.5) ** 2)

    row = plan(hump, levels=0.01, margin_db=15).ranges.iloc[0]
    assert row.longest_km == approx(1, rel=1e-5)
    assert row.note
    once = plan(levels=0.01, margin_db=500).ranges.iloc[0]
    assert (once.longest_km, once.note) == (approx(5), "")


def test_a_result_that_is_missing_is_not_also_outside_the_range():
    found = plan(lambda points: points.rain_rate_mm_h, {"length_km": (1, 2)}, levels=[0.01, 2])
    assert found.predictions.outside_range.tolist() == [True, False]


@pytest.mark.parametrize(
    ("column", "values"),
    [("length_km", [6.6, 10 / 1.5, 15, 15.1]), ("frequency_ghz", [18.3, 18.4, 28.75, 28.8])],
)
def test_like_links_are_within_a_quarter_in_frequency_and_a_half_in_length(column, values):
    bank = plain_points([20.0] * 4, [99.0, 22, 22, 99], length_km=10.0, frequency_ghz=23.0)
    found = plan(models=rain_model, databank=bank.assign(**{column: values}))
    assert found.errors.loc[0, ["records", "rho_v"]].tolist() == [2, approx(np.log(1.1))]
    assert {Code.FEW_SITES, Code.MEASURED_ERRORS} <= set(codes(found.flags))


def test_errors_are_on_the_points_that_all_the_able_models_predict():
    bank = plain_points([20.0] * 9, [20.0] * 9, length_km=np.arange(1.0, 10), frequency_ghz=23.0)
    models = [
        times("high", 2),
        times("partial", lambda points: np.where(points.length_km < 9, 1, np.nan)),
        times("never", np.nan),
    ]
    found = plan(models=models, databank=bank, length_km=None, margin_db=9, levels=0.01)
    assert found.errors[["model", "n"]].to_numpy().tolist() == [["partial", 8], ["high", 8]]
    assert Code.FEW_SITES not in codes(found.flags)
    assert found.databank["name"] == "table"


def test_each_link_is_asked_its_own_questions_with_its_own_rain():
    table = pd.DataFrame(
        {
            "link_id": ["a", "b", "b", "c"],
            "length_km": [1, 2, 2, np.nan],
            "percent_time": [np.nan, 0.01, 0.1, np.nan],
            "rain_rate_mm_h": [np.nan, 80, 30, np.nan],
            "availability": [np.nan, 99.9, 99.9, 99.99],
            "margin_db": [np.nan, np.nan, np.nan, 120],
        }
    )
    model = times("even", lambda points: points.length_km)
    given = {"frequency_ghz": 20, "polarization": "V", "rain_curve": {0.01: 40, 0.1: 10}}
    found = fadebench.predict(links=table, models=model, margin_db=20, **given)
    known = found.predictions.dropna(subset="attenuation_db")
    assert known.link_id.tolist() == ["a", "a", "b"]
    assert known.attenuation_db.tolist() == approx([40, 10, 60])
    assert found.outages.link_id.tolist() == ["a", "b"]
    assert found.outages.percent_time[0] == approx(0.001**0.5)
    assert dict(zip(found.ranges.link_id, found.ranges.longest_km, strict=True)) == approx(
        {"b": 2 / 3, "c": 3}
    )


def test_links_from_arrays_are_numbered_and_get_the_four_usual_levels():
    found = plan(length_km=[1, 2]).predictions
    assert found.link_id.tolist() == ["link 1"] * 4 + ["link 2"] * 4
    assert found.attenuation_db.tolist() == approx([1000, 100, 10, 1, 2000, 200, 20, 2])
    assert plan().links.link_id.tolist() == ["this link"]


def test_a_file_of_rain_holds_one_curve(cli):
    command = "predict --frequency 20 --length 1 --polarization V --models lin --rain-curve r.csv"
    write("r.csv", "percent_time,rain_rate_mm_h\n0.01,6.2\n0.1,2\n")
    found = cli(f"{command} --levels 0.01 --format json").json["predictions"]
    assert found[0]["attenuation_db"] == approx(0.09611 * 6.2**0.9847, rel=1e-3)
    for column in ("link_id", "site"):
        write("r.csv", f"{column},percent_time,rain_rate_mm_h\na,0.01,40\nb,0.1,10\n")
        run = cli(command)
        assert run.status == 2
        assert re.search(r"(?s)r\.csv.*--gauge NAME", run.err)


@pytest.mark.filterwarnings("error")
def test_a_margin_of_0_db_is_not_searched_for():
    found = plan(levels=0.1, margin_db=0.5)
    assert found.ranges.longest_km.item() == approx(0.05)
    sheet = write("p.csv", "Link,Frequency (GHz),Pol,Length (km),R001,Margin\na,23,H,0.01,42,0")
    simple = fadebench.model("simple")(lambda points: points.length_km / points.percent_time)
    found = fadebench.predict(links=sheet, models=simple, levels=0.1)
    assert found.ranges.empty
    assert found.outages[["percent_time", "rarer_than", "commoner_than"]].isna().all(axis=None)


def test_without_a_stated_target_the_usual_four_levels_are_answered():
    assert list(plan().predictions.percent_time) == [0.001, 0.01, 0.1, 1]


def test_a_margin_is_judged_at_the_strictest_stated_level():
    outages = plan(levels=[0.1, 0.05], margin_db=150).outages
    assert outages[["target_availability", "needed_db"]].iloc[0].tolist() == approx([99.95, 200])


def test_a_margin_is_rounded_up_to_a_tenth_but_not_for_a_rounding_error():
    shown = rounded_up(np.array([0, 0.1 + 0.2, 2, 2.001]))
    assert [str(value) for value in shown] == ["0.0", "0.3", "2.0", "2.1"]


def test_a_margin_that_is_barely_too_small_everywhere_is_still_a_bound_that_way():
    found = plan(lambda points: 20 + 0 * points.length_km, margin_db=19.5).outages
    assert (found.commoner_than[0], np.isnan(found.rarer_than[0])) == (1, True)


def test_the_tables_lead_with_the_link_and_the_model_and_number_their_rows():
    bank = plain_points([20.0] * 2, [22.0] * 2, length_km=[1, 10], frequency_ghz=23.0)
    asked = {"length_km": [1, 3, 10], "margin_db": 9, "levels": 0.01, "databank": bank}
    found = plan(models=[rain_model, times("twice", 2)], **asked)
    for table in (found.predictions, found.outages, found.ranges, found.errors):
        assert list(table.columns[:2]) == ["link_id", "model"]
        assert list(table.index) == list(range(len(table)))
        assert "index" not in table
    assert list(found.ranges.columns[2:4]) == ["percent_time", "margin_db"]
    assert (found.links.columns[0], found.errors.columns[2]) == ("link_id", "records")
    # The link between the two has no like link, and those after it are still scored.
    assert list(found.errors.link_id) == ["link 1", "link 1", "link 3", "link 3"]
    assert ["link 2" in flag for flag in found.flags if flag.code == "measured_errors"] == [
        True,
        False,
    ]


def test_a_like_link_that_no_model_predicts_gives_no_errors():
    bank = plain_points([20.0], [22.0], length_km=10.0, frequency_ghz=23.0)
    assert plan(models=times("never", np.nan), databank=bank).errors.empty


def test_availabilities_are_free_of_rounding_errors_to_ten_decimals():
    found = plan(levels=[1.23456e-6, 0.07]).predictions
    assert found.availability.tolist() == [99.9999987654, 99.93]
    risky = plan(levels=[1.23456e-6, 0.07], risk=0.5).predictions
    assert risky.target_availability.tolist() == [99.9999987654, 99.93]


def test_a_pass_outside_the_models_range_is_to_be_checked():
    def verdict(ranges):
        link = {"length_km": 1, "margin_db": 500, "availability": 99.99, "frequency_ghz": 38}
        return plan(ranges=ranges, **link).verdicts.verdict.item()

    assert verdict({}) == "pass"
    assert verdict({"length_km": (2, 60)}) != "pass"


def test_the_first_of_the_named_models_gives_the_verdict():
    models = [times("deep", 2), times("shallow", 0.5)]
    for order, verdict in ((models, "fail"), (models[::-1], "pass")):
        result = fadebench.predict(models=order, margin_db=42, availability=99.99, **LINK_B)
        assert result.verdicts[["model", "meets_target"]].to_numpy().tolist() == [
            [order[0].name, verdict]
        ]


def test_every_table_of_answers_starts_with_the_link_and_the_model():
    result = plan(margin_db=900, availability=99.9)
    for table in (result.predictions, result.outages, result.ranges):
        assert table.columns[:2].tolist() == ["link_id", "model"]
        assert table.index.tolist() == [0]


def test_a_margin_under_1_db_has_its_longest_path_and_one_of_0_db_has_none():
    head = "Link,Frequency (GHz),Length (km),Pol,R001,Margin"
    links = write("plan.csv", f"{head}\na,23,1,H,42,0\nb,23,1,H,42,0.5\nc,23,1,H,42,30\n")
    model = fadebench.model("a dB a km")(lambda points: points.length_km)
    ranges = fadebench.predict(links=links, models=model, availability=99.99).ranges
    assert dict(zip(ranges.link_id, ranges.longest_km, strict=True)) == approx({"b": 0.5, "c": 30})
