import numpy as np
import pytest
from pytest import approx

import fadebench
from messages import raises_quoting
from support import CURVE, rain_model, times

LINK = {"frequency_ghz": 20, "length_km": 2, "polarization": "H"}
rain_itself = fadebench.model("itself")(lambda points: points.rain_rate_mm_h)


def test_k_and_alpha_are_those_of_a_level_path_unless_it_is_raised():
    """Table 5 of P.838-3, at 20 GHz. Straight up, the two polarizations are alike."""
    k, alpha = fadebench.rain_coefficients(20, ["H", "V"])
    assert (k, alpha) == (approx([0.09164, 0.09611], abs=5e-6), approx([1.0568, 0.9847], abs=5e-5))
    assert k[0] == fadebench.rain_coefficients(20, "H", elevation_deg=0)[0]
    assert fadebench.rain_coefficients(20, "H", elevation_deg=90)[0] == approx(k.mean())


def test_links_levels_and_rain_broadcast():
    model = times("mine", lambda points: points.length_km * points.percent_time)
    given = {"length_km": [[1], [2]], "percent_time": [0.1, 1], "rain_rate_mm_h": [30, 5]}
    assert fadebench.attenuation(model, **LINK | given).tolist() == [[3, 5], [6, 10]]


@pytest.mark.parametrize(
    "rain", [{"r001_mm_h": 41.9}, {"rain_rate_mm_h": 41.9}, {"rain_curve": CURVE}]
)
def test_any_one_form_of_rain_will_do(rain):
    found = fadebench.attenuation(rain_model, settings={"factor": 2}, **LINK, **rain)
    assert (found, np.ndim(found)) == (approx(83.8), 0)


def test_without_rain_the_three_forms_are_named():
    with raises_quoting("r001_mm_h", "rain_rate_mm_h", "rain_curve"):
        fadebench.attenuation(rain_model, **LINK)


def test_no_rain_is_no_fade_and_unknown_rain_is_no_prediction():
    found = fadebench.attenuation(rain_itself, rain_rate_mm_h=[0, np.nan, 3], **LINK)
    assert found == approx([0, np.nan, 3], nan_ok=True)
    assert fadebench.attenuation(rain_itself, rain_rate_mm_h=0, **LINK) == 0


def test_an_input_that_every_point_lacks_is_an_error_but_declining_is_not():
    with raises_quoting("north", "latitude_deg"):
        fadebench.attenuation(times("north", lambda p: p.latitude_deg), r001_mm_h=30, **LINK)
    assert np.isnan(fadebench.attenuation(times("shy", np.nan), r001_mm_h=30, **LINK))


def test_the_result_is_the_callers_to_change():
    assert fadebench.attenuation(rain_itself, rain_rate_mm_h=[3, 4], **LINK).flags.writeable
