"""One gauge's log as rain rates, and the rules that judge it, on both sides of each threshold."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from fadebench.rain import gauges
from fadebench.rain.gauges import UnusableGauge, gauge_series
from fadebench.readers.gauges.records import GaugeLog, gauge_stamp
from fadebench.readers.series import Series
from fadebench.support.counts import Reason
from fadebench.support.notices import Code
from messages import numerals
from support import codes

NAN, DAY = np.nan, 1440
MIDNIGHT = 19358 * DAY  # 1 January 2023, in minutes.


def stamps(minutes):
    return MIDNIGHT * 60 * 10**9 + np.rint(60 * np.array(minutes, float)).astype(np.int64) * 10**9


def log(minutes, values, *, depth=True, stamp="end", name="g.csv", **more):
    values = np.broadcast_to(values, len(minutes)).astype(float)
    return GaugeLog("g", Path(name), stamps(minutes), values, depth, gauge_stamp(stamp), **more)


def every_minute(values, **options):
    return log(np.arange(1, len(values) + 1), values, **options)


def total_mm(rain):
    return np.nansum(rain.values, dtype=float) * rain.step / 60


def unused(found):
    return {why: sorted(rows) for why, rows in found.unused.items() if len(rows)}


@pytest.mark.parametrize(
    ("depths_mm", "bucket_mm"),
    [
        ([0, NAN], None),
        ([0, 0.2, 0.4, 1.019], 0.2),
        ([0, 0.2, 0.4, 1.021], None),
        ([0.2] * 19 + [0.3], 0.2),
        ([0.2] * 18 + [0.3], None),
        ([0.01] + [0.2] * 50, 0.2),
        ([0.01] + [0.2] * 47 + [0.3] * 2, None),
        ([0.01] + [0.2] * 56 + [0.3] * 3, None),
        ([0.3, 0.5, 0.8, 1.0, 1.3], 0.254),
        ([0.3, 0.5, 0.9], None),
        ([0.5, 0.8, 1.0, 1.3], None),
        ([0.05], 0.05),
        ([0.049], None),
        ([2], 2),
        ([2.1], None),
        ([0.123456], 0.1235),
    ],
)
def test_a_bucket_is_a_depth_of_which_nearly_all_are_multiples(depths_mm, bucket_mm):
    assert gauges.bucket_of(np.array(depths_mm)) == bucket_mm


LONE = [0, 1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("tips", "step_min", "stated_mm", "bucket_mm"),
    [
        (LONE, 1, None, 0.5),
        (LONE, 14, None, 0.5),
        (LONE, 15, None, None),
        (LONE[1:], 1, None, None),
        (LONE[:-1], 1, None, None),
        ([0, 1, 0, 1, 0, 2, 0, 0, 0], 1, None, None),
        ([0, 1, 0, 1, 0, 1, 1, 0], 1, None, None),
        ([1, 1], 6, 0.1, 0.1),
        ([1, 1], 6, 0.099, None),
    ],
)
def test_counts_are_tips_if_three_stand_alone_and_a_tip_is_1_mm_h_or_more(
    tips, step_min, stated_mm, bucket_mm
):
    rain = Series(0, step_min, 0.5 * np.array(tips) * 60 / step_min)
    assert gauges.counted_bucket(rain, stated_mm) == bucket_mm


@pytest.mark.parametrize(
    ("last_min", "values", "only_rain"),
    [(12.1, [0, 0, 1, 1, 1, 1], True), (12, [1] * 6, False), (99, [0, 0, 0, 1, 1, 1], False)],
)
def test_a_log_of_rain_alone_is_mostly_wet_and_mostly_absent(last_min, values, only_rain):
    time_ns = stamps([0, 1, 2, 3, 4, last_min])
    assert gauges.logs_only_rain(time_ns, np.array(values) / 5) == only_rain


@pytest.mark.parametrize(
    ("beat_s", "before_tips_s", "own_rows"),
    [
        (100, [111] * 5, True),
        (100, [111] * 4, False),
        (100, [109] * 5, False),
        (100, [291] * 5, False),
        (100, [5] * 5, True),
        (100, [150] * 4 + [100] * 2, True),
        (100, [150] * 3 + [100] * 2, False),
        (10, [13] * 5, True),
        (10, [12] * 5, False),
    ],
)
def test_tips_have_rows_of_their_own_if_most_are_off_the_beat(beat_s, before_tips_s, own_rows):
    time_ns = stamps(np.cumsum([beat_s] * 20 + before_tips_s) / 60)
    values = np.r_[np.zeros(20), np.full(len(before_tips_s), 0.2)]
    assert gauges.logs_each_tip(time_ns, values) == own_rows


def test_tips_within_an_interval_are_placed_evenly():
    # Two tips in the third interval of 10 minutes, at 22.5 and 27.5, and one at 45.
    spread = gauges.from_counts(Series(0, 10, np.array([NAN, 0, 6, 0, 3, 0])), 0.5).values
    fill = [30 / 12.5, 30 / 5, 30 / 17.5]
    third = 0.25 * fill[0] + 0.5 * fill[1] + 0.25 * fill[2]
    assert spread == approx([NAN, fill[0], third, fill[2], fill[2] / 2, 0], nan_ok=True)
    assert gauges.from_counts(Series(0, 1, np.zeros(2)), 0.5).values.tolist() == [0, 0]
    assert gauges.from_counts(Series(0, 1, np.array([3.0, 0])), 0.5).values.tolist() == [3, 0]


def test_a_tip_fills_since_the_one_before_and_for_an_hour_at_most():
    rain = gauges.from_times(stamps([600.5, 602.5, DAY]), np.array([0.2, 0.2, 0.6]), 0.2, "end")
    expected = np.zeros(DAY)
    expected[540:603], expected[-60:] = [0.1, *[0.2] * 59, 3.1, 6, 3], 0.6
    assert (rain.start, rain.step) == (MIDNIGHT, 1)
    assert rain.values == approx(expected)


@pytest.mark.parametrize(("stamp", "minute"), [("end", 599), ("start", 600)])
def test_a_stamp_on_a_whole_minute_counts_the_tips_of_its_interval(stamp, minute):
    rain = gauges.from_times(stamps([600, DAY + 1]), np.array([0.4, 0]), 0.2, stamp)
    # The first tip, a quarter into the minute, has filled for an hour; the second for 30 s.
    assert rain.values[minute - 1 : minute + 2] == approx([0.2, 0.05 + 12, 0])
    assert rain.values.size == 2 * DAY


def test_the_first_tip_fills_from_the_start_of_the_log_and_a_dry_row_ends_no_filling():
    rain = gauges.from_times(stamps([5, 7.5]), np.array([0, 0.25]), 0.25, "end")
    assert rain.values[:9].tolist() == [2] * 7 + [1, 0]
    counted = gauges.from_counts(Series(0, 1, np.array([0, 0, 15.0])), 0.25)
    assert counted.values.tolist() == [6, 6, 3]


def test_a_tip_at_the_first_midnight_is_not_lost():
    for minutes, stamp in (([0], "end"), ([0], "start"), ([0, 0.5], "end")):
        rain = gauges.from_times(stamps(minutes), np.full(len(minutes), 0.2), 0.2, stamp)
        assert (rain.values.size, rain.values[0]) == (DAY, approx(12 * len(minutes)))


@pytest.mark.parametrize(
    ("apart_min", "rows", "step_min"), [(10, 11, 10), (10, 10, 1), (120, 11, 60), (7, 11, 1)]
)
def test_over_ten_stamps_show_the_interval_of_their_counts(apart_min, rows, step_min):
    time_ns = stamps(apart_min * np.arange(1, rows + 1))
    rain = gauges.from_times(time_ns, np.full(rows, 0.2), 0.2, "end")
    assert (rain.step, rain.values.size * rain.step) == (step_min, DAY)
    assert total_mm(rain) == approx(0.2 * rows)


@pytest.mark.parametrize(
    ("gaps_min", "copies", "kept", "doubtful"),
    [
        ([0.5] * 5, 3, 1, 0),
        ([0.5] * 5, 2, 1, 0),
        ([0.5] * 4, 2, 2, 0),
        ([4] * 11, 2, 1, 0),
        ([4] * 11, 6, 3, 0),
        ([4] * 11, 3, 3, 0),
        ([4] * 10, 2, 2, 10),
        ([3] * 11, 2, 2, 0),
        ([1, 4, 4, 1, 1], 4, 4, 10),
        ([1, 4, 1, 1, 1], 2, 2, 0),
    ],
)
def test_repeated_tips_are_dropped_only_where_rain_could_not_give_them(
    gaps_min, copies, kept, doubtful
):
    time_ns = stamps([-9, -9, -8, *np.repeat(np.cumsum(gaps_min), copies), 99])
    is_kept, more = gauges.without_repeats(time_ns, np.full(time_ns.size, 0.2))
    of_a_stamp = [True] * kept + [False] * (copies - kept)
    assert (is_kept.tolist(), more) == ([True] * 3 + of_a_stamp * len(gaps_min) + [True], doubtful)


@pytest.mark.parametrize(
    ("depths_mm", "is_kept"),
    [
        ([0.2, 0.2, 0.4, 0.4, 0.4, 0], False),
        ([0.2, 0.2, 0.4, 0.4, 0.29, 0], True),
        ([0.2, 0.4, 0.4, 0.4, 0.4, 0], True),
    ],
)
def test_rows_that_are_sums_have_one_to_a_stamp(depths_mm, is_kept):
    kept, doubtful = gauges.without_repeats(stamps([1, 1, 2, 3, 4, 5]), np.array(depths_mm))
    assert (kept.tolist(), doubtful) == ([True, is_kept, *[True] * 4], 0)


STORM = 600 + np.cumsum([0.5, 2, 1.25, 3, 2.25, 1.5])


def test_where_downloads_overlap_the_fuller_one_counts():
    first = log(STORM[:4], 0.2)
    second = log(np.r_[STORM[3], STORM[3:]], 0.2, name="h.csv")
    found = gauge_series([first, second], None)
    assert (total_mm(found.rain), unused(found)) == (approx(1.4), {Reason.REPEATED: [3]})
    assert (found.bucket_mm, found.logged_step_s, found.dry_assumed) == (0.2, None, True)
    (note,) = found.notes
    assert (note.code, numerals(note)) == (Code.ROWS_REPEATED, ["1"])
    pasted = log(np.r_[STORM, STORM[:2]], 0.2, download=np.repeat([0, 1], [6, 2]))
    assert total_mm(gauge_series([pasted, log(STORM[:1], 0.2, name="h.csv")], 0.2).rain) == approx(
        1.2
    )


def test_the_downloads_of_two_files_are_never_taken_for_one():
    thrice = log(STORM, 0.2, download=np.repeat([0, 1, 2], 2))
    found = gauge_series([thrice, log(STORM[-1:], 0.2, name="h.csv")], 0.2)
    assert total_mm(found.rain) == approx(1.2)


def test_counts_by_ten_minutes_without_their_dry_rows_keep_their_interval():
    found = gauge_series([log([*range(600, 700, 10), 1400], 0.2)], 0.2)
    assert (found.rain.step, found.logged_step_s) == (10, 600)


def test_dry_rows_whose_interval_changes_are_refused_with_both_intervals():
    beats = np.r_[0:6000:60, 6000:6400:10]
    with pytest.raises(UnusableGauge, match=r"\b10 minutes.*2023-01-05T04:00.*\b60 minutes"):
        gauge_series([log(np.r_[beats, STORM], [0] * beats.size + [0.2] * 6)], None)


def test_tips_in_pairs_are_kept_with_a_warning():
    found = gauge_series([log(np.repeat([601, 602, 607, 613, 614, 900], 2), 0.2)], 0.2)
    (warning,) = found.notes
    assert (warning.code, warning.level, numerals(warning)) == (
        Code.ROWS_REPEATED,
        "warning",
        ["6"],
    )
    assert (total_mm(found.rain), found.logged_step_s) == (approx(2.4), 60)


def test_a_tip_with_a_wild_stamp_and_a_row_without_a_value_are_counted():
    minutes = np.r_[-50 * 365 * DAY, 600.5 + 2.25 * np.arange(200), 2000]
    found = gauge_series([log(minutes, [0.2] * 201 + [NAN])], 0.2)
    assert unused(found) == {Reason.STRAY: [0], Reason.NO_VALUE: [201]}
    assert [(note.code, numerals(note)) for note in found.notes] == [(Code.STRAY_STAMPS, ["1"])]
    assert (total_mm(found.rain), found.rain.start) == (approx(40), MIDNIGHT)


@pytest.mark.parametrize(
    ("pause_min", "warns", "missing_min"),
    [
        (60 * DAY, False, 0),
        (60 * DAY + 1, True, 0),
        (365 * DAY, True, 0),
        (365 * DAY + 1, True, 365 * DAY - 60),
    ],
)
def test_a_pause_is_suspect_after_60_days_and_an_outage_after_a_year(pause_min, warns, missing_min):
    later = STORM[-1] + pause_min + STORM - STORM[0]
    found = gauge_series([log(np.r_[STORM, later], 0.2)], 0.2)
    assert codes(found.notes) == [Code.OUTAGES_UNKNOWN] * warns
    assert np.isnan(found.rain.values).sum() == missing_min
    assert ["dry" in note for note in found.notes] == [not missing_min] * warns


@pytest.mark.parametrize(
    ("beats", "last_gap_min", "missing_min"), [(24, 181, 120), (24, 180, 0), (23, 181, None)]
)
def test_a_day_of_hourly_rows_shows_an_outage_after_three_missed(beats, last_gap_min, missing_min):
    hours = 60.0 * np.arange(beats)
    hours[-1] = hours[-2] + last_gap_min
    found = gauge_series([log(np.r_[hours, STORM], [0] * beats + [0.2] * 6)], None)
    assert found.dry_assumed == (missing_min is None)
    assert np.isnan(found.rain.values).sum() == (missing_min or 0)


@pytest.mark.parametrize(("on_fives", "by_minute"), [(23, [3]), (24, []), (24, [3])])
def test_24_stamps_in_a_row_on_fifth_minutes_are_sums_of_another_interval(on_fives, by_minute):
    tips = [log([*by_minute, *600 + 5 * np.arange(on_fives), *np.add(by_minute, 3 * DAY)], 0.2)]
    if on_fives == 24 and by_minute:
        with pytest.raises(UnusableGauge, match=r"g\.csv.*2023-01-01T10:00"):
            gauge_series(tips, 0.2)
    else:
        assert total_mm(gauge_series(tips, 0.2).rain) == approx(0.2 * tips[0].values.size)


@pytest.mark.parametrize(
    ("minutes", "own_mm", "bucket_mm"),
    [([1, 2, 4, 7], None, 0.2), ([1, 2, 4, 5], None, None), ([1, 2, 4, 5], 0.1, 0.1)],
)
def test_rows_that_are_all_wet_are_tips_if_they_keep_no_beat(minutes, own_mm, bucket_mm):
    found = gauge_series([log(minutes, 0.2, bucket_mm=own_mm)], None)
    assert (found.bucket_mm, found.dry_assumed) == (bucket_mm, bucket_mm is not None)


@pytest.mark.parametrize(("given_mm", "bucket_mm"), [(None, 0.2), (0, None), (0.2, 0.2)])
def test_counts_are_spread_unless_the_bucket_is_0(given_mm, bucket_mm):
    found = gauge_series([every_minute(0.2 * np.array([0, 0, 0, 1, 0, 0, 0, *LONE]))], given_mm)
    assert (found.bucket_mm, found.logged_step_s, found.dry_assumed) == (bucket_mm, 60, False)
    assert (found.rain.values.max(), total_mm(found.rain)) == approx((6 if bucket_mm else 12, 0.8))


def test_blank_and_negative_values_are_gaps_unless_they_are_said_to_be_dry():
    rates = [every_minute([0, 0.5, NAN, -1, 3], depth=False)]
    found = gauge_series(rates, None)
    assert found.rain.values == approx([0, 0.5, NAN, NAN, 3], nan_ok=True)
    assert (found.rain.start, unused(found)) == (MIDNIGHT, {Reason.NO_VALUE: [2, 3]})
    dry = gauge_series(rates, None, missing_is_dry=True)
    assert (dry.rain.values.tolist(), unused(dry), dry.dry_assumed) == ([0, 0.5, 0, 0, 3], {}, True)
    with pytest.raises(UnusableGauge, match="data"):
        gauge_series([every_minute([NAN, -0.5])], None)


@pytest.mark.parametrize(("reports", "step_min"), [(10, 5), (9, 1)])
def test_ten_reports_show_that_a_gauge_is_slower_than_its_axis(reports, step_min):
    values = np.full(5 * reports, NAN)
    values[4::5] = np.resize([0, 0.5], reports)
    found = gauge_series([every_minute(values)], 0)
    assert (found.rain.step, total_mm(found.rain)) == (step_min, approx(np.nansum(values)))


def test_repeats_and_wild_stamps_of_a_regular_log_are_counted():
    minutes = np.r_[1:200, 1, 50, 199, 100, 120, -50 * 365 * DAY, -50 * 365 * DAY]
    values = np.r_[np.resize([0, 0.5], 199), 0, 0.5, 0, 2.5, 0, 0, 0.1]
    found = gauge_series([log(minutes, values, depth=False)], 0)
    assert unused(found) == {Reason.REPEATED: [199, 200, 201], Reason.STRAY: [204, 205]}
    assert found.rain.values[[49, 99]].tolist() == [0.5, 1.5]
    said = [(note.code, numerals(note)) for note in found.notes]
    assert said == [(Code.ROWS_REPEATED, ["2"]), (Code.STRAY_STAMPS, ["2"])]


def speeding_up(stamp, *, depth=True, wet=12, late_s=0, more=()):
    """A row every 10 minutes, and every 2 in rain, with an outage in a storm and one after it.

    With stamps at the start, time runs backwards, so that the same intervals are meant.
    """
    storm = [130, *range(132, 128 + 2 * wet, 2), 132 + 2 * wet]
    minutes = np.array([*range(10, 130, 10), *storm, 160, 170, 200, 210, *more], float)
    values = np.r_[np.zeros(12), 0.5, np.resize([0.31, 0.17], wet - 1), np.zeros(4 + len(more))]
    minutes[14] += late_s / 60
    sign = 1 if stamp == "end" else -1
    return gauge_series([log(sign * minutes, values, stamp=stamp, depth=depth)], 0)


@pytest.mark.parametrize("stamp", ["end", "start"])
@pytest.mark.parametrize("depth", [True, False])
def test_a_logger_that_speeds_up_in_rain_is_read_at_its_faster_interval(stamp, depth):
    found = speeding_up(stamp, depth=depth, more=[210])
    first_wet = 0.5 / 5 if depth else 0.5
    storm = [*[first_wet] * 5, *[0.31, 0.17] * 5, NAN, NAN, 0.31]
    expected = np.r_[np.zeros(60), storm, np.zeros(7), [NAN] * 10, np.zeros(10)]
    rates = found.rain.values[:: 1 if stamp == "end" else -1]
    assert rates == approx(expected * (30 if depth else 1), nan_ok=True)
    assert (found.logged_step_s, codes(found.notes)) == (120, [Code.TIME_STAMPS])


@pytest.mark.parametrize(
    ("options", "speeds_up"),
    [({"wet": 10}, True), ({"wet": 9}, False), ({"late_s": 60}, False), ({"more": [156]}, False)],
)
def test_only_ten_wet_rows_on_one_beat_show_that_a_logger_speeds_up(options, speeds_up):
    assert (Code.TIME_STAMPS in codes(speeding_up("end", **options).notes)) == speeds_up


@pytest.mark.parametrize("stamp", ["end", "start"])
def test_a_wet_row_at_the_edge_of_such_a_log_stands_for_the_slower_interval(stamp):
    sign, minutes = 1 if stamp == "end" else -1, np.r_[10:32:2, 40:140:10]
    values = np.r_[0.5, np.resize([0.31, 0.17], 10), np.zeros(10)]
    rates = gauge_series([log(sign * minutes, values, stamp=stamp)], 0).rain.values[::sign]
    assert rates[:6] == approx([3] * 5 + [9.3])


@pytest.mark.parametrize(
    ("wet_gaps_min", "dry_gaps_min", "speeds_up"),
    [
        ([2] * 8 + [4] * 2, [10] * 10, True),
        ([2] * 7 + [4] * 3, [10] * 10, False),
        ([2] * 10, [10] * 9, False),
        ([2] * 10, [5] * 10, False),
        ([2] * 10, [10] * 9 + [11], False),
        ([0.5] * 10, [10] * 10, False),
    ],
)
def test_the_faster_beat_must_be_whole_minutes_and_fit_every_row_and_most_wet_ones(
    wet_gaps_min, dry_gaps_min, speeds_up
):
    minutes = np.cumsum([*dry_gaps_min, *wet_gaps_min])
    values = np.r_[np.zeros(len(dry_gaps_min)), np.resize([3.1, 1.7], 10)]
    found = gauge_series([log(minutes, values, depth=False)], 0, missing_is_dry=True)
    assert (Code.TIME_STAMPS in codes(found.notes)) == speeds_up


@pytest.mark.parametrize(("least_mm", "warns"), [(0.31, True), (0.29, False), (0, False)])
def test_a_least_depth_of_over_one_and_a_half_tips_may_be_a_count(least_mm, warns):
    notes = gauge_series([log([5, 10, 15, 20], [0, least_mm, 2 * least_mm, 0])], 0.2).notes
    expected = [(Code.BUCKET_TIPS, ["0.31", "0.2"])] * warns
    assert [(note.code, numerals(note)) for note in notes] == expected


def test_impossible_rain_is_refused_with_its_file_and_its_value_as_written():
    fine = every_minute([0, 2000, 0], depth=False)
    assert gauge_series([fine], 0).rain.values.max() == 2000
    marked = log([4, 5], [0, 2540], depth=False, name="h.csv", per_written=25.4)
    with pytest.raises(UnusableGauge, match=r"h\.csv.*2540.*\b100\b"):
        gauge_series([fine, marked], 0)


@pytest.mark.parametrize(
    ("values", "per_written", "marker"),
    [
        ([0, 0.25, 999], 1, "999"),
        ([0, 1, 998], 1, None),
        ([33, 101, 101], 1, "101"),
        ([34, 101, 101], 1, None),
        ([1, 100, 100], 1, None),
        ([0, 999, 999], 1, None),
        ([0, 1, 9.9 * 25.4], 25.4, "9.9"),
    ],
)
def test_a_value_that_stands_far_above_the_others_may_be_a_marker(values, per_written, marker):
    notes = gauge_series([every_minute(values, depth=False, per_written=per_written)], 0).notes
    advised = [re.search(r'missing=\["rain=(.*)"\]', note)[1] for note in notes]
    assert advised == ([marker] if marker else [])


def faults(rates, east_km=None):
    position_km = np.zeros((len(rates), 3))
    position_km[:, 0] = NAN if east_km is None else east_km
    return gauges.gauge_faults([Series(0, 1, np.array(own, float)) for own in rates], position_km)


def test_a_gauge_is_dead_if_stuck_dry_or_mostly_missing():
    whole, half, less = [0, 2] * 4 + [NAN] * 4, [0, 2] * 2 + [NAN] * 8, [0, 2, 0] + [NAN] * 9
    found = faults([whole, half, less, [2] * 8 + [NAN] * 4, [0] * 8 + [NAN] * 4])
    assert [bool(fault) for fault in found] == [False, False, True, True, True]
    assert len(set(found)) == 4


@pytest.mark.parametrize(
    ("mean_mm_h", "others", "is_blocked"),
    [(1.49, 7, True), (1.51, 7, False), (1.49, 5, True), (0.1, 4, False)],
)
def test_a_gauge_is_blocked_under_a_twentieth_of_its_five_neighbours(mean_mm_h, others, is_blocked):
    means = [mean_mm_h, *[10, 20, 30, 40, 50, 60, 70][:others]]
    rates = [[0, 0], [0, 1e-3], *([0, 2 * mean] for mean in means)]
    found = faults(rates, [0, NAN, *range(len(means))])
    assert [bool(fault) for fault in found] == [True, False, is_blocked] + [False] * others


def test_a_suspect_pause_is_told_by_its_dates():
    later = STORM + 100 * DAY
    tips = log(np.r_[STORM, later], 0.2)
    (note,) = gauge_series([tips], 0.2).notes
    first, last = np.array(re.findall(r"\d{4}-\d\d-\d\d", note), "datetime64[D]")
    assert last - first == np.timedelta64(100, "D")


@pytest.mark.parametrize(
    ("minute", "is_stray"), [(-11, True), (-10, False), (55, False), (56, True)]
)
def test_a_row_over_two_intervals_off_the_grid_is_a_stray(minute, is_stray):
    """The grid's ten intervals start at 0, 5 ... 45 minutes."""
    rows = gauges._rows([log([minute], 0.5)])
    left_out, _ = gauges._off_the_grid(rows, Series(MIDNIGHT, 5, np.zeros(10)), Path("g.csv"))
    assert left_out[Reason.STRAY].size == is_stray


def test_a_last_tip_stamped_at_midnight_ends_its_day():
    rain = gauges.from_times(stamps([DAY - 2, DAY - 1, DAY]), np.full(3, 0.2), 0.2, "end")
    assert (rain.values.size, total_mm(rain)) == (DAY, approx(0.6))


def test_a_first_tip_stamped_at_midnight_is_not_lost():
    rain = gauges.from_times(stamps([0, 1, 2]), np.full(3, 0.2), 0.2, "end")
    assert total_mm(rain) == approx(0.6)
