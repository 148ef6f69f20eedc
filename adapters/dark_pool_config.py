"""The [dark_pool] and [ranking] tables of venuecheck.toml."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated

from annotated_types import Ge, Gt, Le

from venuecheck.adapters.settings import Text, section
from venuecheck.models.dark_pool.dialect import Tags
from venuecheck.strategies.dark_pool.steps import CENT, CLIENTS, HOME_PRICE

Seconds = Annotated[float, Ge(0), Le(600)]


@section("ranking")
@dataclass(frozen=True, kw_only=True)
class Ranking:
    filing: bool = True  # check the filing's sentences, as well as the laws that any order must obey


@section("dark_pool")
@dataclass(frozen=True, kw_only=True)
class DarkPool:
    symbol: Text = "TEST"
    price: Decimal = HOME_PRICE
    round_lot: Annotated[int, Gt(0), Le(1_000_000)] = 100
    clients: tuple[Text, Text] = (CLIENTS[0], CLIENTS[1])
    operator: Text = CLIENTS[2]
    feed_session: Text | None = None  # a sender_comp_id; the second session if there is no hook
    quote_hook: Text | None = None
    quote_seconds: Seconds = 0.05  # that a quote may take to reach the pool, or a report to leave it
    firm_up_seconds: Annotated[float, Gt(0), Le(600)] = 0.5
    clock_seconds: Seconds = 0.25
    tags: Tags = field(default_factory=Tags)

    def __post_init__(self) -> None:
        if not (self.price.is_finite() and 2 <= self.price <= 1_000_000) or self.price % CENT:
            raise ValueError("price must be whole cents, from 2.00 to 1000000.00")
        names = (*self.clients, self.operator)
        if len(set(names)) < 3:
            raise ValueError("the two clients and the operator must have three different IDs")
        if not all(text.isascii() and text.isprintable() for text in (self.symbol, *names)):
            raise ValueError("symbol, clients and operator must be printable ASCII")
        if self.feed_session and self.quote_hook:
            raise ValueError("set feed_session or quote_hook, not both")
