"""A model that enters by its predictions is ranked as it would be as a plugin."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fadebench
from fadebench import rank
from fadebench.support.notices import Code
from messages import notice, quotes, raises_quoting
from support import codes, links, write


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
