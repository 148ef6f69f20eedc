"""Puts FIX order entry and market data in front of a matching engine: the reference's, or a user's."""

from __future__ import annotations

import ctypes
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from threading import Thread
from typing import Any

from venuecheck.adapters import references
from venuecheck.adapters.hooks import takes
from venuecheck.adapters.processes.hosting import Crashed, Result, end_host, hosted
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.config import Trading, instruments_of
from venuecheck.adapters.transport.address import Address
from venuecheck.adapters.transport.server import ReferenceServer
from venuecheck.adapters.venue import Venue, listen
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.models.faults import with_fault
from venuecheck.models.lit.exchange import Exchange
from venuecheck.models.lit.feed import Feed
from venuecheck.models.lit.guard import METHODS, Guarded, Misuse
from venuecheck.models.lit.reports import Writer

_STOP_SECONDS = 5  # beyond the child's own waits, which native code that holds the GIL keeps it from making


def exchange(engine: Any, symbols: Iterable[str], settings: Settings) -> Exchange:
    trading = settings.section(Trading)
    places = 6 if trading.avg_px_places is None else trading.avg_px_places
    rounding = f"ROUND_{(trading.avg_px_rounding or 'half-even').upper().replace('-', '_')}"
    writer = Writer(settings.version, places, rounding)
    feed = with_fault(Feed, settings.fault)(lambda symbol: engine.depth(symbol), symbols, writer)
    model = with_fault(Exchange, settings.fault)
    return model(engine, writer, feed, cancel_on_disconnect=trading.cancel_on_disconnect)


class _Hung(Exception):
    """Raised in the thread of an engine that does not return."""


class _EngineServer(ReferenceServer):
    def _await(self, thread: Thread) -> None:
        """Python code can be interrupted. An engine that is stuck in native code ends the run."""
        seconds = self._settings.limits.reply_seconds
        thread.join(seconds)
        if thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Hung)
            )
            thread.join(seconds)
        if thread.is_alive():
            frame = sys._current_frames().get(thread.ident or 0)
            place = f" It is at {frame.f_code.co_filename}, line {frame.f_lineno}." if frame else ""
            raise CheckError(f"The engine has not returned from a call in over {seconds:g} s.{place}")


class EngineVenue(Venue):
    """A fresh engine from `python:module:factory`, behind the reference session layer on loopback.

    The two run in the child of `adapters.hosting`, so the conversation up to a crash is on our record.
    """

    def __init__(self, outer: Venue) -> None:
        super().__init__(_front_settings(outer.settings), sessions=2)
        self.dictionary = outer.dictionary
        self._engine = _HostedEngine(outer.settings)

    def _reference_server(self) -> _HostedEngine:
        self.address = Address("tcp", "127.0.0.1", self._engine.start())
        return self._engine

    def failure(self) -> str | None:
        """Stop the engine, and say if it raised, hung or crashed."""
        self._engine.close()
        return self._engine.failure


class _HostedEngine:
    def __init__(self, settings: Settings) -> None:
        self.failure: str | None = None
        self._settings = settings
        self._running = False

    def start(self) -> int:
        """The port. What an earlier scenario did to memory can kill a process now, so a new one is tried."""
        try:
            port = hosted(self._settings, _start, self._settings)
        except Crashed as crash:
            self.failure = f"the engine {crash}"
            port = _making(self._settings, _start)
        self._running = True
        return port

    def restart(self) -> bool:
        return False

    def close(self) -> None:
        running, self._running = self._running, False
        try:
            if running:
                seconds = 2 * self._settings.limits.reply_seconds + _STOP_SECONDS
                self.failure = hosted(self._settings, _stop, self._settings, seconds=seconds) or self.failure
        except Crashed as crash:
            self.failure = f"the engine {crash}"
        except CheckError:
            end_host()  # its thread may be stuck
            raise


def engine_methods(settings: Settings) -> set[str]:
    """The methods of the protocol that the engine has."""
    return _making(settings, _methods)


def _making(settings: Settings, function: Callable[[Settings], Result]) -> Result:
    try:
        return hosted(settings, function, settings)
    except Crashed as crash:
        raise CheckError(f"{settings.venue} made no engine: it {crash}.") from None


def _front_settings(settings: Settings) -> Settings:
    return references.configure(replace(settings, venue="reference:session"))


# The rest runs in the child.

_servers: list[_EngineServer] = []
_dictionaries: dict[object, Dictionary] = {}


def _engine(settings: Settings) -> Any:
    try:
        factory = Venue(settings).factory()
        if not (takes(factory, 0) or takes(factory, 4)):
            raise CheckError(
                f"{settings.venue} must be a class or factory that takes no arguments, or a function "
                "outranks(side, a, b, market)."
            )
        return factory() if takes(factory, 0) else None
    except CheckError:
        raise
    except (Exception, SystemExit) as error:
        raise CheckError(f"{settings.venue} made no engine: it raised {_describe(error)}") from error


def _methods(settings: Settings) -> set[str]:
    """A method of the wrong form is a slip in the adapter, and no fault of the engine's."""
    engine = _engine(settings)
    names = {name for name in METHODS if callable(getattr(engine, name, None))}
    for name in sorted(names) if {"submit", "cancel"} <= names else ():
        method, parameters = getattr(engine, name), METHODS[name]
        if inspect.iscoroutinefunction(method) or not takes(method, len(parameters)):
            form = f"{name}({', '.join(parameters)})"
            raise CheckError(f"{settings.venue}: the method must have the form {form}, and not be async.")
    return names


def _start(settings: Settings) -> int:
    key, inner = (settings.dictionary, settings.begin_string, settings.spec), _front_settings(settings)
    if key not in _dictionaries:
        _dictionaries[key] = references.dictionary(settings)
    symbols = [instrument.symbol for instrument in instruments_of(settings)]
    front = exchange(Guarded(_engine(settings)), symbols, inner)
    _servers.append(server := _EngineServer(inner, _dictionaries[key], lambda: front))
    port = server.accept_on(listen(Address("tcp", "127.0.0.1", 0)))
    server.start()
    return port


def _stop(settings: Settings) -> str | None:
    if not _servers:  # Ctrl-C has ended the child that had it
        return None
    server = _servers.pop()
    server.close()
    crash = server.crash
    if isinstance(crash, _Hung):
        return f"the engine did not return from a call {_place(crash)}"
    if isinstance(crash, Misuse):
        raise CheckError(f"{settings.venue}: {crash}") from crash
    return None if crash is None else f"the engine raised {_describe(crash)}"


def _describe(error: BaseException) -> str:
    return printable(f"{type(error).__name__}: {error} {_place(error)}")


def _place(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"({Path(frame.filename).name}, line {frame.lineno})"
