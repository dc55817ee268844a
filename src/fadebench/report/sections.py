"""The content of a report on one databank, section by section.

- For up to six links, the page starts with their measured and predicted curves, and a table of the
  errors.
- Models that predict exactly the same on this data share one row, such as "ITU-R P.530-17/18/19".
  Tables and figures use the models' labels, and a star marks one that is in-sample. One that is
  scored on sites held out of its fit is labelled "(held out)".
- Every caption names the data, and says if it is simulated, pooled or short of a year.
- An interval that says nothing is given as "too wide", and figures leave out its line. That is one
  of rho_V, c1 or `overall_factor` whose ends differ more than 25-fold, or one of a difference that
  holds zero and spans more than 2. CSV and JSON keep the numbers.
- Figures draw the three leaders, P.530-17 and your own models in colour, and the others in grey. If
  you name up to six models with `--models`, all are in colour. A link's curves show every model
  that you name.
- A score that rests on fewer than five exact points is never marked as the best, and is grey and
  italic beside those that do not.
- The page tries other assumptions by itself up to 2,000 points, or 300 with `--fit`, which must be
  repeated for each. Beyond that, or with a learned model, it says that it has not; give
  `--sensitivity`.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from fadebench.fitting.result import Refit
from fadebench.registry.declarations import is_like_p530
from fadebench.registry.model import Model
from fadebench.report import figures, tables
from fadebench.report.document import (
    Block,
    Bullets,
    Opening,
    Paragraph,
    Picture,
    Section,
    Table,
    span,
)
from fadebench.report.figures import FEW_LINKS
from fadebench.report.style import Drawing, picture
from fadebench.report.tables import Lineup
from fadebench.scoring.ranking import Ranking
from fadebench.support.advice import advice
from fadebench.support.text import count, percentages, some, together
from fadebench.version import __version__

_SHORT_LINKS = "under 2 km"
_MOST_COLUMNS, _MOST_GROUPS = 13, 8
_MOST_CURVE_MODELS = 14


class Sections:
    """Each public method gives one part of the page.

    `named` are links that the user wants drawn, by position. With `models_named`, the user chose
    the models, and so wants to see each of them.
    """

    def __init__(self, ranking: Ranking, named: list[int], models_named: bool) -> None:
        self.ranking, self.sample = ranking, ranking.evaluation.sample
        self.models_named = models_named
        self.lineup = Lineup(ranking, for_print=True)
        self.figures = figures.Figures(ranking, self.lineup)
        self.source = f"Data: {self.sample.bank.name}; {ranking.data}."
        self.has_few_links = self.sample.links.sum() <= FEW_LINKS
        self._is_ranked = bool(self.lineup.ranked)
        self._in_colour = list(self.lineup.labels)[:_MOST_CURVE_MODELS]
        if not models_named and self._is_ranked:
            self._in_colour = self.lineup.picked
        roles = dict.fromkeys(self.sample.links.nonzero()[0].tolist(), "")
        if not self.has_few_links:
            roles = figures.notable_links(ranking, self.lineup) if self._is_ranked else {}
        self.curves = [
            figures.link_curve(ranking, self.lineup, link, role)
            for link, role in (roles | dict.fromkeys(named, "")).items()
        ]

    def picture(
        self, name: str, drawing: Drawing | None = None, *, on_page: bool = True
    ) -> Picture:
        """One of `drawings`, or another, under a caption that names its data."""
        drawing = drawing or self.drawings[name]
        captioned = drawing._replace(caption=f"{drawing.caption} {self.source}")
        return picture(name, captioned, on_page=on_page)

    def legend_of(self, names: Collection[str]) -> str:
        """What the marks on these models' labels mean, to follow a caption."""
        legend = ""
        if any(name in names for name in self.lineup.held_out):
            legend += f" {tables.HELD_OUT_LEGEND}"
        if any(name in names for name in self.lineup.in_sample):
            legend += f" {tables.IN_SAMPLE_LEGEND}"
        return legend

    @cached_property
    def drawings(self) -> dict[str, Drawing]:
        """The figures that this ranking has, by the names of their files."""
        drawings = self._score_drawings() if self._is_ranked else {}
        if self.curves:
            drawings["link-curves"] = self._curves_drawing()
        return drawings

    def _score_drawings(self) -> dict[str, Drawing]:
        plots = self.figures
        of_all = self.legend_of(self.lineup.ranked)
        of_picked = self.legend_of(self.lineup.picked)
        ranking = "Every ranked model on the same points."
        if self.ranking.table.rho_v_low.notna().any():
            ranking += " The lines are 95 % intervals."
        scatter = "A perfect model lies on the line."
        if plots.is_off_scale():
            scatter += " Points beyond the axes are drawn at the edge."
        if plots.common.size > figures.MOST_DOTS:
            scatter += f" A random {figures.MOST_DOTS:,} points are drawn."
        drawings = {
            "ranking": Drawing(plots.standings, ranking + of_all),
            "rho-by-level": Drawing(plots.by_level, f"rho_V at each percentage.{of_picked}"),
            "bias": Drawing(plots.bias, f"A model left of zero predicts too little.{of_all}"),
            "predicted-measured": Drawing(plots.scatter, scatter + of_picked),
        }
        at = plots.path_factor_points()
        if at.size:
            caption = (
                f"Path factor A/(k Rp^alpha d) at {self.sample.points.percent_time[at[0]]:.3g} %. "
                f"The line varies the length of a link with middling frequency and rain.{of_picked}"
            )
            if self.ranking.evaluation.fits.keys() & self.lineup.picked:
                caption += " A fitted model's line has its final coefficients, and is in-sample."
            drawings["path-factor"] = Drawing(plots.path_factor, caption)
        return drawings

    def opening(self) -> Opening:
        """The first screen: the verdict, how far it can be trusted, and one figure."""
        ranking = self.ranking
        every = [*tables.caveats(ranking), *ranking.notes]
        urgent: list[str] = [notice for notice in every if tables.is_urgent(notice)]
        steadiness = tables.steadiness(ranking) or self._why_no_assumptions()
        lines = [tables.extent(ranking), steadiness, *ranking.failures.values()]
        if more := len(every) - len(urgent):
            urgent.append(f"The section Caveats has {count(more, 'more thing')} to know.")
        figure = None
        if self.has_few_links or self._is_ranked:
            figure = self.picture("link-curves" if self.has_few_links else "ranking")
        return Opening(
            replace(ranking, sensitivity=None).verdict,
            "rho_V is the score of ITU-R P.311. Lower is better, and 0.2 is a typical error of "
            "about 20 %.",
            [line for line in (*lines, *urgent) if line],
            figure,
        )

    def scores(self) -> Iterator[Section]:
        """The sections that there is something to say in, the most wanted first."""
        if self.has_few_links:
            yield self._few_links()
        if self._is_ranked:
            yield self._standings()
        yield self._caveats()
        if not self._is_ranked:
            return
        yield self._sensitivity()
        if self.ranking.table.n_censored.iloc[0]:
            yield self._lower_bounds()
        yield from (self._levels(), self._strengths(), self._predictions())

    def curves_caption(self, curves: list[figures.LinkCurve]) -> str:
        """What some links' curves show, and how those links were chosen."""
        caption = f"{self.figures.truth.capitalize()} and predicted attenuation."
        if any(curve.role for curve in curves):
            leader = self.lineup.order[0]
            caption += f" The typical and the worst record are chosen by the error of {leader}."
        return caption

    def _curves_drawing(self) -> Drawing:
        drawn = {name for curve in self.curves for name in curve.predicted_db}
        caption = self.curves_caption(self.curves)
        if grey := len(drawn - {*self._in_colour}):
            caption += f" The grey lines are {count(grey, 'other model')}."
        looks = {name: self.figures.looks[name] for name in self._in_colour}
        draw = partial(figures.curves_figure, curves=self.curves, lineup=self.lineup, looks=looks)
        return Drawing(draw, caption + self.legend_of(drawn & {*looks}))

    def _link_tables(self, curves: list[figures.LinkCurve]) -> list[Block]:
        names = ["measured-predicted", *(f"measured-predicted-{n + 2}" for n in range(len(curves)))]
        return [
            figures.curve_table(curve, self.lineup, name, self.sample.levels)
            for curve, name in zip(curves, names, strict=False)
        ]

    def _few_links(self) -> Section:
        gist = "Each model's attenuation and error, level by level."
        return Section(
            f"{self.figures.truth.capitalize()} against predicted",
            gist,
            self._link_tables(self.curves),
            True,
        )

    def _standings(self) -> Section:
        table, links = self.ranking.table, self.sample.bank.links[self.sample.links]
        title = self.sample.bank.about.title or self.sample.bank.name
        blocks: list[Block] = [
            self.standings_table(table, "ranking", "The ranking."),
            Paragraph(
                f"{title}: {count(len(links), 'record')} at {span(links.frequency_ghz)} GHz and "
                f"{span(links.length_km)} km, scored at {percentages(self.sample.levels)}. V is "
                "ln(predicted/measured), weighted down where the fade is under 10 dB, and rho_V is "
                "its root mean square."
            ),
        ]
        if self.lineup.merged:
            groups = "; ".join(map(together, self.lineup.merged))
            blocks.append(
                Paragraph(f"These predict the same here, and are shown as one: {groups}.")
            )
        if self.has_few_links:
            blocks.append(self.picture("ranking"))
        return Section("Ranking", "Every model's score, bias and spread.", blocks)

    def standings_table(self, table: pd.DataFrame, name: str, caption: str) -> Table:
        """Identical models are one row on the page, and a row each in the CSV file."""
        shown = tables.standings(self.lineup.shown(table), name)
        note = tables.standings_legend(shown) + self.legend_of(self.lineup.held_out)
        return replace(shown, caption=caption, note=note, numbers=table)

    def _caveats(self) -> Section:
        every = [
            *self.ranking.failures.values(),
            *tables.caveats(self.ranking),
            *self.ranking.notes,
        ]
        gist = f"{count(len(every), 'thing')} to know before quoting a number."
        return Section("Caveats", gist, [Bullets(every)] if every else [])

    def _why_no_assumptions(self) -> str:
        """The page tries other assumptions unasked, so it must say when it has not."""
        if self.ranking.sensitivity is not None or not self._is_ranked:
            return ""
        reason = "there are so many points"
        if self.lineup.held_out:
            reason = f"each needs all the folds of {together(self.lineup.held_out)} fitted again"
        return (
            f"Other assumptions were not tried, since {reason}. {advice('--sensitivity')} tries "
            "them."
        )

    def _sensitivity(self) -> Section:
        title, tried = "Under other assumptions", self.ranking.sensitivity
        if tried is None or tried.empty:
            blocks: list[Block] = [Paragraph(self._why_no_assumptions())] if tried is None else []
            return Section(title, "Not tried.", blocks)
        caption = "The leader with one assumption changed at a time."
        if tried.changes_leader.any():
            caption += " It is bold where it is another model."
        places = tables.places(self.lineup.shown(self.ranking.table), "The best and worst places.")
        numbers = tables.places(self.ranking.table).numbers
        leaders = tables.assumptions(tried, caption)
        labels = leaders.cells.leader.map(self.lineup.first_of).map(self.lineup.labels)
        leaders = replace(leaders, cells=leaders.cells.assign(leader=labels))
        blocks = [leaders, replace(places, numbers=numbers)]
        return Section(title, tables.steadiness(self.ranking), blocks)

    def _lower_bounds(self) -> Section:
        table = self.ranking.table[self.ranking.table["rank"].notna()]
        bounds, leader = table.n_censored.iloc[0], table.iloc[0]
        text = (
            "A receiver loses the deepest fades, so at these points the attenuation is known only "
            "to be at least some value. They are scored by their likelihood. A prediction under "
            "its bound is a certain miss, and leaving such points out would hide it."
        )
        numbers = table[["name", "n_censored", "below_bound"]]
        shown = self.lineup.shown(numbers)[["name", "below_bound"]]
        shown.columns = ["model", "under the bound"]
        caption = f"Of {count(bounds, 'lower bound')}, the number that each model is known to miss."
        misses = replace(tables.listing("lower-bounds", caption, shown), numbers=numbers)
        gist = f"{leader['name']} predicts too little at {leader.below_bound:,} of the {bounds:,}."
        return Section("Lower bounds", gist, [Paragraph(text), misses])

    def _matrix(
        self, long: pd.DataFrame, across: str, value: str, name: str, caption: str
    ) -> Table:
        """On the page only where some groups have enough points to be compared."""
        groups = long[across].unique()
        if across == "percent_time" and len(groups) > _MOST_COLUMNS:
            caption += f" These are {_MOST_COLUMNS} of {len(groups):,} levels; the CSV has all."
            groups = groups[figures.levels_to_show(len(groups))]
        shown = self.lineup.shown(long[long[across].isin(groups)])
        table = tables.matrix(shown, across, value, self.lineup.order, name)
        ranked = self.ranking.table.name[self.ranking.table["rank"].notna()]
        return replace(
            table,
            caption=caption,
            note=table.caption,
            numbers=long[long.name.isin(ranked)],
            on_page=len(groups) > 1 and bool(table.shade),
        )

    def _levels(self) -> Section:
        by_level = partial(self._matrix, self.ranking.levels, "percent_time")
        rho_v = by_level("rho_v", "rho-by-level", "rho_V by percentage of time.")
        others = [
            by_level("eps_rms_db", "eps-by-level", "eps_RMS in dB."),
            by_level("mean_v", "bias-by-level", "Bias: the mean of V."),
            by_level("std_v", "spread-by-level", "Spread: the standard deviation of V."),
        ]
        has_levels = self.sample.levels.size > 1
        blocks: list[Block] = [
            self.picture("rho-by-level", on_page=has_levels),
            rho_v,
            self.picture("bias"),
            *(replace(table, on_page=False) for table in others),
            Paragraph(
                "The folder tables/ also has eps_RMS, the bias and the spread at each level."
            ),
        ]
        return Section("By percentage of time", "The score at each level, and the bias.", blocks)

    def _strengths(self) -> Section:
        by_length = self.ranking.by("length_km")
        found = [self._matrix(by_length, "group", "rho_v", "by-length", "rho_V by path length.")]
        for column, word in (("frequency_ghz", "frequency"), ("rain_rate_mm_h", "rain rate")):
            name, caption = f"by-{word.split()[0]}", f"rho_V by {word}."
            found.append(self._matrix(self.ranking.by(column), "group", "rho_v", name, caption))
        if (groups := self.ranking.groups) is not None:
            caption = f"rho_V by {self.ranking.options['by']}."
            asked = self._matrix(groups, "group", "rho_v", "by-group", caption)
            found[:0] = tables.in_parts(replace(asked, numbers=groups, on_page=True), _MOST_GROUPS)
        short = by_length[by_length.group == _SHORT_LINKS]
        blocks: list[Block] = [*found]
        if short["rank"].notna().any():
            extent = f"{count(short.n.iloc[0], 'point')} at {count(short.sites.iloc[0], 'site')}"
            table = self.standings_table(short, "short-links", f"Links under 2 km alone: {extent}.")
            blocks.append(replace(table, on_page=by_length.group.nunique() > 1))
        elif not self.has_few_links:
            blocks.append(
                Paragraph("No link under 2 km gives a score, so short links are untested.")
            )
        gist = "The scores within bands of length, frequency and rain."
        return Section("Where each model wins and fails", gist, blocks)

    def _predictions(self) -> Section:
        blocks: list[Block] = [self.picture("predicted-measured")]
        if len(self.lineup.picked) < len(self.lineup.ranked):
            text = f"Name up to six other models in {advice('--models')} to see them here."
            blocks.append(Paragraph(text))
        if not self.has_few_links:
            blocks.append(self.picture("link-curves"))
            blocks += self._link_tables([curve for curve in self.curves if not curve.role])
        if "path-factor" in self.drawings:
            blocks.append(self.picture("path-factor"))
        return Section("Point by point", "Each prediction, and the path factor.", blocks)


