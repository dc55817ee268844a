from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

import fadebench
from measure import best_process, process, report

INGEST = "import sys, fadebench; fadebench.ingest(sys.argv[1], rain=sys.argv[2], out=sys.argv[3])"


def test_germany_beside_pycomlink(measured_process, germany, tmp_path):
    peer = best_process(Path(__file__).with_name("peers.py"), germany.links, rounds=2)
    own = measured_process("-c", INGEST, *germany, tmp_path / "b.parquet")
    assert len(fadebench.load_databank(tmp_path / "b.parquet").links) > 950
    detail = f"{own.seconds:.1f} s against {peer.seconds:.1f} s"
    report(
        "ingest, 1000 channels",
        peer.seconds / own.seconds,
        "times as fast as pycomlink",
        detail,
        least=5,
    )
    report(
        "ingest, 1000 channels", own.gigabytes, "GB", f"pycomlink {peer.gigabytes:.1f} GB", most=1
    )


def test_memory_at_ten_times_the_links(measured_process, germany, tmp_path):
    links, many = xr.load_dataset(germany.links, mask_and_scale=False), tmp_path / "many"
    many.mkdir()
    for copy in range(10):
        renamed = links.assign_coords(cml_id=[f"{copy}-{name}" for name in links.cml_id.values])
        renamed.to_netcdf(many / f"{copy}.nc")
    one = process("-c", INGEST, *germany, tmp_path / "a.parquet")
    ten = measured_process("-c", INGEST, many, germany.radar, tmp_path / "b.parquet", rounds=1)
    assert len(fadebench.load_databank(tmp_path / "b.parquet").links) > 9500
    detail = f"{ten.gigabytes:.2f} GB, {ten.seconds:.0f} s"
    report(
        "ingest, 10,000 channels",
        ten.gigabytes / one.gigabytes,
        "times the memory of 1000",
        detail,
        most=1.25,
    )


def test_a_year_at_20_samples_a_second(measured_process, tmp_path):
    """One Parquet file of 631 million simulated samples, with a shower each day."""
    day = 86_400 * 20
    shower = np.round(20 * np.maximum(np.sin(np.linspace(0, np.pi, day)) ** 2000 - 0.01, 0), 1)
    encoding = {
        "use_dictionary": ["rsl", "rain_mm_h"],
        "column_encoding": {"time": "DELTA_BINARY_PACKED"},
    }
    schema = pa.schema({"time": pa.timestamp("ms"), "rsl": pa.float64(), "rain_mm_h": pa.float64()})
    with pq.ParquetWriter(tmp_path / "log.parquet", schema, **encoding) as writer:
        for number in range(365):
            time = 1_609_459_200_000 + 50 * (number * day + np.arange(day))
            writer.write_table(pa.table([time, -40 - shower / 4, shower], schema=schema))
    link = ("--frequency", "73", "--length", "0.325", "--polarization", "V")
    command = (
        "-m",
        "fadebench",
        "ingest",
        tmp_path / "log.parquet",
        *link,
        "--out",
        tmp_path / "b.parquet",
    )
    own = measured_process(*command, rounds=1)
    assert fadebench.load_databank(tmp_path / "b.parquet").rows.attenuation_db[0] == pytest.approx(
        4.95, abs=0.05
    )
    report("ingest, a year at 20 Hz", own.gigabytes, "GB", f"{own.seconds:.0f} s", most=2)
