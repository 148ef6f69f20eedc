"""The timer rules, for a recording.

If nothing was recorded from a party for a while, the network may be the cause. The party was really silent
only if its next message has the next number, so a finding is held back until that message comes. A finding
that a party heard nothing is likewise held back until the peer's next message, or the end.
"""

from __future__ import annotations

from venuecheck.adapters.session.timer_player import TIMER_SLACK
from venuecheck.fix.trace import Closed, Event, Received, Sent
from venuecheck.properties.rule import Property, Violation
from venuecheck.properties.session import rules
from venuecheck.properties.session.timers import Timers

_LATE = 0.2  # of HeartBtInt: the usual allowance for transmission
_ABOUT_THE_PEER = (rules.TESTS_SILENCE, rules.DROPS_DEAD)


class Deadlines(Timers):
    def __init__(self, logout_seconds: float) -> None:
        super().__init__(logout_seconds=logout_seconds)
        self.period = 0.0  # plain messages are passed on only this often
        self.unconfirmed: tuple[Property, str] | None = None
        self._shown_at: int | None = None
        self._peer_recorded = self._afresh = False

    def resume(self, link: int, interval: int | None) -> None:
        """Start afresh at the next event of a live session. With no interval, nothing is judged."""
        self._start(None if interval is None else link)
        self._interval, self._logons, self.unconfirmed = interval, 2, None
        self._shown_at, self._afresh = None, True

    def feed(self, position: int, event: Event) -> None:
        interval = self._interval
        if self._afresh:
            self._heard, self._spoke, self._afresh = event.time, event.time, False
        self.period = min(1.0, (interval or 30) / 30)
        self._slack = max(TIMER_SLACK, _LATE * (interval or 0)) + self.period * bool(interval)
        super().feed(position, event)
        self._peer_recorded |= isinstance(event, Sent)
        if not self.unconfirmed or not isinstance(event, Sent | Received | Closed):
            return
        if isinstance(event, Received) or (isinstance(event, Closed) and event.by_venue):
            self._shown_at = self._shown_at or position
        rule = self.unconfirmed[0]
        if self._shown_at and not (rule in _ABOUT_THE_PEER and isinstance(event, Received)):
            self.conclude()
            self.resume(event.link, interval if rule is not rules.CLOSES else None)

    def conclude(self) -> None:
        if self.unconfirmed and self._shown_at:
            rule, summary = self.unconfirmed
            if self._peer_recorded or rule not in _ABOUT_THE_PEER:
                self.verdict.exercised[rule.id] += 1
                self.verdict.violations.append(Violation(rule, summary, self._shown_at, timed=True))
        self.unconfirmed = self._shown_at = None

    def _report(self, rule: Property, summary: str, position: int, *, timed: bool = True) -> None:
        self.unconfirmed, self._link = (rule, summary), None

    def _on_end(self, now: float, position: int, how: str) -> None:
        """A party may leave at any time, so ending without a TestRequest is no fault."""
        self.verdict.exercised[rules.DROPS_DEAD.id] += self._tested is not None and self._logged_out is None
