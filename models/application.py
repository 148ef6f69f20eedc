"""What stands behind the reference session engine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from venuecheck.fix.message import Field, Message


@dataclass(frozen=True, slots=True)
class Outgoing:
    session: str  # the participant's CompID
    type: str
    body: Sequence[Field]


class UnsupportedType(Exception):
    """The application has no use for this type of message; the session layer says so to the sender."""


class Application:
    """Gets each valid application message once and in order. `now` is seconds since the epoch."""

    def receive(self, session: str, message: Message, now: float) -> list[Outgoing]:
        raise UnsupportedType

    def logged_on(self, session: str, now: float) -> list[Outgoing]:
        return []

    def disconnected(self, session: str, now: float) -> list[Outgoing]:
        return []

    def tick(self, now: float) -> list[Outgoing]:
        """Called about every 20 ms."""
        return []
