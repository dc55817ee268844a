"""What `ingest` gives: the databank's rows and metadata, the `Campaign`, and each link's series."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fadebench.arrays import Floats
from fadebench.campaign import pooling
from fadebench.campaign.link import Events, LinkSeries
from fadebench.campaign.pooling import with_sites
from fadebench.campaign.processing.exceedance import Histograms, Levels
from fadebench.campaign.radar_antennas import RadarAntennas
from fadebench.campaign.settings import Chain
from fadebench.databank import days
from fadebench.databank.about import (
    CENSORING_CAVEAT,
    NO_CORRECTION_CAVEAT,
    About,
    data_flags,
    source_caveats,
)
from fadebench.databank.bank import Databank
from fadebench.databank.load import load_databank
from fadebench.databank.write import write_table
from fadebench.physics.time_bases import one_minute_rain
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount, to_records
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError
from fadebench.support.files import plain, refuse_input
from fadebench.support.notices import Code, Notice, Severity
from fadebench.support.text import count, some
from fadebench.version import __version__

_KEPT_COLUMNS = (
    *("site", "path_id", *quantities.LINK_REQUIRED, "latitude_deg", "longitude_deg"),
    *("elevation_deg", "k", "alpha", "availability", "rain_probability"),
)


class Record(NamedTuple):
    """A link or a pool: its columns in the databank, and the histograms behind its levels."""

    link_id: str
    details: dict[str, Any]
    histograms: Histograms


def place_and_pool(links: pd.DataFrame, chain: Chain, *, pool: bool) -> pd.DataFrame:
    """The usable links, each with its `site` and `pool`."""
    usable = links[links.reason == ""]
    if usable.empty:
        by_reason = links.groupby("reason", sort=False)
        lines = (
            f"  {some(own.link_id)} in {some(own.file.unique(), 2)}: {why}."
            for why, own in by_reason
        )
        raise InputError("\n".join(["No link is usable:", *lines]))
    usable = with_sites(usable, chain)
    usable["pool"] = pooling.pools_of(usable, chain.min_pool) if pool else None
    if pool and usable.pool.isna().all():
        raise InputError(
            f"No {chain.min_pool} links are alike enough to pool. Lower {advice('--min-pool')}, or "
            f"leave out {advice('--pool')}."
        )
    return usable


def single_records(
    usable: pd.DataFrame, histograms: Iterable[tuple[str, Histograms]]
) -> Iterator[Record]:
    """A record for each link."""
    kept = usable.set_index("link_id").reindex(columns=_KEPT_COLUMNS)
    # In a databank, 'availability' would be read as 100 less the percentage of time.
    details = kept.rename(columns={"availability": "valid_share"}).to_dict("index")
    return (Record(link_id, details[link_id], own) for link_id, own in histograms)


def pooled_records(
    usable: pd.DataFrame, histograms: Iterable[tuple[str, Histograms]]
) -> Iterator[Record]:
    """A record for each pool."""
    pool_of_link = usable.set_index("link_id").pool.dropna().to_dict()
    totals = pooling.pooled_histograms(pool_of_link, histograms)
    for pool, members in usable.groupby("pool"):
        yield Record(pool, pooling.describe_pool(members), totals[pool])


def to_databank(
    records: Iterable[Record], chain: Chain, antennas: RadarAntennas | None
) -> Databank:
    """A databank of the records' levels. Those too short for any level are left out."""
    wanted = quantities.levels_of(chain.levels)
    described, curves, periods = [], [], []
    for link_id, details, histograms in records:
        levels, integration_min = histograms.levels(wanted), histograms.rain_step_min
        if chain.convert_rain:
            converted = _converted_rain(levels.rain_rate_mm_h, integration_min)
            levels, integration_min = levels._replace(rain_rate_mm_h=converted), 1
        curves.append(levels)
        if histograms.by_day is not None:
            periods.append(days.Period.of(link_id, histograms.by_day))
        described.append(
            {
                "link_id": link_id,
                **details,
                "duration_days": histograms.valid_min / MINUTES_PER_DAY,
                "rain_integration_min": integration_min or np.nan,  # It is 0 without a sensor.
            }
        )
    record_of_row = np.repeat(np.arange(len(curves)), [c.percent_time.size for c in curves])
    if not record_of_row.size:
        raise InputError(
            "The records are too short for any level: one needs 10 signal samples and 2 rain "
            f"intervals above it. Give more data, {advice('--pool')}, or commoner "
            f"{advice('--levels')} such as {advice('5,10', in_python='[5, 10]')}."
        )
    rows = pd.DataFrame(described).take(record_of_row).reset_index(drop=True)
    for name in Levels._fields:
        rows[name] = np.concatenate([getattr(curve, name) for curve in curves])
    bank = load_databank(rows.assign(**antennas.columns()) if antennas else rows)
    # Notes on how our own columns were read would mean nothing to the user.
    warnings = tuple(note for note in bank.notes if note.level is Severity.WARNING)
    return replace(bank, notes=warnings, days=days.joined(periods))


