"""Checks what a user's trader returns, so that a mistake in it is an error and not a finding."""

from __future__ import annotations

import reprlib
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from numbers import Number
from pathlib import Path
from typing import Any, NoReturn

from venuecheck.adapters.timed_calls import TimedCaller
from venuecheck.fix.errors import CheckError
from venuecheck.models.market.trading import Action, CancelAll, Order, View

MAX_ACTIONS = 20  # in one turn
MAX_NUMBER = 10**9


class UserTrader:
    """`make` gives the trader. `ask` limits the time of each call."""

    def __init__(self, algorithm: str, name: str, make: Callable[[], Any], ask: TimedCaller) -> None:
        self._who = f"The trader {algorithm}, as {name}"
        self._ask = ask
        self._when = "on being made"
        self._trader = self._call(make)
        if not callable(getattr(self._trader, "act", None)):
            self._fail(f"it gave {reprlib.repr(self._trader)}, which has no method act(view)")

    def act(self, view: View) -> list[Action]:
        self._when = f"at {view.time} ms, holding {view.inventory}"
        actions = self._call(lambda: self._listed(self._trader.act(view)))
        if len(actions) > MAX_ACTIONS:
            self._fail(f"it sent more than the limit of {MAX_ACTIONS} messages in one turn")
        return [self._checked(action) for action in actions]

    def _listed(self, result: object) -> list[object]:
        if result is not None and (isinstance(result, str) or not isinstance(result, Iterable)):
            raise CheckError(f"act() must return a list of Order and CancelAll, not {reprlib.repr(result)}")
        return list(islice(result or (), MAX_ACTIONS + 1))

    def _checked(self, action: object) -> Action:
        if not isinstance(action, Order | CancelAll):
            self._fail(f"act() must return only Order and CancelAll, not {reprlib.repr(action)}")
        after = self._whole(action.after, "after", 0)
        if isinstance(action, CancelAll):
            return CancelAll(after=after)
        lots = self._whole(action.lots, "lots", -MAX_NUMBER)
        price = None if action.price is None or not lots else self._whole(action.price, "price", 1)
        return replace(action, lots=lots, price=price, after=after)

    def _whole(self, value: Any, what: str, least: int) -> int:
        try:
            if isinstance(value, Number) and (whole := int(value)) == value and least <= whole <= MAX_NUMBER:  # type: ignore[call-overload]
                return int(whole)
        except (ArithmeticError, TypeError, ValueError):
            pass
        shown = str(value)[:40] if isinstance(value, Fraction) else reprlib.repr(value)
        self._fail(f"an order's {what} must be a whole number from {least:,} to {MAX_NUMBER:,}, not {shown}")

    def _call(self, work: Callable[[], Any]) -> Any:
        results: list[Any] = []
        errors: list[BaseException] = []

        def attempt() -> bool:
            try:
                results.append(work())
            except (Exception, SystemExit) as error:
                errors.append(error)
            return True

        answer = self._ask(attempt)
        if not results:
            self._fail(_described(errors[0]) if errors else f"{answer}")
        return results[0]

    def _fail(self, problem: str) -> NoReturn:
        raise CheckError(f"{self._who}, {self._when}: {problem.rstrip('.')}.")


def _described(error: BaseException) -> str:
    """With the innermost line of the file in which the user's code was entered."""
    if isinstance(error, CheckError):
        return str(error)
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("venuecheck.")
    ]
    places = [f" ({Path(file).name}, line {line})" for file, line in frames if file == frames[0][0]]
    said = traceback.format_exception_only(error)[-1].strip()[:200]
    return f"it raised {said}{places[-1] if places else ''}"
