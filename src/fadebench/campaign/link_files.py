"""Link signals in NetCDF, in the OpenSense and pycomlink layouts."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.campaign import netcdf, series, signal
from fadebench.campaign.log_words import LOGS
from fadebench.campaign.series import Piece
from fadebench.databank import schema
from fadebench.databank.tables.options import TableOptions
from fadebench.errors import AmbiguityError, InputError
from fadebench.physics.geometry import position_km

_BLOCK_VALUES = 1 << 22
_CHANNEL_AXES = ("sublink_id", "channel_id")
ENDS = {
    "latitude_a": ("site_0_lat", "site_a_latitude"),
    "longitude_a": ("site_0_lon", "site_a_longitude"),
    "latitude_b": ("site_1_lat", "site_b_latitude"),
    "longitude_b": ("site_1_lon", "site_b_longitude"),
}


def ends_km(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """The Earth-centred positions of both ends of each link."""
    a, b = (
        position_km(*links[[f"latitude_{e}", f"longitude_{e}"]].to_numpy(float).T) for e in "ab"
    )
    return a, b


@contextmanager
def _opened(path: Path, table: TableOptions) -> Iterator[Any]:
    """The file, with the variables that --column names as `rsl` and `tsl`."""
    given = {LOGS.quantity(key).name[:3]: name for key, name in table.columns.items()}
    with netcdf.opened(path) as dataset:
        own = {given[key]: key for key in ("rsl", "tsl") if given.get(key, key) != key}
        own = {name: key for name, key in own.items() if name in dataset.variables}
        yield dataset.drop_vars(own.values(), errors="ignore").rename_vars(own) if own else dataset


def _axes(dataset: Any, path: Path) -> dict[str, int]:
    """The link and channel axes with their sizes. One that the file lacks has size 1."""
    rsl = netcdf.find(dataset, "rsl")
    if rsl is None or "time" not in rsl.dims or set(rsl.dims) - {"time", "cml_id", *_CHANNEL_AXES}:
        raise InputError(
            f"{path} is not a link file: it needs a variable 'rsl' over time, cml_id and "
            f"sublink_id or channel_id. Give --column rsl=NAME if it is one of "
            f"{', '.join(map(str, dataset.data_vars))}."
        )
    channel = next((axis for axis in _CHANNEL_AXES if axis in rsl.dims), _CHANNEL_AXES[0])
    return {axis: rsl.sizes.get(axis, 1) for axis in ("cml_id", channel)}


def _per_channel(variable: Any, axes: dict[str, int]) -> Any:
    values = netcdf.decoded(variable)
    plain = type(variable.to_base_variable())(variable.dims[: values.ndim], values)
    return plain.set_dims(axes).values.ravel()


def _in_own_unit(
    name: str, values: Floats, variable: Any, table: TableOptions, span_km: Floats, where: str
) -> Floats:
    """Frequency in GHz or length in km. The possible ranges of the units do not overlap."""
    quantity = LOGS.quantities[name]
    given = LOGS.by_quantity(table.units)
    if stated := given.get(name) or variable.attrs.get("units"):
        return quantity.unit(str(stated)).convert(values)
    if np.isnan(values).all():
        return values
    median = float(np.nanmedian(values))
    if name == "frequency_ghz":
        return quantity.unit(schema.explain(name, median)[1] or "GHz").convert(values)
    if np.nanmax(span_km, initial=0) > 0:  # The distance between the ends tells km from m.
        return values / (
            1e3 if np.nanmedian(values[span_km > 0] / span_km[span_km > 0]) > 30 else 1
        )
    if median > 60:
        raise AmbiguityError(
            f"{where}: 'length' states no unit, and a typical value is {median:g}. "
            "Give --unit length_km=m or --unit length_km=km."
        )
    return values


def _tilt(text: Any) -> float:
    try:
        return float(schema.tilt_deg(text))
    except InputError:
        return np.nan


def describe_links(path: Path, table: TableOptions) -> pd.DataFrame:
    """A row per link and channel: its description, its place in the file and its sample count."""
    with _opened(path, table) as dataset:
        axes = _axes(dataset, path)
        links, channels = axes.values()
        frame = pd.DataFrame(
            np.indices((links, channels)).reshape(2, -1).T, columns=["row", "column"]
        )
        for name, axis, position in zip(
            ("path_id", "channel"), axes, ("row", "column"), strict=True
        ):
            labels = netcdf.find(dataset, axis)
            frame[name] = frame[position] if labels is None else _per_channel(labels, axes)
            frame[name] = frame[name].astype(str)
        for name, spellings in ENDS.items():
            variable = netcdf.find(dataset, *spellings)
            frame[name] = np.nan if variable is None else _per_channel(variable, axes).astype(float)
        span_km = np.linalg.norm(np.subtract(*ends_km(frame)), axis=-1)
        for name in ("frequency_ghz", "length_km"):
            variable = netcdf.find(dataset, name.split("_")[0])
            if variable is not None:
                values = _per_channel(variable, axes).astype(float)
                frame[name] = _in_own_unit(name, values, variable, table, span_km, str(path))
        if "length_km" not in frame:
            frame["length_km"] = span_km
        if (variable := netcdf.find(dataset, "polarization", "polarisation")) is not None:
            words = pd.Series(_per_channel(variable, axes))
            frame["tilt_deg"] = words.map({word: _tilt(word) for word in words.unique()})
        netcdf.times_ns(dataset, path, slice(2))
        return frame.assign(
            file=str(path),
            samples=dataset.sizes["time"],
            links_in_file=links,
            has_tsl=float("tsl" in dataset.variables),
        )


def _block(dataset: Any, name: str, axes: dict[str, int], rows: Any, part: slice) -> Any:
    """Raw values as (link, channel, time), with their variable."""
    variable = netcdf.find(dataset, name)
    if variable is None:
        return None
    together = rows[-1] - rows[0] < 2 * rows.size
    wanted = {"cml_id": slice(rows[0], rows[-1] + 1) if together else rows, "time": part}
    picked = variable.isel({k: v for k, v in wanted.items() if k in variable.dims}).load()
    if together and "cml_id" in variable.dims and picked.sizes["cml_id"] > rows.size:
        picked = picked.isel(cml_id=rows - rows[0])
    shape = axes | {"cml_id": rows.size, "time": len(range(dataset.sizes["time"])[part])}
    return variable, picked.set_dims(shape).values


def read_signals(
    path: Path, wanted: pd.DataFrame, table: TableOptions, spike_db: float
) -> dict[str, list[Piece]]:
    """The signals of some rows of `describe_links`, by `link_id`, a block of time at once."""
    rows, pieces = np.unique(wanted.row), defaultdict(list)
    length = max(_BLOCK_VALUES // (2 * rows.size), 1 << 16)
    for start in range(0, int(wanted.samples.iloc[0]), length):
        with _opened(path, table) as dataset:
            axes, part = _axes(dataset, path), slice(start, start + length)
            time = netcdf.times_ns(dataset, path, part)
            raw = [_block(dataset, name, axes, rows, part) for name in ("rsl", "tsl")]
        order = slice(None) if (np.diff(time) >= 0).all() else np.argsort(time, kind="stable")
        rsl, tsl = (
            block and netcdf.decoded(*block).astype(np.float32)[..., order] for block in raw
        )
        clock = series.to_minutes(time[order])
        for link in wanted.itertuples():
            at = (np.searchsorted(rows, link.row), link.column)
            level = signal.mask_missing(rsl[at], table.missing)
            sent = None if tsl is None else signal.mask_missing(tsl[at], table.missing)
            loss = signal.path_loss_db(level, sent)
            pieces[link.link_id].append(series.reduce_signal(*clock, level, loss, spike_db))
    return pieces