def _converted_rain(rain_mm_h: Floats, integration_min: float) -> Floats:
    try:
        return one_minute_rain(rain_mm_h, integration_min)
    except InputError as error:
        # The conversion is also a public stage, whose callers have no such option.
        raise InputError(f"{error} Leave out {advice('--convert-rain')}.") from None


def describe(
    given: About,
    links: pd.DataFrame,
    chain: Chain,
    antennas: RadarAntennas | None,
    broken: list[Notice],
    *,
    pool: bool,
) -> About:
    """Add what was done, and what limits the result, to the user's own description."""
    used = links[links.pool.notna()] if pool else links[links.reason == ""]
    steps = (
        "dry baseline interpolated through rain events; outages in rain kept as lower bounds; "
        "exceedance of attenuation and point rain over their common valid time"
    )
    if notices.has(given.caveats, Code.NO_RAIN_SENSOR):
        steps = (
            "no rain sensor; dry baseline from a running median over three days; outages in fades "
            "kept as lower bounds; exceedance of attenuation over its valid time"
        )
    method = (
        f"fadebench ingest, on {len(used):,} of {count(len(links), 'link')}: missing markers and "
        f"spikes removed; {steps}"
    )
    method += "; like links pooled." if pool else "."
    changed = [f"{k}={v}" for k, v in asdict(chain).items() if v != getattr(Chain, k)]
    if changed:
        method += f" Settings: {some(changed, 20)}."
    return replace(
        given,
        caveats=(*given.caveats, *_caveats(used, chain, antennas, broken)),
        method=method,
        nominal_coordinates=pool or chain.nominal_latitude_deg is not None,
    )


NO_RAIN_CAVEAT = notices.caveat(
    Code.NO_RAIN_SENSOR,
    "No rain sensor was used, so fades other than rain are in the attenuation: multipath, snow "
    "and faults.",
)


def no_rain_note() -> Notice:
    """How to score a databank that was made with no rain sensor."""
    return notices.note(
        Code.RAIN_OF_OTHER_DAYS,
        f"The databank holds no rain. Score it with {advice('--rain map')}, which needs the links' "
        "positions, or together with a table of rain rates. A short record against an average "
        "year's rain judges the weather as much as the model.",
    )


def _caveats(
    used: pd.DataFrame, chain: Chain, antennas: RadarAntennas | None, broken: list[Notice]
) -> Iterator[Notice]:
    if antennas is not None:
        yield antennas.caveat()
    elif chain.wet_antenna is None:
        yield NO_CORRECTION_CAVEAT
    else:
        text = f"Wet-antenna attenuation was removed ({chain.wet_antenna})."
        yield notices.caveat(Code.ANTENNA_CORRECTED, text)
    if used.lower_bound_min.sum():
        yield CENSORING_CAVEAT
        if chain.trust_floor:
            yield notices.caveat(
                Code.FLOOR_AS_BOUND,
                "Readings at a receiver's floor were taken as lower bounds; some may be too high.",
            )
    if chain.convert_rain:
        yield notices.caveat(
            Code.RAIN_CONVERTED,
            "Rain rates were converted to 1-minute integration by an unconfirmed law.",
        )
    yield from source_caveats(chain.nominal_latitude_deg, broken)


