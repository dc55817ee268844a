"""The headers and units of signal, rain and weather logs."""

from dataclasses import replace

from fadebench.quantities import LINK_REQUIRED
from fadebench.readers.tables.link_words import DECIBELS, LINK_DETAILS, PERCENT, RAIN_RATE
from fadebench.readers.tables.vocabulary import Quantity, Unit, Vocabulary, units

_LEVEL = units(dbm=Unit("dBm"), dbw=Unit("dBW", plus=30))
DEPTH_UNITS = ("mm", "in")
NUMERIC_DETAILS = (*LINK_REQUIRED, "latitude_deg", "longitude_deg", "elevation_deg")
DETAILS = (*NUMERIC_DETAILS, "site")
WEATHER = ("pressure_hpa", "temperature_k", "humidity_percent")

_READINGS = (
    Quantity(
        "time",
        "time timestamp datetime stamp timeutc datetimeutc timestamputc utc unixtime epoch "
        "localtime dateandtime",
        weak="t hour",
        raw=True,
    ),
    Quantity("channel", "channel channelid sublink sublinkid"),
    Quantity("date", "date day", raw=True),
    Quantity(
        "rsl_dbm",
        "rsl rx prx rssi rxlevel rxpower receivedlevel receivelevel receivedpower "
        "receivedsignallevel signallevel",
        _LEVEL,
    ),
    Quantity(
        "tsl_dbm",
        "tsl tx ptx txlevel txpower transmitlevel transmittedlevel transmitpower transmittedpower",
        _LEVEL,
    ),
    Quantity("fade_db", "attenuation attenuationdb att rainattenuation fade", DECIBELS, weak="a"),
    Quantity(
        "rain",
        "rain rainfall precipitation precip rainamount rainfallamount",
        {**RAIN_RATE, "mm": Unit("mm"), "in": Unit("in", times=25.4)},
        weak="r",
        with_unit="rainrate rainfallrate rainintensity intensity",
        assume=None,
    ),
    Quantity(
        "pressure_hpa",
        "pressure airpressure",
        units(hpa_mbar_mb=Unit("hPa"), pa=Unit("Pa", over=100), kpa=Unit("kPa", times=10)),
        with_unit="p",
        assume=(500, 1100),
    ),
    Quantity(
        "temperature_k",
        "temperature temp airtemperature",
        units(
            k_kelvin=Unit("K"),
            c_degc_celsius=Unit("C", plus=273.15),
            f_degf=Unit("F", times=5, over=9, plus=459.67 * 5 / 9),
        ),
        with_unit="t",
        assume=(220, 330),
    ),
    Quantity("humidity_percent", "humidity relativehumidity rh", PERCENT, assume=(2, 105)),
)
# In a rain log, the column that names the link names the gauge.
_NAMES = (
    replace(q, weak=f"{q.weak} gauge gaugeid") if q.name == "link_id" else q for q in LINK_DETAILS
)

LOGS = Vocabulary((*_NAMES, *_READINGS))
LOGS.add("rain", "mm/h", "rainrate rainfallrate rainintensity")
