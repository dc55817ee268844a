"""Writing a comparison report."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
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
from fadebench.fitting.refitter import base_of
from fadebench.fitting.result import Refit
from fadebench.registry.model import Model
from fadebench.registry.tabled import is_tabled
from fadebench.report.bundle import BUNDLE, Bundle
from fadebench.report.document import (
    Part,
    Picture,
    Table,
    every_block,
    markdown_table,
    to_html,
    to_markdown,
    with_source,
)
from fadebench.report.latex import to_latex_figure
from fadebench.report.latex_table import to_latex
from fadebench.report.paper import Paper
from fadebench.report.sections import Sections, omissions, provenance, refits, timings_section
from fadebench.report.style import font_flags, with_second_core
from fadebench.scoring.ranking import Ranking, with_sensitivity
from fadebench.scoring.sample import Choice
from fadebench.scoring.timing import time_sample
from fadebench.support import defaults
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import InputError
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


def _other_folder() -> str:
    return f"another {advice('--out', in_python='folder as out')}"


def page_files(
    title: str, parts: Sequence[Part], data: Callable[[pd.DataFrame], Any]
) -> dict[str, str | bytes]:
    """A page and its tables and figures, by their names in the folder.

    Each table must be able to stand alone, so in CSV it gets a column of `data`.
    """
    files: dict[str, str | bytes] = {}
    blocks = list(every_block(parts))
    for block in blocks:
        if isinstance(block, Table):
            files[f"tables/{block.name}.md"] = markdown_table(block) + "\n"
            files[f"tables/{block.name}.tex"] = to_latex(block)
            if block.numbers is not None:
                files[f"tables/{block.name}.csv"] = to_csv(block.numbers.assign(data=data))
    # Last, and from the back, since another process may still be making them from the front.
    for block in reversed(blocks):
        if isinstance(block, Picture):
            images = block.all_files
            files |= {f"figures/{block.name}.{end}": image for end, image in images.items()}
            files[f"figures/{block.name}.tex"] = to_latex_figure(block)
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
            f"{some(others)}. Nothing was written. Move them, or give {_other_folder()}."
        )
    # The earlier files stay listed, so that a run which is killed halfway can be run again.
    listed = {*ours.items(), *((name, _digest(data)) for name, data in contents.items())}
    manifest = "".join(f"{name}\t{digest}\n" for name, digest in sorted(listed))
    written = {folder / name: data for name, data in contents.items()}
    write_together(written | {folder / _MANIFEST: manifest.encode()}, inputs)
    _remove_stale(folder, ours.keys() - contents.keys(), inputs)


def _remove_stale(folder: Path, names: set[str], inputs: list[Path]) -> None:
    """Remove an earlier report's files, which would pass for this one's. Inputs always stay."""
    in_use = [path.resolve() for path in (*inputs, Path.cwd())]
    bundle = folder / BUNDLE
    of_bundle = {name for name in names if (folder / name).is_relative_to(bundle)}
    # A bundle that this very run comes from is not stale. Its script runs inside it.
    is_rerun = any(path.is_relative_to(bundle.resolve()) for path in in_use)
    for name in names - of_bundle if is_rerun else names:
        if (folder / name).resolve() not in in_use:
            (folder / name).unlink()
    if of_bundle and not is_rerun:
        for path in (*sorted(bundle.glob("**/*"), reverse=True), bundle):
            with suppress(OSError):  # Only an empty folder can be removed so.
                path.rmdir()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _earlier_files(folder: Path) -> dict[str, str]:
    """The files that are as a report left them, each with its digest."""
    manifest, known = folder / _MANIFEST, defaultdict(set)
    listed = manifest.read_text("utf-8", "replace") if manifest.is_file() else ""
    for line in listed.splitlines():
        name, _, digest = line.partition("\t")
        known[name].add(digest)
    # Only these places are looked at, whatever the manifest names.
    patterns = ("*", "figures/*", "tables/*", f"{BUNDLE}/**/*")
    paths = chain.from_iterable(map(folder.glob, patterns))
    present = {path.relative_to(folder).as_posix(): path for path in paths}
    try:
        now = {n: _digest(present[n].read_bytes()) for n in known if n in present}
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Give {_other_folder()}.") from None
    # Release 0.1.0 listed only the names.
    return {name: digest for name, digest in now.items() if known[name] & {digest, ""}}


T = TypeVar("T")
MOST_NAMED_LINKS = 20
_MOST_QUICK_POINTS = 2000
_MOST_QUICK_POINTS_TO_FIT = 300  # Each assumption fits every fold again.


def _attempt(work: Callable[[], T]) -> T | str:
    try:
        return work()
    except InputError as error:
        return str(error)


def _named_links(ranking: Ranking, names: Iterable[str]) -> list[int]:
    bank = ranking.evaluation.sample.bank
    measured = bank.links[bank.curves("attenuation_db").sizes > 0]
    records = records_named(measured, names)
    if len(records) > MOST_NAMED_LINKS:
        points = advice("`rank --points`", in_python="Ranking.points()")
        raise InputError(f"Name at most {MOST_NAMED_LINKS} links; {points} has them all.")
    return [int(measured.index[np.argmax(measured.link_id == record)]) for record in records]


@with_second_core()
def write_report(
    databank: Source = defaults.DATABANK,
    *,
    out: PathLike,
    links: Iterable[str] = (),
    refit: bool = False,
    timings: bool = False,
    command: str | None = None,
    bundle: bool = False,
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
    bundle : bool
        Add the folder `rerun`, with copies of the inputs and a script that makes the report again.
        Models must come from files, and data from files or data frames.
    **options
        The options of `rank`.

    Returns
    -------
    Ranking
        The ranking that the report shows.
    """
    refuse_file(out)
    # Each is read more than once.
    links = listed(links)
    options = {key: list(v) if isinstance(v, Iterator) else v for key, v in options.items()}
    of_report = {"links": links, "refit": refit, "timings": timings}
    if command is None:
        given = {"out": out, **of_report, "bundle": bundle or None} | options
        arguments = ", ".join(
            f"{key}={plain(value)!r}" for key, value in given.items() if value is not None
        )
        name = str(databank) if isinstance(databank, str | Path) else "..."
        command = f"fadebench.write_report({name!r}, {arguments})"
    ranking = rank(databank, **options)
    bundled = Bundle(ranking, databank, options, Path(out)).files(of_report) if bundle else {}
    named, sample = _named_links(ranking, links), ranking.evaluation.sample
    sections = Sections(_with_quick_sensitivity(ranking), named, options.get("models") is not None)
    opening, scores = sections.opening(), list(track(sections.scores(), "Drawing"))
    one: Refit | str | None = None
    if refit:
        choice = {key: ranking.options[key] for key in (*Choice._fields, "seed")}
        published = _before_fitting(ranking.evaluation.models)
        one = _attempt(lambda: refit_model(sample.given, **choice))
        every = _attempt(lambda: rank_refitted(sample.given, models=published, **choice))
        scores.append(refits(sections, one, every))
    paper = Paper(sections, one if isinstance(one, Refit) else None)
    for_paper = with_source(paper.section(), sections.source)
    closing = []
    if timings and (runnable := [m for m in ranking.evaluation.models if not is_tabled(m)]):
        closing.append(timings_section(time_sample(runnable, sample)))
    closing += [omissions(ranking), provenance(ranking, command, bundled)]
    parts = [
        *(with_source(section, sections.source) for section in scores),
        for_paper,
        *(with_source(section, sections.source) for section in closing),
    ]

    blocks = list(every_block([opening, *parts]))
    lacking = font_flags(c for b in blocks if isinstance(b, Picture) for c in b.missing_letters)
    ranking = replace(ranking, flags=[*ranking.flags, *lacking])
    opening = replace(opening, trust=[*opening.trust, *lacking])
    title = f"Rain attenuation models on {sample.bank.name}"
    files: dict[str, str | bytes] = {"ranking.json": to_json(ranking.to_dict())}
    files |= paper.latex_files(title, for_paper, blocks)
    files |= page_files(title, [opening, *parts], lambda _: ranking.data)
    write_folder(Path(out), files | bundled, ranking.evaluation.files)
    return ranking


def _before_fitting(models: list[Model]) -> list[Model]:
    """The models to refit, each once. One that the ranking fitted starts from its base again."""
    by_name = {}
    for model in models:
        base = base_of(model)
        if base.training is None:
            by_name[base.name] = base
    return list(by_name.values())


def _with_quick_sensitivity(ranking: Ranking) -> Ranking:
    """The page tries other assumptions unasked, unless that would take long."""
    evaluation = ranking.evaluation
    held_out = {prediction.model.name for prediction in evaluation.ranked if prediction.repeats}
    has_estimator = bool(held_out - evaluation.fits.keys())  # Those can take any time to train.
    most_points = _MOST_QUICK_POINTS_TO_FIT if held_out else _MOST_QUICK_POINTS
    is_quick = len(evaluation.sample) <= most_points and not has_estimator
    return with_sensitivity(ranking) if is_quick and ranking.sensitivity is None else ranking
