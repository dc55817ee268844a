"""A databank's metadata, and the facts about it that must stand next to any result.

The file's metadata key `fadebench` holds JSON: `format_version` (1), `title`, `credit`, `licence`,
`caveats`, `method`, `nominal_coordinates`, and the fingerprints `source_id` and `rain_id` of the
raw files. A file without it also opens. After `ingest --wet-antenna radar`, the columns
`wet_antenna_c` and `wet_antenna_e`, with their `_low_gain` and `_high_gain` forms, keep the laws
for `--sensitivity`. `carried_to` names a record's annual rain curve. Where one databank has several
sources, `raw_files_id` is each record's own `source_id`, so that a model counts as in-sample only
on those that it was fitted on.

A databank of release 0.2.0 or earlier holds its caveats as sentences alone. Those that had a
meaning get their code as the file is opened.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from typing import Any

import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank.schema import CARRIED_TO
from fadebench.support import notices
from fadebench.support.errors import InputError
from fadebench.support.files import check_version
from fadebench.support.notices import Code, Notice, Severity
from fadebench.support.text import count

FORMAT_VERSION = 1
NO_CORRECTION_CAVEAT = notices.caveat(
    Code.ANTENNA_NOT_CORRECTED,
    "No wet-antenna correction was made, so attenuation reads high, most on short links.",
)
INTERPOLATED_CAVEAT = notices.caveat(
    Code.INTERPOLATED,
    "Interpolated: the curves were put on the standard levels inside them, in logarithms.",
)
CENSORING_CAVEAT = notices.caveat(
    Code.CENSORED, "Fades beyond a receiver's range are censored: they are known only by a bound."
)
# The caveats which say that the fades are not those of rain by the minute. A fit learns that too.
CAVEATS_ON_FADES = (Code.SIGNAL_SUMMARY, Code.NO_RAIN_SENSOR)
# Up to release 0.2.0 a databank stored its caveats as sentences alone. These are how the ones with
# a meaning began. They are part of format version 1, so they stay when a caveat is reworded.
_STORED_WITHOUT_CODE = {
    "No wet-antenna correction was made, so attenuation reads": Code.ANTENNA_NOT_CORRECTED,
    "Wet-antenna attenuation was removed (": Code.ANTENNA_CORRECTED,
    "Interpolated: the curves were put on the standard levels": Code.INTERPOLATED,
    "Fades beyond a receiver's range are censored: they": Code.CENSORED,
    "The signal is the lowest level of each interval": Code.SIGNAL_SUMMARY,
    "The signal is the highest level of each interval": Code.SIGNAL_SUMMARY,
    "The signal is the mean of each interval": Code.SIGNAL_SUMMARY,
    "Fades beyond a receiver's range are censored, which": Code.CENSORED_BY_FIRST_RELEASE,
}
# The German links of release 0.1.0. Their bounds are the same under today's rule.
_SOUND_OLD_SOURCE = "75d4ce33147084f0"


def stated_caveat(text: str) -> Notice:
    """A caveat that comes as text alone: from a user, or from the file of an earlier release."""
    if isinstance(text, Notice):
        return text
    known = (code for start, code in _STORED_WITHOUT_CODE.items() if text.startswith(start))
    warns = text.startswith(notices.WARNING_PREFIX.strip())
    level = Severity.WARNING if warns else Severity.CAVEAT
    return Notice(text, next(known, Code.DATABANK_CAVEAT), level)


def stored_caveats(stored: Mapping[str, Any]) -> tuple[Notice, ...]:
    """The caveats of stored metadata, each with the code that was stored for its text."""
    coded = {}
    records = stored.get("notices")
    for record in records if isinstance(records, list) else ():
        with suppress(KeyError, TypeError, ValueError):  # A later release may know more codes.
            coded[record["text"]] = notices.from_record(record)
    return tuple(coded.get(text) or stated_caveat(text) for text in map(str, stored["caveats"]))


@dataclass(frozen=True)
class About:
    """A databank's metadata.

    `source_id` is shared by databanks made from the same measurements, and `rain_id` by
    those made with the same rain files.
    `nominal_coordinates` says that the coordinates must not reach a climate map.
    """

    title: str = ""
    credit: str = ""
    licence: str = ""
    caveats: tuple[Notice, ...] = ()
    method: str = ""
    source_id: str = ""
    nominal_coordinates: bool = False
    rain_id: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "caveats", tuple(map(stated_caveat, self.caveats)))

    @property
    def attribution(self) -> str:
        """The credit with its licence, or ''."""
        return (
            f"{self.credit} Licence: {self.licence}"
            if self.credit and self.licence
            else self.credit
        )

    def to_dict(self) -> dict[str, Any]:
        """The metadata as it is stored, with the format version."""
        coded = notices.to_records(self.caveats)
        return {"format_version": FORMAT_VERSION, **asdict(self), "notices": coded}

    @classmethod
    def from_dict(cls, stored: object, origin: str) -> "About":
        """Read stored metadata, refusing a newer format."""
        damaged = InputError(f"{origin}: the databank's metadata is damaged. Write it again.")
        if not isinstance(stored, dict):
            raise damaged
        check_version(origin, stored.get("format_version"), FORMAT_VERSION)
        given = {f.name: stored[f.name] for f in fields(cls) if f.name in stored}
        if isinstance(given.get("caveats"), list):
            given["caveats"] = stored_caveats(stored)
        if any(type(value) is not type(getattr(cls, name)) for name, value in given.items()):
            raise damaged
        return cls(**given)

    @classmethod
    def from_json(cls, text: str | bytes, origin: str) -> "About":
        """Read metadata from the text that a file holds."""
        try:
            stored = json.loads(text)
        except (ValueError, RecursionError):
            stored = None
        return cls.from_dict(stored, origin)

    @classmethod
    def joined(cls, parts: list["About"]) -> "About":
        """The metadata of several databanks put together. No credit or caveat is lost."""

        def texts(name: str, joint: str) -> str:
            pieces = (piece for part in parts for piece in getattr(part, name).split(joint))
            return joint.join(dict.fromkeys(filter(None, pieces)))

        return cls(
            title=texts("title", " + "),
            credit=texts("credit", " | "),
            licence=texts("licence", " | "),
            caveats=tuple(dict.fromkeys(c for part in parts for c in part.caveats)),
            method=texts("method", " | "),
            source_id=texts("source_id", " "),
            nominal_coordinates=any(part.nominal_coordinates for part in parts),
            rain_id=texts("rain_id", " "),
        )


def source_caveats(nominal_latitude_deg: float | None, broken: Sized) -> Iterator[Notice]:
    """What any databank made from raw files must say of its position and of files passed over."""
    if nominal_latitude_deg is not None:
        yield notices.caveat(
            Code.POSITION_NOMINAL,
            f"The latitude, {nominal_latitude_deg:g}, is nominal; no position is stored.",
        )
    if broken:
        yield notices.caveat(
            Code.FILE_SKIPPED, f"{count(len(broken), 'input file')} could not be read."
        )


def as_shown(caveats: Iterable[Notice]) -> list[Notice]:
    """A databank's caveats for a reader, in words that are true of today's scores."""
    # Release 0.1.0 said that censored fades leave the scores, as only `censored="drop"` has it.
    return [
        CENSORING_CAVEAT if each.code is Code.CENSORED_BY_FIRST_RELEASE else each
        for each in caveats
    ]


def has_own_antenna_correction(about: About) -> bool:
    """Whether wet antennas were removed by a law that the records do not store."""
    return notices.has(about.caveats, Code.ANTENNA_CORRECTED)


def may_have_false_bounds(about: About) -> bool:
    """Whether release 0.1.0 made a databank, taking any reading at the floor as a lower bound."""
    is_old = notices.has(about.caveats, Code.CENSORED_BY_FIRST_RELEASE)
    return is_old and about.source_id != _SOUND_OLD_SOURCE


SHORT_DAYS = 0.9 * 365.25  # A year of records has some downtime.
_KIND_FLAGS = {  # Each code is spelled like its kind of record.
    Code.POOLED: "Pooled data: {} join several links each and share storms, so intervals are "
    "optimistic.",
    Code.TRANSFORMED: "Transformed data: {} were computed from other links by a model, not "
    "measured.",
    Code.SIMULATED: "Simulated data: {} are not measurements.",
}


def _span(values: pd.Series) -> str:
    low, high = (f"{value:.3g}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _short_days(links: pd.DataFrame) -> pd.Series:
    # A pool adds up many links' days, but has seen no more weather than `period_days`.
    days = links.reindex(columns=["duration_days", "period_days"]).select_dtypes("number")
    return days.min(axis=1).loc[lambda shortest: shortest < SHORT_DAYS]


def has_short_curve(links: pd.DataFrame) -> Bools:
    """Whether each record is known to cover less than a year's weather, and is not carried."""
    return links.index.isin(_short_days(links).index) & ~is_carried(links).to_numpy()


