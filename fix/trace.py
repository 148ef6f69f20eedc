"""A trace: all that happened in one scenario, as the tester saw it.

Times are seconds since the epoch. A `link` numbers one connection within the trace.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from venuecheck.fix.message import Frame, Garbled, Message

MANGLED = "has had its bytes changed"


@dataclass(slots=True)
class Connected:
    time: float
    link: int
    session: str  # the tester's CompID
    by_venue: bool = False


@dataclass(slots=True)
class Sent:
    time: float
    link: int
    frame: Frame


@dataclass(slots=True)
class Received:
    time: float
    link: int
    frame: Frame


@dataclass(slots=True)
class Closed:
    """One end closed. After the tester does, messages already under way may still be received."""

    time: float
    link: int
    by_venue: bool
    reset: bool = False  # a TCP reset, which may discard the last bytes that the venue wrote


@dataclass(slots=True)
class Silence:
    """The tester waited this long for something that was due, and gave up."""

    time: float
    link: int
    seconds: float


@dataclass(slots=True)
class Breakdown:
    """The venue made it impossible to go on."""

    time: float
    link: int
    kind: Literal["unreachable", "stopped-reading", "flood", "oversize"]
    text: str


@dataclass(slots=True)
class StepBegan:
    """What follows belongs to this step of the scenario. The index past the last is the closing exchange."""

    time: float
    index: int
    # The steps that it amounted to, where those before it made it do more than it says.
    amounted_to: list[object] = field(default_factory=list)


@dataclass(slots=True)
class Note:
    """Something that happened off the wire: `text` for the transcript, `data` for an oracle."""

    time: float
    text: str
    data: object = None


@dataclass(frozen=True, slots=True)
class Table:
    """The one kind of `Note.data` that reaches reports. The first row is the header."""

    rows: tuple[tuple[str, ...], ...]


Event = Connected | Sent | Received | Closed | Silence | Breakdown | StepBegan | Note


def is_mangled(event: Event) -> bool:
    """Such bytes may mean anything to the venue, so what follows them is not judged."""
    return type(event) is Sent and type(event.frame) is Garbled and event.frame.reason == MANGLED


@dataclass(slots=True)
class Trace:
    events: list[Event] = field(default_factory=list)

    def sent(self, *types: str) -> Iterator[Message]:
        """The well-framed messages sent to the venue: all, or those of the given MsgTypes."""
        return self._messages(Sent, types)

    def received(self, *types: str) -> Iterator[Message]:
        """The well-framed messages received from the venue: all, or those of the given MsgTypes."""
        return self._messages(Received, types)

    def step_at(self, position: int) -> int:
        """The step during which an event happened; -1 in the opening."""
        marks = (event for event in reversed(self.events[: position + 1]) if isinstance(event, StepBegan))
        return next((mark.index for mark in marks), -1)

    def _messages(self, kind: type[Sent | Received], types: tuple[str, ...]) -> Iterator[Message]:
        frames = (event.frame for event in self.events if isinstance(event, kind))
        return (f for f in frames if isinstance(f, Message) and (not types or f.type in types))
