"""--where gives what deleting the other rows would give, and counts them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import InputError, load_databank
from fadebench.databank.where import choice_flags, conditions_of, has_column
from fadebench.support.notices import Code
from support import SHARED, codes, links, plain_points

FRAME = plain_points([20.0, 21, 22, 23], [20.0] * 4).assign(
    length_km=[1.3, 2, 5, 9],
    tilt_deg=[0.0, 90, 0, 45],
    censored=[False, False, True, False],
    rain_rate_mm_h=[20.0, 20, 20, 30],
    Flag=["N", "Y", "n", None],
    owner=["a, b", "a", "b", "c"],
    start=["2020-01-01", "2021-06-30", "2021-07-01", None],
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("Flag=N", [0, 2]),
        ("flag != Y", [0, 2, 3]),
        ("Flag=", [3]),
        ("owner=a,c", [1, 3]),
        ("owner=a, b", [0]),
        ("length<2", [0]),
        ("length<=2", [0, 1]),
        ("length_km>5", [3]),
        ("length (m)=1300", [0]),
        ("polarization=V", [1]),
        ("start>=2021-06-30", [1, 2]),
        ("length==2.000000001,2.0000000001,5.000000001", [1]),
        ("link_id=L001,l002", [1]),
        ("link=L002", [2]),
        ("censored=yes", [2]),
        ("censored=false", [0, 1, 3]),
        ("censored=true,no", [0, 1, 2, 3]),
        ("R001>20", [3]),
        (["length>=2", "Flag=N"], [2]),
    ],
)
def test_conditions(where, kept):
    bank = load_databank(FRAME, where=where)
    assert list(bank.links.link_id) == list(FRAME.link_id[kept])
    assert "index" not in [*bank.links, *bank.rows]
    assert bank.rows_not_chosen == 4 - len(kept)


@pytest.mark.parametrize(
    ("where", "quoted"),
    [
        ("Flag", '^where="Flag".*where="Flag=N"'),
        ("Flog=N", "^where=.Flog=N.*'Flog'.*'Flag'.*kind, percent_time"),
        ("length<long", "^where=.length<long.*'long'.*length_km.*1.3, 2, 5, 9"),
        ("length=nan", "'nan'.*length_km"),
        ("start<", "''.*start"),
        ("length<2021-06-30", "'2021-06-30'.*length_km"),
        ("length>100", "^where=.length>100.*length_km.*1.3, 2, 5, 9"),
        ("length<__import__('os').getpid()", "getpid.*length_km"),
    ],
)
def test_a_bad_condition_is_named(where, quoted):
    with pytest.raises(InputError, match=quoted):
        load_databank(FRAME, where=where)


def test_a_misspelt_value_and_a_choice_by_the_measurement_get_warnings():
    misspelt = load_databank(FRAME, where="Flag!=X,N").notes[-1]
    assert (misspelt.code, misspelt.level) == (Code.OPTION_UNUSED, "warning")
    assert (misspelt.count("'X'"), misspelt.count("'N'")) == (1, 1)  # Only among those it holds.
    biased = load_databank(FRAME, where="attenuation>21").notes[-1]
    assert (biased.code, biased.level) == (Code.RECORDS_CHOSEN, "warning")


@given(most_km=st.floats(8, 40))
def test_the_scores_are_those_without_the_rows(most_km):
    frame = links(12)
    kept = frame.length_km <= most_km
    chosen = fadebench.rank(frame, models="lin", where=f"length<={most_km}")
    deleted = fadebench.rank(frame[kept], models="lin")
    assert chosen.table.rho_v[0] == deleted.table.rho_v[0]
    assert chosen.databank["hash"] == deleted.databank["hash"]
    assert chosen.table.n[0] + sum(chosen.left_out.values()) == len(frame)
    assert "records_chosen" in codes(chosen.flags)


def test_a_baseline_keeps_its_conditions(cli):
    FRAME.to_csv("my.csv", index=False)
    assert cli("check b.json --update --databank my.csv --models lin --where Flag=N").status == 0
    FRAME.assign(attenuation_db=[20.0, 99, 22, 23]).to_csv("my.csv", index=False)
    assert cli("check b.json").status == 0
    assert cli("check b.json --where Flag=Y").status == 1


def test_points_carry_the_users_columns_and_all_levels_can_be_scored(cli):
    links(3, levels=[0.01, 0.1, 1, 3]).assign(owner="me", model="mine").to_csv("my.csv")
    assert cli("rank my.csv --models lin --levels all --points p.csv").status == 0
    points = pd.read_csv("p.csv")
    assert np.unique(points.percent_time).tolist() == [0.01, 0.1, 1, 3]
    assert set(points.owner) == {"me"}
    assert (set(points.model), set(points["model (databank)"])) == ({"lin"}, {"mine"})


@pytest.mark.shared
def test_flagged_records_are_left_out_of_a_workbook(cli):
    command = "rank --missing -99 --models lin --format json"
    book = SHARED / "cases/sheets/wide-workbook/exceeded.xlsx"
    assert cli(command, book).json["models"][0]["rho_v"] == approx(0.328, abs=5e-4)
    assert cli(f"{command} --where Flag=N", book).json["databank"]["links"] == 80


def test_a_column_is_found_by_the_users_header_and_in_its_unit():
    frame = FRAME.drop(columns="length_km").assign(Odd=[1300, 2000, 5000, 9000])
    options = fadebench.TableOptions(columns={"length": "Odd"}, units={"length": "m"})
    assert list(load_databank(frame, options, where="Odd>2000").links.length_km) == [5, 9]


@pytest.mark.parametrize(
    ("unit", "where", "kept_km", "is_warned"),
    [
        ("m", "Dist<2000", [1.3, 2, 5, 9], True),
        ("m", "dist<2", [1.3], True),
        ("m", "Dist (m)<2000", [1.3], False),
        ("m", "length_km<2", [1.3], False),
        ("m", "length<2", [1.3], False),
        ("km", "Dist<2", [1.3], False),
    ],
)
def test_a_usual_name_is_compared_in_km_with_a_warning_if_the_file_has_metres(
    unit, where, kept_km, is_warned
):
    lengths = FRAME.length_km * (1000 if unit == "m" else 1)
    frame = FRAME.drop(columns="length_km").assign(Dist=lengths)
    bank = load_databank(frame, fadebench.TableOptions(units={"length": unit}), where=where)
    assert list(bank.links.length_km) == kept_km
    warnings = [note for note in bank.notes if note.code == Code.UNIT_ASSUMED]
    assert [note.level for note in warnings] == ["warning"] * is_warned
    in_metres = where.replace("<", " (m)<")
    assert all(f'where="{in_metres}"' in note for note in warnings)


def test_names_that_are_numbers_are_compared_as_numbers():
    frame = FRAME.assign(link_id=["7", "10", "9", "80"], site=list("abcd"))
    bank = load_databank(frame)
    as_objects = replace(bank, links=bank.links.astype({"link_id": object}))
    for each in (bank, as_objects):
        assert list(load_databank(each, where="link_id<10").links.link_id) == ["7", "9"]


def test_an_error_lists_eight_texts_at_most():
    with pytest.raises(InputError, match="'L000'.*'L007'[^']*$"):
        load_databank(plain_points([20.0] * 9, [20.0] * 9), where="link_id=x")


def test_choosing_levels_shortens_the_curves_and_says_so():
    bank = load_databank(links(3, levels=[0.01, 0.1]), where="link_id!=sim-0")
    assert Code.RECORDS_CHOSEN not in codes(bank.notes)
    bank = load_databank(bank, where="level=0.1%")
    assert bank.rows[["link", "percent_time"]].to_dict("index") == {
        0: {"link": 0, "percent_time": 0.1},
        1: {"link": 1, "percent_time": 0.1},
    }
    assert (bank.rows_not_chosen, bank.where) == (4, ("link_id!=sim-0", "level=0.1%"))
    assert (bank.notes[-1].code, "levels=" in bank.notes[-1]) == (Code.RECORDS_CHOSEN, True)
    assert codes(choice_flags(bank)) == [Code.RECORDS_CHOSEN] * 2
    assert [has_column(bank, c) for c in conditions_of(["k<1", "Flag=N"])] == [True, False]


@pytest.mark.parametrize(("count", "held"), [(8, "1, 2, 3, 4, 5, 6, 7, 8\\."), (9, r"1\D+9\.")])
def test_an_error_lists_a_few_values_and_gives_the_range_of_many(count, held):
    frame = plain_points([20.0] * count, [20.0] * count, length_km=np.arange(1.0, count + 1))
    with pytest.raises(InputError, match=rf"length_km\D*{held}"):
        load_databank(frame, where="length>99")
