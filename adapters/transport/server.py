"""Puts the reference session engine, with an application behind it, on TCP."""

from __future__ import annotations

import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from venuecheck.adapters.settings import Session, Settings
from venuecheck.adapters.transport.address import Address
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.framing import Framer
from venuecheck.fix.message import Frame, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.application import Application, Outgoing, UnsupportedType
from venuecheck.models.faults import with_fault
from venuecheck.models.session import types
from venuecheck.models.session.engine import LOGON_SECONDS, Engine

TICK_SECONDS = 0.02
MAX_BACKLOG = 64 << 20  # bytes that a participant may leave unread


@dataclass(eq=False)
class _Connection:
    socket: socket.socket
    framer: Framer
    opened: float
    session: str | None = None
    backlog: bytearray = field(default_factory=bytearray)
    closed: bool = False


def agreement_of(settings: Settings, session: Session, dictionary: Dictionary) -> types.Agreement:
    limits = settings.limits
    credentials = {Tag.Username: session.username, Tag.Password: session.password}
    return types.Agreement(
        version=settings.version,
        dictionary=dictionary,
        own_id=session.target_comp_id,
        peer_id=session.sender_comp_id,
        initiator=settings.venue_initiates,
        heartbeat=limits.shortest_heartbeat + 1,
        heartbeat_bounds=(limits.heartbeat_min, limits.heartbeat_max),
        resets=settings.features.reset_seq_num_flag,
        persistent_numbers=settings.features.persistent_numbers,
        credentials={tag: value for tag, value in credentials.items() if value},
        clock_skew=limits.clock_skew_seconds,
        logout_seconds=limits.logout_seconds,
    )


