"""The accuracy gate's outcome for people and for CI systems."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from fadebench.report import document, tables
from fadebench.report.document import Block, Bullets, Paragraph, Table, number
from fadebench.scoring.gate import Check
from fadebench.scoring.gate_comparison import level_in_words
from fadebench.support.advice import advice
from fadebench.support.notices import Code, Severity
from fadebench.support.text import count, some

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MAX_FINDINGS = 8
_MAX_LINKS = 5
_TITLE = "Accuracy gate"
_OUR_SUMMARY = re.compile(rf'\A# {_TITLE}\s|<testsuite [^>]*name="fadebench'.encode())


def changes_table(check: Check) -> Table:
    """What moved."""
    frame = check.changes[["model", "level", "what", "finding", "baseline", "now"]]
    allowed = ~check.changes.fails & (frame.what != "model")  # A new model is no improvement.
    frame = frame.assign(finding=frame.finding.mask(allowed, frame.finding + " (allowed)"))
    return tables.listing("changes", "What moved:", frame, labels=4, baseline=".6g", now=".6g")


def summary(check: Check, *, details: bool = False) -> list[Block]:
    """What a reader is told below the verdict: a row for each model, and then the links."""
    blocks: list[Block] = []
    if len(check.moved):
        blocks += [_moved_table(check), Paragraph(_gated_in_words(check))]
    findings = check.findings if details else check.findings[:_MAX_FINDINGS]
    blocks += [Paragraph(finding) for finding in findings]
    if len(findings) < len(check.findings):
        more = count(len(check.findings) - len(findings), "more finding")
        blocks.append(Paragraph(f"{advice('--details', in_python='Check.findings')} has {more}."))
    if len(check.links):
        blocks.append(_links_table(check, None if details else _MAX_LINKS))
    if details and len(check.changes):
        blocks.append(changes_table(check))
    return blocks


def limits(check: Check, *, details: bool = False) -> list[str]:
    """Warnings and in-sample scores are always told; the kind of data only beside a score."""
    if details:
        return [*check.flags]
    always = [
        flag
        for flag in check.flags
        if flag.code is Code.IN_SAMPLE or flag.level is Severity.WARNING
    ]
    shows_scores = len(check.moved) or len(check.links)
    return [*always, f"The data is {check.databank['data']}."] if shows_scores else [*always]


def _moved_table(check: Check) -> Table:
    def before_and_now(before: float, now: float) -> str:
        # A move that fails the gate may be in the fourth decimal.
        spec = ".4f" if abs(now - before) < 0.01 else ".3f"
        return f"{number(before, spec)} to {number(now, spec)}"

    rows = [
        {
            "model": row.model,
            "finding": row.finding,
            "rho_V": before_and_now(row.baseline_rho_v, row.rho_v),
            "moved most": level_in_words(row.level),
            "rho_V there": before_and_now(row.baseline_level_rho_v, row.level_rho_v),
        }
        for row in check.moved.itertuples()
    ]
    return Table("moved", "Scores that moved:", pd.DataFrame(rows), check.moved, labels=2)


def _gated_in_words(check: Check) -> str:
    levels = [label for label in check.gated if level_in_words(label) != label]
    levels.sort(key=float)
    which = f"those at {some(levels)} %"
    if len(levels) > 3:
        which = f"{len(levels)} levels from {levels[0]} to {levels[-1]} %"
    text = f"Gated: the overall scores, and {which}"
    return f"{text}, and by {check.options['by']}." if check.options["by"] else f"{text}."


def _links_table(check: Check, most: int | None) -> Table:
    """The largest moves. Each model gets its largest before any gets its second."""
    place = check.links.groupby("model").cumcount()
    shown = check.links.loc[place.sort_values(kind="stable").index[:most].sort_values()]
    headers = {
        "model": "model",
        "link_id": "link",
        "length_km": "km",
        "percent_time": "p %",
        "baseline_db": "was dB",
        "now_db": "now dB",
    }
    if check.links.model.nunique() == 1:  # The sentence above has named it.
        headers = {"link_id": "link", "frequency_ghz": "GHz"} | headers
        del headers["model"]
    frame = shown[list(headers)].rename(columns=headers)
    labels = 2 if "model" in headers else 1
    return tables.listing(
        "links", "The largest moves:", frame, labels, **{"was dB": ".3f", "now dB": ".3f"}
    )


def to_markdown(check: Check, *, details: bool = False) -> str:
    """A summary for a pull request or a CI job's page."""
    blocks = [Paragraph(check.verdict, "answer"), *summary(check, details=details)]
    return document.to_markdown(_TITLE, [*blocks, Bullets(limits(check, details=details))])


def to_junit(check: Check) -> str:
    """JUnit XML with a test case for the databank and one for each model."""
    failing = check.changes[check.changes.fails & (not check.updated)]
    names = list(dict.fromkeys(["", *check.models, *failing.model]))
    counts = {"tests": str(len(names)), "failures": str(failing.model.nunique()), "errors": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(
        root, "testsuite", counts, name=f"fadebench {check.databank['name']}"
    )
    for name in names:
        case = ElementTree.SubElement(
            suite, "testcase", classname="accuracy", name=name or "databank and options"
        )
        if len(own := failing[failing.model == name]):
            lines = [
                f"{row.what} {row.level}: {row.finding} ({row.baseline} -> {row.now})"
                for row in own.itertuples()
            ]
            ElementTree.SubElement(case, "failure", message=lines[0]).text = "\n".join(lines)
    ElementTree.SubElement(suite, "system-out").text = "\n".join([*check.findings, *check.flags])
    return _as_xml(root)


def is_summary(path: Path) -> bool:
    """Whether a file is one that an earlier run of the gate wrote."""
    try:
        return path.is_file() and bool(_OUR_SUMMARY.search(path.read_bytes()[:2000]))
    except OSError:
        return False


def unfinished_markdown(cause: str) -> str:
    """The summary of a gate that gave no result."""
    return document.to_markdown(_TITLE, [Paragraph(f"The gate did not finish. {cause}", "answer")])


def unfinished_junit(cause: str) -> str:
    """The same as JUnit XML: one test case, with an error."""
    counts = {"tests": "1", "failures": "0", "errors": "1"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="fadebench")
    case = ElementTree.SubElement(suite, "testcase", classname="accuracy", name="the gate")
    ElementTree.SubElement(case, "error", message=f"The gate did not finish. {cause}")
    return _as_xml(root)


def _as_xml(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_XML.sub(" ", text)}\n'
