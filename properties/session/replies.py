"""Matches a venue's message against the replies that a state owes, and gives each way in which it fits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.reject_reasons import BusinessReason, Reason
from venuecheck.fix.tags import Tag
from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import Terms
from venuecheck.properties.session.transitions import OPEN_END, Due, Lapse, Phase, State
from venuecheck.properties.session.wording import describe, describe_due

_TYPES = {
    "logon": fix.LOGON,
    "heartbeat": fix.HEARTBEAT,
    "ask": fix.RESEND_REQUEST,
    "reject": fix.REJECT,
    "logout": fix.LOGOUT,
    "end": fix.LOGOUT,
}


class Fit(NamedTuple):
    state: State
    met: Due | None = None
    lapses: tuple[Lapse, ...] = ()


def in_turn(state: State, message: Message, terms: Terms) -> Iterator[Fit]:
    """A session message, against the replies that are owed in order."""
    passed: tuple[Lapse, ...] = ()
    for index, due in enumerate(state.due):
        if _TYPES[due.kind] == message.type and (lapses := _compare(due, message, terms)) is not None:
            rest = state.but(due=state.due[index + 1 :])
            yield Fit(_proved(rest, due, message), due, passed + lapses)
        if due.required:
            return
        passed += _left_out(due, describe(message, terms.dictionary))


def closing(state: State, *, reset: bool) -> Iterator[Fit]:
    """The venue's disconnect. A TCP reset may have cost its last messages, so it excuses them."""
    passed: tuple[Lapse, ...] = ()
    for due in state.due:
        passed += () if reset else _left_out(due, "a disconnect")
        if due.kind == "end" or (reset and due.kind == "logout"):
            yield Fit(state.but(due=()), due, passed)
        if due.required and not reset:
            return


def left_out(state: State, got: str) -> list[Lapse]:
    """The SHOULD rules that a venue breaks if it gives none of the replies that it owes."""
    return [lapse for due in state.due for lapse in _left_out(due, got)]


def resent(state: State, number: int | None, following: int) -> Fit:
    """A resent message or a GapFill covers its number up to `following`; a Reset (None) covers any."""
    later, met = [], None
    for due in state.later:
        if due.kind == "resend" and number in (due.number, None):
            due = due._replace(number=following)
        if due.kind == "resend" and due.number > due.through:
            met = due
        else:
            later.append(due)
    return Fit(state.but(later=tuple(later)), met)


def answer(state: State, message: Message, terms: Terms) -> Iterator[Fit]:
    """A Reject or an application message, against the answers that may come at any time."""
    candidates: Sequence[Due] = state.later
    if message.type == fix.EXECUTION_REPORT and Tag.RefSeqNum not in message:
        # Thousands of orders may be waiting, so only the one that it names is compared in full.
        name = message.get(Tag.ClOrdID)
        candidates = [due for due in candidates if due.cause.message.get(Tag.ClOrdID) == name]
    for due in candidates:
        if due.kind != "resend" and (lapses := _compare_answer(due, message, terms)) is not None:
            order = due.cause.message.get(Tag.ClOrdID) if due.kind == "answer" else None
            later = list(state.later)
            for other in candidates:
                if other is due or (order and other.cause.message.get(Tag.ClOrdID) == order):
                    later.remove(other)
            unproven = tuple(number for number in state.unproven if number > due.cause.number)
            yield Fit(state.but(later=tuple(later), unproven=unproven), due, lapses)


def rules_met(due: Due, terms: Terms) -> list[str]:
    """The ids of the rules that the coming of a reply has exercised."""
    cause = due.cause.message
    met = [due.rule, *([due.need] if isinstance(due.need, Property) else [])]
    if due.kind == "reject":
        met = [*met, rules.REJECT_POINTS, rules.REJECT_REASON] if due.flaw else []
    elif due.kind == "logon":
        met += [rules.LOGON_GAP] if due.number <= due.cause.number else []
        met += [rules.LOGON_ANSWERED, rules.LOGON_ECHOES]
        met += [rules.NEXT_EXPECTED] if Tag.NextExpectedMsgSeqNum in cause else []
    elif due.kind == "ask" and cause.type == fix.LOGOUT:
        met.append(rules.LOGOUT_GAP)
    elif due.kind == "heartbeat":
        met.append(rules.CONTINUES)
    elif due.kind == "answer":
        met.append(rules.CONDITIONAL if _lacks_price(cause) and terms.demands_price else rules.VALID_ACCEPTED)
    return list({rule.id for rule in met})


