"""`Transformed`: the result of `transform` and `transform_series`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.databank.bank import Databank
from fadebench.databank.write import export_databank, write_table
from fadebench.display import Part, Shown
from fadebench.errors import InputError
from fadebench.files import PathLike, plain
from fadebench.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Transformed(Shown):
    """What `transform` and `transform_series` return.

    Attributes
    ----------
    points : DataFrame
        Each measured level, with the rain that it implies, its transformed value and a `status`.
        `theoretical_db` is P.530's percentage law through the transformed A01.
    databank : Databank or None
        After `transform`, the points that were solved.
    series : DataFrame or None
        After `transform_series`, the samples.
    flags : list of str
        What limits the result. Quote them with any number from it.
    notes : list of str
        What was assumed or passed over.
    options : dict
        The options in force.
    source : dict or None
        The measured databank's name, hash, credit and caveats.
    files : list of Path
        The files that were read.
    """

    points: pd.DataFrame
    databank: Databank | None
    series: pd.DataFrame | None
    flags: list[str]
    notes: list[str]
    options: dict[str, Any]
    source: dict[str, Any] | None
    files: list[Path]

    def _parts(self) -> list[Part]:
        shown = ["link_id", "percent_time", "measured_db", "attenuation_db", "censored", "status"]
        return [self.points[[*shown, "outside_range", "poorly_determined"]]]

    def save(self, out: PathLike) -> None:
        """Write the series, or else the databank.

        Parameters
        ----------
        out : path
            A Parquet, CSV or xlsx file.
        """
        if self.series is not None:
            write_table(self.series.reset_index(), out, self.files)
        elif self.databank is None:
            raise InputError(
                f"No point could be transformed, so {out} was not written. Try another method."
            )
        else:
            export_databank(replace(self.databank, files=tuple(self.files)), out)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without the series."""
        facts = {name: getattr(self, name) for name in ("options", "flags", "notes", "points")}
        return plain(
            {"version": __version__, "kind": "transformed", "databank": self.source} | facts
        )
