"""Reading back the finished chunks of a run, one at a time."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fadebench.campaign.chain import EVENT_COLUMNS, SERIES_COLUMNS
from fadebench.campaign.exceedance import Histograms

_TALLIES = ("exact", "bounded", "rain")
_STEPS = ("valid_min", "step_min", "rain_step_min")
_ARRAYS = (*_TALLIES, "events", "trace", "series")


def _usable(file: Path, *names: str) -> Iterator[Any]:
    if names[0] in pq.read_schema(file).names:
        frame = pd.read_parquet(file, columns=["link_id", "reason", *names])
        yield from frame[frame.reason == ""].itertuples()


def _times(minutes: Any) -> Any:
    return pd.to_datetime(np.asarray(minutes, np.int64), unit="m", utc=True)


def link_rows(files: Sequence[Path]) -> pd.DataFrame:
    """What was found out about each link, without its arrays."""
    return pd.concat(
        pd.read_parquet(file, columns=[n for n in pq.read_schema(file).names if n not in _ARRAYS])
        for file in files
    )


def histograms(files: Sequence[Path]) -> Iterator[tuple[str, Histograms]]:
    """The histograms of each usable link."""
    for file in files:
        for row in _usable(file, *_TALLIES, *_STEPS):
            steps = (int(getattr(row, name)) for name in _STEPS)
            tallies = (getattr(row, name).reshape(2, -1) for name in _TALLIES)
            yield row.link_id, Histograms(*steps, *tallies)  # type: ignore[arg-type]


def events(files: Sequence[Path]) -> pd.DataFrame:
    """A row per link and rain event."""
    rows = [row for file in files for row in _usable(file, "events")]
    tables = [row.events.reshape(len(EVENT_COLUMNS), -1) for row in rows]
    frame = pd.DataFrame(
        np.hstack([np.empty((len(EVENT_COLUMNS), 0)), *tables]).T, columns=EVENT_COLUMNS
    )
    frame.insert(
        0, "link_id", np.repeat([row.link_id for row in rows], [t.shape[1] for t in tables])
    )
    return frame.assign(start=_times(frame.start), end=_times(frame.end))


def series(file: Path, name: str, links: Collection[str] | None = None) -> Iterator[pd.DataFrame]:
    """A chunk's whole `series`, or the `trace` around each link's deepest fade."""
    for row in _usable(file, name):
        if links is None or row.link_id in links:
            values = getattr(row, name).reshape(len(SERIES_COLUMNS), -1)
            frame = pd.DataFrame(values.T, columns=SERIES_COLUMNS).assign(time=_times(values[0]))
            frame.insert(0, "link_id", row.link_id)
            yield frame.astype({"in_event": bool, "lower_bound": bool})
