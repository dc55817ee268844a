"""Parsing the values of options."""

import json
import re
import sys
from typing import Any

from fadebench.support.errors import InputError
from fadebench.support.notices import WARNING_PREFIX


def names(text: str | None) -> list[str] | None:
    """'a,b' as a list."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def numbers(flag: str, text: str | None) -> Any:
    """'0.01,0.1' as floats. A percent sign may follow each."""
    if text and re.fullmatch(r"99,99\d*%?", text):
        raise InputError(
            f"{flag} {text}: write the decimal mark as a point, since commas separate values."
        )
    try:
        return (
            None
            if text is None
            else [float(part.removesuffix("%")) for part in names(text) or [""]]
        )
    except ValueError:
        raise InputError(
            f"{flag} {text}: give numbers separated by commas, such as 0.01,0.1."
        ) from None


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    """['a=b'] as a dictionary."""
    found: dict[str, str] = {}
    for item in items or ():
        name, mark, value = item.partition("=")
        if not (name and mark and value):
            raise InputError(f"{flag} {item}: give it as NAME=VALUE.")
        if found.get(name.strip(), value) != value:
            warn_of_repeat(f"{flag} {name.strip()}", value)
        found[name.strip()] = value
    return found


def warn_of_repeat(flag: str, last: object) -> None:
    """Say which of several values is used, where there can be only one."""
    text = (
        f"{flag} takes one value, and was given more than once. Only the last, {last!r}, is used."
    )
    print(WARNING_PREFIX + text, file=sys.stderr)


def curve(flag: str, text: str) -> dict[float, float]:
    """'0.01:42,0.1:12' as a dictionary."""
    try:
        parts = [numbers(flag, re.sub("[:=]", ",", pair)) for pair in names(text) or [""]]
    except InputError:
        parts = [()]
    if any(len(part) != 2 for part in parts) or len(dict(parts)) < len(parts):
        raise InputError(
            f"{flag} {text}: give each percentage once with its value, as in 0.01:42,0.1:12."
        )
    return dict(parts)


def span(flag: str, text: str | None) -> tuple[float | None, float | None] | None:
    """'2:10' as a pair, with None for an end that is left out."""
    if text is None:
        return None
    try:
        low, high = (float(end) if end.strip() else None for end in re.split("[:,]", text))
    except ValueError:
        raise InputError(
            f"{flag} {text}: give LOW:HIGH. Either may be left out, as in :2."
        ) from None
    return low, high


def setting(text: str) -> Any:
    """A model's setting: a number, true or false, a JSON table, or else the text."""
    for parse in (float, json.loads):
        try:
            return parse(text.lower() if text.lower() in ("true", "false") else text)
        except ValueError:
            continue
    return text


def levels(text: str | None) -> Any:
    """The value of --levels: numbers, or the word all."""
    return "all" if text and text.strip().lower() == "all" else numbers("--levels", text)
