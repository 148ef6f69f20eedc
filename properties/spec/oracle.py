"""Runs the model beside the venue, and compares what the two send.

Each message sent and each action performed is a step of the model, whose messages are then due in order.
Where FIX or the file leaves a choice, all of it is allowed: a message that FIX itself rules out may get a
session-level refusal, and one for which the file has no `reject` block may get any refusal, or none.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

from venuecheck.fix import trace
from venuecheck.fix.dictionary import flatten
from venuecheck.fix.executions import status_name
from venuecheck.fix.message import BUSINESS_REJECT, LOGOUT, REJECT, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.messages import decode, encode
from venuecheck.models.ipl.spec import Event, Outcome, Spec
from venuecheck.models.ipl.types import Field, Record, Value
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.comparison import Comparison, refuses


@dataclass(frozen=True)
class Performed:
    """The data of a `Note`: an action was asked of the venue."""

    action: str
    fields: Record


class SpecOracle:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.verdict = Verdict()
        self.outcomes: list[Outcome] = []
        self.due: deque[tuple[Event, Record]] = deque()
        self.may_refuse = False  # whether the venue may refuse this step, though the model sends nothing
        self.stopped = False
        self._state = self._before = spec.initial
        self._comparison = Comparison()
        self._bound = 0  # how many of the venue's ids have been put into the state
        self._answered = False
        self._premises: list[Property] = []  # the properties that the present step exercises
        self._reported: set[Field] = set()

    @property
    def state(self) -> Record:
        if self._bound != len(self._comparison.bound):
            self._state, self._bound = self._comparison.known(self._state), len(self._comparison.bound)
        return self._state

    def feed(self, at: int, event: trace.Event) -> None:
        if self.stopped:
            return
        match event:
            case trace.Sent(frame=Message() as message):
                self.stopped = message.type == LOGOUT
                if inbound := self.spec.inbound(message.type):
                    self._step(inbound, decode(message.fields, inbound.record, {}))
            case trace.Note(data=Performed() as performed):
                self._step(self.spec.events[performed.action], performed.fields)
            case trace.Received(frame=Message() as message) if self.outcomes and not message.flag(
                Tag.PossDupFlag
            ):
                if message.type == LOGOUT:
                    self._unanswered(at, _described(message, self.spec))
                elif self.spec.sent_as(message.type) or refuses(message.type, message):
                    self._reply(at, message)
            case trace.StepBegan():
                self.verdict.states.append(tuple(map(_sketch, self._state.values())))
            case trace.Silence():
                self._unanswered(at, f"nothing in {event.seconds:.2g} s", timed=True)
            case trace.Closed(by_venue=True):
                self._unanswered(at, "a closed connection")
            case trace.Breakdown():
                self._unanswered(at, f"a breakdown: {event.text}")

    def _step(self, event: Event, fields: Record) -> None:
        self._before = self.state
        outcome = self.spec.step(self._before, event, fields, self._comparison.fresh)
        self.outcomes.append(outcome)
        self._state, self._answered = outcome.state, False
        self.due = deque(outcome.sent)
        self.may_refuse = outcome.ruling != "valid" and outcome.ruling not in event.handlers
        self.stopped = outcome.ruling == "stuck"
        premises = [rules.NO_OTHER_REPLY, *([rules.REPLY_SENT] if self.due else [])]
        if not event.is_action:
            premises.append(rules.VALID_ACCEPTED if outcome.ruling == "valid" else rules.INVALID_REFUSED)
        self.verdict.exercised.update(rule.id for rule in premises)
        self._premises = premises

    def _reply(self, at: int, message: Message) -> None:
        outcome, first = self.outcomes[-1], not self._answered
        self._answered = True
        refusal, got = refuses(message.type, message), _described(message, self.spec)
        by_session = message.type in (REJECT, BUSINESS_REJECT) and _breaks_fix(outcome)
        if first and refusal and (self.may_refuse or by_session):
            self.may_refuse = False
            if not (self.due and self.due[0][0].type == message.type):
                self._state, self._bound, self.due = self._before, 0, deque()
                return
        event, expected = self.due.popleft() if self.due else (None, {})
        model_refuses = event is not None and refuses(event.type, dict(encode(expected, event.record)))
        name, cause = outcome.event.name, _cause(outcome)
        if first and refusal and not model_refuses and outcome.ruling == "valid" and outcome.event.definition:
            self._violate(
                at, rules.VALID_ACCEPTED, f"expected a valid {name} to be accepted, got {got}", name
            )
        elif first and not refusal and outcome.ruling != "valid" and (model_refuses or event is None):
            summary = f"expected {name} to be refused, since {outcome.reason}; got {got}"
            self._violate(at, rules.INVALID_REFUSED, summary, f"{name} {outcome.reason}")
        elif event is None:
            self._violate(at, rules.NO_OTHER_REPLY, f"{cause}: expected no more, got {got}", name)
        elif event.type != message.type:
            self._violate(at, rules.REPLY_MATCHES, f"{cause}: expected {event.name}, got {got}", name)
        else:
            self._compare(at, event, expected, message)

    def _compare(self, at: int, event: Event, expected: Record, message: Message) -> None:
        fresh_before = self._comparison.fresh_seen
        differences = self._comparison.differences(event, expected, message)
        self.verdict.exercised[rules.REPLY_MATCHES.id] += 1
        self.verdict.exercised[rules.FRESH_IDS.id] += self._comparison.fresh_seen - fresh_before
        unreported = [difference for difference in differences if difference.field not in self._reported]
        self._reported.update(difference.field for difference in unreported)
        for first in {difference.rule: difference for difference in reversed(unreported)}.values():
            summary = f"{_cause(self.outcomes[-1])}, in {event.name}: {first.text}"
            self._violate(at, first.rule, summary, f"{event.name} {first.field.name}", derails=first.diverges)

    def _unanswered(self, at: int, got: str, *, timed: bool = False) -> None:
        if self.outcomes:
            outcome = self.outcomes[-1]
            expected = self.due[0][0].name if self.due else "the session to go on"
            self.verdict.exercised[rules.REPLY_SENT.id] += not self.due
            summary = f"{_cause(outcome)}: expected {expected}, got {got}"
            self._violate(
                at, rules.REPLY_SENT, summary, f"{outcome.event.name} {outcome.ruling}", timed=timed
            )
        self.stopped = True

    def _violate(
        self,
        at: int,
        rule: Property,
        summary: str,
        variant: str,
        *,
        derails: bool = True,
        timed: bool = False,
    ) -> None:
        self.verdict.violations.append(Violation(rule, printable(summary), at, variant, derails, timed))
        if derails and not self.stopped:  # the rest of the step is not judged
            self.stopped = True
            self.verdict.exercised.subtract(other.id for other in self._premises if other is not rule)


def judge_spec(spec: Spec, recorded: trace.Trace) -> SpecOracle:
    oracle = SpecOracle(spec)
    for at, event in enumerate(recorded.events):
        oracle.feed(at, event)
    return oracle


def _sketch(value: Value) -> Hashable:
    """Whether a value of the state is set, and which case it is if it has a name."""
    return value if type(value) is str and value.isalpha() else bool(value)


def _breaks_fix(outcome: Outcome) -> bool:
    definition = outcome.event.definition
    required = (
        {member.tag for member, always in flatten(definition.members) if always} if definition else set()
    )
    return any(member.tag in required for member in outcome.missing)


def _cause(outcome: Outcome) -> str:
    return f"after {outcome.event.name}" + (f" ({outcome.reason})" if outcome.reason else "")


def _described(message: Message, spec: Spec) -> str:
    names = {REJECT: "Reject", BUSINESS_REJECT: "BusinessMessageReject", LOGOUT: "Logout"}
    event = spec.sent_as(message.type)
    text = event.name if event else names.get(message.type, f"35={message.type}")
    if Tag.OrdStatus in message:
        text += f" with OrdStatus {status_name(message[Tag.OrdStatus])[:30]}"
    return text + (f" ('{message[Tag.Text][:100]}')" if Tag.Text in message else "")
