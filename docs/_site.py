"""Build the manual into build/site. Any warning is an error.

The pages are written for a git host. Sphinx reads copies of them, to which this script adds the
navigation, the reference of the commands and that of the public names. Where a page links to a
source file, the site links to that file's opening docstring, which it gathers on one page.
"""

import ast
import inspect
import posixpath
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from sphinx.cmd.build import build_main

import fadebench
from fadebench.cli import app

ROOT = Path(__file__).resolve().parents[1]
# The pages and what they link to. They keep their paths, less "docs/". The README is the index.
SOURCES = (
    *("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE"),
    *(
        "docs/**/*.md",
        "docs/example/*.*",
        "docs/figures/*.??g",
        "datasets/NOTICE.md",
        "models/*.py",
    ),
    *("reports/report.md", "reports/*.png", "reports/figures/*.png"),
)
# A page that is missing here fails the build.
NAVIGATION = {
    "Start": ("Read me <self>", "terms", "systems"),
    "Rank": ("Tutorial <your-data>", "scoring", "sensitivity", "A short record <annual>"),
    "Fit and publish": ("Tutorial <tutorial-refit>", "plugins", "refit", "learned", "report"),
    "Gate": ("Tutorial <tutorial-gate>", "gate"),
    "Plan": ("Tutorial <tutorial-plan>", "planning", "transform"),
    "Make a databank": (
        *("tables", "Public campaigns <long-records>", "Signal logs <ingest>", "raw-files"),
        *("Gauges <rain>", "disdrometers", "Radar <synthesize>"),
    ),
    "Reference": (
        *("models", "databanks", "commands", "python", "reference", "notices", "methods"),
        *("statistics", "Credit and terms <datasets/NOTICE>"),
    ),
    "Studies": (
        *("studies/models", "studies/refits", "studies/regions", "studies/smoothing"),
        *("studies/validation", "studies/measurements", "Reference report <reports/report>"),
    ),
    "The project": ("performance", "development", "CONTRIBUTING", "Changes <CHANGELOG>"),
}
PACKAGE = "src/fadebench/"


def stage(folder: Path) -> None:
    """Fill a folder with everything that Sphinx reads."""
    modules: set[str] = set()
    for path in (path for pattern in SOURCES for path in ROOT.glob(pattern)):
        name = path.relative_to(ROOT).as_posix()
        copy = folder / _on_site(name)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".md":
            copy.write_text(_as_myst(_relinked(path.read_text("utf-8"), name, modules)), "utf-8")
        else:
            shutil.copyfile(path, copy)
    generated = {
        "index": _navigation(),
        "commands": _commands(),
        "reference": _reference(),
        "methods": _methods(sorted(modules)),
    }
    for name, lines in generated.items():
        with (folder / f"{name}.md").open("a", encoding="utf-8") as page:
            page.writelines(f"\n{line}" for line in lines)


def _on_site(name: str) -> str:
    return name.removeprefix("docs/").replace("README.md", "index.md")


def _relinked(text: str, page: str, modules: set[str]) -> str:
    """Point a page's links at the copies. The source files that it links to go into `modules`."""

    def on_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link[1]))
        if target.startswith(PACKAGE):
            modules.add(target)
            return f"]({_label(target)}"
        return f"]({posixpath.relpath(_on_site(target), posixpath.dirname(_on_site(page)) or '.')}"

    return re.sub(r"\]\((?!https?:)([^)#]+)", on_site, text)


def _as_myst(text: str) -> str:
    """Translate the fences and the equations that only a git host knows."""
    text = re.sub(r"(?m)^```csv\b", "```text", text)  # Pygments has no lexer for it.
    text = re.sub(r"\$(`[^`]+`)\$", r"{math}\1", text.replace("```math", "```{math}"))
    return re.sub(r'(?m)^```(\w+) title="(.+)"$', r"```{code-block} \1\n:caption: \2\n", text)


def _label(module: str) -> str:
    return re.sub(r"[\W_]+", "-", module.removeprefix(PACKAGE))


