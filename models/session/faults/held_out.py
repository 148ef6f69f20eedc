"""Deep faults that were written without sight of the fuzzer, which is not tuned on them.

Each clears its state in `reset_numbers`, so that the Logon which opens a scenario leaves nothing of the last.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from venuecheck.fix import message as fix
from venuecheck.fix.message import Field, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.validation import Defect
from venuecheck.models import faults
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.sender import Stored
from venuecheck.models.session.types import Phase

HELD_OUT = (
    "compaction-repeats-report",
    "evicted-header-keeps-stranger",
    "refused-rewind-replays-orders",
    "resumed-recovery-keeps-interval",
    "disputed-report-requeued",
    "dialect-guess-hides-unknown-types",
    "repeated-request-counted-twice",
    "logout-mark-reloaded",
    "spent-slot-discards-order",
    "resumed-gap-bounds-gap-fills",
)

_HEADER_CACHE_SIZE = 8


def _deep(name: str, *, breaks: str) -> Callable[[faults.Model], faults.Model]:
    return faults.fault(name, breaks=breaks, venue="reference:session", deep=True)


@_deep("compaction-repeats-report", breaks="session.resend-equals-original")
class CompactionRepeatsReport(Engine):
    """Compacting its store at a Logout, it gives a report behind a business reject the last report's body."""

    def on_logout(self, message: Message) -> None:
        super().on_logout(message)
        records, stored = [], self.store
        while stored:
            records.append(stored)
            stored = stored.earlier
        compacted: Stored | None = None
        last_report: Sequence[Field] = ()
        for record in reversed(records):
            body = record.body
            if record.type == fix.EXECUTION_REPORT:
                if last_report and compacted and compacted.type == fix.BUSINESS_REJECT:
                    body = last_report
                last_report = record.body
            compacted = record._replace(body=body, earlier=compacted)
        self.store = compacted


@_deep("evicted-header-keeps-stranger", breaks="session.sends-right-identity")
class EvictedHeaderKeepsStranger(Engine):
    """A cached header that took a wrong SenderCompID for its target keeps it when evicted and used again."""

    # Each entry has a MsgType with its RefMsgType, and any wrong target. The least recently used is first.
    headers: tuple[tuple[tuple[str, str | None], str | None], ...] = ()

    def reject(self, message: Message, reason: int, tag: int | None, text: str) -> None:
        super().reject(message, reason, tag, text)
        sender = message.get(Tag.SenderCompID)
        if self.headers and sender != self.agreement.peer_id:
            self.headers = (*self.headers[:-1], (self.headers[-1][0], sender))

    def write(self, fields: list[Field]) -> None:
        values = dict(fields)
        key = values[Tag.MsgType], values.get(Tag.RefMsgType)
        others = [entry for entry in self.headers if entry[0] != key]
        if len(others) >= _HEADER_CACHE_SIZE and (stranger := others.pop(0)[1]):
            fields = [(tag, stranger if tag == Tag.TargetCompID else value) for tag, value in fields]
        self.headers = (*others, (key, None))
        super().write(fields)

    def reset_numbers(self) -> None:
        self.headers = ()
        super().reset_numbers()


@_deep("refused-rewind-replays-orders", breaks="session.order-acted-on-once")
class RefusedRewindReplaysOrders(Engine):
    """After a rejected Reset, the next session executes duplicates from the first order that was queued."""

    first_queued = 0  # the record of executed orders stops here, since the queue does not write to it
    rewind_to = 0
    replay_from = 0

    def drain(self) -> None:
        orders = [number for number, held in self.early.items() if held.type == fix.NEW_ORDER]
        before = self.next_in
        super().drain()
        if not self.first_queued:
            self.first_queued = min((n for n in orders if before <= n < self.next_in), default=0)

    def on_reset(self, message: Message) -> None:
        if (message.number(Tag.NewSeqNo) or 0) < self.next_in:
            self.rewind_to = self.first_queued
        super().on_reset(message)

    def start_session(self, logon: Message, *, answer: bool) -> None:
        super().start_session(logon, answer=answer)
        self.replay_from, self.rewind_to = self.rewind_to, 0

    def on_too_low(self, message: Message, number: int) -> None:
        if message.type == fix.NEW_ORDER and message.flag(Tag.PossDupFlag) and 0 < self.replay_from <= number:
            self.on_application_message(message)
        super().on_too_low(message, number)

    def reset_numbers(self) -> None:
        self.first_queued = self.rewind_to = self.replay_from = 0
        super().reset_numbers()


