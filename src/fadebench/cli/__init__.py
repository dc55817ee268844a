"""The command line. It parses and prints; every command is one call of the Python API."""

import sys
import warnings
from typing import Annotated, Any

import typer

from fadebench.cli import campaign, databanks, fitting, planning, rain, scoring, transformation
from fadebench.cli.options import CommandsByJob, GroupedHelp, expanded
from fadebench.cli.output import guarded_streams, note
from fadebench.support.advice import worded_for
from fadebench.support.display import progress_shown
from fadebench.support.errors import InputError, PluginError, PluginWarning, is_out_of_memory
from fadebench.version import __version__

# In the order of --help. Each file holds the commands of the package with its name.
_COMMANDS_BY_JOB: dict[str, tuple[Any, ...]] = {
    "Rank models": (scoring.rank, scoring.compare, scoring.report, scoring.models),
    "Fit a model": (fitting.refit,),
    "Gate a model in CI": (scoring.check, scoring.time),
    "Plan a link": (planning.predict, transformation.transform, transformation.neighbours),
    "Make a databank": (
        databanks.import_,
        databanks.template,
        databanks.export,
        campaign.fetch,
        campaign.ingest,
        campaign.synthesize,
        databanks.databanks,
    ),
    "Study the rain": (rain.rain, rain.dsd, fitting.cells, fitting.distributions),
}
app = typer.Typer(
    cls=CommandsByJob,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _job, _commands in _COMMANDS_BY_JOB.items():
    for _command in _commands:
        app.command(
            _command.__name__.rstrip("_"),
            cls=GroupedHelp,
            epilog="\n".join(_command.examples),
            rich_help_panel=_job,
        )(expanded(_command))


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
        with guarded_streams(), progress_shown(), quiet, worded_for(command_line=True):
            warnings.showwarning = lambda message, *_, **__: note(str(message))
            app(arguments, prog_name="fadebench", obj=arguments)
    except (InputError, PluginError) as error:
        _stop(str(error), 2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        _stop("This machine ran out of memory. Free some, or split the input by link.", 2)


def _stop(cause: str, status: int) -> None:
    with guarded_streams():
        note(f"Error: {cause}", wrap=False)
    sys.exit(status)
