"""Links drawn over made-up radar fields."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.readers.radar import archive as radar
from support import exceeded, radar_dataset, rain_fields, write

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
    assert "Pixels of 1 by 1 km" in bank.notes[0]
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
    assert "32 simulated records at 4 sites" in run.out
    assert "Warning: paths of 1 km span under two pixels" in run.out
    assert "Simulated data" in cli("rank b.parquet --models lin").out


def test_a_broken_file_is_named_and_counted():
    radar_dataset(RAIN).to_netcdf("radar.nc")
    bank = drawn(["radar.nc", write("cut.nc", b"\x89HDF cut off")])
    assert "1 input file could not be read." in bank.about.caveats
    assert "cut.nc" in bank.notes[-1]


@pytest.mark.parametrize(
    ("dataset", "options", "words", "mend"),
    [
        (radar_dataset(RAIN).drop_vars(["x", "y"]), {}, "Give --pixel-km", {"pixel_km": 1}),
        (radar_dataset(RAIN), {"length_km": 40}, "does not fit", {"length_km": 20}),
        (radar_dataset(RAIN), {"speed_m_s": 10}, "leave out --speed", {"speed_m_s": None}),
        (radar_dataset(RAIN), {"pixel_km": 0}, "above 0", {"pixel_km": 1}),
        (radar_dataset(RAIN[:2]), {"levels": 0.001}, "too short", {"levels": 5}),
        (
            radar_dataset(np.where(RAIN > 20, 9999, RAIN)),
            {},
            "--missing 9999",
            {"table": fadebench.TableOptions(missing=[9999])},
        ),
    ],
)
def test_bad_input_names_a_mend_that_works(dataset, options, words, mend):
    with pytest.raises(InputError, match=words):
        from_dataset(dataset, **options)
    assert len(drawn(**options | mend).rows)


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
    assert "10% of the paths crossed a missing pixel" in " ".join(bank.notes)
    assert "no dry ones" not in " ".join(bank.about.caveats)
    bank = from_dataset(radar_dataset(np.where(rain > 0, rain, np.nan)))
    assert "no dry ones" in " ".join(bank.about.caveats)


def test_reflectivity_is_never_read_as_rain():
    dataset = radar_dataset(RAIN)
    dataset.rainfall_rate.attrs["units"] = "dBZ"
    with pytest.raises(InputError, match="reflectivity"):
        from_dataset(dataset, table=fadebench.TableOptions(units={"rain": "mm/h"}))


def test_a_second_grid_is_refused_and_not_skipped():
    whole = radar_dataset(RAIN)
    whole.isel(time=slice(30)).to_netcdf("a.nc")
    whole.isel(time=slice(30, None), y=slice(None, None, -1)).to_netcdf("b.nc")
    with pytest.raises(InputError, match=r"b\.nc is on another grid"):
        drawn(["a.nc", "b.nc"])


def test_a_dry_period_is_named_as_the_cause():
    with pytest.raises(InputError, match="No path has any rain"):
        from_dataset(radar_dataset(0 * RAIN))
