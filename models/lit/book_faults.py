"""Faults of the matching engine."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from decimal import Decimal

from venuecheck.models.faults import fault
from venuecheck.models.lit.book import Book
from venuecheck.models.lit.engine import Levels, Order, Outcome
from venuecheck.models.lit.ladder import Entry, Level, show

FUTURES = "reference:futures"


@fault("last-in-first-out", breaks="matching.time-priority", also=("matching.replace-priority",))
class LastInFirstOut(Book):
    """A new order joins the front of its queue."""

    def rest(self, entry: Entry) -> None:
        super().rest(entry)
        if entry.level is not None:
            entry.level.queue.move_to_end(entry.order.id, last=False)


@fault("partial-fill-loses-priority", breaks="matching.time-priority")
class PartialFillLosesPriority(Book):
    """An order that is partly filled goes to the back of its queue."""

    def trade(self, taker: Entry, maker: Entry, price: Decimal, quantity: Decimal) -> None:
        super().trade(taker, maker, price, quantity)
        if maker.level is not None:
            maker.level.queue.move_to_end(maker.order.id)


@fault("largest-order-first", breaks="matching.time-priority")
class LargestOrderFirst(Book):
    """At one price, size outranks time."""

    def allocate(self, taker: Entry, level: Level) -> list[tuple[Entry, Decimal]]:
        maker = max(level.queue.values(), key=lambda entry: entry.shown)
        return [(maker, min(taker.open, maker.shown))]


@fault("prices-sorted-as-text", breaks="matching.price-priority")
class PricesSortedAsText(Book):
    """Price levels are sorted as strings, so 10.00 comes before 9.99."""

    def reachable(self, taker: Entry) -> Iterator[tuple[Level, Decimal]]:
        levels = super().reachable(taker)
        return iter(sorted(levels, key=lambda level: f"{level[1]:.2f}", reverse=not taker.order.buy))


@fault("trades-at-incoming-price", breaks="matching.trade-price")
class TradesAtIncomingPrice(Book):
    """A trade is priced at the incoming order's limit, not the resting order's."""

    def trade(self, taker: Entry, maker: Entry, price: Decimal, quantity: Decimal) -> None:
        super().trade(taker, maker, taker.price or price, quantity)


@fault("equal-prices-do-not-cross", breaks="matching.no-crossed-book")
class EqualPricesDoNotCross(Book):
    """A sell at exactly the best bid rests, and locks the book."""

    def crosses(self, taker: Entry, price: Decimal) -> bool:
        return super().crosses(taker, price) and (taker.order.buy or price != taker.price)


@fault("replace-does-not-match", breaks="matching.no-crossed-book")
class ReplaceDoesNotMatch(Book):
    """An order replaced to a price that crosses the book rests there without trading."""

    def enter(self, taker: Entry, anchor: Decimal | None) -> None:
        if taker.price != taker.order.price:
            self.rest(taker)
        else:
            super().enter(taker, anchor)


@fault("sweep-stops-at-first-level", breaks="matching.no-crossed-book")
class SweepStopsAtFirstLevel(Book):
    """An incoming limit order trades at the best price only."""

    def enter(self, taker: Entry, anchor: Decimal | None) -> None:
        self.best = next((level for level in self.ladders[not taker.order.buy]), None)
        super().enter(taker, anchor)

    def reachable(self, taker: Entry) -> Iterator[tuple[Level, Decimal]]:
        entered = self.entries.get(taker.order.id) is taker and taker.price is not None
        return (level for level in super().reachable(taker) if not entered or level[0] is self.best)


@fault("trades-one-tick-through", breaks="orders.within-limit", also=("matching.order-rests",))
class TradesOneTickThrough(Book):
    """A buy trades with offers up to one tick above its limit."""

    def crosses(self, taker: Entry, price: Decimal) -> bool:
        return super().crosses(taker, self.instrument.shifted(price, -1) if taker.order.buy else price)


@fault("fills-resting-size", breaks="orders.no-overfill")
class FillsRestingSize(Book):
    """A trade takes the whole of the resting order, however little the incoming one wants."""

    def allocate(self, taker: Entry, level: Level) -> list[tuple[Entry, Decimal]]:
        return [(maker, maker.shown) for maker, _ in super().allocate(taker, level)]


@fault(
    "cancel-leaves-order-in-book",
    breaks="orders.no-fill-after-end",
    also=("matching.order-rests", "market-data.snapshot-matches-orders"),
)
class CancelLeavesOrderInBook(Book):
    """A cancel is confirmed, but the order goes on trading."""

    def cancel(self, order_id: int) -> bool:
        return self.entries.pop(order_id, None) is not None


@fault("cancel-drops-the-level", breaks="matching.order-rests")
class CancelDropsTheLevel(Book):
    """Cancelling an order silently removes the one behind it too."""

    def cancel(self, order_id: int) -> bool:
        entry = self.entries.get(order_id)
        queue = list(entry.level.queue) if entry and entry.level else [order_id]
        for behind in queue[queue.index(order_id) + 1 :][:1]:
            super().cancel(behind)
        return super().cancel(order_id)


@fault("larger-order-keeps-priority", breaks="matching.replace-priority")
class LargerOrderKeepsPriority(Book):
    """An order whose quantity is raised keeps its place in the queue."""

    def keeps_priority(self, entry: Entry, price: Decimal | None, open_quantity: Decimal) -> bool:
        larger = price == entry.price and open_quantity > entry.open
        return larger or super().keeps_priority(entry, price, open_quantity)


@fault("smaller-order-loses-priority", breaks="matching.replace-priority")
class SmallerOrderLosesPriority(Book):
    """An order whose quantity is lowered goes to the back of the queue."""

    def keeps_priority(self, entry: Entry, price: Decimal | None, open_quantity: Decimal) -> bool:
        return open_quantity > entry.open and super().keeps_priority(entry, price, open_quantity)


@fault("ioc-rests", breaks="orders.immediate-never-rests")
class IocRests(Book):
    """The rest of an IOC order that has traded stays in the book."""

    def leave(self, entry: Entry, traded_at: Decimal | None) -> None:
        if traded_at is not None and entry.price is not None:
            entry.order = dataclasses.replace(entry.order, time_in_force="day")
        super().leave(entry, traded_at)


@fault("fok-fills-in-part", breaks="orders.fill-or-kill")
class FokFillsInPart(Book):
    """A FOK order is handled as IOC."""

    def can_fill(self, taker: Entry, needed: Decimal, anchor: Decimal | None) -> bool:
        return taker.order.time_in_force == "fok" or super().can_fill(taker, needed, anchor)


@fault("min-qty-ignored", breaks="matching.minimum-quantity")
class MinQtyIgnored(Book):
    """MinQty is accepted and has no effect."""

    def submit(self, order: Order) -> list[Outcome]:
        return super().submit(dataclasses.replace(order, min_quantity=None))


@fault("post-only-takes", breaks="matching.post-only")
class PostOnlyTakes(Book):
    """A post-only order trades on arrival."""

    def submit(self, order: Order) -> list[Outcome]:
        return super().submit(dataclasses.replace(order, post_only=False))


@fault("iceberg-keeps-priority", breaks="matching.iceberg")
class IcebergKeepsPriority(Book):
    """An iceberg's new slice stays at the front of the queue."""

    def refresh(self, iceberg: Entry) -> None:
        show(iceberg, min(iceberg.open, iceberg.order.display or iceberg.open))


