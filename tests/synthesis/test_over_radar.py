"""Links drawn over made-up radar fields."""

import re
import subprocess
import sys
from contextlib import nullcontext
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
from fadebench.readers.radar import archive as radar
from fadebench.readers.radar.grid import Grid
from fadebench.support.notices import Code
from fadebench.synthesis.over_radar import divide
from fadebench.synthesis.paths import Pixel, lay_paths, pixel_of, radar_caveats, usual_pixel
from messages import notice, numbers, raises_quoting
from support import codes, exceeded, radar_dataset, rain_fields, write

K, ALPHA = 0.1284, 0.9630  # P.838-3 at 23 GHz, vertical.
KM_PER_DEGREE = 111.195
RAIN = rain_fields(scans=60, shape=(24, 24))


def drawn(files="radar.nc", length_km=6, **options):
    options = {"frequency_ghz": 23, "polarization": "V", "levels": [0.1, 1]} | options
    return fadebench.synthesize(files, length_km=length_km, **options)


def from_dataset(dataset, **options):
    dataset.to_netcdf("radar.nc")
    return drawn(**options)


@pytest.mark.parametrize("length_km", [2, 5, 12, 20])
def test_it_agrees_with_summing_the_pixels(length_km):
    rain = rain_fields(scans=1200)
    gamma = K * rain**ALPHA
    sums = np.r_[*(sliding_window_view(gamma, length_km, axis).sum(-1).ravel() for axis in (1, 2))]
    rows = from_dataset(radar_dataset(rain), length_km=length_km, levels=[0.1, 0.3, 1]).rows
    assert list(rows.attenuation_db) == approx([exceeded(sums, p) for p in (0.1, 0.3, 1)], rel=0.03)
    expected = [exceeded(rain.ravel(), p) for p in (0.1, 0.3, 1)]
    assert list(rows.rain_rate_mm_h) == approx(expected, rel=0.03)


def test_even_rain_gives_k_r_alpha_d_and_missing_pixels_leave_the_valid_time():
    rain = np.zeros((100, 12, 12))
    rain[:10], rain[10:60], rain[:5, :3, :3] = 30, np.nan, -1
    bank = from_dataset(radar_dataset(rain), levels=[15, 25])
    assert list(bank.rows.percent_time) == [15]  # It rains for a fifth of the valid time.
    assert bank.rows.attenuation_db[0] == approx(K * 30**ALPHA * 6, rel=1e-3)
    assert bank.links.duration_days[0] == approx(50 * 5 / 1440, rel=0.02)


def sheared_degrees():
    """A curvilinear grid of 1 km squares, turned by 30 degrees, at 60 north."""
    rows, columns = np.indices(RAIN.shape[1:]) - 11.5
    north, east = rows * 0.866 + columns * 0.5, columns * 0.866 - rows * 0.5
    return {
        "lat": (("y", "x"), 60 + north / KM_PER_DEGREE),
        "lon": (("y", "x"), 10 + 2 * east / KM_PER_DEGREE),
    }


GRIDS = {
    "regular": {
        "lat": ("y", 60 + (np.arange(24) - 11.5) / KM_PER_DEGREE),
        "lon": ("x", 2 * np.arange(24) / KM_PER_DEGREE),
    },
    "curvilinear": sheared_degrees(),
    "projected in metres": {
        "y": ("y", 5e6 - 1000 * np.arange(24), {"units": "m"}),
        "x": ("x", 1000 * np.arange(24), {"units": "metre"}),
    },
}


@pytest.mark.parametrize("grid", GRIDS)
def test_every_kind_of_grid_gives_the_pixel_size(grid):
    expected = from_dataset(radar_dataset(RAIN), pixel_km=1).rows.attenuation_db
    bank = from_dataset(radar_dataset(RAIN, **GRIDS[grid]))
    assert list(bank.rows.attenuation_db) == approx(list(expected), rel=0.005)
    assert bank.notes[0].code is Code.RADAR_GRID
    assert re.search(r"\b1\b\D+\b1 km", bank.notes[0])
    assert ("latitude_deg" in bank.links) == ("lat" in GRIDS[grid])


