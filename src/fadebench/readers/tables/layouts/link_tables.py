"""A file of links in any shape, as tables that are each long or wide."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from fadebench.arrays import Floats
from fadebench.readers.meanings import Meaning, Strength
from fadebench.readers.tables import cells, sources
from fadebench.readers.tables.columns import without_remarks
from fadebench.readers.tables.headers import Layout, Meanings, are_no_fractions, check_mapping
from fadebench.readers.tables.layouts.labels import (
    ATTENUATION,
    CURVE_PARTS,
    RAIN,
    Label,
    described,
    is_link,
)
from fadebench.readers.tables.layouts.shape import (
    Details,
    Preamble,
    Shape,
    ShapedHeader,
    find_shape,
    read_preamble,
)
from fadebench.readers.tables.layouts.upright import turned_upright, with_links_as_rows
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import MAX_COLUMNS, Detail, Extent, RawTable
from fadebench.readers.vocabulary import MEASURED, PERCENT, PERCENTAGES, PREDICTED, STATISTICS
from fadebench.readers.years import is_year_header
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import LINK_REQUIRED, MEASURES, tilt_of_word
from fadebench.support.text import count, polarization_letter, some

Labels = dict[int, Label]  # By the position of the column.
_CLEAR_RATIO = 3


class Curve(NamedTuple):
    """The positions of a curve's two columns, and the label that tells whose it is."""

    percent: int
    measure: int
    quantity: str
    label: Label


def with_coordinates(labels: Labels, values: dict[int, Floats], origin: str, titled: str) -> Labels:
    """Settle which of each X and Y of a plot digitiser is the percentage, by their sizes."""
    found = dict(labels)
    coordinates = [labels[at].coordinate for at in sorted(labels)]
    for x in (at for at in labels if coordinates[at : at + 2] == ["x", "y"]):
        pair = (x, x + 1)
        percent, quantity = _axis_of(pair, labels, values, origin)
        measure = sum(pair) - percent
        own = labels[measure]
        found[percent] = replace(
            labels[percent],
            quantity=quantity,
            unit=None,
            by_words=True,
            link="",
            name="",
            details={},
        )
        if own.quantity not in MEASURES:
            is_fade = own.details or (own.says_measured and len(labels) > 2)
            named = STATISTICS.named_in(re.sub(r"(?i)rain\W*(?=att|fad)", "", own.text))
            held = named or titled or (ATTENUATION if is_fade else "")
            name = "" if len(own.name) == 1 and named else own.name  # 'R' and 'A' are no names.
            link = own.link if name or own.details else ""
            found[measure] = replace(own, quantity=held, by_words=bool(held), link=link, name=name)
        if re.fullmatch(r"(default )?dataset( 0)?", own.link.lower()):
            found[measure] = replace(found[measure], link="", name="")
    return found


def _axis_of(
    pair: tuple[int, int], labels: Labels, values: dict[int, Floats], origin: str
) -> tuple[int, str]:
    """The one of two columns that is the percentage of time, or the availability."""
    positive = {at: values[at][values[at] > 0] for at in pair}
    for at in pair:
        if labels[at].quantity in PERCENTAGES and labels[at].meaning:  # The user says so.
            return at, labels[at].quantity
    for at in pair:
        if positive[at].size and ((positive[at] > 90) & (positive[at] < 100)).all():
            return at, "availability"
    x, y = (np.log(positive[at]).mean() if positive[at].size else np.nan for at in pair)
    if not abs(x - y) > np.log(_CLEAR_RATIO) or any((values[at] < 0).any() for at in pair):
        raise AmbiguityError(
            f"{origin}: it is unclear whether X or Y is the percentage of time. If an axis was "
            "digitised in logarithms, export it again; else give "
            f"{advice('--column percent_time=X')} or Y."
        )
    return pair[int(y < x)], "percent_time"


def curve_columns(labels: Labels, titled: str, names: Collection[str]) -> Labels:
    """The columns that are parts of curves, each with its quantity.

    `titled` is the quantity that the table's title speaks of, or ''. `names` are those of the
    links that other tables describe.
    """
    usable = {at: label for at, label in labels.items() if label.text and not label.is_foreign}
    has_percentages = any(label.quantity in PERCENTAGES for label in usable.values())
    for at, label in usable.items():
        if label.name in names and label.quantity in ("", ATTENUATION) and has_percentages:
            usable[at] = replace(label, quantity=titled or ATTENUATION, by_words=True)
        elif not label.quantity and (is_link(label) or titled):
            # The cells hold whatever the axis does not.
            quantity = (titled or ATTENUATION) if has_percentages else "percent_time"
            usable[at] = replace(label, quantity=quantity, by_words=quantity == titled)
    kept: Labels = {}
    for quantity in CURVE_PARTS:
        own = {at: label for at, label in usable.items() if label.quantity == quantity}
        beside_models = any(
            each.is_foreign and each.quantity == quantity for each in labels.values()
        )
        kept |= _of_one_quantity(own, quantity, beside_models)
    if any(label.quantity == "percent_time" for label in kept.values()):
        kept = {at: label for at, label in kept.items() if label.quantity != "availability"}
    return dict(sorted(kept.items()))


