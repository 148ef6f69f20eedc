"""Evaluates lowered expressions directly, by turning them into closures.

An environment is a tuple: the machine, then the values of the names in a `Scope`. A simple expression is a
function of it. Any other is `Code`, which runs up to its next call and returns that to the loop in `_run`.
The calls in progress are on a list, so recursion is bounded by the step limit and not by Python's stack.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import getitem, itemgetter
from typing import Any

from venuecheck.models.spiranda import tree
from venuecheck.models.spiranda.errors import Mistake
from venuecheck.models.spiranda.lowering import is_flat_tuple, is_simple
from venuecheck.models.spiranda.operators import (
    ELEMENT,
    JOINING,
    NO_MATCH,
    OPERATORS,
    Undefined,
    no_match,
)
from venuecheck.models.spiranda.tree import Definition, Term
from venuecheck.models.spiranda.values import TOO_DEEP, Value, list_of

Env = tuple[Any, ...]
Scope = tuple[str, ...]
Getter = Callable[[Env], Value]
Matcher = Callable[[Value], Env | None]
# A function and its environment, or None and a result.
Next = tuple["Function | None", Any]
Stack = list[tuple[Callable[[Env, Value, Any], Next], Env]]
Code = Callable[[Env, Stack], Next]

MACHINE: Scope = ("#machine",)
# Copying this many items of a list, or a hundred times as many characters, takes about as long as a step.
_ITEMS_A_STEP = 8

_COMPUTE: dict[str, Callable[..., Value]] = {sign: one.compute for sign, one in OPERATORS.items()}
_COMPUTE |= {ELEMENT: getitem, NO_MATCH: no_match}


class Function:
    __slots__ = ("arity", "at", "code")
    code: Code

    def __init__(self, definition: Definition) -> None:
        self.arity, self.at = len(definition.parameters), definition.at


class Partial:
    """A function as a value, with the arguments that it has so far."""

    __slots__ = ("arguments", "function")

    def __init__(self, function: Function, arguments: Env) -> None:
        self.function, self.arguments = function, arguments


def extended(scope: Scope, *patterns: Term) -> Scope:
    return (*scope, *(name.text for name in tree.names_in(*patterns)))


def slot(scope: Scope, name: str) -> int:
    return len(scope) - 1 - scope[::-1].index(name)


def picker(slots: list[int]) -> Callable[[Env], Env]:
    return itemgetter(*slots) if len(slots) > 1 else itemgetter(slice(slots[0], slots[0] + 1))


class Evaluator:
    def __init__(self, definitions: dict[str, Definition]) -> None:
        self.functions = {name: Function(one) for name, one in definitions.items() if not one.is_process}
        for name, function in self.functions.items():
            one = definitions[name]
            function.code = self.code(one.body, extended(MACHINE, *one.parameters))

    def value(self, term: Term, scope: Scope) -> Getter:
        if is_simple(term):
            return self.simple(term, scope)
        code = self.code(term, scope)
        return lambda env: _run(code, env)

    def simple(self, term: Term, scope: Scope) -> Getter:
        match term:
            case tree.Name():
                return itemgetter(slot(scope, term.text))
            case tree.Literal(value=constant):
                return lambda env: constant
            case tree.Global(text=name) if name in self.functions:
                partial = Partial(self.functions[name], ())
                return lambda env: partial
            case tree.Global(text=name):
                return lambda env: env[0].globals[name]
            case tree.If():
                test, then, otherwise = [self.simple(part, scope) for part, _ in term.parts()]
                return lambda env: then(env) if test(env) else otherwise(env)
            case tree.Operation(sign=tree.TUPLE):
                return self.row(term.operands, scope)
            case tree.Operation(sign=tree.LIST):
                items = self.row(term.operands, scope)
                return lambda env: list_of(items(env))
        assert isinstance(term, tree.Operation)
        return self.operation(term, scope)

    def row(self, terms: list[Term], scope: Scope) -> Callable[[Env], Env]:
        """The values of several expressions, as a tuple."""
        names = [term.text for term in terms if isinstance(term, tree.Name)]
        if names and len(names) == len(terms):
            return picker([slot(scope, name) for name in names])
        getters = [self.simple(term, scope) for term in terms]
        match getters:
            case []:
                return lambda env: ()
            case [a]:
                return lambda env: (a(env),)
            case [a, b]:
                return lambda env: (a(env), b(env))
            case [a, b, c]:
                return lambda env: (a(env), b(env), c(env))
            case [a, b, c, d]:
                return lambda env: (a(env), b(env), c(env), d(env))
        return lambda env: tuple([getter(env) for getter in getters])

    def operation(self, term: tree.Operation, scope: Scope) -> Getter:
        at, compute = term.at, _COMPUTE[term.sign]
        getters = [self.simple(operand, scope) for operand in term.operands]
        left, right = getters[0], getters[-1]

        def unary(env: Env) -> Value:
            try:
                return compute(left(env))
            except (Undefined, RecursionError) as error:
                raise _mistake(at, error) from None

        def binary(env: Env) -> Value:
            try:
                return compute(left(env), right(env))
            except (Undefined, RecursionError) as error:
                raise _mistake(at, error) from None

        def joining(env: Env) -> Value:
            # Copying is charged by length, or a loop that appends would take hours to reach the step limit.
            front, back = left(env), right(env)
            copied = (len(front) + len(back)) // 100 if isinstance(front, str) else len(front)
            env[0].spend(copied // _ITEMS_A_STEP, at)
            try:
                return compute(front, back)
            except Undefined as error:
                raise _mistake(at, error) from None

        return joining if term.sign in JOINING else unary if len(getters) == 1 else binary

    def code(self, term: Term, scope: Scope) -> Code:
        if is_simple(term):
            result = self.simple(term, scope)
            return lambda env, stack: (None, result(env))
        match term:
            case tree.If():
                test = self.simple(term.condition, scope)
                then, otherwise = self.code(term.then, scope), self.code(term.otherwise, scope)
                return lambda env, stack: (then if test(env) else otherwise)(env, stack)
            case tree.Let():
                return self.let(term, scope)
            case tree.Match():
                select = self.selector(term, scope, self.code)

                def match(env: Env, stack: Stack) -> Next:
                    body, inner = select(env)
                    return body(inner, stack)  # type: ignore[no-any-return]

                return match
        assert isinstance(term, tree.Apply)
        return self.application(term, scope)

    def let(self, term: tree.Let, scope: Scope) -> Code:
        body = self.code(term.body, extended(scope, term.pattern))
        if is_simple(term.value):
            value = self.simple(term.value, scope)
            return lambda env, stack: body((*env, value(env)), stack)
        first = self.code(term.value, scope)

        def resume(env: Env, result: Value, stack: Stack) -> Next:
            return body((*env, result), stack)

        def begin(env: Env, stack: Stack) -> Next:
            stack.append((resume, env))
            return first(env, stack)

        return begin

    def application(self, term: tree.Apply, scope: Scope) -> Code:
        arguments = self.row([tree.Name(term.at, MACHINE[0]), *term.arguments], scope)
        known = self.functions[term.function.text] if isinstance(term.function, tree.Global) else None
        if known and known.arity == len(term.arguments):
            return lambda env, stack: (known, arguments(env))
        function = self.simple(term.function, scope)
        return lambda env, stack: _apply(arguments(env), function(env), stack)

    def selector(
        self, term: tree.Match, scope: Scope, build: Callable[[Term, Scope], Any]
    ) -> Callable[[Env], tuple[Any, Env]]:
        """Finds the first case that matches: what `build` made of its body, and the environment for that."""
        subject = self.simple(term.value, scope)
        cases = [(_matcher(pattern), build(body, extended(scope, pattern))) for pattern, body in term.cases]
        refuse = self.simple(tree.Operation(term.at, NO_MATCH, [term.value]), scope)

        def select(env: Env) -> tuple[Any, Env]:
            value = subject(env)
            for matcher, body in cases:
                bound = matcher(value)
                if bound is not None:
                    return body, env + bound
            return refuse(env), env

        return select


def _mistake(at: int, error: Exception) -> Mistake:
    return Mistake(at, str(error) if isinstance(error, Undefined) else TOO_DEEP)


def _matcher(pattern: Term) -> Matcher:
    """Gives the values of the pattern's names, or None if a value does not match."""
    if isinstance(pattern, tree.Name):
        return lambda value: (value,)
    if isinstance(pattern, tree.Literal):
        constant = pattern.value
        return lambda value: () if value == constant else None
    if is_flat_tuple(pattern):
        return tuple
    assert isinstance(pattern, tree.Operation)
    matchers = [_matcher(operand) for operand in pattern.operands]

    def each(items: Value) -> Env | None:
        bound: Env = ()
        for matcher, item in zip(matchers, items, strict=True):
            if (more := matcher(item)) is None:
                return None
            bound += more
        return bound

    if pattern.sign == tree.TUPLE:
        return each
    if pattern.sign == tree.LIST:
        return lambda value: each(value) if value.size == len(matchers) else None
    if all(isinstance(operand, tree.Name) for operand in pattern.operands):
        return lambda value: (value.head, value.tail) if value.size else None
    return lambda value: each((value.head, value.tail)) if value.size else None


def _apply(given: Env, partial: Partial, stack: Stack) -> Next:
    """`given` is the machine, then the arguments."""
    function, arguments = partial.function, partial.arguments + given[1:]
    if len(arguments) < function.arity:
        return None, Partial(function, arguments)
    if len(arguments) > function.arity:
        stack.append((_apply, (given[0], *arguments[function.arity :])))
    return function, (given[0], *arguments[: function.arity])


def _run(code: Code, env: Env) -> Value:
    machine = env[0]
    stack: Stack = []
    function, result = code(env, stack)
    while True:
        if function is not None:
            machine.fuel -= 1
            if machine.fuel < 0:
                raise machine.exhausted(function.at)
            function, result = function.code(result, stack)
        elif stack:
            resume, env = stack.pop()
            function, result = resume(env, result, stack)
        else:
            return result
