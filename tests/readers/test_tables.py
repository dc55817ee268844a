"""Tables as people really save them must give the databank that a clean one does."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from pytest import approx

from fadebench import InputError, TableOptions, load_databank
from fadebench.readers.tables import delimited, table
from fadebench.support.notices import Code
from support import write

CLEAN = """link_id,frequency_ghz,length_km,tilt_deg,percent_time,rain_rate_mm_h,attenuation_db
007,23,10,0,0.01,42,33.9
007,23,10,0,0.1,12.5,12.8
Köln,18.7,2.5,90,0.01,35,9.1
Köln,18.7,2.5,90,0.1,10,3.25
"""
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "a stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6", 1) + "# ä ü ß\n".encode(),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "excel's hint": "sep=;\n" + GERMAN,
    "aligned with spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "title, gaps and notes": f"Campaign 2021, final\n\n{HEADER}\n\n{BODY},,,,,,\n"
    "Source: us, Bonn, 2021\nchecked",
    "two files joined": CLEAN.replace("Köln", f"{HEADER}\nKöln", 1),
    "people's headers": """Link,Freq (MHz),Length [m],Polarisation,% time,Rain rate (mm/h),Att. (dB)
007,23000,10000,H,0.01%,42,33.9
007,"23,000",10000, horizontal,1e-1,12.5,12.8
Köln,18700,2500,VERTICAL,1e-2,35,9.1
Köln,18700,2500,v,0.1 %,10,3.25
""",
    "availability, details once": """Hop,f [GHz],d_km,Pol,Availability,R,A
007,23,10,H,99.99,42,33.9
,,,,99.9,12.5,12.8
Köln,18.7,2.5,V,99.99,35,9.1
Köln,,,,99.9,10,3.25
""",
    "units below, and in cells": """Link,Frequency,Distance,Pol,Exceedance,Rain,Attenuation
,GHz,m,,%,mm/h,dB
007,23,10 km,0°,0.01,42,33.9 dB
007,23,10000,0,0.1,12.5,12.8
Köln,18700 MHz,2500,90,0.01,35,9.1
Köln,18.7,2500,90,0.1,10,3.25
""",
    "wide": """Link;Freq (GHz);Path length (km);Pol;R0.01;R 0.1% (mm/h);A 0.01%;Att_0,1
007;23;10;H;42;12,5;33,9;12,8
Köln;18,7;2,5;V;35;10;9,1;3,25
""",
    "wide under group headers": """\
Link,Freq (GHz),Length (km),Pol,Rain rate (mm/h),,Attenuation (dB),
,,,,0.01,0.1,0.01,0.1
007,23,10,H,42,12.5,33.9,12.8
Köln,18.7,2.5,V,35,10,9.1,3.25
""",
    "a grid for each quantity": """\
