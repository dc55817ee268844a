"""Turning columns of cells into numbers and text.

- `0.01`, `0.01%`, `1e-2`, `10^-2` and an Excel cell that shows 0.01% are the same percentage.
- `>40` is a lower bound on the attenuation. If every value of a curve is written so, they are
  thresholds.
- A number with a footnote's mark, such as `31*` or `5²`, is refused.
- Empty cells, `NA`, `n/a`, `NaN`, `null`, `-`, `-999` and `-9999` are missing, except as a link or
  site name.
- A formula without a saved result is refused, and so is one that its writer saved as 0 for Excel to
  work out.
- A quoted cell may run over lines. If those look like rows of the table, it is refused as a stray
  quotation mark.
- Identifiers stay as typed: `007` is not `7`.
- The decimal mark is found from the table's own numbers. `1,234` is refused where nothing settles
  it.
- UTF-8 and UTF-16 are recognised. A legacy code page is guessed, with a note; only names depend on
  it.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fadebench.arrays import Bools, Floats
from fadebench.readers.meanings import Quantity, simplified

_MISSING_WORDS = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
}
_MISSING_NUMBERS = (-999.0, -9999.0)
_CELL = re.compile(
    r"(>=?|≥)?\s*([-+]?(?:\d(?:[\d.,]|[ '’]\d{3})*|[.,]\d+))(e[-+]?\d+)?\s*(.*)", re.IGNORECASE
)
# What a spreadsheet shows for a failed formula, in any language: #DIV/0!, #WERT!, #NAME?, #N/A.
_FORMULA_ERROR = re.compile(r"#(\S+[!?]|N/?[ADV])")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?")
_PLAIN_DECIMAL = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"
_POWER_OF_TEN = re.compile(r"(?:(?<=\d)\s*[x×·*]\s*|(?<![\d.,]))10(\^\(?[-−]\d\)?|\^0|⁰|⁻[¹²³⁴-⁹])")
_RAISED_MARK = re.compile(r"\d\s*[⁰¹²³⁴-⁹½¼¾]|^\s*[⁰¹²³⁴-⁹]")
_ESCAPED = re.compile(r"'+[=+\-@\t\r]")
_AS_TEXT = re.compile(r'="(.*)"')


def _grouped(mark: str, decimal: str) -> str:
    return rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d+)?"


class Markers(NamedTuple):
    """The words and numbers that stand for an empty cell."""

    words: frozenset[str]
    numbers: tuple[float, ...]

    @classmethod
    def including(cls, extra: Iterable[str | float]) -> "Markers":
        """The usual markers and a user's own."""
        words = {str(marker).strip().lower() for marker in extra}
        numbers = [float(w.replace(",", ".")) for w in words if _PLAIN_NUMBER.fullmatch(w)]
        return cls(frozenset(words | _MISSING_WORDS), (*_MISSING_NUMBERS, *numbers))

    def without_errors(self) -> "Markers":
        """These markers, but for what a spreadsheet shows for a failed lookup."""
        return self._replace(words=self.words - {"#n/a", "#na"})

    def found_in(self, values: Floats) -> Bools:
        """Where the values are markers, even after storage in single precision."""
        found = np.zeros(values.shape, bool)
        if values.size:
            low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
            for marker in self.numbers:
                slack = 1e-6 * abs(marker)
                if low - slack <= marker <= high + slack:
                    found |= np.abs(values - marker) <= slack
        return found

    def applied_to(
        self, values: Floats, dry: Sequence[str | float] = (), dry_value: float = 0
    ) -> Floats:
        """The values with NaN for markers, and with `dry_value` for those that mean `dry`."""
        if numbers := tuple(float(value) for value in dry if value != "missing"):
            values = np.where(Markers(frozenset(), numbers).found_in(values), dry_value, values)
        if (marked := self.found_in(values)).any():
            values = np.where(marked, np.nan, values)
        return np.where(np.isnan(values), dry_value, values) if "missing" in dry else values


class _Cell(NamedTuple):
    value: float = np.nan
    bad: bool = False
    own_unit: bool = False
    lower_bound: bool = False


class Numbers(NamedTuple):
    """A column's values. The masks are None where no cell needed a closer look."""

    values: Floats
    bad: Bools | None = None
    own_unit: Bools | None = None
    lower_bound: Bools | None = None


