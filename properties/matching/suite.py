"""The `matching` suite: a book that is ours alone, compared with the model."""

from __future__ import annotations

from typing import ClassVar

from venuecheck.adapters.gateways import capabilities
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.config import FEATURES, Trading, instruments_of, is_exclusive
from venuecheck.fix.trace import Trace
from venuecheck.properties.matching import rules
from venuecheck.properties.orders.base import TradingSuite, order_rules_met_with
from venuecheck.properties.rule import Property, Verdict
from venuecheck.strategies.machine import Source
from venuecheck.strategies.trading.scenarios import jumps, trading_scenarios


class BookSuite(TradingSuite):
    group = "matching"
    layer = 40
    exclusive = True

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        if not is_exclusive(settings):
            return "it needs a book of its own: [[trading.instruments]], and exclusive = true in [trading]"
        alone = capabilities(settings).fix and (len(settings.sessions) < 2 or settings.venue_initiates)
        if alone and settings.section(Trading).self_trade != "allow":
            return "the venue prevents self-trades, so a trade takes two [[sessions]] on which we connect"
        return None

    def judge_book(self, trace: Trace) -> Verdict:
        return self.replay(trace).verdict


class MatchingSuite(BookSuite):
    name = "matching"
    examples = 260
    tries = frozenset(FEATURES) - {"status", "bust", "market-data"}
    properties = (
        *(rule for rule in rules.PROPERTIES if rule is not rules.PAUSE),
        *order_rules_met_with(tries),
    )
    needs: ClassVar[dict[Property, tuple[str, ...]]] = {
        rules.REPLACE_PRIORITY: ("replace",),
        rules.MARKET_REST: ("market",),
        rules.MINIMUM: ("min-quantity",),
        rules.ICEBERG: ("iceberg",),
        rules.POST_ONLY: ("post-only",),
        rules.STOP: ("stop", "stop-limit"),
        rules.INVALID_REFUSED: ("validation",),
        rules.MASS_CANCEL: ("mass-cancel",),
        rules.DISCONNECT: ("recovery",),
    }

    def out_of_reach(self) -> dict[Property, str]:
        by_time = self.trading.allocation == "time"
        out = [rules.PRO_RATA] if by_time else [rules.TIME_PRIORITY, rules.REPLACE_PRIORITY]
        reason = f"allocation is '{self.trading.allocation}' in [trading]"
        return super().out_of_reach() | dict.fromkeys(out, reason)

    def source(self) -> Source:
        return trading_scenarios("matching", self.survey.features)


class PauseSuite(BookSuite):
    """Apart from the rest, since each scenario waits out two pauses."""

    name = "matching-pause"
    waits = True
    properties = (rules.PAUSE,)
    examples = 2
    tries = frozenset({"market"})

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        if reason := super().skip_reason(settings):
            return reason
        instrument = instruments_of(settings)[0]
        if instrument.pause_move is None:
            return "the first instrument in [trading] has no pause_move"
        if instrument.pause_seconds > settings.limits.longest_wait_seconds:
            return "pause_seconds is more than limits.longest_wait_seconds"
        return None

    def source(self) -> Source:
        return jumps()


SUITES = (MatchingSuite, PauseSuite)
