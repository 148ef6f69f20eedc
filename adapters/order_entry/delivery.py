"""Puts a venue's messages in the order in which an application would get them: by number, and once each."""

from __future__ import annotations

from typing import Protocol

from venuecheck.fix.message import LOGON, SEQUENCE_RESET, Message
from venuecheck.fix.tags import Tag

# How many messages wait behind a gap before it is taken for a hole in the recording.
_HOLD_UNASKED = 50
_HOLD_ASKED = 50_000


class Receiver(Protocol):
    def received(self, at: int, time: float, message: Message) -> None: ...

    def missed(self) -> None:
        """Messages are missing, through no fault of the venue's."""

    def restarted(self) -> None:
        """The numbers began again, as they do on a new trading day."""


class Delivery:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._expected: int | None = None
        self._held: dict[int, tuple[int, float, Message]] = {}
        self.resend_asked = False

    def take(self, at: int, time: float, message: Message) -> None:
        number = message.number(Tag.MsgSeqNum)
        if number == self._expected and not self._held and message.type not in (LOGON, SEQUENCE_RESET):
            self._expected = None if number is None else number + 1
            self._receiver.received(at, time, message)
        elif number is None:
            self._receiver.received(at, time, message)
        elif message.type == SEQUENCE_RESET and not message.flag(Tag.GapFillFlag):
            self._start_again(message.number(Tag.NewSeqNo))
        else:
            self._take_numbered(at, time, number, message)

    @property
    def holds(self) -> bool:
        return bool(self._held)

    def lose_count(self) -> None:
        """Take the next number as it comes."""
        self._expected = None

    def flush(self) -> None:
        """Give up on the open gaps."""
        while self._held:
            self._receiver.missed()
            self._expected = min(self._held)
            self._release()

    def _take_numbered(self, at: int, time: float, number: int, message: Message) -> None:
        if self._expected is None:
            self._expected = number
        elif not message.flag(Tag.PossDupFlag) and (
            number < self._expected or message.flag(Tag.ResetSeqNumFlag)
        ):
            self._start_again(number)
            if message.type == LOGON:
                self._receiver.restarted()
        if number >= self._expected:
            self._held.setdefault(number, (at, time, message))
        elif message.type == SEQUENCE_RESET:
            self._skip_to(message.number(Tag.NewSeqNo) or 0)
        self._release()
        if len(self._held) > (_HOLD_ASKED if self.resend_asked else _HOLD_UNASKED):
            self.flush()

    def _start_again(self, number: int | None) -> None:
        self.flush()
        self._receiver.missed()
        self._expected = number

    def _skip_to(self, number: int) -> None:
        for passed in sorted(held for held in self._held if held < number):
            self._receiver.received(*self._held.pop(passed))
        self._expected = max(self._expected or 0, number)

    def _release(self) -> None:
        while self._expected is not None and self._expected in self._held:
            at, time, message = self._held.pop(self._expected)
            self._expected += 1
            if message.type == SEQUENCE_RESET:
                self._skip_to(message.number(Tag.NewSeqNo) or 0)
            else:
                self._receiver.received(at, time, message)
        if not self._held:
            self.resend_asked = False
