"""Every word that a reader knows: each quantity with its spellings and units, and other headers.

A new spelling goes here, or into `plans/vocabulary.py` if only a planner's sheet has it. Case,
spaces and punctuation do not matter, so "link id" also stands for "Link_ID". The list of a
quantity serves tables of links, logs and NetCDF alike.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from fadebench.readers.meanings import (
    Meaning,
    Quantity,
    Strength,
    Unit,
    Vocabulary,
    phrases,
    units,
)
from fadebench.readers.timestamps import zone_in
from fadebench.support.quantities import LIMITS, LINK_REQUIRED, MEASURES

# Units. The first of each group is the quantity's own.
DEGREES = units(Unit("degrees", spellings=("deg", "degree", "deg N", "deg E", "DecDeg")))
DECIBELS = units(Unit("dB"))
PERCENT = units(Unit("percent", spellings=("pct",)), Unit("fraction", times=100))
RAIN_RATE = units(
    Unit(
        "mm/h",
        spellings=("mm/hr", "mm h-1", "mm hr-1", "mm/hour", "mmph", "mm per h", "mm per hour"),
    ),
    Unit("mm/s", times=3600, spellings=("mm s-1", "kg m-2 s-1")),
    Unit("mm/min", times=60, spellings=("mm min-1",)),
    Unit("in/h", times=25.4, spellings=("in/hr", "inch/h", "inches per hour")),
    Unit("m/s", times=3.6e6, spellings=("m s-1",)),
)
_RAIN_PER_STEP = units(*(Unit(f"mm/{n}min", times=60 / n) for n in (1, 5, 10, 15, 30, 60)))
_RAIN_DEPTH = units(
    Unit("mm"), Unit("in", times=25.4, spellings=("inch", "inches")), Unit("0.1mm", over=10)
)
DEPTH_UNITS = {unit.label for unit in _RAIN_DEPTH.values()}
FREQUENCY = units(Unit("GHz"), Unit("MHz", over=1e3), Unit("kHz", over=1e6), Unit("Hz", over=1e9))
LENGTH = units(
    Unit("km", spellings=("kilometres", "kilometers")),
    Unit("m", over=1e3, spellings=("metre", "meter", "metres", "meters")),
    Unit("mi", times=1.609344, spellings=("mile", "miles")),
    Unit("ft", times=0.3048, over=1e3, spellings=("feet",)),
)
_DURATION = units(
    Unit("days", spellings=("day", "d")),
    Unit("years", times=365.25, spellings=("year", "yr", "yrs", "y")),
    Unit("months", times=365.25, over=12, spellings=("month",)),
    Unit("hours", over=24, spellings=("h",)),
)
_MINUTES = units(
    Unit("min", spellings=("minute", "minutes")), Unit("s", over=60, spellings=("sec", "seconds"))
)
POWER = units(
    Unit("dBm"),
    Unit("dB"),
    Unit("dBW", plus=30),
    Unit("mW", to_decibels=True),
    Unit("W", plus=30, to_decibels=True),
    Unit("0.1dBm", over=10, spellings=("0.1 dB", "dBm/10", "dBm x 10", "tenths")),
    Unit("0.01dBm", over=100, spellings=("0.01 dB", "dBm/100", "dBm x 100")),
    Unit("minus-dBm", times=-1),  # For a received level that is logged without its sign.
)
_FADE = DECIBELS | units(Unit("minus-dB", times=-1))
_LOSS = _FADE | {spelling: unit for spelling, unit in POWER.items() if "dBm" in unit.label}
_PRESSURE = units(
    Unit("hPa", spellings=("mbar", "mb")), Unit("Pa", over=100), Unit("kPa", times=10)
)
_TEMPERATURE = units(
    Unit("K", spellings=("kelvin",)),
    Unit("C", plus=273.15, spellings=("deg C", "Celsius", "degrees Celsius", "degrees of Celsius")),
    Unit("F", times=5, over=9, plus=459.67 * 5 / 9, spellings=("deg F",)),
)
_PURE = {"one": Unit("")}
NO_UNIT = phrases("no unit, no units, none, unknown") | {""}

# The two quantities that tables of links and logs both hold, each under a name of its own there.
_ATTENUATION = (
    "attenuation, att, atten, attn, rain attenuation, rain att, fade, rain fade, fade depth"
)
_ATTENUATION_SYMBOLS = "Ap, Am"
_RAIN = "rain, rainfall"
_RAIN_RATE = "rain rate, rainfall rate, rain intensity, rainfall intensity, point rain rate"
_PRECIPITATION = "precipitation, precip"

# What describes a link, in a databank and in a signal log alike.
LINK_DETAILS = (
    Quantity(
        "link_id",
        "link id, link, link name, link no, link number, cml id, cml, hop, hop id, hop name",
        weak="id, name, path, record, experiment, label",
    ),
    Quantity("site", "site, site id, site name", weak="location, station"),
    Quantity("frequency_ghz", "frequency, freq, Frequenz", FREQUENCY, "f, fc", assume=(1, 350)),
    Quantity(
        "length_km",
        "length, distance, dist, len, path length, link length, hop length",
        LENGTH,
        "d, L",
        "path, hop",
        (0, 60),
    ),
    Quantity(
        "tilt_deg",
        "tilt, tilt angle, tau, pol, polar, polarization, polarisation, polarization tilt, "
        "polarisation tilt, polarization angle, polarisation angle, pol tilt, pol angle",
        DEGREES,
    ),
    Quantity(
        "latitude_deg",
        "latitude, lat",
        DEGREES | units(Unit("N"), Unit("S", times=-1, spellings=("deg S",))),
    ),
    Quantity(
        "longitude_deg",
        "longitude, lon, long, lng",
        DEGREES | units(Unit("E"), Unit("W", times=-1, spellings=("deg W",))),
    ),
    Quantity("elevation_deg", "elevation angle", DEGREES, with_unit="elevation, elev"),
)

# Tables of links, with their exceedance statistics.
ABOUT_COLUMN = "about_databank"
YEAR = "year"
RECORD_OF = "record_of"  # The link of which a record is one year.
YEAR_HEADERS = phrases(
    "year, yr, year no, year number, calendar year, measurement year, measured year, "
    "observation year, record year, data year, campaign year, start year, year of measurement, "
    "year of observation, year of record, year(YYYY), YYYY, year/period, Jahr, Messjahr, année, "
    "annee, año, ano, anno, jaar, rok"
)
PERIOD_HEADERS = phrases(
    "period, time period, measurement period, observation period, record period, data period, "
    "period of measurement, period of observation, period of record, Periode, période, periodo, "
    "período, Zeitraum, Messzeitraum"
)
ALL_YEARS = re.compile(r"\b(all|mean|average|avg|total|overall|combined|whole|long.term)\b", re.I)
PERCENTAGES = ("percent_time", "availability")  # Either can be the axis of a curve.
AVAILABILITY = "availability, avail, target availability, required availability, req availability"
_STATISTICS = (
    Quantity(
        "percent_time",
        "p, prob, probability, exceedance, exceedence, exceedance probability, "
        "probability exceedance, CCDF, unavailability, outage, p exc",
        PERCENT,
        with_unit="time, time exceedance, level, year",
        assume=None,
    ),
    Quantity("availability", AVAILABILITY, PERCENT, assume=None),
    Quantity(
        "rain_rate_mm_h",
        f"{_RAIN_RATE}, {_RAIN}, Rp, RR",
        RAIN_RATE,
        weak="R, intensity",
        with_unit=f"{_PRECIPITATION}, precipitation rate",
    ),
    Quantity("attenuation_db", f"{_ATTENUATION}, {_ATTENUATION_SYMBOLS}", DECIBELS, weak="A"),
    Quantity("r001_mm_h", "R001", RAIN_RATE),
    Quantity("margin_db", "margin, fade margin, FM", DECIBELS),
    Quantity(
        "duration_days",
        "duration, record length",
        _DURATION,
        with_unit="period, observation period, observation time",
        assume=None,
    ),
    Quantity(
        "rain_integration_min",
        "rain integration, integration, integration time, rain integration time",
        _MINUTES,
        assume=None,
    ),
    Quantity("k", "k", _PURE),
    Quantity("alpha", "alpha", _PURE),
    Quantity("censored", "censored, lower bound"),
    Quantity("kind", "kind"),
    Quantity(ABOUT_COLUMN, ""),
    Quantity(YEAR, "year, period", by_option=True),
    Quantity(RECORD_OF, ""),
)
# As in 'Attenuation (dB) exceeded for % of time', above a row of levels.
_BESIDE_LEVELS = (
    r"(\b(given|percentages?|percent|p)\s*|%\s*)*\bof (the |an? )?(average )?(time|year)\b"
    r"(\W*%\W?)?|%\s*time\b|\b(statistics|exceedances?|distribution|c?cdf|vs|versus)\b"
)


# The integration time in a header of rain, as in 'Hourly rain rate' or 'R_5min'.
RAIN_COLUMNS = ("rain_rate_mm_h", "r001_mm_h")
_NUMBER_WORDS = {"half": 0.5, "one": 1, "two": 2, "three": 3, "five": 5, "six": 6, "ten": 10}
_NUMBER_WORDS |= {"fifteen": 15, "twenty": 20, "thirty": 30, "sixty": 60}
_MINUTES_IN = {"s": 1 / 60, "m": 1, "h": 60, "d": 1440}  # By the first letter of the unit.
_INTEGRATION_TIME = re.compile(
    r"((?<![a-z])(integration( time)?|(integrated|averaged) over|tau|τ|t)[\s_:=]*)?"
    # Not the end of a level such as 0.01, nor part of a unit such as mm/10min or mm h-1.
    r"((?<![\d/])(?<!\d[.,])(?<!per )(?<!h-)(?P<digits>[1-9]\d{0,3}([.,]5)?|0[.,]5)"
    rf"|(?<![a-z])(?P<word>{'|'.join(_NUMBER_WORDS)})|(?<![a-z])(?=(hour|minute|dai)ly))"
    r"[\s_\u2010-\u2014-]*(?P<unit>min(ute(ly|s)?|s)?|mn|s(ec(ond)?s?)?|h(rs?|our(ly|s)?)?|daily)(?![a-z/])"
    r"(\.?[\s_-]*(integrat(ed|ion)( time)?|averaged?|avg|mean|resolution|interval|data)(?![a-z]))?",
    re.IGNORECASE,
)
_NAMES_A_LINK = re.compile(r"(link|hop|path|site|channel)[\s_]*$", re.IGNORECASE)  # 'Link 1 H'
_CONVERTED = re.compile(r"(?<![a-z])(from|convert)", re.IGNORECASE)


def integration_time(header: str) -> tuple[float | None, str]:
    """The minutes over which a header says that its rain is averaged, and the rest of the header.

    'Rain converted from hourly' names a time that is not the column's own, and so gives None.
    """
    times = [
        match
        for match in _INTEGRATION_TIME.finditer(header[:200])
        if not (len(match["unit"]) == 1 and _NAMES_A_LINK.search(header[: match.start()]))
    ]
    if len(times) != 1 or _CONVERTED.search(header):
        return None, header
    (time,) = times
    if time["digits"]:
        number = float(time["digits"].replace(",", "."))
    else:
        number = _NUMBER_WORDS[(time["word"] or "one").lower()]
    minutes = number * _MINUTES_IN[time["unit"][0].lower()]
    if minutes > LIMITS["rain_integration_min"].high:
        return None, header
    rest = f"{header[: time.start()]} {header[time.end() :]}"
    return minutes, re.sub(r"[(\[][\s,;]*[)\]]", " ", rest).strip(" _,;:-")


class _StatisticsVocabulary(Vocabulary):
    """Also knows a column of rain whose header gives its integration time."""

    def plain(self, header: str) -> Meaning | None:
        minutes, rest = integration_time(header)
        rain = super().plain(rest) if minutes else None
        if rain is None or rain.name not in RAIN_COLUMNS:
            return super().plain(header)
        return rain if _is_a_rate(rain, rest, minutes) else None

    def at_level(self, header: str, context: str = "") -> Meaning | None:
        minutes, rest = integration_time(header)
        rain = super().at_level(rest, context) if minutes else None
        if rain is None or rain.name not in RAIN_COLUMNS:
            return super().at_level(header, context)
        return rain if _is_a_rate(rain, rest, minutes) else None


def _is_a_rate(rain: Meaning, words: str, minutes: float | None) -> bool:
    """'10-minute rainfall' may be a depth, which only in an hour is the same number as the rate."""
    may_be_depth = rain.unit is None and re.search(r"(?i)rain(?!.*(rate|intensity))", words)
    return rain.strength > Strength.ODD_UNIT and (minutes == 60 or not may_be_depth)


def of_links(kind: type[Vocabulary], *more: Quantity, has_groups: bool = False) -> Vocabulary:
    every = (*LINK_DETAILS, *_STATISTICS, *more)
    words = kind(every, "attenuation", MEASURES, _BESIDE_LEVELS, has_groups=has_groups)
    words.add(
        "percent_time",
        "percent",
        "percent, pct, percentage, percent time, pct time, percentage time, time percentage, "
        "percent year, percent exceedance, exceedance percentage",
    )
    words.add("percent_time", "fraction", "fraction, fraction time, time fraction")
    words.add("duration_days", "years", "years")
    words.add("duration_days", "days", "days")
    return words


STATISTICS = of_links(_StatisticsVocabulary)

# Logs of signals, rain and weather.
NUMERIC_DETAILS = (*LINK_REQUIRED, "latitude_deg", "longitude_deg", "elevation_deg")
DETAILS = (*NUMERIC_DETAILS, "site")
ENDS = ("latitude_a", "longitude_a", "latitude_b", "longitude_b")
WEATHER = ("pressure_hpa", "temperature_k", "humidity_percent")
STAMPS = ("time", "date")
STAMP_PARTS = ("year", "month", "day_of_year", "minute", "second")  # With a date's day, and hours.
POWERS = {
    "rsl": "RSL, rx, Prx, RSSI, rx level, rx power, rx pwr, rxl, received level, receive level, "
    "received power, receive power, received signal level, receive signal level, signal level, "
    "input power, RF input power, rx signal level, rx lev, RLTM, power RLTM",
    "tsl": "TSL, tx, Ptx, tx level, tx power, tx pwr, txl, transmit level, transmitted level, "
    "transmit power, transmitted power, transmitted signal level, transmit signal level, "
    "output power, RF output power, tx signal level, tx lev, TLTM, power TLTM",
}
# Network management systems store these for each window of time, most often 15 minutes.
SUMMARIES = {
    "avg": "avg, mean, average, ave",
    "min": "min, minimum, lowest",
    "max": "max, maximum, highest",
}
# They stamp a window by one of its ends, or by both.
_INTERVAL_ENDS = {"start": "start, begin, beginning, from", "end": "end, ending, stop, to"}
_INTERVALS = "interval, period, window, bin, measurement, collection"
# The letters of date formats. M and MM are a month or a minute, by their place among the others.
FORMAT_LETTERS = {
    **dict.fromkeys(("y", "yy", "yyyy"), "year"),
    **dict.fromkeys(("d", "dd", "dy"), "date"),
    **dict.fromkeys(("j", "jjj", "ddd"), "day_of_year"),
    **dict.fromkeys(("h", "hh", "hh24"), "time"),
    **dict.fromkeys(("i", "ii", "mi", "mn", "nn"), "minute"),
    **dict.fromkeys(("s", "ss"), "second"),
}
_AXES = {"latitude": "lat, latitude", "longitude": "lon, long, longitude"}
END_LABELS = {
    "a": "A, 1, near, start, from, site 0, site A",
    "b": "B, 2, far, end, to, site 1, site B",
}


def _in_either_order(names: str, marks: str) -> str:
    return ", ".join(f"{a} {b}, {b} {a}" for a in phrases(names) for b in phrases(marks))


def _stamps_at(ends: str, stamps: str) -> str:
    """Headers such as 'End Time', 'Time End' and 'Period End Time'."""
    of_interval = _in_either_order(_INTERVALS, ends)
    return _in_either_order(stamps, f"{ends}, {of_interval}")


_EITHER_END = ", ".join(_INTERVAL_ENDS.values())
# 'From' and 'to' are prepositions too, and then say nothing of the interval.
_PREPOSITION = re.compile(
    r"""(?ix)
    (?<![a-z]) (from|to) [\s_]+ \d                     # Seconds from 1970
    | (?<![a-z]) (from|to) (?= \s+ \w [^(\[]* [)\]] )  # Time (from GPS)
    | ed [\s_]+ (from|to) (?![a-z])                    # Time converted to UTC
    """
)


def interval_end(header: str) -> str | None:
    """'start' or 'end', if a header of stamps says which end of its interval each marks."""
    said = header_words(_PREPOSITION.sub(" ", header))
    ends = [end for end, words in _INTERVAL_ENDS.items() if phrases(words).intersection(said)]
    if not ends:
        ends = [end for end in _INTERVAL_ENDS if any(_is_run_together(end, word) for word in said)]
    return ends[0] if len(ends) == 1 else None


def _is_run_together(end: str, word: str) -> bool:
    """Whether a word is like 'endtime' or 'periodendtime', and not like 'calendar' or 'send'."""
    stamps = phrases(f"time, timestamp, datetime, date, {_INTERVALS}")
    return word.startswith((end, *(stamp + end for stamp in stamps)))


def header_words(header: str) -> list[str]:
    """The words of a header such as 'RxLevelMin', in lower case. '15 min' is no word."""
    without_interval = re.sub(r"(?i)\d+[\W_]*min(ute)?s?(?![a-z])", " ", header)
    words = re.findall(r"dB[mW]?|[A-Z]?[a-z]+|[A-Z]+(?![a-z])", without_interval)
    return [word.lower() for word in words]


def _powers(end: str) -> Iterator[Quantity]:
    """A power as sampled, and as each summary of a window: 'rsl_min' or 'Min RSL'."""
    yield Quantity(f"{end}_dbm", POWERS[end], POWER, weak=f"{end} inst, {end} cur, current {end}")
    for summary, words in SUMMARIES.items():
        # RAINLINK's files call the received level's extremes Pmin and Pmax.
        names = _in_either_order(POWERS[end], words)
        yield Quantity(f"{end}_{summary}_dbm", names, POWER, f"P{summary}" * (end == "rsl"))


def end_coordinate(name: str) -> Quantity:
    """A coordinate of one end of a link, as in 'site_0_lat', 'Lat A' or 'NearLatitude_DecDeg'."""
    axis, end = name.split("_")
    in_degrees = DEGREES | {"decdeg": DEGREES["degrees"]}
    return Quantity(name, _in_either_order(_AXES[axis], END_LABELS[end]), in_degrees)


_READINGS = (
    Quantity(
        "time",
        "time, timestamp, datetime, stamp, time UTC, datetime UTC, timestamp UTC, UTC, Unix time, "
        "epoch, local time, date and time, tip time, YYYYMMDDHH, YYYYMMDDHHMM, YYYYMMDDHHMMSS, "
        "DDMMYYYYHHMM, DDMMYYYYHHMMSS, MMDDYYYYHHMM, MMDDYYYYHHMMSS, "
        f"{_stamps_at(_EITHER_END, 'time, timestamp, datetime')}, "
        f"{_in_either_order(_INTERVALS, _EITHER_END)}",
        weak="t, hour, hr, HH, HHMM, HHMMSS, clock, start, end, collection time, result time",
        raw=True,
    ),
    Quantity("channel", "channel, channel id, sublink, sublink id"),
    Quantity(
        "date",
        f"date, day, YYYYMMDD, DDMMYYYY, MMDDYYYY, {_stamps_at(_EITHER_END, 'date')}",
        weak="DD",
        raw=True,
    ),
    Quantity("year", "", weak="year, yr, YYYY", raw=True),
    Quantity("month", "", weak="month, mon, mo", raw=True),
    Quantity("day_of_year", "", weak="day of year, DOY, Julian day, jday", raw=True),
    Quantity("minute", "", weak="minute, min, mi", raw=True),
    Quantity("second", "", weak="second, sec, SS", raw=True),
    *_powers("rsl"),
    *_powers("tsl"),
    Quantity("loss_db", "loss, TL, TRSL, total loss, path loss", _LOSS),
    # In a log, AP may as well be the air pressure, and AM the morning.
    Quantity("fade_db", f"{_ATTENUATION}, attenuation dB", _FADE, "A", _ATTENUATION_SYMBOLS),
    Quantity(
        "rain",
        f"{_RAIN}, {_PRECIPITATION}, rain amount, rainfall amount, precipitation amount",
        RAIN_RATE | _RAIN_PER_STEP | _RAIN_DEPTH,
        weak="R, RR",
        with_unit=f"{_RAIN_RATE}, precipitation rate, intensity, Rp",
        assume=None,
    ),
    Quantity("caveat", "caveat"),
    Quantity(
        "tips",
        "tips, tip, tip count, bucket tips, rain tips, rainfall tips",
        _PURE | {"units": Unit("")},
        "count, pulses",
        "event, events",  # A HOBO logger's 'Event, units'.
    ),
    Quantity(
        "pressure_hpa", "pressure, air pressure", _PRESSURE, with_unit="p", assume=(500, 1100)
    ),
    Quantity(
        "temperature_k",
        "temperature, temp, air temperature",
        _TEMPERATURE,
        with_unit="T",
        assume=(220, 330),
    ),
    Quantity("humidity_percent", "humidity, relative humidity, RH", PERCENT, assume=(2, 105)),
)
# In a rain log, the column that names the link names the gauge.
_OBJECTS = "monitored object, measured object, managed object, object name, resource name"
_NAMES = [
    replace(q, weak=f"{q.weak}, gauge, gauge id, station id, STN, sensor, {_OBJECTS}")
    if q.name == "link_id"
    else q
    for q in LINK_DETAILS
]


class _LogVocabulary(Vocabulary):
    """Also knows headers such as 'Date Time, GMT+01:00' and 'Rx Min Level 15min'."""

    def plain(self, header: str) -> Meaning | None:
        if re.match(r"(?i)\W*(link|hop|path|radio)[\W_]+[a-z](?![a-z])", header):
            return None  # 'Hop A' is a name, and no attenuation.
        found = super().plain(header)
        if found is None or found.strength == Strength.ODD_UNIT:
            found = self._summary_of_a_power(header) or found
        if found or not (zone := zone_in(header)):
            return found
        found = super().plain(re.sub(re.escape(zone.words), "", header))
        return found if found and found.name in STAMPS else None

    def _summary_of_a_power(self, header: str) -> Meaning | None:
        """The word for a summary may stand anywhere, and the interval may be named too."""
        words = header_words(header)
        # Any other number may be a scale, as in '0.1 dBm', or tell one radio from another.
        if re.search(r"\d(?!\d*[\W_]*min)", header, re.IGNORECASE):
            return None
        for summary, spellings in SUMMARIES.items():
            rest = [word for word in words if word not in phrases(spellings)]
            power = super().plain(" ".join(rest)) if len(rest) == len(words) - 1 else None
            if power and power.name in ("rsl_dbm", "tsl_dbm"):
                name = power.name.replace("_", f"_{summary}_")
                return Meaning(name, Strength.WEAK, power.unit)
        return None


def _vocabulary(subject: str, fewest_known: int) -> Vocabulary:
    every = (*_NAMES, *map(end_coordinate, ENDS), *_READINGS)
    words = _LogVocabulary(every, subject, fewest_known=fewest_known)
    words.add("rain", "mm/h", _RAIN_RATE)
    return words


LOGS = _vocabulary("rsl", fewest_known=2)
# With a column for each gauge, or with nothing but the times of tips, only the time is known.
GAUGE_LOGS = _vocabulary("rain", fewest_known=1)

_IN_WORDS = {
    "link_id": "name",
    "rsl_dbm": "received level",
    "tsl_dbm": "transmit level",
    "rsl_max_dbm": "highest received level",
    "tsl_min_dbm": "lowest transmit level",
    "loss_db": "path loss",
    "fade_db": "attenuation",
    "tilt_deg": "polarization",
    "tips": "number of tips",
    "day_of_year": "day of the year",
}


def in_words(quantity: str) -> str:
    """What a message calls a quantity."""
    if quantity in ENDS:
        return f"{quantity[:-2]} of end {quantity[-1].upper()}"
    return _IN_WORDS.get(quantity, quantity.partition("_")[0])


# Columns that hold none of those quantities, but that a reader must pass over or warn of.
ROW_NUMBERS = phrases("record, index, no, row, n") | {""}
TIME_ZONES = phrases("time zone, tz, zone, UTC offset, offset")
# What monitoring systems and databases call the thing that a row is about.
IDENTITIES = phrases(
    "host, host name, host id, item, item id, device, device id, device name, serial, serial no, "
    "serial number, node, node id, node name, NE, NE name, NE id, interface, ifindex, port, radio, "
    "radio id, instance, IP, IP address, MAC, logger, logger id, sensor id, gauge name, direction, "
    "station name, station no, station number, site, site id, site name, station, location"
)
LIKE_A_LEVEL = re.compile(r"^\s*[-−][1-9]\d")  # Far below 0, where no transmit level or fade is.
_UNAVAILABLE_SECONDS = r"(?<![a-z])uas(?![a-z])|unavail"
LIKE_A_STATUS = re.compile(
    rf"status|state|alarm|lock|outage|valid|flag|{_UNAVAILABLE_SECONDS}", re.I
)
LIKE_A_TRANSMIT_LEVEL = re.compile(r"dbm|dbw|power|pwr|atpc|output|transmit|tsl|tx", re.I)
NO_POWER = re.compile(
    r"temp|rain|humid|wind|flag|qual|snr|ber\b|volt|(?<![a-z])mm|errored"
    rf"|(?<![a-z])(s?es|bbe|mse|xp[di])(?![a-z])|{_UNAVAILABLE_SECONDS}",
    re.I,
)
LIKE_A_STATISTIC = re.compile(r"%|avail|att|rain|margin|fade|\bdb\b|period|duration", re.I)


def _any_of(names: str) -> str:
    """A pattern for some spellings as they stand in a sentence, the longest first."""
    return "|".join(sorted(names.replace(" ", "[ -]?").split(",[ -]?"), key=len, reverse=True))


# Headers as papers print them, where the quantity is one phrase among others. They are tried in
# this order, since "rain attenuation" is no rain.
PHRASES = {
    "attenuation_db": rf"(rain[ -]?(induced )?)?({_any_of(_ATTENUATION)}|fading|threshold)",
    "rain_rate_mm_h": rf"(point )?({_any_of(f'{_RAIN_RATE}, {_RAIN}')})",
    "availability": "availability",
    "percent_time": "(percentage|percent|probability|exceedance|ccdf|unavailability|time)",
}
UNIT_PHRASES = {
    "rain_rate_mm_h": re.compile(
        r"\b(mm|in)\s*(/|per|\s|\.|·)\s*(hour|hr|h|min)\b(\s*\^?[-−⁻][1¹])?", re.I
    ),
    "attenuation_db": re.compile(r"\bdB\b(?!\s*(/|per|km))", re.I),
    "percent_time": re.compile(r"(?<![\d.,])(?<!\d )%"),
}
FILLERS = re.compile(
    r"\b(of|the|in|at|on|for|time|year|annual|exceeded|threshold|exceedance|probability|percentage"
    r"|measured|meas|observed|obs|experimental)\b\.?|[()\[\]{}]",
    re.IGNORECASE,
)
MEASURED = re.compile(r"\b(meas|observed|obs\b|experiment)", re.IGNORECASE)
# Papers print predictions and their errors beside the measurements. Those are no links.
PREDICTED = re.compile(r"predict|\bpred\b|model|\bitu|ccir|calc|comput|simul|theor", re.IGNORECASE)
NO_MEASUREMENT = re.compile(
    rf"{PREDICTED.pattern}|\bp\.?\s?(530|837|838)|estimat|\bfit|regress|lognormal|synthetic|method"
    r"|propos|scaled|error|\bdiff|deviation|\bstd\b|\brms|bias|residual|uncertain|margin|\bwet\b"
    r"|antenna|\bgas|specific|db\W*(per)?\W*km|\bloss|\bgain|ratio\b|factor|xpd|humid|\bdata\b|\bmap\b"
    r"|crane|moupfouma|mello|^lin\W*\d*$|excell|\bral\b|akuon|livieratos|garcia|abdulrahman|\bsam\b"
    r"|\bdah\b|\b(min|max|upper|lower)\b",
    re.IGNORECASE,
)

# NetCDF's own names for variables and axes, spelled exactly, the likeliest first.
RAIN_VARIABLES = ("rainfall_rate", "rainfall_amount", "rain_rate", "precipitation_amount", "R")
RAIN_STANDARD_NAMES = (
    *("rainfall_rate", "rainfall_flux", "rainfall_amount", "thickness_of_rainfall_amount"),
    *("lwe_precipitation_rate", "precipitation_flux", "precipitation_amount"),
    "lwe_thickness_of_precipitation_amount",
)
COORDINATE_VARIABLES = {
    "latitude": ("lat", "latitude", "latitudes", "lats"),
    "longitude": ("lon", "longitude", "longitudes", "lons"),
}
STATION_VARIABLES = ("id", "station_id", "station_name", "gauge_id", "cml_id", "station", "name")
CHANNEL_AXES = ("sublink_id", "channel_id", "channel")

# What the header lines of Campbell loggers, OTT's software and ACTRIS call a Parsivel's values.
TELEGRAM_HEADERS = {
    "rate": r"rain.?(rate|intensity)|intensity of precipitation",
    "interval": r"sample.?interval",
    "synop": r"(weather.?code.?)?(synop.?)?wawa$",
    "status": r"(sensor|optics).?status",
}
