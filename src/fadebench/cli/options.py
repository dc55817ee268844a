"""Options that several commands share, and the layout of their help."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup

import fadebench
from fadebench.cli import values
from fadebench.support import defaults
from fadebench.support.errors import InputError
from fadebench.support.files import refuse_same_output

# The headings of --help. Options under none of them come first.
LINK = "The link"
MODELS = "Models"
POINTS = "Which points are scored"
OUTPUT = "Output"
RAIN = "The rain sensor"
STAMPS = "Time stamps"
ABOUT = "Describing the data"
TABLES = "Reading tables"


_OUTPUTS = ("out", "series", "plot", "points", "quality", "junit", "markdown", "residuals")


def option(help_: str, *names: str, metavar: str | None = None, group: str | None = None) -> Any:
    """A Typer option with its help text, and the heading that it stands under."""
    return typer.Option(*names, help=help_, metavar=metavar, rich_help_panel=group)


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a command's dataclass parameters as an option of its own."""
    parameters = inspect.signature(command).parameters
    bundles: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)
    }
    flat = [parameter for name, parameter in parameters.items() if name not in bundles]
    for bundle in bundles.values():
        flat += inspect.signature(bundle).parameters.values()

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, value in given.items():  # No shell on Windows does this.
            if isinstance(value, Path) and value.parts[:1] == ("~",):
                given[name] = value.expanduser()
        refuse_same_output({f"--{name}": given.get(name) for name in _OUTPUTS})
        for name, bundle in bundles.items():
            given[name] = bundle(**{field.name: given.pop(field.name) for field in fields(bundle)})
        command(**given)

    # Typer reads the options from these two.
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


class Format(StrEnum):
    """How results are printed."""

    table = "table"
    json = "json"
    csv = "csv"


FormatOption = Annotated[
    Format, option("How to print the result.", "--format", metavar="table|json|csv", group=OUTPUT)
]
Inputs = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Files, folders or quoted patterns.")
]
Wide = Annotated[bool, option("A row per link, with a column per percentage.", "--wide")]
PointsFile = Annotated[
    Path | None,
    option(
        "Write every prediction to this CSV, xlsx or Parquet file.", metavar="FILE", group=OUTPUT
    ),
]
Databanks = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[DATABANK]...",
        help=f"A built-in name, or tables to join. [default: {defaults.DATABANK}]",
        show_default=False,
    ),
]
ModelNames = Annotated[
    str | None,
    option("Models to run. [default: all]", "--models", "--model", metavar="A,B", group=MODELS),
]
Plugin = Annotated[
    list[Path] | None,
    option("A plugin file or folder. May be repeated.", metavar="PATH", group=MODELS),
]
Fit = Annotated[
    list[str] | None,
    option(
        "Fit this model, or only these coefficients of it, and rank it on held-out sites. May be "
        "repeated.",
        metavar="MODEL[:A,B]",
        group=MODELS,
    ),
]
Seed = Annotated[int, option("Seed of the bootstrap and the folds.", metavar="N")]
Repeats = Annotated[
    int | None, option("How often the sites are split into folds. [default: by size]", metavar="N")
]
By = Annotated[str | None, option("Also rank within each group of this column.", metavar="COLUMN")]
Levels = Annotated[
    str | None, option("Percentages of time, or all.", metavar="P,Q|all", group=POINTS)
]
Where = Annotated[
    list[str] | None,
    option(
        "Only these records; also !=, <, <=, > and >=. May be repeated.",
        metavar="COLUMN=A,B",
        group=POINTS,
    ),
]
Predictions = Annotated[
    list[Path] | None,
    option("A table of predictions; adds its models.", metavar="FILE", group=MODELS),
]
Scheduler = Annotated[
    str | None, option("A Dask scheduler. [default: local cores]", metavar="ADDRESS")
]
BankFile = Annotated[Path, option("The databank to write.", metavar="BANK.parquet")]
Weights = Annotated[
    str | None,
    option(
        f"Count an n-year record n times, or not. [default: {defaults.WEIGHTS}]",
        metavar="years|none",
        group=POINTS,
    ),
]
ANNUAL = "Extrapolate to a year's rain: the maps', a curve's or a long gauge record's."
AnnualOption = Annotated[str | None, option(ANNUAL, metavar="map[:LAT,LON]|FILE", group=POINTS)]
Censored = Annotated[
    str | None,
    option(
        "Score lower bounds by their likelihood, or leave them out. [default: "
        f"{defaults.CENSORED}]",
        metavar="likelihood|drop",
        group=POINTS,
    ),
]
Sensitivity = Annotated[
    bool, option("Rank again under other assumptions, one at a time.", "--sensitivity")
]
Frequency = Annotated[float | None, option("The link's frequency.", metavar="GHZ", group=LINK)]
Length = Annotated[float | None, option("The link's length.", metavar="KM", group=LINK)]
Polarization = Annotated[
    str | None, option("H, V, C or a tilt in degrees.", metavar="P", group=LINK)
]
Interpolate = Annotated[
    bool,
    option("Put each curve on the standard levels inside it.", "--interpolate", group=TABLES),
]
Details = Annotated[
    bool, option("Print every table and caveat, and not one screen.", "--details", group=OUTPUT)
]
Plot = Annotated[
    Path | None,
    option("Draw the result into this PNG, SVG or PDF file.", metavar="FILE", group=OUTPUT),
]
Timezone = Annotated[
    str, option("The zone of stamps that carry no offset.", metavar="ZONE", group=STAMPS)
]
RainStamp = Annotated[
    str | None,
    option(
        "Where in its interval a rain stamp lies. [default: end for gauges, start for radar]",
        metavar="start|end",
        group=STAMPS,
    ),
]
BucketMm = Annotated[
    float | None,
    option(
        "The depth of one tip; 0 leaves tips as counted. [default: found]", metavar="MM", group=RAIN
    ),
]
Dry = Annotated[
    list[str] | None,
    option("A value that means no rain, or the word missing.", metavar="VALUE", group=RAIN),
]
Gauge = Annotated[str | None, option("Use only this gauge.", metavar="NAME", group=RAIN)]
DateOrder = Annotated[
    str | None, option("How to read 01/02/2021.", metavar="dmy|mdy|ymd", group=STAMPS)
]


