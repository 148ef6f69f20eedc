"""Joins the outcomes of the suites into the status of each property, and the verdict."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from venuecheck.adapters.settings import Waiver
from venuecheck.fix.dictionary import Dictionary
from venuecheck.properties.rule import Key, Property
from venuecheck.results.baseline import Baseline, Entry
from venuecheck.results.outcome import Cause, Finding, Outcome

Status = Literal["passed", "failed", "waived", "not-judged", "not-exercised", "skipped"]
Proof = Literal["proved", "refuted", "unknown"]

_NAMES_LISTED = 6


@dataclass(frozen=True)
class Row:
    property: Property
    status: Status
    exercised: int
    reason: str = ""  # for a skip, a waiver, or a property that was not judged
    hidden_by: Sequence[str] = ()  # the properties of the findings in the way, and the limits in words
    accepted: bool = False  # a waiver or the baseline accepts that it was not judged


@dataclass(frozen=True)
class Replayed:
    """The result of replaying a case."""

    status: Literal["fixed", "failing", "not-judged"]
    broken: Sequence[str] = ()
    reason: str = ""  # why it was not judged, or a reservation about its passing


@dataclass(kw_only=True)
class Report:
    venue: str
    dictionary: Dictionary  # for the names of fields
    seed: int | None
    rows: list[Row]
    findings: list[Finding]  # one for each root cause
    cases: dict[Path, Replayed]
    notices: list[str]
    errors: list[str]
    stats: Counter[str]
    stops: Counter[str]  # how often judging stopped early, by reason
    seconds: float
    interrupted: bool
    strict: bool
    defaulted: bool = False  # the venue is the reference because nothing names one
    incomplete: bool = False  # nothing went wrong, and the errors say what was not checked
    idle: list[str] = field(default_factory=list)  # why a suite or rule that the user named was not checked
    hiding: list[Finding] = field(default_factory=list)  # left out by --only, but in the way of a property
    gone: list[Entry] = field(default_factory=list)  # the entries of the baseline that no longer occur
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
        waivers: Sequence[Waiver] = (),
        baseline: Baseline | None = None,
        strict: bool = False,
    ) -> Report:
        findings = _distinct(finding for outcome in outcomes for finding in outcome.findings)
        unreported = [finding for outcome in outcomes for finding in outcome.unreported]
        shown = {scenario: replay for outcome in outcomes for scenario, replay in outcome.shown.items()}
        for finding in (*findings, *unreported):
            finding.waiver = waiver_of(finding.property, finding.variant, waivers)
            finding.in_baseline = bool(baseline and baseline.accepts(finding.key, shown))
            if baseline and finding.in_baseline:
                finding.waiver = finding.waiver or f"it is in the baseline {baseline.path}"
        _list_consequences(findings, outcomes)
        accepted = {finding.key for finding in (*findings, *unreported) if finding.in_baseline}
        rules = {rule.id: rule for outcome in outcomes for rule in outcome.properties}
        rules |= {finding.property.id: finding.property for finding in findings}
        errors = [problem for outcome in outcomes for problem in (*outcome.damaged, *outcome.errors)]
        report = cls(
            venue=venue,
            dictionary=dictionary,
            seed=seed,
            rows=[_row(rule, outcomes, findings, waivers, accepted) for rule in rules.values()],
            findings=sorted(_folded(findings), key=lambda one: (bool(one.waiver), one.property.level)),
            cases={path: replayed for outcome in outcomes for path, replayed in _replayed(outcome)},
            notices=list(dict.fromkeys(notice for outcome in outcomes for notice in outcome.notices)),
            errors=list(dict.fromkeys(errors)),
            stats=sum((outcome.stats for outcome in outcomes), Counter()),
            stops=sum((outcome.stops for outcome in outcomes), Counter()),
            seconds=seconds,
            interrupted=any(outcome.interrupted for outcome in outcomes),
            strict=strict,
            idle=list(_idle_suites(outcomes)),
            gone=[entry for entry in baseline.entries if entry.is_gone(shown)] if baseline else [],
            details={key: value for outcome in outcomes for key, value in outcome.details.items()},
        )
        report.hiding = [one for one in unreported if any(one.key[0] in row.hidden_by for row in report.rows)]
        named = {rule.id for outcome in outcomes if outcome.named for rule in outcome.properties}
        if any(row.status == "passed" for row in report.rows):
            report.idle += _idle_rules(row for row in report.rows if row.property.id in named)
        if not report.exit_status:
            report.errors += report.shortfalls()
            report.incomplete = bool(report.errors)
        return report

    @property
    def every_finding(self) -> list[Finding]:
        return [one for finding in self.findings for one in (finding, *finding.beneath)]

    def fails(self, finding: Finding) -> bool:
        return finding.waiver is None and self._counts(finding.property)

    def status_of(self, row: Row) -> str:
        """The row's status, or "warned" for a broken rule that does not fail the run."""
        return "warned" if row.status == "failed" and not self._counts(row.property) else row.status

    def is_open(self, row: Row) -> bool:
        """Whether a property that was not judged keeps the run from passing."""
        return row.status == "not-judged" and not row.accepted and self._counts(row.property)

    def shortfalls(self) -> list[str]:
        """Why a run with no finding has still not passed."""
        problems = [*self.idle]
        for reason, ids in by_reason(filter(self.is_open, self.rows)).items():
            problems.append(f"Not judged: {listed(ids)}. {_sentences([reason])[0]}")
        if any(self.is_open(row) and row.reason.startswith("hidden by") for row in self.rows):
            problems[-1] += " To accept that, name each of these rules under [[waivers]], or use --baseline."
        if problems or self.findings:
            return problems
        if self.seed is None and {case.status for case in self.cases.values()} == {"not-judged"}:
            reasons = _sentences(case.reason for case in self.cases.values())
            return [" ".join(["No case could be judged.", *reasons[:3]])]
        if not any(row.status == "passed" for row in self.rows):
            return [" ".join(["Nothing was exercised.", *_sentences(row.reason for row in self.rows)[:3]])]
        return []

    @property
    def exit_status(self) -> int:
        return 1 if any(map(self.fails, self.findings)) else 2 if self.errors or self.interrupted else 0

    def _counts(self, rule: Property) -> bool:
        return self.strict or rule.level == "must"


