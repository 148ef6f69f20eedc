"""The reference session engine, as acceptor or initiator.

`step` is a pure function: given an input and the time, it returns the next engine and what to do, and leaves
this one as it was. It works on a shallow copy, so every attribute is immutable or is replaced whole. Each
decision has a method of its own, which lets a fault be a subclass of a few lines.
"""

from __future__ import annotations

from typing import Self

from venuecheck.fix import message as fix
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.reject_reasons import BusinessReason, Reason
from venuecheck.fix.tags import Tag
from venuecheck.models.session import types
from venuecheck.models.session.receiver import Receiver
from venuecheck.models.session.types import Agreement, Close, Ending, Phase

TRANSMISSION_ALLOWANCE = 1.2  # times HeartBtInt
LOGON_SECONDS = 10


class Engine(Receiver):
    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        self.heartbeat = agreement.heartbeat
        self.encrypt_method = agreement.encrypt_methods[0]
        self.logons_sent = 0
        self.last_received = 0.0
        self.test_request_sent: float | None = None
        self.waiting_since = 0.0  # for a Logon, a Logout or the close
        self.ending: Ending | None = None  # of the last session

    def step(self, event: types.Input, now: float) -> tuple[Self, list[types.Output]]:
        engine = object.__new__(type(self))
        engine.__dict__.update(self.__dict__, now=now, outputs=[])
        engine.handle(event)
        return engine, engine.outputs

    def handle(self, event: types.Input) -> None:
        match event:
            case types.Arrived(frame):
                if isinstance(frame, Garbled):
                    self.on_garbled(frame)
                else:
                    self.on_arrival(frame)
            case types.Submitted(kind, body):
                self.submit(kind, body)
            case types.Tick():
                self.on_tick()
            case types.Connected():
                self.on_connected()
            case types.Disconnected():
                self.on_disconnected()
            case types.Unsupported(message):
                self.on_unsupported(message)
            case types.ApplicationIs(up):
                self.application_up = up
            case types.Stop() if self.phase is Phase.ACTIVE:
                self.log_out("End of session")

    def on_garbled(self, frame: Garbled) -> None:
        pass

    def on_unsupported(self, message: Message) -> None:
        if message.type != fix.BUSINESS_REJECT:
            self.business_reject(message, BusinessReason.UnsupportedMessageType, "Unsupported message type")

    def on_arrival(self, message: Message) -> None:
        self.heard(message)
        if self.phase is Phase.AWAITING_LOGON:
            self.on_first_message(message)
        elif self.phase is Phase.ACTIVE:
            if message.type == fix.LOGON and message.flag(Tag.ResetSeqNumFlag):
                self.on_logon(message, answer=True)
            else:
                self.on_message(message)
        elif self.phase is not Phase.DISCONNECTED:
            self.on_message_after_logout(message)

    def heard(self, message: Message) -> None:
        self.last_received = self.now
        self.test_request_sent = None

    # Logon

    def on_connected(self) -> None:
        self.phase, self.waiting_since = Phase.AWAITING_LOGON, self.now
        self.logons_sent, self.ending = 0, None
        if not self.agreement.persistent_numbers:
            self.reset_numbers()
        if self.agreement.initiator:
            self.initiate()

    def initiate(self) -> None:
        self.send_logon(reset=False, next_expected=self.agreement.version.has_next_expected)

    def serves(self, sender: str | None) -> bool:
        """Whether a connection whose first message is from this party belongs to this session."""
        return sender == self.agreement.peer_id

    def admits_second_connection(self) -> bool:
        return self.phase is Phase.DISCONNECTED

    def is_addressed_to_us(self, message: Message) -> bool:
        agreement = self.agreement
        stated = message[Tag.BeginString], message.get(Tag.SenderCompID), message.get(Tag.TargetCompID)
        return stated == (agreement.version.begin_string, agreement.peer_id, agreement.own_id)

    def on_first_message(self, message: Message) -> None:
        if message.type != fix.LOGON:
            self.close()
        elif self.is_addressed_to_us(message):
            self.on_logon(message, answer=not self.agreement.initiator)
        else:
            self.on_stranger(message)

    def on_stranger(self, logon: Message) -> None:
        if self.agreement.initiator:
            self.refuse_logon("Wrong CompID or BeginString")
        else:
            self.close()

    def logon_problem(self, logon: Message) -> str | None:
        agreement = self.agreement
        lowest, highest = agreement.heartbeat_bounds
        heartbeat, reset = logon.number(Tag.HeartBtInt), logon.flag(Tag.ResetSeqNumFlag)
        if defects := self.defects(logon):
            return defects[0].text
        if self.is_untimely(logon):
            return "SendingTime is out of range"
        if any(logon.get(tag) != value for tag, value in agreement.credentials.items()):
            return "Wrong credentials"
        if heartbeat is None or heartbeat < lowest or (highest is not None and heartbeat > highest):
            return "HeartBtInt is out of bounds"
        if reset and not agreement.resets:
            return "ResetSeqNumFlag is not allowed"
        if not reset and (logon.number(Tag.NextExpectedMsgSeqNum) or 0) > self.next_out:
            return f"NextExpectedMsgSeqNum is too high: the next is {self.next_out}"
        expected = 1 if reset else self.next_in
        if (logon.number(Tag.MsgSeqNum) or 0) < expected:
            return f"MsgSeqNum too low, expecting {expected} but received {logon.get(Tag.MsgSeqNum)}"
        return None

    def on_logon(self, logon: Message, *, answer: bool) -> None:
        if problem := self.logon_problem(logon):
            self.refuse_logon(problem)
        elif logon.get(Tag.EncryptMethod) not in self.agreement.encrypt_methods:
            self.on_unknown_encryption(logon)
        elif not answer and logon.get(Tag.EncryptMethod) != self.encrypt_method:
            self.on_new_encryption(logon)
        else:
            self.start_session(logon, answer=answer)

    def on_unknown_encryption(self, logon: Message) -> None:
        self.reject(logon, Reason.DecryptionProblem, Tag.EncryptMethod, "Decryption problem")
        self.refuse_logon("Unsupported EncryptMethod")

    def on_new_encryption(self, logon: Message) -> None:
        """Acknowledge with a third Logon, a bounded number of times."""
        if self.logons_sent >= self.agreement.max_logons:
            self.refuse_logon("Too many changes of encryption")
            return
        self.encrypt_method = logon[Tag.EncryptMethod]
        self.next_in += logon.number(Tag.MsgSeqNum) == self.next_in
        self.send_logon(reset=False, next_expected=False)

    def start_session(self, logon: Message, *, answer: bool) -> None:
        if reset := logon.flag(Tag.ResetSeqNumFlag):
            self.reset_numbers()
        number = logon.number(Tag.MsgSeqNum) or 0
        gap = number > self.next_in
        self.next_in += not gap
        self.phase = Phase.ACTIVE
        self.heartbeat, self.encrypt_method = logon.number(Tag.HeartBtInt) or 0, logon[Tag.EncryptMethod]
        last_sent = self.next_out - 1
        if answer:
            self.send_logon(reset=reset, next_expected=Tag.NextExpectedMsgSeqNum in logon)
        if (wanted := logon.number(Tag.NextExpectedMsgSeqNum)) and wanted <= last_sent:
            self.resend_unasked(wanted)
        if gap:
            self.on_logon_gap(logon, number)

    def resend_unasked(self, begin: int) -> None:
        self.resend(begin, self.next_out - 1)

    def on_logon_gap(self, logon: Message, number: int) -> None:
        if Tag.NextExpectedMsgSeqNum not in logon:  # with it, the peer resends unasked
            self.request_resend()
        self.hold(logon, number)

    def reset_numbers(self) -> None:
        self.next_in = self.next_out = 1
        self.store, self.early, self.gap_end = None, {}, 0

    def send_logon(self, *, reset: bool, next_expected: bool) -> None:
        body = [(Tag.EncryptMethod, self.encrypt_method), (Tag.HeartBtInt, str(self.heartbeat))]
        body += [(Tag.ResetSeqNumFlag, "Y")] if reset else []
        body += [(Tag.NextExpectedMsgSeqNum, str(self.next_in))] if next_expected else []
        if appl_ver_id := self.agreement.version.appl_ver_id:
            body.append((Tag.DefaultApplVerID, appl_ver_id))
        self.logons_sent += 1
        self.send(fix.LOGON, body)

    def refuse_logon(self, text: str) -> None:
        self.send(fix.LOGOUT, [(Tag.Text, fix.printable(text))])
        self.close()

    # Logout

    def log_out(self, text: str) -> None:
        self.send(fix.LOGOUT, [(Tag.Text, text)])
        self.phase, self.waiting_since, self.early = Phase.LOGOUT_SENT, self.now, {}

    def on_logout(self, message: Message) -> None:
        self.send(fix.LOGOUT)
        self.phase, self.waiting_since, self.early = Phase.LOGOUT_ANSWERED, self.now, {}
        self.ending = Ending.NORMAL

    def on_message_after_logout(self, message: Message) -> None:
        """Other messages keep their numbers unused, so the next session asks for them."""
        if message.type == fix.RESEND_REQUEST and not self.defects(message):
            self.on_resend_request(message)
        elif message.type == fix.LOGOUT and self.phase is Phase.LOGOUT_SENT:
            self.next_in += message.number(Tag.MsgSeqNum) == self.next_in
            self.ending = Ending.NORMAL
            self.close()

    def close(self) -> None:
        self.outputs.append(Close())
        self.on_disconnected()

    def on_disconnected(self) -> None:
        self.phase, self.early, self.gap_end = Phase.DISCONNECTED, {}, 0
        self.ending = self.ending or Ending.ABNORMAL

    # Timers

    def on_tick(self) -> None:
        if self.phase is Phase.ACTIVE:
            if self.heartbeat:
                self.watch_peer()
                self.keep_alive()
        elif self.phase is not Phase.DISCONNECTED and self.now - self.waiting_since >= self.wait_limit():
            self.close()

    def wait_limit(self) -> float:
        return LOGON_SECONDS if self.phase is Phase.AWAITING_LOGON else self.agreement.logout_seconds

    def watch_peer(self) -> None:
        allowed = self.heartbeat * TRANSMISSION_ALLOWANCE
        if self.test_request_sent is not None:
            if self.now - self.test_request_sent >= allowed:
                self.on_peer_lost()
        elif self.now - self.last_received >= allowed:
            self.send_test_request()

    def send_test_request(self) -> None:
        self.test_request_sent = self.now
        self.send(fix.TEST_REQUEST, [(Tag.TestReqID, f"ALIVE-{self.next_out}")])

    def on_peer_lost(self) -> None:
        self.send(fix.LOGOUT, [(Tag.Text, "No answer to the TestRequest")])
        self.close()

    def keep_alive(self) -> None:
        if self.phase is Phase.ACTIVE and self.now - self.last_sent >= self.heartbeat:
            self.send(fix.HEARTBEAT)
