"""Carrying a databank or a time series to a link of another length, frequency or polarization."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.databank import schema
from fadebench.databank.about import data_flags
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, load_databank
from fadebench.databank.points import broadcast_links
from fadebench.databank.where import Where, choice_flags
from fadebench.databank.write import export_databank, write_table
from fadebench.databank.years import records_named
from fadebench.physics.curves import Curves
from fadebench.readers.headings import check_options
from fadebench.readers.tables.logs import only, timed_blocks
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.readers.vocabulary import RECORD_OF, YEAR
from fadebench.registry.discovery import Plugins
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Settings
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, listed
from fadebench.transformation.carry import (
    NO_PREDICTION,
    NO_SOLUTION,
    NOT_UNIQUE,
    SOLVED,
    carry_curves,
    select_method,
    status_flags,
    target_of,
)


@dataclass(frozen=True, eq=False, repr=False)
class Transformed(Result):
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
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    options : dict
        The options in force.
    source : dict or None
        The measured databank's name, hash, credit and caveats.
    files : list of Path
        The files that were read.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    """

    points: pd.DataFrame
    databank: Databank | None
    series: pd.DataFrame | None
    flags: list[Notice]
    notes: list[Notice]
    options: dict[str, Any]
    source: dict[str, Any] | None
    files: list[Path]
    row_counts: Sequence[RowCount] = ()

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
        return self._as_json("options", "points", kind="transformed", databank=self.source)


def _as_databank(points: pd.DataFrame, bank: Databank, flags: list[Notice]) -> Databank | None:
    solved = points[points.attenuation_db <= quantities.LIMITS["attenuation_db"].high]
    if solved.empty:
        return None
    own = ["link_id", *quantities.LINK_REQUIRED, *schema.ROW_COLUMNS, "kind"]
    kept = bank.links.columns.intersection(
        [
            "link_id",
            "site",
            YEAR,
            RECORD_OF,
            "duration_days",
            "period_days",
            "latitude_deg",
            "longitude_deg",
            "elevation_deg",
        ]
    )
    frame = solved[own].merge(bank.links[kept], on="link_id")
    frame["rain_rate_mm_h"] = frame.rain_rate_mm_h.where(
        ~frame.censored & (frame.rain_rate_mm_h <= quantities.LIMITS["rain_rate_mm_h"].high)
    )
    caveat = notices.caveat(
        Code.TRANSFORMED,
        "Its rain rates are implied by the method, so a ranking on it favours that model.",
    )
    about = replace(bank.about, caveats=(*bank.about.caveats, *flags, caveat))
    about = replace(about, title=f"{bank.about.title or bank.name}, transformed")
    return replace(
        load_databank(frame), about=about, name=f"{bank.name}, transformed", files=bank.files
    )


def transform(
    databank: Source,
    *,
    to_length_km: float | None = None,
    to_frequency_ghz: float | None = None,
    to_polarization: str | float | None = None,
    method: str | Model = defaults.TRANSFORM_METHOD,
    links: Iterable[str] = (),
    r001_mm_h: float | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    where: Where = (),
    table: TableOptions | None = None,
) -> Transformed:
    """Carry measured attenuation curves to a link of another length, frequency or polarization.

    The model is solved for the rain behind each measurement, and that rain is put on the target
    (Kántor, Bitó and Drozdy).

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    to_length_km : float, optional
        The target's length in km, if it differs.
    to_frequency_ghz : float, optional
        The target's frequency in GHz, if it differs.
    to_polarization : str or float, optional
        The target's polarization, if it differs: "H", "V", "C", or a tilt in degrees.
    method : str or Model
        Any model, or "frequency-scaling".
    links : list of str
        The links to carry, by `link_id`. The default is all.
    r001_mm_h : float, optional
        The place's R01 in mm/h, if it is known. Otherwise it is solved for.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model beside the published one.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Transformed
        Each measured level with its transformed value, and a databank of them.

    Examples
    --------
    >>> carried = fadebench.transform("germany-2018", links=["7"], to_frequency_ghz=80)
    >>> carried.databank.links.kind.tolist()
    ['transformed']
    """
    target = target_of(to_frequency_ghz, to_length_km, to_polarization)
    selection = select_method(method, plugins, coefficients, settings)
    bank = load_databank(databank, table, where=where)
    named = records_named(bank.links, listed(links))
    wanted = bank.links.link_id.isin(named).to_numpy() | (not named)
    keep = (bank.rows.attenuation_db > 0).to_numpy() & wanted[bank.rows.link]
    if not keep.any():
        raise InputError(f"{bank.name} has no attenuation above 0 dB to transform.")
    measured, exact = bank.curves("attenuation_db", keep), ~bank.rows.censored.to_numpy()[keep]
    points, flags = carry_curves(selection, bank.inputs(), measured, exact, target, r001_mm_h)
    points.insert(0, "link_id", bank.links.link_id.take(points.pop("link")).array)
    flags += [*status_flags(points, "point"), *data_flags(bank.links[wanted], rain=False)]
    flags += choice_flags(bank)
    notes = [*bank.notes, *selection.notes]
    if idle := int((~keep & wanted[bank.rows.link]).sum()):
        notes.append(
            notices.note(Code.ROWS_SKIPPED, f"Left out {count(idle, 'row')} without a fade.")
        )
    options = {"method": getattr(method, "name", method), "target": target, "r001_mm_h": r001_mm_h}
    options["settings"] = {model.name: model.parameters for model in selection.models}
    return Transformed(
        points=points,
        databank=_as_databank(points, bank, flags),
        series=None,
        flags=flags,
        notes=notes,
        options=options,
        source=bank.summary(),
        files=[*bank.files, *selection.files],
        row_counts=bank.row_counts,
    )


