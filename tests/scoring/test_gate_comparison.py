"""What the gate says of a change: by model, by link, by record and by time. The data is made up."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.scoring import stored_points, timing
from messages import named, notice, numbers, quotes
from support import UNIFORM_RAIN, Linear, codes, links, plain_points, sample_of, times, write

LN_2 = np.log(2)


def bank(count=6, **columns):
    """Links of 1, 2, 3 ... km at two levels, whose fades are exactly their rain."""
    one = plain_points([20.0] * count, [20.0] * count, length_km=1.0 + np.arange(count), **columns)
    return pd.concat([one, one.assign(percent_time=0.1, attenuation_db=10.0, rain_rate_mm_h=10.0)])


def where(condition, factor=2.0):
    """The exact model, but for a factor at some points."""
    return times("m", lambda points: np.where(condition(points), factor, 1.0))


def stored(frame=None, points="points.csv", model=None, **options):
    """Write a baseline, and give the check against it."""
    frame = bank() if frame is None else frame
    check = partial(fadebench.check, "b.json", databank=frame)
    check(models=model or times("m", 1), update=True, points=points, **options)
    return check


def test_a_row_gives_the_score_before_and_now_and_the_level_that_moved_most():
    result = stored(points=None)(models=where(lambda points: points.percent_time == 0.1))
    (row,) = result.moved.itertuples(index=False)
    assert row == ("m", "worse", 0, approx(LN_2 / 2**0.5), "0.1", 0, approx(LN_2))
    assert result.gated == ["all", "0.01", "0.1"]
    assert result.links.empty


@pytest.mark.parametrize("file", ["points.csv", "points.parquet"])
def test_the_links_that_moved_are_listed_with_the_largest_move_first(file):
    model = times(
        "m", lambda points: np.select([points.length_km == 1, points.length_km == 2], [1.1, 0.5], 1)
    )
    result = stored(points=file)(models=model)
    listed = result.links[["link_id", "percent_time", "baseline_db", "now_db", "change_db"]]
    assert listed.to_numpy().tolist() == [["L001", 0.01, 20, 10, -10], ["L000", 0.01, 20, 22, 2]]
    assert result.changes.query("what == 'predictions'").fails.tolist() == [True]


def traits(frame, condition):
    sample = sample_of(frame)
    is_moved = np.asarray(condition(sample.points))
    return stored_points.in_common(sample, is_moved, np.ones(len(sample), bool))


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (lambda p: p.length_km < 2.5, [("under", "3 km")]),
        (lambda p: p.length_km > 5, [("over", "5 km")]),
        (lambda p: p.frequency_ghz > 30, [("over", "30 GHz")]),
        (lambda p: p.tilt_deg == 90, [("V",)]),
        (lambda p: p.site == "hill", [("hill",)]),
        (lambda p: p.percent_time < 0.05, [("0.01 %",)]),
        (lambda p: (p.length_km < 2.5) & (p.percent_time > 0.05), [("3 km",), ("0.1 %",)]),
        (lambda p: np.isin(p.length_km, [1, 4]), []),
        (lambda p: p.length_km > 0, []),
    ],
)
def test_what_the_moved_points_have_in_common(condition, expected):
    frame = bank(
        frequency_ghz=[38.0, 20, 38, 20, 23, 20],
        tilt_deg=[0.0, 0, 90, 0, 90, 0],
        site=["a", "b", "c", "hill", "hill", "d"],
    )
    found = traits(frame, condition)
    assert len(found) == len(expected)
    for trait, parts in zip(found, expected, strict=True):
        assert all(part in trait for part in parts), trait


def test_a_limit_in_the_rain_or_in_the_percentage_is_found():
    frame = plain_points([20.0] * 4, [8.0, 35, 12, 55], percent_time=[0.1, 0.001, 0.1, 0.003])
    mixed = frame.assign(percent_time=[0.1, 0.001, 0.1, 0.001])
    assert "40 mm/h" in traits(mixed, lambda points: points.rain_rate_mm_h > 40)[0]
    # 0.003 % moves and 0.1 % does not, and the roundest limit that fits is the second itself.
    assert "under 0.1 %" in traits(frame, lambda points: points.percent_time < 0.05)[0]


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (1.994, 2.6, 2),
        (1.2, 3.4, 2),
        (7.1, 14, 10),
        (4.2, 6.9, 5),
        (2.01, 2.19, 2.1),
        (1.5, 2, 2),
        (1.1, 7, 3),
        (11, 19.5, 15),
        (5.2, 9.5, 7),
        (11, 29, 20),
        (15, 90, 40),
        (1.51, 1.99, 1.8),
    ],
)
def test_the_roundest_number_between(low, high, expected):
    assert stored_points.round_number_between(low, high) == expected
    assert stored_points.round_number_between(2, 2.3, upper_end=False) == 2


def test_predictions_that_move_while_the_scores_do_not_are_a_finding():
    """Two like links swap their errors."""
    first = where(lambda points: points.length_km == 1)
    second = where(lambda points: points.length_km == 2)
    assert stored(points=None, model=first)(models=second).passed
    result = stored(model=first)(models=second, allow_improvement=True)
    assert (result.passed, result.changes.what.tolist()) == (False, ["predictions"])
    assert set(result.links.link_id) == {"L000", "L001"}


def test_a_move_must_pass_both_tolerances_and_an_allowed_improvement_passes():
    check = stored(model=times("m", 2))
    slightly = times("m", 2 * 1.001)  # That is 0.04 dB at most.
    assert check(models=slightly, rho_v_tolerance=0.002, eps_tolerance_db=0.001).links.empty
    assert check(models=slightly, rho_v_tolerance=0, eps_tolerance_db=0.05).links.empty
    assert len(check(models=slightly, rho_v_tolerance=0.0009, eps_tolerance_db=0.03).links) == 6
    assert check(models=times("m", 1.5), allow_improvement=True).passed
    assert not check(models=times("m", 2.5), allow_improvement=True).passed


def test_a_prediction_that_is_lost_comes_first():
    model = times("m", lambda points: np.select([points.length_km == 3], [np.nan], 2))
    links_ = stored()(models=model).links
    assert (links_.link_id[0], np.isnan(links_.now_db[0])) == ("L002", True)


def other_data():
    """Ten links are new, one is gone and one has another fade. The new ones are twice as deep."""
    frame = bank(16)
    is_new = frame.length_km > 6
    frame["attenuation_db"] *= np.where(is_new, 2, 1) * np.where(frame.link_id == "L001", 1.5, 1)
    return frame[frame.link_id != "L000"].assign(
        latitude_deg=np.where(frame.length_km > 6, 45, np.nan)[frame.link_id != "L000"]
    )


def test_new_data_and_a_new_formula_are_reported_apart():
    result = stored()(databank=other_data(), models=times("m", 2))
    assert result.records == {
        "came": [f"L{n:03d}" for n in range(6, 16)],
        "went": ["L000"],
        "changed": ["L001"],
    }
    assert result.changes[["what", "fails"]].to_numpy().tolist() == [
        ["databank", True],
        ["predictions", True],
    ]
    assert set(result.links.link_id) == {"L002", "L003", "L004", "L005"}
    on_all = np.sqrt((4 * LN_2**2 + np.log(2 / 1.5) ** 2) / 15)
    assert (result.moved.baseline_rho_v[0], result.moved.rho_v[0]) == (0, approx(on_all))
    assert any("0.000" in finding and f"{LN_2:.3f}" in finding for finding in result.findings)


def test_new_data_alone_is_not_held_against_a_model_or_one_that_learns_from_it():
    result = stored()(databank=other_data(), models=times("m", 1))
    assert (result.changes.what.tolist(), result.links.empty) == (["databank"], True)
    assert len(result.moved) == 1
    learned = fadebench.learned("m", Linear())
    Path("b.json").unlink()
    check = stored(links(8), model=learned)
    more = pd.concat([links(8), links(2, seed=1).assign(link_id=lambda t: "new " + t.link_id)])
    assert check(databank=more, models=learned).changes.what.tolist() == ["databank"]


def test_other_options_show_the_scores_and_compare_no_points():
    result = stored()(models=times("m", 2), levels=[0.01])
    assert (result.changes.what.tolist(), result.links.empty) == (["levels"], True)
    assert result.moved.rho_v[0] == approx(LN_2)


@pytest.mark.parametrize("points", [None, "points.csv"])
@pytest.mark.parametrize("data", [bank, other_data])
def test_an_update_warns_of_what_became_worse_and_only_of_that(points, data):
    check = stored(points=points, model=times("m", 8))
    better = check(databank=data(), models=times("m", 4), update=True)
    assert (better.moved.finding[0], "worse_accepted" in codes(better.flags)) == ("improved", False)
    worse = check(databank=bank(), models=times("m", 16), update=True)
    assert worse.passed
    assert worse.flags[0].code == "worse_accepted"
    assert f"{4 * LN_2:.4g}" in worse.flags[0]
    assert check(models=times("m", 16)).passed


def test_an_update_warns_of_a_worse_model_that_new_data_hides():
    """The new links favour the factor 2, so the overall score falls."""
    frame = pd.concat([bank(2), other_data().query("length_km > 6")])
    stored(bank(2), model=times("m", 1.9))
    result = fadebench.check("b.json", databank=frame, models=times("m", 2), update=True)
    assert result.moved.finding[0] == "improved"
    assert "worse_accepted" in codes(result.flags)


@pytest.mark.parametrize("file", ["points.csv", "points.parquet"])
def test_the_points_file_is_the_same_on_every_run_and_holds_no_measurement(file):
    frame = bank(latitude_deg=47.123).assign(attenuation_db=lambda t: t.attenuation_db + 0.777)
    stored(frame, f"kept/{file}")
    first = Path("kept", file).read_bytes(), Path("b.json").read_bytes()
    check = stored(frame.iloc[::-1], points=None)  # The baseline remembers the file.
    assert (Path("kept", file).read_bytes(), Path("b.json").read_bytes()) == first
    table = stored_points.from_bytes(Path(file), first[0])
    assert set(table.select_dtypes("number").to_numpy().ravel()) == {0.01, 0.1, 10, 20}
    assert json.loads(first[1])["points"]["file"] == f"kept/{file}"
    assert check(models=times("m", 1)).passed


def test_names_stay_text_and_line_endings_may_change():
    names = dict(
        zip(bank().link_id.unique(), ["=1+1", "'=1+1", "007", "7", "-", 'a,"b'], strict=True)
    )
    frame = bank().assign(link_id=lambda t: t.link_id.map(names))
    check = stored(frame, model=times("=m", 1))
    text = Path("points.csv").read_text("utf-8")
    assert not [line for line in text.splitlines() if line.startswith("=")]
    write("points.csv", text.replace("\n", "\r\n"))
    assert check(models=times("=m", 1)).passed
    assert set(check(models=times("=m", 2)).links.link_id) == set(names.values())


@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda path: path.write_text(path.read_text() + "x")]
)
def test_points_that_are_lost_or_edited_stop_a_check_but_not_an_update(damage):
    check = partial(stored(), models=times("m", 1))
    damage(Path("points.csv"))
    with pytest.raises(InputError, match=r"points\.csv.*update=True"):
        check()
    assert check(update=True).updated
    assert check().passed


@pytest.mark.parametrize("file", ["mine.csv", "mine.parquet"])
def test_the_points_never_replace_another_file(file):
    write(file, "my,own\n1,2\n")
    with pytest.raises(InputError, match=file):
        stored(points=file)
    assert (Path(file).read_text(), Path("b.json").exists()) == ("my,own\n1,2\n", False)


@pytest.mark.parametrize("asked", [{"points": "points.csv"}, {"timings": True}, {"slower": 2}])
def test_a_check_cannot_pass_on_what_the_baseline_lacks(asked):
    with pytest.raises(InputError, match="update=True"):
        stored(points=None)(models=times("m", 1), **asked)


def test_a_base_model_that_a_released_baseline_holds_is_still_scored():
    fadebench.refit(links(4), model="lin", only=["onset_mm_h"], out="lin.json")
    check = partial(fadebench.check, "b.json", databank=links(4), coefficients="lin.json")
    check(models=["uk-ral", "lin"], update=True)  # What naming uk-ral alone used to write.
    assert (check(models="uk-ral").passed, check().passed) == (True, True)
    assert check(models="uk-ral", update=True).models == ["lin-refit", "uk-ral"]


class Clock:
    """Time that passes only as the workload and the model say. `pace` is the machine's."""

    def __init__(self, monkeypatch):
        self.now, self.pace, self.timings = 0.0, 1.0, 0
        monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: self.now))
        monkeypatch.setattr(timing, "_workload", lambda: self.spend(0.002))

    def spend(self, seconds):
        self.now += self.pace * seconds

    def model(self, *seconds):
        """It takes the first time in the gate's first timing, and so on; then the last."""
        timed = []

        def function(points):
            if len(points) > 1000 and points not in timed:
                timed.append(points)
                self.timings += 1
            self.spend(seconds[min(len(timed), len(seconds)) - 1])
            return points.rain_rate_mm_h

        return fadebench.model("m")(function)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def stored_ratio():
    return json.loads(Path("b.json").read_text())["timings"]["ratios"]["m"]


