"""Venues and networks that misbehave in ways which no named fault covers. All run on loopback."""

import random
import select
import socket
import threading
import time
from contextlib import ExitStack, suppress

import pytest


def in_background(work, *arguments):
    def quietly():
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=quietly, daemon=True).start()


@pytest.fixture
def listener():
    """`listener(handle)` gives the port of a server that calls `handle` with each connection."""
    with ExitStack() as cleanup:

        def start(handle):
            server = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))

            def serve_one(connection):
                with connection:
                    handle(connection)

            def accept():
                while True:
                    in_background(serve_one, server.accept()[0])

            in_background(accept)
            cleanup.callback(server.shutdown, socket.SHUT_RDWR)
            return server.getsockname()[1]

        yield start


@pytest.fixture
def reference(venue_here):
    """As `venue_here`, but gives only the port."""
    return lambda *application, **given: int(venue_here(*application, **given)[1].rpartition(":")[2])


class Proxy:
    """Delays bytes, and with `chop` cuts and joins them at random. It notes what the tester did when."""

    def __init__(self, port, delay, chop, tls):
        self.target, self.delay, self.chop, self.tls = port, delay, chop, tls
        self.connections, self.messages = [], []

    def handle(self, tester):
        self.connections.append(time.monotonic())
        with ExitStack() as stack:
            if self.tls:
                tester = stack.enter_context(self.tls.wrap_socket(tester, server_side=True))
            venue = stack.enter_context(socket.create_connection(("127.0.0.1", self.target)))
            for end in (tester, venue):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.relay(tester, venue)

    def relay(self, tester, venue):
        """One thread does all, since a TLS socket may not be shared."""
        other, pending, chance = {tester: venue, venue: tester}, [], random.Random(len(self.connections))
        reading = [tester, venue]
        while reading or pending:
            wait = max(0, pending[0][0] - time.monotonic()) if pending else None
            for source in select.select(reading, [], [], wait)[0]:
                data = b""
                with suppress(OSError):
                    data = source.recv(1 << 16)
                if source is tester:
                    self.messages += [time.monotonic()] * data.count(b"8=FIX")
                if not data:
                    reading.remove(source)
                pending.append(
                    (
                        time.monotonic() + self.delay * (chance.random() if self.chop else 1),
                        other[source],
                        data,
                    )
                )
            while pending and pending[0][0] <= time.monotonic():
                _, sink, data = pending.pop(0)
                while self.chop and data and pending and pending[0][1] is sink and pending[0][2]:
                    data += pending.pop(0)[2]
                with suppress(OSError):
                    self.write(sink, data, chance)

    def write(self, sink, data, chance):
        if not data:
            socket.socket.shutdown(sink, socket.SHUT_WR)
        while data:
            size = chance.randint(1, 200) if self.chop else len(data)
            sink.sendall(data[:size])
            data = data[size:]
            time.sleep(0.0002 * self.chop)


@pytest.fixture
def proxy(listener):
    def start(port, *, delay=0.0, chop=False, tls=None):
        made = Proxy(port, delay, chop, tls)
        made.port = listener(made.handle)
        return made

    return start
