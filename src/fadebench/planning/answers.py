"""One model's answers to a planner's questions, and its measured error on like links."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.bank import Databank
from fadebench.databank.points import Links, Points, take_links
from fadebench.physics import time_bases
from fadebench.planning.questions import Questions
from fadebench.planning.rain import Planned
from fadebench.planning.verdicts import judged
from fadebench.registry.crossings import Crossings, crossings
from fadebench.registry.discovery import consensus_members, is_consensus
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import FACTOR, Model
from fadebench.registry.reliability import unreliable_points
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.evaluation import common_points
from fadebench.scoring.folds import learned_flags, predict_all, ranking_folds
from fadebench.scoring.in_sample import fitted_flags
from fadebench.scoring.sample import Choice, draw_sample
from fadebench.scoring.scores import BOUND_COUNTS, Scores
from fadebench.support import notices
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import ALL_LEVELS, snap
from fadebench.support.text import percentages, some

_PERCENT_RANGE = (0.001, 1.0)
_LENGTH_RANGE_KM = (0.01, 100.0)


def _known_ends(found: Crossings) -> tuple[Ints, Ints, Bools]:
    """Where each curve is first and last known, and whether it starts over the margin."""
    known = ~np.isnan(found.excess)
    start, end = known.argmax(axis=1), known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    return start, end, found.excess[np.arange(start.size), start] >= 0


def _settle(found: Crossings, grid: Floats, over: str, under: str) -> tuple[Floats, list[str]]:
    """The first crossing from within the margin, or else a bound in words."""
    known, (start, end, starts_over) = ~np.isnan(found.excess), _known_ends(found)
    value = np.where(starts_over, np.nan, found.first)
    notes = np.where(
        starts_over, [over.format(x) for x in grid[start]], [under.format(x) for x in grid[end]]
    )
    notes = np.where(known.any(axis=1), notes, "no prediction")
    again = np.where(
        found.number > 1, "the curve meets the margin more than once; this is the safe end", ""
    )
    return value, np.where(np.isnan(value), notes, again).tolist()


def outage(
    model: Model, links: Links, link: Ints, margin_db: Floats, worst_month: bool
) -> pd.DataFrame:
    """The annual percentage for which each margin is exceeded, within the model's range.

    Beyond that range a note gives a bound, for the period that was asked about. `rarer_than` and
    `commoner_than` have it as an annual percentage.
    """
    low, high = model.ranges.get("percent_time", _PERCENT_RANGE)
    low, high = max(low, 1e-5), min(high, 10.0)
    own_levels = np.unique(links.rain_curves.percent_time)[:500]
    grid = snap(np.concatenate([np.geomspace(low, high, 40), ALL_LEVELS, own_levels]))
    grid = np.unique(grid[(grid >= low) & (grid <= high)])[::-1]

    def curve(percent_time: Floats, which: Ints) -> Floats:
        return evaluate(model, Points(links, link[which], percent_time=percent_time)).with_dry()

    found = crossings(curve, margin_db, grid)
    ends, period = grid, ""
    if worst_month:
        ends, period = time_bases.worst_month_percent(grid), " of the worst month"
    over, under = (f"{way} than {{:.3g}} %{period}" for way in ("commoner", "rarer"))
    percent, notes = _settle(found, ends, over, under)
    start, end, starts_over = _known_ends(found)
    is_bound = np.isnan(percent) & ~np.isnan(found.excess).all(axis=1)
    return pd.DataFrame({"percent_time": percent, "note": notes}).assign(
        rarer_than=np.where(is_bound & ~starts_over, grid[end], np.nan),
        commoner_than=np.where(is_bound & starts_over, grid[start], np.nan),
    )


def longest_path(
    model: Model, links: Links, link: Ints, percent_time: Floats, margin_db: Floats
) -> pd.DataFrame:
    """The length up to which each margin holds for its percentage, within the model's range."""
    low, high = model.ranges.get("length_km", _LENGTH_RANGE_KM)
    grid = np.geomspace(max(low, _LENGTH_RANGE_KM[0]), min(high, _LENGTH_RANGE_KM[1]), 80)

    def curve(length_km: Floats, which: Ints) -> Floats:
        trial = take_links(links, link[which], length_km=length_km)
        points = Points(trial, np.arange(which.size), percent_time=percent_time[which])
        return evaluate(model, points).with_dry()

    length, notes = _settle(
        crossings(curve, margin_db, grid), grid, "shorter than {:g} km", "longer than {:g} km"
    )
    return pd.DataFrame({"longest_km": length, "note": notes})