def refits(sections: Sections, refit: Refit | str, fair: Ranking | str) -> Section:
    """The refit beside Table 1, and all models refitted. A text says why one is missing."""
    told = (*sections.ranking.flags, *sections.ranking.notes)
    blocks = [*_livieratos(sections, refit, told), *_all_refitted(fair, told)]
    return Section("Refit", "What new coefficients gain over one fitted factor.", blocks)


def _livieratos(sections: Sections, refit: Refit | str, told: tuple[str, ...]) -> Iterator[Block]:
    if isinstance(refit, str):
        yield Paragraph(f"The Livieratos model could not be refitted. {refit}")
        return
    yield Paragraph(f"Livieratos model. {refit.verdict}")
    caption = "The refit beside Table 1 of Livieratos et al., which is from other data."
    if not refit.levels.fitted.all():
        caption += " * not fitted."
    yield tables.refit_values(refit, caption)
    draw = partial(figures.refit_figure, levels=refit.levels)
    yield sections.picture(
        "refit", Drawing(draw, "The refitted coefficients with their intervals.")
    )
    yield Bullets([text for text in (*refit.flags, *refit.notes) if text not in told])


def _all_refitted(fair: Ranking | str, told: tuple[str, ...]) -> Iterator[Block]:
    if isinstance(fair, str):
        yield Paragraph(f"The models could not be ranked after refitting. {fair}")
    elif fair.table["rank"].notna().any():
        yield Paragraph(f"With every model refitted: {fair.verdict}")
        caption = "Every model refitted, and scored on held-out sites."
        shown = fair.table.assign(
            name=fair.table.name.map(tables.labels_of(fair.evaluation.models))
        )
        yield replace(tables.standings(shown, "ranking-refitted", caption), numbers=fair.table)
        caption = "rho_V of each model as published, times one fitted factor, and refitted."
        for reason in tables.reasons_for_withholding(fair.table):
            caption += f" A verdict is withheld where {reason}."
        numbers = tables.refit_gains(fair.table).numbers
        yield replace(tables.refit_gains(shown, caption), numbers=numbers)
        yield Bullets([flag for flag in fair.flags if flag not in told])