@dataclass
class ModelFlags:
    """Where models and their coefficients come from."""

    plugin: Plugin = None
    coefficients: Annotated[
        list[Path] | None,
        option("A file from `refit`; adds its model.", metavar="FILE", group=MODELS),
    ] = None
    settings: Annotated[
        list[str] | None,
        option(
            "Set a coefficient or option of a model.",
            "--set",
            metavar="MODEL.NAME=VALUE",
            group=MODELS,
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of the API."""
        from fadebench.registry.selection import TypedSetting

        settings: dict[str, dict[str, Any]] = {}
        for key, value in values.pairs("--set", self.settings).items():
            model, _, name = key.rpartition(".")
            if not model:
                raise InputError(
                    f"--set {key}: name the model too, as in itu-p530-17.c0_form=inner."
                )
            settings.setdefault(model, {})[name] = TypedSetting(value, values.setting(value))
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
        str | None, option("Only these frequencies, in GHz.", metavar="LOW:HIGH", group=POINTS)
    ] = None
    length_range: Annotated[
        str | None, option("Only these lengths, in km.", metavar="LOW:HIGH", group=POINTS)
    ] = None
    rain: Annotated[
        str | None,
        option(
            f"Measured rain, or the P.837-7 maps'. [default: {defaults.RAIN}]",
            metavar="local|map",
            group=POINTS,
        ),
    ] = None
    annual: AnnualOption = None
    censored: Censored = None
    where: Where = None

    def arguments(self) -> dict[str, Any]:
        """Those that were given, as keyword arguments of the API."""
        given = {
            "levels": values.levels(self.levels),
            "weights": self.weights,
            "frequency_ghz": values.span("--frequency-range", self.frequency_range),
            "length_km": values.span("--length-range", self.length_range),
            "rain": self.rain,
            "annual": self.annual,
            "censored": self.censored,
            "where": self.where or None,
        }
        return {name: value for name, value in given.items() if value is not None}


@dataclass
class TableFlags:
    """How a user's tables are read."""

    column: Annotated[
        list[str] | None, option("Say what a column holds.", metavar="NAME=HEADER", group=TABLES)
    ] = None
    unit: Annotated[
        list[str] | None,
        option("Say what unit a quantity is in.", metavar="NAME=UNIT", group=TABLES),
    ] = None
    constant: Annotated[
        list[str] | None,
        option("A value for rows that have none.", metavar="NAME=VALUE", group=TABLES),
    ] = None
    missing: Annotated[
        list[str] | None,
        option(
            "Another marker of an empty cell; rsl=0 is for one quantity.",
            metavar="TEXT",
            group=TABLES,
        ),
    ] = None
    ignore: Annotated[
        list[str] | None, option("Drop a column.", metavar="HEADER", group=TABLES)
    ] = None
    sheet: Annotated[
        list[str] | None, option("Read only this sheet.", metavar="NAME", group=TABLES)
    ] = None
    decimal: Annotated[
        str | None, option("The decimal mark: . or ,", metavar="MARK", group=TABLES)
    ] = None
    encoding: Annotated[
        str | None, option("The code page of a text file.", metavar="NAME", group=TABLES)
    ] = None
    header_row: Annotated[
        int | None, option("The header's row, from 1.", metavar="N", group=TABLES)
    ] = None
    skip_bad_rows: Annotated[
        bool, option("Leave out bad rows, and count them.", "--skip-bad-rows", group=TABLES)
    ] = False
    mapping: Annotated[
        Path | None, option("A TOML file of these table options.", metavar="FILE", group=TABLES)
    ] = None

    def options(self, **constants: Any) -> "fadebench.TableOptions":
        """As the API takes them. `constants` that are not None are added."""
        base = (
            fadebench.TableOptions.from_toml(self.mapping)
            if self.mapping
            else fadebench.TableOptions()
        )
        return base.updated(
            columns=values.pairs("--column", self.column),
            units=values.pairs("--unit", self.unit),
            constants=values.pairs("--constant", self.constant)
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
class BankFlags(TableFlags):
    """How a user's tables are read as a databank."""

    frequency: Annotated[
        float | None, option("For links whose table does not say.", metavar="GHZ", group=LINK)
    ] = None
    length: Annotated[
        float | None, option("For links whose table does not say.", metavar="KM", group=LINK)
    ] = None
    polarization: Polarization = None
    interpolate: Interpolate = False

    def options(self, **constants: Any) -> "fadebench.TableOptions":
        """As the API takes them."""
        link = {"frequency_ghz": self.frequency, "length_km": self.length}
        found = super().options(**link, polarization=self.polarization, **constants)
        return found.updated(interpolate=self.interpolate)


@dataclass
class AboutFlags:
    """A new databank's metadata."""

    title: Annotated[str, option("What the data is.", metavar="TEXT", group=ABOUT)] = ""
    credit: Annotated[str, option("Who measured it.", metavar="TEXT", group=ABOUT)] = ""
    licence: Annotated[str, option("Its terms of use.", metavar="TEXT", group=ABOUT)] = ""
    caveat: Annotated[
        list[str] | None,
        option("A warning to show with every result.", metavar="TEXT", group=ABOUT),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """As keyword arguments of the API."""
        return {
            "title": self.title,
            "credit": self.credit,
            "licence": self.licence,
            "caveats": self.caveat or (),
        }


Command = TypeVar("Command", bound=Callable[..., None])
# The seldom needed come last. Any other heading comes before these, in the order of its options.
_LAST_HEADINGS = (OUTPUT, STAMPS, ABOUT, TABLES)


def examples(*lines: str) -> Callable[[Command], Command]:
    """Give a command the examples of its help."""

    def attach(command: Command) -> Command:
        vars(command)["examples"] = lines
        return command

    return attach


class CommandsByJob(TyperGroup):
    """The program's own help, which lists the commands under the job that each is for."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Print each job with its commands."""
        width = max(map(len, self.commands))  # So that all the lists line up.
        by_job: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            job = getattr(command, "rich_help_panel", "Commands")
            by_job.setdefault(job, []).append((name.ljust(width), command.help or ""))
        for job, rows in by_job.items():
            with formatter.section(job):
                formatter.write_dl(rows)


class GroupedHelp(TyperCommand):
    """A command whose help shows its examples, and then its options under headings.

    Typer's own layout needs Rich for headings, which would double the start-up.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Warn of an option that takes one value and is given several."""
        given, _, in_order = self.make_parser(ctx).parse_args(list(args))
        for each, times in Counter(in_order).items():
            if times > 1 and not (each.multiple or getattr(each, "is_flag", True)):
                values.warn_of_repeat(each.opts[0], given[each.name])
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """What follows the command's name in the usage line."""
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        return ["[OPTIONS]", *(str(each.metavar) for each in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Print each heading with its options."""
        with formatter.section("Examples"):
            for line in (self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")  # As they are, so that they can be copied.
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            flags, text = record
            if parameter.param_type_name == "argument":
                # By its name alone, where Typer would add its Python type.
                groups["Arguments"].append((str(parameter.metavar), text))
            else:
                heading = getattr(parameter, "rich_help_panel", None) or "Options"
                groups.setdefault(heading, []).append((flags, text))
        for heading in (*(name for name in groups if name not in _LAST_HEADINGS), *_LAST_HEADINGS):
            if groups.get(heading):
                with formatter.section(heading):
                    formatter.write_dl(groups[heading])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """The examples are at the top already."""
