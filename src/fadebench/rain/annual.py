"""Annual rain curves, and carrying a record of any length to one.

A record pairs each rain rate with the attenuation that is exceeded as often. The pairs do not
depend on how much dry time the record holds, so each can take the percentage that its rain rate
has in a year:

    t = share of the record with rain above R_year(p);  A_year(p) = the attenuation exceeded for t

That assumes that the record's storms are like the year's.

- Levels: the standard ones from 0.001 to 1 %, and any that `--levels` names. Models get the whole
  annual curve, and its R01.
- Between pairs: ln A is linear in ln R. Where several levels share one rain rate, their geometric
  mean stands for them.
- Beyond the record: nothing is made up. Such levels are counted as "beyond the record's rain".
- Lower bounds: a level that rests on a lower bound is a lower bound.
- Integration time: the pairs keep the sensor's, though the maps are for 1 minute.
- Baselines: they hold the hash of the databank as it was given, and the numbers of a curve, so its
  file is not needed again.

`synthesize` pairs every rain rate that occurred, so dry time cancels exactly. A stored databank has
only its levels, and at most 1 %. The rain of a few stormy days may then be too heavy for the year's
commonest levels.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank import maps
from fadebench.databank.about import data_flags
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, read_links
from fadebench.databank.points import RainCurve, shared_curve
from fadebench.databank.schema import CARRIED_TO
from fadebench.physics.curves import Curves
from fadebench.rain.statistics import rain_statistics
from fadebench.readers.files import expand
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import BadRowsError
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.errors import InputError, SetupError
from fadebench.support.files import PathLike
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

AnnualRain: TypeAlias = PathLike | Mapping[Any, float]
_MAPS = "the P.837-7 maps"


def read_rain_curve(source: Source, table: TableOptions | None) -> tuple[RainCurve, Databank]:
    """A table of percentages and rain rates as a curve; and as it was read."""
    options = (table or TableOptions()).updated(constants={"link_id": "curve"})
    writer = advice(
        "`fadebench rain --gauge NAME`", in_python='rain_statistics(gauge="NAME", out=...)'
    )
    one_curve = (
        f"must hold one rain curve: percentages and rain rates. {writer} writes a single gauge's."
    )
    try:
        bank = read_links(source, options, required=(), planned=True)
    except BadRowsError as error:
        if any(problem.varying == "site" for problem in error.problems):
            raise InputError(f"{error.problems[0].origin} {one_curve}") from None
        raise
    curve = bank.curves("rain_rate_mm_h")
    if len(bank.links) > 1 or not curve.link.size:
        raise InputError(f"{bank.name} {one_curve}")
    return dict(zip(curve.percent_time.tolist(), curve.value.tolist(), strict=True)), bank


def curve_flags(table: Databank) -> list[Notice]:
    """What limits a curve that `read_rain_curve` gave."""
    return [*data_flags(table.links), *table.about.caveats]


@dataclass(frozen=True)
class Annual:
    """A year's rain: one `curve` for all records; or the maps', at one `place` or at each one's.

    `flags` limit the curve, and `notes` say how its file was read.
    """

    name: str
    curve: RainCurve | None = None
    place: tuple[float, float] | None = None
    flags: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()
    files: tuple[Path, ...] = ()
    row_counts: tuple[RowCount, ...] = ()

    @property
    def is_by_place(self) -> bool:
        """Whether each record needs a position."""
        return self.curve is None and self.place is None

    @property
    def option(self) -> str | dict[str, float]:
        """As a result or a baseline records it. A curve stands for itself, so no file is needed."""
        if self.curve is not None:
            return {f"{percent:g}": rate for percent, rate in sorted(self.curve.items())}
        return "map" if self.place is None else "map:{:.10g},{:.10g}".format(*self.place)

    @property
    def caveats(self) -> list[Notice]:
        """What must stand beside any result."""
        carried = notices.caveat(
            Code.CARRIED_TO_ANNUAL,
            f"Carried to the annual rain of {self.name}: each pair of equally frequent rain and "
            "attenuation takes the percentage that its rain rate has in a year. This assumes that "
            "the record's storms are like the year's.",
        )
        return [carried, *self.flags]

    def curves(self, places: pd.DataFrame, levels: Floats) -> Curves:
        """For each row of `places`, the rain at the standard levels and at some others."""
        grid = np.union1d(quantities.ALL_LEVELS, levels)
        if self.curve is not None:
            one = shared_curve(self.curve, 1).at(np.zeros(1, int), grid)
            rates = np.tile(one, (len(places), 1))
        else:
            latitude, longitude = self.place or (places.latitude_deg, places.longitude_deg)
            rows = np.ones(len(places))
            rates = maps.map_rain_rate(latitude * rows, longitude * rows, grid.tolist())
        link = np.repeat(np.arange(len(places)), grid.size)
        every = Curves(len(places), link, np.tile(grid, len(places)), rates.ravel())
        return every.where(~np.isnan(every.value))


def annual_rain(given: AnnualRain) -> Annual:
    """From 'map', 'map:LAT,LON', {percent: mm/h}, a table of those, or a gauge's long record."""
    if isinstance(given, Mapping):
        percent = quantities.checked("percent_time", list(given)).tolist()
        rates = quantities.checked("rain_rate_mm_h", list(given.values())).tolist()
        return Annual("the given curve", dict(zip(percent, rates, strict=True)))
    if not isinstance(given, str | Path):
        raise InputError(
            f"{advice('--annual', in_python='annual')} takes map, map:LAT,LON, a file, or a curve "
            "as {percent: mm/h}."
        )
    if given == "map":
        return Annual(_MAPS)
    if isinstance(given, str) and given.startswith("map:"):
        if not (found := re.fullmatch(r"map:\s*([-+]?\d+\.?\d*)\s*,\s*([-+]?\d+\.?\d*)", given)):
            raise InputError(
                f"{advice(f'--annual {given}')}: give degrees north and east, as in map:51,-3.5."
            )
        latitude = quantities.checked("latitude_deg", float(found[1])).item()
        longitude = quantities.checked("longitude_deg", float(found[2])).item()
        north = f"{abs(latitude):g} {'S' if latitude < 0 else 'N'}"
        east = f"{abs(longitude):g} {'W' if longitude < 0 else 'E'}"
        return Annual(f"{_MAPS} at {north} {east}", place=(latitude, longitude))
    return _from_files(given)


