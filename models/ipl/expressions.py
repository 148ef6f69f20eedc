"""Checks expressions and turns each into a closure.

A condition that reads a member of a repeating group holds for every entry. `Scope.path` notes the group,
and the nearest enclosing `condition` wraps a loop around itself. Each operand of a condition's && is a
condition in its turn, so an empty group excuses only the part that speaks of it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

from venuecheck.models.ipl.catalog import unknown
from venuecheck.models.ipl.functions import call
from venuecheck.models.ipl.scope import Operation, Scope, Typed, constant, convert, observed, plain
from venuecheck.models.ipl.spec import Code, Frame, Stuck
from venuecheck.models.ipl.syntax import Node
from venuecheck.models.ipl.types import (
    ANY,
    BOOL,
    FLOAT,
    INT,
    NUMBERS,
    STRING,
    Type,
    Value,
    fits,
    option,
    part_of,
)
from venuecheck.models.ipl.values import exact

MAX_BITS = 4096  # squaring in a row doubles the size of an exact number each time

Body = TypeVar("Body")
_RELATIONS: dict[str, Operation] = {"==": operator.eq, "!=": operator.ne, "<": operator.lt}
_RELATIONS |= {"<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ARITHMETIC: dict[str, Operation] = {"add": operator.add, "subtract": operator.sub}
_ARITHMETIC |= {"multiply": operator.mul, "divide": Fraction}


class Expressions(Scope):
    def value(self, node: Node, wanted: Type, subject: str = "") -> Code:
        """An expression that stands alone: an initial value, or the right of an assignment."""
        if wanted.kind == "bool":
            return self.condition(node)
        return convert(self.whole(node, wanted), wanted, node, subject)

    def whole(self, node: Node, hint: Type | None = None) -> Typed:
        typed = self.expression(node, hint)
        if self.loops and typed.type.kind == "bool":
            return Typed(BOOL, self._quantified(typed.run, set()))
        self.forbid_loops()
        return typed

    def forbid_loops(self, root: str = "") -> None:
        for key, (_, node) in self.loops.items():
            if key.startswith(root):
                raise node.error(f"{node.text} has a value in each entry of a group. Use it in a condition.")

    def condition(self, node: Node) -> Code:
        outer = set(self.loops)
        return self._quantified(convert(self.expression(node, BOOL, outermost=True), BOOL, node), outer)

    def _quantified(self, run: Code, outer: set[str]) -> Code:
        for key in reversed([key for key in self.loops if key not in outer]):
            run = _for_all(key, self.loops.pop(key)[0], run)
        return run

    def expression(self, node: Node, hint: Type | None = None, *, outermost: bool = False) -> Typed:
        match node.kind:
            case "NUMBER":
                return constant(FLOAT if "." in node.text else INT, exact(node.text))
            case "STRING":
                if any(char == "\x01" or ord(char) > 255 for char in node.string):
                    raise node.error("a FIX value is Latin-1 text without SOH. Remove the other characters.")
                return constant(STRING, node.string)
            case "true" | "false":
                return constant(BOOL, node.kind == "true")
            case "none":
                return constant(option(ANY), None)
            case "some":
                inner = plain(self.expression(node.kids[0], hint.plain if hint else None))
                if inner.type.kind == "option":
                    raise node.error(f"{node.kids[0].excerpt} is optional already. Remove 'Some'.")
                return Typed(option(inner.type), inner.run)
            case "path":
                return self.path(node, hint)
            case "call":
                return call(self, node)
            case "list" | "set":
                return self._collection(node, hint)
            case "literal":
                return self._literal(node, hint)
            case "if" | "case":
                return self._choice(node, hint, outermost)
            case "compare":
                return self._compare(node)
            case "within":
                return self._within(node)
            case "negate":
                number = self.number(node.kids[0])
                return Typed(number.type, lambda frame: -number.run(frame))
            case "add" | "subtract" | "multiply" | "divide":
                return self._arithmetic(node)
        return Typed(BOOL, self._logic(node, outermost))

    def _truth(self, node: Node, outermost: bool = False) -> Code:
        return self.condition(node) if outermost else convert(self.expression(node, BOOL), BOOL, node)

    def _logic(self, node: Node, outermost: bool) -> Code:
        if node.kind in ("not", "iff"):
            first, *rest = (self._truth(kid) for kid in node.kids)
            return (lambda frame: first(frame) == rest[0](frame)) if rest else lambda frame: not first(frame)
        every = node.kind == "conjunction"
        parts = [self._truth(kid, outermost and (every or kid is node.kids[-1])) for kid in node.kids]
        if node.kind == "implies":
            return lambda frame: not parts[0](frame) or parts[1](frame)

        def run(frame: Frame) -> bool:
            for part in parts:
                frame.operands += 1
                if part(frame) != every:
                    return not every
            return every

        return run

    def _arithmetic(self, node: Node) -> Typed:
        left, right = (self.number(kid) for kid in node.kids)
        apply = _ARITHMETIC[node.kind]
        divides = node.kind == "divide"

        def run(frame: Frame) -> Value:
            first, second = left.run(frame), right.run(frame)
            if divides:
                frame.divisions += 1
                frame.compared.append((-node.kids[1].start, second, 0))  # so that the generator aims at zero
                if not second:
                    raise Stuck(node, "a division by zero")
            result = apply(first, second)
            if result.numerator.bit_length() + result.denominator.bit_length() > MAX_BITS:
                raise Stuck(node, f"a number of more than {MAX_BITS} bits")
            return result

        whole = not divides and left.type.kind == right.type.kind == "int"
        return Typed(INT if whole else FLOAT, run)

    def _compare(self, node: Node) -> Typed:
        sign = node.kids[1].text
        left, right = self.pair(node.kids[0], node.kids[2])
        ordered = sign not in ("==", "!=")
        if ordered or not left.type.kind == right.type.kind == "option":
            left, right = plain(left), plain(right)
        optional = [side.type.kind == "option" for side in (left, right)]
        if not (fits(left.type, right.type) or fits(right.type, left.type)):
            fix = "Compare values of one type."
        elif ordered and any(optional):
            fix = "Take the value out with 'case ... {Some x: ...} {None: ...}'."
        elif any(optional) and not all(optional):
            fix = f"Write (Some {node.kids[2 if optional[0] else 0].excerpt})."
        elif ordered and left.type.kind not in (*NUMBERS, "time"):
            fix = "Only numbers and times have an order: use == or 'in'."
        else:
            return observed(node, left.run, right.run, _RELATIONS[sign])
        raise node.kids[1].error(f"'{sign}' cannot compare {left.type} with {right.type}. {fix}")

    def _within(self, node: Node) -> Typed:
        item, among = self.pair(*node.kids)
        among = plain(among)
        if among.type.kind not in ("set", "list"):
            raise node.kids[1].error(f"'in' needs a list or a set, not {among.type}. Write [a, b].")
        if not (fits(item.type.plain, among.type.item) or fits(among.type.item, item.type)):
            raise node.error(f"{item.type} cannot be in a {among.type}. List values of the same type.")
        if item.type.plain.kind in ("record", "group"):
            raise node.error("'in' is not supported for records. Compare their fields.")
        return observed(node, item.run, among.run, lambda value, values: value in values)

    def _collection(self, node: Node, hint: Type | None) -> Typed:
        if hint and node.kind == "set" and hint.plain.kind == "set":
            hint = hint.plain.item
        type, runs = _common([self.expression(kid, hint) for kid in node.kids], node.kids)
        if type.plain.kind == "list":
            raise node.error("lists within lists are not supported. List the values themselves.")
        if node.kind == "list":
            return Typed(Type("list", items=type), lambda frame: tuple([run(frame) for run in runs]))
        if type.kind not in ("enum", "string", "any", *NUMBERS):
            raise node.error(f"a set of {type} is not supported. Use cases of an enum, strings or numbers.")
        return Typed(Type("set", items=type), lambda frame: frozenset([run(frame) for run in runs]))

    def _literal(self, node: Node, hint: Type | None) -> Typed:
        if hint is None or hint.plain.kind != "record":
            raise node.error(
                "the type of this record is not known. Assign it to a variable of a record type."
            )
        record = hint.plain
        runs = self.assignments(record, node.kids, nested=True)
        for name, member in record.fields.items():
            if name not in runs and member.required:
                raise node.error(f"this {record} lacks {name}. Add '{name} = ...;'.")
            runs.setdefault(name, constant(ANY, () if member.type.count else None).run)
        return Typed(record, lambda frame: {name: run(frame) for name, run in runs.items()})

    def assignments(self, record: Type, nodes: list[Node], *, nested: bool = False) -> dict[str, Code]:
        """The value that each `name = value` gives to a field, or to the fields of a component."""
        runs: dict[str, Code] = {}
        for target, source in (node.kids for node in nodes):
            name, part = target.text, part_of(record, target.text)
            wanted = record.fields[name].type if name in record.fields else part
            if wanted is None:
                raise unknown(target, f"declared field of {record}", record.fields, "Declare it there first.")
            if name in runs:
                raise target.error(f"{name} is given twice. Remove one.")
            typed = self.expression(source, wanted) if nested else self.whole(source, wanted)
            if wanted is not part:
                runs[name] = convert(typed, wanted, source, name)
                continue
            if typed.type.kind != "record":
                convert(typed, wanted, source, name)
            for key in wanted.fields.keys() & typed.type.fields.keys():
                member = field_of(typed, key)
                runs[f"{name}.{key}"] = convert(member, wanted.fields[key].type, source, f"{name}.{key}")
        return runs

    def _choice(self, node: Node, hint: Type | None, outermost: bool) -> Typed:
        bodies: list[Node] = []

        def body(kids: list[Node]) -> Typed:
            bodies.append(kids[0])
            return Typed(BOOL, self.condition(kids[0])) if outermost else self.expression(kids[0], hint)

        if node.kind == "if":
            test = self._truth(node.kids[0])
            arms = [body(node.kids[1:2]), body(node.kids[2:])]
        else:
            if len(node.kids) != 3:
                raise node.error("a case that gives a value has two arms. Write {Some x: ...} {None: ...}.")
            test, by_pattern = self.arms(node, self.expression(node.kids[0]), body)
            arms = [by_pattern[True], by_pattern[False]]
        type, (yes, no) = _common(arms, bodies)
        return Typed(type, self.fork(node, test, yes, no))

    def arms(
        self, node: Node, subject: Typed, body: Callable[[list[Node]], Body]
    ) -> tuple[Code, dict[bool, Body]]:
        """The test of a `case`, which binds its variable, and the arms by whether they are for Some."""
        if subject.type.kind != "option" or subject.type.item is ANY:
            raise node.kids[0].error(f"'case' needs an optional value, and this is {subject.type}. Use 'if'.")
        key, arms = f"@{node.start}", {}
        for arm in node.kids[1:]:
            bound = arm.kids[0].first("NAME")
            if bool(bound) in arms:
                raise arm.error("this arm is there twice. Write one for Some and one for None.")
            with self.nested():
                if bound:
                    self.declare(bound, subject.type.item, key)
                arms[bool(bound)] = body(arm.kids[1:])
                self.forbid_loops(f"{key}.")
        if subject.leads:
            self.unreachable[node] = f"{node.kids[0].kids[-1].text} begins each entry of {subject.leads}"

        def test(frame: Frame) -> bool:
            frame.vars[key] = subject.run(frame)
            return frame.vars[key] is not None

        return test, arms

    def fork(self, node: Node, test: Code, yes: Code, no: Code) -> Code:
        """Take one of two branches, and note which."""
        subject = node.kids[0].excerpt
        if node.kind in ("if", "when"):
            taken, skipped = (
                self.branch(node, f"if {subject}: then"),
                self.branch(node, f"if {subject}: else"),
            )
        else:
            taken = self.branch(node, f"case {subject}: Some")
            skipped = self.branch(node, f"case {subject}: None", self.unreachable.get(node, ""))

        def run(frame: Frame) -> Value:
            chosen = test(frame)
            frame.trail.append(taken if chosen else skipped)
            return yes(frame) if chosen else no(frame)

        return run


def field_of(record: Typed, name: str) -> Typed:
    return Typed(record.type.fields[name].type, lambda frame: record.run(frame)[name])


def _common(items: list[Typed], nodes: list[Node]) -> tuple[Type, list[Code]]:
    """The type that holds all of several values."""
    optional = any(item.type.kind == "option" and not item.type.sticky for item in items)
    type = ANY
    for item in items:
        if fits(type, item.type.plain):
            type = item.type.plain
    type = option(type) if optional else type
    return type, [convert(item, type, node) for item, node in zip(items, nodes, strict=True)]


def _for_all(key: str, group: Code, body: Code) -> Code:
    def run(frame: Frame) -> bool:
        for entry in group(frame):
            frame.vars[key] = entry
            if not body(frame):
                return False
        return True

    return run
