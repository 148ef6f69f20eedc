"""The queues that delay messages on their way from the traders to the book."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from venuecheck.models.market.trading import Action


@dataclass(frozen=True, slots=True)
class Delays:
    limit: int = 0  # ms, for limit orders and cancels
    market: int = 0
    feed: int = 0
    rate: int | None = None  # messages that each order queue lets out in one ms; None for any number


class Message(NamedTuple):
    sent: int
    trader: str
    action: Action


class Queue:
    """First in, first out. A message stays for `delay`, and then until the rate lets it out."""

    def __init__(self, delay: int, rate: int | None) -> None:
        self._delay = delay
        self._rate = rate
        self._waiting: deque[tuple[int, Message]] = deque()
        self._latest = 0  # when the last message to have come will leave
        self._leaving_then = 0

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, message: Message) -> None:
        full = self._leaving_then == self._rate
        leaves = max(message.sent + self._delay, self._latest + full)
        self._leaving_then = self._leaving_then + 1 if leaves == self._latest else 1
        self._latest = leaves
        self._waiting.append((leaves, message))

    def due(self, now: int) -> Iterator[Message]:
        while self._waiting and self._waiting[0][0] <= now:
            yield self._waiting.popleft()[1]
