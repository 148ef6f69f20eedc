"""The `orders` suite: the life of each order, on any venue, whoever else trades there."""

from __future__ import annotations

from typing import ClassVar

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.config import FEATURES, instruments_of, is_passive
from venuecheck.properties.orders import rules
from venuecheck.properties.orders.base import TradingSuite
from venuecheck.properties.rule import Property
from venuecheck.strategies.machine import Source
from venuecheck.strategies.trading.scenarios import trading_scenarios

_OF_FILLS = (rules.FILL_FIELDS, rules.AVG_PX, rules.OVERFILL, rules.LIMIT)


class OrdersSuite(TradingSuite):
    name = group = "orders"
    properties = rules.PROPERTIES
    examples = 200
    tries = frozenset(FEATURES) - {"stop-limit", "min-quantity", "post-only", "market-data"}
    needs: ClassVar[dict[Property, tuple[str, ...]]] = {
        rules.IMMEDIATE: ("ioc", "fok"),
        rules.FILL_OR_KILL: ("fok",),
        rules.STATUS_REPLY: ("status",),
        rules.BUST: ("bust",),
        rules.RECOVERY: ("recovery",),
    }

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return None if instruments_of(settings) else "it needs a plain symbol and a price above 0 in [order]"

    def out_of_reach(self) -> dict[Property, str]:
        out = {}
        if is_passive(self.settings):
            out = dict.fromkeys(
                _OF_FILLS, "no [[trading.instruments]] are declared, so no order is made to trade"
            )
        if self.settings.version.rank not in (41, 42, 44):
            out[rules.VERSION_FORM] = "it applies to FIX 4.1, 4.2 and 4.4"
        if self.settings.version.rank == 40:
            out[rules.LEAVES_QTY] = "FIX 4.0 has no LeavesQty"
        return out

    def default_examples(self) -> int:
        return min(super().default_examples(), 30 if is_passive(self.settings) else self.examples)

    def source(self) -> Source:
        return trading_scenarios("orders", self.survey.features, passive=is_passive(self.settings))


SUITES = (OrdersSuite,)
