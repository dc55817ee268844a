"""The step that all transformations share: measured curves carried to a target link."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.arrays import Bools, Floats
from fadebench.databank.points import Links, Points, take_links
from fadebench.errors import InputError
from fadebench.phrases import count
from fadebench.physics import p530, p838
from fadebench.physics.curves import Curves
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Plugins, Selection, Settings, select_models
from fadebench.registry.trust import doubts, fit_warnings
from fadebench.transformation import inverse

DEFAULT_METHOD = "itu-p530-17"
FREQUENCY_SCALING = "frequency-scaling"
SCALING_RANGE_GHZ = (7, 50)
NO_PREDICTION = "no prediction on the target"


def select_method(
    method: str | Model, plugins: Plugins, coefficients: Fitted, settings: Settings
) -> Selection:
    """The model behind a method, or no model for frequency scaling."""
    if method == FREQUENCY_SCALING:
        return Selection([], {}, [], [])
    selection = select_models(method, plugins, coefficients, settings)
    last = selection.only()  # Raises if its plugin failed.
    named = selection.models[0]
    if named.training is not None or last is named:
        return replace(selection, models=[named])
    # Coefficient files were given. Each is listed after the model that it refits.
    refits = [m for m in selection.models if m.training and m.function is named.function]
    if not refits and method != DEFAULT_METHOD:
        raise InputError(
            f"--coefficients holds no refit of {named.name}. Give --method {last.name}, or leave "
            "out --coefficients."
        )
    return replace(selection, models=[refits[-1] if refits else last])


def target_of(
    frequency_ghz: float | None, length_km: float | None, polarization: Any
) -> dict[str, float]:
    """The details in which the target differs from the measured link."""
    given = {"frequency_ghz": frequency_ghz, "length_km": length_km}
    target = {
        name: float(quantities.checked(name, v)) for name, v in given.items() if v is not None
    }
    if polarization is not None:
        target["tilt_deg"] = float(quantities.tilt_deg(polarization))
    if not target:
        raise InputError(
            "No target was given. Give --to-length, --to-frequency or --to-polarization."
        )
    return target


def _moved(links: Links, target: Mapping[str, float]) -> Links:
    """The links with the target's details. Local k and alpha hold only for the same wave."""
    columns = {name: np.full(len(links), value) for name, value in target.items()}
    same_wave = np.ones(len(links), bool)
    for name in columns.keys() - {"length_km"}:
        same_wave &= links[name] == columns[name]
    local = {name: np.where(same_wave, links[name], np.nan) for name in ("k", "alpha")}
    return take_links(links, np.arange(len(links)), **columns, **local)


class _Carried(NamedTuple):
    """What a method finds for each measured point. NaN stands for what it does not find."""

    rain_rate_mm_h: Floats | float
    r001_mm_h: Floats | float
    attenuation_db: Floats
    path_factor: Floats | float
    status: Any
    outside_range: Bools
    poorly_determined: Bools | bool = False


def carry_curves(
    selection: Selection,
    links: Links,
    measured: Curves,
    exact: Bools,
    target: Mapping[str, float],
    r001_mm_h: float | None,
) -> tuple[pd.DataFrame, list[str]]:
    """A row per measured point, and what must be said about the result."""
    if selection.models:
        name = selection.only().name
        known_r001 = None
        if r001_mm_h is not None:
            known_r001 = np.full(len(links), float(quantities.checked("r001_mm_h", r001_mm_h)))
        solution = inverse.invert(selection.only(), links, measured, exact, known_r001)
        targets = _moved(solution.links, target)
        carried = _by_model(solution, targets)
        flags = [*_model_flags(solution, target), *_wave_flags(links, targets)]
        doubted = int(carried.outside_range.sum()), int(np.sum(carried.poorly_determined))
        flags += fit_warnings(solution.model, *doubted)
        if r001_mm_h is None and "percentage_law" in solution.model.parameters:
            flags += _a001_flags(links, measured.where(exact))
    else:
        name, targets, flags = FREQUENCY_SCALING, _moved(links, target), []
        carried = _by_frequency_scaling(links, measured, target)
    link = measured.link
    table = pd.DataFrame(
        {"link": link, "percent_time": measured.percent_time, "measured_db": measured.value}
        | carried._asdict()
    )
    curves = replace(measured, value=table.attenuation_db.to_numpy())
    table["theoretical_db"] = _by_percentage_law(targets, curves, exact)
    for key in quantities.LINK_REQUIRED:
        table[f"from_{key}"], table[key] = links[key][link], targets[key][link]
    first = f"Transformed by {name}: these values are computed from measurements, not measured."
    return table.assign(censored=~exact, kind="transformed"), [first, *flags]


