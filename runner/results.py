"""What a check gives: an `Outcome` for each suite, and the `Report` that joins them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from venuecheck.adapters.recordings.records import Source
from venuecheck.adapters.settings import Waiver
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.trace import Trace
from venuecheck.properties.rule import Property
from venuecheck.strategies.steps import Scenario

Status = Literal["passed", "failed", "waived", "not-exercised", "skipped"]
Proof = Literal["proved", "refuted", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Recorded:
    """Where a finding of an audit stands. In its trace, the party at fault has the part of the venue."""

    party: str
    peer: str
    places: dict[int, tuple[Source, int]]  # the file and the line or packet, by position in the trace
    count: int  # how often the party broke the rule in this way
    dictionary: Dictionary


@dataclass(kw_only=True, eq=False)
class Finding:
    property: Property
    summary: str
    trace: Trace  # with secrets hidden
    at: int  # the position of the event that shows it
    variant: str = ""
    suite: str = ""
    scenario: Scenario | None = None  # None if it cannot be played again
    intermittent: bool = False
    case: Path | None = None
    replay: str = ""  # the command
    waiver: str | None = None  # its reason
    recorded: Recorded | None = None
    new: bool | None = None  # for `fuzz`: the corpus did not have it


@dataclass(kw_only=True)
class Outcome:
    properties: Sequence[Property] = ()
    exercised: Counter[str] = field(default_factory=Counter)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason, by property id
    findings: list[Finding] = field(default_factory=list)
    cases: dict[Path, list[str]] = field(default_factory=dict)  # each that was replayed, with what it broke
    notices: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)  # why the check could not be made, or finished
    stats: Counter[str] = field(default_factory=Counter)
    interrupted: bool = False
    details: dict[str, object] = field(default_factory=dict)
    venue_down: bool = False  # so no further suite can run


@dataclass(frozen=True)
class Row:
    property: Property
    status: Status
    exercised: int
    reason: str = ""  # for a skip or a waiver


@dataclass(kw_only=True)
class Report:
    venue: str
    dictionary: Dictionary  # for the names of fields
    seed: int | None
    rows: list[Row]
    findings: list[Finding]
    cases: dict[Path, list[str]]
    notices: list[str]
    errors: list[str]
    stats: Counter[str]
    seconds: float
    interrupted: bool
    strict: bool
    proofs: dict[str, Proof] = field(default_factory=dict)  # the verdicts of `prove`, by property id
    details: dict[str, object] = field(default_factory=dict)  # more keys for the JSON report

    @classmethod
    def of(
        cls,
        outcomes: Sequence[Outcome],
        *,
        venue: str,
        dictionary: Dictionary,
        seconds: float,
        seed: int | None = None,
        waivers: Iterable[Waiver] = (),
        strict: bool = False,
    ) -> Report:
        """A fault that several suites found is reported once, by its shortest case."""
        reasons = {waiver.property: waiver.reason for waiver in waivers}
        findings: dict[object, Finding] = {}
        for finding in (finding for outcome in outcomes for finding in outcome.findings):
            finding.waiver = reasons.get(finding.property.id)
            key = (finding.property.id, finding.variant) if finding.suite else id(finding)
            if key not in findings or len(finding.scenario or ()) < len(findings[key].scenario or ()):
                findings[key] = finding
        rules = {rule.id: rule for outcome in outcomes for rule in outcome.properties}
        rules |= {finding.property.id: finding.property for finding in findings.values()}
        rows = [_row(rule, outcomes, findings.values()) for rule in rules.values()]
        errors = [error for outcome in outcomes for error in outcome.errors]
        interrupted = any(outcome.interrupted for outcome in outcomes)
        if not (errors or interrupted or findings or any(row.status == "passed" for row in rows)):
            errors.append(" ".join(["Nothing was exercised.", *_sentences(row.reason for row in rows)[:3]]))
        return cls(
            venue=venue,
            dictionary=dictionary,
            seed=seed,
            rows=rows,
            findings=sorted(findings.values(), key=lambda one: (bool(one.waiver), one.property.level)),
            cases={path: broken for outcome in outcomes for path, broken in outcome.cases.items()},
            notices=list(dict.fromkeys(notice for outcome in outcomes for notice in outcome.notices)),
            errors=list(dict.fromkeys(errors)),
            stats=sum((outcome.stats for outcome in outcomes), Counter()),
            seconds=seconds,
            interrupted=interrupted,
            strict=strict,
            details={key: value for outcome in outcomes for key, value in outcome.details.items()},
        )

    def fails(self, finding: Finding) -> bool:
        return finding.waiver is None and (self.strict or finding.property.level == "must")

    @property
    def exit_status(self) -> int:
        return 1 if any(map(self.fails, self.findings)) else 2 if self.errors or self.interrupted else 0


def _row(rule: Property, outcomes: Sequence[Outcome], findings: Iterable[Finding]) -> Row:
    owners = [one for one in outcomes if any(own.id == rule.id for own in one.properties)]
    exercised = sum(one.exercised[rule.id] for one in owners if rule.id not in one.skipped)
    if finding := next((finding for finding in findings if finding.property.id == rule.id), None):
        return Row(rule, "waived" if finding.waiver else "failed", max(1, exercised), finding.waiver or "")
    if all(rule.id in one.skipped for one in owners):
        return Row(rule, "skipped", 0, owners[0].skipped[rule.id])
    return Row(rule, "passed" if exercised else "not-exercised", exercised)


def _sentences(reasons: Iterable[str]) -> list[str]:
    return [f"{reason[0].upper()}{reason[1:].rstrip('.')}." for reason in dict.fromkeys(reasons) if reason]
