"""The settings of the processing chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from fadebench.campaign.wet_antenna import WetAntenna
from fadebench.databank import schema
from fadebench.errors import InputError, choose


@dataclass(frozen=True, kw_only=True)
class Chain:
    """How `ingest` reads and processes a campaign. docs/ingest.md explains each setting."""

    levels: Sequence[float] = schema.ALL_LEVELS
    channels: str = "all"
    timezone: str = "UTC"
    rain_timezone: str | None = None
    date_order: str | None = None
    signal_stamp: str = "start"
    rain_stamp: str | None = None
    spike_db: float = 5.0
    max_gap_min: float = 5.0
    floor_dbm: float | None = None
    event_margin_min: float | None = None
    wet_antenna: str | WetAntenna | None = None
    local_coefficients: bool = False
    convert_rain: bool = False
    min_availability: float = 0.5
    max_gauge_km: float = 5.0
    site_km: float = 25.0
    min_pool: int = 5
    nominal_latitude_deg: float | None = None

    def __post_init__(self) -> None:
        schema.levels_of(self.levels)
        choose("channels", self.channels, ("all", "first"))
        choose("date order", self.date_order or "dmy", ("dmy", "mdy"))
        for stamp in (self.signal_stamp, self.rain_stamp or "end"):
            choose("stamp position", stamp, ("start", "end"))
        for zone in (self.timezone, self.rain_timezone or "UTC"):
            try:
                ZoneInfo(zone)
            except (KeyError, ValueError, OSError):
                raise InputError(
                    f"Unknown time zone {zone!r}. Give a name such as UTC, Europe/Rome or "
                    "Etc/GMT-1 (which is UTC+1 all year)."
                ) from None
        for name in ("spike_db", "max_gauge_km", "site_km", "min_pool"):
            if not getattr(self, name) > 0:
                raise InputError(f"{name} must be above 0, not {getattr(self, name)}.")
        if not (self.max_gap_min >= 0 and (self.event_margin_min or 0) >= 0):
            raise InputError("max_gap_min and event_margin_min cannot be negative.")
        if not 0 <= self.min_availability <= 1:
            raise InputError("min_availability is a fraction from 0 to 1.")
        if self.nominal_latitude_deg is not None:
            schema.checked("latitude_deg", self.nominal_latitude_deg)
        if self.wet_antenna not in (None, "fit"):
            WetAntenna.of(self.wet_antenna)