@_deep("resumed-recovery-keeps-interval", breaks="session.logon-echoes-heartbeat")
class ResumedRecoveryKeepsInterval(Engine):
    """After a drop during a gap, it keeps a shorter HeartBtInt that it saved to resend a closed range."""

    saved_interval: int | None = None
    dropped_in_gap = False

    def on_resend_request(self, message: Message) -> None:
        begin, end = message.number(Tag.BeginSeqNo) or 0, message.number(Tag.EndSeqNo) or 0
        closed = end not in (0, self.agreement.version.open_end)
        in_sequence = message.number(Tag.MsgSeqNum) == self.next_in - 1
        if closed and in_sequence and self.store and begin <= self.store.number:
            self.saved_interval = self.heartbeat
        super().on_resend_request(message)

    def on_disconnected(self) -> None:
        self.dropped_in_gap |= self.phase is Phase.ACTIVE and self.recovering
        super().on_disconnected()

    def send_logon(self, *, reset: bool, next_expected: bool) -> None:
        if self.dropped_in_gap and self.saved_interval is not None:
            self.heartbeat = min(self.heartbeat, self.saved_interval)
        self.dropped_in_gap = False
        super().send_logon(reset=reset, next_expected=next_expected)

    def reset_numbers(self) -> None:
        self.saved_interval, self.dropped_in_gap = None, False
        super().reset_numbers()


@_deep("disputed-report-requeued", breaks="session.resend-request-served")
class DisputedReportRequeued(Engine):
    """Resending the report that preceded a Reject files it behind newer ones, which spoils later resends."""

    disputed = 0
    requeued: tuple[int, int] | None = None  # its number, and that of the message that it now follows

    def accept(self, message: Message) -> None:
        if message.type == fix.REJECT and self.store and not self.disputed:
            self.disputed = self.store.number
        super().accept(message)

    def resend(self, begin: int, end: int) -> None:
        if self.requeued and begin <= self.requeued[0] and self.requeued[1] <= end:
            moved, newer = self.requeued
            for first, last in ((begin, moved - 1), (moved + 1, newer), (moved, moved), (newer + 1, end)):
                super().resend(first, last)
        else:
            super().resend(begin, end)
        if self.store and begin <= self.disputed <= end and self.disputed < self.store.number:
            self.requeued, self.disputed = (self.disputed, self.store.number), 0

    def reset_numbers(self) -> None:
        self.disputed, self.requeued = 0, None
        super().reset_numbers()


@_deep("dialect-guess-hides-unknown-types", breaks="session.unknown-type-rejected")
class DialectGuessHidesUnknownTypes(Engine):
    """After a session with garbage, an unsupported message and a Reject, it ignores unknown MsgTypes."""

    dialect_signs: frozenset[str] = frozenset()
    other_dialect = False

    def on_garbled(self, frame: Garbled) -> None:
        self.dialect_signs |= {"garbage"}
        super().on_garbled(frame)

    def on_unsupported(self, message: Message) -> None:
        self.dialect_signs |= {"unsupported"}
        super().on_unsupported(message)

    def accept(self, message: Message) -> None:
        if message.type == fix.REJECT:
            self.dialect_signs |= {"reject"}
        super().accept(message)

    def start_session(self, logon: Message, *, answer: bool) -> None:
        super().start_session(logon, answer=answer)
        self.other_dialect |= self.dialect_signs == {"garbage", "unsupported", "reject"}
        self.dialect_signs = frozenset()

    def on_invalid(self, message: Message, defect: Defect) -> None:
        if not self.other_dialect or message.type in self.agreement.dictionary.messages:
            super().on_invalid(message, defect)

    def reset_numbers(self) -> None:
        self.dialect_signs, self.other_dialect = frozenset(), False
        super().reset_numbers()


@_deep("repeated-request-counted-twice", breaks="session.too-low-ends-session")
class RepeatedRequestCountedTwice(Engine):
    """Having asked twice for a gap, it takes a later duplicate for a second resend and allows low numbers."""

    open_requests = 0
    asked_from = 0
    in_second_resend = False

    def request_resend(self) -> None:
        self.open_requests += 1
        self.asked_from = self.next_in
        super().request_resend()

    def on_message(self, message: Message) -> None:
        was_recovering = self.recovering
        super().on_message(message)
        if was_recovering and not self.recovering and self.open_requests:
            self.open_requests -= 1

    def on_too_low(self, message: Message, number: int) -> None:
        if message.flag(Tag.PossDupFlag):
            # A duplicate within the range that was asked for belongs to the first resend.
            stray = not self.recovering and not self.asked_from <= number <= self.gap_end
            self.in_second_resend |= stray and self.open_requests > 0
        elif self.in_second_resend:
            return
        super().on_too_low(message, number)

    def on_connected(self) -> None:
        self.open_requests, self.in_second_resend = 0, False
        super().on_connected()

    def reset_numbers(self) -> None:
        self.open_requests, self.asked_from, self.in_second_resend = 0, 0, False
        super().reset_numbers()


