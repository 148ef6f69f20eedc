"""The suites that trade on a lit venue: `orders`, `matching` and `market-data`."""

from __future__ import annotations

from typing import ClassVar

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.subscriber import TRADE_PRINTS
from venuecheck.adapters.trading_config import (
    FEATURES,
    Trading,
    features_left_out,
    instruments_of,
    is_exclusive,
    is_passive,
)
from venuecheck.fix.trace import StepBegan, Trace
from venuecheck.history.events import Event
from venuecheck.properties.rule import Property, Verdict
from venuecheck.properties.trading import feed_rules
from venuecheck.properties.trading import matching_rules as rules
from venuecheck.properties.trading.base import NEEDS_FIX, ORDER_RULES, TradingSuite, order_rules_met_with
from venuecheck.properties.trading.book_oracle import judge_book
from venuecheck.properties.trading.feed_oracle import judge_feed
from venuecheck.properties.trading.laws import properties_of
from venuecheck.strategies.machine import Enumeration, Source
from venuecheck.strategies.steps import Scenario
from venuecheck.strategies.trading.machines import MarketDataMachine, MatchingMachine, OrderMachine
from venuecheck.strategies.trading.steps import Jump, Ladder, PlaceAndCancel, Queue


class OrdersSuite(TradingSuite):
    """The life of each order, on any venue, whoever else trades there."""

    name = group = "orders"
    layer = 30
    properties = ORDER_RULES
    examples = 200
    races = True
    tries = frozenset(FEATURES) - {"stop-limit", "min-quantity", "post-only", "market-data"}

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return None if instruments_of(settings) else "it needs a plain symbol and a price above 0 in [order]"

    def default_examples(self) -> int:
        return min(super().default_examples(), 30 if is_passive(self.settings) else self.examples)

    def source(self) -> Source:
        return self.machine_source(OrderMachine, [(Ladder, 40), (Queue, 130), (PlaceAndCancel, 1_100)])


class BookSuite(TradingSuite):
    """A book that is ours alone, so that every trade can be accounted for."""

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

    def judge_book(self, trace: Trace, events: list[Event]) -> Verdict:
        return judge_book(events, self.rulebook).verdict


class MatchingSuite(BookSuite):
    name = "matching"
    examples = 260
    tries = frozenset(FEATURES) - {"status", "bust", "market-data"}
    properties = (
        *(rule for rule in properties_of("matching", rules.PROPERTIES) if rule is not rules.PAUSE),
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
        large = (Queue, 40), (Ladder, 70), (Queue, 300), (PlaceAndCancel, 300), (Ladder, 1_100)
        return self.machine_source(MatchingMachine, large)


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
        return Enumeration(lambda _: iter([(Jump(),), (Jump(down=True),)]))


class MarketDataSuite(TradingSuite):
    """The feed against itself, and against the book that our orders imply."""

    name = group = "market-data"
    layer = 50
    exclusive = True
    examples = 80
    tries = frozenset({"market", "ioc", "fok", "iceberg", "replace", "mass-cancel", "market-data"})
    properties = (*properties_of("market-data", feed_rules.PROPERTIES), *order_rules_met_with(tries))
    needs: ClassVar[dict[Property, tuple[str, ...]]] = {feed_rules.TRADES: (TRADE_PRINTS,)}

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return features_left_out(settings).get("market-data")

    def out_of_reach(self) -> dict[Property, str]:
        self.survey.obstacle = self.survey.obstacle or self.survey.missing.get("market-data")
        out = super().out_of_reach()
        if not is_exclusive(self.settings):
            reason = "others trade here: exclusive is false in [trading]"
            out |= dict.fromkeys((feed_rules.SNAPSHOT, feed_rules.TRADES), reason)
        if not self.venue.capabilities.fix:
            out |= {rule: NEEDS_FIX for rule in feed_rules.PROPERTIES if rule is not feed_rules.SNAPSHOT}
        return out

    def source(self) -> Source:
        return self.machine_source(MarketDataMachine, [(Queue, 70), (Ladder, 130)])

    def judge_book(self, trace: Trace, events: list[Event]) -> Verdict:
        book = judge_book(events, self.rulebook) if is_exclusive(self.settings) else None
        return judge_feed(events, self.rulebook, book, _first_step(trace))


class AnyTradingSuite(MarketDataSuite):
    """For steps that a user gives: every law that the venue's description allows. `run` does not have it."""

    name = group = "orders"
    tries = frozenset(FEATURES)
    properties = tuple(
        dict.fromkeys((*OrdersSuite.properties, *MatchingSuite.properties, *MarketDataSuite.properties))
    )

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return OrdersSuite.skip_reason(settings)

    def out_of_reach(self) -> dict[Property, str]:
        return TradingSuite.out_of_reach(self)

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        if is_passive(self.settings) and any(getattr(step, "sell", False) for step in scenario):
            return "no order was made to trade, since no [[trading.instruments]] are declared"
        return super().misfit(scenario, property_id)

    def judge_book(self, trace: Trace, events: list[Event]) -> Verdict:
        book = None if BookSuite.skip_reason(self.settings) else judge_book(events, self.rulebook)
        verdict = judge_feed(events, self.rulebook, book, _first_step(trace))
        if book:
            verdict.add(book.verdict)
        return verdict


def _first_step(trace: Trace) -> int:
    return next(
        (at for at, event in enumerate(trace.events) if isinstance(event, StepBegan)), len(trace.events)
    )


SUITES = (OrdersSuite, MatchingSuite, PauseSuite, MarketDataSuite)
