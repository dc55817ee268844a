"""Intervals that resample days. All the data but the built-in is simulated."""

from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import fadebench
import simulated_days
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.result import Record, to_databank
from fadebench.databank.days import RAIN as RAIN_TALLY
from fadebench.registry.evaluate import evaluate
from fadebench.scoring import bootstrap, weather
from fadebench.scoring.scores import Scores
from fadebench.scoring.verdict import days_behind_intervals
from fadebench.support.notices import Code
from messages import named, notice, numbers
from support import codes, links, rain_model, sample_of, times

RAIN = np.append(np.geomspace(11, 110, 200), np.zeros(1240))


def bank_of(fade_factors, rain_factors=1.0, sites=8, first_day=0, every=1, most_db=np.inf):
    """Sites that all see the same rain and fades, each day's being `RAIN` times its factors."""
    days = len(fade_factors)
    day = first_day + every * np.repeat(np.arange(days), RAIN.size)
    rain = np.outer(np.broadcast_to(rain_factors, days), RAIN).ravel()
    fade = rain * np.repeat(fade_factors, RAIN.size)
    counted = Histograms.of(np.minimum(fade, most_db), rain, fade > most_db, 1, 1, day=day)
    link = {"frequency_ghz": 30.0, "tilt_deg": 0.0, "k": 1.0, "alpha": 2.0}
    records = [
        Record(f"{first_day} {n:04d}", link | {"length_km": 1 + n / 10}, counted)
        for n in range(sites)
    ]
    return to_databank(records, fadebench.Chain(levels=[1, 3, 6]), None)


def test_the_default_databank_gives_the_intervals_worked_out_apart():
    """A separate, rough program gave these with t for all 11 days. They count as about 3.3."""
    wider = stats.t.ppf(0.975, 2.3) / stats.t.ppf(0.975, 10)

    def widened(low, high):
        return (low + high) / 2 + wider * (high - low) / 2 * np.array([-1, 1])

    ranking = fadebench.rank(models=["uk-ral", "crane-global", "itu-p530-17"])
    table = ranking.table
    expected = np.exp(widened(*np.log([0.091, 0.181])))
    assert [table.rho_v_low[0], table.rho_v_high[0]] == approx(expected, abs=0.005 * wider)
    lags = table[["difference_low", "difference_high"]].to_numpy()[1:]
    expected = np.array([widened(-0.037, 0.164), widened(0.032, 0.253)])
    assert lags == approx(expected, abs=0.01 * wider)
    assert table.could_be_best.tolist() == [True, True, False]
    document = ranking.to_dict()
    assert document["resampled"] == ["sites", "days"]
    days = document["days"]
    assert (days["count"], days["effective"]) == (11, approx(3.5, abs=0.3))
    assert 10 <= days["more_to_part"] <= 10 * wider**2  # That program needed 10, with its own t.
    flag = notice(ranking.flags, Code.DAYS_RESAMPLED)
    assert numbers(flag) == [11, days["effective"], days["more_to_part"]]
    assert named(flag, table.name) == ["uk-ral", "crane-global"]


def test_like_sites_leave_an_interval_of_the_days_alone():
    """The curve of days that differ little is that of their mean, so Student's interval holds."""
    ln_factors = np.log(2) + 0.06 * np.array([-1, 1] * 5)
    ranking = fadebench.rank(bank_of(np.exp(ln_factors)), models=[rain_model, times("four", 5)])
    half_width = 2.365 * 0.06 / 3  # t for eight sites, times the standard error of ten days.
    row, other = ranking.table.itertuples()
    assert (row.rho_v_high - row.rho_v_low) / 2 == approx(half_width, rel=0.15)
    assert (other.difference_high - other.difference_low) / 2 == approx(2 * half_width, rel=0.15)
    level = ranking.levels.query("name == 'rain' and percent_time == 6").iloc[0]
    assert (level.rho_v_high - level.rho_v_low) / 2 == approx(half_width, rel=0.15)
    # The error in dB is A/2, so it moves by twice as large a share as A does.
    assert np.log(row.eps_rms_db_high / row.eps_rms_db) == approx(2 * half_width, rel=0.3)
    assert ranking.days == {"count": 10, "effective": 10.0, "more_to_part": 0}
    assert numbers(notice(ranking.flags, Code.DAYS_RESAMPLED)) == [10, 10]


