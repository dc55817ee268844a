"""From the rows of a planner's sheet to links. On the equator, 0.09 degrees are 10.0 km."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import TableOptions
from fadebench.planning.links import from_tables
from fadebench.support.notices import Code
from messages import notice, numbers
from planned import HEAD, LINK, given_flags, links_in
from support import codes

ONE_END = "Link,Site,Lat,Lon,Length (km),Frequency (GHz),Pol,R001"


@pytest.mark.parametrize(
    ("first", "second", "lengths_km"),
    [
        ("a,,0,10,", "a,,0,10.09,", [10]),
        ("a,,0,10,", "a,,0,10.0045,", [0.5]),
        ("a,,0,10,9.5", "a,,0,10.09,", [9.5]),
        ("a,,0,10,", "a,,0,10.09,9.5", [9.5]),
        ("a,,0,10,5", "a,,0,10.09,5", [5]),
        ("a,,0,10,9.5", "a,,0,10.09,9.6", [9.5, 9.6]),
        # A second row with no name is an end only if the length agrees with their distance.
        ("a,,0,10,10.9", ",,0,10.09,10.9", [10.9]),
        ("a,,0,10,11.2", ",,0,10.09,11.2", [11.2, 11.2]),
        ("a,North,,,5", ",South,,,5", [5]),
        ("a,North,,,5", "a,North,,,5", [5, 5]),
        ("a,North,,,5", "a,,,,5", [5, 5]),
        ("a,,0,10,5", "a,,0,10,5", [5, 5]),
    ],
)
def test_two_rows_are_a_links_ends_if_they_have_two_places_and_one_length(
    first, second, lengths_km
):
    read = links_in(ONE_END, f"{first},23,H,42", f"{second},23,H,42")
    assert list(read.bank.links.length_km) == approx(lengths_km, rel=3e-3)


def test_two_rows_at_one_place_keep_it_as_their_position():
    read = links_in(ONE_END, "a,North,5,10,3,23,H,42", "a,South,5,10,3,23,H,42")
    assert read.bank.links[["latitude_deg", "length_km"]].to_numpy().tolist() == [[5, 3]]
    assert read.doubts == [[]]


@pytest.mark.parametrize(
    ("further", "frequencies_ghz", "margins_db"),
    [
        (",24,,,,", [24], [30]),
        (",24,,,,20", [24], [20]),  # The other direction, whose margin is the worse.
        (",,,,,20", [23, 23], [30, 20]),  # A further modulation.
        (",,,V,,", [23], [30]),
    ],
)
def test_a_row_that_continues_a_link_is_a_modulation_only_with_a_margin_and_no_frequency(
    further, frequencies_ghz, margins_db
):
    read = links_in(f"{HEAD},Margin", f"a,{LINK},30", further)
    assert list(read.bank.links.frequency_ghz) == frequencies_ghz
    assert list(read.margins.margin_db) == margins_db
    joined = [note for note in read.bank.notes if note.code == Code.LAYOUT_ASSUMED]
    assert [numbers(note) for note in joined] == [[1]] * (2 - len(margins_db))


@pytest.mark.parametrize(("one", "other", "worse"), [(90, 60, 60), (90, 45, 45), (170, 30, 170)])
def test_of_two_tilts_the_one_nearer_to_horizontal_governs(one, other, worse):
    head = "Link,Frequency (GHz),Length (km),Polarization tilt (deg),R001"
    assert links_in(head, f"a,23,5,{one},42", f",,,{other},").bank.links.tilt_deg.item() == worse


@pytest.mark.parametrize(
    ("cells", "is_sound"),
    [
        ("5,,,0,10,0,10", True),  # With a length, ends at one place are only a position.
        ("5,,,0,10,0,19", False),  # But a mistyped end would move the link.
        ("5,0,10,0,10,0,19", True),
        (",0,10,0,10,0,19", False),
    ],
)
def test_impossible_ends_are_a_fault_only_where_they_are_needed(cells, is_sound):
    head = "Link,Frequency (GHz),Pol,R001,Length (km),Lat,Lon,Lat A,Lon A,Lat B,Lon B"
    read = links_in(head, "a,23,H,42,5,0,10,,,,", f"b,23,H,42,{cells}")
    assert list(read.bank.links.link_id) == ["a", "b"][: 1 + is_sound]
    assert list(read.link_of_row) == [0, 1 if is_sound else -1]


def test_a_longitude_beyond_180_degrees_is_west():
    rows = (f"L{at},{LINK},5,{east}" for at, east in enumerate((180, 180.5, 350)))
    assert list(links_in(f"{HEAD},Lat,Lon", *rows).bank.links.longitude_deg) == [180, -179.5, -10]


def test_a_rows_curve_may_have_its_levels_in_any_order():
    head = "Link,Frequency (GHz),Length (km),Pol,R 0.1%,R 0.001%,R 0.01%"
    rows = links_in(head, "a,23,5,H,13,88,42").bank.rows
    assert list(rows.rain_rate_mm_h) == [88, 42, 13]
    assert not rows.censored.any()


def test_an_r01_above_the_table_is_only_for_the_rows_that_have_no_rain():
    rows = ("a,23,5,H,42,", "b,23,5,H,,13", "c,23,5,H,,")
    read = links_in("R001: 60 mm/h", f"{HEAD},R 0.1%", *rows)
    assert list(read.bank.links.r001_mm_h) == approx([np.nan, np.nan, 60], nan_ok=True)
    assert list(read.bank.rows.rain_rate_mm_h) == [42, 13]
    assert notice(read.bank.notes, Code.DETAILS_ASSUMED).count("60") == 1


def test_a_value_above_the_table_that_no_row_lacks_is_not_taken():
    read = links_in("Frequency: 18 GHz", HEAD, f"a,{LINK}")
    assert read.bank.links.frequency_ghz.item() == 23
    assert Code.DETAILS_ASSUMED not in codes(read.bank.notes)


@pytest.mark.parametrize(
    ("cells", "is_noted"), [((23, 38), True), ((23, ""), False), ((18, 38), False)]
)
def test_a_flag_that_every_row_overrules_is_noted(cells, is_noted):
    rows = (f"L{at},{ghz},5,H,42" for at, ghz in enumerate(cells))
    read = links_in(HEAD, *rows, details={"frequency_ghz": 18})
    assert (Code.OPTION_UNUSED in codes(read.bank.notes)) == is_noted


@pytest.mark.parametrize(
    ("header", "given_db", "labels"),
    [
        ("Margin", [20], ["", ""]),
        ("Margin", [20, 25], ["", "20 dB", "25 dB"]),
        ("Margin QPSK", [20], ["QPSK", "20 dB"]),
    ],
)
def test_given_margins_are_for_rows_without_one_and_are_named_by_their_size(
    header, given_db, labels
):
    read = links_in(f"{HEAD},{header}", f"a,{LINK},30", f"b,{LINK},", margins_db=given_db)
    assert list(read.margins.margin) == labels
    assert list(read.margins.margin_db) == [30, *given_db]


def test_other_columns_are_kept_from_each_links_first_row_under_names_that_are_free():
    rows = (f"a,{LINK},wood,7", ",24,,,,steel,8", f"b,{LINK},stone,9")
    links = links_in(f"{HEAD},Mast,censored", *rows).bank.links
    assert list(links.Mast) == ["wood", "stone"]
    assert {"Link", "Polarization", "censored"}.isdisjoint(links)


@pytest.mark.parametrize(
    ("more", "for_a_sheet", "is_noted"),
    [("", True, True), ("", False, False), (",30", True, False)],
)
def test_a_sheet_with_no_margin_to_judge_says_how_to_give_one(more, for_a_sheet, is_noted):
    read = links_in(HEAD + ",Margin" * bool(more), f"a,{LINK}{more}", for_a_sheet=for_a_sheet)
    assert any("margin_db=" in note for note in read.bank.notes) == is_noted


def test_a_frequency_in_the_sheets_name_is_taken_only_if_no_row_has_one():
    def frequencies_ghz(*cells):
        frame = pd.DataFrame({"Link": ["a", "b"], "Frequency (GHz)": cells, "Length (km)": 5})
        frame.assign(Pol="H", R001=42).to_excel("plan.xlsx", sheet_name="18 GHz", index=False)
        return list(
            from_tables("plan.xlsx", given_flags(), TableOptions()).bank.links.frequency_ghz
        )

    assert frequencies_ghz(None, None) == [18, 18]
    assert frequencies_ghz(23, None) == [23]


@pytest.mark.parametrize(
    ("sites", "lengths", "n_links"),
    [
        (("North", "South"), (10, 10), 1),
        (("North", "South"), (10, ""), 1),
        (("North", "North"), (10, 10), 2),
        (("North", ""), (10, 10), 2),
        (("North", "South"), (10, 12), 2),
    ],
)
def test_without_places_two_rows_are_a_links_ends_only_at_two_named_sites(sites, lengths, n_links):
    rows = (f"a,{site},{km},23,H,42" for site, km in zip(sites, lengths, strict=True))
    read = links_in("Link,Site,Length (km),Frequency (GHz),Pol,R001", *rows)
    assert len(read.bank.links) == n_links
