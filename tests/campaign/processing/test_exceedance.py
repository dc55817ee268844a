import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fadebench import stages
from fadebench.campaign.processing.exceedance import Histograms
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


@pytest.mark.parametrize(("deepest_db", "censored"), [(20.9, False), (21.1, True)])
def test_a_level_is_censored_if_outages_could_raise_it_by_over_5_percent(deepest_db, censored):
    # The 20th deepest minute has 20 dB. Were the 10 outages deep, it would be `deepest_db`.
    fade = np.r_[[0] * 10, [deepest_db] * 10, [20] * 10, np.zeros(970)]
    found = stages.exceedance_levels(fade, fade, lower_bound=np.arange(1000) < 10, levels=[2])
    assert found.loc[0, ["attenuation_db", "censored"]].tolist() == [20, censored]


def test_a_pool_adds_the_time_of_its_links_and_takes_their_coarsest_steps():
    def link(value, step_min, rain_step_min):
        fade = np.r_[[value] * 10, NAN, np.zeros(90)]
        bound = np.arange(101) < 2
        return Histograms.of(fade, 2 * fade, bound, step_min, rain_step_min, radar_db=fade / 4)

    pool = link(0.5, 1, 15) + link(0.25, 2, 1)
    assert (pool.valid_min, pool.step_min, pool.rain_step_min) == (300, 2, 15)
    tallies = (pool.exact, pool.bounded, pool.rain, pool.radar)
    assert [tally.total for tally in tallies] == [24, 6, 30, 30]
    assert np.transpose(pool.levels(np.array([9, 10]))).tolist() == [[10, 0.5, 0.25, False]]


@pytest.mark.parametrize(
    ("options", "samples"), [({}, 1000), ({"step_min": 5}, 1000), ({"rain_step_min": 15}, 3000)]
)
def test_one_percent_needs_ten_samples_and_two_of_the_gauges_intervals(options, samples):
    for size, levels in ((samples, 1), (samples - 1, 0)):
        fade = np.linspace(1, 20, size)
        found = stages.exceedance_levels(fade, fade, levels=[1], **options)
        assert found.censored.tolist() == [False] * levels


def test_a_pool_has_tallies_by_day_only_if_every_link_has():
    fade, never = np.array([0.0, 3, 5, 0]), np.zeros(4, bool)
    plain = Histograms.of(fade, fade, never, 1, 1)
    dated = Histograms.of(fade, fade, never, 1, 1, day=np.array([7, 7, 8, 8]))
    assert (plain + dated).by_day is (dated + plain).by_day is None
    assert (dated + dated).by_day.time.tolist() == (2 * dated.by_day.time).tolist()
    assert (plain + dated).valid_min == 8


def test_rain_is_not_counted_while_the_link_has_a_gap():
    fade, rain = np.r_[[NAN] * 100, [3] * 100, [0] * 900], np.r_[[80] * 100, [5] * 100, [0] * 900]
    found = stages.exceedance_levels(fade, rain, levels=[5])
    assert found.loc[0, ["rain_rate_mm_h", "attenuation_db"]].tolist() == [5, 3]
