"""The words that only a planner's sheet has, and what a header made of them holds.

Planners build headers from parts, as in 'Rx frequency (MHz)', 'Site B lat' or 'Target 256QAM (%)'.
A header is therefore read word by word: one word names the quantity, and the others qualify it or
name a modulation. Unlike a databank, a sheet may hold a quantity in several columns.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from fadebench.physics.time_bases import MINUTES_PER_YEAR
from fadebench.readers.meanings import (
    Meaning,
    Quantity,
    Strength,
    Unit,
    Vocabulary,
    simplified,
    units,
    words_of,
)
from fadebench.readers.tables.coordinates import hemisphere_of
from fadebench.readers.vocabulary import (
    AVAILABILITY,
    DECIBELS,
    DEGREES,
    ENDS,
    FREQUENCY,
    LENGTH,
    LINK_DETAILS,
    PERCENT,
    POWER,
    RAIN_RATE,
    end_coordinate,
    of_links,
)

# A margin of 0 dB or less is possible here: such a link fails.
MARGIN = "link_margin_db"
RECEIVED = "received_dbm"
THRESHOLD = "threshold_dbm"
TARGET = "availability"

# A target may be given as the outage that is allowed: as a share of the time, or as a time a year.
_OUTAGES = {
    Unit("outage-percent", times=-1, plus=100): "% percent pct",
    Unit("outage-ppm", times=-1e-4, plus=100): "ppm",
    Unit("outage-hours", times=-6000, over=MINUTES_PER_YEAR, plus=100): "h hr hrs hours horas std",
    Unit("outage-minutes", times=-100, over=MINUTES_PER_YEAR, plus=100): "min mins minutes minutos",
    Unit("outage-seconds", times=-100 / 60, over=MINUTES_PER_YEAR, plus=100): "s sec seconds",
}
OUTAGE_PERCENT = next(iter(_OUTAGES))
UNKNOWN_UNIT = Unit("?")  # For a header that states one, which the user is then asked for.


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_FIRST_END = _set("a 0 1 near start from tx local origin source")
_SECOND_END = _set("b 2 far end to rx remote dest destination z")
_OF_AN_END = _FIRST_END | _SECOND_END | _set("site station terminal side ab ba")
_FILLERS = _set("of the at in for link radio hop path value")

AXIS_WORDS = {
    "latitude_deg": _set("lat latitude latitud latitudine breitengrad"),
    "longitude_deg": _set("lon long lng longitude longitud longitudine langengrad"),
}
_OF_A_COORDINATE = _set("deg degree degrees d dec decimal dd dms wgs 84 gps")

FREQUENCY_WORDS = _set(
    "frequency frequencies freq frequenz frequence frecuencia frequencia frequenza"
)
_OF_A_FREQUENCY = _set(
    "f direction go return forward reverse low lo lower high hi upper transmit receive channel "
    "ch centre center carrier operating up down uplink downlink"
)
# A band's name, such as 23 GHz, is not the frequency that is used in it.
NO_CARRIER = _set("band bandwidth bw width spacing separation offset plan if step")

POLARIZATION_WORDS = re.compile(r"pol|polar|polari[sz]a[ct]\w*|polarity")
_NO_POLARIZATION = _set("cross xpd discrimination isolation loss")
BOTH_POLARIZATIONS = re.compile(
    r"xpic|ccdp|dual|both|cross.?pol|^\W*(h|hor\w*)\W*(and)?\W*(v|ver\w*)\W*$"
    r"|^\W*(v|ver\w*)\W*(and)?\W*(h|hor\w*)\W*$",
    re.IGNORECASE,
)
USES_XPIC = re.compile(r"(?<!no.)(?<!non.)(?<!without.)(xpic|ccdp)", re.IGNORECASE)
YES = _set("yes y true 1 x on enabled ja si sim oui xpic ccdp")

_MARGIN_WORDS = re.compile(
    r"(?<![a-z])((flat|thermal|rain|available)[\s_-]*)?"
    r"((fade[\s_-]*)?margin|[FT]?FM|marg(e|em|en|ine)( de desvanecimi?ento)?|schwundreserve)"
    r"(?![a-z])",
    re.I,
)
# Margins against something else, allowances, and the answers of some other calculation.
_NO_RAIN_MARGIN = re.compile(
    r"dispers|interfer|selectiv|needed|required|multipath|safety|field|implement|ag(e)?ing|profit|%",
    re.IGNORECASE,
)
_THRESHOLD_WORDS = _set("threshold thresh thr sensitivity sens")
_NO_THRESHOLD = _set("degradation deg atpc alarm overload interference tx snr mse cn upper max")
_RECEIVER_WORDS = _set("rx receive received receiver rsl rssi prx rxl")
_LEVEL_WORDS = _set("rsl rssi prx rxl level power pwr signal dbm")
_OF_A_LEVEL = _set(
    "nominal expected design planned predicted calculated calc target unfaded clear sky air "
    "measured actual input main dbw db"
)
_ERROR_RATE = re.compile(r"(ber)?[\s=@]*(1e-?0?\d+|10\s*\^?\s*[-⁻]\s*\S)|\bber\b", re.IGNORECASE)
TRANSMIT_POWER = re.compile(r"(tx|transmit|output)\W*(power|pwr|level)|\btsl\b|\bptx\b", re.I)
_MODULATION = re.compile(r"qam|psk|acm|mcs|\bmod\b|modulation|mbps|profile", re.IGNORECASE)

_AVAILABILITY_WORDS = _set(
    "availability avail reliability uptime disponibilidad disponibilidade disponibilite "
    "disponibilita verfugbarkeit"
)
OUTAGE_WORDS = _set(
    "outage unavailability unavail downtime indisponibilidad indisponibilidade indisponibilite "
    "indisponibilita ausfallzeit nichtverfugbarkeit"
)
_TARGET_WORDS = _set(
    "target objective obj goal sla required requirement req reqd design desired wanted spec "
    "allowed objetivo objectif obiettivo meta ziel soll requerida requise richiesta geforderte"
)
RESULT_WORDS = _set(
    "achieved predicted calculated calc computed actual result results resulting estimated output "
    "obtained measured expected multipath rain equipment calculada calculee calcolata berechnete"
)
_YEAR_WORDS = _set("year yr y a annual yearly ano an annee anno anual jahr")
_OF_A_TARGET = _set("per minimum max maximum time worst month rain total")

_LENGTH_WORDS = _set(
    "length distance distancia distanza comprimento longueur lunghezza longitud entfernung lange "
    "funkfeldlange"
)
MILES = _set("mi mile miles milhas millas milles miglia meilen")
INTERFERENCE = re.compile(r"degrad|interfer.*(margin|\bdB\b)|margin.*interfer", re.IGNORECASE)
DUPLEX_SPACING = re.compile(
    r"duplex|shifter|\bT\W?R\b.*(spac|sep)|tx.rx.*(spac|sep)", re.IGNORECASE
)
# Of a planner's many other columns, only these need a word that they are not used.
LIKE_A_PLANNING_INPUT = re.compile(r"margin|avail|\brain|climatic|threshold|^k$|tilt", re.I)


class Role(NamedTuple):
    """What a column holds. `label` is its modulation, or the end of a coordinate: 'a' or 'b'."""

    name: str
    unit: Unit | None = None
    label: str = ""
    is_explicit: bool = True  # An availability that is not called a target may be a result.


def role_of(header: str) -> Role | None:
    """What a header says that its column is, among the quantities that a sheet may repeat."""
    if not header or len(header) > 100:
        return None
    header = re.sub(r"(?i)\bd b(?=[mw]?\b)", "dB", unicodedata.normalize("NFKC", header))
    readings = (
        _margin,
        _threshold,
        _received_level,
        _target,
        _frequency,
        _coordinate,
        _polarization,
    )
    return next(filter(None, (read(header) for read in readings)), None)


def modulation_key(label: str) -> str:
    """The same for '256QAM', '256 QAM' and 'qam-256'."""
    return " ".join(sorted(words_of(label.lower())))


def _label(header: str, known: frozenset[str]) -> str:
    """What is left of a header, as it was typed, without some words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|\d|Q)|(?<=Rx)(?=[A-Z])", " ", header)
    pieces = re.sub(r"[_()\[\],:@/%.]", " ", spaced).split()
    kept = [piece for piece in pieces if not set(words_of(piece)) <= known | _FILLERS]
    return " ".join(kept).strip("- ")


