"""`ingest` on one link's logs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
from fadebench import Chain, InputError, TableOptions, stages
from fadebench.readers.tables import delimited
from fadebench.support.notices import Code
from support import SHARED, codes, exceeded, storms, write

LINK = {"frequency_ghz": 73, "length_km": 0.325, "polarization": "V"}
RAIN = storms(3000).round(2)
TIME = pd.date_range("2021-10-30 20:00", periods=RAIN.size, freq="min", tz="UTC")
LOG = pd.DataFrame(
    {
        "time": TIME.tz_localize(None),
        "RSL (dBm)": (-35 - 0.4 * RAIN).round(3),
        "Rain rate (mm/h)": RAIN,
    }
)


def ingest(files, table=None, chain=None, **options):
    table = TableOptions(constants=LINK, **table or {})
    return fadebench.ingest(
        files, table=table, chain=Chain(**{"levels": [1, 5]} | (chain or {})), **options
    )


def saved(frame, name="log.csv", **options):
    frame.to_csv(name, index=False, **options)
    return name


def check_truth(campaign):
    frame = campaign.databank.to_frame()
    assert list(frame.rain_rate_mm_h) == approx([exceeded(RAIN, p) for p in (1, 5)], abs=0.011)
    assert list(frame.attenuation_db) == approx(
        [0.4 * exceeded(RAIN, p) for p in (1, 5)], abs=0.011
    )
    assert campaign.events.start[0] == TIME[200]
    assert campaign.links.availability[0] == 1


ROME = TIME.tz_convert("Europe/Rome")  # The clocks go back during this record.
STAMPS = {
    "iso": (TIME.strftime("%Y-%m-%dT%H:%M:%SZ"), {}),
    "offsets": (ROME.map(pd.Timestamp.isoformat), {}),
    "GMT+0200": (ROME.strftime("%a %b %d %Y %H:%M:%S GMT%z"), {}),
    "UTC+2": ((TIME + pd.Timedelta(hours=2)).strftime("%Y-%m-%d %H:%M:%S UTC+2"), {}),
    "UTC within": (TIME.strftime("%a %b %d %H:%M:%S UTC %Y"), {"timezone": "Europe/Rome"}),
    "local time": (ROME.strftime("%Y-%m-%d %H:%M"), {"timezone": "Europe/Rome"}),
    "day first": (TIME.strftime("%d.%m.%Y %H:%M"), {}),
    "month first, 12 hours": (TIME.strftime("%m/%d/%Y %I:%M:%S %p"), {}),
    "two-digit year": (TIME.strftime("%d/%m/%y %H:%M"), {"date_order": "dmy"}),
    "month names": (TIME.strftime("%d %b %Y %H:%M"), {}),
    "year first with slashes": (TIME.strftime("%Y/%m/%d %H:%M:%S"), {}),
    "compact": (TIME.strftime("%Y%m%d%H%M%S"), {}),
    "unix seconds": (TIME.as_unit("s").asi8, {}),
    "unix milliseconds": (TIME.as_unit("ms").asi8, {}),
    "spreadsheet days": (TIME.as_unit("s").asi8 / 86400 + 25569, {}),
    "end of the minute": (TIME + pd.Timedelta(minutes=1), {"signal_stamp": "end"}),
}


@pytest.mark.parametrize("form", STAMPS)
def test_stamps(form):
    stamps, chain = STAMPS[form]
    check_truth(ingest(saved(LOG.assign(time=stamps)), chain=chain))


def test_date_and_time_in_two_columns_with_decimal_commas():
    log = LOG.assign(time=TIME.strftime("%H:%M:%S"), Date=TIME.strftime("%d.%m.%Y"))
    check_truth(ingest(saved(log, sep=";", decimal=",")))


def test_unsorted_repeated_and_overlapping_files(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 20_000)
    saved(pd.concat([LOG[:1700], LOG[200:300]]).sample(frac=1, random_state=0), "a.csv")
    LOG[1500:].to_parquet("b.parquet")
    check_truth(ingest(["b.parquet", "a.csv"]))


@pytest.mark.parametrize("form", ["table", "netcdf"])
def test_fast_samples_are_despiked_and_averaged(form):
    rsl = np.repeat(LOG["RSL (dBm)"].to_numpy(), 30) + np.tile([0.5, -0.5], RAIN.size * 15)
    rsl[100::1001] -= 30
    time = pd.date_range(LOG.time[0], periods=rsl.size, freq="2s")
    if form == "table":
        pd.DataFrame({"time": time, "rsl": rsl}).to_parquet("fast")
    else:
        xr.Dataset({"rsl": ("time", rsl)}, {"time": time}).to_netcdf("fast")
    amounts = pd.DataFrame({"time": LOG.time + pd.Timedelta(minutes=1), "Rain (mm)": RAIN / 60})
    campaign = ingest("fast", rain=saved(amounts))
    assert campaign.links.spikes[0] == 90
    assert list(campaign.databank.rows.attenuation_db) == approx(
        [0.4 * exceeded(RAIN, p) for p in (1, 5)], abs=0.03
    )
    assert campaign.events.start[0] == TIME[200]


def test_one_sample_in_15_minutes_reaches_only_common_levels():
    rain = storms(30_000)[::15]
    time = pd.date_range("2021-01-01", periods=rain.size, freq="15min")
    log = pd.DataFrame({"time": time, "rsl": -40 - rain / 4, "Rain (mm)": rain / 4})
    frame = ingest(
        saved(log), chain={"levels": [0.1, 1], "rain_stamp": "start", "convert_rain": True}
    ).databank.to_frame()
    assert list(frame.percent_time) == [1]
    assert frame.attenuation_db[0] == approx(exceeded(rain, 1) / 4, abs=0.01)
    assert frame.rain_rate_mm_h[0] == approx(0.7995 * exceeded(rain, 1) ** 1.1385, rel=2e-3)


def test_several_links_with_a_table_of_details():
    write("links.csv", "Link,Freq (MHz),Length (m),Pol\n007,73000,325,V\n008,83000,325,V\n")
    log = pd.concat([LOG.assign(link=name) for name in ("007", "008", "009")])
    campaign = fadebench.ingest(saved(log), details="links.csv", chain=Chain(levels=[1]))
    assert list(campaign.databank.links.frequency_ghz) == [73, 83]
    assert "constants=" in campaign.links.reason[2]


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (
            LOG[2000:].assign(time=TIME[2000:].strftime("%d/%m/%Y %H:%M")),
            r"'time'.*'01/11/2021 05:20'.*Chain\(date_order=",
        ),
        (LOG.rename(columns={"Rain rate (mm/h)": "Rain"}), """'Rain'.*units={"rain":"""),
        (
            LOG.assign(Temperature=12.0, Pressure=990, RH=60),
            """'Temperature'.*units={"temperature_k":""",
        ),
        (
            LOG.drop(columns="Rain rate (mm/h)").assign(**{"Rain (mm)": RAIN.cumsum() / 60}),
            "running total",
        ),
        (LOG.drop(columns="Rain rate (mm/h)"), "log.csv.* rain="),
        (LOG.assign(time=np.arange(3000)), "'time'.*1499.5"),
        (
            LOG.assign(time=LOG.time.astype(str).mask(LOG.index == 7, "soon")),
            r"row 9\b.*'time'.*'soon'",
        ),
        (LOG[150:400], r"pool=True.*Chain\(levels="),
    ],
    ids=range(8),
)
def test_what_is_unclear_is_refused_by_name(log, words):
    with pytest.raises(InputError, match=words):
        ingest(saved(log), chain={"levels": [1]})


def spoiled_log(time, fade, gas_db):
    """A received level with gases, drift, wet antennas, noise, spikes, 0.1 dB steps and gaps."""
    rng, minute = np.random.default_rng(0), np.arange(fade.size)
    # Eq. 10 of Luini et al. The loss depends on the attenuation that includes it.
    seen = fade
    for _ in range(30):
        seen = fade + np.minimum(0.3528 * (1 - np.exp(-1.815 * seen)), 0.33)
    drift = 0.3 * np.sin(minute * 2 * np.pi / 1440) + 1.5 * minute / minute.size
    rsl = -35 - seen - gas_db - drift + rng.normal(0, 0.05, fade.size)
    rsl[rng.choice(fade.size, fade.size // 300)] += rng.choice([-25, 12], fade.size // 300)
    for start in rng.choice(fade.size, fade.size // 3000):
        rsl[start : start + rng.choice([2, 4, 40])] = -99.9
    return pd.DataFrame({"time": time, "RSL (dBm)": rsl.round(1)})


def check_recovered(campaign, fade):
    rows = campaign.databank.rows
    assert rows.percent_time.min() == 0.03
    assert rows.percent_time.max() == 1
    assert not rows.censored.any()
    assert list(rows.attenuation_db) == approx(
        [exceeded(fade, p) for p in rows.percent_time], abs=0.3, rel=0.05
    )


CHAIN = {"levels": [0.03, 0.06, 0.1, 0.2, 0.3, 0.6, 1], "wet_antenna": "luini-73"}


def test_a_generated_campaign_with_known_truth_is_recovered():
    rain = storms(40_000, every=1900) / 3
    time, fade = (
        pd.date_range("2021-02-01", periods=rain.size, freq="min"),
        1.0711 * rain**0.715 * 0.325,
    )
    weather = {
        "Pressure (hPa)": 1005.0,
        "T (°C)": 20 + 5 * np.sin(np.arange(rain.size) / 229),
        "RH (%)": 50 + 45 * (rain > 0),
    }
    gas = stages.gas_attenuation_db(73, 0.325, 1005, weather["T (°C)"] + 273.15, weather["RH (%)"])
    log = saved(spoiled_log(time, fade, gas).assign(**weather, **{"Rain rate (mm/h)": rain}))
    check_recovered(campaign := ingest(log, chain=CHAIN), fade)
    assert campaign.traces.gas_db.max() > 0.15
    with pytest.raises(AssertionError):
        check_recovered(ingest(log, chain=CHAIN | {"wet_antenna": None, "spike_db": 99}), fade)


@pytest.mark.shared
@pytest.mark.parametrize("wet_antenna", ["luini-73", "fit"])
@pytest.mark.slow
def test_a_campaign_built_on_the_palaiseau_drops_is_recovered(wet_antenna):
    folder = SHARED / "data/disdrometer/palaiseau"
    drops = fadebench.analyse_drops(folder / "disdrometer", frequency_ghz=73, polarization="V")
    minutes = drops.minutes.dropna(subset="gamma_db_km")
    air = pd.concat(
        xr.load_dataset(path).to_dataframe() for path in sorted(folder.glob("weather-station/*.nc"))
    )
    air = (
        air.groupby(air.index.round("min"))
        .mean()
        .reindex(minutes.time.dt.tz_localize(None))
        .ffill()
        .bfill()
    )
    gas = stages.gas_attenuation_db(
        73, 0.325, air.air_pressure / 100, air.air_temperature, air.relative_humidity * 100
    )
    fade = minutes.gamma_db_km.to_numpy() * 0.325
    campaign = ingest(
        saved(spoiled_log(minutes.time, fade, gas)),
        rain=folder / "disdrometer",
        weather=folder / "weather-station",
        chain=CHAIN | {"wet_antenna": wet_antenna, "local_coefficients": True},
    )
    check_recovered(campaign, fade)
    assert campaign.links.wet_antenna_a_db[0] == approx(0.3528, abs=0.15)
    assert campaign.databank.links.k[0] == approx(drops.fit["k"])


SIGNAL, GAUGE = LOG.iloc[:, :2], LOG.iloc[:, [0, 2]]
DEPTHS = pd.DataFrame({"time": LOG.time, "Rain (mm)": RAIN / 60})


def every(minutes, depths):
    return depths.resample(f"{minutes}min", on="time").sum().reset_index()


@pytest.mark.parametrize(
    ("signals", "gauges", "words"),
    [
        (
            [SIGNAL.assign(**{"RSL (dBm)": -35 - 3 * RAIN})],
            [GAUGE.assign(time=LOG.time + pd.Timedelta(hours=4))],
            "s0.csv.*clocks",
        ),
        (
            [LOG.assign(Link="a"), LOG.assign(**{"Link": "a", "RSL (dBm)": -50 - RAIN})],
            [],
            "s0.csv.*s1.csv.*levels",
        ),
        (
            [SIGNAL],
            [GAUGE, GAUGE.assign(**{"Rain rate (mm/h)": RAIN / 5})],
            r"Chain\(gauge=.*g0, g1",
        ),
        ([pd.concat([LOG, LOG.assign(**{"RSL (dBm)": -50.0})])], [], 's0.csv.*columns={"channel":'),
        (
            [SIGNAL],
            [DEPTHS.assign(**{"Rain (mm)": DEPTHS.groupby(TIME.date)["Rain (mm)"].cumsum()})],
            "running total",
        ),
        (
            [SIGNAL],
            [every(10, DEPTHS[:1500]), every(5, DEPTHS[1500:])],
            "g0.csv.*10 min.*2021-10-30T20:00.*5 min",
        ),
        ([SIGNAL], [GAUGE[RAIN > 0]], r"g0.csv.*dry\W+missing"),
        ([LOG[:1500], SIGNAL[1500:].join(DEPTHS["Rain (mm)"])], [], "s0.csv.*logs.*depth.*rate"),
        ([LOG[:1500], LOG[1500:].assign(TSL=15.0)], [], "s0.csv.*files.*transmit"),
    ],
    ids=range(9),
)
def test_files_that_do_not_fit_together_are_refused(signals, gauges, words):
    logs, rain = (
        [saved(f, f"{name}{i}.csv") for i, f in enumerate(frames)]
        for name, frames in (("s", signals), ("g", gauges))
    )
    with pytest.raises(InputError, match=words):
        ingest(logs, rain=rain)


def test_slow_fades_outside_the_rain_get_a_warning():
    late = saved(GAUGE.assign(time=LOG.time + pd.Timedelta(hours=4)), "late.csv")
    warning = "fall outside the rain"
    assert warning in " ".join(ingest(saved(SIGNAL), rain=late).notes)
    assert warning not in " ".join(ingest(saved(LOG)).notes)


def test_a_reset_clock_and_a_seldom_logged_transmit_level():
    log = LOG.assign(TSL=np.where(LOG.index % 15 == 0, 10, np.nan))
    campaign = ingest(saved(pd.concat([log[:1].assign(time=pd.Timestamp("2000-01-01")), log])))
    check_truth(campaign)
    assert codes(campaign.notes).count(Code.STRAY_STAMPS) == 2  # Of the signal, and of the rain.


def test_channels_of_one_log_across_a_change_of_the_clocks():
    log = pd.concat(LOG.assign(time=STAMPS["local time"][0], Link="a", Sublink=n) for n in (1, 2))
    campaign = ingest(saved(log.sort_index()), chain={"timezone": "Europe/Rome"})
    assert list(campaign.links.link_id) == ["a:1", "a:2"]
    assert list(campaign.links.availability) == [1, 1]
    assert set(campaign.databank.links.path_id) == {"a"}


def test_gauges_without_names_are_told_apart_by_position():
    near, far = (
        GAUGE.assign(Lat=45, Lon=9),
        GAUGE.assign(Lat=45.6, Lon=9, **{"Rain rate (mm/h)": RAIN / 5}),
    )
    rain = [saved(far, "far.csv"), saved(near, "near.csv")]
    check_truth(
        ingest(saved(SIGNAL.assign(Lat=45, Lon=9)), rain=rain, chain={"rain_stamp": "start"})
    )


@pytest.mark.parametrize("shown_dbm", [-90, -120])
@pytest.mark.parametrize("step_s", [10, 60])
def test_what_a_lost_link_shows_never_becomes_a_fade(shown_dbm, step_s):
    seconds = np.arange(0, 6000 * 60, step_s)
    fade = np.interp(seconds, 60 * np.arange(6000), storms(6000))
    fade *= 20 / fade.max()
    log = pd.DataFrame({"Time": pd.Timestamp("2021-02-01") + pd.to_timedelta(seconds, "s")})
    log = log.assign(RSL=np.where(fade > 18, shown_dbm, -45 - fade), **{"Rain (mm/h)": fade})
    campaign = ingest(saved(log))
    assert campaign.links.peak_db[0] == approx(18, abs=0.3)
    assert campaign.links.lower_bound_min[0] == approx(np.sum(fade > 18) * step_s / 60, abs=2)


def test_a_link_that_never_comes_back_is_not_bounded_by_its_last_fade():
    rain = np.r_[RAIN[:2800], np.zeros(100), np.linspace(0.1, 8, 10), np.full(90, 8.0)]
    fade = np.r_[0.4 * RAIN[:2800], np.zeros(100), np.linspace(0, 12, 10), np.full(90, np.nan)]
    log = LOG.assign(**{"RSL (dBm)": -35 - fade, "Rain rate (mm/h)": rain})
    assert ingest(saved(log)).links.lower_bound_min[0] == 0
    log.loc[2999, "RSL (dBm)"] = -47  # Back, and still 12 dB down.
    assert ingest(saved(log)).links.lower_bound_min[0] == 89


@pytest.mark.parametrize("step_s", [10, 60])
def test_a_trusted_floor_is_a_level_and_the_databank_says_so(step_s):
    seconds = np.arange(0, 3000 * 60, step_s)
    rain = np.interp(seconds, 60 * np.arange(3000), RAIN)
    rsl = -45 - 20 * rain / rain.max()
    peak = np.argmax(rain) // (60 // step_s) * (60 // step_s)
    lost = (seconds >= seconds[peak]) & (seconds < seconds[peak] + 330)
    log = pd.DataFrame({"Time": pd.Timestamp("2021-02-01") + pd.to_timedelta(seconds, "s")})
    log = log.assign(RSL=np.where(lost, -105, rsl), **{"Rain (mm/h)": rain})
    campaign = ingest(saved(log), chain={"trust_floor": True}, series="out")
    by_minute = -45 - log.RSL.groupby(seconds // 60).mean()
    assert pd.read_parquet("out/series").attenuation_db.to_numpy() == approx(by_minute, abs=0.3)
    assert Code.FLOOR_AS_BOUND in codes(campaign.databank.about.caveats)


def test_sensitivity_does_not_remove_a_wet_antenna_twice():
    def tried(**chain):
        bank = ingest(saved(LOG), chain=chain).databank
        return fadebench.rank(bank, models="lin", sensitivity=True)

    uncorrected, corrected = tried(), tried(wet_antenna="luini-73")
    not_tried = set(uncorrected.sensitivity.assumption) - set(corrected.sensitivity.assumption)
    assert any("0.1 R dB" in assumption for assumption in not_tried)
    assert not corrected.sensitivity.assumption.str.contains("antenna").any()
    notes = [note for note in corrected.notes if note.code is Code.ASSUMPTION_NOT_TRIED]
    assert any("antenna" in note for note in notes)
