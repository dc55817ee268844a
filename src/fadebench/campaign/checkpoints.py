"""Keeping finished chunks on disk, so that a run resumes and its memory stays flat."""

import hashlib
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fadebench.campaign.chunks import ProcessedChunk, ProcessedLink
from fadebench.campaign.link import Events, LinkSeries
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.databank.days import BINS, ByDay
from fadebench.rain.tally import Tally
from fadebench.readers.series import to_times
from fadebench.support import notices
from fadebench.support.errors import InputError, SetupError
from fadebench.support.files import whole_file
from fadebench.version import __version__

_LAYOUT = 8  # Raise it when the files change, so that no run resumes from the older ones.
_STEPS = ("valid_min", "step_min", "rain_step_min")
_TALLIES = ("exact", "bounded", "rain", "radar")
_BY_DAY = ("day", "run_days", "time_by_day")
_TABLES = ("events", "trace", "series")


@contextmanager
def work_folder(out: Path | None, inputs: Iterable[Path], settings: object) -> Iterator[Path]:
    """A folder for finished chunks, beside the output. An interruption leaves it for the next run.

    It is tied to the inputs' sizes and times and to the settings, so stale work is never used.
    """
    if out is None:
        with tempfile.TemporaryDirectory(prefix="fadebench-") as name:
            yield Path(name)
        return
    stats = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in inputs]
    key = hashlib.sha256(repr((__version__, _LAYOUT, stats, settings)).encode()).hexdigest()
    root = out.with_name(f".{out.name}.work")
    folder = root / key[:16]
    try:
        if not folder.exists():
            shutil.rmtree(root, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: {error.strerror or error}. Check permissions and free "
            "space, then run the same command to resume."
        ) from None
    except InputError as error:
        # After a fault of the cluster, even the logs that were reduced are worth keeping.
        finished = "*.parquet" if isinstance(error, SetupError) else "chunk-*"
        if not any(folder.glob(finished)):
            shutil.rmtree(root, ignore_errors=True)
        raise
    with suppress(OSError):
        shutil.rmtree(root)


def save_chunk(path: Path, chunk: ProcessedChunk) -> None:
    """Write a row per link. A table of arrays goes into one cell, a column after another."""
    rows = [_row(link) | {"broken": notices.dumps(chunk.broken)} for link in chunk.links]
    names = dict.fromkeys(name for row in rows for name in row)
    table = pa.table({name: [row.get(name) for row in rows] for name in names})
    with whole_file(path) as scratch:
        pq.write_table(table, scratch, use_dictionary=False, write_statistics=False)


def _row(link: ProcessedLink) -> dict[str, Any]:
    found = vars(link.facts) | (vars(link.quality) if link.quality else {})
    row: dict[str, object] = {"link_id": link.link_id, "reason": link.reason}
    row |= {name: value for name, value in found.items() if value is not None}
    if link.histograms is not None:
        row |= {name: getattr(link.histograms, name) for name in _STEPS}
        for name in _TALLIES:
            tally = getattr(link.histograms, name)
            row[name] = np.concatenate([tally.bins, tally.time])
        by_day = link.histograms.by_day
        assert by_day is not None
        time = by_day.time.ravel().astype(np.int32)
        row |= dict(zip(_BY_DAY, (by_day.day, by_day.run_days, time), strict=True))
    for name in _TABLES:
        if (columns := getattr(link, name)) is not None:
            row[name] = np.concatenate(columns, dtype=float)
    return row


def _usable_rows(file: Path, *names: str) -> Iterator[Any]:
    if names[0] in pq.read_schema(file).names:  # A chunk with no usable link lacks the columns.
        frame = pd.read_parquet(file, columns=["link_id", "reason", *names])
        yield from frame[frame.reason == ""].itertuples()


def load_links(files: Sequence[Path]) -> pd.DataFrame:
    """What was found out about each link, without its arrays."""
    frames = []
    for file in files:
        arrays = (*_TALLIES, *_BY_DAY, *_TABLES)
        names = [name for name in pq.read_schema(file).names if name not in arrays]
        frames.append(pd.read_parquet(file, columns=names))
    return pd.concat(frames)


def load_histograms(files: Sequence[Path]) -> Iterator[tuple[str, Histograms]]:
    """The histograms of each usable link, a chunk at a time."""
    for file in files:
        for row in _usable_rows(file, *_TALLIES, *_STEPS, *_BY_DAY):
            parts: dict[str, Any] = {name: int(getattr(row, name)) for name in _STEPS}
            parts |= {name: Tally(*getattr(row, name).reshape(2, -1)) for name in _TALLIES}
            by_day = ByDay(row.day, int(row.run_days), row.time_by_day.reshape(-1, 3, BINS))
            yield row.link_id, Histograms(**parts, by_day=by_day)


def load_events(files: Sequence[Path]) -> pd.DataFrame:
    """A row per link and rain event."""
    rows = [row for file in files for row in _usable_rows(file, "events")]
    width = len(Events._fields)
    tables = [row.events.reshape(width, -1).T for row in rows]
    frame = pd.DataFrame(np.vstack([np.empty((0, width)), *tables]), columns=Events._fields)
    frame.insert(0, "link_id", np.repeat([row.link_id for row in rows], list(map(len, tables))))
    return frame.assign(start=to_times(frame.start), end=to_times(frame.end))


def load_series(
    file: Path, which: str, links: Collection[str] | None = None
) -> Iterator[pd.DataFrame]:
    """Each link's whole 'series', or its 'trace' around the deepest fade."""
    for row in _usable_rows(file, which):
        if links is None or row.link_id in links:
            values = getattr(row, which).reshape(len(LinkSeries._fields), -1)
            frame = pd.DataFrame(values.T, columns=LinkSeries._fields)
            frame.insert(0, "link_id", row.link_id)
            frame["time"] = to_times(frame.time)
            yield frame.astype({"in_event": bool, "lower_bound": bool})