def _of_one_quantity(own: Labels, quantity: str, beside_models: bool) -> Labels:
    """Leave out the columns that may be something else in the same unit."""
    if any(label.says_measured for label in own.values()):
        own = {at: label for at, label in own.items() if label.says_measured}
    plain = {at: label for at, label in own.items() if label.is_plain}
    if plain and quantity in PERCENTAGES:  # Rain may have its own percentages beside the links'.
        return plain | {at: label for at, label in own.items() if is_link(label)}
    if plain:
        return plain
    sure = {at: label for at, label in own.items() if label.by_words or label.details}
    if sure or quantity == RAIN:  # Nothing else is in mm/h.
        return sure or own
    if quantity != ATTENUATION:
        return {at: label for at, label in own.items() if label.name} or own
    if beside_models:
        return {at: label for at, label in own.items() if label.says_measured or is_link(label)}
    # 'Campus (dB)' beside 'Ridge (dB)' is a link, but 'Level (dB)' by itself may be anything.
    named = {at: label for at, label in own.items() if label.name}
    return named if len(named) > 1 or any(map(is_link, named.values())) else {}


def paired(columns: Labels, origin: str) -> list[Curve]:
    """Each column of rain or attenuation with its percentages."""
    curves = []
    for block in _blocks(columns):
        percents = [at for at in block if columns[at].quantity in PERCENTAGES]
        measures = [at for at in block if at not in percents]
        if len(percents) > 1 and len(measures) > 1:
            raise AmbiguityError(
                f"{origin}: it is unclear which of "
                f"{some(repr(columns[at].text) for at in percents)} goes with which other column. "
                f"Put each beside its own, or drop some with {advice('--ignore')}."
            )
        for percent in percents:
            for measure in measures:
                own = columns[percent if len(percents) > 1 else measure]
                if own.is_plain and not columns[percent].is_plain:
                    own = columns[percent]
                curves.append(Curve(percent, measure, columns[measure].quantity, own))
    return curves


def _blocks(columns: Labels) -> Iterator[list[int]]:
    """Runs such as (%, rain, fade, fade) or (fade, %, %), which share one axis."""
    is_percent = {at: label.quantity in PERCENTAGES for at, label in columns.items()}
    if min(sum(is_percent.values()), len(columns) - sum(is_percent.values())) <= 1:
        yield list(columns)
        return
    block: list[int] = []
    for at in columns:
        if block and is_percent[at] == is_percent[block[0]] != is_percent[block[-1]]:
            yield block
            block = []
        block.append(at)
    yield block


def rain_of(link: Curve, curves: list[Curve]) -> Curve | None:
    """The rain curve of the same table that belongs to a link."""
    rain = [curve for curve in curves if curve.quantity == RAIN]
    names = {curve.label.name for curve in curves if curve.quantity == ATTENUATION}
    if len(rain) == 1 and not (rain[0].label.name and rain[0].label.name in names):
        return rain[0]
    words = _words(link.label)
    fitting = [curve for curve in rain if _words(curve.label) <= words]
    most = max((len(_words(curve.label)) for curve in fitting), default=0)
    closest = [curve for curve in fitting if len(_words(curve.label)) == most]
    beside = [curve for curve in closest if curve.percent == link.percent]
    return next((each[0] for each in (closest, beside) if len(each) == 1), None)


def _words(label: Label) -> set[str]:
    return set(re.findall(r"[\w.]+", label.link.casefold()))


_SHOWN_ROWS = 30  # Of a typed table, whose header is known already.


class LinkTable(NamedTuple):
    """A table that is long or wide, with the details that its titles and its sheet's name give."""

    raw: RawTable
    layout: Layout
    in_titles: Details
    in_sheet_name: Details


