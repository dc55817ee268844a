"""How far a ranking depends on its assumptions: rank again with one of them changed at a time.

Intervals cover chance. They do not cover an error that all the records share, such as a wet
antenna, a radar's gain, or our reading of a formula. Each such doubt is an *assumption* here: a
name, and a function that changes the data or the models. Only those that could make a difference
to this data are tried. The result is each assumption's leader, and each model's range of places.

An extrapolated R01 is the one doubt that is always tried, in `r001_ranges`.

These are the assumptions:

- A wet antenna of 0.1 R and 0.25 R dB is taken out of the records that `ingest` did not correct.
- A radar gain 0.85 and 1.15 times as high, on records corrected against radar: the law fitted at
  that gain replaces the one applied.
- The same, with the rain scaled too, as with a radar that is miscalibrated. The two changes nearly
  cancel.
- Local rain is 15 % higher and lower, and so is R01.
- Rain integrated over up to 30 minutes is converted to 1 minute, by a law that we could not
  confirm.
- Lower bounds are left out if they were scored, and the other way round.
- Records under 329 days, unless extrapolated to a year, are padded with dry time to twice and three
  times their length. So each value belongs to a half or a third of its percentage. The levels from
  0.001 to 0.1 % are then scored, or the measurements that `--levels` named.
- Those with a true position are extrapolated to a year as with `--annual map`, at the levels from
  0.001 to 0.1 %. It needs the `maps` extra, and takes a second for ten places.
- `livieratos`'s d_ITU and P.530's C0, which their sources leave open, are read the other way.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import schema
from fadebench.databank.about import has_own_antenna_correction, has_short_curve
from fadebench.databank.bank import Databank
from fadebench.physics import bivariate
from fadebench.physics.time_bases import LONGEST_INTEGRATION_MIN, one_minute_rain
from fadebench.physics.wet_antenna import AntennaLaw, Path
from fadebench.rain.annual import annual_rain, carry_databank, has_place
from fadebench.registry.declarations import has_livieratos_table, is_like_p530
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import Model
from fadebench.registry.reliability import r001_uncertainty_in_words, with_other_r001
from fadebench.registry.tabled import is_tabled
from fadebench.scoring.evaluation import Evaluation, common_points, is_ranked, places
from fadebench.scoring.folds import predict_sample, ranking_folds
from fadebench.scoring.sample import CENSORED_ROWS, Sample, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.support import notices, quantities
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

_NOTICEABLE_RHO_V = 0.05  # Enough to move a model by several places.
TRIAL_ANTENNAS_DB_PER_MM_H = (0.1, 0.25)
RAIN_FACTORS = {"rain 15 % higher": 1.15, "rain 15 % lower": 0.85}
PADDINGS = {"twice": 2, "three times": 3}
_READINGS_OF_D_ITU = {"r001": "r at R01", "rp": "r at Rp", "ap": "P.530's Ap"}
# The options whose value is our reading of a source, with the test for the models that mean that.
_OPEN_OPTIONS = {"d_itu": has_livieratos_table, "c0_form": is_like_p530}
_COLUMNS = ("assumption", "leader", "changes_leader", "rank", "rho_v")


def r001_ranges(evaluation: Evaluation, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """The table with the range of each score as R01 moves, and a warning of those that move."""
    sample = evaluation.sample
    n_extrapolated = int((sample.points.links.r001_extrapolated & sample.links).sum())
    ranges = _score_ranges(evaluation) if n_extrapolated else {}
    low, high = np.array([ranges.get(name, (np.nan, np.nan)) for name in table.name]).T
    table = table.assign(r001_rho_v_low=low, r001_rho_v_high=high)
    moved = table[high - low > _NOTICEABLE_RHO_V]
    if moved.empty:
        return table, []
    spans = [f"{row.r001_rho_v_low:.2f} to {row.r001_rho_v_high:.2f}" for row in moved.itertuples()]
    names_by_span = moved.name.groupby(np.array(spans), sort=False).agg(", ".join)
    listing = "; ".join(f"{span} ({names})" for span, names in names_by_span.items())
    text = (
        f"some models rest on R01, which is extrapolated on {count(n_extrapolated, 'link')} and "
        f"could be {r001_uncertainty_in_words(sample.points.links)} times too low or too high. "
        f"Their rho_V would then run from {listing}. Give the measured R01 in a column R001, if "
        "you have it."
    )
    return table, [notices.warning(Code.R01_UNCERTAIN, text)]


def _score_ranges(evaluation: Evaluation) -> dict[str, tuple[float, float]]:
    """The lowest and the highest rho_V of each ranked formula that uses R01."""
    ranges = {}
    for prediction in evaluation.ranked:
        if prediction.repeats is not None or is_tabled(prediction.model):
            continue
        try:
            steps_db = with_other_r001(prediction, evaluation.sample.points)
        except PluginError:  # It ran on the data as it stands, and keeps that score.
            continue
        if steps_db is not None:
            by_step = {str(step): values for step, values in enumerate(steps_db)}
            rho_v = Scores(evaluation.sample, by_step, np.flatnonzero(evaluation.common)).rho_v
            ranges[prediction.model.name] = (rho_v.min(), rho_v.max())
    return ranges


class Case(NamedTuple):
    """Some points, and the predictions of the ranked models at them."""

    sample: Sample
    predictions: list[Prediction]
    seed: int


Change = Callable[[Case], Case]


class Sensitivity(NamedTuple):
    """A ranking's table with each model's best and worst place, and each assumption's leader."""

    table: pd.DataFrame
    assumptions: pd.DataFrame
    notes: list[Notice]


