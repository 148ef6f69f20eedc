"""The terms of Spiranda. `at` is an offset in the text.

Patterns and written types are made of `Name`, `Literal` and `Operation`, as values are. `If`, `Let` and
`Match` serve in processes and in functions alike.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from venuecheck.models.spiranda.values import Value

TUPLE, LIST = "()", "[]"
WILDCARD = "_"

# A subterm, with the patterns whose names are bound in it.
Part = tuple["Term", tuple["Term", ...]]


@dataclass(eq=False)
class Term:
    at: int

    def parts(self) -> list[Part]:
        return []

    @cached_property
    def free(self) -> frozenset[str]:
        names: set[str] = set()
        for part, patterns in self.parts():
            names |= part.free - {name.text for name in names_in(*patterns)}
        return frozenset(names)


@dataclass(eq=False)
class Name(Term):
    text: str

    @cached_property
    def free(self) -> frozenset[str]:
        return frozenset([self.text])


@dataclass(eq=False)
class Global(Term):
    """A function or `print`, once `lowering` has told it from the local names."""

    text: str


@dataclass(eq=False)
class Literal(Term):
    value: Value


@dataclass(eq=False)
class Operation(Term):
    sign: str
    operands: list[Term]

    def parts(self) -> list[Part]:
        return _plain(*self.operands)


@dataclass(eq=False)
class Apply(Term):
    function: Term
    arguments: list[Term]

    def parts(self) -> list[Part]:
        return _plain(self.function, *self.arguments)


@dataclass(eq=False)
class If(Term):
    condition: Term
    then: Term
    otherwise: Term

    def parts(self) -> list[Part]:
        return _plain(self.condition, self.then, self.otherwise)


@dataclass(eq=False)
class Let(Term):
    pattern: Term
    value: Term
    body: Term

    def parts(self) -> list[Part]:
        return [(self.value, ()), (self.body, (self.pattern,))]


@dataclass(eq=False)
class Match(Term):
    value: Term
    cases: list[tuple[Term, Term]]

    def parts(self) -> list[Part]:
        return [(self.value, ()), *((body, (pattern,)) for pattern, body in self.cases)]


@dataclass(eq=False)
class Send(Term):
    channel: Term
    value: Term
    then: Term

    def parts(self) -> list[Part]:
        return _plain(self.channel, self.value, self.then)


@dataclass(eq=False)
class Receive(Term):
    channel: Term
    pattern: Term
    then: Term

    def parts(self) -> list[Part]:
        return [(self.channel, ()), (self.then, (self.pattern,))]


@dataclass(eq=False)
class Delay(Term):
    length: Term
    then: Term

    def parts(self) -> list[Part]:
        return _plain(self.length, self.then)


Guard = Send | Receive | Delay


@dataclass(eq=False)
class Choice(Term):
    """A choice among two or more guards. A single guard is a process as it stands."""

    guards: list[Guard]

    def parts(self) -> list[Part]:
        return _plain(*self.guards)


@dataclass(eq=False)
class Parallel(Term):
    """With no process, it is `Zero`."""

    processes: list[Term]

    def parts(self) -> list[Part]:
        return _plain(*self.processes)


@dataclass(eq=False)
class Replicate(Term):
    body: Term

    def parts(self) -> list[Part]:
        return _plain(self.body)


@dataclass(eq=False)
class New(Term):
    """A silent channel is one that the translation of functions adds."""

    names: list[Name]
    body: Term
    silent: bool = False

    def parts(self) -> list[Part]:
        return [(self.body, tuple(self.names))]


@dataclass(eq=False)
class Instantiate(Term):
    name: str
    arguments: list[Term]

    def parts(self) -> list[Part]:
        return _plain(*self.arguments)


@dataclass(eq=False)
class Definition(Term):
    name: str
    parameters: list[Term]
    body: Term
    is_process: bool

    def parts(self) -> list[Part]:
        return [(self.body, tuple(self.parameters))]


@dataclass(eq=False)
class Signature(Term):
    name: str
    type: Term

    def parts(self) -> list[Part]:
        return _plain(self.type)


def names_in(*patterns: Term) -> list[Name]:
    """The names that patterns bind, from left to right."""
    return [term for term in walk(*patterns) if isinstance(term, Name)]


def walk(*terms: Term) -> Iterator[Term]:
    """Every subterm, in the order of the text."""
    pending = list(reversed(terms))
    while pending:
        term = pending.pop()
        yield term
        pending += [part for part, _ in reversed(term.parts())]


def _plain(*terms: Term) -> list[Part]:
    return [(term, ()) for term in terms]
