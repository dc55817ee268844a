"""How figures look: one colour and marker per model, and the frame around every plot.

Every figure is drawn at the size that a journal prints it: one column or two columns wide, with no
letter under 8 points. What its data is goes into its caption. Only a figure from `plot`, which has
no caption, says that in a footer.
"""

import io
import pickle
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text

from fadebench.report.document import Picture
from fadebench.support import notices
from fadebench.support.errors import warn
from fadebench.support.files import PathLike, suffix_of, write_whole
from fadebench.support.garbage import collect_seldom
from fadebench.support.notices import Code, Notice
from fadebench.support.parallel import Helper, cores
from fadebench.support.text import some

# Okabe and Ito's colours, with some of Tol's and a brown. Related models share a colour, and no two
# share a marker, so colour is never the only cue.
_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_SKY, _PURPLE, _WINE, _INDIGO, _OLIVE = "#56B4E9", "#CC79A7", "#882255", "#332288", "#999933"
_TEAL, _BROWN = "#44AA99", "#7A4A1E"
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
    "itu-p2001": (_ORANGE, "1", "--"),
    "stutzman-sam": (_TEAL, "2", "-"),
    "ghiani": (_TEAL, (6, 1, 0), "--"),  # A star of six points.
    "garcia-lopez": (_OLIVE, (4, 1, 0), "--"),  # And one of four.
    "consensus": (_BROWN, "8", "-"),
}
# For users' models, in colours of their own. Black is kept for the measurements.
_SPARE_COLOURS = ("#E4002B", "#7B2FF7", "#00A5B5", "#FF5FA2", "#5C8A00", "#B8860B", "#4A6FA5")
_SPARE_MARKERS = ("d", "h", "3", "4", "|", "_")
OTHERS: dict[str, Any] = {
    "color": "#b4b4b4",
    "linewidth": 0.8,
    "zorder": 1,
}  # Behind those in colour.
# In grey, a line is known by these alone. The circle is kept for the measurements.
_PRINT_MARKERS = ("D", "s", "^", "v", "x", "*", "+", "<", ">", "p", "1")
_PRINT_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 2.2)))
COLUMN_INCHES = 3.5  # The widths that the IEEE asks for.
PAGE_INCHES = 7.16
SMALLEST_POINTS = 8
_MAX_LEGEND_COLUMNS = 5
_FOOTER_LETTERS_AN_INCH = 15
_FONT = "DejaVu Sans"  # Matplotlib's own.
_SETTINGS = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": "medium",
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
_TICKS_IN_A_DECADE = ((200, (1,)), (30, (1, 3)), (4, (1, 2, 5)))  # By the axis's range.
Draw = Callable[["Canvas"], None]


class Drawing(NamedTuple):
    """A figure that is not drawn yet. A `narrow` one is one column wide, and not two."""

    draw: Draw
    caption: str = ""
    narrow: bool = False


def styles(names: Iterable[str], own: Iterable[str] = ()) -> dict[str, dict[str, Any]]:
    """Plot arguments for each model. A built-in one looks the same in every report.

    `own` are the user's models, which may have taken a built-in name.
    """
    spare = {
        name: (_SPARE_COLOURS[i % 7], _SPARE_MARKERS[i % 6], "-.")
        for i, name in enumerate(sorted({*names} - _BUILT_IN.keys() | {*own}))
    }
    keys = ("color", "marker", "linestyle")
    looks: dict[str, dict[str, Any]] = {
        name: dict(zip(keys, look, strict=True)) for name, look in (_BUILT_IN | spare).items()
    }
    return looks | {name: looks[name] | {"zorder": 3} for name in spare}  # In front of ours.


