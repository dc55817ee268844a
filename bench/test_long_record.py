"""Two years of OpenRainER's size, from its archives. The signals and the rain are simulated."""

import time

import pytest

import fadebench
import replicas
from measure import best_process, process, report
from support import exceeded

INGEST = """
import sys, fadebench
links, rain, out, *scheduler = sys.argv[1:]
fadebench.ingest(links, rain=rain, out=out, scheduler=scheduler[0] if scheduler else None)
"""
GERMAN_SAMPLES = 500 * 2 * 11 * 1440
REPLICA_SAMPLES = 151 * 2 * 730 * 1440


def test_two_years_of_openrainer(measured_process, germany, tmp_path):
    from distributed import Client, LocalCluster

    planted_db = replicas.openrainer(tmp_path, links=151, gauges=319, months=24)
    archives = (tmp_path / "CML.tar", tmp_path / "AWS.tar")
    german = best_process("-c", INGEST, *germany, tmp_path / "german.parquet")
    local = measured_process("-c", INGEST, *archives, tmp_path / "local.parquet", rounds=1)

    bank = fadebench.load_databank(tmp_path / "local.parquet")
    rows = bank.to_frame().query("percent_time == 0.01")
    truth = [exceeded(planted_db(link_id[:3]), 0.01) for link_id in rows.link_id]
    assert len(rows) == 302
    assert rows.attenuation_db.tolist() == pytest.approx(truth, abs=0.11, rel=0.02)

    work, more_samples = "ingest, OpenRainER's size", REPLICA_SAMPLES / GERMAN_SAMPLES
    wall = local.seconds / german.seconds / more_samples
    detail = f"{local.seconds:.0f} s against {german.seconds:.1f} s"
    report(work, wall, "times the German time per sample", detail, most=1.3)
    processor = local.processor_seconds / german.processor_seconds / more_samples
    detail = f"{local.processor_seconds:.0f} s against {german.processor_seconds:.1f} s"
    report(work, processor, "times the German CPU time per sample", detail)
    report(work, local.gigabytes, "GB", most=1.5)

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        out = tmp_path / "cluster.parquet"
        caller = process("-c", INGEST, *archives, out, cluster.scheduler_address)
        # Each worker samples its own resident size twice a second.
        histories = client.run(lambda dask_worker: list(dask_worker.monitor.quantities["memory"]))
        workers_s = client.run(time.process_time)
    assert fadebench.load_databank(out).hash == bank.hash
    work = "the same on 2 Dask workers"
    processor_s = caller.processor_seconds + sum(workers_s.values())
    detail = f"{caller.seconds:.0f} s, and {processor_s:.0f} s of CPU time"
    report(work, caller.seconds / local.seconds, "times the local run", detail)
    report(work, caller.gigabytes, "GB in the caller", most=1.5)
    report(work, max(map(max, histories.values())) / 1e9, "GB in the larger worker")
