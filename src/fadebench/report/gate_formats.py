"""The accuracy gate's outcome for people and for CI systems."""

import re
from pathlib import Path
from xml.etree import ElementTree

from fadebench.report import document, tables
from fadebench.report.document import Block, Bullets, Paragraph, Table
from fadebench.scoring.gate import Check

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TITLE = "Accuracy gate"
_OUR_SUMMARY = re.compile(rf'\A# {_TITLE}\s|<testsuite [^>]*name="fadebench'.encode())


def changes_table(check: Check) -> Table:
    """What moved."""
    frame = check.changes[["model", "level", "what", "finding", "baseline", "now"]]
    allowed = ~check.changes.fails & (frame.what != "model")  # A new model is no improvement.
    frame = frame.assign(finding=frame.finding.mask(allowed, frame.finding + " (allowed)"))
    return tables.listing("changes", "What moved:", frame, labels=4, baseline=".6g", now=".6g")


def to_markdown(check: Check) -> str:
    """A summary for a pull request or a CI job's page."""
    blocks: list[Block] = [Paragraph(check.verdict, "answer"), Bullets(check.flags)]
    if len(check.changes):
        blocks.append(changes_table(check))
    return document.to_markdown(_TITLE, blocks)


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
                f"{r.what} {r.level}: {r.finding} ({r.baseline} -> {r.now})"
                for r in own.itertuples()
            ]
            ElementTree.SubElement(case, "failure", message=lines[0]).text = "\n".join(lines)
    ElementTree.SubElement(suite, "system-out").text = "\n".join(check.flags)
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
