"""Calls the rule under test on every pair of some orders, and judges the answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product

from venuecheck.adapters.timed_calls import Answer, NoAnswer, TimedCaller
from venuecheck.models.dark_pool.orders import CanCross, Market, Order, Outranks, Side
from venuecheck.properties.dark_pool.filing import buys
from venuecheck.properties.ranking import rules
from venuecheck.properties.ranking.laws import Law, Queue, unequal_sorts
from venuecheck.properties.rule import Key, Property, Verdict, Violation


def name(order: Order) -> str:
    return chr(ord("A") + order.id - 1) if 1 <= order.id <= 26 else f"#{order.id}"


@dataclass(frozen=True)
class Answers:
    """What a rule said of each ordered pair, by id. `side` is None for a crossing rule."""

    orders: Sequence[Order]
    market: Market
    side: Side | None
    table: dict[tuple[int, int], Answer]

    @classmethod
    def of_comparator(
        cls, outranks: Outranks, side: Side, orders: Sequence[Order], market: Market, seconds: float
    ) -> Answers:
        with TimedCaller(seconds) as ask:
            table = {(a.id, b.id): ask(outranks, side, a, b, market) for a, b in product(orders, repeat=2)}
        return cls(orders, market, side, table)

    @classmethod
    def of_crossing(
        cls, can_cross: CanCross, orders: Sequence[Order], market: Market, seconds: float
    ) -> Answers:
        pairs = ((a, b) for a, b in permutations(orders, 2) if buys(a) != buys(b))
        with TimedCaller(seconds) as ask:
            return cls(orders, market, None, {(a.id, b.id): ask(can_cross, a, b) for a, b in pairs})

    def unanswered(self) -> tuple[Order, Order, NoAnswer] | None:
        """The first pair that got neither True nor False."""
        for a, b in product(self.orders, repeat=2):
            if isinstance(answer := self.table.get((a.id, b.id)), NoAnswer):
                return a, b, answer
        return None

    def said(self, a: Order, b: Order) -> bool:
        return self.table[a.id, b.id] is True

    def relation(self, a: Order, b: Order) -> str:
        """The answers on one pair, in words."""
        x, y = name(a), name(b)
        forth, back = self.table[a.id, b.id], self.table[b.id, a.id]
        if self.side is None:
            return f"can_cross({x}, {y}) = {forth} and can_cross({y}, {x}) = {back}"
        if a is b:
            return f"{x} outranks itself" if forth else f"{x} does not outrank itself"
        if forth == back:
            return f"{x} and {y} each outrank the other" if forth else f"{x} and {y} tie"
        return f"{x} outranks {y}" if forth else f"{y} outranks {x}"


def judge(answers: Answers, laws: Iterable[Law], at: int = 0) -> Verdict:
    """Report the first breach of each law. Breaches that involve the whole book are listed under one."""
    verdict = Verdict()
    side = answers.side
    total = rules.CROSSING_ANSWERS if side is None else rules.ANSWERS

    of_all: list[Key] = []  # the breaches that take every order of the book

    def breach(broken: Property, expected: str, got: str, variant: str = "") -> None:
        first = next((key for key in of_all if key[0] != broken.id), None)
        summary = f"expected {expected}, got {got}"
        verdict.violations.append(Violation(broken, summary, at, variant, beside=first))

    verdict.exercised[total.id] += len(answers.table)
    if unanswered := answers.unanswered():
        a, b, instead = unanswered
        summary = f"expected True or False for {name(a)} against {name(b)}, got {instead}"
        hangs = instead.how == "hangs"
        verdict.violations.append(Violation(total, summary, at, instead.how, derails=hangs, timed=hangs))
        if hangs:
            return verdict
    while unanswered := answers.unanswered():  # the laws are judged on the orders that have all their answers
        answers = replace(answers, orders=[order for order in answers.orders if order is not unanswered[0]])

    queue = side and Queue(lambda _side, a, b, _market: answers.said(a, b), side, answers.market)
    for law in laws:
        cases = [c for c in permutations(answers.orders, law.orders) if side or buys(c[0]) != buys(c[1])]
        results = [law.check(queue or answers.said, *case) for case in cases]
        verdict.exercised[law.property.id] += len(results) - results.count(None)
        if False in results:
            case = cases[results.index(False)]
            got = f"that {answers.relation(case[0], case[-1])}"
            breach(law.property, law.expected.format(*map(name, case)), got, law.variant)
            of_all += [verdict.violations[-1].key()] * (len(case) == len(answers.orders))

    if queue and len(answers.orders) > 1:
        verdict.exercised[rules.SORT_INDEPENDENT.id] += 1
        if sorts := unequal_sorts(queue, answers.orders):
            got = " but ".join(f"{_row(result)} from {_row(given)}" for given, result in sorts)
            breach(rules.SORT_INDEPENDENT, "one book from any input", got)
    return verdict


def _row(orders: Iterable[Order]) -> str:
    return f"[{', '.join(map(name, orders))}]"
