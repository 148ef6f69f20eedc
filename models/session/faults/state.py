"""Faults in the engine's inner state, which the goals of the model catch."""

from __future__ import annotations

from collections.abc import Sequence

from venuecheck.fix import message as fix
from venuecheck.fix.message import Field, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault
from venuecheck.models.session.types import Deliver, Ending, Phase


@fault("delivers-while-down", breaks="model.application-down-rejects")
class DeliversWhileDown(Engine):
    """Hands an order to an application that is down, where it is lost."""

    def on_application_message(self, message: Message) -> None:
        self.outputs.append(Deliver(message))


@fault("only-heartbeats-restart-clock", breaks="model.sending-restarts-clock")
class OnlyHeartbeatsRestartClock(Engine):
    """Sends Heartbeats on a fixed beat, whatever else it has sent."""

    def write(self, fields: list[Field]) -> None:
        before = self.last_sent
        super().write(fields)
        if fields[0][1] not in (fix.HEARTBEAT, fix.LOGON):
            self.last_sent = before


@fault("garbage-keeps-session-alive", breaks="model.receiving-restarts-clock")
class GarbageKeepsSessionAlive(Engine):
    """Takes any bytes for a sign of life."""

    def on_garbled(self, frame: Garbled) -> None:
        self.last_received = self.now


@fault("initiator-waits-for-logon", breaks="model.initiator-logs-on-first")
class InitiatorWaitsForLogon(Engine):
    """As an initiator it connects, and waits for the acceptor to speak."""

    def initiate(self) -> None:
        pass


@fault("drops-messages-while-away", breaks="model.queues-until-logged-on")
class DropsMessagesWhileAway(Engine):
    """Throws away what the application sends outside a session."""

    def submit(self, kind: str, body: Sequence[Field]) -> None:
        if self.phase is Phase.ACTIVE:
            super().submit(kind, body)


@fault("new-encryption-unacknowledged", breaks="model.new-encryption-acknowledged")
class NewEncryptionUnacknowledged(Engine):
    """Starts the session under the acceptor's new EncryptMethod, with no third Logon."""

    def on_new_encryption(self, logon: Message) -> None:
        self.start_session(logon, answer=False)


@fault("logon-loop", breaks="model.logon-loop-broken")
class LogonLoop(Engine):
    """Acknowledges changes of encryption without end."""

    def on_new_encryption(self, logon: Message) -> None:
        sent, self.logons_sent = self.logons_sent, 0
        super().on_new_encryption(logon)
        self.logons_sent += sent


@fault("drop-taken-for-logout", breaks="model.disconnect-is-abnormal")
class DropTakenForLogout(Engine):
    """Records every ending as a normal one."""

    def on_disconnected(self) -> None:
        self.ending = Ending.NORMAL
        super().on_disconnected()


@fault("closes-behind-own-logout", breaks="model.logout-awaits-confirmation")
class ClosesBehindOwnLogout(Engine):
    """Does not wait for its Logout to be confirmed, so the peer cannot ask for a resend."""

    def log_out(self, text: str) -> None:
        super().log_out(text)
        self.close()


@fault("answers-after-logout", breaks="model.silent-after-logout")
class AnswersAfterLogout(Engine):
    """Goes on answering TestRequests after its own Logout."""

    def on_message_after_logout(self, message: Message) -> None:
        if message.type == fix.TEST_REQUEST and Tag.TestReqID in message:
            self.on_test_request(message)
        super().on_message_after_logout(message)


@fault("gap-forgotten", breaks="model.gap-starts-recovery")
class GapForgotten(Engine):
    """Asks for a gap without entering recovery, so it asks again for every message behind it."""

    def hold(self, message: Message, number: int) -> None:
        pass
