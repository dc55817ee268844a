"""Testing transformations: carry each link to its neighbours, and score the result.

Each link is transformed to up to ten others at its site, and the methods are ranked against what
those measured. The nearest are taken if the databank has true coordinates. Two channels of a path
are not neighbours if they share a `path_id`. Two yardsticks join the models: `unchanged`, the
link's own attenuation, and `frequency-scaling`, here also multiplied by the ratio of the lengths. A
censored point is not transformed, but counts as a lower bound for its own link.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.databank import schema
from fadebench.databank.about import data_flags
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, load_databank
from fadebench.databank.points import Points, take_links
from fadebench.databank.where import Where, choice_flags
from fadebench.databank.years import site_and_year
from fadebench.physics import p530
from fadebench.physics.geometry import position_km
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Plugins, is_consensus
from fadebench.registry.evaluate import UNSOLVED, Prediction
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Names, Settings, select_models
from fadebench.scoring.bootstrap import check_seed
from fadebench.scoring.ranking import Ranking, rank_predictions
from fadebench.scoring.sample import Choice, draw_sample
from fadebench.support import defaults, notices, quantities
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.notices import Code
from fadebench.support.quantities import Levels
from fadebench.support.text import count, listed
from fadebench.transformation.carry import FREQUENCY_SCALING, SCALING_RANGE_GHZ, invert

UNCHANGED = "unchanged"
_CANDIDATES = 50


def _pairs(bank: Databank, most: int, seed: int) -> pd.DataFrame:
    """For each link, up to `most` others at its site: the nearest, or without positions any."""
    links = bank.links.reindex(columns=["path_id", "latitude_deg", "longitude_deg"])
    site = pd.factorize(site_and_year(bank.links), sort=True)[0]
    path = pd.factorize(np.where(links.path_id.isna(), bank.links.link_id, links.path_id))[0]
    # Each site's links stand in a shuffled ring, and a link's candidates are those after it.
    order = np.lexsort((np.random.default_rng(seed).random(site.size), site))
    size = np.bincount(site)[site[order]]
    start = np.searchsorted(site[order], site[order])
    place, step = np.nonzero(np.arange(1, max(_CANDIDATES, most) + 1) < size[:, None])
    source = order[place]
    target = order[start[place] + (place - start[place] + step + 1) % size[place]]
    position = position_km(links.latitude_deg.to_numpy(), links.longitude_deg.to_numpy())
    apart = np.linalg.norm(position[source] - position[target], axis=1)
    pairs = pd.DataFrame({"source": source, "target": target, "apart_km": apart})
    if bank.about.nominal_coordinates:
        pairs["apart_km"] = np.nan
    pairs = pairs[path[source] != path[target]].sort_values("apart_km", kind="stable")
    return pairs.groupby("source").head(most).sort_values(["source", "target"], ignore_index=True)


def _pair_bank(bank: Databank, pairs: pd.DataFrame, exact: pd.DataFrame) -> Databank:
    """A record per pair, with the target's measurements at the source's `exact` levels."""
    rows = pairs.reset_index(names="pair").merge(exact, left_on="source", right_on="link")
    rows = rows[["pair", "target", "percent_time", "point"]].merge(
        bank.rows[bank.rows.attenuation_db > 0],
        left_on=["target", "percent_time"],
        right_on=["link", "percent_time"],
    )
    rows = rows.sort_values(["pair", "percent_time"], ignore_index=True).assign(
        link=lambda r: r.pair
    )
    source, target = (
        bank.links.take(pairs[end]).reset_index(drop=True) for end in ("source", "target")
    )
    links = target.assign(link_id=source.link_id + " to " + target.link_id, apart_km=pairs.apart_km)
    # The methods find their own rain; this only keeps pairs without measured rain in the sample.
    links = links.assign(length_ratio=target.length_km / source.length_km, r001_mm_h=1.0)
    return replace(
        bank, links=links, rows=rows[["link", *schema.ROW_COLUMNS, "point"]], skipped_rows=0
    )


def _prediction(model: Model, values: Floats) -> Prediction:
    missing = np.flatnonzero(~((values > 0) & (values < np.inf)))
    values[missing] = np.nan
    return Prediction(model, values, {UNSOLVED: missing} if missing.size else {}, frozenset())


def _yardsticks(source: Points, target: Points, measured_db: Floats) -> dict[str, Model]:
    """The two methods that are not models, each as a function of the pairs' points."""

    def scaled(_: Points) -> Floats:
        at_frequency = p530.scale_frequency(measured_db, source.frequency_ghz, target.frequency_ghz)
        return at_frequency * target.length_km / source.length_km

    return {
        FREQUENCY_SCALING: Model(
            FREQUENCY_SCALING, scaled, ranges={"frequency_ghz": SCALING_RANGE_GHZ}
        ),
        UNCHANGED: Model(UNCHANGED, lambda _: measured_db.copy()),
    }


