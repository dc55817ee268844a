"""The tables and figures that papers on rain attenuation usually have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.fitting.result import Refit
from fadebench.registry.declarations import has_livieratos_table
from fadebench.registry.evaluate import Prediction
from fadebench.registry.model import FACTOR, Model
from fadebench.report import figures, tables
from fadebench.report.document import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Picture,
    Section,
    Table,
    number,
)
from fadebench.report.sections import FEW_LINKS, Sections
from fadebench.report.style import Canvas, picture, plain_log, short
from fadebench.scoring.censored import moments
from fadebench.scoring.groups import groups_of
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.scores import Scores
from fadebench.support.advice import advice
from fadebench.support.text import count, together

# The columns of Table 2 of Livieratos et al. 2019, in its order.
TABLE_2_MODELS = ("livieratos", "itu-p530-17", "silva-mello", "moupfouma-2009", "lin")
_HELD_OUT, _IN_SAMPLE = "livieratos-refit, held out", "livieratos-refit, in-sample"
_REFIT_LINES: dict[str, tuple[str, dict[str, Any]]] = {
    _HELD_OUT: ("Refit, held out", {"color": "#8B1A00", "marker": "o", "linestyle": "--"}),
    _IN_SAMPLE: ("Refit", {"color": "#8B1A00", "marker": "o", "linestyle": ":", "mfc": "white"}),
}
_MOST_COLUMNS = 11
_MOST_LINKS_IN_CSV = 2000
_STATISTICS = {"mean": "+z.1f", "std": ".1f", "RMS": ".1f"}
_SUMMARY = "The standard deviation divides by n, so that RMS² = mean² + std²."


class Paper:
    """`names` are the columns: the models that the user named, or else the user's own, the
    leader, and those of Livieratos's Table 2. `refit` is that model's, or why there is none."""

    def __init__(self, sections: Sections, refit: Refit | str | None) -> None:
        self.sections, self.refit = sections, refit
        self.ranking, self.sample, self.lineup = sections.ranking, sections.sample, sections.lineup
        self.at = np.flatnonzero(self.ranking.evaluation.common)
        wanted = [*self.lineup.own, *TABLE_2_MODELS, *self.lineup.ranked[:1]]
        if sections.models_named:
            wanted += self.lineup.labels
        firsts = dict.fromkeys(self.lineup.first_of[n] for n in wanted if n in self.lineup.first_of)
        scored = set(self.ranking.levels.name)
        self.names = [name for name in firsts if name in scored]
        self.headers = [self.lineup.starred(name) for name in self.names]
        self.truth = sections.figures.truth

    def section(self) -> Section:
        """Empty if no model predicts any point."""
        blocks: list[Block] = []
        if self.names:
            blocks += [*self._fitted(), *self._livieratos(), *self._rain()]
            blocks += [*self._per_cent_errors(), *self._effective_lengths()]
        wide = (tables.in_parts(b, _MOST_COLUMNS) if isinstance(b, Table) else [b] for b in blocks)
        gist = "The field's usual tables and figures. paper.tex gathers them."
        return Section("For a paper", gist, [part for parts in wide for part in parts])

    def _predicted_db(self, name: str) -> Floats:
        return self.lineup.predictions[name].attenuation_db

    def _table(
        self, name: str, caption: str, rows: list[list[str]], headers: list[str], numbers: Any
    ) -> Table:
        """`headers` are those of the columns before the models'."""
        if any(each in self.lineup.in_sample for each in self.names):
            caption += f" {tables.IN_SAMPLE_LEGEND}"
        return Table(name, caption, pd.DataFrame(rows, columns=[*headers, *self.headers]), numbers)

    def _fitted(self) -> Iterator[Block]:
        """The coefficients of each model from `--coefficients`, with the test that it had."""
        fitted = [m for m in self.ranking.evaluation.models if m.training and not m.learner]
        for index, model in enumerate(fitted, 1):
            assert model.training is not None
            caption = (
                f"The coefficients of {model.label or model.name}, fitted on "
                f"{model.training.about.get('name')}. {model.training.verdict}"
            )
            name = "coefficients" if index == 1 else f"coefficients-{index}"
            yield tables.listing(name, caption.strip(), _coefficients(model))

    def _livieratos(self) -> Iterator[Block]:
        """The layouts of Tables 1 and 2 and of Figure 1 of Livieratos et al."""
        levels = self.ranking.levels[self.ranking.levels.name.isin(self.names)]
        levels = levels.assign(in_sample=levels.name.isin(self.lineup.in_sample))
        looks = self.sections.figures.looks
        lines = {name: (self.lineup.labels[name], looks[name]) for name in self.names}
        of_refit = ""
        if isinstance(self.refit, Refit) and self.refit.evaluation is not None:
            yield _table_1(self.refit)
            _, unseen, seen = self.refit.evaluation.predictions
            was_fitted = self.refit.evaluation.common
            more = [self._by_level(_HELD_OUT, unseen, was_fitted).assign(in_sample=False)]
            more.append(self._by_level(_IN_SAMPLE, seen, was_fitted).assign(in_sample=True))
            levels, lines = pd.concat([*(m for m in more if len(m)), levels]), _REFIT_LINES | lines
            of_refit = " 'Refit' is the Livieratos model with the coefficients fitted here."
        elif self.refit is None:
            yield Paragraph(f"{advice('--refit')} adds the layout of Livieratos's Table 1.")
        levels = levels.sort_values("percent_time", kind="stable")
        lines = {name: line for name, line in lines.items() if (levels.name == name).any()}

        every, layout = (
            levels.percent_time.unique(),
            "of Livieratos et al., which is from other data",
        )
        shown = levels[levels.percent_time.isin(every[figures.levels_to_show(every.size)])]
        shown = shown.assign(name=[lines[name][0] for name in shown.name])
        order = [label for label, _ in lines.values()]
        table = tables.matrix(shown, "percent_time", "eps_rms_db", order, "table-2")
        table.cells.columns = table.cells.columns.str.removesuffix(" %")
        caption = f"eps_RMS in dB, laid out as Table 2 {layout}.{of_refit} {table.caption}"
        caption += _thinned(every.size)
        yield replace(tables.transposed(table, "% of time"), caption=caption, numbers=levels)

        seen_names = set(levels.name[levels.in_sample])
        starred = {n: (label + "*" * (n in seen_names), look) for n, (label, look) in lines.items()}

        def draw(canvas: Canvas) -> None:
            (axes,) = canvas.panels(1, 1, 3.0)
            figures.rho_by_level(canvas, axes, levels, starred)
            axes.set_ylim(0, min(axes.get_ylim()[1], max(4 * levels.rho_v.median(), 2)))

        if every.size > 1 and levels.rho_v.notna().any():
            footer = f"{self.sections.source} {tables.IN_SAMPLE_LEGEND if seen_names else ''}"
            caption = f"rho_V at each percentage, as in Figure 1 {layout}.{of_refit}"
            yield picture("figure-1", caption, draw, footer)

    def _by_level(self, name: str, prediction: Prediction, within: Any) -> pd.DataFrame:
        at = self.at[(within & ~np.isnan(prediction.attenuation_db))[self.at]]
        if not at.size:
            return pd.DataFrame()
        scores = Scores(self.sample, {name: prediction.to_score}, at)
        return scores.by_level(intervals=False)

    def _rain(self) -> Iterator[Block]:
        """The rain curve that the models were given: each distinct one, or their range."""
        points, links = self.sample.points, self.sample.bank.links
        long = pd.DataFrame({"link": points.link_index, "percent_time": points.percent_time})
        long = long.assign(rain=points.rain_rate_mm_h).dropna()
        if long.empty:
            return
        if self.sections.has_few_links:
            wide = long.pivot(index="percent_time", columns="link", values="rain")
            sharing: dict[bytes, list[int]] = {}
            for link, curve in wide.items():
                sharing.setdefault(curve.to_numpy().tobytes(), []).append(link)
            wide = wide[[group[0] for group in sharing.values()]]
            wide.columns = [", ".join(links.link_id[group]) for group in sharing.values()]
            if len(sharing) == 1:
                wide.columns = ["rain rate, mm/h"]
            caption = "The rain rate exceeded, in mm/h."
        else:
            wide = long.groupby("percent_time").rain.agg(least="min", median="median", most="max")
            caption = (
                "The rain rate exceeded, in mm/h, over the records that are scored at a level."
            )
        numbers = wide.reset_index(allow_duplicates=True)
        shown = wide.iloc[figures.levels_to_show(len(wide))]
        rows = [[f"{p:.4g}", *(number(v, ".1f") for v in own)] for p, own in shown.iterrows()]
        cells = pd.DataFrame(rows, columns=["% of time", *wide])
        yield Table("rain-curve", caption + _thinned(len(wide)), cells, numbers)
        if len(wide) > 1:
            draw = partial(_rain_figure, curves=wide, is_range=not self.sections.has_few_links)
            yield picture("rain-curve", caption, draw, self.sections.source)

    def _per_cent_error(self, name: str, at: Ints) -> Floats:
        """A row for each repeat of a held-out model, and one for any other."""
        made = self.lineup.predictions[name]
        predicted = (
            made.attenuation_db[None] if made.repeats is None else made.repeats.attenuation_db
        )
        return 100 * (predicted[:, at] / self.sample.measured_db[at] - 1)

    def _statistics(self, at: Ints) -> pd.DataFrame:
        """Each model's error in per cent, over those of the points that it predicts."""
        rows = []
        for name in self.names:
            own, mean, square = at[~np.isnan(self._predicted_db(name)[at])], np.nan, np.nan
            if own.size:
                censored, weight = self.sample.censored[own], self.sample.weight[own]
                each = [moments(e, censored, weight) for e in self._per_cent_error(name, own)]
                mean, square = np.average(np.mean(each, axis=0), axis=1, weights=weight)
            std = np.sqrt(max(square - mean**2, 0)) if own.size > 1 else np.nan
            rows.append((name, own.size, mean, std, np.sqrt(square)))
        return pd.DataFrame(rows, columns=["model", "n", *_STATISTICS])

    def _groups(self, key: Ints) -> dict[int, Ints]:
        """The common points, by a number that each point has."""
        return {
            int(k): self.at[own]
            for k, own in pd.Series(self.at).groupby(key[self.at]).indices.items()
        }

    def _per_cent_errors(self) -> Iterator[Block]:
        meaning = f"The error is 100 (predicted − {self.truth})/{self.truth}."
        if self.sample.censored[self.at].any():
            meaning += " Lower bounds enter the statistics by their likelihood."
        if gappy := [n for n in self.names if np.isnan(self._predicted_db(n)[self.at]).any()]:
            partly = together(self.lineup.labels[name] for name in gappy)
            meaning += f" The statistics of {partly} are over only the points that are predicted."
        links = self._groups(self.sample.points.link_index)
        ids = self.sample.bank.links.link_id
        by_link = {
            ids[k]: self._statistics(at) for k, at in list(links.items())[:_MOST_LINKS_IN_CSV]
        }
        if self.sections.has_few_links:
            for index, (link, at) in enumerate(links.items(), 1):
                yield self._errors_of_link(index, ids[link], at, by_link[ids[link]], meaning)
        if len(links) == 1:
            return
        levels = self._groups(self.sample.level)
        by_level = {self.sample.levels[k]: self._statistics(at) for k, at in levels.items()}
        shown = np.take(list(by_level), figures.levels_to_show(len(by_level)))
        rows = [[f"{p:.4g}", *(number(v, ".1f") for v in by_level[p].RMS)] for p in shown]
        rows += [[f"{label}, all levels", *own] for label, *own in _rows(self._statistics(self.at))]
        caption = f"RMS error in per cent, over all the links. {meaning} {_SUMMARY}"
        caption += _thinned(len(by_level))
        numbers = pd.concat(by_level, names=["percent_time"]).reset_index("percent_time")
        yield self._table("per-cent-by-level", caption, rows, ["% of time"], numbers)

        rows = [
            [f"{short(link, 30)}: {label}", *own]
            for link in list(by_link)[: 2 * FEW_LINKS]
            for label, *own in _rows(by_link[link])
        ]
        caption = f"Each link's error in per cent, over its levels. {meaning} {_SUMMARY}"
        if len(links) > 2 * FEW_LINKS:
            caption += f" These are the first {2 * FEW_LINKS} of {count(len(links), 'link')}; "
            caption += f"the CSV file has {len(by_link):,}."
        numbers = pd.concat(by_link, names=["link_id"]).reset_index("link_id")
        table = self._table("per-cent-by-link", caption, rows, ["link"], numbers)
        yield replace(table, on_page=FEW_LINKS < len(links) <= 2 * FEW_LINKS)

    def _errors_of_link(
        self, index: int, link_id: str, at: Ints, statistics: pd.DataFrame, meaning: str
    ) -> Table:
        sample, count_ = self.sample, at.size
        errors = {name: self._per_cent_error(name, at).mean(axis=0) for name in self.names}
        rows = []
        for i in figures.levels_to_show(count_):
            over, under = (">", "<") if sample.censored[at[i]] else ("", "")
            own = (under * bool(np.isfinite(e[i])) + number(e[i], "+z.1f") for e in errors.values())
            level, measured_db = sample.points.percent_time[at[i]], sample.measured_db[at[i]]
            rows.append([f"{level:.4g}", f"{over}{measured_db:.1f}", *own])
        rows += [[label, "", *own] for label, *own in _rows(statistics)]
        base = {"link_id": link_id, "percent_time": sample.points.percent_time[at]}
        base |= {"measured_db": sample.measured_db[at], "censored": sample.censored[at]}
        numbers = pd.concat(
            pd.DataFrame(base | {"model": name, "error_percent": e}) for name, e in errors.items()
        )
        caption = f"Error in per cent on {link_id}. {meaning} {_SUMMARY}{_thinned(count_)}"
        headers = ["% of time", f"{self.truth}, dB"]
        return self._table(f"per-cent-link-{index}", caption, rows, headers, numbers)

    def _effective_lengths(self) -> Iterator[Block]:
        """A/(k Rp^alpha), and that over the path's length, from the fades and from the models."""
        points, at = self.sample.points, self.sections.figures.path_factor_points()
        if not at.size:
            return
        gamma_db_km = points.k * points.rain_rate_mm_h**points.alpha
        gamma_db_km = np.where(gamma_db_km > 0, gamma_db_km, np.nan)
        fades_db = [self.sample.measured_db, *map(self._predicted_db, self.names)]
        effective_km = pd.DataFrame(np.column_stack(fades_db) / gamma_db_km[:, None]).iloc[at]
        length_km, few = points.length_km[at], self.sections.has_few_links
        group = points.link_id[at] if few else groups_of(self.sample, "length_km")[at]
        where = f"at {points.percent_time[at[0]]:.3g} %"
        where += "." if few else ", as the median in each band of length."
        if self.sample.censored.any():
            where += " Lower bounds are left out, which makes the measured values too low."
        for name, what, values, spec in (
            ("effective-length", "Effective length A/(k Rp^alpha) in km", effective_km, ".2f"),
            (
                "path-factors",
                "Path factor A/(k Rp^alpha d)",
                effective_km.div(length_km, axis=0),
                ".3f",
            ),
        ):
            values = values.set_axis([self.truth, *self.names], axis=1)
            values.insert(0, "length_km", length_km, allow_duplicates=True)
            medians = values.groupby(group, observed=True, sort=not few).median()
            rows = [
                [str(label), f"{km:.3g}", *(number(v, spec) for v in own)]
                for label, km, *own in medians.itertuples()
            ]
            first = "link" if few else "length"
            numbers = medians.rename_axis(first).reset_index(allow_duplicates=True)
            yield self._table(name, f"{what} {where}", rows, [first, "d, km", self.truth], numbers)
        if few and self.sample.levels.size > 1:
            caption = "Effective length A/(k Rp^alpha) against the rain rate."
            draw = partial(self._effective_length_figure, gamma_db_km=gamma_db_km)
            yield self.sections.picture("effective-length", caption, draw)

    def _effective_length_figure(self, canvas: Canvas, gamma_db_km: Floats) -> None:
        sample, curves = self.sample, self.sections.curves
        panels = canvas.panels(len(curves), 2 if len(curves) in (2, 4) else 3, 2.7)
        for axes, curve in zip(panels, curves, strict=True):
            at = np.flatnonzero(sample.points.link_index == curve.link.name)
            rain, gamma = sample.points.rain_rate_mm_h[at], gamma_db_km[at]
            measured_km = sample.measured_db[at] / gamma
            figures.measured_curve(
                canvas, axes, rain, measured_km, sample.censored[at], self.truth, "^"
            )
            for name in self.names:
                look = self.sections.figures.looks[name] | {"markersize": 3.5}
                line = axes.plot(rain, self._predicted_db(name)[at] / gamma, **look)[0]
                canvas.legend(short(self.lineup.starred(name)), line)
            path = axes.axhline(curve.link.length_km, color="#888888", linestyle=":", linewidth=1)
            canvas.legend("the path's length", path)
            most_km = 2.5 * np.nanmax(measured_km, initial=curve.link.length_km)
            axes.set(xlabel="Rain rate (mm/h)", ylabel="Effective length (km)")
            axes.set(
                ylim=(0, min(axes.get_ylim()[1], most_km)), title=figures.link_title(axes, curve)
            )


