import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import attenuation
from support import CURVE, LINK_B, MODELS, ROOT, plain_points, reference, sample_of, write

RELEASED = ROOT / "tests/released/models/0.4.0"


def link_b(model="itu-p530-17", **changes):
    with warnings.catch_warnings(action="error"):
        return attenuation(model, **LINK_B | changes)


def inputs(rows):
    names = {"frequency_ghz": "f_ghz", "length_km": "d_km", "polarization": "tau_deg"}
    return {name: rows[column] for name, column in (names | {"percent_time": "p_percent"}).items()}


def test_nineteen_models_are_built_in():
    assert len(MODELS) == 19
    assert fadebench.get_model("itu-p530-8") is fadebench.get_model("itu-p530-13")
    assert fadebench.get_model("itu-p530-15") is fadebench.get_model("itu-p530-16")


@pytest.mark.parametrize("name", MODELS)
def test_conformance_and_provenance(name):
    fadebench.testing.check_model(name)
    model = fadebench.get_model(name)
    assert model.reference
    assert model.evidence


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 33.8762),
        ({"percent_time": [0.001, 1]}, [64.5733, 3.4699]),
        ({"frequency_ghz": [15, 23]}, [18.3068, 33.8762]),
        ({"frequency_ghz": pd.Series([15, 23], index=[7, 3])}, [18.3068, 33.8762]),
        ({"frequency_ghz": 7}, 2.9518),
        ({"r001_mm_h": 0}, 0),
        ({"frequency_ghz": 11, "length_km": 40, "r001_mm_h": 0.5}, 0.7623),
        ({"polarization": ["V", "v", "Vertical", " VERTICAL", 90]}, [28.2060] * 5),
    ],
)
def test_link_b(changes, expected):
    assert link_b(**changes) == approx(expected, abs=5e-5)


@pytest.mark.parametrize("size", [1, 2, 3, 9])
@pytest.mark.parametrize("name", [*LINK_B, "percent_time"])
def test_every_argument_broadcasts(name, size):
    assert link_b(**{name: [LINK_B.get(name, 0.01)] * size}) == approx([33.8762] * size, abs=5e-5)


def test_links_broadcast_against_levels():
    found = link_b(frequency_ghz=[[15], [23]], percent_time=[0.001, 0.01, 1])
    assert found.shape == (2, 3)
    assert found[1] == approx([64.5733, 33.8762, 3.4699], abs=5e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"polarization": None}, "H, V, C"),
        ({"polarization": "X"}, "H, V, C"),
        ({"frequency_ghz": 23000}, "like MHz"),
        ({"frequency_ghz": 23e9}, "like Hz"),
        ({"length_km": 10000}, "like metres"),
        ({"percent_time": 99.99}, "like availability"),
        ({"length_km": [1, 2], "frequency_ghz": [1, 2, 3]}, "do not broadcast"),
        ({"r001_mm_h": None}, "No rain"),
        ({"model": "itu-p530-13"}, "no latitude_deg"),
    ],
)
def test_wrong_arguments_are_explained(changes, words):
    with pytest.raises(fadebench.InputError, match=words):
        link_b(**changes)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "livieratos"])
def test_no_rain_is_no_attenuation(name):
    rain = {"rain_rate_mm_h": 0, "r001_mm_h": 0, "rain_curve": CURVE}
    assert link_b(name, latitude_deg=45, **rain) == 0


def test_examples_from_the_matlab_documentation():
    link = {"frequency_ghz": 20, "length_km": 10, "polarization": "H"}
    a001 = attenuation("itu-p530-17", r001_mm_h=[1, 10], settings={"percentage_law": False}, **link)
    assert a001 == approx([1.3009, 8.1584], abs=5e-5)
    assert attenuation("crane-global", rain_rate_mm_h=[10, 100], **link) == approx(
        [12.5988, 73.1912], abs=5e-5
    )


@pytest.mark.parametrize(
    ("rain", "factors"), [(120, [0.6299, 0.578, 0.543]), (48, [0.8775, 0.8051, 0.7565])]
)
def test_akuon_gives_its_tables_1_and_3(rain, factors):
    unit = {"k": 1, "alpha": 1, "length_km": 5.83, "r001_mm_h": 120, "rain_rate_mm_h": rain}
    assert link_b("akuon", frequency_ghz=[15, 26, 38], **unit) / (rain * 5.83) == approx(
        factors, abs=5e-5
    )


def test_akuon_keeps_its_20_km_factor():
    assert link_b("akuon", length_km=40) == approx(2 * link_b("akuon", length_km=20))


def test_livieratos_by_hand():
    # Weibull rain with R01 = 42 on link B: d_ITU is 33.8762/(0.99812 * 0.12864 * 42^1.02137) km.
    curve = {p: 42 * (np.log(p / 100) / np.log(1e-4)) ** 3 for p in (0.001, 0.01, 0.1, 1)}
    gamma, itu_km = 0.12864 * 42**1.02137, 5.7998
    found = link_b("livieratos", rain_curve=curve, percent_time=[0.01, 0.2])
    assert found == approx(
        [gamma * 1.176 * itu_km**0.9280 * 10**0.0072, np.nan], rel=3e-4, nan_ok=True
    )


