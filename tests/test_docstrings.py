"""The public interface explains itself: every argument has an entry, and every example runs."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import fadebench
import interface
from support import ROOT


def public_callables():
    found = interface.public_objects()
    for name, kind in list(found.items()):
        if inspect.isclass(kind):
            methods = {n: getattr(kind, n) for n in vars(kind) if not n.startswith("_")}
            found |= {f"{name}.{n}": each for n, each in methods.items() if inspect.isroutine(each)}
    return found


PUBLIC = public_callables()
WITH_ARGUMENTS = {
    name: arguments
    for name, described in interface.signatures().items()
    if (arguments := [text.split()[0] for text in described if not text.startswith("self ")])
}
WITH_EXAMPLES = [name for name, each in PUBLIC.items() if ">>>" in (each.__doc__ or "")]
UNITS = {"_db": "dB", "_dbm": "dBm", "_ghz": "GHz", "_km": "km", "_mm_h": "mm/h", "_deg": "degrees"}


def entries(documented):
    """The text of each entry under Parameters."""
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(documented), re.DOTALL)
    found = re.findall(r"^\**(\w+).*\n((?:    .*\n?)+)", section[1], re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in found}


@pytest.mark.parametrize("name", WITH_ARGUMENTS)
def test_every_argument_has_an_entry_with_its_unit(name):
    documented = entries(PUBLIC[name])
    assert list(documented) == WITH_ARGUMENTS[name]
    without_unit = [
        argument
        for argument, text in documented.items()
        for ending, unit in UNITS.items()
        if argument.endswith(ending) and unit not in text
    ]
    assert without_unit == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
@pytest.mark.slow
def test_examples_run(name):
    names = {"fadebench": fadebench, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_main_functions_have_examples():
    main = ("rank", "refit", "check", "predict", "attenuation", "ingest", "model", "rho_v")
    assert {f"fadebench.{name}" for name in main} <= set(WITH_EXAMPLES)


def test_the_manual_lists_every_public_name():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    names = [*fadebench.__all__, *fadebench.physics.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}`", text)] == []
