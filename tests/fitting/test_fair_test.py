"""Whether a refit's verdict is fair: its rivals, its folds, and when it may say "better"."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench import refit
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.result import Record, to_databank
from fadebench.fitting import verdict
from fadebench.fitting.factor import held_out_with_factor
from fadebench.fitting.refitter import Refitter
from fadebench.registry.evaluate import evaluate
from fadebench.scoring import folds
from fadebench.scoring.folds import predict_sample
from fadebench.support.notices import Code
from messages import notice, numbers, quotes
from support import Linear, codes, links, plain_points, rain_model

LEVELS = (0.01, 0.03, 0.1)


def following(model, count=40, *, times=1.0, noise=0.1, seed=0, **options):
    """Links whose measurements are a model's own predictions, times a factor and a link's error."""
    frame = links(count, seed=seed, levels=options.pop("levels", LEVELS), **options)
    predicted = fadebench.rank(frame, models=model).points().predicted_db
    error = np.random.default_rng(seed + 500).normal(0, noise, count)[frame.link_id.factorize()[0]]
    return frame.assign(attenuation_db=times * predicted * np.exp(error))


def noise_of(frame, model, times):
    truth = fadebench.get_model(model).with_settings(overall_factor=times)
    return fadebench.rank(frame, models=truth).table.rho_v[0]


def is_withheld(result, trial, reason):
    """Whether a gain over the published model is withheld for this reason, in JSON and in words."""
    trials = [result.held_out_days, result.held_out, *result.tests]
    position = [id(each) for each in trials if each].index(id(trial))
    full, brief = (text.splitlines()[position] for text in (result.verdict, result.summary))
    low, high = trial["one_factor_difference_interval"]
    return (
        trial["difference_interval"][1] < 0
        and (trial["verdict"], trial["published_withheld"]) == ("cannot tell", reason)
        and all(quotes(line, "withheld", reason) for line in (full, brief))
        and all(line.count("cannot tell") == (low <= 0 <= high) for line in (full, brief))
    )


def test_one_factor_by_hand():
    """Measured over predicted is 2, 2 and 16. Held out, the factors are 32^0.5, 32^0.5 and 2."""
    found = refit(plain_points([20, 20, 160], [10, 10, 10]), model=rain_model).held_out
    assert found["factor"] == approx(4)
    errors = np.log([32**0.5 / 2, 32**0.5 / 2, 2 / 16])
    assert found["one_factor_rho_v"] == approx(np.sqrt(np.mean(errors**2)))


@pytest.mark.parametrize("model", ["lin", "moupfouma-1984", "itu-p530-13", "livieratos"])
def test_with_measurements_40_percent_high_the_refit_reaches_the_noise(model):
    frame = following(model, 100, times=1.4)
    noise = noise_of(frame, model, 1.4)
    found = refit(frame, model=model, repeats=3).held_out
    assert found["rho_v"] == approx(noise, rel=0.06)
    assert found["factor"] == approx(1.4, rel=0.03)
    assert found["verdict"] == "better"
    assert found["one_factor_verdict"] != "better"
    ranked = fadebench.rank_refitted(frame, models=model, repeats=2).table.iloc[0]
    assert (ranked.rho_v, ranked.one_factor_rho_v) == approx((noise, noise), rel=0.06)


def test_levels_too_thin_for_the_table_still_get_the_factor():
    frame = following("livieratos", times=1.4, noise=0, levels=(0.003, *LEVELS))
    thin = (frame.percent_time == 0.003) & (frame.link_id > "sim-03")
    frame.loc[thin, "attenuation_db"] = np.nan
    assert fadebench.rank_refitted(frame, models="livieratos", repeats=2).table.rho_v[0] < 1e-6


def test_a_model_with_a_factor_of_its_own_gets_no_second_one():
    assert list(refit(links(12), model=rain_model, repeats=1).coefficients.name) == ["factor"]
    assert "overall_factor" in list(refit(links(12), model="lin", repeats=1).coefficients.name)


def test_better_is_rare_where_the_published_model_is_the_truth():
    frame = following("livieratos", 20 * 40, noise=0.2)
    verdicts = [
        refit(part, method="rho", repeats=3).held_out["verdict"]
        for _, part in frame.groupby(np.arange(len(frame)) // (20 * len(LEVELS)))
    ]
    assert len(verdicts) == 40
    assert verdicts.count("better") <= 2


def test_the_interval_is_wider_than_one_that_takes_the_fits_as_fixed():
    frame = following("livieratos", 15, noise=0.2)
    once, often = (refit(frame, repeats=repeats) for repeats in (1, 10))
    widths = [np.ptp(each.held_out["difference_interval"]) for each in (once, often)]
    assert widths[1] > widths[0]
    assert [Code.HOLD_OUT_WEAK in codes(each.flags) for each in (once, often)] == [True, False]


def test_repeats_are_scored_apart_and_the_points_give_the_score_back():
    ranking = fadebench.rank_refitted(following("lin", 12), models="lin", repeats=4)
    points = ranking.points()
    assert (points.v_spread > 0).all()
    assert ranking.table.rho_v[0] == approx(np.sqrt((points.v**2 + points.v_spread**2).mean()))


@pytest.mark.slow
def test_the_seed_moves_the_folds_but_not_the_verdicts_or_the_coefficients():
    fits = [refit("germany-2018-corrected", seed=seed, repeats=10) for seed in range(3)]
    assert len({fit.held_out["rho_v"] for fit in fits}) == 3
    assert len({(fit.held_out["verdict"], fit.held_out["one_factor_verdict"]) for fit in fits}) == 1
    one, other = (refit(method="joint", seed=seed, repeats=1).model for seed in (0, 1))
    assert one.settings == other.settings


def test_pools_never_give_better_by_themselves():
    frame = following("lin", times=1.4)
    other = following("lin", times=1.4, seed=1)
    pooled = refit(frame.assign(kind="pooled"), model="lin", repeats=2, test=other)
    assert is_withheld(pooled, pooled.held_out, verdict.POOLED)
    assert pooled.test["verdict"] == "better"
    ranked = fadebench.rank_refitted(frame.assign(kind="pooled"), models="lin", repeats=2)
    row = ranked.table.iloc[0]
    assert (row.verdict, row.published_withheld) == ("cannot tell", verdict.POOLED)


def test_a_gain_on_measurements_that_the_coefficients_have_seen_is_withheld():
    frame = plain_points(40 + np.arange(9) / 9, [20.0] * 9)
    frame.to_csv("seen.csv", index=False)
    again = refit(frame, model=rain_model, repeats=2, test=frame)
    assert again.held_out["verdict"] == "better"
    assert is_withheld(again, again.test, verdict.IN_SAMPLE)
    declared = refit("seen.csv", model=replace(rain_model, fitted_on="seen.csv"), repeats=2)
    assert is_withheld(declared, declared.held_out, verdict.IN_SAMPLE)


def test_several_test_databanks_and_those_that_share_the_source(cli):
    tests = ["germany-2018-corrected", "germany-2018-radar", "italy-2022-pooled"]
    flags = " ".join(f"--test {name}" for name in tests)
    found = cli(f"refit --model uk-ral --repeats 1 --format json {flags}").json
    assert [test["databank"]["name"] for test in found["tests"]] == tests
    assert [test["shares_source"] for test in found["tests"]] == [True, True, False]
    assert found["test"] == found["tests"][0]
    by_text = {each["text"]: each["code"] for each in found["notices"]}
    first_flags = [f"{test['flags'][0]} [{test['databank']['name']}]" for test in found["tests"]]
    assert [by_text[flag] for flag in first_flags[:2]] == ["in_sample", "fitted_on_same_rain"]
    assert found["tests"][0]["verdict"] != "better"


def predict_held_out(kind, sample):
    folding = folds.Folding(5, 2, seed=0)
    if kind == "learned":
        return predict_sample(fadebench.learned("linear", Linear()), sample, folding)
    name, method = kind.split()
    model = fadebench.get_model(name)
    if method == "factor":
        return held_out_with_factor(sample, evaluate(model, sample.points), folding)
    return Refitter(model, method).cross_validate(sample, folding)


@pytest.mark.parametrize(
    "kind", ["livieratos log", "livieratos joint", "lin rho", "lin robust", "lin factor", "learned"]
)
def test_no_held_out_site_reaches_a_fit_or_its_tuning(kind):
    """Spoiling a site's measurements must leave its own held-out predictions as they were."""

    def predictions(frame):
        sample = fadebench.rank(frame, models="lin").evaluation.sample
        return predict_held_out(kind, sample).repeats.attenuation_db, sample.points.site

    frame = following("uk-ral", 45, links_per_site=3)
    frame["censored"] = frame.attenuation_db > frame.attenuation_db.quantile(0.9)
    clean, site = predictions(frame)
    for spoiled in ("site-00", "site-14"):
        factor = np.where(frame.site == spoiled, 3, 1)
        changed, _ = predictions(frame.assign(attenuation_db=frame.attenuation_db * factor))
        assert np.array_equal(changed[:, site == spoiled], clean[:, site == spoiled])
        assert not np.allclose(changed, clean)


