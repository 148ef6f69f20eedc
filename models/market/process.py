"""A Spiranda process as a trader.

Its only input is a view at each turn. So after a turn, its machine can be run up to the next, and what it
sends after a `delay` is handed to the market as due later.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from venuecheck.models.market.trading import Action, CancelAll, Order, View
from venuecheck.models.spiranda import Machine, Program, scripted, seeded

# The parameters that follow a trader's terms: turns, limit orders, market orders and cancels.
_CHANNELS = "Channel (Num, Num, Num, Num, Num) -> Channel (Num, Num) -> Channel Num -> Channel ()"
_MAX_STEPS = 50_000  # in which no time passes


def require_trader(program: Program, proc: str, terms: int) -> None:
    program.require(proc, f"{'Num -> ' * terms}{_CHANNELS} -> Process")


class Process:
    """The process starts at its first turn. A price that would be None in Python is 0 in Spiranda."""

    def __init__(
        self, program: Program, proc: str, terms: Sequence[Any], seed: int, turns: range, end: int
    ) -> None:
        self._machine = machine = Machine(
            program, seeded(seed) if seed else scripted(()), max_steps=_MAX_STEPS
        )
        self._turns = turns
        self._end = end
        self._turn = 0
        self._sent: list[Action] = []
        self._views = machine.channel("turns")
        limits = machine.sink("limits", self._limit_order)
        markets = machine.sink("markets", self._market_order)
        cancels = machine.sink("cancels", lambda _: self._sent.append(CancelAll(after=self._after())))
        machine.run(until=turns.start)
        machine.start(proc, *(term or 0 for term in terms), self._views, limits, markets, cancels)

    def act(self, view: View) -> list[Action]:
        self._turn, self._sent = view.time, []
        following = view.time + self._turns.step
        self._machine.run(until=view.time)
        self._machine.send(
            self._views, (view.time, view.inventory, view.bid or 0, view.offer or 0, view.last)
        )
        self._machine.run(until=(following if following in self._turns else self._end) - 1)
        return self._sent

    def _limit_order(self, terms: Any) -> None:
        self._sent.append(Order(*terms, after=self._after()))

    def _market_order(self, lots: Any) -> None:
        self._sent.append(Order(lots, after=self._after()))

    def _after(self) -> int:
        return math.ceil(self._machine.now) - self._turn
