"""Turning upright a table whose levels run across its columns."""

from dataclasses import replace

from fadebench.errors import InputError
from fadebench.quantities import MEASURES
from fadebench.readers.layouts.details import detail_key
from fadebench.readers.layouts.labels import label_of
from fadebench.readers.layouts.shape import Shape, is_value, labels_of
from fadebench.readers.tables import cells
from fadebench.readers.tables import table as tables
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Row, Table


def turned_upright(table: Table, options: TableOptions) -> Table:
    """The table with a column for each of its rows. Its leading columns become the header."""
    if table.cut_row:
        raise InputError(
            f"{table.origin}, row {table.cut_row}: the file ends within this row. It seems cut "
            "off: copy it again."
        )
    across = table.shape.sideways
    texts = (
        cells.texts(column, table.form).add_categories("").fillna("") for column in table.columns
    )
    rows: list[Row] = list(zip(*texts, strict=True))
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
    return replace(
        table,
        origin=f"{table.origin} (read sideways, so its columns count as rows)",
        headers=[label.text for label in labels],
        columns=tables.to_columns(body, len(labels)),
        row_numbers=tables.numbered(1, len(axis_row))[across.columns],
        long_rows=[],
        short_rows=[],
        shape=Shape([*others, *keys], labels),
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