def link_tables(
    frames: list[pd.DataFrame], paths: list[Path], options: TableOptions
) -> list[LinkTable]:
    """Every table of some data frames and files."""
    raw = [sources.frame_table(frame) for frame in frames]
    if len(raw) > 1:  # Faults and counts go by a table's origin.
        raw = [replace(table, origin=f"data frame {n}") for n, table in enumerate(raw, 1)]
    for path in paths:
        raw += sources.read_tables(path, STATISTICS, options, find_shape)
    upright = [_upright(table, options) for table in raw]
    check_mapping([text for each in upright for text in _headers(*each, options)], options)
    names = {name for table, _ in upright for name in _link_names(table)} if upright[1:] else set()
    return [part for each in upright for part in _unfolded(*each, names, options)]


def _upright(table: RawTable, options: TableOptions) -> tuple[RawTable, Shape | None]:
    """A table without a shape is read by its header alone."""
    if table.header is None and table.form != "native":
        table = _with_header(table, options)
    if not isinstance(table.header, ShapedHeader):
        return table, None
    shape = table.header.shape
    if shape.links_across is not None:
        return with_links_as_rows(table, shape.links_across), None
    return turned_upright(table, shape.sideways, options) if shape.sideways else (table, shape)


def _with_header(table: RawTable, options: TableOptions) -> RawTable:
    """A Parquet file or a data frame comes with its header, but that may tell of links too."""

    def as_text(column: Any) -> list[str]:
        return ["" if value is None else str(value) for value in column.to_pylist()]

    head = zip(*(as_text(column[:_SHOWN_ROWS]) for column in table.columns), strict=True)
    header = find_shape([table.headers, *head], STATISTICS, replace(options, header_row=1))
    if header.shape.sideways or header.shape.links_across is not None:
        columns = zip(table.headers, table.columns, strict=True)
        whole = tuple(pa.array([name, *as_text(column)]) for name, column in columns)
        extent = Extent.of(table.extent.rows + 1)
        return replace(table, columns=whole, own_dots=True, header=header, extent=extent)
    return replace(table, header=header) if header.rows == 1 else table


def _headers(table: RawTable, shape: Shape | None, options: TableOptions) -> list[str]:
    """An option may name a header of several rows by any one of its cells."""
    named = [str(each) for each in (*options.columns.values(), *options.ignore)]
    labels = shape.labels if shape else None
    within = [text for text in named for each in labels or () if each.has_cell(text)]
    return [*table.headers, *within]


def _link_names(table: RawTable) -> list[str]:
    """The names in a short table of links, which the columns of another table may bear."""
    meanings = [meaning and meaning.name for meaning in map(STATISTICS.plain, table.headers)]
    if "link_id" not in meanings or table.row_numbers.size > MAX_COLUMNS:
        return []
    return list(cells.texts(table.columns[meanings.index("link_id")], table.form).categories)


def _title_warnings(origin: str, shape: Shape, preamble: Preamble) -> Iterator[Notice]:
    for title in preamble.titles:
        found = []
        if re.search("worst.month", title.lower()):
            found.append("the worst month, but its percentages are taken as those of a year")
        if PREDICTED.search(title) and not MEASURED.search(title) and shape.labels:
            found.append("predictions, but its values are taken as measurements")
        if re.search(r"db\W*(per)?\W*km|specific att", title.lower()):
            found.append("dB/km, but its attenuation is taken as that of the whole path, in dB")
        for what in found:
            text = f"the title of {origin} ({title[:60]!r}) speaks of {what}."
            yield notices.warning(Code.TITLE_DISAGREES, text)


def _unfolded(
    table: RawTable, shape: Shape | None, names: set[str], options: TableOptions
) -> list[LinkTable]:
    if shape is None:
        return [LinkTable(table, Layout(), {}, {})]
    preamble = read_preamble(shape.above, len(table.headers))
    table = replace(table, notes=(*table.notes, *_title_warnings(table.origin, shape, preamble)))
    labels = shape.labels
    if unknown := [label for label in shape.unknown or () if not label.meaning]:
        titled = _titled(table, preamble)
        is_titled = titled and all(label.quantity != titled for label in shape.unknown or ())
        labels = shape.unknown if is_titled or any(each.name in names for each in unknown) else None
    if labels is not None:
        parts = _split(table, dict(enumerate(labels)), preamble, names, options)
    else:
        claims = _by_position(table, preamble, options) if shape.by_position else None
        parts = [(table, Layout(claims, preamble.stated | preamble.in_all_columns()))]
    in_sheet_name = described(table.title, is_title=True)[0] if table.file_title else {}
    return [LinkTable(raw, layout, preamble.in_titles, in_sheet_name) for raw, layout in parts]