def by_reason(rows: Iterable[Row]) -> dict[str, list[str]]:
    ids: defaultdict[str, list[str]] = defaultdict(list)
    for row in rows:
        ids[row.reason].append(row.property.id)
    return ids


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_LISTED} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(names[:_NAMES_LISTED]) + more


def _distinct(findings: Iterable[Finding]) -> list[Finding]:
    """A fault that several suites found is reported once, by its shortest case."""
    best: dict[object, Finding] = {}
    for finding in findings:
        key = finding.key if finding.suite else id(finding)
        if key not in best or len(finding.scenario or ()) < len(best[key].scenario or ()):
            best[key] = finding
    return list(best.values())


def _folded(findings: Sequence[Finding]) -> list[Finding]:
    """A finding goes under the one that its case shows first, if both have the same level and waiver."""
    by_key, tops = {finding.key: finding for finding in findings}, list[Finding]()
    for finding in findings:
        finding.beneath = []
    for finding in findings:
        top, seen = finding, {finding.key}
        while top.beside and top.beside not in seen and (parent := by_key.get(top.beside)):
            if (bool(parent.waiver), parent.property.level) != (bool(top.waiver), top.property.level):
                break
            top = parent
            seen.add(top.key)
        (tops if top is finding or top.beside in seen else top.beneath).append(finding)
    return tops


def _list_consequences(findings: Sequence[Finding], outcomes: Sequence[Outcome]) -> None:
    broken = {finding.property.id for finding in findings}
    behind = [(rule, causes) for outcome in outcomes for rule, causes in outcome.consequences.items()]
    for finding in findings:
        finding.consequences = sorted({rule for rule, causes in behind if finding.key in causes} - broken)


def waiver_of(rule: Property, variant: str | None, waivers: Iterable[Waiver]) -> str | None:
    fitting = (one for one in waivers if one.property == rule.id and one.variant in (None, variant))
    return next((waiver.reason for waiver in fitting), None)


def _replayed(outcome: Outcome) -> Iterator[tuple[Path, Replayed]]:
    for path, broken in outcome.cases.items():
        remark = f"its steps do not exercise {outcome.idle[path]} here" if path in outcome.idle else ""
        yield path, Replayed("failing" if broken else "fixed", broken, remark)
    for path, reason in outcome.unjudged.items():
        yield path, Replayed("not-judged", (), reason)


def _row(
    rule: Property,
    outcomes: Sequence[Outcome],
    findings: Iterable[Finding],
    waivers: Iterable[Waiver],
    in_baseline: set[Key],
) -> Row:
    owners = [one for one in outcomes if any(own.id == rule.id for own in one.properties)]
    checkers = [one for one in owners if rule.id not in one.skipped]
    exercised = sum(one.exercised[rule.id] for one in checkers)
    if reasons := [finding.waiver for finding in findings if finding.property.id == rule.id]:
        waived = all(reasons)
        return Row(rule, "waived" if waived else "failed", max(1, exercised), waived * (reasons[0] or ""))
    causes: set[Cause] = {cause for one in owners for cause in one.hidden.get(rule.id, ())}
    if checkers:
        causes.update(*(one.consequences.get(rule.id, ()) for one in outcomes))
    if not exercised:
        causes.update(one.cut_short for one in checkers if one.cut_short)
    if causes:
        faults = sorted({cause[0] for cause in causes if not isinstance(cause, str)})
        limits = sorted(cause for cause in causes if isinstance(cause, str))
        reason = "; ".join([*[f"hidden by {', '.join(faults)}"] * bool(faults), *limits])
        accepted = causes <= in_baseline or waiver_of(rule, None, waivers) is not None
        return Row(rule, "not-judged", exercised, reason, [*faults, *limits], accepted)
    if not checkers:
        return Row(rule, "skipped", 0, owners[0].skipped[rule.id])
    return Row(rule, "passed" if exercised else "not-exercised", exercised)


def _idle_suites(outcomes: Sequence[Outcome]) -> Iterator[str]:
    for name in dict.fromkeys(outcome.asked for outcome in outcomes if outcome.asked):
        parts = [outcome for outcome in outcomes if outcome.asked == name]
        rules = [(one, rule.id) for one in parts for rule in one.properties]
        own = [(one, rule) for one, rule in rules if rule.startswith(f"{name}.")] or rules
        checked = any(one.exercised[rule] for one, rule in rules if rule not in one.skipped)
        if not (checked or any(one.findings for one in parts)):  # a shrink may have led to the only one
            reasons = _sentences(one.skipped.get(rule, "") for one, rule in own)
            reasons += _sentences(one.cut_short for one in parts if isinstance(one.cut_short, str))
            yield " ".join([f"The {name} suite checked nothing.", *reasons[:2]])


def _idle_rules(rows: Iterable[Row]) -> Iterator[str]:
    for reason, ids in by_reason(row for row in rows if row.status in ("skipped", "not-exercised")).items():
        yield " ".join(
            [f"Not checked: {listed(ids)}.", *_sentences([reason or "no scenario met the premise"])]
        )


def _sentences(reasons: Iterable[str]) -> list[str]:
    return [f"{reason[0].upper()}{reason[1:].rstrip('.')}." for reason in dict.fromkeys(reasons) if reason]