@pytest.mark.parametrize(
    ("seconds", "slower", "passes", "timings"),
    [
        ([0.010], None, True, 1),
        ([0.029], None, True, 1),
        ([0.031], None, False, 3),
        ([0.001], None, True, 1),
        ([0.1, 0.010], None, True, 2),  # Noise in the first timing.
        ([0.1, 0.1, 0.010], None, True, 3),
        ([0.021], 2, False, 3),
        ([0.1], 20, True, 1),
        ([10.0], None, False, 3),
    ],
)
def test_a_model_fails_only_if_it_is_too_slow_in_three_timings(
    clock, seconds, slower, passes, timings
):
    check = stored(points=None, model=clock.model(0.010), timings=True)
    assert stored_ratio() == 5
    clock.timings = 0
    result = check(models=clock.model(*seconds), slower=slower, allow_improvement=True)
    assert (result.passed, clock.timings) == (passes, timings)
    if not passes:
        (change,) = result.changes.itertuples()
        assert (change.what, change.baseline, change.now) == ("time", 5, approx(seconds[0] / 0.002))


def test_a_slower_machine_passes_and_a_run_that_is_interrupted_does_not_count(clock):
    check = stored(points=None, model=clock.model(0.010), timings=True)
    clock.pace = 10
    assert check(models=clock.model(0.010)).passed
    clock.pace, pauses = 1, iter([0.5, 0.5, 0.5, 0.5, 0] * 9)
    jerky = fadebench.model("m")(lambda p: clock.spend(0.01 + next(pauses)) or p.rain_rate_mm_h)
    assert timing.relative_time(jerky, sample_of(bank())) == approx(5)


