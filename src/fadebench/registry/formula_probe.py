"""Noticing that a model's formula has changed since its coefficients were fitted.

A fit's held-out score is true of one formula only. A hash of the source would also change with a
comment, and would miss a change in a helper file. So a coefficient file keeps a *probe* instead:
the inputs of some points, and what the fitted model predicted for them. The formula is the same as
long as the model still predicts that.

Half the points are the fit's own, spread over its lengths. The other half are those again on other
frequencies and lengths, which shows a change where the fit had no data.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fadebench.arrays import Ints
from fadebench.databank.points import WHOLE_CURVE_INPUTS, Links, Points, take_links, take_points
from fadebench.physics.curves import Curves
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model
from fadebench.support.errors import InputError, PluginError
from fadebench.support.files import plain

_OWN_POINTS = 24
_FREQUENCIES_GHZ = (6, 150)
_LENGTHS_KM = (0.2, 60)
# Solvers differ in their last digits between machines. A smaller change moves no printed score.
_TOLERANCE = 1e-4
_ALWAYS_KEPT = {"frequency_ghz", "length_km", "tilt_deg", "percent_time", "rain_rate_mm_h"}
_FROM_RAIN_CURVES = WHOLE_CURVE_INPUTS | {"r001_extrapolated"}


def make_probe(model: Model, points: Points) -> dict[str, Any]:
    """The probe of a model that was fitted on these points, as JSON holds it."""
    by_length = np.argsort(points.length_km, kind="stable")
    spread = np.linspace(0, len(points) - 1, min(len(points), _OWN_POINTS)).round().astype(int)
    own = take_points(points, by_length[spread])
    names = (evaluate(model, own).inputs | _ALWAYS_KEPT) - _FROM_RAIN_CURVES

    twice = np.tile(np.arange(len(own)), 2)
    of_links: dict[str, Any] = {}
    of_points: dict[str, Any] = {}
    for name in sorted(names):
        columns = of_links if _is_of_links(name, own.links) else of_points
        columns[name] = np.array(own[name][twice])
    of_links["length_km"][len(own) :] = np.geomspace(*_LENGTHS_KM, len(own))
    frequency_ghz = np.geomspace(*_FREQUENCIES_GHZ, len(own))
    of_links["frequency_ghz"][len(own) :] = np.random.default_rng(0).permutation(frequency_ghz)

    curves = own.links.rain_curves
    probe: dict[str, Any] = plain(
        {
            "links": of_links,
            "points": of_points,
            "rain_curve": own.link_index[twice],
            "rain_curves": [curves.link, curves.percent_time, curves.value],
        }
    )
    try:
        return probe | {"attenuation_db": plain(evaluate(model, _points_of(probe)).attenuation_db)}
    except (InputError, PluginError):  # It refuses such links, and so cannot be probed.
        return {}


def _is_of_links(name: str, links: Links) -> bool:
    return name not in ("percent_time", "rain_rate_mm_h") and hasattr(links, name)


def check_probe(probe: Mapping[str, Any]) -> None:
    """Raise one of Python's own errors if a stored probe is not whole."""
    points = _points_of(probe)
    columns = [*probe["links"].values(), *probe["points"].values(), probe["attenuation_db"]]
    if any(len(values) != len(points) for values in columns):
        raise ValueError("the columns of its formula_probe differ in length")
    np.array(probe["attenuation_db"], float)


def still_holds(probe: Mapping[str, Any], model: Model) -> bool:
    """Whether the model predicts what the probe recorded."""
    points = _points_of(probe)
    recorded_db = np.array(probe["attenuation_db"], float)
    try:
        predicted_db = evaluate(model, points).attenuation_db
    except (InputError, PluginError):  # Such as for an input that the old formula did not read.
        return False
    return bool(np.allclose(predicted_db, recorded_db, rtol=_TOLERANCE, atol=0, equal_nan=True))


def _points_of(probe: Mapping[str, Any]) -> Points:
    """Each point has a link of its own, which takes one of the rain curves."""
    curve_of_link: Ints = np.array(probe["rain_curve"], int)
    curve, percent_time, rain_mm_h = probe["rain_curves"]
    curves = Curves(
        int(curve_of_link.max()) + 1,
        np.array(curve, int),
        np.array(percent_time, float),
        np.array(rain_mm_h, float),
    )
    links = take_links(Links({}, curves), curve_of_link, **_arrays(probe["links"]))
    return Points(links, np.arange(curve_of_link.size), **_arrays(probe["points"]))


def _arrays(columns: Mapping[str, list[Any]]) -> dict[str, Any]:
    """JSON has null for NaN, and a user's column may hold text."""
    arrays = {}
    for name, values in columns.items():
        is_text = any(isinstance(value, str) for value in values)
        is_boolean = all(isinstance(value, bool) for value in values)
        arrays[name] = np.array(values, object if is_text else bool if is_boolean else float)
    return arrays
