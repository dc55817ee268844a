"""The links that `predict` is asked about: from its arguments, or from tables.

Every table goes through the reader of a planner's sheet, whatever is done with the answers.
Databanks, and tables that must be joined to their rain curves, are first brought to a row for each
link by the reader of databanks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.details import local_law_notes, split_constants
from fadebench.databank.load import Source, built_in, databank_list, read_links
from fadebench.databank.points import broadcast_links
from fadebench.planning.input_checks import Given
from fadebench.planning.rows import LinksToPlan, links_of
from fadebench.readers.plans.roles import texts_of
from fadebench.readers.plans.sheet import PlannersSheet, open_tables, quantities_in, read_sheet
from fadebench.readers.tables import cells, sources
from fadebench.readers.tables.headers import check_mapping
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.vocabulary import ABOUT_COLUMN, ENDS
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.counts import Reason, counted
from fadebench.support.errors import InputError
from fadebench.support.notices import Code
from fadebench.support.text import some

_OF_A_LINK = {"frequency_ghz", "length_km", "tilt_deg", *ENDS}
_RAIN = {"rain_rate_mm_h", "r001_mm_h"}
_Opened = tuple[RawTable, pd.DataFrame | None]  # With the data frame that it was made from.


def from_arguments(details: Mapping[str, Any], margins_db: Floats) -> LinksToPlan:
    """One link, or arrays of them, each with every margin."""
    if details["frequency_ghz"] is None:
        raise InputError(
            f"No link was given. Give {advice('--frequency')}, {advice('--length')} and "
            f"{advice('--polarization')}, or {advice('--links')}."
        )
    known = {name: value for name, value in details.items() if value is not None}
    # The length may be what is asked for. A stand-in passes the checks, and is not kept.
    links, _ = broadcast_links({"length_km": 1.0, "polarization": None} | known, None)
    names = [name for name in schema.LINK_NUMBERS if name in known]
    table = pd.DataFrame({name: links[name] for name in (*names, "tilt_deg")})
    numbered = [f"link {number}" for number in range(1, len(links) + 1)]
    table.insert(0, "link_id", numbered if len(links) > 1 else "this link")
    rows = pd.DataFrame({"link": np.empty(0, int), "percent_time": 0.0, "rain_rate_mm_h": 0.0})
    margins = pd.DataFrame(
        {
            "link": np.repeat(np.arange(len(links)), margins_db.size),
            "margin_db": np.tile(margins_db, len(links)),
            "margin": "",
            "availability": np.nan,
        }
    )
    bank = Databank(table, rows, notes=tuple(local_law_notes(table)))
    return LinksToPlan(bank, margins, [[]] * len(links))


def with_constants(
    given: Given, details: Mapping[str, Any], table: TableOptions | None
) -> tuple[Given, TableOptions]:
    """The flags for a link's details and `--constant` are one thing, and are applied last."""
    # A given R01 waits for the rain curves, since it fills only what those do not give.
    flags = {k: v for k, v in details.items() if v is not None and k != "r001_mm_h"}
    numbers, options = split_constants(
        (table or TableOptions()).updated(constants=flags), planned=True
    )
    return given._replace(details=numbers, skip_bad_rows=options.skip_bad_rows), options


def from_tables(source: Source, given: Given, options: TableOptions) -> LinksToPlan:
    """The links of sheets, of a databank, or of tables that are to be joined."""
    items = databank_list(source)
    opened = _opened(items, options)
    sheets = _sheets_among(opened, options)
    if sheets is None:
        _refuse_formula_errors([table for table, _ in opened])
        return _joined(source, given, options)
    check_mapping([header for table, _ in opened for header in table.headers], options)
    if given.for_a_sheet and len(sheets) > 1:
        raise _several_tables(items, [table for table, _ in sheets])
    as_read = [read_sheet(table, options, frame) for table, frame in sheets]
    if _share_links(as_read):
        _refuse_formula_errors([table for table, _ in opened])
        return _joined(source, given, options)
    of_sheets = [links_of(sheet, given) for sheet in as_read]
    links = of_sheets[0] if len(of_sheets) == 1 else _concatenated(of_sheets)
    used = [table for table, _ in sheets]
    bank = _with_tables_passed_over(links.bank, [table for table, _ in opened if table not in used])
    files = tuple(Path(item) for item in items if isinstance(item, str | Path))
    return replace(links, bank=replace(bank, files=files))


def _share_links(sheets: list[PlannersSheet]) -> bool:
    """Whether several tables name one link, so that each may have only some of its columns."""
    names = [sheet.details.get("link_id", pd.Series()).dropna().unique() for sheet in sheets]
    return len(set().union(*names)) < sum(map(len, names))


def _opened(items: list[Source], options: TableOptions) -> list[_Opened]:
    """No table at all if any item is a databank, or is laid out in a way that only those are."""
    opened: list[_Opened] = []
    for number, item in enumerate(items, 1):
        if isinstance(item, pd.DataFrame):
            table = sources.frame_table(item)
            origin = table.origin if len(items) == 1 else f"data frame {number}"
            opened.append((replace(table, origin=origin), item))
        elif not isinstance(item, str | Path) or item in built_in() or Path(item).is_dir():
            return []
        elif not Path(item).exists():
            raise InputError(
                f"{advice(f'--links {item}')}: no such file. Check the name and the folder."
            )
        else:
            try:
                opened += [(table, None) for table in open_tables(Path(item), options)]
            except InputError:
                return []  # The reader of databanks knows more layouts, and else says the same.
    return opened


