"""Local rain cell sizes as coefficients of the `akuon` model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fadebench.campaign.settings import Chain, rain_options
from fadebench.databank.about import SHORT_DAYS
from fadebench.rain.cell_sizes import THRESHOLDS_MM_H, synthetic_storm
from fadebench.rain.sensors import read_sensors, sensor_caveats
from fadebench.readers.files import Files, expand, source_id
from fadebench.readers.headings import check_options
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.coefficient_file import Coefficients
from fadebench.registry.training import Training
from fadebench.support import notices
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, suffix_of, to_json, write_whole
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some


@dataclass(frozen=True, eq=False, repr=False)
class CellSizes(Result):
    """What `rain_cell_sizes` returns.

    Attributes
    ----------
    cell_km, cell_power : float
        The law D = cell_km R^-cell_power, with D in km and R in mm/h.
    r2 : float
        The R^2 of the fit, in logarithms.
    table : DataFrame
        The number of cells and their mean size at each threshold.
    options : dict
        The options in force.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    """

    cell_km: float
    cell_power: float
    r2: float
    table: pd.DataFrame
    options: dict[str, Any]
    flags: list[Notice]
    notes: list[Notice]
    row_counts: Sequence[RowCount] = ()

    def _parts(self) -> list[Part]:
        return [f"D = {self.cell_km:.4g} R^-{self.cell_power:.3g} km", self.table]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return self._as_json(*vars(self))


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
    """Find rain cell sizes from a gauge or a disdrometer, by the synthetic storm method.

    Parameters
    ----------
    rain : path or list of paths
        Files, folders or patterns of point rain.
    speed_m_s : float
        The speed at which storms pass, in m/s.
    thresholds_mm_h : list of float
        The rain rates that bound a cell, in mm/h.
    gauge : str, optional
        Which gauge, if the files hold several.
    out : path, optional
        A coefficient file to write, which adds the model `akuon-local`.
    chain : Chain, optional
        For its time zone, date order, rain stamp and bucket.
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    CellSizes
        The law D = cell_km R^-cell_power, and the sizes behind it.
    """
    paths, broken = expand(rain), list[Notice]()
    chain, table = chain or Chain(), table or TableOptions()
    check_options(paths, table)
    reading = rain_options(chain, table)._replace(gauge=gauge or chain.gauge)
    gauges = read_sensors(paths, reading, broken)
    if len(gauges.every) > 1:
        names = some(sensor.name for sensor in gauges.every)
        raise InputError(f"The files hold several gauges. Give --gauge, one of {names}.")
    (sensor,), _ = gauges.live()
    series, step = sensor.rain.values, sensor.rain.step
    fit = synthetic_storm(
        series, speed_m_s=speed_m_s, step_min=step, thresholds_mm_h=thresholds_mm_h
    )
    if fit.cell_power <= 0:
        raise InputError(
            f"{paths[0]}: the cells grow with the rain rate (D = {fit.cell_km:.3g} "
            f"R^{-fit.cell_power:.2f} km), which real cells do not. The record is too short, or "
            "its rates too coarse. Give a longer one, or a disdrometer's."
        )
    days = np.count_nonzero(~np.isnan(series)) * step / MINUTES_PER_DAY
    flags = [
        notices.caveat(
            Code.STORM_SPEED_ASSUMED,
            f"Sizes assume that storms pass at {speed_m_s:g} m/s, and scale with that speed.",
        )
    ]
    flags += sensor_caveats([sensor])
    if sensor.bucket_mm:
        flags.append(
            notices.warning(
                Code.BUCKET_TIPS,
                "tips smooth light rain and split heavy rain, so a bucket makes the cells' size "
                "fall too fast with the rain rate. A disdrometer does not.",
            )
        )
    if days < SHORT_DAYS:
        flags.append(
            notices.caveat(
                Code.SHORT_RECORD, f"Short record: {days:.3g} days of rain are not a climate."
            )
        )
    if step > 1:
        flags.append(
            notices.caveat(
                Code.RAIN_INTEGRATED,
                f"Rain is integrated over {step} minutes, which hides small cells.",
            )
        )
    flags.append(
        notices.caveat(
            Code.NOT_VALIDATED,
            "Akuon's model was built around 32.67 R^-0.46 km: rank this fit before relying on it.",
        )
    )
    options = {"speed_m_s": speed_m_s, "thresholds_mm_h": thresholds_mm_h, "gauge": gauge}
    result = CellSizes(*fit, options, flags, [*gauges.notes, *broken], gauges.row_counts)
    if out is not None:
        suffix_of(out, ".json")
        about = {"name": f"rain cells in {paths[0].name}", "flags": flags}
        training = Training(about | {"source_id": source_id(paths)}, np.empty(0, np.uint64))
        settings = {"cell_km": fit.cell_km, "cell_power": fit.cell_power}
        stored = Coefficients("akuon", "akuon-local", settings, training, result.to_dict())
        write_whole(out, to_json(stored.to_dict()), paths)
    return result
