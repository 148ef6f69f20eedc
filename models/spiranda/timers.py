"""The delays that are running, by the time at which they end."""

from __future__ import annotations

import heapq

from venuecheck.models.spiranda.channels import Offer
from venuecheck.models.spiranda.values import Number


class Timers:
    """The value of a delay's offer is its end."""

    __slots__ = ("ending", "times")

    def __init__(self) -> None:
        self.ending: dict[Number, dict[Offer, None]] = {}
        self.times: list[Number] = []

    def add(self, offer: Offer) -> None:
        together = self.ending.get(offer.value)
        if together is None:
            together = self.ending[offer.value] = {}
            heapq.heappush(self.times, offer.value)
        together[offer] = None

    def cancel(self, offer: Offer) -> None:
        together = self.ending[offer.value]
        del together[offer]
        if not together:
            del self.ending[offer.value]
            # Long time-outs that never fire would otherwise fill the heap.
            if len(self.times) > 2 * len(self.ending) + 32:
                self.times = sorted(self.ending)

    def take(self, earliest: Number) -> list[Offer]:
        heapq.heappop(self.times)
        return list(self.ending.pop(earliest))

    def earliest(self) -> Number | None:
        times = self.times
        while times and times[0] not in self.ending:
            heapq.heappop(times)
        return times[0] if times else None
