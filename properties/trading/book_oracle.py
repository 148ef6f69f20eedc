"""The book oracle: rebuilds the book from a history, and shows each request and trade to the laws.

How this works: the tester sends a request only once the one before has been answered, so their order is
known. But reports may come late, and a venue may join or split fills at one price. So each order's fills are
taken as a queue, and a trade is a fill of the incoming order with one at the same price of an order in the
book. Late fills are first read in the venue's favour. If a law then breaks, the request is read again with
the fills that came in time first, so that the blame rests on what the venue plainly did. The book always
follows the venue.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from heapq import heappop, heappush
from itertools import chain

from venuecheck.fix.decimals import ZERO
from venuecheck.fix.message import printable
from venuecheck.history import events as e
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.trading import matching_rules as rules
from venuecheck.properties.trading.actions import Action, actions_in
from venuecheck.properties.trading.laws import Broken, Rulebook, check
from venuecheck.properties.trading.laws.book import Book, Depth, Entry, Fill
from venuecheck.properties.trading.laws.resting import cause_to_end
from venuecheck.properties.trading.laws.subjects import (
    Arrival,
    Cancellation,
    Submission,
    Sweep,
    Trade,
    Unexplained,
)

_NEVER = 1 << 62


class _Stop(Exception):
    """The book can be followed no further, for this reason."""


class _Misread(Exception):
    """A law broke on a request for which late fills were read in the venue's favour."""


def judge_book(events: Sequence[e.Event], rulebook: Rulebook) -> BookOracle:
    strict: set[int] = set()
    looks = [
        one.at for one in events if isinstance(one, e.Requested) and one.kind in ("snapshot", "subscribe")
    ]
    bust = next((one.at for one in events if isinstance(one, e.Busted)), _NEVER)
    while True:
        oracle = BookOracle(rulebook, strict, bust)
        try:
            oracle.follow(actions_in(events), looks)
        except _Misread as misread:
            strict.add(misread.args[0])
        else:
            return oracle


