"""Puts a checked program in the form that is run or translated.

An expression is *simple* if it applies no function and holds no `Let` or `Match`. Afterwards only the value
of a `Let` and the result of a function may be anything else, so every application has a name for its result.
Parameters and `Let` bind one name, and `Receive` a name or a tuple of names; other patterns become a `Match`.
The names that are added begin with `#`, as no written one can.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from venuecheck.models.spiranda import tree
from venuecheck.models.spiranda.operators import BUILT_IN
from venuecheck.models.spiranda.tree import Definition, Name, Term

Local = frozenset[str]
Lower = Callable[[Term, Local], Term]
Hoisted = list[tuple[Name, Term]]


def lower(definitions: dict[str, Definition]) -> dict[str, Definition]:
    lowering = _Lowering(definitions)
    return {name: lowering.definition(one) for name, one in definitions.items()} | lowering.wrappers


def is_simple(term: Term) -> bool:
    """Whether a lowered expression applies no function and holds no `Let` or `Match`."""
    if isinstance(term, tree.If):
        return is_simple(term.then) and is_simple(term.otherwise)
    return not isinstance(term, (tree.Apply, tree.Let, tree.Match))


def _after(hoisted: Hoisted, body: Term) -> Term:
    for name, value in reversed(hoisted):
        body = tree.Let(name.at, name, value, body)
    return body


def _within(local: Local, *patterns: Term) -> Local:
    return local | {name.text for name in tree.names_in(*patterns)}


class _Lowering:
    def __init__(self, definitions: dict[str, Definition]) -> None:
        self.definitions = definitions
        self.wrappers: dict[str, Definition] = {}
        self.serials = count()

    def fresh(self, at: int) -> Name:
        return Name(at, f"#{next(self.serials)}")

    def definition(self, one: Definition) -> Definition:
        lower = self.process if one.is_process else self.expression
        body = lower(one.body, _within(frozenset(), *one.parameters))
        parameters: list[Term] = []
        for pattern in reversed(one.parameters):
            name, body = self.named(pattern, body)
            parameters.insert(0, name)
        return replace(one, parameters=parameters, body=body)

    def named(self, pattern: Term, body: Term) -> tuple[Term, Term]:
        if isinstance(pattern, Name):
            return pattern, body
        name = self.fresh(pattern.at)
        return name, tree.Match(pattern.at, name, [(pattern, body)])

    def simple(self, term: Term, local: Local, hoisted: Hoisted) -> Term:
        lowered = self.open(term, local, hoisted)
        if is_simple(lowered):
            return lowered
        hoisted.append((self.fresh(term.at), lowered))
        return hoisted[-1][0]

    def expression(self, term: Term, local: Local) -> Term:
        hoisted: Hoisted = []
        return _after(hoisted, self.open(term, local, hoisted))

    def open(self, term: Term, local: Local, hoisted: Hoisted) -> Term:
        """An expression, less the applications that must come first, which go to `hoisted`."""
        match term:
            case tree.Literal():
                return term
            case Name():
                return term if term.text in local else self.outer(term)
            case tree.Operation(sign="And", operands=[left, right]):
                return self.open(tree.If(term.at, left, right, tree.Literal(term.at, False)), local, hoisted)
            case tree.Operation(sign="Or", operands=[left, right]):
                return self.open(tree.If(term.at, left, tree.Literal(term.at, True), right), local, hoisted)
            case tree.Operation():
                return replace(term, operands=[self.simple(one, local, hoisted) for one in term.operands])
            case tree.Apply(function=Name(text=text)) if (
                text not in local
                and text not in self.definitions
                and BUILT_IN[text].arity == len(term.arguments)
            ):
                return self.open(tree.Operation(term.at, text, term.arguments), local, hoisted)
            case tree.Apply():
                function, *arguments = [self.simple(part, local, hoisted) for part, _ in term.parts()]
                return tree.Apply(term.at, function, arguments)
        return self.control(term, local, hoisted, self.expression)

    def outer(self, name: Name) -> Term:
        if definition := self.definitions.get(name.text):
            function = tree.Global(name.at, name.text)
            return function if definition.parameters else tree.Apply(name.at, function, [])
        if name.text not in BUILT_IN:
            return tree.Global(name.at, name.text)
        # A built-in function used as a value gets a definition for each use, where its errors point.
        parameters: list[Term] = [self.fresh(name.at) for _ in range(BUILT_IN[name.text].arity)]
        text, body = self.fresh(name.at).text, tree.Operation(name.at, name.text, parameters)
        self.wrappers[text] = Definition(name.at, text, parameters, body, is_process=False)
        return tree.Global(name.at, text)

    def control(self, term: Term, local: Local, hoisted: Hoisted, lower: Lower) -> Term:
        if isinstance(term, tree.If):
            condition = self.simple(term.condition, local, hoisted)
            return tree.If(term.at, condition, lower(term.then, local), lower(term.otherwise, local))
        if isinstance(term, tree.Let):
            name, body = self.named(term.pattern, lower(term.body, _within(local, term.pattern)))
            return tree.Let(term.at, name, self.expression(term.value, local), body)
        assert isinstance(term, tree.Match)
        cases = [(pattern, lower(body, _within(local, pattern))) for pattern, body in term.cases]
        return tree.Match(term.at, self.simple(term.value, local, hoisted), cases)

    def process(self, term: Term, local: Local) -> Term:
        hoisted: Hoisted = []
        lowered: Term
        match term:
            case tree.Send() | tree.Receive() | tree.Delay():
                lowered = self.guard(term, local, hoisted)
            case tree.Choice():
                lowered = replace(term, guards=[self.guard(one, local, hoisted) for one in term.guards])
            case tree.Parallel():
                lowered = replace(term, processes=[self.process(one, local) for one in term.processes])
            case tree.Replicate():
                lowered = replace(term, body=self.process(term.body, local))
            case tree.New():
                lowered = replace(term, body=self.process(term.body, _within(local, *term.names)))
            case tree.Instantiate():
                arguments = [self.simple(one, local, hoisted) for one in term.arguments]
                lowered = replace(term, arguments=arguments)
            case _:
                lowered = self.control(term, local, hoisted, self.process)
        return _after(hoisted, lowered)

    def guard(self, term: tree.Guard, local: Local, hoisted: Hoisted) -> tree.Guard:
        if isinstance(term, tree.Delay):
            length = self.simple(term.length, local, hoisted)
            return tree.Delay(term.at, length, self.process(term.then, local))
        channel = self.simple(term.channel, local, hoisted)
        if isinstance(term, tree.Send):
            value = self.simple(term.value, local, hoisted)
            return tree.Send(term.at, channel, value, self.process(term.then, local))
        pattern, then = term.pattern, self.process(term.then, _within(local, term.pattern))
        if not is_flat_tuple(pattern):
            pattern, then = self.named(pattern, then)
        return tree.Receive(term.at, channel, pattern, then)


def is_flat_tuple(pattern: Term) -> bool:
    return (
        isinstance(pattern, tree.Operation)
        and pattern.sign == tree.TUPLE
        and all(isinstance(item, Name) for item in pattern.operands)
    )
