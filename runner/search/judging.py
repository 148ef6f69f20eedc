"""Plays and judges one scenario at a time, and learns how long the venue needs to answer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from venuecheck.adapters.venue import VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Breakdown, Connected, Received, Sent, Trace
from venuecheck.properties import health
from venuecheck.properties.custom import judge_custom
from venuecheck.properties.form import judge_form
from venuecheck.properties.rule import Key, Verdict, Violation
from venuecheck.properties.session.suite import terms_of
from venuecheck.properties.suite import Suite
from venuecheck.strategies.steps import Scenario

_LEAST_PATIENCE = 0.1  # seconds
_MARGIN = 3  # times the slowest recent answer


@dataclass(frozen=True)
class Run:
    scenario: Scenario
    trace: Trace
    verdict: Verdict
    patient: bool = False  # whatever was missing was waited for in full
    pervasive: frozenset[Key] = frozenset()  # as `Suite.pervasive`; these faults explain no other

    @property
    def judged_steps(self) -> int:
        """How many steps, from the first, had their outcome judged."""
        until = self.verdict.judged_until
        return len(self.scenario) if until is None else max(0, self.trace.step_at(until))


class Died(Exception):
    """No session can be opened since this run, whose verdict says so."""

    def __init__(self, run: Run) -> None:
        self.run = run


class ScenarioRunner:
    def __init__(
        self, suite: Suite, stats: Counter[str], before_play: Callable[[], None] = lambda: None
    ) -> None:
        self.suite = suite
        self._before_play = before_play
        self._stats = stats
        self._full = suite.settings.limits.reply_seconds
        self._least = _LEAST_PATIENCE
        self._slowest = 0.0
        self._last: Run | None = None

    @property
    def patience(self) -> float:
        """How long to wait for a reply before suspecting that it is missing."""
        slowest = max(self._slowest, self.suite.venue.round_trip)
        return min(self._full, self._least + _MARGIN * slowest)

    def be_more_patient(self) -> None:
        self._least = 3 * self.patience

    def play(self, scenario: Scenario, *, patiently: bool = False) -> Run:
        self._before_play()
        try:
            trace = self.suite.play(scenario, self._full if patiently else self.patience)
        except VenueDown as error:
            raise self.death(error) from None
        self._study(trace)
        self._last = Run(scenario, trace, self._judge(trace), patiently, frozenset(self.suite.pervasive))
        return self._last

    def death(self, error: VenueDown) -> Exception:
        """A venue that never opened a session has not died: it cannot be checked."""
        opened = self.suite.venue.last_trace
        if opened is None:
            return error
        if self._last is None:
            self._study(opened)
        last = self._last or Run((), opened, Verdict())
        trace = last.trace
        if not health.breakdown_in(trace):
            # The first sentence is the cause; the rest is advice for a first connection.
            text = f"no session could be opened afterwards ({str(error).partition('. ')[0]})"
            trace = Trace([*trace.events, Breakdown(trace.events[-1].time, 0, "unreachable", text)])
        violations = [health.breakdown_in(trace)]
        return Died(replace(last, trace=trace, verdict=Verdict(violations=[*filter(None, violations)])))

    def _judge(self, trace: Trace) -> Verdict:
        suite, venue = self.suite, self.suite.venue
        verdict = suite.judge(trace)
        if suite.sessions:
            if any(verdict.exercised.values()):
                verdict.exercised.update(rule.id for rule in health.PROPERTIES)
            verdict.add(judge_custom(trace))
            if venue.sessions and not suite.judges_form:  # the FIX before a Python engine is our own
                terms = terms_of(suite.settings, venue.sessions[0], venue.dictionary)
                verdict.add(judge_form(trace, terms, verdict.violations))
            if breakdown := health.breakdown_in(trace):
                verdict.violations = _with_breakdown(verdict.violations, breakdown)
        cause = None
        for index, violation in enumerate(verdict.violations):
            if cause and violation.key() != cause and not violation.follows:
                verdict.violations[index] = replace(violation, follows=cause)
            if violation.derails:
                verdict.stop(violation.at)
            elif violation.diverges and violation.key() not in suite.pervasive:
                cause = cause or violation.follows or violation.key()
        return verdict

    def _study(self, trace: Trace) -> None:
        sent = received = 0
        asked, slowest = 0.0, 0.0
        for event in trace.events:
            if isinstance(event, Sent):
                sent, asked = sent + 1, event.time
            elif isinstance(event, Connected):
                asked = 0.0
            elif isinstance(event, Received):
                received += 1
                if asked and isinstance(event.frame, Message) and _is_answer(event.frame):
                    slowest = max(slowest, event.time - asked)
        self._slowest = max(slowest, 0.8 * self._slowest)
        self._least = max(_LEAST_PATIENCE, 0.98 * self._least)
        self._stats.update(scenarios=1, messages_sent=sent, messages_received=received)


def _is_answer(message: Message) -> bool:
    """As opposed to what a timer sends."""
    timed = message.type in (fix.TEST_REQUEST, fix.LOGOUT) or (
        message.type == fix.HEARTBEAT and Tag.TestReqID not in message
    )
    return not timed


def _with_breakdown(violations: list[Violation], breakdown: Violation) -> list[Violation]:
    """A venue that goes down also drops its session, which is no second fault."""
    if breakdown.property is health.STAYS_UP:
        return [*(violation for violation in violations if not violation.derails), breakdown]
    return violations if any(violation.derails for violation in violations) else [*violations, breakdown]
