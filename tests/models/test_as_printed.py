"""Each model against its formula as the papers print it, worked one point at a time."""

from functools import partial
from itertools import product
from math import exp, inf, log, log10, nan, sqrt
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

import fadebench
from support import CURVE, LINK_B, LIVIERATOS_TABLE_1, MODELS


class Point(NamedTuple):
    f: float
    d: float
    p: float
    r001: float
    rp: float
    latitude: float
    k: float = 0.17
    alpha: float = 0.93

    @property
    def even_db(self):
        return self.k * self.rp**self.alpha * self.d


# On both sides of every limit in the formulas, and close to it.
POINTS = [
    Point(f, d, p, r001, r001 * (p / 0.01) ** -0.4, latitude)
    for f, d, (p, latitude), r001 in product(
        (5.5, 6.5, 38),
        (0.9, 6.5, 7, 7.5, 19.5, 20.5, 29.5, 30.5, 49.5, 50, 58),
        ((0.001, -30), (0.01, 29.5), (0.02, 30.5), (0.1, -10)),
        (0.5, 2.5, 3.5, 42, 99.5, 120),
    )
]


def denominator(x):
    growth = 0.477 * x.d**0.633 * x.r001 ** (0.073 * x.alpha) * x.f**0.123
    return growth - 10.579 * (1 - exp(-0.024 * x.d))


def p530(x, r, c0_form="outer", percentage_law=True):
    decades = log10(x.f / 10) if x.f >= 10 else 0
    c0 = 0.12 + (0.4 * decades**0.8 if c0_form == "outer" else 0.32 * decades)
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    c2, c3 = 0.855 * c0 + 0.546 * (1 - c0), 0.139 * c0 + 0.043 * (1 - c0)
    law = c1 * x.p ** -(c2 + c3 * log10(x.p)) if percentage_law else 1
    return x.k * x.r001**x.alpha * x.d * r * law


def p530_13(x, percentage_law=True):
    a001 = x.k * x.r001**x.alpha * x.d / (1 + x.d / (35 * exp(-0.015 * min(x.r001, 100))))
    c1, c2, c3 = (0.12, 0.546, 0.043) if abs(x.latitude) >= 30 else (0.07, 0.855, 0.139)
    return a001 * (c1 * x.p ** -(c2 + c3 * log10(x.p)) if percentage_law else 1)


def p530_17(x, **settings):
    return p530(x, 1 / max(denominator(x), 0.4), **settings)


def p530_18(x, **settings):
    return p530(x, 1 / denominator(x) if denominator(x) > 0 else nan, **settings)


def p530_19(x, **settings):
    limited = x._replace(d=min(x.d, 30), f=max(x.f, 6), r001=max(x.r001, 3))
    return p530(x, 1 / denominator(limited), **settings)


def silva_mello(x):
    effective_rain = 1.763 * x.rp ** (0.753 + 0.197 / x.d)
    return x.k * effective_rain**x.alpha * x.d / (1 + x.d / (119 * x.rp**-0.244))


def moupfouma_2009(x):
    zeta = -100 if x.d <= 7 else (44.2 / x.d) ** 0.78
    return x.even_db * exp(-x.rp / (1 + zeta * x.rp))


def moupfouma_1984(x):
    m = 1 + 1.4e-4 * x.f**1.76 * log(x.d)
    beta = 0.6 if x.p > 0.01 else 0.45 if x.d < 50 else 0.36
    return x.even_db / (1 + 0.03 * (x.p / 0.01) ** -beta * x.d**m)


def akuon(x):
    d, f, cell_km = min(x.d, 20), x.f * sqrt(1 + 1e-4 * x.f**2), 32.67 * x.r001**-0.46
    bell = exp(-0.5 * ((x.rp / x.r001 - 0.85) ** 2 + d / cell_km - 1))
    return x.even_db * (d / f) ** 0.1505 * (x.r001 / x.rp) ** 0.46 * bell


def crane(x):
    b, c, delta = 2.3 * x.rp**-0.17, 0.026 - 0.03 * log(x.rp), 3.8 - 0.6 * log(x.rp)
    y, z = x.alpha * (c + log(b) / delta), x.alpha * c
    if x.d <= delta:
        return x.even_db / x.d * (exp(y * x.d) - 1) / y
    beyond = b**x.alpha * (exp(z * x.d) - exp(z * delta)) / z
    return x.even_db / x.d * ((exp(y * delta) - 1) / y + beyond)


