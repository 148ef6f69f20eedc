"""Where the audit of one session stands: what is behind, what is ahead, and the time."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from venuecheck.adapters.recordings.records import Record
from venuecheck.fix.message import printable
from venuecheck.properties.audit.clock import Clock
from venuecheck.properties.audit.oracles import Oracles


@dataclass
class Cursor:
    oracles: Oracles
    clock: Clock
    queue: deque[tuple[int, Record]] = field(default_factory=deque)  # each with the side that sent it
    previous: list[Record | None] = field(default_factory=lambda: [None, None])  # each side's last judged
    interval: int | None = None  # HeartBtInt
    _said: set[str] = field(default_factory=set)

    def hole(self, side: int, record: Record, resumes: int | None = None) -> None:
        self.oracles.hole(side, resumes, self.clock.now, self.interval, record)

    def say(self, kind: str, record: Record, text: str) -> None:
        """Give a notice, once for each kind."""
        if kind not in self._said:
            self._said.add(kind)
            place, session = record.source.place(record.number), " and ".join(self.oracles.names)
            self.oracles.context.notices.add(kind, printable(f"{place}, {session}: {text}."))
