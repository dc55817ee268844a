"""How long each model takes.

A model runs once to warm up, and then several times on fresh copies of the points, so that each run
includes the inputs that it makes the harness derive. The median is reported, since other work on
the machine only ever adds time.
"""

import platform
import time
from statistics import median

import pandas as pd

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
            if model.learner and not model.training:  # Only its predictions are timed.
                model = model.learner.train(model, sample, sample.weight > 0, seed=0)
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
