"""Local rain cell sizes as coefficients of the `akuon` model.

Akuon's model rests on a law for the size of a rain cell, D = 32.67 R^-0.46 km. `rain/cell_sizes.py`
fits the same law to a user's own rain by the synthetic storm method: a cell's size is the time for
which the rain stays above a rate, times the speed of the storm. This module reads the sensor, says
what limits the fit, and saves it as a coefficient file.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.campaign.settings import Chain, rain_options
from fadebench.databank.about import SHORT_DAYS
from fadebench.rain.cell_sizes import THRESHOLDS_MM_H, synthetic_storm
from fadebench.rain.sensors import Sensor, read_sensors, sensor_caveats
from fadebench.readers.files import Files, expand, source_id
from fadebench.readers.headings import check_options
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.coefficient_file import Coefficients
from fadebench.registry.training import Training
from fadebench.support import notices
from fadebench.support.advice import advice, settings_held_by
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
    paths = expand(rain)
    chain = chain or Chain()
    table = table or TableOptions()
    check_options(paths, table)
    unreadable_files: list[Notice] = []
    reading = rain_options(chain, table)._replace(gauge=gauge or chain.gauge)
    with settings_held_by(Chain):
        gauges = read_sensors(paths, reading, unreadable_files)
    if len(gauges.every) > 1:
        names = some(sensor.name for sensor in gauges.every)
        raise InputError(
            f"The files hold several gauges. Give {advice('--gauge')}, one of {names}."
        )
    (sensor,), _ = gauges.live()

    fit = synthetic_storm(
        sensor.rain.values,
        speed_m_s=speed_m_s,
        step_min=sensor.rain.step,
        thresholds_mm_h=thresholds_mm_h,
    )
    if fit.cell_power <= 0:
        raise InputError(
            f"{paths[0]}: the cells grow with the rain rate (D = {fit.cell_km:.3g} "
            f"R^{-fit.cell_power:.2f} km), which real cells do not. The record is too short, or "
            "its rates too coarse. Give a longer one, or a disdrometer's."
        )
    options = {"speed_m_s": speed_m_s, "thresholds_mm_h": thresholds_mm_h, "gauge": gauge}
    flags = list(_flags(sensor, speed_m_s))
    result = CellSizes(*fit, options, flags, [*gauges.notes, *unreadable_files], gauges.row_counts)
    if out is not None:
        _save(result, out, paths)
    return result


def _flags(sensor: Sensor, speed_m_s: float) -> Iterator[Notice]:
    text = f"Sizes assume that storms pass at {speed_m_s:g} m/s, and scale with that speed."
    yield notices.caveat(Code.STORM_SPEED_ASSUMED, text)
    yield from sensor_caveats([sensor])
    if sensor.bucket_mm:
        text = (
            "tips smooth light rain and split heavy rain, so a bucket makes the cells' size "
            "fall too fast with the rain rate. A disdrometer does not."
        )
        yield notices.warning(Code.BUCKET_TIPS, text)
    step_min = sensor.rain.step
    days = np.count_nonzero(~np.isnan(sensor.rain.values)) * step_min / MINUTES_PER_DAY
    if days < SHORT_DAYS:
        text = f"Short record: {days:.3g} days of rain are not a climate."
        yield notices.caveat(Code.SHORT_RECORD, text)
    if step_min > 1:
        text = f"Rain is integrated over {step_min} minutes, which hides small cells."
        yield notices.caveat(Code.RAIN_INTEGRATED, text)
    text = "Akuon's model was built around 32.67 R^-0.46 km: rank this fit before relying on it."
    yield notices.caveat(Code.NOT_VALIDATED, text)


def _save(sizes: CellSizes, out: PathLike, paths: list[Path]) -> None:
    suffix_of(out, ".json")
    about = {
        "name": f"rain cells in {paths[0].name}",
        "flags": sizes.flags,
        "source_id": source_id(paths),
    }
    training = Training(about, fingerprints=np.empty(0, np.uint64))  # No link entered the fit.
    settings = {"cell_km": sizes.cell_km, "cell_power": sizes.cell_power}
    stored = Coefficients("akuon", "akuon-local", settings, training, sizes.to_dict())
    write_whole(out, to_json(stored.to_dict()), paths)
