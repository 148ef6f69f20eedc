"""Puts the TCP streams of a capture together again, and cuts them into messages.

A segment is passed on once all before it in its own direction has been, and all that it acknowledges in the
other. So an answer never comes out ahead of its cause, however the capture was ordered. Bytes that are waited
for in vain are declared lost; what is left of the messages around them is dropped, not called garbled.
"""

from __future__ import annotations

import heapq
import ipaddress
import re
from collections.abc import Iterable, Iterator

from venuecheck.adapters.recordings.packets import ACK, FIN, RST, SYN, Segment
from venuecheck.adapters.recordings.records import Captured, End, HungUp, Lost, Notices, Record
from venuecheck.fix.framing import DATA_FIELDS, Framer
from venuecheck.fix.message import Message

WAIT_SECONDS = 2.0  # for bytes that the other end has acknowledged, and so will not be sent again
RETRANSMISSION_SECONDS = 120.0  # for bytes that may yet be
MAX_HELD_BYTES = 32 << 20  # over all connections, out of order; and as many of unfinished messages
MAX_IDLE_CONNECTIONS = 20_000  # closed ones, and those that have shown no FIX

_TLS = re.compile(rb"[\x14-\x17]\x03[\x00-\x04]")
_OVERLONG = re.compile(rb"\x0110=\d{3}\x01")
_FIELDS = re.compile(rb"\x01\d{1,9}=[^\x01]*\x01\d{1,9}=")  # other traffic never looks like this
_DATA_FIELD = re.compile(rb"\x01(?:%s)=" % b"|".join(b"%d" % tag for tag in DATA_FIELDS))
_HELD_OVERHEAD, _DIRECTION_OVERHEAD = 300, 2000
_GARBAGE_KEPT = 300  # bytes, in which a credential may have begun
_WRAP, _HALF = 1 << 32, 1 << 31


class _Direction:
    """Positions are sequence numbers that do not wrap."""

    other: _Direction
    hosts: frozenset[bytes]

    def __init__(self, address: str) -> None:
        self.end = End(address)
        self.framer = Framer()
        self.first: int | None = None  # the number of the SYN
        self.position: int | None = None  # of the next byte to pass on
        self.held: list[tuple[int, Segment]] = []
        self.waiting_since = 0.0
        self.in_step = False  # the next byte is known to start a message, or to go on with one
        self.early: list[Record] = []  # garbled bytes, until a message shows that this is FIX
        self.garbage = b""  # the end of the last frame, if that was garbled
        self.has_data_field = False  # in its unfinished message
        self.has_payload = False
        self.is_fix = False
        self.ignored = False
        self.closed = False

    def unwrap(self, number: int) -> int:
        assert self.position is not None
        return self.position + (number - self.position + _HALF) % _WRAP - _HALF


