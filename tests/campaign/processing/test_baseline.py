import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import InputError, stages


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
