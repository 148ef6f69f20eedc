"""Says what a failed `assert` without a message compared, as pytest does, wherever the rule is run."""

from __future__ import annotations

import ast
import linecache
import traceback
from collections.abc import Iterator
from numbers import Number
from types import FrameType

from venuecheck.fix.message import Message
from venuecheck.fix.trace import Trace

_LONGEST = 200  # characters of one text
_MOST_ITEMS, _DEEPEST = 8, 2  # of a list or the like


def explained(error: AssertionError) -> str | None:
    """None if the assert has a message of its own, or its source cannot be found."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    try:
        tree = ast.parse("".join(linecache.getlines(frame.f_code.co_filename, frame.f_globals)))
    except (SyntaxError, ValueError):
        return None
    asserts = (node for node in ast.walk(tree) if isinstance(node, ast.Assert))
    failed = next((node for node in asserts if node.lineno <= line <= (node.end_lineno or 0)), None)
    if failed is None or failed.msg is not None:
        return None
    values = dict.fromkeys(value for node in _operands(failed.test) for value in _values(node, frame))
    return f"expected {ast.unparse(failed.test)}, got {' and '.join(values) or 'a message without that'}"


def _operands(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BoolOp):
        parts = node.values
    elif isinstance(node, ast.Compare):
        parts = [node.left, *node.comparators]
    elif isinstance(node, ast.BinOp):
        parts = [node.left, node.right]
    elif isinstance(node, ast.UnaryOp):
        parts = [node.operand]
    else:
        yield node
        # "text.startswith('A') = False" says little without the text.
        is_method = isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
        parts = [node.func.value] if is_method else []  # type: ignore[attr-defined]
    for part in parts:
        yield from _operands(part)


def _values(node: ast.expr, frame: FrameType) -> Iterator[str]:
    """It is evaluated again. A literal says nothing new, and a whole message is in the transcript."""
    if not any(isinstance(part, ast.Name) for part in ast.walk(node)):
        return
    source = ast.unparse(node)
    try:
        value = eval(source, {**frame.f_globals, **frame.f_locals})
    except Exception:  # such as the second half of an `and` that was never reached
        return
    if not isinstance(value, Message | Trace):
        yield f"{source} = {_shown(value)}"


def _shown(value: object, depth: int = 0) -> str:
    """A text is neither escaped nor cut, since a credential in it could then not be found and hidden."""
    if isinstance(value, str):
        return f"'{value}'" if len(value) <= _LONGEST else f"a text of {len(value):,} characters"
    if isinstance(value, list | tuple | set | frozenset | dict) and depth < _DEEPEST:
        items = list(value.items() if isinstance(value, dict) else value)
        shown = [_shown(item, depth + 1) for item in items[:_MOST_ITEMS]]
        return f"[{', '.join(shown + ['...'] * (len(items) > _MOST_ITEMS))}]"
    return str(value) if value is None or isinstance(value, Number) else f"a {type(value).__name__}"