def _lacks_price(order: Message) -> bool:
    return order.get(Tag.OrdType) == "2" and Tag.Price not in order


def _left_out(due: Due, got: str) -> tuple[Lapse, ...]:
    if not isinstance(due.need, Property):
        return ()
    wanted = "a Logout" if due.kind == "end" else describe_due(due)
    return (Lapse(due.need, f"expected {wanted}, got {got}"),)


def _compare(due: Due, message: Message, terms: Terms) -> tuple[Lapse, ...] | None:
    """None if the message is not this reply at all."""
    if due.kind == "heartbeat":
        return () if message.get(Tag.TestReqID) == due.cause.message.get(Tag.TestReqID) else None
    if due.kind == "ask":
        end = message.number(Tag.EndSeqNo)
        covers = end is not None and (end >= due.number or end == terms.version.open_end)
        return () if message.number(Tag.BeginSeqNo) == due.number and covers else None
    if due.kind == "reject":
        return _compare_reject(due, message, terms)
    if due.kind == "logon" and due.need:
        return _compare_logon(due, message)
    return ()


def _compare_logon(due: Due, reply: Message) -> tuple[Lapse, ...] | None:
    logon, lapses = due.cause.message, []
    number, reset = reply.number(Tag.MsgSeqNum) or 0, logon.flag(Tag.ResetSeqNumFlag)
    if number < due.through or (reset and number != 1):
        return None
    if Tag.NextExpectedMsgSeqNum in reply and reply.number(Tag.NextExpectedMsgSeqNum) != due.number:
        return None
    if reset and not reply.flag(Tag.ResetSeqNumFlag):
        lapses.append(Lapse(rules.LOGON_RESETS, "expected ResetSeqNumFlag=Y in the answer, got none", "flag"))
    return (*lapses, *compare_heartbeat_interval(logon, reply))


def compare_heartbeat_interval(logon: Message, reply: Message) -> tuple[Lapse, ...]:
    if reply.number(Tag.HeartBtInt) == logon.number(Tag.HeartBtInt):
        return ()
    summary = f"expected HeartBtInt {logon.get(Tag.HeartBtInt)}, got {reply.get(Tag.HeartBtInt)}"
    return (Lapse(rules.LOGON_ECHOES, summary),)


def _compare_reject(due: Due, reject: Message, terms: Terms) -> tuple[Lapse, ...] | None:
    cause, flaw = due.cause, due.flaw
    if reject.number(Tag.RefSeqNum) != cause.number:
        summary = f"expected RefSeqNum {cause.number}, got {reject.get(Tag.RefSeqNum)}"
        return (Lapse(rules.REJECT_POINTS, summary),) if due.need or cause.message.type == fix.LOGON else None
    if reject.get(Tag.RefMsgType) not in (None, cause.message.type):
        summary = f"expected RefMsgType {cause.message.type}, got {reject[Tag.RefMsgType]}"
        return (Lapse(rules.REJECT_POINTS, summary),)
    if flaw is None:
        return ()
    if flaw.tags and Tag.RefTagID in reject and reject[Tag.RefTagID] not in map(str, flaw.tags):
        # All defects share this variant, since the usual cause is that the venue has another dictionary.
        summary = f"expected RefTagID {_either(flaw.tags)}, got {reject[Tag.RefTagID]}"
        return (Lapse(rules.REJECT_REASON, summary, "tag"),)
    reason = reject.number(Tag.SessionRejectReason)
    # Where the version has no reason for the defect, any may stand in.
    known = flaw.reasons and terms.version.has_reject_reason(flaw.reasons[0])
    if known and reason is not None and reason not in flaw.reasons:
        summary = f"expected SessionRejectReason {_either(flaw.reasons)}, got {reason}"
        return (Lapse(rules.REJECT_REASON, summary, flaw.rule.id),)
    return ()


