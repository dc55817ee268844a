"""Writing a report into a folder that may hold an earlier report, or the user's own files."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.databank.spreadsheet import to_csv
from fadebench.errors import InputError
from fadebench.files import PathLike, refuse_input, write_together
from fadebench.phrases import some
from fadebench.report import markup
from fadebench.report.document import Part, Picture, Table, every_block
from fadebench.report.latex import to_latex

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
            files |= {f"figures/{block.name}.{end}": image for end, image in block.files.items()}
        elif isinstance(block, Table):
            alone = replace(block, caption=f"{block.caption} {source}")
            files[f"tables/{block.name}.md"] = markup.markdown_table(alone) + "\n"
            files[f"tables/{block.name}.tex"] = to_latex(alone)
            files[f"tables/{block.name}.csv"] = to_csv(block.numbers.assign(data=data))
    return files | {
        "report.md": markup.to_markdown(title, parts),
        "index.html": markup.to_html(title, parts),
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
    for line in manifest.read_text(errors="replace").splitlines() if manifest.is_file() else ():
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