def timings_section(table: pd.DataFrame) -> Section:
    """How long each model takes."""
    caption = (
        f"One evaluation of {count(table.attrs['points'], 'point')} on {table.attrs['machine']}."
    )
    return Section("Timings", "How long each model takes.", [tables.timings(table, caption)])


def omissions(ranking: Ranking) -> Section:
    """Points left out, and what each model does not cover."""
    table, left_out = ranking.table, ranking.left_out
    blocks: list[Block] = []
    if left_out:
        frame = pd.DataFrame({"reason": list(left_out), "points": list(left_out.values())})
        caption = "Rows of the databank that are not in the ranking."
        blocks.append(tables.listing("left-out", caption, frame))
    unranked = table["rank"].isna()
    frame = pd.DataFrame(
        {
            "model": table.name + np.where(unranked, " (not ranked)", ""),
            "no prediction": table.reason.replace("", "-"),
            "covers": table.coverage.map(tables.share),
            "scored outside its range": table.outside_range,
        }
    )
    caption = "The share of the points that each model predicts."
    gist = f"{count(sum(left_out.values()), 'row')} not scored"
    if unranked.any():
        caption += " One that covers under 90 % is not ranked."
        gist += f"; {count(int(unranked.sum()), 'model')} not ranked"
    blocks.append(tables.listing("coverage", caption, frame, labels=2))
    return Section("Left out", f"{gist}.", blocks)