def _titled(table: RawTable, preamble: Preamble) -> str:
    """The one of rain and attenuation that the table's name or titles speak of, or ''."""
    texts = (
        re.sub(r"rain\W*(?=att|fad)", "", t.lower()) for t in (*preamble.titles[::-1], table.title)
    )
    return next(filter(None, map(STATISTICS.named_in, texts)), "")


def _by_position(table: RawTable, preamble: Preamble, options: TableOptions) -> Meanings:
    """--column counts the columns of every file alike, so a file's name tells rain from fades."""
    given: dict[int, set[str]] = {}
    for key, header in options.columns.items():
        if str(header) in table.headers:
            given.setdefault(int(header) - 1, set()).add(STATISTICS.quantity(key).name)
    titled, named = _titled(table, preamble), set().union(*given.values())
    if titled and len(table.headers) == 2 and not named & set(MEASURES) and len(given) == 1:
        given[1 - next(iter(given))] = {titled}
    elif titled and titled not in named and named & set(MEASURES):
        raise AmbiguityError(
            f"{table.origin} seems by its name to hold {titled}, which {advice('--column')} does "
            f"not give. Add {advice(f'--column {titled}=NUMBER')}, or rename the file."
        )
    if titled and set(MEASURES) <= named and len(table.headers) == 2:
        given = {at: names - set(MEASURES) | names & {titled} for at, names in given.items()}
    if unclear := [at + 1 for at, names in given.items() if len(names) > 1]:
        raise AmbiguityError(
            f"{table.origin}: {advice('--column')} gives column {unclear[0]} two meanings. Put the "
            "word rain or attenuation in each file's name, or give the files headers."
        )
    return {at: Meaning(names.pop(), Strength.MAPPED) for at, names in given.items() if names}


def _split(
    table: RawTable, labels: Labels, preamble: Preamble, names: set[str], options: TableOptions
) -> list[tuple[RawTable, Layout]]:
    """A long table for each link, with its rain; or one for each rain curve, if it has no link."""
    titled = _titled(table, preamble)
    _refuse_unclear_frequency(table, labels)
    labels = {
        at: _with_details(label, preamble.by_column.get(at, {})) for at, label in labels.items()
    }
    if any(label.coordinate for label in labels.values()):
        numbers = {at: _numbers(table, at, options) for at in labels if labels[at].coordinate}
        labels = with_coordinates(labels, numbers, table.origin, titled)
    columns = curve_columns(labels, titled, names)
    curves = paired(columns, table.origin)
    others = {at: label for at, label in labels.items() if at not in columns}
    claims = {at: Meaning(own.quantity, Strength.PLAIN, own.unit) for at, own in columns.items()}
    claims |= {at: own.meaning for at, own in columns.items() if own.meaning}
    claims |= {
        at: own.meaning for at, own in others.items() if own.meaning and _is_detail(own.meaning)
    }
    if not curves:  # The message on what is missing will name the columns.
        return [(table, Layout(claims, preamble.stated))]
    table, whole = without_remarks(table, claims, STATISTICS, options)
    claims = _with_percent_settled(table, claims, curves, options)
    links = [curve for curve in curves if curve.quantity == ATTENUATION]
    _refuse_twins(table, links or curves)
    pairs = [(link, rain_of(link, curves)) for link in links] or [(c, None) for c in curves]
    notes = (*whole.notes, *_notes(table, labels, curves, pairs))

    def part(kept: list[int], link: Curve, own_percentages: bool) -> tuple[RawTable, Layout]:
        alone = len(pairs) == 1 and not (link.quantity == RAIN or _is_named(link))
        return table.only_columns(kept), Layout(
            claims={new: claims[at] for new, at in enumerate(kept) if at in claims},
            details=preamble.stated | link.label.details,
            label="" if alone else link.label.link,
            is_curve=True,
            has_own_percentages=own_percentages,
            decimal=whole.decimal,
            notes=notes,
            left_out=whole.left_out,
        )

    parts = []
    for link, rain in pairs:
        shares_axis = rain is not None and rain.percent == link.percent
        own = [link.percent, link.measure, *([rain.measure] if rain and shares_axis else [])]
        parts.append(
            part([*own, *others], link, sum(c.measure == link.measure for c in curves) > 1)
        )
        if rain and not shares_axis:
            details = [at for at in others if at in claims or is_year_header(others[at].text)]
            parts.append(part([rain.percent, rain.measure, *details], link, False))
    return parts


