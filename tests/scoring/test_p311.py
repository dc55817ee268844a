import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, eps_rms_db, rho_v
from messages import raises_quoting
from support import links


def test_scores_by_hand():
    # V is ln(22/20) = 0.09531 and 0.5^0.2 ln(4/5) = -0.19426; the errors are -2 and 1 dB.
    assert rho_v([22, 4], [20, 5]) == approx(0.15300, abs=1e-5)
    assert rho_v([22, 4], [20, 5], weights=[3, 1]) == approx(0.127465, abs=1e-5)
    assert eps_rms_db([22, 4], [20, 5]) == approx(2.5**0.5)
    assert eps_rms_db([22, 4], [20, 5], weights=[3, 1]) == approx((13 / 4) ** 0.5)
    assert rho_v(0.3125 * np.e, 0.3125) == approx(0.5)  # 0.3125 dB is 10 dB over 2^5.


@pytest.mark.parametrize("score", [rho_v, eps_rms_db])
@pytest.mark.parametrize("bad", [[], [0], [-1], [np.nan], [np.inf]])
def test_what_has_no_logarithm_is_refused(score, bad):
    for pair in ((bad, 5), (5, bad)):
        with pytest.raises(InputError, match="above 0 dB"):
            score(*pair)


@pytest.mark.parametrize("weights", ["years", "none"])
def test_the_public_scores_are_those_of_a_ranking(weights):
    frame = links(12).assign(duration_days=lambda rows: 200 * rows.length_km)
    ranking = fadebench.rank(frame, models="lin", weights=weights)
    points, row = ranking.points(), ranking.table.iloc[0]
    assert points.measured_db.min() < 10 < points.measured_db.max()
    years = np.maximum(points.duration_days / 365.25, 1) if weights == "years" else None
    pairs = (points.predicted_db, points.measured_db)
    assert rho_v(*pairs, weights=years) == approx(row.rho_v, rel=1e-12)
    assert eps_rms_db(*pairs, weights=years) == approx(row.eps_rms_db, rel=1e-12)


@pytest.mark.parametrize("weights", [[0, 0], [1], [[1, 1]]])
def test_weights_must_match_the_pairs_and_not_all_be_zero(weights):
    with raises_quoting("weight"):
        rho_v([22, 4], [20, 5], weights=weights)
    assert rho_v([22, 4], [20, 5], weights=[1, 0]) == approx(np.log(1.1))