def _methods(modules: Iterable[str]) -> Iterator[str]:
    """Docstrings are Markdown, but for the indented text under a term, and their references."""
    for module in modules:
        text = ast.get_docstring(ast.parse((ROOT / module).read_text("utf-8"))) or ""
        text = re.sub(r"(?m)^References\n-+$", "**References**\n", text)
        text = re.sub(r"(?m)^([A-Z].{0,40}[^.:\n])\n {4}(?=\S)", r"\1\n:   ", text)
        name = module.removeprefix(PACKAGE).removesuffix("/__init__.py")
        yield from ("", f"({_label(module)})=", f"## `{name}`", "", text)


def _navigation() -> Iterator[str]:
    for caption, pages in NAVIGATION.items():
        yield from ("```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```")


class _MarkdownHelp:
    """Stands in for the formatter of --help, so that the page has the same sections."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._examples: list[str] = []

    @contextmanager
    def section(self, heading: str) -> Iterator[None]:
        self.lines += ["", f"```{{rubric}} {heading}", "```", ""]
        yield
        if self._examples:
            self.lines += ["```sh", *self._examples, "```"]
            self._examples = []

    def write(self, example: str) -> None:
        self._examples.append(example.strip())

    def write_dl(self, rows: Iterable[tuple[str, str]]) -> None:
        self.lines += _table("Name", ((f"`{flags}`", text) for flags, text in rows))


def _commands() -> Iterator[str]:
    """A section for each command, with all that its --help says."""
    group: Any = typer.main.get_command(app)
    root = group.context_class(group, info_name="fadebench", **group.context_settings)
    summaries = {name: each.get_short_help_str(200) for name, each in group.commands.items()}
    yield from _table("Command", ((f"[`{name}`](#{name})", summaries[name]) for name in summaries))
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=name, parent=root)
        usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
        yield from ("", f"## {name}", "", _escaped(command.help), "", "```text", usage, "```")
        command.format_options(context, sections := _MarkdownHelp())
        yield from sections.lines


def _table(heading: str, rows: Iterable[tuple[str, str]]) -> Iterator[str]:
    yield f"| {heading} | Meaning |\n|---|---|"
    for name, text in rows:
        cells = (name, _escaped(" ".join(text.split())))
        yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _escaped(text: str) -> str:
    """Help is plain text, but for its code between backticks."""
    return re.sub(r"(`[^`]*`)|[\\*_<\[]", lambda found: found[1] or f"\\{found[0]}", text)


def _reference() -> Iterator[str]:
    """An entry for each public name, so that none can be forgotten."""
    public = {name: getattr(fadebench, name) for name in sorted(fadebench.__all__)}
    names = [name for name in public if not inspect.ismodule(public[name])]
    yield from _entries("Functions", fadebench, (name for name in names if name.islower()))
    yield from _entries("Classes", fadebench, (name for name in names if not name.islower()))
    physics = (getattr(fadebench.physics, name) for name in fadebench.physics.__all__)
    for module in (fadebench.stages, fadebench.testing, *physics):
        yield from _entries(module.__name__, module, module.__all__)


def _entries(title: str, module: Any, names: Iterable[str]) -> Iterator[str]:
    yield from (f"## {title}", "```{eval-rst}")
    for name in names:
        value = getattr(module, name)
        if inspect.isclass(value) or inspect.isroutine(value):
            kind = "autoclass" if inspect.isclass(value) else "autofunction"
        else:
            kind = "py:data"  # autodoc would show the docstring of its type.
        yield f".. {kind}:: {module.__name__}.{name}"
    yield "```"


def main() -> int:
    """Build from nothing, so that no page or warning of an earlier build is kept or missed."""
    site = ROOT / "build/site"
    shutil.rmtree(site, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        pages, cache = Path(folder, "pages"), Path(folder, "cache")
        stage(pages)
        settings = ("--conf-dir", ROOT / "docs", "--doctree-dir", cache)
        return build_main([str(each) for each in ("-W", "--quiet", *settings, pages, site)])


if __name__ == "__main__":
    sys.exit(main())
