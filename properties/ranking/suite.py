"""The `ranking` suite: one part for the comparator, one for the crossing rule. Neither uses the wire."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

from venuecheck.adapters.processes.hosting import Crashed, hosted
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.fix.errors import CheckError
from venuecheck.fix.trace import Breakdown, Note, Trace
from venuecheck.models.dark_pool.orders import Market, Order, Side
from venuecheck.properties import health
from venuecheck.properties.ranking import laws, rules
from venuecheck.properties.ranking.answers import Answers, judge
from venuecheck.properties.ranking.display import notes, side_by_side
from venuecheck.properties.ranking.subject import (
    NO_CROSSING,
    NO_SUBJECT,
    Subject,
    hosted_subject,
    subject_in_child,
)
from venuecheck.properties.rule import Property, Verdict
from venuecheck.properties.suite import Suite
from venuecheck.strategies.dark_pool.books import books, both_sides
from venuecheck.strategies.dark_pool.steps import Rank, Setting
from venuecheck.strategies.machine import Source
from venuecheck.strategies.steps import Scenario

MAX_ORDERS = 26  # every triple is tried


def _properties(*group: laws.Law) -> tuple[Property, ...]:
    return tuple(dict.fromkeys(law.property for law in group))


Ask = Callable[[Subject, list[Rank], Setting, float], Answers]


def _asked(
    ask: Ask, subject: Subject, steps: list[Rank], setting: Setting, seconds: float
) -> tuple[Answers, Trace]:
    answers = ask(subject, steps, setting, seconds)
    return answers, Trace([*notes(answers, subject.outranks, seconds)])


def _asked_in_child(
    ask: Ask, settings: Settings, steps: list[Rank], setting: Setting, seconds: float
) -> tuple[Answers, Trace]:
    return _asked(ask, subject_in_child(settings), steps, setting, seconds)


class _RuleSuite(Suite):
    group = "ranking"
    layer = 60
    sessions = 0
    longest = MAX_ORDERS // 2

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        subject = hosted_subject(self.settings)
        if subject is None:
            raise CheckError(f"There is no rule to check: {NO_SUBJECT}.")
        self.subject = subject
        self.skipped = subject.left_out()
        self._has_hung = False

    @staticmethod
    @abstractmethod
    def ask(subject: Subject, steps: list[Rank], setting: Setting, seconds: float) -> Answers: ...

    def play(self, scenario: Scenario, patience: float) -> Trace:
        """The steps are one book, which is judged all at once, so the trace does not tell them apart."""
        steps = [step for step in scenario if isinstance(step, Rank)]
        if len(steps) > MAX_ORDERS:
            raise CheckError(f"A ranking case may have {MAX_ORDERS} orders, and this one has {len(steps)}.")
        setting = next((step for step in scenario if isinstance(step, Setting)), Setting())
        # Breaking off a call can leave its module in disorder, so a rule that is only slow is never hurried.
        seconds = patience if self._has_hung else self.subject.seconds
        if not self.venue.capabilities.user_code:
            answers, trace = _asked(self.ask, self.subject, steps, setting, seconds)
        else:
            try:
                question = self.ask, self.settings, steps, setting, seconds
                answers, trace = hosted(self.settings, _asked_in_child, *question)
            except Crashed as crash:
                book = self.ask(Subject(lambda *_: False, lambda *_: False), steps, setting, seconds)
                shown = Note(time.time(), "The orders", side_by_side(book))
                return Trace([shown, Breakdown(time.time(), 0, "unreachable", f"the rule {crash}")])
        unanswered = answers.unanswered()
        self._has_hung |= unanswered is not None and unanswered[2].how == "hangs"
        return trace

    def judge(self, trace: Trace) -> Verdict:
        if crash := health.breakdown_in(trace):
            return Verdict(violations=[crash])
        for event in trace.events:
            if isinstance(event, Note) and isinstance(event.data, Answers):
                its_laws = self.subject.ranking_laws if event.data.side else self.subject.crossing_laws
                verdict = judge(event.data, its_laws, len(trace.events) - 1)
                verdict.exercised[health.STAYS_UP.id] += 1
                return verdict
        return Verdict()


class RankingSuite(_RuleSuite):
    name = "ranking"
    properties = (
        rules.ANSWERS,
        *_properties(*laws.ORDER_LAWS, *laws.SENTENCES),
        rules.SORT_INDEPENDENT,
        health.STAYS_UP,
    )
    examples = 140

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return None if hosted_subject(settings) else NO_SUBJECT

    def source(self) -> Source:
        return books()

    @staticmethod
    def ask(subject: Subject, steps: list[Rank], setting: Setting, seconds: float) -> Answers:
        steps = [
            replace(step, side="buy" if not setting.sell else "short" if step.side == "short" else "sell")
            for step in steps
        ]
        side, market = Side.SELL if setting.sell else Side.BUY, setting.market()
        return Answers.of_comparator(subject.outranks, side, _orders(steps, market), market, seconds)


class CrossingSuite(_RuleSuite):
    name = "ranking-crossing"
    properties = (
        rules.CROSSING_ANSWERS,
        *_properties(*laws.CROSSING_LAWS, *laws.CROSSING_SENTENCES),
        health.STAYS_UP,
    )
    examples = 60

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        subject = hosted_subject(settings)
        return NO_SUBJECT if not subject else None if subject.can_cross else NO_CROSSING

    def source(self) -> Source:
        return both_sides()

    @staticmethod
    def ask(subject: Subject, steps: list[Rank], setting: Setting, seconds: float) -> Answers:
        if subject.can_cross is None:
            raise CheckError("The rule has no can_cross(a, b), which this case needs.")
        market = setting.market()
        return Answers.of_crossing(subject.can_cross, _orders(steps, market), market, seconds)


def _orders(steps: list[Rank], market: Market) -> list[Order]:
    orders = []
    for number, step in enumerate(steps, 1):
        order = step.order(number, market, time=max(0, step.time), firm_up=step.firm_up)
        orders.append(replace(order, quantity=order.leaves + max(0, step.filled)))
    return orders


SUITES = (RankingSuite, CrossingSuite)
