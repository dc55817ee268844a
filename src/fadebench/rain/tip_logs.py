"""A log whose rows are the tips of a bucket: its rates, and what can be told of its outages."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Ints
from fadebench.errors import InputError
from fadebench.phrases import count
from fadebench.rain import tips
from fadebench.readers import series
from fadebench.readers.series import MINUTES_PER_DAY, NS_PER_MINUTE, Series
from fadebench.runs import runs

# Deserts have longer dry spells than the first, so it is only warned of. None lasts the second.
_SUSPECT_DRY_DAYS, _LONGEST_DRY_DAYS = 60, 365
_FEWEST_BEATS, _MISSED_BEATS = 24, 3


class TipRates(NamedTuple):
    """`shows_outages` says that the log also has regular rows, which stop when it does."""

    rain: Series
    shows_outages: bool
    notes: list[str]


def tip_rates(rows: pd.DataFrame, bucket_mm: float, stamp: str, where: str) -> TipRates:
    """From rows in time order, with `time_ns`, a depth as `value`, and their `file`."""
    once = pd.concat(
        own[tips.without_repeats(own.time_ns.to_numpy(), own.value.to_numpy())]
        for _, own in rows.groupby("file")
    )
    notes = []
    if repeats := len(rows) - len(once):
        notes.append(f"{where}: {count(repeats, 'row')} came twice, and count once.")
    # A tip that two files hold is the same tip.
    by_stamp = once.groupby(["time_ns", "file"]).value.sum().groupby("time_ns").max()
    timely = series.near_the_rest(by_stamp.index.to_numpy() // NS_PER_MINUTE)
    if stray := int((~timely).sum()):
        notes.append(f"{where}: {count(stray, 'row')} far from all others in time, not used.")
    time_ns, depth_mm = by_stamp.index.to_numpy()[timely], by_stamp.to_numpy()[timely]

    beats_ns = time_ns[depth_mm == 0]
    beat_min = series.step_seconds(beats_ns) / 60 if beats_ns.size >= _FEWEST_BEATS else None
    if beat_min is not None:  # Counts whose interval changes look like tips between beats.
        series.refuse_two_intervals(beats_ns // 10**9, 60 * beat_min, unit_s=1)
    _refuse_slower_stretch(time_ns[depth_mm > 0])
    rain = tips.from_times(time_ns, depth_mm, bucket_mm, stamp)
    longest_min = _MISSED_BEATS * beat_min if beat_min else _LONGEST_DRY_DAYS * MINUTES_PER_DAY
    minute = time_ns // NS_PER_MINUTE
    for start, end in _pauses(minute, longest_min):
        in_pause = slice(*np.searchsorted(rain.minutes, [start + 1, end - tips.LONGEST_FILL_MIN]))
        rain.values[in_pause] = np.nan
    if beat_min is None:
        notes += _pause_warnings(minute, where)
    return TipRates(rain, beat_min is not None, notes)


def _refuse_slower_stretch(wet_ns: Ints) -> None:
    """Tips by the minute do not fall on every fifth one for long. Sums over 5 or 10 minutes do."""
    on_fifth = wet_ns % (5 * NS_PER_MINUTE) == 0
    starts, ends = runs(on_fifth)
    if not on_fifth.all() and (long := starts[ends - starts >= _FEWEST_BEATS]).size:
        since = np.datetime64(int(wet_ns[long[0]] // NS_PER_MINUTE), "m")
        raise InputError(
            f"rain is summed over 5 minutes or more from {since}, but not elsewhere; process the "
            "periods apart"
        )


def _pauses(minute: Ints, longer_than_min: float) -> list[tuple[int, int]]:
    at = np.flatnonzero(np.diff(minute) > longer_than_min)
    return list(zip(minute[at].tolist(), minute[at + 1].tolist(), strict=True))


def _pause_warnings(minute: Ints, where: str) -> list[str]:
    found = []
    for start, end in _pauses(minute, _SUSPECT_DRY_DAYS * MINUTES_PER_DAY):
        first, last = (np.datetime64(each // MINUTES_PER_DAY, "D") for each in (start, end))
        is_outage = end - start > _LONGEST_DRY_DAYS * MINUTES_PER_DAY
        taken_as = "an outage" if is_outage else "dry. If it was an outage, the rain reads low"
        found.append(
            f"Warning: {where}: no tip from {first} to {last}, which counts as {taken_as}."
        )
    return found
