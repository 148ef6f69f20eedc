"""Values as a program holds them, as Python sees them, and as they are printed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from venuecheck.models.spiranda.channels import Channel

# Spiranda's own type checker has checked every value, so mypy need not.
Value = Any
Number = int | Fraction

TOO_DEEP = "this value is nested too deeply to compare or to print."
ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", '"': '"', "'": "'"}


class Character(str):
    __slots__ = ()


class List:
    """A cell of a linked list. Nothing here recurses along the tail, so a list may be long."""

    __slots__ = ("head", "size", "tail")

    def __init__(self, head: Value, tail: List) -> None:
        self.head, self.tail = head, tail
        self.size: int = tail.size + 1

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Value]:
        cell = self
        while cell.size:
            yield cell.head
            cell = cell.tail

    def __eq__(self, other: Value) -> bool:
        return self.size == other.size and all(a == b for a, b in zip(self, other, strict=True))


EMPTY = List.__new__(List)
EMPTY.size = 0


def list_of(items: Sequence[Value], tail: List = EMPTY) -> List:
    for item in reversed(items):
        tail = List(item, tail)
    return tail


def exact(number: Fraction) -> Number:
    """A whole number as an int, whose arithmetic is many times faster."""
    return number.numerator if number.denominator == 1 else number


def from_python(value: object) -> Value:
    if isinstance(value, (int, str, Channel)):
        return value
    if isinstance(value, tuple):
        return tuple([from_python(item) for item in value])
    if isinstance(value, list):
        return list_of([from_python(item) for item in value])
    if isinstance(value, (Fraction, Decimal)):
        return exact(Fraction(value))
    raise TypeError(f"Spiranda has no value like {value!r}. A number must be an int, Fraction or Decimal.")


def to_python(value: Value) -> Value:
    if type(value) is tuple:
        return tuple([to_python(item) for item in value])
    if type(value) is List:
        return [to_python(item) for item in value]
    return value


def show(value: Value) -> str:
    """A value as it would be written, except that a string by itself has no quotes."""
    return value if isinstance(value, str) else _written(value)


def brief(value: Value) -> str:
    text = _written(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _written(value: Value) -> str:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, (int, Fraction)):
        return _number(value)
    if isinstance(value, str):
        quote = "'" if isinstance(value, Character) else '"'
        for letter in ("\\", quote, "n", "t"):
            value = value.replace(ESCAPES[letter], f"\\{letter}")
        return f"{quote}{value}{quote}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_written, value))})"
    if isinstance(value, (List, list)):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, Channel) and not value.silent:
        return f"<channel {value.name}>"
    return "<function>"


def _number(number: Number) -> str:
    """A decimal where that is exact, and else a ratio. `str` refuses long integers; Decimal does not."""
    top, bottom = number.numerator, number.denominator
    if bottom == 1:
        return str(Decimal(top))
    places = bottom.bit_length()
    scaled, rest = divmod(abs(top) * 10**places, bottom)
    if rest:
        return f"{Decimal(top)}/{Decimal(bottom)}"
    digits = str(Decimal(scaled)).zfill(places + 1)
    return f"{'-' * (top < 0)}{digits[:-places]}.{digits[-places:].rstrip('0')}"