def _by_frequency_scaling(links: Links, measured: Curves, target: Mapping[str, float]) -> _Carried:
    if any((links[name] != target[name]).any() for name in target.keys() - {"frequency_ghz"}):
        raise InputError(
            "Frequency scaling keeps the length and polarization. Choose a model to change those."
        )
    from_ghz = links.frequency_ghz[measured.link]
    to_ghz = target.get("frequency_ghz", from_ghz)
    low, high = SCALING_RANGE_GHZ
    return _Carried(
        rain_rate_mm_h=np.nan,
        r001_mm_h=np.nan,
        attenuation_db=p530.scale_frequency(measured.value, from_ghz, to_ghz),
        path_factor=np.nan,
        status=inverse.SOLVED,
        outside_range=(np.minimum(from_ghz, to_ghz) < low) | (np.maximum(from_ghz, to_ghz) > high),
    )


def _by_model(solution: inverse.Solution, targets: Links) -> _Carried:
    link, percent, rain = solution.measured.link, solution.measured.percent_time, solution.rain_mm_h
    result = solution.carry(targets, link, np.arange(link.size))
    result = np.where((result > 0) & (result < np.inf), result, np.nan)
    source = Points(solution.links, link, percent_time=percent, rain_rate_mm_h=rain)
    target = Points(targets, link, percent_time=percent, rain_rate_mm_h=rain)
    here, there = doubts(solution.model, source), doubts(solution.model, target)
    return _Carried(
        rain_rate_mm_h=rain,
        r001_mm_h=target.r001_mm_h,
        attenuation_db=result,
        path_factor=result / (target.k * rain**target.alpha * target.length_km),
        status=np.where(np.isnan(result) & ~np.isnan(rain), NO_PREDICTION, solution.status),
        outside_range=here.outside_range | there.outside_range,
        poorly_determined=here.poorly_determined | there.poorly_determined,
    )


def _by_percentage_law(targets: Links, carried: Curves, exact: Bools) -> Floats:
    """P.530's percentage law through each carried curve's A01, within the law's range."""
    a001, _ = inverse.a001_db(targets, carried.where(exact & ~np.isnan(carried.value)))
    link, percent = carried.link, carried.percent_time
    law = p530.percentage_law(percent, p530.c0(targets.frequency_ghz)[link])
    low, high = p530.RANGES["percent_time"]
    return np.where((percent >= low) & (percent <= high), a001[link] * law, np.nan)


def _model_flags(solution: inverse.Solution, target: Mapping[str, float]) -> Iterator[str]:
    model, measured = solution.model, solution.measured
    for key, (low, high) in model.ranges.items():
        if key in target and not low <= target[key] <= high:
            yield (
                f"Warning: the target's {key} of {target[key]:g} is outside the range of "
                f"{model.name} ({low:g} to {high:g}). Do not rely on the result."
            )
    points = Points(solution.links, measured.link, percent_time=measured.percent_time)
    for reason, at in evaluate(model, points).gaps.items():
        if unsolved := int(np.isnan(solution.rain_mm_h[at]).sum()):
            yield f"{model.name} has no prediction for {count(unsolved, 'point')}: {reason}."


def _wave_flags(links: Links, targets: Links) -> Iterator[str]:
    standard_k, _ = p838.coefficients(links.frequency_ghz, links.tilt_deg, links.elevation_deg)
    if (~np.isclose(links.k, standard_k) & (targets.k != links.k)).any():
        yield "Local k and alpha hold only for the measured wave; the target takes P.838-3's."


def _a001_flags(links: Links, exact: Curves) -> Iterator[str]:
    _, extrapolated = inverse.a001_db(links, exact)
    if number := int(extrapolated.sum()):
        yield f"A01 is extrapolated on {count(number, 'link')} whose curve lacks 0.01 %."


def status_flags(table: pd.DataFrame, noun: str) -> list[str]:
    """How many points or samples were not simply solved, and why."""
    meanings = {
        inverse.NOT_UNIQUE: "the model is not monotonic and several rain rates fit; the lowest "
        "was taken",
        inverse.NO_SOLUTION: "the model gives that attenuation at no rain rate up to "
        f"{inverse.HIGHEST_RAIN_MM_H:g} mm/h",
        NO_PREDICTION: "the model has no prediction on the target",
    }
    counts = table.status.value_counts()
    flags = [
        f"For {count(counts[s], noun)}, {why}." for s, why in meanings.items() if counts.get(s)
    ]
    if outside := int(table.outside_range.sum()):
        flags.append(f"Outside the method's range: {count(outside, noun)}.")
    return flags
