"""Translates a lowered program into the bare calculus, which has no function, `let` or `match`.

A function is a replicated process on a channel of its name. It is sent one argument and a channel for the
answer; while arguments are missing, the answer is the channel of another such process. A pattern becomes a
condition on lengths and literals, and a name is bound by sending its value over a private channel.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import count

from venuecheck.models.spiranda import tree
from venuecheck.models.spiranda.lowering import is_simple
from venuecheck.models.spiranda.operators import ELEMENT, NO_MATCH
from venuecheck.models.spiranda.tree import Definition, Literal, Name, Operation, Term


def translate(definitions: dict[str, Definition]) -> dict[str, Definition]:
    """The result has only procs. A function's proc takes no argument, and serves the channel of its name."""
    translation = _Translation()
    return {name: translation.definition(one) for name, one in definitions.items()}


def _send(channel: Term, value: Term) -> Term:
    return tree.Send(value.at, channel, value, tree.Parallel(value.at, []))


def _private(channel: Name, *processes: Term) -> Term:
    return tree.New(channel.at, [channel], tree.Parallel(channel.at, list(processes)), silent=True)


def _take_apart(pattern: Term, value: Term, tests: list[Term], bound: list[Term]) -> None:
    """A test is made only if those before it have passed, so `head` never meets an empty list."""
    at = pattern.at
    match pattern:
        case Name():
            bound.append(value)
        case Literal():
            tests.append(Operation(at, "==", [value, pattern]))
        case Operation(sign=tree.TUPLE):
            for index, item in enumerate(pattern.operands):
                _take_apart(item, Operation(at, ELEMENT, [value, Literal(at, index)]), tests, bound)
        case Operation(sign=tree.LIST):
            length = Literal(at, len(pattern.operands))
            tests.append(Operation(at, "==", [Operation(at, "length", [value]), length]))
            for item in pattern.operands:
                _take_apart(item, Operation(at, "head", [value]), tests, bound)
                value = Operation(at, "tail", [value])
        case Operation(operands=[head, tail]):
            tests.append(Operation(at, ">", [Operation(at, "length", [value]), Literal(at, 0)]))
            _take_apart(head, Operation(at, "head", [value]), tests, bound)
            _take_apart(tail, Operation(at, "tail", [value]), tests, bound)


class _Translation:
    def __init__(self) -> None:
        self.serials = count()

    def fresh(self, at: int) -> Name:
        return Name(at, f"##{next(self.serials)}")

    def definition(self, one: Definition) -> Definition:
        if one.is_process:
            return replace(one, body=self.term(one.body, None))
        parameters = one.parameters or [self.fresh(one.at)]
        server = self.server(tree.Global(one.at, one.name), parameters, one.body)
        return Definition(one.at, one.name, [], server, is_process=True)

    def server(self, channel: Term, parameters: list[Term], body: Term) -> Term:
        at, answer = channel.at, self.fresh(channel.at)
        if len(parameters) == 1:
            then = self.term(body, answer)
        else:
            partial = self.fresh(at)
            then = _private(partial, _send(answer, partial), self.server(partial, parameters[1:], body))
        request = Operation(at, tree.TUPLE, [parameters[0], answer])
        return tree.Replicate(at, tree.Receive(at, channel, request, then))

    def term(self, term: Term, answer: Name | None) -> Term:
        """A process as it is, or an expression as a process that sends its value on `answer`."""
        if answer and is_simple(term):
            return _send(answer, term)
        match term:
            case tree.Apply():
                assert answer
                return self.application(term.function, term.arguments or [Literal(term.at, ())], answer)
            case tree.If():
                then, otherwise = self.term(term.then, answer), self.term(term.otherwise, answer)
                return tree.If(term.at, term.condition, then, otherwise)
            case tree.Let():
                return self.bind(term.pattern, term.value, self.term(term.body, answer))
            case tree.Match():
                return self.match(term, answer)
            case tree.Send() | tree.Receive() | tree.Delay():
                return self.guard(term)
            case tree.Choice():
                return replace(term, guards=[self.guard(one) for one in term.guards])
            case tree.Parallel():
                return replace(term, processes=[self.term(one, None) for one in term.processes])
            case tree.Replicate() | tree.New():
                return replace(term, body=self.term(term.body, None))
        return term

    def guard(self, term: tree.Guard) -> tree.Guard:
        return replace(term, then=self.term(term.then, None))

    def bind(self, pattern: Term, value: Term, process: Term) -> Term:
        channel = self.fresh(value.at)
        return _private(channel, self.term(value, channel), tree.Receive(value.at, channel, pattern, process))

    def application(self, function: Term, arguments: list[Term], answer: Name) -> Term:
        at = function.at
        if len(arguments) == 1:
            return _send(function, Operation(at, tree.TUPLE, [arguments[0], answer]))
        partial = self.fresh(at)
        rest = self.application(partial, arguments[1:], answer)
        return self.bind(partial, tree.Apply(at, function, arguments[:1]), rest)

    def match(self, term: tree.Match, answer: Name | None) -> Term:
        at, value = term.at, self.fresh(term.at)
        process = self.bind(self.fresh(at), Operation(at, NO_MATCH, [value]), tree.Parallel(at, []))
        for pattern, body in reversed(term.cases):
            tests: list[Term] = []
            bound: list[Term] = []
            _take_apart(pattern, value, tests, bound)
            passes: Term = Literal(at, True)
            for test in reversed(tests):
                passes = tree.If(at, test, passes, Literal(at, False))
            names = Operation(at, tree.TUPLE, [*tree.names_in(pattern)])
            then = self.bind(names, Operation(at, tree.TUPLE, bound), self.term(body, answer))
            process = tree.If(at, passes, then, process)
        return self.bind(value, term.value, process)
