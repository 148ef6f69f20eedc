"""A venue, opened for one suite: its sessions leased, its process or reference server running."""

from __future__ import annotations

import copy
import itertools
import math
import os
import select
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, Self

from venuecheck.adapters import references
from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.processes.sharing import Budget, CarriedNumbers, lease
from venuecheck.adapters.processes.venue_process import VenueProcess
from venuecheck.adapters.safety.open_orders import OpenOrders
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.transport import tls
from venuecheck.adapters.transport.address import Address, parse_address
from venuecheck.adapters.transport.reconnecting import CloseDelays
from venuecheck.adapters.transport.server import ReferenceServer
from venuecheck.adapters.transport.wire import Abandoned, Wire
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.errors import CheckError
from venuecheck.fix.trace import Trace

_SECONDS_UNDER_BUDGET = 60  # what a default run of one suite may take of a slow venue
_MESSAGES_A_SCENARIO = 15
_CONNECTIONS_A_SCENARIO = 2
IGNORES_RESET_FLAG = "the venue ignores ResetSeqNumFlag (features.reset_seq_num_flag = false)"


class VenueDown(CheckError):
    """No session could be opened. If one could be before, the scenario in between is a finding."""


@dataclass
class Learnt:
    """What we have learnt of a venue's behaviour. The suites that take turns on it share this."""

    reset_flag: Literal["honoured", "ignored", "only-echoed"] | None = None
    close_delays: CloseDelays = field(default_factory=CloseDelays)
    cancels_unnamed: bool = False  # a known fault: it cancels an order, and never answers the request


