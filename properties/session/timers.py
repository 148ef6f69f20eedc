"""The rules about time. Each deadline is generous: a late venue is a finding only when it is plainly late."""

from __future__ import annotations

from venuecheck.adapters.session.timer_player import TIMER_SLACK
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Closed, Connected, Event, Received, Sent
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.session import rules


class Timers:
    """Follows one connection at a time."""

    def __init__(self, *, logout_seconds: float) -> None:
        self.verdict = Verdict()
        self._logout_seconds = logout_seconds
        self._slack = TIMER_SLACK  # added to every deadline
        self._start(None)

    def _start(self, link: int | None) -> None:
        self._link = link
        self._interval: int | None = None
        self._logons = 0
        self._heard = self._spoke = 0.0  # when the venue last received, and last sent
        self._tested: float | None = None  # when it sent the TestRequest that is still open
        self._logged_out: float | None = None

    def feed(self, position: int, event: Event) -> None:
        if isinstance(event, Connected) and self._link is None:
            self._start(event.link)
        if self._link is None or getattr(event, "link", self._link) != self._link:
            return
        if late := self._overdue(event.time):
            self._report(*late, position)
        elif isinstance(event, Sent | Received) and isinstance(event.frame, Message):
            if event.frame.type == fix.LOGON:
                self._logons += 1
                self._interval = event.frame.number(Tag.HeartBtInt)
            if isinstance(event, Received):
                self._on_received(event.frame, event.time, position)
            else:
                self._heard, self._tested = event.time, None
        elif isinstance(event, Closed):
            if event.by_venue:
                self._on_end(event.time, position, "a disconnect")
                self.verdict.exercised[rules.CLOSES.id] += self._logged_out is not None and self._logons >= 2
            self._link = None

    def _overdue(self, now: float) -> tuple[Property, str] | None:
        if self._logged_out is not None:
            waited = now - self._logged_out
            if waited > self._logout_seconds + self._slack:
                return rules.CLOSES, f"expected a disconnect after its Logout, got none in {waited:.1f} s"
        elif self._logons >= 2 and self._interval:
            # The standard's "reasonable transmission time" is up to one more interval.
            allowed = 2 * self._interval + self._slack
            if self._tested is not None:
                if (waited := now - self._tested) > allowed:
                    return rules.DROPS_DEAD, f"expected the session to end, got no end in {waited:.1f} s"
            elif (waited := now - self._heard) > allowed:
                return rules.TESTS_SILENCE, f"expected a TestRequest, got none in {waited:.1f} s"
            elif (waited := now - self._spoke) > self._interval + self._slack:
                summary = f"expected a Heartbeat every {self._interval} s, got nothing in {waited:.1f} s"
                return rules.HEARTBEATS, summary
        elif self._logons >= 2 and self._interval == 0 and now - self._spoke > self._slack:
            self.verdict.exercised[rules.ZERO_HEARTBEAT.id] += 1
        return None

    def _on_received(self, message: Message, now: float, position: int) -> None:
        if message.type == fix.HEARTBEAT and Tag.TestReqID not in message:
            if self._interval == 0:
                self._report(rules.ZERO_HEARTBEAT, "expected no Heartbeat, got one", position, timed=False)
            else:
                self.verdict.exercised[rules.HEARTBEATS.id] += 1
        elif message.type == fix.TEST_REQUEST and self._tested is None:
            self._tested = now
            self.verdict.exercised[rules.TESTS_SILENCE.id] += 1
        elif message.type == fix.LOGOUT and self._logged_out is None:
            self._on_end(now, position, "a Logout")
            self._logged_out = now
        self._spoke = now

    def _on_end(self, now: float, position: int, how: str) -> None:
        if self._logged_out is not None or self._logons < 2 or not self._interval:
            return
        if self._tested is not None:
            self.verdict.exercised[rules.DROPS_DEAD.id] += 1
        elif now - self._heard > self._interval:
            self._report(rules.TESTS_SILENCE, f"expected a TestRequest first, got {how}", position)

    def _report(self, rule: Property, summary: str, position: int, *, timed: bool = True) -> None:
        self.verdict.exercised[rule.id] += 1
        self.verdict.violations.append(Violation(rule, summary, position, timed=timed))
        self._link = None