def test_an_update_keeps_the_limit_and_a_like_time_and_warns_of_a_slow_one(clock):
    check = stored(points=None, model=clock.model(0.010), timings=True, slower=5)
    assert "worse_accepted" not in codes(check(models=clock.model(0.014), update=True).flags)
    assert stored_ratio() == 5
    assert check(models=clock.model(0.045)).passed
    assert "worse_accepted" in codes(check(models=clock.model(0.2), update=True).flags)
    assert stored_ratio() == 100
    check(models=clock.model(0.12), update=True)
    assert stored_ratio() == 60


@pytest.mark.parametrize("slower", [1, 0, np.nan, np.inf])
def test_a_limit_that_would_always_or_never_fail_is_refused(clock, slower):
    with pytest.raises(InputError, match="slower="):
        stored(points=None, timings=True, slower=slower)


@pytest.mark.parametrize(
    "change",
    [
        {"timings": {"slower": 3, "ratios": {"m": 0}}},
        {"timings": []},
        {"points": {"file": 1, "sha256": ""}},
    ],
)
def test_damaged_timings_or_points_are_refused(change):
    check = stored(points=None)
    write("b.json", json.dumps(json.loads(Path("b.json").read_text()) | change))
    with pytest.raises(InputError, match=r"b\.json.*update=True"):
        check(models=times("m", 1))


