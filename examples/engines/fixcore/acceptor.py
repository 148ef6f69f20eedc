"""Runs fixcore with the settings text in ENGINE_SETTINGS, until a signal ends the process."""

import asyncio
import itertools
import logging
import os
import signal
import sys
import time
import types
from collections.abc import Coroutine, Generator
from typing import Any

from fixcore.application import Application
from fixcore.log.base import Log, LogFactory
from fixcore.message import Group, Message
from fixcore.session import Session, SessionID, SessionSettings
from fixcore.transport import SocketAcceptor

NO_PARTY_IDS = 453


class Silence(Log, LogFactory):
    """The engine's default log writes every message to the screen, and it has no null log."""

    def create(self, session_id: SessionID) -> Log:
        return self

    def on_incoming(self, message: str) -> None: ...

    def on_outgoing(self, message: str) -> None: ...

    def on_event(self, text: str) -> None: ...


class Acknowledger(Application):
    """Answers each NewOrderSingle with one ExecutionReport."""

    def __init__(self) -> None:
        self.sessions: dict[SessionID, Session] = {}
        self._seen: set[tuple[SessionID, str]] = set()
        # Counting from the clock keeps the ids unique across a restart.
        self._ids = itertools.count(time.time_ns() // 1000)
        self._sending: set[asyncio.Future[None]] = set()

    def from_app(self, message: Message, session_id: SessionID) -> None:
        if message.msg_type == "j":
            return
        if message.msg_type != "D":
            # The engine only logs UnsupportedMessageType, and leaves the answer to the application.
            reply = compose({35: "j", 45: message[34], 372: message.msg_type, 380: "3"})
        elif self._is_repeat(message, session_id):
            return
        elif message.get(40) == "2" and 44 not in message:
            reply = compose({35: "j", 45: message[34], 372: "D", 380: "5"})
        else:
            reply = self._report(message)
        self._start_now(self.sessions[session_id].send_app(reply))

    def _is_repeat(self, order: Message, session_id: SessionID) -> bool:
        """Only PossResend makes a repeat: an order that the engine delivers twice must show twice."""
        key = (session_id, order.get(11))
        known = key in self._seen
        self._seen.add(key)
        return known and order.get(97) == "Y"

    def _report(self, order: Message) -> Message:
        number = next(self._ids)
        report = compose(
            {35: "8", 37: f"O{number}", 17: f"E{number}", 150: "0", 39: "0", 55: order.get(55, "[N/A]")}
            | {tag: order[tag] for tag in (11, 54, 38) if tag in order}
            | {151: order.get(38, "0"), 14: "0", 6: "0"}
        )
        # The engine keeps the order of insertion, so the group ends the body.
        for party in order.get_groups(NO_PARTY_IDS) or [own_party()]:
            report.add_group(NO_PARTY_IDS, party)
        return report

    def _start_now(self, sending: Coroutine[Any, Any, None]) -> None:
        """Run `sending` up to its first wait, as the eager tasks of Python 3.12 do.

        `from_app` cannot await. An ordinary task would start only after the engine has handled all
        that it has read, so this application would lose the report for an order just before a Logout.
        """
        try:
            waiting_for = sending.send(None)
        except StopIteration:
            return

        @types.coroutine
        def resume() -> Generator[Any, None, None]:
            yield waiting_for
            yield from sending.__await__()

        async def finish() -> None:
            await resume()

        task = asyncio.create_task(finish())
        self._sending.add(task)
        task.add_done_callback(self._sending.discard)


def compose(fields: dict[int, str]) -> Message:
    message = Message()
    for tag, value in fields.items():
        message.set_field(tag, value)
    return message


def own_party() -> Group:
    party = Group()
    for tag, value in ((448, "DESK"), (447, "D"), (452, "1")):
        party.set_field(tag, value)
    return party


async def serve() -> None:
    settings = SessionSettings.from_string(os.environ["ENGINE_SETTINGS"])
    if log_dir := settings.get_default_or("FileLogPath"):
        logging.basicConfig(filename=f"{log_dir}/errors.log")
    else:
        logging.disable()
    application = Acknowledger()
    acceptor = SocketAcceptor(settings, application, log_factory=None if log_dir else Silence())
    application.sessions = acceptor.sessions
    await acceptor.start()
    print("ready", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        asyncio.run(serve())
    except (OSError, ValueError) as error:
        sys.exit(f"fixcore: {error}")
