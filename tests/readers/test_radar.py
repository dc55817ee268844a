"""Radar formats, projections and reflectivity. The rain is made up."""

import gzip
import io
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
import radar_files as made
from fadebench import InputError, TableOptions
from fadebench.physics.geometry import position_km
from fadebench.readers.radar.archive import survey_radar
from fadebench.readers.radar.grid import Grid
from fadebench.readers.radar.scans import RadarOptions
from fadebench.readers.rain import ZR
from fadebench.support.notices import Code
from radar_files import RAIN, fades, over_map, saved
from support import SHARED, codes, write

MARSHALL_PALMER = {"z_r": (200, 1.6)}
GAPPED = RAIN.copy()
GAPPED[:, 40:50, :60] = np.nan


@cache
def truth():
    return fades(over_map(made.dataset(GAPPED)))


def read(rain, z_r=None):
    """The survey, and all scans as the reader decodes them."""
    paths = sorted(Path(rain).iterdir()) if Path(rain).is_dir() else [Path(rain)]
    archive = survey_radar(paths, RadarOptions(TableOptions(), z_r=ZR.of(z_r)), [])
    parts = [part for chunk in archive.chunks() for part in chunk]
    return archive, np.concatenate([part.read(archive.options).decoded() for part in parts])


def joined_grib():
    messages = map(made.grib_message, GAPPED, made.times(len(GAPPED)))
    return write("all.grib2", b"".join(messages))


def mrms_reflectivity():
    dbz = np.where(GAPPED == 0, -99, made.to_dbz(GAPPED))
    return made.mrms(dbz, parameter=(209, 8, 8), no_coverage=-999)


def rotated_pole():
    """The place lies on the rotated equator, where a degree is as long both ways."""
    y, x = (np.degrees(each / made.RADIUS_M) for each in made.from_the_centre_m(GAPPED))
    axes = {"y": ("y", y, {"units": "degrees"}), "x": ("x", x, {"units": "degrees"})}
    pole = {"grid_north_pole_latitude": 90 - 52.0, "grid_north_pole_longitude": 10 - 180.0}
    pole["grid_mapping_name"] = "rotated_latitude_longitude"
    return made.dataset(GAPPED, coordinates=axes, grid_mapping="pole").assign(pole=((), 0, pole))


def as_libraries_leave_it():
    mapping = {"spatial_ref": f"+proj=merc +lon_0=10 +R={made.RADIUS_M}"}
    rain = made.mercator(GAPPED).rainfall_rate.assign_coords(spatial_ref=((), 0, mapping))
    rain.attrs = {"units": "mm/h", "transform": None, "radars": ["a", 1], "made": {"by": "me"}}
    rain.encoding["_FillValue"] = np.array([2490, 2500])  # As wradlib has it.
    return rain


