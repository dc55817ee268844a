"""Opening databanks from files and folders, and telling which share their weather."""

from dataclasses import replace

import numpy as np
import pytest

from fadebench import InputError, TableOptions, export_databank, load_databank
from fadebench.databank import load, schema
from fadebench.databank.about import About
from fadebench.support.notices import Code
from support import codes, plain_points, write

HEAD = "Link,Site,Frequency (GHz),Length,Pol,% time,Rain rate (mm/h),Attenuation (dB)"


def stored(name, link_id="a", rain_mm_h=40.0, **columns):
    frame = plain_points([20.0], [rain_mm_h], link_id=link_id, site="X", **columns)
    bank = replace(load_databank(frame), about=About(title=link_id))
    export_databank(bank, name)
    return name


def test_a_folder_or_a_pattern_stands_for_its_files():
    for name in ("a", "deep/b", "_c", ".d"):
        stored(f"bank/{name}.parquet", name[-1])
    assert list(load_databank("bank").links.link_id) == ["a", "b"]
    assert load_databank("bank/[ab].parquet").name == "a.parquet"


@pytest.mark.parametrize(
    ("source", "quoted"),
    [("empty", r"empty.*\.parquet"), ("absent.csv", "^absent.csv.*germany-2018"), ([], "table")],
)
def test_a_source_with_nothing_to_read_is_refused(source, quoted):
    write("empty/notes.txt", "")
    with pytest.raises(InputError, match=quoted):
        load_databank(source)


def test_options_for_a_users_table_leave_a_databank_that_is_joined_to_it():
    ours = stored("a.parquet", rain_mm_h=float("nan"), percent_time=0.005)
    mine = write("b.csv", f"{HEAD}\nb,X,18,2000,H,0.007,50,9\nb,X,18,2000,H,0.015,30,5\n")
    options = TableOptions(units={"length": "m"}, constants={"latitude": 45}, interpolate=True)
    frame = load_databank([ours, mine], options).to_frame().fillna(0)
    assert frame[["length_km", "latitude_deg", "percent_time"]].to_numpy().tolist() == [
        [1, 0, 0.005],
        [2, 45, 0.01],
    ]
    assert frame.rain_rate_mm_h[0] == 0  # Nor does it take its site's rain.
    assert load_databank(ours, TableOptions(constants={"latitude": 45})).links.latitude_deg[0] == 45


@pytest.mark.parametrize("name", ["a.parquet", "a.csv"])
def test_a_databank_of_ours_is_not_questioned_again(name):
    bank = load_databank(plain_points([20.0], [40.0])).to_frame().drop(columns="alpha")
    with pytest.raises(InputError, match="ignore="):
        load_databank(bank)
    ours = load_databank(bank.assign(alpha=1))
    export_databank(replace(ours, links=ours.links.drop(columns="alpha"), about=About("T")), name)
    assert (load_databank(name).links.k[0], load_databank(name).about.title) == (1, "T")


def test_an_open_databank_can_still_be_interpolated():
    frame = plain_points(
        [20.0, 5], [40.0, 9], link_id="a", percent_time=[0.007, 0.015], wind=[1, 2]
    )
    bank = load_databank(frame)
    assert load_databank(bank) is bank
    interpolated = load_databank(bank, load.only_interpolation(TableOptions(interpolate=True)))
    assert (interpolated.levels, list(interpolated.rows)[-1]) == ([0.01], "censored")
    assert "wind" in interpolated.notes[-1]
    assert codes(interpolated.notes)[-1] == Code.NOT_INTERPOLATED
    assert load.only_interpolation(None) == load.only_interpolation(TableOptions(decimal=","))


def test_databanks_share_weather_if_any_of_their_sources_is_the_same():
    assert load.share_weather({"source_id": "a b"}, {"rain_id": "b"})
    assert not load.share_weather({"source_id": "a b", "rain_id": ""}, {"source_id": "c"})


def test_a_built_in_databank_tells_which_rain_an_older_ones_signals_had():
    def about(name):
        return About.from_json(load.stored_metadata(load.built_in()[name]), name)

    corrected, italian = about("germany-2018-corrected"), about("italy-2022")
    signals, rain = {"source_id": corrected.source_id}, {"rain_id": corrected.rain_id}
    assert load.share_weather(signals, rain)
    assert not load.share_weather(signals, vars(italian))
    assert load.has_built_in_weather(rain)
    assert not load.has_built_in_weather({"source_id": "mine"})


def test_the_radars_other_gains_are_15_percent_either_way_and_no_antenna_adds_nothing():
    assert sorted(schema.OTHER_GAINS.values()) == [0.85, 1.15]
    assert schema.NO_ANTENNA.loss_db(np.array([0.0, 50])).tolist() == [0, 0]
