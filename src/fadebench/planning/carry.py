"""The step that all transformations share: measured curves carried to a target link."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.points import Links, Points, take_links
from fadebench.databank.write import export_databank, write_table
from fadebench.errors import InputError
from fadebench.files import PathLike, plain
from fadebench.phrases import count
from fadebench.physics import p530, p838
from fadebench.physics.curves import Curves
from fadebench.planning import inverse
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Plugins, Selection, Settings, select_models
from fadebench.version import __version__

DEFAULT_METHOD = "itu-p530-17"
FREQUENCY_SCALING = "frequency-scaling"
SCALING_RANGE_GHZ = (7, 50)
NO_PREDICTION = "no prediction on the target"


@dataclass(frozen=True, eq=False)
class Transformed:
    """What `transform` and `transform_series` return.

    `points` has each measured level with the rain that it implies, its transformed value and a
    `status`. `theoretical_db` is P.530's percentage law through the transformed A01.
    `databank` holds the solved points; after `transform_series`, `series` holds the samples.
    """

    points: pd.DataFrame
    databank: Databank | None
    series: pd.DataFrame | None
    flags: list[str]
    notes: list[str]
    options: dict[str, Any]
    source: dict[str, Any] | None
    files: list[Path]

    def save(self, out: PathLike) -> None:
        """Write the series, or else the databank, as Parquet, CSV or xlsx."""
        if self.series is not None:
            write_table(self.series.reset_index(), out, self.files)
        elif self.databank is None:
            raise InputError(
                f"No point could be transformed, so {out} was not written. Try another method."
            )
        else:
            export_databank(replace(self.databank, files=tuple(self.files)), out)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without the series."""
        facts = {name: getattr(self, name) for name in ("options", "flags", "notes", "points")}
        return plain(
            {"version": __version__, "kind": "transformed", "databank": self.source} | facts
        )


def select_method(
    method: str | Model, plugins: Plugins, coefficients: Fitted, settings: Settings
) -> Selection:
    if method == FREQUENCY_SCALING:
        return Selection([], {}, [], [])
    selection = select_models(method, plugins, coefficients, settings)
    selection.only()
    return selection


def target_of(
    frequency_ghz: float | None, length_km: float | None, polarization: Any
) -> dict[str, float]:
    given = {"frequency_ghz": frequency_ghz, "length_km": length_km}
    target = {name: float(schema.checked(name, v)) for name, v in given.items() if v is not None}
    target |= {} if polarization is None else {"tilt_deg": float(schema.tilt_deg(polarization))}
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


def _scaled_in_frequency(
    links: Links, measured: Curves, target: Mapping[str, float]
) -> dict[str, Any]:
    if any((links[name] != target[name]).any() for name in target.keys() - {"frequency_ghz"}):
        raise InputError(
            "Frequency scaling keeps the length and polarization. Choose a model to change those."
        )
    source = links.frequency_ghz[measured.link]
    wanted = target.get("frequency_ghz", source)
    outside = [(f < SCALING_RANGE_GHZ[0]) | (f > SCALING_RANGE_GHZ[1]) for f in (source, wanted)]
    scaled = p530.scale_frequency(measured.value, source, wanted)
    found = {"rain_rate_mm_h": np.nan, "r001_mm_h": np.nan, "attenuation_db": scaled}
    return found | {
        "path_factor": np.nan,
        "status": inverse.SOLVED,
        "outside_range": outside[0] | outside[1],
    }


def carry_curves(
    selection: Selection,
    links: Links,
    measured: Curves,
    exact: Bools,
    target: Mapping[str, float],
    r001: Any,
) -> tuple[pd.DataFrame, list[str]]:
    """A row per measured point, and what must be said about the result."""
    link, percent, targets = measured.link, measured.percent_time, _moved(links, target)
    name, flags = selection.only().name if selection.models else FREQUENCY_SCALING, []
    if not selection.models:
        found = _scaled_in_frequency(links, measured, target)
    else:
        known = (
            None if r001 is None else np.full(len(links), float(schema.checked("r001_mm_h", r001)))
        )
        solution = inverse.invert(selection.only(), links, measured, exact, known)
        targets, rain = _moved(solution.links, target), solution.rain_mm_h
        result = solution.carry(targets, link, np.arange(link.size))
        result = np.where((result > 0) & (result < np.inf), result, np.nan)
        ends = [
            Points(own, link, percent_time=percent, rain_rate_mm_h=rain)
            for own in (solution.links, targets)
        ]
        found = {"rain_rate_mm_h": rain, "r001_mm_h": ends[1].r001_mm_h, "attenuation_db": result}
        found["path_factor"] = result / (ends[1].k * rain ** ends[1].alpha * ends[1].length_km)
        found["status"] = np.where(
            np.isnan(result) & ~np.isnan(rain), NO_PREDICTION, solution.status
        )
        found["outside_range"] = solution.model.outside(ends[0]) | solution.model.outside(ends[1])
        for key, (low, high) in solution.model.ranges.items():
            if key in target and not low <= target[key] <= high:
                flags.append(
                    f"Warning: the target's {key} of {target[key]:g} is outside the range of "
                    f"{name} "
                    f"({low:g} to {high:g}). Do not rely on the result."
                )
        lacking = evaluate(solution.model, Points(solution.links, link, percent_time=percent))
        for reason, at in lacking.gaps.items():
            if unsolved := int(np.isnan(rain[at]).sum()):
                flags.append(f"{name} has no prediction for {count(unsolved, 'point')}: {reason}.")
        local = ~np.isclose(
            links.k, p838.coefficients(links.frequency_ghz, links.tilt_deg, links.elevation_deg)[0]
        )
        if (local & (targets.k != links.k)).any():
            flags.append(
                "Local k and alpha hold only for the measured wave; the target takes P.838-3's."
            )
        guessed = inverse.a001_db(links, measured.where(exact))[1].sum()
        if guessed and r001 is None and "percentage_law" in solution.model.parameters:
            flags.append(
                f"A01 is extrapolated on {count(guessed, 'link')} whose curve lacks 0.01 %."
            )
    table = pd.DataFrame(
        {"link": link, "percent_time": percent, "measured_db": measured.value} | found
    )
    carried = replace(measured, value=table.attenuation_db.to_numpy())
    a001 = inverse.a001_db(targets, carried.where(exact & ~np.isnan(carried.value)))[0]
    law = p530.percentage_law(percent, p530.c0(targets.frequency_ghz)[link])
    table["theoretical_db"] = np.where(
        (percent >= 0.001) & (percent <= 1), a001[link] * law, np.nan
    )
    for key in schema.LINK_REQUIRED:
        table[f"from_{key}"], table[key] = links[key][link], targets[key][link]
    first = f"Transformed by {name}: these values are computed from measurements, not measured."
    return table.assign(censored=~exact, kind="transformed"), [first, *flags]


def status_flags(table: pd.DataFrame, noun: str) -> list[str]:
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
    outside = int(table.outside_range.sum())
    return flags + [f"Outside the method's stated range: {count(outside, noun)}."] * bool(outside)
