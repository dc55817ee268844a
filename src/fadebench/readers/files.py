"""Input files: finding them, their type and encoding, and saying what was read or passed over."""

import codecs
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TextIO, TypeVar

from fadebench.readers.vocabulary import in_words
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError, SetupError
from fadebench.support.files import OFFICE_LOCK, PathLike, matching
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some

_SIGNATURES = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"\x89HDF": "netcdf",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x1f\x8b": "gzip",
    b"%PDF": "pdf",
}


def first_bytes(path: Path, size: int = 4096) -> bytes:
    """The start of a file, or a clear error."""
    try:
        with path.open("rb") as handle:
            return handle.read(size)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name and the folder.") from None


def file_type(path: Path) -> str:
    """'parquet', 'xlsx', 'xls', 'netcdf', 'gzip', 'pdf', or else 'text'."""
    head = first_bytes(path, 8)
    return next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), "text")


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 22
PATCHED_UTF8 = "utf-8 with stray bytes"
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


def encoding_of(path: Path, given: str | None = None) -> tuple[str, Notice | None]:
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
        return PATCHED_UTF8, notices.note(
            Code.ENCODING_ASSUMED,
            f"{path.name} is UTF-8 with stray bytes, which were read as cp1252.",
        )
    name = _code_page(sample)
    return name, notices.note(
        Code.ENCODING_ASSUMED,
        f"{path.name} is not UTF-8 and was read as {name}. Numbers are not affected; if names look "
        f"wrong, give {advice('--encoding')}.",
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
    if encoding != PATCHED_UTF8:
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


T = TypeVar("T")
Files = PathLike | Sequence[PathLike]
DATA_ENDINGS = (
    ".nc",
    ".nc4",
    ".cdf",
    ".h5",
    ".hdf",
    ".hdf5",
    ".grib2",
    ".grb2",
    ".grib",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".log",
    ".mis",
    ".gz",
    ".parquet",
    ".xlsx",
    ".xls",
)


def is_hidden(parts: Iterable[str]) -> bool:
    """Whether a file or a folder above it is hidden, as our own work folder is."""
    return any(part.startswith((".", OFFICE_LOCK)) for part in parts)


def _data_files_in(folder: Path, endings: Sequence[str]) -> list[Path]:
    """The data files at any depth. Hidden ones are passed over."""
    return [
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in endings
        and path.is_file()
        and not is_hidden(path.relative_to(folder).parts)
    ]


def expand(files: Files, endings: Sequence[str] = DATA_ENDINGS) -> list[Path]:
    """Files from names, folders and patterns, each once. A folder gives those with the endings."""
    paths: list[Path] = []
    for given in [files] if isinstance(files, str | os.PathLike) else files:
        found = []
        for path in map(Path, matching(given)):
            if path.is_dir():
                found += _data_files_in(path, endings)
            elif path.exists():
                found.append(path)
        if not found:
            raise InputError(f"{given}: no such file, nor a folder of data files. Check the name.")
        paths += sorted(found)
    if not paths:
        raise InputError("No file was given.")
    once: dict[Path, Path] = {}
    for path in paths:  # A file may be given under two names.
        once.setdefault(path.resolve(), path)
    return list(once.values())


def unreadable(error: InputError) -> Notice:
    """The notice of a file that is passed over."""
    return notices.note(Code.FILE_SKIPPED, str(error))


def passed_over(broken: Iterable[Notice]) -> list[Notice]:
    """Those notices as they stand among others."""
    return [notices.reworded(each, f"Passed over: {each}") for each in broken]


def read_each(paths: Iterable[Path], read: Callable[[Path], T], broken: list[Notice]) -> list[T]:
    """Read every file. Broken ones are added to `broken`, unless none is left."""
    results, errors = [], []
    for path in paths:
        try:
            results.append(read(path))
        except (AmbiguityError, SetupError):  # The file is whole, and must not be left out.
            raise
        except InputError as error:
            errors.append(error)
    if errors and not results:
        raise errors[0]
    broken += map(unreadable, errors)
    return results


def first_readable(paths: Sequence[Path], read: Callable[[Path], T]) -> T:
    """What the first file that is not broken gives."""
    for path in paths[:-1]:
        with suppress(InputError):
            return read(path)
    return read(paths[-1])


def source_id(paths: Iterable[Path]) -> str:
    """A short fingerprint of the measurements, from each file's size and first megabyte."""
    marks = (
        hashlib.sha256(b"%d" % p.stat().st_size + first_bytes(p, 1 << 20)).digest() for p in paths
    )
    return hashlib.sha256(b"".join(sorted(marks))).hexdigest()[:16]


class Reading(NamedTuple):
    """A column or a variable, the quantity that it was taken for, and its unit or time zone."""

    source: str
    quantity: str
    unit: str = ""
    assumed: bool = False

    def __str__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        assumed = " (assumed)" if self.assumed and self.unit else ""
        return f"{self.source!r} as the {in_words(self.quantity)}{unit}{assumed}"


def read_note(origin: object, readings: Iterable[object], unused: Iterable[str] = ()) -> Notice:
    """One line on a file: what was read as what, and what was not used."""
    text = f"Read {origin}: {some(dict.fromkeys(map(str, readings)), most=14)}."
    if names := list(unused):
        text += f" Not used: {some(map(repr, names), most=20)}."
    return notices.note(Code.READ_AS, text)


def merged(notes: Iterable[Notice], paths: Iterable[Path]) -> list[Notice]:
    """The notes without repeats. Those that differ only in a file's name stand once."""
    names = {str(form): str(path) for path in paths for form in (path, path.resolve())}
    alike: dict[tuple[str, str], tuple[Notice, list[str]]] = {}
    for note in dict.fromkeys(notes):
        # A file is named first, or after one word, and a colon or a comma follows.
        ends = [mark.start() for mark in re.finditer("[:,] ", note)]
        spans = ((start, end) for start in (0, note.find(" ") + 1) for end in ends)
        if span := next((span for span in spans if note[slice(*span)] in names), None):
            around = note[: span[0]], note[span[1] :]
            alike.setdefault(around, (note, []))[1].append(names[note[slice(*span)]])
        else:
            alike[note, ""] = note, []
    return [
        notices.reworded(first, before + _named(files) + after)
        for (before, after), (first, files) in alike.items()
    ]


def _named(files: list[str]) -> str:
    if len(files) <= 2:
        return " and ".join(files)
    return f"{files[0]} and {count(len(files) - 1, 'more file')}"
