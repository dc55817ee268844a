"""Reading tar, zip and gzip files as if the user had unpacked them.

An archive counts as a folder, and `OpenMRG.zip/gauges/city` names a part of it. NetCDF needs
random access, so each wanted file is copied out first. An archive is not trusted:

- The copies are numbered. A name in an archive only labels its copy, and links are not followed.
- The bytes are counted as they are written, since a header can state any size.
"""

import gzip
import lzma
import os
import re
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from enum import Enum, auto
from fnmatch import fnmatchcase
from functools import partial
from itertools import count as numbers_from
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from fadebench.readers.disdrometers import holds_drops
from fadebench.readers.files import (
    DATA_ENDINGS,
    Files,
    expand,
    file_type,
    first_bytes,
    is_hidden,
    unreadable,
)
from fadebench.readers.radar.formats import is_grib
from fadebench.support import notices
from fadebench.support.display import track
from fadebench.support.errors import InputError, SetupError
from fadebench.support.files import PathLike, matching
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some
from fadebench.support.unpacked_path import unpacked_path

# For one archive, with all that is packed within it. OpenMRG unpacks to 4.6 GB, and a year of
# 5-minute radar scans is 105,120 files.
MOST_BYTES = 20 * 10**9
MOST_FILES = 200_000
_MOST_NESTED = 4  # A zip of tars of gzip files is three deep. A zip can also hold itself.

_ARCHIVE_ENDINGS = (".tar", ".tgz", ".zip")
_ENDINGS = (*DATA_ENDINGS, *_ARCHIVE_ENDINGS)
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # Excel's and OpenDocument's files are zips.
_BLOCK_BYTES = 1 << 20
# zipfile raises RuntimeError for a password, and for a method of compression that it lacks.
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    UnicodeError,
)


class Source(NamedTuple):
    """A file on disk. Of an archive, only `part` may be wanted: a name, a folder or a pattern."""

    path: Path
    part: str = ""


def find_sources(files: Files) -> list[Source]:
    """The files that some names, folders and patterns stand for, each once. None is opened."""
    names = [files] if isinstance(files, str | os.PathLike) else files
    if not names:
        raise InputError("No file was given.")
    once: dict[tuple[Path, str], Source] = {}
    for name in names:
        for source in _parts_of_archives(name) or map(Source, expand(name, _ENDINGS)):
            once.setdefault((source.path.resolve(), source.part), source)
    return list(once.values())


def _parts_of_archives(name: PathLike) -> list[Source]:
    """The archives that a path such as `OpenMRG.zip/cml/cml.nc` runs through, if it does."""
    for parent in Path(name).parents:
        if parent.suffix.lower() in (*_ARCHIVE_ENDINGS, ".gz"):
            part = Path(name).relative_to(parent).as_posix()
            return [Source(path, part) for path in map(Path, matching(parent)) if path.is_file()]
    return []


class _Packing(Enum):
    TAR = auto()
    ZIP = auto()
    GZIP = auto()


def _packing_of(path: Path) -> _Packing | None:
    """How a file is packed, by its content; None if the readers take it as it is."""
    kind = file_type(path)
    start = first_bytes(path)
    if kind == "xlsx":
        try:
            with zipfile.ZipFile(path) as archive:
                return None if _WORKBOOK_PARTS.intersection(archive.namelist()) else _Packing.ZIP
        except _DAMAGE:  # Only its ending can now say which of the two it was.
            return _Packing.ZIP if path.suffix.lower() == ".zip" else None
    if kind == "gzip":
        start = b""
        with suppress(*_DAMAGE), gzip.open(path) as content:
            start = content.read(tarfile.BLOCKSIZE)
    if start[257:263] in (b"ustar\0", b"ustar "):
        return _Packing.TAR
    if kind != "gzip":
        return None
    # These two come in thousands of small files, and their readers unpack each in memory.
    is_text = b"\0" not in start
    return None if is_grib(path) or (is_text and holds_drops(path)) else _Packing.GZIP


