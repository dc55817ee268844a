"""The notes in which every run says what it read as what, and what it did not use."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from fadebench.readers.vocabulary import in_words
from fadebench.support.text import count, some

_ABOUT_A_FILE = re.compile(r"(Read |Warning: |)(.+?)((?::|, sheet|, column|, field) .*)", re.DOTALL)


class Reading(NamedTuple):
    """A column or a variable, the quantity that it was taken for, and its unit or time zone."""

    source: str
    quantity: str
    unit: str = ""
    assumed: bool = False

    def __str__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        doubt = " (assumed)" if self.assumed and self.unit else ""
        return f"{self.source!r} as the {in_words(self.quantity)}{unit}{doubt}"


def read_note(origin: object, readings: Iterable[object], unused: Iterable[str] = ()) -> str:
    """One line on a file."""
    note = f"Read {origin}: {some(dict.fromkeys(map(str, readings)), most=14)}."
    if names := list(unused):
        note += f" Not used: {some(map(repr, names), most=20)}."
    return note


def merged(notes: Iterable[str], paths: Iterable[Path]) -> list[str]:
    """The notes without repeats. One that many files share stands once, under the first's name."""
    names = {str(form): str(path) for path in paths for form in (path, path.resolve())}
    files: dict[tuple[str, str], list[str]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        found = _ABOUT_A_FILE.fullmatch(note)
        if found and found[2] in names:
            files[found[1], found[3]].append(names[found[2]])
        else:
            files[note, ""] = []
    return [before + _named(own) + after for (before, after), own in files.items()]


def _named(files: list[str]) -> str:
    if len(files) <= 2:
        return " and ".join(files)
    return f"{files[0]} and {count(len(files) - 1, 'more file')}"
