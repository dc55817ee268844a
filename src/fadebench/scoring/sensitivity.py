"""How far a ranking depends on its assumptions: rank again with one of them changed at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank import schema
from fadebench.databank.about import has_own_antenna_correction, has_short_curve
from fadebench.databank.bank import Databank
from fadebench.physics import bivariate
from fadebench.physics.time_bases import LONGEST_INTEGRATION_MIN, one_minute_rain
from fadebench.physics.wet_antenna import AntennaLaw, Path
from fadebench.rain.annual import annual_rain, carry_databank, has_place
from fadebench.registry.declarations import has_livieratos_table, is_like_p530
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.reliability import r001_uncertainty_in_words, with_other_r001
from fadebench.registry.tabled import is_tabled
from fadebench.scoring import evaluation as rules
from fadebench.scoring.evaluation import Evaluation, is_ranked
from fadebench.scoring.folds import predict_sample, ranking_folds
from fadebench.scoring.sample import CENSORED_ROWS, Sample, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.support import notices, quantities
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

_NOTICEABLE = 0.05  # In rho_V: enough to move a model by several places.


def r001_ranges(evaluation: Evaluation, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """The table with the range of each score as R01 moves, and a warning of those that move."""
    sample, ranges = evaluation.sample, {}
    extrapolated = int((sample.points.links.r001_extrapolated & sample.links).sum())
    for each in evaluation.predictions if extrapolated else ():
        try:
            steps = with_other_r001(each, sample.points) if _is_formula(each) else None
        except PluginError:
            continue
        if steps is None:
            continue
        named = {str(step): values for step, values in enumerate(steps)}
        scores = Scores(sample, named, np.flatnonzero(evaluation.common)).rho_v
        ranges[each.model.name] = (scores.min(), scores.max())
    low, high = np.array([ranges.get(name, (np.nan, np.nan)) for name in table.name]).T
    table = table.assign(r001_rho_v_low=low, r001_rho_v_high=high)
    moved = table[high - low > _NOTICEABLE]
    if moved.empty:
        return table, []
    spans = [f"{r.r001_rho_v_low:.2f} to {r.r001_rho_v_high:.2f}" for r in moved.itertuples()]
    by_span = moved.name.groupby(np.array(spans), sort=False).agg(", ".join)
    text = (
        f"some models rest on R01, which is extrapolated on {count(extrapolated, 'link')} and "
        f"could be {r001_uncertainty_in_words(sample.points.links)} times too low or too high. "
        "Their rho_V would then run from "
        f"{'; '.join(f'{span} ({own})' for span, own in by_span.items())}. Give the measured R01 "
        "in a column R001, if you have it."
    )
    return table, [notices.warning(Code.R01_UNCERTAIN, text)]


def _is_formula(prediction: Prediction) -> bool:
    return is_ranked(prediction) and prediction.repeats is None and not is_tabled(prediction.model)


TRIAL_ANTENNAS_DB_PER_MM_H = (0.1, 0.25)
RAIN_FACTORS = {"rain 15 % higher": 1.15, "rain 15 % lower": 0.85}
PADDINGS = {"twice": 2, "three times": 3}
_D_ITU = {"r001": "r at R01", "rp": "r at Rp", "ap": "P.530's Ap"}
_COLUMNS = ("assumption", "leader", "changes_leader", "rank", "rho_v")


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
    ranked, notes = table[table["rank"].notna()], []
    base = Case(evaluation.sample, evaluation.ranked, seed)
    leader, rows = next(iter(ranked.name), None), []
    if has_own_antenna_correction(base.sample.bank.about):
        notes.append(
            notices.note(
                Code.ASSUMPTION_NOT_TRIED,
                "Not tried, a wet antenna: it was already removed from some or all records.",
            )
        )
    for assumption, change in track(list(_assumptions(base)) if leader else [], "Assumptions"):
        try:
            order = _order(change(base))
        except (InputError, PluginError) as error:
            notes.append(
                notices.note(Code.ASSUMPTION_NOT_TRIED, f"Not tried, {assumption}: {error}")
            )
            continue
        if unranked := [name for name in ranked.name if name not in order.index]:
            notes.append(
                notices.note(
                    Code.NO_PREDICTION,
                    f"With {assumption}, too few points are predicted by {some(unranked)}.",
                )
            )
        # A leader that only ties with another has not lost its place.
        stays = order["rank"].get(leader) == 1
        first = leader if stays else order.index[0]
        rows.append((assumption, first, not stays, order["rank"].to_dict(), order.rho_v.to_dict()))
    sensitivity = pd.DataFrame(rows, columns=_COLUMNS).astype({"changes_leader": bool})
    own_places = dict(zip(ranked.name, ranked["rank"], strict=True))
    places = pd.DataFrame([own_places, *sensitivity["rank"]], columns=table.name, dtype=float)
    table = table.assign(
        best_rank=places.min().astype("Int64").array, worst_rank=places.max().astype("Int64").array
    )
    return Sensitivity(table, sensitivity, notes)


def _order(case: Case) -> pd.DataFrame:
    """The models that have a place, best first, indexed by name."""
    ranked = [each for each in case.predictions if rules.is_ranked(each)]
    common = np.flatnonzero(rules.common_points(ranked, len(case.sample)))
    if ranked and common.size:
        table = rules.places(case.sample, ranked, common)
        if table["rank"].notna().any():
            return table.set_index("name")
    raise InputError("too few points are left to rank any model.")


def _assumptions(base: Case) -> Iterator[tuple[str, Change]]:
    """Each assumption that could make a difference to this data and these models."""
    sample = base.sample
    links = sample.bank.links[sample.links]
    stores_no_law = np.isnan(schema.stored_law(links).c).any()
    if stores_no_law and not has_own_antenna_correction(sample.bank.about):
        for c in TRIAL_ANTENNAS_DB_PER_MM_H:
            yield f"a wet antenna of {c:g} R dB", partial(_trial_antenna, c=c)
    for name, gain in schema.OTHER_GAINS.items():
        if not np.isnan(schema.stored_law(links, name).c).all():
            yield f"a radar gain {gain:g} times as high", partial(_other_gain, name=name)
            if sample.choice.rain == "local":
                both = partial(_miscalibrated, name=name)
                yield f"a radar {gain:g} times as high, in both the rain and the antenna law", both
    if sample.choice.rain == "local":
        for name, factor in RAIN_FACTORS.items():
            yield name, partial(_scaled_rain, factor=factor)
        if _convertible(links).any():
            yield "rain converted to 1 minute", _one_minute_rain
    if sample.censored.any():
        yield "censored points dropped", partial(_censoring, rule="drop")
    elif sample.choice.censored == "drop" and CENSORED_ROWS in sample.left_out:
        yield "censored points scored by likelihood", partial(_censoring, rule="likelihood")
    if (has_short_curve(sample.bank.links) & sample.links).any():
        for name, factor in PADDINGS.items():
            yield f"short records padded to {name} their length", partial(_padded, factor=factor)
    if (_can_be_carried(sample.bank) & sample.links).any() and sample.choice.rain == "local":
        yield "short records carried to the maps' annual rain", _carried
    for reading in _other_values(base, "d_itu", bivariate.READINGS):
        change = partial(_setting, name="d_itu", value=reading)
        yield f"Livieratos's d_ITU from {_D_ITU[reading]}", change
    for form in _other_values(base, "c0_form", ("outer", "inner")):
        yield f"P.530's C0 in its {form} form", partial(_setting, name="c0_form", value=form)


def _has_setting(prediction: Prediction, name: str) -> bool:
    """A refit's coefficients hold only for the reading that they were fitted with."""
    model = prediction.model
    is_meant = has_livieratos_table(model) if name == "d_itu" else is_like_p530(model)
    return is_meant and name in model.parameters and model.training is None


