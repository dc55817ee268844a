import numpy as np
from pytest import approx

from fadebench import rank
from fadebench.support.notices import Code
from messages import named, notice, numbers
from support import codes, plain_points, times


def test_a_tie_goes_by_the_paired_difference_and_not_by_overlapping_intervals():
    v = np.random.default_rng(0).uniform(0.02, 0.5, 30)
    frame = plain_points([20.0] * 30, [20.0] * 30, v=v, other_v=1.01 * v[::-1])
    models = [
        times("leader", lambda points: np.exp(points.v)),
        times("always a little worse", lambda points: np.exp(1.03 * points.v)),
        times("worse by chance", lambda points: np.exp(points.other_v)),
    ]
    ranking = rank(frame, models=models)
    leader, by_chance, always = ranking.table.itertuples()
    assert always.rho_v_low < leader.rho_v < always.rho_v < leader.rho_v_high
    assert always.difference == approx(0.03 * np.sqrt(np.mean(v**2)))
    assert (by_chance.tied_with_leader, always.tied_with_leader) == (True, False)
    assert (by_chance.could_be_best, always.could_be_best) == (True, False)
    assert not named(ranking.verdict, [always.name])


def test_the_best_among_many_is_a_wider_set_than_each_pair_gives():
    """Of twelve equally good models, the luckiest can be significantly ahead of another."""
    v = np.random.default_rng(4).normal(0, 0.3, (12, 40))
    frame = plain_points([20.0] * 40, [20.0] * 40)
    models = [times(f"m{number}", np.exp(errors)) for number, errors in enumerate(v)]
    table = rank(frame, models=models).table
    assert table.could_be_best.all()
    assert not table.tied_with_leader.all()


def test_a_declined_point_costs_a_tenfold_error_only_if_another_model_predicts_it():
    frame = plain_points(
        [20.0] * 30, [20.0] * 30, number=np.arange(30.0), duration_days=[730.5] + [1] * 29
    )
    picky = times("picky", lambda points: np.where(points.number < 3, np.nan, 1.1))
    other = times("other", lambda points: np.where(points.number == 2, np.nan, 1.2))
    ranking = rank(frame, models=[picky, other], by="number")
    first, second = ranking.table.itertuples()
    assert (first.name, first.declined, second.declined) == ("other", 0, 2)
    # Its two points weigh 2 and 1 years, beside the 27 that both predict.
    assert second.rank_score == approx(np.sqrt(0.9 * np.log(1.1) ** 2 + 0.1 * np.log(10) ** 2))
    assert ranking.left_out == {"not predicted by every ranked model": 3}
    assert codes(ranking.flags).count(Code.POINTS_DECLINED) == 1
    assert ranking.groups.query("name == 'picky'").declined.tolist() == [2, 0, 0, 0]


def test_models_that_have_seen_the_data_come_last_in_their_own_order():
    plain_points([20.0] * 9, 20 + np.arange(9) / 9).to_csv("mine.csv", index=False)
    seen = [times(name, factor, fitted_on="mine.csv") for name, factor in (("s", 1), ("t", 1.1))]
    new = [times(name, factor) for name, factor in (("a", 1.2), ("b", 1.3), ("c", 1.4))]
    ranking = rank("mine.csv", models=[*seen, *new], by="kind")
    table = ranking.table
    assert list(zip(table.name, table["rank"], strict=True)) == list(
        zip("abcst", range(1, 6), strict=True)
    )
    assert table.could_be_best.tolist() == [True, False, False, False, False]
    assert ranking.groups.columns[:3].tolist() == ["group", "name", "rank"]
    assert numbers(ranking.verdict)[-2:] == [0.026, 0.118]


def test_one_declined_point_is_flagged():
    frame = plain_points([20.0] * 10, 20.0 + np.arange(10))
    shy = times("shy", lambda points: np.where(points.rain_rate_mm_h > 28.5, np.nan, 1))
    flag = notice(rank(frame, models=[shy, times("bold", 1)]).flags, Code.POINTS_DECLINED)
    assert (named(flag, ["shy", "bold"]), numbers(flag)[0]) == (["shy"], 1)


def test_a_leader_is_not_tied_with_one_whose_whole_interval_lies_below_it():
    """The second has the better score, but is placed behind for having seen the data."""
    plain_points([20.0] * 9, 20 + np.arange(9) / 9).to_csv("mine.csv", index=False)
    table = rank(
        "mine.csv", models=[times("new", 1.3), times("seen", 1, fitted_on="mine.csv")]
    ).table
    assert -1 < table.difference_high[1] < 0
    assert table.tied_with_leader.tolist() == [True, False]
