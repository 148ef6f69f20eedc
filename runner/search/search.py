"""Looks for every distinct fault that one suite can show.

A violation is first played again, in case a busy machine caused it. It is then shrunk, and confirmed with the
full time-out. One that shrinks to a known finding counts as that finding. One that cannot be shown without an
earlier fault is listed under that fault.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

from venuecheck.adapters.venue import VenueDown
from venuecheck.corpus.files import Case
from venuecheck.fix.trace import Closed
from venuecheck.properties import health
from venuecheck.properties.rule import Key, Verdict, Violation
from venuecheck.properties.suite import Suite
from venuecheck.results.baseline import Shown
from venuecheck.results.masking import Mask
from venuecheck.results.outcome import Cause, Finding, Outcome
from venuecheck.search.judging import Crashed, Failure, Run, ScenarioRunner
from venuecheck.search.known_faults import KnownFaults, without
from venuecheck.search.shrinking import Shrinker, same_fault
from venuecheck.search.unjudged import Unjudged
from venuecheck.strategies.machine import Drawn
from venuecheck.strategies.steps import Scenario

CONFIRMATIONS = 3
_REPLAYS = 4  # of a scenario whose fault does not show at once
_RESUMPTIONS = 3  # of a scenario, each without the step that derailed it
_SHRINKS_PER_KEY = 8  # after these, a violation with the same key counts as the known finding
_SHRINKS_PER_FOLLOWER = 3  # of a violation that comes behind another, to see if it shows alone
_SCENARIOS_PER_SHRINK = 5_000  # after which `fuzz` shrinks each key again, in case it has a new cause
_KNOWN_WAITS = 100  # time-outs on known faults, beyond one in three scenarios, after which it gives up
_EVENTS_OF_A_CHEAP_RUN = 500
_WAITS_PER_BREAKDOWN = 10  # a flood or a restart costs about as much as this many time-outs

UNCONFIRMED = "the run ended before a suspected fault was confirmed"


class Halted(Exception):
    """The suite cannot usefully go on. The message says why, and `key` is the fault that is in the way."""

    def __init__(self, message: str, key: Key = (health.STAYS_UP.id, "")) -> None:
        super().__init__(message)
        self.key = key


class Down(Halted):
    def __init__(self) -> None:
        super().__init__("the venue is down. With process.restart in the config, the run would go on")


class Search:
    def __init__(
        self,
        suite: Suite,
        outcome: Outcome,
        on_finding: Callable[[Finding], None],
        *,
        unlimited: bool = False,
        before_play: Callable[[], None] = lambda: None,
    ) -> None:
        """An `unlimited` search goes on however much time the known faults cost.

        `before_play` is called before each scenario, those of a shrink too. It may raise KeyboardInterrupt.
        """
        self.suite = suite
        self.mask = Mask(suite.settings)
        self._outcome = outcome
        self._on_finding = on_finding
        self._runner = ScenarioRunner(suite, outcome.stats, before_play)
        self._known = KnownFaults()
        self._unjudged = Unjudged(suite)
        self._found: dict[Key, Finding] = {}
        self._failures: dict[Key, Failure] = {}  # of the findings that this search made itself
        self._stops: Counter[Cause] = Counter()
        self._shrinks: Counter[Key] = Counter()
        self._follower_shrinks: Counter[Key] = Counter()
        self._unlimited = unlimited
        self._drawn: Drawn | None = None  # the scenario being explored, if Hypothesis may shrink it
        self._thresholds: dict[Scenario, list[str]] = {}  # of the scenarios that were fully shrunk
        self._explored = self._known_waits = 0
        self._crashes = 0
        self._false_timeouts = 0  # waits that turned out too short; their scenarios are played again

    def prepare(self) -> None:
        try:
            self.suite.prepare()
        except VenueDown as error:
            crash = self._runner.crash(error)
            if not isinstance(crash, Crashed):
                raise
            self._record(crash.failure, intermittent=False)
            self.suite.notices.clear()  # they would explain the venue's silence as a wrong setting
            if not self.suite.venue.restart():
                raise Down from None
            raise Halted("the venue went down before the first scenario") from None

    def explore(self, scenario: Scenario) -> Run | None:
        """Play a scenario, and again without each step that derails it. Returns the last run, if whole."""
        self._explored += 1
        if self._unlimited and not self._explored % _SCENARIOS_PER_SHRINK:
            self._shrinks -= Counter(self._shrinks.keys())
            self._follower_shrinks.clear()
        in_process = (
            self.suite.venue.capabilities.disposable and self.suite.shrinks_draws and not self.suite.waits
        )
        self._drawn = scenario if in_process and isinstance(scenario, Drawn) else None
        judged: list[Scenario] = []
        causes: set[Cause] = set()
        seen: set[Key] = set()
        try:
            return self._explore(scenario, judged, causes, seen)
        except Crashed as crash:
            causes.add(crash.failure.violation.key())
            self._on_crash(crash.failure)
            return None
        finally:
            self._unjudged.count(scenario, judged, causes, seen)

    def _explore(
        self, scenario: Scenario, judged: list[Scenario], causes: set[Cause], seen: set[Key]
    ) -> Run | None:
        for _ in range(1 + _RESUMPTIONS):
            triggers, false_timeouts = self._known.triggers(scenario), self._false_timeouts
            scenario = without(scenario, triggers)
            run = self._play(scenario)
            failures = [Failure(run, violation) for violation in run.verdict.violations]
            judged.append(scenario[: run.judged_steps])
            seen.update(violation.key() for violation in run.verdict.violations)
            causes.update(triggers.values(), _why_stopped(run))
            self._examine(failures, self._is_worth_shrinking, shrink=True)
            derailed = next((failure for failure in failures if failure.violation.derails), None)
            if derailed is None or (derailed.hides_no_step and self._false_timeouts == false_timeouts):
                return run
            if self._false_timeouts == false_timeouts and not self._known.triggers(scenario):
                self._count_wait(derailed.violation)
                step, _ = self._known.trigger_of(derailed) or (derailed.step, None)
                if not 0 <= step < len(scenario) - 1:
                    return None
                scenario = without(scenario, {step})
        return None

    def adopt(self, finding: Finding) -> None:
        """Treat a finding of another search as known."""
        if finding.key not in self._found:
            self._found[finding.key] = finding
            self._outcome.findings.append(finding)
            if finding.scenario == ():
                self.suite.pervasive.add(finding.key)

    def replay(self, case: Case, *, shrink: bool) -> tuple[list[str], list[str]]:
        """The ids of the properties that a saved case breaks, and the limits that cut its judging short."""
        before, verdict, whole = len(self._outcome.findings), Verdict(), False
        failures: list[Failure] = []
        try:
            for _ in range(1 + _RESUMPTIONS):
                false_timeouts, run = self._false_timeouts, self._play(case.scenario, patiently=True)
                verdict, whole = run.verdict, run.judged_steps == len(case.scenario)
                failures = [Failure(run, violation) for violation in verdict.violations]
                self._examine(failures, lambda one: one.violation.key() not in self._found, shrink=shrink)
                if self._false_timeouts == false_timeouts:
                    break
        except Crashed as crash:
            self._on_crash(crash.failure)
        self.check_alive()
        known = [violation.key() for violation in verdict.violations if violation.key() in self._found]
        known += filter(None, map(self._rival, failures))
        keys = [*known, *(finding.key for finding in self._outcome.findings[before:])]
        misfit = self.suite.skipped.get(case.property) or self.suite.misfit(case.scenario, case.property)
        shown = {*keys, *(violation.key() for violation in verdict.violations)}
        self._outcome.shown[case.scenario] = Shown(shown, whole and not misfit)
        return list(dict.fromkeys(rule for rule, _ in keys)), [] if whole else list(verdict.stops)

    def check_alive(self) -> None:
        """Open one more session, since only that shows whether the last scenario crashed the venue."""
        if self.suite.venue.last_trace is not None:
            try:
                self._runner.play(())
            except Crashed as crash:
                self._on_crash(crash.failure)

    def conclude(self) -> None:
        """Enter in the outcome what has not been judged so far."""
        outcome = self._outcome
        for key, failure in list(self._failures.items()):
            if (rival := self._rival(failure)) and rival != key:  # it was found after this one
                outcome.findings.remove(self._found.pop(key))
                self._unjudged.put_behind(key, rival)
                del self._failures[key]
        outcome.stops = Counter()
        for cause, count in self._stops.items():
            roots = self._unjudged.roots(cause, self._found)
            root = min(roots, key=str, default="a reply seemed to be missing, but not on a slower replay")
            outcome.stops[root if isinstance(root, str) else f"{root[0]} was broken"] += count
        outcome.consequences = self._unjudged.consequences(self._found)
        untried = self._unjudged.untried(self._found, outcome.exercised)
        for key in self.suite.pervasive:
            for rule in self.suite.hidden_behind(key):
                untried.setdefault(rule.id, set()).add(key)
        outcome.hidden = {name: causes for name, causes in untried.items() if name not in self.suite.skipped}
        for name, reason in self.suite.obstructed.items():
            outcome.hidden[name] = {self.mask.text(reason)}

    def _play(self, scenario: Scenario, *, patiently: bool = False) -> Run:
        run = self._runner.play(scenario, patiently=patiently)
        self._outcome.exercised.update(run.verdict.exercised)
        self._stops.update(_why_stopped(run))
        return run

    def _examine(
        self, failures: Sequence[Failure], wanted: Callable[[Failure], bool], *, shrink: bool
    ) -> None:
        """Make each violation a finding, list it under one, or dismiss it as caused by a busy machine."""
        waiting = sorted(failures, key=lambda failure: failure.violation.follows is not None)
        try:
            while waiting:
                if wanted(waiting[0]):
                    self._investigate(waiting[0], shrink=shrink)
                del waiting[0]
        except (KeyboardInterrupt, Crashed) as ending:
            cause = ending.failure.violation.key() if isinstance(ending, Crashed) else UNCONFIRMED
            for failure in waiting:
                if not self._unjudged.roots(key := failure.violation.key(), self._found):
                    self._unjudged.put_behind(key, failure.violation.follows or cause)
            raise

    def _is_worth_shrinking(self, failure: Failure) -> bool:
        """Whether shrinking it may give a finding, a better case for one, or a pattern to avoid."""
        violation, key = failure.violation, failure.violation.key()
        known = self._found.get(key)
        if violation.follows:
            self._unjudged.put_behind(key, violation.follows)
            self._follower_shrinks[key] += 1
            return known is None and self._follower_shrinks[key] <= _SHRINKS_PER_FOLLOWER
        if failure.is_serious and (trigger := self._known.trigger_of(failure)):
            self._unjudged.put_behind(key, trigger[1])
            return False
        if self._shrinks[key] >= _SHRINKS_PER_KEY or (key in self.suite.pervasive and failure.hides_no_step):
            return False
        return (
            known is None or known.intermittent or (failure.disturbs and known.property is not health.BOUNDED)
        )

    def _investigate(self, failure: Failure, *, shrink: bool) -> None:
        first, short, best = failure.violation, failure, failure
        shrinker = Shrinker(self.suite, failure, self._runner.play)
        try:
            tries = self._tries_needed(failure)
            if tries is None:
                self._on_unrepeatable(failure)
                return
            if shrink:
                shrinker = Shrinker(self.suite, failure, self._runner.play, tries)
                drawn, self._drawn = self._drawn, None
                if drawn and tries == 1 and self._is_cheap_and_new(failure):
                    shrinker.shrink_draws(drawn, lambda steps: without(steps, self._known.triggers(steps)))
                short = best = shrinker.shorten()
                if self._is_better(short) or short.violation.variant:
                    best = self._finish(shrinker)
            cause = best.violation.follows
            if cause and self._unjudged.roots(cause, self._found):
                self._unjudged.put_behind(first.key(), cause)
                return
            key = self._rival(best)
            if key is None and self._is_better(best):
                key = self._confirm(best, intermittent=tries > 1)
            elif key is None:
                key = best.violation.key()
            if key is None:
                return
            self._unjudged.put_behind(first.key(), key)
            self._shrinks[first.key()] += 1
            if not self._shows_more(short):  # to avoid its steps would hide the other fault for good
                self._known.learn(short, key)
            self._known.learn(best, key)
        except KeyboardInterrupt:
            suspect = shrinker.best.violation
            if not (suspect.timed or suspect.follows or suspect.key() in self._found):
                self._record(shrinker.best, intermittent=False)
                self._outcome.notices.append(
                    f"The run ended before the case of {suspect.property.id} was shrunk."
                )
            raise
        # From now on this scenario is avoided, so what else it shows must be looked at here.
        for other in best.run.verdict.violations if shrink else ():
            if other.key() in self._found or self._shrinks[other.key()] or other.key() == first.key():
                continue
            if other.follows:
                self._unjudged.put_behind(other.key(), other.follows)
            elif other.at <= best.violation.at:
                self._investigate(Failure(best.run, other), shrink=True)

    def _is_cheap_and_new(self, failure: Failure) -> bool:
        slow = failure.violation.timed or len(failure.run.trace.events) > _EVENTS_OF_A_CHEAP_RUN
        return not (slow or failure.violation.follows or failure.violation.key() in self._found)

    def _shows_more(self, failure: Failure) -> bool:
        """Whether its run has a violation of its own, which is no finding and has not been looked into."""
        others = (one for one in failure.run.verdict.violations if one is not failure.violation)
        return any(
            not (one.follows or one.key() in self._found or self._shrinks[one.key()]) for one in others
        )

    def _finish(self, shrinker: Shrinker) -> Failure:
        best = shrinker.shrink()
        self._thresholds[best.run.scenario] = shrinker.thresholds()
        return best

    def _rival(self, failure: Failure) -> Key | None:
        """A finding that explains this violation as well as its own rule does."""
        key = self.suite.rival(failure.violation, failure.run.trace)
        known = self._found.get(key) if key else None
        return key if known and not known.intermittent and len(known.scenario or ()) <= 1 else None

    def _on_unrepeatable(self, failure: Failure) -> None:
        """Dismiss a time-out. Attribute anything else to a fault that derailed the same run, if any."""
        violation = failure.violation
        others = (one.key() for one in failure.run.verdict.violations if one.derails and one is not violation)
        cause = violation.follows or next((key for key in others if key not in self.suite.pervasive), None)
        if violation.timed:
            self._dismiss(failure)
        elif cause:
            self._unjudged.put_behind(violation.key(), cause)
        else:
            self._shrinks[violation.key()] += 1
            self._record(failure, intermittent=True)

    def _is_better(self, failure: Failure) -> bool:
        known = self._found.get(failure.violation.key())
        return known is None or known.intermittent or len(failure.run.scenario) < len(known.scenario or ())

    def _tries_needed(self, failure: Failure) -> int | None:
        """How often to play a scenario before believing that it lacks the fault; None if it never shows."""
        for replay in range(1 + _REPLAYS):
            run = self._runner.play(failure.run.scenario)
            if same_fault(run, failure.violation, loosely=failure.disturbs):
                return _REPLAYS if replay else 1
        return None

    def _confirm(self, failure: Failure, *, intermittent: bool) -> Key | None:
        """The finding that it turns out to be, if any.

        Replays wait the full time-out for a missing reply, until one of them has shown that it is missing.
        """
        scenario = failure.run.scenario
        shown: list[Failure | None] = [failure]
        if not failure.violation.timed:
            shown = [self._again(failure.violation, scenario)]
        elif not failure.run.patient:
            # What seemed to be silence may turn out to be another fault, which is then the true one.
            run = self._runner.play(scenario, patiently=True)
            shown = [same_fault(run, failure.violation, loosely=True)]
        if shown[0] and not self._is_better(shown[0]):
            return shown[0].violation.key()
        target = (shown[0] or failure).violation
        while len(shown) < CONFIRMATIONS:
            shown.append(self._again(target, scenario, patiently=target.timed and not any(shown)))
        confirmed = next(filter(None, shown), None)
        if confirmed is None and target.timed:
            self._runner.be_more_patient()
            self._dismiss(failure)
            return None
        self._record(confirmed or failure, intermittent=intermittent or not all(shown))
        return (confirmed or failure).violation.key()

    def _again(self, target: Violation, scenario: Scenario, *, patiently: bool = False) -> Failure | None:
        """Replay quickly, then with the full time-out if the fault did not show: the machine may be busy."""
        quick = None if patiently else same_fault(self._runner.play(scenario), target)
        return quick or same_fault(self._runner.play(scenario, patiently=True), target)

    def _dismiss(self, failure: Failure) -> None:
        self._false_timeouts += 1
        if isinstance(failure.run.trace.events[failure.violation.at], Closed):
            self._outcome.notices.append(
                "The venue dropped a connection that it should have kept, but not on a slower replay."
            )

    def _on_crash(self, failure: Failure) -> None:
        self._stops.update(_why_stopped(failure.run))
        new = failure.violation.key() not in self._found
        shrinker, intermittent = Shrinker(self.suite, failure, self._play_and_restart), False
        try:
            if not self.suite.venue.restart():
                raise Down
            self._count_wait(failure.violation)
            self._crashes += 1
            if self._crashes <= _SHRINKS_PER_KEY:  # each try costs a restart
                self._known.learn(shrinker.shorten(), failure.violation.key())
            if new:
                scenario = self._finish(shrinker).run.scenario
                replays = (self._play_and_restart(scenario) for _ in range(CONFIRMATIONS))
                intermittent = not all(same_fault(replay, failure.violation) for replay in replays)
        finally:
            if new:
                self._record(shrinker.best, intermittent=intermittent)

    def _play_and_restart(self, scenario: Scenario) -> Run:
        """Whatever else the scenario breaks, only a crash counts here."""
        try:
            run = self._runner.play(scenario)
        except Crashed as crash:  # an earlier scenario caused it
            self.suite.venue.restart()
            return Run(scenario, crash.run.trace, Verdict())
        try:
            self._runner.play(())
        except Crashed as crash:
            self.suite.venue.restart()
            return crash.run
        run.verdict.violations.clear()
        return run

    def _record(self, failure: Failure, *, intermittent: bool) -> None:
        violation, run = failure.violation, failure.run
        if earlier := self._found.get(violation.key()):
            shorter = len(run.scenario) < len(earlier.scenario or ())
            if intermittent and not (earlier.intermittent and shorter):
                return
            self._outcome.findings.remove(earlier)
        is_least = len(run.scenario) <= self.suite.least_steps and not any(
            one.stressful for one in run.scenario
        )
        if failure.hides_no_step and is_least and not intermittent:
            self.suite.pervasive.add(violation.key())
        self.mask.learn(*self.suite.venue.signatures)  # a venue may quote that of an earlier scenario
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
            beside=violation.beside,
            thresholds=[] if intermittent else self._thresholds.get(run.scenario, []),
        )
        self._failures[finding.key] = failure
        self._outcome.findings.append(finding)
        self._on_finding(finding)

    def _count_wait(self, violation: Violation) -> None:
        cost = _WAITS_PER_BREAKDOWN if violation.property in health.PROPERTIES else violation.timed
        self._known_waits += cost * (violation.key() in self._found)
        if self._known_waits > _KNOWN_WAITS + self._explored // 3 and not self._unlimited:
            why = f"{violation.property.id} fails in most scenarios, and hides what lies behind it"
            raise Halted(why, violation.key())


def _why_stopped(run: Run) -> list[Cause]:
    """The violation that ended the judging of a run, or else the limits that did."""
    faults: list[Cause] = [one.key() for one in run.verdict.violations if one.derails]
    return faults[:1] or list(run.verdict.stops)
