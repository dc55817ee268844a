"""The links of a campaign: which there are, and where their signals lie."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.campaign import checks
from fadebench.campaign.link import signal_cleaner
from fadebench.campaign.settings import Chain, signal_clock
from fadebench.databank.details import split_constants
from fadebench.readers.files import file_type, read_each, unreadable
from fadebench.readers.identity import Rows, names_by_file
from fadebench.readers.series import NS_PER_MINUTE
from fadebench.readers.signals.logs import AuxiliaryColumns, read_signal_log
from fadebench.readers.signals.netcdf import Channels, describe_links, span_km
from fadebench.readers.signals.samples import ABOUT_A_MINUTE_S, SUMMARY_CAVEATS
from fadebench.readers.tables.logs import CHANNEL_MARK, ONLY_LINK, read_details
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.vocabulary import DETAILS, ENDS, LOGS, NUMERIC_DETAILS, in_words
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, counted, less
from fadebench.support.display import track
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.files import whole_file
from fadebench.support.notices import Code, Notice
from fadebench.support.parallel import Runner
from fadebench.support.text import count, interval, some, together

_WORDS = {"frequency_ghz": "frequency", "length_km": "length", "tilt_deg": "polarization"}
_BY_CHANNEL = ("frequency_ghz", "tilt_deg")


def complete_details(
    described: pd.DataFrame, details: Path | None, table: TableOptions
) -> tuple[pd.DataFrame, list[Notice], list[RowCount]]:
    """A row per link, with its `fault` if it cannot be used; notes; and the count of the table.

    `described` has whatever the signal files say, in any number of rows for a link. The table of
    `details` overrides the files, and constants fill what is still missing.
    """
    logging = ["samples", "signals", "stamp", "file", "start_minute", "end_minute"]
    described = described.reindex(
        columns=["link_id", "path_id", "channel", *DETAILS, *ENDS, *logging]
    )
    links = described.groupby("link_id", sort=False).first()
    links["stamp"] = links.stamp.astype(object).fillna("")
    over_files = {"samples": "sum", "start_minute": "min", "end_minute": "max"}
    links = links.assign(**described.groupby("link_id").agg(over_files))
    links = links.astype(dict.fromkeys((*NUMERIC_DETAILS, *ENDS), float) | {"site": object})
    notes: list[Notice] = []
    row_counts = []
    if details is not None:
        rows, notes, of_table = read_details(details, table)
        links, row_counts = _overridden(links, details, rows, notes), [of_table]
    constants = given_details(table)
    notes += [
        notices.note(
            Code.OPTION_UNUSED,
            f"The files give their own {name}, so the {value:g} that was given is not used.",
        )
        for name, value in constants.items()
        if links[name].notna().all() and (links[name] != value).all()
    ]
    links = links.fillna(constants)
    between_km = pd.Series(span_km(links), links.index)
    if measured := int((links.length_km.isna() & between_km.notna()).sum()):
        notes.append(
            notices.note(
                Code.DETAILS_ASSUMED,
                f"The length of {count(measured, 'link')} is the distance between the ends.",
            )
        )
        links["length_km"] = links.length_km.fillna(between_km)
    for end in ("a", "b"):  # A link with a single position has both its ends there.
        for role in ("latitude", "longitude"):
            links[f"{role}_{end}"] = links[f"{role}_{end}"].fillna(links[f"{role}_deg"])
    links = links.assign(fault=_faults(described, links)).reset_index()
    return links, [*notes, *checks.length_warnings(links)], row_counts


def _overridden(
    links: pd.DataFrame, path: Path, rows: pd.DataFrame, notes: list[Notice]
) -> pd.DataFrame:
    """A row of the table may name one channel, or a path with all its channels."""
    rows = rows.reindex(columns=rows.columns.union(["link_id", "channel"], sort=False))
    if len(rows) == 1 and list(links.path_id.unique()) == [ONLY_LINK]:
        rows = rows.assign(link_id=ONLY_LINK)  # A log of one link need not name it.
    rows = rows.astype({"link_id": object, "channel": object})
    links, own_row = links.copy(), _own_rows(links, rows)
    if own_row.isna().all() and not links.path_id.isin(rows.link_id).any():
        named = rows.link_id.dropna().unique()
        raise InputError(
            f"{path} names none of the links. It has {some(named) or 'no names'}, and the signals "
            f"have {some(links.index)}. Give {advice('--column link=HEADER')} for the column with "
            "those names."
        )
    unclear = []
    for name in rows.columns.intersection([*DETAILS, *ENDS]):
        by_path = rows.groupby("link_id")[name]
        shared = by_path.first().where(by_path.nunique() == 1)  # What all its channels agree on.
        inherited = links.path_id.map(shared)
        if name in _BY_CHANNEL:  # A channel that lacks its own must not take another's.
            whole_path = rows[rows.channel.isna()].groupby("link_id")[name].first()
            by_channel = own_row.notna().groupby(links.path_id).transform("any")
            inherited = inherited.mask(by_channel, links.path_id.map(whole_path))
        given = own_row.map(rows[name]).where(lambda own: own.notna(), inherited)
        if (given.isna() & links.path_id.map(by_path.nunique() > 1).eq(True)).any():
            unclear.append(in_words(name))
        links[name] = given.where(given.notna(), links[name])
    if unclear:
        notes.append(
            notices.note(
                Code.DETAILS_DISAGREE,
                f"{path}: where the rows of a link differ in {some(unclear, 8)}, and no Channel "
                f"column names its channels as the signals do ({some(links.channel.unique())}), "
                "that is not used.",
            )
        )
    if len(absent := links.index[own_row.isna() & ~links.path_id.isin(rows.link_id)]):
        notes.append(
            notices.note(
                Code.DETAILS_ASSUMED,
                f"{path} has no row for {count(len(absent), 'link')}: {some(absent)}.",
            )
        )
    if not links.path_id.isin(rows.link_id).any() and rows.channel.notna().any():
        # The signals number only sublinks, and the table says which of them share a path.
        links["path_id"] = own_row.map(rows.link_id).where(lambda own: own.notna(), links.path_id)
    return links


def _own_rows(links: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """The row that is about each link's very channel, or NaN."""
    both = links.path_id + CHANNEL_MARK + links.channel.fillna("")
    ways = [
        (both, rows.link_id + CHANNEL_MARK + rows.channel),
        (links.index.to_series(), rows.link_id),
    ]
    # As in OpenMRG, whose sublinks have own numbers.
    if not links.path_id.isin(rows.link_id).any():
        ways += [(links.path_id, rows.channel), (links.channel, rows.channel)]
    found = pd.Series(np.nan, links.index)
    for keys, row_keys in ways:
        unique = row_keys.dropna().drop_duplicates(keep=False)
        found = found.fillna(keys.map(pd.Series(unique.index, unique.to_numpy(), dtype=float)))
    return found