def _sheets_among(opened: list[_Opened], options: TableOptions) -> list[_Opened] | None:
    """The tables that have a row for each link. None if the others are needed too."""
    sheets = []
    for table, frame in opened:
        named = quantities_in(table, options)
        has_levels = "percent_time" in named and not named.isdisjoint(quantities.MEASURES)
        if has_levels or table.form == "native" or ABOUT_COLUMN in named:
            return None
        if len(opened) == 1 or named & _OF_A_LINK:
            sheets.append((table, frame))
        elif named & (_RAIN | {"link_id"}) and named - {"link_id", "site"}:
            return None
    return sheets or None


def _several_tables(items: list[Source], tables: list[RawTable]) -> InputError:
    if len(items) > 1:
        return InputError(
            f"{advice('--out')} gives one table back. Give one file as {advice('--links')}."
        )
    return InputError(
        f"{items[0]} has several sheets with links "
        f"({some(repr(table.title) for table in tables)}). Choose one with {advice('--sheet')}."
    )


def _with_tables_passed_over(bank: Databank, tables: list[RawTable]) -> Databank:
    notes, counts = list(bank.notes), list(bank.row_counts)
    for table in tables:
        text = f"Passed over {table.origin}, which has no frequency, length or ends."
        notes += [*table.notes, notices.note(Code.SHEET_SKIPPED, text)]
        rows = table.extent.rows
        counts += [counted(table.origin, "row", rows, 0, {Reason.SHEET: rows}), *table.counts]
    return replace(bank, notes=tuple(notes), row_counts=tuple(counts))


def _refuse_formula_errors(tables: list[RawTable]) -> None:
    """Among measurements #N/A is a gap. Here it would give way to a default."""
    for table in tables:
        for position, header in enumerate(table.headers):
            is_input = quantities_in(table.only_columns([position]), TableOptions())
            if is_input - set(quantities.MEASURES) and cells.is_text(table.columns[position]):
                texts = texts_of(table, position)
                is_error = texts.map(cells.is_formula_error).to_numpy(bool)
                if is_error.any():
                    raise InputError(
                        f"{table.origin}, row {table.row_numbers[is_error][0]}, column {header!r}: "
                        f"a formula has failed ({texts[is_error].iloc[0]}). Correct it."
                    )


def _joined(source: Source, given: Given, options: TableOptions) -> LinksToPlan:
    """The joined table has lost its rows' places, so its links are counted from 1."""
    bank = read_links(source, options, required=(), planned=True)
    curves = bank.rows.pivot(index="link", columns="percent_time", values="rain_rate_mm_h")
    table = replace(sources.frame_table(bank.links), origin=bank.name)
    curves = curves.reindex(range(len(bank.links))).dropna(axis=1, how="all")
    as_read = TableOptions(decimal=options.decimal)
    links = links_of(
        read_sheet(table, as_read, bank.links), given, curves.set_axis(table.row_numbers)
    )
    notes = dict.fromkeys((*bank.notes, *links.bank.notes))
    sound = replace(bank, links=links.bank.links, rows=links.bank.rows, notes=tuple(notes), days=())
    return replace(links, bank=sound)


def _concatenated(of_sheets: Sequence[LinksToPlan]) -> LinksToPlan:
    banks = [links.bank for links in of_sheets]
    starts = np.cumsum([0, *(len(bank.links) for bank in banks)])

    def renumbered(tables: list[pd.DataFrame]) -> pd.DataFrame:
        moved = [
            table.assign(link=table.link + start)
            for table, start in zip(tables, starts, strict=False)
        ]
        return pd.concat(moved, ignore_index=True)

    table = pd.concat([bank.links for bank in banks], ignore_index=True)
    origins = np.repeat([bank.name for bank in banks], np.diff(starts))
    is_shared = table.link_id.duplicated(keep=False)
    table["link_id"] = table.link_id.mask(is_shared, origins + (", " + table.link_id))
    bank = Databank(
        table,
        renumbered([bank.rows for bank in banks]),
        name=" + ".join(bank.name for bank in banks),
        notes=tuple(note for bank in banks for note in bank.notes),
        row_counts=tuple(count for bank in banks for count in bank.row_counts),
    )
    doubts = [doubt for links in of_sheets for doubt in links.doubts]
    return LinksToPlan(bank, renumbered([links.margins for links in of_sheets]), doubts)


def sorted_by_name(links: LinksToPlan) -> LinksToPlan:
    """In the order of a databank's links, for results that do not go back into a sheet."""
    order: Ints = np.argsort(links.bank.links.link_id.to_numpy(object), kind="stable")
    new_position = np.argsort(order)

    def renumbered(table: pd.DataFrame) -> pd.DataFrame:
        table = table.assign(link=new_position[table.link])
        return table.sort_values("link", kind="stable", ignore_index=True)

    table = links.bank.links.take(order).reset_index(drop=True)
    bank = replace(links.bank, links=table, rows=renumbered(links.bank.rows))
    return LinksToPlan(bank, renumbered(links.margins), [links.doubts[link] for link in order])
