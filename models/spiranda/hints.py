"""Words for syntax errors: what was met, what was expected, and the likely fix."""

from __future__ import annotations

import re

from lark import Token

from venuecheck.fix.errors import suggestion
from venuecheck.models.spiranda.errors import Mistake

_CLOSERS = {"(": ")", "[": "]"}
_COMPARISONS = {"==", "=", "<>", "<", ">", "<=", ">="}
_OPERATORS = {"+", "-", "*", "/", "^", ":", "++", "And", "Or", *_COMPARISONS}
_VALUES = {"NAME", "NUMBER", "STRING", "CHARACTER", "True", "true", "False", "false", "(", "["}
_PROCESSES = {"!", "?", "DELAY", "[", "(", "replicate", "instantiate", "if", "match", "Zero", "NUMBER"}
_CLASSES = {"NAME": "a name", "NUMBER": "a number", "$END": "the end of the file"}
_FOREIGN = {"!=": "<>", "/=": "<>", "&": "And", "%": "mod", "**": "^", "=>": "->", ".": ";"}
_FOREIGN |= {"#": "--", "//": "--", "/*": "--", "{": "(", "}": ")", "\u2212": "-", "\u2013": "-"}
_FOREIGN |= dict.fromkeys("\u201c\u201d\u2018\u2019", '"')


def stray_character(text: str, at: int) -> Mistake:
    if text[at] == '"':
        return Mistake(at, 'this string does not end on its line. Close it with ".')
    if text[at] == "'":
        return Mistake(at, 'single quotes hold one character. Write a string in ".')
    return _foreign(text, at) or Mistake(at, f"'{text[at]}' cannot stand here. Remove it.")


def misspelt_number(text: str, token: Token) -> Mistake | None:
    """These would otherwise be read as something else: 1,000 as a pair, and 1e3 as an application."""
    at, end = token.start_pos or 0, token.end_pos or 0
    if re.match(r"0[0-9]", token):
        return Mistake(at, "a number cannot have a leading zero. Write a thousand as 1000, with no comma.")
    if re.match(r"\w", text[end : end + 1]):
        return Mistake(end, "a number has only digits and a point. Write 1000 or 10 ^ 3, and 2 * x.")
    return None


def stray_token(text: str, token: Token, tokens: list[Token], expected: set[str]) -> Mistake:
    """`tokens` ends with the stray one, unless that is the end of the file."""
    if token.type == "$END":
        end = tokens[-1].end_pos or 0 if tokens else 0
        return _unclosed(tokens) or Mistake(end, f"the file ends too soon. Expected {_one_of(expected)}.")
    at, earlier = token.start_pos or 0, tokens[:-1]
    if mistake := _foreign(text, at) or _foreign(text, max(at - 1, 0)):
        return mistake
    if token in ("fun", "proc") and (mistake := _unclosed(earlier)):
        return mistake
    message = f"unexpected '{token[:40]}'. Expected {_one_of(expected)}."
    return Mistake(at, message + _hint(token, expected))


def _hint(token: Token, expected: set[str]) -> str:
    if token == "let" and "let" not in expected:
        return " A binding is written '[let x = 1] ...'."
    if token == "new":
        return " A channel is made with '(new c) ...'."
    if token == "delay":
        return " A delay is written 'delay@1; ...'."
    if token in _OPERATORS and {"|", ",", "NAME"} <= expected:
        return " Put an argument that has an operator in brackets."
    if token == "+" and "|" in expected:
        return " Did you mean 'or'?"
    if token.type == "NAME":
        return suggestion(token, [word for word in expected if word.isalpha() and not word.isupper()])
    if token.isalpha() and "NAME" in expected and "NUMBER" not in expected:
        return f" '{token}' is a reserved word."
    if token in _COMPARISONS and "And" in expected:
        return " Join two comparisons with 'And'."
    return ""


def _foreign(text: str, at: int) -> Mistake | None:
    if text.startswith("||", at):
        return Mistake(at, "'||' cannot stand here. Write '|' between processes, and 'Or' between values.")
    if text.startswith(".", at) and text[at + 1 : at + 2].isdigit():
        return Mistake(at, "a number needs a digit before its point, and has only one point.")
    for sign, ours in _FOREIGN.items():
        if text.startswith(sign, at):
            return Mistake(at, f"'{sign}' cannot stand here. Did you mean '{ours}'?")
    return None


def _unclosed(tokens: list[Token]) -> Mistake | None:
    opened: list[Token] = []
    for token in tokens:
        if token.value in _CLOSERS:
            opened.append(token)
        elif token.value in _CLOSERS.values():
            opened.pop()
    if not opened:
        return None
    last = opened[-1]
    return Mistake(last.start_pos or 0, f"this '{last}' is never closed. Add '{_CLOSERS[last.value]}'.")


def _one_of(expected: set[str]) -> str:
    kinds, rest = [], set(expected) - {"DECLARED"}
    if expected >= _OPERATORS - _COMPARISONS:
        kinds.append("an operator")
        rest -= _OPERATORS | {"and", "or"}
    if expected >= _PROCESSES:
        kinds.append("a process")
        rest -= _PROCESSES
    if expected >= _VALUES:
        kinds.append("a value")
        rest -= _VALUES | {"-", "if", "match"}
    if "STARS" in expected:
        kinds.append("a type")
        rest -= {"NAME", "*", "STARS", "(", "["}
    *most, last = [*kinds, *sorted(_CLASSES.get(word, f"'{word}'") for word in rest)]
    return f"{', '.join(most)} or {last}" if most else last
