import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import fadebench
from fadebench.support.notices import Code
from messages import named, notice, numbers, raises_quoting
from support import CURVE, links


@pytest.mark.parametrize(
    ("name", "distribution", "parameters"),
    [
        (
            "weibull",
            stats.weibull_min(0.35, scale=0.08),
            {"weibull_shape": 0.35, "weibull_scale_mm_h": 0.08},
        ),
        (
            "lognormal",
            stats.lognorm(1.6, scale=np.exp(-2.5)),
            {"lognormal_mu": -2.5, "lognormal_sigma": 1.6},
        ),
        ("gamma", stats.gamma(0.01, scale=15), {"gamma_shape": 0.01, "gamma_scale_mm_h": 15}),
    ],
)
def test_the_true_distribution_wins_with_its_parameters(name, distribution, parameters):
    frame = links(10).assign(rain_rate_mm_h=lambda f: distribution.isf(f.percent_time / 100))
    result = fadebench.fit_rain_distributions(frame)
    assert result.table.name[0] == name
    assert result.links.iloc[0][list(parameters)].to_dict() == approx(parameters, rel=2e-3)


def test_specific_attenuation_is_weibull_by_equations_34_and_35():
    rain = stats.weibull_min(0.4, scale=0.1)
    frame = links(1).assign(
        k=0.2, alpha=0.8, rain_rate_mm_h=lambda f: rain.isf(f.percent_time / 100)
    )
    row = fadebench.fit_rain_distributions(frame).links.iloc[0]
    gamma = stats.weibull_min(
        row.specific_attenuation_shape, scale=row.specific_attenuation_scale_db_km
    )
    assert gamma.isf(1e-4) == approx(0.2 * rain.isf(1e-4) ** 0.8)


def test_the_errors_are_those_of_least_squares_in_ln_r():
    p, ln_rain = np.array(list(CURVE)) / 100, np.log(list(CURVE.values()))

    def line_error(x):
        return np.std(ln_rain - np.polyval(np.polyfit(x, ln_rain, 1), x))

    gamma = optimize.minimize_scalar(
        lambda shape: np.std(ln_rain - np.log(stats.gamma.isf(p, shape))),
        bounds=(0.005, 1),
        options={"xatol": 1e-9},
    )
    errors = {"weibull": line_error(np.log(-np.log(p))), "lognormal": line_error(stats.norm.isf(p))}
    errors["gamma"] = gamma.fun
    frame = links(9, levels=list(CURVE)).assign(rain_rate_mm_h=lambda f: f.percent_time.map(CURVE))
    result = fadebench.fit_rain_distributions(frame[:-5])
    best = min(errors, key=errors.get)
    assert dict(zip(result.table.name, result.table.rms_ln, strict=True)) == approx(
        errors, rel=1e-4
    )
    assert result.table.difference.tolist() == approx(
        np.sort([*errors.values()]) - errors[best], abs=1e-5
    )
    assert result.table.best_on_links.tolist() == [8, 0, 0]
    row = result.links.iloc[0]
    assert {name: row[f"{name}_rms_ln"] for name in errors} == approx(errors, rel=1e-4)
    assert (row.best, row.gamma_shape) == (best, approx(gamma.x, rel=1e-3))
    assert numbers(notice(result.notes, Code.LINKS_LEFT_OUT))[0] == 1
    assert named(result.verdict, [*errors, "worse"]) == [best, "worse"]
    assert numbers(result.verdict) == [round(errors[best], 3)]
    of_seven_sites = fadebench.fit_rain_distributions(frame[:49]).verdict
    assert named(of_seven_sites, [*errors, "worse"]) == [best]


def test_distributions_that_each_fit_half_the_links_cannot_be_told_apart():
    frame = links(8, levels=list(CURVE))
    laws = (stats.weibull_min(0.35, scale=0.08), stats.lognorm(1.3, scale=0.2))
    rain = [law.isf(frame.percent_time / 100) for law in laws]
    frame["rain_rate_mm_h"] = np.where(frame.link_id < "sim-4", *rain)
    verdict = fadebench.fit_rain_distributions(frame).verdict
    assert set(named(verdict, ["weibull", "lognormal", "gamma", "worse"])) == {
        "weibull",
        "lognormal",
    }


def gamma_shapes(shapes, levels):
    """Of links whose rain follows gamma distributions, scaled to 60 mm/h at the rarest level."""
    rain = stats.gamma.isf(np.array(levels) / 100, np.array(shapes)[:, None])
    frame = links(len(shapes), levels=levels).assign(
        rain_rate_mm_h=(60 * rain / rain[:, :1]).ravel()
    )
    return fadebench.fit_rain_distributions(frame).links


def test_every_gamma_shape_from_a_ten_thousandth_to_100_is_found_to_four_digits():
    shapes = np.geomspace(1.05e-4, 95, 60)
    found = gamma_shapes(shapes, [0.001, 0.002, 0.003, 0.006])
    assert found.gamma_shape.to_numpy() == approx(shapes, rel=3e-4)
    assert found.gamma_rms_ln.max() < 5e-5


def test_a_gamma_shape_beyond_those_stops_at_the_end():
    found = gamma_shapes([5e-5, 300], [0.001, 0.002, 0.003])
    assert found.gamma_shape.tolist() == approx([1e-4, 100])


def test_the_intervals_resample_sites_whatever_their_order_and_their_number_of_links():
    frame = links(10, levels=list(CURVE))
    frame["rain_rate_mm_h"] *= np.random.default_rng(0).lognormal(0, 0.03, len(frame))
    twice = pd.concat([frame, frame.assign(link_id=frame.link_id + "b")])
    twice["link_id"] = twice.link_id.map(lambda name: str(9 - int(name[4])) + name)
    one, other = (fadebench.fit_rain_distributions(rows).table for rows in (frame, twice))
    ends = ["rms_ln_low", "rms_ln_high", "difference_low", "difference_high"]
    assert one[ends].to_numpy() == approx(other[ends].to_numpy())
    assert one.difference_high[0] == 0


def test_links_without_a_curve_are_refused():
    with raises_quoting("table", 0.001, 1):
        fadebench.fit_rain_distributions(links(3, levels=[0.01, 0.1]))


@pytest.mark.parametrize("shape", [1.1e-4, 0.003, 0.5, 90])
def test_a_gamma_shape_is_found_from_one_end_of_its_range_to_the_other(shape):
    levels = np.array([0.001, 0.002, 0.003, 0.006, 0.01])
    rain_mm_h = stats.gamma(shape).isf(levels / 100)
    frame = links(1, levels=levels).assign(rain_rate_mm_h=rain_mm_h * 100 / rain_mm_h[0])
    found = fadebench.fit_rain_distributions(frame).links
    assert found.gamma_shape.item() == approx(shape, rel=2e-3)
    assert found.gamma_rms_ln.item() < 1e-3
    assert "index" not in found
