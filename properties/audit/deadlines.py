"""The timer rules, for a recording.

That nothing was recorded from a party may be the network's doing. It is the party's own only if its next
message has the next number, so each finding waits for that.
"""

from __future__ import annotations

from venuecheck.adapters.session_tester import TIMER_SLACK
from venuecheck.fix.trace import Closed, Event, Received
from venuecheck.properties.rule import Property, Violation
from venuecheck.properties.session import rules
from venuecheck.properties.session.timers import Timers


class Deadlines(Timers):
    def __init__(self, logout_seconds: float) -> None:
        # Plain messages are passed on only once a second.
        super().__init__(logout_seconds=logout_seconds, slack=TIMER_SLACK + 1)
        self.unconfirmed: tuple[Property, str] | None = None

    def resume(self, link: int, interval: int | None, now: float) -> None:
        """Start afresh on a session that is logged on. With no interval, nothing is judged."""
        self._start(None if interval is None else link)
        self._interval, self._logons, self.unconfirmed = interval, 2, None
        self._heard = self._spoke = now

    def feed(self, position: int, event: Event) -> None:
        interval = self._interval
        super().feed(position, event)
        if self.unconfirmed and (
            isinstance(event, Received) or (isinstance(event, Closed) and event.by_venue)
        ):
            rule, summary = self.unconfirmed
            self.verdict.exercised[rule.id] += 1
            self.verdict.violations.append(Violation(rule, summary, position, timed=True))
            self.resume(event.link, interval if rule is not rules.CLOSES else None, event.time)

    def _report(self, rule: Property, summary: str, position: int, *, timed: bool = True) -> None:
        self.unconfirmed, self._link = (rule, summary), None

    def _on_end(self, now: float, position: int, how: str) -> None:
        """A party may leave at any time, so ending without a TestRequest is no fault."""
        self.verdict.exercised[rules.DROPS_DEAD.id] += self._tested is not None and self._logged_out is None
