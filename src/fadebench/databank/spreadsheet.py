"""Writing tables for spreadsheets so that text stays text."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fadebench.errors import InputError

MAX_SHEET_ROWS = 1_048_575
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def to_csv(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula has a leading apostrophe."""
    safe = frame.copy(deep=False)
    for name, values in frame.items():
        if values.dtype.kind not in "fiub":
            safe[name] = values.astype(object).map(_defused)
    return safe.rename(columns=_defused).to_csv(index=False, lineterminator="\n")


def to_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A workbook whose text cells are typed as text, whatever they start with."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, pd.Timestamp):  # A workbook has no time zones.
            return value.isoformat()
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, value)
        text.data_type, text.number_format = "s", "@"
        return text

    for frame in sheets.values():
        if len(frame) > MAX_SHEET_ROWS:
            raise InputError(
                f"{len(frame):,} rows do not fit on a sheet. Write CSV or Parquet, or use --wide."
            )
        for name, values in frame.select_dtypes(exclude=["number", "bool"]).items():
            for text in map(str, (name, *values.unique())):
                if ILLEGAL_CHARACTERS_RE.search(text) or len(text) > 32767:
                    raise InputError(
                        f"A workbook cannot hold {text[:40]!r} of column {name!r}. Write CSV."
                    )
    book = Workbook(write_only=True)
    for title, frame in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for index, name in enumerate(frame, 1):
            sheet.column_dimensions[get_column_letter(index)].width = max(12, len(str(name)) + 3)
        for row in (frame.columns, *frame.itertuples(index=False)):
            sheet.append([cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
