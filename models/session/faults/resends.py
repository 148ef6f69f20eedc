"""Faults in serving a ResendRequest."""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.message import Field, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault
from venuecheck.models.session.sender import Stored


@fault("resend-end-exclusive", breaks="resend-request-served")
class ResendEndExclusive(Engine):
    """Leaves out the last message of a closed range."""

    def on_resend_request(self, message: Message) -> None:
        begin, end = message.number(Tag.BeginSeqNo) or 0, message.number(Tag.EndSeqNo) or 0
        if begin < end < self.next_out:
            self.resend(begin, end - 1)
        else:
            super().on_resend_request(message)


@fault("resend-stops-after-one", breaks="resend-request-served")
class ResendStopsAfterOne(Engine):
    """Reads only the first page of its store, and a page is one message."""

    repeated = False

    def resend(self, begin: int, end: int) -> None:
        self.repeated = False
        super().resend(begin, end)

    def repeat(self, stored: Stored) -> None:
        if not self.repeated:
            super().repeat(stored)
        self.repeated = True


@fault("no-closing-gap-fill", breaks="resend-request-served", also=("resend-request-served-in-gap",))
class NoClosingGapFill(Engine):
    """Stops after the last application message, and leaves the session messages behind it unfilled."""

    def gap_fill(self, number: int, new_number: int) -> None:
        if not (self.store and number == self.store.number + 1 and len(self.outputs) > 1):
            super().gap_fill(number, new_number)


@fault("resend-loop-guard-too-eager", breaks="resend-request-served")
class ResendLoopGuardTooEager(Engine):
    """Takes the third ResendRequest of a connection for a loop, whatever it asks for, and ignores it."""

    requests = 0

    def on_connected(self) -> None:
        self.requests = 0
        super().on_connected()

    def on_resend_request(self, message: Message) -> None:
        self.requests += 1
        if self.requests < 3:
            super().on_resend_request(message)


@fault("early-resend-request-waits", breaks="resend-request-served-in-gap")
class EarlyResendRequestWaits(Engine):
    """Serves no ResendRequest until its own gap is filled, so two gaps are a deadlock."""

    def on_early_resend_request(self, message: Message) -> None:
        self.request_resend()


@fault("does-not-ask-again", breaks="asks-again-after-resend")
class DoesNotAskAgain(Engine):
    """Serves an early ResendRequest, and does not repeat its own."""

    def on_early_resend_request(self, message: Message) -> None:
        self.on_resend_request(message)
        if not self.recovering:
            self.request_resend()


@fault("resend-without-poss-dup", breaks="resend-marked")
class ResendWithoutPossDup(Engine):
    """Writes a stored message out as it is."""

    def repeat(self, stored: Stored) -> None:
        self.write([*self.header(stored.type, stored.number), *stored.body])


@fault("reloaded-resend-lacks-orig-time", breaks="resend-marked")
class ReloadedResendLacksOrigTime(Engine):
    """Messages of an earlier connection come from disk, where their SendingTime is not kept."""

    first_number = 1

    def send_logon(self, *, reset: bool, next_expected: bool) -> None:
        self.first_number = self.next_out
        super().send_logon(reset=reset, next_expected=next_expected)

    def repeat(self, stored: Stored) -> None:
        marks = self.marks(stored.sending_time)[: 1 if stored.number < self.first_number else 2]
        self.write([*self.header(stored.type, stored.number), *marks, *stored.body])


@fault("orig-time-of-session-start", breaks="resend-keeps-time")
class OrigTimeOfSessionStart(Engine):
    """Gives the start of the day as the OrigSendingTime of every resent message."""

    def repeat(self, stored: Stored) -> None:
        super().repeat(stored._replace(sending_time=f"{stored.sending_time[:9]}00:00:00"))


@fault("store-shares-one-buffer", breaks="resend-equals-original")
class StoreSharesOneBuffer(Engine):
    """Stores a reference to a buffer that it goes on using, so every resend has the latest body."""

    def repeat(self, stored: Stored) -> None:
        latest = self.store or stored
        super().repeat(stored._replace(body=latest.body) if latest.type == stored.type else stored)


@fault("second-resend-marked-twice", breaks="sends-valid-messages")
class SecondResendMarkedTwice(Engine):
    """Adds PossDupFlag to the stored message itself, so a second resend has the tag twice."""

    resent: frozenset[tuple[int, str]] = frozenset()

    def repeat(self, stored: Stored) -> None:
        key = stored.number, str(stored.body)
        super().repeat(
            stored._replace(body=[(Tag.PossDupFlag, "Y"), *stored.body]) if key in self.resent else stored
        )
        self.resent |= {key}

    def reset_numbers(self) -> None:
        self.resent = frozenset()
        super().reset_numbers()


@fault("heartbeats-resent", breaks="session-messages-gap-filled")
class HeartbeatsResent(Engine):
    """Stores and resends Heartbeats like any message."""

    def is_resent(self, kind: str) -> bool:
        return kind == fix.HEARTBEAT or super().is_resent(kind)


@fault("gap-fill-beyond-last", breaks="sequence-reset-moves-forward")
class GapFillBeyondLast(Engine):
    """Answers a request for messages that it never sent with a GapFill that points backwards."""

    def resend(self, begin: int, end: int) -> None:
        if begin > end:
            self.gap_fill(begin, self.next_out)
        super().resend(begin, end)


@fault("gap-fill-flag-forgotten", breaks="sequence-reset-moves-forward")
class GapFillFlagForgotten(Engine):
    """Leaves GapFillFlag out, which makes each GapFill a Reset to a number that has been used."""

    def write(self, fields: list[Field]) -> None:
        super().write([field for field in fields if field[0] != Tag.GapFillFlag])


@fault("resend-rewinds-number", breaks="sends-consecutive-numbers")
class ResendRewindsNumber(Engine):
    """Resends by winding its number back, and winds it forward only to the end of the range."""

    def resend(self, begin: int, end: int) -> None:
        super().resend(begin, end)
        if begin <= end:
            self.next_out = end + 1


@fault("resend-loops", breaks="venue.output-bounded")
class ResendLoops(Engine):
    """Runs to the EndSeqNo of a request beyond its last message, and sends Heartbeats all the way."""

    def resend(self, begin: int, end: int) -> None:
        for _ in range(25_000 if begin > end + 10 else 0):
            self.send(fix.HEARTBEAT)
        super().resend(begin, end)


@fault("resend-reverses-group", breaks="resend-equals-original")
class ResendReversesGroup(Engine):
    """Rebuilds a stored message field by field, and gives the entries of its group each other's values."""

    def repeat(self, stored: Stored) -> None:
        ids = [value for tag, value in stored.body if tag == Tag.PartyID]
        body = [(tag, ids.pop() if tag == Tag.PartyID else value) for tag, value in stored.body]
        super().repeat(stored._replace(body=body))
