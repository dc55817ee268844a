"""The command line. It parses and prints; every command is one call of the Python API."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from fadebench import progress
from fadebench.cli import campaigns, catalogue, comparisons, plans, refits, tables
from fadebench.cli.groups import expanded
from fadebench.cli.output import note
from fadebench.errors import InputError, PluginError
from fadebench.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "rank": comparisons.rank,
    "report": comparisons.report,
    "refit": refits.refit,
    "check": comparisons.check,
    "time": comparisons.time,
    "predict": plans.predict,
    "transform": plans.transform,
    "neighbours": comparisons.neighbours,
    "distributions": refits.distributions,
    "import": tables.import_,
    "export": tables.export,
    "template": tables.template,
    "ingest": campaigns.ingest,
    "dsd": campaigns.dsd,
    "cells": campaigns.cells,
    "models": catalogue.models,
    "databanks": catalogue.databanks,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(expanded(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fadebench {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Rank, refit and gate rain attenuation models on measured terrestrial links."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit 0; 1 for a failed gate or plugin; 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with progress.shown():
            app(arguments, prog_name="fadebench", obj=arguments)
    except (InputError, PluginError) as error:
        note(f"Error: {error}", wrap=False)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
