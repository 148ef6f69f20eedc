"""The `market-data` suite: the feed against itself, and against the book that our orders imply."""

from __future__ import annotations

from typing import ClassVar

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.config import features_left_out, instruments_of, is_exclusive
from venuecheck.adapters.trading.subscriber import TRADE_PRINTS
from venuecheck.fix.trace import Trace
from venuecheck.properties.market_data import rules
from venuecheck.properties.market_data.oracle import judge_feed
from venuecheck.properties.orders.base import TradingSuite, order_rules_met_with
from venuecheck.properties.rule import Property, Verdict
from venuecheck.strategies.machine import Source
from venuecheck.strategies.trading.scenarios import trading_scenarios


class MarketDataSuite(TradingSuite):
    name = group = "market-data"
    layer = 50
    exclusive = True
    examples = 80
    tries = frozenset({"market", "ioc", "fok", "iceberg", "replace", "mass-cancel", "market-data"})
    properties = (*rules.PROPERTIES, *order_rules_met_with(tries))
    needs: ClassVar[dict[Property, tuple[str, ...]]] = {rules.TRADES: (TRADE_PRINTS,)}

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return features_left_out(settings).get("market-data")

    def out_of_reach(self) -> dict[Property, str]:
        self.survey.obstacle = self.survey.obstacle or self.survey.missing.get("market-data")
        out = () if is_exclusive(self.settings) else (rules.SNAPSHOT, rules.TRADES)
        return super().out_of_reach() | dict.fromkeys(
            out, "others trade here: exclusive is false in [trading]"
        )

    def source(self) -> Source:
        return trading_scenarios("market-data", self.survey.features)

    def judge_book(self, trace: Trace) -> Verdict:
        symbols = [instrument.symbol for instrument in instruments_of(self.settings)]
        return judge_feed(trace, symbols, self.replay(trace) if is_exclusive(self.settings) else None)


SUITES = (MarketDataSuite,)
