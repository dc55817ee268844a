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


def test_rank_every_model(measured_process, simulated_bank, itur_per_link):
    own, peer_s = (
        measured_process("-m", "fadebench", "rank", simulated_bank(100_000)),
        itur_per_link[0],
    )
    work, detail = "rank, every model, 100,000 links", f"{own.seconds:.1f} s against {peer_s:.1f} s"
    report(work, own.seconds / peer_s, "times itur's one model", detail, most=0.2)
    report(work, own.gigabytes, "GB", most=1)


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


@pytest.mark.parametrize("links", [None, 100_000], ids=["default", "100,000 links"])
def test_report(measured_process, simulated_bank, tmp_path, links):
    bank = [simulated_bank(links)] if links else []
    peer = best_process("-m", "fadebench", "rank", *bank)
    own = measured_process("-m", "fadebench", "report", *bank, "--out", tmp_path)
    work = f"report, {f'{links:,} links' if links else 'the default databank'}"
    detail = f"{own.seconds:.1f} s against {peer.seconds:.1f} s"
    report(work, own.seconds / peer.seconds, "times rank", detail, most=4)
    report(work, (tmp_path / "index.html").stat().st_size / 1e6, "MB", most=5)


def test_import(benchmark, tmp_path):
    def by_pandas(name):
        pd.read_csv(tmp_path / f"{name}.csv").to_parquet(tmp_path / "peer.parquet")

    def by_us(name):
        return len(fadebench.import_tables(tmp_path / f"{name}.csv", tmp_path / "a.parquet").rows)

    for name, links in (("small", 111_112), ("large", 1_111_112)):
        frame = fadebench.testing.simulate_links(links)
        frame = frame.drop(columns=["site", "kind", "latitude_deg"])
        frame.round(3).to_csv(tmp_path / f"{name}.csv", index=False)
    peer_s, _ = best_call(lambda: by_pandas("small"))
    assert benchmark(by_us, "small") == 1_000_008
    own_s = benchmark.stats["min"]
    large_peer_s, _ = best_call(lambda: by_pandas("large"), 3)
    large_s, _ = best_call(lambda: by_us("large"), 3)
    unit, detail = "times pandas's read and write", f"{own_s:.2f} s against {peer_s:.2f} s"
    report("import, a million rows", own_s / peer_s, unit, detail, most=1.5)
    growth, peer_growth = large_s / own_s, large_peer_s / peer_s
    detail = f"{growth:.1f} times as long, against {peer_growth:.1f}"
    report(
        "import, ten million rows", growth / peer_growth, "times pandas's growth", detail, most=1
    )
