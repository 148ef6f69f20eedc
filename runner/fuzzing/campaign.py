"""Saves what each worker reports, and passes it on to the others."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import RLock

from venuecheck.adapters.settings import Settings
from venuecheck.corpus.files import Case
from venuecheck.fix.errors import CheckError
from venuecheck.fuzzing.journal import Journal
from venuecheck.fuzzing.news import Found, Kept, News, Status, Stop
from venuecheck.keeping import Keeper
from venuecheck.results import Finding, Outcome


@dataclass(frozen=True)
class Tally:
    stats: Counter[str]
    kept: int
    reached: int


class Campaign:
    """Any thread may call it."""

    def __init__(
        self, settings: Settings, cases: Sequence[Case], journal: Journal, announce: Callable[[Finding], None]
    ) -> None:
        self.outcome = Outcome(notices=journal.notices)  # the findings, and what befell the campaign itself
        self.stopping = False
        self.last_heard = time.monotonic()
        self._journal = journal
        self._announce = announce
        self._keeper = Keeper(settings.corpus, cases)
        names = {case.path.name for case in cases if case.path}
        self._known = {key for key, name in journal.findings.items() if name in names}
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
                    self._journal.flush()
                elif isinstance(news, Kept):
                    self._journal.add_scenario(news.suite, news.scenario)
                    self._pass_on(news, worker)
                elif isinstance(news, Found) and self._take(news):
                    self._pass_on(news, worker)
            except CheckError as error:
                self.outcome.errors.append(f"The campaign stopped early. {error}")
                self.stop()

    def stop(self) -> None:
        with self._lock:
            self.stopping = True
            self._pass_on(Stop(), None)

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
        finding.new = earlier.new if earlier else not (news.replayed or key in self._known)
        self._findings[key] = finding
        self.outcome.findings = list(self._findings.values())
        try:
            self._keeper.save(finding, self.outcome.findings)
            self._journal.add_finding(finding)
        finally:
            if not earlier:
                self._announce(finding)
        return True


def _rank(finding: Finding) -> tuple[bool, int]:
    return finding.intermittent, len(finding.scenario or ())