def is_text(column: Any) -> bool:
    """Whether Arrow holds the column as plain strings."""
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def as_floats(column: Any) -> Floats | None:
    """A column of plain numbers as floats, or None if some cell needs a closer look."""
    if pa.types.is_dictionary(column.type) or pa.types.is_temporal(column.type):
        return None
    try:
        if pa.types.is_float32(column.type):  # By the shortest decimal, so that 0.01 stays 0.01.
            distinct = _encoded(column)
            exact = distinct.dictionary.cast(pa.string()).cast(pa.float64())
            column = exact.take(distinct.indices)
        return pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def decimal_mark(columns: Sequence[Any], semicolons: bool) -> str | None:
    """The decimal mark that these columns of text show; None if that is unclear.

    Semicolons between cells are the sign of a locale with decimal commas.
    """

    def shows(mark: str, other: str) -> bool:
        def decimal(column: Any) -> Any:
            grouped = pc.match_substring_regex(column, rf"^\D*{_grouped(mark, other)}\D*$")
            used = pc.match_substring_regex(column, rf"^\W*[\d{other} ]*[{mark}]\d")
            return pc.and_not(used, grouped)

        return any(pc.any(decimal(column)).as_py() for column in columns)

    comma, dot = shows(",", "."), shows(".", ",")
    comma |= semicolons and not dot
    return None if comma == dot else "," if comma else "."


def _number(digits: str, decimal: str | None) -> float:
    """Raises ValueError for what is no number, and for '1,234' when the mark is unknown."""
    digits = re.sub("[ '’]", "", digits)
    for mark, other in (",.", ".,"):
        if re.fullmatch(f"[-+]?{_grouped(mark, other)}", digits):
            if other in digits or digits.count(mark) > 1 or decimal == other:
                return float(digits.replace(mark, "").replace(",", "."))
            if mark == "," and decimal is None:
                raise ValueError(digits)
    return float(digits.replace(",", "."))


def _dictionary_of(texts: Any) -> Any:
    """Sorted names that all differ need no hash table, which is slow once it outgrows the cache."""
    if len(texts) > 1 and not texts.null_count and pc.all(pc.less(texts[:-1], texts[1:])).as_py():
        return pa.DictionaryArray.from_arrays(np.arange(len(texts), dtype=np.int32), texts)
    return pc.dictionary_encode(texts)


def _encoded(column: Any) -> Any:
    if not isinstance(column, pa.ChunkedArray):
        return pc.dictionary_encode(column)
    if is_text(column):  # A link's rows mostly stand together, and runs are quicker than hashing.
        runs = pc.run_end_encode(column.combine_chunks())
        encoded = _dictionary_of(runs.values)
        repeats = np.diff(runs.run_ends.to_numpy(), prepend=0)
        index = encoded.indices.take(np.repeat(np.arange(repeats.size, dtype=np.int32), repeats))
        return pa.DictionaryArray.from_arrays(index, encoded.dictionary, safe=False)
    return pc.dictionary_encode(column).combine_chunks()


def _distinct(column: Any) -> tuple[Any, Any]:
    """A column's distinct cells as text, and the index of each row's (-1 where null)."""
    if pa.types.is_null(column.type):
        column = column.cast(pa.string())
    encoded = _encoded(column)
    index = pc.fill_null(encoded.indices.cast(pa.int32()), -1).to_numpy()
    try:
        return encoded.dictionary.cast(pa.string()), index
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.array([str(cell) for cell in encoded.dictionary.to_pylist()], pa.string()), index


def _as_exponent(match: re.Match[str]) -> str:
    """10^-3 as 1e-3, and the second half of 2×10⁻³ as e-3."""
    digit = unicodedata.normalize("NFKC", match[1].rstrip(")")[-1])
    return f"{'1' if match[0].startswith('10') else ''}e-{digit}"


def _unwrapped(cell: str) -> str:
    wrapped = _AS_TEXT.fullmatch(cell)
    return wrapped[1] if wrapped else cell


