"""Makes one conversation of several logs, such as one of inbound and one of outbound messages.

They are merged by time: the logger's where it is precise, else SendingTime. But clocks differ and times tie,
so a message waits for as long as the one that it answers is in sight in another file.
"""

from __future__ import annotations

import calendar
import re
from collections import Counter, OrderedDict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import islice

from venuecheck.adapters.recordings.records import MAX_BYTES_AHEAD, Logged, Record, size_of
from venuecheck.fix.message import Message
from venuecheck.fix.timestamps import parse_timestamp

SIGHT = 2000  # messages read ahead, over all files
MAX_SKEW_SECONDS = 120.0

_STAMP = re.compile(rb"(20\d\d)[-/]?(\d\d)[-/]?(\d\d)[-T _](\d\d):(\d\d):(\d\d)[.,](\d{3,9})")
_TIE = 5e-7
_ZONE_SECONDS = 900
_REPLIES = frozenset("023589jr")


@dataclass(slots=True)
class _Entry:
    record: Record
    time: float
    is_reply: bool = False
    gives: tuple[Hashable, ...] = ()
    needs: Hashable = None
    certain: bool = False  # that what it needs is its cause, so their times tell the skew


class _Log:
    def __init__(self, records: Iterator[Record], sight: int) -> None:
        self._records = records
        self._sight = sight
        self._room = 4 * MAX_BYTES_AHEAD * sight // SIGHT
        self._zone: float | None = None
        self._numbers: dict[tuple[str, str], int] = {}
        self.skew = 0.0
        self.agrees = False  # an answer in it came after its cause, with no correction
        self.precise = False  # its logger tells the microsecond
        self.ahead: deque[_Entry] = deque()
        self.offers: dict[Hashable, deque[_Entry]] = {}
        self._fill()

    def order(self) -> tuple[float, bool]:
        return self.ahead[0].time + self.skew, self.ahead[0].is_reply

    def pop(self) -> _Entry:
        entry = self.ahead.popleft()
        self._room += size_of(entry.record)
        for token in entry.gives:
            self.offers[token].popleft()
            if not self.offers[token]:
                del self.offers[token]
        self._fill()
        return entry

    def _fill(self) -> None:
        ahead = self.ahead
        while len(ahead) < self._sight and self._room > 0 and (record := next(self._records, None)):
            self._room -= size_of(record)
            entry = _Entry(record, ahead[-1].time if ahead else 0.0)
            if isinstance(record, Logged) and isinstance(record.frame, Message):
                entry.time = self._time(record.prefix, record.frame) or entry.time
                self._relate(entry, record.frame)
            elif isinstance(record, Logged):
                entry.time = self._time(record.prefix, None) or entry.time
            if len(ahead) >= 2:  # one wrong SendingTime must not hold the file up
                ahead[-1].time = sorted((ahead[-2].time, ahead[-1].time, entry.time))[1]
            ahead.append(entry)
            for token in entry.gives:
                self.offers.setdefault(token, deque()).append(entry)

    def _time(self, prefix: bytes, message: Message | None) -> float | None:
        sent = parse_timestamp(message.get(52)) if message else None
        stamp = _STAMP.search(prefix)
        if not stamp or not 1 <= int(stamp[2]) <= 12:
            return sent
        logged = calendar.timegm(tuple(map(int, stamp.groups()[:6]))) + float(b"." + stamp[7])
        self.precise = self.precise or is_precise(prefix)
        if self._zone is None and sent is not None:
            self._zone = round((sent - logged) / _ZONE_SECONDS) * _ZONE_SECONDS
        return logged + (self._zone or 0)

    def _relate(self, entry: _Entry, message: Message) -> None:
        way = message.get(49) or "", message.get(56) or ""
        back, kind, number = way[::-1], message.type, message.number(34) or 0
        gives: list[Hashable] = [(way, 34, number)]
        if not message.flag(43):
            step, self._numbers[way] = number - self._numbers.get(way, number - 1), number
            if step > 1:
                gives.append((way, "gap"))
            if kind == "5" or (step < 1 and kind != "A"):
                gives.append((way, "end"))
        entry.is_reply = kind in _REPLIES
        tag = 112 if kind in ("0", "1") else 11
        if message.flag(43):
            entry.needs = back, 7, number
        elif tag in message and not entry.is_reply:
            gives.append((way, tag, message[tag]))
        elif kind in ("3", "j"):
            entry.needs = back, 34, message.number(45)
        elif tag in message:
            entry.needs, entry.certain = (back, tag, message[tag]), True
        elif kind == "2":
            gives.append((way, 7, message.number(7)))
            entry.needs = back, "gap"
        elif kind == "5":
            entry.needs = back, "end"
        entry.gives = tuple(gives)