def _unit(words: Iterable[str], known: dict[str, Unit]) -> Unit | None:
    return next((known[word] for word in words if word in known), None)


def _margin(header: str) -> Role | None:
    if not _MARGIN_WORDS.search(header) or _NO_RAIN_MARGIN.search(header):
        return None
    rest = re.sub(r"(?i)(?<![a-z])dB(?![a-z])", " ", _MARGIN_WORDS.sub(" ", header))
    label = " ".join(re.sub(r"[_()\[\],:@]", " ", rest).split()).strip("- ")
    return Role(MARGIN, DECIBELS["db"], label)


def _threshold(header: str) -> Role | None:
    words = set(words_of(header))
    if not words & _THRESHOLD_WORDS or words & _NO_THRESHOLD or "%" in words:
        return None
    general = _THRESHOLD_WORDS | _RECEIVER_WORDS | _LEVEL_WORDS | _OF_A_LEVEL | {"site", "a", "b"}
    return Role(THRESHOLD, _power_unit(header), _label(_ERROR_RATE.sub(" ", header), general))


def _received_level(header: str) -> Role | None:
    words = set(words_of(header))
    if not (words & _RECEIVER_WORDS and words & _LEVEL_WORDS):
        return None
    label = _label(header, _RECEIVER_WORDS | _LEVEL_WORDS | _OF_A_LEVEL | _OF_AN_END)
    # 'Max Rx level' and 'Rx level in rain' are something else.
    is_known = not label or _MODULATION.search(label)
    return Role(RECEIVED, _power_unit(header), label) if is_known else None


