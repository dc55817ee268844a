"""Every quantity that a reader knows, with its spellings and units."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Floats
from fadebench.readers.timestamps import zone_in
from fadebench.support.errors import unknown
from fadebench.support.quantities import LINK_REQUIRED, MEASURES

_FILLERS = re.compile(
    r"\b(of|the|in|at|for|link|radio|path|hop|measured|meas|observed|obs|operating|carrier"
    r"|centre|center|exceeded|local|total|value|annual)\b"
)
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_LEVEL = re.compile(r"(?<![\d.,])(\d+[.,_p]\d+|\.\d+|\d+)(e[-+]?\d+)?\s*(%|pct|percent)?(?!\d)")


@lru_cache(maxsize=8192)  # Each header is looked at several times.
def _lower(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    return text.replace("⁻", "-").replace("α", "alpha").replace("τ", "tau")


@lru_cache(maxsize=8192)
def simplified(text: str) -> str:
    """Text without case, spaces or punctuation: 'Freq. (MHz)' becomes 'freqmhz'."""
    return "".join(filter(str.isalnum, _lower(text).replace("%", "percent").replace("°", "deg")))


class Unit(NamedTuple):
    """A unit, and how its values become the quantity's own. A power is first put in decibels."""

    label: str
    times: float = 1.0
    over: float = 1.0
    plus: float = 0.0
    to_decibels: bool = False

    def convert(self, values: Floats) -> Floats:
        """Values in the quantity's own unit."""
        if self.to_decibels:
            values = 10 * np.log10(np.where(values > 0, values, np.nan))
        if (self.times, self.over, self.plus) == (1, 1, 0):
            return values
        return values * self.times / self.over + self.plus


def units(**spellings: Unit) -> dict[str, Unit]:
    """Units by simplified spelling. A keyword lists its spellings with underscores between."""
    return {word: unit for words, unit in spellings.items() for word in words.split("_")}


@dataclass(frozen=True)
class Quantity:
    """Something that a column can hold. Names are simplified and separated by spaces.

    `weak` names give way to the others; `with_unit` names count only beside a unit.
    A column that states no unit is in the first of `units` if its median lies in
    `assume`, and is refused otherwise. A quantity without units is text, or
    with `raw` is passed on as it was found.
    """

    name: str
    names: str
    units: Mapping[str, Unit] = field(default_factory=dict)
    weak: str = ""
    with_unit: str = ""
    assume: tuple[float, float] | None = (-float("inf"), float("inf"))
    raw: bool = False

    def unit(self, text: str) -> Unit:
        """The unit with this spelling."""
        if simplified(text) not in self.units:
            labels = dict.fromkeys(unit.label for unit in self.units.values())
            raise unknown(f"unit of {self.name}", text, labels)
        return self.units[simplified(text)]


class Strength(IntEnum):
    """How surely a header names a quantity. The surest claim takes it."""

    ODD_UNIT = 1
    WEAK = 2
    PLAIN = 3
    EXACT = 4
    MAPPED = 5


class Meaning(NamedTuple):
    """What a header says. `level` is the percentage of time of a wide column (NaN: unclear)."""

    name: str
    strength: Strength
    unit: Unit | None = None
    level: float | None = None


