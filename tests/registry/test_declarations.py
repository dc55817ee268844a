"""A model declares how it is fitted and inverted. A keyword's name alone decides nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

import fadebench
from fadebench.physics import p838
from fadebench.registry.declarations import is_like_p530
from messages import raises_quoting
from support import codes, links

LEVELS, MEASURED_DB = [0.001, 0.01, 0.1], [38.0, 20.0, 7.0]
CURVE = pd.DataFrame(
    {"frequency_ghz": 18, "length_km": 6, "polarization": "V"}
    | {"percent_time": LEVELS, "attenuation_db": MEASURED_DB}
)


def law_db(k, alpha, length_km, rain):
    return k * rain**alpha * length_km / (1 + 0.02 * length_km**0.7 * rain**0.5)


@fadebench.model("own-law")
def own_law(points, *, percentage_law=True, table="north", c0_form=1.0, d_itu=1.0, scale=1.0):
    """Its options share their names with those of P.530 and of Livieratos, and nothing else."""
    return scale * law_db(points.k, points.alpha, points.length_km, points.rain_rate_mm_h)


def transformed_db(model):
    result = fadebench.transform(CURVE, to_frequency_ghz=26, to_length_km=10, method=model)
    return result.points.attenuation_db.to_numpy()


def test_an_option_named_like_p530s_leaves_a_model_inverted_numerically():
    def rain_behind(fade_db):
        return brentq(lambda rain: law_db(*p838.coefficients(18, 90), 6, rain) - fade_db, 1, 500)

    by_hand = [law_db(*p838.coefficients(26, 90), 10, rain_behind(db)) for db in MEASURED_DB]
    assert by_hand == approx([84.46, 48.36, 19.14], abs=0.005)
    assert transformed_db(own_law) == approx(by_hand)


def test_such_a_model_has_no_distance_factor_and_no_other_readings():
    link = {"frequency_ghz": 73, "length_km": 0.3, "polarization": "V", "r001_mm_h": 42}
    doubled = own_law.with_settings(scale=2.0)
    assert "distance_factor_over_1" not in codes(fadebench.predict(models=doubled, **link).flags)
    assert "distance_factor_over_1" in codes(fadebench.predict(models="itu-p530-17", **link).flags)

    def tried(model):
        ranking = fadebench.rank(links(10), models=model, sensitivity=True)
        return list(ranking.sensitivity.assumption), codes(ranking.notes)

    assert tried(own_law) == tried("lin")


def test_a_setting_named_table_is_fitted_as_coefficients():
    fit = fadebench.refit(links(12), model=own_law, only=["scale"], repeats=1)
    assert list(fit.coefficients.name) == ["scale"]
    assert fit.levels.empty


def test_a_model_of_r01_whose_switch_does_nothing_is_not_p530():
    def of_r01(points, *, percentage_law=True):
        a001_db = law_db(points.k, points.alpha, points.length_km, points.r001_mm_h)
        return a001_db * (points.percent_time / 0.01) ** -0.4

    undeclared = fadebench.model("of-r01")(of_r01)
    numerical = fadebench.model("of-r01", inversion="numerical")(of_r01)
    assert transformed_db(undeclared) == approx(transformed_db(numerical))


def test_the_declared_inversion_is_the_one_that_is_used():
    """Kántor's eq. 8 gives A2/A1 = (A2/A1 at 0.01 %) times a power of the fade's own ratio."""
    p530 = fadebench.get_model("itu-p530-17")
    alpha_ratio = p838.coefficients(26, 90)[1] / p838.coefficients(18, 90)[1]
    by_kantor = transformed_db(p530)
    assert by_kantor / by_kantor[1] == approx((np.array(MEASURED_DB) / 20) ** alpha_ratio)
    assert transformed_db(replace(p530, inversion=None)) == approx(by_kantor)
    assert transformed_db(replace(p530, inversion="numerical")) != approx(by_kantor, rel=0.01)


@pytest.mark.parametrize(
    ("fitter", "has_levels"), [("table", True), (None, True), ("coefficients", False)]
)
def test_the_declared_fitter_is_the_one_that_is_used(fitter, has_levels):
    """With no declaration, the model is a user's copy of a released file."""
    model = replace(fadebench.get_model("livieratos"), name="mine", fitter=fitter)
    fit = fadebench.refit(links(12), model=model, repeats=1)
    assert (len(fit.levels) == 9) == has_levels
    assert fit.coefficients.empty == has_levels


@pytest.mark.parametrize(
    ("declaration", "facts"),
    [
        ({"fitter": "table"}, ("mine", 'fitter="table"')),
        ({"inversion": "kantor"}, ("mine", "percentage_law")),
        ({"fitter": "tabel"}, ("'tabel'", "'table'")),
        ({"inversion": "exact"}, ("'exact'", "numerical", "kantor")),
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(declaration, facts):
    with raises_quoting(*facts):
        fadebench.model("mine", **declaration)(lambda points: points.length_km)


@pytest.mark.parametrize(
    ("without_law", "expected"),
    [
        (lambda points: points.r001_mm_h * points.latitude_deg, True),
        (lambda points: points.r001_mm_h / points.percent_time, False),
        (lambda points: points.weibull_shape, False),
        (lambda points: 1 / 0, False),
    ],
)
def test_an_undeclared_copy_of_p530_gives_one_value_from_r01_without_its_law(without_law, expected):
    def function(points, *, percentage_law=True):
        return points.percent_time if percentage_law else without_law(points)

    assert is_like_p530(fadebench.model("copy")(function)) is expected
