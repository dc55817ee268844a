import pandas as pd
import pytest

import fadebench
from measure import best_call, best_process, report

CLOSED_FORM = ",".join(name for name in fadebench.list_models().name if "excell" not in name)


def rank(bank):
    return ("-m", "fadebench", "rank", bank, "--models", CLOSED_FORM)


@pytest.fixture(scope="module")
def rank_100k(simulated_bank):
    return best_process(*rank(simulated_bank(100_000)))


@pytest.mark.parametrize(("command", "most"), [("--help", 0.3), ("rank", 1.5)])
def test_start_up(measured_process, command, most):
    peer = best_process("-c", "import itur", rounds=5)
    own = measured_process("-m", "fadebench", command, rounds=5)
    detail = f"{own.seconds:.2f} s against {peer.seconds:.2f} s"
    report(
        f"fadebench {command}", own.seconds / peer.seconds, "times `import itur`", detail, most=most
    )


def test_rank_100_000_links(measured_process, simulated_bank, itur_per_link):
    own, peer_s = measured_process(*rank(simulated_bank(100_000))), itur_per_link[0]
    detail = f"{own.seconds:.1f} s against {peer_s:.1f} s"
    report("rank, 100,000 links", own.seconds / peer_s, "times itur's one model", detail, most=0.5)
    report("rank, 100,000 links", own.gigabytes, "GB", most=1)


def test_rank_a_million_links(measured_process, simulated_bank, rank_100k):
    own = measured_process(*rank(simulated_bank(1_000_000)), rounds=2)
    ratio = own.seconds / rank_100k.seconds
    report("rank, 1,000,000 links", ratio, "times 100,000", f"{own.seconds:.1f} s", most=12)
    report("rank, 1,000,000 links", own.gigabytes, "GB", most=4)


@pytest.mark.parametrize("options", ["--method log", "--method joint", "--model lin"])
def test_refit(measured_process, simulated_bank, rank_100k, tmp_path, options):
    bank, out = simulated_bank(100_000), tmp_path / "c.json"
    own = measured_process("-m", "fadebench", "refit", bank, *options.split(), "--out", out)
    ratio, detail = own.seconds / rank_100k.seconds, f"{own.seconds:.1f} s"
    report(f"refit {options}, 100,000 links", ratio, "times rank without excell", detail, most=5)


def test_report_size(measured_process, simulated_bank, tmp_path):
    command = ("-m", "fadebench", "report", simulated_bank(100_000), "--out", tmp_path)
    own = measured_process(*command, rounds=1)
    size = (tmp_path / "index.html").stat().st_size / 1e6
    report("report, 100,000 links", size, "MB", f"{own.seconds:.0f} s", most=5)


def test_import(benchmark, tmp_path):
    for name, links in (("small", 111_112), ("large", 1_111_112)):
        frame = fadebench.testing.simulate_links(links).drop(
            columns=["site", "kind", "latitude_deg"]
        )
        frame.round(3).to_csv(tmp_path / f"{name}.csv", index=False)
    peer_s, frame = best_call(lambda: pd.read_csv(tmp_path / "small.csv"))
    bank = benchmark(fadebench.import_tables, tmp_path / "small.csv", tmp_path / "a.parquet")
    assert len(bank.rows) == len(frame) == 1_000_008
    own_s = benchmark.stats["min"]
    read_s, _ = best_call(lambda: fadebench.load_databank(tmp_path / "small.csv"))
    report("read and validate only", read_s / peer_s, "times pandas.read_csv", f"{read_s:.2f} s")
    large_s, _ = best_call(
        lambda: fadebench.import_tables(tmp_path / "large.csv", tmp_path / "b.parquet"), 2
    )
    large_peer_s, _ = best_call(lambda: len(pd.read_csv(tmp_path / "large.csv")), 2)
    detail = f"{own_s:.2f} s against {peer_s:.2f} s"
    report("import, a million rows", own_s / peer_s, "times pandas.read_csv", detail, most=3)
    report(
        "import, ten million rows",
        large_s / own_s,
        "times a million",
        f"{large_s:.1f} s; pandas.read_csv grows {large_peer_s / peer_s:.0f} times",
        most=12,
    )
