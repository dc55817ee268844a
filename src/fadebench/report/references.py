"""The works that a report cites, as BibTeX.

`references.bib` has the entries of the methods and of the built-in models. A model that we know at
second hand cites both its origin and the paper whose equations we follow. Any other model, and the
data, have only free text. That becomes a note, since its parts cannot be told apart.
"""

import re
from functools import cache
from importlib.resources import files

from fadebench.registry.discovery import built_in_models
from fadebench.registry.model import Model
from fadebench.report.latex_text import escaped
from fadebench.version import __version__

SOFTWARE = "fadebench"
_SOFTWARE_ENTRY = f"""@misc{{{SOFTWARE},
  author = {{{{The fadebench authors}}}},
  title = {{{{fadebench}}}},
  howpublished = {{Software, version {__version__}}},
}}"""
_KEYS_OF_BUILT_IN = {
    "akuon": ("akuon",),
    "consensus": (SOFTWARE,),
    "crane-global": ("crane-1980",),
    "excell": ("luini",),
    "excell-radar": (SOFTWARE,),
    "garcia-lopez": ("samad-2021",),
    "ghiani": ("samad-2021",),
    "itu-p2001": ("itu-p2001-6",),
    "itu-p530-13": ("itu-p530-13",),
    "itu-p530-17": ("itu-p530-17",),
    "itu-p530-18": ("itu-p530-18",),
    "itu-p530-19": ("itu-p530-19",),
    "lin": ("lin-1977", "luini"),
    "livieratos": ("livieratos-2019",),
    "moupfouma-1984": ("moupfouma-1984", "akuon"),
    "moupfouma-2009": ("moupfouma-2009", "livieratos-2019"),
    "silva-mello": ("silva-mello-2007", "livieratos-2019"),
    "uk-ral": ("uk-2003", "kantor"),
}


@cache
def _known_entries() -> dict[str, str]:
    text = files(__package__).joinpath("references.bib").read_text("utf-8")
    entries = re.finditer(r"^@\w+\{(.+?),$.*?^\}", text, re.MULTILINE | re.DOTALL)
    return {entry[1]: entry[0] for entry in entries} | {SOFTWARE: _SOFTWARE_ENTRY}


class Bibliography:
    """Gathers the entries that are cited. Each method gives the keys to cite them by."""

    def __init__(self) -> None:
        self._entries: dict[str, str] = {}
        self._key_of_note: dict[str, str] = {}

    def works(self, *keys: str) -> list[str]:
        """Some of those in `references.bib`."""
        self._entries |= {key: _known_entries()[key] for key in keys}
        return list(keys)

    def note(self, text: str) -> list[str]:
        """Free text; no key if there is none."""
        if not text.strip():
            return []
        key = self._key_of_note.setdefault(text, f"note-{len(self._key_of_note) + 1}")
        # BibTeX counts even escaped braces, and a style may change the case outside a pair of them.
        safe = (
            escaped(text).replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")
        )
        self._entries[key] = f"@misc{{{key},\n  note = {{{{{safe}}}}},\n}}"
        return [key]

    def model(self, model: Model) -> list[str]:
        """The sources of its formula. A refit has those of the model that it refits."""
        for ours in built_in_models():
            if model.function == ours.function and ours.name in _KEYS_OF_BUILT_IN:
                return self.works(*_KEYS_OF_BUILT_IN[ours.name])
        return self.note(model.reference)

    def to_bibtex(self) -> str:
        """The file."""
        return "\n\n".join(self._entries.values()) + "\n"
