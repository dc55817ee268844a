"""Writing a comparison report."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fadebench.databank.load import Source
from fadebench.databank.write import to_csv
from fadebench.databank.years import records_named
from fadebench.fitting.ranking import rank, rank_refitted
from fadebench.fitting.refit import refit as refit_model
from fadebench.fitting.result import Refit
from fadebench.registry.tabled import is_tabled
from fadebench.report.document import (
    Part,
    Picture,
    Table,
    every_block,
    markdown_table,
    to_html,
    to_markdown,
)
from fadebench.report.latex import to_latex, to_latex_document
from fadebench.report.paper import Paper, for_latex
from fadebench.report.sections import Sections, omissions, provenance, refits, timings_section
from fadebench.report.style import font_flags, with_second_core
from fadebench.scoring.ranking import Ranking, with_sensitivity
from fadebench.scoring.sample import Choice
from fadebench.scoring.timing import time_sample
from fadebench.support import defaults
from fadebench.support.display import track
from fadebench.support.errors import InputError, choose
from fadebench.support.files import (
    PathLike,
    plain,
    refuse_input,
    to_json,
    write_together,
)
from fadebench.support.text import listed, some

_MANIFEST = ".fadebench-report"  # A line for each file: its name, a tab, and its SHA-256.


def refuse_file(out: PathLike) -> None:
    """Stop early if the report's folder is a file."""
    if Path(out).is_file():
        raise InputError(f"{out} is a file. Give a folder for the report.")


def page_files(
    title: str, parts: Sequence[Part], source: str, data: Callable[[pd.DataFrame], Any]
) -> dict[str, str | bytes]:
    """A page and its tables and figures, by their names in the folder.

    Each table must be able to stand alone, so it gets the `source`, and in CSV a column of `data`.
    """
    files: dict[str, str | bytes] = {}
    for block in every_block(parts):
        if isinstance(block, Picture):
            images = block.files | block.more_files()
            files |= {f"figures/{block.name}.{end}": image for end, image in images.items()}
        elif isinstance(block, Table):
            alone = replace(block, caption=f"{block.caption} {source}")
            files[f"tables/{block.name}.md"] = markdown_table(alone) + "\n"
            files[f"tables/{block.name}.tex"] = to_latex(alone)
            if block.numbers is not None:
                files[f"tables/{block.name}.csv"] = to_csv(block.numbers.assign(data=data))
    return files | {
        "report.md": to_markdown(title, parts),
        "index.html": to_html(title, parts),
    }


def write_folder(folder: Path, files: Mapping[str, str | bytes], inputs: list[Path]) -> None:
    """Write a report. It replaces, or removes, only what an earlier report wrote."""
    contents = {n: data.encode() if isinstance(data, str) else data for n, data in files.items()}
    for name in contents:
        refuse_input(folder / name, inputs)
    ours = _earlier_files(folder)
    if others := [name for name in contents if (folder / name).exists() and name not in ours]:
        raise InputError(
            f"{folder} holds files that no report wrote, or that were changed since: "
            f"{some(others)}. Nothing was written. Move them, or give another --out."
        )
    # The earlier files stay listed, so that a run which is killed halfway can be run again.
    listed = {*ours.items(), *((name, _digest(data)) for name, data in contents.items())}
    manifest = "".join(f"{name}\t{digest}\n" for name, digest in sorted(listed))
    written = {folder / name: data for name, data in contents.items()}
    write_together(written | {folder / _MANIFEST: manifest.encode()}, inputs)
    for path in chain(folder.glob("figures/*"), folder.glob("tables/*")):
        is_stale = path.relative_to(folder).as_posix() in ours.keys() - contents.keys()
        if is_stale and not any(path.samefile(used) for used in inputs):
            path.unlink()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _earlier_files(folder: Path) -> dict[str, str]:
    """The files that are as a report left them, each with its digest."""
    manifest, known = folder / _MANIFEST, defaultdict(set)
    listed = manifest.read_text("utf-8", "replace") if manifest.is_file() else ""
    for line in listed.splitlines():
        name, _, digest = line.partition("\t")
        known[name].add(digest)
    present = {
        path.relative_to(folder).as_posix(): path
        for path in chain(folder.glob("*"), folder.glob("figures/*"), folder.glob("tables/*"))
    }
    try:
        now = {n: _digest(present[n].read_bytes()) for n in known if n in present}
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Give another --out.") from None
    # Release 0.1.0 listed only the names.
    return {name: digest for name, digest in now.items() if known[name] & {digest, ""}}


T = TypeVar("T")
MOST_NAMED_LINKS = 20
_MOST_QUICK_POINTS = 2000


def _attempt(work: Callable[[], T]) -> T | str:
    try:
        return work()
    except InputError as error:
        return str(error)


def _named_links(ranking: Ranking, names: Iterable[str]) -> list[int]:
    bank = ranking.evaluation.sample.bank
    names = records_named(bank.links[bank.curves("attenuation_db").sizes > 0], listed(names))
    if len(names := listed(names)) > MOST_NAMED_LINKS:
        raise InputError(f"Name at most {MOST_NAMED_LINKS} links; `rank --points` has them all.")
    ids = bank.links.link_id[bank.curves("attenuation_db").sizes > 0]
    return [int(ids.index[np.argmax(ids == choose("link", name, ids))]) for name in names]


@with_second_core()
def write_report(
    databank: Source = defaults.DATABANK,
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
    named, sample = _named_links(ranking, links), ranking.evaluation.sample
    sections = Sections(_with_quick_sensitivity(ranking), named, options.get("models") is not None)
    opening, scores = sections.opening(), list(track(sections.scores(), "Drawing"))
    one: Refit | str | None = None
    if refit:
        choice = {key: ranking.options[key] for key in (*Choice._fields, "seed")}
        published = [model for model in ranking.evaluation.models if model.training is None]
        one = _attempt(lambda: refit_model(sample.given, **choice))
        every = _attempt(lambda: rank_refitted(sample.given, models=published, **choice))
        scores.append(refits(sections, one, every))
    paper = Paper(sections, one).section()
    parts: list[Part] = [*scores, paper]
    if timings and (runnable := [m for m in ranking.evaluation.models if not is_tabled(m)]):
        parts.append(timings_section(time_sample(runnable, sample)))
    parts += [omissions(ranking), provenance(ranking, command)]

    blocks = list(every_block([opening, *parts]))
    lacking = font_flags(c for b in blocks if isinstance(b, Picture) for c in b.missing_letters)
    ranking = replace(ranking, flags=[*ranking.flags, *lacking])
    opening = replace(opening, trust=[*opening.trust, *lacking])
    title = f"Rain attenuation models on {sample.bank.name}"
    files = page_files(title, [opening, *parts], sections.source, lambda _: ranking.data)
    files["paper.tex"] = to_latex_document(title, for_latex(ranking, blocks, paper))
    write_folder(
        Path(out), files | {"ranking.json": to_json(ranking.to_dict())}, ranking.evaluation.files
    )
    return ranking


def _with_quick_sensitivity(ranking: Ranking) -> Ranking:
    """The page tries other assumptions unasked, unless that would take long."""
    is_quick = len(ranking.evaluation.sample) <= _MOST_QUICK_POINTS
    is_quick &= not any(prediction.repeats for prediction in ranking.evaluation.predictions)
    return with_sensitivity(ranking) if is_quick and ranking.sensitivity is None else ranking