def _power_unit(header: str) -> Unit | None:
    if re.search(r"[(\[]\s*-\s*dbm", header, re.IGNORECASE):
        return POWER["minusdbm"]
    return POWER["dbw"] if "dbw" in header.lower() else POWER["dbm"]


def outage_unit(header: str) -> Unit | None:
    """The unit of an outage, if a header states one. A time counts only if it is one a year."""
    words = set(words_of(header))
    stated = [unit for unit, spellings in _OUTAGES.items() if words & _set(spellings)]
    if stated and stated[0].over != 1 and not words & _YEAR_WORDS:
        return None
    return stated[0] if stated else None


def _target(header: str) -> Role | None:
    words = set(words_of(header))
    is_explicit = bool(words & _TARGET_WORDS)
    if words & (RESULT_WORDS - {"rain"} if is_explicit else RESULT_WORDS):
        return None
    of_units = _set(" ".join(_OUTAGES.values())) | _YEAR_WORDS
    general = _AVAILABILITY_WORDS | OUTAGE_WORDS | _TARGET_WORDS | _OF_A_TARGET | of_units
    label = _label(header, general)
    if label and not _MODULATION.search(label):
        return None
    unit = outage_unit(header)
    if words & OUTAGE_WORDS:
        is_allowed = is_explicit or words & {"max", "maximum"}
        return Role(TARGET, unit, label) if is_allowed and unit else None
    if not (is_explicit or words & _AVAILABILITY_WORDS):
        return None
    return Role(TARGET, PERCENT["percent"] if unit == OUTAGE_PERCENT else None, label, is_explicit)


def _frequency(header: str) -> Role | None:
    words = _words_with_units(header)
    unit = _unit(words, FREQUENCY)
    is_of_a_direction = unit and not _set("tx rx go return f").isdisjoint(words)
    known = FREQUENCY_WORDS | _OF_A_FREQUENCY | _OF_AN_END | _FILLERS | set(FREQUENCY)
    is_frequency = (is_of_a_direction or FREQUENCY_WORDS & set(words)) and set(words) <= known
    return Role("frequency_ghz", unit) if is_frequency else None


