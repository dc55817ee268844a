"""`Ranking`: the result of `rank`, with its verdict and its views by group and by point."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank.about import INTERPOLATED_CAVEAT
from fadebench.databank.bank import Databank
from fadebench.databank.flags import data_label
from fadebench.display import Part, Shown
from fadebench.files import plain
from fadebench.phrases import count, some, together
from fadebench.progress import track
from fadebench.registry.evaluate import Prediction
from fadebench.registry.trust import doubts
from fadebench.scoring import standings as rules
from fadebench.scoring.bands import groups_of
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.interval_columns import join_rank_range, with_intervals
from fadebench.scoring.sample import Sample
from fadebench.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Shown):
    """What `rank` returns.

    Attributes
    ----------
    table : DataFrame
        A row per model, best first. eps_RMS is in dB, and the scores of V have no unit.
    levels : DataFrame
        A row per model and percentage of time.
    groups : DataFrame or None
        After `by`, a row per group and model.
    sites : int
        The number of sites behind the ranking.
    left_out : dict
        The number of the databank's rows that were not scored, by reason.
    flags : list of str
        What limits the result. Quote them with any number from it.
    notes : list of str
        What was assumed or passed over.
    failures : dict
        The cause for each plugin that failed.
    options : dict
        The options in force.
    sensitivity : DataFrame or None
        If asked for, a row per assumption, with its `leader` and each model's `rank` and `rho_v`.
        `table` then has each model's `best_rank` and `worst_rank`.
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
    sensitivity: pd.DataFrame | None = None

    def _parts(self) -> list[Part]:
        scores = ["rho_v", "rho_v_low", "rho_v_high", "mean_v", "std_v", "eps_rms_db"]
        before = [name for name in ("published_rho_v", "one_factor_rho_v") if name in self.table]
        return [self.verdict, self.table[["rank", "name", "n", *scores, *before]]]

    @property
    def databank(self) -> dict[str, Any]:
        """The databank's name, hash, credit and caveats."""
        return self._bank.summary()

    @property
    def data(self) -> str:
        """What kind of data this is, in a few words."""
        label = data_label(self._bank.links)
        if INTERPOLATED_CAVEAT in self._bank.about.caveats:
            label += ", interpolated"
        return f"{label}, map rain" if self.options["rain"] == "map" else label

    @property
    def verdict(self) -> str:
        """Which model leads, by how much, and how surely."""
        leader = self._leader_in_words() + self._in_sample_in_words()
        if self.sensitivity is None or self.sensitivity.empty:
            return leader
        upsets = self.sensitivity[self.sensitivity.changes_leader]
        if upsets.empty:
            tried = count(len(self.sensitivity), "other assumption")
            return f"{leader} It stays first under all {tried}."
        others = "; ".join(f"{row.assumption} ({row.leader})" for row in upsets.itertuples())
        return f"{leader} The leader changes with: {others}."

    def _in_sample_in_words(self) -> str:
        ranked = self.table[self.table["rank"].notna()]
        if ranked.empty or not ranked.in_sample.iloc[0]:
            return ""
        text = f" But {ranked.name.iloc[0]} was fitted on this data, so its score is in-sample."
        if len(fair := ranked[~ranked.in_sample]):
            text += f" Of the others, {fair.name.iloc[0]} is first with {fair.rho_v.iloc[0]:.3f}."
        return text

    def _leader_in_words(self) -> str:
        ranked = self.table[self.table["rank"].notna()]
        if ranked.empty and any(prediction.barred for prediction in self._predictions):
            return "No model can be ranked; each one's reason is given."
        if ranked.empty:
            return f"No model predicts {rules.MIN_COVERAGE:.0%} of the points, so none is ranked."
        first, rest = ranked.iloc[0], ranked.iloc[1:]
        text = f"{first['name']} {'leads with' if len(rest) else 'has'} rho_V {first.rho_v:.3f}"
        if self.sites >= MIN_SITES:
            text += f" (95 % interval {first.rho_v_low:.3f} to {first.rho_v_high:.3f})"
        is_equal = rest["rank"] == first["rank"]
        if is_equal.any():
            text += f", equal with {together(list(rest.name[is_equal]))}"
        if len(behind := rest[~is_equal]):
            text += f"; next is {behind.iloc[0]['name']} with {behind.iloc[0].rho_v:.3f}"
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
        """Rank within each group of a column, on the same common points.

        Parameters
        ----------
        column : str
            A column of the databank. Frequency, length, rain rate and attenuation are put into
            bands.

        Returns
        -------
        DataFrame
            A row per group and model.
        """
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
        """Every model's prediction at every point. `common` marks those behind the ranking.

        Where `censored`, `measured_db` is a lower bound and `v` an upper one. After
        cross-validation, `v` is the mean over the repeats and `v_spread` its standard deviation.
        """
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
        in_sample = dict(zip(self.table.name, self.table.in_sample, strict=True))
        frames = [
            base.assign(
                model=p.model.name,
                predicted_db=p.attenuation_db,
                v=sample.v(p.attenuation_db),
                outside_range=p.model.outside(sample.points),
                censored=sample.censored,
                poorly_determined=doubts(p.model, sample.points).poorly_determined,
                in_sample=in_sample[p.model.name],
                v_spread=sample.v_weight * np.log(p.repeats.attenuation_db).std(axis=0)
                if p.repeats
                else 0.0,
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
            join_rank_range(row)
        kept = ("options", "data", "verdict", "sites", "flags", "notes", "left_out", "failures")
        return plain(
            {"version": __version__, "databank": self.databank}
            | {name: getattr(self, name) for name in kept}
            | {
                "models": rows,
                "groups": None if self.groups is None else with_intervals(self.groups),
                "sensitivity": self.sensitivity,
            }
        )
