import numpy as np
import xarray as xr

import fadebench
from measure import best_process, process, report

LINKS = "--frequency 11,18,23,38,83 --length 2,5,10,20,30 --polarization H,V --pixel-km 0.94"


def synthesize(radar, out):
    return ("-m", "fadebench", "synthesize", radar, *LINKS.split(), "--out", out)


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
