"""`paper.tex`: a document in IEEEtran that gathers the methods, the tables and the figures.

It only inputs the files beside it, so an author can take each into a paper in the same way.
"""

from collections.abc import Iterable, Iterator

from fadebench.report.document import Block, Bullets, Heading, Paragraph, Picture, Table
from fadebench.report.latex_text import escaped

_PREAMBLE = r"""% Run: pdflatex paper; bibtex paper; pdflatex paper; pdflatex paper
\IfFileExists{IEEEtran.cls}{
  \documentclass[journal]{IEEEtran}
  \newcommand{\referencestyle}{IEEEtran}
}{% The same columns and type, where that class is not installed.
  \documentclass[twocolumn]{article}
  \usepackage[textwidth=43pc,textheight=58pc,columnsep=1pc]{geometry}
  \usepackage{times}
  \newcommand{\referencestyle}{unsrt}
}
\usepackage[T1]{fontenc}
\usepackage{booktabs,graphicx}
% There are many more floats here than text to set them in.
\extrafloats{200}
\raggedbottom
\sloppy"""


def to_latex_figure(picture: Picture) -> str:
    """A float of one column or of both, as the figure was drawn."""
    environment = "figure" if picture.narrow else "figure*"
    lines = [
        rf"\begin{{{environment}}}[!tp]",
        r"\centering",
        rf"\includegraphics[width=\linewidth]{{figures/{picture.name}.pdf}}",
        rf"\caption{{{escaped(picture.caption)}}}\label{{fig:{picture.name}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def to_latex_document(title: str, texts: Iterable[Block], floats: Iterable[Block]) -> str:
    """An article with the methods and some further texts, then the references and the floats."""
    lines = [
        _PREAMBLE,
        r"\begin{document}",
        rf"\title{{{escaped(title)}}}",
        r"\author{}",
        r"\maketitle",
        r"\section*{Methods}",
        r"\input{methods.tex}",
        *(line for block in texts for line in _in_document(block)),
        r"\bibliographystyle{\referencestyle}",
        r"\bibliography{paper}",
        *(line for block in floats for line in _in_document(block)),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _in_document(block: Block) -> Iterator[str]:
    match block:
        case Heading(text):
            yield rf"\section*{{{escaped(text)}}}"
        case Paragraph(text):
            yield f"{escaped(text)}\n"
        case Bullets(items) if items:
            yield r"\begin{itemize}"
            yield from (rf"\item {escaped(item)}" for item in items)
            yield r"\end{itemize}"
        case Table(name):
            yield rf"\input{{tables/{name}.tex}}"
        case Picture(name):
            yield rf"\input{{figures/{name}.tex}}"
