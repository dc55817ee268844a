"""Small pieces of English shared by messages and reports."""

from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    """'1 link', '1,200 links'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def percentages(levels: Iterable[float]) -> str:
    """'0.01, 0.1 %'."""
    return some((f"{level:g}" for level in levels), most=15) + " %"
