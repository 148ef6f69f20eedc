"""Which branches of a user's Python a scenario takes.

coverage.py hands out its data through a database, which takes longer than playing the scenario.
"""

from __future__ import annotations

import sys
import threading
from collections import Counter
from collections.abc import Hashable
from contextlib import AbstractContextManager
from types import FrameType
from typing import Any

from venuecheck.adapters.processes.hosting import Call, wrapping_calls

_NOT_THEIRS = frozenset({*sys.stdlib_module_names, "venuecheck", "hypothesis", "simplefix", "filelock"})

_in_child: Counter[tuple[str, int, int]] = Counter()


class Branches:
    def __init__(self) -> None:
        self._taken: Counter[tuple[str, int, int]] = Counter()

    def watching(self) -> AbstractContextManager[None]:
        self._taken.clear()
        return wrapping_calls(self._call)

    def taken(self) -> list[Hashable]:
        """Each from line to line, with how often: once, a few times, or many."""
        return [(*branch, min(count.bit_length(), 4)) for branch, count in self._taken.items()]

    def _call(self, call: Call, *request: object) -> object:
        result, taken = call(_traced, *request)
        self._taken.update(taken)
        return result


def _traced(function: Call, *arguments: object) -> tuple[object, object]:
    """In the child that runs the user's code. A thread that the call starts is traced until it ends."""
    own, others = sys.gettrace(), threading.gettrace()
    threading.settrace(_on_call)
    sys.settrace(_on_call)
    try:
        result = function(*arguments)
    finally:
        sys.settrace(own)
        threading.settrace(others)
    return result, {branch: _in_child.pop(branch) for branch in list(_in_child)}


def _on_call(frame: FrameType, _event: str, _argument: object) -> Any:
    module = str(frame.f_globals.get("__name__"))
    if module.partition(".")[0] in _NOT_THEIRS:
        return None
    line = frame.f_lineno

    def on_line(frame: FrameType, event: str, _argument: object) -> Any:
        nonlocal line
        following = frame.f_lineno if event == "line" else 0
        _in_child[module, line, following] += 1
        line = following
        return on_line

    return on_line