def provenance(ranking: Ranking, command: str, bundled: Collection[str]) -> Section:
    """What the report was made from, and how to make it again. `bundled` are its bundle's files."""
    bank, options = ranking.evaluation.bank, ranking.options
    facts = {
        "Databank": f"{bank.name}, SHA-256 of its content {bank.hash}",
        "Credit": bank.about.credit,
        "Licence": bank.about.licence,
        "Made by": bank.about.method,
        "Annual rain": "" if options["annual"] is None else str(options["annual"]),
        "Scoring": f"fadebench {__version__}; weights: {options['weights']}; "
        f"rain: {options['rain']}; censored: {options['censored']}; seed {options['seed']}",
    }
    if bundled:
        facts["Bundle"] = f"python rerun/rerun.py OUT makes this again, from {some(bundled, 30)}"
    by_name = {each.model.name: each.model for each in ranking.evaluation.predictions}
    frame = pd.DataFrame(
        {
            "model": m.name + _c0_form(m),
            "in print": m.label or m.name,
            "reference": m.reference or "-",
            "evidence": m.evidence or "-",
            "fitted on": m.fitted_on or "-",
        }
        for m in map(by_name.__getitem__, ranking.table.name)
    )
    caption = "The models, and how far each implementation is confirmed."
    blocks: list[Block] = [
        Bullets([f"{key}: {value}" for key, value in facts.items() if value]),
        Paragraph(command, "code"),
        tables.listing("models", caption, frame, labels=5),
    ]
    return Section("Provenance", "The data's credit, the command, and each model's source.", blocks)


def _c0_form(model: Model) -> str:
    """Implementations of P.530 read C0 in two ways, so a report says which was used."""
    form = model.parameters.get("c0_form") if is_like_p530(model) else None
    return f" (C0 {form})" if form else ""
