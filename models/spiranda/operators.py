"""The operators and the built-in functions: the type of each, and what it computes."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from venuecheck.models.spiranda.values import List, Number, Value, brief, exact, list_of, show

MAX_BITS = 1 << 16
MAX_LENGTH = 1_000_000

# Only the translation of patterns uses these two.
ELEMENT, NO_MATCH = "tuple element", "no match"


class Undefined(Exception):
    """An operator has no result for these operands."""


@dataclass(frozen=True)
class Operator:
    type: str
    compute: Callable[..., Value]

    @property
    def arity(self) -> int:
        return self.type.count("->")


_TOO_LARGE = f"this number outgrows the limit of {MAX_BITS:,} bits."


def _bits(number: Number) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def bounded(number: Number) -> Number:
    if _bits(number) > MAX_BITS:
        raise Undefined(_TOO_LARGE)
    return number.numerator if number.denominator == 1 else number


def _add(a: Number, b: Number) -> Number:
    total = a + b
    return total if type(total) is int and total.bit_length() <= MAX_BITS else bounded(total)


def _subtract(a: Number, b: Number) -> Number:
    rest = a - b
    return rest if type(rest) is int and rest.bit_length() <= MAX_BITS else bounded(rest)


def _multiply(a: Number, b: Number) -> Number:
    product = a * b
    return product if type(product) is int and product.bit_length() <= MAX_BITS else bounded(product)


def _divide(a: Number, b: Number) -> Number:
    if not b:
        raise Undefined("division by zero.")
    return bounded(Fraction(a, b))


def _modulo(a: Number, b: Number) -> Number:
    if not b:
        raise Undefined("division by zero.")
    return bounded(a % b)


def _power(base: Number, exponent: Number) -> Number:
    if exponent.denominator != 1:
        raise Undefined(f"numbers are exact, so an exponent must be whole, and this is {brief(exponent)}.")
    if not base and exponent < 0:
        raise Undefined("division by zero.")
    if (_bits(base) - 1) * abs(exponent.numerator) > MAX_BITS:
        raise Undefined(_TOO_LARGE)
    return bounded(exact(Fraction(base) ** exponent.numerator))


def _join(front: Value, back: Value) -> Value:
    if len(front) + len(back) > MAX_LENGTH:
        raise Undefined(f"the result would be longer than the limit of {MAX_LENGTH:,}.")
    return front + back if isinstance(front, str) else list_of(list(front), back)


def _head(items: List) -> Value:
    if not items.size:
        raise Undefined("the empty list has no head.")
    return items.head


def _tail(items: List) -> List:
    if not items.size:
        raise Undefined("the empty list has no tail.")
    return items.tail


def no_match(value: Value) -> Value:
    raise Undefined(f"no pattern here matches {brief(value)}.")


_ARITHMETIC, _ORDER = "Num -> Num -> Num", "Num -> Num -> Bool"

BUILT_IN = {
    "not": Operator("Bool -> Bool", operator.not_),
    "head": Operator("[*] -> *", _head),
    "tail": Operator("[*] -> [*]", _tail),
    "length": Operator("[*] -> Num", len),
    "concat": Operator("* -> * -> *", _join),
    "fst": Operator("(*, **) -> *", operator.itemgetter(0)),
    "snd": Operator("(*, **) -> **", operator.itemgetter(1)),
    "abs": Operator("Num -> Num", abs),
    "floor": Operator("Num -> Num", math.floor),
    "ceiling": Operator("Num -> Num", math.ceil),
    "min": Operator(_ARITHMETIC, min),
    "max": Operator(_ARITHMETIC, max),
    "mod": Operator(_ARITHMETIC, _modulo),
    "show": Operator("* -> String", lambda value: str(show(value))),
}
OPERATORS = {
    **BUILT_IN,
    "+": Operator(_ARITHMETIC, _add),
    "-": Operator(_ARITHMETIC, _subtract),
    "*": Operator(_ARITHMETIC, _multiply),
    "/": Operator(_ARITHMETIC, _divide),
    "^": Operator(_ARITHMETIC, _power),
    "<": Operator(_ORDER, operator.lt),
    ">": Operator(_ORDER, operator.gt),
    "<=": Operator(_ORDER, operator.le),
    ">=": Operator(_ORDER, operator.ge),
    "==": Operator("* -> * -> Bool", operator.eq),
    "<>": Operator("* -> * -> Bool", operator.ne),
    "And": Operator("Bool -> Bool -> Bool", operator.and_),
    "Or": Operator("Bool -> Bool -> Bool", operator.or_),
    ":": Operator("* -> [*] -> [*]", List),
    "++": Operator("* -> * -> *", _join),
}
COMPARING, JOINING = ("==", "<>"), ("++", "concat")