@_deep("logout-mark-reloaded", breaks="session.logout-answered")
class LogoutMarkReloaded(Engine):
    """A reset on a live session reloads an old mark of its own Logout, so the peer's gets no answer."""

    logout_marked = False  # a gap keeps the confirmation of its Logout from being counted
    mark_recorded = False  # refusing a Logon copies the mark to the session's record
    mark_saved = False  # the record is saved with each stored message
    awaits_confirmation = False

    def log_out(self, text: str) -> None:
        self.logout_marked = self.recovering
        super().log_out(text)

    def refuse_logon(self, text: str) -> None:
        self.mark_recorded |= self.logout_marked
        super().refuse_logon(text)

    def keep(self, kind: str, body: Sequence[Field]) -> int:
        self.mark_saved |= self.mark_recorded and self.is_resent(kind)
        return super().keep(kind, body)

    def start_session(self, logon: Message, *, answer: bool) -> None:
        reloaded = self.phase is Phase.ACTIVE and self.mark_saved
        super().start_session(logon, answer=answer)
        self.awaits_confirmation = reloaded

    def on_logout(self, message: Message) -> None:
        if self.awaits_confirmation:
            self.close()
        else:
            super().on_logout(message)

    def reset_numbers(self) -> None:
        self.logout_marked = self.mark_recorded = self.mark_saved = self.awaits_confirmation = False
        super().reset_numbers()


@_deep("spent-slot-discards-order", breaks="session.order-not-lost")
class SpentSlotDiscardsOrder(Engine):
    """A queued order is lost in the slot of a PossResend repeat, which a reject and a duplicate reused."""

    last_order_id: str | None = None
    slot_open = False  # a repeat gets no answer, and only an answer closes its slot
    slot_failed = False  # a rejected order marks any open slot as failed
    slot_pooled = False  # an ignored duplicate returns a failed slot to the queue's pool, with its mark
    from_queue = False

    def drain(self) -> None:
        self.from_queue = True
        super().drain()
        self.from_queue = False

    def on_application_message(self, message: Message) -> None:
        if message.type == fix.NEW_ORDER:
            order_id = message.get(Tag.ClOrdID)
            if self.from_queue and self.slot_pooled:
                self.slot_open = self.slot_failed = self.slot_pooled = False
                return
            self.slot_open |= message.flag(Tag.PossResend) and order_id == self.last_order_id
            self.last_order_id = order_id
        super().on_application_message(message)

    def on_invalid(self, message: Message, defect: Defect) -> None:
        self.slot_failed |= self.slot_open and message.type == fix.NEW_ORDER
        super().on_invalid(message, defect)

    def on_too_low(self, message: Message, number: int) -> None:
        self.slot_pooled |= self.slot_failed and message.flag(Tag.PossDupFlag) and not self.recovering
        super().on_too_low(message, number)

    def reset_numbers(self) -> None:
        self.last_order_id = None
        self.slot_open = self.slot_failed = self.slot_pooled = False
        super().reset_numbers()


@_deep("resumed-gap-bounds-gap-fills", breaks="session.gap-fill-advances")
class ResumedGapBoundsGapFills(Engine):
    """If a Reset ends a half-filled gap from an earlier connection, later GapFills advance by only one."""

    gap_start = 0
    gap_resumed = False
    fills_bounded = False  # the end of a resumed gap bounds GapFills, and a Reset omits to lift the bound

    def hold(self, message: Message, number: int) -> None:
        if not self.recovering:
            self.gap_start = self.next_in
        super().hold(message, number)

    def on_disconnected(self) -> None:
        self.gap_resumed |= self.recovering and self.next_in > self.gap_start
        super().on_disconnected()

    def on_reset(self, message: Message) -> None:
        super().on_reset(message)
        self.fills_bounded |= self.gap_resumed and not self.recovering

    def drain(self) -> None:
        super().drain()
        self.gap_resumed &= self.recovering

    def on_gap_fill(self, message: Message) -> None:
        following = self.next_in
        super().on_gap_fill(message)
        if self.fills_bounded and self.gap_end < following - 1:  # a new gap brings a bound of its own
            self.next_in = following

    def reset_numbers(self) -> None:
        self.gap_start, self.gap_resumed, self.fills_bounded = 0, False, False
        super().reset_numbers()
