"""The report for programs."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from venuecheck.reports.transcript import raw_lines
from venuecheck.results.outcome import Finding
from venuecheck.results.report import Report

FORMAT = 1


def write(report: Report, path: Path) -> None:
    counts = dict.fromkeys(("scenarios", "messages_sent", "messages_received"), 0) | report.stats
    document = {
        "format": FORMAT,
        "venue": report.venue,
        "venue_defaulted": report.defaulted,
        "seed": report.seed,
        "exit_status": report.exit_status,
        "interrupted": report.interrupted,
        "errors": report.errors,
        "notices": report.notices,
        "properties": [
            {
                "id": row.property.id,
                "level": row.property.level,
                "exercised": row.exercised,
                "status": row.status,
                "reason": row.reason or None,
                "hidden_by": list(row.hidden_by),
                **({"proof": report.proofs.get(row.property.id)} if report.proofs else {}),
            }
            for row in report.rows
        ],
        "findings": [_finding(finding) for finding in report.findings],
        "cases": [
            {"path": str(path), "status": case.status, "broken": case.broken, "reason": case.reason or None}
            for path, case in report.cases.items()
        ],
        "stopped_early": [{"reason": reason, "count": count} for reason, count in report.stops.most_common()],
        "no_longer_occur": [{"property": one.key[0], "variant": one.key[1]} for one in report.gone],
        "stats": {**counts, "seconds": round(report.seconds, 3)},
        **report.details,
    }
    path.write_text(json.dumps(document, indent=2) + "\n")


def _finding(finding: Finding) -> dict[str, Any]:
    return {
        "property": finding.property.id,
        "level": finding.property.level,
        "variant": finding.variant,
        "summary": finding.summary,
        "steps": len(finding.scenario or ()),
        "thresholds": finding.thresholds,
        "intermittent": finding.intermittent,
        "waived": finding.waiver is not None,
        "in_baseline": finding.in_baseline,
        "consequences": [*dict.fromkeys(one.property.id for one in finding.beneath), *finding.consequences],
        "case": finding.case and str(finding.case),
        "replay": finding.replay or None,
        "transcript": raw_lines(finding),
        **({} if finding.new is None else {"new": finding.new}),
        **_location(finding),
    }


def _location(finding: Finding) -> dict[str, Any]:
    if (recorded := finding.recorded) is None:
        return {}
    source, number = recorded.places[finding.at]
    who = {"party": recorded.party, "peer": recorded.peer}
    return {**who, "file": source.name, source.unit: number, "count": recorded.count}
