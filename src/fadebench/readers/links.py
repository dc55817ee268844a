"""Link signals in NetCDF, in the OpenSense and pycomlink layouts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench import quantities
from fadebench.arrays import Floats, Ints
from fadebench.errors import AmbiguityError, InputError
from fadebench.physics.geometry import position_km
from fadebench.readers import netcdf
from fadebench.readers.log_words import LOGS
from fadebench.readers.series import to_minutes
from fadebench.readers.signals import RawSignal
from fadebench.readers.tables.options import TableOptions

ENDS = {
    "latitude_a": ("site_0_lat", "site_a_latitude"),
    "longitude_a": ("site_0_lon", "site_a_longitude"),
    "latitude_b": ("site_1_lat", "site_b_latitude"),
    "longitude_b": ("site_1_lon", "site_b_longitude"),
}
_CHANNEL_AXES = ("sublink_id", "channel_id")
_BLOCK_VALUES = 1 << 22
_SHORTEST_BLOCK = 1 << 16
_LONGEST_LIKELY_KM = 60


@dataclass(frozen=True, eq=False)
class LinkFile:
    """What a file holds, without its signals.

    `channels` has a row per link and channel: `path_id` and `channel`, their positions in the
    file (`link_index` and `channel_index`), the `ENDS`, and the details that the file gives.
    """

    path: Path
    channels: pd.DataFrame
    samples: int
    has_tsl: bool


@dataclass(frozen=True, eq=False)
class Channels:
    """Some channels of one file: the name to give each, and its position there."""

    path: Path
    link_ids: list[str]
    link_index: Ints
    channel_index: Ints
    samples: int
    holds_several_links: bool


def ends_km(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """The Earth-centred positions of both ends of each link, from a table with the `ENDS`."""
    a = position_km(links.latitude_a.to_numpy(float), links.longitude_a.to_numpy(float))
    b = position_km(links.latitude_b.to_numpy(float), links.longitude_b.to_numpy(float))
    return a, b


def describe_links(path: Path, table: TableOptions) -> LinkFile:
    """Read the links' descriptions."""
    with _opened(path, table) as dataset:
        axes = _axes(dataset, path)
        channels = _labels(dataset, axes)
        for name, spellings in ENDS.items():
            end = netcdf.find(dataset, *spellings)
            channels[name] = np.nan if end is None else _per_channel(end, axes).astype(float)
        span_km = np.linalg.norm(np.subtract(*ends_km(channels)), axis=-1)
        if (variable := netcdf.find(dataset, "frequency")) is not None:
            channels["frequency_ghz"] = _frequency_ghz(variable, axes, table)
        if (variable := netcdf.find(dataset, "length")) is not None:
            channels["length_km"] = _length_km(variable, axes, table, span_km, path)
        else:
            channels["length_km"] = span_km
        if (variable := netcdf.find(dataset, "polarization", "polarisation")) is not None:
            words = pd.Series(_per_channel(variable, axes))
            channels["tilt_deg"] = words.map({word: _tilt_deg(word) for word in words.unique()})
        netcdf.times_ns(dataset, path, slice(2))  # A bad time axis is best refused at once.
        return LinkFile(path, channels, dataset.sizes["time"], "tsl" in dataset.variables)


