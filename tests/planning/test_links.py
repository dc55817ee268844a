"""The links of several tables, as one list."""

import pandas as pd
import pytest

import fadebench
from fadebench import TableOptions
from fadebench.planning.links import from_tables, sorted_by_name
from fadebench.support.notices import Code
from messages import raises_quoting
from planned import HEAD, LINK, doubts_of, given_flags
from support import codes, links, write


def table(names, margins_db, rain_mm_h):
    fixed = {"Frequency (GHz)": 23, "Length (km)": 5, "Pol": "H"}
    own = {"Margin": margins_db, "R 0.01%": rain_mm_h, "R 0.1%": 0}
    return pd.DataFrame({"Link": names} | fixed | own)


def read(source, for_a_sheet=False):
    return from_tables(source, given_flags(for_a_sheet=for_a_sheet), TableOptions())


def test_each_link_of_several_tables_keeps_its_margin_its_rain_and_its_doubts():
    found = read([table(["c", "a"], [3, 1], [30, 10]), table(["d", "b"], [4, 2], [0, 20])])
    assert found.bank.name == "data frame 1 + data frame 2"
    for each, names in ((found, "cadb"), (sorted_by_name(found), "abcd")):
        by_link, rows = each.bank.links.link_id, each.bank.rows.query("percent_time == 0.01")
        assert "".join(by_link) == "".join(by_link[rows.link]) == names
        assert dict(zip(by_link[rows.link], rows.rain_rate_mm_h, strict=True)) == {
            "a": 10,
            "b": 20,
            "c": 30,
            "d": 0,
        }
        margins = each.margins.set_index(by_link[each.margins.link]).margin_db
        assert margins.to_dict() == {"a": 1, "b": 2, "c": 3, "d": 4}
        assert list(each.margins.index) == [0, 1, 2, 3]
        assert doubts_of(each) == [["R01"] * (name == "d") for name in names]


def test_a_single_frame_has_no_number():
    assert not any(map(str.isdigit, read(table(["a"], 1, 10)).bank.name))


def test_a_sheet_comes_back_for_one_file_only():
    files = [write(f"{name}.csv", f"{HEAD}\n{name},{LINK}") for name in "ab"]
    with raises_quoting("out", "links"):
        read(files, for_a_sheet=True)


@pytest.mark.parametrize("source", ["saved/bank.parquet", "saved"])
def test_the_links_of_a_saved_databank_are_planned(source):
    write("saved/notes.txt", "")
    fadebench.import_tables(links(3), out="saved/bank.parquet")
    assert len(read(source).bank.links) == 3


def test_the_first_failed_formula_among_joined_tables_is_named():
    rain = write("rain.csv", "Link,% time,Rain rate (mm/h)\na,0.01,42\nb,0.01,42\n")
    plan = write("plan.csv", "Link,Frequency (GHz),Length (km),Pol\na,23,#REF!,H\nb,23,#N/A,H")
    with raises_quoting(2, "#REF!"):
        read([plan, rain])


def test_a_failed_formula_in_a_column_that_is_no_input_stops_nothing():
    rain = write("rain.csv", "Link,% time,Rain rate (mm/h)\na,0.01,42\n")
    plan = write("plan.csv", "Link,Frequency (GHz),Length (km),Pol,Cost\na,23,5,H,#REF!")
    assert list(read([plan, rain]).bank.rows.rain_rate_mm_h) == [42]


def test_a_second_table_that_has_only_rain_is_joined():
    plan = write("plan.csv", "Link,Frequency (GHz),Length (km),Pol,Lat,Lon\na,23,5,H,9,9")
    assert list(read([plan, write("rain.csv", "Link,R001\na,60")]).bank.rows.rain_rate_mm_h) == [60]


def test_a_second_table_is_joined_only_if_it_has_rain_or_details_of_the_links():
    sheet = table(["a", "b"], [1, 2], [10, 20])
    site_list = pd.DataFrame({"Link": ["a", "b"], "Site": ["North", "South"]})
    site_places = pd.DataFrame({"Site": ["North"], "Latitude": [50.0], "Longitude": [7.0]})
    for other in (site_list, site_places):
        planned = read([sheet, other])
        assert list(planned.margins.margin_db) == [1, 2]
        assert Code.SHEET_SKIPPED in codes(planned.bank.notes)

    without_rain = sheet.drop(columns=["R 0.01%", "R 0.1%"])
    rain = pd.DataFrame({"Link": ["a", "b"], "R 0.01%": [33, 44]})
    joined = read([without_rain, rain]).bank
    assert list(joined.rows.rain_rate_mm_h) == [33, 44]
    assert Code.SHEET_SKIPPED not in codes(joined.notes)