class Answers(NamedTuple):
    """The tables of a `Plan`. One is empty where its question was not asked."""

    predictions: pd.DataFrame
    outages: pd.DataFrame
    ranges: pd.DataFrame


def answer(model: Model, planned: Planned, questions: Questions) -> Answers:
    """Raises PluginError if the model fails."""

    def named(answers: pd.DataFrame) -> pd.DataFrame:
        if answers.empty:
            return pd.DataFrame()
        table = answers.drop(columns="link")
        table.insert(0, "model", model.name)
        table.insert(0, "link_id", planned.table.link_id.take(answers.link).array)
        return _with_availability(table, questions.worst_month)

    links = planned.links
    predictions, outages, ranges = questions[:3]
    if len(predictions):
        predictions = _attenuation(model, links, predictions)
    if len(outages):
        outages = _outage(model, links, _with_needed(outages, predictions), questions.worst_month)
    if len(ranges):
        ranges = _longest_path(model, links, ranges)
    return Answers(named(predictions), named(outages), named(ranges))


def joined(answers: Sequence[Answers]) -> Answers:
    """Several models' answers as one."""
    return Answers(*(pd.concat(own, ignore_index=True) for own in zip(*answers, strict=True)))


def _attenuation(model: Model, links: Links, asked: pd.DataFrame) -> pd.DataFrame:
    points = Points(links, asked.link.to_numpy(), percent_time=asked.percent_time.to_numpy())
    prediction = evaluate(model, points)
    values, note = prediction.with_dry(), np.full(len(asked), "", object)
    for reason, at in prediction.gaps.items():
        note[at] = reason
    outside, poor = unreliable_points(model, points)
    outside &= ~np.isnan(values)
    found = asked.assign(
        attenuation_db=values, outside_range=outside, note=note, poorly_determined=poor
    )
    low, high = np.full((2, len(asked)), np.nan)
    if is_consensus(model):
        # A member that is outside its stated range can give anything, and the median ignores that.
        each_db = [
            np.where(each.outside(points), np.nan, evaluate(each, points).with_dry())
            for each in consensus_members()
        ]
        within_db = model.settings.get(FACTOR, 1.0) * np.array(each_db)
        low = np.minimum(values, np.fmin.reduce(within_db, initial=np.inf))
        high = np.maximum(values, np.fmax.reduce(within_db, initial=0))
    return found.assign(member_low_db=low, member_high_db=high)


def _with_needed(asked: pd.DataFrame, predictions: pd.DataFrame) -> pd.DataFrame:
    """Each margin beside the attenuation at its target."""
    at_targets = pd.DataFrame(
        {
            "link": predictions.link,
            "design_percent": predictions.percent_time,
            "needed_db": predictions.attenuation_db,
            "needed_is_doubtful": predictions.outside_range | predictions.poorly_determined,
        }
    )
    keys = ["link", "design_percent"]
    return asked.merge(at_targets.drop_duplicates(keys), how="left", on=keys)


def _outage(model: Model, links: Links, asked: pd.DataFrame, worst_month: bool) -> pd.DataFrame:
    searched = asked[asked.margin_db > 0]
    found = outage(
        model, links, searched.link.to_numpy(), searched.margin_db.to_numpy(), worst_month
    )
    outages = asked.join(found.set_axis(searched.index))
    # With no margin to search for, the column is empty and would be taken for numbers.
    notes = outages.note.astype(object).fillna("no margin above 0 dB")
    outages = judged(outages.assign(note=notes))
    points = Points(links, asked.link.to_numpy(), percent_time=outages.percent_time.to_numpy())
    outages = outages.assign(**unreliable_points(model, points)._asdict())
    return outages.assign(fades_per_year=time_bases.fades_a_year(outages.percent_time))