def read_signals(wanted: Channels, table: TableOptions) -> Iterator[tuple[str, RawSignal]]:
    """Each channel's name with a stretch of its signal. A long file gives several stretches."""
    links = np.unique(wanted.link_index)
    places = list(zip(np.searchsorted(links, wanted.link_index), wanted.channel_index, strict=True))
    length = max(_BLOCK_VALUES // (2 * links.size), _SHORTEST_BLOCK)
    for start in range(0, wanted.samples, length):
        time_ns, rsl, tsl = _read_block(wanted.path, table, links, slice(start, start + length))
        minute, step_s = to_minutes(time_ns)
        for link_id, at in zip(wanted.link_ids, places, strict=True):
            yield link_id, RawSignal(minute, step_s, rsl[at], None if tsl is None else tsl[at])


@contextmanager
def _opened(path: Path, table: TableOptions) -> Iterator[Any]:
    """The file, with the variables that --column names as `rsl` and `tsl`."""
    given = LOGS.by_quantity(table.columns)
    with netcdf.opened(path) as dataset:
        renamed = {}
        for ours in ("rsl", "tsl"):
            theirs = given.get(f"{ours}_dbm", ours)
            if theirs != ours and theirs in dataset.variables:
                renamed[theirs] = ours
        if renamed:
            yield dataset.drop_vars(renamed.values(), errors="ignore").rename_vars(renamed)
        else:
            yield dataset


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
    """A variable over links, channels or both, as one value for each link and channel."""
    values = netcdf.decoded(variable)
    # Decoding text drops its axis of letters, so the variable is built again.
    rebuilt = type(variable.to_base_variable())(variable.dims[: values.ndim], values)
    return rebuilt.set_dims(axes).values.ravel()


def _labels(dataset: Any, axes: dict[str, int]) -> pd.DataFrame:
    """A row per link and channel. An axis without labels is numbered."""
    link_index, channel_index = np.indices(tuple(axes.values())).reshape(2, -1)
    frame = pd.DataFrame({"link_index": link_index, "channel_index": channel_index})
    link_axis, channel_axis = axes
    for name, axis, numbers in (
        ("path_id", link_axis, link_index),
        ("channel", channel_axis, channel_index),
    ):
        labels = netcdf.find(dataset, axis)
        frame[name] = numbers if labels is None else _per_channel(labels, axes)
        frame[name] = frame[name].astype(str)
    return frame


def _frequency_ghz(variable: Any, axes: dict[str, int], table: TableOptions) -> Floats:
    values = _per_channel(variable, axes).astype(float)
    quantity = LOGS.quantities["frequency_ghz"]
    if unit := netcdf.stated_unit(variable, quantity, table):
        return unit.convert(values)
    if np.isnan(values).all():
        return values
    # The possible frequencies in GHz, MHz, kHz and Hz do not overlap, so the size tells the unit.
    _, seems = quantities.explain("frequency_ghz", float(np.nanmedian(values)))
    return quantity.unit(seems or "GHz").convert(values)


def _length_km(
    variable: Any, axes: dict[str, int], table: TableOptions, span_km: Floats, path: Path
) -> Floats:
    values = _per_channel(variable, axes).astype(float)
    if unit := netcdf.stated_unit(variable, LOGS.quantities["length_km"], table):
        return unit.convert(values)
    if np.isnan(values).all():
        return values
    if (placed := span_km > 0).any():
        # Against the distance between the ends, km gives about 1 and metres about 1000.
        in_metres = np.nanmedian(values[placed] / span_km[placed]) > 30
        return values / 1e3 if in_metres else values
    if (median := float(np.nanmedian(values))) > _LONGEST_LIKELY_KM:
        raise AmbiguityError(
            f"{path}: 'length' states no unit, and a typical value is {median:g}. "
            "Give --unit length_km=m or --unit length_km=km."
        )
    return values


def _tilt_deg(polarization: Any) -> float:
    """NaN for an unknown word, which rejects that link alone."""
    try:
        return float(quantities.tilt_deg(polarization))
    except InputError:
        return np.nan


def _read_block(
    path: Path, table: TableOptions, links: Ints, times: slice
) -> tuple[Ints, Floats, Floats | None]:
    """Stamps in time order, with the received and transmitted levels as (link, channel, time)."""
    with _opened(path, table) as dataset:
        time_ns = netcdf.times_ns(dataset, path, times)
        shape = _axes(dataset, path) | {"cml_id": links.size, "time": time_ns.size}
        stored = {
            name: _load(dataset.variables[name], links, times).set_dims(shape)
            for name in ("rsl", "tsl")
            if name in dataset.variables
        }
    # Decoding comes after the file is closed, so that other threads can read meanwhile.
    order = slice(None) if (np.diff(time_ns) >= 0).all() else np.argsort(time_ns, kind="stable")
    levels = {name: netcdf.decoded(v).astype(np.float32)[..., order] for name, v in stored.items()}
    return time_ns[order], levels["rsl"], levels.get("tsl")


def _load(variable: Any, links: Ints, times: slice) -> Any:
    """Part of a variable. One slice reads far faster than scattered rows, even with extra rows."""
    if "time" in variable.dims:
        variable = variable.isel(time=times)
    if "cml_id" not in variable.dims:
        return variable.load()
    if links[-1] - links[0] >= 2 * links.size:
        return variable.isel(cml_id=links).load()
    block = variable.isel(cml_id=slice(links[0], links[-1] + 1)).load()
    return block.isel(cml_id=links - links[0]) if block.sizes["cml_id"] > links.size else block
