import gzip
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.rain.drop_analysis import fit_power_law
from fadebench.support.notices import Code
from support import SHARED, codes, links, thies_telegram, write

# 100 drops of 1.375 mm a minute on 4560 mm2, and on 180 (30 - 1.375/2) mm2.
THIES_MM_H, PARSIVEL_MM_H = 1.79100, 1.54787


def analyse(files, **options):
    return fadebench.analyse_drops(files, frequency_ghz=19, polarization="H", **options)


def parsivel_counts():
    counts = np.zeros((32, 32), int)  # Speed, then diameter.
    counts[21, 10], counts[31, 31], counts[3, 18] = 100, 256, 1
    return counts


def test_thies_with_hail_and_a_broken_line():
    text = (
        thies_telegram(1)
        + thies_telegram(2, code="+GR")
        + thies_telegram(3)[:700]
        + "\n"
        + thies_telegram(4, 200)
    )
    result = analyse(write("t.txt", text))
    assert list(result.minutes.rain_rate_mm_h) == approx(
        [THIES_MM_H, np.nan, 2 * THIES_MM_H], rel=1e-4, nan_ok=True
    )
    assert str(result.minutes.time[0]) == "2013-06-07 10:00:00+00:00"
    assert result.minutes.reported_mm_h[0] == 1.75
    (skipped,) = (note for note in result.notes if note.code is Code.ROWS_SKIPPED)
    assert re.findall(r"\d+", skipped) == ["1", "3"]  # One line, the third.
    # N = 1e6 * 100/(4560 * 5.1362 * 60 * 0.25); the drop's extinction is that of the T-matrix.
    assert result.n_d.iloc[0][1.375] == approx(284.64, rel=1e-4)
    extinction = fadebench.stages.extinction_mm2(19, 1.375)[0]
    assert result.minutes.gamma_db_km[0] == approx(4.343e-3 * extinction * 284.64 * 0.25, rel=1e-4)


def test_parsivel_with_spurious_bins_in_a_gzip_file():
    line = ",".join(
        [
            "2015-06-10 02:01:04",
            "0001.500",
            "-RA",
            "-9.999",
            *(f"{n:03d}" for n in parsivel_counts().ravel()),
        ]
    )
    result = analyse(write("p.gz", gzip.compress(line.encode())))
    assert list(result.minutes.rain_rate_mm_h) == approx([PARSIVEL_MM_H], rel=1e-4)


@pytest.mark.parametrize("axes", [("velocity", "diameter"), ("diameter", "velocity")])
def test_cloudnet_whichever_way_its_axes_are_labelled(axes):
    data = {
        "data_raw": (("time", *axes), [parsivel_counts()] * 2),
        "synop_WaWa": ("time", [61, 71]),
    }
    xr.Dataset(data, {"time": pd.date_range("2021-02-01", periods=2, freq="min")}).to_netcdf("c.nc")
    assert list(analyse("c.nc").minutes.rain_rate_mm_h) == approx(
        [PARSIVEL_MM_H, np.nan], rel=1e-4, nan_ok=True
    )


def test_positions_can_be_given_where_they_cannot_be_found():
    path = write("t.txt", thies_telegram(1, width=1).replace("99999", "7"))
    with pytest.raises(InputError, match="counts.field"):
        analyse(path)
    assert analyse(path, counts_field=11).minutes.rain_rate_mm_h[0] == approx(THIES_MM_H, rel=1e-4)


def test_local_coefficients_go_into_a_databank(cli):
    write("t.txt", "".join(thies_telegram(minute, 100 + 10 * minute) for minute in range(30)))
    links(2).assign(frequency_ghz=[19] * 9 + [38] * 9, tilt_deg=0).to_csv("bank.csv", index=False)
    run = cli(
        "dsd t.txt --frequency 19 --polarization H --databank bank.csv --out b.parquet --plot "
        "d.png --series s.csv --format json"
    )
    # With one drop size, attenuation is proportional to rain.
    first = pd.read_csv("s.csv").iloc[0]
    assert (run.json["fit"]["alpha"], run.json["fit"]["k"]) == approx(
        (1, first.gamma_db_km / first.rain_rate_mm_h)
    )
    assert list(fadebench.load_databank("b.parquet").links.alpha) == approx(
        [1, np.nan], nan_ok=True
    )


@pytest.mark.shared
@pytest.mark.parametrize(
    ("folder", "stated_mm"),
    [
        ("thies-day", 10.5),
        ("parsivel-day", 7.2),
        ("thies-storm", 41),
        ("parsivel-storm", 22),
        ("palaiseau/disdrometer", 81),
    ],
)
def test_totals_against_the_instruments_own(folder, stated_mm):
    result = analyse(SHARED / "data/disdrometer" / folder)
    totals = result.totals
    assert totals["reported_with_solid_mm"] == approx(stated_mm, rel=0.02)
    assert totals["unscreened_bins_mm"] == approx(totals["reported_mm"], rel=0.15)
    # On thies-day, half the volume falls too slowly to be rain (docs/studies).
    differs = totals["rain_mm"] != approx(totals["reported_mm"], rel=0.15)
    assert differs == (folder == "thies-day") == (Code.INSTRUMENT_FAULT in codes(result.flags))


