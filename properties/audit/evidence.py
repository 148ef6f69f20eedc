"""The recent past of a session, from which a finding gets its transcript."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from venuecheck.adapters.recordings.records import Source
from venuecheck.fix import message as fix
from venuecheck.fix.framing import parse
from venuecheck.fix.message import Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Closed, Connected, Event, Note, Received, Sent, Trace
from venuecheck.properties.rule import Violation
from venuecheck.properties.session.inbound import Terms

LEAD_UP = 10  # events shown before the one that breaks a rule
FOLLOW_UP = 3
HISTORY = 300  # events from which a scenario is made
_STRETCH = 50
_CLIENT_IDS = (Tag.ClOrdID, Tag.OrigClOrdID)
_ORDER_TAGS = (*_CLIENT_IDS, Tag.OrderID)

Mark = Literal["connected", "closed", "reset", "hole"]
_Plain = tuple[int, bytes | Garbled | Mark, float, int, Source, int]  # an Entry, which is slower to make


class Entry(NamedTuple):
    side: int
    what: bytes | Garbled | Mark
    time: float
    link: int
    source: Source
    number: int


@dataclass
class Excerpt:
    """As a live run's trace: the party at fault is the venue, and its peer the tester."""

    trace: Trace
    at: int
    places: dict[int, tuple[Source, int]]  # the file and the line or packet, by position in the trace


@dataclass
class Incident:
    violation: Violation
    terms: Terms  # with the party at fault as the venue
    shown: Excerpt
    history: Trace  # all that led up to it, as far back as is kept
    count: int = 1

    @property
    def place(self) -> str:
        source, number = self.shown.places[self.shown.at]
        return source.place(number)


class Evidence:
    def __init__(self, memory: int) -> None:
        self.memory = memory
        self.position = -1  # of the latest entry
        self.entries: deque[_Plain] = deque(maxlen=memory)
        self._kept: dict[int, _Plain] = {}

    def keep(self, positions: list[int]) -> None:
        """Hold on to these entries, and no others, when they get old. Call it once in `memory` entries."""
        first, recent = self.position + 1 - len(self.entries), list(self.entries)
        self._kept = {
            at: recent[at - first] if at >= first else self._kept[at]
            for at in positions
            if at >= first or at in self._kept
        }

    def shed(self, room: int) -> None:
        """Forget the oldest entries, until the rest fit in so many bytes or are just enough to show."""
        sizes = [len(what.raw if isinstance(what, Garbled) else what) for _, what, *_ in self.entries]
        excess = sum(sizes) - room
        for size in sizes[: -LEAD_UP - FOLLOW_UP - 1]:
            if excess <= 0:
                break
            self.entries.popleft()
            excess -= size

    def time_of(self, position: int) -> float:
        back = max(position - self.position - 1, -len(self.entries))
        return (self._kept.get(position) or self.entries[back])[2]

    def stretches(self, side: int, terms: Terms) -> Iterator[Trace]:
        """All that is kept, in pieces that are each about as long as a scenario."""
        entries = [Entry(*entry) for entry in self.entries]
        for start in range(0, len(entries), _STRETCH):
            indices = list(range(start, min(start + _STRETCH, len(entries))))
            yield _excerpt(entries, indices, start, side, terms).trace

    def incident(self, violation: Violation, side: int, terms: Terms) -> Incident:
        at = violation.at - (self.position + 1 - len(self.entries))
        if at < 0:
            entries, at = [Entry(*self._kept.get(violation.at, self.entries[0]))], 0
        else:
            entries = [Entry(*entry) for entry in self.entries]
        start = _opening_before(entries, at)
        past = list(range(max(start, at - HISTORY), at + 1))
        shown = {*past[-LEAD_UP - 1 :], *_same_number(entries, at, start)}
        if violation.property.id.startswith(("orders.", "spec.")):
            # Other orders have nothing to do with it, but recoveries may.
            related = _same_order(entries, at) or [at]
            recoveries = [index for index in range(related[0], at) if _is_recovery(entries[index])]
            past = sorted({*related, *recoveries[-4:]})
            shown = set(past[-2 * LEAD_UP :]) if len(past) > 1 else shown
        if violation.timed:  # what came in place of the reply
            shown.update(range(at, min(at + FOLLOW_UP + 1, len(entries))))
        excerpt = _excerpt(entries, sorted(shown), at, side, terms)
        return Incident(violation, terms, excerpt, _excerpt(entries, past, at, side, terms).trace)


