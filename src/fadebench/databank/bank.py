"""A databank in memory."""

import hashlib
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Ints
from fadebench.databank import schema
from fadebench.databank.flags import data_label
from fadebench.databank.points import Links, Points
from fadebench.errors import InputError, unknown
from fadebench.files import check_version
from fadebench.physics.curves import Curves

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


@dataclass(frozen=True, eq=False, repr=False)
class Databank:
    """Validated exceedance statistics of terrestrial links. Get one from `load_databank`.

    `links` has one row per link, sorted by `link_id`. `rows` has one per link and
    percentage, in that order; its `link` column is the position in `links`.
    """

    links: pd.DataFrame
    rows: pd.DataFrame
    about: About = field(default_factory=About)
    name: str = "table"
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    skipped_rows: int = 0
    readings: tuple[dict[str, str], ...] = ()

    def __repr__(self) -> str:
        return f"<Databank {self.name}: {len(self.links)} links, {len(self.rows)} rows>"

    @property
    def levels(self) -> list[float]:
        """The percentages of time at which some link has a measured attenuation."""
        measured = self.rows.percent_time[self.rows.attenuation_db.notna()]
        return sorted(measured.unique().tolist())

    def to_frame(self) -> pd.DataFrame:
        """The databank as one long table, a row per link and percentage."""
        links = self.links.take(self.rows.link).reset_index(drop=True)
        frame = pd.concat([links, self.rows.drop(columns="link")], axis=1)
        return frame[schema.in_order(frame)]

    def column(self, name: str, rows: Ints) -> pd.Series:
        """The values of any column at some rows."""
        if name in self.links:
            return self.links[name].take(self.rows.link.to_numpy()[rows]).reset_index(drop=True)
        if name in self.rows and name != "link":
            return self.rows[name].take(rows).reset_index(drop=True)
        raise unknown("column", name, [*self.links, *self.rows.columns[1:]])

    @cached_property
    def hash(self) -> str:
        """SHA-256 of all that a score depends on, whatever the file's type and row order."""
        digest = hashlib.sha256()
        for name in ("link_id", *schema.LINK_TEXTS):
            digest.update("\0".join(self.links[name].tolist()).encode() + b"\1")
        tables = ((self.links, schema.LINK_NUMBERS), (self.rows, ("link", *schema.ROW_COLUMNS)))
        for table, names in tables:
            for name in names:
                if name in table:
                    # Single precision, so that a spreadsheet's last digit does not matter.
                    values = table[name].to_numpy(dtype="<f4") + np.float32(0)
                    values[np.isnan(values)] = -1e30
                    digest.update(name.encode())
                    digest.update(values.data)
        return digest.hexdigest()

    def curves(self, name: str, keep: Bools | None = None) -> Curves:
        """The rain or attenuation curves of all links."""
        every = Curves(
            len(self.links),
            *(self.rows[key].to_numpy().view() for key in ("link", "percent_time", name)),
        )
        known = ~np.isnan(every.value)
        return every.where(known if keep is None else known & keep)

    def inputs(self) -> Links:
        """What models may know of each link."""
        return Links(_model_columns(self.links), self.curves("rain_rate_mm_h"))

    def points(self, rows: Ints) -> Points:
        """What models may know of some rows."""
        table = self.rows.drop(columns=["link", "censored"])
        given = {name: values[rows] for name, values in _model_columns(table).items()}
        return Points(self.inputs(), self.rows.link.to_numpy()[rows].astype(np.intp), **given)

    def summary(self) -> dict[str, Any]:
        """What a result records about the databank that it came from."""
        return {
            "name": self.name,
            "hash": self.hash,
            "links": len(self.links),
            "data": data_label(self),
            "kinds": self.links.kind.value_counts().to_dict(),
            **asdict(self.about),
        }


def _model_columns(table: pd.DataFrame) -> dict[str, Any]:
    # Any column named after attenuation could give the answer away. Text stays in pandas
    # until a model asks for it.
    return {
        name: values.to_numpy() if values.dtype.kind in "fib" else values.array
        for name, values in table.items()
        if "atten" not in name.lower()
    }
