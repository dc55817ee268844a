"""Joining tables by link and level: what is kept, what is refused, and how rows are counted."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fadebench import InputError, TableOptions, export_databank, load_databank
from fadebench.databank.load import read_links
from fadebench.readers.tables.table import BadRowsError
from fadebench.support.counts import Reason
from fadebench.support.notices import Code
from messages import named
from support import codes, write

HEAD = "link_id,frequency_ghz,length_km,tilt_deg"
LONG = f"{HEAD},percent_time,rain_rate_mm_h,attenuation_db"
FADES, RAIN = "link_id,percent_time,attenuation_db", "link_id,percent_time,rain_rate_mm_h"
L = "18,5,0"
SKIP = TableOptions(skip_bad_rows=True)
NAN = np.nan


def files(*tables):
    """Each table's rows are parted by spaces."""
    return [write(f"t{n}.csv", "\n".join(table.split(" "))) for n, table in enumerate(tables)]


def load(*tables, options=None):
    return load_databank(files(*tables), options)


def cells(bank, *names):
    return bank.to_frame()[list(names)].astype(object).fillna("").to_numpy().tolist()


def faults(*tables, options=None):
    with pytest.raises(BadRowsError) as error:
        load(*tables, options=options)
    return [(p.origin, sorted(set(p.rows)), p.column) for p in error.value.problems]


def fates(bank):
    """For each table, the rows that were used and the others by reason, but for its header."""
    return [
        (each.used, {why: n for why, n in each.left_out.items() if why != Reason.HEADER})
        for each in bank.row_counts
    ]


def quoted_numbers(bank, code):
    return [re.findall(r"\b\d+", note) for note in bank.notes if note.code is code]


def test_tables_complete_each_other_in_any_order_of_rows():
    bank = load(
        f"{FADES} b,0.1,4 a,0.1,5 b,0.01,14 a,0.01,20",
        f"{HEAD},owner b,23,2,90,you a,{L},me",
        f"{RAIN} a,1,2 b,0.01,30 a,0.01,40",
    )
    names = ("link_id", "length_km", "owner", "percent_time", "rain_rate_mm_h", "attenuation_db")
    assert cells(bank, *names) == [
        ["a", 5, "me", 0.01, 40, 20],
        ["a", 5, "me", 0.1, "", 5],
        ["a", 5, "me", 1, 2, ""],
        ["b", 2, "you", 0.01, 30, 14],
        ["b", 2, "you", 0.1, "", 4],
    ]
    assert fates(bank) == [(4, {}), (2, {}), (3, {})]
    assert bank.links[["site", "kind"]].to_numpy().tolist() == [[s, "measured"] for s in "ab"]
    assert not {Code.ROWS_REPEATED, Code.ROWS_SKIPPED, Code.LINKS_LEFT_OUT} & {*codes(bank.notes)}


@pytest.mark.parametrize("step", [1, -1])
def test_rows_come_in_order_of_link_and_level(step):
    rows = [f"a,{L},0.1,9,5", f"a,{L},1,2,1", f"b,{L},0.1,8,4"]
    bank = load(" ".join([LONG, *rows[::step]]))
    assert cells(bank, "attenuation_db") == [[5], [1], [4]]
    assert Code.ROWS_REPEATED not in codes(bank.notes)


def test_a_fault_names_the_users_header_and_three_of_its_links():
    rows = " ".join(f"{name},18,{km},0,{km},2,1" for name in "abcd" for km in (1, 2))
    with pytest.raises(InputError, match=r"(?m)'Length\(km\)'.*'a', 'b', 'c'[^']*$"):
        load(f"{LONG.replace('length_km', 'Length(km)')} {rows}")


def test_a_users_column_never_takes_the_place_of_one_of_ours():
    options = TableOptions(columns={"length_km": "Odd"})
    bank = load(f"{LONG},Odd a,{L},1,2,1,7", options=options)
    assert cells(bank, "length_km", "length_km_") == [[7, 5]]


def test_a_wide_table_beside_another_needs_names():
    with pytest.raises(InputError, match=r't0\.csv.*columns=\{"link_id"'):
        load(f"frequency_ghz,length_km,tilt_deg,A1% {L},1", f"{LONG} a,{L},1,2,1")


