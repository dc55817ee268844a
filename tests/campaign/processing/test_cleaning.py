import numpy as np
import pandas as pd

from fadebench import stages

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
    assert str(minutes[1]) == "2021-01-01T00:01"
    assert list(means) == [1.5, 5]
