"""What a trader sees, and what it may send."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Protocol

OPENING_PRICE = 1000


@dataclass(frozen=True, slots=True)
class View:
    """A trader knows its own fills at once. The three prices come from the feed, and may be old."""

    time: int
    inventory: int  # lots held; below zero if short
    bid: int | None
    offer: int | None
    last: int  # the price of the last trade, or the opening price

    @property
    def mid(self) -> Fraction:
        """Halfway between the best prices; the last price if a side of the book is empty."""
        if self.bid is None or self.offer is None:
            return Fraction(self.last)
        return Fraction(self.bid + self.offer, 2)


@dataclass(frozen=True, slots=True)
class Order:
    lots: int  # above zero buys, below zero sells, and zero sends nothing
    price: int | None = None  # None for a market order
    after: int = field(default=0, kw_only=True)  # ms from the turn until it is sent


@dataclass(frozen=True, slots=True)
class CancelAll:
    """Cancel all of the trader's limit orders. It waits in the same queue as they do."""

    after: int = field(default=0, kw_only=True)


Action = Order | CancelAll


class Trader(Protocol):
    def act(self, view: View) -> Iterable[Action]:
        """Called at each of the trader's turns."""
