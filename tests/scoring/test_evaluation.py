import numpy as np
from pytest import approx

from fadebench import rank
from fadebench.support.notices import Code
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
    assert ranking.verdict.endswith(f"given: worse by chance ({by_chance.difference_high:.2f}).")
    assert rank(frame, models=models[:2]).verdict.endswith("is measurably worse.")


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
