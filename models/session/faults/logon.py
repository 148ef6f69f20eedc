"""Faults in opening and ending a session."""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault
from venuecheck.models.session.types import Phase


@fault("logon-refused-after-drop", breaks="logon-answered", also=("logon-refusal-explained",))
class LogonRefusedAfterDrop(Engine):
    """After a connection is lost without a Logout, it insists on a reset."""

    dropped = False

    def on_disconnected(self) -> None:
        self.dropped = self.phase is Phase.ACTIVE or (self.dropped and self.phase is Phase.AWAITING_LOGON)
        super().on_disconnected()

    def on_logon(self, logon: Message, *, answer: bool) -> None:
        if self.dropped and not logon.flag(Tag.ResetSeqNumFlag):
            self.close()
        else:
            super().on_logon(logon, answer=answer)


@fault("heartbeat-before-logon", breaks="logon-comes-first")
class HeartbeatBeforeLogon(Engine):
    """On a reconnect, a Heartbeat left over from the last connection goes out before the Logon."""

    def send_logon(self, *, reset: bool, next_expected: bool) -> None:
        if self.next_out > 1:
            self.send(fix.HEARTBEAT)
        super().send_logon(reset=reset, next_expected=next_expected)


@fault("own-heartbeat-interval", breaks="logon-echoes-heartbeat")
class OwnHeartbeatInterval(Engine):
    """Answers with its configured HeartBtInt, whatever was asked for."""

    def send_logon(self, *, reset: bool, next_expected: bool) -> None:
        self.heartbeat = 45
        super().send_logon(reset=reset, next_expected=next_expected)


@fault("logon-number-adopted", breaks="logon-gap-requests-resend")
class LogonNumberAdopted(Engine):
    """Takes a Logon's number as the truth, and never asks for what came before it."""

    def on_logon_gap(self, logon: Message, number: int) -> None:
        self.next_in = number + 1


@fault("reset-flag-not-echoed", breaks="logon-resets-numbers")
class ResetFlagNotEchoed(Engine):
    """Resets its numbers, and leaves ResetSeqNumFlag out of its answer."""

    def send_logon(self, *, reset: bool, next_expected: bool) -> None:
        super().send_logon(reset=False, next_expected=next_expected)


@fault("low-logon-rewinds", breaks="logon-too-low-refused", also=("refused-logon-resets-nothing",))
class LowLogonRewinds(Engine):
    """Goes back to the number of a Logon that is too low."""

    def on_logon(self, logon: Message, *, answer: bool) -> None:
        self.next_in = min(self.next_in, logon.number(Tag.MsgSeqNum) or 1)
        super().on_logon(logon, answer=answer)


@fault("logon-time-unchecked", breaks="invalid-logon-refused")
class LogonTimeUnchecked(Engine):
    """Accepts a Logon with any SendingTime, so a recorded one can be replayed."""

    def is_untimely(self, message: Message) -> bool:
        return message.type != fix.LOGON and super().is_untimely(message)


@fault("logon-refused-in-silence", breaks="logon-refusal-explained")
class LogonRefusedInSilence(Engine):
    """Drops a known party whose Logon is wrong, without saying why."""

    def refuse_logon(self, text: str) -> None:
        self.close()


@fault("waits-for-logon-forever", breaks="no-session-without-logon")
class WaitsForLogonForever(Engine):
    """Skips whatever comes before a Logon, and stays connected."""

    def on_first_message(self, message: Message) -> None:
        if message.type == fix.LOGON:
            super().on_first_message(message)


@fault("session-found-by-port", breaks="unknown-identity-refused")
class SessionFoundByPort(Engine):
    """Gives its session to whoever connects, whatever the SenderCompID."""

    def serves(self, sender: str | None) -> bool:
        return True

    def is_addressed_to_us(self, message: Message) -> bool:
        return True


