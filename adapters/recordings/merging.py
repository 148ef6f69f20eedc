"""Makes one conversation of several logs, such as one of inbound and one of outbound messages.

They are merged by time: the logger's where it is precise, else SendingTime. But clocks differ and times tie,
so a message waits for as long as the one that it answers is among the next messages of another file.
"""

from __future__ import annotations

import calendar
import re
from collections import Counter, OrderedDict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import islice

from venuecheck.adapters.recordings.records import MAX_BYTES_AHEAD, Logged, Record, size_of
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp

READ_AHEAD = 2000  # messages read ahead, over all files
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
    gives: tuple[Hashable, ...] = ()  # the keys by which a later message may refer to it
    needs: Hashable = None  # the key of the message that it answers
    certain: bool = False  # whether that message is surely its cause, so that their times show the skew


class _Log:
    def __init__(self, records: Iterator[Record], read_ahead: int) -> None:
        self._records = records
        self._read_ahead = read_ahead
        self._room = 4 * MAX_BYTES_AHEAD * read_ahead // READ_AHEAD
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
        while len(ahead) < self._read_ahead and self._room > 0 and (record := next(self._records, None)):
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
        sent = parse_timestamp(message.get(Tag.SendingTime)) if message else None
        stamp = _STAMP.search(prefix)
        if not stamp or not 1 <= int(stamp[2]) <= 12:
            return sent
        logged = calendar.timegm(tuple(map(int, stamp.groups()[:6]))) + float(b"." + stamp[7])
        self.precise = self.precise or is_precise(prefix)
        if self._zone is None and sent is not None:
            self._zone = round((sent - logged) / _ZONE_SECONDS) * _ZONE_SECONDS
        return logged + (self._zone or 0)

    def _relate(self, entry: _Entry, message: Message) -> None:
        way = _way(message)
        back, kind, number = way[::-1], message.type, message.number(Tag.MsgSeqNum) or 0
        gives: list[Hashable] = [(way, Tag.MsgSeqNum, number)]
        if not message.flag(Tag.PossDupFlag):
            step, self._numbers[way] = number - self._numbers.get(way, number - 1), number
            if step > 1:
                gives.append((way, "gap"))
            if kind == fix.LOGOUT or (step < 1 and kind != fix.LOGON):
                gives.append((way, "end"))
        entry.is_reply = kind in _REPLIES
        tag = Tag.TestReqID if kind in (fix.HEARTBEAT, fix.TEST_REQUEST) else Tag.ClOrdID
        if message.flag(Tag.PossDupFlag):
            entry.needs = back, Tag.BeginSeqNo, number
        elif tag in message and not entry.is_reply:
            gives.append((way, tag, message[tag]))
        elif kind in (fix.REJECT, fix.BUSINESS_REJECT):
            entry.needs = back, Tag.MsgSeqNum, message.number(Tag.RefSeqNum)
        elif tag in message:
            entry.needs, entry.certain = (back, tag, message[tag]), True
        elif kind == fix.RESEND_REQUEST:
            gives.append((way, Tag.BeginSeqNo, message.number(Tag.BeginSeqNo)))
            entry.needs = back, "gap"
        elif kind == fix.LOGOUT:
            entry.needs = back, "end"
        entry.gives = tuple(gives)


def is_precise(prefix: bytes) -> bool:
    """Whether a logger's time has microseconds."""
    stamp = _STAMP.search(prefix)
    return stamp is not None and bool(stamp[7][3:].strip(b"0"))


def merge(files: list[Iterator[Record]]) -> Iterator[Record]:
    logs = [_Log(records, max(READ_AHEAD // len(files), 16)) for records in files]
    given: OrderedDict[Hashable, None] = OrderedDict()
    opening: Counter[Hashable] = Counter()
    while len(logs := [log for log in logs if log.ahead]) > 1:
        log = min(logs, key=_Log.order)
        cause = _holder_of_cause(log, logs, given) or _holder_of_handshake(log, logs, opening)
        if cause and log.precise and cause.precise and cause.order()[0] > log.order()[0] + _TIE:
            cause = None  # precise times are trusted, since a certain cause has already corrected the skew
        if cause and not _holder_of_cause(cause, logs, given):
            log = cause
        entry = log.pop()
        log.agrees |= entry.certain and entry.needs in given and not log.skew
        answers_order = entry.certain and isinstance(entry.needs, tuple) and entry.needs[1] == Tag.ClOrdID
        if entry.needs in given and not answers_order:
            del given[entry.needs]  # only an order has several answers
        for token in entry.gives:
            given[token] = None
        if message := _message(entry):
            way = _way(message)
            opening[way] = message.type == fix.LOGON and not opening.pop(way[::-1], 0)
            if opening[way]:
                given.clear()
        while len(given) > 10 * READ_AHEAD:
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
    """The log that must go first: a Logon follows the last Logout, and other messages follow its answer."""
    message = _message(log.ahead[0])
    if message is None or not (message.type == fix.LOGON or opening[_way(message)]):
        return None
    back = _way(message)[::-1]
    for other in logs:
        coming = ((entry, _message(entry)) for entry in islice(other.ahead, 20 if other is not log else 0))
        theirs = [(entry, each) for entry, each in coming if each and _way(each) == back]
        if not theirs or opening[back]:
            continue
        entry, head = theirs[0]
        if message.type != fix.LOGON:
            if head.type == fix.LOGON:
                return other
        elif head.type != fix.LOGON:
            # A message to the sender of a Logon may be of the connection before, if an answer follows it.
            refusal = head.type in (fix.REJECT, fix.LOGOUT)
            answered = not refusal and any(each.type == fix.LOGON for _, each in theirs)
            if entry.time + other.skew - log.order()[0] < (0.05 if answered else 0.002):
                return other
    return None


def _way(message: Message) -> tuple[str, str]:
    return message.get(Tag.SenderCompID) or "", message.get(Tag.TargetCompID) or ""


def _message(entry: _Entry) -> Message | None:
    record = entry.record
    return record.frame if isinstance(record, Logged) and isinstance(record.frame, Message) else None
