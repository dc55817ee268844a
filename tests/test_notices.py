"""Notices keep their code wherever they go, and the source never reads their text."""

import ast
import inspect
import json
import pickle
import re

import pyarrow.parquet as pq
import pytest

import fadebench
import interface
from fadebench.support import notices
from fadebench.support.advice import ARGUMENTS, advice
from fadebench.support.notices import Code
from support import LINK_B_FLAGS, ROOT, codes, links

SOURCE = sorted((ROOT / "src/fadebench").rglob("*.py"))


def test_a_notice_is_its_text_and_keeps_its_code_between_processes():
    sent = notices.warning(Code.FEW_SITES, "too few.")
    assert (sent, json.dumps([sent])) == ("Warning: too few.", '["Warning: too few."]')
    for received in (pickle.loads(pickle.dumps(sent)), *notices.loads([notices.dumps([sent])])):
        assert (received, received.code, received.level) == (sent, "few_sites", "warning")


@pytest.mark.parametrize(
    "command",
    [
        "rank germany-2018-pooled --models lin",
        "compare --models lin",
        "refit germany-2018-pooled --model lin --repeats 1",
        "distributions",
        "check b.json --models lin --update",
        f"predict {LINK_B_FLAGS} --models lin --databank germany-2018-pooled",
    ],
)
def test_json_has_every_flag_and_note_with_its_code(cli, command):
    document = cli(f"{command} --format json").json
    found = {notice["text"]: notice for notice in document["notices"]}
    assert document["flags"]
    assert {*document["flags"], *document["notes"]} <= found.keys()
    for text, notice in found.items():
        assert Code(notice["code"])
        assert (notice["level"] == "warning") == text.startswith("Warning:")


def test_advice_names_the_flag_on_the_command_line_and_the_argument_in_python(cli):
    frame = links(3, levels=[0.01, 0.0123])
    frame.to_csv("a.csv", index=False)
    assert "--interpolate scores" in cli("rank a.csv --models lin --format json").json["notes"][-1]
    assert "TableOptions(interpolate=True) scores" in fadebench.rank(frame, models="lin").notes[-1]
    assert advice("--unit rain=mm/h") == 'TableOptions(units={"rain": "mm/h"})'


@pytest.mark.parametrize("flag", ARGUMENTS)
def test_each_flag_that_is_advised_exists_and_so_does_its_argument(flag):
    assert flag in {text.split()[0] for own in interface.flags().values() for text in own}
    name, _, holder = ARGUMENTS[flag]
    public = [getattr(fadebench, each) for each in ([holder] if holder else fadebench.__all__)]
    takers = (
        each for each in public if inspect.isfunction(each) or hasattr(each, "__match_args__")
    )
    assert any(name in inspect.signature(each).parameters for each in takers)


def test_the_sentences_of_an_earlier_release_mean_what_they_did():
    """0.2.0 stored no codes, and this sentence alone said that the antennas were corrected."""
    corrected = "Wet-antenna attenuation was removed (luini-73)."
    fadebench.import_tables(links(3), out="new.parquet", caveats=[corrected, "Warning: mine."])
    table = pq.read_table("new.parquet")
    about = json.loads(table.schema.metadata[b"fadebench"])
    del about["notices"]
    pq.write_table(table.replace_schema_metadata({"fadebench": json.dumps(about)}), "old.parquet")
    caveats = fadebench.load_databank("old.parquet").about.caveats
    assert [(each.code, each.level) for each in caveats] == [
        ("antenna_corrected", "caveat"),
        ("databank_caveat", "warning"),
    ]
    ranking = fadebench.rank("old.parquet", models="lin", sensitivity=True)
    assert Code.ASSUMPTION_NOT_TRIED in codes(ranking.notes)
    assert not ranking.sensitivity.assumption.str.contains("wet antenna").any()


def test_a_reworded_caveat_keeps_its_meaning_in_a_file():
    reworded = notices.caveat(Code.ANTENNA_CORRECTED, "The radomes were dried.")
    fadebench.import_tables(links(3), out="a.parquet", caveats=[reworded])
    assert codes(fadebench.load_databank("a.parquet").about.caveats) == [Code.ANTENNA_CORRECTED]


def nodes(kind):
    for path in SOURCE:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, kind):
                yield f"{path.relative_to(ROOT).as_posix()}:{node.lineno}", node


def is_prose(node):
    text = node.value if isinstance(node, ast.Constant) else None
    return isinstance(text, str) and bool(re.search(r"[A-Za-z]{2} [a-z]{2}|^[A-Z][a-z]+:", text))


def test_no_source_branches_on_a_sentence():
    found = [
        at for at, node in nodes(ast.Compare) if any(map(is_prose, [node.left, *node.comparators]))
    ]
    found += [
        at
        for at, node in nodes(ast.Call)
        if getattr(node.func, "attr", "") in ("startswith", "endswith")
        and any(map(is_prose, ast.walk(node)))
    ]
    assert found == []


def test_no_source_reads_a_private_field_of_another_file():
    of_tuples = {"_replace", "_asdict", "_fields", "_make", "_field_defaults"}
    own = {
        (at.split(":")[0], node.attr)
        for at, node in nodes(ast.Attribute)
        if getattr(node.value, "id", "") in ("self", "cls")
    }
    foreign = [
        f"{at} {node.attr}"
        for at, node in nodes(ast.Attribute)
        if re.match("_[a-z]", node.attr)
        and node.attr not in of_tuples
        and "super()" not in ast.unparse(node)
        and (at.split(":")[0], node.attr) not in own
    ]
    assert foreign == []


def texts_outside_advice(node):
    """Every string below a node, but for docstrings and the arguments of `advice`."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_advice = isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "advice"
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    elif not (is_docstring or is_advice):
        for child in ast.iter_child_nodes(node):
            yield from texts_outside_advice(child)


def test_a_notice_names_a_flag_only_as_advice():
    """So does an error, and any other text that a Python program could be given."""
    package = ROOT / "src/fadebench"
    texts = [
        (f"{path.relative_to(package).as_posix()}:{node.lineno}", node.value)
        for path in SOURCE
        for node in texts_outside_advice(ast.parse(path.read_text(encoding="utf-8")))
    ]
    assert len(texts) > 1000
    # The gate's JSON has always had these findings, and programs compare with them.
    released = {"vanished (a plugin needs --plugin)", "new model, not gated until --update"}
    bare = [
        place
        for place, text in texts
        if re.search(r"(?<![\w-])--[a-z]", text) and text not in released
    ]
    assert [place for place in bare if not place.startswith(("cli/", "support/advice.py"))] == []


def test_the_codes_in_the_manual_exist():
    table = (ROOT / "docs/notices.md").read_text(encoding="utf-8").split("## Codes")[1]
    named = re.findall(r"`([a-z0-9_]+)`", table.partition("\n## The count")[0])
    assert set(named) <= set(Code)
    assert named
