"""Link signals in NetCDF: the OpenSense and pycomlink layouts, and others with named axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.physics.geometry import position_km
from fadebench.readers import cf, netcdf
from fadebench.readers.files import Reading, read_note
from fadebench.readers.meanings import Unit
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.series import NS_PER_MINUTE, to_minutes
from fadebench.readers.signals import samples as signals
from fadebench.readers.signals.samples import RawSignal
from fadebench.readers.tables.logs import only
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import NO_TIME
from fadebench.readers.vocabulary import CHANNEL_AXES, ENDS, LIKE_A_TRANSMIT_LEVEL, LOGS
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCounter
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice

_LONGEST_LIKELY_KM = 60


def ends_km(links: pd.DataFrame) -> tuple[Floats, Floats]:
    """The Earth-centred positions of both ends of each link, from a table with the `ENDS`."""
    a = position_km(links.latitude_a.to_numpy(float), links.longitude_a.to_numpy(float))
    b = position_km(links.latitude_b.to_numpy(float), links.longitude_b.to_numpy(float))
    return a, b


def span_km(links: pd.DataFrame) -> Floats:
    """The distance between each link's ends."""
    return np.linalg.norm(np.subtract(*ends_km(links)), axis=-1)


def read_details(
    group: Group, axes: dict[str, int], table: TableOptions
) -> tuple[dict[str, Floats], list[Reading]]:
    """Each detail that the file gives, with a value per link and channel; and how it was read."""
    fixed = [each for each in group.variables.values() if set(each.sizes) <= set(axes)]
    fixed = [each for each in fixed if " since " not in each.units and each.name.lower() != "time"]
    found = cf.by_meaning(group, fixed, table, only(*quantities.LINK_REQUIRED, *ENDS))
    details: dict[str, Floats] = {}
    readings = []
    for name in (*ENDS, "frequency_ghz", "length_km"):
        if name not in found:
            continue
        values = _numbers(found[name], axes)
        if name not in ENDS:
            stated = cf.stated_unit(group, found[name], name, table)
            unit = stated or _likely_unit(name, values, details, group)
            values = unit.convert(values)
            readings.append(Reading(found[name].name, name, unit.label, assumed=stated is None))
        details[name] = values
    if variable := found.get("tilt_deg"):
        words = pd.Series(variable.values(axes).ravel())
        details["tilt_deg"] = words.map({w: _tilt_deg(w) for w in words.unique()}).to_numpy(float)
        readings.append(Reading(variable.name, "tilt_deg"))
    return details, readings


def _numbers(variable: Variable, axes: dict[str, int]) -> Floats:
    return pd.to_numeric(variable.values(axes).ravel(), errors="coerce").astype(float)


def _likely_unit(name: str, values: Floats, ends: dict[str, Floats], group: Group) -> Unit:
    """pycomlink's files state no units, and have Hz and km where OpenSense has MHz and m."""
    quantity = LOGS.quantities[name]
    if np.isnan(values).all():
        return next(iter(quantity.units.values()))
    median = float(np.nanmedian(values))
    if name == "frequency_ghz":
        # The possible values in GHz, MHz, kHz and Hz do not overlap, so the size tells the unit.
        return quantity.unit(quantities.explain(name, median)[1] or "GHz")
    between_km = span_km(pd.DataFrame(ends, range(values.size)).reindex(columns=ENDS))
    if (placed := (between_km > 0) & ~np.isnan(values)).any():
        # Against the distance between the ends, km gives about 1 and metres about 1000.
        return quantity.unit("m" if np.median(values[placed] / between_km[placed]) > 30 else "km")
    if median > _LONGEST_LIKELY_KM:
        raise AmbiguityError(
            f"{group.path}: the length states no unit, and a typical value is {median:g}. "
            f"Give {advice('--unit length_km=m')} or {advice('--unit length_km=km')}."
        )
    return quantity.unit("km")


def _tilt_deg(polarization: str | float) -> float:
    """NaN for an unknown word, which rejects that link alone."""
    try:
        return float(quantities.tilt_deg(polarization))
    except InputError:
        return np.nan


_BLOCK_VALUES = 1 << 22
_SHORTEST_BLOCK = 1 << 16
_SAMPLED_TIMES = 2000


@dataclass(frozen=True, eq=False)
class LinkFile:
    """What a file holds, without its signals.

    `channels` has a row per link and channel: `path_id` and `channel`, where the file keeps them
    (`group`, `link_index` and `channel_index`), how they were logged, and the file's details.
    """

    path: Path
    channels: pd.DataFrame
    notes: list[Notice]


@dataclass(frozen=True, eq=False)
class Channels:
    """Some channels of one group of a file: the name to give each, and its position there."""

    path: Path
    group: str
    link_ids: list[str]
    link_index: Ints
    channel_index: Ints
    samples: int
    holds_several_links: bool
    origin: str  # The file as the user named it.


class _Layout(NamedTuple):
    """A group's signals by quantity, their time, and the sizes of the link and channel axes."""

    group: Group
    signals: dict[str, Variable]
    time: Variable
    axes: dict[str, int]


