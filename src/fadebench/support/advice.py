"""Naming an option in a message as its reader would write it.

The same error reaches a user of the command line and a Python program. Messages therefore name
options through `advice`, which gives the flag to the one and the argument to the other.
"""

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import fields
from typing import NamedTuple


class Audience(NamedTuple):
    """Whom advice speaks to.

    Some options are plain arguments of one function, and fields of a class for another: `timezone`
    is an argument of `synthesize`, but `ingest` takes it in a `Chain`. The readers serve both, so
    the function that was called names its `settings_class`, and the `settings` that it holds.
    """

    command_line: bool = False
    settings_class: str = ""
    settings: frozenset[str] = frozenset()


_PYTHON_CALLER = Audience()
_audience: ContextVar[Audience] = ContextVar("audience", default=_PYTHON_CALLER)


def current_audience() -> Audience:
    """Whom `advice` speaks to now. Hand it to any other thread or process that does the work."""
    return _audience.get()


@contextmanager
def addressed_to(audience: Audience) -> Iterator[None]:
    """Choose whom `advice` speaks to in this block. Another thread must choose again."""
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)


def worded_for(*, command_line: bool) -> AbstractContextManager[None]:
    """In this block, advise a user of the command line, or else a Python program."""
    return addressed_to(current_audience()._replace(command_line=command_line))


def settings_held_by(dataclass: type) -> AbstractContextManager[None]:
    """In this block, advise any option that is a field of the class as `Class(option=...)`."""
    names = frozenset(field.name for field in fields(dataclass))
    audience = current_audience()._replace(settings_class=dataclass.__name__, settings=names)
    return addressed_to(audience)


def on_command_line() -> bool:
    """Whether the caller is a command, and not a Python program."""
    return current_audience().command_line


# How a flag's value is written in Python. {} stands for the value as it is, {text} for it as a
# string, {names} for A,B as a list of strings, and {pairs} for NAME=VALUE as a dictionary's items.
_TEXT = "{text}"
_NUMBER = "{}"
_NUMBERS = "[{}]"
_NAMES = "{names}"
_ONE_OF_A_LIST = "[{text}]"
_PAIR = "{{{pairs}}}"
_SWITCH = "True"


class Argument(NamedTuple):
    """A flag in Python: its argument's name, its value's form, and the class that takes it."""

    name: str
    form: str = _TEXT
    holder: str = ""


ARGUMENTS = {
    "--accept-checksum": Argument("accept_checksums", _NAMES),
    "--annual": Argument("annual"),
    "--append": Argument("append", _SWITCH),
    "--availability": Argument("availability", _NUMBER),
    "--averaging-min": Argument("averaging_min", _NUMBER),
    "--blank": Argument("blank", _SWITCH),
    "--bucket-mm": Argument("bucket_mm", _NUMBER),
    "--bundle": Argument("bundle", _SWITCH),
    "--by": Argument("by"),
    "--censored": Argument("censored"),
    "--climatic-ratio": Argument("climatic_ratio", _NUMBER),
    "--coefficients": Argument("coefficients"),
    "--column": Argument("columns", _PAIR, "TableOptions"),
    "--constant": Argument("constants", _PAIR, "TableOptions"),
    "--convert-rain": Argument("convert_rain", _SWITCH, "Chain"),
    "--counts-field": Argument("counts_field", _NUMBER),
    "--databank": Argument("databank"),
    "--date-order": Argument("date_order"),
    "--decimal": Argument("decimal", holder="TableOptions"),
    "--details": Argument("details"),
    "--dry": Argument("dry", _ONE_OF_A_LIST, "TableOptions"),
    "--encoding": Argument("encoding", holder="TableOptions"),
    "--fit": Argument("fit"),
    "--floor-dbm": Argument("floor_dbm", _NUMBER, "Chain"),
    "--frequency": Argument("frequency_ghz", _NUMBER),
    "--from": Argument("folder"),
    "--gauge": Argument("gauge"),
    "--ignore": Argument("ignore", _ONE_OF_A_LIST, "TableOptions"),
    "--instrument": Argument("instrument"),
    "--interpolate": Argument("interpolate", _SWITCH, "TableOptions"),
    "--latitude": Argument("latitude_deg", _NUMBER),
    "--length": Argument("length_km", _NUMBER),
    "--levels": Argument("levels", _NUMBERS),
    "--links": Argument("links"),
    "--local-coefficients": Argument("local_coefficients", _SWITCH, "Chain"),
    "--longitude": Argument("longitude_deg", _NUMBER),
    "--margin": Argument("margin_db", _NUMBER),
    "--method": Argument("method"),
    "--min-pool": Argument("min_pool", _NUMBER, "Chain"),
    "--missing": Argument("missing", _ONE_OF_A_LIST, "TableOptions"),
    "--models": Argument("models", _NAMES),
    "--nominal-latitude": Argument("nominal_latitude_deg", _NUMBER),
    "--only": Argument("only", _NAMES),
    "--out": Argument("out"),
    "--pixel-km": Argument("pixel_km", _NUMBER),
    "--plugin": Argument("plugins"),
    "--points": Argument("points"),
    "--polarization": Argument("polarization"),
    "--pool": Argument("pool", _SWITCH),
    "--predictions": Argument("predictions"),
    "--r001": Argument("r001_mm_h", _NUMBER),
    "--radar-gain": Argument("radar_gain", _NUMBER, "Chain"),
    "--rain": Argument("rain"),
    "--rain-curve": Argument("rain_curve"),
    "--rain-stamp": Argument("rain_stamp"),
    "--rain-timezone": Argument("rain_timezone"),
    "--refit": Argument("refit", _SWITCH),
    "--region": Argument("region"),
    "--risk": Argument("risk", _NUMBER),
    "--scheduler": Argument("scheduler"),
    "--sensitivity": Argument("sensitivity", _SWITCH),
    "--series": Argument("series"),
    "--sheet": Argument("sheets", _ONE_OF_A_LIST, "TableOptions"),
    "--signal-stamp": Argument("signal_stamp"),
    "--site-km": Argument("site_km", _NUMBER),
    "--skip-bad-rows": Argument("skip_bad_rows", _SWITCH, "TableOptions"),
    "--slower": Argument("slower", _NUMBER),
    "--speed": Argument("speed_m_s", _NUMBER),
    "--thresholds": Argument("thresholds_mm_h", _NUMBERS),
    "--time-field": Argument("time_field", _NUMBER),
    "--timings": Argument("timings", _SWITCH),
    "--timezone": Argument("timezone"),
    "--to-frequency": Argument("to_frequency_ghz", _NUMBER),
    "--to-length": Argument("to_length_km", _NUMBER),
    "--to-polarization": Argument("to_polarization"),
    "--unit": Argument("units", _PAIR, "TableOptions"),
    "--unscreened": Argument("unscreened", _SWITCH),
    "--update": Argument("update", _SWITCH),
    "--weather": Argument("weather"),
    "--wet-antenna": Argument("wet_antenna", holder="Chain"),
    "--where": Argument("where"),
    "--whole-map": Argument("whole_map", _SWITCH),
    "--wide": Argument("wide", _SWITCH),
    "--worst-month": Argument("worst_month", _SWITCH),
    "--z-r": Argument("z_r", _NUMBERS),
}


