"""The sending half of the session engine: numbering, the message store and resends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from venuecheck.fix import message as fix
from venuecheck.fix.message import Field, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.models.session.types import Agreement, Output, Phase, Write


class Stored(NamedTuple):
    """A sent message, linked to the one before it, so that states share their history."""

    number: int
    type: str
    body: Sequence[Field]
    sending_time: str
    earlier: Stored | None


class Sender:
    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement
        self.phase = Phase.DISCONNECTED
        self.next_out = 1
        self.store: Stored | None = None
        self.last_sent = 0.0
        self.now = 0.0
        self.outputs: list[Output] = []

    def timestamp(self) -> str:
        return format_timestamp(self.now, milliseconds=self.agreement.version.has_milliseconds)

    def header(self, kind: str, number: int) -> list[Field]:
        ids = [(Tag.SenderCompID, self.agreement.own_id), (Tag.TargetCompID, self.agreement.peer_id)]
        return [(Tag.MsgType, kind), (Tag.MsgSeqNum, str(number)), *ids, (Tag.SendingTime, self.timestamp())]

    def write(self, fields: list[Field]) -> None:
        self.last_sent = self.now
        self.outputs.append(Write(fix.encode(self.agreement.version.begin_string, fields)))

    def keep(self, kind: str, body: Sequence[Field]) -> int:
        """Give a message its number, and store it if a resend would repeat it."""
        if self.is_resent(kind):
            self.store = Stored(self.next_out, kind, body, self.timestamp(), self.store)
        self.next_out += 1
        return self.next_out - 1

    def send(self, kind: str, body: Sequence[Field] = ()) -> None:
        self.write([*self.header(kind, self.keep(kind, body)), *body])

    def submit(self, kind: str, body: Sequence[Field]) -> None:
        """Outside a session the message only takes its number; the peer sees the gap and asks for it."""
        if self.phase is Phase.ACTIVE:
            self.send(kind, body)
        else:
            self.keep(kind, body)

    def is_resent(self, kind: str) -> bool:
        return kind not in fix.SESSION_TYPES

    def resend(self, begin: int, end: int) -> None:
        wanted, stored = [], self.store
        while stored and stored.number >= begin:
            if stored.number <= end:
                wanted.append(stored)
            stored = stored.earlier
        for stored in reversed(wanted):
            if begin < stored.number:
                self.gap_fill(begin, stored.number)
            self.repeat(stored)
            begin = stored.number + 1
        if begin <= end:
            self.gap_fill(begin, end + 1)

    def repeat(self, stored: Stored) -> None:
        self.write([*self.header(stored.type, stored.number), *self.marks(stored.sending_time), *stored.body])

    def gap_fill(self, number: int, new_number: int) -> None:
        header = [*self.header(fix.SEQUENCE_RESET, number), *self.marks(self.timestamp())]
        self.write([*header, (Tag.GapFillFlag, "Y"), (Tag.NewSeqNo, str(new_number))])

    def marks(self, original_time: str) -> list[Field]:
        return [(Tag.PossDupFlag, "Y"), (Tag.OrigSendingTime, original_time)]

    def reject(self, message: Message, reason: int, tag: int | None, text: str) -> None:
        version = self.agreement.version
        body = [(Tag.RefSeqNum, str(message.number(Tag.MsgSeqNum) or 0))]
        if version.rank >= 42:
            body += [(Tag.RefTagID, str(tag))] if tag is not None else []
            if message.type in self.agreement.dictionary.messages:
                body.append((Tag.RefMsgType, message.type))
            body += [(Tag.SessionRejectReason, str(reason))] if version.has_reject_reason(reason) else []
        self.send(fix.REJECT, [*body, (Tag.Text, fix.printable(text))])

    def business_reject(self, message: Message, reason: str, text: str) -> None:
        kind, body = fix.REJECT, [(Tag.RefSeqNum, message[Tag.MsgSeqNum])]
        if self.agreement.version.has_business_reject:
            kind = fix.BUSINESS_REJECT
            body += [(Tag.RefMsgType, message.type), (Tag.BusinessRejectReason, reason)]
        self.submit(kind, [*body, (Tag.Text, text)])