_KNOTS = 200
_STATUSES = [SOLVED, NOT_UNIQUE, NO_PREDICTION, NO_SOLUTION]  # Best first.


def _read_series(
    path: Path, table: TableOptions, clock: Clock, notes: list[Notice]
) -> tuple[pd.Series, RowCount]:
    check_options([path], table)
    parts, names, counter = [], set(), RowCounter(str(path))
    for block in timed_blocks(path, table, clock, notes, counter, only("link_id", "fade_db")):
        fade_db, good, by_name = block.columns.get("fade_db"), block.good_rows, block.by_name()
        names |= {name for name, _ in by_name if name}
        if fade_db is None or len(names) > 1:
            raise InputError(
                f"{path} must hold one link's attenuation. Give "
                f"{advice('--column attenuation=HEADER')}."
            )
        block.refuse_several(by_name[0][1], fade_db, of_rain=False)
        time = pd.to_datetime(block.time_ns[good], utc=True).rename("time")
        parts.append(pd.Series(fade_db[good], time))
    series = pd.concat(parts) if parts else pd.Series(dtype=float)
    counter.used, counter.left_out[Reason.NO_VALUE] = series.count(), series.isna().sum()
    return series, counter.finished()


def _knots(fades: Floats, total: int) -> Curves:
    """The series' exceedance curve at a few hundred of its own values, and at the usual levels."""
    ordered = np.sort(fades)
    spread = np.searchsorted(ordered, np.geomspace(ordered[0], ordered[-1], _KNOTS))
    usual = ordered.size - np.ceil(np.array(quantities.ALL_LEVELS) / 100 * total).astype(int)
    values = np.unique(
        ordered[np.clip(np.concatenate([spread, usual, [ordered.size]]), 0, ordered.size - 1)]
    )[::-1]
    percent = 100 * (ordered.size - np.searchsorted(ordered, values)) / total
    return Curves(1, np.zeros(values.size, int), np.minimum(percent, 100 - 1e-6), values.copy())


def _read_off(knots: pd.DataFrame, source: pd.Series) -> pd.DataFrame:
    """Each sample, interpolated in logarithms between the transformed knots, which must rise."""
    values = source.to_numpy()
    wet, known = np.flatnonzero(values > 0), ~np.isnan(values)
    position = np.interp(np.log(values[wet]), np.log(knots.measured_db), np.arange(len(knots)))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    columns: dict[str, Any] = {"measured_db": values}
    for name in ("rain_rate_mm_h", "attenuation_db"):
        logs = np.log(knots[name].to_numpy())
        columns[name] = np.where(known, 0.0, np.nan)
        columns[name][wet] = np.exp(logs[below] + (position - below) * (logs[above] - logs[below]))
    # A sample takes the worse of its two knots' marks.
    for mark in ("outside_range", "poorly_determined"):
        marked = knots[mark].to_numpy()
        columns[mark] = np.zeros(values.size, bool)
        columns[mark][wet] = marked[below] | marked[above]
    code = pd.Index(_STATUSES).get_indexer(knots.status)
    status = np.where(known, 0, -1).astype(np.int8)
    status[wet] = np.maximum(code[below], code[above])
    columns["status"] = pd.Categorical.from_codes(status, _STATUSES)
    columns["kind"] = pd.Categorical.from_codes(np.zeros(values.size, np.int8), ["transformed"])
    return pd.DataFrame(columns, source.index, copy=False)


