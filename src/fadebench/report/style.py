"""How figures look: one colour and marker per model, and the frame around every plot."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fadebench.report.document import Picture
from fadebench.support.files import PathLike, suffix_of, write_whole

# Okabe and Ito's colours, with three of Tol's. Related models share a colour, and no two
# share a marker, so colour is never the only cue.
_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_SKY, _PURPLE, _WINE, _INDIGO, _OLIVE = "#56B4E9", "#CC79A7", "#882255", "#332288", "#999933"
_BUILT_IN = {
    "livieratos": (_VERMILION, "o", "-"),
    "itu-p530-17": (_BLUE, "s", "-"),
    "itu-p530-18": (_BLUE, "x", "--"),
    "itu-p530-19": (_BLUE, "+", ":"),
    "itu-p530-13": (_SKY, "D", "--"),
    "crane-global": (_GREEN, "^", "-"),
    "silva-mello": (_ORANGE, "v", "-"),
    "uk-ral": (_PURPLE, "P", "-"),
    "lin": (_INDIGO, "*", "-"),
    "moupfouma-1984": (_WINE, "<", "--"),
    "moupfouma-2009": (_WINE, ">", "-"),
    "akuon": (_OLIVE, "p", "-"),
    "excell": (_GREEN, "X", "--"),
    "excell-radar": (_INDIGO, "H", ":"),
}
_SPARE_COLOURS = ("#000000", _VERMILION, _SKY, _ORANGE, _INDIGO, _PURPLE, _GREEN)
_SPARE_MARKERS = ("d", "h", "1", "2", "3", "8", "4", "|")
OTHERS: dict[str, Any] = {
    "color": "#b4b4b4",
    "linewidth": 0.8,
    "zorder": 1,
}  # Behind those in colour.
_SETTINGS = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # Or it is worked out again, from all the ticks, for every drawing.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "fadebench",
}
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_TICKS_IN_A_DECADE = ((200, (1,)), (30, (1, 3)), (4, (1, 2, 5)))  # By the axis's range.
Draw = Callable[["Canvas"], None]


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Plot arguments for each model. A built-in one looks the same in every report."""
    # A group of identical models, such as itu-p530-17/18/19, looks like its first.
    firsts = {name: re.split("/| = ", name)[0] for name in names if name not in _BUILT_IN}
    groups = {name: _BUILT_IN[first] for name, first in firsts.items() if first in _BUILT_IN}
    others = sorted(firsts.keys() - groups.keys())
    spare = {
        name: (_SPARE_COLOURS[i % 7], _SPARE_MARKERS[i % 8], "-.") for i, name in enumerate(others)
    }
    keys = ("color", "marker", "linestyle")
    return {
        name: dict(zip(keys, look, strict=True))
        for name, look in (_BUILT_IN | groups | spare).items()
    }


