import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import stages
from fadebench.campaign.processing.cleaning import clean_signal, shows_zero, typical
from fadebench.readers.signals.samples import RawSignal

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


def spikes(*samples, step_s, dry=12):
    """The positions, among the samples, of those that are taken for spikes."""
    loss = np.r_[[0.0] * dry, samples, [0] * dry] + 60
    found = np.isnan(stages.remove_spikes(loss, step_s=step_s, threshold_db=5)) & ~np.isnan(loss)
    return (np.flatnonzero(found) - dry).tolist()


@pytest.mark.parametrize(
    ("samples", "step_s", "expected"),
    [
        ([5.5], 10, [0]),
        ([5], 10, []),
        ([3, 6, 3], 10, []),
        ([-5.5, -5.5], 10, [0, 1]),
        ([9, 9, 9], 10, []),
        ([9, 9], 11, []),
        ([9, NAN, NAN], 10, [0]),
        ([NAN, NAN, 0, 9, NAN, NAN], 10, []),
        ([2.75, -2.75, 2.75], 60, []),
        # A real peak is up to three times as far above its neighbours as they have faded.
        ([2, 8, 1], 60, []),
        ([2, 8.5, 1], 61, [1]),
        ([2, 8.5, 1], 62, []),
        ([5], 60, []),
        ([9, 1, 9, 9], 60, [0]),
        ([9, 9, -5.5, 9, 9], 60, [2]),
        ([9, 9, -5, 9, 9], 60, []),
    ],
)
def test_the_limits_of_a_spike(samples, step_s, expected):
    assert spikes(*samples, step_s=step_s) == expected


def test_a_spike_at_either_end_of_a_series_goes_too():
    assert spikes(9, 0, 0, 0, 0, 9, step_s=1, dry=0) == [0, 5]
    assert spikes(0, 9, 0, step_s=60, dry=0) == [1]
    assert spikes(0, 9, step_s=60, dry=0) == []


def test_gaps_are_filled_up_to_their_limit_and_never_at_the_ends():
    values = [NAN, 1, NAN, NAN, 4, NAN, NAN, NAN, 8, NAN]
    filled = stages.fill_gaps(values, step_min=2, max_gap_min=4)
    assert filled == approx([NAN, 1, 2, 3, 4, NAN, NAN, NAN, 8, NAN], nan_ok=True)
    assert stages.fill_gaps(values[1:], max_gap_min=3)[:8].tolist() == [1, 2, 3, 4, 5, 6, 7, 8]


def test_no_radio_reports_levels_beyond_its_range():
    found = stages.mask_missing([-201, -200, 100, 101])
    assert np.isnan(found).tolist() == [True, False, False, True]
    assert stages.path_loss_db([-45]).tolist() == [45]


def test_the_typical_level_is_the_median_of_what_is_known():
    assert typical(np.array([9, NAN, 1, 5, 2, 7])) == 5
    assert typical(np.r_[NAN, 3, [NAN] * 2000]) == 3
    assert typical(np.arange(100_001.0)) == approx(50_000, rel=0.002)
    assert np.isnan(typical(np.array([NAN])))


@pytest.mark.parametrize(
    ("usual_dbm", "levels", "zeros"),
    [
        (-45, [-29.5, -29.5], [0, 1]),
        (-45, [-30, -30], []),
        (-45, [-29.5], []),
        (-45, [-39.5, -29.5, -29.5], []),
        (-45, [-40, -29.5, -29.5], [1, 2]),
        (-45, [-35, -26, -10.5, -10, 0], [3, 4]),
        (-25.5, [0], [0]),
        (-25, [0], []),
    ],
)
def test_a_level_far_above_the_usual_one_is_a_lost_link(usual_dbm, levels, zeros):
    assert np.flatnonzero(shows_zero(np.r_[levels, [usual_dbm] * 20])).tolist() == zeros


