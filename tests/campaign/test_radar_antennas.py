"""Wet antennas from radar, on a made-up network whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
from fadebench import Chain, InputError
from fadebench.campaign.matching import NearestPixel, PathShares
from fadebench.physics.geometry import position_km
from fadebench.physics.wet_antenna import AntennaLaw, Path
from fadebench.support.notices import Code
from planted_antennas import KM_PER_DEGREE, campaign_files
from support import exceeded, ingest_network, network


def ingest(series=None, **settings):
    chain = Chain(wet_antenna="radar", **settings)
    return fadebench.ingest("links.nc", rain="radar.nc", chain=chain, series=series)


def worst_error_db(campaign, true_db):
    rows = campaign.databank.rows
    true = [exceeded(true_db[row.link], row.percent_time) for row in rows.itertuples()]
    return np.abs(rows.attenuation_db - true).max()


@pytest.mark.parametrize(("c", "e"), [(0.25, 1.0), (1.0, 0.4)])
def test_a_planted_antenna_is_removed_on_paths_of_1_to_13_km(c, e):
    true_db = campaign_files(c, e)
    campaign = ingest(series="out")
    assert worst_error_db(fadebench.ingest("links.nc", rain="radar.nc"), true_db) > 3
    assert worst_error_db(campaign, true_db) < 0.6
    assert campaign.wet_antenna["loss_db_at_15_mm_h"] == approx(c * 15**e, abs=0.3)
    assert campaign.links.peak_db.to_numpy() == approx(true_db.max(axis=1), abs=1)
    assert campaign.events.peak_db.max() == approx(true_db.max(), abs=1)
    assert pd.read_parquet("out/series").attenuation_db.max() == approx(true_db.max(), abs=1)


def test_none_is_found_where_none_was_planted():
    true_db = campaign_files(0, 1)
    campaign = ingest()
    assert campaign.wet_antenna["c"] == 0
    assert worst_error_db(campaign, true_db) < 0.3
    caveat = campaign.databank.about.caveats[0]
    assert caveat.code is Code.ANTENNA_CORRECTED_BY_RADAR
    assert " 0 dB" in caveat
    assert "R^" not in caveat


@pytest.mark.slow
def test_the_gain_is_applied_and_its_effect_is_stated(cli):
    true_db = campaign_files(0.25, 1, gain=1.2)
    assert worst_error_db(ingest(radar_gain=1.2), true_db) < 0.6
    command = "ingest links.nc --rain radar.nc --wet-antenna radar --radar-gain 1.2 --out b.parquet"
    law = cli(f"{command} --format json").json["wet_antenna"]
    low, high = law["other_gains"]
    assert [low["radar_gain"], high["radar_gain"]] == approx([1.02, 1.38])
    assert low["loss_db_at_15_mm_h"] > law["loss_db_at_15_mm_h"] > high["loss_db_at_15_mm_h"]
    assert re.search(r"gain\D+1\.2\b", cli(command).out)
    tried = cli("rank b.parquet --models lin --sensitivity --details").out
    assert re.search(r"gain\D+0\.85", tried)


def test_it_needs_radar():
    with pytest.raises(InputError, match='wet_antenna="radar".* rain='):
        ingest_network(*network(2)[:2], chain=Chain(wet_antenna="radar"))
    with pytest.raises(InputError, match='radar_gain=.*wet_antenna="radar"'):
        Chain(radar_gain=1.1)


def test_the_correction_by_hand():
    # 16 mm/h gives 0.5 * 16^0.5 * 3 = 6 dB on the path, and 0.25 * 16 = 4 dB on the antennas.
    corrected = AntennaLaw(0.25, 1).removed_from(np.array([10, 0, np.nan]), Path(0.5, 0.5, 3))
    assert corrected == approx([6, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize("depths_in", [0, 1])
def test_radar_files_may_mix_depths_and_rates(depths_in):
    true_db = campaign_files(0.25, 1.0)
    radar = xr.load_dataset("radar.nc")
    halves = [radar.isel(time=slice(600)), radar.isel(time=slice(600, None))]
    depths = (halves[depths_in].rainfall_rate / 12).assign_attrs(units="mm")
    halves[depths_in] = depths.to_dataset(name="rainfall_amount")
    for name, half in zip(("a.nc", "b.nc"), halves, strict=True):
        half.to_netcdf(name)
    mixed = fadebench.ingest("links.nc", rain=["a.nc", "b.nc"], chain=Chain(wet_antenna="radar"))
    assert worst_error_db(mixed, true_db) < 0.6
    rain = mixed.databank.rows.rain_rate_mm_h.to_numpy()
    assert rain == approx(ingest().databank.rows.rain_rate_mm_h.to_numpy(), abs=0.011)


def test_the_edge_pixel_does_not_stand_for_a_path_beyond_the_grid():
    pixels_km = position_km(np.zeros(10), np.arange(10) / KM_PER_DEGREE)
    ends = {"latitude_a": 0, "longitude_a": -0.5, "latitude_b": 0, "longitude_b": 17}
    shares = PathShares.locate(
        pd.DataFrame([ends]) / KM_PER_DEGREE, NearestPixel(np.arange(10), pixels_km)
    )
    # The last pixel reaches two pixels past its centre: 2.5 km of the 11.5 that count.
    assert shares.share == approx(np.r_[[1] * 9, 2.5] / 11.5, abs=0.01)


def test_the_deepest_fades_are_drawn_though_the_correction_changes_their_order():
    campaign_files(2.0, 1.0)  # Antennas so wet that short links fade most as measured.
    measured = fadebench.ingest("links.nc", rain="radar.nc").links.nlargest(3, "peak_db")
    campaign = ingest()
    assert set(campaign.links.nlargest(3, "peak_db").link_id) != set(measured.link_id)
    assert set(campaign.traces.link_id) == set(measured.link_id)
