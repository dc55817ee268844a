"""CF's unit strings, which follow UDUNITS: 'kg m-2 s-1', 'hours since 2021-06-13 01:00 +01:00'.

pint knows the units and cftime the calendars. Unlike UDUNITS, both install on every system.
"""

import math
import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fadebench.support.errors import import_extra

# The names of UDUNITS that pint lacks or defines otherwise. cf-xarray has a registry with such
# names too, but importing it replaces the one that the user's own program works with.
_DEFINITIONS = (
    "year = 31556925.9747 * second = yr",
    "month = year / 12",
    "@alias kelvin = degree_k = degrees_k = deg_k = degreek = degreesk = degree_kelvin"
    " = degrees_kelvin",
    "@alias degree_Celsius = degree_c = degrees_c = deg_c = degc = degreesc = degree_celsius"
    " = degrees_celsius",
    "@alias degree_Fahrenheit = degree_f = degrees_f = deg_f = degf = degreesf"
    " = degree_fahrenheit = degrees_fahrenheit",
    *(
        f"@alias degree = degree_{side} = degrees_{side} = degree_{side[0]} = degrees_{side[0]}"
        f" = degree{side[0]} = degrees{side[0]}"
        for side in ("north", "east")
    ),
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_NAME = r"(?:[^\W\d²³¹]|[°%])+"
_POWER = r"(?:\^|\*\*)?([-+]?\d)(?!\d)"
# pint would work out any arithmetic in a file's attribute, so it is only given products of powers.
_PRODUCT = re.compile(rf"(?:{_NUMBER}|{_NAME}(?:\*\*[-+]?\d)?|\)(?:\*\*-1)?|\*(?!\*)|[ /(])++")
# Starting pint takes longer than reading most files, so the usual units of time do without it.
_SECONDS = {"nanosecond": 1e-9, "millisecond": 1e-3, "second": 1, "minute": 60, "hour": 3600}
_SECONDS |= {"microsecond": 1e-6, "day": 86400}
_MOMENT = re.compile(
    r"(?:(?P<packed>\d{8})|(?P<date>-?\d{1,4}(?:-\d\d?){0,2}))"
    r"(?:[T\s]+(?P<hour>\d\d?)(?::?(?P<minute>\d\d?)(?::?(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:UTC|GMT|Z)?\s*(?:(?P<sign>[-+]?)(?P<zone_h>\d\d?):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE,
)


class Scale(NamedTuple):
    """A change of unit: the new value is `factor` times the old, plus `offset`."""

    factor: float
    offset: float = 0.0


def scale(stated: str, wanted: str) -> Scale | None:
    """From one unit to another; None if the first is unknown, or of another kind."""
    if not stated.strip():
        return None
    if stated == wanted:
        return Scale(1.0)
    quantity = _registry().Quantity
    try:
        (times, source), (over, target) = _parsed(stated), _parsed(wanted)
        with np.errstate(divide="ignore"):  # No power is minus infinity in dBm.
            zero, one, two = (quantity(x * times, source).m_as(target) / over for x in (0, 1, 2))
    except Exception:  # pint's parser raises errors of many unrelated types.
        return None
    # Milliwatts are of the same kind as dBm, but no scale leads from one to the other.
    is_linear = one > zero and math.isclose(two - one, one - zero, rel_tol=1e-6)
    return Scale(one - zero, zero) if is_linear else None


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time; None if it is not one."""
    unit = unit.strip().lower()
    if usual := _SECONDS.get(unit.removesuffix("s")):
        return float(usual)
    found = scale(unit, "s")
    return None if found is None else found.factor


def seconds_since_1970(moment: str, *, proleptic: bool) -> float | None:
    """The moment after a time unit's 'since', in UTC; None if it is no date.

    Before October 1582 the standard calendar is the Julian one, which is days from the proleptic.
    """
    found = _MOMENT.fullmatch(moment.strip())
    if found is None:
        return None
    packed = found["packed"]
    date = (packed[:4], packed[4:6], packed[6:]) if packed else re.split(r"\b-", found["date"])
    year, month, day = (*map(int, date), 1, 1)[:3]
    cftime = import_extra("cftime", "campaign")
    calendar = "proleptic_gregorian" if proleptic else "standard"
    try:
        # UDUNITS takes the year 0, which the standard calendar lacks, for the year 1.
        midnight = cftime.datetime(year if proleptic else year or 1, month, day, calendar=calendar)
    except ValueError:
        return None
    days = midnight.toordinal() - cftime.datetime(1970, 1, 1, calendar=calendar).toordinal()
    hour, minute, second, zone_h, zone_min = (
        float(found[part] or 0) for part in ("hour", "minute", "second", "zone_h", "zone_min")
    )
    if hour > 23 or minute > 59 or second > 60:
        return None
    east_s = (3600 * zone_h + 60 * zone_min) * (-1 if found["sign"] == "-" else 1)
    return 86400 * days + 3600 * hour + 60 * minute + second - east_s


@cache
def _registry() -> Any:
    registry = import_extra("pint", "campaign").UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


def _parsed(stated: str) -> tuple[float, Any]:
    """A unit string as a number times a unit of pint. Raises if it is none."""
    text = stated.strip().replace(" per ", "/").translate(str.maketrans("⁻¹²³·", "-123 "))
    # 'mm/5min' is for five minutes. Read from the left, it is a fifth of a millimetre times one.
    text = re.sub(r"/\s*([\d.]+\s*[A-Za-z]+)$", r"/(\1)", text)
    text = re.sub(r"(?<=[a-z]) (\d+\s*[a-z]+)\^?-1$", r"/(\1)", text)
    # A leading number is kept apart, since pint will not multiply degrees Celsius.
    leading = re.match(rf"({_NUMBER})[\s*]*(?=[^\s\d/*.])", text)
    text = text[leading.end() :] if leading else text
    text = re.sub(rf"(?<![\d.][eE])(?<=[^\W\d]|\)){_POWER}", r"**\1", text)
    text = re.sub(r"\.(?=[^\W\d])", " ", text)
    if not _PRODUCT.fullmatch(text):
        raise ValueError(stated)
    registry = _registry()
    text = re.sub(_NAME, lambda name: _as_pint_spells(name[0]), text)
    product = registry.Quantity(registry.parse_expression(text))
    return float(leading[1] if leading else 1) * product.magnitude, product.units


def _as_pint_spells(name: str) -> str:
    """Whole names may have capitals anywhere, but in a symbol they matter: mHz is not MHz."""
    if name == "%":
        return "percent"
    return name.lower() if len(name) > 3 and name not in _registry() else name
