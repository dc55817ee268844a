"""Where the built-in files are, writing files whole or not at all, and their JSON."""

import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from fadebench.support.errors import InputError

PathLike = str | os.PathLike[str]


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
        raise InputError(
            f"{path} could not be written: {error.strerror or error}. Any earlier file is "
            "untouched. Check the folder, its permissions and the free space."
        ) from None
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


def read_versioned_json(path: PathLike, kind: str, version: int, maker: str) -> dict[str, Any]:
    """Read a JSON file that `maker` wrote, checking its kind and format version."""
    fix = f"Write it with `{maker}`."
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