_Opener = Callable[[], Any]  # It gives a binary file to read.


class _Member(NamedTuple):
    """A file in an archive. A link to another has no content to `open`."""

    name: str
    stated_bytes: int
    open: _Opener | None


def _zip_members(path: Path) -> Generator[_Member, None, None]:
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if not entry.is_dir():
                is_link = stat.S_ISLNK(entry.external_attr >> 16)
                opener = None if is_link else partial(archive.open, entry)
                yield _Member(entry.filename, entry.file_size, opener)


def _tar_members(path: Path) -> Generator[_Member, None, None]:
    with (
        gzip.open(path) if file_type(path) == "gzip" else path.open("rb") as stream,
        tarfile.open(fileobj=stream, mode="r:") as archive,
    ):
        for entry in archive:
            if not entry.isdir():
                opener = partial(archive.extractfile, entry) if entry.isreg() else None
                yield _Member(entry.name, entry.size, opener)
        # tarfile takes a header that is cut off or garbled for the end, and would lose all later
        # files in silence. A whole archive ends in zeros. Reading them also checks gzip's CRC.
        stream.seek(archive.offset)
        ending = stream.read(_BLOCK_BYTES)
        if len(ending) < tarfile.BLOCKSIZE or any(ending):
            raise tarfile.ReadError("it does not end after its last whole file")


def _plain_name(name: str) -> str:
    """A member's name, without whatever would make it read as a place outside its archive."""
    printable = name.encode(errors="replace").decode()
    return "/".join(part for part in re.split(r"[/\\]", printable) if part not in ("", ".", ".."))


def _is_data(name: str) -> bool:
    return PurePosixPath(name).suffix.lower() in _ENDINGS


def _is_within(name: str, part: str) -> bool:
    """Whether a member is the wanted part of its archive, or lies in it."""
    places = [name, *map(str, PurePosixPath(name).parents)]
    return not part or any(place == part or fnmatchcase(place, part) for place in places)


class _TooLarge(InputError):
    """Unlike a broken archive, which is passed over, this stops the run."""


def _damaged(path: object, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be unpacked ({getattr(error, 'strerror', None) or error}). If it is cut "
        "off or damaged, copy it again; if not, unpack it with another program."
    )


