"""Puts FIX order entry and market data in front of a matching engine: the reference's, or a user's."""

from __future__ import annotations

import ctypes
import inspect
import sys
import traceback
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from threading import Thread
from typing import Any

from venuecheck.adapters import references
from venuecheck.adapters.address import Address
from venuecheck.adapters.hooks import takes
from venuecheck.adapters.server import ReferenceServer
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.config import Trading, instruments_of
from venuecheck.adapters.venue import Venue, listen
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.models.faults import with_fault
from venuecheck.models.lit.exchange import Exchange
from venuecheck.models.lit.feed import Feed
from venuecheck.models.lit.guard import METHODS, Guarded, Misuse
from venuecheck.models.lit.reports import Writer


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
    """A fresh engine from `python:module:factory`, behind the reference session layer on loopback."""

    def __init__(self, outer: Venue) -> None:
        self._name = outer.settings.venue
        self._symbols = [instrument.symbol for instrument in instruments_of(outer.settings)]
        try:
            factory = outer.factory()
            if not (takes(factory, 0) or takes(factory, 4)):
                raise CheckError(
                    f"{self._name} must be a class or factory that takes no arguments, or a function "
                    "outranks(side, a, b, market)."
                )
            self._engine: Any = factory() if takes(factory, 0) else None
        except CheckError:
            raise
        except (Exception, SystemExit) as error:
            raise CheckError(f"{self._name} made no engine: it raised {_describe(error)}") from error
        self.methods = {name for name in METHODS if callable(getattr(self._engine, name, None))}
        super().__init__(references.configure(replace(outer.settings, venue="reference:session")), sessions=2)
        self.dictionary = outer.dictionary

    def check_methods(self) -> None:
        """A method of the wrong form is a slip in the adapter, and no fault of the engine's."""
        for name in sorted(self.methods):
            method, parameters = getattr(self._engine, name), METHODS[name]
            if inspect.iscoroutinefunction(method) or not takes(method, len(parameters)):
                form = f"{name}({', '.join(parameters)})"
                raise CheckError(f"{self._name}: the method must have the form {form}, and not be async.")

    def _reference_server(self) -> ReferenceServer:
        front = exchange(Guarded(self._engine), self._symbols, self.settings)
        self._server = _EngineServer(self.settings, self.dictionary, lambda: front)
        self.address = Address("tcp", "127.0.0.1", self._server.accept_on(listen(self.address)))
        self._server.start()
        return self._server

    def failure(self) -> str | None:
        """Stop the engine, and say if it raised or hung."""
        self._server.stop()
        crash = self._server.crash
        if isinstance(crash, _Hung):
            return f"the engine did not return from a call {_place(crash)}"
        if isinstance(crash, Misuse):
            raise CheckError(f"{self._name}: {crash}") from crash
        return None if crash is None else f"the engine raised {_describe(crash)}"


def _describe(error: BaseException) -> str:
    return printable(f"{type(error).__name__}: {error} {_place(error)}")


def _place(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"({Path(frame.filename).name}, line {frame.lineno})"
