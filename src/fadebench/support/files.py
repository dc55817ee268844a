"""Where the built-in files are, writing files whole or not at all, and their JSON."""

import glob
import json
import math
import os
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from fadebench.support.errors import InputError

PathLike = str | os.PathLike[str]
OFFICE_LOCK = "~$"  # Starts the name of the file that Excel keeps beside an open workbook.
_LONGEST_WAIT_S = 600


def matching(given: PathLike) -> list[PathLike]:
    """The files that a pattern stands for, since no shell on Windows expands one, nor a ~.

    The name of a file that exists, or a pattern that matches none, is given back as it is.
    """
    path = Path(os.path.expanduser(given))  # noqa: PTH111  (Path's own raises for '~name'.)
    if os.path.exists(given):  # noqa: PTH110  (Path's own raises for a * on Windows.)
        return [given]
    # Brackets in the name of a folder that exists are no part of the pattern.
    root = next((folder for folder in path.parents if os.path.isdir(folder)), Path())  # noqa: PTH112
    names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    found = [root / name for name in sorted(names) if not Path(name).name.startswith(OFFICE_LOCK)]
    return [*found] or [given]


def refuse_same_output(outputs: Mapping[str, PathLike | None]) -> None:
    """Stop if two outputs, given by their flags, are one file, so that one would be lost."""
    seen: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is None:
            continue
        name = os.path.realpath(path)
        name = name.casefold() if sys.platform in ("win32", "darwin") else name
        if seen.setdefault(name, flag) != flag:
            raise InputError(
                f"{seen[name]} and {flag} both name {path}. Give each a name of its own."
            )


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Let one process at a time read a file and write it again. The others wait their turn."""
    from filelock import FileLock, Timeout

    target = Path(path).resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(target.with_name(f".{target.name[:100]}.lock")).acquire(_LONGEST_WAIT_S)
    except Timeout:
        raise InputError(
            f"Another run has been adding to {path} for {_LONGEST_WAIT_S} s. Nothing was written. "
            "Run this again once it has finished."
        ) from None
    except OSError as error:
        raise _unwritable(path, error) from None
    with lock:
        yield


def _unwritable(path: PathLike, error: OSError) -> InputError:
    # Windows lets no file be replaced while a program has it open.
    is_held = isinstance(error, PermissionError) and Path(path).is_file()
    return InputError(
        f"{path} could not be written: {error.strerror or error}. Any earlier file is untouched. "
        f"{'If it is open in Excel or another program, close it. ' if is_held else ''}"
        "Check the folder, its permissions and the free space."
    )


def suffix_of(out: PathLike, *allowed: str) -> str:
    """The ending of an output's name, which chooses its type."""
    suffix = Path(out).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{out}: the name must end in {' or '.join(allowed)}.")
    return suffix


def refuse_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Stop if writing `path` would destroy one of the inputs, or cannot succeed."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if target.exists() and any(Path(p).exists() and target.samefile(p) for p in inputs):
        raise InputError(f"{path} is an input of this command. Choose another output name.")


@contextmanager
def whole_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished."""
    refuse_input(path, inputs)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
    # Hidden, so that a folder of databank files never picks up a killed write.
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("r+b") as handle:
            os.fsync(handle.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_whole(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write text (as UTF-8) or bytes through `whole_file`."""
    write_together({Path(path): content}, inputs)


def write_together(contents: Mapping[Path, str | bytes], inputs: Iterable[PathLike] = ()) -> None:
    """Write several files. None replaces an earlier one until all have been written."""
    inputs = list(inputs)
    with ExitStack() as stack:
        for path, content in contents.items():
            scratch = stack.enter_context(whole_file(path, inputs))
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def plain(value: Any) -> Any:
    """Turn NumPy values, tuples and paths into what JSON holds. NaN becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "columns"):
        return plain(value.to_dict("records"))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def to_json(document: Any) -> str:
    """Strict, indented JSON with a final newline."""
    return json.dumps(plain(document), indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def check_version(path: PathLike, found: object, supported: int) -> None:
    """Refuse a file whose format version this release cannot read."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{path}: the format version {found!r} is not valid. Write it again.")
    if found > supported:
        raise InputError(
            f"{path} has format version {found}, and this fadebench reads up to {supported}. "
            "Upgrade fadebench."
        )


def read_versioned_json(path: PathLike, kind: str, version: int, fix: str) -> dict[str, Any]:
    """Read a JSON file, checking its kind and format version. `fix` says how to make one."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {fix}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. {fix}") from None
    if not isinstance(document, dict) or document.get("format") != f"fadebench-{kind}":
        raise InputError(f"{path} is not a fadebench {kind} file. Check the name.")
    check_version(path, document.get("format_version"), version)
    return document


def bundled(folder: str) -> Path:
    """The folder inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parents[1] / folder
