"""Planning answers from every model: fade margin, availability and range."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.databank.load import Source, load_databank, only_interpolation
from fadebench.databank.points import Points, RainCurve
from fadebench.databank.where import Where
from fadebench.planning.answers import Answers, answer, errors_on_like_links, joined
from fadebench.planning.links import (
    Planned,
    Questions,
    annual_levels,
    planned_links,
    questions_for,
)
from fadebench.rain.annual import curve_flags, read_rain_curve
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Plugins
from fadebench.registry.evaluate import (
    distance_factor_flags,
    evaluate,
    fit_warnings,
    origin_flag,
    r001_uncertainty_in_words,
    with_other_r001,
)
from fadebench.registry.model import Model
from fadebench.registry.selection import (
    Fitted,
    Names,
    Selection,
    Settings,
    select_models,
)
from fadebench.scoring.scores import with_intervals
from fadebench.support import defaults, notices, quantities
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Shown, track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.notices import Code, Notice, advice
from fadebench.support.text import listed, some

_TABLES = ("links", "predictions", "outages", "ranges", "errors")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """What `predict` returns.

    A table is empty where its question was not asked. `percent_time` is always of an average year.

    Attributes
    ----------
    links : DataFrame
        A row per planned link.
    predictions : DataFrame
        The attenuation in dB, which is the fade margin for that availability.
    outages : DataFrame
        The availability in percent that each margin gives.
    ranges : DataFrame
        The longest path in km.
    errors : DataFrame
        Each model's measured error on like links.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    failures : dict
        The cause for each plugin that failed.
    options : dict
        The options in force.
    databank : dict or None
        The databank behind `errors`.
    files : list of Path
        The files that were read.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    """

    links: pd.DataFrame
    predictions: pd.DataFrame
    outages: pd.DataFrame
    ranges: pd.DataFrame
    errors: pd.DataFrame
    flags: list[Notice]
    notes: list[Notice]
    failures: dict[str, str]
    options: dict[str, Any]
    databank: dict[str, Any] | None
    files: list[Path]
    row_counts: Sequence[RowCount] = ()

    def _parts(self) -> list[Part]:
        return [self.predictions, self.outages, self.ranges, self.errors]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        tables = {name: with_intervals(getattr(self, name)) for name in _TABLES}
        return self._as_json("options", "databank", "failures", **tables)


DEFAULT_LEVELS = (0.001, 0.01, 0.1, 1.0)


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
    censored: str = defaults.CENSORED,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    where: Where = (),
    table: TableOptions | None = None,
) -> Plan:
    """Answer a planner's questions for one link, arrays of links, or a table of them.

    With a length, it gives the attenuation at each level, and the outage for each margin. With a
    margin and a level or an availability, it gives the longest path.

    Parameters
    ----------
    models : str, Model, or a list of them, optional
        The models to run. The default is all.
    frequency_ghz : array_like, optional
        The frequency, in GHz.
    length_km : array_like, optional
        The path's length, in km.
    polarization : array_like, optional
        "H", "V", "C" (circular), or a tilt from the horizontal in degrees.
    r001_mm_h : array_like, optional
        The rain rate exceeded for 0.01 % of the time, in mm/h.
    rain_curve : dict or table, optional
        Rain rates in mm/h by percentage of time, for links with no rain of their own.
    latitude_deg : array_like, optional
        The latitude in degrees north, which P.530-13 needs.
    longitude_deg : array_like, optional
        The longitude in degrees east. With a latitude and no other rain, the P.837-7 maps are used.
    elevation_deg : array_like, optional
        The path's angle above the horizontal, in degrees.
    k : array_like, optional
        A local k in place of P.838-3's, for gamma in dB/km and R in mm/h.
    alpha : array_like, optional
        A local alpha in place of P.838-3's.
    links : table, optional
        A table of planned links. The arguments above fill its empty cells.
    levels : float or list of float, optional
        Percentages of time. The default is 0.001, 0.01, 0.1 and 1.
    availability : float or list of float, optional
        Availabilities in percent, in place of `levels`.
    margin_db : float or list of float, optional
        Fade margins, in dB.
    worst_month : bool
        Take percentages as those of the worst month, by ITU-R P.841.
    databank : databank, optional
        Also give each model's measured error on like links in this databank.
    censored : {"likelihood", "drop"}
        Whether lower bounds enter those errors by their likelihood, or are left out.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model beside the published one.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    where : str or list of str
        Keep only the records of `databank` that meet every condition, such as "Flag=N".
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Plan
        A table for each question.

    Examples
    --------
    >>> link = {"frequency_ghz": 23, "length_km": 10, "polarization": "H", "r001_mm_h": 42}
    >>> plan = fadebench.predict(models="itu-p530-17", availability=99.99, **link)
    >>> plan.predictions.attenuation_db.round(2).tolist()
    [33.88]
    """
    if levels is not None and availability is not None:
        raise InputError("Give --levels or --availability, not both.")
    if listed(where) and databank is None:
        raise InputError("--where chooses records of --databank. Give that too.")
    selection = select_models(models, plugins, coefficients, settings)
    if availability is not None:
        levels = 100 - quantities.checked("availability", listed(availability))
    wanted = quantities.levels_of(DEFAULT_LEVELS if levels is None else levels)
    rain_flags: list[Notice] = []
    if rain_curve is not None and not isinstance(rain_curve, Mapping | pd.Series):
        if isinstance(rain_curve, str | Path):
            selection.files.append(Path(rain_curve))
        # The table options describe the table of links, where there is one.
        rain_curve, as_read = read_rain_curve(rain_curve, table if links is None else None)
        rain_flags = curve_flags(as_read)
    details = {
        "frequency_ghz": frequency_ghz,
        "length_km": length_km,
        "polarization": polarization,
        "r001_mm_h": r001_mm_h,
        "latitude_deg": latitude_deg,
        "longitude_deg": longitude_deg,
        "elevation_deg": elevation_deg,
        "k": k,
        "alpha": alpha,
    }
    planned = planned_links(links, details, rain_curve, annual_levels(wanted, worst_month), table)
    margins_db = quantities.checked("margin_db", listed(margin_db))
    questions = questions_for(
        planned, wanted, margins_db, levels_stated=levels is not None, worst_month=worst_month
    )

    answers = _ask_every_model(selection, planned, questions)
    ran = [model for model in selection.models if model.name not in selection.failures]
    flags = [
        *planned.flags,
        *rain_flags,
        *(flag for model in ran if model.training for flag in _fit_flags(model, answers)),
        *_r001_flags(planned, questions, ran),
        *distance_factor_flags(ran, planned.links),
        *_warn_of_rising_curves(answers.predictions, ran),
    ]

    bank, errors = None, pd.DataFrame()
    if databank is not None:
        bank = load_databank(databank, only_interpolation(table), where=where)
        errors, caveats = errors_on_like_links(planned.table, ran, bank, censored)
        flags += caveats
    return Plan(
        links=planned.table,
        predictions=answers.predictions,
        outages=answers.outages,
        ranges=answers.ranges,
        errors=errors,
        flags=flags,
        notes=[*planned.notes, *selection.notes],
        failures=selection.failures,
        options={
            "levels": wanted,
            "margin_db": listed(margin_db),
            "worst_month": worst_month,
            "rain_curve": None if rain_curve is None else dict(rain_curve.items()),
            "settings": {model.name: model.parameters for model in ran},
        },
        databank=None if bank is None else bank.summary(),
        files=[*planned.files, *selection.files, *(bank.files if bank else ())],
        row_counts=[*planned.row_counts, *(bank.row_counts if bank else ())],
    )


def _ask_every_model(selection: Selection, planned: Planned, questions: Questions) -> Answers:
    """A model that fails is added to the selection's failures, and the others go on."""
    found = []
    for model in track(selection.models, "Predicting"):
        try:
            found.append(answer(model, planned, questions))
        except PluginError as error:
            selection.failures[model.name] = warn_of_failure(error)
    if not found:
        raise PluginError("No model ran. " + " ".join(selection.failures.values()))
    return joined(found)