def for_grey_print(looks: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """The looks of a few lines, with markers and dashes that differ plainly without colour.

    The first is solid and filled, so that the eye finds it first. Every colour is darkened, since
    a yellow would print as a pale grey.
    """
    colours = {
        name: tuple(0.8 * part for part in to_rgb(look["color"])) for name, look in looks.items()
    }
    return {
        name: {
            "color": colour,
            "marker": _PRINT_MARKERS[index % len(_PRINT_MARKERS)],
            "linestyle": _PRINT_DASHES[index % len(_PRINT_DASHES)],
            "markerfacecolor": "white" if index else colour,
            "markersize": 4,
            "linewidth": 1.1,
            "zorder": 2 if index else 3,
        }
        for index, (name, colour) in enumerate(colours.items())
    }


def short(name: object, width: int = 24) -> str:
    """A name cut to fit a label. Chinese and Japanese letters are twice as wide as others."""
    text = _printable(str(name))
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    letters = width * len(text) // max(len(text) + wide, 1)
    end = min(7, letters // 3)
    return text if len(text) <= letters else f"{text[: letters - end - 1]}…{text[-end:]}"


def _has(font_file: str, letter: str) -> bool:
    return bool(font_manager.get_font(font_file).get_char_index(ord(letter)))


@cache
def _font_with(letter: str) -> str | None:
    """The name of an installed font that has a letter. Matplotlib's own list may be out of date."""
    for file in sorted(font_manager.findSystemFonts(), key=lambda file: "Regular" not in file):
        with suppress(OSError, RuntimeError, ValueError):  # A font that cannot be scaled, or read.
            if _has(file, letter):
                font_manager.fontManager.addfont(file)
                return font_manager.get_font(file).family_name
    return None


def _choose_fonts(texts: Iterable[Text]) -> set[str]:
    """Give each text fonts for the letters that the usual one lacks; and those that none has."""
    usual, missing = str(font_manager.findfont(_FONT)), set()
    for text in (text for text in texts if not text.get_text().isascii()):
        fonts = {
            c: _font_with(c) for c in text.get_text() if c.isprintable() and not _has(usual, c)
        }
        text.set_fontfamily([_FONT, *dict.fromkeys(filter(None, fonts.values()))])
        missing |= {letter for letter, font in fonts.items() if font is None}
    return missing


class _ShownFigure(Figure):
    """A notebook shows this without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with _our_style():
            self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


class Canvas:
    """A figure that is laid out for a page or, if `narrow`, for one column or a phone."""

    def __init__(self, footer: str, *, narrow: bool = False) -> None:
        self.narrow, self._footer = narrow, footer
        self.figure: Figure = _ShownFigure(dpi=200 if narrow else 150)
        FigureCanvasAgg(self.figure)
        self._legend: dict[str, Any] = {}
        self.missing_letters: set[str] = set()

    def panels(
        self, count: int, columns: int, height: float, *, narrow_columns: int = 1, **shared: Any
    ) -> list[Any]:
        """Axes in a grid, each `height` inches tall."""
        columns = min(narrow_columns if self.narrow else columns, count)
        rows = -(-count // columns)
        width = COLUMN_INCHES if self.narrow else PAGE_INCHES
        self.figure.set_size_inches(width, rows * height + 0.4)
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
        self.missing_letters = _choose_fonts(self.figure.findobj(Text))
        lines = textwrap.wrap(self._footer, int(width * _FOOTER_LETTERS_AN_INCH))
        footer_inches = 0.14 * len(lines) + 0.04
        legend = self._widest_legend() if self._legend else None
        legend_inches = legend.get_window_extent().height / self.figure.dpi + 0.05 if legend else 0
        total_inches = height + legend_inches + footer_inches
        self.figure.set_size_inches(width, total_inches)
        self._lay_out((legend_inches + footer_inches) / total_inches)
        if legend:
            legend.set_bbox_to_anchor((0.5, footer_inches / total_inches))
        if lines:
            look: dict[str, Any] = {"size": SMALLEST_POINTS, "color": "#444444", "va": "bottom"}
            footer = self.figure.text(0.01, 0.04 / total_inches, "\n".join(lines), **look)
            self.missing_letters |= _choose_fonts([footer])

    def _widest_legend(self) -> Legend:
        """The legend, in as many columns as fit the figure."""
        columns = min(len(self._legend), 3 if self.narrow else _MAX_LEGEND_COLUMNS)
        while True:
            # Labels are set afterwards, because Matplotlib may hide one that starts with "_".
            legend = self.figure.legend(
                list(self._legend.values()),
                ["x"] * len(self._legend),
                loc="lower center",
                ncols=columns,
                handlelength=2.8,
                handletextpad=0.5,
                columnspacing=1 if self.narrow else 2,
                borderpad=0.2,
                borderaxespad=0,
            )
            for text, label in zip(legend.get_texts(), self._legend, strict=True):
                text.set_text(label)
            self.missing_letters |= _choose_fonts(legend.get_texts())
            if columns == 1 or legend.get_window_extent().width <= self.figure.bbox.width:
                return legend
            legend.remove()
            columns -= 1

    def _lay_out(self, bottom: float) -> None:
        """Once, for all formats. A figure that keeps a layout engine is drawn twice for each."""
        TightLayoutEngine(pad=0.5, h_pad=0.9, w_pad=0.9, rect=(0, bottom, 1, 1)).execute(
            self.figure
        )

    def encoded(self, ending: str, caption: str = "") -> bytes:
        """The figure as a file's content, with the caption among the file's properties."""
        return _encoded(self.figure, ending, caption)


def _encoded(figure: Figure, ending: str, caption: str) -> bytes:
    return _png_file(figure, caption) if ending == "png" else _vector_file(figure, ending, caption)


def _png_file(figure: Figure, caption: str) -> bytes:
    from PIL import Image, PngImagePlugin

    canvas = figure.canvas
    if not isinstance(canvas, FigureCanvasAgg):  # A figure loses it on the way to another process.
        canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    # A palette takes a third of the space, and plots have few colours.
    image = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[np.asarray(image)[0, 0]] = 255  # This quick method leaves the paper a little grey.
    image.putpalette(palette.ravel().tolist())
    properties = PngImagePlugin.PngInfo()
    properties.add_text("Description", _printable(caption))
    buffer = io.BytesIO()
    image.save(buffer, "png", dpi=(figure.dpi, figure.dpi), pnginfo=properties)
    return buffer.getvalue()


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _vector_file(figure: Figure, ending: str, caption: str) -> bytes:
    # With no date, the same figure is the same file.
    properties = {
        "svg": {"Date": None, "Description": _printable(caption)},
        "pdf": {"CreationDate": None, "Subject": _printable(caption)},
    }
    buffer = io.BytesIO()
    figure.savefig(buffer, format=ending, metadata=properties[ending])
    return buffer.getvalue()


def _files_of(
    pickled_figure: bytes, endings: Sequence[str], caption: str, narrow: bool
) -> dict[str, bytes]:
    with _our_style(narrow=narrow):  # The size of the letters decides how many ticks an axis gets.
        figure = pickle.loads(pickled_figure)  # Our own, and never from a file.
        return {ending: _encoded(figure, ending, caption) for ending in endings}


def _warm_up() -> None:
    """Have the libraries behind each format loaded before the first figure comes."""
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, "a")
    _files_of(pickle.dumps(figure), ("png", "svg", "pdf"), "", narrow=False)


Files = Callable[[], dict[str, bytes]]
_hand_over: ContextVar[Callable[[Files], Files] | None] = ContextVar("hand_over", default=None)


@contextmanager
def with_second_core() -> Iterator[None]:
    """Let another process turn figures into files, which takes two fifths of a report's time."""
    with ExitStack() as stack:
        with suppress(OSError):  # Where no process can start, this one does all the work.
            if cores() > 1:
                thread = stack.enter_context(ThreadPoolExecutor(1))
                helper = stack.enter_context(closing(Helper(collect_seldom.__module__)))
                thread.submit(helper.do, collect_seldom)
                thread.submit(helper.do, _warm_up)

                def hand_over(task: Files) -> Files:
                    future = thread.submit(helper.do, task)
                    # What the helper has not begun in time, or has failed at, is done here.
                    return cache(
                        lambda: task() if future.cancel() or future.exception() else future.result()
                    )

                stack.callback(_hand_over.reset, _hand_over.set(hand_over))
        yield


def plain_log(axis: Any, ticks: Sequence[float] | None = None) -> None:
    """Make an axis logarithmic, with ticks as ordinary numbers. Call it after plotting."""
    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = sorted(axis.get_view_interval())
    steps = next((each for ratio, each in _TICKS_IN_A_DECADE if high / low > ratio), range(1, 10))
    axis.set_major_locator(
        ticker.LogLocator(subs=tuple(steps)) if ticks is None else ticker.FixedLocator(ticks)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


@contextmanager
def _our_style(*, narrow: bool = False) -> Iterator[None]:
    letters = {"font.size": SMALLEST_POINTS} if narrow else {}
    our_settings = matplotlib.style.context(["default", _SETTINGS, letters])
    # Warnings here are about glyphs that the font lacks, or limits of a degenerate axis.
    with our_settings, warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def _drawn(drawing: Drawing, footer: str = "") -> Iterator[Canvas]:
    with _our_style(narrow=drawing.narrow):
        canvas = Canvas(footer, narrow=drawing.narrow)
        drawing.draw(canvas)
        canvas.finish()
        yield canvas


def font_flags(missing_letters: Iterable[str]) -> list[Notice]:
    """Name the font to install, if figures have letters that no font can draw."""
    if not (letters := sorted(set(missing_letters))):
        return []
    text = (
        f"figures show boxes for {some(letters)}, since no installed font has those letters. "
        "Install the Noto font for their script, such as Noto Sans CJK, and draw again."
    )
    return [notices.warning(Code.FONT_MISSING, text)]


def picture(
    name: str,
    drawing: Drawing,
    endings: Sequence[str] = ("png", "svg", "pdf"),
    *,
    on_page: bool = True,
) -> Picture:
    """Draw a figure for its files and the page; and a wide one again, for a phone."""
    hand_over = _hand_over.get()
    with _drawn(drawing) as canvas:
        missing = frozenset(canvas.missing_letters)
        later: Files = dict
        # The other process does not know the fonts that were added here.
        if hand_over is not None and not _font_with.cache_info().currsize:
            pickled = pickle.dumps(canvas.figure)
            later = hand_over(partial(_files_of, pickled, endings, drawing.caption, drawing.narrow))
            endings = ()
        files = {ending: canvas.encoded(ending, drawing.caption) for ending in endings}
    phone_png = b""
    if on_page and not drawing.narrow:
        with _drawn(drawing._replace(narrow=True)) as canvas:
            phone_png = canvas.encoded("png")
    return Picture(name, drawing.caption, files, phone_png, drawing.narrow, on_page, missing, later)


def one_figure(
    drawing: Drawing, footer: str, out: PathLike | None, inputs: Iterable[Path]
) -> Figure:
    """Draw a figure, and write it as a PNG, SVG or PDF file if one is named."""
    ending = "" if out is None else suffix_of(out, ".png", ".svg", ".pdf")[1:]
    with _drawn(drawing, footer) as canvas:
        if out is not None:
            write_whole(out, canvas.encoded(ending, drawing.caption), inputs)
    for flag in font_flags(canvas.missing_letters):
        warn(flag)
    return canvas.figure
