"""The links of a campaign: which there are, and where their signals lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.campaign.link_details import complete_details
from fadebench.campaign.link_signal import signal_cleaner
from fadebench.campaign.settings import Chain, signal_clock
from fadebench.errors import AmbiguityError, InputError
from fadebench.files import PathLike, whole_file
from fadebench.parallel import Runner
from fadebench.progress import track
from fadebench.readers.file_types import file_type
from fadebench.readers.inputs import read_each
from fadebench.readers.links import Channels, describe_links
from fadebench.readers.logs import CHANNEL_MARK, read_log
from fadebench.readers.tables.options import TableOptions

CHUNK_SAMPLES = 4_000_000
_ROW_GROUP = 100_000  # Small groups let a chunk read its own links' minutes and skip the rest.


@dataclass(eq=False)
class Network:
    """`links` has a row per record, with its `fault` if it cannot be used.

    `stored` has a row for each NetCDF file that holds a record. `logs` are the files of
    minutes that signal logs were reduced to.
    """

    links: pd.DataFrame
    stored: pd.DataFrame
    logs: list[Path]
    notes: list[str]

    @cached_property
    def chunks(self) -> list[pd.DataFrame]:
        """The links in groups of bounded size. A path's channels stay together."""
        path = pd.factorize(self.links.path_id)[0]
        samples = np.bincount(path, self.links.samples)
        chunk_of_path = (np.cumsum(samples) - samples) // CHUNK_SAMPLES
        return [links for _, links in self.links.groupby(chunk_of_path[path])]

    def logged(self, links: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The minutes that logs hold for some links, by link."""
        wanted = [("link_id", "in", links.link_id.tolist())]
        frames = [pd.read_parquet(path, filters=wanted) for path in self.logs]
        return dict(iter(pd.concat(frames).groupby("link_id"))) if frames else {}

    def channels_of(self, link_ids: list[str]) -> list[Channels]:
        """Where NetCDF files hold some links."""
        return [
            Channels(
                Path(file),
                own.link_id.tolist(),
                own.link_index.to_numpy(),
                own.channel_index.to_numpy(),
                samples=int(own.samples.iloc[0]),
                holds_several_links=bool(own.holds_several_links.iloc[0]),
            )
            for file, own in self.stored[self.stored.link_id.isin(link_ids)].groupby("file")
        ]


def survey(
    paths: Sequence[Path],
    details: PathLike | None,
    table: TableOptions,
    chain: Chain,
    runner: Runner,
    folder: Path,
    broken: list[str],
) -> Network:
    """Find the links in NetCDF files and logs, and complete their descriptions."""
    netcdf_paths = [path for path in paths if file_type(path) == "netcdf"]
    log_paths = [path for path in paths if path not in netcdf_paths]
    logs, errors = _reduce_logs(log_paths, table, chain, runner, folder)
    described = [pd.read_parquet(log.links) for log in logs]
    notes = [note for links in described for note in links.notes.iloc[0].splitlines()]
    stored = pd.DataFrame(columns=["file", "link_id"])
    if netcdf_paths:
        stored = _stored_links(netcdf_paths, table, chain, broken)
        described.append(stored)
    if not described:
        raise errors[0]
    broken += map(str, errors)
    links, detail_notes = complete_details(pd.concat(described), details, table)
    notes += detail_notes
    if netcdf_paths and chain.timezone != "UTC":
        notes.append("NetCDF times are UTC; --timezone applies to tables only.")
    return Network(links, stored, [log.minutes for log in logs], notes)


def _stored_links(
    paths: Sequence[Path], table: TableOptions, chain: Chain, broken: list[str]
) -> pd.DataFrame:
    frames = [
        file.channels.assign(
            file=str(file.path.resolve()),  # A worker may run in another folder.
            samples=file.samples,
            has_tsl=float(file.has_tsl),
            holds_several_links=file.channels.link_index.max() > 0,
        )
        for file in read_each(paths, partial(describe_links, table=table), broken)
    ]
    stored = pd.concat(frames, ignore_index=True)
    if chain.channels == "first":
        stored = stored[stored.channel_index == 0]
    if stored.channel.nunique() > 1:
        return stored.assign(link_id=stored.path_id + CHANNEL_MARK + stored.channel)
    return stored.assign(link_id=stored.path_id)


class _ReducedLog(NamedTuple):
    """A log's two files in the work folder. `links` is written last, and marks it as done."""

    minutes: Path
    links: Path


def _reduce_logs(
    paths: Sequence[Path], table: TableOptions, chain: Chain, runner: Runner, folder: Path
) -> tuple[list[_ReducedLog], list[InputError]]:
    """Reduce each log to minutes, unless an earlier run has. Broken ones give their errors."""
    reduced = {
        path: _ReducedLog(folder / f"log-{number}.parquet", folder / f"links-{number}.parquet")
        for number, path in enumerate(paths)
    }
    todo = [path for path in paths if not reduced[path].links.exists()]
    tasks = ((path, partial(_reduce_log, path.resolve(), table, chain)) for path in todo)
    errors = {}
    for path, result in track(runner.run(tasks), "Reading logs", len(todo)):
        if isinstance(result, AmbiguityError):
            raise result
        if isinstance(result, InputError):
            errors[path] = result
            continue
        for frame, target in zip(result, reduced[path], strict=True):
            with whole_file(target) as scratch:
                frame.to_parquet(scratch, index=False, row_group_size=_ROW_GROUP)
    whole = [reduced[path] for path in paths if path not in errors]
    return whole, [errors[path] for path in sorted(errors)]


def _reduce_log(path: Path, table: TableOptions, chain: Chain) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A log's minutes, and the descriptions of its links."""
    log = read_log(path, table, signal_clock(chain), signal_cleaner(table, chain))
    if "rsl" not in log.minutes:
        raise InputError(f"{path}: no column gives the received level. Give --column rsl=HEADER.")
    link_id = log.details.link_id
    # A link has several rows of details, and its samples must count once.
    samples = link_id.map(log.minutes.link_id.value_counts()).mask(link_id.duplicated(), 0)
    return log.minutes, log.details.assign(samples=samples, notes="\n".join(log.notes))
