"""Saves what each worker reports, and passes it on to the others."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from threading import RLock
from typing import Protocol

from venuecheck.adapters.settings import Settings
from venuecheck.cases.storage import save_finding
from venuecheck.corpus.files import Case
from venuecheck.fix.errors import CheckError
from venuecheck.fuzzing.state_file import Journal
from venuecheck.fuzzing.updates import Found, Kept, News, Status, Stop
from venuecheck.results.outcome import Finding, Outcome


@dataclass(frozen=True)
class Tally:
    stats: Counter[str]
    kept: int
    reached: int


class Audience(Protocol):
    """Is told at once what should not wait for the report."""

    def announce(self, finding: Finding) -> None: ...

    def say(self, line: str) -> None: ...


class Campaign:
    """Any thread may call it."""

    def __init__(
        self, settings: Settings, cases: Sequence[Case], journal: Journal, audience: Audience
    ) -> None:
        self.outcome = Outcome(notices=journal.notices)  # the findings, and what befell the campaign itself
        self.stopping = False
        self.last_heard = time.monotonic()
        self._journal = journal
        self._audience = audience
        self._said: set[str] = set()
        self._corpus, self._cases = settings.corpus, cases
        names = {case.path.name for case in cases if case.path}
        self._known = {key for key, name in journal.findings.items() if name in names}
        # A later version may give the fault of a case another variant.
        saved = {(rule, name) for (rule, _), name in journal.findings.items()}
        self._known_cases = {
            (case.property, case.scenario)
            for case in cases
            if case.path and (case.property, case.path.name) in saved
        }
        self._findings: dict[tuple[str, str], Finding] = {}
        self._workers: dict[str, Callable[[News], None]] = {}
        self._statuses: dict[str, Status] = {}
        self._lock = RLock()

    def join(self, worker: str, send: Callable[[News], None]) -> None:
        with self._lock:
            self._workers[worker] = send
            if self.stopping:
                send(Stop())

    def hear(self, worker: str, news: News) -> None:
        with self._lock:
            self.last_heard = time.monotonic()
            try:
                if isinstance(news, Status):
                    self._statuses[worker] = news
                    self._say_errors(news)
                    self._journal.flush()
                elif isinstance(news, Kept):
                    self._journal.add_scenario(news.suite, news.scenario)
                    self._pass_on(news, worker)
                elif isinstance(news, Found) and self._take(news):
                    self._pass_on(news, None)  # its own worker has other suites, which do not know of it
            except CheckError as error:
                self.outcome.errors.append(f"The campaign stopped early. {error}")
                self.stop()

    def stop(self) -> None:
        with self._lock:
            self.stopping = True
            self._pass_on(Stop(), None)

    def remark(self, line: str) -> None:
        with self._lock:
            if line not in self._said:
                self._said.add(line)
                self._audience.say(line)

    def close(self) -> None:
        """Nothing is passed on any more. Ctrl-C may have come between a finding and its case."""
        with self._lock, suppress(CheckError):
            self._workers.clear()
            for finding in self._findings.values():
                if finding.case is None:
                    save_finding(finding, self._cases, self._corpus)

    def unfinished(self) -> list[str]:
        """The workers that have not said their last word."""
        with self._lock:
            return [
                name for name in self._workers if not (name in self._statuses and self._statuses[name].final)
            ]

    def tallies(self) -> dict[str, Tally]:
        """By suite. Workers share what they keep, so that is not summed."""
        tallies: dict[str, Tally] = {}
        with self._lock:
            for status in self._statuses.values():
                for name, standing in status.suites.items():
                    if standing.outcome.stats:
                        so_far = tallies.get(name, Tally(Counter(), 0, 0))
                        tallies[name] = Tally(
                            so_far.stats + standing.outcome.stats,
                            max(so_far.kept, standing.kept),
                            max(so_far.reached, standing.reached),
                        )
        return tallies

    def outcomes(self) -> list[Outcome]:
        with self._lock:
            statuses = self._statuses.values()
            return [*(one.outcome for status in statuses for one in status.suites.values()), self.outcome]

    def _say_errors(self, status: Status) -> None:
        """While others go on, the report may be hours away."""
        for standing in status.suites.values() if self.unfinished() else ():
            for error in standing.outcome.errors:
                self.remark(f"Error: {error}")

    def _pass_on(self, news: News, origin: str | None) -> None:
        for name, send in self._workers.items():
            if name != origin:
                send(news)

    def _take(self, news: Found) -> bool:
        """Whether it is the first or the best case of its fault."""
        finding = news.finding
        key = finding.property.id, finding.variant
        earlier = self._findings.get(key)
        if earlier and _rank(earlier) <= _rank(finding):
            return False
        known = news.replayed or key in self._known or (key[0], finding.scenario) in self._known_cases
        finding.new = earlier.new if earlier else not known
        self._findings[key] = finding
        self.outcome.findings = list(self._findings.values())
        try:
            save_finding(finding, self._cases, self._corpus)
            self._journal.add_finding(finding)
        finally:
            if not earlier:
                self._audience.announce(finding)
        return True


def _rank(finding: Finding) -> tuple[bool, int]:
    return finding.intermittent, len(finding.scenario or ())
