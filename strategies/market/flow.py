"""Turns what reached the book of a simulated market into trading steps, which any venue can be sent.

On a venue with price-time priority they make the trades that they made in the simulation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile

from venuecheck.models.lit.book import MARKET_REST, SELF_TRADE
from venuecheck.models.market import events
from venuecheck.models.market.trading import OPENING_PRICE
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.trading.steps import MAX_LOTS, REACH, Cancel, Place

MAX_STEPS = 60


def flow_of(happened: Sequence[events.Event], *, market_orders: bool) -> Scenario:
    """Without `market_orders`, a market order becomes a limit order at the most aggressive price allowed."""
    return tuple(islice(_steps(happened, market_orders), MAX_STEPS))


def _steps(happened: Sequence[events.Event], market_orders: bool) -> Iterator[Step]:
    has_missed = False
    for position, event in enumerate(happened):
        if isinstance(event, events.Withdrawn):
            yield from map(Cancel, event.ids)
        elif isinstance(event, events.Entered):
            lots, price = event.order.lots, event.order.price
            if abs(lots) > MAX_LOTS:  # more than a test may send
                return
            outcomes = list(takewhile(_is_outcome, islice(happened, position + 1, None)))
            drops = [one for one in outcomes if isinstance(one, events.Dropped)]
            if price is None and len(outcomes) == len(drops) == 1:
                if has_missed:  # one market order that meets an empty book tests as much as many
                    continue
                has_missed = True
            # On the venue, one session buys and another sells, so it cannot see a trader meet itself.
            yield from (Cancel(drop.id) for drop in drops if drop.reason == SELF_TRADE)
            place = Place(event.id, sell=lots < 0, lots=abs(lots))
            if price is not None:
                yield replace(place, ticks=price - OPENING_PRICE)
            elif market_orders:
                yield replace(place, type="market")
            else:
                yield replace(place, ticks=REACH if lots > 0 else -REACH)
            # A venue may let the rest of a market order stay in the book, so it is cancelled.
            yield from (Cancel(drop.id) for drop in drops if drop.reason == MARKET_REST)


def _is_outcome(event: events.Event) -> bool:
    return isinstance(event, events.Traded | events.Dropped)
