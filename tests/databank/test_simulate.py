"""Simulated links. Examples and benchmarks quote their numbers, so a seed must keep its links."""

import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench.testing import simulate_links


@pytest.mark.parametrize("banded", [False, True])
def test_the_links_are_those_of_the_stated_recipe(banded):
    rng, count = np.random.default_rng(0), 80
    bands = [7.5, 11, 13, 15, 18, 23, 26, 28, 32, 38]
    ghz = rng.choice(bands, count) if banded else rng.uniform(7, 40, count)
    km = 22 ** rng.random(count)
    tilt = rng.choice([0, 45, 90], count)
    shape, r001 = rng.uniform(0.3, 0.5, count), rng.uniform(20, 70, count)
    scatter = rng.lognormal(0, 0.2, count)
    k, alpha = fadebench.rain_coefficients(ghz, tilt)

    frame = simulate_links(count, levels=[0.01, 1], **({"banded": True} if banded else {}))
    # -ln P is half as much at 1 % as at 0.01 %.
    for level, rain in ((0.01, r001), (1, r001 * 0.5 ** (1 / shape))):
        rows = frame[frame.percent_time == level]
        details = rows[["frequency_ghz", "length_km", "tilt_deg", "rain_rate_mm_h"]].to_numpy()
        assert details == approx(np.c_[ghz, km, tilt, rain])
        assert list(rows.attenuation_db) == approx(k * rain**alpha * km / (1 + km / 20) * scatter)
    assert (frame.site.nunique(), set(frame.latitude_deg)) == (count, {45})


def test_the_last_site_takes_the_links_that_are_left():
    frame = simulate_links(5, links_per_site=2, levels=[1])
    assert list(frame.site) == ["site-0", "site-0", "site-1", "site-1", "site-2"]
    assert (len(frame.site.cat.categories), set(frame.kind)) == (3, {"simulated"})
