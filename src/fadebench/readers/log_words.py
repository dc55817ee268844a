"""The headers and units of signal, rain and weather logs. NetCDF variables go by the same names."""

import re
from dataclasses import replace

from fadebench.quantities import LINK_REQUIRED
from fadebench.readers.tables.link_words import DECIBELS, DEGREES, LINK_DETAILS, PERCENT, RAIN_RATE
from fadebench.readers.tables.vocabulary import Meaning, Quantity, Unit, Vocabulary, units
from fadebench.readers.zones import zone_in

DEPTH_UNITS = ("mm", "in", "0.1mm")
NUMERIC_DETAILS = (*LINK_REQUIRED, "latitude_deg", "longitude_deg", "elevation_deg")
DETAILS = (*NUMERIC_DETAILS, "site")
ENDS = ("latitude_a", "longitude_a", "latitude_b", "longitude_b")
WEATHER = ("pressure_hpa", "temperature_k", "humidity_percent")
STAMPS = ("time", "date")

_LEVEL = {
    **units(dbm=Unit("dBm"), db=Unit("dB"), dbw=Unit("dBW", plus=30)),
    **units(mw=Unit("mW", to_decibels=True), w=Unit("W", plus=30, to_decibels=True)),
    **dict.fromkeys(("01dbm", "01db", "dbm10", "dbmx10", "tenths"), Unit("0.1dBm", over=10)),
    **dict.fromkeys(("001dbm", "001db", "dbm100", "dbmx100"), Unit("0.01dBm", over=100)),
    "minusdbm": Unit("minus-dBm", times=-1),  # For a level that is logged without its sign.
}
_FADE = DECIBELS | {"minusdb": Unit("minus-dB", times=-1)}
_LOSS = _FADE | {word: unit for word, unit in _LEVEL.items() if "dBm" in unit.label}
_LEVEL_NAMES = {
    "rsl": "rsl rx prx rssi rxlevel rxpower rxpwr rxl receivedlevel receivelevel receivedpower "
    "receivepower receivedsignallevel receivesignallevel signallevel inputpower",
    "tsl": "tsl tx ptx txlevel txpower txpwr txl transmitlevel transmittedlevel transmitpower "
    "transmittedpower transmittedsignallevel transmitsignallevel outputpower",
}
# Network management systems store these for each window of time, most often 15 minutes.
SUMMARIES = {"avg": "avg mean average ave", "min": "min minimum", "max": "max maximum"}


def _levels(end: str) -> list[Quantity]:
    """A level as sampled, and as each summary of a window: 'rsl_min' or 'Min RSL'."""
    names = _LEVEL_NAMES[end].split()
    found = [Quantity(f"{end}_dbm", " ".join(names), _LEVEL, weak=f"{end}inst")]
    for summary, words in SUMMARIES.items():
        spellings = (f"{name}{word} {word}{name}" for name in names for word in words.split())
        found.append(Quantity(f"{end}_{summary}_dbm", " ".join(spellings), _LEVEL))
    return found


def _end(name: str) -> Quantity:
    """A coordinate of one end of a link, as in 'site_0_lat', 'Lat A' or 'NearLatitude_DecDeg'."""
    axis, end = name.split("_")
    words = {"latitude": "lat latitude", "longitude": "lon long longitude"}[axis].split()
    labels = {"a": "a 1 near start from site0 sitea", "b": "b 2 far end to site1 siteb"}[end]
    spellings = (f"{word}{label} {label}{word}" for word in words for label in labels.split())
    return Quantity(name, " ".join(spellings), DEGREES | units(decdeg=Unit("degrees")))


_READINGS = (
    Quantity(
        "time",
        "time timestamp datetime stamp timeutc datetimeutc timestamputc utc unixtime epoch "
        "localtime dateandtime tiptime",
        weak="t hour",
        raw=True,
    ),
    Quantity("channel", "channel channelid sublink sublinkid"),
    Quantity("date", "date day", raw=True),
    *_levels("rsl"),
    *_levels("tsl"),
    Quantity("loss_db", "loss tl trsl totalloss pathloss", _LOSS),
    Quantity("fade_db", "attenuation attenuationdb att rainattenuation fade", _FADE, weak="a"),
    Quantity(
        "rain",
        "rain rainfall precipitation precip rainamount rainfallamount precipitationamount",
        {
            **RAIN_RATE,
            **{f"mm{n}min": Unit(f"mm/{n}min", times=60 / n) for n in (1, 5, 10, 15, 30, 60)},
            **units(mm=Unit("mm")),
            **dict.fromkeys(("in", "inch", "inches"), Unit("in", times=25.4)),
            "01mm": Unit("0.1mm", over=10),
        },
        weak="r rr",
        with_unit="rainrate rainfallrate rainintensity intensity precipitationrate",
        assume=None,
    ),
    Quantity("caveat", "caveat"),
    Quantity(
        "tips",
        "tips tip tipcount buckettips raintips rainfalltips",
        units(one=Unit("")),
        weak="count pulses",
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
            c_degc_celsius_degreescelsius_degreesofcelsius=Unit("C", plus=273.15),
            f_degf=Unit("F", times=5, over=9, plus=459.67 * 5 / 9),
        ),
        with_unit="t",
        assume=(220, 330),
    ),
    Quantity("humidity_percent", "humidity relativehumidity rh", PERCENT, assume=(2, 105)),
)
# In a rain log, the column that names the link names the gauge.
_NAMES = [
    replace(q, weak=f"{q.weak} gauge gaugeid stationid sensor") if q.name == "link_id" else q
    for q in LINK_DETAILS
]


class _LogVocabulary(Vocabulary):
    """Also knows a column of stamps whose header names a zone, as 'Date Time, GMT+01:00' does."""

    def plain(self, header: str) -> Meaning | None:
        if (found := super().plain(header)) or not (zone := zone_in(header)):
            return found
        found = super().plain(re.sub(re.escape(zone.words), "", header))
        return found if found and found.name in STAMPS else None


def _vocabulary(fewest_known: int) -> Vocabulary:
    words = _LogVocabulary((*_NAMES, *map(_end, ENDS), *_READINGS), fewest_known=fewest_known)
    words.add("rain", "mm/h", "rainrate rainfallrate rainintensity")
    return words


LOGS = _vocabulary(fewest_known=2)
# With a column for each gauge, or with nothing but the times of tips, only the time is known.
GAUGE_LOGS = _vocabulary(fewest_known=1)

_IN_WORDS = {
    "link_id": "name",
    "rsl_dbm": "received level",
    "tsl_dbm": "transmit level",
    "loss_db": "path loss",
    "fade_db": "attenuation",
    "tilt_deg": "polarization",
    "tips": "number of tips",
}


def in_words(quantity: str) -> str:
    """What a message calls a quantity."""
    if quantity in ENDS:
        return f"{quantity[:-2]} of end {quantity[-1].upper()}"
    return _IN_WORDS.get(quantity, quantity.partition("_")[0])