def _with_percent_settled(
    table: RawTable, claims: Meanings, curves: list[Curve], options: TableOptions
) -> Meanings:
    """If one curve's percentages cannot be fractions, then none of the table's are."""
    bare = [
        c for c in curves if claims[c.percent].name == "percent_time" and not claims[c.percent].unit
    ]
    pairs = (
        (_numbers(table, at, options) for at in (curve.percent, curve.measure)) for curve in bare
    )
    if not any(are_no_fractions(*pair) for pair in pairs):
        return claims
    return claims | {c.percent: claims[c.percent]._replace(unit=PERCENT["percent"]) for c in bare}


def _is_detail(meaning: Meaning | None) -> bool:
    return meaning is not None and meaning.name not in CURVE_PARTS


def _is_named(curve: Curve) -> bool:
    return bool(curve.label.name) or "link_id" in curve.label.details


def _with_details(label: Label, details: Details) -> Label:
    """Rows such as 'Frequency (GHz),,18,38' tell columns apart, as their headers might have."""
    is_axis = label.is_plain and label.quantity in PERCENTAGES
    if not details or _is_detail(label.meaning) or is_axis or not label.text:
        return label
    said = label.link or " ".join(
        _in_words(name, details[name]) for name in ("site", *LINK_REQUIRED) if name in details
    )
    link = details["link_id"].value if "link_id" in details else said
    return replace(label, details=details | label.details, link=link, meaning=None)


def _in_words(name: str, detail: Detail) -> str:
    if name == "tilt_deg" and (tilt := tilt_of_word(detail.value)) is not None:
        return polarization_letter(tilt)
    meaning = STATISTICS.plain(detail.header)
    has_unit = re.search(r"[A-Za-z]", detail.value)
    return (
        f"{detail.value} {meaning.unit.label}"
        if meaning and meaning.unit and not has_unit
        else detail.value
    )


def _numbers(table: RawTable, at: int, options: TableOptions) -> Any:
    quantity, markers = STATISTICS.quantities["k"], cells.Markers.including(())
    return cells.numbers(
        table.columns[at], quantity, markers, options.decimal or ",", dots=True
    ).values


def _refuse_unclear_frequency(table: RawTable, labels: Labels) -> None:
    for label in labels.values():
        if re.search(r"\d ?[GM]Hz", label.name, re.IGNORECASE) and not label.is_foreign:
            raise AmbiguityError(
                f"{table.origin}, column {label.text!r}: its frequency is unclear. Write one "
                f"number, as in '18.7 GHz', or drop the column with {advice('--ignore')}."
            )


def _refuse_twins(table: RawTable, curves: list[Curve]) -> None:
    keys = [curve.label.link.casefold() for curve in curves]
    if twins := [c.label.text for c, key in zip(curves, keys, strict=True) if keys.count(key) > 1]:
        raise AmbiguityError(
            f"{table.origin}: nothing tells the columns {some(map(repr, twins))} apart. Put each "
            "link's name, or its frequency and polarization, in the header, or drop some with "
            f"{advice('--ignore')}."
        )


def _notes(
    table: RawTable, labels: Labels, curves: list[Curve], pairs: list[tuple[Curve, Curve | None]]
) -> list[Notice]:
    """Say how the columns were taken, since that rests on more than their names."""
    word = "measured attenuation" if pairs[0][0].quantity == ATTENUATION else "rain"
    taken = some((repr(link.label.text or link.label.link) for link, _ in pairs), most=12)
    whose = (
        f" of {count(len(pairs), 'link' if word != 'rain' else 'site')}" if len(pairs) > 1 else ""
    )
    read = f"{table.origin}: read the {word}{whose} from {taken}."
    notes = [notices.note(Code.READ_AS, read)]
    by_name_only = [link for link, _ in pairs if not (link.label.by_words or is_link(link.label))]
    if word != "rain" and len(by_name_only) > 1:
        notes = [
            notices.warning(
                Code.LAYOUT_ASSUMED,
                f"{read} Only their names tell them apart. If some are predictions, drop them with "
                f"{advice('--ignore')}; if the links differ, describe them in a table of links.",
            )
        ]
    used = {curve.measure for pair in pairs for curve in pair if curve}
    if idle := [repr(labels[curve.measure].text) for curve in curves if curve.measure not in used]:
        raise InputError(
            f"{table.origin}: it is unclear which link has the rain in {some(idle)}. Put the same "
            "name in the headers of a link and of its rain, or drop the column with "
            f"{advice('--ignore')}."
        )
    if (first := labels[curves[0].percent]).coordinate:
        notes.append(
            notices.note(
                Code.LAYOUT_ASSUMED,
                f"{table.origin}: {first.coordinate.upper()} is taken as the percentage of time.",
            )
        )
    return notes
