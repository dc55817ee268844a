"""What a user can say about a table when the table does not say it itself."""

import codecs
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from fadebench.errors import InputError, choose
from fadebench.files import PathLike


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table. Each field has a flag, and a key in a mapping file.

    `columns` maps a quantity to its header (`{"length_km": "Dist"}`), `units` a
    quantity to its unit, and `constants` a quantity to its value on every row.
    `missing` adds markers for an empty cell; `ignore` drops columns by header.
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

    def __post_init__(self) -> None:
        for names, kinds, shape in (
            (("columns", "units", "constants"), Mapping, "a table of name = value"),
            (("missing", "ignore", "sheets"), list | tuple, "a list"),
            (("decimal", "encoding"), str | None, "text"),
            (("header_row",), int | None, "a whole number"),
            (("skip_bad_rows",), bool, "true or false"),
        ):
            for name in names:
                if not isinstance(getattr(self, name), kinds):
                    raise InputError(f"{name} must be {shape}, not {getattr(self, name)!r}.")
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
        """Read a mapping file, whose keys are this class's fields."""
        from fadebench.databank.tables.decoding import read_text

        try:
            given = tomllib.loads(read_text(Path(path)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}. Mend that line.") from None
        try:
            for key in given:
                choose("key", key, (f.name for f in fields(cls)))
            return cls(**given)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def updated(self, **given: Any) -> "TableOptions":
        """These options with more added. Empty values change nothing."""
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