def _other_values(base: Case, name: str, values: tuple[str, ...]) -> list[str]:
    in_use = {p.model.parameters[name] for p in base.predictions if _has_setting(p, name)}
    return [value for value in values if in_use - {value}]


def _setting(case: Case, name: str, value: str) -> Case:
    predictions = [
        evaluate(each.model.with_settings(**{name: value}), case.sample.points)
        if _has_setting(each, name)
        else each
        for each in case.predictions
    ]
    return case._replace(predictions=predictions)


def _law_at_points(sample: Sample, gain: str = "") -> AntennaLaw:
    c, e = schema.stored_law(sample.bank.links, gain)
    return AntennaLaw(sample.points.spread(np.asarray(c)), sample.points.spread(np.asarray(e)))


def _remeasured(case: Case, measured_db: Floats) -> Case:
    """Only a learned model sees the attenuation, and must learn again. NaN keeps a point."""
    kept = np.where(np.isnan(measured_db), case.sample.measured_db, measured_db)
    sample = replace(case.sample, measured_db=kept)
    folding = ranking_folds(sample, case.seed)
    predictions = [
        predict_sample(each.model, sample, folding) if each.repeats else each
        for each in case.predictions
    ]
    return Case(sample, predictions, case.seed)


def _path(sample: Sample) -> Path:
    return Path(sample.points.k, sample.points.alpha, sample.points.length_km)


