"""A whole map as one site, on made-up fields and on the radar of nine regions."""

import re
import runpy
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from pytest import approx

import fadebench
import radar_files as made
from fadebench import InputError
from fadebench.databank.maps import map_rain_rate
from fadebench.rain.tally import Tally
from fadebench.readers.radar import archive
from fadebench.readers.radar.scans import RadarOptions
from fadebench.support.notices import Code
from fadebench.synthesis import map_scan, screening, whole_map
from fadebench.synthesis.map_scan import MapTallies, Tile
from fadebench.synthesis.paths import FAN_PATHS, Pixel, lay_fan
from fadebench.synthesis.tallies import PathTallies
from fadebench.synthesis.whole_map import Region
from messages import notice, numbers, raises_quoting
from radar_files import ALPHA, RAIN, YEAR, K, dataset, fades, over_map, saved
from support import ROOT, SHARED, codes, exceeded


def summed_along_axes(rain, length_km):
    gamma = K * rain**ALPHA
    sums = (sliding_window_view(gamma, length_km, axis).sum(-1).ravel() for axis in (1, 2))
    return np.concatenate(list(sums))


def at_equal_frequency(rain, length_km, year):
    """Two paths start at each pixel. Half of the pixels that were rounded to a rate exceed it."""
    deepest_first = np.sort(summed_along_axes(rain, length_km))[::-1]
    rates = sorted(year.values(), reverse=True)
    return [deepest_first[(rain > rate).sum() + (rain >= rate).sum()] for rate in rates]


@pytest.mark.parametrize("length_km", [3, 12])
def test_it_agrees_with_summing_the_pixels_at_equal_frequency(length_km):
    rain = made.showers(scans=8)
    expected = at_equal_frequency(rain, length_km, YEAR)
    assert fades(over_map(dataset(rain), length_km=length_km)) == approx(expected, rel=0.02)


def test_without_an_annual_curve_the_levels_are_shares_of_the_known_area():
    rain = np.tile(RAIN, (2, 3, 3))
    rain[:, 100:200, 100:] = np.nan
    bank = over_map(dataset(rain), length_km=3, annual=None, levels=[0.3, 1, 10])
    sums = summed_along_axes(rain, 3)
    assert fades(bank) == approx([exceeded(sums[sums >= 0], p) for p in (0.3, 1, 10)], rel=0.03)
    expected = [exceeded(rain[rain >= 0], p) for p in (0.3, 1, 10)]
    assert list(bank.rows.rain_rate_mm_h) == approx(expected, abs=0.25)  # In steps of 0.1.
    assert Code.SHARE_OF_MAP in codes(fadebench.rank(bank, models="lin").flags)
    carried = fadebench.rank(bank, models="lin", annual={0.1: 8, 0.01: 15})
    assert Code.SHARE_OF_MAP not in codes(carried.flags)


@settings(max_examples=4)
@given(top=st.integers(0, 900), left=st.integers(0, 900))
def test_a_dry_map_100_times_as_large_changes_nothing(top, left):
    large = np.pad(RAIN, [(0, 0), (top, 900 - top), (left, 900 - left)]).astype("f4")
    assert fades(over_map(dataset(large))) == approx(fades(over_map(dataset())), rel=0.02)


def test_a_large_wet_map_keeps_its_accuracy():
    """Its light rain is drawn thinly, and its one heavy cell must not be missed."""
    rain = np.tile(np.minimum(RAIN[:1], 14 + RAIN[:1] / 10), (1, 10, 10))
    distance_km = np.hypot(*(np.indices((100, 100)) - 50))
    rain[0, 200:300, 500:600] = (90 * np.exp(-distance_km / 14)).round(1)
    year = {1: 1.0, 0.3: 3.0, 0.1: 10.0, 0.01: 30.0, 0.001: 50.0}
    expected = at_equal_frequency(rain, 12, year)
    bank = over_map(dataset(rain), length_km=12, annual=year, levels=list(year), unscreened=True)
    assert fades(bank) == approx(expected, rel=0.03)


@pytest.mark.parametrize("method", [{}, {"whole_map": False, "site_km": 500}])
def test_dry_time_does_not_change_what_an_annual_curve_gives(method):
    longer = np.concatenate([0 * RAIN, RAIN, np.tile(0 * RAIN, (5, 1, 1))])
    short, padded = (over_map(dataset(rain), **method).rows for rain in (RAIN, longer))
    assert short.attenuation_db.count() == 8
    pd.testing.assert_frame_equal(padded, short, check_exact=True)


@settings(max_examples=4)
@given(order=st.permutations(range(3)), minutes=st.lists(st.integers(1, 99_999), min_size=3))
def test_the_order_and_spacing_of_scans_and_the_size_of_chunks_do_not_matter(order, minutes):
    time = pd.Timestamp("2022-08-01") + pd.to_timedelta(np.cumsum(minutes[:3]), "min")
    expected = over_map(dataset()).rows
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archive, "_STORED_BYTES", 1)
        found = over_map(dataset(RAIN[order]).assign_coords(time=time)).rows
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_even_rain_gives_k_r_alpha_d_and_a_level_needs_100_km2():
    scan = dataset(np.full((1, 60, 60), 30.0)).isel(time=0)
    bank = over_map(scan, length_km=2, pixel_km=2, annual=None, levels=[0.6, 0.8, 5])
    # Paths of one pixel fit on nearly all of the 14,400 km^2.
    assert list(bank.rows.percent_time) == [0.8, 5]
    assert fades(bank) == approx([K * 30**ALPHA * 2] * 2, rel=1e-3)
    coarse = over_map(scan, length_km=10, pixel_km=10, annual=None, levels=[0.2, 0.3])
    assert list(coarse.rows.percent_time) == [0.3]  # Ten pixels.


