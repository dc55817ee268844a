"""`Campaign`, the result of `ingest`, and the folder that `--series` writes."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.campaign.settings import Chain
from fadebench.databank.bank import Databank
from fadebench.databank.write import write_table
from fadebench.display import Part, Shown
from fadebench.files import plain
from fadebench.version import __version__

LINK_COLUMNS = (
    *("link_id", "reason", "frequency_ghz", "length_km", "tilt_deg", "site", "pool", "sensor"),
    *("sensor_km", "period_days", "availability", "rain_probability", "peak_db", "spikes"),
    *("lower_bound_min", "unexplained_fade_min", "dry_noise_db", "zero_readings"),
    *("heavy_rain_mm_h", "heavy_fade_db"),
    *("wet_antenna_a_db", "wet_antenna_b_per_db", "k", "alpha"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Campaign(Shown):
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
    broken : list of str
        The error of each file that could not be read.
    notes : list of str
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
    broken: list[str]
    notes: list[str]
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
                "links": self.links,
                "gauges": self.gauges,
                "wet_antenna": self.wet_antenna,
            }
        )


def write_series(campaign: Campaign, by_chunk: Iterable[list[pd.DataFrame]], folder: Path) -> None:
    """Write each chunk's series, the events and the links, and remove an earlier run's parts."""
    written = []
    for number, frames in enumerate(by_chunk):
        if frames:
            written.append(folder / "series" / f"part-{number:05d}.parquet")
            write_table(pd.concat(frames), written[-1], campaign.files)
    for stale in set(folder.glob("series/part-?????.parquet")) - {*written, *campaign.files}:
        stale.unlink()
    write_table(campaign.events, folder / "rain-events.csv", campaign.files)
    write_table(campaign.links, folder / "link-quality.csv", campaign.files)