@pytest.mark.slow
def test_a_change_to_short_paths_names_those_links_in_under_20_lines():
    write("u.py", UNIFORM_RAIN)
    command = [sys.executable, "-m", "fadebench", "check", "b.json", "--plugin", "u.py"]
    subprocess.run([*command, "--update", "--points", "p.csv"], check=True, capture_output=True)
    write(
        "u.py", UNIFORM_RAIN.replace("return scale", "return (1 + (points.length_km < 2)) * scale")
    )
    run = subprocess.run(command, check=False, capture_output=True, text=True)
    assert run.returncode == 1
    assert len((run.stdout + run.stderr).splitlines()) < 20
    every = fadebench.load_databank("germany-2018-corrected-pooled").links
    assert [name in run.stdout for name in every.link_id] == list(every.length_km < 2)
    assert "under 2 km" in run.stdout


def test_a_new_model_does_not_hide_the_moved_links_of_the_models_after_it():
    moved = where(lambda points: points.length_km == 1)
    result = stored()(models=[times("a", 1), moved])
    assert result.links[["model", "link_id"]].to_numpy().tolist() == [["m", "L000"]]


def by_level(at_001, at_01):
    return times("m", lambda points: np.where(points.percent_time == 0.01, at_001, at_01))


@pytest.mark.parametrize(
    ("now", "finding", "level"),
    [
        (by_level(9, 2), "worse", "0.1"),  # The level that moved most is not the worst one.
        (by_level(2, 1.1), "improved", "0.01"),
        (by_level(9, np.nan), "coverage fell", "0.1"),
    ],
)
def test_a_row_has_the_overall_finding_and_the_largest_move(now, finding, level):
    (row,) = stored(points=None, model=by_level(8, 1))(models=now).moved.itertuples()
    assert (row.finding, row.level) == (finding, level)