def test_dry_days_add_no_degrees_of_freedom():
    """Three like days have all the rain, so t is 4.303, and not the 2.365 of the eight sites."""
    bank = bank_of([2.0] * 10, rain_factors=[1, 1, 1] + [0] * 7)
    sample = sample_of(bank, levels=1)
    replicates = weather.replicates_of(sample, 0)
    assert (replicates.n_runs, replicates.effective_runs) == (10, approx(3))
    steady = fadebench.model("steady")(lambda points: 0 * points.k + 10)
    row = fadebench.rank(bank, models=steady, levels=1).table.iloc[0]
    common = replicates.measured_db[: replicates.n_common, 0]
    ln_scores = np.log(np.log(common[common > 10] / 10))
    standard_error = ln_scores.std(ddof=1) * np.sqrt(10 / 9)
    assert np.log(row.rho_v_high / row.rho_v) == approx(4.303 * standard_error, rel=1e-3)


def test_models_follow_the_rain_of_each_draw():
    """The fades are always twice the rain, so the score is ln 2 whatever the days."""
    bank = bank_of([2.0] * 6, rain_factors=[1, 2, 1, 3, 1, 1])
    row = fadebench.rank(bank, models=rain_model).table.iloc[0]
    assert [row.rho_v_low, row.rho_v_high] == approx([np.log(2)] * 2, abs=0.03)
    sample = sample_of(bank)
    draws = weather.replicates_of(sample, 0)
    assert draws is weather.replicates_of(sample, 0)
    assert draws.response(rain_model) == approx(draws.measured_db / sample.measured_db, rel=0.05)
    by_curve = fadebench.model("curve")(lambda points: points.rain_rate_at(points.percent_time))
    assert draws.response(by_curve) == approx(draws.response(rain_model))
    broken = fadebench.model("broken")(lambda points: 1 / 0)
    assert draws.response(broken) == approx(draws.response(rain_model) ** 2)  # R^alpha.


def test_all_sites_take_the_same_days_and_then_each_its_own():
    draws = weather.replicates_of(sample_of(bank_of([1, 2, 3, 4]), levels=6), 0)
    spread = np.ptp(draws.measured_db, axis=1)
    assert (draws.n_common, len(spread)) == (160, 240)
    assert spread[:160] == approx(0)
    assert spread[160:].all()


def test_a_large_network_takes_fewer_draws_of_some_records():
    bank = bank_of([1, 2], sites=1100)
    draws = weather.replicates_of(sample_of(bank, levels=6), 0)
    assert (draws.n_common, np.sum(draws.column >= 0), draws.n_without_tallies) == (60, 1000, 0)


@pytest.mark.parametrize(("rule", "scored"), [("likelihood", True), ("drop", False)])
def test_a_point_that_a_draw_censors_follows_the_rule(rule, scored):
    sample = sample_of(bank_of([1, 1, 1, 5], most_db=150), censored=rule)
    draws = weather.replicates_of(sample, 0)
    assert draws.censored.any()
    assert set(draws.weight[draws.censored] > 0) == {scored}


def test_a_draw_without_rain_scores_nothing():
    draws = weather.replicates_of(sample_of(bank_of([2, 2], rain_factors=[1, 0]), levels=1), 0)
    assert np.mean(draws.weight == 0) == approx(1 / 4, abs=0.08)
    assert draws.effective_runs == approx(1)


def test_long_records_draw_runs_of_days_and_records_without_tallies_are_counted():
    fadebench.export_databank(bank_of([1.0, 2] * 32), "long.parquet")
    ranking = fadebench.rank(["long.parquet", links(2)], models="lin", levels="all")
    assert ranking.days["count"] == 64
    # The days, their runs, what they count as, and the records that have none.
    assert numbers(notice(ranking.flags, Code.DAYS_RESAMPLED)) == [64, 32, 64, 2]