def test_oblong_pixels_are_measured_in_km():
    rain = rain_fields(scans=200, shape=(30, 30))
    expected = from_dataset(radar_dataset(rain), length_km=12).rows.attenuation_db
    halves = {
        "y": ("y", np.arange(30), {"units": "km"}),
        "x": ("x", np.arange(60) / 2, {"units": "km"}),
    }
    found = from_dataset(radar_dataset(np.repeat(rain, 2, axis=2), **halves), length_km=12)
    assert list(found.rows.attenuation_db) == approx(list(expected), rel=0.02)


@settings(max_examples=8)
@given(
    cuts=st.lists(st.integers(1, 59), max_size=4, unique=True),
    overlap=st.integers(0, 3),
    order=st.randoms(use_true_random=False),
    scans_per_read=st.sampled_from([7, 1000]),
)
def test_any_split_into_files_gives_the_same_databank(cuts, overlap, order, scans_per_read):
    whole, files = radar_dataset((RAIN / 3).round() * 3), []  # Quarters of a mm are exact.
    edges = [0, *sorted(cuts), 60]
    for number, start in enumerate(edges[:-1]):
        part = whole.isel(time=slice(start, edges[number + 1] + overlap))
        if number % 2:
            part = (
                (part.rainfall_rate / 12)
                .assign_attrs(units="mm")
                .to_dataset(name="rainfall_amount")
            )
        part.transpose(..., "time").to_netcdf(f"part{number}.nc")
        files.append(f"part{number}.nc")
    order.shuffle(files)
    expected = from_dataset(whole).to_frame()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(radar, "_STORED_BYTES", scans_per_read * 24 * 24 * 8)
        pd.testing.assert_frame_equal(drawn(files).to_frame(), expected, check_exact=True)


def test_blocks_are_sites_and_results_say_simulated(cli):
    radar_dataset(RAIN).to_netcdf("radar.nc")
    links = "--frequency 11,83 --length 1,5 --polarization H,V"
    run = cli(f"synthesize radar.nc {links} --site-km 12 --out b.parquet")
    assert re.search(r"\b32 simulated\D+4 sites", run.out)
    bank = fadebench.load_databank("b.parquet")
    (coarse,) = (caveat for caveat in bank.about.caveats if caveat.code is Code.COARSE_RAIN)
    assert " 1 km" in coarse
    assert coarse in " ".join(run.out.split())
    assert Code.SIMULATED in codes(fadebench.rank(bank, models="lin").flags)


def test_a_broken_file_is_named_and_counted():
    radar_dataset(RAIN).to_netcdf("radar.nc")
    bank = drawn(["radar.nc", write("cut.nc", b"\x89HDF cut off")])
    (skipped,) = (caveat for caveat in bank.about.caveats if caveat.code is Code.FILE_SKIPPED)
    assert re.findall(r"\d+", skipped) == ["1"]
    assert "cut.nc" in bank.notes[-1]


@pytest.mark.parametrize(
    ("dataset", "options", "words", "fix"),
    [
        (radar_dataset(RAIN).drop_vars(["x", "y"]), {}, "radar.nc.*pixel_km=", {"pixel_km": 1}),
        (radar_dataset(RAIN), {"length_km": 40}, "40 km.*24.*24 km", {"length_km": 20}),
        (radar_dataset(RAIN), {"speed_m_s": 10}, "radar.nc.*speed_m_s=", {"speed_m_s": None}),
        (radar_dataset(RAIN), {"pixel_km": 0}, r"pixel_km=.*\b0\b", {"pixel_km": 1}),
        (radar_dataset(RAIN[:2]), {"levels": 0.001}, r"\b10\b.*levels=", {"levels": 5}),
        (
            radar_dataset(np.where(RAIN > 20, 9999, RAIN)),
            {},
            r'missing=\["9999"\]',
            {"table": fadebench.TableOptions(missing=[9999])},
        ),
    ],
)
def test_bad_input_names_a_fix_that_works(dataset, options, words, fix):
    with pytest.raises(InputError, match=words):
        from_dataset(dataset, **options)
    assert len(drawn(**options | fix).rows)