def test_p530_18_has_no_prediction_where_its_denominator_is_negative():
    assert np.isnan(link_b("itu-p530-18", frequency_ghz=11, length_km=40, r001_mm_h=0.5))


@given(st.floats(-1e-9, 1e-9))
def test_crane_is_smooth_where_its_exponent_vanishes(offset):
    rain = np.exp(0.026 / 0.03)
    assert link_b("crane-global", rain_rate_mm_h=rain + offset) == approx(
        link_b("crane-global", rain_rate_mm_h=rain * 1.00001), rel=1e-4
    )


@pytest.mark.shared
@pytest.mark.parametrize(
    ("column", "model", "extra"),
    [
        ("a_v13_lat_ge30_db", "itu-p530-13", {"latitude_deg": -30}),
        ("a_v13_lat_lt30_db", "itu-p530-13", {"latitude_deg": 29}),
        ("a_v17_c0_inner_db", "itu-p530-17", {"settings": {"c0_form": "inner"}}),
        ("a_v17_c0_outer_db", "itu-p530-17", {}),
        ("a_v18_c0_inner_db", "itu-p530-18", {"settings": {"c0_form": "inner"}}),
        ("a_v19_c0_outer_db", "itu-p530-19", {}),
    ],
)
def test_p530_editions_give_the_reference_file(column, model, extra):
    rows = reference("computed_p530_editions.csv")
    found = attenuation(model, r001_mm_h=rows.r001_mm_h, **inputs(rows), **extra)
    assert found == approx(rows[column].to_numpy(), rel=1e-6, nan_ok=True)


@pytest.mark.shared
def test_other_models_give_the_reference_file():
    rows = reference("computed_other_models.csv")
    for column in rows.columns[6:]:
        model = column.removesuffix("_db").removesuffix("_2636").replace("_", "-")
        found = attenuation(
            model, r001_mm_h=rows.r001_mm_h, rain_rate_mm_h=rows.rp_mm_h, **inputs(rows)
        )
        assert found == approx(rows[column].to_numpy(), rel=1e-6), model


@pytest.mark.parametrize("file", sorted(ROOT.glob("models/*.py")), ids=lambda file: file.name)
def test_a_built_in_model_uses_only_public_names(file):
    source = file.read_text(encoding="utf-8")
    public = {"fadebench": fadebench, "fadebench.physics": fadebench.physics}
    for module, names in re.findall(r"^from (fadebench\S*) import (.*)", source, re.MULTILINE):
        assert set(names.split(", ")) <= set(public[module].__all__)
    for module in fadebench.physics.__all__:
        used = re.findall(rf"(?<![\w.]){module}\.(\w+)", source)
        assert set(used) <= set(getattr(fadebench.physics, module).__all__)


def test_the_readings_of_d_itu_by_hand():
    # With k = alpha = c1 = c2 = 1 and c3 = 0, the model gives its Weibull rain times d_ITU.
    curve = {p: 0.2 * (-np.log(p / 100)) ** 2.4 for p in (0.001, 0.01, 0.1)}
    link = {"frequency_ghz": 10, "length_km": 10, "polarization": "H", "k": 1, "alpha": 1}

    def itu_km(reading):
        settings = {"table": [[0.1, 1, 1, 0]], "d_itu": reading}
        given = {"percent_time": 0.1, "rain_curve": curve, "settings": settings}
        return fadebench.attenuation("livieratos", **link, **given) / curve[0.1]

    def effective_km(rain):
        return 10 / (0.477 * 10**0.633 * rain**0.073 * 10**0.123 - 10.579 * (1 - np.exp(-0.24)))

    law = 0.07**0.12 * 0.12**0.88 * 0.1 ** -(0.58308 - 0.05452)
    assert itu_km("r001") == approx(effective_km(curve[0.01]))
    assert itu_km("rp") == approx(effective_km(curve[0.1]))
    assert itu_km("ap") == approx(law * effective_km(curve[0.01]) * curve[0.01] / curve[0.1])


