from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import fadebench
from measure import best_call, best_process, process, report

LINKS = "--frequency 11,18,23,38,83 --length 2,5,10,20,30 --polarization H,V"
MRMS = Path(__file__).parents[2] / "shared/data/radar/mrms"
needs_mrms = pytest.mark.skipif(not MRMS.is_dir(), reason="needs the MRMS scans in ../shared")


def synthesize(radar, out, method="--pixel-km 0.94"):
    return ("-m", "fadebench", "synthesize", radar, *f"{LINKS} {method}".split(), "--out", out)


def test_synthesize_beside_xarray(measured_process, germany, tmp_path):
    load = "import sys, xarray; xarray.load_dataset(sys.argv[1])"
    peer = best_process("-c", load, germany.radar)
    own = measured_process(*synthesize(germany.radar, tmp_path / "b.parquet"), rounds=2)
    assert len(fadebench.load_databank(tmp_path / "b.parquet").links) == 600
    work, detail = (
        "synthesize, germany-2018-radar",
        f"{own.seconds:.1f} s against {peer.seconds:.1f} s",
    )
    report(work, own.seconds / peer.seconds, "times xarray's load", detail, most=5)
    report(work, own.gigabytes, "GB", f"xarray {peer.gigabytes:.1f} GB", most=1)


def test_synthesize_ten_times_the_duration(measured_process, germany, tmp_path):
    radar, many = xr.load_dataset(germany.radar, mask_and_scale=False), tmp_path / "many"
    radar.rainfall_amount.encoding["complevel"] = 1
    many.mkdir()
    for copy in range(10):
        later = radar.assign_coords(time=radar.time.values + np.timedelta64(11 * copy, "D"))
        later.to_netcdf(many / f"{copy}.nc")
    one = process(*synthesize(germany.radar, tmp_path / "a.parquet"))
    ten = measured_process(*synthesize(many, tmp_path / "b.parquet"), rounds=1)
    assert fadebench.load_databank(tmp_path / "b.parquet").links.duration_days.max() == 110
    detail = f"{ten.gigabytes:.2f} GB, {ten.seconds:.0f} s"
    ratio = ten.gigabytes / one.gigabytes
    report("synthesize, 110 days", ratio, "times the memory of 11", detail, most=1.25)


_DECODE = """
import pathlib, sys, eccodes
for path in pathlib.Path(sys.argv[1]).iterdir():
    handle = eccodes.codes_new_from_message(path.read_bytes())
    eccodes.codes_get_values(handle)
    eccodes.codes_release(handle)
"""


@needs_mrms
def test_whole_map_beside_eccodes(measured_process, tmp_path):
    peer = best_process("-c", _DECODE, MRMS)
    own = measured_process(*synthesize(MRMS, tmp_path / "b.parquet", "--whole-map"), rounds=2)
    assert len(fadebench.load_databank(tmp_path / "b.parquet").links) == 50
    work, detail = "whole map, 12 MRMS scans", f"{own.seconds:.1f} s against {peer.seconds:.1f} s"
    report(work, own.seconds / peer.seconds, "times ecCodes's decoding", detail, most=5)
    report(work, own.gigabytes, "GB", f"ecCodes {peer.gigabytes:.1f} GB", most=2)


@needs_mrms
def test_whole_map_of_ten_times_the_scans(measured_process, tmp_path):
    import eccodes

    (many := tmp_path / "many").mkdir()
    for day in range(1, 11):
        for path in MRMS.iterdir():
            handle = eccodes.codes_new_from_message(path.read_bytes())
            eccodes.codes_set(handle, "day", day)
            (many / f"{day}-{path.name}").write_bytes(eccodes.codes_get_message(handle))
            eccodes.codes_release(handle)
    one = process(*synthesize(MRMS, tmp_path / "a.parquet", "--whole-map"))
    ten = measured_process(*synthesize(many, tmp_path / "b.parquet", "--whole-map"), rounds=1)
    days = [fadebench.load_databank(tmp_path / f"{n}.parquet").links.duration_days[0] for n in "ab"]
    assert days[1] == pytest.approx(10 * days[0])
    detail, ratio = f"{ten.gigabytes:.2f} GB, {ten.seconds:.0f} s", ten.gigabytes / one.gigabytes
    report("whole map, 120 MRMS scans", ratio, "times the memory of 12", detail, most=1.25)


@needs_mrms
def test_whole_map_on_a_cluster(benchmark):
    from distributed import LocalCluster

    def draw(**where):
        links = {"frequency_ghz": [11, 18, 23, 38, 83], "length_km": [2, 5, 10, 20, 30]}
        return fadebench.synthesize(MRMS, **links, polarization=["H", "V"], whole_map=True, **where)

    local_s, local = best_call(draw, rounds=1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        seconds, bank = benchmark.pedantic(
            best_call, (lambda: draw(scheduler=cluster.scheduler_address), 1)
        )
    assert bank.hash == local.hash
    detail = f"{seconds:.1f} s against {local_s:.1f} s"
    report("whole map, 2 Dask workers", seconds / local_s, "times the local run", detail)
