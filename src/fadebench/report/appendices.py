"""The last sections of a report: refits, timings, what was left out, and where it all came from."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from fadebench.fitting.result import Refit
from fadebench.phrases import count
from fadebench.report import figures, tables
from fadebench.report.document import Block, Bullets, Paragraph, Section
from fadebench.report.sections import Sections
from fadebench.scoring.ranking import Ranking
from fadebench.version import __version__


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
    yield sections.picture("refit", "The refitted coefficients with their intervals.", draw)
    yield Bullets([text for text in (*refit.flags, *refit.notes) if text not in told])


def _all_refitted(fair: Ranking | str, told: tuple[str, ...]) -> Iterator[Block]:
    if isinstance(fair, str):
        yield Paragraph(f"The models could not be ranked after refitting. {fair}")
    elif fair.table["rank"].notna().any():
        yield Paragraph(f"With every model refitted: {fair.verdict}")
        caption = "Every model refitted, and scored on held-out sites."
        yield tables.standings(fair.table, "ranking-refitted", caption)
        caption = "rho_V of each model as published, times one fitted factor, and refitted."
        yield tables.refit_gains(fair.table, caption)
        yield Bullets([flag for flag in fair.flags if flag not in told])


def timings(table: pd.DataFrame) -> Section:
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


def provenance(ranking: Ranking, command: str) -> Section:
    """What the report was made from, and how to make it again."""
    bank, options = ranking._bank, ranking.options
    facts = {
        "Databank": f"{bank.name}, SHA-256 of its content {bank.hash}",
        "Credit": bank.about.credit,
        "Licence": bank.about.licence,
        "Made by": bank.about.method,
        "Scoring": f"fadebench {__version__}; weights: {options['weights']}; "
        f"rain: {options['rain']}; censored: {options['censored']}; seed {options['seed']}",
    }
    by_name = {each.model.name: each.model for each in ranking._predictions}
    frame = pd.DataFrame(
        {
            "model": m.name
            + (f" (C0 {m.parameters['c0_form']})" if "c0_form" in m.parameters else ""),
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
        tables.listing("models", caption, frame, labels=4),
    ]
    return Section("Provenance", "The data's credit, the command, and each model's source.", blocks)
