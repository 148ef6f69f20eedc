"""Which branches of a user's Python a scenario takes.

coverage.py hands out its data through a database, which takes longer than playing the scenario.
"""

from __future__ import annotations

import sys
import threading
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_NOT_THEIRS = frozenset({*sys.stdlib_module_names, "venuecheck", "hypothesis", "simplefix", "filelock"})


class Branches:
    def __init__(self, *, in_this_thread: bool) -> None:
        """An engine runs in a thread that each scenario starts; a priority rule is called directly."""
        self._in_this_thread = in_this_thread
        self._taken: Counter[tuple[str, int, int]] = Counter()

    @contextmanager
    def watching(self) -> Iterator[None]:
        own, others = sys.gettrace(), threading.gettrace()
        self._taken.clear()
        threading.settrace(self._on_call)
        if self._in_this_thread:
            sys.settrace(self._on_call)
        try:
            yield
        finally:
            sys.settrace(own)
            threading.settrace(others)

    def taken(self) -> list[Hashable]:
        """Each from line to line, with how often: once, a few times, or many."""
        return [(*branch, min(count.bit_length(), 4)) for branch, count in list(self._taken.items())]

    def _on_call(self, frame: FrameType, _event: str, _argument: object) -> Any:
        module = str(frame.f_globals.get("__name__"))
        if module.partition(".")[0] in _NOT_THEIRS:
            return None
        line, taken = frame.f_lineno, self._taken

        def on_line(frame: FrameType, event: str, _argument: object) -> Any:
            nonlocal line
            following = frame.f_lineno if event == "line" else 0
            taken[module, line, following] += 1
            line = following
            return on_line

        return on_line
