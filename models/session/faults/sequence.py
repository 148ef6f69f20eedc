"""Faults in counting the messages that arrive."""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault
from venuecheck.models.session.types import Phase


@fault(
    "gap-ignored",
    breaks="gap-requests-resend",
    also=("asks-again-after-resend", "logout-gap-requests-resend"),
)
class GapIgnored(Engine):
    """Jumps to any higher number, and never asks for what it missed."""

    def on_too_high(self, message: Message, number: int) -> None:
        self.next_in = number
        self.accept(message)


@fault("early-reject-unchecked", breaks="gap-requests-resend")
class EarlyRejectUnchecked(Engine):
    """Does not look at the number of a Reject."""

    def on_too_high(self, message: Message, number: int) -> None:
        if message.type != fix.REJECT:
            super().on_too_high(message, number)


@fault("asks-once-a-connection", breaks="gap-requests-resend")
class AsksOnceAConnection(Engine):
    """The flag that says a ResendRequest is open is cleared only by a disconnect."""

    asked = False

    def on_connected(self) -> None:
        self.asked = False
        super().on_connected()

    def request_resend(self) -> None:
        if not self.asked or self.recovering:
            super().request_resend()
        self.asked = True


@fault("reset-leaves-request-open", breaks="gap-requests-resend")
class ResetLeavesRequestOpen(Engine):
    """A gap that a SequenceReset closed still counts as open, so the next one is not asked for."""

    stuck = False

    def on_reset(self, message: Message) -> None:
        was_recovering = self.recovering
        super().on_reset(message)
        self.stuck = was_recovering and not self.recovering

    def on_connected(self) -> None:
        self.stuck = False
        super().on_connected()

    def request_resend(self) -> None:
        if not self.stuck:
            super().request_resend()


@fault("early-order-executed", breaks="early-message-waits", also=("order-acted-on-once",))
class EarlyOrderExecuted(Engine):
    """Acts on an order that is numbered too high, while it asks for those before it."""

    def hold(self, message: Message, number: int) -> None:
        if message.type == fix.NEW_ORDER:
            self.on_application_message(message)
            # The engine only counts a queued Logon, so one is queued in place of the order.
            message = fix.build(message[Tag.BeginString], [(Tag.MsgType, fix.LOGON)])
        super().hold(message, number)


@fault("queued-order-executed-twice", breaks="order-acted-on-once")
class QueuedOrderExecutedTwice(Engine):
    """Acts on an early order from its queue, and again when the resend brings it."""

    queued: frozenset[str] = frozenset()

    def hold(self, message: Message, number: int) -> None:
        self.queued |= {message.get(Tag.ClOrdID) or ""}
        super().hold(message, number)

    def on_too_low(self, message: Message, number: int) -> None:
        if message.flag(Tag.PossDupFlag) and message.get(Tag.ClOrdID) in self.queued:
            self.on_application_message(message)
        super().on_too_low(message, number)


@fault("queued-order-dropped", breaks="order-not-lost")
class QueuedOrderDropped(Engine):
    """Counts an early order when its turn comes, and forgets to deliver it."""

    def hold(self, message: Message, number: int) -> None:
        stand_in = fix.build(message[Tag.BeginString], [(Tag.MsgType, fix.LOGON)])
        super().hold(stand_in if message.type == fix.NEW_ORDER else message, number)


@fault("recovery-ends-session", breaks="gap-recovery-completes")
class RecoveryEndsSession(Engine):
    """Takes a GapFill that reaches past the queued messages for an error."""

    def on_gap_fill(self, message: Message) -> None:
        if self.early and (message.number(Tag.NewSeqNo) or 0) > max(self.early):
            self.log_out("NewSeqNo is beyond the gap")
        else:
            super().on_gap_fill(message)


@fault("too-low-ignored", breaks="too-low-ends-session")
class TooLowIgnored(Engine):
    """Takes every old number for a harmless duplicate."""

    def on_too_low(self, message: Message, number: int) -> None:
        pass


@fault("too-low-drops-in-silence", breaks="ending-explained")
class TooLowDropsInSilence(Engine):
    """Disconnects over an old number, with no Logout."""

    def on_too_low(self, message: Message, number: int) -> None:
        if not message.flag(Tag.PossDupFlag):
            self.close()


@fault("duplicate-ends-session", breaks="duplicate-ignored")
class DuplicateEndsSession(Engine):
    """Outside a recovery, it does not look at PossDupFlag before it complains of an old number."""

    def on_too_low(self, message: Message, number: int) -> None:
        if message.flag(Tag.PossDupFlag) and number > self.gap_end:
            self.log_out("MsgSeqNum too low")
        else:
            super().on_too_low(message, number)


@fault("duplicate-executed-after-reconnect", breaks="order-acted-on-once")
class DuplicateExecutedAfterReconnect(Engine):
    """Knows the orders of this connection only, and takes an older PossDup order for a new one."""

    first_received = 1

    def start_session(self, logon: Message, *, answer: bool) -> None:
        super().start_session(logon, answer=answer)
        self.first_received = self.next_in

    def on_too_low(self, message: Message, number: int) -> None:
        if message.flag(Tag.PossDupFlag) and message.type == fix.NEW_ORDER and number < self.first_received:
            self.on_application_message(message)
        super().on_too_low(message, number)


