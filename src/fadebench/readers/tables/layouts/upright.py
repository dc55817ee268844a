"""Turning upright a table that has its levels, or its links, across the top."""

from dataclasses import replace

from fadebench.readers.tables import cells
from fadebench.readers.tables import table as tables
from fadebench.readers.tables.layouts.labels import label_of
from fadebench.readers.tables.layouts.shape import Shape, Sideways, detail_key, is_value, labels_of
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Extent, Ragged, RawTable, Row
from fadebench.readers.tables.workbook import hidden_column_notes
from fadebench.support.counts import Reason, counted
from fadebench.support.errors import InputError
from fadebench.support.quantities import MEASURES


def turned_upright(
    table: RawTable, across: Sideways, options: TableOptions
) -> tuple[RawTable, Shape]:
    """The table with a column for each of its rows. Its leading columns become the header."""
    rows = _rows(table)
    axis_row = rows[across.row]
    series = [
        row
        for row in rows[across.row + 1 :]
        if any(is_value(row[at]) for at in across.columns) and not _is_remark(row, across.columns)
    ]
    tables.check_width(table.origin, len(series))
    others = [row for row in rows if row is not axis_row and not any(row is s for s in series)]

    # Each leading column is a row of details, if its head is a key, and else a row of the header.
    keys: list[Row] = []
    header: list[Row] = []
    for at in (at for at in range(len(axis_row)) if at not in across.columns):
        own = [row[at] for row in series]
        if any(own):
            is_key = detail_key(axis_row[at]) and not _holds_quantities(own, options)
            (keys if is_key else header).append([axis_row[at] if is_key else "", *own])
    corner = axis_row[across.columns[0] - 1]
    if corner != across.axis and label_of([corner], options).quantity in MEASURES:
        header.insert(0, ["", corner])  # It says what the cells hold.
    if not header:
        header = [["", *(f"row {rows.index(row) + 1}" for row in series)]]
    labels = labels_of(header, options)
    labels[0] = label_of([across.axis], options)

    body = [
        [level, *(row[at] for row in series)]
        for at, level in zip(across.columns, across.levels, strict=True)
    ]
    headers = [label.text for label in labels]
    upright = _turned(table, headers, body, across.columns, len(series), others)
    return upright, Shape([*others, *keys], labels)


def with_links_as_rows(table: RawTable, head: int) -> RawTable:
    """A table of details, with a link in each column from its row `head` down, turned upright."""
    rows = _rows(table)
    first = next(at for at, cell in enumerate(rows[head + 1]) if cell)
    links = [at for at, name in enumerate(rows[head]) if name and at > first]
    is_detail = [
        number > head and bool(row[first]) and any(row[at] for at in links)
        for number, row in enumerate(rows)
    ]
    details = [row for row, kept in zip(rows, is_detail, strict=True) if kept]
    others = [row for number, row in enumerate(rows) if not is_detail[number] and number != head]
    body = [[rows[head][at], *(row[at] for row in details)] for at in links]
    headers = ["Link", *(row[first].rstrip(":") for row in details)]
    return _turned(table, headers, body, links, len(details), others)


def _rows(table: RawTable) -> list[Row]:
    if table.ragged.cut:
        raise InputError(
            f"{table.origin}, row {table.ragged.cut}: the file ends within this row. It seems cut "
            "off: copy it again."
        )
    texts = (
        cells.texts(column, table.form).add_categories("").fillna("") for column in table.columns
    )
    return list(zip(*texts, strict=True))


def _turned(
    table: RawTable,
    headers: list[str],
    body: list[list[str]],
    columns: list[int],
    rows_used: int,
    others: list[Row],
) -> RawTable:
    """The file's rows are accounted for here. From now on its columns are counted."""
    blank = sum(not any(row) for row in others)
    left_out = table.extent.left_out.copy()
    left_out.update({Reason.HEADER: 1 + len(others) - blank, Reason.BLANK: blank})
    hidden = [
        repr(row[0]) for at, row in zip(columns, body, strict=True) if at in table.hidden_columns
    ]
    return replace(
        table,
        notes=(*table.notes, *hidden_column_notes(table.origin, hidden, "delete it")),
        hidden_columns=frozenset(),
        format_units={},
        origin=f"{table.origin} (read sideways, so its columns count as rows)",
        headers=tuple(headers),
        columns=tables.to_columns(body, len(headers)),
        row_numbers=tables.numbered(1, len(table.columns))[columns],
        ragged=Ragged(),
        extent=Extent.of(len(columns), unit="column"),
        counts=(
            *table.counts,
            counted(table.origin, "row", table.extent.rows, rows_used, left_out),
        ),
    )


def _is_remark(row: Row, columns: list[int]) -> bool:
    """A comment, or a detail such as 'Frequency (GHz),18' below the levels."""
    lone_value = sum(bool(row[at]) for at in columns) == 1
    is_detail = bool(lone_value and (detail_key(row[0]) or ":" in row[0]))
    return cells.starts_comment(row[0]) or is_detail


def _holds_quantities(column: list[str], options: TableOptions) -> bool:
    """Under 'Link' there may stand 'Rain rate (mm/h)' as well as the links."""
    labels = (label_of([cell], options) for cell in column if len(cell) > 1)
    return any(label.quantity in MEASURES and label.by_words for label in labels)