def test_rain_alone_may_repeat_another_tables_but_not_its_own():
    head, first, second = f"{HEAD},percent_time,rain_rate_mm_h", f"a,{L},1,2", f"b,{L},1,3"
    assert fates(load(f"{head} {first}", f"{head} {first}"))[1] == (0, {Reason.REPEATED: 1})
    twice = faults(f"{head} {first}", f"{head} {second} {second}")
    assert twice == [("t1.csv", [2, 3], "percent_time")]


def test_a_row_that_adds_a_measure_is_used_though_it_repeats_the_other():
    bank = load(f"{LONG} a,{L},1,2,", f"{LONG} a,{L},1,2,1")
    assert fates(bank) == [(1, {}), (1, {})]


def test_a_planned_links_rows_of_rain_have_levels_and_columns_of_their_own():
    rows = f"a,{L},99.9,9,30,7 a,{L},99,2,20,7 b,{L},,,, c,{L},99,2,20,8"
    table = files(f"{HEAD},availability,rain_rate_mm_h,margin_db,height {rows}")
    bank = read_links(table, None, required=(), planned=True)
    assert bank.rows[["percent_time", "margin_db"]].to_numpy().tolist() == [
        [0.1, 30],
        [1, 20],
        [1, 20],
    ]
    assert list(bank.links.height) == approx([7, NAN, 8], nan_ok=True)


def test_links_are_sorted_by_name_whatever_the_order_of_a_frames_categories():
    ids = pd.Categorical(["c", "a", "b", None], ["b", "c", "a"])
    link = {"frequency_ghz": 18, "tilt_deg": 0, "length_km": [3, 1, 2, 4], "A 0.01%": 9}
    bank = load_databank(pd.DataFrame({"link_id": ids} | link), SKIP)
    assert cells(bank, "link_id", "length_km") == [["a", 1], ["b", 2], ["c", 3]]


def test_details_on_a_links_first_row_hold_for_the_rows_below():
    bank = load(f"{LONG},owner,wind a,{L},0.01,40,20,me,1 ,,,,0.1,9,5,,2 b,23,2,0,0.1,8,4,,3")
    assert cells(bank, "link_id", "frequency_ghz", "owner", "wind") == [
        ["a", 18, "me", 1],
        ["a", 18, "me", 2],
        ["b", 23, "", 3],
    ]
    assert faults(f"{LONG} ,{L},0.01,40,20 a,{L},0.1,9,5") == [("t0.csv", [2], "link_id")]


def test_a_users_column_is_the_links_unless_it_changes_within_one():
    own = "owner,wind,sky,partly,gap"
    rows = f"a,{L},0.01,40,20,me,1,x,,1 a,{L},0.1,9,5,me,2,y,, b,{L},0.1,8,4,you,2,y,7,"
    bank = load(f"{LONG},{own} {rows}")
    assert list(bank.rows.columns[5:]) == ["wind", "sky", "gap"]
    assert list(bank.links.owner) == ["me", "you"]
    assert list(bank.links.partly) == approx([NAN, 7], nan_ok=True)
    assert (bank.rows.wind.dtype.kind, list(bank.rows.sky)) == ("f", ["x", "y", "y"])


def test_a_detail_may_differ_only_by_rounding_between_a_links_rows():
    def table(length_km):
        return f"{LONG} a,{L},1,2,1 b,18,200,0,0.01,40,20 b,18,{length_km},0,0.1,9,5"

    assert len(load(table(200.0000001)).rows) == 3
    assert faults(table(200.000001)) == [("t0.csv", [3, 4], "length_km")]
    assert faults(f"{LONG},site a,{L},1,2,1,X a,{L},0.1,9,5,Y") == [("t0.csv", [2, 3], "site")]
    assert cells(load(table(9), options=SKIP), "link_id") == [["a"]]


def test_a_bad_rows_details_are_not_held_against_its_link():
    bank = load(f"{LONG} a,{L},0.01,40,20 a,23,9,0,0.1,x,5 b,{L},1,2,1 c,{L},1,x,1", options=SKIP)
    assert cells(bank, "link_id", "length_km") == [["a", 5], ["b", 5]]
    assert (bank.skipped_rows, fates(bank)) == (2, [(2, {Reason.BAD: 2})])
    assert quoted_numbers(bank, Code.ROWS_SKIPPED)[0] == ["2"]
    assert Code.LINKS_LEFT_OUT not in codes(bank.notes)


def test_a_bad_row_of_one_table_leaves_the_same_row_of_another():
    bank = load(f"{LONG} a,{L},1,x,1 a,{L},0.1,9,5", f"{LONG} b,{L},1,2,1", options=SKIP)
    assert cells(bank, "link_id", "percent_time") == [["a", 0.1], ["b", 1]]