def test_each_part_of_a_map_in_degrees_has_its_own_pixels():
    """Bands of rain 10 pixels wide are 11.1 km wide at the equator, and half that at 60 north."""
    latitude = np.r_[np.arange(256), 5744 + 128 + np.arange(256)] / 100
    rain = np.tile(np.arange(256) // 10 % 2 * 20.0, (1, 512, 1))
    place = {"lat": ("y", latitude), "lon": ("x", np.arange(256) / 100)}
    options = {"length_km": 16, "annual": None, "levels": 30}
    parts = [
        over_map(dataset(rain, coordinates=place), region=region, **options)
        for region in ("0:3:0:3", "58:62:0:3")
    ]
    assert [part.links.pixel_km[0] for part in parts] == approx([1.11, 0.79], abs=0.01)
    for part, width_km in zip(parts, (1.112, 0.556), strict=True):
        y, x = ("y", np.arange(256) * 1.112, {"units": "km"}), np.arange(256) * width_km
        plane = dataset(rain[:, :256], coordinates={"y": y, "x": ("x", x, {"units": "km"})})
        assert fades(part) == approx(fades(over_map(plane, **options)), rel=0.01)


@pytest.mark.parametrize("pixel", [Pixel(1, 1), Pixel(0.5, 2), Pixel(1, 0.8, 0.6)])
def test_a_fan_has_its_length_and_favours_no_direction(pixel):
    fan = lay_fan(pixel, 20)
    sideways_km = fan.columns * pixel.column_km
    north = fan.rows * pixel.row_km + sideways_km * pixel.cosine
    east = sideways_km * np.sqrt(1 - pixel.cosine**2)
    assert fan.share.sum(axis=1) == approx(1)
    # Points spread evenly along a line of length d have a variance of d^2/12, half of it each way.
    moments = [(fan.share * km).sum(axis=1).mean() for km in (north**2, east**2, north * east)]
    assert moments == approx([400 / 24, 400 / 24, 0], abs=0.8)
    assert Pixel(2, 3, 0.6).area_km2 == approx(4.8)


@pytest.mark.parametrize("form", [made.in_degrees, made.mercator])
def test_a_region_is_the_map_cut_to_it(form):
    rain = np.concatenate([RAIN, 2 * RAIN[::-1]], axis=2)
    west, east = (over_map(form(rain), region=r) for r in ((50, 54, -5, 10), "50:54:10:20"))
    assert fades(west) == approx(fades(over_map(dataset())), rel=0.02)
    assert fades(east) == approx(fades(over_map(dataset(2 * RAIN))), rel=0.02)
    assert west.links.site[0] == "2022-08-01 50:54:-5:10"


def test_a_regions_area_and_place_are_its_own_whatever_the_chunks(monkeypatch):
    monkeypatch.setattr(archive, "_STORED_BYTES", 1)
    rain = np.zeros((2, 60, 60))
    rain[0, 20:30, 30:40], rain[1, 36:46, 46:56] = 3, 1
    place = {"lat": ("y", np.arange(60) / 100), "lon": ("x", 359 + np.arange(60) / 100)}
    options = {"length_km": 0.01, "annual": None, "levels": 5}
    bank = over_map(dataset(rain, coordinates=place), region="0.095:0.495:-0.805:0", **options)
    # Three quarters of the rain lie around row 24.5 and column 34.5, and one 16 further on.
    link = bank.links.iloc[0]
    assert (link.latitude_deg, link.longitude_deg) == approx((0.285, -0.615), abs=0.006)
    (note,) = (each for each in bank.notes if each.code is Code.RADAR_GRID)
    area_km2 = float(re.search(r"([\d,]+) km2", note)[1].replace(",", ""))
    assert area_km2 == approx(40 * 40 * 1.11**2, rel=0.01)
    with pytest.raises(InputError, match=r" 0:0\.59:-1:-0\.41\b"):
        over_map(dataset(rain, coordinates=place), region="0:1:1:2", **options)


@pytest.mark.parametrize(
    ("rain", "options", "words"),
    [
        (dataset(), {"length_km": [3, 200]}, "200 km.*pixel_km="),
        (
            dataset(np.where(RAIN > 9, 999, RAIN / 4), units="mm"),
            {},
            r'3996 mm/h.*missing=\["999"\]',
        ),
        (dataset(np.where(RAIN.max() == RAIN, 9999, RAIN)), {"unscreened": True}, "9999 mm/h"),
        (dataset(np.cumsum(np.tile(RAIN, (5, 1, 1)), axis=0) / 9, units="mm"), {}, "running total"),
        (dataset(0 * RAIN), {}, r"\.nc.*\bdry\b"),
        (dataset(RAIN / 99), {}, "100 km2.*levels="),
        (dataset(units="mm"), {"averaging_min": 0}, r"\b0\b.*1440"),
    ],
)
def test_bad_input_is_refused(rain, options, words):
    with pytest.raises(InputError, match=words):
        over_map(rain, **options)


def test_a_region_takes_longitudes_either_way_round():
    longitude = np.array([-100, 260, -80, 179, 181, 0])
    assert list(Region.of("0:1:-110:-90").holds(0.5, longitude)) == [1, 1, 0, 0, 0, 0]
    assert list(Region.of("0:1:170:-170").holds(0.5, longitude)) == [0, 0, 0, 1, 1, 0]
    assert Region.of("-1:1:-180:180").holds(0.5, longitude).all()
    assert list(Region.of("0:1:0:1").holds(np.array([-0.1, 0, 1, 1.1]), 0.5)) == [0, 1, 1, 0]
    for text in ("37:24:-92:-75", "24:37:-92", "24:37:5:5", "a:b:c:d", "24:99:0:1", "0:1:0:400"):
        with pytest.raises(InputError, match="SOUTH:NORTH:WEST:EAST"):
            Region.of(text)


@pytest.mark.parametrize(
    ("rain", "options", "minutes"),
    [
        (lambda: dataset(cell_methods="time: point"), {}, 0),
        (dataset, {}, np.nan),
        (dataset, {"averaging_min": 5}, 5),
        (lambda: dataset(RAIN / 4, units="mm"), {}, 15),
        (lambda: dataset(RAIN / 12, units="mm"), {"averaging_min": 5}, 5),
        (made.odim, {}, 0),
        (lambda: made.odim(quantity="ACRR", minutes=10), {}, 10),
    ],
)
def test_snapshots_are_told_from_means(rain, options, minutes):
    bank = over_map(rain(), **options)
    link = bank.links.reindex(columns=["averaging_min", "rain_integration_min"]).iloc[0]
    assert list(link) == approx([minutes, minutes or np.nan], nan_ok=True)
    assert bank.links.duration_days[0] == approx(45 / 1440)
    assert fades(bank) == approx(fades(over_map(dataset())), rel=0.005)


@pytest.mark.parametrize(("quantity", "minutes"), [("RATE", None), ("ACRR", 5), ("ACRR", 15)])
def test_in_blocks_the_spacing_of_scans_is_not_their_integration_time(quantity, minutes):
    bank = over_map(made.odim(quantity=quantity, minutes=minutes or 15), whole_map=False)
    assert set(bank.links.get("rain_integration_min", [None])) == {minutes}
    assert Code.FEW_POINTS in codes(bank.notes)  # Four sites, and three scans.


def test_clutter_is_left_out_with_a_warning():
    rain, clean = RAIN.copy(), over_map(dataset())
    rain[:, 5, 5:95:3], rain[0, 92:95, 50:53] = 400, 9000
    bank = over_map(dataset(rain))
    (warning,) = (each for each in bank.about.caveats if each.code is Code.RADAR_CLUTTER)
    assert "99 pixels" in warning
    assert fades(bank) == approx(fades(clean), rel=0.015)
    assert {Code.RADAR_CLUTTER, Code.RADAR_CAP}.isdisjoint(codes(clean.about.caveats))
    rain[rain > 400] = 0
    assert fades(over_map(dataset(rain), unscreened=True))[4] > 1.1 * fades(clean)[4]


@pytest.mark.parametrize(
    ("middle", "around", "pixel_km", "is_clutter"),
    [
        (10, [0] * 8, 1, True),
        (9.9, [0] * 8, 1, False),
        (40, [30, *[3.9] * 7], 2.5, True),
        (40, [4, 4, *[0] * 6], 1, False),
        (40, [np.nan, np.nan, *[0] * 6], 1, False),
        (40, [0] * 8, 2.6, False),
        (500, [400] * 8, 1, False),
        (501, [400] * 8, 4, True),
    ],
)
def test_the_rule_for_clutter(middle, around, pixel_km, is_clutter):
    rain = np.pad(np.insert(np.array(around, float), 4, middle).reshape(3, 3), 1, "edge")
    rain = np.pad(rain, 1, constant_values=np.nan)
    assert (24 in screening.clutter(rain, Pixel(1, pixel_km))) == is_clutter


def test_a_cap_takes_out_the_levels_that_it_spoils():
    rain = made.showers(scans=8)
    clean, capped = over_map(dataset(rain)), over_map(dataset(np.minimum(rain, 24)))
    assert Code.RADAR_CAP in codes(capped.about.caveats)
    assert capped.links.cap_mm_h[0] == 24
    ratio = (capped.rows.attenuation_db / clean.rows.attenuation_db).dropna()
    assert 0 < ratio.size < 8
    assert ratio.between(0.97, 1.01).all()
    kept = over_map(dataset(np.minimum(rain, 24)), unscreened=True)
    assert (kept.rows.attenuation_db / clean.rows.attenuation_db).min() < 0.95


@pytest.mark.parametrize(
    ("pixels", "cap"),
    [
        ({30: 90, 40: 8, 45: 8, 48: 8, 50: 20, 60: 180}, 50),
        ({40: 8, 45: 8, 48: 99, 50: 20, 60: 180}, 50),
        ({40: 8, 45: 9, 48: 9, 50: 20, 99: 180}, None),
        ({40: 7, 45: 7, 48: 7, 50: 19}, None),
        ({40: 8, 45: 8, 48: 8, 50: 20, 99: 181}, None),
        ({34: 8, 45: 8, 48: 8, 50: 20}, None),
        ({7: 1, 8: 1, 9: 1, 9.9: 99}, None),
    ],
)
def test_the_rule_for_a_cap(pixels, cap):
    found = screening.find_cap(Tally.of(np.repeat(list(pixels), list(pixels.values()))))
    assert (found and found.rate_mm_h) == cap


def test_longer_paths_bear_a_smaller_capped_share():
    # The 100 capped pixels are 8, 14, 40 and 55 % of those from these rates upward.
    cap = screening.Cap(50, 100, np.array([10.0, 20, 30, 40]), np.array([1250, 700, 250, 182]))
    assert [cap.sound_up_to_mm_h(km) for km in (0.5, 2, 3, 16, 25, 60)] == [30, 30, 20, 20, 10, 0]


def test_a_large_block_says_that_its_paths_are_too_sparse():
    rain = np.tile(RAIN[:2], (1, 4, 4))
    for site_km, warns in ((2000, True), (100, False)):
        bank = over_map(dataset(rain), whole_map=False, site_km=site_km, length_km=3)
        assert (Code.PATHS_SPARSE in codes(bank.about.caveats)) == warns


@pytest.mark.slow
def test_the_command_runs_as_its_own_process_and_says_what_it_assumed():
    pd.DataFrame({"percent": list(YEAR), "rain_rate_mm_h": YEAR.values()}).to_csv(
        "y.csv", index=False
    )
    command = (
        f"synthesize {made.odim(quantity='DBZH')} --whole-map --region 50:54:-5:20 --z-r 200,1.6"
    )
    command += " --annual y.csv --frequency 23 --length 3,12 --polarization V --out b.parquet"
    run = subprocess.run(
        [sys.executable, "-m", "fadebench", *command.split()], capture_output=True, text=True
    )
    said = " ".join(f"{run.stdout} {run.stderr}".split())
    for words in ("Simulated data", "annual rain of y.csv", "Z = 200 R^1.6", "snapshots"):
        assert words in said
    rows = fadebench.load_databank("b.parquet").rows
    found = rows.attenuation_db[rows.percent_time.isin(YEAR)]
    assert list(found) == approx(fades(over_map(dataset())), rel=0.02)


@pytest.mark.slow
def test_other_processes_and_a_cluster_give_the_same_databank(monkeypatch):
    from distributed import LocalCluster

    files = made.mrms(made.showers(scans=6))
    expected = over_map(files, region="50:52.2:-5:20").hash
    monkeypatch.setattr(archive, "_STORED_BYTES", 1)
    assert over_map(files, region="50:52.2:-5:20").hash == expected
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=1, threads_per_worker=2, silence_logs=50, **options) as cluster:
        found = over_map(files, region="50:52.2:-5:20", scheduler=cluster.scheduler_address)
    assert found.hash == expected