LINK_COLUMNS = (
    *("link_id", "reason", "frequency_ghz", "length_km", "tilt_deg", "site", "pool", "sensor"),
    *("sensor_km", "period_days", "availability", "rain_probability", "peak_db", "spikes"),
    *("lower_bound_min", "unexplained_fade_min", "dry_noise_db", "zero_readings"),
    *("heavy_rain_mm_h", "heavy_fade_db"),
    *("wet_antenna_a_db", "wet_antenna_b_per_db", "k", "alpha"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Campaign(Result):
    """What `ingest` returns.

    Attributes
    ----------
    databank : Databank
        The records that were made.
    links : DataFrame
        A row per link, with its quality, and the `reason` if it was rejected.
    gauges : DataFrame
        The dead gauges, each with its `fault`.
    events : DataFrame
        A row per link and rain event.
    traces : DataFrame
        The series around a few deep fades.
    broken : list of Notice
        The error of each file that could not be read.
    notes : list of Notice
        What was assumed or passed over.
    chain : Chain
        The settings in force.
    files : list of Path
        The files that were read.
    wet_antenna : dict or None
        After the correction "radar", the `c` and `e` of its law c R^e dB, and those at other gains.
    """

    databank: Databank
    links: pd.DataFrame
    gauges: pd.DataFrame
    events: pd.DataFrame
    traces: pd.DataFrame
    broken: list[Notice]
    notes: list[Notice]
    chain: Chain
    files: list[Path]
    wet_antenna: dict[str, Any] | None = None

    def _parts(self) -> list[Part]:
        rejected = [f"Rejected, {why}: {number}." for why, number in self.rejected.items()]
        return [repr(self.databank), *rejected, *self.broken, *self.databank.about.caveats]

    @property
    def rejected(self) -> dict[str, int]:
        """The number of rejected links by reason."""
        return dict(self.links.reason[self.links.reason != ""].value_counts().items())

    @property
    def row_counts(self) -> Sequence[RowCount]:
        """For each input, the rows read, used, and left out by reason."""
        return self.databank.row_counts

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without the events and series."""
        return plain(
            {
                "version": __version__,
                "databank": self.databank.summary(),
                "options": asdict(self.chain),
                "rejected": self.rejected,
                "broken": self.broken,
                "notes": self.notes,
                "notices": notices.to_records(
                    data_flags(self.databank.links),
                    self.databank.about.caveats,
                    self.broken,
                    self.notes,
                ),
                "row_counts": to_records(self.row_counts),
                "links": self.links,
                "gauges": self.gauges,
                "wet_antenna": self.wet_antenna,
            }
        )


_EVENTS_FILE, _LINKS_FILE, _PARTS = (
    "rain-events.csv",
    "link-quality.csv",
    "series/part-?????.parquet",
)


def guard_series_folder(folder: Path, inputs: Sequence[Path]) -> None:
    """Stop before any work if `write_series` would replace or remove a file that is not ours.

    Ours are known by their columns, which also holds for those of earlier releases.
    """
    for path in (folder, folder / "series"):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Give a folder as {advice('--series')}.")
    ours: dict[Path, Sequence[str]] = dict.fromkeys(folder.glob(_PARTS), LinkSeries._fields)
    ours |= {folder / _EVENTS_FILE: Events._fields, folder / _LINKS_FILE: LINK_COLUMNS}
    for path in ours:
        refuse_input(path, inputs)
    if others := [
        p.name for p, columns in ours.items() if p.exists() and not _has_only(p, columns)
    ]:
        raise InputError(
            f"{folder} holds files that `ingest` did not write, or that have gained columns since: "
            f"{some(others)}. Nothing was written. Move them, or give another "
            f"{advice('--series')}."
        )


def _has_only(path: Path, columns: Sequence[str]) -> bool:
    try:
        if path.suffix == ".parquet":
            found = pq.read_schema(path).names
        else:
            found = list(pd.read_csv(path, nrows=0))
    except (OSError, ValueError):
        return False
    return found[:1] == ["link_id"] and len(found) > 1 and set(found[1:]) <= set(columns)


def write_series(campaign: Campaign, by_chunk: Iterable[list[pd.DataFrame]], folder: Path) -> None:
    """Write each chunk's series, the events and the links, and remove an earlier run's parts."""
    written = []
    for number, frames in enumerate(by_chunk):
        if frames:
            written.append(folder / "series" / f"part-{number:05d}.parquet")
            write_table(pd.concat(frames), written[-1], campaign.files)
    for stale in set(folder.glob(_PARTS)) - {*written, *campaign.files}:
        stale.unlink()
    write_table(campaign.events, folder / _EVENTS_FILE, campaign.files)
    write_table(campaign.links, folder / _LINKS_FILE, campaign.files)