def test_without_tallies_or_with_one_day_only_sites_are_resampled():
    for bank in (replace(bank_of([1, 2]), days=()), bank_of([2])):
        ranking = fadebench.rank(bank, models=rain_model)
        assert (ranking.resampled, ranking.flags[-1].code) == (["sites"], "days_not_resampled")
    assert "days_not_resampled" not in codes(fadebench.rank(links(9), models="lin").flags)
    assert fadebench.rank(bank_of([1, 2], sites=7), models=rain_model).days is None


def test_rain_from_elsewhere_does_not_move_with_the_days():
    year = {0.001: 105.0, 0.01: 70.0, 0.1: 40.0}
    sample = sample_of(bank_of([2.0] * 4, rain_factors=[1, 2, 1, 1.5]), annual=year)
    draws = weather.replicates_of(sample, 0)
    assert (draws.response(rain_model) == 1).all()
    assert draws.measured_db / sample.measured_db == approx(1, abs=0.05)


def test_the_days_are_cut_where_the_rain_is_halved():
    bank = bank_of([2, 3, 3, 3], rain_factors=[2, 1, 1, 1], sites=2)
    halved = weather.in_halves(sample_of(bank, levels=3))
    early, late = weather.halves_of(halved)
    assert [period.day.tolist() for period in halved.bank.days] == [[0], [1, 2, 3]]
    rain, at_3 = halved.points.rain_rate_mm_h, np.sort(RAIN)[-44]
    assert (rain[early], rain[late]) == (approx(2 * at_3, rel=0.03), approx(at_3, rel=0.03))
    assert halved.measured_db / rain == approx([2, 2, 3, 3], rel=0.03)
    assert halved.site.tolist() == [0, 1, 0, 1]


def test_there_are_no_halves_unless_nearly_all_records_have_days():
    fadebench.export_databank(bank_of([1, 2], sites=9), "days.parquet")
    for others, has_halves in ((1, True), (2, False)):
        sample = sample_of(["days.parquet", links(others)], levels="all")
        assert (weather.in_halves(sample) is not None) == has_halves
    assert weather.in_halves(sample_of(bank_of([1, 1], rain_factors=[1, 0]))) is None


@pytest.mark.slow
@pytest.mark.parametrize("days", [10, 30])
def test_the_intervals_cover_the_truth_where_sites_alone_do_not(days):
    found = simulated_days.coverage(days, unevenness=0, runs=400)
    both, sites = found.loc["sites and days"], found.loc["sites alone"]
    assert [both.scores, both.differences] == approx([0.95, 0.95], abs=0.03)
    assert both["best is among the possible"] >= 0.92
    assert sites.differences < 0.9


def test_the_error_in_db_is_drawn_in_db():
    """Twice the rain and fade leave V alone, and double the error in dB."""
    bank = bank_of([2.0] * 10, rain_factors=[1, 2] * 5)
    row = fadebench.rank(bank, models=rain_model).table.iloc[0]
    assert np.log(row.rho_v_high / row.rho_v) < 0.05
    assert np.log(row.eps_rms_db_high / row.eps_rms_db) > 0.15


def test_a_draw_without_a_fade_scores_nothing_although_it_has_rain():
    draws = weather.replicates_of(sample_of(bank_of([2, 0]), levels=1), 0)
    assert np.mean(draws.weight == 0) == approx(1 / 4, abs=0.08)


def test_the_channels_of_a_site_draw_the_same_days():
    bank = bank_of([1, 2, 3, 4], sites=4)
    bank = replace(bank, links=bank.links.assign(site=list("bbaa")))
    own = weather.replicates_of(sample_of(bank, levels=6), 0).measured_db[160:]
    assert own[:, ::2].tolist() == own[:, 1::2].tolist()
    assert np.mean(own[:, 0] != own[:, 2]) > 0.5