def test_skipping_cannot_help_where_every_row_is_bad():
    assert faults(f"{LONG} a,{L},1,x,1", options=SKIP) == [("t0.csv", [2], "rain_rate_mm_h")]
    with pytest.raises(BadRowsError) as error:
        load(f"{LONG} a,{L},1,x,1", options=SKIP)
    assert not re.search("skip.bad.rows", str(error.value))


def test_each_detail_that_a_link_lacks_is_reported_with_any_link_that_was_not_joined():
    tables = f"{FADES} North,0.01,20 b,0.01,9", f"{HEAD} Nort,{L} b,{L}", f"{RAIN} Nort,1,2"
    names = ["frequency_ghz", "length_km", "tilt_deg"]
    assert faults(*tables) == [("t0.csv", [2], name) for name in names]
    advice = r"""'North'.*t1\.csv[^']*'Nort'\..*constants=\{"length_km": KM"""
    with pytest.raises(InputError, match=advice):
        load(*tables)
    with pytest.raises(InputError) as error:
        load(f"{FADES} North,0.01,20 B,0.01,9", f"{HEAD} B,{L}")
    assert "t1.csv" not in str(error.value)


def test_a_constant_fills_only_what_no_table_gives():
    options = TableOptions(constants={"length_km": 7, "frequency_ghz": 30, "latitude": 45})
    bank = load(f"{LONG} a,{L},1,2,1 b,23,,0,1,2,1", options=options)
    assert cells(bank, "frequency_ghz", "length_km", "latitude_deg") == [[18, 5, 45], [23, 7, 45]]
    (unused,) = (note for note in bank.notes if note.code is Code.OPTION_UNUSED)
    assert re.search(r"frequency_ghz.*\b30\b", unused)


def test_a_row_that_another_table_repeats_counts_once():
    bank = load(
        f"{LONG} a,{L},0.01,40,20 a,{L},0.1,,5 b,{L},1,2,1",
        f"{LONG} a,{L},0.01,40,20 a,{L},0.1,9,5 b,{L},0.1,8,4 b,{L},1,2,",
    )
    assert cells(bank, "rain_rate_mm_h", "attenuation_db") == [[40, 20], [9, 5], [8, 4], [2, 1]]
    assert fates(bank) == [(3, {}), (2, {Reason.REPEATED: 2})]
    assert quoted_numbers(bank, Code.ROWS_REPEATED) == [["3"]]


@pytest.mark.parametrize(
    ("second", "third", "places"),
    [
        (f"b,{L},1,2,1", f"c,{L},1,2,1", [("t0.csv", [3, 4])]),
        (f"c,{L},1,2,1", f"b,{L},1,3,1", [("t0.csv", [3]), ("t1.csv", [2])]),
        (f"c,{L},1,2,1", f"b,{L},1,2,>1", [("t0.csv", [3]), ("t1.csv", [2])]),
    ],
    ids=["in one table", "another value", "a bound and a value"],
)
def test_other_duplicates_are_bad_rows(second, third, places):
    tables = f"{LONG} a,{L},1,2,1 b,{L},1,2,1 {second} d,{L},1,5,4", f"{LONG} {third}"
    assert faults(*tables) == [(*place, "percent_time") for place in places]
    bank = load(*tables, options=SKIP)
    assert cells(bank, "link_id", "attenuation_db") == [["a", 1], ["c", 1], ["d", 4]]
    assert Code.ROWS_REPEATED not in codes(bank.notes)


def test_a_link_without_a_measurement_is_left_out_and_counted():
    bank = load(f"{HEAD} Idle,{L} b,23,2,0 c,{L}", f"{FADES} b,1,4 c,1,3")
    assert cells(bank, "link_id", "length_km", "attenuation_db") == [["b", 2, 4], ["c", 5, 3]]
    assert (list(bank.links.link_id), "index" in bank.links) == (["b", "c"], False)
    assert fates(bank) == [(2, {Reason.NO_MEASUREMENT: 1}), (2, {})]
    (note,) = (note for note in bank.notes if note.code is Code.LINKS_LEFT_OUT)
    assert re.search(r"\b1\b.*Idle\.", note)


