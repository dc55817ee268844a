"""Attenuation by gases along a link, through time."""

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.physics.gases import gas_attenuation_db
from fadebench.readers.weather import Weather
from fadebench.support.errors import InputError

GAS_STEP_MIN = 10


def gas_series_db(
    weather: Weather, minutes: Ints, frequency_ghz: float, length_km: float
) -> Floats:
    """Gases change slowly, so they are worked out every ten minutes and carried over gaps."""
    readings = (weather.pressure_hpa, weather.temperature_k, weather.humidity_percent)
    complete = np.flatnonzero(~np.isnan(readings).any(axis=0))
    used = complete[:: max(GAS_STEP_MIN // weather.step_min, 1)]
    times = weather.minutes[used]
    if not used.size or times[0] > minutes[-1] or times[-1] < minutes[0]:
        raise InputError("the weather does not overlap the signal in time")
    gas = gas_attenuation_db(frequency_ghz, length_km, *(values[used] for values in readings))
    return np.interp(minutes, times, gas)
