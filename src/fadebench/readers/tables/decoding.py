"""Finding out how a text file is encoded."""

import codecs
import re
from pathlib import Path
from typing import Any, TextIO

from fadebench.errors import InputError
from fadebench.readers.file_types import first_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 22
MENDED_UTF8 = "utf-8 with stray bytes"
_WESTERN = re.compile("[A-Za-zÀ-ÿŠšŽžŒœ°µ·±–—’“”«»€\xa0]+[²³¹]?|[²³¹]")
_ALL_ACCENTED = re.compile("[À-ÿ]{3,}")


def _not_utf8(path: Path) -> bytes | None:
    """A stretch of the file around its first bytes that are not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as handle:
        while block := handle.read(_BLOCK):
            try:
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block)
            except UnicodeDecodeError as error:
                return block[max(0, error.start - 2000) : error.start + 60000]
    return None


def encoding_of(path: Path, given: str | None = None) -> tuple[str, str | None]:
    """The file's encoding, and a note if it had to be guessed."""
    head = first_bytes(path)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name, None
    if given:
        return given, None
    # In UTF-16 without a mark, every other byte of plain text is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return ("utf-16-le" if odd > even else "utf-16-be"), None
    if sum(byte < 9 for byte in head) > len(head) / 100:
        raise InputError(f"{path} is not a table: it holds binary data. Give CSV, xlsx or Parquet.")
    sample = _not_utf8(path)
    if sample is None:
        return "utf-8", None
    text = sample.decode(errors="replace")
    if sum(c > "\x7f" for c in text) > 2 * text.count("\ufffd"):
        return MENDED_UTF8, f"{path.name} is UTF-8 with stray bytes, which were read as cp1252."
    name = _code_page(sample)
    return name, (
        f"{path.name} is not UTF-8 and was read as {name}. Numbers are not affected; "
        "if names look wrong, give --encoding."
    )


def _code_page(sample: bytes) -> str:
    """Tables hold too few letters to tell code pages apart, so prefer the commonest that fits."""
    words = [
        w
        for w in re.split(r"[\x00-\x40\x5b-\x60\x7b-\x7f]+", sample.decode("cp1252", "replace"))
        if not w.isascii()
    ]
    # Western words mix plain and accented letters; Greek or Cyrillic ones would have no plain one.
    if all(_WESTERN.fullmatch(word) and not _ALL_ACCENTED.fullmatch(word) for word in words):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = b" ".join(word for word in sample.split() if not word.isascii())
    match = from_bytes(foreign, cp_isolation=["cp1252"]).best() or from_bytes(sample).best()
    return match.encoding if match else "latin-1"


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def open_text(path: Path, encoding: str) -> TextIO:
    """Open a file in the encoding that `encoding_of` gave."""
    if encoding != MENDED_UTF8:
        return path.open(encoding=encoding)
    codecs.register_error("fadebench-cp1252", _as_cp1252)
    return path.open(encoding="utf-8", errors="fadebench-cp1252")


def read_text(path: Path, most_characters: int = -1) -> str:
    """The whole of a small text file, or its start."""
    encoding, _ = encoding_of(path)
    try:
        with open_text(path, encoding) as handle:
            return handle.read(most_characters)
    except UnicodeError as error:
        raise InputError(f"{path} is not {encoding} text ({error}). Save it as UTF-8.") from None
