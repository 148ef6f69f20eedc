"""Gives pytest the verdict on each property and each case, from the same jobs that the command line runs.

A suite checks many properties at once, so it runs once, for the first test that needs it. The workers of
pytest-xdist on one machine share outcomes through files, and take other suites while they wait.
"""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import pytest
from filelock import FileLock, Timeout

from venuecheck import catalog
from venuecheck.cases.storage import load_corpus, read_case, require_property, suite_of
from venuecheck.config.target import Target
from venuecheck.corpus.files import case_files
from venuecheck.execution.checking import report_of, update_baseline
from venuecheck.execution.jobs import Job, plan
from venuecheck.fix.errors import CheckError
from venuecheck.properties.suite import Suite
from venuecheck.pytest_plugin.cleanup import run_job
from venuecheck.pytest_plugin.options import option
from venuecheck.pytest_plugin.verdict import INCOMPLETE, NOTE
from venuecheck.reports.terminal import NO_VENUE, describe, remarks_of, safe
from venuecheck.results.baseline import open_baseline
from venuecheck.results.outcome import Finding, Outcome
from venuecheck.results.report import Report


class ShouldRuleWarning(UserWarning):
    """A venue breaks a SHOULD rule."""


def target_of(config: pytest.Config, venue: str | None) -> Target:
    return Target(
        config=option(config, "config"),
        venue=venue,
        begin_string=option(config, "begin-string"),
        sender_comp_id=option(config, "sender-comp-id"),
        target_comp_id=option(config, "target-comp-id"),
        dictionary=tuple(option(config, "dictionary") or ()),
        spec=option(config, "spec"),
        corpus=option(config, "corpus"),
        fault=",".join(option(config, "fault") or ()) or None,
    )


def _suites(config: pytest.Config) -> list[type[Suite]]:
    names = option(config, "suite")
    return catalog.suites_in(names.split(",") if names else ())


def property_ids(config: pytest.Config) -> list[str]:
    try:
        target_of(config, None).configured()
        return list(catalog.properties(_suites(config)))
    except CheckError as error:
        problem = safe(str(error))
    pytest.fail(problem, pytrace=False)


def case_parameters(config: pytest.Config) -> list[object]:
    """The files of the corpus, less the cases of suites that were not chosen. A damaged one is a test."""
    try:
        folder = option(config, "corpus") or target_of(config, None).configured().corpus
        chosen = {suite.name for suite in _suites(config)}
        unwanted = {case.path for case in load_corpus(folder)[0] if case.suite not in chosen}
    except CheckError as error:
        raise pytest.fail.Exception(safe(str(error)), pytrace=False) from None
    paths = [path for path in case_files(folder) if path not in unwanted]
    found: list[object] = [
        pytest.param(path.absolute(), id=path.relative_to(folder).as_posix()) for path in paths
    ]
    return found or [pytest.param(None, id="none", marks=pytest.mark.skip(f"{folder} holds no case"))]


def _described(findings: list[Finding], report: Report) -> str:
    return "\n\n".join(f"{one.property.id}\n{describe(one, report.dictionary).plain}" for one in findings)


