"""The report for people: one page, with no script and nothing to fetch."""

from __future__ import annotations

from collections import Counter
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from venuecheck.fix.message import printable
from venuecheck.reports.diagram import diagram_of
from venuecheck.reports.terminal import gone_of, stops_of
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
        warns = row.status == "failed" and row.property.level == "should" and not report.strict
        usual = "warned" if warns else row.status
        return usual if usual == "waived" else report.proofs.get(row.property.id, usual)

    rows = sorted(((status_of(row), row) for row in report.rows), key=lambda pair: _STATUSES.index(pair[0]))
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("page.html.j2").render(
        report=report,
        verdict=("passed", "failed", "incomplete")[report.exit_status],
        rows=rows,
        tally=Counter(status for status, _ in rows),
        first_finding={one.property.id: n for n, one in reversed(list(enumerate(report.findings, 1)))},
        diagram_of=diagram_of,
        blame_of=blame_of,
        notes=[*[stops_of(report)] * bool(report.stops), *gone_of(report), *report.notices],
        version=version("venuecheck"),
        now=datetime.now(UTC),
    )
    path.write_text(page, encoding="utf-8")


def _as_text(value: object) -> object:
    """Escaping deals with markup, and this with control characters, such as those that turn text round."""
    return value if isinstance(value, Markup) else printable(str(value))