PRINTED = {
    "akuon": akuon,
    "crane-global": crane,
    "itu-p530-13": p530_13,
    "itu-p530-17": p530_17,
    "itu-p530-18": p530_18,
    "itu-p530-19": p530_19,
    "lin": lambda x: x.even_db / (1 + x.d * (x.rp - 6.2) / 2636),
    "moupfouma-1984": moupfouma_1984,
    "moupfouma-2009": moupfouma_2009,
    "silva-mello": silva_mello,
    "uk-ral": lambda x: x.even_db / (0.874 + 0.0255 * (x.rp**0.54 - 1.7) * x.d**0.7),
}
ARGUMENTS = (
    *("frequency_ghz", "length_km", "percent_time", "r001_mm_h", "rain_rate_mm_h"),
    *("latitude_deg", "k", "alpha"),
)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in PRINTED),
        *((f"itu-p530-{edition}", {"percentage_law": False}) for edition in (13, 17, 18, 19)),
        *((f"itu-p530-{edition}", {"c0_form": "inner"}) for edition in (17, 18, 19)),
    ],
)
def test_the_formula(name, settings):
    given = dict(zip(ARGUMENTS, np.transpose(POINTS), strict=True))
    found = fadebench.attenuation(name, polarization="H", settings=settings, **given)
    assert found == approx([PRINTED[name](x, **settings) for x in POINTS], rel=1e-9, nan_ok=True)


@pytest.mark.parametrize("edition", [13, 17, 18, 19])
def test_p530_gives_no_attenuation_where_it_never_rains(edition):
    link = LINK_B | {"r001_mm_h": 0, "latitude_deg": 45}
    assert fadebench.attenuation(f"itu-p530-{edition}", **link) == 0


def test_livieratos_at_each_level_of_its_table():
    levels = [row[0] for row in LIVIERATOS_TABLE_1]
    curve = {p: 0.2 * (-log(p / 100)) ** 2.4 for p in levels}
    expected = []
    for d, (p, c1, c2, c3, _) in product((0.5, 12), LIVIERATOS_TABLE_1):
        x = Point(23, d, p, curve[0.01], curve[p], nan)
        expected.append(x.even_db / d * c1 * (d / max(denominator(x), 0.4)) ** c2 * d**c3)
    link = {"frequency_ghz": 23, "polarization": "H", "k": x.k, "alpha": x.alpha}
    predict = partial(
        fadebench.attenuation, "livieratos", percent_time=levels, rain_curve=curve, **link
    )
    assert predict(length_km=[[0.5], [12]]).ravel() == approx(expected)
    # On a long path the published table makes the curve rise somewhere.
    assert (np.diff(predict(length_km=58)) > 0).any()
    assert (np.diff(predict(length_km=[[0.5], [58]], settings={"falling": True})) < 0).all()


@pytest.mark.parametrize(
    ("name", "f", "d", "polarization", "rp", "expected"),
    [  # P.2001 from its reference program Py2001; the simple attenuation model by hand.
        ("itu-p2001", 15, 5.83, "H", 93.5950, 23.9400),
        ("itu-p2001", 23, 10, "V", 40.7625, 29.0657),
        ("itu-p2001", 38, 0.5, "V", 147.9292, 17.5476),
        ("itu-p2001", 8, 50, "H", 93.5950, 24.4878),
        ("stutzman-sam", 23, 10, "H", 42, 42.7218),
    ],
)
def test_reference_values(name, f, d, polarization, rp, expected):
    link = {"frequency_ghz": f, "length_km": d, "polarization": polarization}
    found = fadebench.attenuation(name, rain_rate_mm_h=rp, **link)
    assert found == approx(expected, abs=1e-4)


@pytest.mark.parametrize("rp", [0, 5, 9.5, 10, 10.5, 80])
def test_stutzmans_rain_is_even_up_to_10_mm_h(rp):
    x = 0.9 * log(max(rp, 10) / 10) * 22 / 22
    link = {"frequency_ghz": 20, "length_km": 22, "polarization": "H", "k": 0.1, "alpha": 0.9}
    found = fadebench.attenuation("stutzman-sam", rain_rate_mm_h=rp, **link)
    assert found == approx(0.1 * rp**0.9 * 22 * ((1 - exp(-x)) / x if x else 1))