class Results:
    def __init__(self, session: pytest.Session, venue: str | None, shared: Path) -> None:
        self._session = session
        self._config = session.config
        self._shared = shared
        self._outcomes: dict[str, Outcome] = {}
        self._target = target_of(session.config, venue)
        with self._stopping_on_error():
            self._settings = self._target.settings()
            update = bool(option(self._config, "update-baseline"))
            self._baseline = open_baseline(option(self._config, "baseline"), update=update)

    @cached_property
    def _jobs(self) -> list[Job]:
        config = self._config
        with self._stopping_on_error():
            return plan(
                self._settings,
                _suites(config),
                seed=option(config, "seed"),
                examples=option(config, "examples"),
                asked=bool(option(config, "suite")),
                baseline=self._baseline,
            )

    def require(self, property_id: str) -> None:
        """Pass, fail or skip the calling test, by the status of the property."""
        outcomes = self._outcomes_of(self._jobs_for({property_id}))
        report = self._report(outcomes, option(self._config, "seed"))
        row = next(row for row in report.rows if row.property.id == property_id)
        findings = [finding for finding in report.every_finding if finding.property.id == property_id]
        self._fail_on(findings, report)
        errors = [error for outcome in outcomes for error in outcome.errors]
        if errors and not any(outcome.findings for outcome in self._outcomes.values()):
            self._stop(errors[0])
        if row.status == "waived":
            pytest.xfail(safe(f"waived: {row.reason}"))
        if row.status == "failed":
            warnings.warn(_described(findings, report), ShouldRuleWarning, stacklevel=2)
        elif row.status == "not-judged":
            # Beside a finding, a failure here would be noise. The skip counts if that test is not selected.
            text = safe(f"{INCOMPLETE}: " * report.is_open(row) + f"not judged: {row.reason}")
            if report.is_open(row) and report.exit_status != 1:
                pytest.fail(text, pytrace=False)
            pytest.skip(text)
        elif row.status != "passed":
            pytest.skip(safe(row.reason or next(iter(errors), "not exercised")))

    def conclude(self, note: Callable[[str, str], None]) -> None:
        """Fail the calling test for what belongs to no one property, and update the baseline."""
        report = self._report(self._outcomes_of(self._jobs), option(self._config, "seed"))
        if self._baseline and self._baseline.updating:
            update_baseline(self._baseline, report)
        for line in remarks_of(report):
            note(NOTE, safe(line))
        if report.defaulted:
            note(NOTE, f"This was the built-in reference venue, since {NO_VENUE}.")
        # A suite may break a rule for which it has no test, such as one of the session layer.
        tested = {(job.suite.name, rule) for job in self._jobs for rule in catalog.properties([job.suite])}
        self._fail_on([one for one in report.findings if (one.suite, one.property.id) not in tested], report)
        damaged = {problem for job in self._jobs for problem in job.damaged}  # each is a test that fails
        if report.exit_status == 2 and (errors := [one for one in report.errors if one not in damaged]):
            pytest.fail(safe(f"{INCOMPLETE}: " + "\n".join(errors)), pytrace=False)

    def _fail_on(self, findings: list[Finding], report: Report) -> None:
        if failing := next(filter(report.fails, findings), None):
            heading = f"{safe(failing.summary)} (--venue-seed {report.seed})"
            pytest.fail(f"{heading}\n{_described(findings, report)}", pytrace=False)

    def replay(self, path: Path) -> None:
        """Pass, fail or skip the calling test, by the result of replaying the case."""
        path = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
        try:
            require_property(case := read_case(path))
        except CheckError as error:
            raise pytest.fail.Exception(safe(str(error)), pytrace=False) from None
        job = Job(suite=suite_of(case), settings=self._settings, examples=0, cases=(case,))
        outcome = run_job(job, self._session.config)
        report = self._report([outcome], None)
        text = _described(report.findings, report)
        if failing := next(filter(report.fails, report.findings), None):
            pytest.fail(f"still fails: {safe(failing.summary)}\n{text}", pytrace=False)
        if outcome.errors:
            self._stop(outcome.errors[0])
        if any(finding.waiver is None for finding in report.findings):
            warnings.warn(f"{safe(str(path))} still fails: {text}", ShouldRuleWarning, stacklevel=2)
        elif report.findings:
            pytest.xfail(safe(f"waived: {report.findings[0].waiver}"))
        elif path in outcome.unjudged:
            pytest.skip(safe(outcome.unjudged[path]))

    def _report(self, outcomes: list[Outcome], seed: int | None) -> Report:
        if any(outcome.interrupted for outcome in outcomes):
            raise KeyboardInterrupt
        strict, baseline = bool(option(self._config, "strict")), self._baseline
        return report_of(
            outcomes, self._target, self._settings, seed=seed, seconds=0, strict=strict, baseline=baseline
        )

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except CheckError as error:
            self._stop(str(error))

    def _stop(self, problem: str) -> NoReturn:
        self._session.shouldstop = "venuecheck could not make the check"
        raise pytest.fail.Exception(safe(problem), pytrace=False) from None

    def _jobs_for(self, ids: set[str]) -> list[Job]:
        return [job for job in self._jobs if catalog.properties([job.suite]).keys() & ids]

    def _outcomes_of(self, needed: list[Job]) -> list[Outcome]:
        selected = (getattr(item, "callspec", None) for item in self._session.items)
        others = self._jobs_for({spec.params.get("venuecheck_property") for spec in selected if spec})
        for job in (*needed, *others):
            if all(one.suite.name in self._outcomes or self._path(one).exists() for one in needed):
                break
            with suppress(Timeout):
                self._outcome(job, wait=False)
        return [self._outcome(job, wait=True) for job in needed]

    def _path(self, job: Job) -> Path:
        return self._shared / f"venuecheck-{job.suite.name}.outcome"

    def _outcome(self, job: Job, *, wait: bool) -> Outcome:
        if job.suite.name not in self._outcomes:
            path = self._path(job)
            with FileLock(path.with_suffix(".lock"), timeout=-1 if wait else 0):
                if not path.exists():
                    path.write_bytes(pickle.dumps(run_job(job, self._session.config)))
                self._outcomes[job.suite.name] = pickle.loads(path.read_bytes())
        return self._outcomes[job.suite.name]
