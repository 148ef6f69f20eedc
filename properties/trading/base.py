"""What the suites that trade have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from decimal import Decimal
from functools import partial
from random import Random
from typing import ClassVar

from venuecheck.adapters.order_entry.translation import Translator
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.survey import Survey, survey
from venuecheck.adapters.trading.tester import Tester
from venuecheck.adapters.trading_config import (
    FEATURES,
    Trading,
    features_left_out,
    instruments_of,
    is_passive,
)
from venuecheck.adapters.venue import Venue
from venuecheck.fix.trace import Breakdown, Silence, StepBegan, Trace
from venuecheck.history.events import Event, Requested, Terms
from venuecheck.history.tracker import History
from venuecheck.properties import form, health
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.suite import Size, Suite
from venuecheck.properties.trading import order_rules as rules
from venuecheck.properties.trading.laws import Listing, Rulebook, properties_of
from venuecheck.properties.trading.order_oracle import REQUEST_NAMES, OrderOracle
from venuecheck.properties.trading.sizes import (
    allowed_extremes,
    allowed_sizes,
    beyond_bounds,
    magnitudes,
    unused_scale,
)
from venuecheck.strategies.machine import Enumeration, Interleaved, Source
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.trading.machines import TradingMachine
from venuecheck.strategies.trading.scale import at_extreme, large_scenarios, stress_step
from venuecheck.strategies.trading.steps import Bulk, Place, Repeat, TradingStep

ORDER_RULES = properties_of("orders", rules.PROPERTIES)
# A venue that breaks one of these has traded or kept what it should not, which the book's rules also see.
_OF_THE_BOOK = (
    *(rules.OVERFILL, rules.LIMIT, rules.FILL_AFTER_END, rules.FILL_OR_KILL, rules.FILL_FIELDS),
    *(rules.TRANSITION, rules.DUPLICATE, rules.POSS_RESEND, rules.BUST),
)
# These show only some steps after their cause.
_SHOWN_LATE = (rules.IMMEDIATE, rules.RECOVERY)
_NEEDS = {
    rules.IMMEDIATE: ("ioc", "fok"),
    rules.FILL_OR_KILL: ("fok",),
    rules.STATUS_REPLY: ("status",),
    rules.BUST: ("bust",),
    rules.RECOVERY: ("recovery",),
}
_OF_FILLS = (rules.FILL_FIELDS, rules.AVG_PX, rules.OVERFILL, rules.LIMIT)
# These are about ids and figures in reports, which a venue without FIX does not give.
_OF_FIX = (
    *(rules.ANSWERED, rules.ANSWERED_ONCE, rules.STATUS, rules.PRECEDENCE, rules.RESTATEMENT, rules.ECHO),
    *(rules.VERSION_FORM, rules.CHAIN, rules.EXEC_ID, rules.CUM_QTY, rules.LEAVES_QTY, rules.AVG_PX),
    *(rules.DUPLICATE, rules.POSS_RESEND, rules.CANCEL_REJECT_STATUS),
)
NEEDS_FIX = "it needs a venue that speaks FIX"
_WAITS_A_SCENARIO = 25
_CUTS_KEPT = 500
_PROMPT = 0.5  # seconds a scenario; below this the count stays fixed, so that a seed repeats a run
_SECONDS_ON_A_SLOW_VENUE = 60


def order_rules_met_with(features: frozenset[str]) -> tuple[Property, ...]:
    """Those that another suite exercises in passing, given the features that its scenarios use."""
    unmet = [rule for rule, needed in _NEEDS.items() if features.isdisjoint(needed)]
    return tuple(rule for rule in ORDER_RULES if rule not in (*unmet, rules.DUPLICATE, rules.POSS_RESEND))


def rulebook_of(settings: Settings) -> Rulebook:
    trading = settings.section(Trading)
    listings = {
        one.symbol: Listing(
            ((Decimal(0), one.tick), *one.ticks), one.lot, one.band, one.pause_move, one.pause_seconds
        )
        for one in instruments_of(settings)
    }
    policies = {key.name: getattr(trading, key.name) for key in fields(Rulebook) if key.name != "listings"}
    return Rulebook(listings=listings, **policies)


def judge_orders(trace: Trace, rulebook: Rulebook, events: list[Event] | None = None) -> Verdict:
    """Translate a trace, and apply the laws of an order's life. The history is added to `events`."""
    history = History()
    oracle, translator = OrderOracle(history, rulebook, followers=True), Translator(history, market_data=True)
    if events is not None:
        history.listeners.append(lambda event, _: events.append(event))
    for at, event in enumerate(trace.events):
        translator.feed(at, event)
        if isinstance(event, StepBegan):
            oracle.verdict.states.append(oracle.sketch())
    translator.flush()
    if not any(isinstance(event, Silence | Breakdown) for event in trace.events):
        oracle.logged_out(len(trace.events) - 1)
    return oracle.finish()


