"""Links and rain curves that are given as arguments, and not in a table."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fadebench import quantities
from fadebench.databank.points import Links, no_curves
from fadebench.errors import InputError
from fadebench.physics.curves import Curves

RainCurve = Mapping[float, float]


def shared_curve(rain_curve: RainCurve | None, count: int) -> Curves:
    """One rain curve, {percent_time: mm/h}, for each of `count` links."""
    if rain_curve is None:
        return no_curves(count)
    percent = quantities.snap(quantities.checked("percent_time", list(rain_curve.keys())))
    rain = quantities.checked("rain_rate_mm_h", [rate for _, rate in rain_curve.items()])
    order = np.argsort(percent)
    if np.unique(percent).size < percent.size or (np.diff(rain[order]) > 0).any():
        raise InputError(
            "The rain curve must give each percentage once, and fall as the percentage rises. "
            "Give pairs of percentage and mm/h, such as 0.01: 42."
        )
    one = Curves(1, np.zeros(order.size, int), percent[order], rain[order])
    return one.take(np.zeros(count, int))


def broadcast_links(
    given: Mapping[str, ArrayLike | None], rain_curve: RainCurve | None
) -> tuple[Links, tuple[int, ...]]:
    """Links from arguments that broadcast, and their common shape."""
    arrays = {"tilt_deg": quantities.tilt_deg(given["polarization"])}
    for name, values in given.items():
        if name in quantities.LINK_REQUIRED or (name != "polarization" and values is not None):
            arrays[name] = quantities.checked(name, np.nan if values is None else values)
    shape = common_shape({name: array.shape for name, array in arrays.items()})
    columns = {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}
    return Links(columns, shared_curve(rain_curve, int(np.prod(shape)))), shape


def common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape to which named arguments broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"The arguments do not broadcast: {found}. For every link at every level, "
            "give the links as a column, such as frequency[:, None]."
        ) from None
