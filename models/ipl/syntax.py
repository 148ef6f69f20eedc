"""Turns the text of a specification into a tree, and points at places in it."""

from __future__ import annotations

import re
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.message import printable

MAX_BYTES = 512 << 10
MAX_DEPTH = 100
MAX_DIGITS = 30

# Words and signs of the language that are not implemented, so that an error can say so.
UNSUPPORTED = {
    **dict.fromkeys(("function", "overloadFunction", "anonymous"), "functions"),
    **dict.fromkeys(("for", "forall", "break"), "loops"),
    **dict.fromkeys(("map", "get", "getDefault", "mapAdd", "<|"), "maps"),
    **dict.fromkeys(("insert", "add", "remove", "delete"), "changes to a set or map"),
    **dict.fromkeys(("set", "list", "option"), "type constructors"),
    **dict.fromkeys(("toInt", "truncate", "intOfString"), "conversions to int"),
    **dict.fromkeys(("library", "libraryMarker", "interLibraryCheck"), "library definitions"),
    **dict.fromkeys(("dataset", "datatype", "testfile", "service"), "data sources"),
    "alias": "type aliases",
    "unique": "unique fields",
    "TimeStampPrecisions": "timestamp precisions",
    "%": "remainders",
}
_TOO_DEEP = f"this is nested deeper than the limit of {MAX_DEPTH}. Split it with 'let'."
_CLOSERS = {"{": "}", "(": ")", "[": "]", "{|": "|}"}
_OPERATORS = "+ - * / == != < <= > >= in && || ==> <==> . ("
_CLASSES = {"NAME": "a name", "NUMBER": "a number", "STRING": "a string", "$END": "the end of the file"}
_CLASSES |= {"ANNOTATION": "an annotation", "RELEASE": "a release such as 1.0.0"}
_SPELLINGS = {"and": "&&", "or": "||", "not": "!", "=": "==", "&": "&&", "|": "||", "required": "req"}
_SPELLINGS |= {"optional": "opt", "#": "//", **dict.fromkeys("\u201c\u201d\u2018\u2019'", '"')}


class SpecError(CheckError):
    """A mistake in a specification, at a known place."""


class Source:
    def __init__(self, text: str, name: str) -> None:
        self.text = text
        self.name = printable(name)
        self._starts = [0, *(match.end() for match in re.finditer("\n", text))]

    def line_at(self, offset: int) -> int:
        return bisect_right(self._starts, offset)

    def error(self, offset: int, message: str) -> SpecError:
        line = self.line_at(offset)
        start = self._starts[line - 1]
        before = printable(self.text[max(start, offset - 100) : offset].replace("\t", "    "))
        after = printable(self.text[offset : offset + 100].partition("\n")[0].replace("\t", "    "))
        return SpecError(
            f"{self.name}:{line}:{offset - start + 1}: {printable(message)}\n"
            f"    {before}{after}\n    {' ' * len(before)}^"
        )


@dataclass(slots=True, eq=False)
class Node:
    """A rule of the grammar, or a token if `kind` is in capitals."""

    kind: str
    source: Source
    start: int
    end: int
    kids: list[Node] = field(default_factory=list)

    @property
    def text(self) -> str:
        """As written; a path without its spaces."""
        if self.kind == "path":
            return ".".join(kid.text for kid in self.kids)
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.line_at(self.start)

    @property
    def excerpt(self) -> str:
        words = " ".join(re.sub(r"(?m)(^|\s)//.*", "", self.text[:600]).split())
        return printable(words if len(words) <= 70 else f"{words[:67]}...")

    @property
    def string(self) -> str:
        """What a string literal stands for."""
        return re.sub(r"\\(.)", lambda match: {"n": "\n", "t": "\t"}.get(match[1], match[1]), self.text[1:-1])

    def all(self, *kinds: str) -> list[Node]:
        return [kid for kid in self.kids if kid.kind in kinds]

    def first(self, *kinds: str) -> Node | None:
        return next((kid for kid in self.kids if kid.kind in kinds), None)

    def error(self, message: str) -> SpecError:
        return self.source.error(self.start, message)


def unsupported(word: str) -> str:
    return f"'{word}' is not supported ({UNSUPPORTED[word]}). Rewrite the rule without it."