def short(name: object, width: int = 24) -> str:
    """A name cut to fit a label."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    return text if len(text) <= width else f"{text[: width - 8]}…{text[-7:]}"


class Canvas:
    """A figure that is laid out for a page or, if `narrow`, for a phone."""

    def __init__(self, footer: str, *, narrow: bool = False) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        self.narrow, self._footer = narrow, footer
        self.figure = Figure(dpi=200 if narrow else 150)
        FigureCanvasAgg(self.figure)
        self._legend: dict[str, Any] = {}

    def panels(
        self, count: int, columns: int, height: float, *, narrow_columns: int = 1, **shared: Any
    ) -> list[Any]:
        """Axes in a grid, each `height` inches tall."""
        columns = min(narrow_columns if self.narrow else columns, count)
        rows = -(-count // columns)
        self.figure.set_size_inches(3.9 if self.narrow else 7.6, rows * height + 0.4)
        axes = list(self.figure.subplots(rows, columns, squeeze=False, **shared).ravel())
        for index in range(count, len(axes)):
            axes[index].remove()
            axes[index - columns].tick_params(labelbottom=True)
        return axes[:count]

    def legend(self, label: str, handle: Any) -> None:
        """Add an entry to the legend, which stands below the plots."""
        self._legend.setdefault(label, handle)

    def finish(self) -> None:
        """Put the legend and the footer in strips of their own, clear of the data."""
        width, height = self.figure.get_size_inches()
        lines = textwrap.wrap(self._footer, int(width * 17))
        longest = max(map(len, self._legend), default=1)
        columns = max(min(int(width / (0.075 * longest + 0.65)), 5), 1)
        footer = 0.13 * len(lines) + 0.06
        strip = footer + 0.2 * -(-len(self._legend) // columns) + 0.08 * bool(self._legend)
        self.figure.set_size_inches(width, total := height + strip)
        self._lay_out(strip / total)
        self.figure.text(0.01, 0.04 / total, "\n".join(lines), size=7, color="#555555", va="bottom")
        if self._legend:
            # Labels are set afterwards, because Matplotlib may hide one that starts with "_".
            legend = self.figure.legend(
                list(self._legend.values()),
                ["x"] * len(self._legend),
                loc="lower center",
                bbox_to_anchor=(0.5, footer / total),
                ncols=columns,
                handlelength=2.8,
                borderaxespad=0,
            )
            for text, label in zip(legend.get_texts(), self._legend, strict=True):
                text.set_text(label)

    def _lay_out(self, bottom: float) -> None:
        """Once, for all formats. A figure that keeps a layout engine is drawn twice for each."""
        from matplotlib.layout_engine import TightLayoutEngine

        TightLayoutEngine(pad=0.5, h_pad=0.9, w_pad=0.9, rect=(0, bottom, 1, 1)).execute(
            self.figure
        )

    def encoded(self, ending: str) -> bytes:
        """The figure as a file's content."""
        buffer = io.BytesIO()
        if ending != "png":
            self.figure.savefig(buffer, format=ending, metadata=_NO_DATE[ending])
            return buffer.getvalue()
        from PIL import Image

        self.figure.canvas.draw()
        image = Image.fromarray(np.asarray(self.figure.canvas.buffer_rgba()))  # type: ignore[attr-defined]
        # A palette takes a third of the space, and plots have few colours.
        image = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        palette = np.reshape(image.getpalette() or [], (-1, 3))
        palette[np.asarray(image)[0, 0]] = 255  # This quick method leaves the paper a little grey.
        image.putpalette(palette.ravel().tolist())
        image.save(buffer, "png")
        return buffer.getvalue()


def plain_log(axis: Any, ticks: Sequence[float] | None = None) -> None:
    """Make an axis logarithmic, with ticks as ordinary numbers. Call it after plotting."""
    from matplotlib import ticker

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = sorted(axis.get_view_interval())
    steps = next((each for ratio, each in _TICKS_IN_A_DECADE if high / low > ratio), range(1, 10))
    axis.set_major_locator(
        ticker.LogLocator(subs=tuple(steps)) if ticks is None else ticker.FixedLocator(ticks)
    )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(ticker.NullLocator())


@contextmanager
def _drawn(draw: Draw, footer: str, *, narrow: bool = False) -> Iterator[Canvas]:
    import matplotlib.style

    # Warnings here are about glyphs that the font lacks, or limits of a degenerate axis.
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings(action="ignore"):
        canvas = Canvas(footer, narrow=narrow)
        draw(canvas)
        canvas.finish()
        yield canvas


def picture(
    name: str,
    caption: str,
    draw: Draw,
    footer: str,
    endings: Sequence[str] = ("png", "svg", "pdf"),
    *,
    on_page: bool = True,
) -> Picture:
    """Draw a figure for its files and the page, and again for a phone."""
    with _drawn(draw, footer) as canvas:
        files = {ending: canvas.encoded(ending) for ending in endings}
    if not on_page:
        return Picture(name, caption, files, b"", on_page=False)
    with _drawn(draw, footer, narrow=True) as canvas:
        return Picture(name, caption, files, canvas.encoded("png"))


def write_figure(out: PathLike, draw: Draw, footer: str, inputs: Iterable[Path]) -> None:
    """Draw one figure into a PNG, SVG or PDF file."""
    ending = suffix_of(out, ".png", ".svg", ".pdf")[1:]
    with _drawn(draw, footer) as canvas:
        write_whole(out, canvas.encoded(ending), inputs)
