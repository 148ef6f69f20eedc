"""Plays and judges one scenario at a time, and learns how long the venue needs to answer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from venuecheck.adapters.trading.fix_view import fix_view
from venuecheck.adapters.venue import VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Breakdown, Connected, Note, Received, Sent, StepBegan, Trace
from venuecheck.history.events import Report, Requested
from venuecheck.properties import custom, health
from venuecheck.properties.form import judge_form
from venuecheck.properties.rule import Key, Verdict, Violation
from venuecheck.properties.session.suite import terms_of
from venuecheck.properties.suite import Suite
from venuecheck.strategies.steps import Scenario, Step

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


@dataclass(frozen=True)
class Failure:
    run: Run
    violation: Violation

    @property
    def step(self) -> int:
        """The index of the step during which it showed: -1 in the opening, past the last in the closing."""
        return self.run.trace.step_at(self.violation.at)

    @property
    def disturbs(self) -> bool:
        return self.violation.derails or self.violation.diverges

    @property
    def is_serious(self) -> bool:
        return self.violation.derails or self.violation.property.level == "must"

    @property
    def hides_no_step(self) -> bool:
        """Whether it is a fault of the opening or closing exchange, which leaves every step judged."""
        count = len(self.run.scenario)
        return not 0 <= self.step < count and self.run.judged_steps == count

    @property
    def restated(self) -> list[tuple[int, Step]]:
        """The steps until it showed, by index, each with what it amounted to: a reconnect, or a gap."""
        restated: list[tuple[int, Step]] = []
        for mark in self.run.trace.events[: self.violation.at]:
            if isinstance(mark, StepBegan):
                steps = (*mark.amounted_to, *self.run.scenario[mark.index : mark.index + 1])
                restated += [(mark.index, step) for step in steps if isinstance(step, Step)]
        return restated


class Crashed(Exception):
    """No session can be opened since this run, whose verdict says so."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.failure = Failure(run, run.verdict.violations[0])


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
            raise self.crash(error) from None
        self._measure(trace)
        self._last = Run(scenario, trace, self._judge(trace), patiently, frozenset(self.suite.pervasive))
        return self._last

    def crash(self, error: VenueDown) -> Exception:
        """The exception to raise. A venue that never opened a session has not crashed, so `error` stays."""
        opened = self.suite.venue.last_trace
        if opened is None:
            return error
        if self._last is None:
            self._measure(opened)
        last = self._last or Run((), opened, Verdict())
        trace = last.trace
        if not health.breakdown_in(trace):
            # The first sentence is the cause; the rest is advice for a first connection.
            text = f"no session could be opened afterwards ({str(error).partition('. ')[0]})"
            trace = Trace([*trace.events, Breakdown(trace.events[-1].time, 0, "unreachable", text)])
        violations = [*filter(None, [health.breakdown_in(trace)])]
        return Crashed(replace(last, trace=trace, verdict=Verdict(violations=violations)))

    def _judge(self, trace: Trace) -> Verdict:
        suite, venue = self.suite, self.suite.venue
        verdict = suite.judge(trace)
        if suite.sessions:
            if any(verdict.exercised.values()):
                verdict.exercised.update(rule.id for rule in health.PROPERTIES)
            verdict.add(self._judge_custom(trace))
            if venue.sessions and not suite.judges_form:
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

    def _judge_custom(self, trace: Trace) -> Verdict:
        settings = self.suite.settings
        if self.suite.venue.capabilities.fix or not custom.RULES:
            return custom.judge_custom(trace)
        view = fix_view(trace, settings.version, settings.sessions[0].target_comp_id)
        verdict, logons = custom.judge_custom(view), len(view.events) - len(trace.events)
        verdict.violations = [replace(one, at=max(0, one.at - logons)) for one in verdict.violations]
        return verdict

    def _measure(self, trace: Trace) -> None:
        sent = received = 0
        asked, slowest = 0.0, 0.0
        for event in trace.events:
            if isinstance(event, Sent):
                sent, asked = sent + 1, event.time
            elif isinstance(event, Note):
                sent += isinstance(event.data, Requested)
                received += isinstance(event.data, Report)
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
    """Whether it replies to a message of ours, rather than being sent by a timer."""
    timed = message.type in (fix.TEST_REQUEST, fix.LOGOUT) or (
        message.type == fix.HEARTBEAT and Tag.TestReqID not in message
    )
    return not timed


def _with_breakdown(violations: list[Violation], breakdown: Violation) -> list[Violation]:
    """A venue that goes down also drops its session, which is no second fault."""
    if breakdown.property is health.STAYS_UP:
        return [*(violation for violation in violations if not violation.derails), breakdown]
    return violations if any(violation.derails for violation in violations) else [*violations, breakdown]