@pytest.mark.parametrize(
    ("now", "figures"),
    [
        (by_level(2, 2), [LN_2 / 2**0.5, LN_2]),
        (by_level(1, 1.5), [0.1, 0, np.log(1.5)]),  # Better overall, but worse at 0.1 %.
        (by_level(1, np.nan), [12, 6]),
    ],
)
def test_an_update_quotes_the_overall_score_that_became_worse_or_else_a_levels(now, figures):
    flags = stored(points=None, model=by_level(2, 1))(models=now, update=True).flags
    assert numbers(notice(flags, "worse_accepted")) == approx(figures, abs=1e-4)


def test_new_data_names_the_models_that_did_not_move_and_scores_those_that_did():
    check = partial(fadebench.check, "b.json", models=[times("m", 1), times("still", 1)])
    check(databank=bank(), update=True, points="points.csv")
    now = [times("m", 2), times("still", 1)]
    *_, moved, unmoved = check(databank=other_data(), models=now).findings
    assert (named(moved, ["m", "still"]), named(unmoved, ["m", "still"])) == (["m"], ["still"])
    assert numbers(moved) == [4, 4, 4, 0, 0.693]
    (only,) = check(databank=bank(), models=now).findings
    assert (named(only, ["m", "still"]), numbers(only)) == (["m"], [6, 6])


@pytest.mark.parametrize(("points", "is_advised"), [(None, True), ("points.csv", False)])
def test_new_data_brings_advice_to_keep_the_points_unless_they_are_kept(points, is_advised):
    findings = stored(points=points)(databank=other_data(), models=times("m", 1)).findings
    assert ("points=" in findings[0]) == is_advised


def test_a_move_within_the_tolerance_is_not_called_worse_on_new_data():
    first, second = (where(lambda points, km=km: points.length_km == km) for km in (3, 4))
    frame = pd.concat([bank(), bank(7).query("length_km == 7")])
    result = stored(model=first)(databank=frame, models=second, update=True)
    assert set(result.links.link_id) == {"L002", "L003"}
    assert "worse_accepted" not in codes(result.flags)


def test_a_slow_model_is_told_by_how_much_and_an_update_keeps_a_slightly_quicker_time(clock):
    check = stored(points=None, model=clock.model(0.010), timings=True)
    (finding,) = check(models=clock.model(0.04)).findings
    assert numbers(finding) == [4, 3, 3]
    check(models=clock.model(0.008), update=True)
    assert stored_ratio() == 5