def _words_with_units(header: str) -> tuple[str, ...]:
    """'FreqGHz' has no small letter to part its words."""
    return words_of(re.sub(r"(?i)([gmk]hz)", r" \1 ", header).replace("Hz", "hz"))


def _coordinate(header: str) -> Role | None:
    words = set(words_of(header))
    name = next((name for name, spellings in AXIS_WORDS.items() if words & spellings), None)
    if name is None:
        return None
    hemispheres = {word for word in words if hemisphere_of(word, name.removesuffix("_deg"))}
    known = AXIS_WORDS[name] | _OF_A_COORDINATE | _OF_AN_END | _FILLERS | hemispheres
    if not words <= known or len(hemispheres - _OF_AN_END) > 1:  # 'Lat N/S' holds only letters.
        return None
    return Role(name, hemisphere_in(header, name) or DEGREES["degrees"], _end_in(words))


def hemisphere_in(header: str, name: str) -> Unit | None:
    """The unit of a coordinate whose header names a hemisphere, as 'Longitude West' does."""
    words = set(words_of(header)) - _OF_AN_END
    letters = {hemisphere_of(word, name.removesuffix("_deg")) for word in words} - {None}
    if len(letters) != 1:
        return None
    return _DETAILS[name].units.get(str(letters.pop()).lower(), UNKNOWN_UNIT)


def _end_in(words: set[str]) -> str:
    """'a', 'b' or ''. A '1' is left open, since ends may be counted from 0."""
    if words & (_FIRST_END - {"1"}):
        return "a"
    if words & (_SECOND_END - {"end"}):
        return "b"
    # In 'Near end lat' and 'End 1 lat' the word 'end' names no end, so it is tried last.
    return "1" if "1" in words else "b" if "end" in words else ""


def _polarization(header: str) -> Role | None:
    words = words_of(header)
    is_named = any(map(POLARIZATION_WORDS.fullmatch, words)) and _NO_POLARIZATION.isdisjoint(words)
    return Role("tilt_deg") if is_named else None


class _PlansVocabulary(Vocabulary):
    # A lookup that failed was meant to give a value, and no default may stand in for it.
    takes_errors_as_empty = False

    def labelled_in(self, headers: Iterable[str]) -> set[str]:
        roles = filter(None, map(role_of, headers))
        return {f"{role.name} {role.label}".strip() for role in roles}

    def plain(self, header: str) -> Meaning | None:
        if _is_r01(header):
            return Meaning("r001_mm_h", Strength.PLAIN, RAIN_RATE["mmh"])
        return super().plain(header) or _length(header)

    def at_level(self, header: str, context: str = "") -> Meaning | None:
        return None if _is_r01(header) else super().at_level(header, context)


def _length(header: str) -> Meaning | None:
    """In km or miles, a length with further words is the path's. In metres it may be a cable's."""
    words = set(words_of(header))
    unit = LENGTH["mi"] if words & MILES else LENGTH["km"] if "km" in words else None
    is_other = words & {"nautical", "max", "maximum", "used", "fibre", "fiber", "road"}
    is_length = unit and words & _LENGTH_WORDS and not is_other
    return Meaning("length_km", Strength.WEAK, unit) if is_length else None


def _is_r01(header: str) -> bool:
    """To a planner R01 is the rate at 0.01 %. Among a databank's levels it could be 0.1 %."""
    is_spelled_so = re.fullmatch(r"(rain(rate)?)?r01(mmhr?)?", simplified(header))
    return bool(is_spelled_so) and "01" in header


_DETAILS = {quantity.name: quantity for quantity in LINK_DETAILS}
PLANS = of_links(
    _PlansVocabulary,
    *(replace(end_coordinate(end), units=_DETAILS[f"{end[:-2]}_deg"].units) for end in ENDS),
    Quantity(
        TARGET,
        f"{AVAILABILITY}, target",
        PERCENT | units(*_OUTAGES),
        assume=None,
    ),
    Quantity(MARGIN, "", DECIBELS),
    Quantity(RECEIVED, "received level, Rx level, RSL", POWER),
    Quantity(THRESHOLD, "threshold", POWER),
    has_groups=True,
)