@pytest.mark.slow
def test_a_cluster_gives_the_same_databank_to_a_separate_process():
    from distributed import LocalCluster

    expected = from_dataset(radar_dataset(RAIN))
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=50, **options) as cluster:
        links = "--frequency 23 --length 6 --polarization V --levels 0.1,1"
        command = (
            f"synthesize radar.nc {links} --out b.parquet --scheduler {cluster.scheduler_address}"
        )
        subprocess.run([sys.executable, "-m", "fadebench", *command.split()], check=True)
    assert fadebench.load_databank("b.parquet").hash == expected.hash


def test_dry_pixels_stored_as_missing_get_a_warning():
    rain = np.zeros((100, 12, 12))
    rain[:30], rain[30:40] = 30, np.nan
    bank = from_dataset(radar_dataset(rain))
    assert any(note.code is Code.VALUES_MISSING and "10%" in note for note in bank.notes)
    assert Code.VALUES_MISSING not in codes(bank.about.caveats)
    bank = from_dataset(radar_dataset(np.where(rain > 0, rain, np.nan)))
    (warning,) = (caveat for caveat in bank.about.caveats if caveat.code is Code.VALUES_MISSING)
    assert 'dry=["missing"]' in warning


def test_reflectivity_is_never_read_as_rain():
    dataset = radar_dataset(RAIN)
    dataset.rainfall_rate.attrs["units"] = "dBZ"
    with pytest.raises(InputError, match="dBZ.*z_r="):
        from_dataset(dataset, table=fadebench.TableOptions(units={"rain": "mm/h"}))


def test_a_second_grid_is_refused_and_not_skipped():
    whole = radar_dataset(RAIN)
    whole.isel(time=slice(30)).to_netcdf("a.nc")
    whole.isel(time=slice(30, None), y=slice(None, None, -1)).to_netcdf("b.nc")
    with pytest.raises(InputError, match=r"b\.nc.*grid.*a\.nc"):
        drawn(["a.nc", "b.nc"])


def test_a_dry_period_is_named_as_the_cause():
    with pytest.raises(InputError, match=r"radar\.nc.*\bdry\b"):
        from_dataset(radar_dataset(0 * RAIN))


