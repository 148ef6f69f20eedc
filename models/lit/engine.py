"""What a matching engine is to venuecheck. The reference book is one; `python:module:factory` gives yours."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, Protocol

TimeInForce = Literal["day", "ioc", "fok"]
Levels = Sequence[tuple[Decimal, Decimal]]  # price and quantity shown, best first


@dataclass(frozen=True, slots=True)
class Order:
    id: int  # never used twice
    owner: str
    symbol: str
    buy: bool
    quantity: Decimal
    price: Decimal | None = None  # None for a market or stop order
    time_in_force: TimeInForce = "day"
    stop_price: Decimal | None = None
    min_quantity: Decimal | None = None
    display: Decimal | None = None  # the part of an iceberg that shows
    post_only: bool = False


@dataclass(frozen=True, slots=True)
class Trade:
    taker: int
    maker: int
    price: Decimal
    quantity: Decimal


@dataclass(frozen=True, slots=True)
class Canceled:
    """The engine dropped what was left of an order, unasked."""

    order: int
    reason: str = ""


Outcome = Trade | Canceled


class Refused(Exception):
    """The engine declines a request, and has changed nothing. The argument says why."""


class Engine(Protocol):
    """These two methods are all that is required. An engine may also have:

    - `replace(order_id, price, open_quantity) -> Iterable[Outcome]`
    - `depth(symbol) -> tuple[Levels, Levels]`, bids then offers, which enables the market-data suite
    - `advance(now) -> Iterable[Outcome]`, called with the time before each request and between them
    """

    def submit(self, order: Order) -> Iterable[Outcome]:
        """Raise `Refused` for an order that is invalid or not supported."""

    def cancel(self, order_id: int) -> bool:
        """Whether the order was open."""
