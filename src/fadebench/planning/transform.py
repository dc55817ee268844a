"""Carrying a databank to links of another length, frequency or polarization."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.flags import data_flags
from fadebench.databank.load import Source, load_databank
from fadebench.databank.tables.options import TableOptions
from fadebench.errors import InputError, choose
from fadebench.phrases import count
from fadebench.planning.carry import (
    DEFAULT_METHOD,
    Transformed,
    carry_curves,
    select_method,
    status_flags,
    target_of,
)
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Plugins, Settings, listed


def _as_databank(points: pd.DataFrame, bank: Databank, flags: list[str]) -> Databank | None:
    solved = points[points.attenuation_db <= schema.LIMITS["attenuation_db"].high]
    if solved.empty:
        return None
    own = ["link_id", *schema.LINK_REQUIRED, *schema.ROW_COLUMNS, "kind"]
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
        ~frame.censored & (frame.rain_rate_mm_h <= schema.LIMITS["rain_rate_mm_h"].high)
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
    """Carry the attenuation curves of a databank, or of its `links`, to another link.

    `method` is any model, or "frequency-scaling". A known `r001_mm_h` replaces the R01
    that would be solved for.
    """
    target = target_of(to_frequency_ghz, to_length_km, to_polarization)
    selection, bank = (
        select_method(method, plugins, coefficients, settings),
        load_databank(databank, table),
    )
    named = [choose("link", name, bank.links.link_id) for name in listed(links)]
    wanted = bank.links.link_id.isin(named).to_numpy() | (not named)
    keep = (bank.rows.attenuation_db > 0).to_numpy() & wanted[bank.rows.link]
    if not keep.any():
        raise InputError(f"{bank.name} has no attenuation above 0 dB to transform.")
    measured, exact = bank.curves("attenuation_db", keep), ~bank.rows.censored.to_numpy()[keep]
    points, flags = carry_curves(selection, bank.inputs(), measured, exact, target, r001_mm_h)
    points.insert(0, "link_id", bank.links.link_id.take(points.pop("link")).array)
    flags += [*status_flags(points, "point"), *data_flags(bank, wanted, rain=False)]
    idle = int((~keep & wanted[bank.rows.link]).sum())
    notes = [
        *bank.notes,
        *selection.notes,
        *[f"Left out {count(idle, 'row')} without a fade."] * bool(idle),
    ]
    options = {"method": getattr(method, "name", method), "target": target, "r001_mm_h": r001_mm_h}
    options["settings"] = {model.name: model.parameters for model in selection.models}
    result = _as_databank(points, bank, flags)
    return Transformed(
        points, result, None, flags, notes, options, bank.summary(), [*bank.files, *selection.files]
    )
