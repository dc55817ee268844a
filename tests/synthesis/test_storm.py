"""The synthetic storm, on made-up gauges."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.databank import days
from fadebench.databank.points import shared_curve
from fadebench.rain.tally import Tally
from fadebench.support.notices import Code
from fadebench.synthesis.storm import tally_storm
from fadebench.synthesis.tallies import PathTallies, SiteLength, in_a_year
from support import codes, exceeded, network, storms, thies_telegram, write

K, ALPHA = 0.1284, 0.9630  # P.838-3 at 23 GHz, vertical.


def gauge(rain_mm_h, step_min=1):
    time = pd.date_range("2022-08-01", periods=len(rain_mm_h), freq=f"{step_min}min")
    pd.DataFrame({"Time": time, "Rain (mm/h)": rain_mm_h}).dropna().to_csv("g.csv", index=False)
    return "g.csv"


def drawn(files, **options):
    options = {"frequency_ghz": 23, "polarization": "V", "speed_m_s": 10, "levels": 1} | options
    return fadebench.synthesize(files, **{"length_km": 6} | options)


def test_it_is_a_moving_mean():
    rain = storms(20_000)
    # At 10 m/s, rain takes ten minutes to cross 6 km.
    fades = 6 * pd.Series(K * rain**ALPHA).rolling(10).mean().dropna().to_numpy()
    rows = drawn(gauge(rain), levels=[0.1, 1]).rows
    assert list(rows.attenuation_db) == approx([exceeded(fades, p) for p in (0.1, 1)], rel=2e-3)
    assert list(rows.rain_rate_mm_h) == approx([exceeded(rain, p) for p in (0.1, 1)], rel=2e-3)


@pytest.mark.parametrize(("length_km", "wet_km"), [(0.3, 0.3), (1.5, 1.5), (2.1, 1.8), (9, 1.8)])
def test_a_shower_of_three_minutes_wets_1_8_km(length_km, wet_km):
    rain = np.where(np.arange(3000) % 50 < 3, 40.0, 0)
    fade_db = drawn(gauge(rain), length_km=length_km).rows.attenuation_db[0]
    assert fade_db == approx(K * 40**ALPHA * wet_km, rel=2e-3)


def test_a_gap_is_not_dry_time():
    rain = storms(20_000)
    rain[5000:12_200] = np.nan
    assert drawn(gauge(rain)).links.duration_days[0] == approx((20_000 - 7200) / 1440, abs=0.02)


def test_each_live_gauge_is_a_site():
    _, gauges, _ = network(3)
    gauges.rainfall_amount[1] = 0
    gauges.to_netcdf("gauges.nc")
    bank = drawn("gauges.nc")
    assert list(bank.links.site) == ["2022-08-01 gauge 0", "2022-08-01 gauge 2"]
    (left_out,) = (note for note in bank.notes if note.code is Code.GAUGE_LEFT_OUT)
    assert re.search("'gauge 1'.*rain", left_out)
    assert list(drawn("gauges.nc", gauge="gauge 2").links.latitude_deg) == [44.6]


def test_a_disdrometer_serves_as_a_gauge():
    log = write("drops.txt", "".join(thies_telegram(m, 100 * (m < 40)) for m in range(60)))
    rows = drawn(log, length_km=1.2, levels=30).rows
    assert rows.attenuation_db[0] == approx(K * 1.791**ALPHA * 1.2, rel=5e-3)


def test_what_would_give_a_wrong_number_is_refused():
    rain = storms(20_000)
    with pytest.raises(InputError, match="g.csv.*speed_m_s="):
        drawn(gauge(rain), speed_m_s=None)
    with pytest.raises(InputError, match=r"g.csv.*dry\W+missing"):
        drawn(gauge(np.where(rain > 0, rain, np.nan)))


def test_bucket_tips_by_the_minute_are_spread_and_say_so():
    rain = storms(20_000)
    tips = np.diff(np.floor(np.cumsum(rain) / 60 / 0.2), prepend=0)
    bank = drawn(gauge(12 * tips), levels=3)
    assert bank.rows.rain_rate_mm_h[0] == approx(exceeded(rain, 3), rel=0.2)
    assert bank.about.caveats[-1].code is Code.BUCKET_TIPS
    assert "0.2 mm" in bank.about.caveats[-1]
    assert Code.BUCKET_TIPS not in codes(drawn(gauge(rain.round(1))).about.caveats)


def test_a_gauges_interval_is_the_distance_that_rain_moves_in_it():
    # In five minutes at 10 m/s, a shower of one sample wets 3 km.
    rain = np.where(np.arange(2880) % 20 == 5, 40.0, 0)
    bank = drawn(gauge(rain, step_min=5), length_km=[5.9, 6, 9])
    assert list(bank.rows.attenuation_db) == approx([K * 40**ALPHA * 3] * 3, rel=2e-3)
    assert list(bank.links.duration_days) == approx([10] * 3, abs=0.01)
    (warning,) = (each for each in bank.about.caveats if each.code is Code.COARSE_RAIN)
    assert re.findall(r"\d[\d.]*", warning) == ["3", "5.9"]


@pytest.mark.parametrize(
    ("window", "point_rain", "means"),
    [
        (0.4, [1, 2, 4, 4, 8], [1, 4, 16, 16, 64]),
        (2, [1, 2, 4], [2.5, 10, 40]),
        (1.5, [1, 2, 4], [2, 8, 32]),
        (9, [], []),
    ],
)
def test_windows_by_hand(window, point_rain, means):
    found = tally_storm(np.array([1, 2, 4, np.nan, 4, 8]), window, alphas=[2])
    assert (found.samples, found.rain_weight) == (len(means), 1)
    for tally, expected in ((found.rain, point_rain), (found.path_means[0], means)):
        assert np.repeat(tally.values, tally.time).tolist() == expected


def test_a_level_needs_ten_samples_and_some_rain():
    rain = np.where(np.arange(1000) % 100 == 50, 0.5, 0)
    bank = drawn(gauge(rain), length_km=0.6, levels=[0.9, 1, 1.1], nominal_latitude_deg=45)
    assert bank.rows.loc[:, ["percent_time", "rain_rate_mm_h"]].to_numpy().tolist() == [[1, 0.5]]
    assert (bank.about.nominal_coordinates, bank.links.latitude_deg[0]) == (True, 45)
    assert Code.LINKS_LEFT_OUT not in codes(bank.notes)


@pytest.mark.parametrize(
    ("options", "facts"),
    [
        ({"speed_m_s": 0}, r"speed_m_s=.*60\D+0"),
        ({"speed_m_s": 101}, r"speed_m_s=.*60\D+101"),
        ({"site_km": 5}, "g.csv.*site_km="),
    ],
)
def test_options_that_cannot_apply_are_refused(options, facts):
    with pytest.raises(InputError, match=facts):
        drawn(gauge(storms(3000)), **options)


def test_each_day_has_its_own_minutes_of_rain_and_of_fade_in_db():
    rain = np.zeros(2 * 1440)
    rain[100:160], rain[2000:2030] = 40, 10
    (period,) = drawn(gauge(rain), length_km=0.5).days  # So short a path has even rain.
    (time,) = period.time[:, -2:]
    assert list(period.day[-2:].astype("datetime64[D]").astype(str)) == ["2022-08-01", "2022-08-02"]
    for day, rain_mm_h, minutes in ((0, 40, 60), (1, 10, 30)):
        assert time[day, days.RAIN, days.bins_of(rain_mm_h)] == minutes
        fade_bin = days.bins_of(K * rain_mm_h**ALPHA * 0.5)
        assert time[day, days.EXACT, fade_bin - 1 : fade_bin + 2].sum() == minutes


def test_on_an_annual_curve_a_step_of_the_rain_is_paired_with_the_fade_at_its_middle():
    # 400 samples of 40 mm/h, over 200 of 10 mm/h. Their middles are 200 and 500 from the top.
    rain = Tally.of(np.repeat([40.0, 10], [400, 200]))
    path_means = Tally.of(np.arange(1000.0, 0, -1))
    tallies = PathTallies(10_000, rain, 1, [path_means])
    found = SiteLength("a", 2, tallies, (np.nan, np.nan), 7, 1)
    year = shared_curve({0.01: 40, 0.1: 10}, 1)
    wave = SimpleNamespace(k=0.01)
    rows = in_a_year(found, [wave], np.array([0.01, 0.1]), year)
    assert list(rows.attenuation_db) == approx([0.02 * 801, 0.02 * 501], rel=2e-3)
    assert len(in_a_year(found, [wave], np.array([0.01]), year).dropna()) == 1


def test_a_speed_under_1_m_s_is_taken_and_a_level_that_is_missing_needs_no_note():
    bank = drawn(gauge(storms(3000)), speed_m_s=0.5, length_km=0.3, levels=[0.0001, 1])
    assert list(bank.rows.percent_time) == [1]
    assert Code.LEVELS_MISSING not in codes(bank.notes)
