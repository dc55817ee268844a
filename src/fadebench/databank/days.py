"""Tallies by day: how long rain and fades stayed in each of some coarse bins, day by day.

All the sites of a campaign see the same storms. With these tallies a record's curves can be made
again for other mixes of its days, which shows how much a score owes to the weather.

A databank keeps them under its metadata key `fadebench_days`. They are the time that each record's
rain, exact fades and lower bounds spent in each of 82 bins, 20 to a decade from 0.1 mm/h or dB, on
each day (UTC). Over 32 days are joined into runs of 2, 4, 8 or more. The value is a NumPy archive
in Base64, without pickles. `ingest` and `synthesize` write it, every built-in databank has it, and
it is no part of the hash. CSV and xlsx do not keep it. Above 50 MB, only some records' are kept.
"""

import base64
import io
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fadebench.arrays import Bools, Floats, Ints, batches
from fadebench.support.errors import InputError

METADATA_KEY = b"fadebench_days"
MOST_RUNS = 32
CENSOR_TOLERANCE = 0.05  # A level is censored if the unknown depth of outages could add more.
# In mm/h or dB. Bin 0 holds all below the first edge, and so the dry time. Part of the format.
EDGES = np.logspace(-1, 3, 81)
BINS = EDGES.size + 1
RAIN, EXACT, BOUNDED = range(3)
_RATIO = EDGES[1] / EDGES[0]


def is_censored(at_least: Floats, at_most: Floats) -> Bools:
    """Whether a level is only a lower bound, from the least and the most that it can be."""
    return at_most > at_least * (1 + CENSOR_TOLERANCE)


def bins_of(values: Floats) -> Ints:
    """The bin of each value."""
    return np.searchsorted(EDGES, values, "right")