@pytest.mark.parametrize("slope", [1, -1])
def test_paths_run_in_every_direction(slope):
    """A straight front is crossed by the share (2/pi) d/w of paths, whichever way it runs."""
    rows, columns = np.indices((120, 120))
    stripes = ((rows + slope * columns) // 20 % 2).ravel()  # They are 14.1 km wide.
    paths = lay_paths((120, 120), Pixel(1, 1), 10)
    wet_share = paths.steps @ stripes / paths.steps_per_path
    # The pixels' corners make each front a little thicker.
    assert np.mean(wet_share % 1 > 0) == approx(2 / np.pi * 10 / 14.14, abs=0.05)
    assert wet_share.mean() == approx(0.5, abs=0.02)


@pytest.mark.parametrize("pixel", [Pixel(1, 1), Pixel(0.5, 2), Pixel(1, 0.8, 0.6)])
def test_a_path_has_its_length_on_any_pixels(pixel):
    rows, columns = np.indices((90, 70)).reshape(2, -1)
    sideways_km = columns * pixel.column_km
    km = np.c_[
        rows * pixel.row_km + sideways_km * pixel.cosine, sideways_km * np.sqrt(1 - pixel.cosine**2)
    ]
    assert pixel_of(km.reshape(90, 70, 2)) == approx(pixel)
    paths = lay_paths((90, 70), pixel, 20)
    share = paths.steps.astype(float) / paths.steps_per_path
    # Points spread evenly along a line of length d have a variance of d^2/12.
    variance = (share @ km**2 - (share @ km) ** 2).sum(axis=1)
    assert np.sqrt(12 * variance) == approx(np.full(paths.number, 20), rel=0.1)
    assert np.sqrt(12 * variance.mean()) == approx(20, rel=0.01)
    assert (share @ km).mean(axis=0) == approx(km.mean(axis=0), rel=0.02)


def test_paths_cross_each_pixel_three_times_within_limits():
    numbers = [lay_paths((side, side), Pixel(1, 1), 6).number for side in (12, 50, 100)]
    assert numbers == [500, 1250, 3000]


def test_paths_that_overlap_do_not_count_as_more_samples():
    # 500 paths lie on 100 pixels. Ten scans hold 1,000 distinct samples, and a level needs ten.
    bank = from_dataset(radar_dataset(np.full((10, 10, 10), 5.0)), levels=[0.3, 0.9, 1, 3])
    assert list(bank.rows.percent_time) == [1, 3]
    # 1,250 paths on 2,500 pixels are all distinct.
    bank = from_dataset(radar_dataset(np.full((2, 50, 50), 5.0)), levels=[0.3, 0.4])
    assert list(bank.rows.percent_time) == [0.4]


def test_blocks_share_the_grid_evenly_and_grow_to_hold_the_longest_path():
    def spans(site_km, longest_km):
        blocks = divide(Grid((30, 5)), Pixel(2, 0.5), True, site_km, longest_km)
        assert {block.columns.stop - block.columns.start for block in blocks} == {5}
        return [(block.rows.start, block.rows.stop) for block in blocks]

    assert spans(20, 5) == [(0, 10), (10, 20), (20, 30)]
    assert spans(20.1, 5) == [(0, 15), (15, 30)]
    assert spans(99, 99) == [(0, 30)]
    assert spans(20, 27) == [(0, 14), (8, 22), (16, 30)]


def test_each_block_has_its_own_place_and_pixel_on_a_grid_in_degrees():
    latitude, longitude = np.meshgrid(50.05 + np.arange(200) / 10, [10, 10.1, 10.2], indexing="ij")
    grid = Grid((200, 3), longitude, latitude, geographic=True)
    south, north = divide(grid, Pixel(11.1, 11.1), False, 1100, 1)
    assert (south.latitude_deg, north.latitude_deg, north.longitude_deg) == approx(
        (55, 65, 10.1), abs=1e-3
    )
    assert north.pixel == approx((11.1, 11.12 * np.cos(np.radians(65)), 0), abs=0.03)
    assert divide(grid, Pixel(11, 11), True, 1100, 1)[1].pixel == (11, 11, 0)


def test_sites_are_50_km_or_half_as_wide_again_as_the_longest_path():
    radar_dataset(np.full((2, 3, 30), 5.0)).to_netcdf("radar.nc")

    def sites(**options):
        bank = drawn(pixel_km=5, levels=50, **options)
        return bank.links.site.nunique(), Code.SITES_OVERLAP in codes(bank.about.caveats)

    assert sites(length_km=10) == (3, False)
    assert sites(length_km=50) == (2, False)
    assert sites(length_km=40, site_km=30) == (5, True)
    assert drawn(pixel_km=5, levels=50).links.site[0] == "2022-08-01 block-1"


@pytest.mark.parametrize("form", ["dataset", "array", "nameless array"])
def test_an_xarray_object_gives_what_its_file_gives(form):
    dataset = radar_dataset(RAIN)
    rain = {"dataset": dataset, "array": dataset.rainfall_rate}.get(form)
    bank = drawn(dataset.rainfall_rate.rename(None) if rain is None else rain)
    assert (bank.hash, bank.files) == (from_dataset(dataset).hash, ())


def test_only_several_sites_can_overlap():
    def overlap(side):
        rain = radar_dataset(np.full((10, side, side), 5.0))
        bank = from_dataset(rain, length_km=12, site_km=10, levels=3)
        return "sites_overlap" in [caveat.code for caveat in bank.about.caveats]

    assert (overlap(side=15), overlap(side=30)) == (False, True)


@pytest.mark.parametrize(
    ("lengths_km", "short"), [([1.97, 1.99], "1.97"), ([0.5, 1.5, 3], "0.5, 1.5"), ([2], "")]
)
def test_paths_under_two_of_a_pixels_longer_sides_are_warned_of(lengths_km, short):
    for scale, pixel in ((1, Pixel(1, 0.2)), (3, Pixel(0.5, 3))):
        warnings = radar_caveats(pixel, [scale * km for km in lengths_km])[1:]
        assert codes(warnings) == [Code.COARSE_RAIN] * bool(short)
    assert all(f" {short} km" in each for each in radar_caveats(Pixel(1, 1), lengths_km)[1:])


def test_a_path_that_does_not_fit_is_told_the_grids_size():
    with pytest.raises(InputError, match=r"90 km.*\b8\b.*21 km"):
        lay_paths((4, 7), Pixel(2, 3), 90)


def test_a_large_grids_usual_pixel_is_that_of_its_middle():
    km = np.arange(1500.0)
    x, y = np.meshgrid(km[:3], km + km**2 / 1500)  # Rows are from 1 to 3 km apart.
    grid = SimpleNamespace(
        shape=x.shape, x=x, points_km=lambda rows, columns: np.dstack([x, y])[rows, columns]
    )
    assert usual_pixel(grid, None, "radar.nc") == (2, 1, 0)


def test_a_skew_pixel_is_rounded_so_that_like_blocks_share_their_paths():
    rows, columns = np.indices((3, 3))
    points_km = rows[..., None] * [1.23456, 0] + columns[..., None] * [0.2468, 1.98471]
    assert pixel_of(points_km) == (1.23, 2, 0.12)


def test_a_negative_pixel_is_missing_and_is_counted_as_such():
    rain = np.full((40, 12, 12), 4.0)
    rain[:10], rain[10:20] = -0.5, 0
    bank = from_dataset(radar_dataset(rain), levels=[45])
    assert bank.links.duration_days.item() == approx(30 * 5 / 1440)
    assert bank.rows.rain_rate_mm_h.item() == 4
    assert any(note.code is Code.VALUES_MISSING and "25%" in note for note in bank.notes)
    assert Code.VALUES_MISSING not in codes(bank.about.caveats)


@pytest.mark.parametrize(("scans", "is_noted"), [(4, False), (3, True)])
def test_more_sites_than_scans_are_told_of_the_whole_map(scans, is_noted):
    bank = from_dataset(radar_dataset(np.full((scans, 20, 20), 4.0)), site_km=10, levels=[50])
    assert bank.links.site.tolist() == [f"2022-08-01 block-{n}" for n in (1, 2, 3, 4)]
    assert (Code.FEW_POINTS in codes(bank.notes)) == is_noted


def test_each_day_has_its_own_tallies():
    rain = np.zeros((2 * 288, 8, 8))
    rain[:72], rain[288:432] = 5, 20
    (period,) = from_dataset(radar_dataset(rain), length_km=3, levels=[10]).days
    assert period.day.tolist() == [19205, 19206]  # 1 August 2022, since 1970.
    for of in (0, 1):  # The rain, and the fades.
        time = period.time[0, :, of]
        assert time[:, 1:].sum(axis=1) / time.sum(axis=1) == approx([1 / 4, 1 / 2], rel=0.01)


@pytest.mark.parametrize(("value", "works"), [(0.5, True), (0, False), (np.inf, False)])
def test_a_pixels_size_is_finite_and_above_0(value, works):
    with nullcontext() if works else pytest.raises(InputError, match=f"pixel_km=.* {value:g}"):
        assert len(from_dataset(radar_dataset(RAIN), pixel_km=value, length_km=3).links) == 1


def test_drizzle_is_rain_too():
    rain = np.zeros((100, 12, 12))
    rain[:10], rain[10:30] = 30, 0.5
    rows = from_dataset(radar_dataset(rain), levels=[5, 20]).rows
    assert list(rows.rain_rate_mm_h) == approx([30, 0.5], rel=1e-3)
    half_a_bin_db = K * 0.005 * 6  # R^alpha is tallied to 0.01.
    expected_db = [K * 30**ALPHA * 6, K * 0.5**ALPHA * 6]
    assert list(rows.attenuation_db) == approx(expected_db, rel=1e-3, abs=half_a_bin_db)


def test_sites_are_named_by_the_first_day():
    three_days = radar_dataset(np.full((600, 12, 12), 4.0))
    assert from_dataset(three_days, levels=[50]).links.site[0].startswith("2022-08-01")


def test_paths_run_in_all_directions_in_every_part_of_a_block():
    steps = lay_paths((40, 40), Pixel(1, 1), 10).steps.toarray().reshape(-1, 40, 40)
    rows, columns = (steps.any(axis=axis) for axis in (2, 1))
    is_north_south = rows.sum(axis=1) > columns.sum(axis=1)
    has_a_main_axis = rows.sum(axis=1) != columns.sum(axis=1)
    for crossed in (rows, columns):
        middle = (crossed * np.arange(40)).sum(axis=1) / crossed.sum(axis=1)
        for strip in range(5, 35, 6):
            is_within = has_a_main_axis & (middle >= strip) & (middle < strip + 6)
            assert is_north_south[is_within].mean() == approx(0.5, abs=0.12)


def test_a_large_site_that_its_paths_cover_is_not_called_sparse():
    bank = from_dataset(radar_dataset(RAIN), site_km=2000)
    assert Code.PATHS_SPARSE not in codes(bank.about.caveats)


@pytest.mark.parametrize(("missing_scans", "is_noted"), [(0, False), (15, True)])
def test_the_share_of_paths_that_missing_pixels_take_is_noted(missing_scans, is_noted):
    rain = RAIN.copy()
    rain[:missing_scans] = np.nan
    notes = from_dataset(radar_dataset(rain), levels=1).notes
    shares = [numbers(note) for note in notes if note.code == Code.VALUES_MISSING]
    assert shares == [[25]] * is_noted
    assert Code.ROWS_REPEATED not in codes(notes)


@pytest.mark.parametrize(("averaging_min", "integration_min"), [(2, 2), (4.8, 5)])
def test_depths_over_part_of_the_spacing_have_that_integration_time(averaging_min, integration_min):
    depths = radar_dataset(RAIN).rename(rainfall_rate="rainfall_amount")
    depths.rainfall_amount.attrs["units"] = "mm"
    ends = depths.time.to_numpy()
    starts = ends - pd.Timedelta(minutes=averaging_min).to_timedelta64()
    depths["time_bounds"] = (("time", "ends"), np.c_[starts, ends])
    depths.time.attrs["bounds"] = "time_bounds"
    depths.time.encoding["units"] = "seconds since 2022-01-01"
    assert from_dataset(depths).links.rain_integration_min.item() == integration_min


def test_one_scan_is_pointed_to_the_whole_map():
    with raises_quoting("radar.nc", "whole_map"):
        from_dataset(radar_dataset(RAIN[:1]))


def test_paths_start_and_point_by_the_r3_sequence_of_roberts():
    # 1.22074 solves x^4 = x + 1. A path of one pixel in a large block starts where its number says.
    (root,) = (root.real for root in np.roots([1, 0, 0, -1, -1]) if root.real > 1)
    steps = lay_paths((100, 100), Pixel(1, 1), 0.01).steps
    for number in (1, 2, 7):
        row, column = 100 * ((0.5 + number / root ** np.array([2, 3])) % 1)
        assert list(steps[[number]].indices) == [100 * int(row) + int(column)]
        assert steps[[number]].sum() == 16


def test_a_path_may_fill_a_block_but_not_leave_it():
    assert lay_paths((4, 4), Pixel(1, 1), 4.5).steps.shape[1] == 16
    with pytest.raises(InputError):
        lay_paths((4, 4), Pixel(1, 1), 5.7)  # The diagonal is 5.66 km.


@pytest.mark.parametrize(
    ("option", "value"), [("region", "50:54:5:15"), ("unscreened", True), ("averaging_min", 5)]
)
def test_an_option_of_the_whole_map_is_refused_for_blocks(option, value):
    with raises_quoting(option, "whole_map"):
        from_dataset(made.in_degrees(), **{option: value})


def test_the_maps_year_needs_a_true_position():
    with raises_quoting("radar.nc", "annual"):
        from_dataset(radar_dataset(RAIN), annual="map")
    with raises_quoting("nominal_latitude_deg", "annual"):
        from_dataset(made.in_degrees(), annual="map", nominal_latitude_deg=52)


@pytest.mark.parametrize("whole_map", [False, True])
def test_a_projection_that_cannot_be_read_is_warned_of_unless_the_pixels_size_is_given(whole_map):
    unknown = made.dataset(grid_mapping="crs").assign(crs=((), 0, {"grid_mapping_name": "mine"}))

    def warnings(**options):
        caveats = from_dataset(unknown, whole_map=whole_map, **options).about.caveats
        return [
            each for each in caveats if each.code is Code.RADAR_GRID and each.level == "warning"
        ]

    assert (len(warnings()), len(warnings(pixel_km=1))) == (1, 0)


@pytest.mark.parametrize(("wet_scans", "is_warned"), [(9, False), (11, True)])
def test_rain_that_no_weather_gives_for_1_percent_of_the_time_is_warned_of(wet_scans, is_warned):
    rain = np.zeros((1000, 8, 8))
    rain[:wet_scans] = 400
    caveats = from_dataset(radar_dataset(rain), length_km=3, levels=0.3).about.caveats
    assert (Code.VALUE_SUSPECT in codes(caveats)) == is_warned


def test_a_block_grows_sideways_to_hold_the_longest_path_on_narrow_pixels():
    blocks = divide(Grid((5, 30)), Pixel(2, 0.5), True, 5, 7)  # 7 km are 14 columns.
    assert {(block.columns.start, block.columns.stop) for block in blocks} == {
        (0, 14),
        (8, 22),
        (16, 30),
    }


def test_a_blocks_place_is_given_to_a_hundred_metres():
    latitude, longitude = np.meshgrid([50.1234, 50.1334], [10.5678, 10.5778], indexing="ij")
    (block,) = divide(Grid((2, 2), longitude, latitude, geographic=True), Pixel(1, 1), True, 50, 1)
    assert (block.latitude_deg, block.longitude_deg) == (50.128, 10.573)


def test_two_sites_that_are_smaller_than_a_path_overlap():
    bank = from_dataset(
        radar_dataset(np.full((2, 3, 20), 5.0)), length_km=12, site_km=10, levels=50
    )
    assert bank.links.site.nunique() == 2
    assert Code.SITES_OVERLAP in codes(bank.about.caveats)


def test_a_site_is_named_for_the_day_of_its_first_scan():
    time = pd.date_range("2022-08-01 23:57", periods=3, freq="5min")
    bank = from_dataset(
        radar_dataset(np.full((3, 12, 12), 4.0)).assign_coords(time=time), levels=50
    )
    assert bank.links.site.item() == "2022-08-01 block-1"


def test_a_pixel_of_no_size_is_left_out_of_the_typical_one():
    """A map may repeat its last row's coordinates to fill a tile."""
    rows = np.array([0.0, 2, 2, 2, 2])
    points_km = np.dstack(np.meshgrid(rows, [0.0, 1, 2], indexing="ij"))
    assert pixel_of(points_km) == (2, 1, 0)


def test_a_level_beyond_the_rain_is_noted_on_a_years_curve_and_not_on_the_records_own():
    year = {1: 2.0, 0.1: 10.0, 0.001: 900.0}
    carried = from_dataset(radar_dataset(RAIN), annual=year, levels=list(year))
    assert numbers(notice(carried.notes, Code.LEVELS_MISSING)) == [0.001]
    assert not carried.rows.censored.any()
    assert Code.LEVELS_MISSING not in codes(drawn(levels=list(year)).notes)