class Reassembler:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._directions: dict[bytes, _Direction] = {}
        self._waiting: dict[_Direction, None] = {}
        self._waiting_by_hosts: dict[frozenset[bytes], dict[_Direction, None]] = {}
        self._held_bytes = 0
        self._unfinished: dict[_Direction, int] = {}  # bytes; the direction that was silent longest is first
        self._unfinished_bytes = 0
        self._most_directions = 2 * MAX_IDLE_CONNECTIONS
        self._out: list[Record] = []

    def read(self, segments: Iterable[Segment]) -> Iterator[Record]:
        out, checked, unchecked = self._out, 0.0, 0
        for segment in segments:
            self._take(segment)
            unchecked += 1
            # A check visits every direction that is waiting, so checks become rarer as those grow in number.
            due = self._waiting and abs(segment.time - checked) > 0.1 and unchecked * 8 >= len(self._waiting)
            if due or self._held_bytes > MAX_HELD_BYTES:
                checked, unchecked = segment.time, 0
                self._give_up(checked)
            if out:
                yield from out
                out.clear()
        self._give_up(float("inf"))
        for way in list(self._unfinished):
            self._drop_unfinished(way)
        yield from out

    def _take(self, segment: Segment) -> None:
        _, time, key, sequence, _, flags, _, length, _ = segment
        way = self._directions.get(key) or self._open(key)
        if flags & SYN:
            if way.position is not None and way.first != sequence and not flags & ACK:
                self._flush(way)
                way = self._open(key)  # the ports are used again
            if way.position is None:
                way.first, way.position, way.in_step = sequence, sequence + 1, True
                way.end.dialled, way.other.end.dialled = not flags & ACK, bool(flags & ACK)
            sequence += 1
        if way.ignored or not (length or flags & (FIN | RST)):
            return
        if way.position is None:
            way.position = sequence
            if way.end.dialled is not None:  # only the other half of the handshake was captured
                self._lose(way, sequence, segment)
        start = way.position if flags & RST and not way.held else way.unwrap(sequence)
        if not way.held and self._is_due(way, start, segment):
            self._pass_on(way, start, segment)
            if way.other.held:
                self._drain(way.other)
            return
        if not way.held:
            way.waiting_since = time
        heapq.heappush(way.held, (start, segment))
        self._held_bytes += len(segment.payload) + _HELD_OVERHEAD
        self._waiting[way] = self._waiting_by_hosts.setdefault(way.hosts, {})[way] = None
        self._drain(way)

    def _is_due(self, way: _Direction, start: int, segment: Segment) -> bool:
        assert way.position is not None
        return start <= way.position and self._acknowledged_ahead(way, segment) is None

    def _acknowledged_ahead(self, way: _Direction, segment: Segment) -> int | None:
        """How far a segment acknowledges the other direction, if that is past what we have of it."""
        other = way.other
        if other.position is None or other.closed or not segment.flags & ACK:
            return None
        ahead = (segment.acknowledged - other.position) % _WRAP
        return other.position + ahead if 0 < ahead < _HALF else None

    def _drain(self, way: _Direction) -> None:
        moved = True
        while moved:
            moved = False
            for side in way, way.other:
                while side.held and self._is_due(side, *side.held[0]):
                    self._release(side)
                    moved = True

    def _release(self, way: _Direction) -> None:
        start, segment = heapq.heappop(way.held)
        self._held_bytes -= len(segment.payload) + _HELD_OVERHEAD
        if way.held:
            way.waiting_since = way.held[0][1].time
        else:
            del self._waiting[way], self._waiting_by_hosts[way.hosts][way]
            if not self._waiting_by_hosts[way.hosts]:
                del self._waiting_by_hosts[way.hosts]
        self._pass_on(way, start, segment)

    def _give_up(self, now: float) -> None:
        room = MAX_HELD_BYTES * 3 // 4 if self._held_bytes > MAX_HELD_BYTES else MAX_HELD_BYTES
        for way in list(self._waiting):
            while way.held:
                final = way.other.held or self._acknowledged_ahead(way, way.held[0][1]) is not None
                patience = WAIT_SECONDS if final else RETRANSMISSION_SECONDS
                if now - way.waiting_since < patience and self._held_bytes <= room:
                    break
                self._skip_hole(way)

    def _flush(self, way: _Direction) -> None:
        for side in way, way.other:
            while side.held:
                self._skip_hole(side)

    def _skip_hole(self, way: _Direction) -> None:
        """Stop waiting for the first thing that holds this direction up."""
        start, segment = way.held[0]
        other, acknowledged = way.other, self._acknowledged_ahead(way, segment)
        assert way.position is not None
        if acknowledged is not None and other.position is not None:
            resumes = min(acknowledged, other.held[0][0]) if other.held else acknowledged
            if resumes > other.position:
                self._lose(other, resumes, segment)
                self._drain(way)
                return
        if start > way.position:
            self._lose(way, start, segment)
        else:
            self._release(way)  # each direction waits for the other, which real TCP never does
        self._drain(way)

    def _lose(self, way: _Direction, resumes: int, segment: Segment) -> None:
        source, number = segment.source, segment.number
        assert way.position is not None
        missing, way.position = resumes - way.position, resumes
        self._drop_unfinished(way)
        if way.is_fix or way.other.is_fix:
            self._out.append(Lost(source, number, way.end))
            if missing > 1:  # a single missing number is that of a FIN
                text = f"{missing:,} bytes from {way.end.address} were not captured"
                self._notices.add("lost", f"{source.place(number)}: {text}.")
        else:
            way.end.lacks_start = True

    def _drop_unfinished(self, way: _Direction) -> None:
        if way.framer.pending_size:
            self._notices.credentials.take_garbage(way.framer.pending)
        self._unfinished_bytes -= self._unfinished.pop(way, 0)
        way.framer, way.in_step, way.has_data_field, way.garbage = Framer(), False, False, b""

    def _count_unfinished(self, way: _Direction, segment: Segment) -> None:
        self._unfinished_bytes -= self._unfinished.pop(way, 0)
        if size := way.framer.pending_size:
            self._unfinished[way] = size + _DIRECTION_OVERHEAD
            self._unfinished_bytes += size + _DIRECTION_OVERHEAD
        for oldest in list(self._unfinished) if self._unfinished_bytes > MAX_HELD_BYTES else ():
            self._drop_unfinished(oldest)
            if oldest.is_fix or oldest.other.is_fix:
                self._out.append(Lost(segment.source, segment.number, oldest.end))
            address = oldest.end.address
            text = f"too many messages were unfinished at once, so one from {address} was left out."
            self._notices.add("unfinished", f"{segment.source.place(segment.number)}: {text}", keep=1)
            if self._unfinished_bytes <= MAX_HELD_BYTES * 3 // 4:
                break

    def _pass_on(self, way: _Direction, start: int, segment: Segment) -> None:
        number, time, _, _, _, flags, payload, length, source = segment
        assert way.position is not None
        if start + length > way.position and not way.closed:
            if fresh := payload[way.position - start :]:
                way.position += len(fresh)
                self._frame(way, fresh, segment, final=False)
            if start + length > way.position:
                self._lose(way, start + length, segment)
        if flags & (FIN | RST) and not way.closed and (flags & RST or start + length == way.position):
            way.closed = True
            if way.is_fix or way.other.is_fix:
                if not flags & RST:
                    self._frame(way, b"", segment, final=True)
                self._out.append(HungUp(source, number, time, way.end, bool(flags & RST)))

    def _frame(self, way: _Direction, data: bytes, segment: Segment, *, final: bool) -> None:
        number, time, source = segment.number, segment.time, segment.source
        if not way.has_payload:
            way.has_payload = True
            if _TLS.match(data) and not way.other.is_fix:
                way.ignored = way.other.ignored = True
                ends = f"{way.end.address} and {way.other.end.address}"
                text = f"the stream between {ends} is encrypted (TLS); audit the engine's log instead."
                self._notices.add("tls", f"{source.place(number)}: {text}")
                return
        frames = way.framer.feed(data, final=final)
        way.has_data_field &= not frames
        if way.framer.pending_size and not way.has_data_field and _OVERLONG.match(way.framer.pending_end(8)):
            way.has_data_field = _DATA_FIELD.search(way.framer.pending) is not None
            if not way.has_data_field:
                # Its BodyLength is too high. If we waited, the next messages would come after their answers.
                frames += way.framer.feed(b"", final=True)
        if way.framer.pending_size or way in self._unfinished:
            self._count_unfinished(way, segment)
        for frame in frames:
            if type(frame) is Message:
                way.garbage = b""
                self._notices.credentials.take(frame)
            else:
                garbage = frame.raw if frame.raw.startswith(b"8=FIX") else way.garbage + frame.raw
                way.garbage = garbage[-_GARBAGE_KEPT:]
                if way.is_fix or way.other.is_fix or _FIELDS.search(garbage):
                    self._notices.credentials.take_garbage(garbage)
            record = Captured(source, number, frame, time, way.end)
            if type(frame) is Message:
                if not way.is_fix:
                    self._out += way.early
                    way.is_fix, way.early = True, []
                way.in_step = True
                self._out.append(record)
            elif way.in_step and way.is_fix:
                self._out.append(record)
            elif way.in_step and len(way.early) < 8 and (way.other.is_fix or frame.raw.startswith(b"8=")):
                (self._out if way.other.is_fix else way.early).append(record)

    def _open(self, key: bytes) -> _Direction:
        if len(self._directions) > self._most_directions:
            self._forget_idle()
        size = (len(key) - 4) // 2
        here, there, ports = key[:size], key[size:-4], key[-4:]
        hosts = frozenset((here, there))
        for waiting in list(self._waiting_by_hosts.get(hosts, ())):
            self._flush(waiting)  # the end of a session's last connection must come out before the new one
        way, back = _Direction(_address(here, ports[:2])), _Direction(_address(there, ports[2:]))
        way.hosts = back.hosts = hosts
        way.other, back.other, way.end.other, back.end.other = back, way, back.end, way.end
        self._directions[there + here + ports[2:] + ports[:2]] = back
        self._directions[key] = way
        return way

    def _forget_idle(self) -> None:
        recent = len(self._directions) - MAX_IDLE_CONNECTIONS // 2 * 2
        self._directions = {
            key: way
            for at, (key, way) in enumerate(self._directions.items())
            if at >= recent or ((way.is_fix or way.other.is_fix) and not (way.closed or way.other.closed))
        }
        self._most_directions = len(self._directions) + MAX_IDLE_CONNECTIONS


def _address(host: bytes, port: bytes) -> str:
    text = str(ipaddress.ip_address(host))
    return f"[{text}]:{int.from_bytes(port)}" if ":" in text else f"{text}:{int.from_bytes(port)}"
