"""The errors that fadebench raises on purpose."""

import difflib
import errno
import importlib
import inspect
import mmap
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from fadebench.support.text import some

_NETCDF_NO_MEMORY = -61  # NC_ENOMEM
_SPARE_BYTES = 256 << 20


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the fix."""


class AmbiguityError(InputError):
    """Input that can be read in two ways. The message names the option that settles it."""


class SetupError(InputError):
    """Something that a machine lacks. No file or link is to blame, so none is passed over."""


class PluginError(RuntimeError):
    """A model raised, or returned something that is not one number per point."""


class PluginWarning(UserWarning):
    """A model failed, and the result was made without it."""


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Raise a Python warning that points at the user's own line."""
    frame, level, ours = inspect.currentframe(), 1, str(Path(__file__).parents[1])
    while frame is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def warn_of_failure(cause: object) -> str:
    """Warn that a plugin failed, and give the cause as a result's `failures` holds it."""
    warn(str(cause), PluginWarning)
    return str(cause)


def is_out_of_memory(error: BaseException) -> bool:
    """Libraries wrap a lack of memory in their own errors, or fail to load or to start a thread."""
    is_reported = getattr(error, "errno", None) in (errno.ENOMEM, _NETCDF_NO_MEMORY)
    return isinstance(error, MemoryError) or is_reported or not _has_spare_memory()


def raise_if_out_of_memory(error: BaseException) -> None:
    """Stop such an error from being taken for the fault of a sound file."""
    if is_out_of_memory(error):
        raise MemoryError(str(error)) from error


def _has_spare_memory() -> bool:
    """Some libraries give no code for the cause, so ask the system. No page is touched."""
    try:
        mmap.mmap(-1, _SPARE_BYTES).close()
    except (OSError, MemoryError):
        return False
    return True


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones."""
    names = list(valid)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {some(names, most=40)}.")


def choose(what: str, name: str, valid: Iterable[str]) -> str:
    """Return `name` if it is one of the valid ones."""
    names = list(valid)
    if name not in names:
        raise unknown(what, name, names)
    return name


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a library of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SetupError(
            f"This needs {module}, from the {extra!r} extra ({error}). "
            f'In a clone of fadebench, run: pip install ".[{extra}]"'
        ) from None
