"""The `market` suite: one part simulates markets, and the other sends their orders to a venue."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random
from typing import ClassVar

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.market.config import Market
from venuecheck.adapters.market.player import MarketPlayer, delays_in_words
from venuecheck.adapters.market.simulator import Simulator
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading_config import is_passive
from venuecheck.adapters.venue import Venue
from venuecheck.fix.trace import Trace
from venuecheck.history.events import Event
from venuecheck.models.market.exchange import Rules
from venuecheck.models.market.queues import Delays
from venuecheck.properties.market import rules
from venuecheck.properties.market.oracle import judge_market
from venuecheck.properties.rule import Property, Verdict
from venuecheck.properties.suite import Suite
from venuecheck.properties.trading import matching_rules as matching
from venuecheck.properties.trading.base import order_rules_met_with
from venuecheck.properties.trading.suite import BookSuite, MatchingSuite
from venuecheck.strategies.machine import Enumeration, Source
from venuecheck.strategies.market.flow import flow_of
from venuecheck.strategies.market.layout import layout_of
from venuecheck.strategies.market.markets import lively_market, markets
from venuecheck.strategies.steps import Scenario
from venuecheck.strategies.trading.steps import MAX_LOTS, REACH

_QUICK_EXAMPLES = 60  # with no [market] table

_FLOW_RULES = Rules(pause_move=2 * REACH, pause=1, reach=REACH)
_MOST_IDLE = 50  # markets in a row with no flow
_OF_THE_BOOK = (
    *(matching.PRICE_PRIORITY, matching.TIME_PRIORITY, matching.PRO_RATA, matching.TRADE_PRICE),
    *(matching.BOTH_SIDES, matching.NO_CROSS, matching.RESTS, matching.MARKET_REST, matching.VALID_ACCEPTED),
)


def _cut_to(allowed: Delays) -> str:
    other_way = ", or with --venue reference:delayed" if allowed == Delays() else ""
    return (
        f"A market's delays were cut to the most allowed here ({delays_in_words(allowed)}). "
        f"Allow more under [market]{other_way}."
    )


class MarketSuite(Suite):
    name = group = "market"
    layer = 90
    properties = rules.PROPERTIES
    examples = 300
    sessions = 0

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.simulator = Simulator(self.settings)
        self.market = self.simulator.market
        if Market in self.settings.sections and self.market.allowed == Delays():
            self.notices.append(
                "[market] allows no delay. Set limit_delay, market_delay or feed_delay to try some."
            )

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        if Market in settings.sections or (
            capabilities(settings).inner_state and not BookSuite.skip_reason(settings)
        ):
            return None
        return "markets are simulated on the reference book, not on this venue; a [market] table runs them"

    def default_examples(self) -> int:
        return self.examples if Market in self.settings.sections else _QUICK_EXAMPLES

    def source(self) -> Source:
        market = self.market
        return markets(market.allowed, makers=len(market.makers), fundamentals=len(market.fundamentals))

    def play(self, scenario: Scenario, patience: float) -> Trace:
        written = layout_of(scenario)
        layout = written.within(self.market.allowed)
        if layout != written and (notice := _cut_to(self.market.allowed)) not in self.notices:
            self.notices.append(notice)
        return MarketPlayer(self.simulator, layout).run(scenario)

    def judge(self, trace: Trace) -> Verdict:
        return judge_market(trace, self.market)


class FlowSuite(MatchingSuite):
    """Sends the orders of simulated markets to a venue. Matching is judged only if nobody else trades."""

    name = "market-flow"
    group = "market"
    layer = 90
    examples = 20
    tries = frozenset({"market"})
    properties = (*_OF_THE_BOOK, *order_rules_met_with(tries))
    needs: ClassVar[dict[Property, tuple[str, ...]]] = {matching.MARKET_REST: ("market",)}

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.simulator = Simulator(self.settings)
        self._shared = BookSuite.skip_reason(self.settings)

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return "the traders' flow needs [[trading.instruments]] to trade" if is_passive(settings) else None

    def out_of_reach(self) -> dict[Property, str]:
        return super().out_of_reach() | (dict.fromkeys(_OF_THE_BOOK, self._shared) if self._shared else {})

    def source(self) -> Source:
        return Enumeration(self._flows)

    def judge_book(self, trace: Trace, events: list[Event]) -> Verdict:
        return Verdict() if self._shared else super().judge_book(trace, events)

    def _flows(self, seed: int) -> Iterator[Scenario]:
        """A flow is there to test the venue, so its market may have delays whatever the config allows."""
        market, rng, idle = self.simulator.market, Random(seed), 0
        while idle < _MOST_IDLE:
            steps = lively_market(rng, makers=len(market.makers), fundamentals=len(market.fundamentals))
            happened = self.simulator.run(layout_of(tuple(steps)), _FLOW_RULES).events
            flow = flow_of(happened, market_orders="market" in self.survey.features)
            idle = 0 if flow else idle + 1
            if flow:
                yield flow
        self.notices.append(f"The traders have no flow: tests keep to {REACH} ticks and {MAX_LOTS} lots.")


SUITES = (MarketSuite, FlowSuite)
