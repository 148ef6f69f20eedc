"""The names that `venuecheck.strategies` offers."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from hypothesis.strategies import SearchStrategy

from venuecheck.strategies.dark_pool.machine import DarkPoolMachine
from venuecheck.strategies.ipl.machine import SpecMachine
from venuecheck.strategies.session import SessionMachine
from venuecheck.strategies.stateful import scenarios_of
from venuecheck.strategies.steps import CustomStep, Scenario, Sender, Step
from venuecheck.strategies.trading.machines import MarketDataMachine, MatchingMachine, OrderMachine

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
    return scenarios_of(partial(OrderMachine, features))


def matching_scenarios(features: Collection[str] | None = None) -> SearchStrategy[Scenario]:
    """Each type of order against queues and levels, with self-trades and invalid orders."""
    return scenarios_of(partial(MatchingMachine, features))


def market_data_scenarios(features: Collection[str] | None = None) -> SearchStrategy[Scenario]:
    """Orders, among subscriptions and snapshots."""
    return scenarios_of(partial(MarketDataMachine, features))
