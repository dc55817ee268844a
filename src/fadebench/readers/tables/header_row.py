"""Finding which of a file's first rows name its columns. `headers.py` says what the names mean."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile, zip_longest

from fadebench.readers.meanings import Vocabulary, phrases, simplified
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.stamp_columns import parts_by_letter
from fadebench.readers.tables.table import MAX_COLUMNS, Header, Row
from fadebench.readers.timestamps import LIKE_A_STAMP
from fadebench.readers.vocabulary import LIKE_A_LEVEL, STAMPS, SUMMARIES
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.text import some

HEADER_SEARCH_ROWS = 100

FindHeader = Callable[[Sequence[Row], Vocabulary, TableOptions], Header]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?\s*%?", cell.strip(), re.IGNORECASE))


def _names_a_quantity(cell: str, vocabulary: Vocabulary) -> bool:
    meaning = vocabulary.plain(cell) or vocabulary.at_level(cell)
    return bool(meaning and meaning.name)


def _two_rows(upper: Row, lower: Row, vocabulary: Vocabulary, mapped: set[str]) -> list[str] | None:
    """A header that runs over two rows: names above units, or a quantity above its levels."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    filled = [below for _, below in pairs if below.strip()]
    units = [cell for cell in filled if simplified(cell) and vocabulary.is_unit(cell)]
    if len(units) >= min(2, len(filled)) > 0 and not any(re.search(r"\d\d|^\d", c) for c in filled):
        return [f"{a} ({b.strip('()[] ')})" if b in units else a for a, b in pairs]
    if not any(not above.strip() and _is_number(below) for above, below in pairs):
        return None
    names, levels, group = [], list[tuple[str, bool]](), ""
    for (above, below), (next_above, next_below) in zip(pairs, [*pairs[1:], ("", "")], strict=True):
        group = above.strip() or group
        # A level that cannot be read keeps its heading, so that the column is named as not used.
        # But a title spans the link's details too, and the last of those is no level.
        is_before_level = _is_number(next_below) and not next_above.strip()
        is_detail = not above.strip() and _names_a_quantity(below, vocabulary)
        is_among_levels = _is_number(below) or (is_before_level and not is_detail)
        if _is_number(below):
            is_known = simplified(group) in mapped or vocabulary.at_level(f"{group} {below}")
            levels.append((group, bool(is_known)))
        names.append(f"{group} {below}" if is_among_levels else below.strip() or above)
    # A row of data has one number under each heading, and levels stand several to a heading.
    sizes = Counter(group for group, _ in levels)
    are_groups = all(group and size > 1 for group, size in sizes.items())
    known = [is_known for _, is_known in levels]
    return names if all(known) or (are_groups and any(known)) else None


def _under_groups(upper: Row, lower: Row) -> list[str] | None:
    """A header with merged headings above further names, as 'Margin' above 'QPSK' and '64QAM'."""
    pairs = [(a.strip(), b.strip()) for a, b in zip_longest(upper, lower, fillvalue="")]
    spans = any(left and below and not above for (_, left), (above, below) in pairwise(pairs))
    if not (spans or _has_extremes(lower)) or any(map(_is_number, lower)):
        return None
    names, group = [], ""
    for above, below in pairs:
        group = above or group
        names.append(f"{group} {below}" if below else above)
    return names


def _has_extremes(row: Row) -> bool:
    """Whether a row has 'Min' and 'Max', as it does below the heading of a level."""
    cells = set(map(simplified, row))
    return all(cells & phrases(SUMMARIES[extreme]) for extreme in ("min", "max"))


def _toa5_header(rows: Sequence[Row], vocabulary: Vocabulary) -> Header | None:
    """Campbell's loggers write four lines: the station, the names, the units and the processing."""
    start = next((at for at, row in enumerate(rows) if [*row, ""][0].strip() == "TOA5"), len(rows))
    head = takewhile(lambda at: not _has_stamp(rows[at]), range(start + 1, len(rows)))
    lines = [at for at in head if any(cell.strip() for cell in rows[at])][:3]
    if len(lines) < 2 or not any(map(vocabulary.plain, rows[lines[0]])):
        return None
    names = [
        f"{name} ({unit})" if simplified(unit) and vocabulary.is_unit(unit) else name
        for name, unit in zip_longest(rows[lines[0]], rows[lines[1]], fillvalue="")
    ]
    return Header(names, lines[-1] + 1, max(len(names), 2), first_row=lines[0])


def _has_stamp(row: Row) -> bool:
    return any(LIKE_A_STAMP.fullmatch(cell.strip()) for cell in row[:20])


def _has_levels(rows: Sequence[Row]) -> bool:
    """Whether rows of a log have several columns of what could be received levels."""
    logged = filter(_has_stamp, rows)
    return len({at for row in logged for at, c in enumerate(row) if LIKE_A_LEVEL.match(c)}) > 1


def _first_logged(rows: Sequence[Row]) -> int | None:
    """The first row that is one of a log's own: a stamp, and nothing like a key before it."""
    stamped = [index for index, row in enumerate(rows) if _has_stamp(row)]
    widths = Counter(len(rows[index]) for index in stamped)
    usual = max(widths, key=lambda width: widths[width], default=0)
    return next((i for i in stamped if len(rows[i]) == usual and ":" not in rows[i][0][-1:]), None)