@fault("stranger-gets-logout", breaks="intruder-gets-silence")
class StrangerGetsLogout(Engine):
    """Tells an unknown party that it is unknown, which helps to guess CompIDs."""

    def serves(self, sender: str | None) -> bool:
        return True

    def on_stranger(self, logon: Message) -> None:
        self.write([*self.header(fix.LOGOUT, 1), (Tag.Text, "Unknown session")])
        self.close()


@fault("second-logon-takes-over", breaks="second-connection-refused")
class SecondLogonTakesOver(Engine):
    """A new connection pushes out the live one."""

    def admits_second_connection(self) -> bool:
        return True


@fault("encryption-ignored", breaks="unknown-encryption-refused")
class EncryptionIgnored(Engine):
    """Agrees to any EncryptMethod, and goes on in clear text."""

    def on_unknown_encryption(self, logon: Message) -> None:
        self.start_session(logon, answer=not self.agreement.initiator)


@fault("next-expected-not-resent", breaks="next-expected-honoured")
class NextExpectedNotResent(Engine):
    """States tag 789 itself, and does not resend what the peer's says is missing."""

    def resend_unasked(self, begin: int) -> None:
        pass


@fault("numbers-lost-on-disconnect", breaks="numbers-survive-reconnect")
class NumbersLostOnDisconnect(Engine):
    """Its outbound number starts again at 1 on each connection."""

    def on_connected(self) -> None:
        self.next_out, self.store = 1, None
        super().on_connected()


@fault("logout-unanswered", breaks="logout-answered")
class LogoutUnanswered(Engine):
    """Hangs up on a Logout without confirming it."""

    def on_logout(self, message: Message) -> None:
        self.close()


@fault("early-logout-confirmed", breaks="logout-gap-requests-resend")
class EarlyLogoutConfirmed(Engine):
    """Confirms a Logout at once, although messages before it are missing."""

    def on_too_high(self, message: Message, number: int) -> None:
        if message.type == fix.LOGOUT:
            self.on_logout(message)
        else:
            super().on_too_high(message, number)


@fault("early-logout-counted", breaks="ending-keeps-number")
class EarlyLogoutCounted(EarlyLogoutConfirmed):
    """Counts a Logout that is numbered too high, so the first missing message is never asked for."""

    def on_too_high(self, message: Message, number: int) -> None:
        if message.type == fix.LOGOUT:
            self.request_resend()
            self.next_in += 1
        super().on_too_high(message, number)


@fault("initiator-ignores-logon-gap", breaks="logon-gap-requests-resend", venue="reference:initiator")
class InitiatorIgnoresLogonGap(LogonNumberAdopted):
    """As an initiator without tag 789, it adopts the number of the acceptor's Logon."""

    def initiate(self) -> None:
        self.send_logon(reset=False, next_expected=False)


@fault("password-not-checked", breaks="wrong-credentials-refused", venue="reference:password")
class PasswordNotChecked(Engine):
    """Compares a Password only if the Logon has one."""

    def logon_problem(self, logon: Message) -> str | None:
        given = [field for field in self.agreement.credentials.items() if field[0] not in logon]
        return super().logon_problem(fix.build(logon[Tag.BeginString], [*logon.fields[2:-1], *given]))


@fault("reset-before-logon-is-checked", breaks="refused-logon-resets-nothing")
class ResetBeforeLogonIsChecked(Engine):
    """Acts on ResetSeqNumFlag first, and looks at the rest of the Logon afterwards."""

    def on_logon(self, logon: Message, *, answer: bool) -> None:
        if logon.flag(Tag.ResetSeqNumFlag):
            self.reset_numbers()
        super().on_logon(logon, answer=answer)


@fault("sequence-reset-before-logon", breaks="no-session-without-logon")
class SequenceResetBeforeLogon(Engine):
    """Follows a SequenceReset that is the first message of a connection, and only then disconnects."""

    def on_first_message(self, message: Message) -> None:
        if message.type == fix.SEQUENCE_RESET:
            self.next_in = max(self.next_in, message.number(Tag.NewSeqNo) or 0)
        super().on_first_message(message)
