"""Turns text into terms."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Transformer, v_args
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from venuecheck.models.spiranda import tree
from venuecheck.models.spiranda.errors import Mistake
from venuecheck.models.spiranda.hints import misspelt_number, stray_character, stray_token
from venuecheck.models.spiranda.tree import Name, Operation, Term
from venuecheck.models.spiranda.values import ESCAPES, Character, exact

MAX_BYTES = 512 << 10
MAX_DIGITS = 1000
# Expressions are evaluated on Python's stack. Processes are not, and each step of a sequence is a level.
MAX_EXPRESSION_DEPTH = 150
MAX_PROCESS_DEPTH = 2000
MAX_PATTERN_PARTS = 150

_SPELLINGS = {"=": "==", "and": "And", "or": "Or"}


def parse(text: str) -> list[tree.Definition | tree.Signature]:
    declarations: list[tree.Definition | tree.Signature] = _parse(text, "program")
    for declaration in declarations:
        _check_depth(declaration)
    return declarations


def parse_type(text: str) -> Term:
    written: Term = _parse(text, "type")
    _check_depth(written)
    return written


def _parse(text: str, start: str) -> Any:
    tokens: list[Token] = []
    parser = _parser().parse_interactive(text, start)
    try:
        for token in parser.iter_parse():
            tokens.append(token)
            if token.type == "NUMBER" and (mistake := misspelt_number(text, token)):
                raise mistake
        return parser.feed_eof()  # type: ignore[no-untyped-call]
    except UnexpectedCharacters as error:
        raise stray_character(text, error.pos_in_stream or 0) from None
    except UnexpectedToken as error:
        raise stray_token(text, error.token, tokens, _accepted(error.token, tokens, start)) from None


def _accepted(stray: Token, tokens: list[Token], start: str) -> set[str]:
    """What could have stood there. The parser that failed has since reduced, and forgotten some of it."""
    parser = _recognizer().parse_interactive("", start)
    for token in tokens if stray.type == "$END" else tokens[:-1]:
        parser.feed_token(token)
    words = {terminal.name: terminal.pattern for terminal in _recognizer().terminals}
    return {
        words[name].value if name in words and words[name].type == "str" else name
        for name in parser.accepts()  # type: ignore[no-untyped-call]
    }


@cache
def _parser() -> Lark:
    return _lark(_Builder())


@cache
def _recognizer() -> Lark:
    return _lark(None)


def _lark(builder: _Builder | None) -> Lark:
    grammar = files("venuecheck.models.spiranda").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", start=["program", "type"], transformer=builder)


def _check_depth(root: Term) -> None:
    pending = [(root, isinstance(root, tree.Definition) and root.is_process, 0)]
    while pending:
        term, is_process, depth = pending.pop()
        if is_process and depth > MAX_PROCESS_DEPTH:
            message = f"this is nested deeper than the limit of {MAX_PROCESS_DEPTH:,}. Split the proc."
            raise Mistake(term.at, message)
        if not is_process and depth > MAX_EXPRESSION_DEPTH:
            message = f"this is nested deeper than the limit of {MAX_EXPRESSION_DEPTH}. Split it up."
            raise Mistake(term.at, message)
        values = _values_of(term)
        for index, (part, patterns) in enumerate(term.parts()):
            begins_value = is_process and index < values
            pending.append((part, False, 1) if begins_value else (part, is_process, depth + 1))
            for pattern in patterns:
                if sum(1 for _ in tree.walk(pattern)) > MAX_PATTERN_PARTS:
                    raise Mistake(pattern.at, f"a pattern may have at most {MAX_PATTERN_PARTS} parts.")


def _values_of(process: Term) -> int:
    """How many of the parts of a process, from the first, are values."""
    if isinstance(process, tree.Instantiate):
        return len(process.arguments)
    if isinstance(process, tree.Send):
        return 2
    return isinstance(process, (tree.Receive, tree.Delay, tree.If, tree.Let, tree.Match))


def _at(token: Token) -> int:
    return token.start_pos or 0


def _number(token: Token) -> int | Fraction:
    if len(token) > MAX_DIGITS:
        raise Mistake(_at(token), f"a number may be written with at most {MAX_DIGITS:,} digits.")
    return exact(Fraction(token))


def _unquoted(token: Token) -> str:
    def unescape(match: re.Match[str]) -> str:
        if match[1] not in ESCAPES:
            at = _at(token) + 1 + match.start()
            raise Mistake(at, f"'{match[0]}' is no escape. Write '\\\\' for a backslash.")
        return ESCAPES[match[1]]

    return re.sub(r"\\(.)", unescape, token[1:-1])


@v_args(inline=True)
class _Builder(Transformer[Token, Any]):
    """The parser calls a method as it completes each rule, so nothing recurses."""

    def program(self, *declarations: Term) -> list[Term]:
        return list(declarations)

    def function(self, name: Name, *rest: Term) -> Term:
        return tree.Definition(name.at, name.text, list(rest[:-1]), rest[-1], is_process=False)

    def procedure(self, name: Name, *rest: Term) -> Term:
        return tree.Definition(name.at, name.text, list(rest[:-1]), rest[-1], is_process=True)

    def signature(self, name: Token, written: Term) -> Term:
        return tree.Signature(_at(name), str(name), written)

    def process(self, *processes: Term) -> Term:
        return tree.Parallel(processes[0].at, list(processes))

    def sum(self, *branches: Term) -> Term:
        guards: list[tree.Guard] = []
        for branch in branches:
            if isinstance(branch, tree.Choice):
                guards += branch.guards
            elif isinstance(branch, tree.Guard):
                guards.append(branch)
            elif not isinstance(branch, tree.Parallel) or branch.processes:
                raise Mistake(branch.at, "each side of 'or' must begin with '!', '?' or 'delay@'.")
        if len(guards) > 1:
            return tree.Choice(guards[0].at, guards)
        return guards[0] if guards else branches[0]

    def send(self, sign: Token, channel: Name, value: Term, then: Term | None) -> Term:
        return tree.Send(_at(sign), channel, value, then or tree.Parallel(_at(sign), []))

    def receive(self, sign: Token, channel: Name, pattern: Term, then: Term | None) -> Term:
        return tree.Receive(_at(sign), channel, pattern, then or tree.Parallel(_at(sign), []))

    def delay(self, word: Token, length: Term, then: Term) -> Term:
        return tree.Delay(_at(word), length, then)

    def let(self, bracket: Token, _word: Token, pattern: Term, value: Term, body: Term) -> Term:
        return tree.Let(_at(bracket), pattern, value, body)

    def new(self, bracket: Token, _word: Token, *rest: Any) -> Term:
        return tree.New(_at(bracket), list(rest[:-1]), rest[-1])

    def replicate(self, word: Token, body: Term) -> Term:
        return tree.Replicate(_at(word), body)

    def instantiate(self, name: Name, *arguments: Term) -> Term:
        return tree.Instantiate(name.at, name.text, list(arguments))

    def conditional(self, word: Token, condition: Term, then: Term, otherwise: Term) -> Term:
        return tree.If(_at(word), condition, then, otherwise)

    def match(self, word: Token, value: Term, *cases: Term) -> Term:
        return tree.Match(_at(word), value, list(zip(cases[::2], cases[1::2], strict=True)))

    def zero(self, word: Token) -> Term:
        if word not in ("0", "Zero"):
            raise Mistake(_at(word), "a number is no process. To print it, write '! print(...)'.")
        return tree.Parallel(_at(word), [])

    def group(self, bracket: Token, *items: Term) -> Term:
        return items[0] if len(items) == 1 else Operation(_at(bracket), tree.TUPLE, list(items))

    def listing(self, bracket: Token, *items: Term) -> Term:
        return Operation(_at(bracket), tree.LIST, list(items))

    def binary(self, left: Term, sign: Token, right: Term) -> Term:
        return Operation(_at(sign), _SPELLINGS.get(str(sign), str(sign)), [left, right])

    def negation(self, sign: Token, operand: Term) -> Term:
        return Operation(_at(sign), "-", [tree.Literal(_at(sign), 0), operand])

    def negative(self, sign: Token, digits: Token) -> Term:
        return tree.Literal(_at(sign), -_number(digits))

    def application(self, function: Term, *arguments: Term) -> Term:
        return tree.Apply(function.at, function, list(arguments))

    def name(self, word: Token) -> Term:
        return Name(_at(word), str(word))

    def literal(self, token: Token) -> Term:
        match token.type:
            case "NUMBER":
                return tree.Literal(_at(token), _number(token))
            case "STRING":
                return tree.Literal(_at(token), _unquoted(token))
            case "CHARACTER":
                return tree.Literal(_at(token), Character(_unquoted(token)))
        return tree.Literal(_at(token), token.lower() == "true")

    def function_type(self, argument: Term, result: Term) -> Term:
        return Operation(argument.at, "->", [argument, result])

    def named_type(self, word: Token, *arguments: Term) -> Term:
        return Operation(_at(word), str(word), list(arguments))

    def list_type(self, bracket: Token, item: Term) -> Term:
        return Operation(_at(bracket), "List", [item])

    def type_variable(self, stars: Token) -> Term:
        return Name(_at(stars), str(stars))
