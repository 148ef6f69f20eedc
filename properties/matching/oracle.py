"""The matching oracle: plays a trace's requests to the model, one by one, and compares.

How this works: the tester sends a request only once the one before has been answered, so their order is
known, but reports may come late. Each order's fills are therefore taken as a queue, and each trade of the
model must be at the front of both its orders' queues. A fill that came before the model made it is wrong
too. Quantities are compared, not reports, so a venue may join or split fills at one price. The model follows
the venue where the venue has a choice, as it has in refusing a request. After a difference the book is made
anew from what the venue did, and judging goes on. It ends only where the reports leave that book unknown.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import NoReturn

from venuecheck.fix.decimals import ZERO
from venuecheck.fix.executions import CANCEL, REPLACE
from venuecheck.fix.message import NEW_ORDER, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Trace
from venuecheck.models.lit.book import PAUSED, WOULD_TAKE, Book
from venuecheck.models.lit.engine import Canceled, Levels, Order, Refused, Trade
from venuecheck.models.lit.ladder import Entry, show
from venuecheck.models.lit.rulebook import Instrument, Policy
from venuecheck.models.lit.terms import order_from
from venuecheck.properties.matching import rules
from venuecheck.properties.matching.blame import DROPS, Blame, Fills, Step, describe
from venuecheck.properties.matching.observed import Action, SeenFill, SeenOrder, observe
from venuecheck.properties.rule import Property, Verdict, Violation

_CLOCK_TOLERANCE = 0.9  # the share of a pause that must show on our clock


class _Stop(Exception):
    """The model can follow the venue no further. The text says why, unless a violation does."""


class _Differs(Exception):
    """The venue's book is not the model's after this request."""

    def __init__(self, violation: Violation) -> None:
        self.violation = violation


_OF_ANY_ORDER = (rules.NO_CROSS, rules.PRICE_PRIORITY, rules.TIME_PRIORITY)
_UNFINISHED = "the trace ends before an order's fate is known"


class Replay:
    """Made from a trace; then `verdict`, `depths` and `trades` hold the results.

    The last two are right up to `followed_until`, where the venue first differs from the model.
    """

    def __init__(
        self, trace: Trace, instruments: Iterable[Instrument], policy: Policy, *, cancel_on_disconnect: bool
    ) -> None:
        self.verdict = Verdict()
        self.depths: list[tuple[int, str, tuple[Levels, Levels]]] = []  # after the request at a position
        self.trades: list[tuple[int, str, Trade]] = []
        self._trace = trace
        self._cancel_on_disconnect = cancel_on_disconnect
        self._books = {instrument.symbol: Book(instrument, policy) for instrument in instruments}
        self._orders: dict[int, Order] = {}
        self._seen: dict[int, SeenOrder] = {}
        self._numbers: dict[SeenOrder | None, int] = {}
        self._filled: defaultdict[int, Decimal] = defaultdict(Decimal)
        self._swept: dict[int, Property] = {}  # ended in bulk, which a venue need not report one by one
        self._were_away: set[int] = set()
        self._blame = Blame(policy, self._orders, set())
        self.followed_until = len(trace.events)
        actions = observe(trace)
        if actions is None:
            self._stop(0, "some reports are missing from the trace")
            return
        self._lopsided = _is_lopsided(actions)
        starts = [*(action.at for action in actions), len(trace.events)]
        for index, action in enumerate(actions):
            # A request that a disconnect cut off from its answer is judged on the reports that come later.
            cut = index + 1 < len(actions) and actions[index + 1].message is None
            end = starts[bisect_right(starts, max(action.at, action.answered_at * cut))]
            try:
                self._follow(action, end)
            except _Stop as stop:
                self._stop(action.at, str(stop))
                return
            except Refused:
                self._stop(action.at, "the fields of [order] make terms that the model of the book lacks")
                return

    def _stop(self, at: int, reason: str) -> None:
        self.followed_until = min(self.followed_until, at)
        self.verdict.stop(at, reason)

    def _follow(self, action: Action, end: int) -> None:
        before = [
            (entry.order.id, entry.price, entry.shown, entry.waiting)
            for book in self._books.values()
            for entry in _in_turn(book)
        ]
        lasts = {symbol: book.last for symbol, book in self._books.items()}
        try:
            self._take(action, end)
        except _Differs as difference:
            self.followed_until = min(self.followed_until, action.at)
            taken_up = not difference.violation.timed and self._take_up(action, end, before, lasts)
            self._note(replace(difference.violation, derails=not taken_up, diverges=taken_up))
            if not taken_up:
                raise _Stop from None

    def _take_up(
        self,
        action: Action,
        end: int,
        before: list[tuple[int, Decimal | None, Decimal, bool]],
        lasts: dict[str, Decimal | None],
    ) -> bool:
        """Make the books anew from those before the request, and the venue's reports on it."""
        message, subject = action.message, self._numbers.get(action.order)
        fills = sorted(self._early_fills(end), key=lambda pair: pair[1].at)
        bought = sum(fill.quantity * (1 if self._orders[number].buy else -1) for number, fill in fills)
        if bought or message is None or message.type not in (NEW_ORDER, CANCEL, REPLACE):
            return False
        for number, fill in fills:
            self._filled[number] += fill.quantity
            self._seen[number].fills.popleft()
            lasts[self._orders[number].symbol] = fill.price
        kept = [held for held in before if held[0] != subject or not action.accepted]
        if subject is not None and action.accepted and message.type != CANCEL:
            order = self._orders[subject]
            if order.time_in_force == "day":
                kept.append((subject, order.price, order.quantity, order.stop_price is not None))
        self._books = {symbol: Book(book.instrument, book.policy) for symbol, book in self._books.items()}
        for number, price, shown, waiting in kept:
            order, dropped_at = self._orders[number], self._seen[number].dropped_at
            book, entry = (
                self._books[order.symbol],
                Entry(order, price, order.quantity - self._filled[number]),
            )
            if entry.open <= 0 or (dropped_at is not None and dropped_at < end):
                continue
            if waiting and not self._filled[number]:
                book.submit(order)
            else:
                book.entries[number] = entry
                book.rest(entry)
                if order.display and all(number != filled for filled, _ in fills):
                    show(entry, min(shown, entry.shown))
        for symbol, book in self._books.items():
            book.last = lasts[symbol]
        return True

    def _take(self, action: Action, end: int) -> None:
        message = action.message
        step = Step(None, [], [])
        if action.accepted is None:
            raise _Stop("a request has no answer")
        if message is None:
            self._disconnect(action.session)
        elif message.type == NEW_ORDER:
            step = self._new_order(action, message) or step
        elif message.type == REPLACE:
            step = self._replace(action, message) or step
        elif message.type == CANCEL:
            self._cancel(action)
        elif action.accepted:
            self._sweep(
                action.session,
                message.get(Tag.Symbol) if message.get(Tag.MassCancelRequestType) == "1" else None,
                rules.MASS_CANCEL,
            )
        for rule in self._blame.tested(step):
            self.verdict.exercised[rule.id] += 1
        self._compare_fills(action, step, end)
        self._compare_drops(action, step, end)
        self.depths += [(action.at, symbol, book.depth()) for symbol, book in self._books.items()]

    def _new_order(self, action: Action, message: Message) -> Step | None:
        order = order_from(message, len(self._orders) + 1, action.session, any_instruction=True)
        book = self._books.get(order.symbol)
        if book is None or action.order is None:
            return None
        self._orders[order.id], self._seen[order.id] = order, action.order
        self._numbers[action.order] = order.id
        if step := self._refusal(action, book, order):
            return step
        due = _must_be_accepted(book, order)
        if due:
            self.verdict.exercised[rules.VALID_ACCEPTED.id] += 1
        if action.accepted:
            return self._run(book, order, None)
        if due:
            summary = (
                f"expected {action.order.name} to be accepted, got a rejection ({action.text or 'no text'})"
            )
            self._note(Violation(rules.VALID_ACCEPTED, printable(summary), action.answered_at))
        return None

    def _replace(self, action: Action, message: Message) -> Step | None:
        number = self._numbers.get(action.order)
        if number is None:
            return None
        order = order_from(message, number, action.session, any_instruction=True)
        book = self._books[order.symbol]
        if number not in book.entries:
            if action.accepted:
                self._survived(action, number)
            return None
        if step := self._refusal(action, book, order):
            return step
        if not action.accepted:
            return None
        self._orders[number] = order
        self._blame.replaced.add(number)
        if order.quantity > self._filled[number]:
            return self._run(book, order, order.quantity - self._filled[number])
        book.cancel(number)
        return None

    def _refusal(self, action: Action, book: Book, order: Order) -> Step | None:
        """What follows if the model refuses these terms."""
        try:
            book.validate(order, order.price, order.quantity)
        except Refused as refusal:
            reason = str(refusal)
            if reason in (WOULD_TAKE, PAUSED):  # a venue may refuse it, or accept and cancel it
                return Step(order, [], [Canceled(order.id, reason)])
            self.verdict.exercised[rules.INVALID_REFUSED.id] += 1
            if action.accepted:
                summary = (
                    f"expected {self._seen[order.id].name} to be refused, as its {reason}; got it accepted"
                )
                self._give_up(rules.INVALID_REFUSED, summary, action.answered_at, reason)
            return Step(None, [], [])
        return None

    def _run(self, book: Book, order: Order, replaced_to: Decimal | None) -> Step:
        queues = [list(level.queue) for level in book.ladders[not order.buy]]
        outcomes = (
            book.submit(order) if replaced_to is None else book.replace(order.id, order.price, replaced_to)
        )
        paused = book.paused_until is not None
        if paused:  # the tester sends nothing until the pause is over
            outcomes += book.advance(math.inf)
            book.now = 0.0
        return Step(order, queues, outcomes, paused)

    def _cancel(self, action: Action) -> None:
        number = self._numbers.get(action.order)
        if number is None:
            return
        if self._books[self._orders[number].symbol].cancel(number):
            rule = rules.DISCONNECT if number in self._were_away else rules.RESTS
            self.verdict.exercised[rule.id] += 1
            if not action.accepted:
                summary = f"expected {self._seen[number].name} to be open, got its cancel refused"
                self._fail(self._why_gone(number), summary, action.answered_at)
        elif action.accepted:
            self._survived(action, number)

    def _survived(self, action: Action, number: int) -> None:
        if number in self._swept:
            summary = f"expected {self._seen[number].name} to have been cancelled, got it still open"
            self._fail(self._swept[number], summary, action.answered_at)
        raise _Stop("the venue changed an order that had ended")

    def _disconnect(self, session: str) -> None:
        if self._cancel_on_disconnect:
            self._sweep(session, None, rules.DISCONNECT)
        else:
            self._were_away |= {number for number, order in self._orders.items() if order.owner == session}

    def _sweep(self, session: str, symbol: str | None, rule: Property) -> None:
        for number, order in self._orders.items():
            if (
                order.owner == session
                and symbol in (None, order.symbol)
                and self._books[order.symbol].cancel(number)
            ):
                self._swept[number] = rule
                self.verdict.exercised[rule.id] += 1

    def _early_fills(self, end: int) -> list[tuple[int, SeenFill]]:
        return [(n, fill) for n, seen in self._seen.items() for fill in seen.fills if fill.at < end]

    def _compare_fills(self, action: Action, step: Step, end: int) -> None:
        expected: Fills = defaultdict(Decimal)
        actual: Fills = defaultdict(Decimal)
        early = self._early_fills(end)
        for number, fill in early:
            actual[number, fill.price] += fill.quantity
        self._add_late_sides(actual, end)
        trades = [outcome for outcome in step.outcomes if isinstance(outcome, Trade)]
        for trade in trades:
            for number in (trade.taker, trade.maker):
                expected[number, trade.price] += trade.quantity
                if step.paused:
                    self._check_pause(action, number, trade)
        rests = self._rests(trades, early, end, at_any_price=False)
        if rests is None:
            rule = next((self._swept[number] for number, _ in early if number in self._swept), None)
            names = {number: seen.name for number, seen in self._seen.items()}
            summary = f"expected {describe(expected, names)}; got {describe(actual, names)}"
            if expected == actual:
                summary = (
                    f"expected {describe(expected, names)}, the best price first; got them in another order"
                )
            if self._lopsided and any(self._blame.imbalance(actual).values()):
                rule = rules.BOTH_SIDES
            rule = rule or self._blame.broken(step, expected, actual)
            passed_over = (self._seen[n] for n, _ in expected.keys() - actual.keys())
            if rule in _OF_ANY_ORDER and any(seen.vanished and not seen.fills for seen in passed_over):
                rule = rules.RESTS
            at = max([action.answered_at, action.at, *(fill.at for _, fill in early)])
            variant = self._blame.manner(rule, step, expected, actual, self._filled)
            violation = Violation(rule, printable(summary), at, variant, timed=step.paused)
            if rule in (rules.TRADE_PRICE, rules.BOTH_SIDES):  # the right orders may yet have traded
                rests = self._rests(trades, early, end, at_any_price=True)
            # A wrong price may elect other stops than the model's.
            if rests is None or any(order.stop_price for order in self._orders.values()):
                raise _Differs(violation)
            self._note(violation)
            self.followed_until = min(self.followed_until, action.at)
        for number, fills in rests.items():
            self._seen[number].fills = fills
        for trade in trades:
            self.trades.append((action.at, self._orders[trade.taker].symbol, trade))
            for number in (trade.taker, trade.maker):
                self._filled[number] += trade.quantity

    def _rests(
        self, trades: list[Trade], early: list[tuple[int, SeenFill]], end: int, *, at_any_price: bool
    ) -> dict[int, deque[SeenFill]] | None:
        """What is left of each order's fills once the model's trades are taken off; None if they differ."""
        numbers = {number for number, _ in early} | {n for one in trades for n in (one.taker, one.maker)}
        rests = {n: deque(replace(fill) for fill in self._seen[n].fills if fill.quantity) for n in numbers}
        unfinished = differs = False
        for trade in trades:
            for number in (trade.taker, trade.maker):
                needed, fills = trade.quantity, rests[number]
                while needed and fills and (at_any_price or fills[0].price == trade.price):
                    taken = min(needed, fills[0].quantity)
                    needed -= taken
                    fills[0].quantity -= taken
                    if fills[0].quantity <= ZERO:
                        fills.popleft()
                if needed and not fills and not self._seen[number].complete:
                    unfinished = True
                elif needed:
                    differs = True
        if differs or any(fills and fills[0].at < end for fills in rests.values()):
            return None
        if unfinished:
            raise _Stop(_UNFINISHED)
        return rests

    def _add_late_sides(self, actual: Fills, end: int) -> None:
        """The other side of a fill may be reported later, as it is to a session that was away."""
        excess = self._blame.imbalance(actual)
        if not any(excess.values()):
            return
        late = [(n, fill) for n, seen in self._seen.items() for fill in seen.fills if fill.at >= end]
        for number, fill in sorted(late, key=lambda pair: pair[1].at):
            sign = -1 if self._orders[number].buy else 1
            if 0 < fill.quantity <= sign * excess[fill.price]:
                actual[number, fill.price] += fill.quantity
                excess[fill.price] -= sign * fill.quantity

    def _check_pause(self, action: Action, number: int, trade: Trade) -> None:
        fills, events = self._seen[number].fills, self._trace.events
        seconds = self._books[self._orders[number].symbol].instrument.pause_seconds
        if fills and events[fills[0].at].time - events[action.at].time < seconds * _CLOCK_TOLERANCE:
            summary = f"expected a pause of {seconds:g} s before the trade at {trade.price}, got none"
            self._give_up(rules.PAUSE, summary, fills[0].at)

    def _compare_drops(self, action: Action, step: Step, end: int) -> None:
        for drop in (outcome for outcome in step.outcomes if isinstance(outcome, Canceled)):
            seen = self._seen[drop.order]
            if seen.dropped_at is None and action.accepted:
                if not seen.complete:
                    raise _Stop(_UNFINISHED)
                summary = f"expected {seen.name} to be cancelled ({drop.reason}), got it left open"
                is_stop = self._orders[drop.order].stop_price
                self._fail(
                    rules.STOP if is_stop else DROPS.get(drop.reason, rules.RESTS),
                    summary,
                    action.answered_at,
                )
        for book in self._books.values():
            for number in book.entries:
                seen = self._seen[number]
                if seen.dropped_at is not None and seen.dropped_at < end:
                    bulk = action.message is not None and Tag.MassCancelRequestType in action.message
                    rule = rules.MASS_CANCEL if bulk else self._why_gone(number, step)
                    summary = f"expected {seen.name} to stay open, got it cancelled"
                    self._fail(rule, summary, seen.dropped_at, "cancelled")

    def _why_gone(self, number: int, step: Step | None = None) -> Property:
        order = self._orders[number]
        if order.stop_price:
            return rules.STOP
        if order.price is None:
            return rules.MARKET_REST
        if step and step.incoming and step.incoming.owner == order.owner and step.outcomes:
            return rules.SELF_TRADE
        return rules.DISCONNECT if number in self._were_away else rules.RESTS

    def _note(self, violation: Violation) -> None:
        rule = violation.property
        self.verdict.exercised[rule.id] = self.verdict.exercised[rule.id] or 1
        self.verdict.violations.append(violation)

    def _fail(self, rule: Property, summary: str, at: int, variant: str = "") -> NoReturn:
        raise _Differs(Violation(rule, printable(summary), at, variant))

    def _give_up(self, rule: Property, summary: str, at: int, variant: str = "") -> NoReturn:
        """For a fault after which the model cannot be made to agree with the venue."""
        self._note(Violation(rule, printable(summary), at, variant, derails=True))
        raise _Stop


