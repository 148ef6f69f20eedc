"""The receiving half of the session engine: checks each message, and keeps them in order across gaps."""

from __future__ import annotations

from abc import ABC, abstractmethod

from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.reject_reasons import BusinessReason, Reason
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.validation import Defect, validate
from venuecheck.models.session.sender import Sender
from venuecheck.models.session.types import Agreement, Deliver


class Receiver(Sender, ABC):
    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        self.next_in = 1
        self.early: dict[int, Message] = {}  # it is never changed in place, since engine states share it
        self.gap_end = 0  # the highest number seen while a ResendRequest is open
        self.application_up = True

    @abstractmethod
    def log_out(self, text: str) -> None: ...

    @abstractmethod
    def on_logout(self, message: Message) -> None: ...

    @property
    def recovering(self) -> bool:
        return self.gap_end >= self.next_in

    def on_message(self, message: Message) -> None:
        number = message.number(Tag.MsgSeqNum)
        if message[Tag.BeginString] != self.agreement.version.begin_string:
            self.on_wrong_version(message)
        elif number is None:
            self.log_out("MsgSeqNum is missing")
        elif tag := self.wrong_comp_id(message):
            self.refuse(message, Reason.CompIDProblem, tag, "CompID problem")
        elif self.is_untimely(message):
            text = "SendingTime is out of range"
            self.refuse(message, Reason.SendingTimeAccuracyProblem, Tag.SendingTime, text)
        elif message.type == fix.SEQUENCE_RESET and not message.flag(Tag.GapFillFlag):
            self.on_reset(message)
        elif number > self.next_in:
            self.on_too_high(message, number)
        elif number < self.next_in:
            self.on_too_low(message, number)
        else:
            self.accept(message)
        self.drain()

    def on_wrong_version(self, message: Message) -> None:
        self.log_out("Wrong BeginString")

    def wrong_comp_id(self, message: Message) -> int | None:
        """No third party is agreed on, so any OnBehalfOfCompID or DeliverToCompID is wrong too."""
        agreed = {
            Tag.SenderCompID: self.agreement.peer_id,
            Tag.TargetCompID: self.agreement.own_id,
            Tag.OnBehalfOfCompID: None,
            Tag.DeliverToCompID: None,
        }
        return next((tag for tag, value in agreed.items() if (message.get(tag) or value) != value), None)

    def is_untimely(self, message: Message) -> bool:
        sent = parse_timestamp(message.get(Tag.SendingTime))
        return sent is not None and abs(sent - self.now) > self.agreement.clock_skew

    def refuse(self, message: Message, reason: int, tag: int, text: str) -> None:
        self.reject(message, reason, tag, text)
        self.next_in += message.number(Tag.MsgSeqNum) == self.next_in
        self.log_out(text)

    def on_too_high(self, message: Message, number: int) -> None:
        if message.type == fix.RESEND_REQUEST:
            self.on_early_resend_request(message)
        elif not self.recovering:
            self.request_resend()
        self.hold(message, number)

    def on_early_resend_request(self, message: Message) -> None:
        """It is served at once, since two parties with a gap each would otherwise wait for each other."""
        if not self.defects(message):
            self.on_resend_request(message)
        self.request_resend()

    def hold(self, message: Message, number: int) -> None:
        self.early = {**self.early, number: message}
        self.gap_end = max(self.gap_end, number)

    def request_resend(self) -> None:
        end = self.agreement.version.open_end
        self.send(fix.RESEND_REQUEST, [(Tag.BeginSeqNo, str(self.next_in)), (Tag.EndSeqNo, str(end))])

    def on_too_low(self, message: Message, number: int) -> None:
        if not message.flag(Tag.PossDupFlag):
            self.log_out(f"MsgSeqNum too low, expecting {self.next_in} but received {number}")

    def drain(self) -> None:
        while message := self.early.get(self.next_in):
            self.early = {number: held for number, held in self.early.items() if number > self.next_in}
            if message.type in (fix.LOGON, fix.RESEND_REQUEST):  # these were acted on when they came
                self.next_in += 1
            else:
                self.accept(message)
        if self.early and not self.recovering:
            self.early = {}

    def defects(self, message: Message) -> list[Defect]:
        return validate(message, self.agreement.dictionary)

    def accept(self, message: Message) -> None:
        """Act on a message that has the expected number."""
        self.next_in += 1
        if defects := self.defects(message):
            self.on_invalid(message, defects[0])
        elif problem := self.poss_dup_problem(message):
            text = "OrigSendingTime is missing or later than SendingTime"
            self.reject(message, problem, Tag.OrigSendingTime, text)
        elif message.type == fix.TEST_REQUEST:
            self.on_test_request(message)
        elif message.type == fix.RESEND_REQUEST:
            self.on_resend_request(message)
        elif message.type == fix.SEQUENCE_RESET:
            self.on_gap_fill(message)
        elif message.type == fix.LOGOUT:
            self.on_logout(message)
        elif message.type == fix.LOGON:
            self.log_out("Already logged on")
        elif message.type not in fix.SESSION_TYPES:
            self.on_application_message(message)

    def on_invalid(self, message: Message, defect: Defect) -> None:
        self.reject(message, defect.reasons[0], defect.tags[0] if defect.tags else None, defect.text)

    def poss_dup_problem(self, message: Message) -> int | None:
        if not message.flag(Tag.PossDupFlag) or message.type == fix.SEQUENCE_RESET:
            return None
        original = parse_timestamp(message.get(Tag.OrigSendingTime))
        if original is None:
            return Reason.RequiredTagMissing
        sent = parse_timestamp(message.get(Tag.SendingTime)) or 0
        return Reason.SendingTimeAccuracyProblem if original > sent else None

    def on_test_request(self, message: Message) -> None:
        self.send(fix.HEARTBEAT, [(Tag.TestReqID, message[Tag.TestReqID])])

    def on_resend_request(self, message: Message) -> None:
        begin, end = message.number(Tag.BeginSeqNo) or 0, message.number(Tag.EndSeqNo) or 0
        last = self.next_out - 1
        if begin >= 1:
            self.resend(begin, last if end in (0, self.agreement.version.open_end) else min(end, last))

    def on_gap_fill(self, message: Message) -> None:
        self.move_to_new_number(message, "NewSeqNo must be above MsgSeqNum")

    def on_reset(self, message: Message) -> None:
        self.move_to_new_number(message, "NewSeqNo may not lower the sequence number")

    def move_to_new_number(self, message: Message, objection: str) -> None:
        new_number = message.number(Tag.NewSeqNo) or 0
        if new_number >= self.next_in:
            self.next_in = new_number
        else:
            self.reject(message, Reason.ValueIsIncorrect, Tag.NewSeqNo, objection)

    def on_application_message(self, message: Message) -> None:
        if self.application_up:
            self.outputs.append(Deliver(message))
        else:
            self.business_reject(message, BusinessReason.ApplicationNotAvailable, "Application not available")
