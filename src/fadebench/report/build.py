"""Writing a comparison report."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fadebench.bundled_files import DEFAULT_DATABANK
from fadebench.databank.load import Source
from fadebench.databank.spreadsheet import to_csv
from fadebench.errors import InputError, choose
from fadebench.files import PathLike, plain, to_json
from fadebench.fitting.fair import rank_refitted
from fadebench.fitting.refit import refit as refit_model
from fadebench.progress import track
from fadebench.registry.selection import listed
from fadebench.report import markup
from fadebench.report.document import Block, Picture, Table
from fadebench.report.folder import write_folder
from fadebench.report.sections import Sections
from fadebench.scoring.rank import rank
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.sample import Choice
from fadebench.scoring.timing import time_sample

T = TypeVar("T")
MOST_NAMED_LINKS = 20


def _attempt(work: Callable[[], T]) -> T | str:
    try:
        return work()
    except InputError as error:
        return str(error)


def _named_links(ranking: Ranking, names: Iterable[str]) -> dict[int, str]:
    bank = ranking._sample.bank
    if len(names := listed(names)) > MOST_NAMED_LINKS:
        raise InputError(f"Name at most {MOST_NAMED_LINKS} links; `rank --points` has them all.")
    ids = bank.links.link_id[bank.curves("attenuation_db").sizes > 0]
    return {int(ids.index[np.argmax(ids == choose("link", name, ids))]): "link" for name in names}


def _files(
    title: str, blocks: list[Block], ranking: Ranking, source: str
) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for block in blocks:
        if isinstance(block, Picture):
            files |= {
                f"figures/{block.name}.{ending}": data for ending, data in block.files.items()
            }
        elif isinstance(block, Table):
            alone = replace(block, caption=f"{block.caption} {source}")
            files[f"tables/{block.name}.md"] = markup.markdown_table(alone) + "\n"
            files[f"tables/{block.name}.tex"] = markup.to_latex(alone)
            files[f"tables/{block.name}.csv"] = to_csv(block.numbers.assign(data=ranking.data))
    files["ranking.json"] = to_json(ranking.to_dict())
    return files | {
        "report.md": markup.to_markdown(title, blocks),
        "index.html": markup.to_html(title, blocks),
    }


def write_report(
    databank: Source = DEFAULT_DATABANK,
    *,
    out: PathLike,
    links: Iterable[str] = (),
    refit: bool = False,
    timings: bool = False,
    command: str | None = None,
    **options: Any,
) -> Ranking:
    """Write a comparison report: `index.html`, with its tables and figures beside it.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    out : path
        The folder to write.
    links : list of str
        Records whose curves are also drawn, by `link_id`.
    refit : bool
        Add the refit, and the ranking after refitting.
    timings : bool
        Add each model's time.
    command : str, optional
        Shown as the way to make the report again. The default is this call.
    **options
        The options of `rank`.

    Returns
    -------
    Ranking
        The ranking that the report shows.
    """
    if Path(out).is_file():
        raise InputError(f"{out} is a file. Give a folder for the report.")
    if command is None:
        given = {"out": out, "links": listed(links), "refit": refit, "timings": timings} | options
        arguments = ", ".join(
            f"{key}={plain(value)!r}" for key, value in given.items() if value is not None
        )
        name = str(databank) if isinstance(databank, str | Path) else "..."
        command = f"fadebench.write_report({name!r}, {arguments})"
    ranking = rank(databank, **options)
    sections, named, sample = Sections(ranking), _named_links(ranking, links), ranking._sample
    parts = [sections.answer()]
    if sections.order:
        parts += [sections.standings(), sections.strengths(), sections.predictions(named)]
    if refit:
        choice = {key: ranking.options[key] for key in (*Choice._fields, "seed")}
        published = [p.model for p in ranking._predictions if p.model.training is None]
        one = _attempt(lambda: refit_model(sample.bank, **choice))
        parts.append(
            sections.refit(
                one, _attempt(lambda: rank_refitted(sample.bank, models=published, **choice))
            )
        )
    if timings:
        parts.append(sections.timings(time_sample([p.model for p in ranking._predictions], sample)))
    parts += [sections.omissions(), sections.provenance(command)]
    blocks = [block for part in track(parts, "Drawing") for block in part]
    title = f"Rain attenuation models on {sample.bank.name}"
    write_folder(Path(out), _files(title, blocks, ranking, sections.source), ranking._files)
    return ranking