class Unpacker:
    """Copies packed files into `folder`. What it passes over goes into `broken` or `notes`."""

    def __init__(self, folder: Path, broken: list[Notice], notes: list[Notice]) -> None:
        self._folder = folder
        self._broken = broken
        self._notes = notes
        self._numbers = numbers_from()
        self._archive = Path()  # The one on disk that is being unpacked, and its totals so far.
        self._bytes = 0
        self._files = 0

    def files(self, sources: Sequence[Source]) -> list[Path]:
        """The files for the readers. Broken archives are passed over, unless no file is left."""
        paths: list[Path] = []
        earlier_faults = len(self._broken)
        for source in sources:
            self._archive = source.path
            self._bytes = self._files = 0
            try:
                paths += self._contents(source.path, source.part, depth=0)
            except (_TooLarge, SetupError):
                raise
            except InputError as error:
                if source.part:  # It was asked for by name, and nothing else can stand for it.
                    raise
                self._broken.append(unreadable(error))
        if sources and not paths:
            raise InputError(self._broken[earlier_faults])
        return list(dict.fromkeys(paths))

    def _contents(self, path: Path, part: str, depth: int) -> list[Path]:
        """A plain file itself, or the plain files in a packed one."""
        packing = _packing_of(path)
        if part and packing not in (_Packing.TAR, _Packing.ZIP):
            raise InputError(
                f"{path} is no tar or zip file, so it holds no {part}. Check the name."
            )
        if packing is None:
            return [path]
        if depth == _MOST_NESTED:
            raise self._too_large(f"more than {_MOST_NESTED} levels of archives")
        if packing is _Packing.GZIP:
            return self._copy_out(str(path), partial(gzip.open, path), depth)
        members = _tar_members(path) if packing is _Packing.TAR else _zip_members(path)
        try:
            with closing(members):
                return self._wanted_members(path, members, part, depth)
        except _DAMAGE as error:
            raise _damaged(path, error) from None

    def _wanted_members(
        self, archive: Path, members: Iterator[_Member], part: str, depth: int
    ) -> list[Path]:
        paths: list[Path] = []
        names: list[str] = []
        not_data: list[str] = []
        copies_of: dict[str, int] = {}
        for member in track(members, f"Unpacking {archive.name}"):
            self._files += 1
            if self._files > MOST_FILES:
                raise self._too_large(f"more than {count(MOST_FILES, 'file')}")
            name = _plain_name(member.name)
            if is_hidden(name.split("/")):
                continue
            names.append(name)
            if not _is_within(name, part):
                continue
            if not (_is_data(name) or name == part):
                not_data.append(name)
                continue
            # A tar can hold a name twice. Both are read, by the rules for files that overlap.
            copies_of[name] = copies_of.get(name, 0) + 1
            again = f"copy {copies_of[name]}/" if copies_of[name] > 1 else ""
            paths += self._read_member(f"{archive}/{again}{name}", member, depth)
        if not copies_of:
            raise InputError(
                f"{archive} holds no {part or 'data file'}. It has {some(names, 10) or 'no file'}. "
                f"Name one of them after the archive, as in {Path(archive.name, 'NAME')}."
            )
        if not_data:
            text = f"{archive}: by their endings these hold no data, and are not read: "
            self._notes.append(notices.note(Code.FILE_SKIPPED, f"{text}{some(not_data)}."))
        return sorted(paths)

    def _read_member(self, label: str, member: _Member, depth: int) -> list[Path]:
        """The plain files in one member; none if it is broken."""
        try:
            if member.open is None:
                raise InputError(f"{Path(label)} is a link, and is not followed. Give its file.")
            self._check_size(self._bytes + member.stated_bytes)  # Before anything is written.
            return self._copy_out(label, member.open, depth)
        except (_TooLarge, SetupError):
            raise
        except InputError as error:
            self._broken.append(unreadable(error))
            return []

    def _copy_out(self, label: str, open_content: _Opener, depth: int) -> list[Path]:
        """Write some packed content to the next numbered file, and unpack that in its turn."""
        copy = self._folder / str(next(self._numbers))
        path = unpacked_path(label, copy)
        try:
            self._folder.mkdir(exist_ok=True)
            with copy.open("wb") as target:
                for block in _blocks(path, open_content):
                    self._bytes += len(block)
                    self._check_size(self._bytes)
                    target.write(block)
        except OSError as error:
            raise SetupError(
                f"{path} could not be unpacked: {error.strerror or error}. Its copy goes beside "
                "the output, or without one among the temporary files. Free some space there, or "
                "write to another disk."
            ) from None
        paths = self._contents(path, "", depth + 1)
        if not any(plain is path for plain in paths):  # It was packed too, and has served.
            copy.unlink()
        return paths

    def _check_size(self, total_bytes: int) -> None:
        if total_bytes > MOST_BYTES:
            raise self._too_large(f"more than {MOST_BYTES / 1e9:g} GB")

    def _too_large(self, excess: str) -> InputError:
        return _TooLarge(
            f"{self._archive} unpacks to {excess}, which is the limit for one archive. If you "
            "trust it, unpack it yourself and give the folder."
        )


def _blocks(path: Path, open_content: _Opener) -> Iterator[bytes]:
    """Packed content, a block at a time. A fault in reading it is told apart from a full disk."""
    try:
        with open_content() as content:
            yield from iter(partial(content.read, _BLOCK_BYTES), b"")
    except _DAMAGE as error:
        raise _damaged(path, error) from None


@contextmanager
def unpacking(folder: Path, broken: list[Notice], notes: list[Notice]) -> Iterator[Unpacker]:
    """An unpacker whose copies are removed however the block ends, since they can be large."""
    try:
        yield Unpacker(folder, broken, notes)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
