"""Values that depend on the unknown orders.

Only numbers and client IDs become Z3 terms. All else that can vary (an enum, a flag, None or a price) is a
`Choice` among ordinary Python objects, so Python itself computes with them and keeps its own meaning.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import z3

Guard = Any  # True, False, or a Z3 formula


class Unsupported(Exception):
    """The code does something that has no exact translation."""


@dataclass(frozen=True, slots=True, eq=False)
class Term:
    formula: Any
    type: type  # int, Decimal or str


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """An instance of a frozen dataclass."""

    type: type
    fields: dict[str, Any]


@dataclass(frozen=True, slots=True, eq=False)
class Choice:
    """One of several values. No two guards hold at once, and no value is itself a choice."""

    options: list[tuple[Guard, Any]]


def both(a: Guard, b: Guard) -> Guard:
    if a is False or b is True:
        return a
    if b is False or a is True:
        return b
    return _connect(z3.Z3_mk_and, [a, b])


def either(guards: Iterable[Guard]) -> Guard:
    open_ = [guard for guard in guards if guard is not False]
    if any(guard is True for guard in open_):
        return True
    return False if not open_ else open_[0] if len(open_) == 1 else _connect(z3.Z3_mk_or, open_)


def negate(guard: Guard) -> Guard:
    if isinstance(guard, bool):
        return not guard
    return z3.BoolRef(z3.Z3_mk_not(guard.ctx_ref(), guard.ast), guard.ctx)


def _connect(make: Any, guards: list[Guard]) -> Guard:
    # z3.And and z3.Or check and coerce their arguments, which would be most of the time of a proof.
    operands = (z3.Ast * len(guards))(*(guard.ast for guard in guards))
    return z3.BoolRef(make(guards[0].ctx_ref(), len(guards), operands), guards[0].ctx)


def flag(guard: Guard) -> Any:
    """The bool that is True where the guard holds."""
    return guard if isinstance(guard, bool) else Choice([(guard, True), (negate(guard), False)])


def options(value: Any) -> list[tuple[Guard, Any]]:
    return value.options if isinstance(value, Choice) else [(True, value)]


def where(value: Any, wanted: object) -> Guard:
    """The condition under which a value is this very object."""
    return either(guard for guard, option in options(value) if option is wanted)


def is_concrete(value: Any) -> bool:
    if type(value) in (tuple, list):
        return all(map(is_concrete, value))
    if type(value) is dict:
        return all(map(is_concrete, value.values()))
    return not isinstance(value, Term | Record | Choice)


def merge(cases: Iterable[tuple[Guard, Any]]) -> Any:
    """One value for cases that exclude each other and together cover all that matters."""
    groups: dict[object, list[tuple[Guard, Any]]] = {}
    for outer, value in cases:
        for inner, option in options(value):
            if (guard := both(outer, inner)) is not False:
                groups.setdefault(_family(option), []).append((guard, option))
    joined = [(either(guard for guard, _ in group), _join(group)) for group in groups.values()]
    return joined[0][1] if len(joined) == 1 else Choice(joined)


def _family(value: Any) -> object:
    """A key that is equal for values that can be joined into one term."""
    if isinstance(value, Term):
        return Term, value.type
    if type(value) is tuple:
        return tuple, len(value)
    return (type(value), value) if type(value) in (int, str) else id(value)


def _join(group: list[tuple[Guard, Any]]) -> Any:
    last = group[-1][1]
    if all(value is last for _, value in group):
        return last
    if type(last) is tuple:
        return tuple(merge((guard, value[i]) for guard, value in group) for i in range(len(last)))
    if not isinstance(last, Term):
        return last
    formula = last.formula
    for guard, value in group[:-1]:
        formula = z3.If(guard, value.formula, formula)
    return Term(formula, last.type)


def term(value: Any) -> Term:
    """A number or a string as a term."""
    if isinstance(value, Term):
        return value
    if isinstance(value, int):
        return Term(z3.IntVal(int(value)), int)
    if type(value) is Decimal and value.is_finite():
        return Term(z3.Q(*value.as_integer_ratio()), Decimal)
    if type(value) is str and value.isascii() and "\\" not in value:
        return Term(z3.StringVal(value), str)
    raise Unsupported(f"computing with a field of an order and a {kind(value).__name__}")


def kind(value: Any) -> type:
    return value.type if isinstance(value, Term | Record) else type(value)
