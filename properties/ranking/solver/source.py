"""From a Python function to its syntax tree, and which other callables are safe to run as they are."""

from __future__ import annotations

import ast
import linecache
from collections.abc import Iterator
from decimal import Decimal
from enum import EnumType
from functools import lru_cache
from types import BuiltinFunctionType, CodeType, FunctionType
from typing import Any

from venuecheck.properties.ranking.solver.values import Unsupported

Definition = ast.FunctionDef | ast.Lambda

_PURE = (
    abs,
    all,
    any,
    bool,
    Decimal,
    float,
    frozenset,
    int,
    isinstance,
    len,
    list,
    max,
    min,
    range,
    str,
    tuple,
)
_IMMUTABLE = (str, tuple, frozenset, int, Decimal)
_READERS: dict[type, tuple[str, ...]] = {list: ("index", "count"), dict: ("get",)}


def is_pure(function: Any) -> bool:
    """Whether a callable that is not written in Python changes nothing and always gives the same answer."""
    if isinstance(function, EnumType) or any(function is known for known in _PURE):
        return True
    if not isinstance(function, BuiltinFunctionType):
        return False
    owner = function.__self__
    return isinstance(owner, _IMMUTABLE) or function.__name__ in _READERS.get(type(owner), ())


def definition(function: FunctionType) -> Definition:
    code = function.__code__
    found = _definitions(code.co_filename, "".join(linecache.getlines(code.co_filename))).get(code)
    if found is None:
        raise Unsupported(f"{function.__qualname__}(), whose source is missing, ambiguous or has changed")
    return found


@lru_cache(maxsize=32)
def _definitions(path: str, text: str) -> dict[CodeType, Definition]:
    """The functions of a file by their compiled code, so that what is read is what runs."""
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return {}
    nodes: dict[tuple[int, str], list[Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            nodes.setdefault((line, node.name), []).append(node)
        elif isinstance(node, ast.Lambda):
            nodes.setdefault((node.lineno, "<lambda>"), []).append(node)
    codes = _nested(compile(tree, path, "exec", dont_inherit=True))
    named = ((code, nodes.get((code.co_firstlineno, code.co_name), [])) for code in codes)
    return {code: found[0] for code, found in named if len(found) == 1}


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def local_names(node: Definition) -> set[str]:
    """The names that a function binds, apart from its parameters."""
    names = set()
    pending: list[ast.AST] = list(node.body) if isinstance(node, ast.FunctionDef) else [node.body]
    while pending:
        child = pending.pop()
        if isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
            names.add(child.id)
        elif isinstance(child, ast.FunctionDef):
            names.add(child.name)
        elif not isinstance(child, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            pending.extend(ast.iter_child_nodes(child))
    return names
