"""The content of a comparison report, section by section."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fadebench.databank.about import as_shown
from fadebench.fitting.result import Refit
from fadebench.phrases import count, percentages
from fadebench.report import figures, tables
from fadebench.report.document import Block, Bullets, Heading, Paragraph, Picture, Table
from fadebench.report.style import Draw, picture
from fadebench.scoring.ranking import Ranking
from fadebench.version import __version__

_STANDINGS = (
    "'=' marks a model that cannot be told from the leader. 'Behind leader' is the 95 % interval "
    "of the difference in rho_V. Bias and spread are the mean and standard deviation of V."
)
_SHORT_LINKS = "under 2 km"
_MOST_COLUMNS = 12


class Sections:
    """Each public method yields the blocks of one section."""

    def __init__(self, ranking: Ranking) -> None:
        self.ranking, self.bank = ranking, ranking._sample.bank
        self.figures = figures.Figures(ranking)
        self.order = list(self.figures.ranked.name)
        self.source = f"Data: {self.bank.name}; {ranking.data}."

    def _picture(self, name: str, caption: str, draw: Draw) -> Picture:
        table, footer = self.ranking.table, self.source
        if table.in_sample.any():
            footer += f" In-sample: {', '.join(table.name[table.in_sample])}."
        return picture(name, caption, draw, footer)

    def _matrix(
        self,
        long: pd.DataFrame,
        across: str,
        value: str,
        name: str,
        caption: str,
        spec: str = ".3f",
    ) -> Table:
        return tables.matrix(long, across, value, self.order, name, caption, spec)

    def answer(self) -> Iterator[Block]:
        """Which model, by how much, how sure, and on what data."""
        ranking, about, sample = self.ranking, self.bank.about, self.ranking._sample
        links = self.bank.links[sample.links]
        yield Paragraph(ranking.verdict, "answer")
        yield Paragraph(
            f"{about.title or self.bank.name}: {count(int(ranking._common.sum()), 'point')} from "
            f"{count(len(links), 'record')} at {percentages(sample.levels)}, "
            f"{links.frequency_ghz.min():.3g} to {links.frequency_ghz.max():.3g} GHz and "
            f"{links.length_km.min():.3g} to {links.length_km.max():.3g} km. rho_V is the test "
            "variable of "
            "ITU-R P.311, the RMS of ln(predicted/measured) with fades under 10 dB weighted down: "
            "0.2 is a typical error of about 20 %."
        )
        yield Bullets(
            [*ranking.failures.values(), *ranking.flags, *as_shown(about.caveats), *ranking.notes]
        )

    def standings(self) -> Iterator[Block]:
        """The ranking, overall and by percentage."""
        levels = self.ranking.levels
        yield Heading("Ranking")
        yield self._picture(
            "ranking",
            "Every model on the same points. Intervals resample whole sites.",
            self.figures.standings,
        )
        caption = f"The ranking. {_STANDINGS}"
        if bounds := self.ranking.table.n_censored.iloc[0]:
            caption += (
                f" {count(bounds, 'point')} are lower bounds, scored by their likelihood; 'under "
                "bound' counts those that a model is known to miss. A level or group with fewer "
                "than three exact points has no score."
            )
        yield tables.standings(self.ranking.table, caption=caption)
        if (sensitivity := self.ranking.sensitivity) is not None and len(sensitivity):
            yield Heading("Under other assumptions")
            yield tables.assumptions(sensitivity, "The leader with one assumption changed.")
            yield tables.places(self.ranking.table, "Each model's best and worst place.")
        yield Heading("By percentage of time")
        yield self._picture(
            "rho-by-level",
            "rho_V at each percentage, with the leader in a heavy line.",
            self.figures.by_level,
        )
        yield self._matrix(
            levels,
            "percent_time",
            "rho_v",
            "rho-by-level",
            "rho_V. In all such tables the best is bold, and darker is worse.",
        )
        yield self._matrix(
            levels, "percent_time", "eps_rms_db", "eps-by-level", "eps_RMS in dB.", ".2f"
        )
        yield Heading("Bias and spread")
        yield self._picture(
            "bias", "A model left of zero predicts too little attenuation.", self.figures.bias
        )
        yield self._matrix(
            levels, "percent_time", "mean_v", "bias-by-level", "Bias: the mean of V.", "+.2f"
        )
        yield self._matrix(
            levels,
            "percent_time",
            "std_v",
            "spread-by-level",
            "Spread: the standard deviation of V.",
            ".2f",
        )

    def strengths(self) -> Iterator[Block]:
        """Where each model wins and fails."""
        yield Heading("Where each model wins and fails")
        by_length = self.ranking.by("length_km")
        yield self._matrix(
            by_length,
            "group",
            "rho_v",
            "by-length",
            "rho_V by path length.",
        )
        for column, word in (("frequency_ghz", "frequency"), ("rain_rate_mm_h", "rain rate")):
            yield self._matrix(
                self.ranking.by(column),
                "group",
                "rho_v",
                f"by-{word.split()[0]}",
                f"rho_V by {word}.",
            )
        if (groups := self.ranking.groups) is not None:
            caption = f"rho_V by {self.ranking.options['by']}."
            shown = groups[groups.group.isin(groups.group.unique()[:_MOST_COLUMNS])]
            if len(shown) < len(groups):
                caption += f" The first {_MOST_COLUMNS} groups; by-group.csv has all."
            yield replace(
                self._matrix(shown, "group", "rho_v", "by-group", caption), numbers=groups
            )
        yield Heading("Links under 2 km")
        short = by_length[by_length.group == _SHORT_LINKS]
        if short.empty or short["rank"].isna().all():
            yield Paragraph(
                "No link under 2 km gives a score, so this ranking says nothing about short links."
            )
        else:
            extent = f"{count(short.n.iloc[0], 'point')} at {count(short.sites.iloc[0], 'site')}"
            yield tables.standings(short, "short-links", f"Links under 2 km alone: {extent}.")

    def predictions(self, named: dict[int, str]) -> Iterator[Block]:
        """Predictions against measurements."""
        plots = self.figures
        thinned = ""
        if plots.common.size > figures.MOST_DOTS:
            thinned = f" A random {figures.MOST_DOTS:,} points are drawn."
        yield Heading("Predicted against measured")
        yield self._picture(
            "predicted-measured",
            "A perfect model lies on the line. Points beyond the axes are drawn at the "
            f"edge.{thinned}",
            plots.scatter,
        )
        links = dict(reversed(plots.notable_links().items())) | named
        yield self._picture(
            "link-curves",
            "The leading models and P.530-17 on single records. Typical and worst are by the "
            f"error of {self.order[0]}.",
            partial(plots.curves, links=links),
        )
        if (at := plots.path_factor_points()).size:
            yield Heading("Path factor")
            yield self._picture(
                "path-factor",
                f"A/(k Rp^alpha d) at {plots.sample.points.percent_time[at[0]]:g} %: measured in "
                "black, and each "
                "model on the same links. The line varies the length of a link with middling "
                "frequency and rain.",
                plots.path_factor,
            )

    def refit(self, refit: Refit | str, fair: Ranking | str) -> Iterator[Block]:
        """The refit beside Table 1, and all models refitted. A text says why one is missing."""
        yield Heading("Refit")
        if isinstance(refit, str):
            yield Paragraph(f"The Livieratos model could not be refitted. {refit}")
        else:
            yield Paragraph(f"Livieratos model. {refit.verdict}")
            caption = "The refit beside Table 1 of Livieratos et al., which is from other data."
            if not refit.levels.fitted.all():
                caption += " * not fitted."
            yield tables.refit_values(refit, caption)
            yield self._picture(
                "refit",
                "The refitted coefficients with their intervals.",
                partial(figures.refit_figure, levels=refit.levels),
            )
            yield Bullets(
                [
                    t
                    for t in (*refit.flags, *refit.notes)
                    if t not in (*self.ranking.flags, *self.ranking.notes)
                ]
            )
        if isinstance(fair, str):
            yield Paragraph(f"The models could not be ranked after refitting. {fair}")
        elif fair.table["rank"].notna().any():
            yield Paragraph(f"With every model refitted: {fair.verdict}")
            yield tables.standings(
                fair.table,
                "ranking-refitted",
                "Every model refitted, and scored on held-out sites.",
            )
            yield tables.refit_gains(
                fair.table,
                "rho_V of each model as published, times one fitted factor, and refitted.",
            )
            yield Bullets([flag for flag in fair.flags if flag not in self.ranking.flags])

    def timings(self, table: pd.DataFrame) -> Iterator[Block]:
        """How long each model takes."""
        yield Heading("Timings")
        yield tables.timings(
            table,
            f"One evaluation of {count(table.attrs['points'], 'point')} on "
            f"{table.attrs['machine']}.",
        )

    def omissions(self) -> Iterator[Block]:
        """Points left out, and what each model does not cover."""
        table, left_out = self.ranking.table, self.ranking.left_out
        yield Heading("Points left out")
        if left_out:
            frame = pd.DataFrame({"reason": list(left_out), "points": list(left_out.values())})
            yield tables.listing(
                "left-out", "Rows of the databank that are not in the ranking.", frame
            )
        else:
            yield Paragraph("Every row of the databank is in the ranking.")
        frame = pd.DataFrame(
            {
                "model": table.name + np.where(table["rank"].isna(), " (not ranked)", ""),
                "no prediction": table.reason.replace("", "-"),
                "covers": table.coverage.map(tables.share),
                "scored outside its range": table.outside_range,
            }
        )
        yield tables.listing(
            "coverage",
            "A model that covers under 90 % of the points is not ranked.",
            frame,
            labels=2,
        )

    def provenance(self, command: str) -> Iterator[Block]:
        """What the report was made from, and how to make it again."""
        about, options = self.bank.about, self.ranking.options
        yield Heading("Provenance")
        facts = {
            "Databank": f"{self.bank.name}, SHA-256 of its content {self.bank.hash}",
            "Credit": about.credit,
            "Licence": about.licence,
            "Made by": about.method,
            "Scoring": f"fadebench {__version__}; weights: {options['weights']}; "
            f"rain: {options['rain']}; censored: {options['censored']}; seed {options['seed']}",
        }
        yield Bullets([f"{key}: {value}" for key, value in facts.items() if value])
        yield Paragraph(command, "code")
        models = [self.figures.predictions[name].model for name in self.ranking.table.name]
        frame = pd.DataFrame(
            {
                "model": m.name
                + (f" (C0 {m.parameters['c0_form']})" if "c0_form" in m.parameters else ""),
                "reference": m.reference or "-",
                "evidence": m.evidence or "-",
                "fitted on": m.fitted_on or "-",
            }
            for m in models
        )
        yield tables.listing(
            "models", "The models, and how far each implementation is confirmed.", frame, labels=4
        )
