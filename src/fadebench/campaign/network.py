"""The links of a campaign: which there are, and where their signals lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fadebench.campaign.inputs import read_each
from fadebench.campaign.link_files import ENDS, describe_links
from fadebench.campaign.log_words import LOGS
from fadebench.campaign.logs import DETAILS, read_log
from fadebench.campaign.options import Chain
from fadebench.campaign.runner import Runner
from fadebench.databank import schema
from fadebench.databank.load import read_links
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.tables.sources import file_type
from fadebench.errors import AmbiguityError, InputError
from fadebench.files import PathLike, whole_file
from fadebench.progress import track

CHUNK_SAMPLES = 4_000_000
_ROW_GROUP = 100_000


@dataclass(eq=False)
class Network:
    """`links` has a row per record, with its `fault` if it cannot be used.

    `stored` says where NetCDF files hold each. `logs` are the reduced tables of the others.
    """

    links: pd.DataFrame
    stored: pd.DataFrame
    logs: list[Path]
    notes: list[str]

    def chunks(self) -> list[pd.DataFrame]:
        """The links in groups of bounded size. A path's channels stay together."""
        path = pd.factorize(self.links.path_id)[0]
        samples = np.bincount(path, self.links.samples)
        number = (np.cumsum(samples) - samples) // CHUNK_SAMPLES
        return [links for _, links in self.links.groupby(number[path])]

    def logged(self, links: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The minutes that logs hold for some links."""
        wanted = [("link_id", "in", links.link_id.tolist())]
        frames = [pd.read_parquet(path, filters=wanted) for path in self.logs]
        return dict(iter(pd.concat(frames).groupby("link_id"))) if frames else {}


def _reduced(path: Path, table: TableOptions, chain: Chain) -> tuple[pd.DataFrame, pd.DataFrame]:
    log = read_log(path, table, chain, chain.timezone)
    if "rsl" not in log.minutes:
        raise InputError(f"{path}: no column gives the received level. Give --column rsl=HEADER.")
    details = log.details.assign(channel="")
    details["samples"] = details.link_id.map(log.minutes.link_id.value_counts())
    details["samples"] = details.samples.mask(details.link_id.duplicated(), 0)
    details["notes"] = "\n".join(log.notes)
    return log.minutes, details


def _read_logs(
    paths: Sequence[Path], table: TableOptions, chain: Chain, runner: Runner, folder: Path
) -> tuple[list[Path], list[pd.DataFrame], list[InputError]]:
    """Reduce each log to minutes in the work folder, unless an earlier run has."""
    kept = {
        path: (folder / f"log-{i}.parquet", folder / f"links-{i}.parquet")
        for i, path in enumerate(paths)
    }
    todo = [path for path in paths if not kept[path][1].exists()]
    tasks = ((path, partial(_reduced, path.resolve(), table, chain)) for path in todo)
    errors = {}
    for path, result in track(runner.run(tasks), "Reading logs", len(todo)):
        if isinstance(result, AmbiguityError):
            raise result
        if isinstance(result, InputError):
            errors[path] = result
            continue
        for frame, target in zip(result, kept[path], strict=True):
            with whole_file(target) as scratch:
                frame.to_parquet(scratch, index=False, row_group_size=_ROW_GROUP)
    good = [kept[path] for path in paths if path not in errors]
    return (
        [m for m, _ in good],
        [pd.read_parquet(d) for _, d in good],
        [errors[p] for p in sorted(errors)],
    )


def _constants(table: TableOptions) -> dict[str, float]:
    """The link details among the constants, read as a table's cells would be."""
    given = {k: v for k, v in table.constants.items() if LOGS.quantity(k).name in DETAILS[:-1]}
    one_link = pd.DataFrame({"link_id": ["any"]})
    links = read_links(one_link, TableOptions(constants=given), required=(), planned=True).links
    return {name: float(links[name][0]) for name in DETAILS[:-1] if name in links}


def _faults(described: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    faults = pd.Series("", links.index, dtype=object)
    spans = described.groupby("link_id")[list(schema.LINK_REQUIRED)].agg(["min", "max"])
    mixed = described.groupby("link_id").has_tsl.nunique() > 1
    faults[mixed.index[mixed]] = "only some of its files give the transmit level"
    for name in schema.LINK_REQUIRED:
        changes = ~np.isclose(spans[name, "min"], spans[name, "max"], rtol=1e-6, equal_nan=True)
        faults[spans.index[changes]] = f"its {name} changes; give each setting its own link"
        faults[schema.impossible(name, links[name].to_numpy())] = f"its {name} is impossible"
        faults[links[name].isna()] = f"its {name} is missing or unreadable"
        if links[name].isna().all():
            flag = "polarization" if name == "tilt_deg" else name.split("_")[0]
            raise InputError(
                f"Nothing gives the links' {flag}. Give --{flag}, or a table in --details."
            )
    return faults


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
    arrays = [path for path in paths if file_type(path) == "netcdf"]
    logs, described, errors = _read_logs(
        [p for p in paths if p not in arrays], table, chain, runner, folder
    )
    notes = [note for frame in described for note in frame.notes.iloc[0].splitlines()]
    stored = pd.DataFrame(columns=["file", "link_id"])
    if arrays:
        found = read_each(arrays, partial(describe_links, table=table), broken)
        stored = pd.concat(found, ignore_index=True)
        stored["file"] = stored.file.map(
            {name: str(Path(name).resolve()) for name in set(stored.file)}
        )
        if chain.channels == "first":
            stored = stored[stored.column == 0]
        several = stored.channel.nunique() > 1
        stored = stored.assign(link_id=stored.path_id + (":" + stored.channel if several else ""))
        described.append(stored)
    if not described:
        raise errors[0]
    broken += map(str, errors)
    names = ["link_id", "path_id", "channel", *DETAILS, *ENDS, "samples", "has_tsl"]
    every = pd.concat(described).reindex(columns=names)
    links = every.groupby("link_id", sort=False).first()
    links["samples"] = every.groupby("link_id").samples.sum()
    links = links.astype(dict.fromkeys((*DETAILS[:-1], *ENDS), float) | {"site": object})
    if details is not None:
        given = read_links(details, None, required=(), planned=True).links.set_index("link_id")
        given = given.assign(site=given.site.where(given.site != given.index))
        for name in given.columns.intersection(DETAILS):
            own = given[name].reindex(links.index).fillna(links.path_id.map(given[name]))
            links[name] = own.where(own.notna(), links[name])
    constants = _constants(table)
    notes += [
        f"The files give their own {name}, so the {value:g} that was given is not used."
        for name, value in constants.items()
        if links[name].notna().all() and (links[name] != value).all()
    ]
    notes += ["NetCDF times are UTC; --timezone applies to tables only."] * bool(
        arrays and chain.timezone != "UTC"
    )
    links = links.fillna(constants)
    for end in ENDS:
        links[end] = links[end].fillna(links[f"{end[:-2]}_deg"])
    return Network(links.assign(fault=_faults(every, links)).reset_index(), stored, logs, notes)
