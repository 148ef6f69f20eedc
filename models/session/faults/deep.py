"""Faults that need six or more particular steps. `fuzz` was tuned on them, so it is measured on others.

Each is state that one rare path leaves stale and another rare path reads. Other traffic may come between the
steps. They override different things or call `super`, so `all-deep` has them all at once, and each breaks
another property.
"""

from __future__ import annotations

from collections.abc import Callable

from venuecheck.fix import message as fix
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.models import faults
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.sender import Stored
from venuecheck.models.session.types import Agreement, Phase

ALL_DEEP = "all-deep"


def _deep(name: str, *, breaks: str) -> Callable[[faults.Model], faults.Model]:
    return faults.fault(name, breaks=f"session.{breaks}", venue="reference:session", deep=True)


class _Stale(Engine):
    """A reset returns a fault's attributes to their defaults, so that no scenario inherits another's."""

    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        self.sound_attributes = frozenset([*vars(self), "sound_attributes"])

    def reset_numbers(self) -> None:
        super().reset_numbers()
        for name in vars(self).keys() - self.sound_attributes:
            delattr(self, name)

    def leaves_second_gap(self, number: int) -> bool:
        return self.recovering and number > self.gap_end + 1


class _Recovery(_Stale):
    """Notes how a recovery goes, and changes nothing."""

    partly_filled = False

    def on_message(self, message: Message) -> None:
        expected, queued = self.next_in, self.early if self.recovering else {}
        super().on_message(message)
        if not self.recovering:
            self.partly_filled = False
            is_reset = message.type == fix.SEQUENCE_RESET
            if is_reset and queued and expected < max(queued) < (message.number(Tag.NewSeqNo) or 0):
                self.on_queue_overtaken(message)
        elif queued and self.next_in > expected:
            self.partly_filled = True

    def on_queue_overtaken(self, reset: Message) -> None:
        """One GapFill or Reset has ended the recovery, by going past all that was queued."""

    def on_connected(self) -> None:
        self.partly_filled = False
        super().on_connected()


@_deep("resend-cache-outlives-reset", breaks="resend-equals-original")
class ResendCacheOutlivesReset(_Stale):
    """Caches by number what is asked for twice. A reset on a live session clears only the store."""

    asked_for: frozenset[int] = frozenset()
    cached: tuple[Stored, ...] = ()

    def repeat(self, stored: Stored) -> None:
        hit = next((old for old in self.cached if old.number == stored.number), None)
        if hit is None and stored.number in self.asked_for:
            self.cached += (stored,)
        self.asked_for |= {stored.number}
        super().repeat(stored._replace(type=hit.type, body=hit.body) if hit else stored)

    def reset_numbers(self) -> None:
        cached = self.cached
        super().reset_numbers()
        if self.phase is Phase.ACTIVE:
            self.cached = cached


@_deep("second-range-never-closed", breaks="gap-requests-resend")
class SecondRangeNeverClosed(_Recovery):
    """A gap behind a partly filled one is a second range, which a new connection takes for requested. A Reset
    does not close that range, so the next gap is not asked for."""

    second_range = "none"

    def hold(self, message: Message, number: int) -> None:
        if self.partly_filled and self.leaves_second_gap(number) and self.second_range == "none":
            self.second_range = "waiting"
        super().hold(message, number)

    def on_logon_gap(self, logon: Message, number: int) -> None:
        super().on_logon_gap(logon, number)
        if self.second_range == "waiting":
            self.second_range = "requested"

    def on_queue_overtaken(self, reset: Message) -> None:
        super().on_queue_overtaken(reset)
        if self.second_range == "requested" and not reset.flag(Tag.GapFillFlag):
            self.second_range = "stale"

    def on_message(self, message: Message) -> None:
        super().on_message(message)
        if not self.recovering and self.second_range != "stale":
            self.second_range = "none"

    def on_too_high(self, message: Message, number: int) -> None:
        if self.second_range == "stale" and message.type not in (fix.RESEND_REQUEST, fix.LOGOUT):
            self.hold(message, number)
        else:
            super().on_too_high(message, number)


@_deep("reader-left-in-old-segment", breaks="resend-request-served")
class ReaderLeftInOldSegment(_Stale):
    """A Logout begins a new segment of the store. A resend that stops inside the old segment leaves the
    reader there, so the next one that needs both ends where the old segment does."""

    segment_start = 0
    reader_left = False

    def on_logout(self, message: Message) -> None:
        super().on_logout(message)
        self.segment_start = self.segment_start or (self.next_out if self.store else 0)

    def resend(self, begin: int, end: int) -> None:
        old, new, stored = [], [], self.store
        while stored and stored.number >= begin:
            if stored.number < self.segment_start:
                old.append(stored.number)
            elif stored.number <= end:
                new.append(stored.number)
            stored = stored.earlier
        if self.reader_left and old and new and self.phase is Phase.ACTIVE and not self.recovering:
            end = max(old)
        elif old and min(old) <= end < max(old):
            self.reader_left = True
        super().resend(begin, end)


