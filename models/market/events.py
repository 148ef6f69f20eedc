"""What happens in a market. A trader is given by its name."""

from __future__ import annotations

from dataclasses import dataclass

from venuecheck.models.market.trading import Action, Order, View


@dataclass(frozen=True, slots=True)
class Acted:
    time: int
    trader: str
    view: View
    actions: tuple[Action, ...]


@dataclass(frozen=True, slots=True)
class Entered:
    """An order has left its queue, and the book has taken it."""

    time: int
    trader: str
    sent: int
    id: int
    order: Order


@dataclass(frozen=True, slots=True)
class Refused:
    time: int
    trader: str
    order: Order
    reason: str


@dataclass(frozen=True, slots=True)
class Withdrawn:
    """A cancel has left its queue. It was meant for these orders, though some may have traded since."""

    time: int
    trader: str
    sent: int
    ids: tuple[int, ...]
    cancelled: tuple[int, ...]  # those of them that were still in the book


@dataclass(frozen=True, slots=True)
class Dropped:
    """The book ended an order unasked."""

    time: int
    trader: str
    id: int
    reason: str


@dataclass(frozen=True, slots=True)
class Account:
    lots: int = 0
    cash: int = 0  # in ticks


@dataclass(frozen=True, slots=True)
class Traded:
    time: int
    buyer: str
    seller: str
    lots: int
    price: int
    buyer_took: bool  # the seller's order was resting
    orders: tuple[Entered, Entered]  # the buyer's, and the seller's
    accounts: dict[str, Account]  # everyone's, once the trade is booked


@dataclass(frozen=True, slots=True)
class Paused:
    time: int
    until: int


Event = Acted | Entered | Refused | Withdrawn | Dropped | Traded | Paused
