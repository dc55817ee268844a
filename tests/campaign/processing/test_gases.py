import numpy as np
import pytest
from pytest import approx

from fadebench import InputError
from fadebench.campaign.processing.gases import gas_series_db
from fadebench.readers.weather import Weather

# ITU-R's validation example at 3 GHz, in dB/km, and the station's readings that give it.
GAMMA, READINGS = 0.00753875, (1023.223, 288.15, 58.49)


def weather(step_min, count=21):
    return Weather(100 + step_min * np.arange(count), step_min, *np.outer(READINGS, np.ones(count)))


@pytest.mark.parametrize(("step_min", "used"), [(1, 10), (5, 2), (30, 1)])
def test_the_weather_is_read_every_ten_minutes_and_joined_by_straight_lines(step_min, used):
    station = weather(step_min)
    station.humidity_percent[used] = 0  # Dry air absorbs about 7 % less.
    found = gas_series_db(station, 100 + step_min * used * np.array([0, 0.5, 1, 2]), 3, 2) / 2
    assert found[[0, 3]] == approx([GAMMA, GAMMA], rel=1e-4)
    assert found[2] == approx(0.94 * GAMMA, rel=0.01)
    assert found[1] == approx((found[0] + found[2]) / 2)


def test_gaps_are_carried_over_but_the_times_must_overlap():
    station = weather(10)
    station.pressure_hpa[3:9] = np.nan
    for minutes in ([0, 50, 100], [150, 160], [300, 400, 500]):
        assert gas_series_db(station, np.array(minutes), 3, 1) == approx(GAMMA, rel=1e-4)
    for minutes in ([0, 99], [301, 400]):
        with pytest.raises(InputError, match="weather.*signal"):
            gas_series_db(station, np.array(minutes), 3, 1)
