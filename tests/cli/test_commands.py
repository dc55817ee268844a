import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest

import fadebench
from messages import quotes
from support import LINK_B_FLAGS, ROOT, UNIFORM_RAIN, links, write

COMMANDS = [
    "rank --by frequency",
    "rank --by Pol",
    "rank --sensitivity --models lin,livieratos,excell-radar",
    "compare --sensitivity --models lin,livieratos,itu-p530-17",
    "rank --refit --repeats 2 --models lin,livieratos",
    "refit --repeats 2",
    "refit --repeats 2 --model lin --test italy-2022-pooled",
    "distributions",
    "neighbours italy-2022 --methods lin,unchanged",
    "time --simulate 50 --repeats 1",
    f"predict {LINK_B_FLAGS} --margin 30 --availability 99.99 --databank germany-2018 --plot p.png",
    f"predict {LINK_B_FLAGS} --plot p.pdf",
    "transform germany-2018 --link 7 --to-frequency 80 --method lin",
    "import germany-2018.parquet --out b.parquet",
    "check b.json --update",
    "models",
    "databanks",
]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_every_format_of_every_command(cli, command):
    # A copy, since `import` prints its source's path unbroken, and the checkout's may be long.
    shutil.copy(ROOT / "datasets/germany-2018.parquet", ".")
    table = cli(command)
    assert table.status == 0
    assert 0 < max(map(len, table.out.splitlines())) <= 80
    assert cli(f"{command} --format json").json["version"] == fadebench.__version__
    assert len(pd.read_csv(io.StringIO(cli(f"{command} --format csv").out)).columns) > 3


def test_the_json_contract_of_rank(cli):
    document = cli("rank --weights none --format json").json
    model = document["models"][0]
    assert {"name", "rank", "n", "rho_v", "rho_v_interval", "eps_rms_db", "levels"} <= set(model)
    assert {"percent_time", "n", "mean_v", "std_v", "rho_v", "eps_rms_db"} <= set(
        model["levels"][0]
    )
    assert document["options"]["weights"] == "none"
    assert len(document["databank"]["hash"]) == 64


def test_per_point_predictions_give_the_score(cli):
    run = cli(
        "rank --models lin --weights none --frequency-range 20:30 --censored drop "
        "--points p.csv --format json"
    )
    points = pd.read_csv("p.csv")
    assert points.frequency_ghz.between(20, 30).all()
    assert fadebench.rho_v(points.predicted_db, points.measured_db) == pytest.approx(
        run.json["models"][0]["rho_v"]
    )


def test_import_shows_how_each_column_was_read(cli):
    write("my.csv", "Hop,F,Dist,% time,A (dB),Owner\nx,23000,10,0.01,30,us\n")
    run = cli("import my.csv --out b.parquet --unit frequency=MHz --constant polarization=V")
    assert re.search(r"F +frequency_ghz +MHz", run.out)
    assert re.search(r"Owner +kept", run.out)
    assert any(quotes(line, "'Dist'", "km") for line in run.err.splitlines())


def test_names_are_not_taken_for_terminal_markup(cli):
    links(2).assign(owner="[red]x\x1b[0m").to_csv("a.csv", index=False)
    out = cli("rank a.csv --by owner --models lin").out
    assert "[red]x" in out
    assert "\x1b" not in out


def test_time_includes_plugins(cli):
    run = cli("time --repeats 1 --format json --plugin", write("u.py", UNIFORM_RAIN))
    assert {model["name"]: model["median_s"] for model in run.json["models"]}["uniform-rain"] > 0


@pytest.mark.parametrize(
    ("command", "facts"),
    [
        ("rank nowhere.csv", ("nowhere.csv", "germany-2018-pooled")),
        ("rank --models linn", ("'linn'", "'lin'")),
        ("rank --levels often", ("--levels", "often")),
        ("rank --weights few", ("years", "none")),
        ("rank --length-range 5", ("LOW:HIGH",)),
        ("rank --length-range 200:", ("germany-2018-corrected-pooled", "length")),
        ("rank --seed -1", ("seed", -1)),
        ("rank --plugin nowhere.py", ("nowhere.py",)),
        ("rank --coefficients nowhere.json", ("nowhere.json", "refit", "--out")),
        ("refit --method best", ("'best'", "joint")),
        ("refit --folds 1", (2, "folds")),
        ("check nowhere.json", ("nowhere.json", "--update")),
        ("export --out a.doc", (".csv",)),
        ("report --out r --link nobody", ("link", "'nobody'")),
        ("transform germany-2018", ("--to-length",)),
        ("ingest nowhere.nc --out b.parquet", ("nowhere.nc",)),
        ("dsd nowhere --frequency 19", ("polarization", "H", "V")),
    ],
)
def test_bad_input_exits_2_with_the_mend(cli, command, facts):
    run = cli(command)
    assert run.status == 2
    assert run.out == ""
    assert quotes(run.err, *facts)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_progress_bar_is_drawn_on_a_terminal_only():
    import pty

    command = [sys.executable, "-m", "fadebench", "rank", "--models", "lin"]
    reader, terminal = pty.openpty()
    inherited = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ}
    environment = {"TERM": "xterm"} | inherited
    drawn = b""
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment
    ) as run:
        os.close(terminal)
        with suppress(OSError):  # How Linux says that a terminal has closed.
            while more := os.read(reader, 10_000):
                drawn += more
    assert run.returncode == 0
    assert b"Ranking" in drawn  # From start to end, and so also between the steps that are counted.
    assert b"Predicting" in drawn
    os.close(reader)
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
