"""Faults in keeping time."""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault
from venuecheck.models.session.types import Phase


@fault("receiving-delays-heartbeat", breaks="heartbeat-when-idle")
class ReceivingDelaysHeartbeat(Engine):
    """Has one timer for both directions, so it says nothing to a peer that talks."""

    def heard(self, message: Message) -> None:
        super().heard(message)
        self.last_sent = self.now


@fault("never-tests-peer", breaks="test-request-when-silent")
class NeverTestsPeer(Engine):
    """Never notices that the peer has gone quiet."""

    def watch_peer(self) -> None:
        pass


@fault("keeps-dead-peer", breaks="dead-peer-dropped")
class KeepsDeadPeer(Engine):
    """Sends a TestRequest, and does nothing when no answer comes."""

    def on_peer_lost(self) -> None:
        pass


@fault("echo-must-come-next", breaks="live-peer-kept")
class EchoMustComeNext(Engine):
    """Logs out if the first message after its TestRequest is not the answer."""

    def on_arrival(self, message: Message) -> None:
        unanswered = (
            self.phase is Phase.ACTIVE and self.test_request_sent is not None and Tag.TestReqID not in message
        )
        super().on_arrival(message)
        if unanswered and self.phase is Phase.ACTIVE:
            self.log_out("Wrong TestReqID")


@fault("zero-interval-means-one", breaks="no-heartbeats-at-zero")
class ZeroIntervalMeansOne(Engine):
    """With HeartBtInt 0 it sends a Heartbeat each second."""

    def on_tick(self) -> None:
        if self.phase is Phase.ACTIVE and not self.heartbeat and self.now - self.last_sent >= 1:
            self.send(fix.HEARTBEAT)
        super().on_tick()


@fault("lingers-after-logout", breaks="closes-after-logout")
class LingersAfterLogout(Engine):
    """Waits without limit for the peer to close."""

    def wait_limit(self) -> float:
        return super().wait_limit() if self.phase is Phase.AWAITING_LOGON else float("inf")
