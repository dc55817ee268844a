"""Surveying radar files: their grid, their interval, and their scans in chunks of bounded size."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Ints
from fadebench.readers.files import read_each
from fadebench.readers.radar.archive import Grid, open_radar
from fadebench.readers.series import NS_PER_MINUTE, Series, step_seconds, to_minutes
from fadebench.readers.summary import merged
from fadebench.readers.tables.options import TableOptions
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.progress import track
from fadebench.support.text import count


class Part(NamedTuple):
    """Some nearly consecutive scans of one file, by position."""

    path: Path
    scans: Ints


class _File(NamedTuple):
    path: Path
    time_ns: Ints
    scans_per_read: int
    note: str


@dataclass(frozen=True, eq=False)
class Survey:
    """What a set of radar files holds. Each scan is in one of the `chunks`."""

    grid: Grid
    first_minute: int
    step_min: float
    chunks: list[list[Part]]
    notes: list[str]


def survey(paths: Sequence[Path], table: TableOptions, broken: list[str]) -> Survey:
    """Files may come in any order. A scan that two of them hold is taken from the first."""
    grids: list[Grid] = []
    files = read_each(track(paths, "Surveying radar"), partial(_describe, table, grids), broken)
    every = np.concatenate([file.time_ns for file in files])
    # To the second, since stamps stored as fractions of a day differ by rounding.
    seconds, first = np.unique((every + 5 * 10**8) // 10**9, return_index=True)
    if seconds.size < 2:
        raise InputError(f"{paths[0]} holds fewer than two scans. Give a longer period.")
    time_ns = seconds * 10**9
    is_first = np.zeros(every.size, bool)
    is_first[first] = True
    by_file = np.split(is_first, np.cumsum([file.time_ns.size for file in files])[:-1])
    notes = merged((file.note for file in files), paths)
    if repeats := every.size - seconds.size:
        notes.append(f"{count(repeats, 'scan')} came twice, and count once.")
    return Survey(
        grid=grids[0],
        first_minute=int(time_ns[0] // NS_PER_MINUTE),
        step_min=_step_min(time_ns, paths[0]),
        chunks=list(_chunks(files, by_file)),
        notes=notes,
    )


def _describe(table: TableOptions, grids: list[Grid], path: Path) -> _File:
    with open_radar(path, table) as radar:
        grid = radar.grid()
        if not grids:
            grids.append(grid)
        elif not grid.is_same(grids[0]):
            raise AmbiguityError(
                f"{path} is on another grid than the first file, or has its axes in another "
                "direction. Synthesize each grid apart, and rank the databanks together."
            )
        return _File(
            path.resolve(), radar.time_ns, radar.scans_per_read(math.prod(grid.shape)), radar.note
        )


def _step_min(time_ns: Ints, path: Path) -> float:
    """One interval must hold throughout, or depths and percentages would both be wrong."""
    step_min = step_seconds(time_ns) / 60
    if abs(step_min - round(step_min)) > 0.05 * step_min:  # Such as a scan every 150 s.
        return step_min
    try:
        return Series.gridded(to_minutes(time_ns)[0], np.zeros(time_ns.size)).step
    except InputError as error:
        raise InputError(f"{path} and the files with it: {error}.") from None


def _chunks(files: list[_File], wanted: list[Bools]) -> Iterator[list[Part]]:
    """A long file is split, and short ones are put together."""
    chunk: list[Part] = []
    size = 0
    for file, own in zip(files, wanted, strict=True):
        for start in range(0, own.size, file.scans_per_read):
            scans = start + np.flatnonzero(own[start : start + file.scans_per_read])
            if chunk and size + scans.size > file.scans_per_read:
                yield chunk
                chunk, size = [], 0
            if scans.size:
                chunk.append(Part(file.path, scans))
                size += scans.size
    if chunk:
        yield chunk
