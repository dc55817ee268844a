"""A databank's metadata, with its format version."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

from fadebench.errors import InputError
from fadebench.files import check_version
from fadebench.phrases import count

FORMAT_VERSION = 1
NO_CORRECTION_CAVEAT = (
    "No wet-antenna correction was made, so attenuation reads high, most on short links."
)
CORRECTION_CAVEAT = "Wet-antenna attenuation was removed"
INTERPOLATED_CAVEAT = (
    "Interpolated: the curves were put on the standard levels inside them, in logarithms."
)
CENSORING_CAVEAT = "Fades beyond a receiver's range are censored: they are known only by a bound."
# Databanks of release 0.1.0 say this, which holds only under `--censored drop`.
_OLD_CENSORING_CAVEAT = (
    "Fades beyond a receiver's range are censored, which removes the deepest from scores."
)
# The German links of that release. Their bounds are the same under today's rule.
_SOUND_OLD_SOURCE = "75d4ce33147084f0"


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
    caveats: tuple[str, ...] = ()
    method: str = ""
    source_id: str = ""
    nominal_coordinates: bool = False
    rain_id: str = ""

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
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, stored: object, origin: str) -> "About":
        """Read stored metadata, refusing a newer format."""
        damaged = InputError(f"{origin}: the databank's metadata is damaged. Write it again.")
        if not isinstance(stored, dict):
            raise damaged
        check_version(origin, stored.get("format_version"), FORMAT_VERSION)
        given = {f.name: stored[f.name] for f in fields(cls) if f.name in stored}
        if isinstance(given.get("caveats"), list):
            given["caveats"] = tuple(map(str, given["caveats"]))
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


def source_caveats(nominal_latitude_deg: float | None, broken: list[str]) -> Iterator[str]:
    """What any databank made from raw files must say of its position and of files passed over."""
    if nominal_latitude_deg is not None:
        yield f"The latitude, {nominal_latitude_deg:g}, is nominal; no position is stored."
    if broken:
        yield f"{count(len(broken), 'input file')} could not be read."


def as_shown(caveats: Iterable[str]) -> list[str]:
    """A databank's caveats for a reader, in words that are true of today's scores."""
    return [CENSORING_CAVEAT if text == _OLD_CENSORING_CAVEAT else text for text in caveats]


def has_own_antenna_correction(about: About) -> bool:
    """Whether wet antennas were removed by a law that the records do not store."""
    return any(text.startswith(f"{CORRECTION_CAVEAT} (") for text in about.caveats)


def may_have_false_bounds(about: About) -> bool:
    """Whether release 0.1.0 made a databank, taking any reading at the floor as a lower bound."""
    return _OLD_CENSORING_CAVEAT in about.caveats and about.source_id != _SOUND_OLD_SOURCE