def try_assumptions(evaluation: Evaluation, table: pd.DataFrame, seed: int) -> Sensitivity:
    """Rank again under each assumption that could make a difference."""
    base = Case(evaluation.sample, evaluation.ranked, seed)
    ranked = table[table["rank"].notna()]
    notes = []
    if has_own_antenna_correction(base.sample.bank.about):
        text = "Not tried, a wet antenna: it was already removed from some or all records."
        notes.append(notices.note(Code.ASSUMPTION_NOT_TRIED, text))

    rows = []
    assumptions = list(_assumptions(base)) if len(ranked) else []
    for assumption, change in track(assumptions, "Assumptions"):
        try:
            order = _order(change(base))
        except (InputError, PluginError) as error:
            text = f"Not tried, {assumption}: {error}"
            notes.append(notices.note(Code.ASSUMPTION_NOT_TRIED, text))
            continue
        dropped = [name for name in ranked.name if name not in order.index]
        if dropped:
            text = f"With {assumption}, too few points are predicted by {some(dropped)}."
            notes.append(notices.note(Code.NO_PREDICTION, text))
        # A leader that only ties with another has not lost its place.
        keeps_lead = order["rank"].get(ranked.name.iloc[0]) == 1
        leader = ranked.name.iloc[0] if keeps_lead else order.index[0]
        rows.append(
            (assumption, leader, not keeps_lead, order["rank"].to_dict(), order.rho_v.to_dict())
        )

    tried = pd.DataFrame(rows, columns=_COLUMNS).astype({"changes_leader": bool})
    base_places = dict(zip(ranked.name, ranked["rank"], strict=True))
    all_places = pd.DataFrame([base_places, *tried["rank"]], columns=table.name, dtype=float)
    table = table.assign(
        best_rank=all_places.min().astype("Int64").array,
        worst_rank=all_places.max().astype("Int64").array,
    )
    return Sensitivity(table, tried, notes)


def _order(case: Case) -> pd.DataFrame:
    """The models that have a place, best first, indexed by name."""
    ranked = list(filter(is_ranked, case.predictions))
    common = np.flatnonzero(common_points(ranked, len(case.sample)))
    if ranked and common.size:
        table = places(case.sample, ranked, common)
        if table["rank"].notna().any():
            return table.set_index("name")
    raise InputError("too few points are left to rank any model.")


