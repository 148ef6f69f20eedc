"""Proves or refutes each law. Nothing is called refuted until the real function has broken it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

import z3

from venuecheck.properties.ranking import rules
from venuecheck.properties.ranking.answers import Answers, judge
from venuecheck.properties.ranking.laws import ORDER_LAWS, Law, Queue
from venuecheck.properties.ranking.solver.domain import Domain, solved
from venuecheck.properties.ranking.solver.interpreter import Interpreter
from venuecheck.properties.ranking.solver.values import Guard, Record, both, either, negate, options, where
from venuecheck.properties.ranking.subject import Subject
from venuecheck.properties.rule import Property


@dataclass(frozen=True)
class Result:
    property: Property
    status: Literal["proved", "refuted", "unknown"]
    detail: str = ""  # the breach, or why there is no verdict
    counterexample: Answers | None = None
    variant: str = ""


def prove(subject: Subject, *, seconds: float = 10) -> Iterator[Result]:
    """A result for each law of the comparator, then of the crossing rule. `seconds` limits each query."""
    prover = _Prover(subject, seconds, crossing=False)
    yield prover.answers()
    order = list(prover.laws(ORDER_LAWS))
    yield from order
    # A sort never compares an order with itself.
    yield _sorting([result for result in order if result.property is not rules.IRREFLEXIVE])
    yield from prover.laws([law for law in subject.ranking_laws if law not in ORDER_LAWS])
    if subject.can_cross:
        prover = _Prover(subject, seconds, crossing=True)
        yield prover.answers()
        yield from prover.laws(subject.crossing_laws)


def _sorting(order: Sequence[Result]) -> Result:
    """Under a strict weak order a book of any size sorts one way. Otherwise try the counterexamples."""
    if all(result.status == "proved" for result in order):
        return Result(rules.SORT_INDEPENDENT, "proved")
    for result in order:
        if result.counterexample and (found := _breach(result.counterexample, rules.SORT_INDEPENDENT, [])):
            return found
    doubts = (result.detail for result in order if result.status == "unknown")
    return Result(rules.SORT_INDEPENDENT, "unknown", next(doubts, "it rests on a law that is refuted"))


def _breach(answers: Answers, broken: Property, laws: Sequence[Law]) -> Result | None:
    found = (one for one in judge(answers, laws).violations if one.property is broken)
    return next((Result(broken, "refuted", one.summary, answers, one.variant) for one in found), None)


class _Prover:
    def __init__(self, subject: Subject, seconds: float, *, crossing: bool) -> None:
        self.subject, self.seconds, self.crossing = subject, seconds, crossing
        self.domain = Domain(crossing=crossing)
        self.preferences = {preference.get_id(): preference for preference in self.domain.preferences}
        self.interpreter = Interpreter()
        self.solver = z3.SimpleSolver()
        self.solver.set(timeout=max(1, int(seconds * 1000)), ctrl_c=False)
        self.solver.add(*self.domain.valid)
        self.doubt = ""  # why the translation does not cover all valid orders, if it does not
        setting = {"outranks": subject.outranks, "side": self.domain.side, "market": self.domain.market}
        self.rule: Any = subject.can_cross if crossing else Record(Queue, setting)

    def answers(self) -> Result:
        total = rules.CROSSING_ANSWERS if self.crossing else rules.ANSWERS
        a, b = self.domain.orders[:2]
        for pair in [(a, b)] if self.crossing else [(a, b), (a, a)]:
            call = (self.rule, *pair) if self.crossing else (Queue.over, self.rule, *pair)
            value, gaps = self._translate(*call)
            odd = either(guard for guard, option in options(value) if not isinstance(option, bool))
            for guard, reason in [*gaps, (odd, "the result may be no bool")]:
                outcome = self._solve(guard)
                if outcome == z3.sat and (found := _breach(self._example(guard, 2), total, [])):
                    self.doubt = "the rule does not answer for all orders"
                    return found
                if outcome != z3.unsat:
                    self.doubt = self.doubt or (reason if outcome == z3.sat else self._gave_up())
        return Result(total, "unknown", self.doubt) if self.doubt else Result(total, "proved")

    def laws(self, laws: Sequence[Law]) -> Iterator[Result]:
        """A property that is made of several laws is proved only if all are."""
        for _, parts in groupby(laws, key=lambda law: law.property):
            found = list(map(self._law, parts))
            refuted = [result for result in found if result.status == "refuted"]
            yield from refuted or [max(found, key=lambda result: result.status == "unknown")]

    def _law(self, law: Law) -> Result:
        value, gaps = self._translate(law.check, self.rule, *self.domain.orders[: law.orders])
        untranslated = either(guard for guard, _ in gaps)
        broken = both(where(value, False), negate(untranslated))
        outcome = self._solve(broken)
        if outcome == z3.sat:
            doubt = self.doubt or "the real function keeps the law on Z3's counterexample"
            unconfirmed = Result(law.property, "unknown", doubt)
            return _breach(self._example(broken, law.orders), law.property, [law]) or unconfirmed
        if outcome == z3.unknown or self.doubt:
            return Result(law.property, "unknown", self.doubt or self._gave_up())
        if self._solve(untranslated) != z3.unsat:
            return Result(law.property, "unknown", "the law could not be translated for all orders")
        return Result(law.property, "proved")

    def _translate(self, function: Any, *arguments: Any) -> tuple[Any, list[tuple[Guard, str]]]:
        self.interpreter.gaps, self.interpreter.work = [], 0
        value = self.interpreter.call(function, *arguments)
        return value, self.interpreter.gaps

    def _solve(self, *conditions: Guard) -> Any:
        if any(condition is False for condition in conditions):
            return z3.unsat
        formulas = [condition.ast for condition in conditions if condition is not True]
        # Solver.check would spend longer on checking the types of the preferences than on solving.
        context, array = self.solver.ctx.ref(), (z3.Ast * len(formulas))(*formulas)
        return z3.CheckSatResult(
            z3.Z3_solver_check_assumptions(context, self.solver.solver, len(formulas), array)
        )

    def _gave_up(self) -> str:
        return f"Z3 gave up, with a --timeout of {self.seconds:g} s"

    def _plainest(self, condition: Guard) -> Any:
        """Drop the least important preference in each conflict, then restore any that still fits."""
        model, preferences = self.solver.model(), dict(self.preferences)
        dropped: list[tuple[int, set[int]]] = []
        while (outcome := self._solve(condition, *preferences.values())) == z3.unsat:
            conflict = {preference.get_id() for preference in self.solver.unsat_core()} & preferences.keys()
            least = next(key for key in reversed(preferences) if key in conflict)
            del preferences[least]
            dropped.append((least, conflict - {least}))
        if outcome == z3.sat:
            model = self.solver.model()
            for key, rivals in dropped:
                may_fit = not rivals <= preferences.keys()
                if may_fit and self._solve(condition, *preferences.values(), self.preferences[key]) == z3.sat:
                    model, preferences[key] = self.solver.model(), self.preferences[key]
        return model

    def _example(self, condition: Guard, orders: int) -> Answers:
        """Real orders that meet a condition just found satisfiable, with the real function's answers."""
        model = self._plainest(condition)
        book = [solved(order, model) for order in self.domain.orders[:orders]]
        market, seconds = solved(self.domain.market, model), self.subject.seconds
        if self.crossing:
            return Answers.of_crossing(self.rule, book, market, seconds)
        side = solved(self.domain.side, model)
        return Answers.of_comparator(self.subject.outranks, side, book, market, seconds)
