import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fadebench import stages
from fadebench.campaign.wet_antenna import wet_antenna_from_laws
from support import exceeded, storms

NAN = np.nan


def test_transmit_power_is_taken_out():
    assert np.diff(stages.path_loss_db([-45, -50], [15, 20])) == [10]


def test_markers_are_recognised_in_single_precision():
    levels = np.array([-99.9, 255, -9999, -45, -99.8, -120], np.float32)
    assert list(np.isnan(stages.mask_missing(levels, [-120]))) == [
        True,
        True,
        True,
        False,
        False,
        True,
    ]
    assert np.isnan(stages.mask_missing(levels.astype(float))[0])


def test_short_gaps_are_filled_and_long_ones_leave_the_valid_time():
    assert list(stages.fill_gaps([60, NAN, NAN, 63])) == [60, 61, 62, 63]
    rsl = np.r_[[-45] * 100, [NAN] * 30, [-45] * 100]
    assert (
        np.isnan(
            stages.rain_attenuation(rsl, np.ones(230) * (np.arange(230) > 90)).attenuation_db
        ).sum()
        == 30
    )


def test_a_series_that_starts_in_rain():
    assert list(stages.dry_baseline([70, 70, 65, 60, 60], [1, 1, 1, 0, 0])) == [60] * 5


def test_the_baseline_follows_drift_through_an_event():
    drift, wet = 60 + np.arange(1000) / 500, (np.arange(1000) // 200) == 2
    assert stages.dry_baseline(drift + 9 * wet, wet)[wet] == approx(drift[wet], abs=0.03)


def test_a_change_of_gases_during_an_event_is_not_rain():
    wet = (np.arange(600) // 200) == 1
    rsl = -50 - 3.0 * wet - 0.5 * wet
    assert stages.rain_attenuation(rsl, wet, gas_db=1 + 0.5 * wet).attenuation_db[wet] == approx(3)


@pytest.mark.parametrize("floor", [None, -70])
def test_an_outage_in_rain_is_a_deep_fade(floor):
    fades = stages.rain_attenuation(
        [-45, -70, NAN, NAN, -68, -45], [0, 1, 1, 1, 1, 0], floor_dbm=floor
    )
    assert list(fades.attenuation_db) == [0, 25, 25, 25, 23, 0]
    assert list(fades.lower_bound[2:]) == [True, True, False, False]


def test_a_loggers_gap_is_not():
    rsl, wet = [-45, -70, *[NAN] * 9, -68, -45], [0, *[1] * 11, 0]
    fades = stages.rain_attenuation(rsl, wet, logged=~np.isnan(rsl))
    assert (np.isnan(fades.attenuation_db).sum(), fades.lower_bound.any()) == (9, False)


def test_the_receiver_floor_is_a_lower_bound_in_rain_and_a_failure_when_dry():
    rsl = np.r_[[-45.0] * 20, -60, [-78] * 4, -55, [-45] * 20, [-78] * 10, [-45] * 20]
    fades = stages.rain_attenuation(rsl, np.isin(np.arange(rsl.size), range(20, 26)))
    assert list(np.flatnonzero(fades.lower_bound)) == [21, 22, 23, 24]
    assert np.isnan(fades.attenuation_db[46:56]).all()


def test_a_steady_fade_in_steady_rain_is_not_the_floor():
    wet = np.isin(np.arange(50), range(20, 30))
    assert not stages.rain_attenuation(-45 - 25 * wet, wet, rain_mm_h=30.0 * wet).lower_bound.any()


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


@pytest.mark.parametrize(("dry", "wet_between"), [(59, True), (60, False)])
def test_events_are_apart_by_60_dry_minutes(dry, wet_between):
    events = stages.find_events([0.05, 0.06, *[0] * dry, 1, 0])
    assert list(events[[0, 1, 30, -2, -1]]) == [False, True, wet_between, True, False]


def test_spikes_go_and_real_peaks_stay():
    minutes = np.array([60.0] * 9 + [75, 60, 60, 45, 60, 60, 64, 72, 66, 60, 60])
    assert list(np.flatnonzero(np.isnan(stages.remove_spikes(minutes, step_s=60)))) == [9, 12]
    fast = np.array([70.0, 71, 72, 90, 91, 73, 74, 75])
    assert list(np.flatnonzero(np.isnan(stages.remove_spikes(fast, step_s=0.05)))) == [3, 4]
    assert not np.isnan(stages.remove_spikes(minutes, step_s=900)).any()


def test_minute_means_in_any_order():
    time = pd.to_datetime(
        ["2021-01-01 00:01:10", "2021-01-01 00:00:59", "2021-01-01 00:00:00", "2021-01-01 00:01:00"]
    )
    minutes, means = stages.minute_means(time, [5, 1, 2, NAN])
    assert (str(minutes[1]), list(means)) == ("2021-01-01T00:01", [1.5, 5])


def test_wet_antenna_presets_are_equations_10_and_11():
    assert stages.WetAntenna.of("luini-73").correct(np.array([0, 1, 5])) == approx(
        [0, 0.70465, 4.67], abs=1e-5
    )
    assert stages.WetAntenna.of("luini-83").loss_db(np.array([0.5, 1])) == approx(
        [0.09350, 0.1], abs=1e-5
    )


@pytest.mark.parametrize(
    ("link", "drops", "published"),
    [
        ((1.509, 0.6215), (0.8654, 0.7918), (0.3528, 1.815, 1.5)),
        ((1.323, 0.6442), (1.033, 0.7528), (0.1068, 4.167, 0.7)),
    ],
)
def test_equation_9_on_table_2_gives_the_papers_fits(link, drops, published):
    assert wet_antenna_from_laws(link, drops, 0.325)[:3] == approx(published, rel=0.07)


@pytest.mark.parametrize("minutes", [110, 130])
def test_a_long_stay_at_the_floor_is_a_fade_while_the_rain_lasts(minutes):
    wet = np.repeat([False, True, False], [50, minutes, 50])
    fades = stages.rain_attenuation(-45 - 45 * wet, wet, rain_mm_h=60.0 * wet, floor_dbm=-90)
    assert (fades.lower_bound.sum(), fades.attenuation_db.max()) == (minutes, 45)