def test_a_saved_map_keeps_its_columns_through_csv():
    bank = over_map(saved(dataset(cell_methods="time: point")))
    fadebench.export_databank(bank, "bank.csv")
    again = fadebench.load_databank("bank.csv")
    pd.testing.assert_frame_equal(again.to_frame(), bank.to_frame())


def test_one_caveat_may_be_given_as_a_text():
    bank = over_map(saved(dataset()), caveats="The beam was blocked.")
    assert bank.about.caveats[0] == "The beam was blocked."


REGIONS = runpy.run_path(ROOT / "datasets/rebuild.py")


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("region", REGIONS["REGIONS"])
def test_the_path_factors_agree_with_an_independent_count(region):
    expected = pd.read_csv(SHARED / "reference/radar_path_factors.csv").query("region == @region")
    year = {1: 10, 0.1: 25, 0.01: 50, 0.001: 100}
    links = {"frequency_ghz": 23, "polarization": "V", "annual": year, "unscreened": True}
    found = expected.merge(REGIONS["draw_region"](SHARED / "data", region, **links).to_frame())
    factor = found.attenuation_db / (K * found.rain_rate_mm_h**ALPHA * found.length_km)
    assert list(factor) == approx(list(expected.path_factor), abs=0.04)


def test_the_built_in_regions_say_what_they_are():
    bank = fadebench.load_databank("europe-us-radar")
    regions = bank.links.groupby("site").first()
    assert (len(bank.links), list(regions.index)) == (450, sorted(REGIONS["REGIONS"]))
    facts = regions[["pixel_km", "averaging_min", "cap_mm_h"]]
    assert list(facts.loc["us-plains"]) == approx([1, 0, 53.8], abs=0.05)
    assert list(facts.loc["italy"]) == approx([1, 15, np.nan], abs=0.05, nan_ok=True)
    assert facts.pixel_km["europe-2018"] == approx(2, abs=0.05)

    ranking = fadebench.rank(bank, models=["excell-radar", "lin"], levels=0.1, length_km=(2, 2))
    assert re.search("simulated.*annual", ranking.data)
    (in_sample,) = (flag for flag in ranking.flags if flag.code is Code.IN_SAMPLE)
    assert re.search(r"\b10\b.*\b90\b.*germany", in_sample)
    others = bank.links.site[bank.rows.link].to_numpy() != "germany"
    elsewhere = fadebench.Databank(bank.links, bank.rows[others], bank.about)
    flags = fadebench.rank(elsewhere, models="excell-radar", levels=0.1).flags
    assert {Code.IN_SAMPLE, Code.FITTED_ON_SAME_RAIN}.isdisjoint(codes(flags))


