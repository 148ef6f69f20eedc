"""Translates a trace, or a recording, into the order history."""

from __future__ import annotations

from venuecheck.adapters.order_entry.delivery import Delivery
from venuecheck.adapters.order_entry.session_reader import SessionReader
from venuecheck.fix import trace
from venuecheck.fix.executions import MARKET_DATA, MARKET_DATA_REQUEST
from venuecheck.fix.message import RESEND_REQUEST, Message
from venuecheck.fix.tags import Tag
from venuecheck.history import events as e
from venuecheck.history.tracker import History


class Translator:
    """Feed it events in order, then `flush`. `Sent` is what the participant sent to the venue.

    Links with the same `Connected.session` share their orders. A gateway that speaks no FIX records its order
    events as the data of notes, and those pass through as they are.
    """

    def __init__(self, history: History, *, memory: int = 10_000, market_data: bool = False) -> None:
        self._history, self._memory, self._market_data = history, memory, market_data
        self._sessions: dict[str, tuple[SessionReader, Delivery]] = {}
        self._links: dict[int, tuple[SessionReader, Delivery]] = {}

    @property
    def readers(self) -> list[SessionReader]:
        return [reader for reader, _ in self._sessions.values()]

    def feed(self, at: int, event: trace.Event) -> None:
        if isinstance(event, trace.Received | trace.Sent):
            if isinstance(message := event.frame, Message):
                reader, delivery = self._links.get(event.link) or self._open(event.link, f"#{event.link}")
                handle = self._sent if isinstance(event, trace.Sent) else self._received
                handle(reader, delivery, at, event.time, message)
        elif isinstance(event, trace.Note):
            if isinstance(event.data, e.Event):
                self._history.add(event.data)
        elif isinstance(event, trace.Connected):
            self._open(event.link, event.session)[0].note(e.Recovery, at)
        elif isinstance(event, trace.Closed | trace.Silence) and event.link in self._links:
            reader, delivery = self._links[event.link]
            if isinstance(event, trace.Silence):
                delivery.flush()
            reader.note(e.GaveUp if isinstance(event, trace.Silence) else e.Disconnected, at)

    def lost(self, link: int, *, from_venue: bool = False) -> None:
        """The recording has a hole here, so the link's orders believe their next reports."""
        if link in self._links:
            reader, delivery = self._links[link]
            delivery.flush()
            if from_venue:
                delivery.lose_count()
            reader.missed()
            reader.sees_all_requests = False

    def flush(self) -> None:
        for _, delivery in self._sessions.values():
            delivery.flush()

    def _sent(
        self, reader: SessionReader, delivery: Delivery, at: int, time: float, message: Message
    ) -> None:
        if message.type == RESEND_REQUEST:
            delivery.resend_asked = True
            reader.note(e.Recovery, at)
        elif message.type == MARKET_DATA_REQUEST and self._market_data:
            reader.asked_for_feed(at, time, message)
        else:
            reader.sent(at, time, message)

    def _received(
        self, reader: SessionReader, delivery: Delivery, at: int, time: float, message: Message
    ) -> None:
        if message.type in MARKET_DATA and self._market_data and not message.flag(Tag.PossDupFlag):
            reader.received_feed(at, time, message)
        delivery.take(at, time, message)
        if not delivery.holds:  # or an answer may be waiting behind a gap
            reader.tracker.heard = time

    def _open(self, link: int, session: str) -> tuple[SessionReader, Delivery]:
        if session not in self._sessions:
            reader = SessionReader(self._history, session, self._memory)
            self._sessions[session] = reader, Delivery(reader)
        self._links[link] = self._sessions[session]
        return self._links[link]
