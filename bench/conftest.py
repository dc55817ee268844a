"""Benchmarks report ratios to a peer measured in the same run. They assert results, never times."""

from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest

import fadebench
import peers
from measure import ROWS, best_call, process


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    for row in ROWS:
        terminalreporter.line(row)


@pytest.fixture
def measured_process(benchmark):
    """Benchmark a fresh process, and give its best cost."""

    def run(*arguments, rounds=3):
        costs = []
        benchmark.pedantic(lambda: costs.append(process(*arguments)), rounds=rounds)
        return min(costs)

    return run


@pytest.fixture(scope="session")
def simulated_bank(tmp_path_factory):
    """The path of a databank of so many simulated links, at nine levels."""
    folder = tmp_path_factory.mktemp("banks")

    def path(links):
        target = folder / f"{links}.parquet"
        if not target.exists():
            fadebench.export_databank(fadebench.testing.simulate_links(links), target)
        return target

    return path


@pytest.fixture(scope="session")
def itur_per_link():
    """itur's time for P.530-17 on 100,000 links of different frequencies, and its result."""
    links = peers.link_arrays(banded=False)
    peers.itur_per_link({name: values[:10] for name, values in links.items()})
    return best_call(lambda: peers.itur_per_link(links), rounds=1)


class RawFiles(NamedTuple):
    links: Path
    radar: Path


@pytest.fixture(scope="session")
def germany():
    """The raw files of germany-2018, which are pycomlink's example data."""
    folder = Path(find_spec("pycomlink").origin).parent / "io" / "example_data"
    return RawFiles(folder / "example_cml_data.nc", folder / "example_areal_reference_data.nc")
