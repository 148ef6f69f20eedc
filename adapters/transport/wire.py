"""The connections of one scenario, and the trace of all that crosses them."""

from __future__ import annotations

import select
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, NoReturn

from venuecheck.adapters.processes.sharing import Budget
from venuecheck.fix.framing import TOO_LONG, Framer
from venuecheck.fix.message import Frame, Garbled, Message
from venuecheck.fix.trace import (
    Breakdown,
    Closed,
    Connected,
    Event,
    Received,
    Sent,
    Silence,
    StepBegan,
    Trace,
)
from venuecheck.strategies.session_steps import Write

MAX_FRAMES = 20_000  # received in one scenario
MAX_BYTES = 16 << 20
_BACKLOG = 200  # if so many messages come during a wait, the reply may be behind them, so the wait goes on


class Abandoned(Exception):
    """The scenario cannot go on. The trace says why, and `Venue.wire` ends the scenario quietly."""


@dataclass
class Link:
    number: int
    socket: socket.socket
    framer: Framer
    on_message: Callable[[Message], None]
    writable: bool = True
    readable: bool = True
    unsent: list[bytes] = field(default_factory=list)
    unread: bytearray = field(default_factory=bytearray)  # taken in while a write was blocked
    error: OSError | None = None


class Wire:
    def __init__(self, data_fields: dict[int, int], budget: Budget, write_seconds: float) -> None:
        self.trace = Trace()
        self.observers: list[Callable[[Event], None]] = []  # each sees every event as it is recorded
        self.intercept: Callable[[Link, Frame], None] | None = None  # called before each frame is sent
        self.room = 1  # multiplies MAX_FRAMES and MAX_BYTES
        self._data_fields = data_fields
        self._budget = budget
        self._write_seconds = write_seconds
        self._links: list[Link] = []  # without those that have been hung up
        self._attached = 0
        self._frames = self._bytes = 0
        self._step = StepBegan(0, -1)
        self._epoch = time.time() - time.monotonic()

    def now(self) -> float:
        return self._epoch + time.monotonic()

    def record(self, event: Event) -> None:
        self.trace.events.append(event)
        for observe in self.observers:
            observe(event)

    def begin_step(self, index: int) -> None:
        self._step = StepBegan(self.now(), index)
        self.record(self._step)

    def amounts_to(self, step: object) -> None:
        self._step.amounted_to.append(step)

    def attach(
        self,
        connection: socket.socket,
        session: str,
        on_message: Callable[[Message], None],
        *,
        by_venue: bool,
    ) -> Link:
        connection.setblocking(False)
        link = Link(self._attached, connection, Framer(data_fields=self._data_fields), on_message)
        self._links.append(link)
        self._attached += 1
        self.record(Connected(self.now(), link.number, session, by_venue))
        return link

    def send(self, link: Link, frame: Frame, write: Write = "whole") -> None:
        """Send in one write, in three, or together with what is sent next. A closed link takes nothing."""
        if not link.writable:
            return
        if self.intercept:
            self.intercept(link, frame)
        self._budget.spend()
        self.record(Sent(self.now(), link.number, frame))
        raw = frame.raw
        if write == "split":
            for piece in (raw[:12], raw[12:-3]):  # inside BodyLength, and inside CheckSum
                link.unsent.append(piece)
                self._flush(link)
                time.sleep(0.0005)  # or the venue would mostly read the pieces together
            raw = raw[-3:]
        link.unsent.append(raw)
        if write != "joined" or self._budget.gap:
            self._flush(link)

    def wait(self, until: Callable[[], object], seconds: float) -> bool:
        """Read all links until the condition holds (True) or the time is up (False)."""
        deadline = time.monotonic() + seconds
        for link in self._links:
            self._flush(link)
            if link.unread and link.readable:
                data, link.unread = bytes(link.unread), bytearray()
                self._deliver(link, link.framer.feed(data))
        while not until():
            left = deadline - time.monotonic()
            links = {link.socket: link for link in self._links if link.readable}
            ready = select.select(list(links), [], [], max(0.0, left))[0] if links else []
            for connection in ready:
                self._read(links[connection])
            if left <= 0 or not links:
                return bool(until())
        return True

    def expect(self, link: Link, until: Callable[[], object], seconds: float) -> None:
        """Wait for something that is due; if it does not come, record the silence and give up."""
        frames = self._frames
        while not self.wait(until, seconds):
            if self._frames - frames < _BACKLOG:
                self.give_up(link, seconds)
            frames = self._frames

    def give_up(self, link: Link, seconds: float) -> NoReturn:
        if link.framer.pending.startswith(b"8=FIX") and b"\x0135=" in link.framer.pending:
            self._deliver(link, link.framer.feed(b"", final=True))
        self.record(Silence(self.now(), link.number, seconds))
        raise Abandoned

    def break_down(
        self, link: int, kind: Literal["unreachable", "stopped-reading", "flood", "oversize"], text: str
    ) -> NoReturn:
        self.record(Breakdown(self.now(), link, kind, text))
        self.close()
        raise Abandoned

    def hang_up(self, link: Link, seconds: float) -> None:
        """Close, and give the venue this long to close its end, so that it is ready for a new connection."""
        self._flush(link)
        if link.writable:
            link.writable = False
            self.record(Closed(self.now(), link.number, by_venue=False))
            with suppress(OSError):
                socket.socket.shutdown(link.socket, socket.SHUT_WR)  # SSLSocket's own would end decryption
        self.wait(lambda: not link.readable, seconds)
        link.readable = False
        link.socket.close()
        self._links = [other for other in self._links if other is not link]

    def close(self) -> None:
        for link in self._links:
            link.readable = link.writable = False
            link.socket.close()

    def _flush(self, link: Link) -> None:
        if not (link.unsent and link.writable):
            return
        data = b"".join(link.unsent)
        link.unsent.clear()
        deadline = time.monotonic() + self._write_seconds
        while data and link.writable:
            try:
                data = data[link.socket.send(data) :]
                deadline = time.monotonic() + self._write_seconds
            except (BlockingIOError, ssl.SSLWantWriteError, ssl.SSLWantReadError):
                if not self._await_room(link, deadline):
                    text = f"it read nothing for {self._write_seconds:g} s"
                    self.break_down(link.number, "stopped-reading", text)
            except OSError as error:
                link.error = error  # the next read finds the close, after what the venue wrote before it
                return

    def _await_room(self, link: Link, deadline: float) -> bool:
        """The venue may be blocked on a write of its own, so what it sends meanwhile is kept for later."""
        reading = [link.socket]
        while (left := deadline - time.monotonic()) > 0:
            readable, writable, _ = select.select(reading, [link.socket], [], left)
            if writable:
                return True
            with suppress(OSError):
                data = link.socket.recv(1 << 16) if readable else b""
                link.unread += data
                self._bytes += len(data)
                reading = reading if data and self._bytes <= MAX_BYTES * self.room else []
        return False

    def _read(self, link: Link) -> None:
        try:
            data, link.unread = bytes(link.unread) or link.socket.recv(1 << 16), bytearray()
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except OSError as error:
            link.error, data = error, b""
        self._bytes += len(data)
        if data:
            self._deliver(link, link.framer.feed(data))
            return
        link.readable = False
        if link.writable:
            link.writable = False
            if not link.error:
                self._deliver(link, link.framer.feed(b"", final=True))
            self.record(Closed(self.now(), link.number, by_venue=True, reset=link.error is not None))

    def _deliver(self, link: Link, frames: list[Frame]) -> None:
        now, most = self.now(), MAX_FRAMES * self.room
        for frame in frames:
            self._frames += 1
            if self._frames > most or self._bytes > MAX_BYTES * self.room:
                text = f"it sent over {most} messages or {MAX_BYTES * self.room >> 20} MB in one scenario"
                self.break_down(link.number, "flood", text)
            if isinstance(frame, Garbled) and frame.reason.startswith(TOO_LONG):
                self.break_down(link.number, "oversize", f"its {frame.reason}")
            self.record(Received(now, link.number, frame))
        for frame in frames:
            if isinstance(frame, Message):
                link.on_message(frame)