@_deep("queue-journal-replayed", breaks="order-acted-on-once")
class QueueJournalReplayed(_Recovery):
    """A second gap copies the queued orders to a journal, which only their resend clears. If one is delivered
    from the queue, and a GapFill ends the recovery on the next connection, its duplicate counts as new."""

    journal: frozenset[int] = frozenset()
    reloaded: frozenset[int] = frozenset()
    awaited: frozenset[int] = frozenset()

    def hold(self, message: Message, number: int) -> None:
        if self.leaves_second_gap(number):
            self.journal |= {n for n, queued in self.early.items() if queued.type == fix.NEW_ORDER}
        super().hold(message, number)

    def on_arrival(self, message: Message) -> None:
        if message.flag(Tag.PossDupFlag) or message.type == fix.SEQUENCE_RESET:
            number, following = message.number(Tag.MsgSeqNum) or 0, message.number(Tag.NewSeqNo) or 0
            self.journal -= {n for n in self.journal if n == number or number < n < following}
        super().on_arrival(message)

    def on_logon_gap(self, logon: Message, number: int) -> None:
        self.reloaded = frozenset(number for number in self.journal if number < self.next_in)
        super().on_logon_gap(logon, number)

    def on_queue_overtaken(self, reset: Message) -> None:
        super().on_queue_overtaken(reset)
        if reset.flag(Tag.GapFillFlag):
            self.awaited |= self.reloaded

    def on_too_low(self, message: Message, number: int) -> None:
        if number in self.awaited and message.type == fix.NEW_ORDER and message.flag(Tag.PossDupFlag):
            self.on_application_message(message)
        else:
            super().on_too_low(message, number)


@_deep("resent-mark-outlives-reset", breaks="next-expected-honoured")
class ResentMarkOutlivesReset(_Stale):
    """Saves at Logout how far it has resent, so as not to repeat that for tag 789. A reset on a live session
    leaves the saved mark, and new messages below it count as resent."""

    resent_through = 0
    saved_mark = 0

    def on_resend_request(self, message: Message) -> None:
        super().on_resend_request(message)
        if self.store and (message.number(Tag.BeginSeqNo) or 0) <= self.store.number:
            self.resent_through = self.store.number

    def on_logout(self, message: Message) -> None:
        self.saved_mark = self.resent_through or self.saved_mark
        super().on_logout(message)

    def reset_numbers(self) -> None:
        mark = self.saved_mark
        super().reset_numbers()
        if self.phase is Phase.ACTIVE:
            self.saved_mark = mark

    def resend_unasked(self, begin: int) -> None:
        if self.resent_through or not (self.store and begin <= self.store.number <= self.saved_mark):
            super().resend_unasked(begin)


@_deep("ordering-left-off", breaks="early-message-waits")
class OrderingLeftOff(_Recovery):
    """Switches ordering off to serve a ResendRequest in mid-recovery, and restores it afterwards. A second
    such request after a reconnect saves it as off, a GapFill past the queue restores that, and the next early
    order does not wait."""

    ordering = "on"

    def on_early_resend_request(self, message: Message) -> None:
        if self.recovering and self.ordering == "on":
            self.ordering = "suspended"
        elif self.ordering == "inherited":
            self.ordering = "saved as off"
        super().on_early_resend_request(message)

    def on_logon_gap(self, logon: Message, number: int) -> None:
        super().on_logon_gap(logon, number)
        if self.ordering == "suspended":
            self.ordering = "inherited"

    def on_queue_overtaken(self, reset: Message) -> None:
        super().on_queue_overtaken(reset)
        if self.ordering == "saved as off" and reset.flag(Tag.GapFillFlag):
            self.ordering = "off"

    def on_message(self, message: Message) -> None:
        super().on_message(message)
        if not self.recovering and self.ordering != "off":
            self.ordering = "on"

    def on_too_high(self, message: Message, number: int) -> None:
        if self.ordering == "off" and not self.recovering and message.type == fix.NEW_ORDER:
            self.on_application_message(message)
            # The engine only counts a queued Logon, so one is queued in place of the order.
            message = fix.build(message[Tag.BeginString], [(Tag.MsgType, fix.LOGON)])
        super().on_too_high(message, number)


@_deep("checkpoint-never-committed", breaks="numbers-survive-reconnect")
class CheckpointNeverCommitted(_Recovery):
    """A partly filled gap keeps a checkpoint open, which a refused Logon abandons. The next Logout that
    comes in sequence seals it, and another refused Logon then loads the outbound number from it."""

    checkpoint = 0
    checkpoint_state = "none"

    def on_message(self, message: Message) -> None:
        in_sequence = message.type == fix.LOGOUT and not self.recovering
        super().on_message(message)
        if self.checkpoint_state == "abandoned":
            if in_sequence and self.phase is Phase.LOGOUT_ANSWERED:
                self.checkpoint_state = "sealed"
        elif self.checkpoint_state != "sealed":
            self.checkpoint, self.checkpoint_state = self.next_out, "open" if self.partly_filled else "none"

    def refuse_logon(self, text: str) -> None:
        super().refuse_logon(text)
        if self.checkpoint_state == "open":
            self.checkpoint_state = "abandoned"
        elif self.checkpoint_state == "sealed":
            self.next_out = self.checkpoint


