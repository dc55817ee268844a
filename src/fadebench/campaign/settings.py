"""The settings of the processing chain."""

from collections.abc import Sequence
from dataclasses import dataclass

from fadebench.campaign.processing.wet_antenna import WetAntenna
from fadebench.rain.sensors import RainOptions
from fadebench.readers.rain import ZR
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.timestamps import Clock
from fadebench.support import defaults, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose


@dataclass(frozen=True, kw_only=True)
class Chain:
    """How `ingest` reads and processes a campaign.

    Parameters
    ----------
    levels : list of float
        The percentages of time to give, where a record is long enough.
    channels : {"all", "first"}
        A record for each channel of a link, or for its first.
    timezone : str
        The zone of stamps in tables that carry no offset, such as "Europe/Rome" or "UTC+1".
    rain_timezone : str, optional
        The same for rain and weather, if it differs.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2021.
    signal_stamp : {"start", "end"}
        Where in its interval a signal's stamp lies.
    rain_stamp : {"start", "end"}, optional
        The same for rain. The default is the end for gauges and the start for radar.
    spike_db : float
        The least height of a spike, in dB.
    max_gap_min : float
        The longest gap to interpolate across, in minutes.
    floor_dbm : float, optional
        The receiver's floor, in dBm. The default is to find it for each link.
    event_margin_min : float, optional
        The minutes by which rain events are widened. The default is 30, or 0 beside the sensor.
    wet_antenna : str or WetAntenna, optional
        "luini-73", "luini-83", "fit", "radar", or "a,b" in dB and 1/dB. The default is no
        correction.
    local_coefficients : bool
        Take k and alpha from the disdrometer.
    convert_rain : bool
        Convert the rain statistics to 1-minute integration.
    min_availability : float
        The least share of the time, from 0 to 1, for which a link must be valid.
    max_gauge_km : float
        The farthest that a gauge may be from mid-path, in km.
    site_km : float
        The side of a site's square, in km.
    min_pool : int
        The fewest links in a pool.
    nominal_latitude_deg : float, optional
        A latitude in degrees north to store in place of the links' positions.
    radar_gain : float
        For the correction "radar", the factor on the attenuation that the radar's rain gives.
    trust_floor : bool
        Take a reading at the receiver's floor as a lower bound, and not only as a lost link.
    bucket_mm : float, optional
        The depth of one tip of a bucket gauge, in mm. The default is to find it, and 0 leaves tips
        as they were counted.
    gauge : str, optional
        Use only this gauge. The default is each link's nearest.
    z_r : (a, b), optional
        For radar reflectivity, the relation Z = a R^b that gives the rain, such as (200, 1.6).
    """

    levels: Sequence[float] = quantities.ALL_LEVELS
    channels: str = defaults.CHANNELS
    timezone: str = defaults.TIMEZONE
    rain_timezone: str | None = None
    date_order: str | None = None
    signal_stamp: str = defaults.SIGNAL_STAMP
    rain_stamp: str | None = None
    spike_db: float = defaults.SPIKE_DB
    max_gap_min: float = defaults.MAX_GAP_MIN
    floor_dbm: float | None = None
    event_margin_min: float | None = None
    wet_antenna: str | WetAntenna | None = None
    local_coefficients: bool = False
    convert_rain: bool = False
    min_availability: float = defaults.MIN_AVAILABILITY
    max_gauge_km: float = defaults.MAX_GAUGE_KM
    site_km: float = defaults.SITE_KM
    min_pool: int = defaults.MIN_POOL
    nominal_latitude_deg: float | None = None
    radar_gain: float = defaults.RADAR_GAIN
    trust_floor: bool = False
    bucket_mm: float | None = None
    gauge: str | None = None
    z_r: Sequence[float] | None = None

    def __post_init__(self) -> None:
        ZR.of(self.z_r)
        quantities.levels_of(self.levels)
        choose("channels", self.channels, ("all", "first"))
        for stamp in (self.signal_stamp, self.rain_stamp or "end"):
            choose("stamp position", stamp, ("start", "end"))
        for zone in (self.timezone, self.rain_timezone or "UTC"):
            Clock(zone, self.date_order)  # Refuses an unknown zone or order.
        for name in ("spike_db", "max_gauge_km", "site_km", "min_pool"):
            if not getattr(self, name) > 0:
                raise InputError(f"{name} must be above 0, not {getattr(self, name)}.")
        if not (self.max_gap_min >= 0 and (self.event_margin_min or 0) >= 0):
            raise InputError("max_gap_min and event_margin_min cannot be negative.")
        if not 0 <= self.min_availability <= 1:
            raise InputError("min_availability is a fraction from 0 to 1.")
        if self.nominal_latitude_deg is not None:
            quantities.checked("latitude_deg", self.nominal_latitude_deg)
        if not 0.1 <= self.radar_gain <= 10:
            raise InputError(f"radar_gain is a factor from 0.1 to 10, not {self.radar_gain}.")
        if self.radar_gain != 1 and self.wet_antenna != "radar":
            raise InputError(
                f"{advice('--radar-gain')} applies only with {advice('--wet-antenna radar')}. "
                "Add that."
            )
        if self.wet_antenna not in (None, "fit", "radar"):
            WetAntenna.of(self.wet_antenna)


def signal_clock(chain: Chain) -> Clock:
    """How to read the stamps of signal logs."""
    return Clock(chain.timezone, chain.date_order)


def rain_clock(chain: Chain) -> Clock:
    """How to read the stamps of rain and weather."""
    return Clock(chain.rain_timezone or chain.timezone, chain.date_order)


def rain_options(chain: Chain, table: TableOptions) -> RainOptions:
    """How to read point rain."""
    return RainOptions(table, rain_clock(chain), chain.rain_stamp, chain.bucket_mm, chain.gauge)


def needs_drops(chain: Chain) -> bool:
    """Whether a setting needs the specific attenuation from a disdrometer."""
    return chain.wet_antenna == "fit" or chain.local_coefficients
