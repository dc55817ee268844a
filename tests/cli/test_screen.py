"""`rank`, `refit` and `compare` fit a screen, and what must be read is on it."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import fadebench
from fadebench.databank.about import as_shown
from fadebench.fitting.verdict import POOLED
from fadebench.support.notices import Code
from messages import flat, named, notice, numbers, quotes
from support import UNIFORM_RAIN, links, plain_points, write

LINES = {"rank": 35, "refit": 35, "compare": 45}


@pytest.fixture
def results(monkeypatch):
    """Each command's Python result. It is worked out once, however often it is printed."""
    made = {}

    def remembering(name, function):
        def once(*arguments, **options):
            if name not in made:
                made[name] = function(*arguments, **options)
            return made[name]

        return once

    for name in (*LINES, "rank_refitted"):
        monkeypatch.setattr(fadebench, name, remembering(name, getattr(fadebench, name)))
    return made


def screen_lines(*streams):
    """As a terminal of 80 columns would show them."""
    lines = re.sub(r"\x1b\[[\d;]*m", "", "".join(streams)).splitlines()
    return sum(max(-(-len(line) // 80), 1) for line in lines)


def missing(run, texts):
    printed = flat(run.out + run.err)
    return [text for text in texts if flat(text) not in printed]


def warnings_among(flags):
    return [flag for flag in flags if flag.level == "warning"]


def rows(run, names):
    """The first line that starts with each model's name and then has a column, by name."""
    matches = {
        name: re.search(rf"^{name}(?:/\d+)*( =)?  .*", run.out, re.MULTILINE) for name in names
    }
    return {name: match[0] for name, match in matches.items() if match}


@pytest.mark.parametrize("options", ["", "italy-2022-pooled", "germany-2018-pooled --sensitivity"])
def test_a_ranking_fits_the_screen_and_details_lose_nothing(cli, results, options):
    brief, whole = cli(f"rank {options}"), cli(f"rank {options} --details")
    ranking = results["rank"]
    about = ranking.evaluation.bank.about
    assert screen_lines(brief.out, brief.err) <= LINES["rank"]
    assert flat(brief.out).startswith(ranking.verdict)
    essential = [ranking.data, about.credit, about.licence, *warnings_among(ranking.flags)]
    assert missing(brief, [*essential, *ranking.notes, "--details"]) == []
    everything = [ranking.verdict, *ranking.flags, *as_shown(about.caveats), *ranking.left_out]
    assert missing(whole, [*essential, *everything]) == []

    table = ranking.table.set_index("name").drop(["itu-p530-18", "itu-p530-19"])
    assert {table.index[0], "itu-p530-17"} <= rows(brief, table.index).keys()
    assert list(rows(whole, table.index)) == list(table.index)
    for name, line in rows(brief, table.index).items():
        rho_v, low, high = table.loc[name, ["rho_v", "rho_v_low", "rho_v_high"]]
        assert quotes(line, round(rho_v, 3))
        # An interval of more than a factor of five either way is not worth printing.
        assert quotes(line, round(low, 3), round(high, 3)) == (high <= 25 * low)
    assert quotes(whole.out, *ranking.levels.rho_v.dropna().round(3))


@pytest.mark.slow
def test_the_default_ranking_fits_as_a_process_of_its_own():
    command = [sys.executable, "-m", "fadebench", "rank"]
    environment = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    run = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    assert 20 < screen_lines(run.stdout, run.stderr) <= LINES["rank"]


def test_a_terminal_gets_the_same_words_as_a_pipe(cli, results, monkeypatch):
    piped = cli("rank").out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert flat(re.sub(r"\x1b\[[\d;]*m", "", cli("rank").out)) == flat(piped)


@pytest.mark.parametrize("options", ["", "--model lin --repeats 2 --test italy-2022-pooled"])
@pytest.mark.slow
def test_a_refit_fits_the_screen_and_details_lose_nothing(cli, results, options):
    brief, whole = cli(f"refit {options}"), cli(f"refit {options} --details")
    fit = results["refit"]
    assert screen_lines(brief.out, brief.err) <= LINES["refit"]
    assert flat(brief.out).startswith(flat(fit.summary))
    banks = [fit.databank, *(test["databank"] for test in fit.tests)]
    essential = [bank[fact] for bank in banks for fact in ("data", "credit", "licence")]
    essential += [*warnings_among([*fit.flags, *fit.test_flags]), notice(fit.flags, Code.IN_SAMPLE)]
    assert missing(brief, [*essential, "--details"]) == []
    everything = [*fit.flags, *fit.test_flags, *fit.notes, *as_shown(fit.databank["caveats"])]
    assert missing(whole, [fit.verdict, *essential, *everything, *fit.left_out]) == []


def test_a_warning_that_databanks_share_is_printed_once_with_their_names(cli, results):
    for name, count in (("first", 12), ("second", 9), ("third", 10)):
        links(count).assign(duration_days=10).to_csv(f"{name}.csv", index=False)
    options = "--model itu-p530-17 --only scale --repeats 1 --test second.csv --test third.csv"
    printed = flat(cli(f"refit first.csv {options}").out)
    fit = results["refit"]
    warning = notice(fit.flags, Code.SHORT_FIT)
    assert all(warning in test["flags"] for test in fit.tests)
    assert printed.count(flat(warning)) == 1
    databanks = printed.split(flat(warning))[1].split("]")[0]
    assert named(databanks, ["first", "second", "third"]) == ["first", "second", "third"]


@pytest.mark.slow
def test_a_comparison_fits_the_screen_and_details_lose_nothing(cli, results):
    brief, whole = cli("compare"), cli("compare --details")
    comparison = results["compare"]
    assert screen_lines(brief.out, brief.err) <= LINES["compare"]
    assert flat(brief.out).startswith(comparison.verdict)
    assert quotes(brief.out, "--details", *comparison.rankings)
    for name, ranking in comparison.rankings.items():
        about = ranking.evaluation.bank.about
        essential = [ranking.data, about.credit, about.licence, *warnings_among(ranking.flags)]
        assert missing(whole, essential) == []
        assert name not in comparison.counted or missing(brief, essential) == []
    assert missing(whole, [comparison.verdict, *comparison.findings, *comparison.flags]) == []
    names = [n for n in comparison.table.name.unique() if n not in ("itu-p530-18", "itu-p530-19")]
    assert {names[0], "itu-p530-17"} <= rows(brief, names).keys()
    assert list(rows(whole, names)) == names


def test_a_comparison_shows_the_warnings_of_the_databanks_that_were_named(cli, results):
    run = cli("compare germany-2018-pooled italy-2022-pooled")
    assert warnings_among(results["compare"].flags)
    assert missing(run, warnings_among(results["compare"].flags)) == []


@pytest.mark.parametrize("command", ["rank", "refit --repeats 1"])
def test_a_users_own_caveats_are_shown_even_beyond_the_screen(cli, command):
    links(12).to_csv("a.csv", index=False)
    caveats = [f"Gauge {number} leaks." for number in range(40)]
    cli("import a.csv --out a.parquet", *(f"--caveat={caveat}" for caveat in caveats))
    assert missing(cli(f"{command} a.parquet"), caveats) == []


def test_a_users_own_model_keeps_its_row_wherever_it_comes(cli, results):
    plugin = write("u.py", UNIFORM_RAIN.replace("scale=1.0", "scale=9.0"))
    run = cli("rank --plugin", plugin)
    assert results["rank"].table.name.iloc[-1] == "uniform-rain"
    assert rows(run, ["uniform-rain"])
    assert screen_lines(run.out, run.err) <= LINES["rank"]


def marked(run, names):
    return [name for name, line in rows(run, names).items() if line.startswith(f"{name} =")]


def test_a_tie_is_marked_and_named_only_where_a_model_could_be_the_best(cli, results):
    """P.530's own interval holds zero, but it cannot be the best."""
    run = cli("rank --models uk-ral,crane-global,itu-p530-17")
    table = results["rank"].table
    assert table.tied_with_leader.all()
    assert marked(run, table.name) == list(table.name[table.could_be_best][1:]) == ["crane-global"]
    assert named(results["rank"].verdict, table.name) == ["uk-ral", "crane-global"]


def test_the_verdict_counts_the_models_that_are_marked(cli, results):
    """Some of twelve equally good models trail the leader significantly, but could be the best."""
    frame = plain_points([20.0] * 40, [20.0] * 40)
    frame.to_csv("a.csv", index=False)
    v = np.random.default_rng(4).normal(0, 0.3, (12, 40))
    columns = {f"m{number}": 20 * np.exp(errors) for number, errors in enumerate([*v, 9 * v[0]])}
    frame[["link_id", "percent_time"]].assign(**columns).to_csv("p.csv", index=False)
    run = cli("rank a.csv --predictions p.csv --models", ",".join(columns))
    table = results["rank"].table
    assert (table.could_be_best & ~table.tied_with_leader).any()
    assert marked(run, table.name) == list(table.name[table.could_be_best][1:])
    assert numbers(results["rank"].verdict)[-2:] == [len(marked(run, table.name)), 12] == [11, 12]


@pytest.mark.parametrize("command", ["refit", "refit --details", "rank --refit"])
def test_no_table_says_cannot_tell_of_a_gain_that_is_withheld(cli, command):
    """The fades follow Lin with another coefficient, which one factor cannot make up for."""
    frame = links(20, levels=[0.01, 0.1]).assign(kind="pooled")
    truth = fadebench.get_model("lin").with_settings(length_rain_km_mm_h=500.0)
    frame["attenuation_db"] = fadebench.rank(frame, models=truth).points().predicted_db
    frame.to_csv("a.csv", index=False)
    printed = flat(cli(f"{command} a.csv --model lin --repeats 2").out)
    assert named(printed, ["better", "cannot tell", "withheld", POOLED]) == ["withheld", POOLED]


def test_a_limit_of_the_users_own_data_is_shown_where_there_is_room(cli):
    links(9).assign(rain_integration_min=60).to_csv("hourly.csv", index=False)
    hourly = notice(fadebench.rank("hourly.csv", models="lin").flags, Code.RAIN_INTEGRATED)
    assert missing(cli("rank hourly.csv --models lin"), [hourly]) == []
