"""A page as HTML and as Markdown. Every text passes through that format's escaping."""

import base64
import re
from collections.abc import Iterator, Sequence

from fadebench.report.document import (
    Bullets,
    Heading,
    Opening,
    Paragraph,
    Part,
    Picture,
    Section,
    Table,
)


def to_html(title: str, parts: Sequence[Part]) -> str:
    """One page that needs no other file and runs no script."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("fadebench.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = lambda data: (
        "data:image/png;base64," + base64.b64encode(data).decode()
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    sections = [part for part in parts if isinstance(part, Section) and part.shown]
    others = [part for part in parts if not isinstance(part, Section)]
    return environment.get_template("page.html").render(title=title, top=others, sections=sections)


def markdown_text(text: object) -> str:
    """Text that Markdown shows as it is."""
    flat = " ".join(str(text).split())
    # An underscore between letters or digits marks nothing, so rho_V stays readable.
    flat = re.sub(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", flat)
    return re.sub(
        r"^([-+=])(?=\s|\1)|^(\d+)([.)])(?=\s)", lambda m: f"{m[2] or ''}\\{m[1] or m[3]}", flat
    )


def markdown_table(table: Table) -> str:
    """A pipe table under its caption."""

    def cell(text: str, at: tuple[int, int]) -> str:
        mark = "**" if at in table.bold else "*" if at in table.faint else ""
        return f"{mark}{markdown_text(text)}{mark}" if text.strip("- ") else markdown_text(text)

    rows = [
        [cell(c, (i, j)) for j, c in enumerate(row)] for i, row in enumerate(table.cells.to_numpy())
    ]
    rule = ["---" if j < table.labels else "---:" for j in range(table.cells.shape[1])]
    lines = (f"| {' | '.join(row)} |" for row in ([*map(markdown_text, table.cells)], rule, *rows))
    return f"{markdown_text(table.caption)}\n\n" + "\n".join(lines)


def to_markdown(title: str, parts: Sequence[Part]) -> str:
    """The page as Markdown, with its figures in the folder `figures`."""
    texts = (f"# {markdown_text(title)}", *(text for part in parts for text in _markdown(part)))
    return "\n\n".join(filter(None, texts)) + "\n"


def _markdown(part: Part) -> Iterator[str]:
    match part:
        case Opening(verdict, legend, trust, figure):
            blocks: list[Part | None] = [
                Paragraph(verdict, "answer"),
                Paragraph(legend),
                Bullets(trust),
                figure,
            ]
            yield from (text for block in blocks if block for text in _markdown(block))
        case Section(title) if part.shown:
            yield from (
                text for block in (Heading(title), *part.shown) for text in _markdown(block)
            )
        case Heading(text):
            yield f"## {markdown_text(text)}"
        case Paragraph(text, "code"):
            yield "\n".join(f"    {line}" for line in text.splitlines())
        case Paragraph(text, style):
            yield f"**{markdown_text(text)}**" if style else markdown_text(text)
        case Bullets(items):
            yield "\n".join(f"- {markdown_text(item)}" for item in items)
        case Picture(name, caption):
            yield f"![{name}](figures/{name}.png)\n\n{markdown_text(caption)}"
        case Table():
            yield markdown_table(part)
