import json
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, Phase, settings

from fadebench.cli import main
from support import SHARED

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # Shrinking these slow examples takes minutes.
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference values and measurements in ../shared")


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(autouse=True)
def _no_download(tmp_path, monkeypatch):
    """`fetch` is left an address that names no host, here and in any process that a test starts."""
    monkeypatch.setenv("FADEBENCH_MIRROR", "nowhere:")
    monkeypatch.setenv("FADEBENCH_CACHE", str(tmp_path / "cache"))


@pytest.fixture(autouse=True)
def _figures_on_one_core(monkeypatch):
    """The tests' own processes fill the cores. Those that run commands as processes use both."""
    if style := sys.modules.get("fadebench.report.style"):
        monkeypatch.setattr(style, "cores", lambda: 1)


@pytest.fixture
def few_repeats(monkeypatch):
    """For tests of a result's form, which does not depend on how often the sites are split."""
    monkeypatch.setattr("fadebench.scoring.folds.REPEATS_OF_A_REFIT", 2)
    monkeypatch.setattr("fadebench.scoring.folds.REPEATS_OF_A_RANKING", 2)


@pytest.fixture
def cli(capsys):
    """Run a command in this process. The first argument is split at spaces."""

    def run(command, *more):
        with pytest.raises(SystemExit) as stop:
            main([*command.split(), *map(str, more)])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
