"""`fadebench models`."""

import math

import fadebench
from fadebench.cli.shared import options
from fadebench.cli.shared.options import (
    Format,
)
from fadebench.cli.shared.output import (
    emit,
    entry,
)
from fadebench.support.text import some
from fadebench.version import __version__

EXAMPLES = ("fadebench models --plugin my_model.py",)


def models(plugin: options.Plugin = None, format_: options.FormatOption = Format.table) -> None:
    """List the models, with their ranges and evidence."""
    found = fadebench.list_models(plugins=plugin or ())

    def as_table() -> None:
        for row in found.itertuples():
            ranges = (
                f"{name} from {low:g}" if high == math.inf else f"{name} {low:g} to {high:g}"
                for name, (low, high) in row.ranges.items()
            )
            settings = row.coefficients | {k: v for k, v in row.options.items() if k != "table"}
            facts = {
                "": row.summary,
                "Reference": row.reference,
                "Range": some(ranges) or "none stated",
                "Evidence": row.evidence,
                "Fitted on": row.fitted_on,
                "Settings": some((f"{k}={v}" for k, v in settings.items()), 20),
                "From": "" if row.origin == "built-in" else row.origin,
            }
            entry(f"{row.name} (also {some(row.aliases)})" if row.aliases else row.name, facts)

    emit(
        format_,
        lambda: {"version": __version__, "models": found},
        found,
        as_table,
        failures=found.attrs["failures"],
    )