_P530 = {"length_km": (0, 60), "percent_time": (0.001, 1)}
# As the sources state them. Where one gives no lowest frequency, it is P.838-3's 1 GHz.
RANGES = {
    "akuon": {"frequency_ghz": (7, 38), "percent_time": (0.01, 50)},
    "consensus": {"percent_time": (0.001, 1)},
    "crane-global": {"length_km": (0, 22.5)},
    "garcia-lopez": {"length_km": (5, np.inf), "rain_rate_mm_h": (10, np.inf)},
    "itu-p2001": {"frequency_ghz": (1, 50), "length_km": (3, 1000)},
    "itu-p530-13": {"frequency_ghz": (1, 40)} | _P530,
    "itu-p530-17": {"frequency_ghz": (1, 100)} | _P530,
    "itu-p530-18": {"frequency_ghz": (1, 100)} | _P530,
    "itu-p530-19": {"frequency_ghz": (1, 175)} | _P530,
    "livieratos": {"frequency_ghz": (7, 137), "length_km": (0.5, 58), "percent_time": (0.001, 0.1)},
    "moupfouma-1984": {"frequency_ghz": (1, 38), "percent_time": (0.001, 0.1)},
    "silva-mello": {"length_km": (0.8, np.inf)},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_stated_ranges_are_those_of_the_sources(name):
    assert fadebench.get_model(name).ranges == RANGES.get(name, {})


def test_a_refit_keeps_within_the_limits_that_the_manual_gives():
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (.*?) \| (.*?) \|$", page.partition("## Limits of a refit")[2], re.M)
    stated = {
        name: {
            coefficient: (float(low), float(high.replace(",", "")))
            for coefficient, low, high in re.findall(r"`(\w+)` (\S+) to ([\d,.]*\d)", limits)
        }
        for names, limits in rows
        for name in re.findall("`(.*?)`", names)
    }
    own = {name: dict(fadebench.get_model(name).bounds) for name in MODELS}
    assert {name: limits for name, limits in own.items() if limits} == stated


@pytest.mark.parametrize("name", ["akuon", "crane-global", "excell", "stutzman-sam"])
def test_only_no_rain_at_the_level_gives_no_attenuation(name):
    found = link_b(name, rain_rate_mm_h=[0, 0.999, 1, 1.001], rain_curve=CURVE)
    assert found[0] == 0
    assert 0 < found[2] == approx((found[1] + found[3]) / 2, rel=1e-3)


def test_excell_radar_is_excell_with_all_its_cells_2_79_times_as_large():
    given = {"rain_curve": CURVE, "percent_time": [0.01, 0.3, 1]}
    larger = {"stratiform_size": 2.79, "convective_size": 2.79}
    assert link_b("excell-radar", **given) == approx(link_b("excell", settings=larger, **given))
    kinds = {"stratiform_size": 1, "convective_size": 2}  # So that the threshold matters.
    at_10 = link_b("excell", settings=kinds | {"threshold_mm_h": 10}, **given)
    for name in ("excell", "excell-radar"):
        assert link_b(name, settings=kinds, **given) == approx(at_10)


def test_p530_18_declines_a_negative_denominator_and_never_gives_a_negative_fade():
    # At 11 GHz and 0.5 mm/h the denominator is -0.06 for 40 km, and 0.1 for 20 km.
    model = fadebench.get_model("itu-p530-18")
    frame = plain_points([9.0] * 2, [0.5] * 2).assign(frequency_ghz=11.0, length_km=[40.0, 20])
    assert np.isnan(model(sample_of(frame).points)).tolist() == [True, False]


@pytest.mark.parametrize("name", ["itu-p530-13", "itu-p530-17", "itu-p530-18", "itu-p530-19"])
def test_only_no_r01_gives_no_attenuation(name):
    found = link_b(name, r001_mm_h=[0, 0.999, 1, 1.001], length_km=2, latitude_deg=45)
    assert found[0] == 0
    assert 0 < found[2] == approx((found[1] + found[3]) / 2, rel=1e-3)


def test_excells_plateau_adds_its_specific_attenuation_to_that_of_the_cells():
    law = {"k": 1, "alpha": 1.3, "percent_time": [0.01, 0.1]}
    raised = {p: (rain**1.3 + 2**1.3) ** (1 / 1.3) for p, rain in CURVE.items()}
    found = link_b("excell", rain_curve=raised, r001_mm_h=None, settings={"plateau_mm_h": 2}, **law)
    assert found == approx(
        link_b("excell", rain_curve=CURVE, r001_mm_h=None, **law) + 10 * 2**1.3, rel=1e-5
    )


@pytest.mark.parametrize("file", sorted(RELEASED.glob("*.py.txt")), ids=lambda file: file.name)
def test_defaults_and_bounds_are_those_of_the_released_file(file):
    """A refit starts from the one and stops at the other, so its result rests on both."""
    source = file.read_text(encoding="utf-8")
    name = re.search(r'model\(\s*"(.+?)"', source)[1]
    renamed = re.sub(r"    aliases=.*\n", "", source).replace(f'"{name}"', '"released"', 1)
    released = fadebench.get_model("released", plugins=write("released.py", renamed))
    model = fadebench.get_model(name)
    assert (model.coefficients, model.bounds) == (released.coefficients, released.bounds)


@pytest.mark.parametrize("name", MODELS)
def test_no_rain_gives_no_fade_or_no_prediction_and_never_a_negative_one(name):
    frame = plain_points([20.0], [0.0], length_km=40.0, r001_mm_h=0.0, latitude_deg=45.0)
    (fade_db,) = fadebench.get_model(name)(sample_of(frame).points)
    needs_a_curve = name in ("excell", "excell-radar", "livieratos")
    assert fade_db == 0 or (needs_a_curve and np.isnan(fade_db))


def test_a_path_that_is_too_long_for_garcia_lopez_gets_no_prediction():
    # At 1 mm/h its denominator, 0.5 + d (248 - 3.9 d)/2636, falls to 0 at 68.5 km.
    points = sample_of(plain_points([20.0] * 2, [1.0] * 2, length_km=[68.0, 69])).points
    assert list(np.isnan(fadebench.get_model("garcia-lopez")(points))) == [False, True]
