import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import InputError, stages
from fadebench.campaign.processing.baseline import median_baseline


@pytest.mark.parametrize(("step_min", "window"), [(1, 61), (5, 13), (15, 5)])
def test_it_is_an_hours_mean_of_the_dry_samples_carried_through_events(step_min, window):
    rng = np.random.default_rng(0)
    loss, wet = rng.normal(60, 1, 400), np.arange(400) // 50 == 3
    loss[rng.choice(np.arange(1, 399), 20)] = np.nan
    dry = pd.Series(loss).mask(wet)
    expected = dry.rolling(window, center=True, min_periods=1).mean().where(dry.notna())
    found = stages.dry_baseline(loss, wet, **{"step_min": step_min} if step_min > 1 else {})
    assert found == approx(expected.interpolate().to_numpy())


def test_a_series_that_starts_in_rain():
    assert list(stages.dry_baseline([70, 70, 65, 60, 60], [1, 1, 1, 0, 0])) == [60] * 5
    with pytest.raises(InputError, match="dry.*baseline"):
        stages.dry_baseline([70, np.nan], [1, 0])


def test_it_follows_drift_through_an_event():
    drift, wet = 60 + np.arange(1000) / 500, (np.arange(1000) // 200) == 2
    assert stages.dry_baseline(drift + 9 * wet, wet)[wet] == approx(drift[wet], abs=0.03)


def test_the_running_median_passes_over_a_day_of_rain_and_follows_a_lasting_step():
    hour = np.arange(12 * 24 * 4 + 1) / 4  # The last hour is cut short.
    dry_db = np.where(hour < 7 * 24, 60.0, 64.0)
    loss_db = dry_db + 9 * ((hour >= 48) & (hour < 78))
    loss_db[::5] = np.nan
    np.testing.assert_array_equal(median_baseline(loss_db, 15), dry_db)


def test_the_running_median_takes_a_fade_of_two_days_for_the_dry_level():
    hour = np.arange(8 * 24 * 60) / 60
    loss_db = 60 + 9.0 * ((hour >= 72) & (hour < 112))
    assert median_baseline(loss_db, 1)[90 * 60] == 69


@pytest.mark.parametrize(
    ("loss_db", "step_min", "median_db"),
    [
        ([63, 60, 70, 61], 15, 62),
        ([63, 60, np.nan, 70], 15, 63),
        ([60, 61, 70, 64, 65, 66], 30, 65.5),  # The hours have 60.5, 67 and 65.5.
        ([60, 61, 70], 60, 61),
        ([60, 61, 70], 120, 61),
    ],
)
def test_the_median_of_the_hourly_medians_by_hand(loss_db, step_min, median_db):
    assert set(median_baseline(np.array(loss_db, float), step_min)) == {median_db}


def test_without_a_sensor_the_baseline_is_the_median_of_73_hours():
    """A step that lasts 36 hours is under half of any window, and one of 37 is over half."""
    for hours, peak_db in ((36, 60), (37, 70)):
        loss_db = np.r_[[60.0] * 100, [70] * hours, [60] * 100]
        assert median_baseline(loss_db, step_min=60).max() == peak_db
