"""Options that several commands share, and the parsing of their values."""

import functools
import inspect
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import fadebench
from fadebench.bundled_files import DEFAULT_DATABANK as DEFAULT_DATABANK
from fadebench.errors import InputError


def option(help_: str, *names: str, metavar: str | None = None) -> Any:
    """A Typer option with its help text."""
    return typer.Option(*names, help=help_, metavar=metavar)


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a command's dataclass parameters as an option of its own."""
    own = inspect.signature(command).parameters
    groups = {
        n: inspect.signature(own[n].annotation).parameters
        for n, p in own.items()
        if is_dataclass(p.annotation)
    }

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, fields in groups.items():
            given[name] = own[name].annotation(**{field: given.pop(field) for field in fields})
        command(**given)

    flat = [p for n, p in own.items() if n not in groups] + [
        p for g in groups.values() for p in g.values()
    ]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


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
    for item in items or ():
        if not all(item.partition("=")):
            raise InputError(f"{flag} {item}: give it as NAME=VALUE.")
    return {name.strip(): value for name, _, value in (item.partition("=") for item in items or ())}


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


def _span(flag: str, text: str | None) -> tuple[float | None, float | None] | None:
    if text is None:
        return None
    try:
        low, high = (float(end) if end.strip() else None for end in re.split("[:,]", text))
    except ValueError:
        raise InputError(
            f"{flag} {text}: give LOW:HIGH. Either may be left out, as in :2."
        ) from None
    return low, high


def _setting(text: str) -> Any:
    for parse in (float, json.loads):
        try:
            return parse(text.lower() if text.lower() in ("true", "false") else text)
        except ValueError:
            continue
    return text


class Format(StrEnum):
    """How results are printed."""

    table = "table"
    json = "json"
    csv = "csv"


FormatOption = Annotated[Format, option("How to print the result.", "--format")]
Databanks = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[DATABANK]...",
        help=f"A built-in name, or tables to join. [default: {DEFAULT_DATABANK}]",
        show_default=False,
    ),
]
ModelNames = Annotated[
    str | None, option("Models to run. [default: all]", "--models", "--model", metavar="A,B")
]
Plugin = Annotated[
    list[Path] | None, option("A plugin file or folder. May be repeated.", metavar="PATH")
]
Seed = Annotated[int, option("Seed of the bootstrap and the folds.")]
By = Annotated[str | None, option("Also rank within each group of this column.", metavar="COLUMN")]
Levels = Annotated[str | None, option("Percentages of time.", metavar="P,Q")]
Weights = Annotated[
    str | None,
    option("Count an n-year record n times, or not. [default: years]", metavar="years|none"),
]
Frequency = Annotated[float | None, option("The link's frequency.", metavar="GHZ")]
Length = Annotated[float | None, option("The link's length.", metavar="KM")]
Polarization = Annotated[str | None, option("H, V, C or a tilt in degrees.", metavar="P")]
Plot = Annotated[
    Path | None, option("Draw the result into this PNG, SVG or PDF file.", metavar="FILE")
]
Timezone = Annotated[str, option("The zone of stamps that carry no offset.", metavar="ZONE")]
DateOrder = Annotated[str | None, option("How to read 01/02/2021.", metavar="dmy|mdy")]


@dataclass
class ModelFlags:
    """Where models and their coefficients come from."""

    plugin: Plugin = None
    coefficients: Annotated[
        list[Path] | None, option("A file from `refit`; adds its model.", metavar="FILE")
    ] = None
    settings: Annotated[
        list[str] | None,
        option("Set a coefficient or option of a model.", "--set", metavar="MODEL.NAME=VALUE"),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of the API."""
        settings: dict[str, dict[str, Any]] = {}
        for key, value in pairs("--set", self.settings).items():
            model, _, name = key.rpartition(".")
            if not model:
                raise InputError(
                    f"--set {key}: name the model too, as in itu-p530-17.c0_form=inner."
                )
            settings.setdefault(model, {})[name] = _setting(value)
        return {
            "plugins": self.plugin or (),
            "coefficients": self.coefficients or (),
            "settings": settings,
        }


@dataclass
class PointFlags:
    """Which points are scored."""

    levels: Levels = None
    weights: Weights = None
    frequency_range: Annotated[
        str | None, option("Only these frequencies, in GHz.", metavar="LOW:HIGH")
    ] = None
    length_range: Annotated[
        str | None, option("Only these lengths, in km.", metavar="LOW:HIGH")
    ] = None
    rain: Annotated[
        str | None,
        option("Measured rain, or the P.837-7 maps'. [default: local]", metavar="local|map"),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Those that were given, as keyword arguments of the API."""
        given = {
            "levels": numbers("--levels", self.levels),
            "weights": self.weights,
            "frequency_ghz": _span("--frequency-range", self.frequency_range),
            "length_km": _span("--length-range", self.length_range),
            "rain": self.rain,
        }
        return {name: value for name, value in given.items() if value is not None}


@dataclass
class TableFlags:
    """How a user's tables are read."""

    column: Annotated[
        list[str] | None, option("Say what a column holds.", metavar="NAME=HEADER")
    ] = None
    unit: Annotated[
        list[str] | None, option("Say what unit a quantity is in.", metavar="NAME=UNIT")
    ] = None
    constant: Annotated[
        list[str] | None, option("A value for rows that have none.", metavar="NAME=VALUE")
    ] = None
    missing: Annotated[
        list[str] | None, option("Another marker of an empty cell.", metavar="TEXT")
    ] = None
    ignore: Annotated[list[str] | None, option("Drop a column.", metavar="HEADER")] = None
    sheet: Annotated[list[str] | None, option("Read only this sheet.", metavar="NAME")] = None
    decimal: Annotated[str | None, option("The decimal mark: . or ,", metavar="MARK")] = None
    encoding: Annotated[str | None, option("The code page of a text file.", metavar="NAME")] = None
    header_row: Annotated[int | None, option("The header's row, from 1.", metavar="N")] = None
    skip_bad_rows: Annotated[
        bool, option("Leave out bad rows, and count them.", "--skip-bad-rows")
    ] = False
    mapping: Annotated[
        Path | None, option("A TOML file of these table options.", metavar="FILE")
    ] = None

    def options(self, **constants: Any) -> "fadebench.TableOptions":
        """As the API takes them. `constants` that are not None are added."""
        base = (
            fadebench.TableOptions.from_toml(self.mapping)
            if self.mapping
            else fadebench.TableOptions()
        )
        return base.updated(
            columns=pairs("--column", self.column),
            units=pairs("--unit", self.unit),
            constants=pairs("--constant", self.constant)
            | {k: v for k, v in constants.items() if v is not None},
            missing=self.missing,
            ignore=self.ignore,
            sheets=self.sheet,
            decimal=self.decimal,
            encoding=self.encoding,
            header_row=self.header_row,
            skip_bad_rows=self.skip_bad_rows,
        )


@dataclass
class AboutFlags:
    """A new databank's metadata."""

    title: Annotated[str, option("What the data is.")] = ""
    credit: Annotated[str, option("Who measured it.")] = ""
    licence: Annotated[str, option("Its terms of use.")] = ""
    caveat: Annotated[list[str] | None, option("A warning to show with every result.")] = None

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of the API."""
        return {
            "title": self.title,
            "credit": self.credit,
            "licence": self.licence,
            "caveats": self.caveat or (),
        }