def _assumptions(base: Case) -> Iterator[tuple[str, Change]]:
    """Each assumption that could make a difference to this data and these models."""
    sample = base.sample
    links = sample.bank.links[sample.links]
    has_local_rain = sample.choice.rain == "local"

    # Wet antennas, and the radar that they were corrected with
    is_uncorrected = np.isnan(schema.stored_law(links).c).any()
    if is_uncorrected and not has_own_antenna_correction(sample.bank.about):
        for c in TRIAL_ANTENNAS_DB_PER_MM_H:
            yield f"a wet antenna of {c:g} R dB", partial(_trial_antenna, c=c)
    for name, gain in schema.OTHER_GAINS.items():
        if not np.isnan(schema.stored_law(links, name).c).all():
            yield f"a radar gain {gain:g} times as high", partial(_other_gain, name=name)
            if has_local_rain:
                both = partial(_miscalibrated, name=name)
                yield f"a radar {gain:g} times as high, in both the rain and the antenna law", both

    # The rain sensor
    if has_local_rain:
        for name, factor in RAIN_FACTORS.items():
            yield name, partial(_scaled_rain, factor=factor)
        if _is_convertible(links).any():
            yield "rain converted to 1 minute", _one_minute_rain

    # Lower bounds
    if sample.censored.any():
        yield "censored points dropped", partial(_censoring, rule="drop")
    elif sample.choice.censored == "drop" and CENSORED_ROWS in sample.left_out:
        yield "censored points scored by likelihood", partial(_censoring, rule="likelihood")

    # Short records
    if (has_short_curve(sample.bank.links) & sample.links).any():
        for name, factor in PADDINGS.items():
            yield f"short records padded to {name} their length", partial(_padded, factor=factor)
    if (_can_be_carried(sample.bank) & sample.links).any() and has_local_rain:
        yield "short records carried to the maps' annual rain", _carried

    # Our readings of the sources
    for reading in _other_values(base, "d_itu", bivariate.READINGS):
        change = partial(_with_option, name="d_itu", value=reading)
        yield f"Livieratos's d_ITU from {_READINGS_OF_D_ITU[reading]}", change
    for form in _other_values(base, "c0_form", ("outer", "inner")):
        yield f"P.530's C0 in its {form} form", partial(_with_option, name="c0_form", value=form)


def _has_open_option(model: Model, name: str) -> bool:
    """A refit's coefficients hold only for the reading that they were fitted with."""
    is_fitted = model.training is not None or model.learner is not None
    return name in model.parameters and not is_fitted and _OPEN_OPTIONS[name](model)


def _other_values(base: Case, name: str, values: tuple[str, ...]) -> list[str]:
    """The values of an option that some model does not have already."""
    models = [prediction.model for prediction in base.predictions]
    in_use = {model.parameters[name] for model in models if _has_open_option(model, name)}
    return [value for value in values if in_use - {value}]


def _with_option(case: Case, name: str, value: str) -> Case:
    predictions = [
        evaluate(prediction.model.with_settings(**{name: value}), case.sample.points)
        if _has_open_option(prediction.model, name)
        else prediction
        for prediction in case.predictions
    ]
    return case._replace(predictions=predictions)


def _law_at_points(sample: Sample, gain: str = "") -> AntennaLaw:
    """The wet-antenna law that was removed from each point, or that of another radar gain."""
    c, e = schema.stored_law(sample.bank.links, gain)
    return AntennaLaw(sample.points.spread(np.asarray(c)), sample.points.spread(np.asarray(e)))


def _with_measured(case: Case, measured_db: Floats) -> Case:
    """Other attenuation, where it is not NaN. Only cross-validated models have to run again."""
    measured_db = np.where(np.isnan(measured_db), case.sample.measured_db, measured_db)
    sample = replace(case.sample, measured_db=measured_db)
    folding = ranking_folds(sample, case.seed)
    predictions = [
        predict_sample(prediction.model, sample, folding) if prediction.repeats else prediction
        for prediction in case.predictions
    ]
    return Case(sample, predictions, case.seed)


def _path(sample: Sample) -> Path:
    return Path(sample.points.k, sample.points.alpha, sample.points.length_km)


def _trial_antenna(case: Case, c: float) -> Case:
    """Remove a loss of c R dB from the records that have had no correction."""
    sample = case.sample
    corrected_db = AntennaLaw(c, 1.0).removed_from(sample.measured_db, _path(sample))
    is_uncorrected = np.isnan(_law_at_points(sample).c)
    return _with_measured(case, np.where(is_uncorrected, corrected_db, np.nan))


def _other_gain(case: Case, name: str) -> Case:
    """Undo the correction, and make the one that another gain of the radar would have given."""
    sample = case.sample
    path = _path(sample)
    as_received_db = _law_at_points(sample).added_to(sample.measured_db, path)
    return _with_measured(case, _law_at_points(sample, name).removed_from(as_received_db, path))