@pytest.mark.parametrize(
    ("edges", "is_region"),
    [
        ((-90, 90, -180, 360), True),
        ((10, 11, 300, 20), True),
        ((-90.5, 0, 0, 9), False),
        ((0, 90.5, 0, 9), False),
        ((0, 9, -180.5, 9), False),
        ((0, 9, 9, -180.5), False),
        ((0, 9, 0, 360.5), False),
        ((0, 9, 360.5, 0), False),
        ((0, 9, 20, 20), False),
        ((9, 9, 0, 9), False),
    ],
)
def test_the_edges_that_a_region_may_have(edges, is_region):
    with nullcontext() if is_region else pytest.raises(InputError, match="SOUTH:NORTH"):
        assert Region.of(edges) == edges


def test_a_region_holds_its_edges_and_a_full_turn_holds_every_longitude():
    latitude, longitude = np.array([[10, 20, 9.9, 20.1, 15, 15], [5, 8, 6, 6, 4.9, 8.1]])
    assert Region(10, 20, 5, 8).holds(latitude, longitude).tolist() == [True] * 2 + [False] * 4
    assert Region(0, 90, -180, 180).holds(np.full(3, 9), np.array([-179.9, 0, 179.9])).all()


def test_a_region_that_misses_the_map_is_told_where_the_map_is():
    rain = np.ones((1, 2, 2))
    axes = {"lat": ("y", [50.126, 50.114]), "lon": ("x", [350.004, 350.016])}
    with pytest.raises(InputError, match=r" 50\.11:50\.13:-10:-9\.98\b"):
        over_map(dataset(rain, coordinates=axes), region="0:1:0:1")


