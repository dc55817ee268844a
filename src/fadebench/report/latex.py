"""A report's tables in LaTeX, and a document that gathers them with its figures."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator

from fadebench.report.document import Block, Bullets, Heading, Paragraph, Picture, Table

# The letters of \footnotesize and of \scriptsize that fit across the page of a plain article.
_LETTERS = {r"\footnotesize": 80, r"\scriptsize": 86}
_GAP = 1.5  # Between columns, in letters.
_LONG = 30  # A column of longer cells wraps.
_SPECIAL = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "−": "$-$",
    "≥": r"$\ge$",
    "≤": r"$\le$",
    "→": r"$\to$",
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
}
_FORMULAS = {
    r"rho\_V": r"$\rho_V$",
    r"eps\_RMS": r"$\varepsilon_\mathrm{RMS}$",
    r"A/(k Rp\textasciicircum{}alpha)": r"$A/(k R_p^\alpha)$",
    r"A/(k Rp\textasciicircum{}alpha d)": r"$A/(k R_p^\alpha d)$",
    r"c1 d\_ITU\textasciicircum{}c2 d\textasciicircum{}c3": r"$c_1 d_\mathrm{ITU}^{c_2} d^{c_3}$",
}
_KNOWN = "ßøØæÆœŒłŁ°±×µ²³·–—\u2018’“”…"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_GREEK = re.compile("GREEK SMALL LETTER (ALPHA|BETA|GAMMA|DELTA|EPSILON|MU|PI|RHO|SIGMA|TAU)")


def _character(character: str) -> str:
    """A letter that pdflatex's default fonts lack stops it, so such a one is given by its code."""
    base, *marks = list(unicodedata.normalize("NFD", character))
    if character in _SPECIAL:
        return _SPECIAL[character]
    is_latin = " " <= base <= "~" and len(marks) < 2 and all(mark in _ACCENTS for mark in marks)
    if character in _KNOWN or (is_latin and ord(character) < 0x180):
        return character
    greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    return f"$\\{greek[1].lower()}$" if greek else f"{{[}}U+{ord(character):04X}{{]}}"


def _text(value: object) -> str:
    text = "".join(map(_character, " ".join(str(value).split()))).replace("--", "-{}-")
    # An opening quotation mark, single or double.
    text = re.sub(r"(?:^|(?<=[ (]))''?(?=\S)", lambda mark: "`" * len(mark[0]), text)
    text = re.sub(r"(?:^|(?<=[ }]))-(?=\d)", "$-$", text)
    for written, formula in _FORMULAS.items():
        text = text.replace(written, formula)
    return text


def to_latex(table: Table) -> str:
    """A table environment, as narrow as its content allows."""

    def cell(value: object, at: tuple[int, int]) -> str:
        font = "textbf" if at in table.bold else "textit" if at in table.faint else ""
        return f"\\{font}{{{_text(value)}}}" if font else _text(value)

    headers = [str(header) for header in table.cells]
    widths = [max(len(str(value)) for value in column) for column in table.cells.to_numpy().T]
    whole = [max(width, len(header)) for width, header in zip(widths, headers, strict=True)]
    size = next((s for s, most in _LETTERS.items() if _across(whole) <= most), r"\scriptsize")
    if _across(whole) > _LETTERS[size]:  # Headers are then wrapped to the width of their cells.
        whole = [max(w, *map(len, h.split() or [""])) for w, h in zip(widths, headers, strict=True)]
    wraps = [width > _LONG and _across(whole) > _LETTERS[size] for width in widths]
    fixed = _across([0 if wrap else width for width, wrap in zip(whole, wraps, strict=True)])
    share = max(1 - fixed / _LETTERS[size], 0.3) / max(sum(wraps), 1)
    sides = ["l" if j < table.labels else "r" for j in range(len(headers))]
    columns = "".join(
        f"p{{{share:.2f}\\linewidth}}" if w else s for w, s in zip(wraps, sides, strict=True)
    )

    def head(header: str, side: str, width: int) -> str:
        words = textwrap.wrap(header, width) or [""]
        lines = r"\\".join(map(_text, words))
        return rf"\shortstack[{side}]{{{lines}}}" if words[1:] else lines

    rows = [
        [cell(c, (i, j)) for j, c in enumerate(row)] for i, row in enumerate(table.cells.to_numpy())
    ]
    lines = [
        *(r"\begin{table}", r"\centering", rf"\caption{{{_text(table.caption)}}}"),
        rf"\smallskip{size}\setlength{{\tabcolsep}}{{3pt}}",
        *(rf"\begin{{tabular}}{{{columns}}}", r"\toprule"),
        " & ".join(map(head, headers, sides, whole)) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        *(r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"


def _across(widths: list[int]) -> float:
    return sum(widths) + _GAP * len(widths)


_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[margin=25mm]{geometry}
\usepackage{lmodern,booktabs,graphicx}
% Each table and figure stays where it is listed, however many there are.
\usepackage{float}
\floatplacement{table}{H}
\floatplacement{figure}{H}
\raggedbottom
\sloppy"""


def to_latex_document(title: str, blocks: Iterable[Block]) -> str:
    """An article that takes its tables and figures from the folders beside it."""
    lines = [_PREAMBLE, r"\begin{document}", rf"\section*{{{_text(title)}}}"]
    lines += [line for block in blocks for line in _in_document(block)]
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def _in_document(block: Block) -> Iterator[str]:
    match block:
        case Heading(text):
            yield rf"\subsection*{{{_text(text)}}}"
        case Paragraph(text):
            yield f"{_text(text)}\n"
        case Bullets(items) if items:
            yield r"\begin{itemize}"
            yield from (rf"\item {_text(item)}" for item in items)
            yield r"\end{itemize}"
        case Table(name):
            yield rf"\input{{tables/{name}.tex}}"
        case Picture(name, caption):
            yield r"\begin{figure}"
            yield rf"\includegraphics[width=\linewidth]{{figures/{name}.pdf}}"
            yield rf"\caption{{{_text(caption)}}}"
            yield r"\end{figure}"
