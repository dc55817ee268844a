"""The layout of --help. Typer's own needs Rich for headings, which would double the start-up."""

from typing import Any

from typer.core import TyperCommand

from fadebench.cli.shared import options

# The seldom needed come last. Any other heading comes before these, in the order of its options.
_LAST_HEADINGS = (options.OUTPUT, options.STAMPS, options.ABOUT, options.TABLES)


class GroupedHelp(TyperCommand):
    """A command whose help shows its examples, and then its options under headings."""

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
