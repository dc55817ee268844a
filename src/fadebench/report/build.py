"""Writing a comparison report."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fadebench.bundled_files import DEFAULT_DATABANK
from fadebench.databank.load import Source
from fadebench.errors import InputError, choose
from fadebench.files import PathLike, plain, to_json
from fadebench.fitting.fair import rank_refitted
from fadebench.fitting.refit import refit as refit_model
from fadebench.progress import track
from fadebench.registry.selection import listed
from fadebench.report import appendices
from fadebench.report.document import Part
from fadebench.report.folder import page_files, refuse_file, write_folder
from fadebench.report.sections import Sections
from fadebench.scoring.rank import rank
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.sample import Choice
from fadebench.scoring.sensitivity import with_sensitivity
from fadebench.scoring.timing import time_sample

T = TypeVar("T")
MOST_NAMED_LINKS = 20
_MOST_QUICK_POINTS = 2000


def _attempt(work: Callable[[], T]) -> T | str:
    try:
        return work()
    except InputError as error:
        return str(error)


def _named_links(ranking: Ranking, names: Iterable[str]) -> list[int]:
    bank = ranking._sample.bank
    if len(names := listed(names)) > MOST_NAMED_LINKS:
        raise InputError(f"Name at most {MOST_NAMED_LINKS} links; `rank --points` has them all.")
    ids = bank.links.link_id[bank.curves("attenuation_db").sizes > 0]
    return [int(ids.index[np.argmax(ids == choose("link", name, ids))]) for name in names]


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
    refuse_file(out)
    if command is None:
        given = {"out": out, "links": listed(links), "refit": refit, "timings": timings} | options
        arguments = ", ".join(
            f"{key}={plain(value)!r}" for key, value in given.items() if value is not None
        )
        name = str(databank) if isinstance(databank, str | Path) else "..."
        command = f"fadebench.write_report({name!r}, {arguments})"
    ranking = rank(databank, **options)
    named, sample = _named_links(ranking, links), ranking._sample
    sections = Sections(_with_quick_sensitivity(ranking), named, options.get("models") is not None)
    parts: list[Part] = [sections.opening(), *track(sections.scores(), "Drawing")]
    if refit:
        choice = {key: ranking.options[key] for key in (*Choice._fields, "seed")}
        published = [p.model for p in ranking._predictions if p.model.training is None]
        one = _attempt(lambda: refit_model(sample.bank, **choice))
        every = _attempt(lambda: rank_refitted(sample.bank, models=published, **choice))
        parts.append(appendices.refits(sections, one, every))
    if timings:
        models = [prediction.model for prediction in ranking._predictions]
        parts.append(appendices.timings(time_sample(models, sample)))
    parts += [appendices.omissions(ranking), appendices.provenance(ranking, command)]
    title = f"Rain attenuation models on {sample.bank.name}"
    files = page_files(title, parts, sections.source, lambda _: ranking.data)
    write_folder(Path(out), files | {"ranking.json": to_json(ranking.to_dict())}, ranking._files)
    return ranking


def _with_quick_sensitivity(ranking: Ranking) -> Ranking:
    """The page tries other assumptions unasked, unless that would take long."""
    is_quick = len(ranking._sample) <= _MOST_QUICK_POINTS
    is_quick &= not any(prediction.repeats for prediction in ranking._predictions)
    return with_sensitivity(ranking) if is_quick and ranking.sensitivity is None else ranking