def _message(entry: Entry) -> Message | None:
    frame = parse(entry.what) if isinstance(entry.what, bytes) else None
    return frame if isinstance(frame, Message) else None


def _is_recovery(entry: Entry) -> bool:
    return entry.what == "connected" or (isinstance(entry.what, bytes) and b"\x0135=2\x01" in entry.what)


def _opening_before(entries: list[Entry], at: int) -> int:
    """Where the numbers last began again, if that is near."""
    for index in range(at, max(at - HISTORY, 0), -1):
        if entries[index - 1].what == "connected":
            logon = _message(entries[index])
            if logon and logon.type == fix.LOGON and logon.flag(Tag.ResetSeqNumFlag):
                return index - 1
    return 0


def _same_number(entries: list[Entry], at: int, start: int) -> list[int]:
    """The original of a message that was sent again."""
    message = _message(entries[at])
    if message is None or not message.flag(Tag.PossDupFlag):
        return []
    needle, side = f"\x01{Tag.MsgSeqNum}={message.get(Tag.MsgSeqNum)}\x01".encode("latin-1"), entries[at].side
    earlier = (index for index in range(start, at) if entries[index].side == side)
    return [index for index in earlier if isinstance(raw := entries[index].what, bytes) and needle in raw][:1]


def _same_order(entries: list[Entry], at: int) -> list[int]:
    needles: set[bytes] = set()
    found: list[int] = []
    for index in range(at, -1, -1):
        raw = entries[index].what
        if isinstance(raw, bytes) and (index == at or any(needle in raw for needle in needles)):
            found.append(index)
            if (message := _message(entries[index])) is None or len(found) > HISTORY:
                break
            for tag in (*_ORDER_TAGS, Tag.ExecID) if index == at else _ORDER_TAGS:
                if (value := message.get(tag)) and value not in ("NONE", "0"):
                    tags = _CLIENT_IDS if tag in _CLIENT_IDS else (tag,)
                    needles.update(f"\x01{each}={value}\x01".encode("latin-1") for each in tags)
    return found[::-1]


def _excerpt(entries: list[Entry], indices: list[int], at: int, side: int, terms: Terms) -> Excerpt:
    events: list[Event] = []
    places: dict[int, tuple[Source, int]] = {}
    marked = 0
    for before, index in zip([indices[0] - 1, *indices], indices, strict=False):
        entry = entries[index]
        if left_out := index - before - 1:
            events.append(Note(entry.time, f"{left_out:,} more, not shown"))
        marked = len(events) if index == at else marked
        places[len(events)] = entry.source, entry.number
        events.append(_event(entry, entry.side == side, terms))
    return Excerpt(Trace(events), marked, places)


def _event(entry: Entry, by_venue: bool, terms: Terms) -> Event:
    _, what, time, link, _, _ = entry
    if isinstance(what, bytes | Garbled):
        frame: Frame = parse(what) if isinstance(what, bytes) else what
        return (Received if by_venue else Sent)(time, link, frame)
    if what == "connected":
        return Connected(time, link, terms.tester_id, by_venue)
    if what == "hole":
        sender = terms.venue_id if by_venue else terms.tester_id
        return Note(time, f"the recording lacks messages from {sender}")
    return Closed(time, link, by_venue, reset=what == "reset")
