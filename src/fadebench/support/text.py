"""Lists of names and texts, and small pieces of English shared by messages and reports."""

from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any


def listed(given: Any) -> list[Any]:
    """Nothing, one item or several as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def count(number: int, noun: str) -> str:
    """'1 link', '1,200 links'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    names = names if isinstance(names, Collection) else list(names)  # A long column is not copied.
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, islice(names, most))) + rest


def together(names: Iterable[object]) -> str:
    """'a, b and c'."""
    *others, last = [str(name) for name in names] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def percentages(levels: Iterable[float]) -> str:
    """'0.01, 0.1 %'."""
    return some((f"{level:g}" for level in levels), most=15) + " %"


def polarization_letter(tilt_deg: float) -> str:
    """'H', 'C' or 'V', or the tilt as in '30deg'."""
    return {0.0: "H", 45.0: "C", 90.0: "V"}.get(tilt_deg, f"{tilt_deg:g}deg")


def interval(seconds: float) -> str:
    """'10 s', 'minute' or '15 minutes', to follow 'every'."""
    minutes = round(seconds / 60)
    if minutes < 1 or abs(seconds - 60 * minutes) > 3:
        return f"{seconds:.3g} s"
    return "minute" if minutes == 1 else f"{minutes:,} minutes"
