"""What a release offered must still be there. Never rewrite a pin or a model file here."""

import json
import re
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

import fadebench
import interface
from support import write

HERE = Path(__file__).parent
PINS = {
    release: json.loads((HERE / f"interface-{release}.json").read_text(encoding="utf-8"))
    for release in ("e2635fd", "d9df2a1", "d9d250f", "0d1e9f2", "5ec2b0a", "0.4.0")
}
FIRST, *_, LATEST = PINS.values()
MODEL_FILES = sorted((HERE / "models").glob("*/*.py.txt"))
BASELINES = sorted((HERE / "baselines").rglob("*.json"))


def breaks(released, current):
    """The ways in which a call that worked with the released arguments could now fail."""

    def positional(arguments):
        return [text for text in arguments if " positional_" in text]

    # A default of 5 is the same as one of 5.0.
    released, current = (
        [re.sub(r"(= \d+)\.0$", r"\1", t) for t in own] for own in (released, current)
    )
    # An argument that was required may have gained a default.
    required = {text.removesuffix(" required") for text in released if text.endswith(" required")}
    current = [f"{n} required" if (n := t.partition(" = ")[0]) in required else t for t in current]
    found = [f"changed or gone: {text}" for text in released if text not in current]
    found += [
        f"new and required: {text}"
        for text in current
        if text not in released and text.endswith(" required") and " var_" not in text
    ]
    if positional(current)[: len(positional(released))] != positional(released):
        found.append("the positional arguments moved")
    return found


def with_new_default(arguments):
    """The one deliberate change: the old default's order came from wet antennas."""
    old, new = "= 'germany-2018-pooled'", "= 'germany-2018-corrected-pooled'"
    return [text.replace(old, new) for text in arguments]


def repeatable_or_not(flags):
    """A flag that may now be repeated still takes one value."""
    return {
        command: [*own, *(text.replace("takes values", "takes a value") for text in own)]
        for command, own in flags.items()
    }


def missing(released, current):
    """The released entries that are not among the current ones, by name."""
    gone = {name: set(entries) - set(current.get(name, ())) for name, entries in released.items()}
    return {name: entries for name, entries in gone.items() if entries}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    with chdir(folder):
        interface.write_inputs()
    return folder


@pytest.mark.parametrize(
    "changed",
    [lambda b, a=1: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0, lambda a: 0],
)
def test_the_comparison_notices_each_kind_of_break(changed):
    assert breaks(interface.arguments(lambda a, b=1: 0), interface.arguments(changed))


@pytest.mark.parametrize(
    ("part", "describe"),
    [("signatures", interface.signatures), ("models", interface.model_arguments)],
)
@pytest.mark.parametrize("pin", PINS.values(), ids=list(PINS))
def test_names_and_arguments(part, describe, pin):
    current = describe()
    assert set(pin[part]) <= set(current)
    broken = {
        name: breaks(with_new_default(released), current[name])
        for name, released in pin[part].items()
    }
    assert {name: ways for name, ways in broken.items() if ways} == {}


@pytest.mark.parametrize("part", ["attributes", "results", "flags", "json", "csv"])
@pytest.mark.parametrize("commit", list(PINS)[:-1])
def test_the_latest_pin_holds_all_that_the_earlier_ones_did(commit, part):
    latest = repeatable_or_not(LATEST[part]) if part == "flags" else LATEST[part]
    assert missing(PINS[commit][part], latest) == {}


def test_attributes_of_classes():
    assert missing(LATEST["attributes"], interface.attributes()) == {}


@pytest.mark.slow
def test_attributes_and_columns_of_results(inputs, few_repeats):
    with chdir(inputs):
        assert missing(LATEST["results"], interface.result_parts()) == {}


def test_flags():
    assert missing(LATEST["flags"], repeatable_or_not(interface.flags())) == {}


@pytest.mark.parametrize("command", LATEST["json"])
@pytest.mark.slow
def test_json_keys_and_csv_columns(command, inputs, few_repeats):
    with chdir(inputs):
        assert set(LATEST["json"][command]) - set(interface.json_keys(command)) == set()
        assert set(LATEST["csv"][command]) - set(interface.csv_columns(command)) == set()
    if command.startswith("report"):
        assert [name for name in LATEST["report files"] if not (inputs / name).exists()] == []


@pytest.mark.parametrize(("name", "released"), (LATEST["databanks"] | FIRST["databanks"]).items())
def test_built_in_databanks_keep_their_content(name, released):
    assert fadebench.load_databank(name).hash == released


@pytest.mark.parametrize("file", BASELINES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_released_baselines_pass_untouched(file):
    assert fadebench.check(file).passed


@pytest.mark.parametrize("file", MODEL_FILES, ids=lambda file: f"{file.parent.name}-{file.name}")
@pytest.mark.slow
def test_a_users_copy_of_a_model_file_predicts_and_transforms_as_it_did(file):
    source = file.read_text(encoding="utf-8")
    name = re.search(r'model\(\s*"(.+?)"', source)[1]
    # As a user must: built-in names are taken.
    renamed = re.sub(r"    aliases=.*\n", "", source).replace(f'"{name}"', '"my-copy"', 1)
    copy = fadebench.get_model("my-copy", plugins=write("my_copy.py", renamed))
    tolerance = 1e-5 if name == "excell" else 1e-6  # Its equation is solved by steps.
    expected = pytest.approx(PINS[file.parent.name]["predictions"][name], rel=tolerance)
    assert interface.model_predictions(copy) == expected
    if name in LATEST["transformations"]:
        released_db = np.array(LATEST["transformations"][name], float)
        found_db = np.array(interface.model_transformation(copy), float)
        assert found_db == pytest.approx(released_db, rel=1e-4, nan_ok=True)
