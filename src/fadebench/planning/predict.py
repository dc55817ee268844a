"""Planning answers from every model: fade margin, availability and range."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.databank.load import Source, load_databank, only_interpolation
from fadebench.databank.points import WHOLE_CURVE_INPUTS, Points, RainCurve
from fadebench.databank.where import Where
from fadebench.planning.answers import Answers, answer, errors_on_like_links, joined
from fadebench.planning.input_checks import Given
from fadebench.planning.limits import rain_alone_flags, record_of_consensus
from fadebench.planning.links import from_arguments, from_tables, sorted_by_name, with_constants
from fadebench.planning.questions import Questions, Targets, questions_for
from fadebench.planning.rain import ASSUMED, Planned, assumed_curve_flags, with_rain_curves
from fadebench.planning.rows import LinksToPlan
from fadebench.planning.sheet import added_columns, with_verdicts_outdated
from fadebench.planning.verdicts import FOR_VERDICTS_ONLY, verdicts_of
from fadebench.planning.write_back import write_back
from fadebench.rain.annual import curve_flags, read_rain_curve
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import CONSENSUS, Plugins, is_built_in, is_consensus
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.registry.reliability import (
    distance_factor_flags,
    fit_warnings,
    origin_flag,
    r001_uncertainty_in_words,
    with_other_r001,
)
from fadebench.registry.selection import (
    Fitted,
    Names,
    Selection,
    Settings,
    select_models,
)
from fadebench.scoring.scores import with_intervals
from fadebench.support import defaults, notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result, track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.files import PathLike, suffix_of
from fadebench.support.notices import Code, Notice
from fadebench.support.text import listed, some
from fadebench.version import __version__

_TABLES = ("links", "predictions", "outages", "ranges", "errors", "verdicts")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """What `predict` returns.

    A table is empty where its question was not asked. `percent_time` is always of an average year.

    Attributes
    ----------
    links : DataFrame
        A row per planned link.
    predictions : DataFrame
        The attenuation in dB, which is the fade margin for that availability.
    outages : DataFrame
        The availability in percent that each margin gives, and whether that meets its target.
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
    sheet : DataFrame or None
        With `out`, what was written: the rows and columns of `links`, and the answers.
    leading : list of str
        The models whose answers come first: those named, or else the consensus, P.530 and your own.
    verdicts : DataFrame
        The verdict on each link that has a margin, by the first of those models, with the margin
        that falls shortest and the dB that it lacks.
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
    sheet: pd.DataFrame | None = None
    leading: Sequence[str] = ()
    verdicts: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _parts(self) -> list[Part]:
        if self.sheet is not None:
            return [self.sheet]
        tables = (self.predictions, self.outages, self.ranges, self.errors)
        return [self.of_leading(each).dropna(axis=1, how="all") for each in tables if len(each)]

    def of_leading(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the `leading` models, in their order.

        Parameters
        ----------
        table : DataFrame
            One of this plan's tables of answers.

        Returns
        -------
        DataFrame
            Some of its rows.
        """
        return pd.concat([table[table.model == name] for name in self.leading] or [table])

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
    risk: float | None = None,
    climatic_ratio: float | None = None,
    out: PathLike | None = None,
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
        The rain rate exceeded for 0.01 % of the time, in mm/h. With no curve, one is assumed.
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
        A table of planned links. The arguments fill only what a row lacks.
    levels : float or list of float, optional
        Percentages of time. The default is 0.001, 0.01, 0.1 and 1.
    availability : float or list of float, optional
        Availabilities in percent, in place of `levels`.
    margin_db : float or list of float, optional
        Fade margins, in dB.
    worst_month : bool
        Take percentages as those of the worst month, by ITU-R P.841.
    databank : Databank, name or table, optional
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
    risk : float, optional
        Give the margin that misses its target in only this share of years, by ITU-R P.678.
    climatic_ratio : float, optional
        For `risk`, P.678's climatic ratio at the place. Without it, the margins are lower bounds.
    out : path, optional
        A CSV or xlsx file for the rows and columns of `links`, with the answers on the right, by
        the consensus and P.530 or by `models`. A bad row then gets a remark, and stops nothing.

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
        raise InputError(f"Give {advice('--levels')} or {advice('--availability')}, not both.")
    if listed(where) and databank is None:
        raise InputError(
            f"{advice('--where')} chooses records of {advice('--databank')}. Give that too."
        )
    targets = Targets.of(worst_month, risk, climatic_ratio)
    selection = select_models(models, plugins, coefficients, settings)
    leading = selection.models if models is not None else _leading(selection.models)
    request = _Request(
        links=links,
        details={
            "frequency_ghz": frequency_ghz,
            "length_km": length_km,
            "polarization": polarization,
            "r001_mm_h": r001_mm_h,
            "latitude_deg": latitude_deg,
            "longitude_deg": longitude_deg,
            "elevation_deg": elevation_deg,
            "k": k,
            "alpha": alpha,
        },
        table=table,
        stated_levels=_stated_levels(levels, availability),
        # The table options describe the table of links, where there is one.
        rain=_given_rain(rain_curve, table if links is None else None),
        margins=listed(margin_db),
        targets=targets,
        selection=selection,
        leading=leading,
        databank=databank,
        where=where,
        censored=censored,
    )
    return _answer(request, out)


class _GivenRain(NamedTuple):
    """The curve for links with no rain of their own, what limits it, and any file it came from."""

    curve: RainCurve | None
    flags: Sequence[Notice] = ()
    files: Sequence[Path] = ()


@dataclass(frozen=True, eq=False)
class _Request:
    """The arguments of `predict`, with the models chosen and the rain curve read.

    `details` are the arguments that describe a link, and `stated_levels` is None if the caller
    named no level or availability. `margins` are as they were given, for the result's options.
    """

    links: Source | None
    details: dict[str, Any]
    table: TableOptions | None
    stated_levels: Floats | None
    rain: _GivenRain
    margins: list[float]
    targets: Targets
    selection: Selection
    leading: list[Model]
    databank: Source | None
    where: Where
    censored: str

    @property
    def margins_db(self) -> Floats:
        return quantities.checked("margin_db", self.margins)

    def levels_or(self, default: Sequence[float]) -> Floats:
        return quantities.levels_of(default) if self.stated_levels is None else self.stated_levels


def _stated_levels(
    levels: Iterable[float] | float | None, availability: Iterable[float] | float | None
) -> Floats | None:
    """The percentages of time that the caller named, in either way."""
    if availability is not None:
        return quantities.levels_of(100 - quantities.checked("availability", listed(availability)))
    return None if levels is None else quantities.levels_of(levels)


def _given_rain(rain_curve: RainCurve | Source | None, table: TableOptions | None) -> _GivenRain:
    """A curve as it was given, or as read from a table."""
    if rain_curve is None or isinstance(rain_curve, Mapping | pd.Series):
        return _GivenRain(rain_curve)
    curve, curve_table = read_rain_curve(rain_curve, table)
    files = [Path(rain_curve)] if isinstance(rain_curve, str | Path) else []
    return _GivenRain(curve, curve_flags(curve_table), files)


def _answer(request: _Request, out: PathLike | None) -> Plan:
    """Read the links, ask the models, and judge each link's margins. Then write any sheet."""
    if out is not None:
        request = _for_a_sheet(request, out)
    levels = request.levels_or(DEFAULT_LEVELS if out is None else (100 - defaults.AVAILABILITY,))
    links = _links_to_plan(request, for_a_sheet=out is not None)
    questions = questions_for(
        links,
        levels,
        request.targets,
        levels_stated=request.stated_levels is not None,
        with_ranges=out is None,
    )
    planned = with_rain_curves(
        links.bank,
        request.details["r001_mm_h"],
        request.rain.curve,
        _questions_with_a_level(questions),
        from_table=request.links is not None,
    )
    answers = _ask_every_model(request.selection, planned, questions)
    plan = _as_plan(request, levels, links, planned, questions, answers)
    return plan if out is None else _with_sheet(plan, request, links, planned, answers, out)


def _for_a_sheet(request: _Request, out: PathLike) -> _Request:
    """A sheet has room for one target, and for the leading models."""
    suffix_of(out, ".xlsx", ".csv")
    if request.links is None or request.levels_or((1,)).size > 1:
        raise InputError(
            f"{advice('--out')} answers the rows of {advice('--links')}, for one target. "
            "Give those."
        )
    return replace(request, selection=replace(request.selection, models=request.leading))


def _links_to_plan(request: _Request, *, for_a_sheet: bool) -> LinksToPlan:
    if request.links is None:
        return from_arguments(request.details, request.margins_db)
    levels = request.stated_levels
    given = Given(
        details={},
        margins_db=request.margins_db,
        availability=None if levels is None else 100 - levels.min(),
        has_rain=request.rain.curve is not None or request.details["r001_mm_h"] is not None,
        for_a_sheet=for_a_sheet,
        worst_month=request.targets.worst_month,
    )
    links = from_tables(request.links, *with_constants(given, request.details, request.table))
    return links if for_a_sheet else sorted_by_name(links)


def _with_sheet(
    plan: Plan,
    request: _Request,
    links: LinksToPlan,
    planned: Planned,
    answers: Answers,
    out: PathLike,
) -> Plan:
    assert links.sheet is not None
    models = _models_that_ran(request.selection)
    added = added_columns(links, planned, answers, plan.verdicts, models, request.targets)
    cells = with_verdicts_outdated(links.sheet.cells, added.outdated)
    notes = write_back(links.sheet.table, cells, added, _assumptions(plan, models), out, plan.files)
    sheet = pd.concat([cells, added.columns], axis=1).reset_index(drop=True)
    return replace(plan, sheet=sheet, notes=[*plan.notes, *notes])


def _questions_with_a_level(questions: Questions) -> pd.DataFrame:
    """For an outage the level is the answer. The other two questions state one."""
    return pd.concat([questions.attenuation, questions.longest_path])


def _models_that_ran(selection: Selection) -> list[Model]:
    return [model for model in selection.models if model.name not in selection.failures]


def _as_plan(
    request: _Request,
    levels: Floats,
    links: LinksToPlan,
    planned: Planned,
    questions: Questions,
    answers: Answers,
) -> Plan:
    """The answers, with the models' measured errors and all that limits them."""
    selection = request.selection
    models = _models_that_ran(selection)
    flags = [
        *planned.flags,
        *(assumed_curve_flags(planned) if _rest_on_assumed_curves(models, planned) else ()),
        *request.rain.flags,
        *(flag for model in models if model.training for flag in _fit_flags(model, answers)),
        *_r001_flags(planned, questions, models),
        *distance_factor_flags(models, planned.links),
        *_warn_of_rising_curves(answers.predictions, models),
        *request.targets.flags(_questions_with_a_level(questions)),
    ]
    measured = _measured_errors(request, planned, models)
    flags += measured.flags
    flags += rain_alone_flags(planned.links)
    if any(map(is_consensus, models)):
        flags.append(record_of_consensus())
    rain_curve = request.rain.curve
    leading = [model.name for model in request.leading if model in models]
    verdicts = pd.DataFrame()
    if len(answers.outages):
        judge = (leading or [models[0].name])[0]
        verdicts = verdicts_of(
            planned, answers.outages[answers.outages.model == judge], links.doubts
        )
    return Plan(
        links=planned.table,
        predictions=answers.predictions,
        outages=answers.outages.drop(columns=FOR_VERDICTS_ONLY, errors="ignore"),
        ranges=answers.ranges,
        errors=measured.errors,
        flags=flags,
        notes=[*links.bank.notes, *selection.notes],
        failures=selection.failures,
        options={
            "levels": levels,
            "margin_db": request.margins,
            **request.targets._asdict(),
            "rain_curve": None if rain_curve is None else dict(rain_curve.items()),
            "settings": {model.name: model.parameters for model in models},
        },
        databank=measured.databank,
        files=[*links.bank.files, *selection.files, *request.rain.files, *measured.files],
        row_counts=[*links.bank.row_counts, *measured.row_counts],
        leading=leading,
        verdicts=verdicts,
    )


def _rest_on_assumed_curves(models: list[Model], planned: Planned) -> bool:
    """P.530 reads only R01, so the curve that was assumed is nothing to it."""
    assumed = np.flatnonzero(planned.rain_source.isin(ASSUMED))[:1]
    if not assumed.size:
        return False
    point = Points(planned.links, assumed, percent_time=np.array([0.1]))
    return any(_may_read_rain_curve(model, point) for model in models)


def _may_read_rain_curve(model: Model, point: Points) -> bool:
    try:
        inputs = evaluate(model, point).inputs
    except (InputError, PluginError):  # The user may not have asked for this level.
        return True
    return bool(inputs & (WHOLE_CURVE_INPUTS | {"rain_rate_mm_h"}))


class _MeasuredErrors(NamedTuple):
    """The models' errors on like links, and what a plan records of the databank behind them."""

    errors: pd.DataFrame
    flags: Sequence[Notice] = ()
    databank: dict[str, Any] | None = None
    files: Sequence[Path] = ()
    row_counts: Sequence[RowCount] = ()


def _measured_errors(request: _Request, planned: Planned, models: list[Model]) -> _MeasuredErrors:
    if request.databank is None:
        return _MeasuredErrors(pd.DataFrame())
    bank = load_databank(request.databank, only_interpolation(request.table), where=request.where)
    errors, flags = errors_on_like_links(planned.table, models, bank, request.censored)
    return _MeasuredErrors(errors, flags, bank.summary(), bank.files, bank.row_counts)


def _leading(models: list[Model]) -> list[Model]:
    by_name = {model.name: model for model in models}
    usual = [by_name[name] for name in (CONSENSUS, defaults.REFERENCE_MODEL) if name in by_name]
    return [*usual, *(model for model in models if not is_built_in(model) and model not in usual)]


def _assumptions(plan: Plan, models: list[Model]) -> list[str]:
    """For the last sheet of a workbook, which may be passed on without the terminal's output."""
    period = "the worst month" if plan.options["worst_month"] else "an average year"
    usual_percent = plan.options["levels"].item()
    return [
        f"Predictions by fadebench {__version__}, and not measurements.",
        *(f"{model.label or model.name}: {model.reference or model.summary}" for model in models),
        f"The verdict is by {models[0].label or models[0].name}. A link passes for rain if each of "
        "its margins is at least the margin needed. A bare 'pass' says that nothing else was seen "
        "to be in doubt.",
        f"The target is each row's own availability, or else {100 - usual_percent:.10g} %. "
        f"Availabilities are of {period}; outages and fades are always of an average year.",
        "'Margin needed' is the rain attenuation at that target, rounded up. The lowest and the "
        "highest member of the consensus are among those within their stated ranges.",
        "A length or a position that a row lacks comes from its ends. Of two frequencies the "
        "higher governs, and of two polarizations H. 'Rain used' says where the rain came from.",
        "A value after > or < is a bound: the true one lies beyond the model's range or the rain "
        "curve. 'Unknown' says that such a bound does not settle whether the target is met.",
        "Fades a year are those of 10 s or more, by the law of ITU-R P.530-19.",
        *plan.flags,
        *plan.notes,
        *(f"Plugin failed: {cause}" for cause in plan.failures.values()),
    ]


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
    fitted = predictions.model.isin([model.name for model in models if model.training])
    curves = predictions[fitted | ~predictions.outside_range].sort_values("percent_time")
    rises = curves.groupby(["model", "link_id"]).attenuation_db.diff() > 0
    if not rises.any():
        return []
    return [
        notices.warning(
            Code.CURVE_RISES,
            "the attenuation rises with the percentage, which is impossible, for "
            f"{some(curves.model[rises].unique(), 20)}.",
        )
    ]
