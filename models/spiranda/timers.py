"""The delays that are running, by the time at which they end."""

from __future__ import annotations

from heapq import heappop, heappush

from venuecheck.models.spiranda.channels import Offer
from venuecheck.models.spiranda.values import Number


class Timers:
    """A delay is an `Offer` whose `value` is the time at which it ends."""

    __slots__ = ("ending", "times")

    def __init__(self) -> None:
        self.ending: dict[Number, dict[Offer, None]] = {}
        self.times: list[Number] = []

    def add(self, offer: Offer) -> None:
        end = offer.value
        if end in self.ending:
            self.ending[end][offer] = None
        else:
            self.ending[end] = {offer: None}
            heappush(self.times, end)

    def cancel(self, offer: Offer) -> None:
        together = self.ending[offer.value]
        del together[offer]
        if not together:
            del self.ending[offer.value]
            # Long time-outs that never fire would otherwise fill the heap.
            if len(self.times) > 2 * len(self.ending) + 32:
                self.times = sorted(self.ending)

    def take(self, until: Number | None) -> dict[Offer, None] | None:
        """The delays that end first, unless that is after `until`."""
        times = self.times
        while times and (until is None or times[0] <= until):
            if together := self.ending.pop(heappop(times), None):
                return together
        return None

    def earliest(self) -> Number | None:
        times = self.times
        while times and times[0] not in self.ending:
            heappop(times)
        return times[0] if times else None
