"""Resolves names: variables, the fields of records, the members of groups and the cases of enums."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from venuecheck.models.ipl.catalog import LIBRARIES, Catalog, squeezed, unknown
from venuecheck.models.ipl.spec import Code, Frame, Point, Spec
from venuecheck.models.ipl.syntax import Node
from venuecheck.models.ipl.types import BOOL, FLOAT, NUMBERS, Type, Value, fits, part_of, zero

Operation = Callable[[Value, Value], Value]


@dataclass(frozen=True, slots=True)
class Typed:
    """An expression that has been checked."""

    type: Type
    run: Code
    leads: str = ""  # the name of the group, if this is the field that begins each of its entries


def constant(type: Type, value: Value) -> Typed:
    return Typed(type, lambda frame: value)


def plain(typed: Typed) -> Typed:
    """Read a `:*` optional as a plain value, which is the type's zero if it is absent."""
    if not typed.type.sticky:
        return typed
    run, unset = typed.run, zero(typed.type.item)
    return Typed(typed.type.item, lambda frame: unset if (value := run(frame)) is None else value)


def convert(typed: Typed, wanted: Type, node: Node, subject: str = "") -> Code:
    given = typed if wanted.kind == "option" else plain(typed)
    if fits(given.type, wanted):
        return given.run
    single = given.type.plain if wanted.kind == "option" else given.type
    if wanted.plain.kind == "set" and fits(single, wanted.plain.item):
        return lambda frame: None if (value := given.run(frame)) is None else frozenset([value])
    if given.type.kind == "option" and fits(given.type.item, wanted):
        hint = "Take the value out with 'case ... {Some x: ...} {None: ...}'."
    elif wanted.kind == "bool":
        hint = "Compare it with something."
    else:
        hint = f"Write a value of type {wanted.plain}."
    raise node.error(f"{subject or 'this'} must be {wanted}, but {node.excerpt} is {given.type}. {hint}")


def observed(node: Node, left: Code, right: Code, relation: Operation) -> Typed:
    """A comparison that notes its operands: the generator finds its boundaries from them."""
    place = node.kids[-1].start

    def run(frame: Frame) -> Value:
        first, second = left(frame), right(frame)
        frame.compared.append((place, first, second))
        return relation(first, second)

    return Typed(BOOL, run)


