"""Pairing a table's labelled columns into each link's curves."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats
from fadebench.errors import AmbiguityError
from fadebench.phrases import some
from fadebench.quantities import MEASURES
from fadebench.readers.layouts.labels import (
    ATTENUATION,
    CURVE_PARTS,
    PERCENTAGES,
    RAIN,
    Label,
    is_link,
)

Labels = dict[int, Label]  # By the position of the column.
_CLEAR_RATIO = 3


class Curve(NamedTuple):
    """The positions of a curve's two columns, and the label that tells whose it is."""

    percent: int
    measure: int
    quantity: str
    label: Label


def with_coordinates(labels: Labels, values: dict[int, Floats], origin: str, titled: str) -> Labels:
    """Settle which of each X and Y of a plot digitiser is the percentage, by their sizes."""
    pairs = [
        (x, x + 1) for x, label in labels.items() if label.coordinate == "x" and x + 1 in labels
    ]
    found = dict(labels)
    for pair in pairs:
        given = [at for at in pair if labels[at].quantity in PERCENTAGES and labels[at].meaning]
        with np.errstate(all="ignore"):
            size = [
                np.nanmean(np.log(np.where(v > 0, v, np.nan))) for v in (values[at] for at in pair)
            ]
        if not given and not abs(size[0] - size[1]) > np.log(_CLEAR_RATIO):
            raise AmbiguityError(
                f"{origin}: it is unclear whether X or Y is the percentage of time. Give "
                "--column percent_time=X or --column percent_time=Y."
            )
        percent = given[0] if given else pair[int(np.argmin(size))]
        measure = sum(pair) - percent
        own = labels[measure]
        found[percent] = replace(
            labels[percent],
            quantity="percent_time",
            unit=None,
            by_words=True,
            link="",
            name="",
            details={},
        )
        if own.quantity not in MEASURES:
            found[measure] = replace(own, quantity=titled, by_words=bool(titled))
        if re.fullmatch(r"(default )?dataset( 0)?", own.link.lower()):
            found[measure] = replace(found[measure], link="", name="")
    return found


def curve_columns(labels: Labels, titled: str) -> Labels:
    """The columns that are parts of curves, each with its quantity.

    `titled` is the quantity that the table's title speaks of, or ''.
    """
    usable = {at: label for at, label in labels.items() if label.text and not label.is_foreign}
    has_percentages = any(label.quantity in PERCENTAGES for label in usable.values())
    for at, label in usable.items():
        if not label.quantity and (is_link(label) or titled):
            # The cells hold whatever the axis does not.
            quantity = (titled or ATTENUATION) if has_percentages else "percent_time"
            usable[at] = replace(label, quantity=quantity, by_words=quantity == titled)
    kept: Labels = {}
    for quantity in CURVE_PARTS:
        own = {at: label for at, label in usable.items() if label.quantity == quantity}
        kept |= _of_one_quantity(own, quantity)
    if any(label.quantity == "percent_time" for label in kept.values()):
        kept = {at: label for at, label in kept.items() if label.quantity != "availability"}
    return dict(sorted(kept.items()))


def _of_one_quantity(own: Labels, quantity: str) -> Labels:
    """Leave out the columns that may be something else in the same unit."""
    if any(label.says_measured for label in own.values()):
        own = {at: label for at, label in own.items() if label.says_measured}
    plain = {at: label for at, label in own.items() if label.is_plain}
    if plain and quantity in PERCENTAGES:  # Rain may have its own percentages beside the links'.
        return plain | {at: label for at, label in own.items() if is_link(label)}
    if plain:
        return plain
    sure = {at: label for at, label in own.items() if label.by_words or is_link(label)}
    # 'Campus (dB)' beside 'Ridge (dB)' is a link, but 'Level (dB)' by itself may be anything.
    named = {at: label for at, label in own.items() if label.name}
    return sure or (named if len(named) > 1 or quantity != ATTENUATION else {})


def paired(columns: Labels, origin: str) -> list[Curve]:
    """Each column of rain or attenuation with its percentages."""
    curves = []
    for block in _blocks(columns):
        percents = [at for at in block if columns[at].quantity in PERCENTAGES]
        measures = [at for at in block if at not in percents]
        if len(percents) > 1 and len(measures) > 1:
            raise AmbiguityError(
                f"{origin}: it is unclear which of "
                f"{some(repr(columns[at].text) for at in percents)} goes with which other column. "
                "Put each beside its own, or drop some with --ignore."
            )
        for percent in percents:
            for measure in measures:
                own = columns[percent if len(percents) > 1 else measure]
                if own.is_plain and not columns[percent].is_plain:
                    own = columns[percent]
                curves.append(Curve(percent, measure, columns[measure].quantity, own))
    return curves


def _blocks(columns: Labels) -> Iterator[list[int]]:
    """Runs such as (%, rain, fade, fade) or (fade, %, %), which share one axis."""
    is_percent = {at: label.quantity in PERCENTAGES for at, label in columns.items()}
    if min(sum(is_percent.values()), len(columns) - sum(is_percent.values())) <= 1:
        yield list(columns)
        return
    block: list[int] = []
    for at in columns:
        if block and is_percent[at] == is_percent[block[0]] != is_percent[block[-1]]:
            yield block
            block = []
        block.append(at)
    yield block


def rain_of(link: Curve, curves: list[Curve]) -> Curve | None:
    """The rain curve of the same table that belongs to a link."""
    rain = [curve for curve in curves if curve.quantity == RAIN]
    names = {curve.label.name for curve in curves if curve.quantity == ATTENUATION}
    if len(rain) == 1 and not (rain[0].label.name and rain[0].label.name in names):
        return rain[0]
    words = _words(link.label)
    fitting = [curve for curve in rain if _words(curve.label) <= words]
    most = max((len(_words(curve.label)) for curve in fitting), default=0)
    closest = [curve for curve in fitting if len(_words(curve.label)) == most]
    beside = [curve for curve in closest if curve.percent == link.percent]
    return next((each[0] for each in (closest, beside) if len(each) == 1), None)


def _words(label: Label) -> set[str]:
    return set(re.findall(r"[\w.]+", label.link.casefold()))
