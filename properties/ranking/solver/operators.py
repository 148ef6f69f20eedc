"""Python's operators and a few built-in functions, over values that may be unknown."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from enum import Enum
from itertools import product
from typing import Any

import z3

from venuecheck.properties.ranking.solver.values import (
    Choice,
    Guard,
    Record,
    Term,
    Unsupported,
    both,
    either,
    flag,
    is_concrete,
    kind,
    merge,
    negate,
    options,
    term,
)

Operator = Callable[[Any, Any], Any]
MAX_WORK = 30_000  # operations in one translation
_INFINITE = (float("inf"), float("-inf"))


class Operators:
    """`path` is the condition under which the present line runs. A path that cannot be followed, because
    Python would raise or because there is no translation, goes into `gaps` with the reason."""

    def __init__(self) -> None:
        self.path: Guard = True
        self.place = ""
        self.work = 0
        self.gaps: list[tuple[Guard, str]] = []

    def under(self, guard: Guard, action: Callable[..., Any], *arguments: Any) -> Any:
        """The value of an action where a guard holds. It is an empty `Choice` if there is no translation."""
        path, place = self.path, self.place
        self.path = narrowed = both(path, guard)
        self.work += 1
        try:
            if self.work > MAX_WORK:
                raise Unsupported(f"code of over {MAX_WORK:,} operations")
            return Choice([]) if narrowed is False else action(*arguments)
        except Unsupported as error:
            self.gaps.append((narrowed, f"{self.place}: cannot translate {error}"))
        except RecursionError:
            self.gaps.append((narrowed, f"{self.place}: cannot translate code that is nested so deeply"))
        except Exception as error:
            self.gaps.append((narrowed, f"{self.place}: may raise {type(error).__name__}: {error}"))
        finally:
            self.path, self.place = path, place
        return Choice([])

    def each(self, action: Callable[..., Any], *values: Any) -> Any:
        """Apply an action to every combination of what the values can be."""
        cases = []
        for combination in product(*map(options, values)):
            guard: Guard = True
            for part, _ in combination:
                guard = both(guard, part)
            cases.append((guard, self.under(guard, action, *(value for _, value in combination))))
        return merge(cases)

    def truth(self, value: Any) -> Guard:
        return either(both(guard, _truth(option)) for guard, option in options(value))

    def pick(self, guard: Guard, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
        other = negate(guard)
        return merge([(guard, self.under(guard, yes)), (other, self.under(other, no))])

    def compare(self, op: Operator, left: Any, right: Any) -> Any:
        return self.each(lambda a, b: self._compare(op, a, b), left, right)

    def _compare(self, op: Operator, a: Any, b: Any) -> Any:
        equality = op in (operator.eq, operator.ne)
        if is_concrete(a) and is_concrete(b):
            return op(a, b)
        if type(a) is type(b) and type(a) in (tuple, list):
            return self._compare_in_turn(op, a, b)
        if equality and isinstance(a, Record) and isinstance(b, Record) and a.type is b.type:
            return self._compare_in_turn(op, list(a.fields.values()), list(b.fields.values()))
        if equality and (a is None or b is None):
            return op is operator.ne
        if any(type(x) in (float, Decimal) and x in _INFINITE for x in (a, b)) and str not in (
            kind(a),
            kind(b),
        ):
            return op(*(0 if isinstance(x, Term) else x for x in (a, b)))
        x, y = term(a), term(b)
        if str in (x.type, y.type) and not (equality and x.type is y.type):
            raise Unsupported("any test of a client ID but equality with a string")
        return flag(op(*_alike(x, y)))

    def _compare_in_turn(self, op: Operator, a: Sequence[Any], b: Sequence[Any]) -> Any:
        """The first pair of items that differ decides, and failing that the lengths."""
        if not a or not b:
            return op(len(a), len(b))
        same = a[0] is b[0] or self.truth(self.compare(operator.eq, a[0], b[0]))
        return self.pick(
            same,
            lambda: self._compare_in_turn(op, a[1:], b[1:]),
            lambda: op is operator.ne if op in (operator.eq, operator.ne) else self.compare(op, a[0], b[0]),
        )

    def contains(self, item: Any, container: Any) -> Any:
        if is_concrete(item) and is_concrete(container):
            return item in container
        if type(container) not in (tuple, list, set, frozenset, dict):
            raise Unsupported(f"a search in a {kind(container).__name__}")
        return flag(either(self.truth(self.compare(operator.eq, item, member)) for member in container))

    def extreme(self, op: Operator, items: Sequence[Any]) -> Any:
        """`min` with operator.lt, `max` with operator.gt. Of equal items the first is kept."""
        best = items[0]
        for item in items[1:]:
            better = self.truth(self.compare(op, item, best))
            best = merge([(better, item), (negate(better), best)])
        return best

    def builtin(self, function: Any, arguments: Sequence[Any]) -> Any:
        """A built-in function whose arguments are not all known."""
        first, alone = arguments[0], len(arguments) == 1
        listed = alone and type(first) in (tuple, list)
        if function in (min, max) and (listed or not alone):
            return self.extreme(
                operator.lt if function is min else operator.gt, first if alone else arguments
            )
        if function in (tuple, list, len) and listed:
            return function(first)
        if function is any and listed:
            return flag(either(map(self.truth, first)))
        if function is all and listed:
            return flag(negate(either(negate(self.truth(item)) for item in first)))
        if function is bool and alone:
            return flag(self.truth(first))
        if function is isinstance and len(arguments) == 2:
            return issubclass(kind(first), arguments[1])
        if alone and isinstance(first, Term) and first.type is not str:
            if function is abs:
                return Term(z3.If(first.formula < 0, -first.formula, first.formula), first.type)
            if function is first.type:
                return first
            if function is Decimal:
                return Term(z3.ToReal(first.formula), Decimal)
        raise Unsupported(f"{function.__name__}() of a field of an order")


def identical(a: Any, b: Any) -> bool:
    if not any(x is None or isinstance(x, bool | Enum | Record) or type(x) is object for x in (a, b)):
        raise Unsupported("'is' between values that are not singletons")
    return a is b


def arithmetic(op: Operator, a: Any, b: Any) -> Any:
    if is_concrete(a) and is_concrete(b):
        return op(a, b)
    if op is operator.add and type(a) is type(b) and type(a) in (tuple, list):
        return a + b
    x, y = term(a), term(b)
    whole = x.type is y.type is int
    if str in (x.type, y.type):
        raise Unsupported("arithmetic on a client ID")
    if op in (operator.add, operator.sub, operator.mul):
        return Term(op(*_alike(x, y)), int if whole else Decimal)
    divisor = b if is_concrete(b) and b > 0 else None
    # Z3 rounds the quotient of whole numbers down for a positive divisor, as Python does.
    if divisor and whole and op in (operator.floordiv, operator.mod):
        return Term(x.formula / y.formula if op is operator.floordiv else x.formula % y.formula, int)
    # Dividing a Decimal is exact only by a divisor of a power of ten; dividing an int makes a float.
    if divisor and not whole and op is operator.truediv and 10**8 % divisor.as_integer_ratio()[0] == 0:
        return Term(op(*_alike(x, y)), Decimal)
    raise Unsupported(f"'{op.__name__}' on these operands, which may round")


def negative(value: Any) -> Any:
    return arithmetic(operator.sub, 0, value) if isinstance(value, Term) else -value


def _alike(x: Term, y: Term) -> list[Any]:
    return [z3.ToReal(t.formula) if t.type is int and x.type is not y.type else t.formula for t in (x, y)]


def _truth(value: Any) -> Guard:
    return value.formula != term(value.type()).formula if isinstance(value, Term) else bool(value)
