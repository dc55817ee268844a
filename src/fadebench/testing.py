"""The conformance test that every model should pass, built in or not."""

import warnings

import numpy as np

from fadebench.databank.load import load_databank
from fadebench.databank.points import Points, take_points
from fadebench.databank.simulate import simulate_links
from fadebench.registry.discovery import discover, get_model
from fadebench.registry.model import Model
from fadebench.scoring.sample import Choice, draw_sample
from fadebench.support.errors import PluginError, PluginWarning
from fadebench.support.files import PathLike

__all__ = ["check_model", "check_plugin", "simulate_links"]


def _points(model: Model, rain_factor: float = 1.0) -> Points:
    """Simulated links, moved into the model's ranges."""
    frame = simulate_links(40, seed=1)
    frame["rain_rate_mm_h"] *= rain_factor
    for name in ("frequency_ghz", "length_km"):
        low, high = model.ranges.get(name, (0, np.inf))
        if (frame[name].between(low, high)).mean() < 0.5:
            high = min(high, 3 * max(low, frame[name].min()))
            share = (frame[name] - frame[name].min()) / np.ptp(frame[name])
            frame[name] = max(low, high / 10) + share * (high - max(low, high / 10))
    low, high = model.ranges.get("percent_time", (0, np.inf))
    if not frame.percent_time.between(low, high).any():
        frame["percent_time"] *= low / frame.percent_time.min() if low > 0.1 else high / 0.1
    bank = load_databank(frame)
    return bank.points(np.arange(len(bank.rows)))


def check_model(model: Model | str) -> None:
    """Run the conformance test that every built-in model passes.

    On simulated links a model must give one finite, positive value per point within its ranges;
    give the same again; not let one link's result depend on the others or on their order; and
    predict more attenuation under heavier rain. A learned model is first trained on other such
    links.

    Parameters
    ----------
    model : Model or str
        The model, or its name.

    Raises
    ------
    AssertionError
        With the fault, if the model fails.
    """
    found = get_model(model) if isinstance(model, str) else model

    def require(condition: object, fault: str) -> None:
        if not condition:
            raise AssertionError(f"{found.name} {fault}")

    def same(one: object, other: object) -> bool:
        return np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)  # type: ignore[arg-type]

    try:
        if found.learner and not found.training:
            sample = draw_sample(load_databank(simulate_links(200)), Choice())
            found = found.learner.train(found, sample, np.ones(len(sample), bool), seed=0)
        points = _points(found)
        values, inside = found(points).copy(), ~found.outside(points)
        require(inside.any(), "has ranges that exclude every test link")
        good = np.isfinite(values) & (values > 0)
        require(good[inside].all(), "gives values that are not finite and positive in its ranges")
        require(same(found(points), values), "gives different results for the same input")
        shuffled = np.random.default_rng(0).permutation(len(points))
        for name, keep in (("order", shuffled), ("number", shuffled[:7]), ("number", shuffled[:1])):
            part = found(take_points(points, keep))
            require(same(part, values[keep]), f"depends on the {name} of the points")
        wetter = found(_points(found, rain_factor=1.2))
        require(np.nanmedian((wetter / values)[inside]) > 1, "does not rise with the rain")
    except PluginError as error:
        raise AssertionError(str(error)) from error


def check_plugin(path: PathLike) -> None:
    """Run `check_model` on every model of a plugin.

    Parameters
    ----------
    path : path or str
        A plugin file, or a folder of them; or the name of an installed package, of its entry point
        or of a module.

    Raises
    ------
    AssertionError
        With the fault, if the plugin does not load or a model fails.
    """
    with warnings.catch_warnings(action="ignore", category=PluginWarning):  # It is raised below.
        registry = discover([path])
    if failures := [why for origin, why in registry.failures.items() if origin in registry.asked]:
        raise AssertionError(" ".join(failures))
    for name, found in registry.models.items():
        if registry.origins[name] in registry.asked:
            check_model(found)