def _run_days(days: Ints, least: int) -> int:
    """A power of two, so that the runs of a longer record are made of whole runs of a shorter."""
    while days.size > MOST_RUNS and np.unique(days // least).size > MOST_RUNS:
        least *= 2
    return least


@dataclass(frozen=True, eq=False)
class ByDay:
    """One record's time in each bin. `time` has the axes run, kind and bin.

    A run is `run_days` long, and `day` has the first of each, in days since 1970 (UTC).
    """

    day: Ints
    run_days: int
    time: Ints

    @classmethod
    def summed(cls, day: Ints, time: Ints, run_days: int = 1) -> "ByDay":
        """From days in any order, which may repeat."""
        run_days = _run_days(day, run_days)
        starts, run = np.unique(day // run_days * run_days, return_inverse=True)
        if np.array_equal(starts, day):
            return cls(starts, run_days, time)
        totals = np.zeros((starts.size, 3, BINS), np.int64)
        np.add.at(totals, run, time.astype(np.int64))
        return cls(starts, run_days, totals)

    @classmethod
    def of(
        cls, day: Ints, rain_mm_h: Floats, fade_db: Floats, lower_bound: Bools, each: int = 1
    ) -> "ByDay":
        """From valid samples in the order of time, each of which stands for some time."""
        first = np.flatnonzero(np.diff(day, prepend=day[:1] - 1))
        samples, cells = np.diff(first, append=day.size), first.size * 3 * BINS

        def counted(values: Floats, at: Ints, kind: Ints | int) -> Ints:
            run = np.searchsorted(first, at, "right") - 1
            return np.bincount((3 * run + kind) * BINS + bins_of(values[at]), minlength=cells)

        # Most of the time is dry, and is counted as what is left over.
        faded = np.flatnonzero((fade_db >= EDGES[0]) | lower_bound)
        time = counted(rain_mm_h, np.flatnonzero(rain_mm_h >= EDGES[0]), RAIN)
        time += counted(fade_db, faded, np.where(lower_bound[faded], BOUNDED, EXACT))
        time = time.reshape(first.size, 3, BINS)
        time[:, RAIN, 0] = samples - time[:, RAIN].sum(axis=1)
        time[:, EXACT, 0] = samples - time[:, EXACT:].sum(axis=(1, 2))
        return cls.summed(day[first], each * time)

    def __add__(self, other: "ByDay") -> "ByDay":
        day, time = np.append(self.day, other.day), np.concatenate([self.time, other.time])
        return self.summed(day, time, max(self.run_days, other.run_days))

    def with_fades_moved(self, moved_edges_db: Floats) -> "ByDay":
        """The tallies once every fade is changed by a rising function, given at the `EDGES`."""
        with np.errstate(divide="ignore"):
            ln_moved = np.log(np.maximum.accumulate(np.maximum(moved_edges_db, 1e-9)))
        position = np.interp(np.log(EDGES), ln_moved, np.arange(EDGES.size), right=EDGES.size)
        above = _above(self.time[:, EXACT:])
        new = np.rint(_between(above[..., 1:], position))
        time = self.time.astype(np.int64)
        time[:, EXACT:] = -np.diff(new, prepend=above[..., :1], append=0)
        return replace(self, time=time)


def _above(time: NDArray[Any]) -> Floats:
    """All the time, and then the time above each edge."""
    return np.cumsum(time[..., ::-1], axis=-1, dtype=float)[..., ::-1]


def _between(at_edges: Floats, position: Floats) -> Floats:
    """Values at the edges, read at fractions of a bin. They fall to 0 across the last bin."""
    padded = np.concatenate([at_edges, np.zeros((*at_edges.shape[:-1], 2))], axis=-1)
    below, part = position.astype(int), position % 1
    return (1 - part) * padded[..., below] + part * padded[..., below + 1]


@dataclass(frozen=True, eq=False)
class Period:
    """The tallies of records that saw the same days. `time` has a first axis for the records."""

    link_id: NDArray[Any]
    day: Ints
    run_days: int
    time: NDArray[Any]

    @classmethod
    def of(cls, link_id: str, own: ByDay) -> "Period":
        """Of one record. Most times are small, and a network has many records."""
        time = own.time.astype(np.min_scalar_type(own.time.max(initial=0)))
        return cls(np.array([link_id], object), own.day, own.run_days, time[None])

    def of_records(self, keep: Bools) -> "Period":
        """Only some of the records."""
        return replace(self, link_id=self.link_id[keep], time=self.time[keep])


def joined(periods: Iterable[Period]) -> tuple[Period, ...]:
    """Periods that overlap become one, so that their records draw the same days."""
    groups: list[list[Period]] = []
    end, seen = -np.inf, set[str]()
    for period in sorted((each for each in periods if each.day.size), key=lambda each: each.day[0]):
        if not (is_new := np.array([name not in seen for name in period.link_id], bool)).any():
            continue
        seen.update(period.link_id)
        if period.day[0] >= end:
            groups.append([])
        groups[-1].append(period if is_new.all() else period.of_records(is_new))
        end = max(end, period.day[-1] + period.run_days)
    return tuple(group[0] if len(group) == 1 else _as_one(group) for group in groups)


def _as_one(parts: list[Period]) -> Period:
    every = np.unique(np.concatenate([part.day for part in parts]))
    run_days = _run_days(every, max(part.run_days for part in parts))
    day, ids = np.unique(every // run_days * run_days), np.concatenate([p.link_id for p in parts])
    most = max(int(part.time.max()) * (run_days // part.run_days) for part in parts)
    time, first = np.zeros((ids.size, day.size, 3, BINS), np.min_scalar_type(most)), 0
    for part in parts:
        runs, starts = np.unique(np.searchsorted(day, part.day, "right") - 1, return_index=True)
        own = slice(first, first := first + part.link_id.size)
        time[own, runs] = np.add.reduceat(part.time, starts, axis=1, dtype=time.dtype)
    return Period(ids, day, run_days, time)


def encoded(periods: Sequence[Period], link_id: pd.Series) -> bytes:
    """The tallies of some records as Parquet metadata: a NumPy archive in Base64, or nothing."""
    kept = (each.of_records(pd.Index(each.link_id).isin(link_id)) for each in periods)
    arrays: dict[str, Any] = {}
    for number, period in enumerate(each for each in kept if each.link_id.size):
        own = vars(period) | {"link_id": period.link_id.astype(str)}
        arrays |= {f"{name}_{number}": values for name, values in own.items()}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return base64.b64encode(buffer.getvalue()) if arrays else b""


def decoded(stored: bytes, origin: object) -> list[Period]:
    """The inverse of `encoded`. Nothing in it is ever run."""
    try:
        with np.load(io.BytesIO(base64.b64decode(stored)), allow_pickle=False) as arrays:
            periods = [
                Period(
                    arrays[f"link_id_{n}"].astype(object),
                    arrays[f"day_{n}"],
                    int(arrays[f"run_days_{n}"]),
                    arrays[f"time_{n}"],
                )
                for n in range(sum(name.startswith("time_") for name in arrays))
            ]
        if all(p.time.shape == (p.link_id.size, p.day.size, 3, BINS) for p in periods):
            return periods
    except (BadZipFile, EOFError, KeyError, OSError, TypeError, ValueError, zlib.error):
        pass
    raise InputError(f"{origin}: the databank's tallies by day are damaged. Write it again.")


class Rows(NamedTuple):
    """Some rows of a databank's curves. Values may have a first axis, for the draws."""

    rain_rate_mm_h: Floats
    attenuation_db: Floats
    censored: Bools


class _Exceedance:
    """The share of the time above each edge, for each record and draw."""

    def __init__(self, share: Floats, record: Ints) -> None:
        records, draws, _ = share.shape
        self._share = np.concatenate([share, np.zeros((records, draws, 1))], axis=-1)
        self._curve = record * draws + np.arange(draws)[:, None]

    def value(self, share: Floats) -> Floats:
        """What is exceeded for a share of the time; 0 if it is below the first edge."""
        # Each curve falls from at most 1, so with these offsets all rise as one.
        curves, edges = self._share[..., 0].size, self._share.shape[-1]
        keys = (2.0 * np.arange(curves)[:, None] - self._share.reshape(curves, edges)).ravel()
        after = np.searchsorted(keys, 2.0 * self._curve - np.maximum(share, 1e-9), "right")
        edge, flat = after - self._curve * edges - 1, self._share.ravel()
        low, high = flat[after - 1], flat[after]
        part = np.clip((low - share) / np.maximum(low - high, 1e-300), 0, 1)
        return np.where(edge < 0, 0.0, EDGES[0] * _RATIO ** (edge + part))

    def share(self, value: Floats) -> Floats:
        """The share of the time for which a value is exceeded."""
        ratio = np.maximum(np.nan_to_num(value), EDGES[0]) / EDGES[0]
        position = np.minimum(np.log(ratio) / np.log(_RATIO), EDGES.size - 1)
        at = self._curve * self._share.shape[-1] + position.astype(int)
        flat, part = self._share.ravel(), position % 1
        return (1 - part) * flat[at] + part * flat[at + 1]


def redrawn(
    time: NDArray[Any], weights: Floats, record: Ints, percent: Floats, carried: Bools, given: Rows
) -> Rows:
    """Some rows again, with each run of days counted as often as each draw's weights say.

    `time` is that of a `Period`, and `weights` has the axes record (or 1), draw and run. The bins
    are coarse, so they give only the factor by which each value moves. A `carried` row keeps the
    year's rain rate, and takes the fade that is as frequent as that.
    """
    n_draws = weights.shape[1]
    new = Rows._make(np.tile(values, (n_draws, 1)) for values in given)
    # A few records at a time, since the curves of all would not fit a processor's cache.
    for batch in batches(len(time), n_draws * BINS):
        rows = np.flatnonzero((record >= batch.start) & (record < batch.stop))
        of_batch = _redrawn_at_once(
            time[batch],
            weights[batch] if len(weights) > 1 else weights,
            record[rows] - batch.start,
            percent[rows],
            carried[rows],
            Rows._make(values[rows] for values in given),
        )
        for all_values, values in zip(new, of_batch, strict=True):
            all_values[:, rows] = values
    return new


def _redrawn_at_once(
    time: NDArray[Any], weights: Floats, record: Ints, percent: Floats, carried: Bools, given: Rows
) -> Rows:
    weights = np.concatenate([np.ones_like(weights[:, :1]), weights], axis=1)  # First, as it was.
    rain, exact, bounded = (weights @ _above(time[:, :, kind]) for kind in (RAIN, EXACT, BOUNDED))
    valid = np.maximum(exact[..., :1] + bounded[..., :1], 1)
    of_rain = _Exceedance(rain[..., 1:] / np.maximum(rain[..., :1], 1), record)
    share = percent / 100
    if carried.any():
        share = np.where(carried, of_rain.share(given.rain_rate_mm_h), share)
    at_least = _Exceedance((exact + bounded)[..., 1:] / valid, record).value(share)
    censored = np.zeros(at_least.shape, bool)
    if bounded.any():
        # If every outage were deeper than any measured fade, they would take up the top minutes.
        at_most = _Exceedance((exact[..., 1:] + bounded[..., :1]) / valid, record).value(share)
        censored = is_censored(at_least, at_most)

    def moved(values: Floats, found: Floats) -> Floats:
        return values * np.divide(found[1:], found[0], np.ones_like(found[1:]), where=found[0] > 0)

    return Rows(
        moved(given.rain_rate_mm_h, np.where(carried, 1.0, of_rain.value(share))),
        moved(given.attenuation_db, np.where(share > 0, at_least, 0.0)),
        np.where(censored[1:] == censored[0], given.censored, censored[1:]),
    )


def run_shares(tallies: NDArray[Any], record: Ints, values: Floats) -> Floats:
    """Each run's share of the time with at least a row's rain rate or fade, summed over the rows.

    `tallies` are of that one quantity, with the axes record, run and bin.
    """
    above = _above(tallies)[record, :, np.maximum(bins_of(values), 1)]
    return np.sum(above / np.maximum(above.sum(axis=1, keepdims=True), 1), axis=0)
