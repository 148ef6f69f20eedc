"""Looks for every distinct fault that one suite can show.

A violation is first played again, which weeds out a busy machine, then shrunk, then confirmed with full
patience. One that shrinks to a known finding is that finding, reached another way.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from venuecheck.adapters.venue import VenueDown
from venuecheck.corpus.files import Case
from venuecheck.fix.trace import Closed
from venuecheck.known import KnownFaults, without
from venuecheck.masking import Mask
from venuecheck.player import Died, Player, Run
from venuecheck.properties import health
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.suite import Suite
from venuecheck.results import Finding, Outcome
from venuecheck.shrinking import Failure, Shrinker, same_fault
from venuecheck.strategies.steps import Scenario

CONFIRMATIONS = 3
_REPLAYS = 4  # of a scenario whose fault does not show at once
_RESUMPTIONS = 3  # of a scenario, each without the step that derailed it
_SHRINKS_A_KEY = 8  # further hits are taken for the known finding, unexamined
_SCENARIOS_A_SHRINK = 5_000  # after which a tireless search examines one more, lest a known fault hide one
_KNOWN_WAITS = 100  # time-outs on known faults, after which the search gives up
_WAITS_A_BREAKDOWN = 10  # a flood or a restart takes as long as several


class Halted(Exception):
    """The suite cannot usefully go on. The message says why."""


class Down(Halted):
    def __init__(self) -> None:
        super().__init__("the venue is down. With process.restart in the config, the run would go on")


class Search:
    def __init__(
        self, suite: Suite, outcome: Outcome, on_finding: Callable[[Finding], None], *, tireless: bool = False
    ) -> None:
        """A `tireless` search goes on however much time the known faults cost."""
        self.suite = suite
        self.mask = Mask(suite.settings)
        self._outcome = outcome
        self._on_finding = on_finding
        self._player = Player(suite, outcome.stats)
        self._known = KnownFaults()
        self._found: dict[tuple[str, str], Finding] = {}
        self._shrinks: Counter[tuple[str, str]] = Counter()
        self._tireless = tireless
        self._explored = self._known_waits = 0
        self._deaths = 0
        self._hasty = 0  # waits that turned out too short; their scenarios are played again

    def prepare(self) -> None:
        try:
            self.suite.prepare()
        except VenueDown as error:
            death = self._player.death(error)
            if not isinstance(death, Died):
                raise
            self._record(_first_failure(death.run), intermittent=False)
            self.suite.notices.clear()  # they would take its silence for a setting that is wrong
            if not self.suite.venue.restart():
                raise Down from None
            raise Halted("the venue went down before the first scenario") from None

    def explore(self, scenario: Scenario) -> Run | None:
        """Play a scenario, and then what a fault kept from being played. Gives the run that got through."""
        self._explored += 1
        if self._tireless and not self._explored % _SCENARIOS_A_SHRINK:
            self._shrinks -= Counter(self._shrinks.keys())
        for _ in range(1 + _RESUMPTIONS):
            scenario, hasty = self._known.avoided(scenario), self._hasty
            try:
                run = self._play(scenario)
                failures = [Failure(run, violation) for violation in run.verdict.violations]
                for failure in failures:
                    if self._is_news(failure):
                        self._investigate(failure, shrink=True)
            except Died as death:
                self._on_death(death.run)
                return None
            derailed = next((failure for failure in failures if failure.violation.derails), None)
            if derailed is None:
                return run
            if self._hasty == hasty and self._known.trigger_in(scenario) is None:
                self._count_wait(derailed.violation)
                trigger = self._known.trigger_of(derailed)
                step = derailed.step if trigger is None else trigger
                if not 0 <= step < len(scenario) - 1:
                    return None
                scenario = without(scenario, step)
        return None

    def adopt(self, finding: Finding) -> None:
        """Take what another search has found for known."""
        if (key := (finding.property.id, finding.variant)) not in self._found:
            self._found[key] = finding
            self._outcome.findings.append(finding)

    def replay(self, case: Case, *, shrink: bool) -> list[str]:
        """The ids of the properties that a saved case breaks."""
        before, violations = len(self._outcome.findings), []
        try:
            for _ in range(1 + _RESUMPTIONS):
                hasty, run = self._hasty, self._play(case.scenario, patiently=True)
                violations = run.verdict.violations
                for violation in violations:
                    if violation.key() not in self._found:
                        self._investigate(Failure(run, violation), shrink=shrink)
                if self._hasty == hasty:
                    break
        except Died as death:
            self._on_death(death.run)
        self.check_alive()
        known = [violation.property for violation in violations if violation.key() in self._found]
        found = [finding.property for finding in self._outcome.findings[before:]]
        return list(dict.fromkeys(rule.id for rule in (*known, *found)))

    def check_alive(self) -> None:
        """A death shows only when the next session is opened."""
        if self.suite.venue.last_trace is not None:
            try:
                self._player.play(())
            except Died as death:
                self._on_death(death.run)

    def _play(self, scenario: Scenario, *, patiently: bool = False) -> Run:
        run = self._player.play(scenario, patiently=patiently)
        self._outcome.exercised.update(run.verdict.exercised)
        return run

    def _is_news(self, failure: Failure) -> bool:
        """Whether shrinking it may give a finding, a better case for one, or a pattern to avoid."""
        violation = failure.violation
        explained = failure.is_grave and self._known.trigger_of(failure) is not None
        if explained or self._shrinks[violation.key()] >= _SHRINKS_A_KEY:
            return False
        known = self._found.get(violation.key())
        return (
            known is None
            or known.intermittent
            or (violation.derails and known.property is not health.BOUNDED)
        )

    def _investigate(self, failure: Failure, *, shrink: bool) -> None:
        first, short, best = failure.violation, failure, failure
        shrinker = Shrinker(failure, self._player.play)
        try:
            tries = self._tries_needed(failure)
            if tries is None:
                # A wait that ran out once is a busy machine, and a stray violation beside a fault that
                # derails the run is that fault's doing. Anything else is on the record.
                if first.timed:
                    self._dismiss(failure)
                elif first.derails or not any(one.derails for one in failure.run.verdict.violations):
                    self._shrinks[first.key()] += 1
                    self._record(failure, intermittent=True)
                return
            if shrink:
                shrinker = Shrinker(failure, self._player.play, tries)
                short = shrinker.shorten()
                best = shrinker.shrink() if self._is_better(short) or short.violation.variant else short
            if self._is_better(best) and not self._confirm(best, intermittent=tries > 1):
                return
            self._shrinks[first.key()] += 1
            self._known.learn(short)
            self._known.learn(best)
        except KeyboardInterrupt:
            if not (shrinker.best.violation.timed or shrinker.best.violation.key() in self._found):
                self._record(shrinker.best, intermittent=False)
            raise
        # From now on this scenario is avoided, so what else it shows must be looked at here.
        for other in best.run.verdict.violations if shrink else ():
            if (
                other.at < best.violation.at
                and other.key() not in self._found
                and not self._shrinks[other.key()]
            ):
                self._investigate(Failure(best.run, other), shrink=True)

    def _is_better(self, failure: Failure) -> bool:
        known = self._found.get(failure.violation.key())
        return known is None or known.intermittent or len(failure.run.scenario) < len(known.scenario or ())

    def _tries_needed(self, failure: Failure) -> int | None:
        """How often to play a scenario before believing that it lacks the fault; None if it never shows."""
        for replay in range(1 + _REPLAYS):
            run = self._player.play(failure.run.scenario)
            if same_fault(run, failure.violation, loosely=failure.violation.derails):
                return _REPLAYS if replay else 1
        return None

    def _confirm(self, failure: Failure, *, intermittent: bool) -> bool:
        """A reply that seemed to be missing is waited for in full, until that has once been in vain."""
        scenario = failure.run.scenario
        shown: list[Failure | None] = [failure]
        if not failure.violation.timed:
            shown = [self._again(failure.violation, scenario)]
        elif not failure.run.patient:
            # What seemed to be silence may turn out to be another fault, which is then the true one.
            run = self._player.play(scenario, patiently=True)
            shown = [same_fault(run, failure.violation, loosely=True)]
        if shown[0] and not self._is_better(shown[0]):
            return True
        target = (shown[0] or failure).violation
        while len(shown) < CONFIRMATIONS:
            shown.append(self._again(target, scenario, patiently=target.timed and not any(shown)))
        confirmed = next(filter(None, shown), None)
        if confirmed is None and target.timed:
            self._player.be_more_patient()
            self._dismiss(failure)
            return False
        self._record(confirmed or failure, intermittent=intermittent or not all(shown))
        return True

    def _again(self, target: Violation, scenario: Scenario, *, patiently: bool = False) -> Failure | None:
        """A quick replay may be cut short by a busy machine, so one that fails to show it does not count."""
        quick = None if patiently else same_fault(self._player.play(scenario), target)
        return quick or same_fault(self._player.play(scenario, patiently=True), target)

    def _dismiss(self, failure: Failure) -> None:
        self._hasty += 1
        if isinstance(failure.run.trace.events[failure.violation.at], Closed):
            self._outcome.notices.append(
                "The venue dropped a connection that it should have kept, but not on a slower replay."
            )

    def _on_death(self, run: Run) -> None:
        failure = _first_failure(run)
        new = failure.violation.key() not in self._found
        shrinker, intermittent = Shrinker(failure, self._play_and_revive), False
        try:
            if not self.suite.venue.restart():
                raise Down
            self._count_wait(failure.violation)
            self._deaths += 1
            if self._deaths <= _SHRINKS_A_KEY:  # each try costs a restart
                self._known.learn(shrinker.shorten())
            if new:
                scenario = shrinker.shrink().run.scenario
                replays = (self._play_and_revive(scenario) for _ in range(CONFIRMATIONS))
                intermittent = not all(same_fault(replay, failure.violation) for replay in replays)
        finally:
            if new:
                self._record(shrinker.best, intermittent=intermittent)

    def _play_and_revive(self, scenario: Scenario) -> Run:
        """Whatever else the scenario breaks, only a death counts here."""
        try:
            run = self._player.play(scenario)
        except Died as death:  # late, of an earlier scenario
            self.suite.venue.restart()
            return Run(scenario, death.run.trace, Verdict())
        try:
            self._player.play(())
        except Died as death:
            self.suite.venue.restart()
            return death.run
        run.verdict.violations.clear()
        return run

    def _record(self, failure: Failure, *, intermittent: bool) -> None:
        violation, run = failure.violation, failure.run
        if earlier := self._found.get(violation.key()):
            if intermittent and not (
                earlier.intermittent and len(run.scenario) < len(earlier.scenario or ())
            ):
                return
            self._outcome.findings.remove(earlier)
        trace = self.mask.trace(run.trace)  # first, so that the mask has seen the signatures in it
        self._found[violation.key()] = finding = Finding(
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

    def _count_wait(self, violation: Violation) -> None:
        cost = _WAITS_A_BREAKDOWN if violation.property in health.PROPERTIES else violation.timed
        self._known_waits += cost * (violation.key() in self._found)
        if self._known_waits > _KNOWN_WAITS and not self._tireless:
            raise Halted(f"{violation.property.id} fails in most scenarios, and hides what lies behind it")


def _first_failure(run: Run) -> Failure:
    return Failure(run, run.verdict.violations[0])
