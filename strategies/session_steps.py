"""The steps of a session scenario.

`skip` moves a message's number: above 0 it leaves a gap of that size, below 0 it reuses an old number.
Every scenario opens with a Logon and ends with a closing exchange; neither is a step. A step that needs a
session first logs on again, without a reset, if the last one has ended.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from annotated_types import Interval, MaxLen, Predicate

from venuecheck.strategies.steps import Step

Offset = Annotated[int, Interval(ge=-(2**31), le=2**31)]
Write = Literal["whole", "split", "joined"]  # joined: in one write with the next message
GarbageKind = Literal[
    "checksum",
    "checksum-format",
    "length-short",
    "length-long",
    "truncated",
    "header-order",
    "noise",
    "soh-in-value",
]
Defect = Literal[
    "missing-tag",
    "undefined-tag",
    "foreign-tag",
    "empty-value",
    "value-out-of-range",
    "bad-format",
    "section-order",
    "repeated-tag",
    "group-count",
    "group-order",
    "unknown-type",
    "no-test-req-id",
    "no-orig-sending-time",
    "late-orig-sending-time",
    "no-price",
]
Offence = Literal["sender-comp-id", "target-comp-id", "begin-string", "stale", "future", "third-party"]
LogonDefect = Literal[
    "not-logon", "stranger", "stale", "no-heartbeat", "encryption", "password", "no-password", "username"
]
OF_CREDENTIALS = ("password", "no-password", "username")
NumberField = Literal[
    "BodyLength", "MsgSeqNum", "BeginSeqNo", "EndSeqNo", "NewSeqNo", "RefSeqNum", "LastMsgSeqNumProcessed",
    "NextExpectedMsgSeqNum", "MaxMessageSize", "SecureDataLen", "XmlDataLen", "SignatureLength",
    "RawDataLength", "EncodedTextLen",
]  # fmt: skip
# The two sums add the true number, so that a reader that drops the high bits finds nothing wrong.
WrongNumber = Literal["empty", "negative", "2^31", "2^32+", "2^64+", "40 digits"]


def _is_other_type(text: str) -> bool:
    return text != "A" and re.fullmatch(r"[0-9A-Za-z*]{1,2}", text) is not None


@dataclass(frozen=True, kw_only=True)
class Numbered(Step):
    skip: Offset = 0
    write: Write = "whole"

    def shape(self) -> Hashable:
        return Step.shape(replace(self, write="whole"))

    def is_costly(self) -> bool:
        return self.skip < 0

    def unsettles(self) -> bool:
        return self.skip != 0

    def stand_ins(self) -> Iterator[Step]:
        if not isinstance(self, Heartbeat):
            yield Heartbeat(skip=self.skip)
        if self.skip:
            yield replace(self, skip=0)


@dataclass(frozen=True, kw_only=True)
class Heartbeat(Numbered):
    kind = "heartbeat"


@dataclass(frozen=True, kw_only=True)
class TestRequest(Numbered):
    kind = "test-request"
    __test__ = False  # or pytest would collect it


@dataclass(frozen=True, kw_only=True)
class Order(Numbered):
    """With PossResend, under a new ClOrdID or that of the last order. With `entries`, it has a group."""

    kind = "order"
    poss_resend: Literal["no", "new", "seen"] = "no"
    entries: Annotated[int, Interval(ge=0, le=20)] = 0

    def counted(self) -> tuple[str, str] | None:
        return ("entries", "entries in a group") if self.entries else None

    def stand_ins(self) -> Iterator[Step]:
        yield from super().stand_ins()
        if self.poss_resend != "no":
            yield replace(self, poss_resend="no")


@dataclass(frozen=True, kw_only=True)
class Reject(Numbered):
    kind = "reject"


@dataclass(frozen=True, kw_only=True)
class Logout(Numbered):
    kind = "logout"


@dataclass(frozen=True, kw_only=True)
class ResendRequest(Numbered):
    """From the Logon (`back` 0), for the last `back` messages, or (below 0) beyond the last one sent."""

    kind = "resend-request"
    back: Offset = 0
    count: Annotated[Offset, Interval(ge=0)] = 0  # 0 leaves the end open


@dataclass(frozen=True, kw_only=True)
class GapFill(Numbered):
    """NewSeqNo is the next number plus `jump`, so a `jump` below 0 is invalid."""

    kind = "gap-fill"
    jump: Offset = 0
    poss_dup: bool = True


@dataclass(frozen=True, kw_only=True)
class Reset(Numbered):
    """A SequenceReset-Reset to the number that the venue expects plus `jump`."""

    kind = "reset"
    jump: Offset = 0

    def is_costly(self) -> bool:
        return False

    def unsettles(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class Duplicate(Step):
    """The last message with a body that the venue has had, again, with PossDup."""

    kind = "duplicate"


@dataclass(frozen=True, kw_only=True)
class Recover(Step):
    """Fill the open gap: as a resend would, only its first number, or with one GapFill or Reset."""

    kind = "recover"
    how: Literal["resend", "first", "gap-fill", "reset"] = "resend"


@dataclass(frozen=True, kw_only=True)
class Garbage(Step):
    """With `more`, those follow in the same write, and so does a good TestRequest."""

    kind = "garbage"
    what: GarbageKind = "checksum"
    more: Annotated[tuple[GarbageKind, ...], MaxLen(20)] = ()

    def stand_ins(self) -> Iterator[Step]:
        return (Garbage(what=what) for what in self.more)

    def simpler(self) -> Iterator[Self]:
        yield from super().simpler()
        yield from (replace(self, more=self.more[:at] + self.more[at + 1 :]) for at in range(len(self.more)))


@dataclass(frozen=True, kw_only=True)
class BadNumber(Step):
    """In a session of its own: a message in which one length or sequence number cannot be right."""

    kind = "bad-number"
    field: NumberField = "MsgSeqNum"
    value: WrongNumber = "empty"

    def simpler(self) -> Iterator[Self]:
        return iter(())  # another field or value is another fault


@dataclass(frozen=True, kw_only=True)
class Invalid(Step):
    """A message with the expected number and one defect, which calls for a Reject."""

    kind = "invalid"
    defect: Defect = "missing-tag"


@dataclass(frozen=True, kw_only=True)
class BadHeader(Step):
    """An order whose header calls for the end of the session."""

    kind = "bad-header"
    offence: Offence = "sender-comp-id"

    def is_costly(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Unsupported(Step):
    kind = "unsupported"


@dataclass(frozen=True, kw_only=True)
class Disconnect(Step):
    """Drop the connection with no Logout, optionally straight after an order."""

    kind = "disconnect"
    after_order: bool = False


@dataclass(frozen=True, kw_only=True)
class Logon(Step):
    """It drops any old connection first. `next_expected` is relative to the true NextExpectedMsgSeqNum."""

    kind = "logon"
    reset: bool = False
    skip: Offset = 0
    next_expected: Offset | None = None
    heartbeat: Literal["usual", "shortest", "zero"] = "usual"

    def unsettles(self) -> bool:
        return self.skip != 0 or self.reset

    def stand_ins(self) -> Iterator[Step]:
        if self != Logon() and not self.reset:
            yield Logon()
        if (self.next_expected or 0) < 0:
            yield ResendRequest()


@dataclass(frozen=True, kw_only=True)
class BadLogon(Step):
    """The first message of a new connection. `first` is its MsgType, if it is no Logon at all."""

    kind = "bad-logon"
    defect: LogonDefect = "not-logon"
    first: Annotated[str, Predicate(_is_other_type)] = "1"
    reset: bool = False  # it carries ResetSeqNumFlag, and the number 1

    def stand_ins(self) -> Iterator[Step]:
        if self.reset:
            yield replace(self, reset=False)


@dataclass(frozen=True, kw_only=True)
class ResetInSession(Step):
    """A Logon with ResetSeqNumFlag on a live session."""

    kind = "reset-in-session"


@dataclass(frozen=True, kw_only=True)
class SecondConnection(Step):
    """A Logon with the same identity while the session is live."""

    kind = "second-connection"

    def is_costly(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Wait(Step):
    """Let the venue's timers run: saying nothing, sending Heartbeats, or answering a TestRequest second."""

    kind = "wait"
    manner: Literal["silent", "talking", "late-answer"] = "silent"


@dataclass(frozen=True, kw_only=True)
class Linger(Step):
    """Stay connected after a Logout exchange that we began, or after a Logout of the venue, unanswered."""

    kind = "linger"
    after: Literal["our-logout", "their-logout"] = "our-logout"


def is_session_step(step: Step) -> bool:
    return any(kind.__module__ == __name__ for kind in type(step).__mro__)
