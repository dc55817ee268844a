"""A model that enters by its predictions is ranked as it would be as a plugin."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fadebench
from fadebench import rank
from fadebench.registry.evaluate import evaluate
from fadebench.registry.tabled import matched_to, open_tables
from fadebench.support.notices import Code
from messages import named, notice, numbers, quotes, raises_quoting
from support import codes, links, plain_points, write


def formula(points):
    return 0.8 * points.k * points.rain_rate_mm_h**points.alpha * points.length_km**0.9


@pytest.fixture
def blank(cli):
    frame = links(24, links_per_site=2)
    frame["censored"] = frame.attenuation_db > frame.attenuation_db.quantile(0.9)
    frame.to_csv("my.csv", index=False)
    assert cli("export my.csv --blank --out blank.csv").status == 0
    return pd.read_csv("blank.csv")


def filled(blank):
    return blank.drop(columns="my-model").assign(mine=formula(blank))


@pytest.mark.parametrize("declined", [0, 1, 5])  # Of 24 links: none, some, and too many.
def test_the_scores_are_the_plugins(blank, declined):
    skipped = list(blank.link_id.unique()[:declined])
    plugin = fadebench.model("mine")(
        lambda points: np.where(np.isin(points.link_id, skipped), np.nan, formula(points))
    )
    table = filled(blank)
    table[~table.link_id.isin(skipped)].sample(frac=1, random_state=0).to_csv("mine.csv")
    tabled = rank("my.csv", models=["lin", "mine"], predictions="mine.csv")
    run = rank("my.csv", models=["lin", plugin])
    pd.testing.assert_frame_equal(tabled.table, run.table, rtol=1e-9)
    pd.testing.assert_frame_equal(tabled.levels, run.levels, rtol=1e-9)
    assert "fitted_on_unknown" in codes(tabled.flags)


def test_the_blank_table_has_no_measurement_and_is_never_replaced(blank, cli):
    assert not {"attenuation_db", "censored"} & set(blank)
    assert blank["my-model"].isna().all()
    filled(blank).to_csv("blank.csv", index=False)
    again = cli("export my.csv --blank --out blank.csv")
    assert (again.status, quotes(again.err, "blank.csv")) == (2, True)
    assert "mine" in pd.read_csv("blank.csv")


@pytest.mark.parametrize(
    ("change", "facts"),
    [
        (lambda t: t.assign(length_km=2 * t.length_km), ("length_km", "my.csv")),
        (lambda t: t.assign(link_id="other " + t.link_id), ("'sim-00'", "blank=True")),
        (lambda t: pd.concat([t, t.assign(mine=t.mine + 1)]), ("'sim-00'", 0.001, 2 + 24 * 9)),
        (lambda t: t.drop(columns="mine"), ("column", "predictions")),
        (lambda t: t.drop(columns="percent_time"), ("link_id", "percent_time")),
        (lambda t: t.rename(columns={"mine": "lin"}), ("'lin'", "built-in")),
    ],
)
def test_a_table_for_something_else_is_refused(blank, change, facts):
    change(filled(blank)).to_csv("mine.csv", index=False)
    with raises_quoting("mine.csv", *facts):
        rank("my.csv", predictions="mine.csv")


def test_a_table_as_a_spreadsheet_saves_it(blank):
    table = filled(blank)[["link_id", "percent_time", "mine"]]
    table = table.set_axis(["Link", "Percent time (%)", "mine (dB)"], axis=1)
    write("mine.csv", "\ufeff" + table.to_csv(index=False, sep=";", decimal=","))
    found, plain = (rank("my.csv", models="mine", predictions=p) for p in ("mine.csv", table))
    assert found.table.rho_v[0] == pytest.approx(plain.table.rho_v[0])


@pytest.mark.slow
def test_compare_and_report_take_predictions_and_do_not_run_them(blank, cli):
    filled(blank).to_csv("mine.csv", index=False)
    both = "--predictions mine.csv --models mine,lin"
    compared = cli(f"compare my.csv italy-2022-pooled {both} --format json").json
    (mine,) = (model for model in compared["models"] if model["name"] == "mine")
    assert [place is None for place in mine["rank"].values()] == [False, True]
    assert cli(f"report my.csv {both} --timings --out out").status == 0
    assert list(pd.read_csv("out/tables/timings.csv").name) == ["lin"]
    opening = Path("out/report.md").read_text(encoding="utf-8").partition("\n## ")[0]
    assert notice(rank("my.csv", predictions="mine.csv").flags, Code.FITTED_ON_UNKNOWN) in opening
    refitted = cli(f"rank my.csv {both} --refit --repeats 1 --format json").json["models"][-1]
    assert (refitted["name"], refitted["rank"]) == ("mine", None)
    assert quotes(refitted["reason"], "table")


def test_a_non_breaking_space_in_a_name_is_a_space():
    frame = links(1, levels=[0.01]).assign(link_id="hop one")
    table = pd.DataFrame({"link_id": ["hop\u00a0one"], "percent_time": 0.01, "mine": 7.0})
    assert rank(frame, models="mine", predictions=table).points().predicted_db.tolist() == [7]


def bank(name, ids="ab", **columns):
    frame = plain_points([9.0] * len(ids), 10.0, link_id=list(ids), **columns)
    return replace(fadebench.load_databank(frame), name=name)


def matched(table, *banks):
    """The predictions of a table on the first databank, by link, and all that the match gives."""
    frame = pd.DataFrame({"percent_time": 0.01} | table)
    tables = open_tables(frame, list(banks), None)._replace(other_databanks=banks[1:])
    match = matched_to(banks[0], tables)
    return match.models[0].attenuation_db.droplevel(1).to_dict(), match


def test_rows_at_no_point_are_counted_and_the_first_is_named():
    table = {"link_id": list("axya"), "percent_time": [0.01, 0.01, 1, 0.01], "mine": [1.0, 2, 3, 1]}
    values, match = matched(table, bank("one"))
    assert values == {"a": 1}
    note = notice(match.notes, Code.ROWS_SKIPPED)
    assert (numbers(note), named(note, ["'x'", "'y'"])) == ([2, 2, 0.01], ["'x'"])
    assert list(match.row_counts[0].left_out.values()) == [2]
    assert matched({"link_id": ["a"], "mine": 1.0}, bank("one"))[1].notes == []


def test_a_column_of_databanks_says_which_rows_are_for_which():
    one, two = bank("one"), bank("two")
    table = {"link_id": list("aab"), "mine": [1.0, 2, 3], "databank": ["one", "two", "two"]}
    assert matched(table, one, two)[0] == matched(table, one)[0] == {"a": 1}
    assert matched(table, two, one)[0] == {"a": 2, "b": 3}
    assert matched(table, one, two)[1].notes == []
    assert matched(table | {"databank": ["", "two", "one"]}, one)[0] == {"a": 1, "b": 3}


def test_the_name_of_a_databank_that_is_not_scored_is_taken_as_an_earlier_name():
    table = {"link_id": list("ab"), "mine": [1.0, 2], "databank": "old"}
    assert matched(table, bank("one"))[0] == {"a": 1, "b": 2}
    assert matched(table, bank("one", "a"), bank("two", "b"))[0] == {"a": 1}
    assert matched(table | {"databank": "two"}, bank("one"), bank("two"))[0] == {}


def test_a_link_of_two_databanks_needs_that_column():
    with raises_quoting("'b'", "one", "two", "databank"):
        matched({"link_id": list("acbd"), "mine": 1.0}, bank("one", "abd"), bank("two", "bcd"))


@pytest.mark.parametrize(
    ("column", "rounded", "other"),
    [("frequency_ghz", 20.39, 20.41), ("rain_rate_mm_h", 9.75, 9.73)],
)
def test_inputs_may_be_rounded_by_2_percent_and_rain_to_one_decimal(column, rounded, other):
    table = {"link_id": ["a"], "mine": 1.0}
    assert matched(table | {column: rounded}, bank("one"))[0] == {"a": 1}
    with raises_quoting(column, other) as raised:
        matched(table | {column: other}, bank("one"))
    assert "skip_bad_rows" not in str(raised.value)


def test_links_that_differ_only_in_their_spaces_are_not_mixed_up():
    one = bank("one", ["a b", "a  b", "c d"])
    table = {"link_id": ["a  b", "a   b", "c  d"], "mine": [1.0, 2, 3]}
    assert matched(table, one)[0] == {"a  b": 1, "c d": 3}


@pytest.mark.parametrize(("elsewhere", "is_declined"), [(np.nan, False), (0, False), (0.5, True)])
@pytest.mark.parametrize(
    "lack", [{"latitude_deg": [np.nan, np.nan, -5]}, {"rain_rate_mm_h": [0, 0, 0.5]}]
)
def test_a_missing_input_excuses_a_gap_unless_the_model_does_without(lack, elsewhere, is_declined):
    frame = plain_points([9.0] * 3, 10.0, link_id=list("abc"), latitude_deg=5.0).assign(**lack)
    one = fadebench.load_databank(frame)
    _, match = matched({"link_id": list("abc"), "mine": [np.nan, elsewhere, 0.5]}, one)
    prediction = evaluate(match.models[0].as_model(), one.points(np.arange(3)))
    assert prediction.declined.tolist() == [0] * is_declined


def test_the_rows_that_match_a_point_are_those_counted_as_used():
    table = {"link_id": list("axyz"), "mine": 1.0}
    (counted,) = matched(table, bank("one"))[1].row_counts
    assert (counted.used, list(counted.left_out.values())) == (1, [3])