def parse(text: str, name: str) -> Node:
    source = Source(text, name)
    tokens: list[Token] = []
    brackets = 0
    try:
        parser = _parser().parse_interactive(text)
        for token in parser.iter_parse():
            tokens.append(token)
            brackets += (token in _CLOSERS) - (token in _CLOSERS.values())
            if brackets > MAX_DEPTH:
                raise source.error(token.start_pos or 0, _TOO_DEEP)
            if token.type == "NUMBER" and len(token) > MAX_DIGITS:
                raise source.error(token.start_pos or 0, f"a number may have at most {MAX_DIGITS} digits.")
            if token == "/" and text.startswith("/*", token.start_pos):
                raise source.error(token.start_pos or 0, "this comment never ends. Close it with */.")
        return _convert(parser.feed_eof(), source, 0, 0)  # type: ignore[no-untyped-call]
    except UnexpectedCharacters as error:
        raise _stray_character(source, error.pos_in_stream or 0, tokens) from None
    except UnexpectedToken as error:
        expected = parser.accepts() or error.expected  # type: ignore[no-untyped-call]
        raise _stray_token(source, error.token, expected, tokens) from None


@cache
def _parser() -> Lark:
    grammar = files("venuecheck.models.ipl").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", propagate_positions=True, maybe_placeholders=False)


def _convert(tree: Tree[Token] | Token, source: Source, depth: int, near: int) -> Node:
    if isinstance(tree, Token):
        return Node(tree.type, source, tree.start_pos or 0, tree.end_pos or 0)
    start, end = (near, near) if tree.meta.empty else (tree.meta.start_pos, tree.meta.end_pos)
    if depth > MAX_DEPTH:
        raise source.error(start, _TOO_DEEP)
    kids = [_convert(child, source, depth + 1, start) for child in tree.children]
    return Node(str(tree.data), source, start, end, kids)


def _stray_character(source: Source, offset: int, before: list[Token]) -> SpecError:
    char = source.text[offset]
    if char == "|" and before and before[-1] == "<":
        return source.error(offset - 1, unsupported("<|"))
    if char in UNSUPPORTED:
        return source.error(offset, unsupported(char))
    if char == '"':
        return source.error(offset, 'this string never ends. Close it with ".')
    fix = f"Did you mean '{_SPELLINGS[char]}'?" if char in _SPELLINGS else "Remove it."
    return source.error(offset, f"'{char}' cannot stand here. {fix}")


def _stray_token(source: Source, token: Token, expected: set[str], tokens: list[Token]) -> SpecError:
    ended = token.type == "$END"
    earlier = tokens if ended else tokens[:-1]
    # A word that the grammar lacks is taken for a name, so the parser may stumble a token later.
    for word in (token, *earlier[-1:]):
        if word in UNSUPPORTED and not ended:
            return source.error(word.start_pos or 0, unsupported(word))
    for word in earlier[-3:]:
        if word.type == "STRING" and "\n" in word:
            return source.error(word.start_pos or 0, 'this string runs past its line. Close it with ".')
    if token == "<" and source.text.startswith("<|", token.start_pos):
        return source.error(token.start_pos or 0, unsupported("<|"))
    if ended:
        return _unclosed(source, tokens) or source.error(
            len(source.text.rstrip()), f"the file ends too soon. Expected {_one_of(expected)}."
        )
    words = {_spell(name).strip("'") for name in expected if name not in _CLASSES}
    spelt = _SPELLINGS.get(token)
    hint = (
        f" Did you mean '{spelt}'?" if spelt in words or token in ("and", "or") else suggestion(token, words)
    )
    if not hint and earlier and earlier[-1].type == "NAME" and earlier[-1].line == token.line:
        keywords = [item.pattern.value for item in _parser().terminals if item.pattern.value.isalpha()]
        if near := suggestion(earlier[-1], keywords):
            return source.error(earlier[-1].start_pos or 0, f"unexpected '{earlier[-1][:40]}'.{near}")
    if "NAME" in expected and token.type != "NAME" and token.isalpha():
        hint = f" '{token}' is a reserved word.{hint}"
    message = f"unexpected '{token[:40]}'. Expected {_one_of(expected)}.{hint}"
    return source.error(token.start_pos or 0, message)


def _unclosed(source: Source, tokens: list[Token]) -> SpecError | None:
    opened: list[Token] = []
    for token in tokens:
        if token in _CLOSERS:
            opened.append(token)
        elif token in _CLOSERS.values():
            opened.pop()
    if not opened:
        return None
    last = opened[-1]
    return source.error(last.start_pos or 0, f"this '{last}' is never closed. Add '{_CLOSERS[last]}'.")


def _spell(terminal: str) -> str:
    return _CLASSES.get(terminal) or f"'{_parser().get_terminal(terminal).pattern.value}'"


def _one_of(terminals: set[str]) -> str:
    if {"NUMBER", "LPAR"} <= terminals:
        return "a value"
    if "RECEIVE" in terminals:
        return "a declaration, such as 'message', 'action' or 'receive'"
    operator = ["an operator"] if "PLUS" in terminals else []
    signs = {f"'{sign}'" for sign in _OPERATORS.split() if operator}
    *most, last = [*sorted({_spell(name) for name in terminals} - signs), *operator]
    return f"{', '.join(most)} or {last}" if most else last
