"""Gives pytest the verdict on each property, from the same jobs that the command line runs.

A suite checks many properties at once, so it runs once, for the first test that needs it. The workers of
pytest-xdist on one machine share outcomes through files, and take other suites while they wait.
"""

from __future__ import annotations

import pickle
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import pytest
from filelock import FileLock, Timeout

from venuecheck import catalog
from venuecheck.checking import report_of
from venuecheck.fix.errors import CheckError
from venuecheck.jobs import Job, plan
from venuecheck.properties.suite import Suite
from venuecheck.reports.terminal import describe, safe
from venuecheck.results import Outcome
from venuecheck.target import Target


class ShouldRuleWarning(UserWarning):
    """A venue breaks a SHOULD rule."""


def _target(config: pytest.Config, venue: str | None) -> Target:
    option = config.option
    return Target(
        config=option.venue_config,
        venue=venue,
        begin_string=option.begin_string,
        sender_comp_id=option.sender_comp_id,
        target_comp_id=option.target_comp_id,
        dictionary=tuple(option.venue_dictionary or ()),
        spec=option.venue_spec,
        corpus=option.venue_corpus,
        fault=option.venue_fault,
    )


def _suites(config: pytest.Config) -> list[type[Suite]]:
    return catalog.suites_in(config.option.venue_suite.split(",") if config.option.venue_suite else ())


def property_ids(config: pytest.Config) -> list[str]:
    try:
        _target(config, None).configured()
        return list(catalog.properties(_suites(config)))
    except CheckError as error:
        problem = safe(str(error))
    pytest.fail(problem, pytrace=False)


class Results:
    def __init__(self, session: pytest.Session, venue: str | None, shared: Path) -> None:
        self._session = session
        self._option = session.config.option
        self._shared = shared
        self._outcomes: dict[str, Outcome] = {}
        self._target = _target(session.config, venue)
        problem = None
        try:
            self._settings = self._target.settings()
            seed, examples = self._option.venue_seed, self._option.venue_examples
            self._jobs = plan(self._settings, _suites(session.config), seed=seed, examples=examples)
        except CheckError as error:
            problem = str(error)
        if problem:
            self._stop(problem)

    def require(self, property_id: str) -> None:
        """Pass, fail or skip the calling test, as the property fared."""
        outcomes = self._outcomes_of(self._jobs_for({property_id}))
        if any(outcome.interrupted for outcome in outcomes):
            raise KeyboardInterrupt
        seed, strict = self._option.venue_seed, self._option.venue_strict
        report = report_of(outcomes, self._target, self._settings, seed=seed, seconds=0, strict=strict)
        row = next(row for row in report.rows if row.property.id == property_id)
        findings = [finding for finding in report.findings if finding.property.id == property_id]
        text = "\n\n".join(describe(finding, report.dictionary).plain for finding in findings)
        if any(map(report.fails, findings)):
            pytest.fail(f"{safe(findings[0].summary)} (--venue-seed {seed})\n{text}", pytrace=False)
        errors = [error for outcome in outcomes for error in outcome.errors]
        if errors and not any(outcome.findings for outcome in self._outcomes.values()):
            self._stop(errors[0])
        if row.status == "waived":
            pytest.xfail(safe(f"waived: {row.reason}"))
        if row.status == "failed":
            warnings.warn(f"{property_id}\n{text}", ShouldRuleWarning, stacklevel=2)
        elif row.status != "passed":
            pytest.skip(safe(row.reason or next(iter(errors), "not exercised")))

    def _stop(self, problem: str) -> NoReturn:
        self._session.shouldstop = "venuecheck could not make the check"
        pytest.fail(safe(problem), pytrace=False)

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
                    path.write_bytes(pickle.dumps(job.run()))
                self._outcomes[job.suite.name] = pickle.loads(path.read_bytes())
        return self._outcomes[job.suite.name]
