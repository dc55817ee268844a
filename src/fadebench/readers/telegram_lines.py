"""A disdrometer's log as lines of fields, whichever way its logger wraps and joins them."""

import gzip
import re
import zlib
from itertools import islice
from pathlib import Path

from fadebench.errors import InputError
from fadebench.readers.file_types import file_type
from fadebench.readers.tables.decoding import read_text

FEWEST_COUNTS = 400
SEARCHED_LINES = 20
_SEARCHED_CHARACTERS = 200_000
_PARSIVEL_BINS = 1024
_PADDING = ' "\x02\x03'  # Spaces, quotes, and the marks of a serial message's start and end.
# Counts may be joined by another mark than the fields are. Lindenberg's end in '/R'.
_COUNTS = re.compile(rf"(?<![\d.:])\d+([;,/\t ])(?:\d+\1){{{FEWEST_COUNTS},}}(?:\d+(?![\d.:-])|R)?")
_SPECTRUM = re.compile(r"<SPECTRUM>(.*?)</SPECTRUM>")
# The Parsivel's answer to CS/PA has a line for each numbered value. Number 93 is the counts.
_NUMBERED = re.compile(r"^\W*?(\d\d):(.*)$", re.MULTILINE)
_TO_COUNTS = re.compile(r".*?\n93:[^\n]*", re.DOTALL)
_NUMBERED_KEPT = ("01", "05", "07", "08", "09", "13", "14", "16", "17", "18", "21", "20", "93")
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?")

Lines = dict[int, list[str]]  # The fields of each line, by its number in the file.


def read_lines(path: Path, *, only_first: bool = False) -> Lines:
    """The lines that hold anything, with every count in a field of its own."""
    text = _text(path, _SEARCHED_CHARACTERS if only_first else -1)
    if "\n93:" in text:
        lines = _numbered_values(text)
    else:
        lines = {number: line for number, line in enumerate(text.splitlines(), 1) if line.strip()}
    if only_first:
        lines = dict(islice(lines.items(), SEARCHED_LINES))
    if "<SPECTRUM>" in text:
        lines = {number: _SPECTRUM.sub(_written_out, line) for number, line in lines.items()}
    head = list(islice(lines.values(), SEARCHED_LINES))
    delimiter = _delimiter(head)
    if any((found := _COUNTS.search(line)) and found[1] != delimiter for line in head):

        def rejoined(counts: re.Match[str]) -> str:
            return counts[0].removesuffix("R").rstrip(counts[1]).replace(counts[1], delimiter)

        lines = {number: _COUNTS.sub(rejoined, line) for number, line in lines.items()}
    return {number: _fields(line, delimiter) for number, line in lines.items()}


def _text(path: Path, most_characters: int) -> str:
    if file_type(path) != "gzip":
        return read_text(path, most_characters)
    try:
        with gzip.open(path, "rt", encoding="utf-8-sig", errors="replace") as handle:
            return handle.read(most_characters)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is not a whole gzip file ({error}). Copy it again.") from None


def _delimiter(head: list[str]) -> str:
    """The commonest mark beside the counts. Commas may be decimal, or join a Parsivel's sizes."""
    telegrams = [line for line in head if _COUNTS.search(line)] or head
    beside = "".join(_COUNTS.sub(r"\1", line) for line in telegrams)
    return ";" if beside.count(";") >= 2 * len(telegrams) else max(";,\t", key=beside.count)


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter != "," and '"' in line:
        # A Campbell logger writes its own stamp and number, then the whole telegram in quotes.
        line = re.sub(r'(?<="),|,(?=")', delimiter, line)
    return [field.strip(_PADDING) for field in line.split(delimiter)]


def _written_out(spectrum: re.Match[str]) -> str:
    """OTT's own software leaves out every zero, and writes ZERO for a dry minute."""
    if spectrum[1] == "ZERO":
        return ";".join(["000"] * _PARSIVEL_BINS)
    counts = re.split("[;,]", spectrum[1])
    counts = counts[:-1] if len(counts) == _PARSIVEL_BINS + 1 else counts
    return ";".join(number or "000" for number in counts)


def _numbered_values(text: str) -> dict[int, str]:
    """Each telegram of many lines as one line, with the logger's stamp if one comes before it."""
    lines, number = {}, 1
    for telegram in _TO_COUNTS.findall(text[: text.rfind("\n93:") + 10_000]):
        number += telegram.count("\n")
        stamp = _STAMP.search(telegram)
        values = dict(_NUMBERED.findall(_STAMP.sub("", telegram)))
        fields = (values.get(name, "").strip().rstrip(";/") for name in _NUMBERED_KEPT)
        lines[number] = ";".join([stamp[0] if stamp else "", *fields])
    return lines