def test_a_slanting_region_leaves_out_the_corners_of_its_box():
    rows, columns = np.indices((60, 60))
    latitude, longitude = 0.009 * (rows + columns) / 2**0.5, 0.009 * (columns - rows) / 2**0.5
    is_inside = (np.abs(latitude - 0.38) <= 0.18) & (np.abs(longitude) <= 0.18)
    axes = {"lat": (("y", "x"), latitude), "lon": (("y", "x"), longitude)}
    rain = dataset(np.where(is_inside, 5.0, 9.0)[None], coordinates=axes)
    bank = over_map(rain, region=(0.2, 0.56, -0.18, 0.18), annual=None, levels=20, length_km=3)
    assert bank.rows.rain_rate_mm_h.tolist() == [5]


def laid_out(shape, pixel_km, length_km=3.0):
    """The tiles of a map whose pixels have these two sides."""
    axes = {
        name: (name, km * np.arange(size), {"units": "km"})
        for name, size, km in zip("yx", shape, pixel_km, strict=True)
    }
    file = Path(saved(dataset(np.ones((1, *shape)), coordinates=axes)))
    radar = archive.survey_radar([file], RadarOptions(fadebench.TableOptions(), None, None), [])
    return whole_map._lay_out(radar, whole_map.MapChoice(), [length_km])


@pytest.mark.parametrize(
    ("pixel_km", "side"), [((1, 1), 256), ((1, 5), 60), ((5, 1), 60), ((4.7, 1), 60), ((90, 90), 4)]
)
def test_pixels_are_measured_anew_every_256_pixels_or_300_km(pixel_km, side):
    layout = laid_out((side + 1, side + 5), pixel_km)
    sizes = [(t.rows.stop - t.rows.start, t.columns.stop - t.columns.start) for t in layout.tiles]
    assert sizes[0] == (side, side)
    assert sum(rows * columns for rows, columns in sizes) == (side + 4) * (side + 8)
    assert layout.tiles[0].rows.start == layout.tiles[0].columns.start == layout.border
    assert layout.shape == (side + 4 + 2 * layout.border, side + 8 + 2 * layout.border)
    assert layout.pixel == approx((*pixel_km, 0))


def test_a_tile_has_the_pixel_of_its_middle():
    km = np.arange(100.0)
    axes = {name: (name, km + km**2 / 200, {"units": "km"}) for name in "yx"}  # 1 to 2 km.
    bank = over_map(dataset(RAIN, coordinates=axes), length_km=5)
    assert bank.links.pixel_km.item() == approx(1.5, abs=0.011)


@pytest.mark.parametrize("is_split", [False, True])
@pytest.mark.parametrize(
    ("corners", "warns"),
    [
        ([2, np.nan], True),
        ([np.nan, 2], True),
        ([1, np.nan], True),
        ([0, np.nan], False),
        ([np.nan, 0], False),
        ([-0.5, 2], True),
        ([2, 2], False),
    ],
)
def test_missing_pixels_without_a_dry_one_in_any_scan_are_warned_of(
    corners, warns, is_split, monkeypatch
):
    if is_split:
        monkeypatch.setattr(archive, "_STORED_BYTES", 1)
    rain = np.full((2, 20, 20), 3.0)
    rain[:, 0, 0] = corners
    bank = over_map(dataset(rain), length_km=3, annual=None, levels=30)
    assert (Code.VALUES_MISSING in codes(bank.about.caveats)) == warns


