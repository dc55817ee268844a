"""Refits use lower bounds by their likelihood. All the data here is simulated."""

from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import fadebench
from messages import quotes
from support import links, plain_points, rain_model

refit = partial(fadebench.refit, repeats=1)


def cut_off(frame, share=0.3):
    """The deepest fades at each level become bounds, as at a receiver's limit."""
    limit = frame.groupby("percent_time").attenuation_db.transform("quantile", 1 - share)
    return frame.assign(
        censored=frame.attenuation_db > limit,
        attenuation_db=np.minimum(frame.attenuation_db, limit),
    )


def above_livieratos(count, seed):
    """Links at 0.01 % that measure 1.3 times the published model, with a scatter of 0.25."""
    frame = links(count, seed=seed, levels=[0.003, 0.01, 0.03])
    published = fadebench.rank(frame, models="livieratos").points().predicted_db
    scatter = np.random.default_rng(seed).lognormal(0, 0.25, len(frame))
    return frame.assign(attenuation_db=1.3 * published * scatter)


def test_a_factor_is_that_of_scipys_censored_fit():
    rng = np.random.default_rng(0)
    rain = rng.uniform(30, 60, 200)
    frame = cut_off(plain_points(1.4 * rain * rng.lognormal(0, 0.3, 200), rain))
    ln_ratio = np.log(frame.attenuation_db / rain)
    mean, _ = stats.norm.fit(stats.CensoredData.right_censored(ln_ratio, frame.censored))
    assert refit(frame, model=rain_model).coefficients.value[0] == approx(np.exp(mean), rel=1e-3)
    assert refit(frame, model=rain_model, censored="drop").coefficients.value[0] < 1.3


def test_the_table_is_the_tobit_regression():
    frame = cut_off(above_livieratos(80, seed=1))
    own = frame[frame.percent_time == 0.01]
    f, d, rain = own.frequency_ghz, own.length_km, own.rain_rate_mm_h
    k, alpha = fadebench.rain_coefficients(f, own.tilt_deg)
    inverse = 0.477 * d**0.633 * rain ** (0.073 * alpha) * f**0.123 - 10.579 * (
        1 - np.exp(-0.024 * d)
    )
    design = np.c_[np.ones(80), np.log(d / np.maximum(inverse, 0.4)), np.log(d)]
    target = np.log(own.attenuation_db / (k * rain**alpha))

    def cost(x):
        law = stats.norm(design @ x[:3], np.exp(x[3]))
        return -np.where(own.censored, law.logsf(target), law.logpdf(target)).sum()

    ln_c1, c2, c3, _ = optimize.minimize(cost, [0, 1, 0, -1]).x
    row = refit(frame, levels=0.01).levels.iloc[0]
    assert (row.c1, row.c2, row.c3) == approx((np.exp(ln_c1), c2, c3), abs=1e-3)


@pytest.mark.parametrize("method", ["log", "robust", "nonlinear", "rho", "joint"])
def test_every_method_recovers_the_fades_that_were_cut_off(method):
    whole = above_livieratos(400, seed=2)

    def bias(**options):
        fit = refit(cut_off(whole), method=method, folds=2, **options)
        return fadebench.rank(whole, models=fit.model).table.mean_v[0]

    assert bias() == approx(0, abs=0.04)
    assert bias(censored="drop") < bias() - 0.02


@pytest.mark.slow
def test_intervals_of_a_coefficient_cover():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        rain = rng.uniform(30, 60, 60)
        frame = cut_off(
            plain_points(1.4 * rain * rng.lognormal(0, 0.3, 60), rain, site="one"), 0.25
        )
        row = refit(frame, model=rain_model, folds=2).coefficients.iloc[0]
        covered += row.value_low < 1.4 < row.value_high
    assert covered >= 89


def test_bounds_alone_do_not_fit_a_level():
    frame = above_livieratos(20, seed=3)
    frame["censored"] = (frame.percent_time == 0.003) & (frame.link_id > "sim-04")
    levels = refit(frame).levels
    assert list(levels.fitted) == [False, True, True]
    assert quotes(levels.note[0], 8, "exact")
