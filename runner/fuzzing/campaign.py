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
from venuecheck.fuzzing.state_file import StateFile
from venuecheck.fuzzing.updates import Found, Kept, Status, Stop, Update
from venuecheck.results.outcome import Finding, Outcome


@dataclass(frozen=True)
class Totals:
    stats: Counter[str]
    kept: int
    reached: int


class Listener(Protocol):
    """Is told at once what should not wait for the report."""

    def announce(self, finding: Finding) -> None: ...

    def say(self, line: str) -> None: ...


class Campaign:
    """Any thread may call it."""

    def __init__(
        self, settings: Settings, cases: Sequence[Case], state_file: StateFile, listener: Listener
    ) -> None:
        self.outcome = Outcome(notices=state_file.notices)  # the findings, and the campaign's own errors
        self.stopping = False
        self.last_heard = time.monotonic()
        self._state_file = state_file
        self._listener = listener
        self._said: set[str] = set()
        self._corpus, self._cases = settings.corpus, cases
        names = {case.path.name for case in cases if case.path}
        self._known = {key for key, name in state_file.findings.items() if name in names}
        # A later version may give the fault of a case another variant.
        saved = {(rule, name) for (rule, _), name in state_file.findings.items()}
        self._known_cases = {
            (case.property, case.scenario)
            for case in cases
            if case.path and (case.property, case.path.name) in saved
        }
        self._findings: dict[tuple[str, str], Finding] = {}
        self._workers: dict[str, Callable[[Update], None]] = {}
        self._statuses: dict[str, Status] = {}
        self._lock = RLock()

    def join(self, worker: str, send: Callable[[Update], None]) -> None:
        with self._lock:
            self._workers[worker] = send
            if self.stopping:
                send(Stop())

    def receive(self, worker: str, update: Update) -> None:
        with self._lock:
            self.last_heard = time.monotonic()
            try:
                if isinstance(update, Status):
                    self._statuses[worker] = update
                    self._say_errors(update)
                    self._state_file.flush()
                elif isinstance(update, Kept):
                    self._state_file.add_scenario(update.suite, update.scenario)
                    self._pass_on(update, worker)
                elif isinstance(update, Found) and self._take(update):
                    self._pass_on(update, None)  # its own worker has other suites, which do not know of it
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
                self._listener.say(line)

    def close(self) -> None:
        """Nothing is passed on any more. Ctrl-C may have come between a finding and its case."""
        with self._lock, suppress(CheckError):
            self._workers.clear()
            for finding in self._findings.values():
                if finding.case is None:
                    save_finding(finding, self._cases, self._corpus)

    def unfinished(self) -> list[str]:
        """The workers that have not sent their final status."""
        with self._lock:
            return [
                name for name in self._workers if not (name in self._statuses and self._statuses[name].final)
            ]

    def totals(self) -> dict[str, Totals]:
        """By suite. Workers share what they keep, so that is not summed."""
        totals: dict[str, Totals] = {}
        with self._lock:
            for status in self._statuses.values():
                for name, suite in status.suites.items():
                    if suite.outcome.stats:
                        so_far = totals.get(name, Totals(Counter(), 0, 0))
                        totals[name] = Totals(
                            so_far.stats + suite.outcome.stats,
                            max(so_far.kept, suite.kept),
                            max(so_far.reached, suite.reached),
                        )
        return totals

    def outcomes(self) -> list[Outcome]:
        with self._lock:
            statuses = self._statuses.values()
            return [*(one.outcome for status in statuses for one in status.suites.values()), self.outcome]

    def _say_errors(self, status: Status) -> None:
        """Errors are shown at once, because other workers may go on for hours before the report."""
        for suite in status.suites.values() if self.unfinished() else ():
            for error in suite.outcome.errors:
                self.remark(f"Error: {error}")

    def _pass_on(self, update: Update, origin: str | None) -> None:
        for name, send in self._workers.items():
            if name != origin:
                send(update)

    def _take(self, update: Found) -> bool:
        """Whether it is the first or the best case of its fault."""
        finding = update.finding
        key = finding.property.id, finding.variant
        earlier = self._findings.get(key)
        if earlier and _rank(earlier) <= _rank(finding):
            return False
        known = update.replayed or key in self._known or (key[0], finding.scenario) in self._known_cases
        finding.new = earlier.new if earlier else not known
        self._findings[key] = finding
        self.outcome.findings = list(self._findings.values())
        try:
            save_finding(finding, self._cases, self._corpus)
            self._state_file.add_finding(finding)
        finally:
            if not earlier:
                self._listener.announce(finding)
        return True


def _rank(finding: Finding) -> tuple[bool, int]:
    return finding.intermittent, len(finding.scenario or ())