def depths_at(*minutes, **attributes):
    time = pd.Timestamp("2022-08-01 23:30") + pd.to_timedelta(minutes, "min")
    rain = np.random.default_rng(0).permuted(np.tile([0.0, 0.5], (len(minutes), 20, 10)), axis=0)
    rain[1::2] = 0.5 - rain[1::2]
    return dataset(rain, "rainfall_amount", units="mm", **attributes).assign_coords(time=time)


@pytest.mark.parametrize(
    ("minutes", "interval"),
    [
        ((0, 10, 20, 30, 90), 10),
        ((0, 10, 20, 30, 39.2), 10),
        ((0, 10, 20, 30, 38.5), None),  # One follows too soon to be of the same interval.
        ((0, 10, 20, 30.4, 40.8, 51.2), 10.4),
        ((0, 10, 20, 31, 44, 53.2), None),  # Too few keep the usual spacing.
        ((0,), None),
    ],
)
def test_depths_take_the_interval_of_evenly_spaced_scans(minutes, interval):
    with nullcontext() if interval else pytest.raises(InputError, match="averaging_min=5"):
        bank = over_map(depths_at(*minutes), length_km=3, annual=None, levels=20)
        assert bank.links.averaging_min.item() == approx(interval, rel=0.05)
        assert bank.rows.rain_rate_mm_h.item() == approx(30 / interval, rel=0.05)


@pytest.mark.parametrize(
    ("given", "agrees"), [(15, True), (15.05, True), (15.2, False), (5, False)]
)
def test_a_given_averaging_time_must_be_the_stated_one(given, agrees):
    rain = dataset(cell_methods="time: mean (interval: 15 minutes)")
    ends = rain.time.to_numpy()
    rain["bounds"] = ("time", "end"), np.c_[ends - np.timedelta64(15, "m"), ends]
    rain.time.attrs["bounds"] = "bounds"
    rain.time.encoding["units"] = "minutes since 2022-01-01"
    with nullcontext() if agrees else pytest.raises(InputError, match="15 min.*averaging_min="):
        assert over_map(rain, averaging_min=given, length_km=3).links.averaging_min.item() == given


@pytest.mark.parametrize(("minutes", "counted"), [((0,), 1), ((0, 45), 90), ((0, 90, 180), 180)])
def test_a_scan_stands_for_its_spacing_up_to_an_hour(minutes, counted):
    time = pd.Timestamp("2022-08-01 23:30") + pd.to_timedelta(minutes, "min")
    rain = dataset(np.full((len(minutes), 30, 30), 4.0)).assign_coords(time=time)
    bank = over_map(rain, length_km=3, annual=None, levels=30)
    assert bank.links.duration_days.item() == approx(counted / 1440)
    assert bank.links.site.item() == "2022-08-01 map"


def test_the_site_lies_at_the_centre_of_the_rain():
    rain = np.zeros((1, 40, 60))
    rain[0, 8:13, 40:45], rain[0, 28:33, 10:15] = 6, 2  # Their centre is at row 15, column 34.5.
    rain[0, 8:13, 45] = 1
    axes = {"lat": ("y", 1 - 0.01 * np.arange(40)), "lon": ("x", 7 + 0.01 * np.arange(60))}
    many = dataset(np.repeat(rain, 9, axis=0), coordinates=axes)
    for region in (None, "0.63:0.97:7.04:7.55"):
        links = over_map(many, length_km=3, annual=None, levels=2, region=region).links
        assert (links.latitude_deg.item(), links.longitude_deg.item()) == (0.85, 7.35)


@pytest.mark.parametrize(
    ("side", "impossible", "is_refused"),
    [(40, 100, False), (40, 101, True), (150, 225, False), (150, 226, True)],
)
def test_impossible_rain_is_clutter_up_to_100_pixels_or_one_in_100(side, impossible, is_refused):
    rain = np.full((1, side, side), 3.0)
    rain.flat[:impossible] = 9000
    with pytest.raises(InputError, match="9000|9,000") if is_refused else nullcontext():
        bank = over_map(dataset(rain), length_km=3, annual=None, levels=30)
        (clutter,) = (caveat for caveat in bank.about.caveats if caveat.code is Code.RADAR_CLUTTER)
        assert f" {impossible} pixels" in clutter


def test_the_warning_of_clutter_gives_the_heaviest():
    (warning,) = screening.caveats(Tally.of(np.array([40.0, 700, 90])), None, [3], False)
    assert re.search(r"\b3 pixels.*700 mm/h", warning)


@pytest.mark.parametrize("rate_mm_h", [0.3, 20])
def test_each_pixel_of_a_map_counts_by_its_area_in_light_rain_too(rate_mm_h):
    rain = np.full((48, 56), np.nan, np.float32)
    rain[8:40, 8:48] = 0
    rain[16:32, 16:36] = rate_mm_h
    tallies = MapTallies([0.01], [2.0])  # So short a path lies within one pixel.
    tallies.add(rain, [Tile(slice(8, 40), slice(8, 48), Pixel(2, 0.5))])
    (found,) = tallies.by_length()
    assert found.samples / 1e6 == approx(32 * 40, rel=0.01)
    for tally, value in ((found.rain, rate_mm_h), (found.path_means[0], rate_mm_h**2)):
        assert tally.values[tally.time.argmax()] == approx(value)
        assert tally.total / 1e6 == approx(16 * 20, rel=0.02)


