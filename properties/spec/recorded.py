"""Judges a recording by a specification.

A recording shows no actions and may begin anywhere, so the model's state is unknown. What needs no state
is judged: the form of the venue's messages, and that it accepts no order that is invalid in every state.
"""

from __future__ import annotations

from contextlib import suppress

from venuecheck.fix.executions import REPLACE, Exec, exec_of
from venuecheck.fix.message import EXECUTION_REPORT, NEW_ORDER, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.messages import decode, encode
from venuecheck.models.ipl.spec import Event, Frame, Spec, Stuck, absent_from
from venuecheck.models.ipl.types import Field
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.comparison import refuses

PROPERTIES = (rules.INVALID_REFUSED, rules.REPLY_MATCHES)
_MEMORY = 10_000  # invalid orders that await their answer


class RecordedOracle:
    """For one session. Each violation is the venue's, and `verdict.violations` may be emptied at any time."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.verdict = Verdict()
        self._invalid: dict[str, tuple[str, str]] = {}  # the name of the message and its flaw, by ClOrdID
        self._valid: dict[str, None] = {}  # a ClOrdID that is used twice does not tell which was answered

    def from_client(self, at: int, message: Message) -> None:
        event, client_id = self.spec.inbound(message.type), message.get(Tag.ClOrdID)
        if event is None or client_id is None or message.type not in (NEW_ORDER, REPLACE):
            return
        flaw = self._flaw(event, message)
        if not flaw:
            self._valid[client_id] = None
            self._invalid.pop(client_id, None)
        elif client_id not in self._valid and self._model_refuses(event, message):
            self.verdict.exercised[rules.INVALID_REFUSED.id] += 1
            self._invalid[client_id] = event.name, flaw
        for remembered in (self._valid, self._invalid):
            if len(remembered) > _MEMORY:
                del remembered[next(iter(remembered))]

    def from_venue(self, at: int, message: Message) -> None:
        if message.type == EXECUTION_REPORT and message.get(Tag.ClOrdID) in self._invalid:
            kind = exec_of(message)
            if kind in (Exec.NEW, Exec.REPLACED, Exec.TRADE) and not refuses(message.type, message):
                name, flaw = self._invalid.pop(message[Tag.ClOrdID])
                summary = f"expected {name} {message[Tag.ClOrdID]} to be refused, since {flaw}; got {kind}"
                self.verdict.violations.append(Violation(rules.INVALID_REFUSED, printable(summary), at, flaw))
        if event := self.spec.sent_as(message.type):
            self.verdict.exercised[rules.REPLY_MATCHES.id] += 1
            if flaw := self._flaw(event, message):
                summary = f"expected {event.name} as declared, but {flaw}"
                variant = f"{event.name} {flaw.partition('=')[0]}"
                self.verdict.violations.append(
                    Violation(rules.REPLY_MATCHES, printable(summary), at, variant)
                )

    def _flaw(self, event: Event, message: Message) -> str:
        unreadable: dict[Field, str] = {}
        fields = event.completed(decode(message.fields, event.record, unreadable))
        for text in unreadable.values():
            return text
        for member in absent_from(fields, event.record):
            return f"{member.name} is missing"
        for condition in event.conditions:
            with suppress(Stuck):
                if not condition.state_reads and not condition.run(Frame({"this": fields})):
                    return f"it breaks {condition.point}"
        return ""

    def _model_refuses(self, event: Event, message: Message) -> bool:
        """A file may answer an invalid order with a report that does not say so."""
        unreadable: dict[Field, str] = {}
        fields = decode(message.fields, event.record, unreadable)
        outcome = self.spec.step(
            self.spec.initial, event, fields, str, unreadable="".join(unreadable.values())
        )
        return all(refuses(sent.type, dict(encode(values, sent.record))) for sent, values in outcome.sent)