class Venue:
    """Use as a context manager. `sessions` is how many FIX sessions to lease; with 0, no socket is opened."""

    def __init__(self, settings: Settings, *, sessions: int = 1, exclusive: bool = False) -> None:
        self.settings = settings
        self.version = settings.version
        self.capabilities = capabilities(settings)
        self.last_trace: Trace | None = None  # the latest in which a Logon succeeded
        self.round_trip = 0.0  # seconds, smoothed
        self.learnt = Learnt()
        self.signatures: deque[str] = deque(maxlen=20)  # the latest values that the signing hook added
        self.orders = OpenOrders()  # none on a reference or a Python engine, which ends with us
        self.withheld: tuple[object, str] | None = None  # the last step that was not safe to play, and why
        self._wanted = min(sessions, len(settings.sessions)) if self.capabilities.fix else 0
        self.sessions = list(settings.sessions[: self._wanted])
        self._exclusive = exclusive
        self._reconnect_delay = 0.0  # seconds that an initiator took to connect again, the last time
        self._stack = ExitStack()
        self._listener: socket.socket | None = None
        self._restart: Callable[[], bool] = lambda: False
        self._ids = itertools.count(1)
        self._run = os.urandom(4).hex().upper()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._wanted:
                self._open(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def before_closing(self, work: Callable[[], None]) -> None:
        self._stack.callback(work)

    def _open(self, stack: ExitStack) -> None:
        settings = self.settings
        if self.capabilities.disposable:
            self.address = Address("tcp", "127.0.0.1", 0)
        else:
            self.address = parse_address(settings.venue, test_environment=settings.test_environment)
            # One port to listen on, or one process to restart, serves one worker at a time.
            alone = settings.venue_initiates or settings.process.start or settings.process.restart
            count = len(settings.sessions) if alone or self._exclusive else self._wanted
            self.sessions = stack.enter_context(lease(str(self.address), settings.sessions, count))
            del self.sessions[self._wanted :]
        self._tls = tls.client_context(settings.tls) if self.address.scheme == "tls" else None
        if settings.venue_initiates:
            self._listener = stack.enter_context(listen(self.address))
            self.address = Address("listen", self.address.host, self._listener.getsockname()[1])
        if self.capabilities.disposable:
            server = stack.enter_context(closing(self._reference_server()))
            self._restart = server.restart
        else:
            process = VenueProcess(settings.process, settings.folder, self._accepts)
            stack.callback(process.stop)
            if settings.process.start and (self._listener or not self._accepts()):
                process.start()
            self._restart = process.restart
        place = str(self.address)
        self._messages = Budget(place, "messages", settings.limits.messages_per_second)
        self._connections = Budget(place, "connections", settings.limits.connections_per_second)
        self.numbers = CarriedNumbers(
            place, None if self.capabilities.disposable else settings.folder / ".venuecheck"
        )

    def view(self, sessions: int) -> Self:
        """The open venue for one of several suites that take turns on it."""
        view = copy.copy(self)
        view._wanted = min(sessions, self._wanted)
        view.sessions = self.sessions[: view._wanted]
        return view

    def _reference_server(self) -> ReferenceServer:
        server = ReferenceServer(
            self.settings, self.dictionary, lambda: references.application(self.settings)
        )
        if self._listener:
            server.initiate(self.address)
        else:
            self.address = Address("tcp", "127.0.0.1", server.accept_on(listen(self.address)))
        server.start()
        return server

    @cached_property
    def dictionary(self) -> Dictionary:
        return references.dictionary(self.settings)

    @property
    def may_reset(self) -> bool:
        """Whether a Logon of ours starts the numbers again, by the config and by what the venue has shown."""
        return self.settings.may_reset and self.learnt.reset_flag in (None, "honoured")

    @property
    def notices(self) -> list[str]:
        """What the user should know, whatever the suite."""
        if self.learnt.reset_flag != "ignored":
            return []
        return [
            "The venue ignores ResetSeqNumFlag, so sequence numbers were carried from one scenario to the "
            "next. Set features.reset_seq_num_flag = false."
        ]

    def new_id(self) -> str:
        """An id that no earlier run has used."""
        return f"{self._run}-{next(self._ids)}"

    def restart(self) -> bool:
        """False if we do not run this venue."""
        return self._restart()

    def affordable(self, examples: int) -> int:
        """Cut a default number of scenarios down to what the venue's budgets allow in about a minute."""
        limits = self.settings.limits
        if not self._wanted:
            return examples
        seconds = max(
            _MESSAGES_A_SCENARIO * self.seconds_a_message,
            _CONNECTIONS_A_SCENARIO / (limits.connections_per_second or math.inf),
            _CONNECTIONS_A_SCENARIO * _coarse(self._reconnect_delay),
            _CONNECTIONS_A_SCENARIO * _coarse(self.learnt.close_delays.usual),
        )
        return min(examples, max(10, int(_SECONDS_UNDER_BUDGET / seconds))) if seconds else examples

    @property
    def seconds_a_message(self) -> float:
        """What a request costs, by the rate budget or by the distance; 0 if neither matters."""
        rate = self.settings.limits.messages_per_second if self._wanted else None
        return max(1 / (rate or math.inf), _coarse(self.round_trip))

    def note_round_trip(self, seconds: float) -> None:
        self.round_trip += (seconds - self.round_trip) * (0.2 if self.round_trip else 1)

    @contextmanager
    def wire(self) -> Iterator[Wire]:
        """The wire for one scenario. `Abandoned` ends the block, and all connections close with it."""
        wire = Wire(self.dictionary.data_fields, self._messages, self.settings.limits.reply_seconds)
        if not self.capabilities.disposable:
            wire.observers.append(self.orders.observer())
        with closing(wire), suppress(Abandoned):
            yield wire

    def connect(self) -> socket.socket:
        """A new connection, made by us or, in the role of acceptor, by the venue."""
        connection = self._accept(self._listener) if self._listener else self._dial()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls is None:
            return connection
        try:
            name = self.settings.tls.server_name or self.address.host
            return self._tls.wrap_socket(connection, server_hostname=name)
        except OSError as error:
            connection.close()
            raise VenueDown(f"{self.address}: {tls.advice(error, self.settings.tls)}") from error

    def _dial(self) -> socket.socket:
        self._connections.spend()
        try:
            seconds = max(3, self.settings.limits.reply_seconds)
            return socket.create_connection((self.address.host, self.address.port), seconds)
        except OSError as error:
            raise VenueDown(
                f"Cannot connect to {self.address}: {error.strerror or error}. "
                "Start the venue, or correct the host and port in --venue."
            ) from error

    def _accept(self, listener: socket.socket) -> socket.socket:
        seconds = self.settings.limits.reconnect_seconds
        began = time.monotonic()
        while select.select([listener], [], [], max(0, began + seconds - time.monotonic()))[0]:
            self._reconnect_delay = time.monotonic() - began
            with suppress(OSError):
                return listener.accept()[0]
        raise VenueDown(
            f"Nothing connected to {self.address} within {seconds:g} s. Point the initiator at that port, "
            "and shorten its reconnect interval or raise limits.reconnect_seconds."
        )

    def _accepts(self) -> bool:
        if self._listener:
            return True
        try:
            Budget(str(self.address), "connections", self.settings.limits.connections_per_second).spend()
            socket.create_connection((self.address.host, self.address.port), 1).close()
        except OSError:
            return False
        return True


def _coarse(seconds: float) -> float:
    """A measured delay as 0, 0.1 or a whole second, so that one seed gives one run on a given venue."""
    return 0 if seconds < 0.07 else 0.1 if seconds < 0.5 else round(seconds)


def listen(address: Address) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        return socket.create_server((address.host, address.port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise CheckError(f"Cannot listen on {address}: {cause}. Choose another port.") from error
