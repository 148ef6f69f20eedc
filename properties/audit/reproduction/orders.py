"""Translates what happened to some orders into trading steps.

Prices become ticks and quantities lots, in the same order of size. The recording does not show whom an order
traded with, so each fill gets an opposite order. That is placed before ours if ours took liquidity, and
otherwise when the fill came.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from math import gcd, lcm
from typing import Literal

from venuecheck.fix import message as fix
from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.executions import (
    CANCEL,
    CANCEL_REJECT,
    MASS_CANCEL,
    REPLACE,
    SELLING,
    STATUS_REQUEST,
    Exec,
    exec_of,
)
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected, Received, Sent, Trace
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.trading import steps as s

_TYPES: dict[str | None, Literal["limit", "market", "stop", "stop-limit"]] = {
    "1": "market",
    "3": "stop",
    "4": "stop-limit",
}
_TIMES_IN_FORCE: dict[str | None, Literal["day", "ioc", "fok"]] = {"3": "ioc", "4": "fok"}
_FILLED = "2"
_REMOVED_LIQUIDITY = "2"


@dataclass
class _Order:
    place: s.Place  # as it stands, after any replace
    asked: Step  # the step that last gave it a price
    quantity: Decimal
    waiting: Step | None = None  # a cancel or replace that has no answer yet
    filled: Decimal = Decimal(0)


def order_steps(history: Trace, *, far_apart: bool) -> Scenario:
    """Prices are a tick apart, or as far as they can be."""
    translator = _Translator([*history.sent(), *history.received()], far_apart)
    for event in history.events:
        if isinstance(event, Connected):
            translator.reconnected()
        elif isinstance(event, Sent | Received) and isinstance(event.frame, Message):
            (translator.sent if isinstance(event, Sent) else translator.received)(event.frame)
    return tuple(translator.steps)


class _Translator:
    def __init__(self, messages: list[Message], far_apart: bool) -> None:
        self.steps: list[Step] = []
        self._orders: dict[str, _Order] = {}  # by each ClOrdID
        self._executions: set[str | None] = set()
        self._labels = 0
        self._seller = False
        self._away: int | None = None  # where the latest disconnect stands, until the next request
        prices = sorted(_amounts(messages, Tag.Price, Tag.LastPx))
        apart = min(2 * s.REACH / max(len(prices) - 1, 1), 2 * s.REACH if far_apart else 1)
        lowest = (len(prices) - 1) * apart // -2
        self._ticks = {price: round(lowest + rank * apart) for rank, price in enumerate(prices)}
        self._lots = _lots_of(
            _amounts(messages, Tag.OrderQty, Tag.CumQty, Tag.LastQty, Tag.MinQty, Tag.MaxFloor)
        )

    def reconnected(self) -> None:
        if self.steps and self._away is None:
            self._away = len(self.steps)
            self.steps.append(s.GoAway(seller=self._seller))

    def sent(self, message: Message) -> None:
        kind, name = message.type, message.get(Tag.ClOrdID) or ""
        order = self._orders.get(message.get(Tag.OrigClOrdID) or name)
        if kind not in fix.SESSION_TYPES:
            self._away = None
        if message.flag(Tag.PossDupFlag) and name in self._orders:
            return
        if kind == fix.RESEND_REQUEST and self._away is None:
            self.steps.append(s.AskAgain(seller=self._seller))
        elif kind == MASS_CANCEL:
            self.steps.append(s.MassCancel(seller=self._seller))
        elif kind == fix.NEW_ORDER and order:
            self.steps.append(s.Repeat(order.place.order, poss_resend=message.flag(Tag.PossResend)))
        elif kind == fix.NEW_ORDER:
            self._place(name, message)
        elif kind in (CANCEL, REPLACE, STATUS_REQUEST):
            order = self._orders[name] = order or self._place(message.get(Tag.OrigClOrdID) or name, message)
            if kind == REPLACE:
                self._replace(order, message)
            else:
                self.steps.append((s.Cancel if kind == CANCEL else s.AskStatus)(order.place.order))
            order.waiting = self.steps[-1]

    def received(self, report: Message) -> None:
        name = report.get(Tag.ClOrdID) or report.get(Tag.OrderID) or ""
        order = self._orders.get(name) or self._orders.get(report.get(Tag.OrigClOrdID) or "")
        if order and report.type == CANCEL_REJECT:
            if report.get(Tag.OrdStatus) == _FILLED:
                self._fill(order, order.quantity, report)
            order.waiting = None
        repeated = report.flag(Tag.PossDupFlag) and report.get(Tag.ExecID) in self._executions
        if report.type != fix.EXECUTION_REPORT or repeated:
            return
        self._executions.add(report.get(Tag.ExecID))
        order, kind = order or self._place(name, report), exec_of(report)
        size, total = (parse_decimal(report.get(tag)) or Decimal(0) for tag in (Tag.LastQty, Tag.CumQty))
        if kind in (Exec.BUST, Exec.CORRECTION):
            self.steps.append(s.Bust(correct=kind is Exec.CORRECTION))
            order.filled = total
            return
        # CumQty may tell of fills that were not reported, or not recorded.
        self._fill(order, total - size if kind is Exec.TRADE else total, report)
        if kind is Exec.TRADE:
            self._fill(order, order.filled + size, report)
        elif kind is Exec.CANCELED and not order.waiting and order.place.time_in_force == "day":
            self.steps.append(s.Cancel(order.place.order))
        if kind in (Exec.CANCELED, Exec.REPLACED, Exec.STATUS):
            order.waiting = None

    def _place(self, name: str, message: Message) -> _Order:
        self._seller = message.get(Tag.Side) in SELLING
        place = s.Place(
            order=self._label(),
            sell=self._seller,
            ticks=self._ticks_of(message, Tag.Price),
            lots=self._lots_of(message, Tag.OrderQty) or 1,
            type=_TYPES.get(message.get(Tag.OrdType), "limit"),
            time_in_force=_TIMES_IN_FORCE.get(message.get(Tag.TimeInForce), "day"),
            min_lots=self._lots_of(message, Tag.MinQty),
            show_lots=self._lots_of(message, Tag.MaxFloor),
        )
        self.steps.append(place)
        self._orders[name] = _Order(place, place, parse_decimal(message.get(Tag.OrderQty)) or Decimal(0))
        return self._orders[name]

    def _replace(self, order: _Order, request: Message) -> None:
        place = order.place
        ticks = self._ticks_of(request, Tag.Price) if Tag.Price in request else place.ticks
        lots = self._lots_of(request, Tag.OrderQty) or place.lots
        step = s.Replace(place.order, ticks - place.ticks, lots - place.lots)
        self.steps.append(step)
        order.place = replace(place, ticks=ticks, lots=lots)
        order.asked = step if step.ticks else order.asked

    def _fill(self, order: _Order, total: Decimal, report: Message) -> None:
        """Bring what the order has traded up to `total`."""
        place, before = order.place, order.filled
        if total <= before:
            return
        order.filled = total
        lots = self._lots.get(total, 0) - self._lots.get(before, 0)
        ticks = self._ticks_of(report, Tag.LastPx) if parse_decimal(report.get(Tag.LastPx)) else place.ticks
        lots = lots if lots > 0 else self._lots.get(total - before, 1)
        opposite = s.Place(order=self._label(), sell=not place.sell, ticks=ticks, lots=lots)
        better = ticks > place.ticks if place.sell else ticks < place.ticks
        immediate = place.type == "market" or place.time_in_force != "day"
        took = better or immediate or report.get(Tag.LastLiquidityInd) == _REMOVED_LIQUIDITY
        behind = order.asked if took else order.waiting
        at = next((at for at, step in enumerate(self.steps) if step is behind), len(self.steps))
        self.steps.insert(at, opposite)

    def _label(self) -> int:
        self._labels += 1
        return self._labels - 1

    def _ticks_of(self, message: Message, tag: int) -> int:
        return self._ticks.get(parse_decimal(message.get(tag)) or Decimal(0), 0)

    def _lots_of(self, message: Message, tag: int) -> int:
        return self._lots.get(parse_decimal(message.get(tag)) or Decimal(0), 0)


def _amounts(messages: list[Message], *tags: int) -> set[Decimal]:
    return {amount for message in messages for tag in tags if (amount := parse_decimal(message.get(tag)))}


def _lots_of(quantities: set[Decimal]) -> dict[Decimal, int]:
    """In proportion if that fits, else by rank."""
    exact = {quantity: Fraction(quantity) for quantity in sorted(quantities) if quantity > 0}
    unit = Fraction(
        gcd(*(each.numerator for each in exact.values())), lcm(*(each.denominator for each in exact.values()))
    )
    if all(each <= unit * s.MAX_LOTS for each in exact.values()):
        return {quantity: int(each / unit) for quantity, each in exact.items()}
    return {quantity: min(rank, s.MAX_LOTS) for rank, quantity in enumerate(exact, 1)}