def _from_files(given: PathLike) -> Annual:
    """A table with percentages is a curve, and anything else must be a gauge's record."""
    paths, name = expand(given), Path(given).name
    try:
        curve, table = read_rain_curve(paths, None)
    except InputError as not_a_curve:
        try:
            gauge = rain_statistics(paths)
        except SetupError:
            raise
        except InputError as not_a_gauge:
            writer = advice(
                "`fadebench rain` with --out curve.csv",
                in_python='rain_statistics with out="curve.csv"',
            )
            raise InputError(
                f"{advice(f'--annual {given}')} is neither a rain curve nor a gauge's record.\n"
                f"As a curve: {not_a_curve}\nAs a gauge: {not_a_gauge}\nOptions for tables do not "
                f"reach this file. Give them to {writer}, and use that curve."
            ) from None
        if len(gauge.sensors) > 1:
            writer = advice(
                "`fadebench rain --gauge NAME --out curve.csv`",
                in_python='rain_statistics(gauge="NAME", out="curve.csv")',
            )
            raise InputError(
                f"{advice(f'--annual {given}')} holds several gauges "
                f"({some(gauge.sensors.sensor)}). Write one's curve with {writer}, and use that."
            ) from None
        curve = dict(zip(gauge.curves.percent_time, gauge.curves.rain_rate_mm_h, strict=True))
        flags, notes, counts = gauge.flags, gauge.notes, gauge.row_counts
    else:
        flags, notes, counts = curve_flags(table), list(table.notes), table.row_counts
    limits = tuple(_of_annual_curve(flag, name) for flag in flags)
    return Annual(name, curve, None, limits, tuple(notes), tuple(paths), tuple(counts))


def _of_annual_curve(flag: Notice, name: str) -> Notice:
    """Under a code of its own, since the flag is not about the records that are carried."""
    if flag.code is Code.SHORT_RECORD:
        text = f"{name} covers less than a year, so its curve is not a year's rain."
        return notices.warning(Code.ANNUAL_CURVE, text)
    return Notice(f"{flag} [{name}]", Code.ANNUAL_CURVE, flag.level)


