"""Naming an option in a message as its reader would write it.

The same error reaches a user of the command line and a Python program. Messages therefore name
options through `advice`, which gives the flag to the one and the argument to the other.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)


@contextmanager
def worded_for(*, command_line: bool) -> Iterator[None]:
    """Choose whom `advice` speaks to in this block. Another thread must choose again."""
    token = _on_command_line.set(command_line)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def on_command_line() -> bool:
    """Whether the caller is a command, and not a Python program."""
    return _on_command_line.get()


# How a flag's value is written in Python. {} stands for the whole value, {key} and {value} for the
# two sides of NAME=VALUE, and {names} for A,B as a list.
_TEXT = '"{}"'
_NUMBER = "{}"
_NUMBERS = "[{}]"
_NAMES = "{names}"
_ONE_OF_A_LIST = '["{}"]'
_PAIR = '{{"{key}": "{value}"}}'
_SWITCH = "True"


class Argument(NamedTuple):
    """A flag in Python: its argument's name, its value's form, and the class that takes it."""

    name: str
    form: str = _TEXT
    holder: str = ""


ARGUMENTS = {
    "--annual": Argument("annual"),
    "--append": Argument("append", _SWITCH),
    "--availability": Argument("availability", _NUMBER),
    "--averaging-min": Argument("averaging_min", _NUMBER),
    "--blank": Argument("blank", _SWITCH),
    "--bucket-mm": Argument("bucket_mm", _NUMBER),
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
    "--floor-dbm": Argument("floor_dbm", _NUMBER, "Chain"),
    "--frequency": Argument("frequency_ghz", _NUMBER),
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
    "--speed": Argument("speed_m_s", _NUMBER),
    "--thresholds": Argument("thresholds_mm_h", _NUMBERS),
    "--time-field": Argument("time_field", _NUMBER),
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
    "--z-r": Argument("z_r"),
}


def advice(option: str, *, in_python: str = "") -> str:
    """An option as the caller would write it: "--rain map" is `rain="map"` in Python.

    Give `in_python` where the table cannot know it, as for a whole command, or for a flag that
    means another argument here than it usually does.
    """
    if in_python:
        return option if on_command_line() else in_python
    flag, _, given = option.partition(" ")
    argument = ARGUMENTS[flag]  # Looked up first, so that any test of the message finds a slip.
    if on_command_line():
        return option
    written = f"{argument.name}={_in_python(given, argument.form)}"
    return f"{argument.holder}({written})" if argument.holder else written


def _in_python(given: str, form: str) -> str:
    """The value that follows a flag, as Python takes it; "..." if the reader must choose it."""
    if not given and form != _SWITCH:
        return "..."
    given = given.strip("\"'")
    key, _, value = given.partition("=")
    names = json.dumps(given.split(","), ensure_ascii=False)
    return form.format(given, key=key, value=value, names=names)
