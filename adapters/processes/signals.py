"""Turns the signals that end a run into KeyboardInterrupt, and holds them back during clean-up."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

# One request to stop often comes twice: from the terminal, and again from a shell or a parent process.
_SAME_REQUEST_SECONDS = 5


def stop_signals() -> list[signal.Signals]:
    """The signals that end a run. Under nohup, SIGHUP is ignored and so is not among them."""
    ignored = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if ignored else [signal.SIGHUP])]


@contextmanager
def handling(numbers: list[signal.Signals], handler: Callable[..., None]) -> Iterator[None]:
    """Only the main thread gets signals, so in any other this does nothing."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if (before := signal.getsignal(number)) is not None:  # None was set by native code
                    stack.callback(signal.signal, number, before)
                    signal.signal(number, handler)
        yield


@contextmanager
def deferring_signals() -> Iterator[None]:
    """A signal takes effect after the block. A second one, seconds later, interrupts the block itself."""
    held: dict[int, float] = {}

    def hold(number: int, _frame: object) -> None:
        now = time.monotonic()
        if number != signal.SIGALRM and now - held.get(number, now) > _SAME_REQUEST_SECONDS:
            held.clear()
            raise KeyboardInterrupt
        held.setdefault(number, now)

    try:
        with handling([*stop_signals(), signal.SIGALRM], hold):
            yield
    finally:
        for number in held:
            signal.raise_signal(number)


def interrupt_once() -> None:
    """Turn the stop signals into KeyboardInterrupt, and ignore those that follow closely."""
    last, others = -math.inf, sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _SAME_REQUEST_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    def unraisable(event: sys.UnraisableHookArgs) -> None:
        """Python drops an exception that lands in a callback of the garbage collector, so raise it anew."""
        nonlocal last
        if event.exc_type is KeyboardInterrupt:
            last = -math.inf
            threading.Timer(0.01, interrupt_main_thread).start()
        else:
            others(event)

    sys.unraisablehook = unraisable
    for number in stop_signals():
        signal.signal(number, interrupt)


@contextmanager
def interrupting_once() -> Iterator[None]:
    """As `interrupt_once`, for a block in somebody else's program."""
    hook = sys.unraisablehook
    try:
        with handling(stop_signals(), signal.default_int_handler):
            if threading.current_thread() is threading.main_thread():
                interrupt_once()
            yield
    finally:
        sys.unraisablehook = hook


def ignore_repeats() -> None:
    """Call it when another handler has taken a stop signal, so that a repeat cannot interrupt the report."""
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def ignore_stop_signals() -> None:
    """For a process whose work is done, and which has only to tell its result."""
    for number in stop_signals():
        signal.signal(number, signal.SIG_IGN)


def interrupt_main_thread() -> None:
    """From any thread. Unlike `_thread.interrupt_main`, it also ends a wait for a socket."""
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
