"""One made-up campaign, written in each layout that papers use. Each gives sheets of rows."""

from typing import NamedTuple

import numpy as np
import openpyxl

from support import write

PERCENT, RAIN, FADE = "% time", "Rain rate (mm/h)", "Attenuation (dB)"
DETAILS = ("Frequency (GHz)", "Length (km)", "Pol")


class Link(NamedTuple):
    name: str
    ghz: float
    km: float
    pol: str
    fades: list

    @property
    def words(self):
        return Words("{} GHz {} {} km", self.ghz, self.pol, self.km)

    @property
    def details(self):
        return [self.ghz, self.km, self.pol]


class Words:
    """Text with numbers in it, which take the file's decimal mark."""

    def __init__(self, form, *values):
        self.form, self.values = form, values


class Campaign(NamedTuple):
    levels: list
    rain: list
    links: list

    def rows(self, *columns):
        return [list(row) for row in zip(*columns, strict=True)]

    @property
    def fades(self):
        return [link.fades for link in self.links]

    @property
    def described(self):
        return [["Link", *DETAILS], *([link.name, *link.details] for link in self.links)]


def campaign(seed):
    rng = np.random.default_rng(seed)
    levels = sorted(rng.choice([1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001], 5, replace=False).tolist())
    levels = levels[:: rng.choice([1, -1])]

    def curve(at_001):
        return (at_001 * (np.array(levels) / 0.01) ** -rng.uniform(0.3, 0.45)).round(1).tolist()

    names = ["Campus", "Köln Süd", "Ridge", "North 2"][: rng.integers(2, 5)]
    frequencies = rng.choice([11, 15, 18.7, 23, 26.5, 38], len(names), replace=False).tolist()
    links = [
        Link(name, ghz, round(rng.uniform(1, 20), 1), "HV"[rng.integers(2)], curve(20 + index))
        for index, (name, ghz) in enumerate(zip(names, frequencies, strict=True))
    ]
    return Campaign(levels, curve(rng.uniform(25, 60)), links)


def long(c):
    rows = [
        [n.name, *n.details, *row] for n in c.links for row in c.rows(c.levels, c.rain, n.fades)
    ]
    return {"data": [["Link", *DETAILS, PERCENT, RAIN, FADE], *rows]}


def long_without_names(c):
    return {"data": [row[1:] for row in long(c)["data"]]}


def rain_on_the_first_link_of_a_site(c):
    header, *rows = long(c)["data"]
    rows = [
        [*row[:5], row[5] if row[0] == c.links[0].name else None, row[6], "Oslo"] for row in rows
    ]
    return {"data": [[*header, "Site"], *rows]}


def column_per_link(c):
    return {
        "data": [[PERCENT, RAIN, *(n.words for n in c.links)], *c.rows(c.levels, c.rain, *c.fades)]
    }


def attenuation_at(c):
    form = "Attenuation at {} GHz, {} km, {}-pol (dB)"
    header = [*(Words(form, n.ghz, n.km, n.pol) for n in c.links), RAIN, "Availability (%)"]
    return {"data": [header, *c.rows(*c.fades, c.rain, [round(100 - p, 6) for p in c.levels])]}


def two_rows(c):
    _, *rows = column_per_link(c)["data"]
    upper = [PERCENT, RAIN, FADE, *[None] * (len(c.links) - 1)]
    return {"data": [upper, [None, None, *(n.words for n in c.links)], *rows]}


def group_above_and_units_below(c):
    _, *rows = column_per_link(c)["data"]
    upper = [None, None, "Measured attenuation", *[None] * (len(c.links) - 1)]
    names = ["Time exceeded", "Rain rate", *(n.words for n in c.links)]
    return {"data": [upper, names, ["(%)", "(mm/h)", *["(dB)"] * len(c.links)], *rows]}


def measured_beside_predicted(c):
    upper = [PERCENT, RAIN, *(cell for n in c.links for cell in (n.words, None))]
    lower = [None, None, *["Measured", "ITU-R P.530"] * len(c.links)]
    columns = [column for n in c.links for column in (n.fades, [2 * fade for fade in n.fades])]
    return {"data": [upper, lower, *c.rows(c.levels, c.rain, *columns)]}


def details_over_each_column(c):
    keys = [["Link", None, *(n.name for n in c.links)]]
    keys += [[key, None, *(n.details[i] for n in c.links)] for i, key in enumerate(DETAILS)]
    header = [PERCENT, RAIN, *[FADE] * len(c.links)]
    return {"data": [*keys, header, *c.rows(c.levels, c.rain, *c.fades)]}


def named_columns_and_a_table_of_links(c):
    header = [PERCENT, RAIN, *(f"{n.name} (dB)" for n in c.links)]
    return {"data": [header, *c.rows(c.levels, c.rain, *c.fades)], "Links": c.described}


def sheet_per_link(c):
    own = {n.name: [[PERCENT, RAIN, FADE], *c.rows(c.levels, c.rain, n.fades)] for n in c.links}
    return own | {"Links": c.described}


def details_above_each_sheet(c):
    def above(n):
        return [[f"{key}:", value] for key, value in zip(DETAILS, n.details, strict=True)]

    return {n.name: [*above(n), [], *sheet_per_link(c)[n.name]] for n in c.links}


