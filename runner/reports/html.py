"""The report for people: one page, with no script and nothing to fetch."""

from __future__ import annotations

from collections import Counter
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from venuecheck.reports.diagram import diagram_of
from venuecheck.reports.templates import write_page
from venuecheck.reports.terminal import remarks_of
from venuecheck.reports.transcript import blame_of
from venuecheck.results.report import Report, Row

_STATUSES = (
    "failed",
    "refuted",
    "warned",
    "waived",
    "unknown",
    "not-judged",
    "passed",
    "proved",
    "not-exercised",
    "skipped",
)


def write(report: Report, path: Path) -> None:
    def status_of(row: Row) -> str:
        usual = report.status_of(row)
        return usual if usual == "waived" else report.proofs.get(row.property.id, usual)

    rows = sorted(((status_of(row), row) for row in report.rows), key=lambda pair: _STATUSES.index(pair[0]))
    write_page(
        path,
        "page.html.j2",
        report=report,
        verdict=("passed", "failed", "incomplete")[report.exit_status],
        rows=rows,
        tally=Counter(status for status, _ in rows),
        first_finding={one.property.id: n for n, one in reversed(list(enumerate(report.findings, 1)))},
        diagram_of=diagram_of,
        blame_of=blame_of,
        notes=remarks_of(report),
        version=version("venuecheck"),
        now=datetime.now(UTC),
    )