def advice(option: str, *more: str, or_else: Sequence[str] = (), in_python: str = "") -> str:
    """An option as the caller would write it: "--rain map" is `rain="map"` in Python.

    `more` options are to be given together with the first. Python gets them as the arguments of
    one call, since a second `TableOptions` could not be passed. `or_else` lists other values for a
    single option, as in "--date-order dmy or mdy".

    Give `in_python` where the table cannot know it, as for a whole command, or for a flag that
    means another argument here than it usually does.
    """
    if in_python:
        return option if on_command_line() else in_python
    options = [option, *more]
    as_arguments = _as_arguments(options)  # Always, so that any test of the message finds a slip.
    if on_command_line():
        choices = [" ".join(map(_for_a_shell, options)), *or_else]
    else:
        flag = option.partition(" ")[0]
        choices = [as_arguments, *(_as_arguments([f"{flag} {value}"]) for value in or_else)]
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


def _for_a_shell(option: str) -> str:
    """An apostrophe in a user's header would end the single quotes that a message puts round it."""
    flag, _, value = option.partition(" ")
    text = _unquoted(value)
    if value != f"'{text}'" or "'" not in text:
        return option
    # Double quotes are easier to read and also serve on Windows, but a shell acts on these in them.
    is_unsafe = re.search(r'["$`\\!]', text)
    return f"{flag} {shlex.quote(text)}" if is_unsafe else f'{flag} "{text}"'


def _as_arguments(options: Sequence[str]) -> str:
    """Options as Python's keyword arguments, those of one class within one call of it."""
    values_by_flag: dict[str, list[str]] = {}
    for option in options:
        flag, _, value = option.partition(" ")
        values_by_flag.setdefault(flag, []).extend([_unquoted(value)] if value else [])

    audience = current_audience()
    keywords_by_holder: dict[str, list[str]] = {}
    for flag, values in values_by_flag.items():
        name, form, holder = ARGUMENTS[flag]
        if not holder and name in audience.settings:
            holder = audience.settings_class
        keywords_by_holder.setdefault(holder, []).append(f"{name}={_in_python(values, form)}")

    written = []
    for holder, keywords in keywords_by_holder.items():
        arguments = ", ".join(keywords)
        written.append(f"{holder}({arguments})" if holder else arguments)
    return ", ".join(written)


def _unquoted(value: str) -> str:
    """Without the quotes that are there for the shell. Any others belong to a header."""
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return value[1:-1] if is_quoted else value


def _in_python(values: Sequence[str], form: str) -> str:
    """The values that follow a flag, as Python takes them; "..." if the reader must choose."""
    if not values and form != _SWITCH:
        return "..."
    joined = ",".join(values)
    return form.format(
        joined,
        text=", ".join(map(_literal, values)),
        names=_literal(joined.split(",")),
        pairs=", ".join(map(_dictionary_item, values)),
    )


def _dictionary_item(pair: str) -> str:
    """A quantity's name holds no "=", so any after the first is part of the header."""
    name, _, value = pair.partition("=")
    return f"{_literal(name)}: {_literal(value) if value else '...'}"


def _literal(value: str | list[str]) -> str:
    """JSON's strings are Python's too, and always have double quotes, as the manual's do."""
    return json.dumps(value, ensure_ascii=False)
