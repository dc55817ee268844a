"""A radar archive: its files, surveyed once for their grids, their scans and their interval.

Files share one grid and one interval, and may be single scans or tiles. These formats are read:

- NetCDF, by CF: rain or reflectivity over time and two axes. `cell_methods = "time: point"` marks
  snapshots, and time bounds mark means. The pixels are placed by latitudes and longitudes; else the
  axes with their `grid_mapping`; else the axes as distances.
- ODIM HDF5 composites and images, as from OPERA: `RATE`, else `ACRR` over its stated interval, else
  `DBZH`, `DBZV`, `DBZ` or `TH`. `--column rain=dataset2/data1` chooses another. `undetect` is dry,
  and `nodata` is missing. If they are equal, it is missing. `projdef` and the corners place the
  pixels.
- MRMS GRIB2, also with gzip: `PrecipRate`, `MultiSensor_QPE_01H_Pass2`, `SeamlessHSR`,
  `ReflectivityAtLowestAltitude` and `MergedReflectivityQCComposite`. -1 and -3 are missing. In
  reflectivity, -99 is dry and -999 is missing.

Reflectivity needs `--z-r A,B`, the relation Z = A R^B, such as `200,1.6`. It is then chosen over
any rain in the same file, and what comes to under 0.01 mm/h is dry. Without it, such files are
passed over. Files that state different averaging times are refused together, as are rain and
reflectivity. ODIM's quality layers are not applied.

A projection that is named but cannot be read gets a warning. A grid without one, and without
latitudes, serves `synthesize` but not `ingest`.

If most of a radar's pixels hold one negative number and none holds 0, that number is taken as dry,
with a warning.

What a file says of itself is checked too:

- An Earth's radius of 6,300 to 6,400, as KNMI writes it, is in kilometres, with a note.
- With one standard parallel, a conic grid mapping's cone touches the Earth there, and
  `latitude_of_projection_origin` holds.
- ODIM's `quantity`, `gain` and the like are read from a `what` group, and from the data's group or
  array.
- Sums of under 285 s, with gaps between them, are stamped with a sweep. Each ends at its nominal
  time, and covers `synthesize`'s `--averaging-min`. Else it covers the even spacing of the scans,
  up to an hour, with a warning. Else the run stops.
- If all are stamped with 1, 2, 2.5, 3 or 4 minutes, the stamps hold unless you give
  `--averaging-min`. Several such scans get a warning.
- A column's maximum, another product of the column, a level above 2 km, or a beam steeper than 2°
  is taken as rain at the ground, with a warning that names it.
"""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers.files import expand, merged, read_each
from fadebench.readers.radar.formats import open_radar
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import USUAL_STAMP, RadarFile, RadarOptions, StoredScans
from fadebench.readers.radar.sums import SumInterval, SumStamps, true_interval
from fadebench.readers.rain import interval_s, stamp_note, to_rates
from fadebench.readers.series import in_order_once, to_the_second
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, RowCount, RowCounter
from fadebench.support.display import track
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, interval

# The most that is held at once: as the file stores it, and picked out and decoded.
_STORED_BYTES = 60_000_000
_PICKED_VALUES = 12_000_000
_SAMPLED_FILES, _SAMPLED_SCANS, _SAMPLED_SIDE = 20, 5, 16
_TELLING_SCANS = 10  # Fewer may be all that an outage left of a file, and so not show its interval.


class Part(NamedTuple):
    """Some nearly consecutive scans of one file, by position. `Archive.chunks` adds their times."""

    path: Path
    scans: Ints
    time_ns: Ints = np.empty(0, int)

    def read(self, options: RadarOptions, *box: slice) -> StoredScans:
        """The scans: whole, or some rows and columns."""
        with open_radar(self.path, options) as radar:
            return radar.stored_scans(self.scans, *box)

    def read_pixels(self, options: RadarOptions, pixels: Ints) -> StoredScans:
        """Some pixels, with a row per scan."""
        with open_radar(self.path, options) as radar:
            rows, columns = np.unravel_index(pixels, radar.shape)
            # One box around all the pixels reads far faster than the pixels one by one.
            top, left, right = rows.min(), columns.min(), columns.max() + 1
            box = radar.stored_scans(self.scans, slice(top, rows.max() + 1), slice(left, right))
        in_box = (rows - top) * (right - left) + columns - left
        return box._replace(values=box.values.reshape(self.scans.size, -1).take(in_box, axis=1))


