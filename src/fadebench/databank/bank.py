"""A databank in memory."""

import hashlib
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Ints
from fadebench.databank import schema
from fadebench.databank.about import About, data_label
from fadebench.databank.days import Period
from fadebench.databank.points import Links, Points
from fadebench.physics.curves import Curves
from fadebench.support.counts import RowCount
from fadebench.support.errors import unknown
from fadebench.support.notices import Notice
from fadebench.support.text import together


@dataclass(frozen=True, eq=False, repr=False)
class Databank:
    """Validated exceedance statistics of terrestrial links. Get one from `load_databank`.

    Attributes
    ----------
    links : DataFrame
        A row per link, sorted by `link_id`.
    rows : DataFrame
        A row per link and percentage, in that order. Its `link` column is the position in `links`.
    about : About
        The title, credit, licence, caveats and method.
    name : str
        The built-in name, or those of its files.
    files : tuple of Path
        The files that were read.
    notes : tuple of Notice
        What was assumed or passed over in reading.
    skipped_rows : int
        The number of bad rows that were left out.
    readings : tuple of dict
        How each column was read.
    row_counts : tuple of RowCount
        For each input, the rows read, used, and left out by reason.
    where : tuple of str
        The conditions that chose its records.
    rows_not_chosen : int
        The number of rows that those left out.
    days : tuple
        The tallies by day of the records that have them. Their form may change.
    """

    links: pd.DataFrame
    rows: pd.DataFrame
    about: About = field(default_factory=About)
    name: str = "table"
    files: tuple[Path, ...] = ()
    notes: tuple[Notice, ...] = ()
    skipped_rows: int = 0
    readings: tuple[dict[str, str], ...] = ()
    row_counts: tuple[RowCount, ...] = ()
    where: tuple[str, ...] = ()
    rows_not_chosen: int = 0
    days: tuple[Period, ...] = ()

    def __repr__(self) -> str:
        return f"<Databank {self.name}: {len(self.links)} links, {len(self.rows)} rows>"

    @property
    def data(self) -> str:
        """What kind of data this is, in a few words."""
        chosen = f", where {together(self.where)}" if self.where else ""
        return data_label(self.links) + chosen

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
        """The values of any column at some rows.

        Parameters
        ----------
        name : str
            A column of `links` or of `rows`.
        rows : array of int
            Positions in `rows`.

        Returns
        -------
        Series
            A value for each of the rows.
        """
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
                    values[np.isnan(values)] = -1e30  # NaN has many bit patterns.
                    digest.update(name.encode())
                    digest.update(values.data)
        return digest.hexdigest()

    def curves(self, name: str, keep: Bools | None = None) -> Curves:
        """The rain or attenuation curves of all links.

        Parameters
        ----------
        name : {"rain_rate_mm_h", "attenuation_db"}
            Which curves.
        keep : array of bool, optional
            The rows to take.

        Returns
        -------
        fadebench.physics.curves.Curves
            The known points, in mm/h or dB.
        """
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
        """What models may know of some rows.

        Parameters
        ----------
        rows : array of int
            Positions in `rows`.

        Returns
        -------
        Points
            A point for each of the rows.
        """
        table = self.rows.drop(columns=["link", "censored"])
        given = {name: values[rows] for name, values in _model_columns(table).items()}
        return Points(self.inputs(), self.rows.link.to_numpy()[rows].astype(np.intp), **given)

    def summary(self) -> dict[str, Any]:
        """What a result records about the databank that it came from."""
        return {
            "name": self.name,
            "hash": self.hash,
            "links": len(self.links),
            "data": self.data,
            "where": list(self.where),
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