def _rows(statistics: pd.DataFrame) -> list[list[str]]:
    return [[s, *(number(v, spec) for v in statistics[s])] for s, spec in _STATISTICS.items()]


def _thinned(levels: int) -> str:
    shown = figures.levels_to_show(levels).size
    return f" These are {shown} of {levels:,} levels; the CSV has all." if shown < levels else ""


def _coefficients(model: Model) -> pd.DataFrame:
    if has_livieratos_table(model) and "table" in model.settings:
        rows = [[f"{level:g}", *own] for level, *own in model.settings["table"]]
        return pd.DataFrame(rows, columns=["% of time", "c1", "c2", "c3"])
    before = {FACTOR: 1.0} | replace(model, settings={}).coefficients
    rows = [[name, before.get(name), value] for name, value in model.coefficients.items()]
    return pd.DataFrame(rows, columns=["coefficient", "before", "fitted"])


def _table_1(refit: Refit) -> Table:
    own = refit.levels[refit.levels.fitted]
    cells = {"% of time": [f"{level:.4g}" for level in own.percent_time]}
    cells |= {name: [number(value, ".4f") for value in own[name]] for name in ("c1", "c2", "c3")}
    cells["R², %"] = [number(100 * value, ".1f") for value in own.r2]
    cells["points"] = [f"{n:,}" for n in own.n]
    caption = (
        "The coefficients of the effective length c1 d_ITU^c2 d^c3, laid out as Table 1 of "
        "Livieratos et al., which is from other data. R² is of the logarithms, and in-sample."
    )
    if unfitted := len(refit.levels) - len(own):
        caption += f" Too few points are at {count(unfitted, 'other level')}."
    numbers = own[["percent_time", "c1", "c2", "c3", "r2", "n"]]
    return Table("table-1", f"{caption} {refit.verdict}", pd.DataFrame(cells), numbers)