def test_a_wide_table_has_a_row_per_link_and_may_lack_names():
    wide = "frequency_ghz,length_km,tilt_deg,R0.01%,A0.01%,A0.1%,R1%"
    bank = load(f"{wide} {L},40,>20,5, 23,2,0,,,4,2")
    assert cells(bank, "link_id", *bank.rows.columns[1:]) == [
        ["row 2", 0.01, 40, 20, True],
        ["row 2", 0.1, "", 5, False],
        ["row 3", 0.1, "", 4, False],
        ["row 3", 1, 2, "", False],
    ]
    assert fates(bank) == [(2, {})]
    assert Code.DETAILS_ASSUMED in codes(bank.notes)
    unnamed = f"link_id,{wide} a,{L},40,20,5,1 ,{L},40,20,5,1"
    assert faults(unnamed) == [("t0.csv", [3], "link_id")]


def test_the_words_for_a_lower_bound_and_for_a_kind():
    words = ["TRUE", "x", "1", "no", "0", ""]
    rows = " ".join(f"L{n},{L},1,2,1,{word},Pooled" for n, word in enumerate(words))
    bank = load(f"{LONG},censored,kind {rows} M,{L},1,2,,yes, N,{L},1,2,>1,no,measured")
    assert list(bank.rows.censored) == [True] * 3 + [False] * 4 + [True]
    assert list(bank.links.kind) == ["pooled"] * 6 + ["measured"] * 2
    odd = f"{LONG},censored,kind a,{L},1,2,1,maybe,pooled b,{L},1,2,1,no,odd"
    assert sorted(faults(odd)) == [("t0.csv", [2], "censored"), ("t0.csv", [3], "kind")]


def test_an_availability_is_a_level_and_a_measurement_needs_one():
    assert load(f"{HEAD},availability,attenuation_db a,{L},99.99,20").levels == [0.01]
    found = faults(f"{LONG} a,{L},1,2,1 a,{L},,9, a,{L},x,9,5 a,{L},,,")
    assert sorted(found) == [("t0.csv", [3], "percent_time"), ("t0.csv", [4], "percent_time")]


@pytest.mark.parametrize(
    "table",
    [
        f"{HEAD},availability,margin_db a,{L},99.9,30 b,{L},,",
        f"{HEAD},availability,margin_db,percent_time,rain_rate_mm_h a,{L},99.9,30,, b,{L},,,1,2",
    ],
)
def test_of_a_planned_link_an_availability_is_a_requirement(table):
    bank = read_links(files(table), None, required=(), planned=True)
    wanted = bank.links[["availability", "margin_db"]].to_numpy()
    assert wanted == approx(np.array([[99.9, 30], [NAN, NAN]]), nan_ok=True)


def test_longitudes_run_from_180_west_to_180_east():
    bank = load(f"{LONG},longitude_deg a,{L},1,2,1,180 b,{L},1,2,1,180.5")
    assert list(bank.links.longitude_deg) == [180, -179.5]


@pytest.mark.parametrize(
    ("columns", "suspects"),
    [
        ({"link_id": ["A b", "ab", "C", "D"]}, ["A b, ab"]),
        ({"link_id": ["#A", "B", "C", "D"]}, ["#A"]),
        ({"link_id": ["#A", "#B", "#C", "#D"]}, []),
        ({"tilt_deg": [1, 2, 3, 4]}, ["A, B, C"]),
        ({"duration_days": [36525, 36526, 9e4, 1], "kind": [None, None, "pooled", None]}, ["B"]),
        (
            {"rain_rate_mm_h": [500, 500.5, 501, 1], "kind": [None, None, "simulated", None]},
            ["B, C"],
        ),
        ({"attenuation_db": [100, 100.5, 101, 1], "kind": [None, None, "simulated", None]}, ["B"]),
        ({"attenuation_db": [200, 200, 1, 1], "censored": [True, False, False, False]}, ["B"]),
        ({"link_id": list("AABB"), "rain_rate_mm_h": [9, 9, 6, 7]}, ["B"]),
        ({"link_id": list("ABBC"), "attenuation_db": [5, 6, 7, 8]}, ["B"]),
    ],
)
def test_unlikely_values_are_kept_and_their_links_named(columns, suspects):
    link = {"link_id": list("ABCD"), "frequency_ghz": 18, "length_km": 5, "tilt_deg": 0}
    values = {"percent_time": [0.01, 0.1, 0.3, 1], "rain_rate_mm_h": 9, "attenuation_db": 5}
    bank = load_databank(pd.DataFrame(link | values | columns))
    warnings = [note for note in bank.notes if note.code is Code.VALUE_SUSPECT]
    assert [each.rpartition(": ")[2].rstrip(".") for each in warnings] == suspects
    assert len(bank.rows) == 4


