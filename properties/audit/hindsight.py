"""What the next messages of a session tell about this one.

A log shows no connections, and cannot say by itself whether a missing number was lost or merely not logged,
nor whether a wrong CheckSum was sent or came of editing. What the parties do next usually settles it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from venuecheck.adapters.recordings.records import Captured, End, Logged, Record
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message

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
        if message.type == fix.LOGON and not message.flag(43):
            return None if sender == side else message
    return None


def asked_from(side: int, ahead: Ahead) -> int | None:
    """The number from which the peer next wants this side's messages again."""
    for sender, message in messages(ahead):
        if message.type == fix.LOGON and message.flag(141):
            break
        if sender != side and message.type == fix.RESEND_REQUEST:
            return message.number(7)
        if sender != side and message.type == fix.LOGON and 789 in message:
            return message.number(789)
    return None


def was_ignored(side: int, flawed: Message, ahead: Ahead) -> bool:
    """Whether a message with a wrong BodyLength or CheckSum went uncounted, as a garbled one does."""
    number, asked = flawed.number(34), False
    for sender, record in ahead:
        if not isinstance(record, Logged) or not isinstance(message := record.frame, Message):
            continue
        if message.type == fix.LOGON and message.flag(141):
            break
        if sender != side:
            if message.type == fix.RESEND_REQUEST and message.number(7) == number and not record.flaw:
                return True
            asked |= message.type == fix.RESEND_REQUEST or 789 in message
        elif message.number(34) == number and not record.flaw and not (asked and message.flag(43)):
            return True
    return False


def belongs(side: int, stray: Message, ahead: Ahead) -> bool:
    """Whether a message with another CompID or BeginString is this session's all the same."""
    for sender, message in messages(ahead):
        if sender != side and (message.type == fix.LOGOUT or message.get(45) == stray.get(34)):
            return True
        if sender == side:
            return message.type == fix.LOGON or message.number(34) != stray.number(34)
    return False


def goes_on(ends: tuple[End, ...], new: End, ahead: Ahead) -> bool:
    """Whether a connection still carries messages after a newer one has had its answer."""
    answered = False
    for _, record in ahead:
        end = getattr(record, "end", None)
        answered |= end is new.other
        if answered and isinstance(record, Captured) and end in ends:
            return True
    return False
