"""Looks for every distinct fault that one suite can show, and shrinks and confirms each.

How this works: a violation is first played again, which weeds out a busy machine, then shrunk, then confirmed
with full patience. A fault that derails a scenario would hide all behind it, so the shapes of its shrunk
steps become a pattern, and later scenarios lose the step that would complete one.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

from venuecheck.adapters.venue import VenueDown
from venuecheck.corpus.files import Case
from venuecheck.masking import Mask
from venuecheck.player import Died, Player, Run
from venuecheck.properties import health
from venuecheck.properties.rule import Violation
from venuecheck.properties.suite import Suite
from venuecheck.results import Finding, Outcome
from venuecheck.shrinking import Failure, Shrinker, same_fault
from venuecheck.strategies.steps import Scenario

CONFIRMATIONS = 3
_REPLAYS = 4  # of a scenario whose fault does not show at once
_RESUMPTIONS = 3  # of a scenario, each without the step that derailed it
_SHRINKS_A_KEY = 3  # that ended in a known finding; after that the key is taken to be that finding too
_KNOWN_WAITS = 100  # time-outs on known faults, after which the search gives up


class Halted(Exception):
    """The suite cannot usefully go on. The message says why."""


class Search:
    def __init__(self, suite: Suite, outcome: Outcome, on_finding: Callable[[Finding], None]) -> None:
        self.suite = suite
        self.mask = Mask(suite.settings)
        self._outcome = outcome
        self._on_finding = on_finding
        self._player = Player(suite, outcome.stats)
        self._found: set[tuple[str, str]] = set()
        self._shrinks: Counter[tuple[str, str]] = Counter()
        self._patterns: list[list[Hashable]] = []
        self._known_waits = 0

    def prepare(self) -> None:
        try:
            self.suite.prepare()
        except VenueDown as error:
            death = self._player.death(error)
            if not isinstance(death, Died):
                raise
            self._record(_first_failure(death.run), intermittent=False)
            raise Halted("the venue went down before the first scenario") from None

    def explore(self, scenario: Scenario) -> None:
        for _ in range(1 + _RESUMPTIONS):
            scenario = self._without_known_faults(scenario)
            patterns = len(self._patterns)
            run = self._examine(scenario, shrink=True)
            derailing = next((one for one in run.verdict.violations if one.derails), None) if run else None
            if run is None or derailing is None:
                return
            if len(self._patterns) == patterns:
                self._count_wait(derailing)
                step = Failure(run, derailing).step
                if not 0 <= step < len(scenario) - 1:
                    return
                scenario = scenario[:step] + scenario[step + 1 :]

    def replay(self, case: Case, *, shrink: bool) -> list[str]:
        """The ids of the properties that a saved case breaks."""
        before = len(self._outcome.findings)
        run = self._examine(case.scenario, shrink=shrink, patiently=True)
        self.check_alive()
        known = [one.property for one in run.verdict.violations if self._is_known(one)] if run else []
        found = [finding.property for finding in self._outcome.findings[before:]]
        return list(dict.fromkeys(rule.id for rule in (*found, *known)))

    def check_alive(self) -> None:
        """A death shows only when the next session is opened."""
        if self.suite.venue.last_trace is not None:
            try:
                self._player.play(())
            except Died as death:
                self._on_death(death.run)

    def _examine(self, scenario: Scenario, *, shrink: bool, patiently: bool = False) -> Run | None:
        """None if the venue died."""
        try:
            run = self._player.play(scenario, patiently=patiently)
            self._outcome.exercised.update(run.verdict.exercised)
            for violation in run.verdict.violations:
                if not self._is_known(violation):
                    self._investigate(Failure(run, violation), shrink=shrink)
        except Died as death:
            self._on_death(death.run)
            return None
        return run

    def _is_known(self, violation: Violation) -> bool:
        return violation.key() in self._found or self._shrinks[violation.key()] >= _SHRINKS_A_KEY

    def _investigate(self, failure: Failure, *, shrink: bool) -> None:
        first, play = failure.violation, self._player.play
        shrinker = Shrinker(failure, play)
        try:
            tries = self._tries_needed(failure)
            if tries is None:
                # A wait that ran out once is a busy machine. Anything else is on the record.
                if not first.timed:
                    self._record(failure, intermittent=True)
                return
            shrinker = Shrinker(failure, play, tries)
            best = shrinker.shrink() if shrink else failure
            if best.violation.key() in self._found:
                self._shrinks[first.key()] += 1
                self._learn(best)
            else:
                self._confirm(best, intermittent=tries > 1)
        except KeyboardInterrupt:
            if not (shrinker.best.violation.timed or self._is_known(shrinker.best.violation)):
                self._record(shrinker.best, intermittent=False)
            raise

    def _tries_needed(self, failure: Failure) -> int | None:
        """How often to play a scenario before believing that it lacks the fault; None if it never shows."""
        scenario = failure.run.scenario
        if same_fault(self._player.play(scenario), failure.violation, loosely=True):
            return 1
        replays = (self._player.play(scenario) for _ in range(_REPLAYS))
        return _REPLAYS if any(same_fault(run, failure.violation, loosely=True) for run in replays) else None

    def _confirm(self, failure: Failure, *, intermittent: bool) -> None:
        target, scenario = failure.violation, failure.run.scenario
        shown: list[Failure | None] = []
        while len(shown) < CONFIRMATIONS or (target.timed and not any(shown) and len(shown) < _REPLAYS):
            shown.append(same_fault(self._player.play(scenario, patiently=not any(shown)), target))
        confirmed = next(filter(None, shown), None)
        if confirmed is None and target.timed:
            self._player.be_more_patient()
        else:
            self._record(confirmed or failure, intermittent=intermittent or not all(shown))

    def _on_death(self, run: Run) -> None:
        failure = _first_failure(run)
        shrinker = Shrinker(failure, self._play_and_revive)
        intermittent = False
        try:
            if not self.suite.venue.restart():
                raise Halted("the venue is down, and the config has no process.restart")
            if failure.violation.key() not in self._found:
                # Whatever else the scenario breaks, only a death counts here.
                shrinker.shrink()
                replays = (self._play_and_revive(shrinker.best.run.scenario) for _ in range(CONFIRMATIONS))
                intermittent = not all(same_fault(replay, failure.violation) for replay in replays)
            else:
                self._count_wait(failure.violation)
        finally:
            if failure.violation.key() not in self._found:
                self._record(shrinker.best, intermittent=intermittent)

    def _play_and_revive(self, scenario: Scenario) -> Run:
        try:
            run = self._player.play(scenario)
            self._player.play(())
        except Died as death:
            self.suite.venue.restart()
            return death.run
        run.verdict.violations.clear()
        return run

    def _record(self, failure: Failure, *, intermittent: bool) -> None:
        violation, run = failure.violation, failure.run
        self._found.add(violation.key())
        self._learn(failure)
        trace = self.mask.trace(run.trace)
        finding = Finding(
            property=violation.property,
            summary=self.mask.text(violation.summary),
            trace=trace,
            at=violation.at,
            variant=violation.variant,
            suite=self.suite.name,
            scenario=run.scenario,
            intermittent=intermittent,
        )
        self._outcome.findings.append(finding)
        self._on_finding(finding)

    def _learn(self, failure: Failure) -> None:
        if (failure.violation.derails or failure.violation.timed) and failure.run.scenario:
            self._patterns.append([step.shape() for step in failure.run.scenario])

    def _without_known_faults(self, scenario: Scenario) -> Scenario:
        while completing := [at for one in self._patterns if (at := _completion(one, scenario)) is not None]:
            first = min(completing)
            scenario = scenario[:first] + scenario[first + 1 :]
        return scenario

    def _count_wait(self, violation: Violation) -> None:
        costly = violation.timed or violation.property in health.PROPERTIES
        self._known_waits += costly and self._is_known(violation)
        if self._known_waits > _KNOWN_WAITS:
            raise Halted(f"{violation.property.id} fails in most scenarios, and hides what lies behind it")


def _first_failure(run: Run) -> Failure:
    return Failure(run, run.verdict.violations[0])


def _completion(pattern: Sequence[Hashable], scenario: Scenario) -> int | None:
    """The index of the step with which a scenario comes to hold the pattern, in order."""
    matched = 0
    for index, step in enumerate(scenario):
        matched += step.shape() == pattern[matched]
        if matched == len(pattern):
            return index
    return None
