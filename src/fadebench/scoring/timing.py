"""How long each model takes.

A model runs once to warm up, and then several times on fresh copies of the points, so that each run
includes the inputs that it makes the harness derive. The median is reported, since other work on
the machine only ever adds time.

The gate needs a time that moves between machines, and that a busy machine does not upset.
`relative_time` alternates short runs of the model with runs of a fixed workload, and divides the
least time of one by the least of the other. Some of so many runs escape every interruption.

The time is that of the formula alone on 8,192 of the databank's points. A slow model is timed twice
more before it fails. An update keeps a stored ratio that is within a factor of 1.5 of today's, so
noise makes no diff.
"""

import platform
import time
from collections.abc import Callable
from statistics import median

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank.load import Source, load_databank
from fadebench.databank.points import take_points
from fadebench.databank.simulate import simulate_links
from fadebench.databank.where import Where
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Plugins
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Names, Settings, select_models
from fadebench.scoring.sample import Choice, Sample, draw_sample
from fadebench.support import defaults
from fadebench.support.counts import to_records
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.version import __version__

# Enough points that the formula outweighs the call, and few enough that arrays stay in the cache
# and come from the allocator's own pool.
_TIMED_POINTS = 8192
_TIMING_S = 0.15  # Runs go on for so long, and then until there have been a few.
_MIN_RUNS = 5
_LONG_RUN_S = 1.0  # No interruption matters to a run of this length, so one is enough.
_WORKLOAD_RAIN = np.linspace(1, 100, _TIMED_POINTS)


def _workload() -> tuple[Floats, int]:
    """Work like a model's: powers and exponentials on arrays, and some plain Python.

    Baselines hold ratios to this, so it never changes.
    """
    rain = _WORKLOAD_RAIN
    values = 0.1 * rain**1.05 * np.exp(-rain / 200) / (1 + 0.02 * rain**0.5) + np.log(rain)
    return values, sum(number * number for number in range(2000))


def relative_time(model: Model, sample: Sample) -> float:
    """A model's time on a fixed number of the sample's points, over the workload's time.

    The inputs that the harness derives are worked out beforehand, so only the formula is timed.
    """
    model = _trained(model, sample)
    spread_evenly = np.arange(_TIMED_POINTS) * len(sample) // _TIMED_POINTS
    points = take_points(sample.points, spread_evenly)

    def seconds(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    start = time.perf_counter()
    model_s = [seconds(lambda: model(points))]  # The first run also derives the inputs.
    workload_s = [seconds(_workload) for _ in range(_MIN_RUNS)]
    while min(model_s) < _LONG_RUN_S or len(model_s) < 2:
        if len(model_s) > _MIN_RUNS and time.perf_counter() - start > _TIMING_S:
            break
        model_s.append(seconds(lambda: model(points)))
        # Twice, since the model has just pushed the workload's arrays out of the cache.
        workload_s += [seconds(_workload), seconds(_workload)]
    return min(model_s) / min(workload_s)


def _trained(model: Model, sample: Sample) -> Model:
    """Of a learned model, only the predictions are timed."""
    if model.learner and not model.training:
        return model.learner.train(model, sample, sample.weight > 0, seed=0)
    return model


def _seconds(model: Model, sample: Sample) -> float:
    points = take_points(sample.points, sample.weight > 0)  # A copy with nothing cached.
    start = time.perf_counter()
    model(points)
    return time.perf_counter() - start


def time_sample(
    models: list[Model], sample: Sample, repeats: int = defaults.TIMING_REPEATS
) -> pd.DataFrame:
    """A row per model, fastest first, with the run's facts in `attrs`."""
    if repeats < 1:
        raise InputError(f"Give at least 1 repeat, not {repeats}.")
    rows = []
    failures = {}
    for model in track(models, "Timing"):
        try:
            model = _trained(model, sample)
            times = [_seconds(model, sample) for _ in range(repeats + 1)][1:]
            rows.append((model.name, median(times), min(times), max(times)))
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)
    table = pd.DataFrame(rows, columns=["name", "median_s", "min_s", "max_s"])
    table = table.sort_values("median_s", ignore_index=True)
    table["points_per_s"] = len(sample) / table.median_s
    table["times_fastest"] = table.median_s / table.median_s.min()
    table.attrs = {
        "version": __version__,
        "databank": sample.bank.summary(),
        "options": {"repeats": repeats},
        "row_counts": to_records(sample.bank.row_counts),
        "points": len(sample),
        "failures": failures,
        "machine": f"{platform.machine()}, Python {platform.python_version()}",
    }
    return table


def time_models(
    databank: Source = defaults.DATABANK,
    *,
    simulate: int | None = None,
    repeats: int = defaults.TIMING_REPEATS,
    models: Names = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    where: Where = (),
    table: TableOptions | None = None,
) -> pd.DataFrame:
    """Time each model on a databank's points.

    After a warm-up, each repeat starts afresh, so it includes k, alpha and any rain fit that the
    model asks for.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    simulate : int, optional
        Use this many simulated links, at nine levels, in place of the databank.
    repeats : int
        The number of timed runs of each model.
    models : str, Model, or a list of them, optional
        The models to run. The default is all.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    DataFrame
        A row per model, fastest first, in seconds. `attrs` has the number of points, the machine
        and any failures.
    """
    if simulate is not None and not 1 <= simulate <= 5_000_000:
        raise InputError(f"Simulate from 1 to 5,000,000 links, not {simulate}.")
    selection = select_models(models, plugins, coefficients, settings)
    bank = (
        load_databank(databank, table, where=where)
        if simulate is None
        else load_databank(simulate_links(simulate))
    )
    timings = time_sample(selection.models, draw_sample(bank, Choice()), repeats)
    timings.attrs["failures"] |= selection.failures
    return timings
