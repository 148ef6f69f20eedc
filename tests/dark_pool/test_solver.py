"""The prover: its verdicts, and that its translation means what Python means."""

import functools
import math
import random
from decimal import Decimal

import pytest
import z3

from venuecheck.adapters.references import dark_pool  # noqa: F401
from venuecheck.models.dark_pool import Category, OrderType, Peg, Side, priority_price
from venuecheck.models.dark_pool.rules import Rules, Rules2015
from venuecheck.models.faults import FAULTS
from venuecheck.properties.ranking.solver import operators
from venuecheck.properties.ranking.solver.domain import Domain, solved
from venuecheck.properties.ranking.solver.interpreter import Interpreter
from venuecheck.properties.ranking.solver.prover import prove
from venuecheck.properties.ranking.solver.values import either, options, where
from venuecheck.properties.ranking.subject import Subject


def verdicts(outranks, can_cross=None, *, filing=False):
    results = prove(Subject(outranks, can_cross, filing))
    return {result.property.id.removeprefix("ranking."): result for result in results}


def having(status, results):
    return {name for name, result in results.items() if result.status == status}


def test_every_law_of_the_repaired_rules_is_proved():
    results = verdicts(Rules().outranks, Rules().can_cross, filing=True)
    assert len(results) == 16
    assert having("proved", results) == set(results)


def test_the_2015_rules_are_refuted_by_realistic_orders():
    rules = Rules2015()
    results = verdicts(rules.outranks, rules.can_cross, filing=True)
    assert having("unknown", results) == set()
    assert having("refuted", results) == {
        *("irreflexive", "asymmetric", "transitive", "sort-independent", "indication-time"),
        *("crossing-symmetric", "crossing-conditionals", "crossing-parties"),
    }
    example = results["transitive"].counterexample
    (a, b, c), market = example.orders, example.market
    assert [rules.outranks(example.side, x, y, market) for x, y in ((a, b), (b, c), (a, c))] == [
        True,
        True,
        False,
    ]
    assert 0 < market.limit_down < market.bid < market.offer < market.limit_up
    assert all(0 < one.leaves <= one.quantity and one.price > 0 and one.time >= 0 for one in (a, b, c))


@pytest.mark.parametrize("name", [name for name, fault in FAULTS.items() if issubclass(fault.model, Rules)])
def test_each_faulty_rule_is_refuted_under_the_law_that_it_breaks(name):
    rules, broken = FAULTS[name].model(), FAULTS[name].breaks
    results = prove(Subject(rules.outranks, rules.can_cross))
    assert next(result.status for result in results if result.property.id == broken) == "refuted"


def needle(side, a, b, market):
    if a.leaves == 123_457 and b.time - a.time == -999:
        return True
    return a.time < b.time


def test_a_flaw_that_no_generator_would_hit_is_refuted():
    example = verdicts(needle)["asymmetric"].counterexample
    assert 123_457 in [order.leaves for order in example.orders]


def only_when_crossed(side, a, b, market):
    return a.time <= b.time if market.crossed else a.time < b.time


def test_a_counterexample_is_unrealistic_only_where_it_must_be():
    example = verdicts(only_when_crossed)["irreflexive"].counterexample
    assert example.market.crossed
    assert example.orders[0].type is OrderType.LIMIT


CALLS = []


def by_float(side, a, b, market):
    return float(priority_price(side, a, market)) > float(priority_price(side, b, market))


def by_chance(side, a, b, market):
    return a.time < b.time and random.random() < 2


def with_side_effect(side, a, b, market):
    CALLS.append(a)
    return a.time < b.time


def by_thirds(side, a, b, market):
    return priority_price(side, a, market) / 3 > priority_price(side, b, market) / 3


def with_while(side, a, b, market):
    while a.time == 7:
        break
    return a.time < b.time


def catching(side, a, b, market):
    try:
        return a.price > b.price
    except TypeError:
        return False


def by_identity(side, a, b, market):
    return a.time is not b.time and a.time < b.time


def recursive(side, a, b, market, n=0):
    return a.time < b.time if n >= a.leaves % 30 else recursive(side, a, b, market, n + 1)


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (by_float, "float()"),
        (by_chance, "random()"),
        (with_side_effect, "CALLS.append(a)"),
        (by_thirds, "may round"),
        (with_while, "while"),
        (catching, "try"),
        (by_identity, "'is'"),
        (recursive, "nested"),
        (functools.lru_cache(needle), "needle()"),
        (eval("lambda side, a, b, market: a.time < b.time"), "source is missing"),
    ],
)
def test_what_has_no_exact_translation_is_unknown_and_says_why(rule, reason):
    results = verdicts(rule)
    assert having("unknown", results) == set(results)
    assert reason in results["transitive"].detail


