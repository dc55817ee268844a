"""What a user can say about a table when the table does not say it itself."""

import codecs
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from fadebench.readers.files import read_text
from fadebench.support.advice import advice
from fadebench.support.errors import InputError, choose
from fadebench.support.files import PathLike


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table. Each field has a flag, and a key in a mapping file.

    Parameters
    ----------
    columns : dict
        The header of a quantity, such as ``{"length_km": "Dist"}``.
    units : dict
        The unit of a quantity, such as ``{"frequency": "MHz"}``.
    constants : dict
        The value of a quantity on rows that have none, in the databank's own unit.
    missing : list of str or float
        Further markers of an empty cell. One like ``"rsl=0"`` holds for that quantity alone.
    ignore : list of str
        Headers of columns to drop.
    sheets : list of str
        The sheets of a workbook to read. The default is all that hold a table.
    decimal : {".", ","}, optional
        The decimal mark, where the cells do not show it.
    encoding : str, optional
        The code page of a text file, such as "cp1252".
    header_row : int, optional
        The header's row, counted from 1.
    skip_bad_rows : bool
        Leave out bad rows and count them, where otherwise they are refused.
    dry : list of str or float
        Values of a rain series that mean no rain, such as -99, or "missing" for all missing ones.
    interpolate : bool
        Put each curve of a databank on the standard levels that lie inside it.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, str | float] = field(default_factory=dict)
    missing: Sequence[str | float] = ()
    ignore: Sequence[str] = ()
    sheets: Sequence[str] = ()
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    skip_bad_rows: bool = False
    dry: Sequence[str | float] = ()
    interpolate: bool = False

    def __post_init__(self) -> None:
        for names, kinds, shape in (
            (("columns", "units", "constants"), Mapping, "a table of name = value"),
            (("missing", "ignore", "sheets", "dry"), list | tuple, "a list"),
            (("decimal", "encoding"), str | None, "text"),
            (("header_row",), int | None, "a whole number"),
            (("skip_bad_rows", "interpolate"), bool, "true or false"),
        ):
            for name in names:
                if not isinstance(getattr(self, name), kinds):
                    raise InputError(f"{name} must be {shape}, not {getattr(self, name)!r}.")
        for value in self.dry:
            if not re.fullmatch(r"missing|[-+]?\d+(\.\d*)?(e[-+]?\d+)?", str(value)):
                given = advice(f"--dry {value}")
                raise InputError(f"{given}: give a number, or the word missing.")
        if self.decimal is not None:
            choose("decimal mark", self.decimal, (".", ","))
        if self.header_row is not None and self.header_row < 1:
            raise InputError("header_row counts from 1.")
        try:
            if self.encoding is not None:
                "".encode(codecs.lookup(self.encoding).name)
        except LookupError:
            raise InputError(f"Unknown encoding {self.encoding!r}. Try utf-8 or cp1252.") from None

    @classmethod
    def from_toml(cls, path: PathLike) -> "TableOptions":
        """Read a mapping file.

        Parameters
        ----------
        path : path
            A TOML file whose keys are this class's fields.

        Returns
        -------
        TableOptions
            The options in the file.
        """
        try:
            given = tomllib.loads(read_text(Path(path)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
        try:
            for key in given:
                choose("key", key, (f.name for f in fields(cls)))
            return cls(**given)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def updated(self, **given: Any) -> "TableOptions":
        """These options with more added.

        Parameters
        ----------
        **given
            Fields of this class. Empty values change nothing.

        Returns
        -------
        TableOptions
            A copy. Dictionaries and lists are extended, and other fields replaced.
        """
        changes: dict[str, Any] = {}
        for name, value in given.items():
            old = getattr(self, name)
            if isinstance(old, Mapping):
                changes[name] = {**old, **value}
            elif isinstance(old, list | tuple):
                changes[name] = (*old, *(value or ()))
            elif value is not None and value is not False:
                changes[name] = value
        return replace(self, **changes)
