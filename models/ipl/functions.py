"""The functions that the language has built in."""

from __future__ import annotations

import operator
from fractions import Fraction

from venuecheck.models.ipl.catalog import unknown
from venuecheck.models.ipl.scope import Scope, Typed, constant, convert, observed, plain
from venuecheck.models.ipl.spec import Frame, Stuck
from venuecheck.models.ipl.syntax import UNSUPPORTED, Node, unsupported
from venuecheck.models.ipl.types import BOOL, FLOAT, INT, STRING, Type, fits, option
from venuecheck.models.ipl.values import moment

_PARAMETERS = {
    "fresh": "",
    "present": "option",
    "subset": "part, whole",
    "abs": "number",
    "strLen": "string",
    "toFloat": "number",
    "UTCTimeOnly": "hour, minute, second, milliseconds",
    "UTCTimestamp": "year, month, day, hour, minute, second, milliseconds",
    "UTCDateOnly": "year, month, day",
    "LocalMktDate": "year, month, day",
}


def call(scope: Scope, node: Node) -> Typed:
    name, arguments = node.kids[0].text, node.kids[1:]
    if name in UNSUPPORTED:
        raise node.error(unsupported(name))
    if name not in _PARAMETERS:
        raise unknown(
            node.kids[0], "supported function", _PARAMETERS, f"Use one of: {', '.join(_PARAMETERS)}."
        )
    if len(arguments) != len(_PARAMETERS[name].split()):
        raise node.error(f"{name} has the wrong number of arguments. Write {name}({_PARAMETERS[name]}).")
    match name:
        case "fresh":
            if not scope.may_be_fresh:
                raise node.error("fresh() has no value here. Use it in 'receive' or 'reject'.")
            return Typed(STRING, lambda frame: frame.fresh())
        case "present":
            subject = scope.expression(arguments[0])
            if subject.type.kind not in ("option", "group"):
                raise node.error(
                    f"{arguments[0].excerpt} is always present. Declare it optional, or drop the test."
                )
            return Typed(BOOL, lambda frame: subject.run(frame) not in (None, ()))
        case "subset":
            part, whole = (plain(side) for side in scope.pair(*arguments))
            alike = fits(part.type, whole.type) or fits(whole.type, part.type)
            if not (alike and part.type.kind == whole.type.kind == "set"):
                raise node.error(f"subset cannot compare {part.type} with {whole.type}. Give it two sets.")
            return observed(node, part.run, whole.run, operator.le)
        case "strLen":
            text = convert(scope.expression(arguments[0]), STRING, arguments[0])
            return Typed(INT, lambda frame: len(text(frame)))
        case "abs":
            number = scope.number(arguments[0])
            return Typed(number.type, lambda frame: abs(number.run(frame)))
        case "toFloat":
            return Typed(FLOAT, scope.number(arguments[0]).run)
    return _time(scope, node, scope.catalog.primitives[name.lower()])


def _time(scope: Scope, node: Node, type: Type) -> Typed:
    arguments = node.kids[1:]
    has_clock = len(arguments) > 3
    parts = [convert(scope.expression(kid), INT, kid) for kid in arguments[: -1 if has_clock else None]]
    last = scope.expression(arguments[-1]) if has_clock else constant(INT, 0)
    milliseconds = convert(last, option(INT), arguments[-1])

    def run(frame: Frame) -> Fraction:
        fraction = Fraction(milliseconds(frame) or 0, 1000)
        try:
            whole = moment(type, [part(frame) for part in parts])
        except ValueError:
            whole = None
        if whole is None or not 0 <= fraction < 1:
            raise Stuck(node, "a time that does not exist")
        return whole + fraction

    if not all(_is_literal(kid) for kid in arguments):
        return Typed(type, run)
    try:
        return constant(type, run(Frame({})))
    except Stuck:
        raise node.error(f"there is no such time. Write {type}({_PARAMETERS[type.name]}).") from None


def _is_literal(node: Node) -> bool:
    return node.kind in ("NUMBER", "none") or (node.kind in ("some", "negate") and _is_literal(node.kids[0]))
