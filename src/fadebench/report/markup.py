"""Blocks as HTML, Markdown and LaTeX. Every text passes through that format's escaping."""

import base64
import re
from collections.abc import Sequence

from fadebench.report.document import Block, Bullets, Heading, Paragraph, Picture, Table

_LETTER_WIDTH = 0.013  # As a share of a LaTeX article's line.
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
}


def to_html(title: str, blocks: Sequence[Block]) -> str:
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
    typed = [(type(block).__name__, block) for block in blocks]
    return environment.get_template("page.html").render(title=title, blocks=typed)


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
    rows = [
        [
            f"**{markdown_text(c)}**" if (i, j) in table.bold else markdown_text(c)
            for j, c in enumerate(row)
        ]
        for i, row in enumerate(table.cells.to_numpy())
    ]
    rule = ["---" if j < table.labels else "---:" for j in range(table.cells.shape[1])]
    lines = (f"| {' | '.join(row)} |" for row in ([*map(markdown_text, table.cells)], rule, *rows))
    return f"{markdown_text(table.caption)}\n\n" + "\n".join(lines)


def to_markdown(title: str, blocks: Sequence[Block]) -> str:
    """The page as Markdown, with its figures in the folder `figures`."""
    parts = [f"# {markdown_text(title)}"]
    for block in blocks:
        match block:
            case Heading(text):
                parts.append(f"## {markdown_text(text)}")
            case Paragraph(text, "code"):
                parts.append("\n".join(f"    {line}" for line in text.splitlines()))
            case Paragraph(text, style):
                parts.append(f"**{markdown_text(text)}**" if style else markdown_text(text))
            case Bullets(items):
                parts.append("\n".join(f"- {markdown_text(item)}" for item in items))
            case Picture(name, caption):
                parts.append(f"![{name}](figures/{name}.png)\n\n{markdown_text(caption)}")
            case Table():
                parts.append(markdown_table(block))
    return "\n\n".join(filter(None, parts)) + "\n"


def to_latex(table: Table) -> str:
    """A table environment that needs only the booktabs package."""

    def text(value: object) -> str:
        escaped = "".join(
            _LATEX.get(character, character) for character in " ".join(str(value).split())
        )
        return (
            escaped.replace("--", "-{}-")
            .replace(r"rho\_V", r"$\rho_V$")
            .replace(r"eps\_RMS", r"$\varepsilon_\mathrm{RMS}$")
        )

    rows = [
        [rf"\textbf{{{text(c)}}}" if (i, j) in table.bold else text(c) for j, c in enumerate(row)]
        for i, row in enumerate(table.cells.to_numpy())
    ]
    lengths = table.cells.map(lambda cell: len(str(cell))).max()
    long = (lengths > 30).to_numpy()  # These wrap, and share the width that the others leave.
    spare = max(0.95 - _LETTER_WIDTH * lengths[~long].sum(), 0.3)
    wrapped = f"p{{{spare / max(long.sum(), 1):.2f}\\linewidth}}"
    columns = "".join(wrapped if long[j] else "lr"[j >= table.labels] for j in range(long.size))
    size = r"\scriptsize" if long.size > 6 else r"\footnotesize"
    lines = [
        *(r"\begin{table}", rf"\centering{size}\setlength{{\tabcolsep}}{{3pt}}"),
        rf"\caption{{{text(table.caption)}}}",
        *(rf"\begin{{tabular}}{{{columns}}}", r"\toprule"),
        " & ".join(map(text, table.cells)) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        *(r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"
