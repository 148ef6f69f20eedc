"""Writes a trace as a capture: whole TCP connections, between two addresses reserved for documentation."""

from __future__ import annotations

import logging
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from venuecheck.adapters.recordings.packets import ACK, FIN, PSH, RST, SYN
from venuecheck.fix.trace import Closed, Connected, Event, Received, Sent

FIX_PORT = 9878

_HOSTS = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])  # the tester, the venue
_ETHERNET = 1
_SEGMENT_BYTES = 1460


class _Connection:
    """Its ends are numbered as `_HOSTS` is, so `by_venue` picks one."""

    def __init__(self, link: int, by_venue: bool) -> None:
        dialler = 50_000 + link % 10_000
        self._ports = (FIX_PORT, dialler) if by_venue else (dialler, FIX_PORT)
        self._next = [1000, 2000]

    def packet(self, end: bool, flags: int, payload: bytes = b"") -> bytes:
        from scapy.utils import checksum

        hosts = _HOSTS[end] + _HOSTS[not end]
        numbers = self._next[end], self._next[not end] if flags & ACK else 0
        self._next[end] = (self._next[end] + len(payload) + bool(flags & (SYN | FIN))) % 2**32
        tcp = struct.pack("!HHIIBBH", self._ports[end], self._ports[not end], *numbers, 0x50, flags, 0xFFFF)
        length = 20 + len(payload)
        tcp += struct.pack("!HH", checksum(hosts + struct.pack("!HH", 6, length) + tcp + payload), 0)
        ip = struct.pack("!BBHHHBB", 0x45, 0, 20 + length, 0, 0x4000, 64, 6)
        ip += struct.pack("!H", checksum(ip + hosts)) + hosts
        return b"\2\0%s\2\0%s\x08\x00%s" % (_HOSTS[not end], _HOSTS[end], ip + tcp + payload)


def write_capture(events: Iterable[Event], path: Path) -> None:
    logging.getLogger("scapy").setLevel(logging.ERROR)
    from scapy.utils import RawPcapWriter

    with RawPcapWriter(str(path), linktype=_ETHERNET) as writer:
        writer.write_header(None)
        latest = 0
        for time, packet in _packets(events):
            latest = max(latest, round(time * 1e6))
            writer.write_packet(packet, sec=latest // 10**6 % 2**32, usec=latest % 10**6)


def _packets(events: Iterable[Event]) -> Iterator[tuple[float, bytes]]:
    connections: dict[int, _Connection] = {}
    for event in events:
        if not isinstance(event, Connected | Sent | Received | Closed):
            continue
        if event.link not in connections:
            dialler = isinstance(event, Connected) and event.by_venue
            connections[event.link] = _Connection(event.link, dialler)
            for end, flags in (dialler, SYN), (not dialler, SYN | ACK), (dialler, ACK):
                yield event.time, connections[event.link].packet(end, flags)
        connection = connections[event.link]
        if isinstance(event, Closed):
            yield event.time, connection.packet(event.by_venue, ACK | (RST if event.reset else FIN))
        elif not isinstance(event, Connected):
            raw, end = event.frame.raw, isinstance(event, Received)
            for at in range(0, len(raw), _SEGMENT_BYTES):
                yield event.time, connection.packet(end, PSH | ACK, raw[at : at + _SEGMENT_BYTES])
