"""How far a scenario may go on a venue, in prices, quantities and orders, and what its steps then amount to.

A venue that we start and throw away has no bounds but those that its config declares. Any other gets small
orders near the instrument's price, until its config allows more.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import islice

from venuecheck.adapters.trading_config import Trading, instruments_of, is_exclusive, is_passive
from venuecheck.adapters.venue import Venue
from venuecheck.history.events import Terms
from venuecheck.models.lit.rulebook import Instrument
from venuecheck.strategies.steps import Scenario
from venuecheck.strategies.trading import steps as s

_STOP_TICKS = 2  # by which a stop may lie beyond the limit orders
_HIGHEST_PRICE = Decimal(10**8)
_LARGEST_QUANTITY = Decimal(10**16)  # a little above 2^53
_DIGITS = 19  # of a number of ticks or lots, so that sums stay exact
_OPEN_IN_OWN_BOOK, _OPEN_AMONG_OTHERS = 100, 25
_BULK_SECONDS = 10  # of the rate budget, for the steps of one scenario that stand for many
_MESSAGES_AN_ORDER = 2  # with its cancel


class Bounds:
    """`scale` is the scenario's own, within the bounds. `instruments` begins with the one that it chooses."""

    def __init__(self, venue: Venue, scenario: Scenario = ()) -> None:
        settings, trading = venue.settings, venue.settings.section(Trading)
        self._free, self._passive = venue.capabilities.disposable, is_passive(settings)
        self.reaches_edges = False  # the furthest ticks stand for the lowest and the highest price
        self.limits_open_orders = trading.max_open_orders is not None
        usual = _OPEN_IN_OWN_BOOK if is_exclusive(settings) else _OPEN_AMONG_OTHERS
        self.open_orders = trading.max_open_orders or (s.MOST_ORDERS if self._free else usual)
        seconds = _MESSAGES_AN_ORDER * (venue.seconds_a_message + trading.settle)
        affordable = int(_BULK_SECONDS / seconds) if seconds else s.MOST_ORDERS
        self.bulk_orders = 0 if self._passive else min(s.MOST_ORDERS, max(s.MAX_LOTS, affordable))
        asked = next((step for step in reversed(scenario) if isinstance(step, s.Scale)), s.Scale())
        listed = instruments_of(settings)
        first = asked.instrument % len(listed)
        self.listed = listed[first]  # as the config has it
        self.scale = s.Scale() if self._passive else self._fitted(asked)
        self.instruments = self.listed, *listed[first + 1 :], *listed[:first]

    def prices(self, instrument: Instrument) -> tuple[Decimal, Decimal]:
        """The lowest and the highest price of a limit order."""
        price, move = instrument.price, instrument.pause_move
        usual = instrument.shifted(price, -s.REACH), instrument.shifted(price, s.REACH)
        if self._passive or not (instrument.price_range or self._free):
            return usual
        widest = Decimal(0), max(min(_HIGHEST_PRICE, instrument.tick.scaleb(_DIGITS)), 2 * price)
        unpaused = (price - move / 2, price + move / 2) if move else None  # no two are further apart
        ranges = [one for one in (instrument.price_range or widest, instrument.band, unpaused) if one]
        lows, highs = zip(*ranges, strict=True)
        low, high = instrument.shifted(max(lows), _STOP_TICKS), instrument.shifted(min(highs), -_STOP_TICKS)
        return min(low, usual[0]), max(high, usual[1])

    def largest(self, instrument: Instrument) -> Decimal:
        usual = _LARGEST_QUANTITY if self._free else s.MAX_LOTS * instrument.lot
        largest = min(instrument.max_quantity or usual, instrument.lot.scaleb(_DIGITS))
        return largest - largest % instrument.lot

    def _fitted(self, asked: s.Scale) -> s.Scale:
        instrument, price, quantity = self.listed, asked.price, asked.quantity
        if price is not None:
            low, high = self.prices(instrument)
            price = min(max(price, instrument.shifted(low, s.REACH)), instrument.shifted(high, -s.REACH))
            price = price - price % instrument.tick_at(price) or instrument.price
        if quantity is not None:
            room = self.largest(instrument) - (s.MAX_LOTS - 1) * instrument.lot
            quantity = max(1, int(min(quantity, room) // instrument.lot)) * instrument.lot
        return replace(asked, price=price, quantity=quantity)

    def instrument(self, index: int) -> Instrument:
        return self.instruments[index % len(self.instruments)]

    def centre(self, instrument: Instrument) -> Decimal:
        """The price from which ticks count."""
        return (instrument is self.listed and self.scale.price) or instrument.price

    def quantity(self, instrument: Instrument, lots: int) -> Decimal:
        first = (instrument is self.listed and self.scale.quantity) or instrument.lot
        return min(first + (lots - 1) * instrument.lot, self.largest(instrument))

    def terms(self, step: s.Place, last: Decimal | None = None) -> Terms:
        """A stop price is measured from the `last` trade."""
        instrument = self.instrument(step.instrument)
        lots = min(max(step.lots, 1), 2 if self._passive else s.MAX_LOTS)
        ticks = 0 if self._passive else min(max(step.ticks, -s.REACH), s.REACH)
        centre, is_stop = self.centre(instrument), step.type in ("stop", "stop-limit")
        if is_stop:
            centre, ticks = last or centre, (_STOP_TICKS if ticks else 1) * (-1 if step.sell else 1)
        at_edge = self.reaches_edges and abs(ticks) == s.REACH
        price = self.prices(instrument)[ticks > 0] if at_edge else instrument.shifted(centre, ticks)
        return Terms(
            instrument.symbol,
            "sell" if step.sell else "buy",
            self.quantity(instrument, lots),
            price if step.type in ("limit", "stop-limit") else None,
            step.type,
            step.time_in_force,
            stop_price=price if is_stop else None,
            min_quantity=self.quantity(instrument, min(step.min_lots, lots)) if step.min_lots > 0 else None,
            display=self.quantity(instrument, min(step.show_lots, lots)) if step.show_lots > 0 else None,
            post_only=step.post_only and step.type == "limit",
        )

    def changes(self, step: s.Place) -> bool:
        """Whether the order that is sent is not the one that the step asks for."""
        instrument = self.instrument(step.instrument)
        capped = step.lots > 1 and self.quantity(instrument, step.lots - 1) == self.largest(instrument)
        return capped or not 1 <= step.lots <= s.MAX_LOTS or abs(step.ticks) > s.REACH

    def orders_of(self, step: s.Bulk) -> list[Terms]:
        """As many of a step's orders as the prices, the open orders and the rate budget allow."""
        cancels = isinstance(step, s.PlaceAndCancel)
        count = max(0, min(step.count, self.bulk_orders, self.bulk_orders if cancels else self.open_orders))
        terms = self.terms(s.Place(sell=step.sell, ticks=cancels * (s.REACH if step.sell else -s.REACH)))
        if not isinstance(step, s.Ladder):
            return [terms] * count
        ladder = [terms._replace(price=price) for price in islice(self._levels(sell=step.sell), count)]
        return ladder[::-1] if step.worst_first else ladder

    def _levels(self, *, sell: bool) -> Iterator[Decimal]:
        (low, high), price, before = self.prices(self.listed), self.centre(self.listed), None
        while low <= price <= high and price != before:
            yield price
            before, price = price, self.listed.shifted(price, 1 if sell else -1)

    def with_flaw(self, step: s.Place, last: Decimal) -> Terms | None:
        """None if no order on this venue can have the step's flaw.

        It uses none of the tests by which the reference refuses orders, so a slip in those still shows.
        """
        instrument, terms = self.instrument(step.instrument), self.terms(step, last)
        price = terms.price
        if not step.flaw:
            return terms
        if terms.type != "limit" or price is None:
            return None
        if step.flaw == "odd-lot":
            return terms._replace(quantity=terms.quantity + 1) if 1 % instrument.lot else None
        if step.flaw == "off-tick":  # by another tick of the table if possible, the likelier mistake
            ticks = (instrument.tick, *(tick for _, tick in instrument.ticks), instrument.tick_at(price) / 2)
            prices = (price + tick for tick in ticks if (price + tick) % instrument.tick_at(price + tick))
            return next((terms._replace(price=each) for each in prices), None)
        if instrument.band is None:
            return None
        edge = instrument.band[0 if terms.buy else 1]  # beyond which it cannot trade
        outside = instrument.shifted(edge, -1 if terms.buy else 1)
        return None if outside == edge else terms._replace(price=outside)