def given_details(table: TableOptions) -> dict[str, float]:
    """The link details among the constants, read as a table's cells would be."""
    given = {k: v for k, v in table.constants.items() if LOGS.quantity(k).name in NUMERIC_DETAILS}
    return split_constants(TableOptions(constants=given))[0]


def _faults(described: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    faults = checks.length_faults(links).astype(object)
    by_link = described.groupby("link_id")
    mixed = by_link.signals.nunique() > 1
    faults[mixed.index[mixed]] = (
        "only some of its files give the transmit level, or they give different levels"
    )
    stamps = by_link.stamp.nunique() > 1
    faults[stamps.index[stamps]] = (
        "its files' headers differ on which end of an interval a stamp marks; head them alike"
    )
    if lacking := [word for name, word in _WORDS.items() if links[name].isna().all()]:
        raise InputError(
            f"{links.file.iloc[0]}: nothing gives the links' {together(lacking)}. Give "
            f"{_constants_advice(lacking)}, or a table in {advice('--details')}."
        )
    for name, word in _WORDS.items():
        least, most = by_link[name].min(), by_link[name].max()
        changes = ~np.isclose(least, most, rtol=1e-6, equal_nan=True)
        faults[least.index[changes]] = f"its {name} changes; give each setting its own link"
        impossible = links[quantities.impossible(name, links[name].to_numpy())]
        for link in impossible.itertuples():
            faults[link.Index] = _impossible(name, getattr(link, name))
        faults[links[name].isna()] = (
            f"its {name} is missing or unreadable; give {_constants_advice([word])}, or a row in "
            f"{advice('--details')}"
        )
    return faults


def _constants_advice(words: Sequence[str]) -> str:
    """The command has a flag for each of a link's details, where `ingest` takes constants."""
    flags = together(f"--{word}" for word in words)
    return advice(flags, in_python=advice(*(f"--constant {word}" for word in words)))


def _impossible(name: str, value: float) -> str:
    """Files most often hold the right number under the wrong unit."""
    reason = f"its {_WORDS[name]} is impossible"
    if name == "tilt_deg" or not 0 < value < np.inf:
        return f"{reason}; give the right one in {advice('--details')}"
    high = quantities.LIMITS[name].high
    unit = "GHz" if value < high else quantities.explain(name, value)[1]
    size = "large" if value > high else "small"
    in_that_unit = advice(f"--unit {_WORDS[name]}={unit}")
    return f"{reason}, being far too {size}; if it is in {unit}, give {in_that_unit}"


CHUNK_SAMPLES = 4_000_000
_MOST_SAMPLES_AS_ONE = 6  # A minute of samples every 10 s.
_ROW_GROUP = 100_000  # Small groups let a chunk read its own links' minutes and skip the rest.


@dataclass(eq=False)
class Network:
    """`links` has a row per record, with its `fault` if it cannot be used.

    `stored` has a row for each NetCDF file that holds a record, with its name as `file` and the
    `path` to open. `logs` are the files of minutes that each signal log was reduced to. `caveats`
    belong in the databank. `as_read` counts each file's rows or samples, and `held` has how many
    `rows` of each `file` are each link's.
    """

    links: pd.DataFrame
    stored: pd.DataFrame
    logs: dict[Path, Path]
    notes: list[Notice]
    caveats: list[Notice]
    as_read: list[RowCount]
    held: pd.DataFrame

    @cached_property
    def chunks(self) -> list[pd.DataFrame]:
        """The links in groups of bounded size. A path's channels stay together."""
        path = pd.factorize(self.links.path_id)[0]
        # Fast samples are reduced to minutes as they are read, so a chunk has room for more links,
        # and their file is passed through less often.
        as_read = self.links.samples.to_numpy(float)
        minutes = (self.links.end_minute - self.links.start_minute + 1).to_numpy(float)
        held = np.fmin(as_read, np.maximum(minutes, as_read / _MOST_SAMPLES_AS_ONE))
        samples = np.bincount(path, held)
        chunk_of_path = (np.cumsum(samples) - samples) // CHUNK_SAMPLES
        return [links for _, links in self.links.groupby(chunk_of_path[path])]

    def sized_for_series(self) -> "Network":
        """With smaller chunks where the series will have many minutes for each logged row."""
        has_extremes = self.links.signals.astype(str).str.contains("rsl_max_dbm")
        samples = self.links.samples * np.where(has_extremes, checks.SLOWEST_STEP_MIN, 1)
        return replace(self, links=self.links.assign(samples=samples))

    def logged(self, links: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The minutes that logs hold for some links, by link."""
        wanted = [("link_id", "in", links.link_id.tolist())]
        frames = [pd.read_parquet(path, filters=wanted) for path in self.logs.values()]
        if not frames:
            return {}
        number = np.repeat(np.arange(len(frames)), list(map(len, frames)))
        files = pd.Categorical.from_codes(number, list(map(str, self.logs)))
        return dict(iter(pd.concat(frames).assign(file=files).groupby("link_id")))

    def row_counts(self, processed: pd.DataFrame) -> list[RowCount]:
        """Each file's count, less what the chain has left out."""
        usable = processed[processed.reason == ""].reindex(columns=["link_id", "unused_samples"])
        dropped: dict[str, Counter[Reason]] = defaultdict(Counter)
        idle = self.held[~self.held.link_id.isin(usable.link_id)]
        for file, rows in idle.groupby("file").rows.sum().items():
            dropped[file][Reason.LINK] += int(rows)
        # Rows that several links share are not left out for the sake of one.
        of_single_links = set(self.held.file[self.held.rows > 0])
        for by_file in map(json.loads, usable.unused_samples.dropna()):
            for file in of_single_links.intersection(by_file):
                dropped[file].update({Reason(why): n for why, n in by_file[file].items()})
        return [less(each, dropped[each.origin]) for each in self.as_read]

    def channels_of(self, link_ids: list[str]) -> list[Channels]:
        """Where NetCDF files hold some links."""
        stored = self.stored[self.stored.link_id.isin(link_ids)]
        return [
            Channels(
                own.path.iloc[0].resolve(),  # A worker may run in another folder.
                group,
                own.link_id.tolist(),
                own.link_index.to_numpy(),
                own.channel_index.to_numpy(),
                samples=int(own.samples.iloc[0]),
                holds_several_links=bool(own.holds_several_links.iloc[0]),
                origin=file,
            )
            for (file, group), own in stored.groupby(["file", "group"])
        ]


class SignalFiles(NamedTuple):
    """The files of signals, a table of their links' details, and what else logs are to give."""

    paths: Sequence[Path]
    details: Path | None
    auxiliary: AuxiliaryColumns


def survey(
    files: SignalFiles,
    table: TableOptions,
    chain: Chain,
    runner: Runner,
    folder: Path,
    broken: list[Notice],
) -> Network:
    """Find the links in NetCDF files and logs, and complete their descriptions."""
    given_details(table)  # A wrong flag is best refused before any file is read.
    netcdf_paths = [path for path in files.paths if file_type(path) == "netcdf"]
    log_paths = [path for path in files.paths if path not in netcdf_paths]
    reduce = partial(_reduce_log, table=table, chain=chain, auxiliary=files.auxiliary)
    logs, errors = _reduce_logs(log_paths, reduce, runner, folder)
    frames = [pd.read_parquet(log.links).assign(file=str(path)) for path, log in logs.items()]
    notes = notices.loads(links.notes.iloc[0] for links in frames)
    as_read = [RowCount(**json.loads(f.counted.iloc[0]), origin=f.file.iloc[0]) for f in frames]
    minutes = {path: log.minutes for path, log in logs.items()}
    frames = _named_by_file(frames, minutes, notes)
    stored = pd.DataFrame(columns=["file", "group", "link_id"])
    if netcdf_paths:
        stored, samples = _stored_links(netcdf_paths, table, chain, notes, broken)
        frames.append(stored.assign(rows=stored.samples))
        as_read += samples
    if not frames:
        raise errors[0]
    broken += map(unreadable, errors)
    described = pd.concat(frames)
    held = described[["file", "link_id", "rows"]].dropna()
    if chain.channels == "first" and logs:
        first = described.dropna(subset="path_id").groupby("path_id").link_id.first()
        described = described[described.link_id.isin(first)]
    links, detail_notes, of_details = complete_details(described, files.details, table)
    if chain.channels == "first":  # Only the table of details may say which sublinks share a path.
        links = links[~links.path_id.duplicated() | links.path_id.isna()]
    notes += [*_signal_notes(described, chain), *detail_notes]
    if netcdf_paths and chain.timezone != "UTC":
        notes.append(
            notices.note(
                Code.OPTION_UNUSED,
                f"NetCDF times are UTC; {advice('--timezone')} applies to tables only.",
            )
        )
    # The mean of a minute or less is what `ingest` makes of any fast samples.
    is_harmless = (described.summary == "avg") & (described.step_s < ABOUT_A_MINUTE_S)
    summaries = sorted(set(described.summary[~is_harmless].dropna()) - {""})
    caveats = [SUMMARY_CAVEATS[summary] for summary in summaries]
    return Network(links, stored, minutes, notes, caveats, [*as_read, *of_details], held)


def _named_by_file(
    frames: list[pd.DataFrame], minutes: dict[Path, Path], notes: list[Notice]
) -> list[pd.DataFrame]:
    """Logs that name no link are one link's, unless they cover the same time.

    `frames` describe the links of each log. `minutes` is changed to files with the new names.
    """
    by_path = dict(zip(minutes, frames, strict=True))
    nameless = {path: f for path, f in by_path.items() if (f.path_id.dropna() == ONLY_LINK).all()}
    if len(nameless) < 2:
        return frames
    first, last = np.sort(
        [(f.first_minute.iloc[0], f.last_minute.iloc[0]) for f in nameless.values()], 0
    ).T
    names = None
    if (first[1:] < last[:-1]).any():  # Most logs follow one another, and need not be read again.
        names = names_by_file({path: _levels(minutes[path]) for path in nameless})
    if names is None:
        text = f"{count(len(nameless), 'log')} name no link, and are joined as one link's."
        notes.append(notices.note(Code.DETAILS_ASSUMED, text))
        return frames
    shown = some(dict.fromkeys(names.values()))
    text = f"The logs cover the same time, so each is of a link of its own: {shown}."
    notes.append(notices.note(Code.DETAILS_ASSUMED, text))
    for path, name in names.items():
        by_path[path] = _renamed(by_path[path], name).assign(path_id=name)
        renamed = _renamed(pd.read_parquet(minutes[path]), name)
        minutes[path] = minutes[path].with_stem(f"named-{minutes[path].stem}")
        renamed.to_parquet(minutes[path], index=False, row_group_size=_ROW_GROUP)
    return list(by_path.values())


def _levels(minutes: Path) -> list[Rows]:
    """A log's received level: that of its first channel, if it has several."""
    frame = pd.read_parquet(minutes, columns=["link_id", "minute", "rsl"])
    frame = frame[frame.link_id == frame.link_id.iloc[0]]
    return [Rows(frame.minute.to_numpy() * NS_PER_MINUTE, frame.rsl.to_numpy())]


def _renamed(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    return frame.assign(link_id=name + frame.link_id.str.removeprefix(ONLY_LINK))


def _signal_notes(described: pd.DataFrame, chain: Chain) -> Iterator[Notice]:
    """The signal's interval and stamps, and what is taken for any level that is not logged."""
    steps_s = described.step_s.dropna().sort_values()
    every = together(list(dict.fromkeys(f"every {interval(step)}" for step in steps_s))[:5])
    every = every or "in files of one moment each"
    logged = described.dropna(subset="signals").reindex(columns=["has_bounds", "stamp"])
    if logged.has_bounds.eq(True).all():
        yield notices.note(
            Code.TIME_STAMPS,
            f"The signal comes {every}, for the intervals that the time bounds give.",
        )
    else:
        assumed = f"the {chain.signal_stamp} of its interval ({advice('--signal-stamp')})"
        marks = (
            f"the {stamp} of its interval where the header says so" if stamp else assumed
            for stamp in sorted(set(logged.stamp.astype(object).fillna("")))
        )
        text = f"The signal comes {every}. A stamp marks {together(marks)}."
        yield notices.note(Code.TIME_STAMPS, text)
    signals = set(described.signals.dropna())
    if signals & {"rsl_dbm", "rsl_dbm rsl_max_dbm"}:
        yield notices.note(
            Code.LEVEL_ASSUMED_CONSTANT,
            "Where no transmit level is logged, it is taken as constant.",
        )
    if "tsl_dbm" in signals:
        yield notices.note(
            Code.LEVEL_ASSUMED_CONSTANT,
            "Where no received level is logged, it is taken as constant.",
        )
    if chain.floor_dbm is not None and not all("rsl_dbm" in each for each in signals):
        raise InputError(
            f"{advice('--floor-dbm')} needs a received level, and a loss has none. Leave it out."
        )


def _stored_links(
    paths: Sequence[Path],
    table: TableOptions,
    chain: Chain,
    notes: list[Notice],
    broken: list[Notice],
) -> tuple[pd.DataFrame, list[RowCount]]:
    """The channels that are wanted, and the count of each file's samples."""
    files = read_each(paths, partial(describe_links, table=table), broken)
    notes += [note for file in files for note in file.notes]
    stored = pd.concat([f.channels.assign(file=str(f.path)) for f in files], ignore_index=True)
    stored["path"] = stored.file.map({str(f.path): f.path for f in files})
    stored["holds_several_links"] = stored.groupby(["file", "group"]).link_index.transform("any")
    is_wanted = pd.Series(True, stored.index)
    if chain.channels == "first":
        # By its name, since another file may hold the channels in another order.
        is_wanted = stored.channel == stored.groupby("path_id").channel.transform("first")
    samples = pd.DataFrame(
        {
            "all": stored.samples,
            "wanted": stored.samples * is_wanted,
            "others": stored.samples * ~is_wanted,
        }
    )
    row_counts = [
        counted(file, "sample", every, wanted, {Reason.LINK: others})
        for file, every, wanted, others in samples.groupby(stored.file, sort=False)
        .sum()
        .itertuples()
    ]
    stored = stored[is_wanted]
    if stored.channel.nunique() > 1 and chain.channels != "first":
        return stored.assign(link_id=stored.path_id + CHANNEL_MARK + stored.channel), row_counts
    return stored.assign(link_id=stored.path_id), row_counts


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
    path: Path, table: TableOptions, chain: Chain, auxiliary: AuxiliaryColumns
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A log's minutes, and the descriptions of its links."""
    log = read_signal_log(path, table, signal_clock(chain), signal_cleaner(chain), auxiliary)
    link_id = log.details.link_id
    # A link has several rows of details, and its samples must count once.
    samples = link_id.map(log.minutes.link_id.value_counts()).mask(link_id.duplicated(), 0)
    numbers = {name: value for name, value in vars(log.counted).items() if name != "origin"}
    period = log.minutes.groupby("link_id").minute.agg(["min", "max"])
    return log.minutes, log.details.assign(
        samples=samples,
        start_minute=link_id.map(period["min"]),
        end_minute=link_id.map(period["max"]),
        first_minute=log.minutes.minute.min(),
        last_minute=log.minutes.minute.max(),
        notes=notices.dumps(log.notes),
        counted=json.dumps(numbers),
    )
