"""Runs the code of a `python:` venue in a child process, so that a segfault in it ends only the child.

The child is forked at the first call and serves all later ones, so the user's module is imported once, and
never in our own process. After a crash the next call forks another.
"""

from __future__ import annotations

import atexit
import ctypes
import faulthandler
import gc
import os
import re
import signal
import sys
import sysconfig
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from venuecheck.adapters.processes.signals import deferring_signals, stop_signals
from venuecheck.adapters.settings import Settings
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

Result = TypeVar("Result")
Call = Callable[..., Any]  # takes a function and its arguments, and gives its result

_WATCH_SECONDS = 0.5
_PR_SET_PDEATHSIG = 1
_FRAME = re.compile(r'File "(.*)", line (\d+)')


class Crashed(Exception):
    """The child has died. The message says how, to follow a subject such as "the engine"."""


class _Host:
    def __init__(self, name: tuple[str, Path]) -> None:
        self.name = name
        self._stack = tempfile.TemporaryFile()  # noqa: SIM115
        self._pipe, theirs = Pipe()
        _flush()
        parent, on_main_thread = os.getpid(), threading.current_thread() is threading.main_thread()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                self._pipe.close()
                _prepare_child(parent if on_main_thread else None)
                faulthandler.enable(self._stack, all_threads=False)
                _serve(theirs)
            finally:
                os._exit(1)
        theirs.close()
        self._status: int | None = None

    def call(self, request: tuple[object, ...], seconds: float | None) -> tuple[Any, BaseException | None]:
        began = time.monotonic()
        with suppress(EOFError, OSError):
            self._pipe.send(request)
            # A process that the engine has started may hold the pipe open after the engine's death.
            while not (answered := self._pipe.poll(_WATCH_SECONDS)) and not self._has_ended():
                if seconds is not None and time.monotonic() - began > seconds:
                    raise CheckError(f"The engine has not returned from a call in over {seconds:g} s.")
            if answered:
                answer: tuple[Any, BaseException | None] = self._pipe.recv()
                return answer
        raise Crashed(self._cause())

    def close(self) -> None:
        if not self._has_ended():
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
        self._pipe.close()
        self._stack.close()

    def _has_ended(self) -> bool:
        if self._status is None:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status is not None

    def _cause(self) -> str:
        deadline = time.monotonic() + 5
        while not self._has_ended() and time.monotonic() < deadline:
            time.sleep(0.001)
        if self._status is None:
            return "closed a file descriptor that is not its own"
        if self._status >= 0:
            return f"ended its process with status {self._status}"
        self._stack.seek(0)
        frames = _FRAME.findall(self._stack.read(1 << 16).decode(errors="replace"))
        library = sysconfig.get_path("stdlib")
        own = [(path, line) for path, line in frames if "-packages" in path or not path.startswith(library)]
        place = f" ({Path(own[0][0]).name}, line {own[0][1]})" if own else ""
        name = {number.value: number.name for number in signal.Signals}.get(-self._status, "a signal")
        return printable(f"died of {name}{place}")


_host: _Host | None = None
_wrapper: Call | None = None


def hosted(
    settings: Settings, function: Callable[..., Result], *arguments: object, seconds: float | None = None
) -> Result:
    """Call a function of a module in the child. Its arguments and its result must be picklable."""

    def call(*request: object) -> Any:
        global _host
        name = settings.venue, settings.folder.absolute()
        if _host is None or _host.name != name:
            with deferring_signals():
                end_host()
                _host = _Host(name)
        try:
            result, error = _host.call(request, seconds)
        except BaseException:  # after Ctrl-C too, the child is in the middle of a call
            end_host()
            raise
        if error:
            raise error
        return result

    result: Result = _wrapper(call, function, *arguments) if _wrapper else call(function, *arguments)
    return result


@contextmanager
def wrapping_calls(wrapper: Call) -> Iterator[None]:
    """During the block, `wrapper(call, function, *arguments)` makes each call."""
    global _wrapper
    before, _wrapper = _wrapper, wrapper
    try:
        yield
    finally:
        _wrapper = before


@atexit.register
def end_host() -> None:
    global _host
    host, _host = _host, None
    if host:
        host.close()


def _forget_host() -> None:
    """A process that is forked from ours needs a child of its own."""
    global _host
    _host = None


os.register_at_fork(after_in_child=_forget_host)


def _prepare_child(parent: int | None) -> None:
    """A signal to the process group is for the parent to act on, and must not pass for a crash."""
    for number in stop_signals():
        signal.signal(number, lambda *_: None)  # SIG_IGN would be inherited by what the engine starts
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    gc.freeze()  # a collection would touch, and so copy, all the memory shared with the parent
    # The progress bars, which take over these streams, are the parent's.
    sys.stdout, sys.stderr = (getattr(each, "rich_proxied_file", each) for each in (sys.stdout, sys.stderr))
    # The child also ends when its pipe closes, but one that is stuck in a call would never notice that.
    if parent and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(0)


def _serve(pipe: Connection) -> NoReturn:
    while True:
        function, *arguments = pipe.recv()
        answer: tuple[object, BaseException | None]
        try:
            answer = function(*arguments), None
        except CheckError as error:
            answer = None, CheckError(str(error))
        except KeyboardInterrupt:
            answer = None, KeyboardInterrupt()
        except Exception:
            answer = None, RuntimeError(traceback.format_exc())
        _flush()
        pipe.send(answer)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            if stream:
                stream.flush()
