"""Starts worker processes, on this machine or on others, and exchanges Python objects with them.

`run`, `replay` and `fuzz` all get their workers here. A worker is started as pytest-xdist starts its own: by
execnet, from a specification such as `popen` or `ssh=HOST`, as `--tx` takes it. It runs one function, and no
pytest session, so that it starts sooner.

`Worker` is the controller's end of the connection, and `Controller` is the worker's end.
"""

from __future__ import annotations

import atexit
import enum
import gc
import os
import pickle
import shlex
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from queue import SimpleQueue
from threading import Event, Thread, current_thread, main_thread
from typing import Any

import execnet

from venuecheck import catalog
from venuecheck.adapters.order_entry.cleanup import alert_to_open_orders
from venuecheck.adapters.processes.signals import (
    deferring_signals,
    interrupt_main_thread,
    interrupting_once,
    stop_signals,
)
from venuecheck.fix.message import printable

LOCAL = "popen"  # the specification of a worker on this machine
NO_CONNECTION = "no connection"

_REMOTE_FOLDER = "pyexecnetcache"  # where pytest-xdist puts a worker whose specification has no chdir
_EXIT_SECONDS = 10  # that a worker's process gets to exit after its work, before it is killed
_ORPHAN_SECONDS = 30  # that a worker gets to clean up after its controller is gone

# The versions are compared first, because another version may not have this module.
_BOOTSTRAP = """
import sys
path, wanted, main = channel.receive()
sys.path[:] = path or sys.path
import venuecheck
from importlib.metadata import version
if version("venuecheck") != wanted:
    raise ImportError(f"it has venuecheck {version('venuecheck')}, and needs {wanted}")
from venuecheck.execution.workers import Controller
Controller(channel).serve(main)
"""


class Lifecycle(enum.Enum):
    """What the controller receives from a worker before its first message, and after its last."""

    READY = enum.auto()
    ENDED = enum.auto()


class Worker:
    """Threads of its own do the reading and writing, so a frozen host holds up no other."""

    def __init__(self, spec: str, number: int, receive: Callable[[Worker, Any], None]) -> None:
        self.spec = spec
        self.name = f"gw{number} ({spec})"
        self.ready = False
        self.ended = Event()
        self.failure: str | None = None  # NO_CONNECTION, or the error that ended it
        self._receive = receive
        self._outbox: SimpleQueue[object] = SimpleQueue()
        self._group = execnet.Group()
        # That hook would kill a worker that we have given up on, while it is still cancelling its orders.
        atexit.unregister(self._group._cleanup_atexit)

    @property
    def cause(self) -> str:
        """Its failure in one line."""
        return printable((self.failure or "").rpartition("\n")[2])

    def send(self, message: object) -> None:
        self._outbox.put(pickle.dumps(message))

    def interrupt(self) -> None:
        """Raise KeyboardInterrupt in the worker. A signal handler may call this."""
        self._outbox.put(int(signal.SIGINT))

    def kill(self) -> None:
        """Only for a worker that has been given no work, since it cannot clean up."""
        self.send(None)
        self._group.terminate(timeout=0)

    def connect(self, main: Callable[[Controller], None]) -> None:
        try:
            spec = execnet.XSpec(self.spec)
            spec.execmodel = spec.execmodel or "main_thread_only"  # only the main thread gets signals
            spec.chdir = spec.chdir or (None if spec.popen else _REMOTE_FOLDER)
            same_python = spec.popen and not spec.python
            if same_python:  # without -P, a file such as queue.py in the user's folder would be imported
                spec.python = shlex.join([sys.executable, "-P"])
            channel = self._group.makegateway(spec).remote_exec(_BOOTSTRAP)
            # One message: after the first, a worker that cannot start closes the channel at any moment.
            channel.send((sys.path if same_python else None, version("venuecheck"), pickle.dumps(main)))
        except Exception as error:
            self._end(error)
        else:
            Thread(target=self._write, args=(channel,), daemon=True).start()
            Thread(target=self._read, args=(channel,), daemon=True).start()

    def _write(self, channel: execnet.Channel) -> None:
        with suppress(OSError):
            for item in iter(self._outbox.get, None):
                channel.send(item)

    def _read(self, channel: execnet.Channel) -> None:
        try:
            while (message := pickle.loads(channel.receive())) is not Lifecycle.ENDED:
                self.ready = True
                self._receive(self, message)
        except Exception as error:
            self._end(error)
        else:
            self._end(None)

    def _end(self, error: Exception | None) -> None:
        if error:
            vague = isinstance(error, EOFError | BrokenPipeError | execnet.HostNotFound)
            self.failure = NO_CONNECTION if vague else str(error).strip() or type(error).__name__
        self._outbox.put(None)
        try:
            self._receive(self, Lifecycle.ENDED)
            self._group.terminate(_EXIT_SECONDS)
        finally:
            self.ended.set()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_workers(
    specs: Sequence[str], main: Callable[[Controller], None], receive: Callable[[Worker, Any], None]
) -> list[Worker]:
    """Each worker calls `main`, a function of a module. Other threads call `receive` with what it sends."""
    workers = [Worker(spec, number, receive) for number, spec in enumerate(specs)]

    def connect() -> None:
        # Processes inherit this mask, so a terminal's Ctrl-C ends neither ssh nor a worker that is starting.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
        for worker in workers:  # in turn, since ssh may ask for a password
            worker.connect(main)

    Thread(target=connect, daemon=True).start()
    return workers


class Controller:
    def __init__(self, channel: execnet.Channel) -> None:
        self.inbox: SimpleQueue[Any] = SimpleQueue()  # None in it means that nothing more will come
        self._channel = channel
        self._interruptible = current_thread() is main_thread()  # a socket= worker may be on another
        self._gone = False
        self._finished = Event()

    def send(self, message: object) -> None:
        with deferring_signals():  # half a message would make all later ones unreadable
            try:
                self._channel.send(pickle.dumps(message))
            except OSError:
                self._gone = True

    def serve(self, pickled_main: bytes) -> None:
        """Run the worker's function. Orders that it leaves open go to stderr if the controller is gone."""
        catalog.suites()
        main = pickle.loads(pickled_main)
        gc.freeze()  # Hypothesis asks for full collections, which need not look at what imports created
        with interrupting_once():  # a terminal's Ctrl-C comes twice: directly, and from the controller
            try:
                signal.pthread_sigmask(signal.SIG_UNBLOCK, stop_signals())
                self._channel.setcallback(self._on_item, endmarker=None)
                self.send(Lifecycle.READY)
                main(self)
            except KeyboardInterrupt:
                pass
            finally:
                self._finished.set()
                if self._gone:
                    alert_to_open_orders()
            self.send(Lifecycle.ENDED)

    def _on_item(self, item: bytes | int | None) -> None:
        if isinstance(item, bytes):
            self.inbox.put(pickle.loads(item))
        elif item is not None:
            self._interrupt()
        else:
            self._gone = True
            self.inbox.put(None)
            # execnet ends the process soon after this returns, so the wait is the time for the clean-up.
            for _ in range(2):
                if self._interrupt():
                    self._finished.wait(_ORPHAN_SECONDS)

    def _interrupt(self) -> bool:
        working = self._interruptible and not self._finished.is_set()
        if working:
            interrupt_main_thread()
        return working
