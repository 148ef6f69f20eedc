"""Follows orders and TestRequests by their ids, to catch a venue acting on what it should not have."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

from venuecheck.fix import message as fix
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import Inbound
from venuecheck.properties.session.transitions import Lapse, Phase, State, Transitions

IDS_KEPT = 10_000
_ORDER_ID = re.compile(rb"\x01%d=([^\x01]+)" % Tag.ClOrdID)
_ID_TAGS = {fix.NEW_ORDER: Tag.ClOrdID, fix.TEST_REQUEST: Tag.TestReqID}
_NEW, _CANCELED, _REJECTED = "048"
_DUPLICATE_ORDER = "6"


class Ids:
    def __init__(self, transitions: Transitions) -> None:
        self._transitions = transitions
        # For each tag and id that the venue may not act on: the rule that says so, and the message's number.
        self._barred: dict[tuple[int, str], tuple[Property, int]] = {}
        self._repeats: dict[str, Property] = {}  # orders that were sent again, and the rule for that
        self._copies: dict[str, list[int]] = {}  # the numbers of the further messages that held each order
        self._second_answers: Counter[str] = Counter()
        self.test_requests: dict[str, Inbound] = {}
        self._noted = 0

    def garbled(self, frame: Garbled) -> None:
        if found := _ORDER_ID.search(frame.raw):
            self._barred[Tag.ClOrdID, found[1].decode("latin-1")] = rules.GARBLED, 0

    def sent(self, inbound: Inbound, states: Sequence[State]) -> Property | None:
        """Note a message, given the states before it. Returns a rule that it exercises."""
        message, transitions = inbound.message, self._transitions
        tag = _ID_TAGS.get(message.type, 0)
        name = message.get(tag)
        if name is None:
            return None
        rule, poss_dup = _rule_against(inbound, states), message.flag(Tag.PossDupFlag)
        # A venue may answer an early TestRequest at once, since that harms no one.
        if rule is None or (tag == Tag.TestReqID and rule is rules.EARLY_WAITS):
            self._barred.pop((tag, name), None)
        elif inbound.flaw or not (poss_dup and (tag == Tag.ClOrdID or any(one.gap_seen for one in states))):
            self._barred[tag, name] = rule, inbound.number
        self._noted += 1
        if not self._noted % 100:
            self.forget_old(orders=IDS_KEPT, test_requests=IDS_KEPT)
        if tag == Tag.TestReqID:
            self.test_requests[name] = inbound
            return None
        if name in transitions.first_number and (poss_dup or message.flag(Tag.PossResend)):
            copies = self._copies.setdefault(name, [])
            # A PossResend copy that met a gap comes again with PossDup, and is still that copy.
            if not (poss_dup and inbound.number in copies and name in self._repeats):
                self._repeats[name] = rules.ORDER_ONCE if poss_dup else rules.RESEND_SEEN
            if not (poss_dup and inbound.number in (transitions.first_number[name], *copies)):
                copies.append(inbound.number)
            if rule and name in transitions.answered:
                self._barred.pop((tag, name), None)
            return self._repeats[name] if name in transitions.answered else None
        self.note_order(name, inbound.number)
        return rule if rule is rules.EARLY_WAITS else None

    def note_order(self, name: str, number: int) -> None:
        """An order that is no repeat of an earlier one has been sent."""
        self._transitions.first_number[name] = number
        self._transitions.answered.pop(name, None)
        if self._repeats:
            self._copies.pop(name, None)
            self._second_answers.pop(name, None)

    def is_contested(self, name: str | None) -> bool:
        """Whether an order was sent twice, or in a message that the venue may not act on."""
        return name in self._repeats or (Tag.ClOrdID, name) in self._barred

    def forget_bars(self) -> None:
        self._barred.clear()

    def forget_old(self, *, orders: int, test_requests: int) -> None:
        for table in self._barred, self._transitions.first_number, self._transitions.answered:
            trim(table, orders)
        for rare in self._repeats, self._copies, self._second_answers:
            trim(rare, IDS_KEPT)
        trim(self.test_requests, test_requests)

    def barred(self, reply: Message, states: Sequence[State]) -> Property | None:
        """The rule against a reply that no state was waiting for, if there is one."""
        tag = Tag.TestReqID if reply.type == fix.HEARTBEAT else Tag.ClOrdID
        name = reply.get(tag) or ""
        rule, number = self._barred.get((tag, name), (None, 0))
        refused = rule is rules.THIRD_PARTY and reply.get(Tag.OrdStatus) == _REJECTED
        if tag == Tag.ClOrdID and (refused or name in self._transitions.answered):
            return None
        if rule is rules.EARLY_WAITS and any(state.expected >= number for state in states):
            return None  # its turn has come, or a SequenceReset has passed over it
        return rule

    def reported(self, reply: Message) -> Lapse | None:
        """Note an answer to an order, and say if it shows that the order was taken twice."""
        get, transitions = reply.get, self._transitions
        name = get(Tag.ClOrdID) or get(Tag.BusinessRejectRefID)
        if name is None or name not in transitions.first_number:
            return None
        earlier = transitions.answered.setdefault(name, set())
        if get(Tag.PossResend) == "Y" or get(Tag.ExecTransType) not in (None, "0"):
            return None
        kind = get(Tag.ExecType) or get(Tag.OrdStatus) or ""
        if transitions.terms.recorded and name not in self._repeats:
            # Only a resend in the recording shows that the session layer is the cause of a second answer.
            earlier.add(kind)
            return None
        rule, twice = self._repeats.get(name), kind == _NEW and kind in earlier
        ended_again = kind in earlier and kind in (_CANCELED, _REJECTED)
        if rule and earlier and (ended_again or get(Tag.OrdRejReason) == _DUPLICATE_ORDER):
            # A PossResend copy is a message of its own, and may be refused once. A PossDup resend is not.
            self._second_answers[name] += 1
            twice |= rule is rules.ORDER_ONCE and self._second_answers[name] > len(self._copies.get(name, ()))
        already = "twice" in earlier
        earlier.update((kind, "twice") if twice else (kind,))
        if not twice or already:
            return None
        summary = f"expected order '{name}' to be taken once, got a second answer to it"
        return Lapse(rule or rules.ORDER_ONCE, summary)


def trim(table: dict[Any, Any], size: int) -> None:
    """Keep the newest entries. The table may grow a quarter past its size, so that this is seldom done."""
    if len(table) > size + size // 4:
        kept = list(islice(table.items(), len(table) - size, None))
        table.clear()
        dict.update(table, kept)


def _rule_against(inbound: Inbound, states: Sequence[State]) -> Property | None:
    """Why the venue may not act on a message now, if that is so in every state."""
    if not states:
        return None
    if inbound.number == states[0].expected and states[0].phase is Phase.ACTIVE and not inbound.flaw:
        return None
    if all(state.phase is Phase.AWAITING_LOGON for state in states):
        return rules.FIRST_NOT_LOGON
    if inbound.flaw:
        return inbound.flaw.rule
    if all(inbound.number > state.expected for state in states):
        return rules.EARLY_WAITS
    if all(inbound.number < state.expected for state in states):
        return rules.DUPLICATE if inbound.message.flag(Tag.PossDupFlag) else rules.TOO_LOW
    return None