def _in_turn(book: Book) -> list[Entry]:
    """Its orders, each behind those that it would trade after."""
    queued = [entry for ladder in book.ladders.values() for level in ladder for entry in level.queue.values()]
    return [*queued, *(entry for entry in book.entries.values() if entry.waiting)]


def _must_be_accepted(book: Book, order: Order) -> bool:
    """Of a valid order. A venue may refuse what the model would accept and at once cancel."""
    if order.price is None or order.stop_price or order.display:  # venues have limits of their own on these
        return False
    taker = Entry(order, order.price, order.quantity)
    makers = (maker for level, _ in book.reachable(taker) for maker in level.queue.values())
    if any(book.is_self_trade(taker, maker) for maker in makers):
        return False
    needed = order.quantity if order.time_in_force == "fok" else order.min_quantity or book.instrument.lot
    return (order.time_in_force == "day" and not order.min_quantity) or book.can_fill(
        taker, needed, book.last
    )


def _is_lopsided(actions: list[Action]) -> bool:
    """Whether, over the whole trace, what was bought at some price differs from what was sold."""
    balance: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
    for action in actions:
        if action.message and action.order and action.message.type == NEW_ORDER:
            for fill in action.order.fills:
                balance[fill.price] += fill.quantity if action.message[Tag.Side] == "1" else -fill.quantity
    return any(balance.values())