class TradingSuite(Suite):
    sessions = 2
    least_steps = 1  # an order, for it to cancel
    tries: ClassVar[frozenset[str]] = frozenset(FEATURES)  # the features that its scenarios use
    races: ClassVar[bool] = False  # the book cannot be followed through one
    needs: ClassVar[dict[Property, tuple[str, ...]]] = {}  # a property needs one of these features

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.trading = self.settings.section(Trading)
        self.rulebook = rulebook_of(self.settings)
        self.tester = Tester(venue)
        self._cuts: dict[Scenario, str] = {}  # how the latest scenarios fell short of their steps
        self.survey = Survey(features_left_out(self.settings))

    def prepare(self) -> None:
        self.survey = survey(self.tester, set(self.tries))
        missing, can_trade = self.survey.missing, not self.survey.obstacle
        for rule, features in (_NEEDS | self.needs).items():
            if all(feature in missing for feature in features):
                self.skipped[rule.id] = missing[features[0]]
        self.skipped |= {rule.id: reason for rule, reason in self.out_of_reach().items()}
        if self.survey.obstacle:
            self.skipped = dict.fromkeys(
                (rule.id for rule in (*self.properties, *form.PROPERTIES, *health.PROPERTIES)),
                self.survey.obstacle,
            )
            if not (can_trade or is_passive(self.settings) or not self.venue.capabilities.fix):
                self.obstructed = {rule.id: self.survey.obstacle for rule in self.own_properties()}
        else:
            refusals = (reason for reason in missing.values() if reason.startswith("the venue"))
            self.notices += [reason for reason in refusals if reason not in self.skipped.values()]
            self.notices += unused_scale(self.venue)

    def out_of_reach(self) -> dict[Property, str]:
        """The properties that this venue's description rules out, with the reasons."""
        out = {}
        if is_passive(self.settings):
            reason = "no [[trading.instruments]] are declared, so no order is made to trade"
            out = dict.fromkeys(_OF_FILLS, reason)
        if self.settings.version.rank not in (41, 42, 44):
            out[rules.VERSION_FORM] = "it applies to FIX 4.1, 4.2 and 4.4"
        if self.settings.version.rank == 40:
            out[rules.LEAVES_QTY] = "FIX 4.0 has no LeavesQty"
        if not self.venue.capabilities.fix:
            out |= dict.fromkeys((*_OF_FIX, *form.PROPERTIES), NEEDS_FIX)
        return out

    def machine_source(
        self, machine: type[TradingMachine], large: Sequence[tuple[type[Bulk], int]]
    ) -> Source:
        """The machine's scenarios, and among them the extremes and the `large` ones that the venue allows."""
        passive = is_passive(self.settings)
        make = partial(machine, tuple(sorted(self.survey.features)), passive=passive, races=self.races)
        if passive:
            return make
        rare: list[Source] = [_only(at_extreme(scale)) for scale in allowed_extremes(self.venue)]
        rare += (large_scenarios(make, *one) for one in allowed_sizes(self.venue, large))
        return Interleaved(make, rare, every=max(3, self.default_examples() // (len(rare) + 1)))

    def stress(self) -> Callable[[Random], Step] | None:
        return None if is_passive(self.settings) else stress_step

    def sizes(self, scenario: Scenario) -> Iterator[Size]:
        yield from super().sizes(scenario)
        yield from magnitudes(self.venue, scenario, self._requests)

    def _requests(self, trace: Trace) -> list[Terms]:
        events: list[Event] = []
        judge_orders(trace, self.rulebook, events)
        return [event.terms for event in events if isinstance(event, Requested) and event.terms]

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        if reason := beyond_bounds(self.venue, scenario):
            return reason
        needed = (
            feature
            for step in scenario
            if isinstance(step, TradingStep)
            for feature in sorted(step.features())
        )
        missing = (self.survey.missing[feature] for feature in needed if feature in self.survey.missing)
        return next(missing, None) or self._cuts.get(scenario)

    def applies(self, step: Step) -> bool:
        if isinstance(step, Repeat):
            return self.venue.capabilities.fix
        return not isinstance(step, TradingStep) or step.features().isdisjoint(self.survey.missing)

    def trials(self, scenario: Scenario) -> Iterator[tuple[Property, str]]:
        """A step tests every rule if it trades, and the rules that need its feature if it has one."""
        yield from super().trials(scenario)
        own, earlier = self.own_properties(), list[Place]()
        needs = [(rule, features) for rule, features in (_NEEDS | self.needs).items() if rule in own]
        for step in (step for step in scenario if isinstance(step, TradingStep)):
            yield from ((rule, "feature") for rule, features in needs if step.features() & set(features))
            if isinstance(step, Place):
                if any(_meet(step, other) for other in earlier):
                    yield from ((rule, "trade") for rule in own)
                earlier.append(step)

    def default_examples(self) -> int:
        if self.survey.obstacle:
            return 0
        affordable = self.venue.affordable(self.examples)
        if affordable < self.examples:  # a scenario here has some twice the usual number of messages
            affordable //= 2
        wait = _WAITS_A_SCENARIO * (self.trading.settle + self.venue.round_trip)
        if wait > _PROMPT:
            affordable = min(affordable, int(_SECONDS_ON_A_SLOW_VENUE / wait))
        return min(self.examples, max(10, affordable))

    def play(self, scenario: Scenario, patience: float) -> Trace:
        if self.survey.obstacle:
            return Trace()
        self.venue.learnt.cancels_unnamed = (rules.ANSWERED.id, REQUEST_NAMES["cancel"]) in self.pervasive
        player = self.tester.play(scenario, patience, self.survey.features)
        for index, how in list(player.cuts.items())[:1]:
            if len(self._cuts) > _CUTS_KEPT:
                del self._cuts[next(iter(self._cuts))]
            self._cuts[scenario] = f"step {index + 1}, {scenario[index].kind}, {how}"
        return player.trace

    def judge(self, trace: Trace) -> Verdict:
        events: list[Event] = []
        verdict = judge_orders(trace, self.rulebook, events)
        of_book = self.judge_book(trace, events)
        of_book.violations = [_with_cause(one, verdict.violations, trace) for one in of_book.violations]
        verdict.add(of_book)
        if not self.venue.capabilities.fix:  # there the gateway itself gives each answer
            for rule in self.out_of_reach():
                del verdict.exercised[rule.id]
        if not any(violation.derails for violation in verdict.violations):
            verdict.violations += _interruptions(trace)
        return verdict

    def judge_book(self, trace: Trace, events: list[Event]) -> Verdict:
        """What the suite adds to the order oracle."""
        return Verdict()


def _only(scenario: Scenario) -> Source:
    return Enumeration(lambda _: iter([scenario]))


def _meet(one: Place, other: Place) -> bool:
    buy, sell = (other, one) if one.sell else (one, other)
    return one.sell != other.sell and (buy.ticks >= sell.ticks or one.type == "market")


def _with_cause(violation: Violation, of_orders: list[Violation], trace: Trace) -> Violation:
    """A violation of the book's rules, marked if one of an order's rules accounts for it."""
    for other in of_orders:
        before = other.property in _OF_THE_BOOK and trace.step_at(other.at) <= trace.step_at(violation.at)
        if before or other.property in _SHOWN_LATE:
            return replace(violation, follows=other.follows or other.key())
    return violation


def _interruptions(trace: Trace) -> list[Violation]:
    """A scenario that the venue cut short has not passed, even if no request was waiting."""
    for at, event in enumerate(trace.events):
        if isinstance(event, Silence):
            summary = "expected the venue to go on serving the session, but it went silent or hung up"
            return [Violation(rules.ANSWERED, summary, at, "session", derails=True, timed=True)]
    return []