@fault("market-order-rests", breaks="matching.market-order-rest", also=("matching.stop-trigger",))
class MarketOrderRests(Book):
    """What a market order cannot trade stays in the book."""

    def leave(self, entry: Entry, traded_at: Decimal | None) -> None:
        if entry.price is None and entry.order.time_in_force == "day":
            self.rest(entry)
        else:
            super().leave(entry, traded_at)


@fault("stop-needs-trade-through", breaks="matching.stop-trigger")
class StopNeedsTradeThrough(Book):
    """A trade at exactly the stop price does not elect the order."""

    def elects(self, stop: Order, price: Decimal) -> bool:
        return super().elects(stop, price) and price != stop.stop_price


@fault("sell-stop-inverted", breaks="matching.stop-trigger")
class SellStopInverted(Book):
    """A sell stop is elected by the test that is meant for buys."""

    def elects(self, stop: Order, price: Decimal) -> bool:
        return super().elects(dataclasses.replace(stop, buy=True), price)


@fault("self-trade-behind-another", breaks="matching.self-trade")
class SelfTradeBehindAnother(Book):
    """Self-trade prevention looks only at the first order that an incoming one meets."""

    def is_self_trade(self, taker: Entry, maker: Entry) -> bool:
        return super().is_self_trade(taker, maker) and taker.open == taker.order.quantity


