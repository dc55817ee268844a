"""`ingest` on NetCDF networks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
from fadebench import Chain, InputError
from fadebench.campaign import network as chunking
from fadebench.databank.about import as_shown
from fadebench.support import parallel
from fadebench.support.notices import Code
from support import ROOT, SHARED, codes, exceeded, ingest_network, network, write


def check_truth(campaign, fade, numbers):
    frame = campaign.databank.to_frame()
    assert list(frame.link_id.unique()) == [f"{number:03d}" for number in numbers]
    assert set(frame.percent_time) == {0.2, 0.3, 0.6, 1}
    for row in frame.itertuples():
        assert row.attenuation_db == approx(
            exceeded(fade[int(row.link_id)], row.percent_time), abs=0.011
        )


def test_the_opensense_layout_with_gauges():
    signals, gauges, fade = network()
    campaign = ingest_network(signals, gauges, out="b.parquet", series="out")
    check_truth(campaign, fade, range(6))
    first = fadebench.load_databank("b.parquet").to_frame().iloc[0]
    assert (first.frequency_ghz, first.length_km, first.tilt_deg, first.latitude_deg) == approx(
        (25, 1, 90, 44)
    )
    assert first.rain_rate_mm_h == approx(
        exceeded(60 * gauges.rainfall_amount.values[0], 0.2), abs=0.01
    )
    assert campaign.links.rain_probability[0] == approx((gauges.rainfall_amount[0] > 0).mean())
    assert campaign.databank.links.site.nunique() == 6
    assert len(pd.read_csv("out/rain-events.csv")) == 6 * 8
    assert pd.read_parquet("out/series").query(
        "link_id == '002'"
    ).attenuation_db.to_numpy() == approx(fade[2], abs=1e-4)


def test_the_pycomlink_layout_with_radar():
    signals, gauges, fade = network(3)
    names = {
        f"site_{i}_{short}": f"site_{end}_{full}"
        for i, end in enumerate("ab")
        for short, full in (("lat", "latitude"), ("lon", "longitude"))
    }
    signals = signals.rename(names | {"sublink_id": "channel_id"}).transpose(
        "channel_id", "cml_id", "time"
    )
    signals = signals.assign_coords(
        length=("cml_id", signals.length.values / 1e3), frequency=signals.frequency * 1e6
    )
    signals.rsl[0, 0, 3:6], signals.tsl[0, 1, 9] = -99.9, 255
    amounts = gauges.rainfall_amount.coarsen(time=5).sum().values
    grid = np.zeros((amounts.shape[1], 41, 3))
    grid[:, [0, 15, 30], 1] = amounts.T
    axes = {
        "time": signals.time.values[::5],
        "lat": 44 + 0.02 * np.arange(41),
        "lon": [10.97, 11, 11.03],
    }
    radar = xr.Dataset({"rainfall_amount": (tuple(axes), grid, {"units": "kg"})}, axes)
    campaign = ingest_network(
        signals.astype("float32"), radar, chain=Chain(nominal_latitude_deg=51)
    )
    check_truth(campaign, fade, range(3))
    first = campaign.databank.to_frame().iloc[0]
    assert first.rain_rate_mm_h == approx(exceeded(np.repeat(12 * amounts[0], 5), 0.2), abs=0.01)
    assert first.rain_integration_min == 5
    assert first.latitude_deg == 51
    assert "longitude_deg" not in first


def test_dead_links_and_gauges_are_rejected_with_reasons():
    signals, gauges, fade = network(8)
    signals.rsl[0], signals.rsl[1], signals.tsl[1] = np.nan, -50, 10
    signals.rsl[2, :, 2000:], gauges.rainfall_amount[3], gauges.rainfall_amount[4] = (
        np.nan,
        0,
        np.nan,
    )
    signals.length.values[5] = -1
    campaign = ingest_network(signals, gauges)
    reasons = (
        "no signal",
        "never changes",
        "valid under 50%",
        "no live gauge",
        "no live gauge",
        "impossible",
    )
    assert all(
        words in reason for words, reason in zip(reasons, campaign.links.reason, strict=False)
    )
    assert list(campaign.gauges.fault) == ["recorded no rain", "has no data"]
    check_truth(campaign, fade, [6, 7])


def test_minutes_absent_from_the_time_axis_are_not_outages():
    signals, gauges, fade = network(2)
    peak = fade[0].argmax()
    signals.rsl.values[0] -= 20 * fade[0] / fade[0].max()
    campaign = ingest_network(signals.drop_isel(time=range(peak - 4, peak + 4)), gauges)
    assert campaign.links.lower_bound_min[0] == 0
    assert campaign.links.availability[0] == approx(1 - 8 / 6000)


def test_pools_join_the_samples_of_like_links_and_reach_rarer_levels():
    signals, gauges, fade = network(7)
    signals.length.values[6] = 1900
    both = xr.concat(
        [signals, signals.assign_coords(sublink_id=["two"])], "sublink_id", coords="minimal"
    )
    frame = ingest_network(both, gauges, pool=True).databank.to_frame()
    assert set(frame.links_pooled) == {6}
    assert set(frame.kind) == {"pooled"}
    assert frame.percent_time.min() == 0.03
    assert frame.length_km[0] == approx(1.05)
    assert list(frame.attenuation_db) == approx(
        [exceeded(fade[:6].ravel(), p) for p in frame.percent_time]
    )
    with pytest.raises(InputError, match=r"\b7\b.*min_pool="):
        fadebench.ingest("links.nc", rain="rain.nc", pool=True, chain=Chain(min_pool=7))


@pytest.mark.slow
def test_files_split_by_time_and_link_with_one_broken(cli):
    signals, gauges, fade = network(4)
    Path("raw").mkdir()
    for name, part in {
        "b": (slice(2), slice(3100)),
        "a": (slice(2), slice(3000, None)),
        "c": (slice(2, 4), slice(None)),
    }.items():
        signals.isel(cml_id=part[0], time=part[1]).to_netcdf(f"raw/{name}.nc")
    write("raw/cut.nc", Path("raw/c.nc").read_bytes()[:900])
    gauges.to_netcdf("rain.nc")
    campaign = fadebench.ingest("raw", rain="rain.nc")
    check_truth(campaign, fade, range(4))
    assert Code.FILE_SKIPPED in codes(campaign.databank.about.caveats)
    assert len(campaign.broken) == 1
    run = cli("ingest raw --rain rain.nc --out b.parquet")
    assert run.status == 0
    assert "cut.nc" in run.err
    assert "cut.nc" in Path("b.quality.html").read_text()


def test_an_interrupted_run_resumes(monkeypatch):
    signals, gauges, fade = network()
    monkeypatch.setattr(chunking, "CHUNK_SAMPLES", 6000)
    real, done = parallel.Runner.run, []

    def interrupted(self, tasks):
        for key, result in real(self, tasks):
            if len(done) == 2:
                done.append("stop")
                raise KeyboardInterrupt
            done.append(key)
            yield key, result

    monkeypatch.setattr(parallel.Runner, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ingest_network(signals, gauges, out="b.parquet")
    assert not Path("b.parquet").exists()
    check_truth(fadebench.ingest("links.nc", rain="rain.nc", out="b.parquet"), fade, range(6))
    assert done == [0, 1, "stop", 2, 3, 4, 5]
    assert not list(Path().glob(".*work"))


@pytest.mark.slow
def test_a_cluster_gives_the_same_databank_even_if_a_worker_dies(monkeypatch, tmp_path):
    from distributed import Client, LocalCluster, WorkerPlugin

    class DieOnce(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **_):
            import os

            self.started += finish == "executing"
            if self.started == 2 and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch()
                os._exit(1)

    monkeypatch.setattr(chunking, "CHUNK_SAMPLES", 6000)
    local = ingest_network(*network(10)[:2])
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_port": 0,
        "silence_logs": 50,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        client.register_plugin(DieOnce())
        remote = fadebench.ingest("links.nc", rain="rain.nc", scheduler=cluster.scheduler_address)
    assert (tmp_path / "killed").exists()
    pd.testing.assert_frame_equal(
        remote.databank.to_frame(), local.databank.to_frame(), check_exact=True
    )


@pytest.mark.shared
@pytest.mark.slow
def test_the_recipe_rebuilds_the_built_in_databanks(tmp_path):
    import runpy

    recipe = runpy.run_path(ROOT / "datasets/rebuild.py")
    recipe["rebuild"](SHARED / "data", tmp_path)
    recipe["rebuild_regions"](SHARED / "data", tmp_path)
    for name in fadebench.list_databanks().name:
        shipped, rebuilt = fadebench.load_databank(name), fadebench.load_databank(f"{name}.parquet")
        assert rebuilt.about.attribution == shipped.about.attribution
        # The released databanks have no caveat on their floors; `rank` warns of those instead.
        caveats = [text for text in rebuilt.about.caveats if "receiver's floor" not in text]
        assert as_shown(caveats) == as_shown(shipped.about.caveats)
        assert recipe["is_same"](rebuilt, shipped), name


def test_a_cut_off_classic_file_is_not_read_as_zeros():
    signals, gauges, fade = network(2)
    signals.rename(rsl="rsl_avg").to_netcdf("classic.nc", format="NETCDF3_CLASSIC")
    gauges.to_netcdf("rain.nc")
    table = fadebench.TableOptions(columns={"rsl": "rsl_avg"})
    check_truth(fadebench.ingest("classic.nc", rain="rain.nc", table=table), fade, range(2))
    write("cut.nc", Path("classic.nc").read_bytes()[:-9000])
    with pytest.raises(InputError, match="cut.nc.*NetCDF.*header"):
        fadebench.ingest("cut.nc", rain="rain.nc", table=table)


def test_a_file_per_gauge():
    signals, gauges, fade = network(3)
    signals.to_netcdf("links.nc")
    for index in range(3):
        gauges.isel(id=index).to_netcdf(f"gauge{index}.nc")
    campaign = fadebench.ingest("links.nc", rain="gauge*.nc")
    check_truth(campaign, fade, range(3))
    assert list(campaign.links.sensor) == ["gauge 0", "gauge 1", "gauge 2"]


def test_one_caveat_may_be_given_as_a_text():
    signals, gauges, _ = network(2)
    signals.to_netcdf("links.nc")
    gauges.to_netcdf("rain.nc")
    campaign = fadebench.ingest("links.nc", rain="rain.nc", caveats="One mast swayed.")
    assert campaign.databank.about.caveats[0] == "One mast swayed."