@pytest.mark.parametrize(("rain", "early"), [([1, 1, 1, 1], 2), ([0, 0, 1, 0, 1, 0], 3)])
def test_the_cut_may_fall_after_any_day_but_the_last(rain, early):
    halved = weather.in_halves(sample_of(bank_of([2] * len(rain), rain, sites=2), levels=1))
    assert [period.day.size for period in halved.bank.days] == [early, len(rain) - early]


def test_groups_without_days_keep_the_intervals_of_sites_alone():
    fadebench.export_databank(bank_of([1, 2]), "days.parquet")
    others = links(8).assign(site=lambda t: t.link_id)
    groups = fadebench.rank(["days.parquet", others], models="lin", levels="all", by="kind").groups
    alone = fadebench.rank(others, models="lin", levels="all").table
    assert groups.query("group == 'simulated'").rho_v_high.item() == approx(alone.rho_v_high.item())


@pytest.mark.parametrize(("times_", "more"), [(1.02, 1), (2.4, 10), (47, 500), (np.inf, None)])
def test_the_further_days_are_given_to_one_digit(times_, more):
    replicates = SimpleNamespace(effective_runs=2.62, n_days=10, n_runs=5, n_without_tallies=0)
    scores = SimpleNamespace(
        sites=8, day_replicates=replicates, names=["m1", "m2"], times_as_many_days=lambda *_: times_
    )
    table = pd.DataFrame(
        {"name": ["m1", "m2"], "rank": [1, 2], "in_sample": False, "could_be_best": True}
    )
    days, (flag,) = days_behind_intervals(table, scores, None)
    assert days == {"count": 10, "effective": 5.2, "more_to_part": more}
    assert numbers(flag) == [10, 5, 5.2, *([more] if more else [])]
    assert named(flag, table.name) == ["m1", "m2"]


def test_each_level_has_the_interval_of_its_own_points():
    bank = bank_of([1.0, 3] * 5)
    for level in fadebench.rank(bank, models=rain_model, levels=[1, 6]).levels.itertuples():
        alone = fadebench.rank(bank, models=rain_model, levels=level.percent_time).table
        assert level.rho_v_high == approx(alone.rho_v_high.item())


def test_a_draw_without_rain_leaves_a_models_predictions_as_they_are():
    draws = weather.replicates_of(sample_of(bank_of([2, 2], rain_factors=[1, 0]), levels=1), 0)
    assert set(draws.response(rain_model)[draws.weight == 0]) == {1}


def test_light_rain_counts_toward_the_effective_days():
    bank = bank_of([20.0] * 4, rain_factors=[0.01, 0.01, 0, 0])
    sample = sample_of(bank, levels=3)
    assert sample.points.rain_rate_mm_h.max() < 1
    assert weather.replicates_of(sample, 0).effective_runs == approx(2)


def test_the_maps_rain_does_not_move_with_the_days():
    bank = bank_of([2.0] * 4, rain_factors=[1, 2, 1, 1.5])
    bank = replace(bank, links=bank.links.assign(latitude_deg=45.0, longitude_deg=9.0))
    assert (weather.replicates_of(sample_of(bank, rain="map"), 0).response(rain_model) == 1).all()


def test_300_records_get_100_replicates():
    assert weather.replicates_of(sample_of(bank_of([1, 2], sites=300), levels=6), 0).n_common == 100


@pytest.mark.parametrize(
    "databank", ["germany-2018-pooled", pytest.param("germany-2018-radar", marks=pytest.mark.slow)]
)
def test_solving_rain_cells_roughly_hardly_moves_an_interval(databank, monkeypatch):
    def interval():
        table = fadebench.rank(databank, models="excell").table
        return table[["rho_v_low", "rho_v_high"]].to_numpy()

    rough = interval()
    monkeypatch.setattr(weather, "solving_roughly", nullcontext)
    assert rough == approx(interval(), rel=2e-3)


def test_every_point_with_days_enters_each_replicate():
    """The fades are twice the rain. A model that errs at one point of eight has V/sqrt(8)."""
    sample = sample_of(bank_of(np.full(10, 2.0)), levels=6)
    for point in range(8):
        predicted_db = sample.measured_db * np.where(np.arange(8) == point, np.e, 1)
        scores = Scores(sample, {"rain": predicted_db}, np.arange(8), 0, [rain_model])
        assert scores._rho_v_by_days.values == approx(8**-0.5, rel=0.01)


