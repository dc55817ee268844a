"""Local rain cell sizes as coefficients of the `akuon` model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fadebench.campaign.inputs import Files, expand, source_id
from fadebench.campaign.options import Chain
from fadebench.campaign.sensors import read_gauges
from fadebench.campaign.storms import THRESHOLDS_MM_H, synthetic_storm
from fadebench.databank.flags import SHORT_DAYS
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.write import suffix_of
from fadebench.errors import InputError, choose
from fadebench.files import PathLike, plain, to_json, write_whole
from fadebench.phrases import some
from fadebench.registry.coefficients import Coefficients, Training
from fadebench.version import __version__


@dataclass(frozen=True, eq=False)
class CellSizes:
    """What `rain_cell_sizes` returns: D = cell_km R^-cell_power, and the sizes behind it."""

    cell_km: float
    cell_power: float
    r2: float
    table: pd.DataFrame
    options: dict[str, Any]
    flags: list[str]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return plain({"version": __version__} | vars(self))


def rain_cell_sizes(
    rain: Files,
    *,
    speed_m_s: float,
    thresholds_mm_h: Sequence[float] = THRESHOLDS_MM_H,
    gauge: str | None = None,
    out: PathLike | None = None,
    chain: Chain | None = None,
    table: TableOptions | None = None,
) -> CellSizes:
    """Cell sizes from a gauge or disdrometer, by the synthetic storm method.

    `out` is a coefficient file that adds the model `akuon-local`.
    """
    paths, broken = expand(rain), list[str]()
    gauges = read_gauges(paths, table or TableOptions(), chain or Chain(), broken)
    names, step = list(gauges.places.name), gauges.rain.step
    if gauge is None and len(names) > 1:
        raise InputError(f"The files hold several gauges. Give --gauge, one of {some(names)}.")
    series = gauges.rain.values[names.index(choose("gauge", gauge or names[0], names))]
    fit = synthetic_storm(
        series, speed_m_s=speed_m_s, step_min=step, thresholds_mm_h=thresholds_mm_h
    )
    days = np.count_nonzero(~np.isnan(series)) * step / 1440
    flags = [f"Sizes assume that storms pass at {speed_m_s:g} m/s, and scale with that speed."]
    flags += [f"Short record: {days:.3g} days of rain are not a climate."] * bool(days < SHORT_DAYS)
    flags += [f"Rain is integrated over {step} minutes, which hides small cells."] * (step > 1)
    flags.append(
        "Akuon's model was built around 32.67 R^-0.46 km: rank this fit before relying on it."
    )
    options = {"speed_m_s": speed_m_s, "thresholds_mm_h": thresholds_mm_h, "gauge": gauge}
    result = CellSizes(*fit, options, flags, [*gauges.notes, *broken])
    if out is not None:
        suffix_of(out, ".json")
        about = {"name": f"rain cells in {some(p.name for p in paths[:1])}", "flags": flags}
        training = Training(about | {"source_id": source_id(paths)}, np.empty(0, np.uint64))
        settings = {"cell_km": fit.cell_km, "cell_power": fit.cell_power}
        stored = Coefficients("akuon", "akuon-local", settings, training, result.to_dict())
        write_whole(out, to_json(stored.to_dict()), paths)
    return result
