"""`rank --sensitivity`, and the warning of a common offset. All the data here is simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import rank
from fadebench.databank import schema
from fadebench.registry.evaluate import evaluate
from fadebench.registry.training import Training
from fadebench.scoring import sensitivity
from fadebench.scoring.verdict import offset_flags
from fadebench.support.notices import Code
from messages import named, notice, numbers, quotes, raises_quoting
from support import Linear, links, plain_points, rain_model, sample_of

RAIN = np.array([20.0, 30, 40, 50])


def times(factor):
    return fadebench.model(f"times {factor}")(lambda points: factor * points.rain_rate_mm_h)


def scores(ranking, name="rain"):
    return {row.assumption: row.rho_v[name] for row in ranking.sensitivity.itertuples()}


def test_each_assumption_by_hand():
    # With k = alpha = d = 1, an antenna of c R dB is the share c/(1 + c) of a fade.
    frame = plain_points(RAIN, RAIN, rain_integration_min=5)
    found = scores(rank(frame, models=rain_model, sensitivity=True))
    assert found == approx(
        {
            "a wet antenna of 0.1 R dB": np.log(1.1),
            "a wet antenna of 0.25 R dB": np.log(1.25),
            "rain 15 % higher": np.log(1.15),
            "rain 15 % lower": -np.log(0.85),
            "rain converted to 1 minute": np.sqrt(np.mean(np.log(0.986 * RAIN**0.038) ** 2)),
        }
    )


def test_only_the_rain_of_slow_gauges_is_converted():
    frame = plain_points(RAIN, RAIN, rain_integration_min=[1, 5, np.nan, 600])
    found = scores(rank(frame, models=rain_model, sensitivity=True))
    assert found["rain converted to 1 minute"] == approx(np.log(0.986 * 30**0.038) / 2)
    frame["rain_integration_min"] = [1, 1, np.nan, 600]
    assert "rain converted to 1 minute" not in scores(
        rank(frame, models=rain_model, sensitivity=True)
    )


def test_corrected_data_is_tried_at_its_other_gains():
    laws = {"": 0.2, "_low_gain": 0.5, "_high_gain": 0.0}
    columns = {f"wet_antenna_c{gain}": c for gain, c in laws.items()}
    columns |= {f"wet_antenna_e{gain}": 1.0 for gain in laws}
    found = scores(rank(plain_points(RAIN, RAIN, **columns), models=rain_model, sensitivity=True))
    assert found["a radar gain 0.85 times as high"] == approx(np.log(1.5 / 1.2))
    assert found["a radar gain 1.15 times as high"] == approx(np.log(1.2))
    assert not any("wet antenna" in assumption for assumption in found)


def test_padding_moves_short_records_to_rarer_levels():
    frame = plain_points([20.0] * 2, [9.0] * 2, percent_time=0.06, duration_days=[10, 3650])
    by_level = fadebench.model("level")(lambda points: 20 * 0.06 / points.percent_time)
    found = scores(rank(frame, models=by_level, weights="none", sensitivity=True), "level")
    assert found["short records padded to twice their length"] == approx(np.log(2) / 2**0.5)
    assert found["short records padded to three times their length"] == approx(np.log(3) / 2**0.5)


def test_the_rule_and_the_readings_are_those_that_options_give():
    bank, models = "germany-2018-pooled", ["livieratos", "itu-p530-17"]
    ranking = rank(bank, models=models, sensitivity=True)

    def score(name, **options):
        return rank(bank, models=models, **options).table.set_index("name").rho_v[name]

    found = scores(ranking, "livieratos")
    assert found["censored points dropped"] == approx(score("livieratos", censored="drop"))
    for reading, words in (("rp", "r at Rp"), ("ap", "P.530's Ap")):
        expected = score("livieratos", settings={"livieratos": {"d_itu": reading}})
        assert found[f"Livieratos's d_ITU from {words}"] == approx(expected)
    inner = score("itu-p530-17", settings={"itu-p530-17": {"c0_form": "inner"}})
    assert scores(ranking, "itu-p530-17")["P.530's C0 in its inner form"] == approx(inner)


def test_the_assumptions_that_change_the_leader_are_named():
    ranking = rank(plain_points(RAIN, RAIN), models=[*map(times, (1, 0.8, 0.3))], sensitivity=True)
    document = ranking.to_dict()
    assert [model["rank_range"] for model in document["models"]] == [[1, 2], [1, 2], [3, 3]]
    upsets = [row["assumption"] for row in document["sensitivity"] if row["leader"] != "times 1"]
    assert upsets == ["a wet antenna of 0.25 R dB", "rain 15 % higher"]
    assert named(ranking.verdict, ranking.sensitivity.assumption) == upsets
    assert quotes(ranking.verdict.partition(upsets[-1])[2], "times 0.8")


def test_it_runs_on_one_link_and_says_when_nothing_changes(cli):
    links(1).to_csv("one.csv", index=False)
    document = cli("rank one.csv --models lin --sensitivity --format json").json
    assert numbers(document["verdict"])[-1] == len(document["sensitivity"]) == 4
    assert not named(document["verdict"], [row["assumption"] for row in document["sensitivity"]])


def test_it_is_refused_with_a_refit():
    with raises_quoting("sensitivity=True", "rank_refitted"):
        fadebench.rank_refitted(links(9), sensitivity=True)


@pytest.mark.parametrize(("factors", "words"), [((0.5, 0.6, 0.7), "little"), ((1.5, 2, 3), "much")])
def test_a_common_offset_is_warned_of_with_the_steadiest_model(factors, words):
    wobbly = [
        fadebench.model(f"wobbly {f}")(lambda points, f=f: f * (points.rain_rate_mm_h + 3))
        for f in factors[:2]
    ]
    (warning,) = rank(plain_points(RAIN, RAIN), models=[*wobbly, times(factors[2])]).flags
    assert (warning.code, warning.level) == (Code.COMMON_OFFSET, "warning")
    assert numbers(warning)[:2] == [3, 3]
    assert named(warning, ["little", "much", "wobbly", "times"]) == [words, "times"]


def test_models_on_both_sides_give_no_warning():
    assert rank(plain_points(RAIN, RAIN), models=[*map(times, (0.5, 0.7, 1.4, 2))]).flags == []


def test_padding_takes_r01_from_the_curve_and_not_as_it_was_stated():
    curve = {"percent_time": [0.01, 0.02, 0.04, 0.1], "rain_rate_mm_h": [60.0, 30, 20, 10]}
    frame = plain_points([30.0] * 4, [0.0] * 4, duration_days=10, r001_mm_h=60.0)
    frame = frame.assign(link_id="one", site="here", **curve)
    by_r01 = fadebench.model("r01")(lambda points: points.r001_mm_h)
    found = scores(rank(frame, models=by_r01, sensitivity=True), "r01")
    # In twice the time, the 30 mm/h of 0.02 % is exceeded for 0.01 %.
    assert found["short records padded to twice their length"] == approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("days", "latitude", "nominal", "is_tried"),
    [
        (9, 45, False, True),
        (400, 45, False, False),
        (9, np.nan, False, False),
        (9, 45, True, False),
    ],
)
def test_only_short_records_at_true_places_are_carried_to_a_year(days, latitude, nominal, is_tried):
    frame = links(2).assign(duration_days=days, latitude_deg=latitude, longitude_deg=9.0)
    bank = fadebench.load_databank(frame)
    bank = replace(bank, about=replace(bank.about, nominal_coordinates=nominal))
    ranking = rank(bank, models="lin", sensitivity=True)
    said = " ".join([*ranking.sensitivity.assumption, *ranking.notes])
    assert quotes(said, "carried") == is_tried
    if is_tried:
        carried = rank(bank, models="lin", annual="map").table.rho_v.item()
        assert scores(ranking, "lin")["short records carried to the maps' annual rain"] == approx(
            carried
        )


def test_a_miscalibrated_radar_leaves_other_links_rain_alone():
    own = links(1, levels=[0.01, 0.1]).assign(attenuation_db=lambda t: 2 * t.rain_rate_mm_h)
    bank = fadebench.load_databank(["germany-2018-corrected-pooled", own])
    only_own = fadebench.model("own")(
        lambda points: np.where(points.kind == "simulated", points.rain_rate_mm_h, np.nan)
    )
    sample = sample_of(bank)
    case = sensitivity.Case(sample, [evaluate(only_own, sample.points)], 0)
    for name, gain in schema.OTHER_GAINS.items():
        ratio = (
            sensitivity._miscalibrated(case, name).sample.points.rain_rate_mm_h
            / sample.points.rain_rate_mm_h
        )
        assert ratio == approx(np.where(sample.points.kind == "simulated", 1, gain), nan_ok=True)


def test_a_model_that_needs_no_r01_does_not_hide_the_range_of_the_next():
    frame = links(3, levels=[0.03, 0.06, 0.1])
    table = rank(frame, models=["lin", "itu-p530-17"]).table.set_index("name")
    assert table.r001_rho_v_low.notna().to_dict() == {"lin": False, "itu-p530-17": True}


@pytest.mark.parametrize(
    ("biases", "way"),
    [
        ([-0.06] * 3, "little"),
        ([0.06] * 3, "much"),
        ([-0.04] * 3, ""),
        ([0.04] * 3, ""),
        ([-0.2] * 2, ""),
        ([-0.2] * 4 + [0.2], "little"),
        ([0.2] * 3 + [0], ""),
    ],
)
def test_an_offset_is_common_if_four_in_five_of_three_or_more_have_5_percent(biases, way):
    table = pd.DataFrame({"mean_v": biases, "name": "m", "rank": 1, "std_v": 0.1})
    assert [named(flag, ["little", "much"]) for flag in offset_flags(table)] == [[way]] * bool(way)


def test_padding_keeps_the_stated_r01_of_a_year_and_of_a_link_without_a_curve():
    frame = links(3, levels=[0.01, 0.03, 0.1]).assign(r001_mm_h=99.0)
    number = frame.link_id.factorize()[0]
    frame["duration_days"] = np.where(number == 0, 400, 9)
    frame.loc[number == 1, "rain_rate_mm_h"] = np.nan
    padded = sensitivity._padded(sensitivity.Case(sample_of(frame), [], 0), factor=2)
    assert (padded.sample.points.links.r001_mm_h == 99).tolist() == [True, True, False]


def only_under(most_mm_h, name="picky"):
    return fadebench.model(name)(lambda p: p.rain_rate_mm_h * (p.rain_rate_mm_h < most_mm_h))


def test_an_assumption_that_leaves_no_model_is_noted_and_the_next_is_tried():
    ranking = rank(plain_points(RAIN, RAIN), models=only_under(55), sensitivity=True)
    assert quotes(notice(ranking.notes, Code.ASSUMPTION_NOT_TRIED), 15, "higher")
    assert list(scores(ranking, "picky").values()) == approx(np.log([1.1, 1.25, 1 / 0.85]))


def test_a_model_that_an_assumption_leaves_unranked_is_named_and_loses_the_lead():
    ranking = rank(plain_points(RAIN, RAIN), models=[only_under(55), times(9)], sensitivity=True)
    assert named(notice(ranking.notes, Code.NO_PREDICTION), ranking.table.name) == ["picky"]
    assert ranking.sensitivity.changes_leader.tolist() == [False, False, True, False]


def test_a_model_that_fails_on_another_r01_keeps_its_score_and_hides_no_range():
    frame = links(1, levels=[0.03, 0.06, 0.1])
    first = []

    @fadebench.model("fragile")
    def fragile(points):
        first.append(points.r001_mm_h[0])
        assert first[-1] == first[0]
        return points.r001_mm_h

    table = rank(frame, models=[fragile, "itu-p530-17"]).table.set_index("name")
    assert table.rho_v.notna().all()
    assert table.r001_rho_v_low.notna().to_dict() == {"fragile": False, "itu-p530-17": True}


def test_a_table_of_predictions_follows_other_fades_but_not_other_rain():
    frame = plain_points(RAIN, RAIN)
    table = frame[["link_id", "percent_time"]].assign(mine=RAIN)
    ranking = rank(frame, models="mine", predictions=table, sensitivity=True)
    assert list(scores(ranking, "mine").values()) == approx(np.log([1.1, 1.25]))
    assert [quotes(n, "mine", 15) for n in ranking.notes if n.code == "assumption_not_tried"] == [
        1,
        1,
    ]


def test_dropped_bounds_are_tried_by_their_likelihood():
    frame = plain_points(RAIN * [1, 1.1, 1.2, 2], RAIN, censored=[0, 0, 0, 1])
    tried = scores(rank(frame, models=rain_model, censored="drop", sensitivity=True))
    (score,) = (score for assumption, score in tried.items() if quotes(assumption, "likelihood"))
    assert score == approx(rank(frame, models=rain_model).table.rho_v.item())


def test_padding_follows_the_levels_that_were_asked_for():
    frame = links(1, levels=[0.03, 0.06]).assign(duration_days=9)
    padded = sensitivity._padded(sensitivity.Case(sample_of(frame, levels=0.06), [], 0), factor=2)
    assert padded.sample.points.percent_time.tolist() == [0.03]
    assert padded.sample.measured_db.tolist() == [frame.attenuation_db[1]]


def test_r01_is_warned_of_only_for_the_models_that_it_moves_and_the_links_that_are_scored():
    frame = links(6, levels=[0.1, 0.3, 1])
    shorter = frame.length_km.sort_values().unique()[3]
    by_r01 = [
        fadebench.model(name)(lambda p, power=power: 3 * p.rain_rate_mm_h * p.r001_mm_h**power)
        for name, power in (("hardly", 0.001), ("much", 1))
    ]
    learned = fadebench.learned("learned", Linear())
    ranking = rank(frame, models=[learned, *by_r01], length_km=(None, shorter))
    flag = notice(ranking.flags, Code.R01_UNCERTAIN)
    assert (named(flag, ranking.table.name), quotes(flag, 4)) == (["much"], True)
    assert set(ranking.table.dropna(subset="r001_rho_v_low").name) == {"hardly", "much"}


def test_a_reading_is_not_tried_for_a_model_that_was_fitted_with_another():
    p530 = fadebench.get_model("itu-p530-17")
    fitted = replace(p530, training=Training({"name": "x"}, np.array([], np.uint64), {}))
    namesake = fadebench.model("mine")(lambda points, *, c0_form="outer": points.rain_rate_mm_h)
    is_open = [
        sensitivity._has_open_option(m, "c0_form") for m in (p530, fitted, namesake, rain_model)
    ]
    assert is_open == [True, False, False, False]


def test_the_rain_of_a_two_minute_gauge_is_converted_too():
    frame = plain_points(RAIN, RAIN, rain_integration_min=2)
    assert "rain converted to 1 minute" in scores(rank(frame, models=rain_model, sensitivity=True))


def test_the_likelihood_is_not_tried_where_no_bound_was_dropped():
    ranking = rank(plain_points(RAIN, RAIN), models=rain_model, censored="drop", sensitivity=True)
    assert not any(quotes(assumption, "likelihood") for assumption in scores(ranking))