@fault("self-trade-cancels-wrong-order", breaks="matching.self-trade")
class SelfTradeCancelsWrongOrder(Book):
    """Self-trade prevention cancels the resting order where the policy names the incoming one."""

    def prevent(self, taker: Entry, maker: Entry) -> None:
        super().prevent(maker, taker)


@fault("tick-table-ignored", breaks="matching.invalid-order-refused")
class TickTableIgnored(Book):
    """The finest tick is accepted at every price."""

    def submit(self, order: Order) -> list[Outcome]:
        self.instrument = dataclasses.replace(self.instrument, ticks=())
        return super().submit(order)


@fault("replace-skips-validation", breaks="matching.invalid-order-refused")
class ReplaceSkipsValidation(Book):
    """A replace may set any price and quantity."""

    def validate(self, order: Order, price: Decimal | None, quantity: Decimal) -> None:
        if order.id not in self.entries:
            super().validate(order, price, quantity)


@fault("price-band-ignored", breaks="matching.invalid-order-refused")
class PriceBandIgnored(Book):
    """Limits outside the price band are accepted."""

    def submit(self, order: Order) -> list[Outcome]:
        self.instrument = dataclasses.replace(self.instrument, band=None)
        return super().submit(order)


@fault("coarse-tick-everywhere", breaks="matching.valid-order-accepted")
class CoarseTickEverywhere(Book):
    """The coarsest tick of the table is demanded at every price."""

    def submit(self, order: Order) -> list[Outcome]:
        if self.instrument.ticks:
            self.instrument = dataclasses.replace(self.instrument, tick=self.instrument.ticks[-1][1])
        return super().submit(order)


@fault("pause-only-on-the-way-up", breaks="matching.stop-logic-pause")
class PauseOnlyOnTheWayUp(Book):
    """A fall in price never pauses the book."""

    def too_far(self, price: Decimal, anchor: Decimal | None) -> bool:
        return anchor is not None and price > anchor and super().too_far(price, anchor)


@fault("pro-rata-by-time", breaks="matching.pro-rata", venue=FUTURES)
class ProRataByTime(Book):
    """A pro-rata book fills its oldest order first."""

    def allocate(self, taker: Entry, level: Level) -> list[tuple[Entry, Decimal]]:
        first = super().allocate(taker, level)[0][0]
        maker = first if self.is_self_trade(taker, first) else next(iter(level.queue.values()))
        return [(maker, min(taker.open, maker.shown))]


@fault("feed-shows-iceberg-reserve", breaks="market-data.snapshot-matches-orders")
class FeedShowsIcebergReserve(Book):
    """Market data counts the hidden part of an iceberg."""

    def depth(self) -> tuple[Levels, Levels]:
        bids, offers = (
            [
                (level.price, sum((entry.open for entry in level.queue.values()), Decimal(0)))
                for level in self.ladders[buy]
                if level.price is not None
            ]
            for buy in (True, False)
        )
        return bids, offers
