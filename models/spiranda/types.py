"""Types, and their unification.

A variable's level is the depth of the `let` that made it, which tells whether it may be generalised without
a search of the environment.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from venuecheck.fix.errors import suggestion
from venuecheck.models.spiranda import tree
from venuecheck.models.spiranda.errors import Mistake

GENERIC = 1 << 30
# A few lines can double a type again and again.
MAX_PARTS = 2000

_ARITIES = {"Num": 0, "Bool": 0, "String": 0, "Char": 0, "Process": 0, "List": 1, "Channel": 1}


@dataclass(eq=False, slots=True)
class Variable:
    level: int
    link: Type | None = None
    compared: bool = False
    joined: bool = False


@dataclass(eq=False, slots=True)
class Compound:
    name: str
    parts: tuple[Type, ...] = ()


Type = Variable | Compound

NUM, BOOL, STRING, CHAR, PROCESS = map(Compound, ("Num", "Bool", "String", "Char", "Process"))


class Clash(Exception):
    """Two types cannot be made one. The argument, if any, is a sentence that says why."""


class TooLarge(Exception):
    """A type has more than `MAX_PARTS` parts."""


def channel_of(item: Type) -> Type:
    return Compound("Channel", (item,))


def function_of(arguments: list[Type], result: Type) -> Type:
    for argument in reversed(arguments):
        result = Compound("->", (argument, result))
    return result


def resolved(type_: Type) -> Type:
    end = type_
    while isinstance(end, Variable) and end.link is not None:
        end = end.link
    while isinstance(type_, Variable) and type_.link is not None:
        type_.link, type_ = end, type_.link
    return end


def variables(type_: Type) -> Iterator[Variable]:
    pending = [type_]
    for _ in range(MAX_PARTS):
        part = resolved(pending.pop())
        if isinstance(part, Variable):
            yield part
        else:
            pending += reversed(part.parts)
        if not pending:
            return
    raise TooLarge


def unify(one: Type, other: Type) -> None:
    pending = [(one, other)]
    for _ in range(MAX_PARTS):
        a, b = map(resolved, pending.pop())
        if a is b:
            pass
        elif isinstance(a, Variable):
            _bind(a, b)
        elif isinstance(b, Variable):
            _bind(b, a)
        elif a.name == b.name and len(a.parts) == len(b.parts):
            pending += zip(a.parts, b.parts, strict=True)
        else:
            raise Clash
        if not pending:
            return
    raise TooLarge


def _bind(variable: Variable, type_: Type) -> None:
    for inner in variables(type_):
        if inner is variable:
            raise Clash("The type would have to contain itself.")
        inner.level = min(inner.level, variable.level)
    if variable.compared:
        _compare(type_)
    if variable.joined:
        if isinstance(type_, Variable):
            type_.joined = True
        elif type_.name not in ("List", "String"):
            raise Clash("Only lists and strings can be joined.")
    variable.link = type_


def _compare(type_: Type) -> None:
    type_ = resolved(type_)
    if isinstance(type_, Variable):
        type_.compared = True
    elif type_.name == "->":
        raise Clash("Functions cannot be compared.")
    elif type_.name != "Channel":
        for part in type_.parts:
            _compare(part)


def generalize(type_: Type, level: int) -> None:
    for variable in variables(type_):
        if variable.level > level:
            variable.level = GENERIC


def instance(type_: Type, level: int) -> Type:
    fresh = {
        old: Variable(level, compared=old.compared, joined=old.joined)
        for old in variables(type_)
        if old.level == GENERIC
    }

    def copy(part: Type) -> Type:
        part = resolved(part)
        if isinstance(part, Variable):
            return fresh.get(part, part)
        return Compound(part.name, tuple([copy(inner) for inner in part.parts]))

    return copy(type_) if fresh else type_


def from_term(written: tree.Term, level: int, named: dict[str, Variable]) -> Type:
    """The type that a signature writes. `named` gathers its variables."""
    if isinstance(written, tree.Name):
        return named.setdefault(written.text, Variable(level))
    assert isinstance(written, tree.Operation)
    name, count = written.sign, len(written.operands)
    if name not in ("->", tree.TUPLE):
        if name not in _ARITIES:
            hint = suggestion(name.capitalize(), _ARITIES) or " A number is a Num, and any type is *."
            raise Mistake(written.at, f"there is no type '{name}'.{hint}")
        if count != _ARITIES[name]:
            raise Mistake(written.at, f"'{name}' takes {'no' if count else 'a'} type after it.")
    return Compound(name, tuple([from_term(part, level, named) for part in written.operands]))


def describe(*types: Type) -> list[str]:
    """Types as they are written, with the same stars for the same variable in all of them."""
    stars: dict[Variable, str] = {}
    for type_ in types:
        for variable in variables(type_):
            stars.setdefault(variable, "*" * (len(stars) + 1))

    def write(part: Type, bracketed: tuple[str, ...] = ()) -> str:
        part = resolved(part)
        if isinstance(part, Variable):
            return stars[part]
        if part.name in bracketed:
            return f"({write(part)})"
        match part.name:
            case "->":
                return f"{write(part.parts[0], ('->',))} -> {write(part.parts[1])}"
            case "Channel":
                return f"Channel {write(part.parts[0], ('->', 'Channel'))}"
            case "List":
                return f"[{write(part.parts[0])}]"
            case tree.TUPLE:
                return f"({', '.join([write(inner) for inner in part.parts])})"
        return part.name

    return [write(type_) for type_ in types]