def test_a_wrong_clock_yields_to_the_files_name_with_a_warning():
    for hour in (12, 13):
        write(f"in/20210304{hour}.txt", "".join(thies_telegram(minute) for minute in range(5)))
    result = analyse("in")
    assert list(result.minutes.rain_rate_mm_h) == approx([THIES_MM_H] * 10, rel=1e-4)
    assert list(result.minutes.time[[0, 5]].dt.strftime("%Y-%m-%d %H:%M")) == [
        "2021-03-04 12:00",
        "2021-03-04 13:00",
    ]
    assert codes(note for note in result.notes if note.level == "warning") == [Code.CLOCK_SUSPECT]


def test_the_law_is_least_squares_in_logarithms_with_intervals_by_the_hour():
    rng = np.random.default_rng(0)
    rain, minute = np.geomspace(1, 50, 20), 60 * np.repeat(np.arange(5), 4) + [0, 1, 58, 59] * 5
    gamma = 0.1 * rain**1.1 * rng.lognormal(0, 0.2, 20)
    fit = fit_power_law(np.r_[minute, 999], np.r_[rain, 0.9], np.r_[gamma, 99], 1)
    design = np.c_[np.ones(20), np.log(rain)]
    best = np.linalg.lstsq(design, np.log(gamma))[0]
    assert (fit.minutes, np.log(fit.k), fit.alpha, *fit.rain_mm_h) == approx((20, *best, 1, 50))
    # The sandwich over 5 clusters, with Student's t for 4 degrees of freedom.
    scores = (design * (np.log(gamma) - design @ best)[:, None]).reshape(5, 4, 2).sum(axis=1)
    bread = np.linalg.inv(design.T @ design)
    margin = 2.776445 * np.sqrt(np.diag(bread @ scores.T @ scores @ bread) * 5 / 4 * 19 / 18)
    intervals = np.array([np.log(fit.k_interval), fit.alpha_interval])
    assert intervals == approx(np.c_[best - margin, best + margin], rel=1e-5)
    assert fit_power_law(np.minimum(minute, 239), rain, gamma, 1).k_interval is None
    assert np.isnan(fit_power_law(minute[1:], rain[1:], gamma[1:], 1).k)
    assert np.isnan(fit_power_law(minute, np.full(20, 5), gamma, 1).k)


def test_totals_are_of_the_liquid_minutes_and_flags_say_what_limits_them():
    result = analyse(write("t.txt", thies_telegram(1, 112) + thies_telegram(2, code="+GR")))
    names = ("days", "solid_minutes", "rain_mm", "reported_mm", "reported_with_solid_mm")
    expected = [2 / 1440, 1, 1.12 * THIES_MM_H / 60, 1.75 / 60, 3.5 / 60]
    assert [result.totals[name] for name in names] == approx(expected, rel=1e-4)
    # P.838-3's table at 19 GHz H.
    p838 = 0.08084 * (1.12 * THIES_MM_H) ** 1.0691
    assert result.minutes.p838_gamma_db_km[0] == approx(p838, rel=1e-3)
    assert codes(result.flags) == [Code.SHORT_RECORD, Code.FEW_POINTS]
    # 113 drops are over 15 % more than the instrument's own 1.75 mm/h.
    assert Code.INSTRUMENT_FAULT in codes(analyse(write("t.txt", thies_telegram(1, 113))).flags)
    with pytest.raises(InputError, match="k.*alpha"):
        result.applied_to(links(1))


def test_an_instrument_that_gives_no_rate_of_its_own_has_no_total_of_its_own():
    data = {"data_raw": (("time", "velocity", "diameter"), [parsivel_counts()] * 2)}
    xr.Dataset(data, {"time": pd.date_range("2021-02-01", periods=2, freq="min")}).to_netcdf("c.nc")
    result = analyse("c.nc")
    assert np.isnan(result.totals["reported_mm"])
    assert Code.INSTRUMENT_FAULT not in codes(result.flags)


def test_a_local_law_goes_to_links_within_1_percent_and_of_its_polarization():
    result = analyse(write("t.txt", "".join(thies_telegram(m, 100 + m) for m in range(20))))
    ghz, tilt = [18.82, 19.18, 19.2, 19], [0, 180, 0, 90]
    bank = result.applied_to(links(4, levels=[1]).assign(frequency_ghz=ghz, tilt_deg=tilt))
    assert list(bank.links.k.notna()) == [True, True, False, False]
    with pytest.raises(InputError, match=r"table.*\b19 GHz"):
        result.applied_to(links(1).assign(frequency_ghz=38))


@pytest.mark.parametrize(
    "options", [{"temperature_c": -20.5}, {"temperature_c": 50.5}, {"min_rain_mm_h": 0}]
)
def test_the_water_must_be_liquid_and_the_least_rain_above_0(options):
    file = write("t.txt", thies_telegram(1))
    for celsius in (-20, 50):
        assert analyse(file, temperature_c=celsius, min_rain_mm_h=0.1).minutes.gamma_db_km[0] > 0
    with pytest.raises(InputError, match="-20.*50"):
        analyse(file, **options)