def transform_series(
    attenuation_db: ArrayLike | PathLike,
    *,
    frequency_ghz: float,
    length_km: float,
    polarization: str | float | None = None,
    to_length_km: float | None = None,
    to_frequency_ghz: float | None = None,
    to_polarization: str | float | None = None,
    method: str | Model = defaults.TRANSFORM_METHOD,
    r001_mm_h: float | None = None,
    latitude_deg: float | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    table: TableOptions | None = None,
    timezone: str = defaults.TIMEZONE,
    date_order: str | None = None,
) -> Transformed:
    """Carry a time series of rain attenuation to another link.

    The series' exceedance curve is transformed, and each sample is read off it in logarithms.
    Values up to 0 dB become 0.

    Parameters
    ----------
    attenuation_db : array_like or path
        Evenly spaced values in dB, dry time included; or a table of time and attenuation.
    frequency_ghz : float
        The measured link's frequency, in GHz.
    length_km : float
        Its length, in km.
    polarization : str or float
        Its polarization: "H", "V", "C", or a tilt in degrees.
    to_length_km : float, optional
        The target's length in km, if it differs.
    to_frequency_ghz : float, optional
        The target's frequency in GHz, if it differs.
    to_polarization : str or float, optional
        The target's polarization, if it differs: "H", "V", "C", or a tilt in degrees.
    method : str or Model
        Any model, or "frequency-scaling".
    r001_mm_h : float, optional
        The place's R01 in mm/h, if it is known. Otherwise it is solved for.
    latitude_deg : float, optional
        The latitude in degrees north, which P.530-13 needs.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model beside the published one.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    table : TableOptions, optional
        How to read tables that do not explain themselves.
    timezone : str
        The zone of stamps that carry no offset, such as "Europe/Rome".
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2021.

    Returns
    -------
    Transformed
        With the samples in `series`.
    """
    target = target_of(to_frequency_ghz, to_length_km, to_polarization)
    selection = select_method(method, plugins, coefficients, settings)
    link = {"frequency_ghz": frequency_ghz, "length_km": length_km, "polarization": polarization}
    links, _ = broadcast_links(link | {"latitude_deg": latitude_deg}, None)
    if isinstance(attenuation_db, str | Path):
        selection.files.append(Path(attenuation_db))
        reading = table or TableOptions(), Clock(timezone, date_order)
        source, rows = _read_series(Path(attenuation_db), *reading, selection.notes)
        row_counts = [rows]
    else:
        source, row_counts = pd.Series(attenuation_db, dtype=float), []
    values = source.to_numpy()
    wet, known = np.flatnonzero(values > 0), ~np.isnan(values)
    if not wet.size:
        raise InputError("The series has no attenuation above 0 dB to transform.")
    curve = _knots(quantities.checked("attenuation_db", values[wet]), int(known.sum()))
    too_short = curve.percent_time[0] > 0.01
    if too_short:  # The deepest fade is then the best that the series says about 0.01 %.
        curve = replace(curve, percent_time=np.r_[0.01, curve.percent_time[1:]])
    points, flags = carry_curves(
        selection, links, curve, np.ones(curve.link.size, bool), target, r001_mm_h
    )
    series = _read_off(points[::-1], source)
    flags += status_flags(series, "sample")
    flags.append(
        notices.caveat(
            Code.SHORT_RECORD, f"Percentages are of the series' own {int(known.sum()):,} samples."
        )
    )
    if too_short and r001_mm_h is None:
        flags.append(
            notices.caveat(
                Code.R01_EXTRAPOLATED,
                "The series does not reach 0.01 %, so its deepest fade stands for A01. Give "
                f"{advice('--r001')} if known.",
            )
        )
    name = getattr(method, "name", method)
    return Transformed(
        points=points.drop(columns="link").assign(link_id="series"),
        databank=None,
        series=series,
        flags=flags,
        notes=selection.notes,
        options={"method": name, "target": target, "r001_mm_h": r001_mm_h} | link,
        source=None,
        files=selection.files,
        row_counts=row_counts,
    )
