"""A disdrometer's telegrams by minute, and the rules that judge them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import InputError
from fadebench.rain import drop_sizes
from fadebench.rain.drop_sizes import _with_bursts_spread
from fadebench.readers.disdrometers.instruments import DropCounts
from fadebench.readers.disdrometers.telegrams import Fields
from fadebench.readers.timestamps import Clock
from fadebench.support.counts import Reason
from fadebench.support.notices import Code
from messages import numerals
from support import codes, thies_telegram, write

START = pd.Timestamp("2015-06-10")
# 100 drops of 1.375 mm in a minute, on 180 (30 - 1.375/2) mm2.
MM_H = 1.54787


def parsivel(seconds, interval_s=None, slow=0, name="p.txt"):
    """A telegram of 100 raindrops at each time. The `slow` drops are too slow to be rain."""
    counts = np.zeros((32, 32), int)  # Speed, then diameter.
    counts[21, 10], counts[1, 10] = 100, slow
    stated = "" if interval_s is None else f"20000,{interval_s:05d},"
    rest = f"0001.548,-9.999,{stated}" + ",".join(f"{n:03d}" for n in counts.ravel())
    return write(name, "".join(f"{START + pd.Timedelta(seconds=s)},{rest}\n" for s in seconds))


def read(*paths):
    return drop_sizes.read_drop_sizes(paths, Fields(), Clock("UTC", None))


@pytest.mark.parametrize("celsius", [0, 20])
def test_a_tiny_drop_absorbs_as_rayleigh_says(celsius):
    t = 300 / (celsius + 273.15) - 1  # Water by P.840, at 10 GHz.
    e0, fp = 77.66 + 103.3 * t, 20.20 - 146 * t + 316 * t**2
    e1 = 0.0671 * e0
    water = (e0 - e1) / (1 - 10j / fp) + (e1 - 3.52) / (1 - 10j / (39.8 * fp)) + 3.52
    expected = np.pi**2 * 0.02**3 / 29.9792 * ((water - 1) / (water + 2)).imag
    horizontal, vertical = drop_sizes.extinction_mm2(10, [[0.02, 4]], temperature_c=celsius)
    # The drop is not quite round, and the mean over its three axes is a sphere's.
    assert (2 * horizontal[0, 0] + vertical[0, 0]) / 3 == approx(expected, rel=1e-3)
    assert 1.1 < horizontal[0, 1] / vertical[0, 1] < 1.5  # A large drop is flat.


def test_circular_polarization_fades_midway():
    sizes = read(parsivel([60], 60))
    h, c, v = (sizes.gamma_db_km(19, tilt).item() for tilt in (0, 45, 90))
    extinction = drop_sizes.extinction_mm2(19, 1.375)
    assert (h / v, c) == approx((extinction[0] / extinction[1], (h + v) / 2))


@pytest.mark.parametrize(
    ("seconds", "interval_s", "minutes"),
    [
        ([60, 120], 60, [0, 1]),
        ([89, 151, 209, 271], 60, [0, 1, 2, 3]),
        ([90, 150], 60, [1, 2]),
        ([40, 50, 60, 64], 10, [0]),
        ([45, 55, 65], 10, [0, 1]),
        ([26, 80, 134, 188, 242, 296, 350], 54, [-1, 0, 1, 2, 3, 4, 5]),
        ([28, 83], 55, [0, 1]),
        ([90, 155], 65, [1, 2]),
    ],
)
def test_a_telegram_belongs_to_the_minute_that_holds_its_middle(seconds, interval_s, minutes):
    sizes = read(parsivel(seconds, interval_s))
    assert (sizes.minute - START.value // (60 * 10**9)).tolist() == minutes
    assert sizes.rain_mm_h == approx(MM_H * 60 / interval_s, rel=1e-4)


@pytest.mark.parametrize(
    ("gaps_s", "interval_s"),
    [
        ([], 60),
        ([10] * 6, 10),
        ([1] * 6, 1),
        ([55] * 6, 55),
        ([56] * 6, 60),
        ([65] * 6, 60),
        ([300] * 4, 60),
        ([1, 2, 3, 4, 40] * 4, 10),
        ([20] * 6 + [40] * 4, 20),
        ([20] * 3 + [22] * 3 + [61] * 4, 22),
        ([20] * 5 + [23] * 2 + [50] * 3, 30),
        ([20, 600, 900, 20, 700, 800], 60),
    ],
)
def test_an_interval_that_is_not_stated_comes_from_the_stamps(gaps_s, interval_s):
    sizes = read(parsivel(np.cumsum([60, *gaps_s])))
    assert sizes.rain_mm_h == approx(MM_H * 60 / interval_s, rel=1e-4)
    assert [str(interval_s)] in [numerals(n) for n in sizes.notes if n.code is Code.TIME_STAMPS]


@pytest.mark.parametrize("stated_s", [66, None])
def test_telegrams_of_over_a_minute_are_refused(stated_s):
    with pytest.raises(InputError, match=r"p\.txt\D*66\b"):
        read(parsivel(66 * np.arange(6), stated_s))


@pytest.mark.parametrize(("interval_s", "warns"), [(29, True), (30, False)])
def test_counting_for_under_half_of_the_time_gets_a_warning(interval_s, warns):
    notes = read(parsivel([60, 120, 180], interval_s)).notes
    assert (Code.TIME_STAMPS in codes(n for n in notes if n.level == "warning")) == warns


@pytest.mark.parametrize(("slow", "is_solid"), [(99, False), (101, True)])
def test_without_a_weather_code_a_minute_of_mostly_slow_particles_is_solid(slow, is_solid):
    minute = read(parsivel([60], 60, slow)).minutes.iloc[0]
    assert (minute.solid, minute.all_bins_mm_h) == (is_solid, approx(MM_H * (1 + slow / 100), 1e-4))


def test_overlapping_files_count_once_but_two_makes_are_refused():
    files = parsivel([60, 120], 60), parsivel([120, 180], 60, name="q.txt")
    counts = [(each.used, each.left_out) for each in read(*files).row_counts]
    assert counts == [(2, {}), (1, {Reason.REPEATED: 1})]
    with pytest.raises(InputError, match="Thies.*Parsivel"):
        read(files[0], write("t.txt", thies_telegram(1)))


def test_a_failed_laser_is_a_gap_unless_it_still_counts():
    telegrams = pd.DataFrame(
        {"alarm": [0, 0, 1, 1, 1, 2, 2], "all_bins_mm_h": [0, 0, 0, 0, 0, 0, 0.5], "file": "p.txt"}
    )
    kept, notes = drop_sizes.without_failures(telegrams)
    assert list(kept.index) == [0, 1, 5, 6]
    assert [(note.level, numerals(note)) for note in notes] == [("note", ["3"]), ("warning", ["2"])]
    with pytest.raises(InputError, match=r"^p\.txt.*laser"):
        drop_sizes.without_failures(telegrams[2:3].reset_index())


def two_logs(wet, clashing, late_s=0, seconds=60, more_mm_h=0.1):
    first = pd.DataFrame({"minute": np.arange(wet + 5), "seconds": seconds, "serial": ""})
    first = first.assign(
        all_bins_mm_h=0.5 * (first.minute < wet), time_ns=first.minute * 60 * 10**9
    )
    second = first.assign(time_ns=first.time_ns + late_s * 10**9, file="b.txt")
    second.loc[: clashing - 1, "all_bins_mm_h"] += more_mm_h
    return pd.concat([first.assign(file="a.txt"), second])


@pytest.mark.parametrize(
    ("telegrams", "are_two"),
    [
        (two_logs(0, 0), False),
        (two_logs(10, 2), False),
        (two_logs(10, 3, seconds=10), True),
        (two_logs(2, 2), True),
        (two_logs(200, 3), False),
        (two_logs(200, 4), True),
        (two_logs(10, 3, late_s=5, seconds=56, more_mm_h=1e-4), True),
        (two_logs(10, 3, late_s=5, more_mm_h=2e-5), False),
        (two_logs(10, 3, late_s=5, seconds=55), False),
    ],
)
def test_other_drops_in_three_minutes_and_a_fiftieth_are_two_instruments(telegrams, are_two):
    if are_two:
        with pytest.raises(InputError, match=r"^a\.txt, b\.txt.*1970-01-01T00:00.*timezone="):
            drop_sizes.refuse_two_instruments(telegrams)
    else:
        assert drop_sizes.refuse_two_instruments(telegrams) is None


def disagreement(counted_mm, reported_mm, any_speed_mm=0):
    minutes = pd.DataFrame(
        {
            "raindrops_mm_h": [60 * counted_mm, 999, 999],
            "all_bins_mm_h": 60 * any_speed_mm,
            "reported_mm_h": [60 * reported_mm, np.nan, 0],
            "solid": [False, False, True],
        }
    )
    return drop_sizes.against_own_rate(minutes)


def test_counts_may_be_half_as_much_again_as_the_instruments_own_rate():
    assert disagreement(3, 2) == disagreement(2, 3) == disagreement(0, 0.049) == []
    for counted_mm, reported_mm in ((3.01, 2), (2, 3.01), (0, 0.051)):
        (warning,) = disagreement(counted_mm, reported_mm)
        assert numerals(warning) == [str(counted_mm), str(reported_mm)]
        assert (warning.code, "interval" in warning) == (Code.INSTRUMENT_FAULT, True)
    assert "wind" in disagreement(1, 3, any_speed_mm=3)[0]


@pytest.mark.parametrize(
    ("logged_s", "stated_s", "sent_s"),
    [
        ([180, 181, 182, 360, 361, 362], np.nan, [62, 122, 182, 242, 302, 362]),
        ([180, 181, 182, 360, 361, 362], 60, [180, 181, 182, 360, 361, 362]),  # The reader's job.
        ([0, 1, 2, 3], np.nan, [0, 1, 2, 3]),
        ([0, 5, 10, 60, 65, 70], np.nan, [0, 5, 10, 60, 65, 70]),
    ],
)
def test_only_quick_bursts_with_no_stated_interval_are_spread(logged_s, stated_s, sent_s):
    time_ns, seconds = np.array(logged_s) * 10**9, np.full(len(logged_s), stated_s)
    read = DropCounts(None, time_ns, seconds, *[None] * 7)
    assert list(_with_bursts_spread(read).time_ns / 1e9) == sent_s