def _by_position(rows: Sequence[Row], mapped: set[str]) -> Header | None:
    """A log without a header has its columns numbered from 1, if --column counts them."""
    if (start := _first_logged(rows)) is None:
        return None
    names = [str(number + 1) for number in range(len(rows[start]))]
    known = len(mapped.intersection(names))
    return Header(names, start, max(known, 2), first_row=start) if known else None


def find_header(rows: Sequence[Row], vocabulary: Vocabulary, options: TableOptions) -> Header:
    """The row, or pair of rows, among the first that names the most known columns."""
    mapped = {simplified(str(header)) for header in options.columns.values()}

    def known(names: Row) -> int:
        plain = [vocabulary.plain(name) for name in names]
        found = {meaning.name for meaning in plain if meaning}
        found |= {n for n in names if {simplified(n), simplified(n.rpartition(" ")[0])} & mapped}
        found |= vocabulary.labelled_in(names)
        found |= set(parts_by_letter(names).values() if is_log else ())
        wide = [vocabulary.at_level(name) for name in names if name not in found]
        named = sum(bool(meaning and meaning.name) for meaning in wide)
        bare = sum(map(bool, wide)) > named and any(m and m.name == "link_id" for m in plain)
        return len(found) + named + bare

    def names_time(names: Row) -> bool:
        meanings = map(vocabulary.plain, names)
        is_mapped = any(simplified(name) in mapped and not _is_number(name) for name in names)
        is_named = any(meaning and meaning.name in STAMPS for meaning in meanings)
        return is_mapped or is_named or bool(parts_by_letter(names))

    is_log = not vocabulary.by_level
    if is_log and (toa5 := _toa5_header(rows, vocabulary)):
        return toa5
    if options.header_row:
        indices = range(options.header_row - 1, min(options.header_row, len(rows)))
    else:
        indices = range(min(len(rows), HEADER_SEARCH_ROWS))
    best = Header([], 0, -1)
    for index in indices:
        row = rows[index][: MAX_COLUMNS + 1]
        if sum(map(_is_number, row)) > len(row) / 2 and best.known > 1:
            continue
        if is_log and _has_stamp(row) and not names_time(row):
            continue  # It is data, even if a gauge in it is called Rain.
        single = Header(list(rows[index]), index + 1, known(row), first_row=index)
        if is_log and single.known == 1 and _has_levels(rows[index + 1 : index + 9]):
            single = replace(single, known=2)  # Only the time has a name that we could know.
        if index + 1 < len(rows) and single.known:
            below = rows[index + 1][: MAX_COLUMNS + 1]
            names = _two_rows(row, below, vocabulary, mapped)
            has_groups = vocabulary.has_groups or (is_log and _has_extremes(below))
            if not names and has_groups and single.known > 1 and not (is_log and _has_stamp(below)):
                names = _under_groups(row, below)
            if names and known(names) >= single.known:
                single = Header(names, index + 2, known(names), first_row=index)
        best = single if single.known > best.known else best
    # One run's options serve all its files, and only some may lack a header.
    if is_log and not names_time(best.names) and (numbered_columns := _by_position(rows, mapped)):
        return numbered_columns
    return replace(best, names=[" ".join(name.split()) for name in best.names])


def no_header(origin: str, rows: Sequence[Row], vocabulary: Vocabulary) -> InputError:
    """The error for a file in which no header was recognised."""
    first = next((row for row in rows if any(cell.strip() for cell in row)), None)
    if first is None:
        return InputError(f"{origin} is empty. Give a table with a header and rows of data.")
    if vocabulary.by_level and all(
        _is_number(c) for c in re.split(r"[;\t ]+|, ", " ".join(first)) if c
    ):
        return InputError(
            f"{origin} has numbers and no header. Count its columns from 1, and say what they "
            f"hold, as in {advice('--column attenuation=1', '--column percent_time=2')}."
        )
    if not vocabulary.by_level and (start := _first_logged(rows)) is not None:
        return InputError(
            f"{origin} has no header with known columns, and its row {start + 1} holds "
            f"{some((repr(cell[:30]) for cell in rows[start]), most=8)}. Count its columns from 1, "
            f"and say what they hold, as in {_numbered_columns(rows[start], vocabulary)}."
        )
    return InputError(
        f"{origin}: no header with known columns is in the first {HEADER_SEARCH_ROWS} rows "
        f"(the first row has {some((repr(cell[:30]) for cell in first), most=8)}). Name the "
        f"columns with {advice('--column NAME=HEADER')}, where NAME is "
        f"{some(vocabulary.quantities, most=30)}."
    )


def _numbered_columns(row: Row, vocabulary: Vocabulary) -> str:
    """The options for a log's stamps and for the first number after them."""
    cells = [cell.strip() for cell in row]
    time_index = next(index for index, cell in enumerate(cells) if LIKE_A_STAMP.fullmatch(cell))
    indices = {}
    next_cell = "".join(cells[time_index + 1 : time_index + 2])
    if re.fullmatch(r"\d\d?:\d\d\S*", next_cell):  # The stamp is a date, and then a time of day.
        indices["date"] = time_index
        time_index += 1
    indices["time"] = time_index
    numeric = [index for index in range(time_index + 1, len(cells)) if _is_number(cells[index])]
    if numeric:
        indices[vocabulary.subject] = numeric[0]
    return advice(*(f"--column {name}={index + 1}" for name, index in indices.items()))


def has_log_rows(rows: Sequence[Row]) -> bool:
    """Whether rows were split at the right delimiter to show a log's stamps."""
    return _first_logged(rows) is not None