def cleaned(rsl, tsl=None, *, step_s=60, floor_dbm=None, trust_floor=False, spike_db=99, **more):
    size = len(more["loss_db"] if rsl is None and tsl is None else rsl or tsl)
    levels = (None if each is None else np.array(each, float) for each in (rsl, tsl))
    raw = RawSignal(np.arange(size) * step_s // 60, step_s, *levels, **more)
    return clean_signal(raw, spike_db, floor_dbm, trust_floor)


def test_markers_zeros_and_spikes_are_removed_and_counted():
    found = cleaned([-45, -99.9, -45, 0, 0, -45, -45, -65, -45, -45], [10] * 9 + [255], spike_db=5)
    assert np.flatnonzero(np.isnan(found.rsl_dbm)).tolist() == [1, 3, 4, 7]
    assert np.flatnonzero(found.loss_db != 55).tolist() == [1, 3, 4, 7, 9]
    assert (found.spikes, found.zeros, found.samples.tolist()) == (1, 2, [1] * 10)
    assert cleaned([-45, -46]).spikes == 0


def test_a_loss_or_a_transmit_level_stands_in_for_the_received_one():
    found = cleaned(None, loss_db=np.array([250, 250.5, -99.9, 240]))
    assert found.loss_db == approx([250, NAN, NAN, 240], nan_ok=True)
    assert cleaned(None, [10, 14]).rsl_dbm.tolist() == [-10, -14]


@pytest.mark.parametrize(
    ("tsl", "sparse", "loss"),
    [
        ([10, NAN, NAN, 12, NAN], True, [55, 55, 55, 57, 57]),
        ([10, NAN, NAN, 12, NAN], False, [55, NAN, NAN, 57, NAN]),
        ([10, NAN, NAN, 12], True, [55, NAN, NAN, 57]),
    ],
)
def test_a_transmit_level_that_is_mostly_absent_holds_until_it_changes(tsl, sparse, loss):
    found = cleaned([-45] * len(tsl), tsl, tsl_may_be_sparse=sparse)
    assert found.loss_db == approx(loss, nan_ok=True)


@pytest.mark.parametrize(
    ("minute", "options", "mean_dbm", "samples"),
    [
        ([-50, -52, -54], {}, -52, 3),
        ([-50, -52, -62], {}, -164 / 3, 3),
        ([-50, -52, -62.5], {}, -51, 2),
        ([-88, -94, -95], {}, -91, 2),
        ([-95, -96, -97], {}, -96, 3),
        ([-50, -52, -54], {"floor_dbm": -54}, -51, 2),
        ([-50, -52, -99], {"trust_floor": True}, -67, 3),
    ],
)
def test_a_lost_link_is_not_averaged_with_real_levels(minute, options, mean_dbm, samples):
    found = cleaned([-45] * 6 + minute, step_s=20, **options)
    assert found.minute.tolist() == [0, 1, 2]
    assert (found.rsl_dbm[2], found.loss_db[2]) == approx((mean_dbm, -mean_dbm))
    assert found.samples.tolist() == [3, 3, samples]


def test_a_loss_has_no_noise_floor():
    found = cleaned(None, step_s=20, loss_db=np.array([94.0, 95, 96]))
    assert found.loss_db.tolist() == [95]


def test_a_loss_that_is_sampled_fast_has_no_floor():
    # Minus this loss crosses the floor within a minute, but a floor is for received levels.
    found = cleaned(None, step_s=20, floor_dbm=-80, loss_db=np.array([78.0, 79, 83]))
    assert list(found.loss_db) == approx([80])


@pytest.mark.parametrize(("step_s", "minutes"), [(58.5, [0, 1]), (59, [0, 0, 1])])
def test_samples_within_a_second_of_a_minute_apart_are_not_averaged(step_s, minutes):
    raw = RawSignal(
        minute=np.array([0, 0, 1]), rsl_dbm=np.array([-40.0, -41, -42]), tsl_dbm=None, step_s=step_s
    )
    assert clean_signal(raw, 5, None, False).minute.tolist() == minutes


@pytest.mark.parametrize("is_by_size", [False, True], ids=["signed", "by size"])
def test_the_lower_level_is_the_deeper_fade_whichever_is_called_the_maximum(is_by_size):
    lowest, highest = np.array([-45.0, -45, -45, -52]), np.array([-45.0, -45, -45, -47])
    minimum, maximum = (highest, lowest) if is_by_size else (lowest, highest)
    most_dbm, least_dbm = np.array([10.0, 10, 10, 14]), np.array([10.0, 10, 10, 11])
    raw = RawSignal(15 * np.arange(4), 900, minimum, most_dbm, None, maximum, least_dbm)
    signal = clean_signal(raw, 10, None, False)
    assert (signal.rsl_dbm[3], signal.rsl_max_dbm[3]) == (-52, -47)
    assert (signal.loss_db[3], signal.least_loss_db[3]) == (14 + 52, 11 + 47)


def test_a_gap_at_either_end_is_not_filled():
    np.testing.assert_array_equal(stages.fill_gaps([NAN, 60, NAN, 62, NAN]), [NAN, 60, 61, 62, NAN])


def test_a_loss_without_a_received_level_is_averaged_whole_within_its_minute():
    """Minus the loss stands in for the level, and so is not to be held against a noise floor."""
    signal = cleaned(None, loss_db=np.array([90.0, 92, 94, 96, 98, 100]), step_s=10)
    assert signal.loss_db.tolist() == [95]


def test_a_lowest_level_that_is_usual_is_no_marker_although_a_gap_lies_above_it():
    """The link stays at -60 dBm, and one sample rises by 12 dB."""
    signal = cleaned([-60.0] * 5 + [-48], step_s=10)
    assert signal.rsl_dbm.tolist() == [-58]


def test_whole_numbers_may_be_masked_and_single_precision_is_kept():
    assert stages.mask_missing([-45, 255]) == approx([-45, NAN], nan_ok=True)
    assert stages.mask_missing(np.array([-45], np.float32)).dtype == np.float32


def test_by_default_samples_are_a_minute_apart_and_a_gap_at_the_start_stays():
    long_gap = np.r_[1.0, [NAN] * 30, 2]
    assert np.isnan(stages.fill_gaps(long_gap)).sum() == 30
    assert stages.fill_gaps([NAN, 1, NAN, 3]) == approx([NAN, 1, 2, 3], nan_ok=True)
