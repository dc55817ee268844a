from datetime import timedelta

import pytest
from pytest import approx

import fadebench
from fadebench import stages
from fadebench.physics import time_bases


def test_the_worst_month_by_hand():
    assert time_bases.annual_percent(0.1) == approx(0.021238, rel=1e-4)
    assert time_bases.worst_month_percent(0.021238) == approx(0.1, rel=1e-4)
    # P.530 states the law for annual percentages from 0.000016 to 3.2.
    ends = time_bases.annual_percent(time_bases.WORST_MONTH_RANGE)
    assert ends == approx([1.6e-5, 3.2], rel=0.02)


def test_a_year_has_the_minutes_that_p678_gives_it():
    assert time_bases.MINUTES_PER_YEAR == 525_960


@pytest.mark.parametrize(
    ("minutes", "a", "b"),
    [
        (1, 1, 1),
        (3, 0.993, 1.019),
        (5, 0.986, 1.038),
        (10, 0.919, 1.088),
        (15, 0.7995, 1.1385),
        (20, 0.680, 1.189),
        (30, 0.564, 1.288),
    ],
)
def test_rain_is_converted_by_the_table(minutes, a, b):
    assert stages.one_minute_rain(40.0, minutes) == approx(a * 40**b)


@pytest.mark.parametrize("minutes", [0.5, 30.5, 60])
def test_no_conversion_beyond_the_table(minutes):
    with pytest.raises(fadebench.InputError, match=rf"{minutes:g} .*\b1\b.*\b30\b"):
        stages.one_minute_rain(40.0, minutes)


def test_fades_a_year_are_those_of_p530_19():
    assert time_bases.fades_a_year([0.001, 0.01, 0.1]) == approx([2.920, 17.915, 150.027], abs=5e-4)


def test_a_year_is_365_and_a_quarter_days():
    assert timedelta(minutes=time_bases.MINUTES_PER_YEAR) == timedelta(days=365, hours=6)
