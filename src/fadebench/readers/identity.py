"""Whether rows are one sensor's. Series are joined only where nothing shows them to be two.

One sensor's rows follow one another in time, or repeat each other where two downloads overlap.
Two sensors give different rows for the same time.

They count as different if they differ in 3 rows or more, and in over a tenth as many as they agree
in, dry rows apart. One hour may differ, since it repeats when the clocks go back.

- Files that name no sensor, and differ at the same time, are each a sensor, named for its file, or
  for its folder if that groups them into fewer. `--details` takes those names.
- Such files that follow one another are one sensor, with a note. Two sensors that never ran
  together need a `Link` or `Gauge` column.
- If two files differ for one name, the gauge is refused, or the link rejected.
- A column that splits the rows into series over the same time, or one such as `host` or `Site` that
  changes, is refused, with the `--column` that names the sensors, and the `--ignore` that joins
  them.
- Without such a column, a time that comes again with other values is refused, and so are levels
  that take turns.

The tips of several gauges, sorted into one file with nothing to tell them apart, look like one
gauge's. So may their depths, if their clocks differ.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers.series import NS_PER_MINUTE, step_seconds

_FEWEST_ROWS, _FEWEST_TURNS = 3, 3
_TELLING_ROWS = 10
_REPEATED_HOUR_NS = 61 * NS_PER_MINUTE  # One sensor logs that twice when the clocks go back.
# A second download may correct a few rows. Gauges side by side agree often, but far less than that.
_REVISED_SHARE = 0.1
_ROUNDING = 0.02  # In dB, mm or mm/h.
_SLOW_S = 30  # A faster logger may give many samples the same stamp.
_MOST_SENSORS = 12
_SAMPLED_ROWS = 100_000


class Rows(NamedTuple):
    """Values in time order. They are `of_rain`, or else of a signal."""

    time_ns: Ints
    values: Floats
    of_rain: bool = False

    def where(self, chosen: Bools | Ints | slice) -> "Rows":
        """Some of the rows."""
        return Rows(self.time_ns[chosen], self.values[chosen], self.of_rain)

    @property
    def is_events(self) -> bool:
        """Whether it has rows only in rain, as a log of tips does."""
        return self.of_rain and int((self.values == 0).sum()) < _TELLING_ROWS

    def covers(self, time_ns: Ints) -> Bools:
        """The times that it speaks for: all but its gaps. A log of tips has none."""
        beats_ns = self.time_ns[self.values == 0] if self.of_rain else self.time_ns
        longest_ns = np.inf if self.is_events else 1.5e9 * step_seconds(beats_ns)
        if not (self.is_events or _is_steady(beats_ns)):  # Rows in no order come a few at a time.
            longest_ns = 0
        before = np.searchsorted(self.time_ns, time_ns, side="right") - 1
        after = np.minimum(np.searchsorted(self.time_ns, time_ns), self.time_ns.size - 1)
        inside = (before >= 0) & (time_ns <= self.time_ns[-1])
        return inside & (self.time_ns[after] - self.time_ns[before] <= longest_ns)


def _disagree(earlier: Rows, later: Rows) -> bool:
    """Whether much of what `later` says of the time that `earlier` covers is not in `earlier`."""
    if earlier.is_events != later.is_events and not (earlier.values.any() and later.values.any()):
        return False  # A bucket's tips, and the rows by which its logger shows that it runs.
    shared = later.where(earlier.covers(later.time_ns))
    if shared.time_ns.size < _FEWEST_ROWS:
        return False
    at = np.searchsorted(earlier.time_ns, shared.time_ns)
    is_same = earlier.time_ns[at] == shared.time_ns
    if step_seconds(earlier.time_ns) >= _SLOW_S or not (np.diff(earlier.time_ns) == 0).any():
        is_same &= np.abs(earlier.values[at] - shared.values) <= _ROUNDING
    # Any two sensors agree while it is dry, so that is no evidence.
    usual = 0 if later.of_rain else np.median(shared.values)
    agreeing, foreign = (
        np.count_nonzero(is_same & (shared.values != usual)),
        shared.time_ns[~is_same],
    )
    if foreign.size < _FEWEST_ROWS or foreign.size <= _REVISED_SHARE * agreeing:
        return False
    if earlier.is_events and not _share_storms(earlier.time_ns, foreign):
        return False
    is_most = 2 * shared.time_ns.size > min(earlier.time_ns.size, later.time_ns.size)
    return bool(is_most or np.ptp(foreign) > _REPEATED_HOUR_NS)


def _share_storms(tips_ns: Ints, other_ns: Ints) -> bool:
    """Whether other tips fall in the same rain, or in turn with it. A stray month does not."""
    after = np.searchsorted(tips_ns, other_ns)
    in_rain = tips_ns[after] - tips_ns[np.maximum(after - 1, 0)] <= _REPEATED_HOUR_NS
    return bool(in_rain.sum() >= _FEWEST_ROWS or np.unique(after).size >= _FEWEST_TURNS)


def concurrent(pieces: Sequence[Rows]) -> tuple[int, int] | None:
    """The positions of two pieces that are of different sensors, if there are any."""
    known = (each.where(~np.isnan(each.values)) for each in pieces) if pieces[1:] else ()
    filled = [(at, each) for at, each in enumerate(known) if each.time_ns.size]
    still_open: list[tuple[int, Rows]] = []
    for at, later in sorted(filled, key=lambda pair: pair[1].time_ns[0]):
        still_open = [pair for pair in still_open if pair[1].time_ns[-1] >= later.time_ns[0]]
        for other, earlier in still_open:
            if _disagree(earlier, later):
                return other, at
        still_open.append((at, later))
    return None


def names_by_file(by_file: Mapping[Path, Sequence[Rows]]) -> dict[Path, str] | None:
    """A name for the sensor of each file that names none; None if they can all be one's.

    Files are grouped by their folder or by their name, if that parts them into single sensors.
    """

    def are_single(names: Mapping[Path, str]) -> bool:
        groups: dict[str, list[Rows]] = defaultdict(list)
        for path, pieces in by_file.items():
            groups[names[path]] += pieces
        return not any(map(concurrent, groups.values()))

    if len(by_file) < 2 or are_single(dict.fromkeys(by_file, "")):
        return None
    by_folder = {path: path.absolute().parent.name for path in by_file}
    by_stem = {path: Path(path.name.removesuffix(".gz")).stem for path in by_file}
    fitting = list(filter(are_single, (by_stem, by_folder)))
    by_path = {path: path.as_posix() for path in by_file}
    return min(fitting, key=lambda names: len(set(names.values())), default=by_path)


def downloads(time_ns: Ints) -> Ints:
    """For stamps in the file's order, the stretch that each is in. Time steps back between two."""
    steps = np.diff(time_ns)
    back = steps < 0 if np.count_nonzero(steps < 0) <= np.count_nonzero(steps > 0) else steps > 0
    # Rows in no order at all say nothing about how they were put together.
    is_shuffled = np.count_nonzero(back) > time_ns.size / _TELLING_ROWS
    return np.r_[0, np.cumsum(back & ~is_shuffled)]


