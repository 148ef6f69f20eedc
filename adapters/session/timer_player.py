"""Plays the steps that let a venue's timers run. They are the only ones that sleep."""

from __future__ import annotations

import time
from collections.abc import Callable

from venuecheck.adapters.session.player import SessionPlayer
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Note
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.steps import Step

TIMER_SLACK = 2.0  # seconds: engines check their timers once a second, and machines get busy


class TimerPlayer(SessionPlayer):
    def _act(self, step: Step) -> None:
        match step:
            case steps.Wait(manner=manner):
                self._wait(manner)
            case steps.Linger(after=after):
                self._linger(after)
            case _:
                super()._act(step)

    def _pause(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        began = self.wire.now()
        self.wire.wait(lambda: until() or not self.peer.connected or self.oracle.derailed, seconds)
        self.wire.record(Note(self.wire.now(), f"we waited {self.wire.now() - began:.1f} s"))

    def _wait(self, manner: str) -> None:
        peer = self.peer
        interval = (peer.their_logon and peer.their_logon.number(Tag.HeartBtInt)) or 0
        if 4 * interval + 2 * TIMER_SLACK > self.settings.limits.longest_wait_seconds:
            return
        self._prove_alive()
        asked: list[Message] = []
        peer.listeners.append(lambda m: asked.append(m) if m.type == fix.TEST_REQUEST else None)
        if not interval:
            self._pause(TIMER_SLACK + 0.2)
        elif manner == "talking":
            end = time.monotonic() + interval + TIMER_SLACK + 0.2
            while time.monotonic() < end and peer.logged_on:
                peer.send(fix.HEARTBEAT)
                self.wire.wait(lambda: not peer.logged_on, interval / 2)
        else:
            peer.answers_test_requests = False
            self._pause(2 * interval + TIMER_SLACK + 0.2, lambda: asked or not peer.logged_on)
            if asked and manner == "silent":
                self._pause(2 * interval + TIMER_SLACK + 0.2, lambda: not peer.logged_on)
            elif asked and peer.logged_on:
                peer.send(fix.HEARTBEAT)
                peer.send(fix.HEARTBEAT, [(Tag.TestReqID, asked[0].get(Tag.TestReqID) or "TEST")])
            peer.answers_test_requests = True

    def _linger(self, after: str) -> None:
        peer, seconds = self.peer, self.settings.limits.logout_seconds + TIMER_SLACK + 0.2
        if seconds > self.settings.limits.longest_wait_seconds:
            return
        self._prove_alive()
        peer.answers_logouts = False
        self._send_numbered(steps.Logout() if after == "our-logout" else steps.Heartbeat(skip=-1))
        self._settle()
        self._pause(seconds)
