"""The `orders` suite: the life of each order, on any venue, whoever else trades there."""

from __future__ import annotations

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.config import FEATURES, instruments_of, is_passive
from venuecheck.properties.orders import rules
from venuecheck.properties.orders.base import TradingSuite
from venuecheck.strategies.machine import Source
from venuecheck.strategies.trading.scenarios import trading_scenarios


class OrdersSuite(TradingSuite):
    name = group = "orders"
    layer = 30
    properties = rules.PROPERTIES
    examples = 200
    tries = frozenset(FEATURES) - {"stop-limit", "min-quantity", "post-only", "market-data"}

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return None if instruments_of(settings) else "it needs a plain symbol and a price above 0 in [order]"

    def default_examples(self) -> int:
        return min(super().default_examples(), 30 if is_passive(self.settings) else self.examples)

    def source(self) -> Source:
        return trading_scenarios("orders", self.survey.features, passive=is_passive(self.settings))


SUITES = (OrdersSuite,)
