"""The report for CI servers: a test case for each property."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from venuecheck.fix.message import printable
from venuecheck.reports.terminal import describe, remarks_of, safe
from venuecheck.results.report import Report, Row


def write(report: Report, path: Path) -> None:
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name=f"venuecheck {printable(report.venue)}")
    for row in report.rows:
        _add(SubElement(suite, "testcase", classname=row.property.id.partition(".")[0]), row, report)
    for error in [*report.errors, *(["The run was interrupted."] if report.interrupted else [])]:
        case = SubElement(suite, "testcase", classname="venuecheck", name="the check could be made")
        SubElement(case, "error", message=printable(error)).text = safe(error)
    suite.attrib.update(tests=str(len(suite)), time=f"{report.seconds:.3f}")
    if remarks := remarks_of(report):
        SubElement(suite, "system-out").text = safe("\n".join(remarks))
    for attribute, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(attribute, str(len(suite.findall(f"testcase/{tag}"))))
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add(case: Element, row: Row, report: Report) -> None:
    case.set("name", row.property.id)
    findings = [finding for finding in report.every_finding if finding.property.id == row.property.id]
    text = "\n\n".join(describe(finding, report.dictionary).plain for finding in findings)
    if failing := next(filter(report.fails, findings), None):
        SubElement(case, "failure", message=printable(failing.summary)).text = text
    elif row.status == "failed":
        SubElement(case, "system-out").text = f"A SHOULD rule is broken:\n{text}"
    elif row.status != "passed":
        SubElement(case, "skipped", message=printable(f"{row.status}: {row.reason}".rstrip(": ")))