class Scope(ABC):
    """The names in force within one condition or handler."""

    may_be_fresh = False  # whether fresh() may be called here

    def __init__(self, spec: Spec, catalog: Catalog, owner: str = "") -> None:
        self.spec = spec
        self.catalog = catalog
        self.owner = owner
        self.variables: dict[str, tuple[str, Type]] = {}  # the key in Frame.vars, and the type
        self.it = ""  # the field that `it` stands for
        self.unreachable: dict[Node, str] = {}  # why the None arm of a case is never taken
        self.reads: set[str] = set()
        self.state_reads: set[str] = set()
        self.loops: dict[str, tuple[Code, Node]] = {}  # groups whose members were read, not yet quantified

    def declare(self, node: Node, type: Type, key: str = "") -> str:
        if node.text == "state":
            raise node.error("'state' is the internal state. Choose another name.")
        key = key or f"{node.text}@{node.start}"
        self.variables[node.text] = key, type
        return key

    @contextmanager
    def nested(self) -> Iterator[None]:
        outer = dict(self.variables)
        yield
        self.variables = outer

    def branch(self, node: Node, text: str, impossible: str = "") -> tuple[Point, bool]:
        """Register a branch for coverage, and return what `Frame.trail` gets when it is taken."""
        point = Point("branch", self.owner, node, text, impossible)
        self.spec.points.append(point)
        return point, True

    @abstractmethod
    def expression(self, node: Node, hint: Type | None = None) -> Typed:
        """`hint` tells which enum a bare case belongs to, and which record a literal is."""

    def number(self, node: Node) -> Typed:
        typed = plain(self.expression(node))
        return typed if typed.type.kind in NUMBERS else Typed(FLOAT, convert(typed, FLOAT, node))

    def pair(self, first: Node, second: Node) -> tuple[Typed, Typed]:
        """Check two operands. The type of one tells which enum or record a bare value in the other is."""
        if self._needs_hint(first):
            right = self.expression(second)
            return self.expression(first, right.type), right
        left = self.expression(first)
        return left, self.expression(second, left.type)

    def _needs_hint(self, node: Node) -> bool:
        if node.kind in ("some", "set"):
            return any(map(self._needs_hint, node.kids))
        bare = node.kind == "path" and len(node.kids) == 1 and not self.is_variable(node)
        return bare or node.kind == "literal"

    def is_variable(self, node: Node) -> bool:
        return node.kids[0].text in self.variables or (node.kids[0].text == "it" and bool(self.it))

    def path(self, node: Node, hint: Type | None = None) -> Typed:
        if not self.is_variable(node):
            return self._case(node, hint)
        names = node.text.split(".")
        if names[0] == "it" and self.it:
            names[:1] = ["this", *self.it.split(".")]
        walked, type = self.variables[names.pop(0)]
        of_event = walked == "this"
        if walked == "state":
            self.state_reads.add(".".join(names))
        typed = Typed(type, _variable(walked))
        while names:
            group = typed.type
            if group.count and names == [group.count.name]:
                return Typed(group.count.type, _length(typed.run))
            if group.count:
                self.loops.setdefault(walked, (typed.run, node))
                typed = Typed(group.item, _variable(walked))
            name, typed = self._member(plain(typed), names, node)
            if group.count and name == next(iter(group.item.fields)):
                typed = Typed(typed.type, typed.run, leads=group.name)
            walked = f"{walked}.{name}"
            if of_event:
                self.reads.add(name)
        if of_event:
            self.reads.update(_names_within(typed.type, walked.partition(".")[2]))
        return typed

    def _member(self, typed: Typed, names: list[str], node: Node) -> tuple[str, Typed]:
        """Take the longest run of names that is one field."""
        record, run = typed.type, typed.run
        if record.kind != "record":
            fix = "Take the value out with 'case' first." if record.kind == "option" else "Remove it."
            raise node.kids[-min(len(names), len(node.kids))].error(
                f"{record} has no field '{names[0]}'. {fix}"
            )
        for length in range(min(len(names), 40), 0, -1):
            name = ".".join(names[:length])
            if name in record.fields:
                del names[:length]
                return name, Typed(record.fields[name].type, lambda frame: run(frame)[name])  # noqa: B023
        name = ".".join(names)
        part = part_of(record, name)
        if part is None:
            where = [*node.kids, node][len(node.kids) - len(names) if len(names) < len(node.kids) else -1]
            raise unknown(
                where, f"declared field of {record}", record.fields, "Declare it there first.", name
            )
        names.clear()
        return name, Typed(part, lambda frame: {key: run(frame)[f"{name}.{key}"] for key in part.fields})

    def _case(self, node: Node, hint: Type | None) -> Typed:
        *owner, name = (
            self.catalog.unqualified(node)[1] if node.kids[0].text in LIBRARIES else node.text
        ).split(".")
        while hint is not None and hint.kind in ("option", "set", "list"):
            hint = hint.item
        if owner:
            enum = self.catalog.enum(".".join(owner))
            if enum is None:
                names = [*self.variables, *self.catalog.enum_names()]
                raise unknown(node, "variable or enum here", names, self._offer(), owner[0])
            enums = [enum]
        elif hint is not None and hint.kind == "enum":
            enums = [hint]
        else:
            enums = list(self.catalog.enums.values())
        found = [(enum, code) for enum in enums if (code := _code(enum, name)) is not None]
        if len(found) > 1:
            choices = " or ".join(f"{enum}.{name}" for enum, _ in found[:4])
            raise node.error(f"'{name}' is a case of several enums. Write {choices}.")
        if found:
            self.spec.mentioned.add(found[0])
            return constant(*found[0])
        if owner or enums == [hint]:
            extend = f"Add it with 'extend enum {enums[0]}'."
            raise unknown(node.kids[-1], f"case of {enums[0]}", enums[0].cases, extend)
        fields = [f"{key}.{field}" for key, (_, type) in self.variables.items() for field in type.fields]
        cases = [case for enum in enums for case in enum.cases]
        raise unknown(node, "name that is known here", [*self.variables, *fields, *cases], self._offer())

    def _offer(self) -> str:
        names = [*self.variables, *(["it"] if self.it else [])]
        return f"Use one of: {', '.join(names)}." if names else "Write a constant."


def _code(enum: Type, name: str) -> str | None:
    """QuickFIX has GTC_ORDER where the FIX repository has GTCOrder, so case counts only at the start."""
    if name in enum.cases:
        return enum.cases[name]
    same = (
        code for case, code in enum.cases.items() if case[0] == name[0] and squeezed(case) == squeezed(name)
    )
    return next(same, None)


def _names_within(type: Type, path: str) -> Iterator[str]:
    for name, member in (type.item if type.count else type).fields.items():
        yield from (name, f"{path}.{name}")
        if member.type.count:
            yield from _names_within(member.type, name)


def _variable(key: str) -> Code:
    def read(frame: Frame) -> Value:
        return frame.vars[key]

    return read


def _length(group: Code) -> Code:
    return lambda frame: len(group(frame)) or None
