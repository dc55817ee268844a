"""One model's answers to a planner's questions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.databank.points import Links, Points, take_links
from fadebench.physics import time_bases
from fadebench.planning import budgets
from fadebench.planning.planned import Planned
from fadebench.planning.questions import Questions
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.registry.trust import doubts

_Solver = Callable[[Model, Links, pd.DataFrame], pd.DataFrame]


class Answers(NamedTuple):
    """The tables of a `Plan`. One is empty where its question was not asked."""

    predictions: pd.DataFrame
    outages: pd.DataFrame
    ranges: pd.DataFrame


def answer(model: Model, planned: Planned, questions: Questions) -> Answers:
    """Raises PluginError if the model fails."""

    def table(solve: _Solver, asked: pd.DataFrame) -> pd.DataFrame:
        if asked.empty:
            return pd.DataFrame()
        frame = solve(model, planned.links, asked)
        frame.insert(0, "model", model.name)
        frame.insert(0, "link_id", planned.table.link_id.take(frame.pop("link")).array)
        return _with_availability(frame, questions.worst_month)

    return Answers(
        table(_attenuation, questions.attenuation),
        table(partial(_outage, worst_month=questions.worst_month), questions.outage),
        table(_longest_path, questions.longest_path),
    )


def joined(answers: Sequence[Answers]) -> Answers:
    """Several models' answers as one."""
    return Answers(*(pd.concat(own, ignore_index=True) for own in zip(*answers, strict=True)))


def _attenuation(model: Model, links: Links, asked: pd.DataFrame) -> pd.DataFrame:
    points = Points(links, asked.link.to_numpy(), percent_time=asked.percent_time.to_numpy())
    prediction = evaluate(model, points)
    values, note = prediction.with_dry(), np.full(len(asked), "", object)
    for reason, at in prediction.gaps.items():
        note[at] = reason
    outside, poor = doubts(model, points)
    outside &= ~np.isnan(values)
    return asked.assign(
        attenuation_db=values, outside_range=outside, note=note, poorly_determined=poor
    )


def _outage(model: Model, links: Links, asked: pd.DataFrame, worst_month: bool) -> pd.DataFrame:
    link = asked.link.to_numpy()
    outages = asked.join(
        budgets.outage(model, links, link, asked.margin_db.to_numpy(), worst_month)
    )
    points = Points(links, link, percent_time=outages.percent_time.to_numpy())
    return outages.assign(**doubts(model, points)._asdict())


def _longest_path(model: Model, links: Links, asked: pd.DataFrame) -> pd.DataFrame:
    link, percent = asked.link.to_numpy(), asked.percent_time.to_numpy()
    ranges = asked.join(
        budgets.longest_path(model, links, link, percent, asked.margin_db.to_numpy())
    )
    longest = take_links(links, link, length_km=ranges.longest_km.to_numpy())
    points = Points(longest, np.arange(link.size), percent_time=percent)
    return ranges.assign(**doubts(model, points)._asdict())


def _with_availability(frame: pd.DataFrame, worst_month: bool) -> pd.DataFrame:
    """Add the availability, of the year or its worst month, and the minutes of outage."""
    percent = frame.percent_time.to_numpy()
    if worst_month:
        # The annual level has six digits, so five give back the percentage that was asked for.
        percent = np.array([float(f"{p:.5g}") for p in time_bases.worst_month_percent(percent)])
        frame = frame.assign(worst_month_percent=percent)
    minutes = frame.percent_time / 100 * time_bases.MINUTES_PER_YEAR
    return frame.assign(availability=(100 - percent).round(10), outage_min_per_year=minutes)