def are_mixed(rows: Rows, download: Ints) -> bool:
    """Whether rows that no column parts are of several sensors: in turn, or one after the other."""
    if download.any():
        return bool(concurrent([rows.where(own) for own in _groups(download)]))
    rows = rows.where(slice(_SAMPLED_ROWS))
    if rows.is_events:
        return False
    is_again = np.diff(rows.time_ns) == 0
    if is_again.sum() >= _FEWEST_ROWS and step_seconds(rows.time_ns) >= _SLOW_S:
        turn = np.arange(rows.time_ns.size) - np.searchsorted(rows.time_ns, rows.time_ns)
        if rows.of_rain and not (is_again & (rows.values[1:] == 0)).any():
            return False  # Tips share a stamp in heavy rain.
        return bool(concurrent([rows.where(own) for own in _groups(turn)[:_MOST_SENSORS]]))
    return False


def takes_turns(level_db: Floats) -> bool:
    """Whether a signal is nearer to itself some rows on than in the next row, as no fading is."""
    level_db = level_db[~np.isnan(level_db)][:_SAMPLED_ROWS]
    if level_db.size < _TELLING_ROWS * _MOST_SENSORS or (to_next := _change(level_db)) < 0.5:
        return False
    return any(_change(level_db, lag) < to_next / 2 for lag in range(2, _MOST_SENSORS + 1))


def are_parted(rows: Rows, labels: Floats | pd.Categorical, *, names_something: bool) -> bool:
    """Whether a column's values each mark a series of their own, over the same time.

    A status or a counter may also take turns, so a column of numbers needs more evidence, unless
    its header `names_something`: the rows must fit together worse than each group's do.
    """
    is_text = isinstance(labels, pd.Categorical)
    marks = labels.codes if isinstance(labels, pd.Categorical) else labels
    # Most columns are plainly something else, which is quick to see: they seldom change, or they
    # are measurements.
    if np.count_nonzero(marks[1:] != marks[:-1]) < max(_TELLING_ROWS, marks.size / 50):
        return False
    first = marks[: _TELLING_ROWS * _MOST_SENSORS]
    if not names_something and (first % 1 > 0).any() and np.unique(first).size > _MOST_SENSORS:
        return False
    codes, distinct = pd.factorize(labels)
    if not 1 < len(distinct) <= codes.size / _TELLING_ROWS:
        return False
    sizes = np.bincount(codes[codes >= 0])
    one, other = (rows.where(codes == code) for code in np.argsort(-sizes, kind="stable")[:2])
    if other.time_ns.size < _TELLING_ROWS:
        return False
    if not (rows.is_events or (_is_steady(one.time_ns) and _is_steady(other.time_ns))):
        return False
    if np.count_nonzero(one.covers(other.time_ns)) < max(_TELLING_ROWS, other.time_ns.size / 10):
        return False
    if names_something or is_text:
        return True
    if rows.is_events:  # Gauges tip in turn. A battery's voltage drifts, and has many values.
        is_whole = not (distinct % 1).any() and len(distinct) <= _MOST_SENSORS
        return bool(is_whole and np.mean(np.diff(codes) != 0) > 0.1)
    is_slow = step_seconds(one.time_ns) >= _SLOW_S
    within = max(_change(each.values) for each in (one, other))
    return (is_slow and not _is_steady(rows.time_ns)) or _change(rows.values) > 1.1 * within


def _groups(codes: Ints) -> list[Ints]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _is_steady(time_ns: Ints) -> bool:
    steps_s, usual_s = np.diff(time_ns) / 1e9, step_seconds(time_ns)
    return bool(np.count_nonzero(np.abs(steps_s - usual_s) <= 0.25 * usual_s) > 0.55 * steps_s.size)


def _change(values: Floats, lag: int = 1) -> float:
    """The RMS change over some rows."""
    steps = values[lag:] - values[:-lag]
    known = steps[~np.isnan(steps)]
    return float(np.sqrt(known @ known / max(known.size, 1)))
