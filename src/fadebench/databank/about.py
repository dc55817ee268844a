"""A databank's metadata, with its format version."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

from fadebench.errors import InputError
from fadebench.files import check_version

FORMAT_VERSION = 1


@dataclass(frozen=True)
class About:
    """A databank's metadata.

    `source_id` is shared by databanks made from the same measurements.
    `nominal_coordinates` says that the coordinates must not reach a climate map.
    """

    title: str = ""
    credit: str = ""
    licence: str = ""
    caveats: tuple[str, ...] = ()
    method: str = ""
    source_id: str = ""
    nominal_coordinates: bool = False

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
        )
