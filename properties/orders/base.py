"""What the suites that trade have in common."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from venuecheck.adapters.trading.config import (
    FEATURES,
    Trading,
    features_left_out,
    instruments_of,
    is_passive,
)
from venuecheck.adapters.trading.survey import Survey, survey
from venuecheck.adapters.trading.tester import Tester
from venuecheck.adapters.venue import Venue
from venuecheck.fix.executions import CANCEL
from venuecheck.fix.trace import Silence, Trace
from venuecheck.properties import form, health
from venuecheck.properties.matching.oracle import Replay
from venuecheck.properties.orders import rules
from venuecheck.properties.orders.ledger import REQUESTS
from venuecheck.properties.orders.oracle import judge_orders
from venuecheck.properties.orders.order import AvgPxPolicy
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.suite import Suite
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.trading.steps import Place, TradingStep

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
_WAITS_A_SCENARIO = 25
_PROMPT = 0.5  # seconds a scenario; below this the count stays fixed, so that a seed repeats a run
_SECONDS_ON_A_SLOW_VENUE = 60


def order_rules_met_with(features: frozenset[str]) -> tuple[Property, ...]:
    """Those that another suite exercises in passing, given the features that its scenarios use."""
    unmet = [rule for rule, needed in _NEEDS.items() if features.isdisjoint(needed)]
    return tuple(
        rule for rule in rules.PROPERTIES if rule not in (*unmet, rules.DUPLICATE, rules.POSS_RESEND)
    )


class TradingSuite(Suite):
    sessions = 2
    least_steps = 1  # an order, for it to cancel
    tries: ClassVar[frozenset[str]] = frozenset(FEATURES)  # the features that its scenarios use
    needs: ClassVar[dict[Property, tuple[str, ...]]] = {}  # a property needs one of these features

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.trading = self.settings.section(Trading)
        self.tester = Tester(venue)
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
        return out

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        needed = (
            feature
            for step in scenario
            if isinstance(step, TradingStep)
            for feature in sorted(step.features())
        )
        return next(
            (self.survey.missing[feature] for feature in needed if feature in self.survey.missing), None
        )

    def applies(self, step: Step) -> bool:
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
        self.venue.learnt.cancels_unnamed = (rules.ANSWERED.id, REQUESTS[CANCEL]) in self.pervasive
        return self.tester.play(scenario, patience, self.survey.features).trace

    def judge(self, trace: Trace) -> Verdict:
        policy = AvgPxPolicy(self.trading.avg_px_places, self.trading.avg_px_rounding)
        verdict = judge_orders(trace, avg_px=policy)
        of_book = self.judge_book(trace)
        of_book.violations = [_with_cause(one, verdict.violations, trace) for one in of_book.violations]
        verdict.add(of_book)
        if not any(violation.derails for violation in verdict.violations):
            verdict.violations += _interruptions(trace)
        return verdict

    def judge_book(self, trace: Trace) -> Verdict:
        """What the suite adds to the order oracle."""
        return Verdict()

    def replay(self, trace: Trace) -> Replay:
        disconnects = self.trading.cancel_on_disconnect
        return Replay(
            trace, instruments_of(self.settings), self.trading.policy, cancel_on_disconnect=disconnects
        )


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