@dataclass(frozen=True, eq=False)
class SurveyedFile:
    """What a file holds. Files with the same pixels share one `grid` object."""

    path: Path
    grid: Grid
    time_ns: Ints
    is_depth: bool
    stamp_source: str
    note: Notice
    caveats: tuple[Notice, ...]
    bytes_per_pixel: int
    scan_group: int
    averaging_s: float
    is_reflectivity: bool
    sum_stamps: SumStamps | None
    aloft: str

    @property
    def product(self) -> str:
        """What a scan is, in words."""
        if self.is_reflectivity:
            return "reflectivity"
        if self.averaging_s > 0:
            return f"rain over {self.averaging_s / 60:.3g} min"
        return "snapshots of rain" if self.averaging_s == 0 else "rain"

    def with_true_interval(self, sum_interval: SumInterval) -> "SurveyedFile":
        """Sums that are stamped with a sweep end at their nominal time, unless the user says."""
        if self.sum_stamps is None:
            return self
        nominal_ns, stated_s = self.sum_stamps
        time_ns = self.time_ns
        if self.stamp_source != "given":
            start_ns = nominal_ns - round(sum_interval.true_s * 1e9)
            time_ns = np.where(sum_interval.replaces(stated_s), start_ns, time_ns)
        averaging_s = float(np.median(sum_interval.corrected_s(stated_s)))
        return replace(self, time_ns=time_ns, averaging_s=averaging_s)

    def scans_per_read(self, pixels: int) -> int:
        """Whole groups of scans where they fit, so that none is unpacked twice."""
        most = max(int(_STORED_BYTES // (pixels * self.bytes_per_pixel)), 1)
        return most - most % self.scan_group if most > self.scan_group else most

    def parts_around(self, pixels: Ints) -> list[Part]:
        """The scans in runs that are short enough to read at once for some pixels."""
        rows, columns = np.unravel_index(pixels, self.grid.shape)
        length = self.scans_per_read(int((np.ptp(rows) + 1) * (np.ptp(columns) + 1)))
        length = min(length, max(_PICKED_VALUES // pixels.size, 1))
        every = np.arange(self.time_ns.size)
        return [Part(self.path, scans) for scans in np.split(every, every[length::length])]


@dataclass(frozen=True, eq=False)
class Archive:
    """Radar files, which may come in any order, overlap in time, or be tiles of one map.

    `time_ns` has each scan's time once, rising. `options` say how to read them, with any marker
    of dry pixels and any true interval of sums that the survey found. `warnings` are the survey's.
    """

    files: list[SurveyedFile]
    time_ns: Ints
    step_s: float
    options: RadarOptions
    notes: list[Notice]
    warnings: list[Notice]

    @property
    def stamp(self) -> str:
        """Which end of its interval a scan's time marks."""
        return self.options.stamp or USUAL_STAMP

    @property
    def caveats(self) -> list[Notice]:
        """What a databank must say of how the files were read."""
        own = dict.fromkeys(caveat for file in self.files for caveat in file.caveats)
        return [*self.warnings, *own, *([self.options.z_r.caveat] if self.options.z_r else [])]

    @property
    def averaging_s(self) -> float:
        """The time that a scan is the mean of: 0 for snapshots, and NaN if no file says."""
        return float(np.fmax.reduce([file.averaging_s for file in self.files]))

    def one_grid(self) -> Grid:
        """The grid that all the files must share."""
        first, *others = self.files
        for file in others:
            if file.grid is not first.grid:
                raise AmbiguityError(
                    f"{file.path} is on another grid than {first.path}, or has its axes in "
                    "another direction. Synthesize each grid apart, and rank the databanks "
                    "together."
                )
        return first.grid

    def refuse_unless_series(self) -> None:
        """One interval must hold throughout, or depths and percentages would both be wrong."""
        steps_s: dict[int, Path] = {}
        for file in self.files:
            if np.unique(file.time_ns).size >= _TELLING_SCANS:
                steps_s.setdefault(round(interval_s(file.time_ns)), file.path)
            if len(steps_s) > 1:
                both = (f"{path} every {interval(step)}" for step, path in steps_s.items())
                raise AmbiguityError(
                    f"The radar files have two intervals: {', and '.join(both)}. Give one kind at "
                    "a time."
                )
        # It may also change within a file, or between short ones, as a gauge's may.
        where = f"{self.files[0].path}{' and the files with it' if self.files[1:] else ''}"
        dry = np.zeros(self.time_ns.size)
        to_rates(self.time_ns, dry, is_depth=False, stamp=USUAL_STAMP, where=where)
        if self.time_ns.size > 1 and self.averaging_s > 1.5 * self.step_s:
            raise AmbiguityError(
                f"{where}: each scan is a sum over {self.averaging_s / 60:.3g} min, but one comes "
                f"every {interval(self.step_s)}, so they overlap. Give only sums that follow one "
                "another, or rain rates."
            )

    def row_counts(
        self, used: Iterable[Part], unread: Iterable[Part] | None = None
    ) -> list[RowCount]:
        """The scans of each file. Without the `unread` ones, the others must be repeats."""
        counters = {
            file.path.resolve(): RowCounter(str(file.path), "scan", file.time_ns.size)
            for file in self.files
        }
        for part in used:
            counters[part.path.resolve()].used += part.scans.size
        for part in unread or ():
            counters[part.path.resolve()].left_out[Reason.UNREADABLE] += part.scans.size
        for file, is_first in zip(self.files, self._first_scans(), strict=True):
            repeats = int(np.count_nonzero(~is_first)) if unread is None else 0
            counters[file.path.resolve()].left_out[Reason.REPEATED] += repeats
        return [counter.finished() for counter in counters.values()]

    def _first_scans(self) -> list[Bools]:
        """For each file, which of its scans are of a time that no earlier one has."""
        every = _scan_times(self.files)
        is_first = np.zeros(every.size, bool)
        is_first[np.unique(every, return_index=True)[1]] = True
        return np.split(is_first, np.cumsum([file.time_ns.size for file in self.files])[:-1])

    def stamp_notes(self) -> list[Notice]:
        """Say how the stamps were taken, where the scans are matched to another series."""
        if self.averaging_s == 0:
            text = (
                f"The radar gives a snapshot every {interval(self.step_s)}. Each stands for the "
                f"interval that it {self.stamp}s ({advice('--rain-stamp')}), which is recorded as "
                "the rain's integration time."
            )
            return [notices.note(Code.TIME_STAMPS, text)]
        if self.options.sum_interval and not self.options.stamp:
            return [stamp_note([self.step_s], "end", "assumed")]
        sources = sorted({file.stamp_source for file in self.files})
        return [stamp_note([self.step_s], self.stamp, source) for source in sources]

    def chunks(self) -> Iterator[list[Part]]:
        """Each time's scan, from the first file that has it, in chunks of bounded size.

        A long file is split, and short ones are put together. There must be one grid.
        """
        chunk: list[Part] = []
        size = 0
        for file, wanted in zip(self.files, self._first_scans(), strict=True):
            most = file.scans_per_read(math.prod(file.grid.shape))
            for start in range(0, wanted.size, most):
                scans = start + np.flatnonzero(wanted[start : start + most])
                if chunk and size + scans.size > most:
                    yield chunk
                    chunk, size = [], 0
                if scans.size:
                    # A worker may run in another folder.
                    chunk.append(Part(file.path.resolve(), scans, file.time_ns[scans]))
                    size += scans.size
        if chunk:
            yield chunk


def survey_radar(
    paths: Sequence[Path],
    options: RadarOptions,
    broken: list[Notice],
    averaging_min: float | None = None,
) -> Archive:
    """Find what the files hold. Those that cannot be read are added to `broken`.

    `averaging_min` is the user's interval for sums that are stamped with a sweep's times.
    """
    options, dry_notes = _with_dry_marker(paths, options)
    grids: list[Grid] = []

    def describe(path: Path) -> SurveyedFile:
        with open_radar(path, options) as radar:
            own = radar.grid()
            if (grid := next(filter(own.is_same, grids), own)) is own:
                grids.append(own)
            return SurveyedFile(
                path,
                grid,
                radar.time_ns,
                radar.is_depth,
                radar.stamp_source,
                radar.note,
                radar.caveats,
                radar.bytes_per_pixel,
                radar.scan_group,
                radar.averaging_s,
                radar.decode.z_r is not None,
                radar.sum_stamps,
                radar.aloft,
            )

    files = read_each(track(paths, "Surveying radar"), describe, broken)
    sum_stamps = {file.path: file.sum_stamps for file in files if file.sum_stamps}
    sum_interval, interval_warnings = true_interval(sum_stamps, averaging_min)
    if sum_interval:
        options = options._replace(sum_interval=sum_interval)
        files = [file.with_true_interval(sum_interval) for file in files]
    time_ns = in_order_once(_scan_times(files))
    _refuse_two_products(files, options)
    notes = [*merged((file.note for file in files), paths), *dry_notes]
    notes += merged((grid.note for grid in grids if grid.note), paths)
    warnings = [*interval_warnings, *_not_at_the_ground(files)]
    return Archive(files, time_ns, interval_s(time_ns), options, notes, warnings)


def _not_at_the_ground(files: list[SurveyedFile]) -> Iterator[Notice]:
    """A warning for each product that is not the rain which a link meets."""
    for product in dict.fromkeys(file.aloft for file in files if file.aloft):
        first, *others = (file.path for file in files if file.aloft == product)
        holders = (
            f"{first} and {count(len(others), 'more file')} hold" if others else f"{first} holds"
        )
        yield notices.warning(
            Code.VALUE_SUSPECT,
            f"{holders} {product}. It was taken as rain at the ground, from which hail, melting "
            "snow and rain aloft can make it differ much. Give a product of the surface or of the "
            "lowest beam.",
        )


def _scan_times(files: list[SurveyedFile]) -> Ints:
    return to_the_second(np.concatenate([file.time_ns for file in files]))


def _refuse_two_products(files: list[SurveyedFile], options: RadarOptions) -> None:
    """A service publishes several side by side, and their rain is not equally smooth."""
    if options.z_r and not any(file.is_reflectivity for file in files):
        raise InputError(
            f"{files[0].path} holds rain, and no reflectivity, so leave out {advice('--z-r')}."
        )
    stating = [file for file in files if not np.isnan(file.averaging_s)]
    for first, *others in filter(None, (stating, files)):
        for file in others:
            is_smoother = abs(file.averaging_s - first.averaging_s) >= 60  # Never, if one is NaN.
            if is_smoother or file.is_reflectivity != first.is_reflectivity:
                raise AmbiguityError(
                    f"The radar files are of two kinds: {first.path} holds {first.product}, and "
                    f"{file.path} {file.product}. Give one kind at a time, by a pattern of names."
                )


def _with_dry_marker(
    paths: Sequence[Path], options: RadarOptions
) -> tuple[RadarOptions, list[Notice]]:
    """The options with `dry` set, if the radar marks dry pixels by a negative number; and a note.

    Most pixels are dry. So where none is 0 and most hold one negative number, it can only mean
    that.
    """
    seen: list[Floats] = [np.empty(0)]
    for path in paths[:: len(paths) // _SAMPLED_FILES + 1] if not options.table.dry else ():
        with suppress(InputError), open_radar(path, options) as radar:  # It is reported when read.
            if radar.states_dry:
                return options, []
            for rain in _samples(radar):
                if (rain == 0).any():
                    return options, []
                seen.append(rain[~np.isnan(rain)])
    values, numbers = np.unique(np.concatenate(seen), return_counts=True)
    if not values.size or values[numbers.argmax()] >= 0 or numbers.max() <= numbers.sum() / 2:
        return options, []
    marker = f"{values[numbers.argmax()]:.7g}"
    text = (
        f"{paths[0]}: most pixels hold {marker} and none holds 0, so {marker} was taken as no "
        f"rain. If it also marks missing scans, they count as dry. {advice(f'--dry {marker}')} "
        "confirms this."
    )
    marked = options._replace(table=options.table.updated(dry=[marker]))
    return marked, [notices.warning(Code.MARKER_ASSUMED, text)]


def _samples(radar: RadarFile) -> Iterator[Floats]:
    """Some rain in the file's unit, the quickest to read first: a few pixels, then whole scans."""

    def as_written(stored: StoredScans) -> Floats:
        values = stored.values.ravel()
        return stored.decode.as_written(stored.decode(values[:: math.ceil(values.size / 100_000)]))

    middle = (slice(size // 2, size // 2 + _SAMPLED_SIDE) for size in radar.shape)
    yield as_written(radar.stored_scans(np.arange(1), *middle))
    for scan in np.unique(np.linspace(0, radar.time_ns.size - 1, _SAMPLED_SCANS).astype(int)):
        yield as_written(radar.stored_scans(np.array([scan])))


@contextmanager
def as_files(rain: Any) -> Iterator[list[Path]]:
    """The files that are named; or, for an xarray object, a temporary one that holds it.

    As a file it is read by the same rules as any other, and other processes can share the work.
    """
    if not hasattr(rain, "to_netcdf"):
        yield expand(rain)
        return
    with tempfile.TemporaryDirectory(prefix="fadebench-") as folder:
        path = Path(folder, "xarray.nc")
        is_nameless = getattr(rain, "name", "") is None
        named = _writable(rain.rename("rain") if is_nameless else rain)
        if folder.isascii():
            named.to_netcdf(path)
        else:  # On Windows the C library may not find a folder whose name has accents.
            path.write_bytes(named.to_netcdf())
        yield [path]


def _writable(rain: Any) -> Any:
    """A copy without what radar libraries add and xarray cannot write."""
    copy = rain.copy(deep=False)
    for part in (copy, *copy.coords.values(), *getattr(copy, "data_vars", {}).values()):
        part.attrs = {key: value for key, value in part.attrs.items() if _is_plain(value)}
        fills = ("_FillValue", "missing_value")  # Several are masked already, and one will do.
        several = [key for key in fills if np.size(part.encoding.get(key)) > 1]
        part.encoding = part.encoding | {key: np.ravel(part.encoding[key])[0] for key in several}
    return copy


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(each, int | float) and not isinstance(each, bool) for each in value)
    return np.asarray(value).dtype.kind in "Uiuf" and np.ndim(value) <= 1
