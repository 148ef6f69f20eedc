"""Holds a user's engine to the protocol, so that a slip in an adapter is not taken for a finding."""

from __future__ import annotations

import inspect
import traceback
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from venuecheck.adapters.hooks import takes
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.models.lit.engine import Canceled, Levels, Order, Outcome, Refused, Trade

_METHODS = {
    "submit": ("order",),
    "cancel": ("order_id",),
    "replace": ("order_id", "price", "open_quantity"),
    "advance": ("now",),
    "depth": ("symbol",),
}
_MOST_OUTCOMES = 10_000


class EngineFailed(Exception):
    """The engine raised, hung or crashed. The message says how, to follow the words "the engine"."""


class _Misuse(Exception):
    """The engine returned something that the protocol does not have."""


class Guarded:
    """Numbers may come back as ints, floats or text."""

    def __init__(self, engine: object, venue: str) -> None:
        self._engine, self._venue = engine, venue
        self._ids: set[int] = set()
        self.methods = {name for name in _METHODS if callable(getattr(engine, name, None))}
        for name in sorted(self.methods) if {"submit", "cancel"} <= self.methods else ():
            method, parameters = getattr(engine, name), _METHODS[name]
            if inspect.iscoroutinefunction(method) or not takes(method, len(parameters)):
                form = f"{name}({', '.join(parameters)})"
                raise CheckError(f"{venue}: the method must have the form {form}, and not be async.")

    def call(self, method: str, *arguments: object) -> Any:
        """Raises `Refused` or `EngineFailed` for the engine, and `CheckError` for its adapter."""
        if isinstance(arguments[0], Order):
            self._ids.add(arguments[0].id)
        try:
            result = getattr(self._engine, method)(*arguments)
            if method == "depth":
                return _depth(result)
            return _was_open(result) if method == "cancel" else self._outcomes(method, result)
        except _Misuse as misuse:
            raise CheckError(f"{self._venue}: {misuse}") from None
        except (EngineFailed, CheckError):
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, Refused) and method not in ("advance", "depth"):
                raise Refused(printable(str(error))) from None
            raise EngineFailed(f"raised {describe(error)}") from None

    def _outcomes(self, method: str, result: object) -> list[Outcome]:
        if result is not None and not isinstance(result, Iterable):
            raise _Misuse(f"{method}() must return a list of Trade and Canceled, not {result!r}.")
        outcomes: list[Outcome] = []
        for each in result or ():
            if isinstance(each, Trade):
                taker, maker = self._id(each.taker), self._id(each.maker)
                outcomes.append(Trade(taker, maker, _price(each.price), _quantity(each.quantity)))
            elif isinstance(each, Canceled):
                outcomes.append(Canceled(self._id(each.order), printable(str(each.reason))))
            else:
                raise _Misuse(f"{method}() must return only Trade and Canceled, not {each!r}.")
            if len(outcomes) > _MOST_OUTCOMES:
                raise EngineFailed(f"gave over {_MOST_OUTCOMES} trades and cancels for one call")
        return outcomes

    def _id(self, order_id: object) -> int:
        if not isinstance(order_id, int) or order_id not in self._ids:
            raise _Misuse(f"{order_id!r} is not the Order.id of any order that was submitted.")
        return order_id


def describe(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return printable(f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})")


def _was_open(result: object) -> bool:
    if not isinstance(result, bool):
        raise _Misuse(f"cancel() must return whether the order was open, True or False, not {result!r}.")
    return result


def _depth(result: Any) -> tuple[Levels, Levels]:
    try:
        bids, offers = ([(_price(price), _quantity(size)) for price, size in side] for side in result)
    except (TypeError, ValueError) as error:
        raise _Misuse(f"depth() must return two lists of (price, quantity), not {result!r}.") from error
    return bids, offers


def _decimal(value: object) -> Decimal:
    """A float is good for 15 digits: 1003 * 0.01 means 10.03. A whole one is exact up to 2^53."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return Decimal(int(value))
    return Decimal(f"{value:.15g}" if isinstance(value, float) else str(value))


def _price(value: object) -> Decimal:
    """Infinity is let through, since engines that rank market orders by it may trade at it."""
    with suppress(InvalidOperation):
        if not (price := _decimal(value)).is_nan():
            return price
    raise _Misuse(f"{value!r} was given as a price.")


def _quantity(value: object) -> Decimal:
    with suppress(InvalidOperation):
        if (quantity := _decimal(value)).is_finite():
            return quantity
    raise _Misuse(f"{value!r} was given as a quantity.")
