"""A venue that does just what a specification says. Each session has a state of its own, new at each Logon.

An action arrives as a message of the type `ACTION` whose Text is `fill fill_price=10.5 fill_qty=100`.
"""

from __future__ import annotations

import itertools

from venuecheck.fix.message import BUSINESS_REJECT, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.models.application import Application, Outgoing, UnsupportedType
from venuecheck.models.ipl.definitions import ACTION
from venuecheck.models.ipl.messages import decode, encode, read_action
from venuecheck.models.ipl.spec import Event, Outcome, Spec
from venuecheck.models.ipl.types import Field, Record

QUERY = "?"  # as the Text of an action message, asks which actions there are


class Simulator(Application):
    def __init__(self, spec: Spec, id_prefix: str = "") -> None:
        self.spec = spec
        self._prefix = id_prefix
        self._ids = itertools.count(1)
        self._states: dict[str, Record] = {}

    def logged_on(self, session: str, now: float) -> list[Outgoing]:
        self._states.pop(session, None)
        return []

    def receive(self, session: str, message: Message, now: float) -> list[Outgoing]:
        unreadable: dict[Field, str] = {}
        if message.type == ACTION:
            if message.get(Tag.Text) == QUERY:
                names = " ".join(action.name for action in self.spec.actions)
                return [Outgoing(session, ACTION, [(Tag.Text, names or QUERY)])]
            try:
                event, fields = read_action(message.get(Tag.Text) or "", self.spec)
            except ValueError as error:
                return [self._refusal(session, message, str(error))]
        elif found := self.spec.inbound(message.type):
            event, fields = found, decode(message.fields, found.record, unreadable)
        else:
            raise UnsupportedType
        state = self._states.get(session, self.spec.initial)
        outcome = self.step(state, event, fields, next(iter(unreadable.values()), ""))
        if outcome.ruling == "stuck" or (event.is_action and outcome.ruling != "valid"):
            return [self._refusal(session, message, f"{event.name} cannot happen: {outcome.reason}")]
        self._states[session] = outcome.state
        return self.replies(session, outcome)

    def step(self, state: Record, event: Event, fields: Record, unreadable: str) -> Outcome:
        return self.spec.step(state, event, fields, self.fresh, unreadable=unreadable)

    def replies(self, session: str, outcome: Outcome) -> list[Outgoing]:
        return [Outgoing(session, event.type, encode(values, event.record)) for event, values in outcome.sent]

    def fresh(self) -> str:
        return f"{self._prefix}{next(self._ids)}"

    def _refusal(self, session: str, message: Message, text: str) -> Outgoing:
        words = (Tag.Text, printable(text))
        if not self.spec.version.has_business_reject:
            return Outgoing(session, ACTION, [words])
        about = [
            (Tag.RefSeqNum, message.get(Tag.MsgSeqNum) or "0"),
            (Tag.RefMsgType, message.type),
            (Tag.BusinessRejectReason, "0"),
        ]
        return Outgoing(session, BUSINESS_REJECT, [*about, words])
