"""Serves the stop-spread venue on loopback: FIX 4.4, and on the same port a line of text for each action.

    python server.py --port 9878 [--fault NAME]

Its session layer is the least that the `spec` suite needs: every Logon starts the numbers again.
"""

from __future__ import annotations

import argparse
import socket
import socketserver
import threading
from contextlib import suppress
from decimal import Decimal

import simplefix
from faults import FAULTS
from venue import Fields, Venue


class Handler(socketserver.BaseRequestHandler):
    def handle(self) -> None:
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            if self.request.recv(1, socket.MSG_PEEK) == b"8":
                self.session()
            else:
                self.control()

    def control(self) -> None:
        """`CLIENT quote 99 101` or `CLIENT fill 100 5`"""
        for line in self.request.makefile():
            participant, action, first, second = line.split()
            with self.server.lock:
                session = self.server.sessions[participant]
                {"quote": session.venue.quote, "fill": session.venue.fill}[action](
                    Decimal(first), Decimal(second)
                )
                session.flush()
            self.request.sendall(b"done\n")

    def session(self) -> None:
        parser = simplefix.FixParser()
        while data := self.request.recv(1 << 16):
            parser.append_buffer(data)
            while message := parser.get_message():
                fields = [(int(tag), value.decode("latin-1")) for tag, value in message.pairs]
                with self.server.lock:
                    self.receive(fields)
                if dict(fields)[35] == "5":
                    return

    def receive(self, fields: Fields) -> None:
        tags = dict(fields)
        if tags[35] == "A":
            self.ours, self.theirs, self.number = tags[56], tags[49], 0
            self.venue = self.server.make_venue()
            self.server.sessions[self.theirs] = self
            self.send("A", [(98, "0"), (108, tags[108]), (141, "Y")])
        elif tags[35] == "1":
            self.send("0", [(112, tags[112])])
        elif tags[35] == "5":
            self.send("5", [])
        elif tags[35] != "0":
            self.venue.receive(tags[35], fields)
            self.flush()

    def flush(self) -> None:
        while self.venue.outbox:
            self.send(*self.venue.outbox.pop(0))

    def send(self, type: str, body: Fields) -> None:
        self.number += 1
        message = simplefix.FixMessage()
        for tag, value in ((8, "FIX.4.4"), (35, type), (34, self.number), (49, self.ours), (56, self.theirs)):
            message.append_pair(tag, value, header=True)
        message.append_utc_timestamp(52, header=True)
        for tag, value in body:
            message.append_pair(tag, value.encode("latin-1"))
        self.request.sendall(message.encode())


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, port: int, fault: str | None = None) -> None:
        super().__init__(("127.0.0.1", port), Handler)
        self.make_venue = FAULTS[fault] if fault else Venue
        self.sessions: dict[str, Handler] = {}
        self.lock = threading.Lock()


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description="The stop-spread venue")
    arguments.add_argument("--port", type=int, default=9878)
    arguments.add_argument("--fault", choices=FAULTS, metavar="NAME", help=", ".join(FAULTS))
    options = arguments.parse_args()
    with Server(options.port, options.fault) as server, suppress(KeyboardInterrupt):
        print(f"Listening on 127.0.0.1:{server.server_address[1]}", flush=True)
        server.serve_forever()