def test_a_file_that_changed_after_its_import_proves_nothing(tmp_path):
    path, names = tmp_path / "rule.py", {}
    path.write_text("def outranks(side, a, b, market):\n    return a.time < b.time\n")
    exec(compile(path.read_text().replace("<", "<="), str(path), "exec"), names)
    assert having("proved", verdicts(names["outranks"])) == set()


def test_a_decorator_is_followed():
    def logged(*arguments, **named):
        return needle(*arguments, **named)

    assert verdicts(logged)["asymmetric"].status == "refuted"


def test_code_too_long_to_unroll_is_unknown(monkeypatch):
    monkeypatch.setattr(operators, "MAX_WORK", 2000)

    def long(side, a, b, market):
        for _ in range(100):
            for _ in range(100):
                pass
        return a.time < b.time

    assert "over 2,000 operations" in verdicts(long)["transitive"].detail


def falls_off(side, a, b, market):
    if a.time != b.time:
        return a.time < b.time
    return None


def unbound(side, a, b, market):
    if a.peg is not Peg.FAR:
        mine = a.time
    return mine < b.time


@pytest.mark.parametrize(("rule", "got"), [(falls_off, "got None"), (unbound, "got UnboundLocalError")])
def test_a_rule_that_does_not_always_answer_is_refuted_and_nothing_of_it_is_proved(rule, got):
    results = verdicts(rule)
    assert got in results["answers"].detail
    assert having("proved", results) == set()


TIERS = {Category.RETAIL: 0, Category.ALGORITHMIC: 1}


def tables_and_infinity(side, a, b, market):
    def key(order):
        limit = math.inf if order.price is None else order.price
        return [TIERS.get(order.category, 2), -limit, order.type.name.endswith("UP"), not order.ioc]

    return key(a) < key(b)


def loop_and_unpacking(side, a, b, market):
    for mine, theirs in ((a.leaves // 100, b.leaves // 100), (b.time % 2, a.time % 2)):
        if mine != theirs:
            return mine > theirs
    return any(order.client == "CLIENT2" for order in (a, b)) and a != b


def matching(side, a, b, market):
    score = 0
    match (side, a.peg):
        case (Side.BUY, Peg.MID | Peg.FAR) if a.price is not None:
            score += abs(a.price - market.midpoint) * 100
        case (_, None):
            score -= a.effective_size(100)
        case _:
            score = a.restrictions.min_quantity or b.leaves
    return -150 <= score < max(b.leaves, b.time, 2) / Decimal(4)


class Callable:
    weight = 3

    def __call__(self, side, a, b, market, *, better=max):
        pick = lambda order: order.quantity * self.weight + order.located  # noqa: E731
        return better(pick(a), pick(b)) == pick(a) and b.category not in a.restrictions.excluded


@pytest.mark.parametrize(
    "rule",
    [Rules().outranks, Rules2015().outranks, tables_and_infinity, loop_and_unpacking, matching, Callable()],
)
def test_the_formula_agrees_with_python_on_scattered_orders(rule):
    domain, interpreter, chance = Domain(crossing=False), Interpreter(), random.Random(1)
    arguments = (domain.side, *domain.orders[:2], domain.market)
    value = interpreter.call(rule, *arguments)
    solver = z3.Solver()
    solver.add(*domain.valid)
    assert solver.check(either([z3.BoolVal(False), *(guard for guard, _ in interpreter.gaps)])) == z3.unsat
    seen = set()
    for _ in range(12):
        pins = [pin for one in arguments for pin in scatter(one, chance)]
        while solver.check(*pins) == z3.unsat:
            dropped = solver.unsat_core()[0].get_id()
            pins = [pin for pin in pins if pin.get_id() != dropped]
        model = solver.model()
        answer = rule(*(solved(one, model) for one in arguments))
        assert z3.is_true(model.eval(where(value, answer), True))
        seen.add(answer)
    assert seen == {True, False}


def scatter(value, chance):
    """Conditions that set each unknown within a value at random."""
    guard, value = chance.choice(options(value))
    pins = [] if guard is True else [guard]
    if hasattr(value, "fields"):
        return [pin for field in value.fields.values() for pin in scatter(field, chance)]
    if hasattr(value, "formula"):
        choices = {int: [1, 2, 150, 250], str: ["CLIENT1", "CLIENT2"], Decimal: [9.5, 10, 10.25, 11]}
        pins.append(value.formula == chance.choice(choices[value.type]))
    return pins