def test_a_start_from_part_of_the_points_ends_at_the_fit_on_all(monkeypatch):
    frame = following("lin", 200, times=1.4)

    def coefficients():
        return refit(frame, model="lin", repeats=1).coefficients

    direct = coefficients()
    monkeypatch.setattr("fadebench.fitting.coefficient_fit._POINTS_FOR_ROUGH_FIT", 60)
    started = coefficients()
    assert started.value.iloc[-1] == approx(1.4, rel=0.03)
    assert 0 < ((started.value - direct.value).abs() / direct.se).max() < 0.1


def test_a_fold_too_small_for_the_coefficients_takes_its_factor_from_the_other_sites():
    """Measured over predicted is 2, 2 and 16, as above. Two points cannot fit two coefficients."""
    frame = plain_points([20, 20, 160], [10, 10, 10], x=[1.0, 2, 3])
    model = replace(rain_model, function=lambda p, *, power=0.0: p.rain_rate_mm_h * p.x**power)
    ranking = fadebench.rank_refitted(frame, models=model)
    assert ranking.points().predicted_db.tolist() == approx([10 * 32**0.5, 10 * 32**0.5, 20])
    assert quotes(notice(ranking.flags, Code.FEW_POINTS), "rain")
    assert ranking.options["refit"]


def flat_curves():
    """Sites whose fades are 1.6 times Lin's, from a campaign of ten days."""
    frame = following("lin", 40)
    return frame.assign(attenuation_db=1.6 * frame.attenuation_db, duration_days=10.0)


