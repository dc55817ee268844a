"""The command line. It parses and prints; every command is one call of the Python API."""

import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from fadebench.cli.shared import streams
from fadebench.cli.shared.help import GroupedHelp
from fadebench.cli.shared.options import expanded
from fadebench.cli.shared.output import note
from fadebench.support import notices, progress
from fadebench.support.errors import InputError, PluginError, PluginWarning
from fadebench.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# In the order of --help. Each has a file, with a function of that name and its `EXAMPLES`.
_COMMANDS = (
    *("rank", "compare", "report", "refit", "check", "time", "predict", "transform", "neighbours"),
    *("distributions", "import_", "export", "template", "ingest", "synthesize", "rain", "dsd"),
    *("cells", "models", "databanks"),
)


def _add_command(name: str) -> None:
    module = import_module(f"fadebench.cli.{name}")
    register = app.command(name.rstrip("_"), cls=GroupedHelp, epilog="\n".join(module.EXAMPLES))
    register(expanded(getattr(module, name)))


for _name in _COMMANDS:
    _add_command(_name)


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
    # Commands print the plugins that failed themselves.
    quiet = warnings.catch_warnings(action="ignore", category=PluginWarning)
    try:
        with streams.guarded(), progress.shown(), quiet, notices.worded_for(command_line=True):
            app(arguments, prog_name="fadebench", obj=arguments)
    except (InputError, PluginError) as error:
        _stop(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _stop("This machine ran out of memory. Free some, or split the input by link.", 2)


def _stop(cause: str, status: int) -> None:
    with streams.guarded():
        note(f"Error: {cause}", wrap=False)
    sys.exit(status)
