"""The commands that list what there is: models and databanks."""

import math
from typing import Any

import fadebench
from fadebench.cli import groups
from fadebench.cli.groups import Format
from fadebench.cli.output import emit, say
from fadebench.phrases import count, percentages, some
from fadebench.version import __version__


def _entry(name: str, facts: dict[str, Any]) -> None:
    say(name)
    for label, text in facts.items():
        if text:
            say(f"{label}: {text}" if label else text, "    ")
    say()


def models(plugin: groups.Plugin = None, format_: groups.FormatOption = Format.table) -> None:
    """List the models, with their ranges and evidence."""
    found = fadebench.list_models(plugins=plugin or ())

    def as_table() -> None:
        for row in found.itertuples():
            ranges = (
                f"{name} from {low:g}" if high == math.inf else f"{name} {low:g} to {high:g}"
                for name, (low, high) in row.ranges.items()
            )
            settings = row.coefficients | {k: v for k, v in row.options.items() if k != "table"}
            _entry(
                row.name + f" (also {some(row.aliases)})" * bool(row.aliases),
                {
                    "": row.summary,
                    "Reference": row.reference,
                    "Range": some(ranges) or "none stated",
                }
                | {"Evidence": row.evidence, "Fitted on": row.fitted_on}
                | {"Settings": some((f"{k}={v}" for k, v in settings.items()), 20)}
                | {"From": row.origin * (row.origin != "built-in")},
            )

    emit(
        format_,
        lambda: {"version": __version__, "models": found},
        found,
        as_table,
        failures=found.attrs["failures"],
    )


def databanks(format_: groups.FormatOption = Format.table) -> None:
    """List the built-in databanks, with their provenance."""
    found = fadebench.list_databanks()

    def as_table() -> None:
        for row in found.itertuples():
            extent = "{:.3g} to {:.3g} GHz, {:.3g} to {:.3g} km".format(
                *row.frequency_ghz, *row.length_km
            )
            _entry(
                row.name + " (default)" * row.default,
                {
                    "": row.title,
                    "Size": f"{count(row.links, 'record')} at {count(row.sites, 'site')}, {extent}",
                }
                | {
                    "Levels": percentages(row.levels),
                    "Data": row.data,
                    "Caveats": " ".join(row.caveats),
                }
                | {"Credit": row.credit, "Licence": row.licence},
            )

    emit(format_, lambda: {"version": __version__, "databanks": found}, found, as_table)