class ReferenceServer:
    """One thread does everything. An exception in it takes the venue down, as a crash would."""

    def __init__(self, settings: Settings, dictionary: Dictionary, application: Callable[[], Application]):
        self.crash: Exception | None = None
        self._settings = settings
        self._dictionary = dictionary
        self._make_application = application
        self._listener: socket.socket | None = None
        self._target: Address | None = None
        self._selector = selectors.DefaultSelector()
        self._connections: list[_Connection] = []
        self._bound: dict[str, _Connection] = {}
        self._stopping = False
        # A byte on this pair wakes the server's thread, so that a stop need not wait for the next tick.
        self._wake_sender, self._wake_receiver = socket.socketpair()
        self._selector.register(self._wake_receiver, selectors.EVENT_READ)
        self._thread: threading.Thread | None = None
        self._boot()

    def _boot(self) -> None:
        model = with_fault(Engine, self._settings.fault)
        self._application = self._make_application()
        self._engines = {
            session.sender_comp_id: model(agreement_of(self._settings, session, self._dictionary))
            for session in self._settings.sessions
        }

    def accept_on(self, listener: socket.socket) -> int:
        self._listener, self._address = listener, listener.getsockname()[:2]
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ)
        return int(listener.getsockname()[1])

    def initiate(self, target: Address) -> None:
        self._target = target

    def start(self) -> None:
        self._stopping = False
        self._thread = threading.Thread(target=self.serve, daemon=True)
        self._thread.start()

    def restart(self) -> bool:
        self.stop()
        self._boot()
        if self._listener and self.crash:
            self.accept_on(socket.create_server(self._address))
        self.start()
        return True

    def close(self) -> None:
        self.stop()
        self._selector.close()
        self._wake_sender.close()
        self._wake_receiver.close()
        if self._listener:
            self._listener.close()

    def stop(self) -> None:
        self._stopping = True
        thread, self._thread = self._thread, None
        if thread:
            self._wake_sender.send(b"!")
            thread.join()

    def serve(self) -> None:
        self.crash = None
        next_tick = 0.0
        try:
            while not self._stopping:
                if self._target and not self._connections:
                    self._dial(self._target)
                for key, _ in self._selector.select(TICK_SECONDS):
                    if key.fileobj is self._wake_receiver:
                        self._wake_receiver.recv(64)
                    elif key.data is None:
                        self._accept()
                    elif not key.data.closed:
                        self._read(key.data)
                if (now := time.time()) >= next_tick:
                    next_tick = now + TICK_SECONDS
                    self._tick(now)
                for connection in list(self._connections):
                    self._flush(connection)
        except Exception as error:
            self.crash = error
            if self._listener:
                self._selector.unregister(self._listener)
                self._listener.close()
        finally:
            for connection in list(self._connections):
                self._release(connection)

    def _accept(self) -> None:
        if self._listener:
            with suppress(OSError):
                self._register(self._listener.accept()[0])

    def _dial(self, target: Address) -> None:
        try:
            connection = self._register(socket.create_connection((target.host, target.port), 1))
        except OSError:
            return
        self._bind(connection, next(iter(self._engines)))
        self._flush(connection)

    def _register(self, raw: socket.socket) -> _Connection:
        raw.setblocking(False)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = _Connection(raw, Framer(data_fields=self._dictionary.data_fields), time.time())
        self._connections.append(connection)
        self._selector.register(raw, selectors.EVENT_READ, connection)
        return connection

    def _bind(self, connection: _Connection, session: str) -> None:
        if previous := self._bound.get(session):
            self._drop(previous)
        connection.session = session
        self._bound[session] = connection
        self._feed(session, types.Connected())

    def _read(self, connection: _Connection) -> None:
        try:
            data = connection.socket.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._drop(connection)
        for frame in connection.framer.feed(data):
            if connection.session is None and not connection.closed:
                self._identify(connection, frame)
            if connection.session is not None and not connection.closed:
                self._feed(connection.session, types.Arrived(frame))

    def _identify(self, connection: _Connection, frame: Frame) -> None:
        sender = frame.get(Tag.SenderCompID) if isinstance(frame, Message) else None
        session = next((name for name, engine in self._engines.items() if engine.serves(sender)), None)
        if session is not None and self._engines[session].admits_second_connection():
            self._bind(connection, session)
        else:
            self._drop(connection)

    def _tick(self, now: float) -> None:
        for connection in list(self._connections):
            if connection.session is not None:
                self._feed(connection.session, types.Tick())
            elif now - connection.opened > LOGON_SECONDS:
                self._drop(connection)
        self._submit(self._application.tick(now))

    def _submit(self, messages: Iterable[Outgoing]) -> None:
        for message in messages:
            self._feed(message.session, types.Submitted(message.type, message.body))

    def _feed(self, session: str, event: types.Input) -> None:
        """Write all that one step gave before the application answers, so that numbers stay in order."""
        now, before = time.time(), self._engines[session].phase
        engine, outputs = self._engines[session].step(event, now)
        self._engines[session] = engine
        connection = self._bound.get(session)
        deliveries: deque[Message] = deque()
        for output in outputs:
            if isinstance(output, types.Deliver):
                deliveries.append(output.message)
            elif connection and isinstance(output, types.Write):
                connection.backlog += output.data
            elif connection:
                self._release(connection)
        active = types.Phase.ACTIVE
        if before is not active and engine.phase is active:
            self._submit(self._application.logged_on(session, now))
        for message in deliveries:
            try:
                self._submit(self._application.receive(session, message, now))
            except UnsupportedType:
                self._feed(session, types.Unsupported(message))
        if before is active and engine.phase is not active:
            self._submit(self._application.disconnected(session, now))

    def _flush(self, connection: _Connection) -> None:
        if connection.backlog:
            with suppress(OSError):
                del connection.backlog[: connection.socket.send(connection.backlog)]
            if len(connection.backlog) > MAX_BACKLOG:
                connection.backlog.clear()
                self._drop(connection)

    def _drop(self, connection: _Connection) -> None:
        self._release(connection)
        if connection.session is not None:
            self._feed(connection.session, types.Disconnected())

    def _release(self, connection: _Connection) -> None:
        if connection.closed:
            return
        connection.closed = True
        with suppress(OSError):
            connection.socket.send(connection.backlog)
        connection.backlog.clear()
        self._connections.remove(connection)
        self._selector.unregister(connection.socket)
        connection.socket.close()
        if connection.session is not None:
            del self._bound[connection.session]
