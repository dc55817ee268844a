"""What in a planner's sheet is a fault, what is a doubt, and what is asked about."""

from contextlib import nullcontext

import pytest
from pytest import approx

from fadebench import InputError
from fadebench.readers.tables.table import BadRowsError
from fadebench.support.errors import AmbiguityError
from messages import raises_quoting
from planned import HEAD, LINK, doubts_of, links_in

NO_RAIN = "Link,Frequency (GHz),Length (km),Polarization"


def is_asked_about(asks):
    return pytest.raises(AmbiguityError) if asks else nullcontext()


@pytest.mark.parametrize(
    ("more", "rows", "doubts"),
    [
        (",R001 (mm/h)", ["0", "1", "42"], [["R01"], [], []]),
        (",R 0.01%,R 0.1%", ["0,0", "1,0", "42,0"], [["R01"], [], []]),
        (",R001,Lat,Lon", ["9,0,0", "9,1,1", "9,-1,-1", "9,0,5"], [["position"], [], [], []]),
    ],
)
def test_a_zero_may_stand_for_an_empty_cell(more, rows, doubts):
    read = links_in(NO_RAIN + more, *(f"L{at},23,10,H,{row}" for at, row in enumerate(rows)))
    assert doubts_of(read) == doubts


def test_rain_that_rises_by_the_least_is_a_fault():
    read = links_in(f"{NO_RAIN},R 0.01%,R 0.1%", "a,23,10,H,42,42.1", "b,23,10,H,42,42")
    assert list(read.bank.links.link_id) == ["b"]


@pytest.mark.parametrize(
    ("stated_db", "loss_db"), [(0, None), (0.5, 0.5), (9.9, 9.9), (10, 20), (29.5, 0.5), (30, None)]
)
def test_interference_under_10_db_is_a_loss_and_otherwise_the_margin_left(stated_db, loss_db):
    head = f"{HEAD},Margin QPSK,Margin 64QAM,Interference (dB)"
    (doubts,) = links_in(head, f"a,{LINK},45,30,{stated_db}").doubts
    assert doubts == ([("interference", approx(loss_db))] if loss_db else [])


@pytest.mark.parametrize(
    ("spacing", "spacing_ghz"), [(0, 0), (20, 0.02), (-1000, 1), (1, 1), (19.5, 19.5)]
)
def test_a_duplex_spacing_may_cost_the_cube_of_the_ratio_of_frequencies(spacing, spacing_ghz):
    (doubts,) = links_in(f"{HEAD},Margin,Duplex spacing", f"a,{LINK},30,{spacing}").doubts
    loss_db = 30 - 30 * (23 / (23 + spacing_ghz)) ** 3
    assert doubts == ([("frequency", approx(loss_db))] if spacing else [])


@pytest.mark.parametrize(("worst_month", "doubts"), [(False, ["target"]), (True, [])])
def test_a_title_on_the_worst_month_is_a_doubt_unless_that_is_asked_for(worst_month, doubts):
    read = links_in("Planned for the worst month", HEAD, f"a,{LINK}", worst_month=worst_month)
    assert doubts_of(read) == [doubts]


@pytest.mark.parametrize(
    ("cells", "for_a_sheet", "takes_default"),
    [
        ("40,99.999,,,", True, False),  # A modulation that is not used needs no target.
        ("40,99.999,20,,", True, True),
        ("40,99.999,20,,", False, True),
        ("40,,20,,99.9", True, False),
        (",,,,", True, True),
        (",,,,", False, False),
    ],
)
def test_only_a_link_that_is_judged_by_the_default_target_has_that_doubt(
    cells, for_a_sheet, takes_default
):
    head = f"{HEAD},Margin QPSK,Target QPSK,Margin 64QAM,Target 64QAM,Target"
    rows = (f"a,{LINK},40,99.999,20,99.9,99.9", f"b,{LINK},{cells}")
    read = links_in(head, *rows, for_a_sheet=for_a_sheet)
    assert doubts_of(read) == [[], ["target"] * takes_default]


@pytest.mark.parametrize(
    ("more", "cells", "flags", "asks"),
    [
        (",GPS", "9 9", {}, True),  # The maps would need a position.
        (",GPS", "9 9", {"has_rain": True}, False),
        (",GPS", "9 9", {"has_rain": True, "details": {"latitude_deg": 5}}, True),
        (",GPS,R001", "9 9,42", {}, False),
        (",GPS,Lat,Lon", "9 9,9,9", {}, False),
        (",R001,Reserve (dB)", "42,9", {"margins_db": [20]}, True),
        (",R001,Reserve (dB)", "42,9", {}, False),
        (",R001,Reserve (dB),Margin", "42,9,30", {"margins_db": [20]}, False),
    ],
)
def test_an_unknown_column_is_asked_about_only_if_something_would_stand_in(
    more, cells, flags, asks
):
    with is_asked_about(asks):
        links_in(NO_RAIN + more, f"a,23,10,H,{cells}", **flags)


@pytest.mark.parametrize(("has_rain", "asks"), [(False, True), (True, False)])
def test_rain_in_a_title_is_asked_about_unless_rain_is_given(has_rain, asks):
    with is_asked_about(asks):
        links_in("We expect 95 mm/h", f"{NO_RAIN},Lat,Lon", "a,23,10,H,9,9", has_rain=has_rain)


@pytest.mark.parametrize(("position", "asks"), [("0.5,0.5", True), ("-0.5,0.5", False)])
def test_hemispheres_in_a_title_are_asked_about_unless_there_is_a_sign(position, asks):
    with is_asked_about(asks):
        links_in("Coordinates in degrees South", f"{HEAD},Lat,Lon", f"a,{LINK},{position}")


@pytest.mark.parametrize(
    ("flags", "needs_length"),
    [
        ({"margins_db": [20], "availability": 99.9}, False),  # That asks for the longest path.
        ({"margins_db": [20]}, True),
        ({"availability": 99.9}, True),
        ({"margins_db": [20], "availability": 99.9, "for_a_sheet": True}, True),
    ],
)
def test_a_length_is_needed_unless_it_is_the_question(flags, needs_length):
    with raises_quoting("length") if needs_length else nullcontext():
        links_in("Link,Frequency (GHz),Pol,R001", "a,23,H,42", **{"for_a_sheet": False} | flags)


def test_a_row_without_a_length_is_told_of_its_ends_too():
    read = links_in(HEAD, f"a,{LINK}", "b,23,,H,42", "c,,10,H,42")
    assert ["ends" in " ".join(read.remarks[row]) for row in (2, 3, 4)] == [False, True, False]


@pytest.mark.parametrize(
    ("rows", "can_skip"), [([f"a,{LINK}", "b,23,,,"], True), (["a,23,10,H,x", "b,23,,H,42"], False)]
)
def test_bad_rows_stop_a_run_and_may_be_skipped_only_if_a_link_is_left(rows, can_skip):
    with pytest.raises(BadRowsError) as raised:
        links_in(HEAD, *rows, for_a_sheet=False)
    assert isinstance(raised.value, InputError)
    assert ("skip_bad_rows" in str(raised.value)) == can_skip


@pytest.mark.parametrize(
    ("header", "cell", "given", "asks"),
    [("", "", [30], True), ("", "", [], False), (",Margin (dB)", ",35", [30], False)],
)
def test_a_column_of_db_is_asked_about_only_if_a_given_margin_would_stand_in(
    header, cell, given, asks
):
    with is_asked_about(asks):
        read = links_in(f"{HEAD},Reserve2 (dB){header}", f"a,{LINK},12{cell}", margins_db=given)
        assert 12 not in read.margins.margin_db.tolist()