def _fit_flags(model: Model, answers: Answers) -> list[Notice]:
    own = pd.concat([table[table.model == model.name] for table in answers if len(table)])
    outside, poor = int(own.outside_range.sum()), int(own.poorly_determined.sum())
    return [*fit_warnings(model, outside, poor, "result"), origin_flag(model)]


def _r001_flags(planned: Planned, questions: Questions, models: list[Model]) -> list[Notice]:
    """How far the attenuation moves with an extrapolated R01, for the models that it moves."""
    links, asked = planned.links, questions.attenuation
    if asked.empty or not links.r001_extrapolated.any():
        return []
    points = Points(links, asked.link.to_numpy(), percent_time=asked.percent_time.to_numpy())
    moved = []
    for model in models:
        made = evaluate(model, points)
        if (steps := with_other_r001(made, points)) is None:
            continue
        ratio = (steps / made.attenuation_db).ravel()
        if (ratio := ratio[~np.isnan(ratio)]).size and np.ptp(ratio) > 0.05:
            moved.append(f"{model.name} {ratio.min():.2f} to {ratio.max():.2f}")
    if not moved:
        return []
    return [
        notices.warning(
            Code.R01_UNCERTAIN,
            f"the extrapolated R01 could be {r001_uncertainty_in_words(links)} times too low or "
            f"too high. That multiplies the attenuation by: {some(moved, 20)}. Give "
            f"{advice('--r001')} if it is known.",
        )
    ]


def _warn_of_rising_curves(predictions: pd.DataFrame, models: list[Model]) -> list[Notice]:
    if predictions.empty:
        return []
    curves = predictions.sort_values("percent_time").groupby(["model", "link_id"])
    fitted = predictions.model.isin([model.name for model in models if model.training])
    rises = (curves.attenuation_db.diff() > 0) & (fitted | ~predictions.outside_range)
    if not rises.any():
        return []
    return [
        notices.warning(
            Code.CURVE_RISES,
            "the attenuation rises with the percentage, which is impossible, for "
            f"{some(predictions.model[rises].unique(), 20)}.",
        )
    ]
