"""Planning answers from every model: fade margin, availability and range."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.databank import schema
from fadebench.databank.load import Source, load_databank
from fadebench.databank.points import Links, Points, take_links
from fadebench.databank.tables.options import TableOptions
from fadebench.errors import InputError, PluginError
from fadebench.files import plain
from fadebench.phrases import some
from fadebench.physics import time_bases
from fadebench.planning import budgets
from fadebench.planning.direct import RainCurve
from fadebench.planning.evidence import errors_on_like_links
from fadebench.planning.planned import planned_links, read_rain_curve
from fadebench.progress import track
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Names, Plugins, Settings, listed, select_models
from fadebench.scoring.ranking import with_intervals
from fadebench.version import __version__

DEFAULT_LEVELS = (0.001, 0.01, 0.1, 1.0)
_TABLES = ("links", "predictions", "outages", "ranges", "errors")


@dataclass(frozen=True, eq=False)
class Plan:
    """What `predict` returns. A table is empty where its question was not asked.

    `predictions` has the attenuation, which is the fade margin for that availability; `outages`
    the availability that a margin gives; `ranges` the longest path; and `errors` each model's
    measured error on like links. `percent_time` is always of an average year.
    """

    links: pd.DataFrame
    predictions: pd.DataFrame
    outages: pd.DataFrame
    ranges: pd.DataFrame
    errors: pd.DataFrame
    flags: list[str]
    notes: list[str]
    failures: dict[str, str]
    options: dict[str, Any]
    databank: dict[str, Any] | None
    files: list[Path]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        facts = ("options", "databank", "flags", "notes", "failures")
        return plain(
            {"version": __version__}
            | {name: getattr(self, name) for name in facts}
            | {name: with_intervals(getattr(self, name)) for name in _TABLES}
        )


def _annual(percent: Floats, worst_month: bool) -> Floats:
    if not worst_month:
        return percent
    low, high = time_bases.WORST_MONTH_RANGE
    if ((percent < low) | (percent > high)).any():
        raise InputError(
            f"The worst-month conversion holds from {low:g} to {high:g} %. Stay within that."
        )
    return schema.snap(time_bases.annual_percent(percent))


def _with_time(frame: pd.DataFrame, worst_month: bool) -> pd.DataFrame:
    """Add the availability, of the year or its worst month, and the outage."""
    percent = frame.percent_time.to_numpy()
    if worst_month:
        percent = np.array([float(f"{p:.5g}") for p in time_bases.worst_month_percent(percent)])
        frame = frame.assign(worst_month_percent=percent)
    minutes = frame.percent_time / 100 * time_bases.MINUTES_PER_YEAR
    return frame.assign(availability=(100 - percent).round(10), outage_min_per_year=minutes)


def _predictions(model: Model, links: Links, asked: pd.DataFrame) -> pd.DataFrame:
    points = Points(links, asked.link.to_numpy(), percent_time=asked.percent_time.to_numpy())
    found, note = evaluate(model, points), np.full(len(asked), "", object)
    values = found.with_dry()
    for reason, at in found.gaps.items():
        note[at] = reason
    return asked.assign(
        attenuation_db=values, outside_range=model.outside(points) & ~np.isnan(values), note=note
    )


def _answers(
    model: Model, links: Links, asked: pd.DataFrame, margins: pd.DataFrame
) -> dict[str, Any]:
    found = {}
    if len(placed := asked[~np.isnan(links.length_km)[asked.link]]):
        found["predictions"] = _predictions(model, links, placed.drop(columns="stated"))
    if len(placed := margins[~np.isnan(links.length_km)[margins.link]].reset_index(drop=True)):
        link, margin = placed.link.to_numpy(), placed.margin_db.to_numpy()
        outages = placed.join(budgets.outage(model, links, link, margin))
        points = Points(links, link, percent_time=outages.percent_time.to_numpy())
        found["outages"] = outages.assign(outside_range=model.outside(points))
    if len(both := asked[asked.stated].drop(columns="stated").merge(margins, on="link")):
        link, percent, margin = (
            both[name].to_numpy() for name in ("link", "percent_time", "margin_db")
        )
        ranges = both.join(budgets.longest_path(model, links, link, percent, margin))
        longest = take_links(links, link, length_km=ranges.longest_km.to_numpy())
        points = Points(longest, np.arange(link.size), percent_time=percent)
        found["ranges"] = ranges.assign(outside_range=model.outside(points))
    return found


def _per_link(table: pd.DataFrame, column: str, given: Floats) -> pd.DataFrame:
    """Each link with its own value from the table, or else with each of the given values."""
    own = table[column].to_numpy(float) if column in table else np.full(len(table), np.nan)
    bare, filled = np.flatnonzero(np.isnan(own)), np.flatnonzero(~np.isnan(own))
    link = np.concatenate([filled, np.repeat(bare, given.size)])
    frame = pd.DataFrame(
        {"link": link, column: np.concatenate([own[filled], np.tile(given, bare.size)])}
    )
    return frame.assign(own=np.arange(link.size) < filled.size).sort_values("link", kind="stable")


def predict(
    *,
    models: Names = None,
    frequency_ghz: ArrayLike | None = None,
    length_km: ArrayLike | None = None,
    polarization: ArrayLike | None = None,
    r001_mm_h: ArrayLike | None = None,
    rain_curve: RainCurve | Source | None = None,
    latitude_deg: ArrayLike | None = None,
    longitude_deg: ArrayLike | None = None,
    elevation_deg: ArrayLike | None = None,
    k: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    links: Source | None = None,
    levels: Iterable[float] | float | None = None,
    availability: Iterable[float] | float | None = None,
    margin_db: Iterable[float] | float | None = None,
    worst_month: bool = False,
    databank: Source | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    table: TableOptions | None = None,
) -> Plan:
    """Answer a planner's questions for one link, arrays of links, or the table `links`.

    With a length: the attenuation at `levels` or for an `availability` (in percent), and given
    `margin_db` its outage. With a margin and a level or availability: the longest path. With a
    `databank`: each model's measured error on like links.
    """
    if levels is not None and availability is not None:
        raise InputError("Give --levels or --availability, not both.")
    selection = select_models(models, plugins, coefficients, settings)
    if availability is not None:
        levels = 100 - schema.checked("availability", listed(availability))
    wanted = schema.levels_of(DEFAULT_LEVELS if levels is None else levels)
    if rain_curve is not None and not isinstance(rain_curve, Mapping | pd.Series):
        selection.files += [Path(rain_curve)] if isinstance(rain_curve, str | Path) else []
        rain_curve = read_rain_curve(rain_curve, table if links is None else None)
    given = {"frequency_ghz": frequency_ghz, "length_km": length_km, "polarization": polarization}
    given |= {"r001_mm_h": r001_mm_h, "latitude_deg": latitude_deg, "longitude_deg": longitude_deg}
    given |= {"elevation_deg": elevation_deg, "k": k, "alpha": alpha}
    planned = planned_links(links, given, rain_curve, _annual(wanted, worst_month), table)
    asked = _per_link(planned.table, "availability", 100 - wanted)
    percent = _annual(schema.snap(100 - asked.pop("availability").to_numpy()), worst_month)
    asked = asked.assign(percent_time=percent, stated=asked.pop("own") | (levels is not None))
    margins = _per_link(planned.table, "margin_db", schema.checked("margin_db", listed(margin_db)))
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _TABLES[1:4]}
    for model in track(selection.models, "Predicting"):
        try:
            answers = _answers(model, planned.links, asked, margins.drop(columns="own"))
        except PluginError as error:
            selection.failures[model.name] = str(error)
            continue
        if not answers:
            raise InputError(
                "Give --length; or, for the longest path, --margin and --availability."
            )
        for name, frame in answers.items():
            frame.insert(0, "model", model.name)
            frame.insert(0, "link_id", planned.table.link_id.take(frame.pop("link")).array)
            parts[name].append(_with_time(frame, worst_month))
    if not any(parts.values()):
        raise PluginError("No model ran. " + " ".join(selection.failures.values()))
    tables = {
        name: pd.concat(p, ignore_index=True) if p else pd.DataFrame() for name, p in parts.items()
    }
    ran = [model for model in selection.models if model.name not in selection.failures]
    flags = [*planned.flags, *(f"{m.name} was fitted on {m.fitted_on}" for m in ran if m.training)]
    if len(curves := tables["predictions"]):
        rises = (
            curves.sort_values("percent_time").groupby(["model", "link_id"]).attenuation_db.diff()
            > 0
        )
        if len(odd := curves.model[rises & ~curves.outside_range].unique()):
            flags.append(
                "Warning: the attenuation rises with the percentage, which is impossible, for "
                f"{some(odd, 20)}."
            )
    errors, bank = pd.DataFrame(), None if databank is None else load_databank(databank)
    if bank is not None:
        errors, caveats = errors_on_like_links(planned.table, ran, bank)
        flags += caveats
    options = {"levels": wanted, "margin_db": listed(margin_db), "worst_month": worst_month}
    options |= {"rain_curve": None if rain_curve is None else dict(rain_curve.items())}
    return Plan(
        planned.table,
        **tables,
        errors=errors,
        flags=flags,
        notes=[*planned.notes, *selection.notes],
        failures=selection.failures,
        options=options | {"settings": {model.name: model.parameters for model in ran}},
        databank=None if bank is None else bank.summary(),
        files=[*planned.files, *selection.files, *(bank.files if bank else ())],
    )
