"""The rain curve of each planned link.

A link takes the first of these that it has: a curve of its own, an R01, the curve that the user
gives for all, and that of the P.837-7 maps at its position.

Most models need more than R01, which is all that most planners have. A curve through it is then
assumed, as R(p) = R01 S(p)/S(0.01). The shape S is that of the given curve, or else of the maps at
the link's position, or else the median shape of the maps over land. This is for planning only:
scoring never assumes a curve.
"""

from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import maps
from fadebench.databank.about import data_flags, r001_flags
from fadebench.databank.bank import Databank
from fadebench.databank.points import Links, RainCurve, shared_curve, take_links, with_rain
from fadebench.physics import p837
from fadebench.physics.curves import Curves
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, SetupError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some, together

_MOST_MAP_LEVELS = 50  # Any further targets are interpolated between the standard levels.


class RainSource(StrEnum):
    """Where a link's rain curve came from, as a sheet shows it."""

    OWN = "own curve"
    GIVEN = "given curve"
    MAP = "P.837-7 maps"
    GIVEN_SHAPE = "R01, with the shape of the given curve"
    MAP_SHAPE = "R01, with the shape of the maps"
    MEDIAN_SHAPE = "R01, with the median shape"


ASSUMED = (RainSource.GIVEN_SHAPE, RainSource.MAP_SHAPE, RainSource.MEDIAN_SHAPE)


class Planned(NamedTuple):
    """Links with their rain: as a table, and as models see them."""

    table: pd.DataFrame
    links: Links
    rain_source: pd.Series
    flags: list[Notice]


class _Rain:
    """The links' curves, as they are found one source after another."""

    def __init__(self, curves: Curves) -> None:
        self.curves = curves
        self.source = np.full(curves.count, RainSource.OWN, object)

    @property
    def lacking(self) -> Bools:
        return self.curves.sizes == 0

    def add(self, links: Ints, curves: Curves, source: RainSource) -> None:
        link = np.concatenate([self.curves.link, links[curves.link]])
        order = np.argsort(link, kind="stable")
        percent = np.concatenate([self.curves.percent_time, curves.percent_time])
        rate = np.concatenate([self.curves.value, curves.value])
        self.curves = Curves(self.curves.count, link[order], percent[order], rate[order])
        self.source[links] = source

    def add_scaled(
        self, links: Ints, shapes: Curves, r001_mm_h: Floats, source: RainSource
    ) -> None:
        """A shape with no rain at 0.01 % cannot be scaled, and its link is left without a curve."""
        at_001 = shapes.at(np.arange(shapes.count), 0.01)
        usable = np.flatnonzero(at_001 > 0)
        shapes, factor = shapes.take(usable), r001_mm_h[links[usable]] / at_001[usable]
        scaled = np.where(
            shapes.percent_time == 0.01,
            r001_mm_h[links[usable]][shapes.link],  # Exactly, with no rounding.
            shapes.value * factor[shapes.link],
        )
        self.add(links[usable], replace(shapes, value=scaled), source)


def with_rain_curves(
    bank: Databank,
    r001_mm_h: Any,
    rain_curve: RainCurve | None,
    asked: pd.DataFrame,
    *,
    from_table: bool,
) -> Planned:
    """`r001_mm_h` and `rain_curve` are for links that lack them. `asked` has each link's levels."""
    table = bank.links.reindex(
        columns=bank.links.columns.union(["length_km", "r001_mm_h"], sort=False)
    )
    links = replace(bank, links=table).inputs()
    own_curves = links.rain_curves
    is_r001_alone = (own_curves.sizes[own_curves.link] == 1) & (own_curves.percent_time == 0.01)
    rain = _Rain(own_curves.where(~is_r001_alone))
    r001 = np.where(rain.lacking, links.r001_mm_h, table.r001_mm_h)
    has_own_r001 = ~np.isnan(r001) & from_table
    if from_table and r001_mm_h is not None:
        lacks_r001 = np.isnan(links.r001_mm_h) | links.r001_extrapolated
        r001 = np.where(lacks_r001, quantities.checked("r001_mm_h", r001_mm_h), r001)

    if rain_curve is not None:
        bare = np.flatnonzero(rain.lacking & ~has_own_r001)
        rain.add(bare, shared_curve(rain_curve, bare.size), RainSource.GIVEN)
        bare = np.flatnonzero(rain.lacking)
        rain.add_scaled(bare, shared_curve(rain_curve, bare.size), r001, RainSource.GIVEN_SHAPE)
    if (bare := np.flatnonzero(rain.lacking & np.isnan(r001))).size:
        rain.add(bare, _rain_from_maps(bank, links, bare, asked), RainSource.MAP)
    _assume_curves(rain, links, r001, asked, has_true_positions=not bank.about.nominal_coordinates)

    links = with_rain(links, rain.curves, r001)
    flags = [maps.MAP_CAVEAT] if RainSource.MAP in set(rain.source) else []
    flags += r001_flags(int(links.r001_extrapolated.sum()))
    flags += data_flags(table) if "kind" in table else []
    return Planned(table.assign(r001_mm_h=links.r001_mm_h), links, pd.Series(rain.source), flags)