def numbers(
    column: Any,
    quantity: Quantity,
    markers: Markers,
    decimal: str | None,
    word: Callable[[str], float | None] = lambda _: None,
    *,
    dots: bool = False,
) -> Numbers:
    """Parse every distinct cell once. A cell that carries its own unit is converted.

    With `dots`, a lone dot is a decimal point whatever `decimal` says.
    """

    def parse(cell: str | None) -> _Cell:
        plain = _POWER_OF_TEN.sub(_as_exponent, cell or "")
        if _RAISED_MARK.search(plain):  # A footnote's ² would become a digit of the number.
            return _Cell(bad=True)
        text = unicodedata.normalize("NFKC", plain).replace("\u200b", "").strip()
        text = _unwrapped(text).removeprefix("'")
        if text.lower() in markers.words:
            return _Cell()
        if (named := word(text)) is not None:
            return _Cell(named, own_unit=True)
        match = _CELL.fullmatch(re.sub("[−–]", "-", text))
        if match is None:
            return _Cell(bad=True)
        greater_than, digits, exponent, unit = match.groups()
        if unit and simplified(unit) not in quantity.units:
            return _Cell(bad=True)
        try:
            value = _number(digits, "." if dots and "," not in digits else decimal)
            if exponent:  # Rounded, so that 1.1e-2 is the same number as 0.011.
                value = float(f"{value * 10.0 ** int(exponent[1:]):.15g}")
        except (ValueError, OverflowError):
            return _Cell(bad=True)
        if unit and value not in markers.numbers:
            value = float(quantity.unit(unit).convert(np.array(value)))
            return _Cell(value, own_unit=True, lower_bound=bool(greater_than))
        return _Cell(value, lower_bound=bool(greater_than))

    distinct, index = _distinct(column)
    # A null has the index -1, and so takes the last row.
    values, *marks = np.array([parse(cell) for cell in (*distinct.to_pylist(), None)]).T
    return Numbers(values[index], *(mark.astype(bool)[index] for mark in marks))


def texts(column: Any, form: str, markers: Markers | None = None) -> pd.Categorical:
    """A column as trimmed text. Without `markers`, only an empty cell is missing."""
    distinct, index = _distinct(column)
    if form != "native":
        distinct = pc.utf8_trim_whitespace(pc.utf8_trim(distinct, "\ufeff\u200b\0 "))
        if not pc.all(pc.string_is_ascii(distinct)).as_py():
            composed = [c and unicodedata.normalize("NFC", c) for c in distinct.to_pylist()]
            distinct = pa.array(composed, pa.string())
    if form == "text" and pc.any(pc.match_substring_regex(distinct, "^['=]")).as_py():
        cells = [c[1:] if _ESCAPED.match(c) else _unwrapped(c) for c in distinct.to_pylist()]
        distinct = pa.array(cells, pa.string())
    absent = sorted(markers.words) if markers and form != "native" else [""]
    empty = pc.is_in(pc.utf8_lower(distinct), pa.array(absent))
    merged = _dictionary_of(pc.if_else(empty, pa.scalar(None, pa.string()), distinct))
    codes = np.append(pc.fill_null(merged.indices, -1).to_numpy(), -1).astype(np.int32)[index]
    return pd.Categorical.from_codes(codes, pd.Index(merged.dictionary.to_pandas()), validate=False)


def own_column(column: Any, form: str, markers: Markers, decimal: str | None) -> Any:
    """A column of the user's own: numbers if every cell is one, else text as typed."""
    if pa.types.is_floating(column.type):
        return as_floats(column)
    is_plain = form != "native" and decimal == "." and is_text(column)
    if is_plain and pc.all(pc.match_substring_regex(column, _PLAIN_DECIMAL)).as_py():
        return markers.applied_to(pc.cast(column, pa.float64()).to_numpy(zero_copy_only=False))
    labels = texts(column, form, markers)
    names = pa.array(labels.categories, pa.string())
    # Codes such as 007, +39 or a 16-digit serial number would lose digits as numbers.
    identifier = pc.match_substring_regex(names, r"^0\d|\d{16}$|[A-DF-Za-df-z>]|^\+")
    if form == "native" or pc.any(pc.and_not(identifier, pc.match_substring(names, "."))).as_py():
        return labels
    parsed = numbers(names, Quantity("", ""), markers, decimal)
    if np.any(parsed.bad) or np.any(parsed.lower_bound):
        return labels
    values = np.where(markers.found_in(parsed.values), np.nan, parsed.values)
    return np.append(values, np.nan)[labels.codes]


def is_formula_error(cell: str) -> bool:
    """Whether a cell is what a spreadsheet shows for a failed formula."""
    return bool(_FORMULA_ERROR.fullmatch(cell.strip()))


def starts_comment(cell: str) -> bool:
    """Whether a row's first cell makes it a comment. A failed formula starts with # too."""
    return cell.startswith("#") and not is_formula_error(cell)
