"""What radar files say of their projection, interval and product. The rain is made up."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyproj
import pytest
from pytest import approx

import fadebench
import radar_files as made
from fadebench import InputError, TableOptions
from fadebench.readers.radar.archive import survey_radar
from fadebench.readers.radar.scans import RadarOptions
from fadebench.readers.rain import ZR
from fadebench.support.notices import Code
from radar_files import saved
from support import SHARED, codes

SMALL = np.tile([[0.0, 12.0], [6.0, 24.0]], (3, 1, 1))


def survey(rain, averaging_min=None, z_r=None, stamp=None):
    paths = sorted(Path(rain).iterdir()) if Path(rain).is_dir() else [Path(rain)]
    return survey_radar(paths, RadarOptions(TableOptions(), stamp, ZR.of(z_r)), [], averaging_min)


def rain_mm_h(archive):
    parts = [part for chunk in archive.chunks() for part in chunk]
    return np.concatenate([part.read(archive.options).decoded() for part in parts])


def middle_deg(archive):
    return [degrees[1, 1] for degrees in archive.one_grid().degrees()]


KNMI = "+proj=stere +lat_0=90 +lon_0=0 +lat_ts=60 +a=6378.137 +b=6356.752"
POLAR = {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": 0.0,
    "latitude_of_projection_origin": 90.0,
    "standard_parallel": 60.0,
}
IN_KM = {"semi_major_axis": 6378.137, "semi_minor_axis": 6356.752}
# KNMI's composite has its upper right corner here, which its files give as 55.389 N 10.856 E.
CORNER = {"x_km": 700, "y_km": -3650}


@pytest.mark.parametrize(
    ("mapping", "axes"),
    [
        (POLAR | IN_KM, {}),
        (POLAR | IN_KM, {"unit": "m", "per_km": 1000}),
        (POLAR | IN_KM | {"false_northing": 3650.0}, {"y_km": 0, "unit": "m"}),
        (POLAR | {"semi_major_axis": 6378.137, "inverse_flattening": 298.257}, {}),
        ({"proj4_params": f"{KNMI} +x_0=0 y_0=0"}, {}),
        ({"proj4_params": f"{KNMI} +y_0=3650 +units=km"}, {"y_km": 0}),
        ({"proj4_params": f"{KNMI} +y_0=3650000"}, {"y_km": 0}),
        ({"crs_wkt": pyproj.CRS(f"{KNMI} +y_0=3650").to_wkt()}, {"y_km": 0}),
    ],
)
def test_an_ellipsoid_in_km_places_knmis_corner(mapping, axes):
    archive = survey(saved(made.projected(mapping, **CORNER | axes)))
    assert middle_deg(archive) == approx([55.389, 10.856], abs=0.002)
    assert Code.UNIT_ASSUMED in codes(archive.notes)
    assert archive.one_grid().warning is None


@pytest.mark.parametrize("scale", [1000.0, 1.0])
def test_odim_may_give_its_sphere_in_km(scale):
    projdef = "+proj=aeqd +lat_0=52 +lon_0=10 +R=6371"
    archive = survey(made.odim(np.zeros((1, 3, 3)), projdef=projdef, xscale=scale, yscale=scale))
    assert archive.one_grid().degrees()[0][:, 1] == approx(52 + np.array([1, 0, -1]) / 111.195)
    assert archive.one_grid().warning is None


def test_an_ellipsoid_of_no_earthly_size_gives_no_place():
    grid = survey(saved(made.projected(POLAR | {"earth_radius": 3959.0}, **CORNER))).one_grid()
    assert (grid.geographic, grid.warning.code) == (False, Code.RADAR_GRID)


CONE = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": 50.0,
    "longitude_of_central_meridian": 10.0,
    "latitude_of_projection_origin": 40.0,
    "earth_radius": 6371.0,
}


@pytest.mark.parametrize(
    "mapping",
    [
        CONE,
        CONE | {"standard_parallel": "50"},
        CONE | {"grid_mapping_name": "albers_conical_equal_area"},
        {key.replace("central_meridian", "projection_origin"): CONE[key] for key in CONE},
        {"proj4": "+proj=lcc +lat_1=50 +lat_0=40 +lon_0=10 +R=6371000"},
    ],
)
def test_a_cone_with_one_parallel_keeps_its_origin(mapping):
    archive = survey(saved(made.projected(mapping)))
    assert middle_deg(archive) == approx([40, 10])
    # Ten degrees from a tangent cone's parallel, its scale along the parallels is 1.014 +- 0.001.
    west, middle, _ = archive.one_grid().points_km()[1]
    assert np.linalg.norm(middle - west) == approx(1 / 1.014, abs=0.003)


def test_without_an_origin_a_cone_starts_at_its_parallel():
    mapping = {key: CONE[key] for key in CONE if key != "latitude_of_projection_origin"}
    assert middle_deg(survey(saved(made.projected(mapping)))) == approx([50, 10])


def test_the_origin_tells_the_pole():
    mapping = POLAR | IN_KM | {"latitude_of_projection_origin": -90.0}
    archive = survey(saved(made.projected(mapping, 700, 3650)))
    assert middle_deg(archive) == approx([-55.389, 10.856], abs=0.002)


@pytest.mark.parametrize("holder", ["dataset1", "dataset1/data1", "dataset1/data1/data"])
def test_odims_attributes_may_stand_outside_what(holder):
    made.odim(SMALL[:1], quantity="DBZH", version="2.4")
    with h5py.File("odim/1200.h5", "r+") as file:
        file[holder].attrs.update(file["dataset1/data1/what"].attrs)
        del file["dataset1/data1/what"]
    assert rain_mm_h(survey("odim", z_r=(200, 1.6))) == approx(SMALL[:1], rel=0.04)


def odim_sums(rain, **options):
    return made.odim(rain, quantity="ACRR", **options)


def netcdf_sums(rain, **options):
    return saved(made.sums(rain, **options))


@pytest.mark.parametrize(
    ("make", "stamped_s"),
    [
        (odim_sums, 0),
        (odim_sums, 18),
        (odim_sums, 270),
        (netcdf_sums, 18),
        (netcdf_sums, [58, 60, 75]),
        (netcdf_sums, [900, 18, 900]),
    ],
)
def test_sums_stamped_with_a_sweep_take_the_spacing_of_the_scans(make, stamped_s):
    archive = survey(make(SMALL, stamped_s=stamped_s))
    assert rain_mm_h(archive) == approx(SMALL)
    assert archive.averaging_s == 900
    assert list(pd.to_datetime(archive.time_ns)) == list(made.times(3) - pd.Timedelta("15min"))
    assert Code.TIME_STAMPS in codes(archive.caveats)


def test_the_user_may_say_that_such_sums_start_at_their_stamps():
    archive = survey(odim_sums(SMALL, stamped_s=18), stamp="start")
    assert list(pd.to_datetime(archive.time_ns)) == list(made.times(3))


@pytest.mark.parametrize("make", [odim_sums, netcdf_sums])
def test_a_lone_sum_stamped_with_a_sweep_needs_its_interval(make):
    files = make(SMALL[:1], minutes=5, stamped_s=18)
    with pytest.raises(InputError, match=r"18 s.*averaging_min=5"):
        survey(files)
    archive = survey(files, averaging_min=5)
    assert rain_mm_h(archive) == approx(SMALL[:1])
    assert not archive.caveats


@pytest.mark.parametrize("minutes", [(0, 5, 35, 45), (0, 180, 360)])
def test_an_uneven_or_wide_spacing_is_no_interval(minutes):
    for minute in minutes:
        time = made.times(1)[0] + pd.Timedelta(minutes=minute)
        made.write_odim(f"odim/{minute}.h5", SMALL[0], time, "ACRR", stamped_s=18)
    with pytest.raises(InputError, match="averaging_min="):
        survey("odim")


def test_short_sums_that_follow_one_another_are_believed():
    for second in (0, 30, 60, 600):
        time = made.times(1)[0] + pd.Timedelta(seconds=second)
        made.write_odim(f"odim/{second}.h5", SMALL[0], time, "ACRR", minutes=0.5)
    archive = survey("odim")
    assert rain_mm_h(archive).max(axis=(1, 2)) == approx(24)
    assert not archive.caveats


def test_a_round_short_interval_is_kept_with_a_warning_and_may_be_replaced():
    files = odim_sums(SMALL, minutes=5, stamped_s=60)
    assert rain_mm_h(survey(files)) == approx(5 * SMALL)
    assert Code.TIME_STAMPS in codes(survey(files).caveats)
    assert rain_mm_h(survey(files, averaging_min=5)) == approx(SMALL)


@pytest.mark.parametrize("whole_map", [True, False])
def test_synthesize_follows_the_advice_on_sweeps(whole_map):
    files = odim_sums(np.full((3, 20, 20), 12.0), minutes=5, stamped_s=18)
    options = {"whole_map": whole_map, "length_km": 3, "annual": None, "levels": 50}
    assumed = made.over_map(files, **options)
    assert assumed.rows.rain_rate_mm_h.item() == approx(4, rel=0.01)
    assert Code.TIME_STAMPS in codes(assumed.about.caveats)
    given = made.over_map(files, averaging_min=5, **options)
    assert given.rows.rain_rate_mm_h.item() == approx(12, rel=0.01)
    assert given.links.rain_integration_min.item() == 5
    assert Code.TIME_STAMPS not in codes(given.about.caveats)


def test_ingest_corrects_sweeps_and_warns_of_the_product():
    rain = np.zeros((96, 8, 8))
    rain[20:32] = 10
    depths = made.mercator(rain / 4).rainfall_rate.assign_attrs(units="mm", long_name="Column max")
    sums = made.sums(rain).assign_coords(x=depths.x, y=depths.y)
    sums = sums.assign(rainfall_rate=depths.variable, crs=made.mercator(rain).crs)
    time = pd.date_range("2022-08-01 11:45", periods=1440, freq="min")
    ends = {"lat_a": 52.0, "lon_a": 9.98, "lat_b": 52.0, "lon_b": 10.02}
    level = -40 - 4.0 * (rain[:, 0, 0].repeat(15) > 0) + 0.1 * (np.arange(1440) % 2)
    log = {"time": time, "rsl": level, "frequency_ghz": 23, "polarization": "V"} | ends
    pd.DataFrame(log).to_csv("link.csv", index=False)
    chain = fadebench.Chain(levels=[5])
    bank = fadebench.ingest("link.csv", rain=saved(sums), chain=chain).databank
    assert (bank.rows.rain_rate_mm_h[0], bank.rows.attenuation_db[0]) == approx((10, 4), abs=0.15)
    assert {Code.TIME_STAMPS, Code.VALUE_SUSPECT} <= set(codes(bank.about.caveats))


def at_height(km):
    rain = made.dataset(SMALL).expand_dims(level=[km], axis=1)
    rain.level.attrs = {"units": "km", "positive": "up"}
    return saved(rain)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: made.odim(SMALL, product="MAX"), "MAX"),
        (lambda: made.odim(SMALL, product="VIL"), "VIL"),
        (lambda: made.odim(SMALL, product="CAPPI", prodpar=4000.0), "4000 m"),
        (lambda: made.odim(SMALL, product="PCAPPI", prodpar=1000.0), None),
        (lambda: made.odim(SMALL, product="PPI", prodpar=8.0), "PPI"),
        (lambda: made.odim(SMALL, product="PPI", prodpar=0.5), None),
        (lambda: made.odim(SMALL, product="COMP", prodpar="none"), None),
        (lambda: saved(made.dataset(SMALL, cell_methods="time: point height: maximum")), "height"),
        (lambda: saved(made.dataset(SMALL, cell_methods="area: maximum height: point")), None),
        (lambda: saved(made.dataset(SMALL, long_name="Column-maximum rate")), "Column-maximum"),
        (lambda: at_height(4.0), "4000 m"),
        (lambda: at_height(1.0), None),
    ],
)
def test_a_product_that_is_not_at_the_ground_is_named_once(make, name):
    archive = survey(make())
    assert rain_mm_h(archive) == approx(SMALL)
    warnings = [(caveat.code, caveat.level, str(name) in caveat) for caveat in archive.caveats]
    assert warnings == ([(Code.VALUE_SUSPECT, "warning", True)] if name else [])


def test_mrms_composite_reflectivity_is_a_column_maximum():
    archive = survey(made.mrms(SMALL, parameter=(209, 10, 0)), z_r=(200, 1.6))
    assert Code.VALUE_SUSPECT in codes(archive.caveats)


def test_of_two_layers_the_one_at_the_ground_is_advised():
    made.odim(SMALL[:1])
    with h5py.File("odim/1200.h5", "r+") as file:
        file["dataset1/what"].attrs["product"] = np.bytes_("MAX")
        file["dataset2/what"].attrs["quantity"] = np.bytes_("RATE")
    with pytest.raises(InputError, match='"rain": "dataset2/data1"'):
        survey("odim")


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "latitude_deg", "options"),
    [
        ("ellipsoid-in-km.nc", 51.4, {}),
        ("lcc-one-parallel.nc", 39.9, {}),
        ("quantity-on-group.h5", 0.1, {}),
        ("short-interval.h5", 0.1, {"averaging_min": 5}),
    ],
)
def test_the_cases_of_maps(name, latitude_deg, options):
    file = SHARED / "cases/maps" / name
    bank = made.over_map(file, length_km=10, annual=None, levels=1, **options)
    assert bank.rows.rain_rate_mm_h.item() == approx(19.5, abs=0.1)
    assert bank.links.latitude_deg.item() == approx(latitude_deg, abs=0.1)
