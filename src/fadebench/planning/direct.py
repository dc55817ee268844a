"""A model as a function of arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadebench.arrays import Floats
from fadebench.databank import schema
from fadebench.databank.points import Links, Points, no_curves
from fadebench.errors import InputError
from fadebench.physics import p838
from fadebench.physics.curves import Curves
from fadebench.registry.evaluate import DRY, evaluate
from fadebench.registry.model import Model
from fadebench.registry.selection import get_model

RainCurve = Mapping[float, float]


def rain_coefficients(
    frequency_ghz: ArrayLike, polarization: ArrayLike, *, elevation_deg: ArrayLike = 0.0
) -> tuple[Floats, Floats]:
    """k and alpha of ITU-R P.838-3, for gamma = k R^alpha in dB/km. Arguments broadcast."""
    frequency = schema.checked("frequency_ghz", frequency_ghz)
    elevation = schema.checked("elevation_deg", elevation_deg)
    return p838.coefficients(frequency, schema.tilt_deg(polarization), elevation)


def shared_curve(rain_curve: RainCurve | None, count: int) -> Curves:
    """One rain curve, {percent_time: mm/h}, for each of `count` links."""
    if rain_curve is None:
        return no_curves(count)
    percent = schema.snap(schema.checked("percent_time", list(rain_curve.keys())))
    rain = schema.checked("rain_rate_mm_h", [rate for _, rate in rain_curve.items()])
    order = np.argsort(percent)
    if np.unique(percent).size < percent.size or (np.diff(rain[order]) > 0).any():
        raise InputError(
            "The rain curve must give each percentage once, and fall as the percentage rises. "
            "Give pairs of percentage and mm/h, such as 0.01: 42."
        )
    return Curves(1, np.zeros(order.size, int), percent[order], rain[order]).take(
        np.zeros(count, int)
    )


def broadcast_links(
    given: Mapping[str, ArrayLike | None], rain_curve: RainCurve | None
) -> tuple[Links, tuple[int, ...]]:
    """Links from arguments that broadcast, and their common shape."""
    arrays = {"tilt_deg": schema.tilt_deg(given["polarization"])}
    for name, values in given.items():
        if name in schema.LINK_REQUIRED or (name != "polarization" and values is not None):
            arrays[name] = schema.checked(name, np.nan if values is None else values)
    shape = _common_shape({name: array.shape for name, array in arrays.items()})
    columns = {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}
    return Links(columns, shared_curve(rain_curve, int(np.prod(shape)))), shape


def _common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"The arguments do not broadcast: {found}. For every link at every level, "
            "give the links as a column, such as frequency[:, None]."
        ) from None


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
    """The attenuation in dB exceeded for `percent_time`; NaN where there is no prediction.

    Every numeric argument broadcasts, and so does the polarization. Give the rain as
    R01, as the rate at each percentage, or as a curve {percent_time: mm/h}.
    """
    found = get_model(model) if isinstance(model, str) else model
    found = found.with_settings(**settings) if settings else found
    link = {"frequency_ghz": frequency_ghz, "length_km": length_km, "polarization": polarization}
    local = {"latitude_deg": latitude_deg, "elevation_deg": elevation_deg, "k": k, "alpha": alpha}
    links, link_shape = broadcast_links(link | local | {"r001_mm_h": r001_mm_h}, rain_curve)
    if r001_mm_h is None and rain_rate_mm_h is None and rain_curve is None:
        raise InputError("No rain was given. Give r001_mm_h, rain_rate_mm_h or rain_curve.")
    given = {"percent_time": schema.snap(schema.checked("percent_time", percent_time))}
    if rain_rate_mm_h is not None:
        given["rain_rate_mm_h"] = schema.checked(
            "rain_rate_mm_h", rain_rate_mm_h, allow_missing=True
        )
    shape = _common_shape({"the links": link_shape} | {n: a.shape for n, a in given.items()})
    index = np.broadcast_to(np.arange(len(links)).reshape(link_shape), shape).ravel()
    points = Points(
        links, index, **{n: np.broadcast_to(a, shape).ravel() for n, a in given.items()}
    )
    prediction = evaluate(found, points)
    values = prediction.with_dry()
    for reason, at in prediction.gaps.items():
        if reason != DRY and at.size == values.size and not prediction.declined.size:
            raise InputError(f"{found.name} cannot predict: {reason}. Give that input.")
    return (values if values.flags.writeable else values.copy()).reshape(shape)[()]