def carry(pairs: pd.DataFrame, year: Curves) -> pd.DataFrame:
    """A databank's rows at the points of `year`, from the pairs of each `link`.

    Between pairs, ln A is linear in ln R. Beyond them there is no attenuation, and beside a
    `censored` pair there is only a lower bound.
    """
    pairs = pairs[(pairs.rain_rate_mm_h > 0) & (pairs.attenuation_db > 0)]
    # A coarse sensor gives several levels the same rain rate. Their middle stands for them.
    by_rain = (
        pairs.assign(logarithm=np.log(pairs.attenuation_db))
        .groupby(["link", "rain_rate_mm_h"], as_index=False)
        .agg({"logarithm": "mean", "censored": "max"})
    )
    link, rain_mm_h = by_rain.link.to_numpy(), by_rain.rain_rate_mm_h.to_numpy()

    def at_annual_rain(values: Any) -> Floats:
        along_rain = Curves(year.count, link, rain_mm_h, np.array(values, float))
        return along_rain.at(year.link, np.maximum(year.value, 1e-9))

    return pd.DataFrame(
        {
            "link": year.link,
            "percent_time": year.percent_time,
            "rain_rate_mm_h": year.value,
            "attenuation_db": at_annual_rain(np.exp(by_rain.logarithm)),
            "censored": at_annual_rain(1 + by_rain.censored) > 1,
        }
    )


def has_place(links: pd.DataFrame) -> Bools:
    """Whether each record has both a latitude and a longitude."""
    return links.reindex(columns=["latitude_deg", "longitude_deg"]).notna().all(axis=1).to_numpy()


def carry_databank(
    bank: Databank, annual: Annual, levels: Floats, chosen: Bools | None = None
) -> Databank:
    """The databank with all its records, or the `chosen` ones, on the annual rain curve."""
    chosen = np.ones(len(bank.links), bool) if chosen is None else chosen
    if annual.is_by_place:
        _refuse_unplaced(bank, chosen)
    link, percent = bank.rows.link.to_numpy(), bank.rows.percent_time.to_numpy()
    pairs = bank.rows.assign(rain_rate_mm_h=bank.curves("rain_rate_mm_h").at(link, percent))
    own = annual.curves(bank.links[chosen], levels)
    year = replace(own, count=chosen.size, link=np.flatnonzero(chosen)[own.link])
    carried = carry(pairs, year).astype({"link": link.dtype})
    reached = np.bincount(carried.link[carried.attenuation_db.notna()], minlength=chosen.size) > 0
    if not reached.any():
        raise InputError(
            f"{bank.name} cannot be extrapolated to {annual.name}: no rain rate of that year lies "
            "between two levels at which a link has both rain and attenuation. Give more levels, "
            f"or leave out {advice('--annual')}."
        )
    rows = pd.concat([carried, bank.rows.loc[~chosen[link], carried.columns]])
    notes = [*bank.notes, *annual.notes]
    if len(lost := bank.links.link_id[chosen & ~reached]):
        text = (
            f"No rain rate of the year lies within the curves of {count(len(lost), 'link')}, so "
            f"they give no point: {some(lost)}."
        )
        notes.append(notices.note(Code.LINKS_LEFT_OUT, text))
    if dropped := [name for name in bank.rows if name not in carried]:
        text = f"Columns that change with the percentage are left out: {some(dropped)}."
        notes.append(notices.note(Code.NOT_INTERPOLATED, text))
    before = bank.links.reindex(columns=[CARRIED_TO])[CARRIED_TO].astype(object)
    links = bank.links.assign(**{CARRIED_TO: before.mask(chosen, annual.name)})
    if "r001_mm_h" in links:  # It is the record's, and the year's is on the curve.
        links["r001_mm_h"] = links.r001_mm_h.mask(chosen)
    outdated = (Code.SHARE_OF_MAP, Code.CARRIED_TO_ANNUAL, Code.ANNUAL_CURVE)
    caveats = [each for each in bank.about.caveats if each.code not in outdated]
    return replace(
        bank,
        links=links,
        rows=rows.sort_values(["link", "percent_time"], ignore_index=True),
        about=replace(bank.about, caveats=(*caveats, *annual.caveats)),
        notes=tuple(notes),
        files=(*bank.files, *annual.files),
        row_counts=(*bank.row_counts, *annual.row_counts),
    )


def _refuse_unplaced(bank: Databank, chosen: Bools) -> None:
    if bank.about.nominal_coordinates:
        cause = f"The coordinates in {bank.name} are nominal"
    elif (unplaced := chosen & ~has_place(bank.links)).any():
        cause = f"{bank.name} has no position for link {some(bank.links.link_id[unplaced])}"
    else:
        return
    raise no_place(cause)


def no_place(cause: str) -> InputError:
    """The error for records whose annual rain the maps cannot give."""
    return InputError(
        f"{cause}, so the maps cannot give the annual rain. Name a place, in degrees north and "
        f"east, as in {advice('--annual map:51,10')}; or give a rain curve, as "
        f"{advice('--annual FILE')}."
    )
