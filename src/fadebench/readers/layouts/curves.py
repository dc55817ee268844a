"""Pairing a table's labelled columns into each link's curves."""

import re
from collections.abc import Collection, Iterator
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
from fadebench.readers.tables.link_words import STATISTICS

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
    found = dict(labels)
    coordinates = [labels[at].coordinate for at in sorted(labels)]
    for x in (at for at in labels if coordinates[at : at + 2] == ["x", "y"]):
        pair = (x, x + 1)
        percent, quantity = _axis_of(pair, labels, values, origin)
        measure = sum(pair) - percent
        own = labels[measure]
        found[percent] = replace(
            labels[percent],
            quantity=quantity,
            unit=None,
            by_words=True,
            link="",
            name="",
            details={},
        )
        if own.quantity not in MEASURES:
            is_fade = own.details or (own.says_measured and len(labels) > 2)
            named = STATISTICS.named_in(re.sub(r"(?i)rain\W*(?=att|fad)", "", own.text))
            held = named or titled or (ATTENUATION if is_fade else "")
            name = "" if len(own.name) == 1 and named else own.name  # 'R' and 'A' are no names.
            link = own.link if name or own.details else ""
            found[measure] = replace(own, quantity=held, by_words=bool(held), link=link, name=name)
        if re.fullmatch(r"(default )?dataset( 0)?", own.link.lower()):
            found[measure] = replace(found[measure], link="", name="")
    return found


def _axis_of(
    pair: tuple[int, int], labels: Labels, values: dict[int, Floats], origin: str
) -> tuple[int, str]:
    """The one of two columns that is the percentage of time, or the availability."""
    positive = {at: values[at][values[at] > 0] for at in pair}
    for at in pair:
        if labels[at].quantity in PERCENTAGES and labels[at].meaning:  # The user says so.
            return at, labels[at].quantity
    for at in pair:
        if positive[at].size and ((positive[at] > 90) & (positive[at] < 100)).all():
            return at, "availability"
    x, y = (np.log(positive[at]).mean() if positive[at].size else np.nan for at in pair)
    if not abs(x - y) > np.log(_CLEAR_RATIO) or any((values[at] < 0).any() for at in pair):
        raise AmbiguityError(
            f"{origin}: it is unclear whether X or Y is the percentage of time. If an axis was "
            "digitised in logarithms, export it again; else give --column percent_time=X or Y."
        )
    return pair[int(y < x)], "percent_time"


def curve_columns(labels: Labels, titled: str, names: Collection[str]) -> Labels:
    """The columns that are parts of curves, each with its quantity.

    `titled` is the quantity that the table's title speaks of, or ''. `names` are those of the
    links that other tables describe.
    """
    usable = {at: label for at, label in labels.items() if label.text and not label.is_foreign}
    has_percentages = any(label.quantity in PERCENTAGES for label in usable.values())
    for at, label in usable.items():
        if label.name in names and label.quantity in ("", ATTENUATION) and has_percentages:
            usable[at] = replace(label, quantity=titled or ATTENUATION, by_words=True)
        elif not label.quantity and (is_link(label) or titled):
            # The cells hold whatever the axis does not.
            quantity = (titled or ATTENUATION) if has_percentages else "percent_time"
            usable[at] = replace(label, quantity=quantity, by_words=quantity == titled)
    kept: Labels = {}
    for quantity in CURVE_PARTS:
        own = {at: label for at, label in usable.items() if label.quantity == quantity}
        beside_models = any(
            each.is_foreign and each.quantity == quantity for each in labels.values()
        )
        kept |= _of_one_quantity(own, quantity, beside_models)
    if any(label.quantity == "percent_time" for label in kept.values()):
        kept = {at: label for at, label in kept.items() if label.quantity != "availability"}
    return dict(sorted(kept.items()))


def _of_one_quantity(own: Labels, quantity: str, beside_models: bool) -> Labels:
    """Leave out the columns that may be something else in the same unit."""
    if any(label.says_measured for label in own.values()):
        own = {at: label for at, label in own.items() if label.says_measured}
    plain = {at: label for at, label in own.items() if label.is_plain}
    if plain and quantity in PERCENTAGES:  # Rain may have its own percentages beside the links'.
        return plain | {at: label for at, label in own.items() if is_link(label)}
    if plain:
        return plain
    sure = {at: label for at, label in own.items() if label.by_words or label.details}
    if sure or quantity == RAIN:  # Nothing else is in mm/h.
        return sure or own
    if quantity != ATTENUATION:
        return {at: label for at, label in own.items() if label.name} or own
    if beside_models:
        return {at: label for at, label in own.items() if label.says_measured or is_link(label)}
    # 'Campus (dB)' beside 'Ridge (dB)' is a link, but 'Level (dB)' by itself may be anything.
    named = {at: label for at, label in own.items() if label.name}
    return named if len(named) > 1 or any(map(is_link, named.values())) else {}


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
