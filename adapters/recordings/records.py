"""What the readers find in a recording, each thing with the place where it stands."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from venuecheck.fix.credentials import Credentials
from venuecheck.fix.message import Frame, printable

MAX_BYTES_AHEAD = 1 << 20  # of messages that are read and not yet judged, in each place that looks ahead


@dataclass(frozen=True, slots=True, order=True)
class Source:
    name: str
    unit: Literal["line", "packet"]

    def place(self, number: int) -> str:
        return f"{printable(self.name)}, {self.unit} {number}"


@dataclass(slots=True, eq=False)
class End:
    """One end of a captured TCP connection."""

    address: str
    other: End = field(init=False, repr=False)
    dialled: bool | None = None  # None if the handshake was not captured
    lacks_start: bool = False  # bytes were lost before its first message
    state: object = None  # for whoever consumes the records


@dataclass(slots=True, eq=False)
class Record:
    source: Source
    number: int  # of the line or packet


@dataclass(slots=True, eq=False)
class Logged(Record):
    frame: Frame
    prefix: bytes  # what the logger wrote before the message
    flaw: str = ""  # what is wrong with BodyLength or CheckSum, if the fields could be read all the same


@dataclass(slots=True, eq=False)
class Captured(Record):
    frame: Frame
    time: float
    end: End  # that sent it


@dataclass(slots=True, eq=False)
class HungUp(Record):
    time: float
    end: End
    reset: bool


@dataclass(slots=True, eq=False)
class Lost(Record):
    """The recording lacks something here. In a log nobody knows whose it was."""

    end: End | None = None


def size_of(record: Record) -> int:
    return len(record.frame.raw) if isinstance(record, Logged | Captured) else 0


def next_few(records: Iterator[Record], count: int, room: int = MAX_BYTES_AHEAD) -> Iterator[Record]:
    """The next `count` records, or fewer if they are long: a parsed message takes many times its size."""
    for record in islice(records, count if room > 0 else 0):
        yield record
        if (room := room - size_of(record)) <= 0:
            return


class Notices:
    """What the user should know of a recording. Of each kind the first few are kept, and the rest counted."""

    def __init__(self) -> None:
        self._texts: dict[str, list[str]] = {}
        self._more: Counter[str] = Counter()
        self.without_fix: list[Source] = []
        self.credentials = Credentials()  # to be hidden in these texts, and in the findings

    def add(self, kind: str, text: str, *, keep: int = 3) -> None:
        texts = self._texts.setdefault(kind, [])
        if len(texts) >= keep:
            self._more[kind] += 1
        elif text not in texts:
            texts.append(text)

    def lines(self) -> list[str]:
        lines: list[str] = []
        for kind, texts in self._texts.items():
            lines += texts
            if self._more[kind]:
                lines[-1] += f" ({self._more[kind]:,} more like this.)"
        return lines