def _trial_antenna(case: Case, c: float) -> Case:
    sample = case.sample
    corrected = AntennaLaw(c, 1.0).removed_from(sample.measured_db, _path(sample))
    return _remeasured(case, np.where(np.isnan(_law_at_points(sample).c), corrected, np.nan))


def _other_gain(case: Case, name: str) -> Case:
    sample, path = case.sample, _path(case.sample)
    as_received = _law_at_points(sample).added_to(sample.measured_db, path)
    return _remeasured(case, _law_at_points(sample, name).removed_from(as_received, path))


def _redrawn(case: Case, bank: Databank, **changes: Any) -> Case:
    tabled = [each.model.name for each in case.predictions if is_tabled(each.model)]
    if tabled and bank is not case.sample.given:
        raise InputError(f"a table of predictions ({some(tabled)}) cannot follow other inputs.")
    sample = draw_sample(bank, case.sample.choice._replace(**changes))
    folding = ranking_folds(sample, case.seed)
    predictions = [predict_sample(each.model, sample, folding) for each in case.predictions]
    return Case(sample, predictions, case.seed)


def _with_rain(case: Case, convert: Callable[[Floats, Any], Floats]) -> Case:
    """`convert` takes rain rates, and the position of each one's link."""
    bank = case.sample.given
    rain = convert(bank.rows.rain_rate_mm_h.to_numpy(), bank.rows.link.to_numpy())
    links = bank.links
    if "r001_mm_h" in links:
        links = links.assign(r001_mm_h=convert(links.r001_mm_h.to_numpy(), slice(None)))
    return _redrawn(case, replace(bank, links=links, rows=bank.rows.assign(rain_rate_mm_h=rain)))


def _scaled_rain(case: Case, factor: float) -> Case:
    return _with_rain(case, lambda rain, _: factor * rain)


def _miscalibrated(case: Case, name: str) -> Case:
    """A radar that reads low gives too little rain, and leaves too much fade to the antennas."""
    bank = case.sample.given
    of_radar = ~np.isnan(schema.stored_law(bank.links, name).c)
    factor = np.where(of_radar, schema.OTHER_GAINS[name], 1.0)
    return _other_gain(_with_rain(case, lambda rain, link: factor[link] * rain), name)


def _convertible(links: pd.DataFrame) -> pd.Series:
    minutes = links.reindex(columns=["rain_integration_min"]).rain_integration_min
    return (minutes > 1) & (minutes <= LONGEST_INTEGRATION_MIN)


def _one_minute_rain(case: Case) -> Case:
    links = case.sample.bank.links
    integration_min = links.rain_integration_min.where(_convertible(links), 1.0).to_numpy()

    def convert(rain: Floats, link: Any) -> Floats:
        converted = rain.copy()
        for minutes in np.unique(integration_min):
            own = integration_min[link] == minutes
            converted[own] = one_minute_rain(rain[own], minutes)
        return converted

    return _with_rain(case, convert)


def _censoring(case: Case, rule: str) -> Case:
    return _redrawn(case, case.sample.given, censored=rule)


def _can_be_carried(bank: Databank) -> Bools:
    return (
        has_short_curve(bank.links) & has_place(bank.links) & (not bank.about.nominal_coordinates)
    )


def _carried(case: Case) -> Case:
    """In a year the same rain rates have other percentages, so the usual ones are scored."""
    bank = case.sample.bank
    carried = carry_databank(bank, annual_rain("map"), np.empty(0), _can_be_carried(bank))
    return _redrawn(case, carried, levels=None)


def _padded(case: Case, factor: int) -> Case:
    """A campaign covers rainy days. With dry ones added, each value belongs to a rarer level."""
    bank, levels = case.sample.bank, case.sample.choice.levels
    short = has_short_curve(bank.links)
    percent = bank.rows.percent_time / np.where(short, factor, 1)[bank.rows.link]
    rows = bank.rows.assign(percent_time=quantities.snap(percent.to_numpy()))
    links = bank.links
    if "r001_mm_h" in links:  # A stated R01 is no longer at 0.01 %, so the curve must give it.
        has_curve = bank.curves("rain_rate_mm_h").fittable.sizes > 0
        links = links.assign(r001_mm_h=links.r001_mm_h.mask(short & has_curve))
    if isinstance(levels, np.ndarray):  # Follow those that were asked for to their new levels.
        asked = bank.rows.percent_time.isin(levels)
        rows = rows.assign(attenuation_db=rows.attenuation_db.where(asked))
        levels = rows.percent_time[asked].unique()
    return _redrawn(case, replace(bank, links=links, rows=rows), levels=levels)