def is_carried(links: pd.DataFrame) -> pd.Series:
    """Whether each record has the rain curve of a year in place of its own."""
    return links.reindex(columns=[CARRIED_TO])[CARRIED_TO].astype(object).fillna("") != ""


def data_label(links: pd.DataFrame) -> str:
    """The flags in a few words, for a table's or a figure's corner."""
    label = " and ".join(sorted(links.kind.unique())) + " records"
    short, carried = _short_days(links), is_carried(links)
    if len(short):
        label += f" of {_span(short)} days" + ("" if carried[short.index].all() else ", not annual")
    if carried.any():
        label += f", {'' if carried.all() else 'some '}carried to annual rain"
    return label


def r001_flags(extrapolated: int) -> list[Notice]:
    """Say on how many links R01 lies beyond the rain curve."""
    text = f"R01 is extrapolated by a Weibull fit on {count(extrapolated, 'link')}."
    return [notices.caveat(Code.R01_EXTRAPOLATED, text)] if extrapolated else []


def data_flags(links: pd.DataFrame, *, rain: bool = True) -> list[Notice]:
    """Flags for data that is not measured, is short of a year, or has slow rain sensors."""

    def share(number: int) -> str:
        return f"{number:,} of {len(links):,} records"

    kinds = links.kind.value_counts()
    flags = [
        notices.caveat(kind, text.format(share(kinds[kind.value])))
        for kind, text in _KIND_FLAGS.items()
        if kind.value in kinds
    ]
    if len(short := _short_days(links)):
        text = (
            f"Short records: {share(len(short))} cover {_span(short)} days; these are not annual "
            "statistics."
        )
        flags.append(notices.caveat(Code.SHORT_RECORD, text))
    if rain and "rain_integration_min" in links:
        slow = links.rain_integration_min[links.rain_integration_min > 1]
        if len(slow):
            text = (
                f"Rain is integrated over {_span(slow)} minutes on {share(len(slow))}; "
                "most models expect 1."
            )
            flags.append(notices.caveat(Code.RAIN_INTEGRATED, text))
    return flags