FAMILIES = "akuon crane-global itu-p2001 itu-p530-17 lin livieratos moupfouma-2009"
FAMILIES += " stutzman-sam uk-ral"


@pytest.mark.parametrize("length_km", [1, 10, 30])
def test_the_consensus_is_the_median_of_the_logarithms(length_km):
    link = LINK_B | {"length_km": length_km, "rain_curve": CURVE, "percent_time": [0.01, 0.1]}
    each = np.array([fadebench.attenuation(name, **link) for name in FAMILIES.split()])
    link["percent_time"] = 0.3  # Here Livieratos has no value.
    beyond = np.array([fadebench.attenuation(name, **link) for name in FAMILIES.split()])
    assert np.isfinite(beyond).sum() < 9
    assert fadebench.attenuation("consensus", **link) == approx(exp(np.nanmedian(np.log(beyond))))
    link["percent_time"] = [0.01, 0.1]
    assert fadebench.attenuation("consensus", **link) == approx(
        np.exp(np.nanmedian(np.log(each), axis=0))
    )


def test_the_consensus_needs_five_members(monkeypatch):
    link = LINK_B | {"rain_curve": CURVE}
    for present, expected in ((5, 3.0), (4, nan)):
        values = iter([*range(1, present + 1), -1, inf, *[nan] * 9])
        monkeypatch.setattr(fadebench, "get_model", lambda *_, v=values, **__: lambda p: [next(v)])
        assert fadebench.attenuation("consensus", **link) == approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "at_10_km", "pooled", "regions"),
    [("ghiani", 43.694, 0.143, 0.207), ("garcia-lopez", 33.261, 0.271, 0.320)],
)
def test_the_models_from_the_survey_give_the_values_worked_out_apart(
    name, at_10_km, pooled, regions
):
    link = {"frequency_ghz": 23, "length_km": 10, "polarization": "H", "rain_rate_mm_h": 42}
    assert fadebench.attenuation(name, **link) == approx(at_10_km, abs=1e-3)
    assert fadebench.rank(models=name).table.rho_v[0] == approx(pooled, abs=1e-3)
    assert fadebench.rank("europe-us-radar", models=name).table.rho_v[0] == approx(
        regions, abs=1e-3
    )


@pytest.mark.parametrize(("d", "rp"), [(0.001, 1), (2, 100), (30, 12), (60, 5)])
def test_ghiani_as_we_read_it(d, rp):
    a = 0.9061 - 0.8743 * exp(-0.1111 * d)
    b = 0.1002 - 0.0931 * exp(-0.0183 * d)
    c = 0.3965 + 0.6613 * exp(-0.178 * d)
    link = {"frequency_ghz": 20, "length_km": d, "polarization": "H", "k": 1, "alpha": 1}
    found = fadebench.attenuation("ghiani", rain_rate_mm_h=rp, **link)
    assert found == approx(rp * d * (a * exp(-b * rp) + c))


def test_garcia_lopez_has_no_prediction_past_its_pole():
    """At 20 mm/h the denominator is 0.5 + d (305 - 3.9 d)/2636, which is 0 at 82.3 km."""
    link = {"frequency_ghz": 20, "polarization": "H", "k": 1, "alpha": 1, "rain_rate_mm_h": 20}
    found = fadebench.attenuation("garcia-lopez", length_km=[80, 83], **link)
    assert found == approx([1600 / (0.5 - 560 / 2636), nan], nan_ok=True)


@pytest.mark.parametrize("name", MODELS)
def test_a_refit_starts_within_its_limits_and_gets_a_prediction_at_each(name):
    model = fadebench.get_model(name)
    for coefficient, (low, high) in model.bounds.items():
        assert 0 <= low <= model.coefficients[coefficient] < high
        for limit in (low, high):
            given = {"rain_curve": CURVE, "latitude_deg": 45, "settings": {coefficient: limit}}
            assert fadebench.attenuation(model, **LINK_B | given) > 0
