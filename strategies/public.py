"""The names that `venuecheck.strategies` offers."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from hypothesis.strategies import SearchStrategy

from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.strategies.dark_pool.machine import DarkPoolMachine
from venuecheck.strategies.ipl.machine import SpecMachine
from venuecheck.strategies.session import SessionMachine
from venuecheck.strategies.stateful import scenarios_of
from venuecheck.strategies.steps import CustomStep, Scenario, Sender, Step
from venuecheck.strategies.trading.machines import (
    MarketDataMachine,
    MatchingMachine,
    OrderMachine,
    TradingMachine,
)

__all__ = [
    "CustomStep", "DarkPoolMachine", "MarketDataMachine", "MatchingMachine", "OrderMachine", "Scenario",
    "Sender", "SessionMachine", "SpecMachine", "Step", "market_data_scenarios", "matching_scenarios",
    "order_scenarios", "scenarios_of", "session_scenarios",
]  # fmt: skip


def session_scenarios() -> SearchStrategy[Scenario]:
    """Gaps, resends, resets, broken messages, and Logons good and bad."""
    return scenarios_of(SessionMachine)


def order_scenarios(features: Collection[str] | None = None) -> SearchStrategy[Scenario]:
    """Orders that trade, and are changed, queried and cancelled. `features` are as in [trading]."""
    return _trading(OrderMachine, features)


def matching_scenarios(features: Collection[str] | None = None) -> SearchStrategy[Scenario]:
    """Each type of order against queues and levels, with self-trades and invalid orders."""
    return _trading(MatchingMachine, features)


def market_data_scenarios(features: Collection[str] | None = None) -> SearchStrategy[Scenario]:
    """Orders, among subscriptions and snapshots."""
    return _trading(MarketDataMachine, features)


def _trading(machine: type[TradingMachine], features: Collection[str] | None) -> SearchStrategy[Scenario]:
    known = OrderMachine.tries | MatchingMachine.tries | MarketDataMachine.tries
    if isinstance(features, str):
        raise CheckError(f"The features must be a list, such as [{features!r}].")
    for name in sorted(set(features or ()) - known):
        raise CheckError(
            f"There is no feature '{name}'.{suggestion(name, known)} Known: {', '.join(sorted(known))}."
        )
    return scenarios_of(partial(machine, features))
