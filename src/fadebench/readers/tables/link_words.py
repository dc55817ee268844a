"""The headers and units of tables of links and their statistics."""

from fadebench.quantities import MEASURES
from fadebench.readers.tables.vocabulary import Quantity, Unit, Vocabulary, units

ABOUT_COLUMN = "about_databank"

DEGREES = units(deg_degree_degrees_degn_dege=Unit("degrees"))
DECIBELS = units(db=Unit("dB"))
PERCENT = units(percent_pct=Unit("percent"), fraction=Unit("fraction", times=100))
RAIN_RATE = units(
    mmh_mmhr_mmh1_mmhr1_mmhour_mmph_mmperh_mmperhour=Unit("mm/h"),
    kgm2s1_mms_mms1=Unit("mm/s", times=3600),
    mmmin_mmmin1=Unit("mm/min", times=60),
    inh_inhr_inchh_inchesperhour=Unit("in/h", times=25.4),
    ms_ms1=Unit("m/s", times=3.6e6),
)
FREQUENCY = units(
    ghz=Unit("GHz"), mhz=Unit("MHz", over=1e3), khz=Unit("kHz", over=1e6), hz=Unit("Hz", over=1e9)
)
LENGTH = units(
    km_kilometres_kilometers=Unit("km"),
    m_metre_meter_metres_meters=Unit("m", over=1e3),
    mi_mile_miles=Unit("mi", times=1.609344),
    ft_feet=Unit("ft", times=0.3048, over=1e3),
)
_PURE = units(one=Unit(""))

# What describes a link, in a databank and in a signal log alike.
LINK_DETAILS = (
    Quantity(
        "link_id",
        "linkid link linkname linkno linknumber cmlid cml hop hopid hopname",
        weak="id name path record experiment label",
    ),
    Quantity("site", "site siteid sitename", weak="location station"),
    Quantity("frequency_ghz", "frequency freq frequenz", FREQUENCY, weak="f fc", assume=(1, 350)),
    Quantity("length_km", "length distance dist len", LENGTH, "d l", "path hop", assume=(0, 60)),
    Quantity(
        "tilt_deg",
        "tilt tiltangle tau pol polar polarization polarisation polarizationtilt "
        "polarisationtilt polarizationangle polarisationangle poltilt polangle",
        DEGREES,
    ),
    Quantity(
        "latitude_deg", "latitude lat", DEGREES | units(n=Unit("N"), s_degs=Unit("S", times=-1))
    ),
    Quantity(
        "longitude_deg",
        "longitude lon long lng",
        DEGREES | units(e=Unit("E"), w_degw=Unit("W", times=-1)),
    ),
    Quantity("elevation_deg", "elevationangle", DEGREES, with_unit="elevation elev"),
)

_STATISTICS = (
    Quantity(
        "percent_time",
        "p prob probability exceedance exceedence exceedanceprobability probabilityexceedance "
        "ccdf unavailability outage pexc",
        PERCENT,
        with_unit="time timeexceedance level year",
        assume=None,
    ),
    Quantity(
        "availability",
        "availability avail targetavailability requiredavailability reqavailability",
        PERCENT,
        assume=None,
    ),
    Quantity(
        "rain_rate_mm_h",
        "rainrate rain rainfall rainfallrate rainintensity rainfallintensity pointrainrate rp rr",
        RAIN_RATE,
        weak="r intensity",
    ),
    Quantity(
        "attenuation_db",
        "attenuation att atten attn rainattenuation rainatt fade rainfade fadedepth ap am",
        DECIBELS,
        weak="a",
    ),
    Quantity("r001_mm_h", "r001", RAIN_RATE),
    Quantity("margin_db", "margin fademargin fm", DECIBELS),
    Quantity(
        "duration_days",
        "duration recordlength",
        units(
            days_day_d=Unit("days"),
            years_year_yr_yrs_y=Unit("years", times=365.25),
            months_month=Unit("months", times=365.25, over=12),
            hours_h=Unit("hours", over=24),
        ),
        with_unit="period observationperiod observationtime",
        assume=None,
    ),
    Quantity(
        "rain_integration_min",
        "rainintegration integration integrationtime rainintegrationtime",
        units(min_minute_minutes=Unit("min"), s_sec_seconds=Unit("s", over=60)),
        assume=None,
    ),
    Quantity("k", "k", _PURE),
    Quantity("alpha", "alpha", _PURE),
    Quantity("censored", "censored lowerbound"),
    Quantity("kind", "kind"),
    Quantity(ABOUT_COLUMN, ""),
)

STATISTICS = Vocabulary((*LINK_DETAILS, *_STATISTICS), by_level=MEASURES)
STATISTICS.add(
    "percent_time",
    "percent",
    "percent pct percentage percenttime pcttime percentagetime timepercentage percentyear "
    "percentexceedance exceedancepercentage",
)
STATISTICS.add("percent_time", "fraction", "fraction fractiontime timefraction")
STATISTICS.add("duration_days", "years", "years")
STATISTICS.add("duration_days", "days", "days")