def details_in_a_line_of_text(c):
    form = "# Frequency: {} GHz; Path length = {} km; Polarization: {}"
    return {n.name: [[Words(form, *n.details)], *sheet_per_link(c)[n.name]] for n in c.links}


def details_in_the_title(c):
    form = "Table 2. A {} km link at {} GHz with {} polarization"
    words = {"H": "horizontal", "V": "vertical"}
    return {
        n.name: [[Words(form, n.km, n.ghz, words[n.pol])], *sheet_per_link(c)[n.name]]
        for n in c.links
    }


def rain_in_a_sheet_of_its_own(c):
    own = {n.name: [[FADE, PERCENT], *c.rows(n.fades, c.levels)] for n in c.links}
    return own | {"Links": c.described, "Rain": [[PERCENT, RAIN], *c.rows(c.levels, c.rain)]}


def _at_a_site(c):
    header, *rows = c.described
    return rain_in_a_sheet_of_its_own(c) | {
        "Links": [[*header, "Site"], *([*r, "Oslo"] for r in rows)]
    }


def a_column_of_rain_per_site(c):
    rows = c.rows(c.levels, [2 * rate for rate in c.rain], c.rain)
    return _at_a_site(c) | {"Rain": [[PERCENT, "Bergen (mm/h)", "Oslo (mm/h)"], *rows]}


def a_row_of_rain_per_site(c):
    header = ["Site", *(Words("R {}%", p) for p in c.levels)]
    return _at_a_site(c) | {"Rain": [header, ["Oslo", *c.rain], ["Bergen", *c.rain[::-1]]]}


def levels_across(c):
    return {
        "data": [[PERCENT, *c.levels], [RAIN, *c.rain], *([n.words, *n.fades] for n in c.links)]
    }


def levels_across_with_details(c):
    header = ["Link", *DETAILS, "Quantity", *(Words("{}%", p) for p in c.levels)]
    rows = [
        row
        for n in c.links
        for row in ([n.name, *n.details, RAIN, *c.rain], [None] * 4 + [FADE, *n.fades])
    ]
    return {"data": [header, *rows]}


def _at_thresholds(c):
    """Every fade of any link, with each link's percentage where it has that fade."""
    fades = sorted({fade for link in c.links for fade in link.fades})
    own = [dict(zip(link.fades, c.levels, strict=True)) for link in c.links]
    return [0, *fades, 200], [[100, *map(each.get, fades), 0] for each in own]


def percentages_at_thresholds(c):
    fades, percents = _at_thresholds(c)
    header = [FADE, *(Words("{} GHz {} {} km (%)", n.ghz, n.pol, n.km) for n in c.links)]
    rain = [[RAIN, PERCENT], *c.rows(c.rain, c.levels)]
    return {"data": [header, *c.rows(fades, *percents)], "Rain": rain}


def thresholds_across(c):
    fades, percents = _at_thresholds(c)
    header = ["Link", *DETAILS, *(Words(">{} dB", fade) for fade in fades)]
    rows = [[n.name, *n.details, *own] for n, own in zip(c.links, percents, strict=True)]
    return percentages_at_thresholds(c) | {"data": [header, *rows]}


def percentages_beside_each_column(c):
    upper = ["Gauge", None, *(cell for n in c.links for cell in (n.words, None))]
    lower = [PERCENT, RAIN, *[PERCENT, FADE] * len(c.links)]
    columns = [column for n in c.links for column in (c.levels[::-1], n.fades[::-1])]
    return {"data": [upper, lower, *c.rows(c.levels, c.rain, *columns)]}


def digitised(c):
    upper = ["Rain", None, *(cell for n in c.links for cell in (n.words, None))]
    columns = [column for n in c.links for column in (n.fades, c.levels)]
    rows = c.rows(c.rain, c.levels, *columns)
    return {"data": [upper, ["X", "Y"] * (len(c.links) + 1), *rows]}


LAYOUTS = (
    *(long, long_without_names, rain_on_the_first_link_of_a_site, column_per_link, attenuation_at),
    *(two_rows, group_above_and_units_below, measured_beside_predicted, details_over_each_column),
    *(named_columns_and_a_table_of_links, sheet_per_link, details_above_each_sheet),
    *(details_in_a_line_of_text, details_in_the_title, rain_in_a_sheet_of_its_own),
    *(a_column_of_rain_per_site, a_row_of_rain_per_site, levels_across, levels_across_with_details),
    *(percentages_at_thresholds, thresholds_across, percentages_beside_each_column, digitised),
)


def _text(cell, decimal):
    if isinstance(cell, Words):
        return cell.form.format(*(_text(value, decimal) for value in cell.values))
    if isinstance(cell, float | int):
        return f"{cell:.10g}".replace(".", decimal)
    return cell or ""


def save(sheets, *, form="csv", separator=",", decimal=".", encoding="utf-8", title=()):
    """A workbook, or a text file for each sheet. Gives the paths."""
    sheets = {name: [*title, *rows] for name, rows in sheets.items()}
    if form == "xlsx":
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append([_text(c, decimal) if isinstance(c, Words) else c for c in row])
        book.save("book.xlsx")
        return ["book.xlsx"]

    def line(row):
        cells = (_text(cell, decimal) for cell in row)
        return separator.join(f'"{c}"' if separator in c else c for c in cells) + "\r\n"

    return [
        write(f"{n}.csv", "".join(map(line, rows)).encode(encoding)) for n, rows in sheets.items()
    ]