def _with_databank(case: Case, bank: Databank, **changed_choices: Any) -> Case:
    """Draw the sample again, and run every model on it."""
    models = [prediction.model for prediction in case.predictions]
    tabled = [model.name for model in models if is_tabled(model)]
    if tabled and bank is not case.sample.given:
        raise InputError(f"a table of predictions ({some(tabled)}) cannot follow other inputs.")
    sample = draw_sample(bank, case.sample.choice._replace(**changed_choices))
    folding = ranking_folds(sample, case.seed)
    return Case(sample, [predict_sample(model, sample, folding) for model in models], case.seed)


def _with_rain(case: Case, convert: Callable[[Floats, Ints], Floats]) -> Case:
    """`convert` takes rain rates, and the position of each one's link."""
    bank = case.sample.given
    rain_mm_h = convert(bank.rows.rain_rate_mm_h.to_numpy(), bank.rows.link.to_numpy())
    rows = bank.rows.assign(rain_rate_mm_h=rain_mm_h)
    links = bank.links
    if "r001_mm_h" in links:
        links = links.assign(r001_mm_h=convert(links.r001_mm_h.to_numpy(), np.arange(len(links))))
    return _with_databank(case, replace(bank, links=links, rows=rows))


def _scaled_rain(case: Case, factor: float) -> Case:
    return _with_rain(case, lambda rain, _: factor * rain)


def _miscalibrated(case: Case, name: str) -> Case:
    """A radar that reads low gives too little rain, and leaves too much fade to the antennas."""
    bank = case.sample.given
    of_radar = ~np.isnan(schema.stored_law(bank.links, name).c)
    factor = np.where(of_radar, schema.OTHER_GAINS[name], 1.0)
    return _other_gain(_with_rain(case, lambda rain, link: factor[link] * rain), name)


def _is_convertible(links: pd.DataFrame) -> pd.Series:
    """Whether each link's rain has an integration time that the law for 1 minute covers."""
    minutes = links.reindex(columns=["rain_integration_min"]).rain_integration_min
    return (minutes > 1) & (minutes <= LONGEST_INTEGRATION_MIN)


def _one_minute_rain(case: Case) -> Case:
    links = case.sample.bank.links
    integration_min = links.rain_integration_min.where(_is_convertible(links), 1.0).to_numpy()

    def convert(rain_mm_h: Floats, link: Ints) -> Floats:
        converted = rain_mm_h.copy()
        for minutes in np.unique(integration_min):
            has_that_time = integration_min[link] == minutes
            converted[has_that_time] = one_minute_rain(rain_mm_h[has_that_time], minutes)
        return converted

    return _with_rain(case, convert)


def _censoring(case: Case, rule: str) -> Case:
    return _with_databank(case, case.sample.given, censored=rule)


def _can_be_carried(bank: Databank) -> Bools:
    return (
        has_short_curve(bank.links) & has_place(bank.links) & (not bank.about.nominal_coordinates)
    )


def _carried(case: Case) -> Case:
    """In a year the same rain rates have other percentages, so the usual ones are scored."""
    bank = case.sample.bank
    carried = carry_databank(bank, annual_rain("map"), np.empty(0), _can_be_carried(bank))
    return _with_databank(case, carried, levels=None)


def _padded(case: Case, factor: int) -> Case:
    """A campaign covers rainy days. With dry ones added, each value belongs to a rarer level."""
    bank = case.sample.bank
    is_short = has_short_curve(bank.links)
    percent_time = bank.rows.percent_time / np.where(is_short, factor, 1)[bank.rows.link]
    rows = bank.rows.assign(percent_time=quantities.snap(percent_time.to_numpy()))
    links = bank.links
    if "r001_mm_h" in links:  # A stated R01 is no longer at 0.01 %, so the curve must give it.
        has_curve = bank.curves("rain_rate_mm_h").fittable.sizes > 0
        links = links.assign(r001_mm_h=links.r001_mm_h.mask(is_short & has_curve))
    levels = case.sample.choice.levels
    if isinstance(levels, np.ndarray):  # Follow those that were asked for to their new levels.
        was_asked_for = bank.rows.percent_time.isin(levels)
        rows = rows.assign(attenuation_db=rows.attenuation_db.where(was_asked_for))
        levels = rows.percent_time[was_asked_for].unique()
    return _with_databank(case, replace(bank, links=links, rows=rows), levels=levels)