def test_the_days_to_distinguish_two_models_use_the_interval_of_their_difference(monkeypatch):
    sample = sample_of(bank_of([1.0, 3] * 5), levels=[1, 6])
    models = {"near": times("near", 1.5), "far": times("far", lambda p: 1.5 * p.length_km**2)}
    predictions = {name: evaluate(model, sample.points) for name, model in models.items()}
    everywhere = np.arange(len(sample))
    scores = Scores.of(sample, predictions, everywhere)
    by_sites = Scores(
        sample, {name: p.attenuation_db for name, p in predictions.items()}, everywhere
    )
    far = by_sites.overall(0).iloc[1]
    monkeypatch.setattr(bootstrap, "times_as_many_days", lambda *given: given)
    difference, interval, n_sites, _ = scores.times_as_many_days(1, 0)
    assert (difference, n_sites) == (approx(far.rho_v - by_sites.rho_v[0]), 8)
    assert interval == approx([far.difference_low, far.difference_high])
    assert by_sites.day_replicates is None


def test_a_single_point_counts_its_days_as_many_points_do():
    """Four like days each hold a quarter of its rain: 1^2 over 4 x 0.25^2 is 4."""
    sample = sample_of(bank_of([2.0] * 4, sites=1), levels=1)
    assert weather.replicates_of(sample, 0).effective_runs == approx(4)


@pytest.mark.parametrize("most_db", [np.inf, 60], ids=["exact", "lower bounds"])
def test_without_a_rain_sensor_the_fades_show_how_many_days_count(most_db):
    bank = bank_of([2, 2, 2, 0, 0], sites=2, most_db=most_db)
    (period,) = bank.days
    time = period.time.copy()
    time[:, :, RAIN_TALLY] = 0
    time[:, :, RAIN_TALLY, 0] = RAIN.size  # All of each day is in the dry bin.
    sample = sample_of(replace(bank, days=(replace(period, time=time),)), levels="all")
    assert weather.replicates_of(sample, 0).effective_runs == approx(3)


def test_a_shallow_fade_is_scored_in_every_replicate():
    sample = sample_of(bank_of([0.01] * 4), levels=6)
    assert sample.measured_db.max() < 1
    draws = weather.replicates_of(sample, 0)
    assert (draws.weight > 0).all()
    assert draws.measured_db / sample.measured_db == approx(1)


@pytest.mark.parametrize(("effective", "shown"), [(9.44, 9.4), (10.44, 10), (123.6, 124)])
def test_ten_effective_days_or_more_are_given_as_a_whole_number(effective, shown):
    replicates = SimpleNamespace(
        effective_runs=effective, n_days=200, n_runs=200, n_without_tallies=0
    )
    table = pd.DataFrame(
        {"name": ["m1", "m2"], "rank": [1, 2], "in_sample": False, "could_be_best": [True, None]}
    ).astype({"could_be_best": "boolean"})
    days, (flag,) = days_behind_intervals(
        table, SimpleNamespace(sites=8, day_replicates=replicates), None
    )
    assert numbers(flag) == [200, shown]
    assert days["more_to_part"] == 0


def test_records_beyond_those_that_are_resampled_stay_out_of_the_replicates(monkeypatch):
    """Only they are mispredicted, so no replicate sees an error."""
    monkeypatch.setattr(weather, "_MAX_RECORDS", 6)
    sample = sample_of(bank_of(np.full(10, 2.0)), levels=6)
    is_resampled = weather.replicates_of(sample, 0).column >= 0
    assert is_resampled.sum() == 6
    predicted_db = sample.measured_db * np.where(is_resampled, 1, np.e)
    scores = Scores(sample, {"rain": predicted_db}, np.arange(8), 0, [rain_model])
    assert scores._rho_v_by_days.values == approx(0, abs=0.01)
