"""Variables, functions and sequences, as the interpreter holds them."""

from __future__ import annotations

import ast
import builtins
import inspect
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from inspect import Parameter
from pathlib import Path
from types import FunctionType
from typing import Any

from venuecheck.properties.ranking.solver.operators import Operator, arithmetic
from venuecheck.properties.ranking.solver.source import Definition, definition
from venuecheck.properties.ranking.solver.values import Guard, Record, Unsupported, is_concrete, kind, options

MAX_LOOP = 100
UNBOUND = object()


@dataclass
class Frame:
    file: str
    names: ChainMap[str, Any]
    receiver: tuple[Any, ...] = ()  # the first argument, for super()
    returns: list[tuple[Guard, Any]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Closure:
    node: Definition
    file: str
    names: ChainMap[str, Any]
    defaults: Mapping[str, Any]


def closure_of(function: FunctionType) -> Closure:
    code = function.__code__
    if code.co_flags & inspect.CO_GENERATOR:
        raise Unsupported(f"the generator {function.__qualname__}()")
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    names = ChainMap({name: cell.cell_contents for name, cell in cells}, function.__globals__, vars(builtins))
    positional = reversed(code.co_varnames[: code.co_argcount])
    defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
    file = Path(code.co_filename).name
    return Closure(definition(function), file, names, defaults | (function.__kwdefaults__ or {}))


def bind(function: Closure, arguments: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
    declared = function.node.args
    kinds = (
        (declared.posonlyargs, Parameter.POSITIONAL_ONLY),
        (declared.args, Parameter.POSITIONAL_OR_KEYWORD),
        ([declared.vararg], Parameter.VAR_POSITIONAL),
        (declared.kwonlyargs, Parameter.KEYWORD_ONLY),
        ([declared.kwarg], Parameter.VAR_KEYWORD),
    )
    parameters = [
        Parameter(one.arg, how, default=function.defaults.get(one.arg, Parameter.empty))
        for group, how in kinds
        for one in group
        if one
    ]
    given = inspect.Signature(parameters).bind(*arguments, **named)
    given.apply_defaults()
    return given.arguments


def keywords(given: Iterable[tuple[str | None, Any]]) -> dict[str, Any]:
    """The keyword arguments of a call. One without a name is `**mapping`."""
    named: dict[str, Any] = {}
    for name, value in given:
        more = {name: value} if name else value
        if type(more) is not dict or more.keys() & named.keys():
            raise Unsupported("these keyword arguments")
        named |= more
    return named


def may_be_unbound(value: Any) -> bool:
    return any(option is UNBOUND for _, option in options(value))


def bound(name: str, value: Any) -> Any:
    if value is UNBOUND:
        raise NameError(f"'{name}' has no value")
    return value


def holds_closure(values: Iterable[Any]) -> bool:
    return any(
        isinstance(option, Closure)
        or (type(option) in (tuple, list) and holds_closure(option))
        or (type(option) is dict and holds_closure(option.values()))
        for value in values
        for _, option in options(value)
    )


def items(value: Any) -> list[Any]:
    if not isinstance(value, tuple | list | range) or len(value) > MAX_LOOP:
        raise Unsupported(
            f"a loop over anything but a tuple, list or range of a fixed length up to {MAX_LOOP}"
        )
    return list(value)


def unpack(value: Any, count: int) -> tuple[Any, ...]:
    if len(found := items(value)) != count:
        raise ValueError(f"{len(found)} values for {count} names")
    return tuple(found)


def item(container: Any, index: Any) -> Any:
    parts = (index.start, index.stop, index.step) if isinstance(index, slice) else index
    if not is_concrete(parts) or type(container) not in (tuple, list, dict, str):
        raise Unsupported(f"indexing a {kind(container).__name__} in this way")
    return container[index]


def replaced(record: Any, *, changes: dict[str, Any]) -> Record:
    """`dataclasses.replace`."""
    if not isinstance(record, Record) or not changes.keys() <= record.fields.keys():
        raise Unsupported("replace() of anything but the fields of an order, its restrictions or the market")
    return Record(record.type, record.fields | changes)


def in_place(op: Operator, a: Any, b: Any) -> Any:
    if isinstance(a, list | set | dict):
        raise Unsupported("a change to a collection")
    return arithmetic(op, a, b)


def quote(node: ast.AST) -> str:
    return f"'{ast.unparse(node).splitlines()[0][:60]}'"
