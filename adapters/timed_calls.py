"""Calls a user's rule, which may raise, hang, or return anything."""

from __future__ import annotations

import reprlib
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Literal, Self

from venuecheck.fix.message import printable

_MAX_TEXT = 200


@dataclass(frozen=True)
class NoAnswer:
    """What came in place of True or False."""

    how: Literal["raises", "returns", "hangs"]
    text: str

    def __str__(self) -> str:
        return self.text


Answer = bool | NoAnswer


class _Overdue(BaseException):
    """Not an Exception, so that the rule's own handlers let it through."""


class TimedCaller:
    """Use as a context manager. A call is broken off after `seconds`, and none is made after that.

    It takes a signal to stop Python code, so off the main thread there is no limit.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._began: float | None = None
        self._hung: NoAnswer | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            # One timer that ticks throughout is far cheaper than one for each call.
            tick = max(0.01, self._seconds / 4)
            handler = signal.signal(signal.SIGALRM, self._on_tick)
            timer = signal.setitimer(signal.ITIMER_REAL, tick, tick)
            self._stack.callback(signal.setitimer, signal.ITIMER_REAL, *timer)
            self._stack.callback(signal.signal, signal.SIGALRM, handler)
            self._stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _on_tick(self, _signal: int, frame: FrameType | None) -> None:
        # Hypothesis times the garbage collector in a callback, out of which no exception can pass.
        if frame and frame.f_globals.get("__name__", "").startswith("hypothesis."):
            return
        if self._began is not None and time.monotonic() - self._began > self._seconds:
            raise _Overdue

    def __call__(self, rule: Callable[..., object], *arguments: object) -> Answer:
        if self._hung:
            return self._hung
        try:
            try:
                self._began = time.monotonic()
                answer = rule(*arguments)
            finally:
                self._began = None
        except _Overdue as error:
            self._began = None
            self._hung = NoAnswer("hangs", f"no answer within {self._seconds:.3g} s{_place(error)}")
            return self._hung
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            said = traceback.format_exception_only(error)[-1].strip()
            return NoAnswer("raises", printable(said[:_MAX_TEXT]) + _place(error))
        if isinstance(answer, bool) or _is_numpy_bool(answer):
            return bool(answer)
        return NoAnswer("returns", printable(reprlib.repr(answer)[:_MAX_TEXT]))


def _is_numpy_bool(value: object) -> bool:
    return type(value).__module__ == "numpy" and type(value).__name__ in ("bool", "bool_")


def _place(error: BaseException) -> str:
    """The innermost line of the rule's own files."""
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals is not globals() and not frame.f_code.co_filename.startswith("<")
    ]
    if not frames:
        return ""
    frame, line = frames[-1]
    return printable(f" ({Path(frame.f_code.co_filename).name}, line {line or frame.f_code.co_firstlineno})")