def _longest_path(model: Model, links: Links, asked: pd.DataFrame) -> pd.DataFrame:
    link, percent = asked.link.to_numpy(), asked.percent_time.to_numpy()
    ranges = asked.join(longest_path(model, links, link, percent, asked.margin_db.to_numpy()))
    longest = take_links(links, link, length_km=ranges.longest_km.to_numpy())
    points = Points(longest, np.arange(link.size), percent_time=percent)
    return ranges.assign(**unreliable_points(model, points)._asdict())


def _with_availability(frame: pd.DataFrame, worst_month: bool) -> pd.DataFrame:
    """Add the availability, of the year or its worst month, and the minutes of outage."""
    percent = frame.percent_time.to_numpy()
    if worst_month:
        # The annual level has six digits, so five give back the percentage that was asked for.
        percent = np.array([float(f"{p:.5g}") for p in time_bases.worst_month_percent(percent)])
        frame = frame.assign(worst_month_percent=percent)
    minutes = frame.percent_time / 100 * time_bases.MINUTES_PER_YEAR
    return frame.assign(availability=(100 - percent).round(10), outage_min_per_year=minutes)


FREQUENCY_RATIO = 1.25
LENGTH_RATIO = 1.5


def errors_on_like_links(
    planned: pd.DataFrame, models: list[Model], bank: Databank, censored: str
) -> tuple[pd.DataFrame, list[Notice]]:
    """Scores on records within 25 % of a planned link's frequency and 50 % of its length.

    Models are scored on the same points: those which all that predict any of them predict.
    """
    sample = draw_sample(bank, Choice(censored=censored))
    predictions, _ = predict_all(models, sample, ranking_folds(sample, seed=0))
    points, frames, alone = sample.points, [], []
    for (frequency, length), same in planned.groupby(["frequency_ghz", "length_km"], dropna=False):
        like = np.abs(np.log(points.frequency_ghz / frequency)) <= np.log(FREQUENCY_RATIO) + 1e-9
        # Negated, so that a link without a length is like links of every length.
        like &= ~(np.abs(np.log(points.length_km / length)) > np.log(LENGTH_RATIO) + 1e-9)
        able = [p for p in predictions if not np.isnan(p.attenuation_db[like]).all()]
        at = np.flatnonzero(like & common_points(able, len(sample)))
        if not (able and at.size):
            alone += list(same.link_id)
            continue
        table = Scores.of(sample, {p.model.name: p for p in able}, at).overall()
        table = table[
            ["name", "n", "rho_v", "rho_v_low", "rho_v_high", "mean_v", "eps_rms_db", *BOUND_COUNTS]
        ]
        table.insert(1, "records", np.unique(points.link_index[at]).size)
        frames.append(same[["link_id"]].merge(table.sort_values("rho_v"), how="cross"))
    flags = []
    if alone:
        flags.append(
            notices.caveat(
                Code.MEASURED_ERRORS,
                f"{bank.name} has no scored link like {some(alone)} (within 25 % in frequency and "
                "50 % in length), so it says nothing about the models' errors there.",
            )
        )
    if not frames:
        return pd.DataFrame(), flags
    if any(frame.records.min() < MIN_SITES for frame in frames):
        flags.append(
            notices.caveat(
                Code.FEW_SITES, f"Errors from fewer than {MIN_SITES} records are a hint only."
            )
        )
    if any(frame.rho_v.isna().any() for frame in frames):
        flags.append(
            notices.caveat(
                Code.FEW_POINTS,
                "Where nearly all like points are lower bounds, they give no score.",
            )
        )
    flags.append(
        notices.caveat(
            Code.MEASURED_ERRORS,
            f"Measured errors are from {bank.name}, at {percentages(sample.levels)}.",
        )
    )
    flags += fitted_flags([each.model for each in predictions], sample)
    flags += [*learned_flags(predictions, sample), *sample.flags]
    return pd.concat(frames, ignore_index=True).rename(columns={"name": "model"}), flags