@_deep("garbage-shifts-order-log", breaks="duplicate-ignored")
class GarbageShiftsOrderLog(_Stale):
    """After a Reset forwards it finds orders by their line in a log, which garbled bytes get into. The index
    that is rebuilt after a Logout is then a line out, and a duplicate seems to differ from its original."""

    by_line = False
    log_begun = False
    shifted = False
    misplaced: frozenset[int] = frozenset()
    misindexed: frozenset[int] = frozenset()

    def on_reset(self, message: Message) -> None:
        self.by_line |= not self.recovering and (message.number(Tag.NewSeqNo) or 0) > self.next_in
        super().on_reset(message)

    def on_garbled(self, frame: Garbled) -> None:
        self.shifted |= self.log_begun
        super().on_garbled(frame)

    def on_application_message(self, message: Message) -> None:
        if self.by_line and message.type == fix.NEW_ORDER:
            self.log_begun = True
            if self.shifted:
                self.misplaced |= {message.number(Tag.MsgSeqNum) or 0}
        super().on_application_message(message)

    def on_logout(self, message: Message) -> None:
        self.misindexed = self.misplaced
        super().on_logout(message)

    def on_too_low(self, message: Message, number: int) -> None:
        if number in self.misindexed and message.type == fix.NEW_ORDER and message.flag(Tag.PossDupFlag):
            self.log_out("A PossDup message differs from its original")
        else:
            super().on_too_low(message, number)


@_deep("reject-buffer-not-cleared", breaks="reject-names-message")
class RejectBufferNotCleared(_Stale):
    """A BusinessMessageReject that the peer has rejected is resent, on a later connection, through the spare
    of two buffers for rejects. Its RefSeqNum stays there, and goes out in the next Reject but one."""

    bounced: frozenset[int] = frozenset()
    parked: frozenset[int] = frozenset()
    buffers: tuple[str | None, str | None] = (None, None)

    def accept(self, message: Message) -> None:
        last = self.store
        if (
            message.type == fix.REJECT
            and last
            and (last.type, last.number) == (fix.BUSINESS_REJECT, message.number(Tag.RefSeqNum))
        ):
            self.bounced |= {last.number}
        super().accept(message)

    def on_connected(self) -> None:
        self.parked = self.bounced
        super().on_connected()

    def on_resend_request(self, message: Message) -> None:
        super().on_resend_request(message)
        stored, end = self.store, message.number(Tag.EndSeqNo) or self.next_out
        while stored and stored.number >= (message.number(Tag.BeginSeqNo) or 0):
            if stored.number in self.parked and stored.number <= end:
                self.buffers = self.buffers[0], dict(stored.body)[Tag.RefSeqNum]
            stored = stored.earlier

    def reject(self, message: Message, reason: int, tag: int | None, text: str) -> None:
        left, self.buffers = self.buffers[0], (self.buffers[1], None)
        if left:
            message = fix.build(
                message[Tag.BeginString], [(Tag.MsgType, message.type), (Tag.MsgSeqNum, left)]
            )
        super().reject(message, reason, tag, text)


@_deep("saved-number-restored-late", breaks="sends-consecutive-numbers")
class SavedNumberRestoredLate(_Recovery):
    """Saves its number to resend for tag 789, and never drops the copy. A ResendRequest in a partly filled
    gap puts off restoring until the gap closes, and if a Reset closes it the old copy is restored."""

    saved_number = 0
    restore_due = False

    def resend_unasked(self, begin: int) -> None:
        if self.store and self.store.number >= begin:
            self.saved_number = self.next_out
        super().resend_unasked(begin)

    def on_early_resend_request(self, message: Message) -> None:
        self.restore_due |= self.partly_filled and self.saved_number > 0
        super().on_early_resend_request(message)

    def on_queue_overtaken(self, reset: Message) -> None:
        super().on_queue_overtaken(reset)
        if self.restore_due and not reset.flag(Tag.GapFillFlag):
            self.next_out = self.saved_number

    def on_message(self, message: Message) -> None:
        super().on_message(message)
        self.restore_due &= self.recovering


@_deep(ALL_DEEP, breaks="*")
class AllDeep(
    ResendCacheOutlivesReset,
    ReaderLeftInOldSegment,
    ResentMarkOutlivesReset,
    GarbageShiftsOrderLog,
    RejectBufferNotCleared,
    SecondRangeNeverClosed,
    QueueJournalReplayed,
    OrderingLeftOff,
    CheckpointNeverCommitted,
    SavedNumberRestoredLate,
):
    """Has the ten deep faults on which `fuzz` was tuned, all at once."""