Link,Freq (GHz),Length (km),Pol,% time,Rain rate,% time,Attenuation
007,23,10,H,0.01,42,0.1,12.8
007,23,10,H,0.1,12.5,0.01,33.9
Köln,18.7,2.5,V,0.01,35,0.01,9.1
Köln,18.7,2.5,V,0.1,10,0.1,3.25
""",
}


def check_is_clean(bank):
    frame = bank.to_frame()
    assert list(frame.link_id) == ["007", "007", "Köln", "Köln"]
    expected = [[23, 10, 0, 0.01, 42, 33.9], [23, 10, 0, 0.1, 12.5, 12.8]]
    expected += [[18.7, 2.5, 90, 0.01, 35, 9.1], [18.7, 2.5, 90, 0.1, 10, 3.25]]
    assert frame[HEADER.split(",")[1:]].to_numpy() == approx(np.array(expected))


def read(text, **options):
    return load_databank(write("links.csv", text), TableOptions(**options))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize("form", SAME)
def test_ordinary_files_give_the_clean_result(form):
    check_is_clean(read(SAME[form]))


@pytest.mark.parametrize("form", ["decimal commas", "title, gaps and notes", "people's headers"])
def test_block_boundaries_change_nothing(form, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 30)
    check_is_clean(read(SAME[form]))


def test_percent_cells_and_padded_identifiers_in_both_workbook_formats():
    header = ["Link", "Freq (GHz)", "Length (km)", "Pol", "% time", "Rain rate", "Attenuation"]
    rows = [[7, 23, 10, "H", 1e-4, 42, 33.9], [7, 23, 10, "H", 1e-3, 12.5, 12.8]]
    rows += [["Köln", 18.7, 2.5, "V", 1e-4, 35, 9.1], ["Köln", 18.7, 2.5, "V", 1e-3, 10, 3.25]]
    formats = {0: "000", 4: "0.00%"}
    new, old = workbook(data=[header, *rows]), xlwt.Workbook()
    sheet = old.add_sheet("data")
    for i, row in enumerate([header, *rows]):
        for j, value in enumerate(row):
            new["data"].cell(i + 1, j + 1).number_format = formats.get(j, "General")
            sheet.write(i, j, value, xlwt.easyxf(num_format_str=formats.get(j, "General")))
    new.save("new.xlsx")
    old.save("old.xls")
    check_is_clean(load_databank("new.xlsx"))
    check_is_clean(load_databank("old.xls"))


def test_sheets_and_files_are_joined_by_link():
    sheets = {
        "links": [
            ["Link", "Freq (GHz)", "Length (km)", "Pol"],
            ["Köln", 18.7, 2.5, "V"],
            ["007", 23, 10, "H"],
        ],
        "Rain": [["Link", 0.01, 0.1], ["007", 42, 12.5], ["Köln", 35, 10]],
        "Attenuation": [["Link", "0.1%", "0.01%"], ["007", 12.8, 33.9], ["Köln", 3.25, 9.1]],
    }
    workbook(readme=[["Measured in 2021"]], **sheets).save("book.xlsx")
    check_is_clean(bank := load_databank("book.xlsx"))
    assert "'readme'" in bank.notes[0]
    files = [
        write(f"{name}.csv", "\n".join(",".join(map(str, r)) for r in rows))
        for name, rows in sheets.items()
    ]
    check_is_clean(load_databank(files))


def test_decimal_commas_typed_as_text_in_a_workbook():
    workbook(data=[line.split(";") for line in GERMAN.splitlines()]).save("book.xlsx")
    check_is_clean(load_databank("book.xlsx"))


def test_single_precision_parquet_and_a_folder():
    frame = pd.read_csv(io.StringIO(CLEAN), dtype={"link_id": str})
    frame = frame.astype(dict.fromkeys(frame.columns[1:], "float32"))
    write("bank/.keep", "")
    frame[:2].to_parquet("bank/a.parquet")
    frame[2:].to_parquet("bank/b.parquet")
    assert load_databank("bank").hash == read(CLEAN).hash


def test_rain_on_another_grid_is_interpolated():
    bank = read(f"{HEADER}\na,23,10,0,0.001,100,\na,23,10,0,0.1,4,\na,23,10,0,0.01,,30\n")
    points = bank.points(np.array([1]))
    assert (points.rain_rate_mm_h[0], points.r001_mm_h[0]) == approx((20, 20))


@pytest.mark.parametrize("marker", ["", "NA", "-", "-999", "-9999.0", "n/a", "lost"])
def test_missing_markers(marker):
    rain = read(CLEAN.replace("12.5", marker), missing=["lost"]).rows.rain_rate_mm_h
    assert list(rain) == approx([42, np.nan, 35, 10], nan_ok=True)


def test_a_greater_than_sign_censors():
    rows = read(CLEAN.replace("33.9", ">40")).rows
    assert rows.attenuation_db[0] == 40
    assert list(rows.censored) == [True, False, False, False]


def test_other_columns_are_kept_as_typed():
    text = CLEAN.replace("\n", ",01,7.5,NA\n").replace("01,7.5,NA", "code,height,empty", 1)
    frame = read(text).to_frame()
    assert frame.code[0] == "01"
    assert frame.height[0] == 7.5
    assert "empty" not in frame


@pytest.mark.parametrize(
    ("old", "new", "words", "options"),
    [
        ("percent_time", "p", 'units={"percent_time"', {"units": {"percent_time": "percent"}}),
        ("length_km", "Span", r"length_km\W+HEADER.*'Span'", {"columns": {"length": "Span"}}),
        ("length_km", "Length (stadia)", 'stadia.*units={"length_km"', {"units": {"length": "km"}}),
        ("link_id", "Which", r"link_id\W+HEADER", {"columns": {"link_id": "which"}}),
    ],
)
def test_what_is_unclear_names_the_option_that_settles_it(old, new, words, options):
    with pytest.raises(InputError, match=words):
        read(CLEAN.replace(old, new))
    check_is_clean(read(CLEAN.replace(old, new), **options))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace(",23,", ",23000,"), 'rows 2, 3.*23000.*"frequency_ghz": "MHz"'),
        (CLEAN.replace(",23,", ",23e9,"), '"frequency_ghz": "Hz"'),
        (CLEAN.replace(",10,0,", ",10000,0,"), '10000.*"length_km": "m"'),
        (
            CLEAN.replace("length_km", "Length").replace(",10,0", ",325,0"),
            '163.75.*units={"length_km"',
        ),
        (CLEAN.replace("0.01,42", "99.99,42"), 'row 2.*99.99.*"availability": "percent_time"'),
        (CLEAN.replace(",90,", ",X,"), "rows 4, 5.*H, V, C"),
        (CLEAN.replace("tilt_deg", "Colour"), r"tilt_deg\W+HEADER.*'Colour'"),
        (CLEAN.replace("007,23,10,0,0.1", "007,24,10,0,0.1"), "rows 2, 3.*'frequency_ghz'.*'007'"),
        (CLEAN + "007,23,10,0,0.010000000001,40,30\n", "rows 2, 6.*'percent_time'.*'007'"),
        (CLEAN.replace("33.9", "-3"), r"row 2.*'attenuation_db'.*5000 dB.*-3\b"),
        (CLEAN.replace("33.9", "33,9"), "row 2: .*cells"),
        (CLEAN.replace("0.1,10", ",10"), "row 5.*'percent_time'.*missing"),
        (CLEAN[:-10], r"row 5: .*\bcut\b"),
        (CLEAN.replace("Köln", '"Köln', 1), "row 4: .*quot"),
        ("Link,Freq,Frequency,Pol\na,1,2,H\n", """'Freq', 'Frequency'.*"frequency_ghz": "Freq"}"""),
        ("Link,f,d,Pol,0.01,0.1\na,23,10,H,3,1\n", "'R 0.01'.*'A 0.01'"),
        ("Link,f,d,Pol,R01,A0.01\na,23,10,H,3,1\n", '"rain_rate_mm_h@0.01": "R01"'),
        (CLEAN.replace("percent_time", "% time (worst month)"), "worst_month=True"),
        (HEADER, "no row"),
        ("", "empty"),
        ("just some words\n", "'just some words'.*columns="),
        (bytes(range(256)) * 9, "binary"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04cut off", "workbook"),
        (b"PAR1cut off", "Parquet.*footer"),
        ("a," * 3000 + HEADER, "'a'.*columns=|2,000"),
        (HEADER + ",a" * 3000, "2,001.*2,000"),
        ("x" * 2**21, "million"),
        (CLEAN + BODY * 30 + "x" * 2**20 + "\n" + BODY, "million"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_bad_files_are_explained(text, words):
    with pytest.raises(InputError, match=words) as error:
        read(text)
    assert "links.csv" in str(error.value)


def test_all_bad_rows_come_at_once_by_their_numbers_and_skipping_is_counted():
    text = f"A title\n\n{HEADER}\nx,23,-1,0,0.01,4,3\n\n{BODY}y,23,1,0,0.01,wet,3\n"
    with pytest.raises(InputError, match=r"row 4\b.*'length_km'.*\n.*row 10\b.*'wet'") as error:
        read(text)
    assert [problem.rows.tolist() for problem in error.value.problems] == [[4], [10]]
    check_is_clean(bank := read(text, skip_bad_rows=True))
    assert bank.skipped_rows == 2


def test_odd_values_are_warnings_that_name_the_link():
    notes = read(CLEAN.replace("12.8", "150").replace("Köln", "KÖLN", 1)).notes
    warnings = "\n".join(note for note in notes if note.code is Code.VALUE_SUSPECT)
    assert re.search("attenuation.*percentage.*007", warnings)
    assert re.search("100 dB.*007", warnings)
    assert re.search("case.*KÖLN", warnings)


def test_a_mapping_file_with_units_and_constants():
    mapping = write(
        "layout.toml",
        'missing = ["?"]\n[columns]\nlink_id = "EXP"\n'
        'length_km = "LEN_A"\n"attenuation@0.01" = "X9"\n'
        '[units]\nlength_km = "m"\n[constants]\npolarization = "V"\nfrequency_ghz = 23\n',
    )
    frame = load_databank(
        write("a.csv", "EXP,LEN_A,X9\ne1,2500,9.5\ne2,900,?\n"), TableOptions.from_toml(mapping)
    ).to_frame()
    assert frame.iloc[:, :5].to_numpy().tolist() == [["e1", 23, 2.5, 90, 0.01]]
    with pytest.raises(InputError, match=r"bad\.toml.*'colums'.*'columns'"):
        TableOptions.from_toml(write("bad.toml", "[colums]\n"))


def test_a_formula_without_a_result_is_not_taken_for_empty():
    workbook(data=[HEADER.split(","), ["a", 23, 10, 0, 0.01, 42, "=2*3"]]).save("book.xlsx")
    with pytest.raises(InputError, match="row 2.*'attenuation_db'.*formula"):
        load_databank("book.xlsx")


def test_a_formula_that_is_left_for_excel_is_not_taken_for_0():
    workbook(data=[HEADER.split(","), ["a", 23, 10, 0, 0.01, 42, "=2*3"]]).save("plain.xlsx")
    for name, on_load in (("left.xlsx", b"fullCalcOnLoad"), ("saved.xlsx", b"forceFullCalc")):
        with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile(name, "w") as new:
            for member in old.namelist():
                xml = re.sub(rb"<v\s*/>|<v></v>", b"<v>0</v>", old.read(member))
                new.writestr(member, xml.replace(b"fullCalcOnLoad", on_load))
    with pytest.raises(InputError, match="row 2.*'attenuation_db'.*formula"):
        load_databank("left.xlsx")
    assert load_databank("saved.xlsx").rows.attenuation_db[0] == 0


@pytest.mark.parametrize(
    ("name", "encoding"), [("Naë Fâlé-Raçtîsä", "cp1252"), ("Северная трасса Москва", "cp1251")]
)
def test_code_pages_of_tables_and_mapping_files(name, encoding):
    mapping = write("m.toml", f'[constants]\nsite = "{name}"\n'.encode(encoding))
    path = write("a.csv", CLEAN.replace("Köln", name).encode(encoding))
    links = load_databank(path, TableOptions.from_toml(mapping)).links
    assert (links.link_id[1], links.site[1]) == (name, name)


def test_arrows_threads_get_no_memory_of_pythons(monkeypatch):
    """Freeing it as the interpreter shuts down aborts the process, in about one run in ten."""
    seen, reader = [], pa.BufferReader
    monkeypatch.setattr(pa, "BufferReader", lambda data: seen.append(data) or reader(data))
    read(CLEAN)
    assert seen
    assert all(isinstance(data, pa.Buffer) and data.is_mutable for data in seen)


@pytest.mark.filterwarnings("error")
def test_very_many_columns_of_ones_own():
    header = HEADER + "".join(f",c{number}" for number in range(300))
    check_is_clean(bank := read(header + "\n" + BODY.replace("\n", ",1" * 300 + "\n")))
    assert bank.links.c299[0] == 1


def test_size_limits(monkeypatch):
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2**21)
    monkeypatch.setattr(table, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="big.xlsx.*GiB"):
        load_databank("big.xlsx")
    monkeypatch.setattr(table, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="links.csv.*GiB"):
        read(CLEAN)


def test_a_cell_merged_over_several_links_holds_for_each():
    header = ["Link", "Site", "Freq (GHz)", "Length (km)", "Pol", "Lat", "Lon", "A 0.01%"]
    book = workbook(
        data=[
            header,
            ["a", "Milan", 23, 10, "H", "45.5N", "9.2 W", 30],
            ["b", None, None, 5, "V", None, None, 15],
        ]
    )
    for span in ("B2:B3", "C2:C3"):
        book["data"].merge_cells(span)
    book.save("book.xlsx")
    links = load_databank("book.xlsx").links
    assert list(links.site) == ["Milan"] * 2
    assert list(links.frequency_ghz) == [23, 23]
    assert links.latitude_deg[0] == 45.5
    assert links.longitude_deg[0] == -9.2


@pytest.mark.parametrize(
    ("text", "code", "facts"),
    [
        (CLEAN.replace("Köln", "#Köln"), Code.VALUE_SUSPECT, "'#'.*#Köln"),
        (CLEAN.replace(",90,", ",1,"), Code.VALUE_SUSPECT, "tilt.*Köln"),
        (
            CLEAN.replace("\n", ",2019\n").replace("2019", "Years", 1),
            Code.VALUE_SUSPECT,
            "duration.*007",
        ),
        (
            CLEAN.replace("\n", ",3\n").replace(",3\n", ",Att. 2019\n", 1),
            Code.COLUMN_UNUSED,
            "'Att. 2019'",
        ),
    ],
    ids=range(4),
)
def test_likely_slips_are_pointed_out(text, code, facts):
    assert any(note.code is code and re.search(facts, note) for note in read(text).notes)