FORMS = {
    "degrees": (lambda: saved(made.in_degrees(GAPPED)), {}),
    "mercator": (lambda: saved(made.mercator(GAPPED)), {}),
    "mercator in km": (lambda: saved(made.mercator(GAPPED, "km", false_northing=-5000.0)), {}),
    "mercator, x first": (lambda: saved(made.mercator(GAPPED).transpose("x", "time", "y")), {}),
    "rotated pole": (rotated_pole, {}),
    "xarray": (as_libraries_leave_it, {}),
    "odim 2.0": (lambda: made.odim(GAPPED), {}),
    "odim 2.4": (lambda: made.odim(GAPPED, version="2.4"), {}),
    "odim sums": (lambda: made.odim(GAPPED, quantity="ACRR", minutes=5), {}),
    "odim reflectivity": (lambda: made.odim(GAPPED, quantity="DBZH"), MARSHALL_PALMER),
    "mrms": (lambda: made.mrms(GAPPED), {}),
    "mrms packed": (lambda: made.mrms(GAPPED, packed=True), {}),
    "mrms joined": (joined_grib, {}),
    "mrms sums": (lambda: made.mrms(GAPPED, parameter=(209, 6, 37)), {}),
    "mrms reflectivity": (mrms_reflectivity, MARSHALL_PALMER),
    "reflectivity": (
        lambda: made.in_degrees(made.to_dbz(GAPPED)).rainfall_rate.assign_attrs(units="dBZ"),
        MARSHALL_PALMER,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_field_gives_one_databank_in_every_form(form):
    make, options = FORMS[form]
    bank = over_map(make(), **options)
    assert len(truth()) == 8
    assert fades(bank) == approx(truth(), rel=0.02)
    link = bank.links.iloc[0]
    # The rain's centre, worked out on the plane that touches the Earth at 52 N 10 E.
    y, x = made.from_the_centre_m(GAPPED)
    total = np.nansum(GAPPED, axis=0)
    north, east = np.average(y, weights=total.sum(1)), np.average(x, weights=total.sum(0))
    place = 52 + north / 111_195, 10 + east / 111_195 / np.cos(np.radians(52))
    assert (link.latitude_deg, link.longitude_deg) == approx(place, abs=0.02)
    assert link.pixel_km == approx(1, abs=0.01)
    assert (Code.REFLECTIVITY in codes(bank.about.caveats)) == bool(options)


@pytest.mark.parametrize("quantity", ["RATE", "ACRR", "DBZH"])
def test_odims_undetect_is_dry_and_its_nodata_is_missing(quantity):
    scan = np.array([[0, np.nan, 10.0], [1.0, 0, 100.0]])
    z_r = (200, 1.6) if quantity == "DBZH" else None
    archive, rain = read(made.odim(scan[None], quantity=quantity, version="2.4"), z_r)
    assert rain[0] == approx(scan, rel=0.02, nan_ok=True)
    is_sum = quantity == "ACRR"
    assert archive.averaging_s == 900 * is_sum
    assert pd.Timestamp(archive.time_ns[0]) == pd.Timestamp(
        "2022-08-01 11:45" if is_sum else "2022-08-01 12:00"
    )


def test_a_mark_for_both_dry_and_missing_is_not_guessed():
    rain = np.where(RAIN == 0, np.nan, RAIN)
    files = made.odim(rain, undetect=-9999000.0)
    assert Code.VALUES_MISSING in codes(over_map(files, length_km=3).about.caveats)
    dry = over_map(files, table=TableOptions(dry=["missing"]))
    assert fades(dry) == approx(fades(over_map(made.dataset())), rel=0.01)


def test_reflectivity_follows_the_given_relation_and_may_be_negative():
    dbz = np.array([[[23.0103, 39.0103], [-5, -32]]])  # 200 R^1.6 at 1 and 10 mm/h.
    _, rain = read(saved(made.dataset(dbz, "DBZ", units="dBZ")), (200, 1.6))
    assert rain[0] == approx(np.array([[1, 10], [0.01776, 0]]), rel=1e-3)
    _, rain = read("radar.nc", (300, 1.4))
    assert rain[0, 0, 1] == approx(10.40, rel=1e-3)


def test_z_r_chooses_reflectivity_where_a_file_also_has_rain():
    both = made.dataset().assign(z=made.dataset(made.to_dbz(2 * RAIN), units="dBZ").rainfall_rate)
    assert read(saved(both))[1].max() == approx(RAIN.max())
    assert read("radar.nc", (200, 1.6))[1].max() == approx(2 * RAIN.max(), rel=0.04)


@pytest.mark.parametrize("z_r", [(1.6, 200), (200,), "200,1.6", (200, np.nan), 200])
def test_an_impossible_relation_is_refused(z_r):
    with pytest.raises(InputError, match=r"z_r=.*\[200, 1.6\]"):
        over_map(made.dataset(), z_r=z_r)


@pytest.mark.parametrize(
    ("make", "pixel_km"),
    [
        (lambda: made.mercator().rainfall_rate, 1.62),  # Taking it out leaves its mapping behind.
        (lambda: made.mercator().assign(crs=((), 0, {"grid_mapping_name": "unheard_of"})), 1.62),
        (lambda: made.odim(projdef="+proj=unheard_of"), 1),
        (lambda: made.odim(xscale=1.0, yscale=1.0), 1),
    ],
)
def test_a_projection_in_doubt_gets_a_warning(make, pixel_km):
    bank = over_map(make())
    assert Code.RADAR_GRID in codes(bank.about.caveats)
    assert bank.links.pixel_km[0] == pixel_km
    assert Code.RADAR_GRID not in codes(over_map(make(), pixel_km=1).about.caveats)


def test_a_sum_is_not_mixed_with_snapshots():
    made.odim()
    made.write_odim("odim/sum.h5", RAIN[0], made.times(1)[0], quantity="ACRR", minutes=60)
    with pytest.raises(InputError, match=r"1200\.h5.*snapshots.*sum\.h5.*60 min"):
        over_map("odim")
    made.write_odim("odim/sum.h5", RAIN[0], made.times(9)[8], quantity="DBZH")
    with pytest.raises(InputError, match=r"1200\.h5.*sum\.h5.*reflectivity"):
        over_map("odim", **MARSHALL_PALMER)


def test_without_z_r_reflectivity_beside_the_rain_is_passed_over():
    made.write_odim(f"{made.odim()}/z.h5", RAIN[0], made.times(9)[8], quantity="DBZH")
    assert Code.FILE_SKIPPED in codes(over_map("odim").about.caveats)


@pytest.mark.parametrize("make", [made.odim, made.mrms, lambda: saved(made.dataset())])
def test_a_map_is_not_taken_for_a_gauge(make):
    with pytest.raises(InputError, match="`synthesize`.*`ingest`"):
        fadebench.rain_statistics(make())


def test_sums_that_overlap_are_no_series():
    with pytest.raises(InputError, match="60 min.*15 min.*whole_map=True"):
        over_map(made.odim(quantity="ACRR", minutes=60), whole_map=False)


def tar():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("scan.h5"))
    return content.getvalue()


RADOLAN = b"RW102050100000818BY1620130VS 3SW   2.21.0PR E-01INT  60GP 900x 900\x03" + bytes(999)
POLAR = xr.Dataset({"DBZH": (("time", "range"), np.ones((2, 3))), "azimuth": ("time", [0.0, 1])})
UNREAD = {
    "RADOLAN": lambda: write("scan", gzip.compress(RADOLAN)),
    "NEXRAD Level II": lambda: write("scan", b"AR2V0006.123" + bytes(99)),
    "GeoTIFF": lambda: write("scan.tif", b"II*\0" + bytes(99)),
    "BUFR": lambda: write("scan", b"BUFR\0\1\0\4" + bytes(99)),
    "GRIB .*1": lambda: write("scan", b"GRIB\0\1\0\1" + bytes(99)),
    "GRIB2.*0.0.0": lambda: made.mrms(parameter=(0, 0, 0)),
    "ODIM.*PVOL": lambda: made.odim(object="PVOL"),
    "CfRadial": lambda: saved(POLAR.assign_coords(range=[1, 2, 3])),
    r"scans.tgz.*\btar\b": lambda: write("scans.tgz", tar()),
}


@pytest.mark.parametrize("name", UNREAD)
def test_a_format_that_we_do_not_read_is_named(name):
    with pytest.raises(InputError, match=name):
        over_map(UNREAD[name]())


@pytest.mark.parametrize("header", ["GRIB station", "BUFR site", "P5 gauge", "MM"])
def test_a_log_is_not_taken_for_radar_by_its_first_word(header):
    time = pd.date_range("2022-08-01", periods=2000, freq="min")
    pd.DataFrame({header: "a", "Time": time, "Rain (mm/h)": np.arange(2000) % 7}).to_csv(
        "gauge.csv", index=False
    )
    table = TableOptions(ignore=[header])
    assert fadebench.rain_statistics("gauge.csv", levels=1, table=table).curves.iloc[0, 2] == 6


@settings(max_examples=12)
@given(kind=st.sampled_from(["odim", "mrms", "packed"]), share=st.floats(0.002, 0.999))
def test_a_file_that_is_cut_off_is_passed_over_and_counted(kind, share, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cut"))
        folder = made.odim() if kind == "odim" else made.mrms(packed=kind == "packed")
        last = max(Path(folder).iterdir())
        last.write_bytes(last.read_bytes()[: int(share * last.stat().st_size)])
        bank = over_map(folder, length_km=3)
        assert Code.FILE_SKIPPED in codes(bank.about.caveats)
        assert fades(bank) == approx(fades(over_map(made.dataset(RAIN[:2]), length_km=3)), rel=0.02)


@pytest.mark.parametrize("form", ["mercator", "odim", "odim reflectivity", "mrms"])
@pytest.mark.slow
def test_ingest_takes_the_pixel_under_a_link(form):
    """Only the pixels 2.5 to 5.5 km north of the centre have the link's rain."""
    rain = np.zeros((96, 16, 12))
    rain[:, 8:] = 40
    rain[20:32, 2:5] = 10
    files = {
        "mercator": lambda: saved(made.mercator(rain)),
        "odim": lambda: made.odim(rain),
        "odim reflectivity": lambda: made.odim(rain, quantity="DBZH"),
        "mrms": lambda: made.mrms(rain),
    }[form]()
    time = pd.date_range("2022-08-01 12:00", periods=1440, freq="min")
    ends = {"lat_a": 52.0405, "lon_a": 9.98, "lat_b": 52.0405, "lon_b": 10.02}
    level = -40 - 4.0 * (rain[:, 3, 0].repeat(15) > 0) + 0.1 * (np.arange(1440) % 2)
    log = {"time": time, "rsl": level, "frequency_ghz": 23, "polarization": "V"} | ends
    pd.DataFrame(log).to_csv("link.csv", index=False)
    chain = fadebench.Chain(levels=[5], z_r=(200, 1.6) if "reflectivity" in form else None)
    rows = fadebench.ingest("link.csv", rain=files, chain=chain).databank.rows
    assert (rows.rain_rate_mm_h[0], rows.attenuation_db[0]) == approx((10, 4), abs=0.15)


def test_a_large_grid_is_searched_only_around_the_links():
    latitude, longitude = np.linspace(60, 40, 1001), np.linspace(0, 30, 1507)
    grid = Grid((1001, 1507), longitude[None], latitude[:, None], geographic=True)
    rows, columns = np.array([0, 1000, 496, 511]), np.array([0, 1506, 15, 1505])
    places = position_km(latitude[rows] + 0.004, longitude[columns] - 0.004)
    numbers, points_km = grid.pixels_around(places)
    nearest = np.linalg.norm(points_km - places[:, None], axis=2).argmin(axis=1)
    assert list(numbers[nearest]) == list(rows * 1507 + columns)
    assert np.unique(numbers).size == numbers.size < 20_000


@pytest.mark.shared
@pytest.mark.parametrize("name", ["true.nc", "merc.nc"])
def test_the_case_of_a_mercator_grid(name):
    file = SHARED / "cases/logs/mercator-grid" / name
    options = {"length_km": [10, 20], "levels": 0.1, "site_km": 200, "annual": None}
    assert fades(over_map(file, whole_map=False, **options)) == approx([25.2, 35.4], rel=0.01)
