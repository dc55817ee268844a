"""Marks on the predictions of refitted coefficients."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench.registry.reliability import fit_margin
from fadebench.support.notices import Code
from messages import flat, notice, numbers, quotes
from support import CURVE, ROOT, links, plain_points, rain_model

RAIN = "--rain-curve 0.001:88,0.01:42,0.1:12,1:2"


@pytest.fixture(scope="module")
def loose(tmp_path_factory):
    """Levels fitted apart on 21 pools: at 0.01 %, c2 is about 7 and c3 about -4."""
    path = tmp_path_factory.mktemp("fit") / "loose.json"
    fadebench.refit("germany-2018-pooled", out=path, repeats=4)
    return path


def test_the_file_records_the_range_of_the_exact_points():
    frame = plain_points([10, 20, 30, 40], [5, 10, 15, 20], length_km=[1, 2, 3, 9.0])
    fadebench.refit(frame.assign(censored=[0, 0, 0, 1]), model=rain_model, out="c.json")
    stored = json.loads(Path("c.json").read_text())
    assert stored["fitted_range"]["length_km"] == [1, 3]
    assert stored["fitted_range"]["rain_rate_mm_h"] == [5, 15]


@pytest.mark.parametrize("site", [None, "one"])
def test_the_margin_of_a_mean_is_twice_its_standard_error(site):
    measured = 20 * np.random.default_rng(0).lognormal(0, 0.2, 100)
    frame = plain_points(measured, 20.0, site=site)
    model = fadebench.refit(frame, model=rain_model, folds=10, repeats=4).model
    points = fadebench.load_databank(frame).points(np.arange(1))
    assert fit_margin(model, points)[0] == approx(1.96 * 0.2 / 100**0.5, rel=0.3)


def test_predict_marks_both_doubts_and_only_those(cli, loose):
    command = f"predict --frequency 23 --length 10 --polarization H {RAIN} --model livieratos"
    rows = cli(f"{command} --format json --coefficients", loose).json["predictions"]
    marks = {
        (row["model"], row["percent_time"]): (row["outside_range"], row["poorly_determined"])
        for row in rows
    }
    assert marks["livieratos-refit", 0.001] == (True, False)
    assert marks["livieratos-refit", 0.01] == (False, True)
    assert marks["livieratos-refit", 0.1] == (False, False)
    assert marks["livieratos", 0.01] == (False, False)
    assert re.search(r"\d ?\?", cli(f"{command} --coefficients", loose).out)


@pytest.mark.parametrize(
    "command",
    [
        "rank far.csv --models lin",
        "compare far.csv --models lin",
        "check b.json --update --databank far.csv --models lin",
        "transform far.csv --link sim-0 --to-length 40 --method livieratos-refit",
        "neighbours far.csv --methods livieratos-refit",
        f"predict --frequency 9 --length 30 --polarization H {RAIN} --model lin --margin 20",
    ],
)
def test_every_command_warns(cli, loose, command):
    links(4, links_per_site=2).to_csv("far.csv", index=False)
    notices = cli(f"{command} --format json --coefficients", loose).json["notices"]
    printed = flat(cli(f"{command} --coefficients", loose).out)
    shown = [n for n in notices if n["text"] in printed and quotes(n["text"], "livieratos-refit")]
    warned = {each["code"] for each in shown if each["level"] == "warning"}
    assert {"outside_range", "poorly_determined"} <= warned


def test_python_warns():
    model = fadebench.refit(links(30), model="lin", repeats=2).model
    with pytest.warns(UserWarning, match=r"lin-refit\D*\b1\b.*GHz") as caught:
        fadebench.attenuation(
            model, frequency_ghz=[20, 80], length_km=5, polarization="V", rain_curve=CURVE
        )
    assert caught[0].filename == __file__


def test_an_older_file_says_that_nothing_is_marked():
    old = ROOT / "tests/released/formats/coefficients-1.json"
    flags = fadebench.rank(models="lin", coefficients=old).flags
    assert numbers(notice(flags, Code.OUTSIDE_RANGE)) == []  # It cannot count the points outside.


@pytest.mark.parametrize(
    "damage",
    [
        {"fitted_range": {"length_km": [9, 1]}},
        {"fitted_range": [1]},
        {"fold_fits": {"folds": 5, "settings": []}},
        {"fold_fits": {"folds": 5, "settings": [{"nothing": 1}]}},
    ],
)
def test_a_damaged_record_is_refused(cli, loose, damage):
    Path("c.json").write_text(json.dumps(json.loads(loose.read_text()) | damage))
    run = cli("rank --models lin --coefficients c.json")
    assert run.status == 2
    assert "c.json" in run.err
