"""The order book of one instrument, and the engine that holds one for each.

How this works: an incoming order is validated, then `enter` trades it against the other side and rests or
drops what is left. Its trades may elect stop orders, which enter after it in their order of arrival. A
trade too far from the last one pauses the book instead; day limit orders then wait in line, unseen, and
enter one by one when the pause ends.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from decimal import Decimal
from heapq import heapify, heappop, heappush

from venuecheck.fix.decimals import ZERO
from venuecheck.models.lit.engine import Canceled, Levels, Order, Outcome, Refused, Trade
from venuecheck.models.lit.ladder import Entry, Ladder, Level, show
from venuecheck.models.lit.rulebook import Instrument, Policy

# Why an order is refused or dropped.
UNKNOWN_SYMBOL = "unknown symbol"
OFF_TICK = "price is not on a tick"
ODD_LOT = "quantity is not in whole lots"
OUTSIDE_BAND = "price is outside the band"
WOULD_TAKE = "post-only order would trade"
PAUSED = "trading is paused"
NOT_OPEN = "order is not open"
SELF_TRADE = "self-trade prevented"
NOT_FILLABLE = "cannot be filled whole"
BELOW_MINIMUM = "minimum quantity is not available"
IMMEDIATE_REST = "immediate order"
MARKET_REST = "no more liquidity"


class Book:
    def __init__(self, instrument: Instrument, policy: Policy) -> None:
        self.instrument = instrument
        self.policy = policy
        self.ladders = {True: Ladder(buy=True), False: Ladder(buy=False)}
        self.entries: dict[int, Entry] = {}
        self.last: Decimal | None = None
        self.now = 0.0
        self.paused_until: float | None = None
        self._line: dict[int, Entry] = {}  # orders that wait for the pause to end
        self._stops: dict[bool, list[tuple[Decimal, int]]] = {True: [], False: []}  # heaps, nearest first
        self._elected: deque[Entry] = deque()
        self._outcomes: list[Outcome] = []

    def submit(self, order: Order) -> list[Outcome]:
        entry = Entry(order, order.price, order.quantity)
        self.validate(order, order.price, order.quantity)
        self.entries[order.id] = entry
        if order.stop_price is None or (self.last is not None and self.elects(order, self.last)):
            return self._run(entry, self.last)
        entry.waiting = True
        heappush(self._stops[order.buy], (order.stop_price if order.buy else -order.stop_price, order.id))
        return []

    def cancel(self, order_id: int) -> bool:
        entry = self.entries.pop(order_id, None)
        if entry is None:
            return False
        self.ladders[entry.order.buy].remove(entry)
        self._line.pop(order_id, None)
        stops = self._stops[entry.order.buy]
        if entry.waiting and len(stops) > 2 * len(self.entries) + 64:  # cancelled stops stay until here
            stops[:] = [stop for stop in stops if stop[1] in self.entries]
            heapify(stops)
        return True

    def replace(self, order_id: int, price: Decimal | None, open_quantity: Decimal) -> list[Outcome]:
        entry = self.entries.get(order_id)
        if entry is None:
            raise Refused(NOT_OPEN)
        self.validate(entry.order, price, open_quantity)
        if entry.waiting or self.keeps_priority(entry, price, open_quantity):
            entry.price, entry.open = price, open_quantity
            show(entry, min(entry.shown, open_quantity) if entry.order.display else open_quantity)
            return []
        self.ladders[entry.order.buy].remove(entry)
        self._line.pop(order_id, None)
        entry.price, entry.open = price, open_quantity
        return self._run(entry, self.last)

    def advance(self, now: float) -> list[Outcome]:
        self.now = now
        if self.paused_until is None or now < self.paused_until:
            return []
        self.paused_until = None
        line, self._line = list(self._line.values()), {}
        # The market has had its time to think, so the line may trade at any price.
        return [outcome for entry in line for outcome in self._run(entry, None)]

    def depth(self) -> tuple[Levels, Levels]:
        bids, offers = (
            [(level.price, level.shown) for level in self.ladders[buy] if level.price is not None]
            for buy in (True, False)
        )
        return bids, offers

    def validate(self, order: Order, price: Decimal | None, quantity: Decimal) -> None:
        instrument = self.instrument
        if not all(size is None or instrument.in_lots(size) for size in (quantity, order.display)):
            raise Refused(ODD_LOT)
        if not all(each is None or instrument.on_tick(each) for each in (price, order.stop_price)):
            raise Refused(OFF_TICK)
        if price is not None and not instrument.in_band(price):
            raise Refused(OUTSIDE_BAND)
        if self.paused_until is not None and (price is None or order.time_in_force != "day"):
            raise Refused(PAUSED)
        if order.post_only and any(self.reachable(Entry(order, price, quantity))):
            raise Refused(WOULD_TAKE)

    def keeps_priority(self, entry: Entry, price: Decimal | None, open_quantity: Decimal) -> bool:
        policy = self.policy.replace_keeps_priority
        if price != entry.price or policy == "never":
            return False
        return policy == "if-same-price" or open_quantity <= entry.open

    def elects(self, stop: Order, price: Decimal) -> bool:
        assert stop.stop_price is not None
        return price >= stop.stop_price if stop.buy else price <= stop.stop_price

    def crosses(self, taker: Entry, price: Decimal) -> bool:
        return taker.price is None or (price <= taker.price if taker.order.buy else price >= taker.price)

    def reachable(self, taker: Entry) -> Iterator[tuple[Level, Decimal]]:
        """The levels that an order may trade with, best first, and the price of a trade with each."""
        for level in self.ladders[not taker.order.buy]:
            price = level.price or taker.price or self.last
            if price is None:  # two market orders, and no price to go by
                continue
            if not self.crosses(taker, price):
                return
            yield level, price

    def too_far(self, price: Decimal, anchor: Decimal | None) -> bool:
        move = self.instrument.pause_move
        return move is not None and anchor is not None and abs(price - anchor) > move

    def is_self_trade(self, taker: Entry, maker: Entry) -> bool:
        return self.policy.self_trade != "allow" and taker.order.owner == maker.order.owner

    def can_fill(self, taker: Entry, needed: Decimal, anchor: Decimal | None) -> bool:
        stops_at_own = self.policy.self_trade != "cancel-oldest"
        for level, price in self.reachable(taker):
            if self.too_far(price, anchor):
                return False
            if stops_at_own and self.policy.allocation == "pro-rata" and self._own(taker, level):
                return False
            reserve = ZERO
            for maker in level.queue.values():
                if not self.is_self_trade(taker, maker):
                    first = maker.open if self.policy.iceberg_refresh == "keep" else maker.shown
                    needed, reserve = needed - first, reserve + maker.open - first
                    if needed <= 0:
                        return True
                elif stops_at_own:
                    return False
            needed -= reserve
            if needed <= 0:
                return True
        return False

    def allocate(self, taker: Entry, level: Level) -> list[tuple[Entry, Decimal]]:
        """Who at a level trades next, and how much."""
        if self.policy.allocation == "time":
            maker = next(iter(level.queue.values()))
            return [(maker, min(taker.open, maker.shown))]
        if own := self._own(taker, level):
            return [(own, ZERO)]
        total, lot = min(taker.open, level.shown), self.instrument.lot
        lots, size = int(total / lot), int(level.shown / lot)  # their product may outgrow a Decimal
        shares = {maker: lots * int(maker.shown / lot) // size * lot for maker in level.queue.values()}
        left = total - sum(shares.values())
        for maker in shares:  # what rounding left over goes by time
            extra = min(left, maker.shown - shares[maker])
            shares[maker] += extra
            left -= extra
        return [(maker, share) for maker, share in shares.items() if share]

    def enter(self, taker: Entry, anchor: Decimal | None) -> None:
        """`anchor` is the price from which a move is measured."""
        order = taker.order
        if order.time_in_force == "fok" and not self.can_fill(taker, taker.open, anchor):
            self.drop(taker, NOT_FILLABLE)
            return
        fresh = taker.open == order.quantity
        if order.min_quantity and fresh and not self.can_fill(taker, order.min_quantity, anchor):
            self.drop(taker, BELOW_MINIMUM)
            return
        traded_at = None
        while order.id in self.entries and self.paused_until is None:
            level, price = next(self.reachable(taker), (None, ZERO))
            if level is None:
                break
            if self.too_far(price, anchor):
                self.paused_until = self.now + self.instrument.pause_seconds
                break
            for maker, quantity in self.allocate(taker, level):
                if self.is_self_trade(taker, maker):
                    self.prevent(taker, maker)
                else:
                    self.trade(taker, maker, price, quantity)
                    traded_at = price
        if order.id in self.entries:
            self.leave(taker, traded_at)

    def leave(self, entry: Entry, traded_at: Decimal | None) -> None:
        """Deal with what an incoming order could not trade."""
        if entry.price is None and self.policy.market_rest == "limit":
            entry.price = traded_at
        if entry.order.time_in_force != "day":
            self.drop(entry, IMMEDIATE_REST)
        elif entry.price is None and (self.policy.market_rest != "rest" or self.paused_until is not None):
            self.drop(entry, MARKET_REST)
        elif self.paused_until is not None:
            self._line[entry.order.id] = entry
        else:
            self.rest(entry)

    def rest(self, entry: Entry) -> None:
        entry.shown = min(entry.open, entry.order.display or entry.open)
        self.ladders[entry.order.buy].add(entry)

    def trade(self, taker: Entry, maker: Entry, price: Decimal, quantity: Decimal) -> None:
        self._outcomes.append(Trade(taker.order.id, maker.order.id, price, quantity))
        self.last = price
        show(maker, maker.shown - quantity)
        for entry in (taker, maker):
            entry.open -= quantity
            if entry.open <= 0:
                self._take_out(entry)
        if maker.open > 0 and not maker.shown:
            self.refresh(maker)
        self.elect(price)

    def refresh(self, iceberg: Entry) -> None:
        show(iceberg, min(iceberg.open, iceberg.order.display or iceberg.open))
        if self.policy.iceberg_refresh == "back" and iceberg.level is not None:
            iceberg.level.queue.move_to_end(iceberg.order.id)

    def prevent(self, taker: Entry, maker: Entry) -> None:
        if self.policy.self_trade != "cancel-newest":
            self.drop(maker, SELF_TRADE)
        if self.policy.self_trade != "cancel-oldest":
            self.drop(taker, SELF_TRADE)

    def drop(self, entry: Entry, reason: str) -> None:
        self._take_out(entry)
        self._outcomes.append(Canceled(entry.order.id, reason))

    def elect(self, price: Decimal) -> None:
        elected = []
        for stops in self._stops.values():
            while stops:
                entry = self.entries.get(stops[0][1])
                if entry is not None and not self.elects(entry.order, price):
                    break
                heappop(stops)
                if entry is not None:
                    entry.waiting = False
                    elected.append(entry)
        self._elected += sorted(elected, key=lambda entry: entry.order.id)

    def _own(self, taker: Entry, level: Level) -> Entry | None:
        return next((maker for maker in level.queue.values() if self.is_self_trade(taker, maker)), None)

    def _take_out(self, entry: Entry) -> None:
        self.entries.pop(entry.order.id, None)
        self.ladders[entry.order.buy].remove(entry)

    def _run(self, entry: Entry, anchor: Decimal | None) -> list[Outcome]:
        self.enter(entry, anchor)
        while self._elected:
            self.enter(self._elected.popleft(), anchor)
        outcomes, self._outcomes = self._outcomes, []
        return outcomes


class Books:
    """The reference `Engine`."""

    def __init__(self, instruments: Iterable[Instrument], policy: Policy, book: type[Book] = Book) -> None:
        self.books = {instrument.symbol: book(instrument, policy) for instrument in instruments}

    def submit(self, order: Order) -> list[Outcome]:
        if order.symbol not in self.books:
            raise Refused(UNKNOWN_SYMBOL)
        return self.books[order.symbol].submit(order)

    def cancel(self, order_id: int) -> bool:
        return any(book.cancel(order_id) for book in self.books.values())

    def replace(self, order_id: int, price: Decimal | None, open_quantity: Decimal) -> list[Outcome]:
        for book in self.books.values():
            if order_id in book.entries:
                return book.replace(order_id, price, open_quantity)
        raise Refused(NOT_OPEN)

    def advance(self, now: float) -> list[Outcome]:
        return [outcome for book in self.books.values() for outcome in book.advance(now)]

    def depth(self, symbol: str) -> tuple[Levels, Levels]:
        return self.books[symbol].depth()