def _rain_from_maps(bank: Databank, links: Links, chosen: Ints, asked: pd.DataFrame) -> Curves:
    if np.isnan(links.longitude_deg[chosen]).all():
        raise InputError(
            f"No rain was given for {count(chosen.size, 'link')}. Give {advice('--r001')}, "
            f"{advice('--rain-curve')}, or {advice('--latitude')} and {advice('--longitude')}."
        )
    maps.refuse_nominal(bank)
    try:
        return _map_curves(links, chosen, asked)
    except SetupError as error:
        raise SetupError(
            f"{error} Or give {advice('--r001')} or {advice('--rain-curve')}, for "
            f"{some(links.link_id[chosen])}."
        ) from None


def _map_curves(links: Links, chosen: Ints, asked: pd.DataFrame) -> Curves:
    """At the standard levels, and at those that each link is asked about.

    Some models fit a line to a whole curve, so another link's level would move this one's answer.
    """
    levels = asked.percent_time.unique()[:_MOST_MAP_LEVELS]
    curves = maps.with_map_rain(take_links(links, chosen), levels).rain_curves
    points = pd.MultiIndex.from_arrays([chosen[curves.link], curves.percent_time])
    is_asked = points.isin(pd.MultiIndex.from_frame(asked[["link", "percent_time"]]))
    return curves.where(is_asked | np.isin(curves.percent_time, quantities.ALL_LEVELS))


def _assume_curves(
    rain: _Rain, links: Links, r001_mm_h: Floats, asked: pd.DataFrame, *, has_true_positions: bool
) -> None:
    has_position = ~np.isnan(links.latitude_deg + links.longitude_deg) & has_true_positions
    if (placed := np.flatnonzero(rain.lacking & has_position)).size:
        try:
            shapes = _map_curves(links, placed, asked)
            rain.add_scaled(placed, shapes, r001_mm_h, RainSource.MAP_SHAPE)
        except SetupError:
            pass  # R01 alone must work without the maps. The caveat says which shape was taken.
    bare = np.flatnonzero(rain.lacking)
    rain.add_scaled(
        bare, shared_curve(p837.MEDIAN_SHAPE, bare.size), r001_mm_h, RainSource.MEDIAN_SHAPE
    )


def assumed_curve_flags(planned: Planned) -> list[Notice]:
    """That curves were assumed from R01, and from which shape."""
    shapes = {
        RainSource.GIVEN_SHAPE: "the given curve",
        RainSource.MAP_SHAPE: "the P.837-7 maps at the link's position",
        RainSource.MEDIAN_SHAPE: "the median of the P.837-7 maps over land",
    }
    numbers = planned.rain_source.value_counts()
    used = [f"{shapes[s]} ({count(numbers[s], 'link')})" for s in ASSUMED if s in numbers]
    if not used:
        return []
    text = f"A rain curve is assumed from R01 alone, with the shape of {together(used)}."
    if RainSource.MEDIAN_SHAPE in numbers:
        text += (
            " Places differ from the median by about 5 % at 0.001 %, 10 % at 0.1 % and 55 % at 1 %."
        )
    return [notices.caveat(Code.RAIN_CURVE_ASSUMED, text)]
