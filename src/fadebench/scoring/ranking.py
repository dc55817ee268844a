"""The ranking of models on a databank."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank.bank import Databank
from fadebench.databank.flags import data_label
from fadebench.databank.load import DEFAULT_DATABANK, Source, load_databank
from fadebench.databank.tables.options import TableOptions
from fadebench.errors import InputError, PluginError
from fadebench.files import plain
from fadebench.phrases import count, some
from fadebench.progress import track
from fadebench.registry.evaluate import Prediction, evaluate_all
from fadebench.registry.model import Model
from fadebench.registry.selection import Fitted, Names, Plugins, Selection, Settings, select_models
from fadebench.scoring import standings as rules
from fadebench.scoring.bands import groups_of
from fadebench.scoring.bootstrap import MIN_SITES, check_seed
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import SCORES, Scores
from fadebench.version import __version__

_COLUMNS = (
    *("name", "rank", *SCORES, "rho_v_low", "rho_v_high", "eps_rms_db_low", "eps_rms_db_high"),
    *("difference", "difference_low", "difference_high", "tied_with_leader"),
    *("declined", "rank_score"),
)


def with_intervals(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with each pair of `_low` and `_high` columns as one `_interval`."""
    rows: list[dict[str, Any]] = plain(frame.astype(object).where(frame.notna(), None))
    for row in rows:
        for name in [key.removesuffix("_low") for key in row if key.endswith("_low")]:
            pair = [row.pop(f"{name}_low"), row.pop(f"{name}_high")]
            row[f"{name}_interval"] = None if None in pair else pair
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """What `rank` returns.

    `table` has a row per model, best first; `levels` one per model and level; and
    `groups`, after `by`, one per group and model. `flags` must accompany any quoted
    score. `failures` names the plugins that broke, with the cause.
    """

    table: pd.DataFrame
    levels: pd.DataFrame
    groups: pd.DataFrame | None
    sites: int
    left_out: dict[str, int]
    flags: list[str]
    notes: list[str]
    failures: dict[str, str]
    options: dict[str, Any]
    _bank: Databank
    _sample: Sample
    _predictions: list[Prediction]
    _common: Bools
    _files: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        shown = self.table[["rank", "name", "n", "rho_v", "rho_v_low", "rho_v_high", "eps_rms_db"]]
        return "\n".join([shown.to_string(index=False), self.verdict, *self.flags])

    @property
    def databank(self) -> dict[str, Any]:
        """The databank's name, hash, credit and caveats."""
        return self._bank.summary()

    @property
    def data(self) -> str:
        """What kind of data this is, in a few words."""
        return data_label(self._bank) + ", map rain" * (self.options["rain"] == "map")

    @property
    def verdict(self) -> str:
        """Which model leads, by how much, and how surely."""
        ranked = self.table[self.table["rank"].notna()]
        if ranked.empty:
            return f"No model predicts {rules.MIN_COVERAGE:.0%} of the points, so none is ranked."
        first, rest = ranked.iloc[0], ranked.iloc[1:]
        text = f"{first['name']} {'leads with' if len(rest) else 'has'} rho_V {first.rho_v:.3f}"
        if self.sites >= MIN_SITES:
            text += f" (95 % interval {first.rho_v_low:.3f} to {first.rho_v_high:.3f})"
        if len(rest):
            text += f"; next is {rest.iloc[0]['name']} with {rest.iloc[0].rho_v:.3f}"
        if self.sites < MIN_SITES:
            return (
                f"{text}. With {count(self.sites, 'site')} (fewer than {MIN_SITES}) there are no "
                "intervals, and any order may be chance."
            )
        if tied := list(rest.name[rest.tied_with_leader]):
            return f"{text}. These cannot be told from the leader: {some(tied, most=20)}."
        clear = len(rest) and (rest.difference_low > 0).all()
        return f"{text}. Every other ranked model is measurably worse." if clear else f"{text}."

    def by(self, column: str) -> pd.DataFrame:
        """The ranking within each group of a column, on the same common points."""
        ranked = [p for p in self._predictions if rules.is_ranked(p)]
        groups, frames = groups_of(self._sample, column), []
        for code, label in enumerate(track(list(groups.categories), "Scoring groups")):
            within = groups.codes == code
            if ranked and (at := np.flatnonzero(within & self._common)).size:
                table, scores = rules.standings(
                    self._sample, ranked, at, self.options["seed"], within
                )
                table.insert(0, "group", label)
                frames.append(table.assign(sites=scores.sites))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["group"])

    def points(self) -> pd.DataFrame:
        """Every model's prediction at every point. `common` marks those behind the ranking."""
        sample = self._sample
        columns = ("link_id", "site", "kind", "frequency_ghz", "length_km", "tilt_deg")
        base = pd.DataFrame({name: sample.bank.column(name, sample.rows) for name in columns})
        base = base.assign(
            **{name: sample.points[name] for name in ("duration_days", "percent_time")},
            rain_rate_mm_h=sample.points.rain_rate_mm_h,
            weight=sample.weight,
            measured_db=sample.measured_db,
            common=self._common,
        )
        frames = [
            base.assign(
                model=p.model.name,
                predicted_db=p.attenuation_db,
                v=sample.v(p.attenuation_db),
                outside_range=p.model.outside(sample.points),
            )
            for p in self._predictions
        ]
        return pd.concat(frames, ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        models = {p.model.name: p for p in self._predictions}
        rows = with_intervals(self.table)
        for row in rows:
            own = self.levels[self.levels.name == row["name"]].drop(columns="name")
            row["gaps"] = {why: at.size for why, at in models[row["name"]].gaps.items()}
            row["settings"] = models[row["name"]].model.parameters
            row["levels"] = with_intervals(own)
        kept = ("options", "data", "verdict", "sites", "flags", "notes", "left_out", "failures")
        return plain(
            {"version": __version__, "databank": self.databank}
            | {name: getattr(self, name) for name in kept}
            | {
                "models": rows,
                "groups": None if self.groups is None else with_intervals(self.groups),
            }
        )


def in_sample_flag(model: Model, sample: Sample) -> str | None:
    """Say so if a model was fitted on what it is being scored on."""
    if model.training is None:
        return None
    if seen := int((model.training.links_seen(sample.bank) & sample.links).sum()):
        return f"In-sample: {model.name} was fitted on {seen:,} of these links."
    if model.training.same_source(sample.bank):
        return f"In-sample: {model.name} was fitted on data from the same measurements."
    return None


def _facts(prediction: Prediction, sample: Sample, in_sample: bool) -> dict[str, Any]:
    gaps = sorted(prediction.gaps.items(), key=lambda item: -item[1].size)
    return {
        "name": prediction.model.name,
        "coverage": rules.coverage(prediction),
        "outside_range": int(prediction.model.outside(sample.points).sum()),
        "in_sample": in_sample,
        "reason": "; ".join(f"{why} ({count(at.size, 'point')})" for why, at in gaps),
    }


def rank_predictions(
    sample: Sample,
    predictions: list[Prediction],
    selection: Selection,
    options: dict[str, Any],
    flags: Iterable[str] = (),
) -> Ranking:
    """Rank predictions that have already been made."""
    if not predictions:
        raise PluginError("No model ran. " + " ".join(selection.failures.values()))
    seed, flags = options["seed"], [*flags, *sample.flags]
    ranked = [p for p in predictions if rules.is_ranked(p)]
    common = rules.common_points(ranked, len(sample))
    if not common.any():
        raise InputError("No point is predicted by all the models. Name fewer with --models.")
    tables, levels, sites = [], [], 0
    if ranked:
        table, scores = rules.standings(sample, ranked, np.flatnonzero(common), seed)
        tables, levels, sites = [table], [scores.by_level()], scores.sites
        for row in table[table.declined > 0].itertuples():
            flags.append(
                f"{row.name} declines {count(row.declined, 'point')} that others predict. Each "
                f"counts as a tenfold error for its place ({row.rank_score:.3f}), not its rho_V."
            )
    for prediction in sorted(predictions, key=lambda p: -rules.coverage(p)):
        if prediction not in ranked:
            name, values = prediction.model.name, prediction.attenuation_db
            if (at := np.flatnonzero(common & ~np.isnan(values))).size:
                scores = Scores(sample, {name: values}, at, seed)
                tables.append(scores.overall())
                levels.append(scores.by_level())
            else:
                tables.append(pd.DataFrame({"name": [name], "n": [0]}))
    seen = {p.model.name: in_sample_flag(p.model, sample) for p in predictions}
    facts = pd.DataFrame(_facts(p, sample, bool(seen[p.model.name])) for p in predictions)
    table = pd.concat(tables).reindex(columns=_COLUMNS).merge(facts, on="name")
    table = table.astype({"rank": "Int64", "declined": "Int64", "tied_with_leader": "boolean"})
    flags += filter(None, seen.values())
    flags += [
        f"{p.model.name} was fitted on {p.model.fitted_on}"
        for p in predictions
        if p.model.training and not seen[p.model.name]
    ]
    lost = {"not predicted by every ranked model": int((~common).sum())}
    ranking = Ranking(
        table,
        pd.concat(levels, ignore_index=True) if levels else pd.DataFrame(columns=["name"]),
        None,
        sites,
        sample.left_out | (lost if not common.all() else {}),
        flags,
        [*sample.notes, *selection.notes],
        selection.failures,
        sample.options | options | {"models": [p.model.name for p in predictions]},
        sample.bank,
        sample,
        predictions,
        common,
        [*sample.bank.files, *selection.files],
    )
    return ranking if options["by"] is None else replace(ranking, groups=ranking.by(options["by"]))


def rank(
    databank: Source = DEFAULT_DATABANK,
    *,
    models: Names = None,
    levels: Iterable[float] | float | None = None,
    weights: str = "years",
    by: str | None = None,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    settings: Settings = None,
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str = "local",
    seed: int = 0,
    table: TableOptions | None = None,
) -> Ranking:
    """Rank models by rho_V on a databank: a built-in name, one or more files, or a data frame.

    `frequency_ghz` and `length_km` are (low, high) filters; `settings` maps a model's
    name to keyword arguments; `rain="map"` takes rain from the P.837-7 maps.
    """
    check_seed(seed)
    selection = select_models(models, plugins, coefficients, settings)
    choice = Choice(levels, weights, frequency_ghz, length_km, rain)
    sample = draw_sample(load_databank(databank, table), choice)
    predictions, failures = evaluate_all(selection.models, sample.points)
    selection.failures |= failures
    options = {"by": by, "seed": seed, "settings": settings or {}, "refit": False}
    return rank_predictions(sample, predictions, selection, options)
