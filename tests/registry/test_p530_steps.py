"""The steps that users' copies of the first P.530 files import."""

import numpy as np
from pytest import approx

import fadebench
from fadebench.registry.p530_steps import edition
from support import plain_points, sample_of

LINK = {"frequency_ghz": 10, "length_km": 4, "polarization": "H", "k": 0.1, "alpha": 2}
halved = fadebench.model("halved")(edition(lambda links, fit: np.full(len(links), 0.5)))


def test_a01_is_uniform_rain_times_the_distance_factor():
    given = {"r001_mm_h": [0, 1, 30], "percent_time": 0.1, "settings": {"percentage_law": False}}
    assert fadebench.attenuation(halved, **LINK, **given) == approx([0, 0.2, 180])


def test_other_percentages_follow_the_law():
    """At 10 GHz C0 is 0.12, and at 1 % the law is C1 = 0.07^C0 0.12^(1 - C0)."""
    found = fadebench.attenuation(halved, r001_mm_h=30, percent_time=1, **LINK)
    assert found == approx(180 * 0.07**0.12 * 0.12**0.88)


def test_a_dry_link_has_no_fade_although_its_distance_factor_is_not_defined():
    points = fadebench.load_databank(plain_points([9.0], 0.0)).points(np.arange(1))
    assert edition(lambda links, fit: np.full(1, np.nan))(points).tolist() == [0]


def test_the_percentage_law_is_on_unless_it_is_switched_off():
    # At 10 GHz, C1 = 0.11248, C2 = 0.58308 and C3 = 0.05452, so the law is C1 at 1 %.
    points = sample_of(
        plain_points([1.0], [2.0], percent_time=1.0, frequency_ghz=10, r001_mm_h=40), levels="all"
    )
    assert halved(points.points) == approx(0.5 * 40 * 0.11248, rel=1e-3)
    assert halved(points.points, percentage_law=False) == approx(0.5 * 40)