@fault("heartbeat-not-counted", breaks="heartbeat-accepted")
class HeartbeatNotCounted(Engine):
    """Returns early on a Heartbeat, before the number is advanced."""

    def accept(self, message: Message) -> None:
        if message.type != fix.HEARTBEAT or self.recovering:
            super().accept(message)


@fault("reject-ends-session", breaks="reject-accepted")
class RejectEndsSession(Engine):
    """Logs out on any Reject."""

    def accept(self, message: Message) -> None:
        super().accept(message)
        if message.type == fix.REJECT:
            self.log_out("Rejected")


@fault("third-reject-ends-session", breaks="reject-accepted")
class ThirdRejectEndsSession(Engine):
    """Logs out once three of its messages have been rejected, however long the connection has lasted."""

    rejects = 0

    def on_connected(self) -> None:
        self.rejects = 0
        super().on_connected()

    def accept(self, message: Message) -> None:
        super().accept(message)
        self.rejects += message.type == fix.REJECT
        if self.rejects == 3 and self.phase is Phase.ACTIVE:
            self.log_out("Too many Rejects")


@fault("test-req-id-cut", breaks="test-request-answered")
class TestReqIdCut(Engine):
    """Echoes only the first eight characters of a TestReqID."""

    def on_test_request(self, message: Message) -> None:
        self.send(fix.HEARTBEAT, [(Tag.TestReqID, message[Tag.TestReqID][:8])])


@fault("gap-fill-counts-one", breaks="gap-fill-advances")
class GapFillCountsOne(Engine):
    """Outside a recovery, a GapFill moves the number by one, whatever its NewSeqNo."""

    def on_gap_fill(self, message: Message) -> None:
        if self.gap_end or (message.number(Tag.NewSeqNo) or 0) < self.next_in:
            super().on_gap_fill(message)


@fault("backward-gap-fill-ignored", breaks="backward-gap-fill-rejected")
class BackwardGapFillIgnored(Engine):
    """Says nothing of a GapFill that does not move forward."""

    def on_gap_fill(self, message: Message) -> None:
        self.next_in = max(self.next_in, message.number(Tag.NewSeqNo) or 0)


@fault("reset-off-by-one", breaks="reset-sets-number")
class ResetOffByOne(Engine):
    """Counts a SequenceReset-Reset after it has set the number."""

    def on_reset(self, message: Message) -> None:
        super().on_reset(message)
        self.next_in += message.number(Tag.NewSeqNo) == self.next_in


@fault("reset-may-lower", breaks="backward-reset-rejected")
class ResetMayLower(Engine):
    """Follows a SequenceReset backwards, after which old orders can be sent again."""

    def on_reset(self, message: Message) -> None:
        self.next_in = message.number(Tag.NewSeqNo) or 1


@fault("garbage-uses-number", breaks="garbled-ignored")
class GarbageUsesNumber(Engine):
    """Counts a message before it checks the CheckSum."""

    def on_garbled(self, frame: Garbled) -> None:
        super().on_garbled(frame)
        self.next_in += "CheckSum" in frame.reason


@fault("garbage-tally-never-cleared", breaks="garbled-ignored")
class GarbageTallyNeverCleared(Engine):
    """Drops the connection at its third garbled order, however many good ones came between."""

    garbled = 0

    def on_connected(self) -> None:
        self.garbled = 0
        super().on_connected()

    def on_garbled(self, frame: Garbled) -> None:
        super().on_garbled(frame)
        self.garbled += frame.reason.startswith("has CheckSum")
        if self.garbled >= 3:
            self.close()


@fault("second-test-request-ends-session", breaks="valid-traffic-accepted")
class LogsOutAfterAnswering(Engine):
    """Takes a second TestRequest in a row for a sign that the line is bad, answers it and logs out."""

    tested = 0

    def accept(self, message: Message) -> None:
        self.tested = self.tested + 1 if message.type == fix.TEST_REQUEST else 0
        super().accept(message)
        if self.tested == 2:
            self.log_out("Line quality")


@fault("sequence-number-of-32-bits", breaks="bad-number-not-misread")
class SequenceNumberOf32Bits(Engine):
    """Reads MsgSeqNum into 32 bits, and drops the rest."""

    def on_message(self, message: Message) -> None:
        if (number := message.number(Tag.MsgSeqNum) or 0) >> 32:
            fields = [
                (tag, str(number % 2**32) if tag == Tag.MsgSeqNum else text) for tag, text in message.fields
            ]
            message = fix.build(message[Tag.BeginString], fields[2:-1])
        super().on_message(message)


@fault("gives-up-after-three-garbled", breaks="garbled-ignored")
class GivesUpAfterThreeGarbled(Engine):
    """After three garbled frames in a row, it throws away the good message behind them too."""

    garbled = 0

    def on_garbled(self, frame: Garbled) -> None:
        self.garbled += 1

    def on_arrival(self, message: Message) -> None:
        many, self.garbled = self.garbled > 2, 0
        if not (many and self.phase is Phase.ACTIVE):
            super().on_arrival(message)
