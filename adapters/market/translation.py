"""Translates what reached the book of a simulated market into the order history."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from venuecheck.history import events as e
from venuecheck.models.market import events as market
from venuecheck.models.market.exchange import SYMBOL
from venuecheck.models.market.trading import Order


def order_events(happened: Sequence[market.Event], positions: Mapping[int, int]) -> Iterator[e.Event]:
    """`positions` says where the trace shows an event, by its `id()`. Others get the position before them.

    A market sends no acknowledgements. An order that the book refused, during a pause say, is left out.
    """
    keys: dict[int, str] = {}
    at = 0
    for event in happened:
        at, time = positions.get(id(event), at), event.time / 1000
        match event:
            case market.Entered(trader=trader):
                name = f"{event.id} of {trader}, sent at {event.sent} ms"
                keys[event.id] = name
                yield e.Requested(at, time, trader, "new", name, name, terms=_terms(event.order))
            case market.Traded():
                price, lots = Decimal(event.price), Decimal(event.lots)
                for side in event.orders:
                    yield e.Traded(at, time, side.trader, keys[side.id], price=price, quantity=lots)
            case market.Withdrawn():
                yield from (e.Cancelled(at, time, event.trader, keys[one]) for one in event.cancelled)
            case market.Dropped():
                yield e.Cancelled(at, time, event.trader, keys[event.id], text=event.reason)


def _terms(order: Order) -> e.Terms:
    terms = e.Terms(SYMBOL, "buy" if order.lots > 0 else "sell", Decimal(abs(order.lots)), type="market")
    return terms if order.price is None else terms._replace(price=Decimal(order.price), type="limit")
