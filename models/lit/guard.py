"""Holds a user's engine to the protocol, so that a slip in an adapter is not taken for a finding."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

from venuecheck.models.lit.engine import Canceled, Levels, Order, Outcome, Refused, Trade

METHODS = {
    "submit": ("order",),
    "cancel": ("order_id",),
    "replace": ("order_id", "price", "open_quantity"),
    "advance": ("now",),
    "depth": ("symbol",),
}


class Misuse(Exception):
    """The engine returned something that the protocol does not have."""


class Guarded:
    """Has the optional methods that the engine has. Numbers may come back as ints, floats or text."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine
        self._ids: set[int] = set()
        for name in ("replace", "advance", "depth"):
            if callable(getattr(engine, name, None)):
                setattr(self, name, getattr(self, f"_{name}"))

    def submit(self, order: Order) -> list[Outcome]:
        self._ids.add(order.id)
        return self._call("submit", order)

    def cancel(self, order_id: int) -> bool:
        try:
            result = self._ask("cancel", order_id)
        except Refused:
            return False
        if not isinstance(result, bool):
            raise Misuse(f"cancel() must return whether the order was open, True or False, not {result!r}.")
        return result

    def _replace(self, order_id: int, price: Decimal | None, open_quantity: Decimal) -> list[Outcome]:
        return self._call("replace", order_id, price, open_quantity)

    def _advance(self, now: float) -> list[Outcome]:
        return self._call("advance", now)

    def _depth(self, symbol: str) -> tuple[Levels, Levels]:
        result = self._ask("depth", symbol)
        try:
            bids, offers = ([(_price(price), _quantity(size)) for price, size in side] for side in result)
        except (TypeError, ValueError) as error:
            raise Misuse(f"depth() must return two lists of (price, quantity), not {result!r}.") from error
        return bids, offers

    def _ask(self, method: str, *arguments: object) -> Any:
        try:
            return getattr(self._engine, method)(*arguments)
        except SystemExit as error:  # which would end the server's thread without a word
            raise RuntimeError(f"SystemExit({error.code!r})").with_traceback(error.__traceback__) from error

    def _call(self, method: str, *arguments: object) -> list[Outcome]:
        try:
            return self._outcomes(method, self._ask(method, *arguments))
        except Refused as refusal:
            raise Refused(_sendable(refusal)) from refusal

    def _outcomes(self, method: str, result: object) -> list[Outcome]:
        if result is not None and not isinstance(result, Iterable):
            raise Misuse(f"{method}() must return a list of Trade and Canceled, not {result!r}.")
        outcomes: list[Outcome] = []
        for each in result or ():
            if isinstance(each, Trade):
                taker, maker = self._id(each.taker), self._id(each.maker)
                outcomes.append(Trade(taker, maker, _price(each.price), _quantity(each.quantity)))
            elif isinstance(each, Canceled):
                outcomes.append(Canceled(self._id(each.order), _sendable(each.reason)))
            else:
                raise Misuse(f"{method}() must return only Trade and Canceled, not {each!r}.")
        return outcomes

    def _id(self, order_id: object) -> int:
        if not isinstance(order_id, int) or order_id not in self._ids:
            raise Misuse(f"{order_id!r} is not the Order.id of any order that was submitted.")
        return order_id


def _sendable(text: object) -> str:
    return str(text).encode("unicode_escape").decode()


def _decimal(value: object) -> Decimal:
    """A float is good for 15 digits: 1003 * 0.01 means 10.03."""
    return Decimal(f"{value:.15g}" if isinstance(value, float) else str(value))


def _price(value: object) -> Decimal:
    """Infinity is let through, since engines that rank market orders by it may trade at it."""
    with suppress(InvalidOperation):
        if not (price := _decimal(value)).is_nan():
            return price
    raise Misuse(f"{value!r} was given as a price.")


def _quantity(value: object) -> Decimal:
    with suppress(InvalidOperation):
        if (quantity := _decimal(value)).is_finite():
            return quantity
    raise Misuse(f"{value!r} was given as a quantity.")