class BookOracle:
    """`depths` and `trades` are those of a lawful venue up to `followed_until`."""

    def __init__(self, rulebook: Rulebook, strict: set[int], bust: int) -> None:
        self.verdict = Verdict()
        self.depths: list[tuple[int, str, Depth]] = []  # after the last request before each look
        self.trades: list[tuple[int, str, Decimal, Decimal]] = []  # by the position of their request
        self.followed_until = _NEVER
        self._rulebook, self._strict, self._bust = rulebook, strict, bust
        self._books = {symbol: Book(symbol, rulebook) for symbol in rulebook.listings}
        self._orders: dict[Entry, int] = {}  # each with its number
        self._coming: list[tuple[int, int, Entry]] = []  # a heap of the fills and cancels not yet reached
        self._reported: dict[Entry, None] = {}  # the orders of those that have been, while any is unexplained

    def follow(self, actions: list[Action] | None, looks: Sequence[int]) -> None:
        """`looks` are the positions at which the feed was asked for the book."""
        if actions is None:
            self._stop(0, "some reports are missing from the trace")
            return
        starts = [*(action.event.at for action in actions), _NEVER]
        for action, following in zip(actions, [*actions[1:], None], strict=False):
            # A request that a disconnect cut off from its answer is judged on the reports that come later.
            cut = following is not None and isinstance(following.event, e.Disconnected)
            self._action, self._end = (
                action,
                starts[bisect_right(starts, max(action.event.at, action.answered_at * cut))],
            )
            self._arrivals: list[Arrival] = []
            self._found: list[tuple[object, Broken]] = []
            self._shown_at, self._read_late = max(action.event.at, action.answered_at), False
            try:
                self._require_known_order(action, following)
                self._take(action)
                self._conclude(action)
            except _Stop as stop:
                self._stop(action.event.at, str(stop))
                return
            at, until = action.event.at, following.event.at if following else _NEVER
            if bisect_right(looks, at) < bisect_right(looks, until):
                self.depths += [(at, symbol, book.depth()) for symbol, book in self._books.items()]

    def _stop(self, at: int, reason: str) -> None:
        self.followed_until = min(self.followed_until, at)
        self.verdict.stop(at, reason)

    def _check(self, subject: object) -> None:
        self._found += [(subject, broken) for broken in check(subject, self._rulebook, self.verdict)]

    def _require_known_order(self, action: Action, following: Action | None) -> None:
        event = following.event if following else None
        if (
            isinstance(event, e.Requested)
            and event.owner != action.event.owner
            and event.at < action.answered_at
        ):
            raise _Stop("the book is not followed once two requests have raced")
        if self._bust < self._end:
            raise _Stop("the book is not followed once a trade has been busted or corrected")

    def _take(self, action: Action) -> None:
        event, order = action.event, action.order
        if action.accepted is None:
            raise _Stop("a request has no answer")
        if isinstance(event, e.Disconnected) or event.kind == "mass-cancel":
            self._sweep(action)
        elif order and (book := self._books.get(order.terms.symbol)):
            if event.kind == "new":
                self._new(action, book, order)
            elif order not in book.entries and action.accepted:
                raise _Stop("the venue changed an order that had ended")
            elif order in book.entries and event.terms:
                self._replace(action, book, order, event.terms)
            elif order in book.entries:
                self._check(Cancellation(order, action.accepted))
                book.remove(order)

    def _new(self, action: Action, book: Book, order: Entry) -> None:
        terms = order.terms
        if "other" in (terms.type, terms.time_in_force) or not terms.side:
            raise _Stop("the fields of [order] make terms that the laws of the book do not cover")
        self._orders[order] = number = len(self._orders)
        for at in (*(fill.at for fill in order.later_fills if fill), order.dropped_at):
            if at is not None:
                heappush(self._coming, (at, number, order))
        self._check(Submission(book, order, False, None if action.accepted else action.text))
        if action.accepted and terms.is_stop:
            order.waits = True
            book.add(order)
            self._enter(book, None, [] if book.last is None else [book.last])
        elif action.accepted:
            self._enter(book, order, [])

    def _replace(self, action: Action, book: Book, order: Entry, terms: e.Terms) -> None:
        asked = replace(order, terms=terms, price=terms.price)
        self._check(Submission(book, asked, True, None if action.accepted else action.text))
        if not action.accepted:
            return
        if None in order.later_fills:
            order.later_fills.remove(None)
        policy, larger = self._rulebook.replace_keeps_priority, terms.quantity > order.terms.quantity
        keeps = terms.price == order.price and policy != "never" and not (larger and policy == "if-smaller")
        order.terms, order.price, order.replaced = terms, terms.price, True
        if order.remaining > 0 and (keeps or order.waits):
            order.shown = min(order.shown, order.remaining) if terms.display else order.remaining
            return
        book.remove(order)
        if order.remaining > 0:
            self._enter(book, order, [])

    def _sweep(self, action: Action) -> None:
        event = action.event
        symbol = event.symbol if isinstance(event, e.Requested) else None
        books = [book for name, book in self._books.items() if symbol in (None, name) and action.accepted]
        orders = [(book, one) for book in books for one in book.entries if one.owner == event.owner]
        by_disconnect = isinstance(event, e.Disconnected)
        if by_disconnect and not self._rulebook.cancel_on_disconnect:
            for _, order in orders:
                order.was_away = True
            return
        self._check(Sweep([order for _, order in orders], by_disconnect))
        for book, order in orders:
            if not order.later_fills and order.cancelled_at is None:
                book.remove(order)
            elif self._shown_at < self._end:  # a later report shows that it has stayed
                self._shown_at = (
                    order.next_fill.at if order.next_fill else order.cancelled_at or self._shown_at
                )

    def _enter(self, book: Book, order: Entry | None, prices: list[Decimal]) -> None:
        """Follow an order that comes in, and then each stop order that its trades or these prices elect."""
        last = book.last
        while order := order or next((one for one in book.stops if _is_elected(one, prices)), None):
            arrival = Arrival(book, order, book.available_to(order), last, elected=order.waits)
            book.remove(order)
            order.waits = False
            self._arrivals.append(arrival)
            self._trade(arrival)
            self._check(arrival)
            if order.remaining > 0 and not (order.is_dropped and cause_to_end(arrival)):
                if order.price is None and self._rulebook.market_rest == "limit" and arrival.prices:
                    order.price = arrival.prices[-1]
                book.add(order)
            order, prices = None, prices + arrival.prices

    def _trade(self, arrival: Arrival) -> None:
        book, taker = arrival.book, arrival.order
        claims: dict[Entry, Decimal] = {}
        while True:
            if not claims and taker.remaining > 0:
                self._meet_own_orders(arrival)
                claims = book.entitlements(taker)
            fill = taker.next_fill
            maker = fill and self._maker(book, taker, fill, claims)
            if not (fill and maker and (other := maker.next_fill)):
                return
            quantity = min(fill.quantity, other.quantity, claims.get(maker, fill.quantity))
            delay = min(fill.time, other.time) - self._action.event.time
            self._check(Trade(arrival, maker, other.price, fill.price, quantity, claims, delay))
            for order, side in ((taker, fill), (maker, other)):
                side.quantity -= quantity
                self._read_late |= side.at >= self._end
                self._shown_at = max(self._shown_at, side.at if side.at < self._end else 0)
                if not side.quantity:
                    order.later_fills.popleft()
            book.take_trade(taker, maker, other.price, quantity)
            arrival.prices.append(other.price)
            self.trades.append((self._action.event.at, taker.terms.symbol, other.price, quantity))
            left = {**claims, maker: claims[maker] - quantity} if maker in claims else {}
            claims = {order: claim for order, claim in left.items() if claim}

    def _meet_own_orders(self, arrival: Arrival) -> None:
        book, policy = arrival.book, self._rulebook.self_trade
        if (
            arrival.is_killed
            or arrival.order.terms.post_only
            or (arrival.own_orders and policy != "cancel-oldest")
        ):
            return
        while (own := book.own_order_next(arrival.order)) and own not in arrival.own_orders:
            arrival.own_orders.append(own)
            if policy != "cancel-newest" and own.is_dropped:
                book.remove(own)
            if policy != "cancel-oldest":
                return

    def _maker(self, book: Book, taker: Entry, fill: Fill, claims: dict[Entry, Decimal]) -> Entry | None:
        """The order whose next fill is the other side of this one."""
        if self._action.event.at not in self._strict:  # the usual case, which must not cost a look at all
            for one in chain(claims, book.makers_for(taker)):
                if one.next_fill and one.next_fill.price == fill.price:
                    return one
        makers = [*claims, *book.makers_for(taker)]
        others = [one for one in self._with_news() if _oppose(one, taker) and not one.waits]
        in_time = [one for one in (*makers, *others) if self._in_time(one)]
        if self._action.event.at in self._strict and self._in_time(taker) <= sum(map(self._in_time, others)):
            makers = []
        for one in (*makers, *in_time):
            if one.next_fill and one.next_fill.price == fill.price:
                return one
        return in_time[0] if in_time and fill.at < self._end else None

    def _with_news(self) -> list[Entry]:
        """The orders that may have a fill or a cancel, reported in time, that is still to be explained."""
        while self._coming and self._coming[0][0] < self._end:
            self._reported[heappop(self._coming)[2]] = None
        self._reported = {
            one: None
            for one in self._reported
            if one.later_fills or one in self._books[one.terms.symbol].entries
        }
        return sorted(self._reported, key=self._orders.__getitem__)

    def _in_time(self, order: Entry) -> Decimal:
        """How much of its fills was reported before the next request."""
        if order.next_fill is None or order.next_fill.at >= self._end:
            return ZERO
        return sum((fill.quantity for fill in order.later_fills if fill and fill.at < self._end), ZERO)

    def _conclude(self, action: Action) -> None:
        """Report the plainest violation of the request: one of a trade before one of what was left undone."""
        left = self._unexplained(action)
        self._check(left)
        self._take_up(left)
        if not self._found:
            return
        if self._read_late and action.event.at not in self._strict:
            raise _Misread(action.event.at)
        subject, broken = min(self._found, key=lambda found: isinstance(found[0], Arrival))
        if self._may_be_under_way(subject):
            raise _Stop("the trace ends before an order's fate is known")
        assert broken.rule is not None
        at = action.answered_at if isinstance(subject, Submission) else self._shown_at
        # A refusal leaves the book as it was, so it causes nothing that comes later.
        diverges = broken.rule is not rules.VALID_ACCEPTED
        timed = broken.rule is rules.PAUSE and isinstance(subject, Arrival)
        self.verdict.violations.append(
            Violation(
                broken.rule,
                printable(broken.summary),
                at,
                broken.variant or "",
                timed=timed,
                diverges=diverges,
            )
        )
        if diverges:
            self.followed_until = min(self.followed_until, action.event.at)

    def _unexplained(self, action: Action) -> Unexplained:
        orders = self._with_news()
        filled = [order for order in orders if self._in_time(order)]
        resting = (order for order in orders if order in self._books[order.terms.symbol].entries)
        dropped = [order for order in resting if order.is_dropped and (order.dropped_at or 0) < self._end]
        return Unexplained(action.event, self._arrivals, filled, dropped)

    def _take_up(self, left: Unexplained) -> None:
        for order in left.filled:
            book = self._books[order.terms.symbol]
            while (fill := order.next_fill) and fill.at < self._end:
                order.later_fills.popleft()
                order.filled, order.waits = order.filled + fill.quantity, False
                order.shown = min(order.shown, order.remaining)
                book.last, self._shown_at = fill.price, max(self._shown_at, fill.at)
            if order.remaining <= 0:
                book.remove(order)
            elif order in book.stops and not order.waits:
                book.add(order)
        for order in left.dropped:
            self._books[order.terms.symbol].remove(order)
            self._shown_at = max(self._shown_at, order.dropped_at or 0)

    def _may_be_under_way(self, subject: object) -> bool:
        """Whether the report that a law misses could have come after the end of the history."""
        orders: list[Entry] = []
        if isinstance(subject, Arrival):
            orders = [subject.order, *subject.own_orders]
        elif isinstance(subject, Unexplained) and len({order.terms.side for order in subject.filled}) == 1:
            orders = [one for one in self._orders if _oppose(one, subject.filled[0]) and one.remaining > 0]
        return any(not order.known_to_end and not order.later_fills for order in orders)


def _oppose(one: Entry, other: Entry) -> bool:
    return one.terms.symbol == other.terms.symbol and one.terms.side != other.terms.side


def _is_elected(order: Entry, prices: list[Decimal]) -> bool:
    stop = order.terms.stop_price
    if not order.waits or stop is None:
        return False
    return any(price >= stop if order.terms.buy else price <= stop for price in prices)