def _rain_figure(canvas: Canvas, curves: pd.DataFrame, is_range: bool) -> None:
    (axes,) = canvas.panels(1, 1, 2.8)
    if is_range:
        band = axes.fill_betweenx(curves.index, curves.least, curves.most, color="#dddddd")
        canvas.legend("median", axes.plot(curves["median"], curves.index, "o-", color="black")[0])
        canvas.legend("least to most", band)
    for (label, curve), marker in zip(() if is_range else curves.items(), "os^vD<", strict=False):
        known = curve.dropna()
        (line,) = axes.plot(known, known.index, marker=marker, color="black", mfc="white")
        if curves.shape[1] > 1:
            canvas.legend(short(label), line)
    axes.set(xlabel="Rain rate (mm/h)", ylabel="Percentage of time exceeded", xlim=(0, None))
    plain_log(axes.yaxis)


def for_latex(ranking: Ranking, blocks: Sequence[Block], paper: Section) -> list[Block]:
    """What `paper.tex` holds: the verdict, the ranking, the curves, the section, and its limits."""
    named = {(type(b), b.name): b for b in blocks if isinstance(b, Table | Picture)}
    wanted = ((Table, "ranking"), (Picture, "link-curves"))
    about = ranking.evaluation.bank.about
    return [
        Paragraph(f"{tables.extent(ranking)} {ranking.verdict}"),
        *(named[key] for key in wanted if key in named),
        *(block for block in paper.shown if not isinstance(block, Paragraph)),
        Heading("To state with these numbers"),
        Bullets([*tables.caveats(ranking), *filter(None, [about.attribution])]),
    ]