def describe_links(path: Path, table: TableOptions) -> LinkFile:
    """Read the links' descriptions. Each group with a signal adds its own."""
    frames, notes, errors = [], [], []
    table = signals.for_both_extremes(table)
    with netcdf.opened(path) as groups:
        for group in filter(cf.over_time, groups):
            try:
                layout = _layout(group, table)
            except AmbiguityError:
                raise
            except InputError as error:
                errors.append(error)
                notes.append(
                    notices.note(
                        Code.COLUMN_UNUSED,
                        f"{path}: the group {group.name!r} holds no signal, and is not used.",
                    )
                )
                continue
            frame, said = _describe(layout, table)
            frames.append(frame)
            notes += said
    if not frames:
        raise (
            errors[0]
            if errors
            else InputError(
                f"{path} has no variable over time. It needs a time axis with units such as "
                "'seconds since 1970-01-01', and the received level along it."
            )
        )
    return LinkFile(path, pd.concat(frames, ignore_index=True), notes)


def read_signals(
    wanted: Channels, table: TableOptions, stamp: str, counter: RowCounter
) -> Iterator[tuple[str, RawSignal]]:
    """Each channel's name with a stretch of its signal. A long file gives several stretches.

    Where the file gives time bounds, samples are stamped at the end that `stamp` names.
    `counter` gets the samples of all the channels.
    """
    table = signals.for_both_extremes(table)
    links = np.unique(wanted.link_index)
    places = list(zip(np.searchsorted(links, wanted.link_index), wanted.channel_index, strict=True))
    length = max(_BLOCK_VALUES // (2 * links.size), _SHORTEST_BLOCK)
    counter.read += wanted.samples * len(places)
    for start in range(0, wanted.samples, length):
        times = slice(start, start + length)
        time_ns, block, unstamped = _read_block(wanted, table, stamp, links, times)
        counter.left_out[Reason.NO_STAMP] += unstamped * len(places)
        if not time_ns.size:
            continue
        minute, step_s = to_minutes(time_ns)
        for link_id, at in zip(wanted.link_ids, places, strict=True):
            own = {name: series(at) for name, series in block.items()}
            counter.used += minute.size
            yield link_id, signals.raw_signal(minute, step_s, own)


def _layout(group: Group, table: TableOptions) -> _Layout:
    found = cf.by_meaning(group, cf.over_time(group), table, signals.select_signals)
    first = next(found[name] for name in signals.SIGNALS if name in found)
    time = cf.time_of(group, first)
    assert time is not None  # Only variables over time were offered.
    if "rsl_max_dbm" in found and _step_s(group, time) < signals.ABOUT_A_MINUTE_S:
        select = partial(signals.select_signals, every_minute=True)
        found = cf.by_meaning(group, cf.over_time(group), table, select)
    others = [axis for axis in first.sizes if axis != cf.axis_of(time)]
    # 'sublink' alone numbers all the sublinks of a network, as in OpenMRG.
    channels = (*CHANNEL_AXES, "sublink") if len(others) > 1 else CHANNEL_AXES
    channel = next((axis for axis in others if axis in channels), CHANNEL_AXES[0])
    rest = [axis for axis in others if axis != channel]
    link = max(rest, key=lambda axis: (axis == "cml_id", first.sizes[axis]), default="cml_id")
    return _Layout(group, found, time, {axis: first.sizes.get(axis, 1) for axis in (link, channel)})


def _step_s(group: Group, time: Variable) -> float:
    time_ns = cf.intervals(group, time, "start", slice(_SAMPLED_TIMES)).time_ns
    return signals.step_s(np.sort(time_ns[time_ns != NO_TIME]))


def _describe(layout: _Layout, table: TableOptions) -> tuple[pd.DataFrame, list[Notice]]:
    group, time, axes = layout.group, layout.time, layout.axes
    details, detail_readings = read_details(group, axes, table)
    start_minute, end_minute = _period(group, time)
    logged = signals.describe(
        {name: variable.name for name, variable in layout.signals.items()}, table
    )
    if "rsl_dbm" in layout.signals and not logged["summary"]:
        logged["summary"] = cf.over_each_interval(layout.signals["rsl_dbm"])
    channels = _labels(group, axes).assign(
        **details,
        **logged,
        group=group.name,
        samples=time.sizes.get(cf.axis_of(time), 1),
        step_s=_step_s(group, time),
        has_bounds=cf.bounds_of(group, time) is not None,
        start_minute=start_minute,
        end_minute=end_minute,
    )
    readings = [Reading(time.name, "time", "UTC")]
    for name, variable in layout.signals.items():
        unit = cf.stated_unit(group, variable, name, table)
        label = (unit or next(iter(LOGS.quantities[name].units.values()))).label
        readings.append(Reading(variable.name, name, label, assumed=unit is None))
        variable.refuse_other_axes([*axes, cf.axis_of(time)])
    unused = [v for v in cf.over_time(group) if v not in layout.signals.values()]
    unused = [v for v in unused if v.name not in table.ignore]
    notes = [read_note(group.path, [*readings, *detail_readings], (v.name for v in unused))]
    if "rsl_dbm" in layout.signals:
        suspects = [v.name for v in unused if not signals.is_known_otherwise(v.name)]
        if "tsl_dbm" in layout.signals:
            suspects = list(filter(LIKE_A_TRANSMIT_LEVEL.search, suspects))
        notes += signals.unused_level_warning(group.path, suspects)
    return channels, notes


def _period(group: Group, time: Variable) -> tuple[float, float]:
    """The first and last minute, by the two ends of an axis that may be too long to read whole."""
    ends = (slice(_SAMPLED_TIMES), slice(-_SAMPLED_TIMES, None))
    time_ns = np.concatenate([cf.intervals(group, time, "start", part).time_ns for part in ends])
    minute = time_ns[time_ns != NO_TIME] // NS_PER_MINUTE
    return (float(minute.min()), float(minute.max())) if minute.size else (np.nan, np.nan)


def _labels(group: Group, axes: dict[str, int]) -> pd.DataFrame:
    """A row per link and channel. An axis without labels is numbered."""
    link_index, channel_index = np.indices(tuple(axes.values())).reshape(2, -1)
    link_axis, channel_axis = axes
    links, channels = group.find(link_axis) or cf.station_names(group), group.find(channel_axis)
    numbered = list(map(str, link_index))
    if group.name:  # Groups are numbered alike, so their names must tell them apart.
        numbered = [f"{group.name}/{n}" if axes[link_axis] > 1 else group.name for n in numbered]
    return pd.DataFrame(
        {
            "link_index": link_index,
            "channel_index": channel_index,
            "path_id": numbered if links is None else links.labels(axes),
            "channel": channel_index.astype(str) if channels is None else channels.labels(axes),
        }
    )


class _Stored(NamedTuple):
    """Part of a level as the file keeps it, as (link, channel, time)."""

    values: Any
    decode: cf.Decoder
    order: Ints | slice

    def __call__(self, at: tuple[int, int]) -> Floats:
        """One channel's series. A level that lacks an axis is the same all along it."""
        link, channel = (min(i, size - 1) for i, size in zip(at, self.values.shape, strict=False))
        return self.decode(self.values[link, channel, self.order])


def _read_block(
    wanted: Channels, table: TableOptions, stamp: str, links: Ints, times: slice
) -> tuple[Ints, dict[str, _Stored], int]:
    """Stamps in time order, with each level; and the number of samples left out for lack of one."""
    with netcdf.opened(wanted.path) as groups:
        layout = _layout(next(group for group in groups if group.name == wanted.group), table)
        time_ns = cf.intervals(layout.group, layout.time, stamp, times).time_ns
        order: Ints | slice = slice(None)
        if (time_ns == NO_TIME).any() or (np.diff(time_ns) < 0).any():
            order = np.argsort(time_ns, kind="stable")[int(np.count_nonzero(time_ns == NO_TIME)) :]
        block, units = {}, {}
        for name, variable in layout.signals.items():
            unit = cf.stated_unit(layout.group, variable, name, table)
            decode = cf.Decoder(variable.packing, name, unit, table, np.float32)
            values = _load(variable, layout, links, times)
            block[name] = _Stored(
                np.broadcast_to(values, (*values.shape[:2], time_ns.size)), decode, order
            )
            units[name] = "" if unit is None else unit.label
    # Decoding comes after the file is closed, so that other threads can read meanwhile.
    thinned = {n: s.decode(s.values[..., :: time_ns.size // 100 + 1]) for n, s in block.items()}
    signals.refuse_unscaled(thinned, units, wanted.path)
    return time_ns[order], block, int(np.count_nonzero(time_ns == NO_TIME))


def _load(variable: Variable, layout: _Layout, links: Ints, times: slice) -> Any:
    """One slice of links reads far faster than scattered rows, even with extra rows in it."""
    link_axis, time_axis = next(iter(layout.axes)), cf.axis_of(layout.time)
    axes = [*layout.axes, time_axis]
    if link_axis in variable.sizes and next(iter(variable.sizes)) == time_axis:
        return _load_across_time(variable, axes, links, times)
    if link_axis not in variable.sizes or links[-1] - links[0] >= 2 * links.size:
        return variable.stored(axes, {time_axis: times, link_axis: links})
    block = variable.stored(axes, {time_axis: times, link_axis: slice(links[0], links[-1] + 1)})
    return block[links - links[0]] if len(block) > links.size else block


def _load_across_time(variable: Variable, axes: list[str], links: Ints, times: slice) -> Any:
    """For a file that keeps all links of a moment together, as OpenMRG's does.

    Each scattered link would cost a pass through the file. So all from the first to the last are
    read in one, in pieces that are small however many lie between.
    """
    link_axis, _, time_axis = axes
    between = slice(links[0], links[-1] + 1)
    length = max(_BLOCK_VALUES // (between.stop - between.start), variable.chunk_length(time_axis))
    start, stop, _ = times.indices(variable.sizes[time_axis])
    pieces = (slice(first, min(first + length, stop)) for first in range(start, stop, length))
    slabs = (variable.stored(axes, {time_axis: piece, link_axis: between}) for piece in pieces)
    return np.concatenate([slab[links - links[0]] for slab in slabs], axis=-1)
