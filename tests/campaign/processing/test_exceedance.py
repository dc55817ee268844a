import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fadebench import stages
from support import exceeded, storms

NAN = np.nan


def test_only_the_levels_that_outages_decide_are_censored():
    fade = np.r_[[25.0] * 20, np.linspace(24, 1, 180), np.zeros(9800)]
    found = stages.exceedance_levels(
        fade, fade, lower_bound=np.arange(10_000) < 20, levels=[0.1, 0.2, 0.3, 1]
    )
    assert list(found.censored) == [True, True, False, False]
    assert found.attenuation_db[0] == 25


@given(st.integers(0, 99), st.integers(2000, 30_000), st.sampled_from([1, 15]))
def test_levels_are_order_statistics_over_common_time_with_enough_samples(seed, size, rain_step):
    fade, rain = storms(size, seed).round(2), storms(size, seed + 1).round(2)
    rain[:500] = NAN
    found = stages.exceedance_levels(
        fade, rain, rain_step_min=rain_step, levels=[0.01, 0.1, 0.3, 1, 5]
    )
    assert list(found.percent_time) == [
        p for p in (0.01, 0.1, 0.3, 1, 5) if p * (size - 500) >= 100 * max(10, 2 * rain_step)
    ]
    for row in found.itertuples():
        assert (row.attenuation_db, row.rain_rate_mm_h) == approx(
            [exceeded(v[500:], row.percent_time) for v in (fade, rain)]
        )