def test_paths_thin_out_away_from_the_heaviest_pixels_as_the_manual_says():
    rain = np.arange(1, 640_001, dtype=np.float32).reshape(-1, 4)  # Each cell is 16 in a row.
    grades = map_scan._grades(rain)
    from_the_top = 16 * np.cumsum(np.bincount(grades.ravel())[::-1])[:5]
    assert from_the_top.tolist() == [304, 3008, 30_000, 300_000, 640_000]
    window = map_scan._Window((96, 96), (0, 0), *[None] * 5)
    for grade, per_pixel in enumerate([1 / 96, 1 / 16, 1 / 3, 2, 8], 1):
        middles, pixels_each = map_scan._wet_middles(window, np.full((24, 24), grade))
        assert (middles.size, pixels_each.sum()) == approx((96**2 * per_pixel, 96**2), rel=1e-3)
        # They favour no row or column of a cell.
        for place in (middles % 4, middles // 96 % 4):
            assert np.bincount(place, minlength=4) / middles.size == approx(
                [0.25] * 4, abs=2 / middles.size**0.5
            )


def test_a_fan_is_centred_on_its_pixel():
    fan = lay_fan(Pixel(1, 1), 1.0)
    for steps in (fan.rows, fan.columns):
        assert (fan.share * steps).sum(axis=1).mean() == approx(0, abs=0.02)
    # By Buffon's needle, a line of one pixel's length crosses 4/pi of the grid's lines.
    assert (fan.share > 0).sum(axis=1).mean() == approx(1 + 4 / np.pi, abs=0.15)


def test_a_cell_is_graded_by_the_heaviest_rain_that_its_paths_can_reach():
    grades = np.zeros((11, 11), int)
    grades[5, 5] = 3
    window = map_scan._Window((44, 44), (4, 4), grades, np.array([1]), *[None] * 3)
    found = map_scan._heaviest_in_reach(window, (8, 4))
    assert found.tolist() == np.pad(np.full((5, 3), 3), [(2, 2), (3, 3)]).tolist()


def test_a_days_tally_gives_the_rest_of_its_time_to_the_dry_bin():
    found = PathTallies(10, Tally.of(np.array([5.0, 5, 9])), 2, [Tally.of(np.array([4.0]))])
    rain, fades_, bounds = found.on_day(7).by_day[0].time[0]
    assert [(each[0], each.sum()) for each in (rain, fades_, bounds)] == [(17, 20), (9, 10), (0, 0)]


@pytest.mark.parametrize("wet", [(0, 1), (2, 5), (6, 8), (3, 7)])
def test_any_two_wet_neighbours_clear_a_pixel_of_being_clutter(wet):
    for neighbours, is_clutter in ((wet, False), (wet[:1], True), (wet[1:], True)):
        rain = np.zeros(9, np.float32)
        rain[4], rain[list(neighbours)] = 50, 8
        found = screening.clutter(np.pad(rain.reshape(3, 3), 1), Pixel(1, 1))
        assert found.tolist() == [12] * is_clutter


def test_the_middles_of_paths_lie_in_their_cells_whatever_the_margins():
    cells = np.array([[False, True], [False, False]])
    middles = map_scan._middles(map_scan._Window((16, 24), (4, 8), *[None] * 5), cells, 16)
    assert middles.tolist() == [
        24 * row + column for row in range(4, 8) for column in range(12, 16)
    ]


def test_an_annual_curve_from_the_maps_is_that_of_the_sites_place():
    bank = over_map(made.in_degrees(), annual="map", length_km=3, levels=[0.1, 0.3])
    place = bank.links[["latitude_deg", "longitude_deg"]].to_numpy().T
    at = bank.rows.dropna(subset="attenuation_db")
    assert at.rain_rate_mm_h.tolist() == approx(map_rain_rate(*place, [0.1, 0.3])[0], rel=1e-3)


def test_a_cell_is_graded_by_the_ranks_of_its_heaviest_pixel_among_the_wet_ones():
    # Of 301 wet pixels, the lightest is in every rank but that of the heaviest 300.
    rain = np.zeros((4, 400), np.float32)
    rain[:, 8:83], rain[0, 4], rain[0, 0] = np.linspace(0.5, 0.9, 75), 0.1, np.nan
    assert list(map_scan._grades(rain)[0, :3]) == [0, 4, 5]
    rain[0, 8] = 0
    assert list(map_scan._grades(rain)[0, :3]) == [0, 5, 5]


def test_paths_are_spread_by_the_golden_ratio_and_each_is_taken_once(monkeypatch):
    window = map_scan._Window((4, 40), (0, 0), *[None] * 5)
    middles = map_scan._middles(window, np.ones((1, 10), bool), 10)
    # A path to each cell of 16 pixels, at 16 times the fraction of n x 0.618.
    row, column = np.divmod(middles, 40)
    assert list(column // 4) == list(range(10))
    assert list(4 * row + column % 4) == [0, 9, 3, 13, 7, 1, 11, 5, 15, 8]
    fan = SimpleNamespace(rows=np.zeros((FAN_PATHS, 2), int), columns=np.zeros((FAN_PATHS, 2), int))
    for at_once, sizes in ((8, [4, 4, 2]), (1, [1] * 10)):
        monkeypatch.setattr(map_scan, "_CROSSINGS_AT_ONCE", at_once)
        lots = [pixels[:, 0] for _, pixels in map_scan._lots(window, fan, middles)]
        assert ([lot.size for lot in lots], list(np.concatenate(lots))) == (sizes, list(middles))


def test_a_dry_tile_counts_its_area_exactly_also_after_one_that_is_missing():
    pixel = Pixel(1, 1)
    rain = np.full((24, 32), np.nan, np.float32)
    rain[:, 12:] = 0
    tiles = [Tile(slice(8, 16), columns, pixel) for columns in (slice(4, 8), slice(20, 24))]
    tallies = MapTallies([2], [1.0])
    tallies.add(rain, tiles)
    (found,) = tallies.by_length()
    assert (found.samples, found.rain.total) == (32_000_000, 0)


def test_clutter_is_judged_by_the_pixels_above_and_below_on_a_map_that_is_not_square():
    rain = np.zeros((7, 12), np.float32)
    rain[2:5, 5] = 200
    assert not np.isin(3 * 12 + 5, screening.clutter(rain, Pixel(1, 1)))


def test_a_level_beyond_the_maps_area_is_noted():
    bank = over_map(dataset(), annual=None, levels=[0.001, 3])
    assert numbers(notice(bank.notes, Code.LEVELS_MISSING)) == [0.001]


def test_a_cap_that_spoils_every_level_is_given_as_the_cause():
    with raises_quoting(24):
        over_map(dataset(np.minimum(made.showers(scans=8), 24)), annual={0.1: 30, 0.03: 40})


def test_depths_over_five_minutes_are_twelve_times_as_many_mm_h():
    depths = dataset(np.full((1, 30, 30), 2.5), units="mm")
    bank = over_map(depths, averaging_min=5, length_km=3, annual=None, levels=30)
    assert bank.rows.rain_rate_mm_h.item() == 30


def test_a_slightly_negative_pixel_is_missing_and_not_dry():
    rain = np.full((1, 40, 40), 3.0)
    rain[:, :28] = -0.5
    rain[:, 28:30] = 0
    assert (
        over_map(dataset(rain), length_km=1, annual=None, levels=40).rows.rain_rate_mm_h.item() == 3
    )


@pytest.mark.parametrize(("wet_rows", "is_refused"), [(150, False), (100, True)])
def test_the_share_of_impossible_pixels_is_of_the_wet_ones_however_light(wet_rows, is_refused):
    rain = np.zeros((1, 150, 150))
    rain[:, :wet_rows] = 0.5
    rain.flat[:200] = 9000  # Under one in 100 of 22,500, and over that of 15,000.
    with pytest.raises(InputError, match="9000|9,000") if is_refused else nullcontext():
        assert len(over_map(dataset(rain), length_km=3, annual=None, levels=30).rows) == 1


def test_a_wide_maps_site_lies_at_its_rain_and_is_given_to_a_kilometre():
    rain = np.zeros((1, 8, 200))
    rain[0, 0:3, 140:161] = 6
    axes = {
        "lat": ("y", 1.0037 - 0.01 * np.arange(8)),
        "lon": ("x", 7.0037 + 0.01 * np.arange(200)),
    }
    many = dataset(np.repeat(rain, 9, axis=0), coordinates=axes)
    links = over_map(many, length_km=1, annual=None, levels=2).links
    assert (links.latitude_deg.item(), links.longitude_deg.item()) == (0.99, 8.5)
    assert links.pixel_km.item() == 1.11


def test_the_first_length_that_fits_nowhere_is_named():
    with raises_quoting(200):
        over_map(dataset(), length_km=[3, 200, 300])


def test_the_known_area_is_that_on_which_the_shortest_paths_fit():
    bank = over_map(dataset(np.ones((1, 40, 40))), length_km=[0.01, 30], annual=None, levels=50)
    assert numbers(notice(bank.notes, Code.RADAR_GRID))[-1] == approx(1600, rel=0.01)


def test_a_region_over_the_date_line_ends_at_its_eastern_edge():
    longitude = np.array([-170.5, -170, -169.5, 169.5])
    assert Region(0, 1, 170, -170).holds(0.5, longitude).tolist() == [True, True, False, False]


def test_a_fan_on_small_pixels_misses_none_along_its_paths():
    """By Buffon's needle, a line of 20 pixels crosses 80/pi of the grid's lines."""
    fan = lay_fan(Pixel(0.1, 0.1), 2.0)
    assert (fan.share > 0).sum(axis=1).mean() == approx(1 + 80 / np.pi, rel=0.03)


def test_drizzle_in_the_dry_bin_is_not_counted_twice_in_a_days_tally():
    """The bins start at 0.1, so 0.05 is dry time, and 0.105 is in the first wet bin."""
    tally = Tally.of(np.array([0.05, 0.105, 0.105, 9]))
    for samples, dry in ((10, 7), (3, 0)):
        rain = PathTallies(samples, tally, 1, [tally]).on_day(7).by_day[0].time[0][0]
        assert (rain[0], rain[1], rain.sum()) == (dry, 2, samples)


def test_a_synthesized_link_has_no_wet_antenna_to_be_tried():
    bank = over_map(dataset(), length_km=3)
    assert (bank.links.wet_antenna_c.item(), bank.links.wet_antenna_e.item()) == (0, 1)
