"""Reading a message by its facts, so that a test outlives a change of its wording."""

import re
from contextlib import contextmanager

import pytest

from fadebench import InputError

# Not the digits within a name, such as itu-p530-17, R01 or P.530.
_NUMBER = re.compile(r"(?<![\w.+-])[-+]?\d+(?:,\d{3}\b)*(?:\.\d+)?(?:e[-+]\d+)?(?!\w)")


def flat(text):
    """Printed text, without its line breaks and indents."""
    return " ".join(text.split())


def numbers(text):
    """The numbers in a text, in their order."""
    return [float(number.replace(",", "")) for number in _NUMBER.findall(text)]


def numerals(text):
    """Every run of digits as it is written, even within a name, a date or a range."""
    return re.findall(r"\d+(?:\.\d+)?", text)


def _position(text, name):
    match = re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text)
    return match.start() if match else None


def named(text, names):
    """Those of the names that a text has, as whole words, in the text's order."""
    present = [name for name in names if _position(text, name) is not None]
    return sorted(present, key=lambda name: _position(text, name))


def quotes(text, *facts):
    """Whether a text has every one of these names and numbers."""
    return all(named(text, [f]) if isinstance(f, str) else f in numbers(text) for f in facts)


def notice(notices, code):
    """The one notice with this code."""
    (only,) = (each for each in notices if each.code == code)
    return only


@contextmanager
def raises_quoting(fact, *more, error=InputError):
    """Expect an error whose message has these names and numbers."""
    with pytest.raises(error) as raised:
        yield raised
    message = str(raised.value)
    assert quotes(message, fact, *more), f"{message!r} lacks one of {(fact, *more)}"
