"""The time in a recording, where no clock can be trusted alone.

A logger's time has no zone, and the capturing host's may be off. So a SendingTime counts as wrong only if the
parties' clocks have agreed before, and the messages after it show that time did not really jump.
"""

from __future__ import annotations

from itertools import islice

from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.properties.audit.lookahead import Ahead, messages


class Clock:
    def __init__(self, tolerance: float) -> None:
        self.now = 0.0  # never goes back, unless the recording does
        self.disagreement = 0.0  # between two clocks, either of which may be the wrong one
        self.went_back = False
        self._tolerance = tolerance
        self._offsets = [0.0, 0.0]  # from each side's SendingTime to `now`
        self._capture_offset = 0.0
        self._heard = [False, False]
        self._capture_agrees = False

    def tick(self, captured: float) -> float:
        self.now = max(self.now, captured + self._capture_offset)
        return self.now

    def is_ordinary(self, side: int, sent: float, captured: float | None) -> bool:
        """Whether a SendingTime agrees with the clock. If it does, the clock moves on to this message."""
        time = sent + self._offsets[side]
        reference = self.now if captured is None else captured + self._capture_offset
        if abs(time - reference) > self._tolerance:
            return False
        self._heard[side] = True
        if captured is not None:
            self.now = max(self.now, reference)
            self._capture_agrees |= not self._capture_offset
        elif time >= self.now:
            self.now = time
        return True

    def is_wrong(self, side: int, sent: float, captured: float | None, ahead: Ahead) -> bool:
        """Move on to this message, and say if its SendingTime is plainly wrong."""
        if self.is_ordinary(side, sent, captured):
            return False
        time = sent + self._offsets[side]
        reference = self.now if captured is None else captured + self._capture_offset
        stamps = ((sender, parse_timestamp(each.get(Tag.SendingTime))) for sender, each in messages(ahead))
        later = [(sender, stamp + self._offsets[sender]) for sender, stamp in islice(stamps, 8) if stamp]
        peers = [stamp for sender, stamp in later if sender != side]
        peer_agrees = bool(peers) and abs(peers[0] - time) <= self._tolerance
        if captured is not None:
            confirmed = any(abs(stamp - reference) <= self._tolerance for stamp in peers)
            wrong = (self._capture_agrees or confirmed) and not peer_agrees
            self.tick(captured)
        elif time > reference:
            wrong = all(self._heard) and any(stamp < time - self._tolerance for _, stamp in later[:2])
        else:
            wrong = all(self._heard) and not (peers and peers[0] < reference - self._tolerance)
        if wrong and not any(self._offsets):
            return True
        if any(
            self._offsets
        ):  # one wrong SendingTime may have caused the offsets, so they are measured again
            self._offsets, self._heard[1 - side], time = [0.0, 0.0], False, sent
        if self._heard[1 - side] and not self._heard[side] and not peer_agrees:
            self.disagreement = abs(time - reference)
            self._offsets[side] += reference - time
        else:
            self.went_back = time < self.now and any(self._heard) and captured is None
            self.now = time
            self._capture_offset = 0.0 if captured is None else time - captured
            self._capture_agrees = False
        self._heard[side] = True
        return False
