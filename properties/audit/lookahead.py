"""What the next messages of a session tell about this one.

A log shows no connections, and cannot say by itself whether a missing number was lost or merely not logged,
nor whether a wrong CheckSum was sent or came of editing. What the parties do next usually settles it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

from venuecheck.adapters.recordings.records import Captured, End, Logged, Record
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag

Ahead = Iterable[tuple[int, Record]]  # each with the side that sent it, 0 or 1


def messages(ahead: Ahead) -> Iterator[tuple[int, Message]]:
    for side, record in ahead:
        if isinstance(record, Logged | Captured) and isinstance(record.frame, Message):
            yield side, record.frame


def next_from(side: int, ahead: Ahead) -> Message | None:
    return next((message for sender, message in messages(ahead) if sender == side), None)


def answer_to_logon(side: int, ahead: Ahead) -> Message | None:
    """The peer's Logon, if it comes before this side tries again."""
    for sender, message in messages(ahead):
        if message.type == fix.LOGON and not message.flag(Tag.PossDupFlag):
            return None if sender == side else message
    return None


def asked_from(side: int, ahead: Ahead) -> int | None:
    """The number from which the peer next wants this side's messages again, on this connection."""
    for sender, message in messages(ahead):
        if message.type == fix.LOGON and (sender == side or message.flag(Tag.ResetSeqNumFlag)):
            break
        if sender != side and message.type == fix.RESEND_REQUEST:
            return message.number(Tag.BeginSeqNo)
        if sender != side and message.type == fix.LOGON and Tag.NextExpectedMsgSeqNum in message:
            return message.number(Tag.NextExpectedMsgSeqNum)
    return None


def was_ignored(side: int, flawed: Message, ahead: Ahead) -> bool:
    """Whether a message with a wrong BodyLength or CheckSum went uncounted, as a garbled one does."""
    number, asked = flawed.number(Tag.MsgSeqNum), False
    for sender, record in ahead:
        if not isinstance(record, Logged) or not isinstance(message := record.frame, Message):
            continue
        if message.type == fix.LOGON and message.flag(Tag.ResetSeqNumFlag):
            break
        if sender != side:
            requests = message.type == fix.RESEND_REQUEST
            if requests and message.number(Tag.BeginSeqNo) == number and not record.flaw:
                return True
            asked |= requests or Tag.NextExpectedMsgSeqNum in message
            continue
        resent = asked and message.flag(Tag.PossDupFlag)
        if message.number(Tag.MsgSeqNum) == number and not (record.flaw or resent):
            return True
    return False


def is_answer(side: int, logon: Message, ahead: Ahead) -> bool:
    """Whether a Logon with nothing before it is the answer to one that the recording missed."""
    first = next_from(1 - side, ahead)
    if first is None:
        return False
    if first.type in (fix.LOGOUT, fix.REJECT):  # this is a refusal, unless the session goes on
        return any(each.type not in (fix.LOGON, fix.REJECT) for _, each in islice(messages(ahead), 1, 2))
    if first.type == fix.LOGON:
        restarts = first.number(Tag.MsgSeqNum) == 1 or first.flag(Tag.ResetSeqNumFlag)
        return logon.flag(Tag.ResetSeqNumFlag) and not restarts and _is_answered(first, ahead)
    following = answer_to_logon(side, ahead)
    return following is None or _is_answered(following, ahead)


def _is_answered(logon: Message, ahead: Ahead) -> bool:
    pairs = (pair for pair in pairwise(messages(ahead)) if pair[0][1] is logon)
    return any(a != b and reply.type in (fix.LOGON, fix.LOGOUT) for (a, _), (b, reply) in pairs)


def next_new_from(side: int, ahead: Ahead) -> Message | None:
    own = (message for sender, message in messages(ahead) if sender == side)
    return next((message for message in own if not message.flag(Tag.PossDupFlag)), None)


def goes_on(ends: tuple[End, ...], new: End, ahead: Ahead) -> bool:
    """Whether a connection still carries messages after a newer one has had its answer."""
    answered = False
    for _, record in ahead:
        end = getattr(record, "end", None)
        answered |= end is new.other
        if answered and isinstance(record, Captured) and end in ends:
            return True
    return False
