"""How long to go on offering a Logon to a venue that may still hold our last connection.

A venue learns of our close late if a gateway stands before it, or if it is busy. Until then it rightly turns
the next Logon away: it closes the connection, sends a Logout, or does not answer.
"""

from __future__ import annotations

import statistics
import time
from collections import deque

_LATE = 0.25  # seconds; a busy machine alone explains less
_LONGEST_PAUSE = 0.25


class CloseDelays:
    """How long the venue went on turning Logons away after our recent closes."""

    def __init__(self) -> None:
        self.ever_refused = self.ever_late = False
        self._recent: deque[float] = deque(maxlen=9)

    def note(self, seconds: float) -> None:
        self._recent.append(seconds)
        self.ever_refused |= seconds > 0
        self.ever_late |= seconds > _LATE

    @property
    def usual(self) -> float:
        """0 unless it is late at least half of the time."""
        median = statistics.median_high(self._recent or [0.0])
        return median + _LONGEST_PAUSE if median > _LATE else 0.0


class Retries:
    """The attempts at one Logon. The last begins after `seconds`, so it meets a venue that was that late."""

    def __init__(self, delays: CloseDelays, seconds: float) -> None:
        self.is_last = False
        self._delays = delays
        self._seconds = seconds
        self._began = time.monotonic()
        self._refused = 0.0  # the time from the first attempt to the end of the last that failed
        self._pause = 0.002

    def pause(self, *, to_the_end: bool = False) -> None:
        """Call after each refusal."""
        self._refused = time.monotonic() - self._began
        left = max(0.0, self._seconds - self._refused)
        pause = left if to_the_end else min(left, self._pause)
        self.is_last = pause == left
        self._pause = min(3 * self._pause, _LONGEST_PAUSE)
        time.sleep(pause)

    def admitted(self) -> None:
        self._delays.note(self._refused)
