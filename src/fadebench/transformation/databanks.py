"""Carrying a databank to links of another length, frequency or polarization."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from fadebench import quantities
from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.flags import data_flags
from fadebench.databank.load import Source, load_databank
from fadebench.errors import InputError, choose
from fadebench.phrases import count
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Plugins, Settings, listed
from fadebench.transformation.carry import (
    DEFAULT_METHOD,
    carry_curves,
    select_method,
    status_flags,
    target_of,
)
from fadebench.transformation.transformed import Transformed


def _as_databank(points: pd.DataFrame, bank: Databank, flags: list[str]) -> Databank | None:
    solved = points[points.attenuation_db <= quantities.LIMITS["attenuation_db"].high]
    if solved.empty:
        return None
    own = ["link_id", *quantities.LINK_REQUIRED, *schema.ROW_COLUMNS, "kind"]
    kept = bank.links.columns.intersection(
        [
            "link_id",
            "site",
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
    caveat = "Its rain rates are implied by the method, so a ranking on it favours that model."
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
    method: str | Model = DEFAULT_METHOD,
    links: Iterable[str] = (),
    r001_mm_h: float | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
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
    bank = load_databank(databank, table)
    named = [choose("link", name, bank.links.link_id) for name in listed(links)]
    wanted = bank.links.link_id.isin(named).to_numpy() | (not named)
    keep = (bank.rows.attenuation_db > 0).to_numpy() & wanted[bank.rows.link]
    if not keep.any():
        raise InputError(f"{bank.name} has no attenuation above 0 dB to transform.")
    measured, exact = bank.curves("attenuation_db", keep), ~bank.rows.censored.to_numpy()[keep]
    points, flags = carry_curves(selection, bank.inputs(), measured, exact, target, r001_mm_h)
    points.insert(0, "link_id", bank.links.link_id.take(points.pop("link")).array)
    flags += [*status_flags(points, "point"), *data_flags(bank.links[wanted], rain=False)]
    notes = [*bank.notes, *selection.notes]
    if idle := int((~keep & wanted[bank.rows.link]).sum()):
        notes.append(f"Left out {count(idle, 'row')} without a fade.")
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
    )