def rank_transformations(
    databank: Source = defaults.NEIGHBOURS_DATABANK,
    *,
    methods: Names = None,
    neighbours: int = defaults.NEIGHBOURS,
    levels: Levels | None = None,
    weights: str = defaults.WEIGHTS,
    censored: str = defaults.CENSORED,
    by: str | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    seed: int = defaults.SEED,
    where: Where = (),
    table: TableOptions | None = None,
) -> Ranking:
    """Rank the methods of `transform` by rho_V, between links that share a site.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    methods : str, Model, or a list of them, optional
        Models; "frequency-scaling", with attenuation in proportion to length; or "unchanged", the
        neighbour's own attenuation. The default is all.
    neighbours : int
        The most neighbours that a link is carried to.
    levels : float, list of float, or "all", optional
        The percentages of time to score. The default is the data's, from 0.001 to 0.1 %.
    weights : {"years", "none"}
        Whether a record of n years counts n times, or every point once.
    censored : {"likelihood", "drop"}
        Whether a target's lower bounds enter the scores by their likelihood, or are left out.
    by : str, optional
        A column, such as "length" or "site", within whose groups to rank as well.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model beside the published one.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    seed : int
        The seed of the bootstrap and of the choice of neighbours.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Ranking
        As from `rank`, with a point for each pair of links and level.
    """
    check_seed(seed)
    if neighbours < 1:
        raise InputError(f"Give at least 1 neighbour, not {neighbours}.")
    extras = [m for m in (FREQUENCY_SCALING, UNCHANGED) if methods is None or m in listed(methods)]
    named = None if methods is None else [m for m in listed(methods) if m not in extras]
    selection = select_models(named or None, plugins, coefficients, settings)
    if methods is None:
        selection.models = [model for model in selection.models if not is_consensus(model)]
    bank = load_databank(databank, table, where=where)
    keep = ((bank.rows.attenuation_db > 0) & ~bank.rows.censored).to_numpy()
    measured, links = bank.curves("attenuation_db", keep), bank.inputs()
    pairs = _pairs(bank, neighbours, seed)
    paired = _pair_bank(bank, pairs, bank.rows[keep].assign(point=np.arange(keep.sum())))
    if paired.rows.empty:
        raise InputError(
            f"No two links of {bank.name} share a site and a measured level. Give links that see "
            "the same weather the same `site`."
        )
    sample = draw_sample(paired, Choice(levels, weights, censored=censored))
    point, pair = paired.rows.point.to_numpy()[sample.rows], sample.points.link_index
    source = Points(links, measured.link[point])
    yardsticks = _yardsticks(source, sample.points, measured.value[point])
    predictions = [
        _prediction(yardsticks[name], yardsticks[name](sample.points)) for name in extras
    ]
    details = {
        n: links[n][pairs.target] for n in (*quantities.LINK_REQUIRED, "k", "alpha", "latitude_deg")
    }
    for model in track([] if named == [] else selection.models, "Transforming"):
        try:
            solution = invert(model, links, measured, np.ones(measured.link.size, bool))
            targets = take_links(solution.links, pairs.source.to_numpy(), **details)
            predictions.append(_prediction(model, solution.carry(targets, pair, point)))
        except PluginError as error:
            selection.failures[model.name] = warn_of_failure(error)
    left_out = {}
    if not keep.all():
        left_out["censored or without a fade, and so not transformed"] = int((~keep).sum())
    involved = np.isin(np.arange(len(links)), pairs[["source", "target"]].to_numpy()[pair])
    sample = replace(sample, left_out=left_out | sample.left_out)
    options = {"by": by, "seed": seed, "settings": settings or {}, "neighbours": neighbours}
    first = notices.caveat(
        Code.TRANSFORMED,
        "Each point is one link's attenuation transformed to a neighbour at its site "
        f"({count(int(sample.links.sum()), 'pair')}). Neighbours do not see the same storms, which "
        "sets a floor under every score.",
    )
    ranking = rank_predictions(sample, predictions, selection, options)
    own = [flag for flag in ranking.flags if flag not in sample.flags]
    flags = [first, *own, *data_flags(bank.links[involved], rain=False), *choice_flags(bank)]
    return replace(ranking, flags=flags, evaluation=replace(ranking.evaluation, bank=bank))