def is_precise(prefix: bytes) -> bool:
    """Whether a logger's time has microseconds."""
    stamp = _STAMP.search(prefix)
    return stamp is not None and bool(stamp[7][3:].strip(b"0"))


def merge(files: list[Iterator[Record]]) -> Iterator[Record]:
    logs = [_Log(records, max(SIGHT // len(files), 16)) for records in files]
    given: OrderedDict[Hashable, None] = OrderedDict()
    opening: Counter[Hashable] = Counter()
    while len(logs := [log for log in logs if log.ahead]) > 1:
        log = min(logs, key=_Log.order)
        cause = _holder_of_cause(log, logs, given) or _holder_of_handshake(log, logs, opening)
        if cause and log.precise and cause.precise and cause.order()[0] > log.order()[0] + _TIE:
            cause = None  # a cause that is certain has moved the clock by now
        if cause and not _holder_of_cause(cause, logs, given):
            log = cause
        entry = log.pop()
        log.agrees |= entry.certain and entry.needs in given and not log.skew
        if entry.needs in given and not (
            entry.certain and isinstance(entry.needs, tuple) and entry.needs[1] == 11
        ):
            del given[entry.needs]  # only an order has several answers
        for token in entry.gives:
            given[token] = None
        if message := _message(entry):
            way = message.get(49), message.get(56)
            opening[way] = message.type == "A" and not opening.pop(way[::-1], 0)
            if opening[way]:
                given.clear()
        while len(given) > 10 * SIGHT:
            given.popitem(last=False)
        yield entry.record
    for log in logs:
        while log.ahead:
            yield log.pop().record


def _holder_of_cause(log: _Log, logs: list[_Log], given: OrderedDict[Hashable, None]) -> _Log | None:
    entry = log.ahead[0]
    if entry.needs is None or entry.needs in given or (log.precise and log.agrees):
        return None
    for other in logs:
        if other is not log and entry.needs in other.offers:
            early = other.offers[entry.needs][0].time + other.skew - entry.time - log.skew
            if early <= (MAX_SKEW_SECONDS if entry.certain else 0.05):
                log.skew += max(early, 0) if entry.certain else 0
                return other
    return None


def _holder_of_handshake(log: _Log, logs: list[_Log], opening: Counter[Hashable]) -> _Log | None:
    """Nothing overtakes the answer to a Logon, and no Logon the Logout of the connection before."""
    message = _message(log.ahead[0])
    if message is None or not (message.type == "A" or opening[message.get(49), message.get(56)]):
        return None
    for other in logs:
        back = message.get(56), message.get(49)
        coming = ((entry, _message(entry)) for entry in islice(other.ahead, 20 if other is not log else 0))
        theirs = [(entry, each) for entry, each in coming if each and (each.get(49), each.get(56)) == back]
        if not theirs or opening[back]:
            continue
        entry, head = theirs[0]
        if message.type != "A":
            if head.type == "A":
                return other
        elif head.type != "A":
            # A message to the sender of a Logon may be of the connection before, if an answer follows it.
            answered = head.type not in ("3", "5") and any(each.type == "A" for _, each in theirs)
            if entry.time + other.skew - log.order()[0] < (0.05 if answered else 0.002):
                return other
    return None


def _message(entry: _Entry) -> Message | None:
    record = entry.record
    return record.frame if isinstance(record, Logged) and isinstance(record.frame, Message) else None
