"""The links of a campaign: which there are, and where their signals lie."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.campaign.link_details import complete_details, given_details
from fadebench.campaign.link_signal import signal_cleaner
from fadebench.campaign.settings import Chain, signal_clock
from fadebench.errors import AmbiguityError, InputError
from fadebench.files import whole_file
from fadebench.parallel import Runner
from fadebench.phrases import interval, together
from fadebench.progress import track
from fadebench.readers.file_types import file_type
from fadebench.readers.inputs import read_each
from fadebench.readers.levels import SUMMARY_CAVEATS
from fadebench.readers.links import Channels, describe_links
from fadebench.readers.log_blocks import CHANNEL_MARK
from fadebench.readers.logs import Beside, read_signal_log
from fadebench.readers.tables.options import TableOptions

CHUNK_SAMPLES = 4_000_000
_ROW_GROUP = 100_000  # Small groups let a chunk read its own links' minutes and skip the rest.


@dataclass(eq=False)
class Network:
    """`links` has a row per record, with its `fault` if it cannot be used.

    `stored` has a row for each NetCDF file that holds a record. `logs` are the files of
    minutes that signal logs were reduced to. `caveats` belong in the databank.
    """

    links: pd.DataFrame
    stored: pd.DataFrame
    logs: list[Path]
    notes: list[str]
    caveats: list[str]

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
        stored = self.stored[self.stored.link_id.isin(link_ids)]
        return [
            Channels(
                Path(file).resolve(),  # A worker may run in another folder.
                group,
                own.link_id.tolist(),
                own.link_index.to_numpy(),
                own.channel_index.to_numpy(),
                samples=int(own.samples.iloc[0]),
                holds_several_links=bool(own.holds_several_links.iloc[0]),
            )
            for (file, group), own in stored.groupby(["file", "group"])
        ]


class SignalFiles(NamedTuple):
    """The files of signals, a table of their links' details, and what else logs are to give."""

    paths: Sequence[Path]
    details: Path | None
    beside: Beside


def survey(
    files: SignalFiles,
    table: TableOptions,
    chain: Chain,
    runner: Runner,
    folder: Path,
    broken: list[str],
) -> Network:
    """Find the links in NetCDF files and logs, and complete their descriptions."""
    given_details(table)  # A wrong flag is best refused before any file is read.
    netcdf_paths = [path for path in files.paths if file_type(path) == "netcdf"]
    log_paths = [path for path in files.paths if path not in netcdf_paths]
    reduce = partial(_reduce_log, table=table, chain=chain, beside=files.beside)
    logs, errors = _reduce_logs(log_paths, reduce, runner, folder)
    frames = [pd.read_parquet(log.links).assign(file=str(path)) for path, log in logs.items()]
    notes = [note for links in frames for note in links.notes.iloc[0].splitlines()]
    stored = pd.DataFrame(columns=["file", "group", "link_id"])
    if netcdf_paths:
        stored = _stored_links(netcdf_paths, table, chain, notes, broken)
        frames.append(stored)
    if not frames:
        raise errors[0]
    broken += map(str, errors)
    described = pd.concat(frames)
    if chain.channels == "first" and logs:
        first = described.dropna(subset="path_id").groupby("path_id").link_id.first()
        described = described[described.link_id.isin(first)]
    links, detail_notes = complete_details(described, files.details, table)
    notes += [*_signal_notes(described, chain), *detail_notes]
    if netcdf_paths and chain.timezone != "UTC":
        notes.append("NetCDF times are UTC; --timezone applies to tables only.")
    # The mean of a minute or less is what `ingest` makes of any fast samples.
    is_harmless = (described.summary == "avg") & (described.step_s < 90)
    summaries = sorted(set(described.summary[~is_harmless].dropna()) - {""})
    caveats = [SUMMARY_CAVEATS[summary] for summary in summaries]
    return Network(links, stored, [log.minutes for log in logs.values()], notes, caveats)


def _signal_notes(described: pd.DataFrame, chain: Chain) -> Iterator[str]:
    """The signal's interval and stamps, and what is taken for any level that is not logged."""
    steps_s = described.step_s.dropna().sort_values()
    every = together(list(dict.fromkeys(f"every {interval(step)}" for step in steps_s))[:5])
    if described.reindex(columns=["has_bounds"]).has_bounds.eq(True).all():
        yield f"The signal comes {every}, for the intervals that the time bounds give."
    else:
        yield (
            f"The signal comes {every}. A stamp marks the {chain.signal_stamp} of its interval "
            "(--signal-stamp)."
        )
    levels = set(described.levels.dropna())
    if "rsl_dbm" in levels:
        yield "Where no transmit level is logged, it is taken as constant."
    if "tsl_dbm" in levels:
        yield "Where no received level is logged, it is taken as constant."
    if chain.floor_dbm is not None and not all("rsl_dbm" in each for each in levels):
        raise InputError("--floor-dbm needs a received level, and a loss has none. Leave it out.")


def _stored_links(
    paths: Sequence[Path], table: TableOptions, chain: Chain, notes: list[str], broken: list[str]
) -> pd.DataFrame:
    files = read_each(paths, partial(describe_links, table=table), broken)
    notes += [note for file in files for note in file.notes]
    stored = pd.concat([f.channels.assign(file=str(f.path)) for f in files], ignore_index=True)
    stored["holds_several_links"] = stored.groupby(["file", "group"]).link_index.transform("any")
    if chain.channels == "first":
        # By its name, since another file may hold the channels in another order.
        stored = stored[stored.channel == stored.groupby("path_id").channel.transform("first")]
    if stored.channel.nunique() > 1 and chain.channels != "first":
        return stored.assign(link_id=stored.path_id + CHANNEL_MARK + stored.channel)
    return stored.assign(link_id=stored.path_id)


class _ReducedLog(NamedTuple):
    """A log's two files in the work folder. `links` is written last, and marks it as done."""

    minutes: Path
    links: Path


def _reduce_logs(
    paths: Sequence[Path], reduce: Callable[[Path], object], runner: Runner, folder: Path
) -> tuple[dict[Path, _ReducedLog], list[InputError]]:
    """Reduce each log to minutes, unless an earlier run has. Broken ones give their errors."""
    reduced = {
        path: _ReducedLog(folder / f"log-{number}.parquet", folder / f"links-{number}.parquet")
        for number, path in enumerate(paths)
    }
    todo = [path for path in paths if not reduced[path].links.exists()]
    tasks = ((path, partial(reduce, runner.located(path))) for path in todo)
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
    whole = {path: reduced[path] for path in paths if path not in errors}
    return whole, [errors[path] for path in sorted(errors)]


def _reduce_log(
    path: Path, table: TableOptions, chain: Chain, beside: Beside
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A log's minutes, and the descriptions of its links."""
    log = read_signal_log(path, table, signal_clock(chain), signal_cleaner(chain), beside)
    link_id = log.details.link_id
    # A link has several rows of details, and its samples must count once.
    samples = link_id.map(log.minutes.link_id.value_counts()).mask(link_id.duplicated(), 0)
    return log.minutes, log.details.assign(samples=samples, notes="\n".join(log.notes))
