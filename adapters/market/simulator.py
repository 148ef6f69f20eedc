"""Makes the traders of a market, built in or the user's own, and runs the market."""

from __future__ import annotations

from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from typing import Any

from venuecheck.adapters.market.algorithms import Algorithm, load_algorithm
from venuecheck.adapters.market.config import BUILT_IN, Market
from venuecheck.adapters.market.user_trader import UserTrader
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.timed_calls import TimedCaller
from venuecheck.fix.errors import CheckError
from venuecheck.models.faults import with_fault
from venuecheck.models.market import faults  # noqa: F401
from venuecheck.models.market.clearing import Clearing
from venuecheck.models.market.exchange import Exchange, Rules
from venuecheck.models.market.simulation import Participant, Recording, Simulation
from venuecheck.models.market.traders import Fundamental, MarketMaker
from venuecheck.models.market.trading import OPENING_PRICE, Trader
from venuecheck.strategies.market import steps as s
from venuecheck.strategies.market.layout import Layout


class Simulator:
    def __init__(self, settings: Settings) -> None:
        self.market = settings.section(Market)
        self._settings = settings
        self._makers = self._load("maker", self.market.makers)
        self._fundamentals = self._load("fundamental", self.market.fundamentals)

    def run(self, layout: Layout, rules: Rules | None = None) -> Recording:
        duration, ask = self.market.duration, TimedCaller(self._settings.limits.reply_seconds)
        with ExitStack() as stack:
            if self._makers or self._fundamentals:
                stack.enter_context(ask)
            participants = [
                Participant(name, self._trader(name, step, layout.seed, ask), _turns(step, duration))
                for name, step in layout.traders.items()
            ]
            rules, fault = rules or self.market.rules, self._settings.fault
            clearing, exchange = with_fault(Clearing, fault), with_fault(Exchange, fault)
            return Simulation(participants, layout.delays, rules, layout.seed, clearing, exchange).run(
                duration
            )

    def _trader(self, name: str, step: s.Maker | s.Fundamental, seed: int, ask: TimedCaller) -> Trader:
        algorithm, is_maker = self.market.algorithm_of(step), isinstance(step, s.Maker)
        if algorithm == BUILT_IN:
            return (with_fault(MarketMaker, self._settings.fault) if is_maker else Fundamental)(*_terms(step))
        make = (self._makers if is_maker else self._fundamentals)[algorithm]
        end = self.market.duration
        return UserTrader(algorithm, name, partial(make, _terms(step), seed, _turns(step, end), end), ask)

    def _load(self, role: str, names: tuple[str, ...]) -> dict[str, Algorithm]:
        try:
            return {
                name: load_algorithm(name, role, self._settings.folder) for name in names if name != BUILT_IN
            }
        except CheckError as error:
            raise CheckError(f"market.{role}s: {error}") from error


def _terms(step: s.Maker | s.Fundamental) -> tuple[Any, ...]:
    if isinstance(step, s.Maker):
        return step.limit, Fraction(step.alpha), step.spread
    return step.lots if step.buy else -step.lots, None if step.ticks is None else OPENING_PRICE + step.ticks


def _turns(step: s.Maker | s.Fundamental, duration: int) -> range:
    turns = range(step.start, duration, step.every)
    return turns[: step.turns] if isinstance(step, s.Fundamental) and step.turns else turns
