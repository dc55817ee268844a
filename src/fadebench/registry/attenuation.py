"""`fadebench.attenuation`: a model as a function of arrays that broadcast.

The arguments that describe a link are broadcast into `Links`. The percentage and the rain rate are
then broadcast against those into `Points`, which is what every model takes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.databank.points import Links, Points, RainCurve, broadcast_links, common_shape
from fadebench.physics import p838
from fadebench.registry.discovery import get_model
from fadebench.registry.evaluate import DRY, evaluate
from fadebench.registry.model import Model
from fadebench.registry.reliability import warnings_at
from fadebench.support import notices, quantities
from fadebench.support.errors import InputError, warn


def rain_coefficients(
    frequency_ghz: ArrayLike, polarization: ArrayLike, *, elevation_deg: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """k and alpha of ITU-R P.838-3, from 1 to 1000 GHz. Arguments broadcast.

    Parameters
    ----------
    frequency_ghz : array_like
        The frequency, in GHz.
    polarization : array_like
        "H", "V", "C" (circular), or a tilt from the horizontal in degrees.
    elevation_deg : array_like
        The path's angle above the horizontal, in degrees.

    Returns
    -------
    k, alpha : ndarray
        The law gamma = k R^alpha, for gamma in dB/km and R in mm/h.

    Examples
    --------
    >>> k, alpha = fadebench.rain_coefficients(20, "H")
    >>> print(f"{k:.5f} {alpha:.4f}")
    0.09164 1.0568
    """
    frequency = quantities.checked("frequency_ghz", frequency_ghz)
    elevation = quantities.checked("elevation_deg", elevation_deg)
    return p838.coefficients(frequency, quantities.tilt_deg(polarization), elevation)


def attenuation(
    model: str | Model,
    *,
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    polarization: ArrayLike | None = None,
    percent_time: ArrayLike = 0.01,
    r001_mm_h: ArrayLike | None = None,
    rain_rate_mm_h: ArrayLike | None = None,
    rain_curve: RainCurve | None = None,
    latitude_deg: ArrayLike | None = None,
    elevation_deg: ArrayLike | None = None,
    k: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Floats:
    """The rain attenuation that a model predicts.

    Every numeric argument broadcasts, and so does the polarization. Give the rain in whichever of
    the three forms the model needs.

    Parameters
    ----------
    model : str or Model
        The model, such as "itu-p530-17".
    frequency_ghz : array_like
        The frequency, in GHz.
    length_km : array_like
        The path's length, in km.
    polarization : array_like
        "H", "V", "C" (circular), or a tilt from the horizontal in degrees.
    percent_time : array_like
        The percentage of an average year.
    r001_mm_h : array_like, optional
        The rain rate exceeded for 0.01 % of the time, in mm/h.
    rain_rate_mm_h : array_like, optional
        The rain rate exceeded for `percent_time`, in mm/h.
    rain_curve : dict, optional
        Rain rates in mm/h by percentage of time, the same for every link.
    latitude_deg : array_like, optional
        The latitude in degrees north, which P.530-13 needs.
    elevation_deg : array_like, optional
        The path's angle above the horizontal, in degrees.
    k : array_like, optional
        A local k in place of P.838-3's, for gamma in dB/km and R in mm/h.
    alpha : array_like, optional
        A local alpha in place of P.838-3's.
    settings : dict, optional
        Keyword arguments of the model.

    Returns
    -------
    ndarray or float
        The attenuation in dB that is exceeded for `percent_time`; NaN where there is no prediction.

    Examples
    --------
    >>> link = {"length_km": 10, "polarization": "H", "r001_mm_h": 42}
    >>> fadebench.attenuation("itu-p530-17", frequency_ghz=[15, 23], **link).round(2)
    array([18.31, 33.88])
    """
    if isinstance(model, str):
        model = get_model(model)
    if settings:
        model = model.with_settings(**settings)
    details = {
        "frequency_ghz": frequency_ghz,
        "length_km": length_km,
        "polarization": polarization,
        "latitude_deg": latitude_deg,
        "elevation_deg": elevation_deg,
        "k": k,
        "alpha": alpha,
        "r001_mm_h": r001_mm_h,
    }
    links, link_shape = broadcast_links(details, rain_curve)
    if r001_mm_h is None and rain_rate_mm_h is None and rain_curve is None:
        raise InputError("No rain was given. Give r001_mm_h, rain_rate_mm_h or rain_curve.")
    points, shape = _broadcast_points(links, link_shape, percent_time, rain_rate_mm_h)
    prediction = evaluate(model, points)
    for reason, positions in prediction.gaps.items():
        # NaN everywhere for want of an input is a slip in the call, not an answer.
        if reason != DRY and positions.size == len(points) and not prediction.declined.size:
            raise InputError(f"{model.name} cannot predict: {reason}. Give that input.")
    for notice in warnings_at(model, points):
        warn(notice.removeprefix(notices.WARNING_PREFIX))  # Python prints its own "Warning: ".
    values = prediction.with_dry()
    if not values.flags.writeable:  # The model returned one of its read-only inputs.
        values = values.copy()
    return values.reshape(shape)[()]  # Scalar arguments give a scalar.


def _broadcast_points(
    links: Links,
    link_shape: tuple[int, ...],
    percent_time: ArrayLike,
    rain_rate_mm_h: ArrayLike | None,
) -> tuple[Points, tuple[int, ...]]:
    """Links stay apart from levels, so that k and alpha are worked out once for each link."""
    given = {"percent_time": quantities.snap(quantities.checked("percent_time", percent_time))}
    if rain_rate_mm_h is not None:
        rain = quantities.checked("rain_rate_mm_h", rain_rate_mm_h, allow_missing=True)
        given["rain_rate_mm_h"] = rain
    shapes = {name: values.shape for name, values in given.items()}
    shape = common_shape({"the links": link_shape} | shapes)
    link_index = np.broadcast_to(np.arange(len(links)).reshape(link_shape), shape).ravel()
    per_point = {name: np.broadcast_to(values, shape).ravel() for name, values in given.items()}
    return Points(links, link_index, **per_point), shape