def test_constants_reach_a_users_table_on_either_side_of_a_databank():
    export_databank(files(f"{LONG} a,{L},1,2,1"), "a.parquet")
    (mine,) = files(f"{LONG} b,18,,0,1,2,1")
    for tables in (["a.parquet", mine], [mine, "a.parquet"]):
        bank = load_databank(tables, TableOptions(constants={"length_km": 7}))
        assert list(bank.links.length_km) == [5, 7]


@pytest.mark.parametrize(
    ("rain_mm_h", "fade_db", "limits"),
    [(500, 100, []), (500.5, 100, ["500"]), (500, 100.5, ["100"])],
)
def test_rain_over_500_mm_h_and_fades_over_100_db_are_warned_of(rain_mm_h, fade_db, limits):
    bank = load(f"{LONG} a,{L},0.01,{rain_mm_h},{fade_db}")
    assert [found[0] for found in quoted_numbers(bank, Code.VALUE_SUSPECT)] == limits


def test_a_row_with_no_name_is_a_further_year_only_if_it_gives_another():
    head = f"{HEAD},year,R001,A0.01%"
    bank = load(f"{head} a,{L},2021,40,20 ,,,,2020,30,15")
    assert list(bank.links.link_id) == ["a 2020", "a 2021"]
    for year in ("", 2021):
        assert ("t0.csv", [3], "link_id") in faults(f"{head} a,{L},2021,40,20 ,{L},{year},30,15")


def test_an_empty_cell_among_the_words_for_a_lower_bound_is_an_exact_value():
    bank = load(f"{LONG},censored a,{L},0.01,40,20,yes a,{L},0.1,10,5,")
    assert list(bank.rows.censored) == [True, False]


def test_duplicates_in_a_table_without_years_are_told_how_to_give_them():
    twice = f"a,{L},0.01,40,20", f"a,{L},0.01,44,22"

    def advises_years(source, *, planned=False):
        with pytest.raises(BadRowsError) as error:
            read_links(source, None, required=(), planned=planned)
        return '"year"' in str(error.value)

    assert advises_years(files(f"{LONG} {twice[0]} {twice[1]}"))
    assert not advises_years(files(f"{LONG} {twice[0]} {twice[1]}"), planned=True)
    assert not advises_years(files(f"{LONG},Year {twice[0]},2021 {twice[1]},2021"))


def test_a_detail_may_differ_by_a_billionth_of_itself_however_small_it_is():
    def table(k):
        return f"{LONG},k a,1,5,0,0.01,40,2,0.00003 a,1,5,0,0.1,9,1,{k}"

    assert len(load(table(0.00003000000001)).rows) == 2
    assert faults(table(0.00003001)) == [("t0.csv", [2, 3], "k")]


def test_a_users_column_with_no_value_is_not_kept():
    bank = load(f"{LONG},remark a,{L},0.01,40,20, b,{L},0.01,40,20,")
    assert "remark" not in bank.to_frame()


def test_the_first_link_is_not_called_unjoined_if_it_has_a_curve():
    with pytest.raises(InputError) as error:
        load(f"{FADES} Alpha,0.01,20 North,0.01,9", f"{HEAD} Alpha,{L} Nort,{L}")
    assert named(str(error.value), ["'Alpha'", "'Nort'"]) == ["'Nort'"]


def test_a_row_without_a_name_is_not_blamed_for_the_last_links_clash():
    table = f"{LONG} ,{L},0.01,40,20 a,{L},0.01,40,20 a,18,6,0,0.1,9,5"
    assert sorted(faults(table)) == [("t0.csv", [2], "link_id"), ("t0.csv", [3, 4], "length_km")]


def test_a_row_with_neither_a_name_nor_a_year_is_no_further_year():
    wide = f"{HEAD},Year,R0.01%,A0.01%"
    assert faults(f"{wide} a,{L},2021,40,20 b,{L},2021,41,21 ,{L},,44,22") == [
        ("t0.csv", [4], "link_id")
    ]


def test_a_blank_kind_beside_stated_ones_is_measured():
    bank = load(f"{LONG},kind a,{L},1,2,1,simulated b,{L},1,2,1,")
    assert list(bank.links.kind) == ["simulated", "measured"]