def _either(numbers: tuple[int, ...]) -> str:
    return " or ".join(map(str, dict.fromkeys(numbers)))


def _compare_answer(due: Due, reply: Message, terms: Terms) -> tuple[Lapse, ...] | None:
    cause = due.cause.message
    refers = reply.number(Tag.RefSeqNum) == due.cause.number
    if reply.type == fix.BUSINESS_REJECT and Tag.RefSeqNum not in reply:
        refers = (
            reply.get(Tag.BusinessRejectRefID) == cause.get(Tag.ClOrdID)
            if Tag.BusinessRejectRefID in reply
            else reply.get(Tag.RefMsgType) == cause.type
        )
    if due.kind == "reject":
        if reply.type == fix.REJECT:
            return _compare_reject(due, reply, terms)
        # A venue need not look inside an unsupported type, and may leave fields to its application.
        excuses = [BusinessReason.UnsupportedMessageType]
        if due.rule is rules.DEFECTS["missing-tag"]:
            excuses.append(BusinessReason.ConditionallyRequiredFieldMissing)
        excused = reply.type == fix.BUSINESS_REJECT and reply.get(Tag.BusinessRejectReason) in excuses
        return () if refers and excused and due.rule is not rules.UNKNOWN_TYPE else None
    lacks_price = _lacks_price(cause)
    if reply.type == fix.REJECT:
        if not refers:
            return None
        return () if lacks_price else refusal_of_valid(reply, cause, terms)
    if due.rule is rules.UNSUPPORTED:
        return () if refers or reply.type == "N" else None
    if not (refers or reply.get(Tag.ClOrdID) == cause.get(Tag.ClOrdID)):
        return None
    if lacks_price and terms.demands_price and reply.get(Tag.OrdStatus) not in (None, "8", "A"):
        return (Lapse(rules.CONDITIONAL, f"expected a refusal, got {describe(reply, terms.dictionary)}"),)
    return ()


def refusal_of_valid(reject: Message, cause: Message, terms: Terms) -> tuple[Lapse, ...]:
    """A session-level Reject of a valid application message. Before FIX 4.2 there was no other kind."""
    if not terms.version.has_business_reject:
        return ()
    field = terms.dictionary.fields.get(reject.number(Tag.RefTagID) or 0)
    reason = reject.get(Tag.SessionRejectReason) or ""
    unlisted = field and field.also and cause.get(field.tag) not in field.values
    if unlisted and reason == str(Reason.ValueIsIncorrect):
        return ()  # the standard leaves this value to the parties, and this party has not agreed to it
    got = describe(reject, terms.dictionary)
    if reason == str(Reason.InvalidMsgType):
        return (Lapse(rules.UNSUPPORTED, f"expected a BusinessMessageReject, got {got}"),)
    return (Lapse(rules.VALID_ACCEPTED, f"expected no Reject of a valid message, got {got}", reason),)


def _proved(state: State, due: Due, message: Message) -> State:
    """Draw the conclusions from a reply about the venue's count."""
    if due.kind in ("end", "logout"):
        state = state.but(phase=Phase.ENDING)
    if due.kind == "ask":
        end = message.number(Tag.EndSeqNo) or OPEN_END
        state = state.but(asked=end if state.asked == OPEN_END and end != 999_999 else state.asked)
    if due.kind == "logon" and Tag.NextExpectedMsgSeqNum in message:
        # The venue has said what it expects, so filling the gap is up to us.
        state = state.but(due=tuple(d._replace(need=False) if d.kind == "ask" else d for d in state.due))
    if due.kind in ("reject", "end") or due.rule is rules.LOGOUT_GAP or not due.need:
        return state
    lowest = due.number if due.kind in ("ask", "logon") else due.cause.number + 1
    state = state.but(unproven=tuple(number for number in state.unproven if number >= lowest))
    if due.kind != "logon" and state.suspect and state.suspect.position < due.cause.position:
        state = state.but(suspect=None)
    return state.but(gap_seen=0) if state.gap_seen < due.cause.position else state
