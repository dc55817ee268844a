"""The section "For a paper": what an author pastes, in the order that a paper has it.

That is the methods, the links, the coefficients, the layouts of Table 2 and Figure 1 of Livieratos
et al., the curves, and then the other tables that papers on rain attenuation usually have.

Its columns are the models that the user names; or else the user's own, the five of Livieratos's
Table 2, and the best built-in one.

- `links`: a row for each record, or for over 40 for each band of length.
- `coefficients`: for each fitted model, its final coefficients with standard errors, and their
  in-sample score beside the held-out one. For a `--coefficients` file, its values and its held-out
  score, unless the formula has changed since.
- `table-1`, `table-2`, `figure-1`: the layouts of Livieratos et al.: c1 to c3 and R² (with
  `--fit livieratos` or `--refit`), eps_RMS, and rho_V by level. The numbers are from your data, and
  not theirs.
- `curves`: measured and predicted attenuation of up to 12 links; of more, the typical one, the
  worst and those of `--link`. A held-out model has only the levels that are scored.
- `rain-curve`: each distinct rain curve, or for over six links their median and range.
- `per-cent-link-N`: for up to six links, the error 100 (Ap − Am)/Am at each level, with its mean,
  standard deviation and RMS.
- `per-cent-by-level`, `per-cent-by-link`: those statistics for each level, and for each of the
  first 2,000 links.
- `effective-length`, `path-factors`: measured and predicted, at the level nearest 0.01 %; for over
  six links, the median in each band of length.

Tables are sized for IEEEtran's 8-point Times, in one column or in both, and need the package
`booktabs`. Long names are broken over lines, and a table that is still too wide or too long becomes
several. In a class with a narrower page or a wider font they may overrun. Their labels are
`tab:NAME` and `fig:NAME`.

A letter that pdflatex lacks, such as a Cyrillic one in a link's name, is written as its Unicode
number. Figures take such letters from any installed font, and a warning says if none has them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.fitting.result import Refit
from fadebench.registry.evaluate import Prediction
from fadebench.report import figures, tables
from fadebench.report.coefficients import coefficient_tables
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
from fadebench.report.figures import FEW_LINKS
from fadebench.report.latex import to_latex_document
from fadebench.report.link_table import link_table
from fadebench.report.methods import Methods
from fadebench.report.sections import Sections
from fadebench.report.style import Canvas, Drawing, for_grey_print, plain_log, short
from fadebench.scoring.censored import moments
from fadebench.scoring.groups import groups_of
from fadebench.scoring.scores import Scores
from fadebench.support.advice import advice
from fadebench.support.text import count, together

# The columns of Table 2 of Livieratos et al. 2019, in its order.
TABLE_2_MODELS = ("livieratos", "itu-p530-17", "silva-mello", "moupfouma-2009", "lin")
_HELD_OUT, _IN_SAMPLE = "livieratos-refit, held out", "livieratos-refit, in-sample"
_REFIT_LABELS = {_HELD_OUT: "Refit, held out", _IN_SAMPLE: "Refit"}
_REFIT_LOOK = {"color": "#8B1A00"}
_FROM_OTHER_DATA = "of Livieratos et al., which is from other data."
_MAX_LINES_IN_A_COLUMN = 8
_MAX_PANELS = 12
_MOST_COLUMNS = 11
_MOST_LINKS_IN_CSV = 2000
_STATISTICS = {"mean": "+z.1f", "std": ".1f", "RMS": ".1f"}
_SUMMARY = "The standard deviation divides by n, so that RMS² = mean² + std²."


class Paper:
    """`names` are the columns: the models that the user named; or else the user's own, those of
    Livieratos's Table 2, and the best of the built-in ones. `refit` is the Livieratos model's."""

    def __init__(self, sections: Sections, refit: Refit | None) -> None:
        self.sections = sections
        self.ranking = sections.ranking
        self.sample = sections.sample
        self.lineup = sections.lineup
        self.truth = sections.figures.truth
        self.at = np.flatnonzero(self.ranking.evaluation.common)
        # Where the ranking has made that very fit, its columns and its Table 1 are here already.
        fits = self.ranking.evaluation.fits.values()
        is_repeat = refit and any(fit.model.settings == refit.model.settings for fit in fits)
        self.refit = None if is_repeat else refit

        best_rival = [name for name in self.lineup.ranked if name not in self.lineup.own][:1]
        wanted = [*self.lineup.own, *TABLE_2_MODELS, *best_rival]
        if sections.models_named:
            wanted += self.lineup.labels
        firsts = dict.fromkeys(self.lineup.first_of[n] for n in wanted if n in self.lineup.first_of)
        scored = set(self.ranking.levels.name)
        self.names = [name for name in firsts if name in scored]
        self.headers = [self.lineup.starred(name) for name in self.names]

        # A model has one look in all the paper's figures. Those with curves get the plainest.
        self._with_curves = sorted(self.lineup.picked or self.names, key=self._own_first)
        looks = {name: sections.figures.looks[name] for name in (*self._with_curves, *self.names)}
        self._looks = for_grey_print(looks | dict.fromkeys(_REFIT_LABELS, _REFIT_LOOK))

    def _own_first(self, name: str) -> bool:
        return name not in self.lineup.own

    @cached_property
    def methods(self) -> Methods:
        """The paragraph of methods, with its references."""
        return Methods(self.ranking, self.lineup, self.refit)

    def section(self) -> Section:
        """Without scores if no model predicts any point."""
        blocks: list[Block] = [
            Paragraph(f"Methods. {self.methods.to_text()}"),
            link_table(self.sample),
            *coefficient_tables(self.ranking, self.refit),
        ]
        if self.names:
            blocks += [*self._table_2(), *self._pictures("figure-1", "curves")]
            blocks += [*self._rain_table(), *self._pictures("rain-curve")]
            blocks += [*self._per_cent_errors(), *self._effective_lengths()]
            blocks += self._pictures("effective-length")
        blocks.append(Paragraph("The references, as in paper.bib. Complete any that lack details."))
        blocks.append(Paragraph(self.methods.bibliography.to_bibtex(), "code"))
        wide = (tables.in_parts(b, _MOST_COLUMNS) if isinstance(b, Table) else [b] for b in blocks)
        gist = "Methods, tables, figures and references. paper.tex gathers them."
        return Section("For a paper", gist, [part for parts in wide for part in parts])

    def latex_files(self, title: str, section: Section, others: Sequence[Block]) -> dict[str, str]:
        """`paper.tex` and its texts. It has this section, and of the `others` the ranking."""
        ranking = self.ranking
        floats = [block for block in section.shown if isinstance(block, Table | Picture)]
        standings = [b for b in others if isinstance(b, Table) and b.name == "ranking"]
        floats[1:1] = standings  # After the links.
        caveats = tables.caveats(ranking)
        texts: list[Block] = [
            Heading("Results"),
            Paragraph(f"{tables.extent(ranking)} {ranking.verdict}"),
        ]
        if caveats:
            texts += [Heading("To state with these numbers"), Bullets(caveats)]
        return {
            "paper.tex": to_latex_document(title, texts, floats),
            "methods.tex": self.methods.to_latex(),
            "paper.bib": self.methods.bibliography.to_bibtex(),
        }

    @cached_property
    def drawings(self) -> dict[str, Drawing]:
        """The figures that this ranking has for a paper, by the names of their files."""
        if not self.names:
            return {}
        drawings = {
            "figure-1": self._figure_1(),
            "curves": self._curves(),
            "rain-curve": self._rain_drawing(),
            "effective-length": self._effective_length_drawing(),
        }
        return {name: drawing for name, drawing in drawings.items() if drawing is not None}

    def _pictures(self, *names: str) -> list[Picture]:
        drawn = [name for name in names if name in self.drawings]
        return [self.sections.picture(name, self.drawings[name]) for name in drawn]

    def _predicted_db(self, name: str) -> Floats:
        return self.lineup.predictions[name].attenuation_db

    def _table(
        self,
        name: str,
        caption: str,
        note: str,
        rows: list[list[str]],
        headers: list[str],
        numbers: pd.DataFrame,
    ) -> Table:
        """`headers` are those of the columns before the models'."""
        cells = pd.DataFrame(rows, columns=[*headers, *self.headers])
        note += self.sections.legend_of(self.names)
        return Table(name, caption, cells, numbers, note=note.strip())

    @cached_property
    def _levels(self) -> pd.DataFrame:
        """Each column's scores at each level, with those of any refit first."""
        levels = self.ranking.levels[self.ranking.levels.name.isin(self.names)]
        levels = levels.assign(in_sample=levels.name.isin(self.lineup.in_sample))
        if self.refit is not None and self.refit.evaluation is not None:
            _, unseen, seen = self.refit.evaluation.predictions
            was_fitted = self.refit.evaluation.common
            of_refit = [
                self._by_level(_HELD_OUT, unseen, was_fitted).assign(in_sample=False),
                self._by_level(_IN_SAMPLE, seen, was_fitted).assign(in_sample=True),
            ]
            levels = pd.concat([*(rows for rows in of_refit if len(rows)), levels])
        return levels.sort_values("percent_time", kind="stable")

    def _columns(self) -> list[str]:
        """Those of Table 2, which are the lines of Figure 1."""
        scored = set(self._levels.name)
        return [name for name in (*_REFIT_LABELS, *self.names) if name in scored]

    def _refit_legend(self) -> str:
        text = " 'Refit' is the Livieratos model with the coefficients fitted here."
        return text if self.refit else ""

    def _table_2(self) -> Iterator[Block]:
        has_table_1 = any(len(fit.levels) for fit in self.ranking.evaluation.fits.values())
        if not (has_table_1 or self.refit):
            fit = advice("--fit livieratos")
            yield Paragraph(f"{fit} adds the layout of Livieratos's Table 1.")
        labels = _REFIT_LABELS | self.lineup.labels
        every = self._levels.percent_time.unique()
        shown = self._levels[
            self._levels.percent_time.isin(every[figures.levels_to_show(every.size)])
        ]
        shown = shown.assign(name=shown.name.map(labels))
        order = [labels[name] for name in self._columns()]
        table = tables.matrix(shown, "percent_time", "eps_rms_db", order, "table-2")
        table.cells.columns = table.cells.columns.str.removesuffix(" %")
        note = f"The layout is that of Table 2 {_FROM_OTHER_DATA}{self._refit_legend()}"
        note += f" {table.caption}".rstrip() + self.sections.legend_of(self.lineup.held_out)
        yield replace(
            tables.transposed(table, "% of time"),
            caption="eps_RMS in dB at each percentage.",
            note=note + _thinned(every.size),
            numbers=self._levels,
        )

    def _figure_1(self) -> Drawing | None:
        levels = self._levels
        if levels.percent_time.nunique() < 2 or levels.rho_v.isna().all():
            return None
        labels = {name: figures.label_of(self.lineup, name) for name in self.names}
        labels |= _REFIT_LABELS | {_IN_SAMPLE: f"{_REFIT_LABELS[_IN_SAMPLE]}*"}
        lines = {name: (labels[name], self._looks[name]) for name in self._columns()}

        def draw(canvas: Canvas) -> None:
            (axes,) = canvas.panels(1, 1, 2.2 if canvas.narrow else 3.0)
            figures.rho_by_level(canvas, axes, levels, lines)
            axes.set_ylim(0, min(axes.get_ylim()[1], max(4 * levels.rho_v.median(), 2)))

        caption = f"rho_V at each percentage.{self._refit_legend()}"
        caption += self.sections.legend_of(set(self.names) - set(self.lineup.in_sample))
        if levels.in_sample.any():
            caption += f" {tables.IN_SAMPLE_LEGEND}"
        return Drawing(draw, caption, narrow=len(lines) <= _MAX_LINES_IN_A_COLUMN)

    def _curves(self) -> Drawing | None:
        """Every link's, if a page has room for them; else those that the page has chosen."""
        curves = self.sections.curves
        links = np.flatnonzero(self.sample.links).tolist()
        if FEW_LINKS < len(links) <= _MAX_PANELS:
            curves = [figures.link_curve(self.ranking, self.lineup, link) for link in links]
        if not curves:
            return None
        looks = {name: self._looks[name] for name in self._with_curves}
        few_models = [
            curve._replace(
                predicted_db={n: db for n, db in curve.predicted_db.items() if n in looks}
            )
            for curve in curves[:_MAX_PANELS]
        ]
        draw = partial(figures.curves_figure, curves=few_models, lineup=self.lineup, looks=looks)
        caption = self.sections.curves_caption(curves) + self.sections.legend_of(looks)
        return Drawing(draw, caption, narrow=len(curves) <= 2)

    def _by_level(self, name: str, prediction: Prediction, within: Any) -> pd.DataFrame:
        at = self.at[(within & ~np.isnan(prediction.attenuation_db))[self.at]]
        if not at.size:
            return pd.DataFrame()
        scores = Scores(self.sample, {name: prediction.to_score}, at)
        return scores.by_level(intervals=False)

    @cached_property
    def _rain(self) -> pd.DataFrame:
        """The rain that the models were given, by level: each distinct curve, or their range."""
        points, links = self.sample.points, self.sample.bank.links
        long = pd.DataFrame({"link": points.link_index, "percent_time": points.percent_time})
        long = long.assign(rain=points.rain_rate_mm_h).dropna()
        if long.empty:
            return long
        if self.sections.has_few_links:
            wide = long.pivot(index="percent_time", columns="link", values="rain")
            sharing: dict[bytes, list[int]] = {}
            for link, curve in wide.items():
                sharing.setdefault(curve.to_numpy().tobytes(), []).append(link)
            wide = wide[[group[0] for group in sharing.values()]]
            wide.columns = [", ".join(links.link_id[group]) for group in sharing.values()]
            if len(sharing) == 1:
                wide.columns = ["rain rate, mm/h"]
            return wide
        return long.groupby("percent_time").rain.agg(least="min", median="median", most="max")

    def _rain_caption(self) -> str:
        over = "" if self.sections.has_few_links else ", over the records scored at each level"
        return f"The rain rate exceeded, in mm/h{over}."

    def _rain_table(self) -> Iterator[Block]:
        wide = self._rain
        if wide.empty:
            return
        numbers = wide.reset_index(allow_duplicates=True)
        shown = wide.iloc[figures.levels_to_show(len(wide))]
        rows = [[f"{p:.4g}", *(number(v, ".1f") for v in own)] for p, own in shown.iterrows()]
        cells = pd.DataFrame(rows, columns=["% of time", *wide])
        note = _thinned(len(wide)).strip()
        yield Table("rain-curve", self._rain_caption(), cells, numbers, note=note)

    def _rain_drawing(self) -> Drawing | None:
        if len(self._rain) < 2:
            return None
        draw = partial(_rain_figure, curves=self._rain, is_range=not self.sections.has_few_links)
        return Drawing(draw, self._rain_caption(), narrow=True)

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
                terms = moments(self._per_cent_error(name, own), censored, weight)
                mean, square = np.average(np.mean(terms, axis=1), axis=1, weights=weight)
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
        caption = "RMS error in per cent, over all the links."
        note = f"{meaning} {_SUMMARY}{_thinned(len(by_level))}"
        numbers = pd.concat(by_level, names=["percent_time"]).reset_index("percent_time")
        yield self._table("per-cent-by-level", caption, note, rows, ["% of time"], numbers)

        rows = [
            [f"{short(link, 30)}: {label}", *own]
            for link in list(by_link)[: 2 * FEW_LINKS]
            for label, *own in _rows(by_link[link])
        ]
        caption = "Each link's error in per cent, over its levels."
        note = f"{meaning} {_SUMMARY}"
        if len(links) > 2 * FEW_LINKS:
            note += f" These are the first {2 * FEW_LINKS} of {count(len(links), 'link')}; "
            note += f"the CSV file has {len(by_link):,}."
        numbers = pd.concat(by_link, names=["link_id"]).reset_index("link_id")
        table = self._table("per-cent-by-link", caption, note, rows, ["link"], numbers)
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
        caption = f"Error in per cent on {link_id}."
        note = f"{meaning} {_SUMMARY}{_thinned(count_)}"
        headers = ["% of time", f"{self.truth}, dB"]
        return self._table(f"per-cent-link-{index}", caption, note, rows, headers, numbers)

    def _gamma_db_km(self) -> Floats:
        points = self.sample.points
        gamma_db_km = points.k * points.rain_rate_mm_h**points.alpha
        return np.where(gamma_db_km > 0, gamma_db_km, np.nan)

    def _effective_lengths(self) -> Iterator[Block]:
        """A/(k Rp^alpha), and that over the path's length, from the fades and from the models."""
        points, at = self.sample.points, self.sections.figures.path_factor_points()
        if not at.size:
            return
        gamma_db_km = self._gamma_db_km()
        fades_db = [self.sample.measured_db, *map(self._predicted_db, self.names)]
        effective_km = pd.DataFrame(np.column_stack(fades_db) / gamma_db_km[:, None]).iloc[at]
        length_km, few = points.length_km[at], self.sections.has_few_links
        group = points.link_id[at] if few else groups_of(self.sample, "length_km")[at]
        where = f"at {points.percent_time[at[0]]:.3g} %"
        where += "." if few else ", as the median in each band of length."
        note = ""
        if self.sample.censored.any():
            note = f"Lower bounds are left out, which makes the {self.truth} values too low."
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
            headers = [first, "d, km", self.truth]
            yield self._table(name, f"{what} {where}", note, rows, headers, numbers)

    def _effective_length_drawing(self) -> Drawing | None:
        has_curves = self.sections.has_few_links and self.sample.levels.size > 1
        if not (has_curves and self.sections.figures.path_factor_points().size):
            return None
        caption = "Effective length A/(k Rp^alpha) against the rain rate."
        caption += self.sections.legend_of(self.names)
        is_small = len(self.sections.curves) <= 2 and len(self.names) <= _MAX_LINES_IN_A_COLUMN
        return Drawing(self._effective_length_figure, caption, narrow=is_small)

    def _effective_length_figure(self, canvas: Canvas) -> None:
        sample, curves = self.sample, self.sections.curves
        gamma_db_km = self._gamma_db_km()
        panels = figures.link_panels(canvas, len(curves))
        for axes, curve in zip(panels, curves, strict=True):
            at = np.flatnonzero(sample.points.link_index == curve.link.name)
            rain, gamma = sample.points.rain_rate_mm_h[at], gamma_db_km[at]
            measured_km = sample.measured_db[at] / gamma
            figures.measured_curve(
                canvas, axes, rain, measured_km, sample.censored[at], self.truth, "^"
            )
            for name in self.names:
                line = axes.plot(rain, self._predicted_db(name)[at] / gamma, **self._looks[name])[0]
                canvas.legend(figures.label_of(self.lineup, name), line)
            path = axes.axhline(curve.link.length_km, color="#888888", linestyle=":", linewidth=1)
            canvas.legend("the path's length", path)
            most_km = 2.5 * np.nanmax(measured_km, initial=curve.link.length_km)
            axes.set(xlabel="Rain rate (mm/h)", ylabel="Effective length (km)")
            axes.locator_params(axis="y", nbins=5)  # Or their width changes after the layout.
            axes.set(
                ylim=(0, min(axes.get_ylim()[1], most_km)), title=figures.link_title(axes, curve)
            )


def _rows(statistics: pd.DataFrame) -> list[list[str]]:
    return [[s, *(number(v, spec) for v in statistics[s])] for s, spec in _STATISTICS.items()]


def _thinned(levels: int) -> str:
    shown = figures.levels_to_show(levels).size
    return f" These are {shown} of {levels:,} levels; the CSV has all." if shown < levels else ""


def _rain_figure(canvas: Canvas, curves: pd.DataFrame, is_range: bool) -> None:
    (axes,) = canvas.panels(1, 1, 2.1)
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
