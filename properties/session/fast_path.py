"""Spares the session oracle the ordinary messages that make up most of a long session.

How this works: an ordinary message is a valid Heartbeat or application message, in sequence, with no recovery
under way. It breaks no rule, and all that a run of them leaves behind is the count, the orders that are still
unanswered, and the last message that needs no answer. So only those are kept. When the oracle is next needed,
`catch_up` puts them through `Transitions`, which alone says what a message does to the venue's state.
"""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import Inbound
from venuecheck.properties.session.transitions import UNPROVEN_KEPT, Phase
from venuecheck.properties.session.view import SessionView

_NEVER_ORDINARY = frozenset(fix.SESSION_TYPES - {fix.HEARTBEAT} | {fix.BUSINESS_REJECT})
_OF_EVERY_MESSAGE = (rules.FRAMED, rules.VALID, rules.ADDRESSED, rules.TIMELY, rules.NUMBERED)
_OF_EVERY_ANSWER = (rules.ORDER_NOT_LOST, rules.VALID_ACCEPTED)


class FastPath:
    """Call `leave` before the monitor is fed an event, and `enter` after it."""

    def __init__(self, view: SessionView) -> None:
        self.next_in: int | None = None  # the number of an ordinary message to the venue, if one may come now
        self.next_out: int | None = None  # the same for a message from the venue
        self.unanswered: dict[str, Inbound] = {}  # orders by ClOrdID, the oldest first
        self._view = view
        self._last_answered = 0
        self._last_other: tuple[int, Message, int] | None = None  # as for an Inbound, which is slower to make
        self._messages = self._answers = 0

    def enter(self) -> None:
        """Find out in which directions messages can be ordinary now."""
        view, link, states = self._view, self._view.link, self._view.states
        own_next = view.outbound.next if link.open and link.logged_on and not link.logged_out else None
        self.next_out = None if any(state.later for state in states) else own_next
        if len(states) != 1 or not link.open or link.swallowing or link.testing:
            return
        state = states[0]
        if state.phase is not Phase.ACTIVE or state.top or state.gap_seen:
            return
        if all(due.kind == "answer" and due.rule is rules.ORDER_NOT_LOST and due.need for due in state.later):
            self.unanswered = {due.cause.message[Tag.ClOrdID]: due.cause for due in state.later}
            self.next_in, self.next_out = state.expected, own_next

    def is_ordinary(self, message: Message, peer: FastPath) -> bool:
        """For a message from the venue to its peer. The caller checks the dictionary and the SendingTime."""
        number, kind, get, terms = self.next_out, message.type, message.get, self._view.terms
        if number is None or number != peer.next_in or kind in _NEVER_ORDINARY:
            return False
        name = get(Tag.ClOrdID)
        return (
            message.number(Tag.MsgSeqNum) == number
            and get(Tag.PossDupFlag) != "Y"
            and get(Tag.PossResend) != "Y"
            and get(Tag.TestReqID) is None
            and get(Tag.BeginString) == terms.version.begin_string
            and get(Tag.SenderCompID) == terms.venue_id
            and get(Tag.TargetCompID) == terms.tester_id
            and not self._view.ids.is_contested(name)
            and (kind != fix.NEW_ORDER or peer._is_new_order(name))
        )

    def _is_new_order(self, name: str | None) -> bool:
        view = self._view
        return not (name is None or name in view.transitions.first_number or view.ids.is_contested(name))

    def sent(self, position: int, message: Message, number: int, name: str | None) -> None:
        """The venue is sent an ordinary message, whose ClOrdID is `name`."""
        self.next_in = number + 1
        if message.type == fix.NEW_ORDER and name is not None:
            self._view.ids.note_order(name, number)
            self.unanswered[name] = Inbound(position, message, number, None)
            return
        self._last_other = position, message, number
        if message.type == fix.HEARTBEAT:
            self._view.unproven[rules.HEARTBEAT_ACCEPTED.id] += 1

    def received(self, message: Message, number: int, name: str | None) -> None:
        """The venue sends an ordinary message, whose ClOrdID is `name`."""
        view = self._view
        self.next_out = number + 1
        self._messages += 1
        view.outbound.store(message, number)
        if name in self.unanswered:
            self._last_answered = max(self._last_answered, self.unanswered.pop(name).number)
            self._answers += 1
        if name in view.transitions.first_number:
            view.ids.reported(message)

    def catch_up(self) -> None:
        """Bring the oracle's states up to date. No message to the venue is ordinary until `enter`."""
        view, expected = self._view, self.next_in
        view.transitions.last_sent = view.next_from_venue - 1
        if expected is None:
            return
        [start], orders = view.states, set(self.unanswered.values())
        state = start.but(later=tuple(due for due in start.later if due.cause in orders))
        skipped = [order for order in self.unanswered.values() if order.position > view.position]
        for inbound in (*skipped, Inbound(*self._last_other, None)) if self._last_other else skipped:
            [state] = view.transitions.after(state.but(expected=inbound.number), inbound)
        counts = (*start.unproven, *range(max(start.expected, expected - UNPROVEN_KEPT), expected))
        unproven = tuple(number for number in counts[-2 * UNPROVEN_KEPT :] if number > self._last_answered)
        view.states = [state.but(expected=expected, unproven=unproven)]
        self.next_in, self.unanswered, self._last_answered, self._last_other = None, {}, 0, None

    def leave(self) -> None:
        self.catch_up()
        if self._messages:
            exercised = self._view.verdict.exercised
            exercised.update({rule.id: self._messages for rule in _OF_EVERY_MESSAGE})
            exercised.update({rule.id: self._answers for rule in _OF_EVERY_ANSWER})
        self.next_out, self._messages, self._answers = None, 0, 0
