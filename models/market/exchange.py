"""The lit book of a simulated market. It takes prices and sizes as whole numbers, and keeps accounts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from venuecheck.models.lit import engine
from venuecheck.models.lit.book import Book
from venuecheck.models.lit.rulebook import Instrument, Policy
from venuecheck.models.market import events
from venuecheck.models.market.clearing import Clearing
from venuecheck.models.market.queues import Message
from venuecheck.models.market.trading import OPENING_PRICE, CancelAll, Order

SYMBOL = "MARKET"


@dataclass(frozen=True, slots=True)
class Rules:
    pause_move: int  # a trade further than so many ticks from the last pauses the book
    pause: int  # ms
    reach: int | None = None  # a limit further than this from the opening price is refused


class Quote(NamedTuple):
    bid: int | None = None
    offer: int | None = None
    last: int = OPENING_PRICE


class Exchange:
    """Appends each event to `log`."""

    def __init__(self, rules: Rules, clearing: Clearing, log: list[events.Event]) -> None:
        opening, reach = Decimal(OPENING_PRICE), rules.reach
        instrument = Instrument(
            SYMBOL,
            opening,
            tick=Decimal(1),
            band=None if reach is None else (opening - reach, opening + reach),
            pause_move=Decimal(rules.pause_move),
            pause_seconds=rules.pause,  # the book's clock has no unit, and is given ms
        )
        self._book = Book(instrument, Policy(self_trade="cancel-oldest"))
        self._book.last = opening
        self._clearing = clearing
        self._log = log
        self._now = 0
        self._last = OPENING_PRICE
        self._orders: list[events.Entered] = []  # by id
        self._uncancelled: defaultdict[str, list[int]] = defaultdict(list)

    def quote(self) -> Quote:
        return Quote(self._best(buy=True), self._best(buy=False), self._last)

    def advance(self, now: int) -> None:
        self._now = now
        if self._book.paused_until == now:
            self._book.last = None  # otherwise a lasting price move would pause the book again and again
        self._note(self._book.advance(now))

    def take(self, message: Message) -> None:
        sent, trader, action = message
        if isinstance(action, CancelAll):
            ids = self._uncancelled.pop(trader, [])
            cancelled = tuple(filter(self.cancel, ids))
            self._log.append(events.Withdrawn(self._now, trader, sent, tuple(ids), cancelled))
        else:
            self._enter(trader, sent, action)

    def cancel(self, order_id: int) -> bool:
        return self._book.cancel(order_id)

    def _enter(self, trader: str, sent: int, order: Order) -> None:
        order_id, was_open = len(self._orders), self._book.paused_until is None
        price = None if order.price is None else Decimal(order.price)
        terms = engine.Order(order_id, trader, SYMBOL, order.lots > 0, Decimal(abs(order.lots)), price)
        try:
            outcomes = self._book.submit(terms)
        except engine.Refused as refusal:
            self._log.append(events.Refused(self._now, trader, order, str(refusal)))
            return
        self._orders.append(events.Entered(self._now, trader, sent, order_id, order))
        if price is not None:
            self._uncancelled[trader].append(order_id)
        self._log.append(self._orders[-1])
        self._note(outcomes)
        if was_open and self._book.paused_until is not None:
            self._log.append(events.Paused(self._now, int(self._book.paused_until)))

    def _note(self, outcomes: Iterable[engine.Outcome]) -> None:
        for outcome in outcomes:
            if isinstance(outcome, engine.Trade):
                self._settle(outcome)
            else:
                owner = self._orders[outcome.order].trader
                self._log.append(events.Dropped(self._now, owner, outcome.order, outcome.reason))

    def _settle(self, trade: engine.Trade) -> None:
        lots, price = int(trade.quantity), int(trade.price)
        taker, maker = self._orders[trade.taker], self._orders[trade.maker]
        buy, sell = (taker, maker) if taker.order.lots > 0 else (maker, taker)
        for side in (buy, sell):
            self._clearing.fill(side.trader, side.order, lots, price)
        self._last, accounts = price, dict(self._clearing.accounts)
        self._log.append(
            events.Traded(
                self._now, buy.trader, sell.trader, lots, price, buy is taker, (buy, sell), accounts
            )
        )

    def _best(self, *, buy: bool) -> int | None:
        level = next(iter(self._book.ladders[buy]), None)
        return None if level is None or level.price is None else int(level.price)