@pytest.mark.parametrize(("model", "is_short_fit"), [("lin", False), ("livieratos", True)])
def test_without_days_a_short_fit_is_never_better_and_is_marked(few_repeats, model, is_short_fit):
    result = refit(flat_curves(), model=model, out="fit.json")
    assert result.held_out_days is None
    assert result.held_out["verdict"] == ("cannot tell" if is_short_fit else "better")
    assert is_withheld(result, result.held_out, verdict.NO_OTHER_DAYS) == is_short_fit
    ranking = fadebench.rank(flat_curves(), models=model, coefficients="fit.json")
    marked = ranking.points().query("model.str.endswith('refit')").poorly_determined
    assert marked.all() == is_short_fit
    assert (Code.SHORT_FIT in codes(ranking.flags)) == is_short_fit
    year = refit(flat_curves().assign(duration_days=365.0), model=model)
    assert year.held_out["verdict"] == "better"


def with_factors(early, late):
    """Twelve sites that see six like days, with fades of so many times the rain in each half."""
    rng, records = np.random.default_rng(0), []
    day = np.repeat(np.arange(6), 1440)
    for site in range(12):
        rain = np.tile(np.where(np.arange(1440) < 100, rng.lognormal(3, 0.5, 1440), 0), 6)
        fade = rain * np.where(day < 3, early, late) * rng.lognormal(0, 0.02)
        counted = Histograms.of(fade, rain, np.zeros(day.size, bool), 1, 1, day=day)
        link = {"frequency_ghz": 30.0, "length_km": 1.0 + site, "tilt_deg": 0.0}
        records.append(Record(f"site {site:02d}", link, counted))
    return to_databank(records, fadebench.Chain(levels=[0.6, 1, 2]), None)


def test_a_gain_that_holds_on_other_days_is_better(few_repeats):
    result = refit(with_factors(2, 2), model=rain_model, out="fit.json")
    assert (result.held_out["verdict"], result.held_out_days["verdict"]) == ("better", "better")
    assert result.held_out_days["published_rho_v"] == approx(np.log(2), abs=0.02)
    assert result.held_out_days["n"] == 2 * result.held_out["n"]
    assert [numbers(line)[3] for line in result.verdict.splitlines()] == [72, 36]  # Their points.
    fair = fadebench.rank_refitted(with_factors(2, 2), models=rain_model)
    assert fair.table.verdict[0] == "better"


def test_each_half_is_predicted_by_a_fit_on_the_other(few_repeats):
    """A fit on days with 3 times the rain is out by ln 3 on those with once, and the reverse."""
    bank = with_factors(3, 1)
    result = refit(bank, model=rain_model, test=plain_points([30.0] * 9, np.linspace(12, 13, 9)))
    assert result.held_out["rho_v"] < 0.1
    assert result.held_out_days["rho_v"] == approx(np.log(3), abs=0.04)
    assert "better" not in (result.held_out["verdict"], result.held_out_days["verdict"])
    assert is_withheld(result, result.test, verdict.WORSE_ON_OTHER_DAYS)


def test_a_gain_on_sites_alone_is_not_better(few_repeats):
    bank = with_factors(2.4, 1.45)
    result = refit(bank, model=rain_model)
    assert is_withheld(result, result.held_out, verdict.NOT_BOTH)
    row = fadebench.rank_refitted(bank, models=rain_model).table.iloc[0]
    assert (row.verdict, row.published_withheld) == ("cannot tell", verdict.NOT_BOTH)
    assert refit(replace(bank, days=()), model=rain_model).held_out["verdict"] == "better"


def test_a_test_under_the_same_rain_is_never_better():
    options = {"model": "crane-global", "only": ["overall_factor"], "repeats": 1}
    result = refit(
        "germany-2018-corrected-pooled", test="germany-2018-radar", levels=0.1, **options
    )
    assert is_withheld(result, result.test, verdict.SAME_RAIN)
