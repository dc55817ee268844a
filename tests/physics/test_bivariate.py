import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench.physics import bivariate
from support import LIVIERATOS_TABLE_1


def test_table_1_is_the_papers():
    printed = np.array(LIVIERATOS_TABLE_1)
    assert bivariate.checked(bivariate.TABLE_1).tolist() == printed[:, :4].tolist()
    assert list(bivariate.TABLE_1_R2) == printed[:, 4].tolist()


@pytest.mark.parametrize(
    "table",
    [
        [],
        "text",
        [[0.01, 1, 1]],
        [[0.1, 1, 1, 1], [0.01, 2, 1, 1]],
        [[0.01, 1, 1, 1], [0.01, 2, 1, 1]],
        [[0.01, 0, 1, 1]],
        [[0, 1, 1, 1]],
        [[0.01, 1, np.nan, 1]],
    ],
)
def test_a_malformed_table_is_refused(table):
    with pytest.raises(fadebench.InputError, match="percent_time, c1, c2.*c3"):
        bivariate.checked(table)


def test_coefficients_are_linear_in_ln_p_and_end_with_the_table():
    rows = bivariate.checked([[0.001, 0.5, -1, 0], [0.1, 2.5, 1, 4], [1, 1, 1, 1]])
    found = bivariate.at(rows, np.array([0.0009, 0.001, 0.01, 1, 1.1]))
    nothing = [np.nan] * 3
    expected = [nothing, [0.5, -1, 0], [1.5, 0, 2], [1, 1, 1], nothing]
    assert np.transpose(found) == approx(np.array(expected), nan_ok=True)


def test_the_three_readings_of_link_bs_effective_length():
    link = (23.0, 10.0, 42.0, 1.02137)
    level = {"percent_time": 1.0, "rain_mm_h": 2.5}
    assert bivariate.itu_length_km(*link) == approx(5.7998, abs=1e-4)
    # At 2.5 mm/h the denominator is 3.01308 * 1.07071 - 2.25726.
    assert bivariate.itu_length_km(*link, reading="rp", **level) == approx(10.3215, abs=1e-3)
    # P.530 gives this link 3.4699 dB at 1 %.
    assert bivariate.itu_length_km(*link, reading="ap", **level) == approx(
        3.4699 / (0.12864 * 2.5**1.02137), rel=1e-4
    )


def test_a_curve_that_rises_with_the_percentage_is_made_to_fall():
    levels, at_levels = np.array([0.001, 0.01, 0.1]), np.array([[40.0, 10, 2.5], [30, 5, 8]])
    link = np.array([0, 0, 0, 0, 0, 1, 1, 1])
    percent = np.array([0.0009, 0.001, 0.001**0.5, 0.1, 0.11, 0.001, 0.01, 0.1])
    expected = [np.nan, 40, 5, 2.5, np.nan, 30, 8 * 10**0.02, 8]
    found = bivariate.falling_curve(levels, at_levels, link, percent)
    assert found == approx(expected, nan_ok=True)


def test_a_falling_curve_is_straight_in_logarithms_between_neighbouring_levels():
    levels, at_levels = np.array([0.001, 0.01, 0.1]), np.array([[64.0, 16, 9]])
    between = np.sqrt(levels[:-1] * levels[1:])
    assert bivariate.falling_curve(levels, at_levels, np.zeros(2, int), between) == approx([32, 12])
