"""Downloading a file whole or not at all. Nothing else in fadebench uses the network."""

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import IO

from fadebench.support.display import progress_bar
from fadebench.support.errors import InputError, import_extra
from fadebench.support.files import whole_file

CACHE_VARIABLE = "FADEBENCH_CACHE"
_BLOCK_BYTES = 1 << 16
_WAIT_S = 60  # For the next bytes, and not for the whole file.


class DownloadError(InputError):
    """The message gives the cause alone, for the caller to say what to do."""


class ChecksumError(InputError):
    """A download with another checksum than was expected. It has not been kept."""

    def __init__(self, md5: str) -> None:
        super().__init__(f"its MD5 is {md5}")
        self.md5 = md5


def cache_folder() -> Path:
    """Where downloads are kept: the folder that the user has named, or the system's usual one."""
    named = os.environ.get(CACHE_VARIABLE)
    return Path(named or import_extra("pooch", "campaign").os_cache("fadebench")).expanduser()


def md5_of(path: Path) -> str:
    """A file's MD5, which is the checksum that Zenodo publishes."""
    try:
        return str(import_extra("pooch", "campaign").file_hash(str(path), "md5"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check its permissions.") from None


def download(address: str, target: Path, expected_md5: Collection[str], size_bytes: int) -> str:
    """Write `target`, if what arrives has one of the expected checksums, and give that checksum.

    `pooch.retrieve` gives a checksum that differs only within a sentence, and the user needs the
    value to go on. So its downloader and its hashing are called apart.
    """
    downloader = import_extra("pooch", "campaign").HTTPDownloader(
        chunk_size=_BLOCK_BYTES, timeout=_WAIT_S
    )
    network_error = import_extra("requests", "campaign").RequestException
    with whole_file(target) as scratch:
        with (
            scratch.open("wb") as handle,
            progress_bar(f"Downloading {target.name}", size_bytes) as advance,
        ):
            try:
                downloader(address, _Metered(handle, advance), None)
            except network_error as error:
                raise DownloadError(_cause(error)) from None
        md5 = md5_of(scratch)
        if md5 not in expected_md5:
            raise ChecksumError(md5)
    return md5


class _Metered:
    """An open file that reports how many bytes it is given."""

    def __init__(self, handle: IO[bytes], advance: Callable[[int], object]) -> None:
        self._handle = handle
        self._advance = advance
        self.flush = handle.flush

    def write(self, block: bytes) -> None:
        self._handle.write(block)
        self._advance(len(block))


def _cause(error: BaseException) -> str:
    """The server's answer, or else the first error, which the libraries wrap in several more."""
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code} {response.reason}"
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return str(getattr(error, "strerror", None) or error)