def test_the_points_file_has_four_decimals_and_the_fingerprints_of_the_release():
    frame = bank(2).assign(link_id=lambda t: t.link_id.replace("L000", "NA"))
    model = times("m", lambda points: np.where(points.length_km == 1, 1 / 3, 1e-9))
    for file in ("points.csv", "points.parquet"):
        Path("b.json").unlink(missing_ok=True)
        stored(frame, file, model)
        table = stored_points.from_bytes(Path(file), Path(file).read_bytes())
        assert list(table.link_id) == ["L001", "L001", "NA", "NA"]
        assert list(table.iloc[:, -1]) == [0.0001, 0.0001, 6.6667, 3.3333]
        # As release 0.4.0 wrote them. Other ones would make every user's record seem changed.
        assert list(table.record_sha256.unique()) == ["0e57d5a300", "350c2e2e2e"]


@pytest.mark.parametrize(("sites", "is_named"), [("aabbcd", True), ("aabcde", False)])
def test_moved_links_are_told_by_their_sites_if_those_are_at_most_two(sites, is_named):
    frame = bank(site=list(sites)).assign(length_km=[1.0, 6, 2, 5, 3, 4] * 2)
    assert bool(traits(frame, lambda points: points.link_index < 4)) == is_named


def test_a_very_slow_model_is_timed_twice_and_a_quick_one_for_its_allowed_time(clock):
    runs = []

    def taking(seconds):
        return fadebench.model("m")(lambda p: runs.append(clock.spend(seconds)) or p.rain_rate_mm_h)

    # With its two workloads a quick run takes 5 ms, and the first 11 ms, of the 150 ms allowed.
    for seconds, expected_runs in ((1.1, 2), (0.5, 6), (0.001, 29)):
        runs.clear()
        assert timing.relative_time(taking(seconds), sample_of(bank())) == approx(seconds / 0.002)
        assert len(runs) == expected_runs


@pytest.mark.parametrize(("factor", "scores_stay"), [(2, True), (3, False)])
def test_a_finding_says_so_if_predictions_moved_and_the_scores_stayed(factor, scores_stay):
    check = stored(model=where(lambda points: points.length_km == 1))
    (finding,) = check(models=where(lambda points: points.length_km == 2, factor)).findings
    assert quotes(finding, "tolerances") == scores_stay


def test_the_level_that_moved_most_goes_by_the_change_and_not_by_the_score():
    check = stored(points=None, model=by_level(8, 1))
    (row,) = check(models=by_level(7, 1.5)).moved.itertuples()
    assert (row.level, row.baseline_level_rho_v, row.level_rho_v) == ("0.1", 0, approx(np.log(1.5)))


def test_a_finding_gives_both_the_links_and_the_levels_that_moved():
    model = where(lambda points: (points.length_km < 2.5) & (points.percent_time == 0.1))
    (finding,) = stored()(models=model).findings
    assert numbers(finding) == [2, 6, 3, 0.1]


def test_the_moved_links_of_several_models_are_numbered_as_one_table():
    check = partial(fadebench.check, "b.json", databank=bank(2))
    check(models=[times("m", 1), times("n", 1)], update=True, points="points.parquet")
    moved = check(models=[times("m", 2), times("n", 2)]).links
    assert moved.model.to_dict() == {0: "m", 1: "m", 2: "n", 3: "n"}
    assert (
        pq.read_schema("points.parquet").names[-1] == pd.read_parquet("points.parquet").columns[-1]
    )


def test_points_may_be_added_to_a_baseline_that_had_none():
    check = stored(points=None)
    assert check(models=times("m", 1), update=True, points="points.csv").changes.empty
    assert len(check(models=times("m", 2)).links) == 6


def test_a_limit_is_rounded_to_tens_then_fives_then_twos():
    assert stored_points.round_number_between(1.11, 1.139) == 1.12
    assert stored_points.round_number_between(1.165, 1.195) == 1.18


def test_the_level_that_moved_most_is_never_the_overall_row():
    """With one level, that level moves exactly as far as the whole does."""
    one_level = bank().query("percent_time == 0.01")
    (row,) = stored(one_level, points=None)(models=times("m", 2)).moved.itertuples()
    assert row.level == "0.01"