class Vocabulary:
    """The quantities that one kind of table can hold.

    Those in `by_level` may head a column per percentage, as in 'A 0.01%'. A row must name
    `fewest_known` columns to be taken for a header.
    """

    def __init__(
        self, quantities: Iterable[Quantity], by_level: Iterable[str] = (), fewest_known: int = 2
    ) -> None:
        self.fewest_known = fewest_known
        self.quantities = {quantity.name: quantity for quantity in quantities}
        self.by_level = tuple(by_level)
        self._known: dict[str, Meaning] = {}
        for q in self.quantities.values():
            for name in f"{q.names} {q.weak} {q.with_unit}".split():
                for spelling, unit in q.units.items():
                    self._known.setdefault(name + spelling, Meaning(q.name, Strength.PLAIN, unit))
        for q in self.quantities.values():
            self._known |= dict.fromkeys(q.weak.split(), Meaning(q.name, Strength.WEAK))
            self._known |= dict.fromkeys(q.names.split(), Meaning(q.name, Strength.PLAIN))
            own = next(iter(q.units.values()), None)
            self._known.setdefault(simplified(q.name), Meaning(q.name, Strength.PLAIN, own))
        self._spellings = {word for q in self.quantities.values() for word in q.units}

    def add(self, name: str, unit: str, headers: str) -> None:
        """Add simplified headers that state a unit by their wording."""
        meaning = Meaning(name, Strength.PLAIN, self.quantities[name].unit(unit))
        for header in headers.split():
            self._known |= {header: meaning, header + simplified(unit): meaning}

    def quantity(self, name: str) -> Quantity:
        """The quantity that an option names, in any of its spellings."""
        meaning = self.plain(name)
        if meaning is None:
            raise unknown("quantity", name, self.quantities)
        return self.quantities[meaning.name]

    def by_quantity(self, option: Mapping[str, str]) -> dict[str, str]:
        """A table option, with each key as the name of its quantity."""
        return {self.quantity(key).name: value for key, value in option.items()}

    def markers_of(self, name: str | None, missing: Iterable[str | float]) -> list[str | float]:
        """A user's markers that hold for a quantity: those for all, and those like 'rsl=0'."""
        found = []
        for marker in missing:
            key, _, value = str(marker).partition("=")
            meaning = self.plain(key) if value else None
            if meaning is None:
                found.append(marker)
            elif meaning.name == name:
                found.append(value)
        return found

    def is_unit(self, text: str) -> bool:
        """Whether a cell holds nothing but a unit."""
        return simplified(text) in self._spellings or not simplified(text)

    def plain(self, header: str) -> Meaning | None:
        """The meaning of a header, taking no number in it for a percentage."""
        text = _lower(header).strip()
        if len(text) > 100:
            return None
        spaced = text.replace("_", " ")
        found = self._known.get(simplified(text)) or self._known.get(
            simplified(_FILLERS.sub("", spaced))
        )
        if found:
            return found._replace(strength=Strength.EXACT) if text == found.name else found
        outside = _BRACKETS.sub("", spaced).strip()
        if outside == spaced or not (found := self.plain(outside)):
            return None
        quantity = self.quantities[found.name]
        for inside in _BRACKETS.findall(spaced):
            if unit := quantity.units.get(simplified(inside)):
                return found._replace(unit=unit, strength=Strength.WEAK)
        odd = quantity.units and found.unit is None and quantity.name != "tilt_deg"
        return found._replace(strength=Strength.ODD_UNIT if odd else Strength.WEAK)

    def at_level(self, header: str, context: str = "") -> Meaning | None:
        """The meaning of a wide column. A bare percentage takes its quantity from `context`."""
        text = re.sub(r"(mm\W*hr?)\W*-1", r"\1", _lower(header))
        numbers = list(_LEVEL.finditer(text))
        if not self.by_level or len(numbers) != 1:
            return None
        rest = text[: numbers[0].start()] + " " + text[numbers[0].end() :]
        rest = re.sub(r"\bp\s*=|(?<=[ar])p\b|\bof time\b|\(\s*\)", " ", rest)
        digits, exponent, _ = numbers[0].groups()
        level = float(re.sub("[,_p]", ".", digits) + (exponent or ""))
        if re.fullmatch(r"0\d+", digits):
            level = 0.01 if digits == "001" else float("nan")
        elif 50 < level < 100:
            level = 100 - level
        elif not 0 < level <= 50:
            return None
        if simplified(rest) in ("", "p"):
            return Meaning(self.named_in(context), Strength.PLAIN, None, float(f"{level:.6g}"))
        found = self.plain(rest)
        if found is None or found.name not in self.by_level:
            return None
        return found._replace(
            strength=Strength.PLAIN if found.strength > Strength.ODD_UNIT else Strength.ODD_UNIT,
            level=float(f"{level:.6g}"),
        )

    def named_in(self, title: str) -> str:
        """The one quantity by level that a sheet's or file's name speaks of, or ''."""
        for texts in ([title], re.split(r"[\W_\d]+", title)):
            named = {m.name for m in map(self.plain, texts) if m and m.name in self.by_level}
            if len(named) == 1:
                return named.pop()
        return ""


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


DEPTH_UNITS = ("mm", "in", "0.1mm")
NUMERIC_DETAILS = (*LINK_REQUIRED, "latitude_deg", "longitude_deg", "elevation_deg")
DETAILS = (*NUMERIC_DETAILS, "site")
ENDS = ("latitude_a", "longitude_a", "latitude_b", "longitude_b")
WEATHER = ("pressure_hpa", "temperature_k", "humidity_percent")
STAMPS = ("time", "date")

_POWER = {
    **units(dbm=Unit("dBm"), db=Unit("dB"), dbw=Unit("dBW", plus=30)),
    **units(mw=Unit("mW", to_decibels=True), w=Unit("W", plus=30, to_decibels=True)),
    **dict.fromkeys(("01dbm", "01db", "dbm10", "dbmx10", "tenths"), Unit("0.1dBm", over=10)),
    **dict.fromkeys(("001dbm", "001db", "dbm100", "dbmx100"), Unit("0.01dBm", over=100)),
    "minusdbm": Unit("minus-dBm", times=-1),  # For a level that is logged without its sign.
}
_FADE = DECIBELS | {"minusdb": Unit("minus-dB", times=-1)}
_LOSS = _FADE | {word: unit for word, unit in _POWER.items() if "dBm" in unit.label}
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
    found = [Quantity(f"{end}_dbm", " ".join(names), _POWER, weak=f"{end}inst")]
    for summary, words in SUMMARIES.items():
        spellings = (f"{name}{word} {word}{name}" for name in names for word in words.split())
        found.append(Quantity(f"{end}_{summary}_dbm", " ".join(spellings), _POWER))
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
