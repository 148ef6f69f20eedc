"""Takes the TCP segments out of a pcap or pcapng file.

scapy's public readers cut a packet at 65,535 bytes, less than loopback carries, and take a block of any size
into memory. Its dissectors are a hundred times slower than unpacking the headers here.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

from venuecheck.adapters.recordings.records import Notices, Source
from venuecheck.adapters.recordings.streams import CHUNK_BYTES, ChunkFile
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
MAX_PACKET_BYTES = 262_140
MAX_BLOCK_BYTES = 1 << 24
MAX_INTERFACES = 1 << 16

_Packet = tuple[int, float, bytes, int]  # link type, time, the bytes captured, and the length on the wire

# By the first four bytes: the byte order, and the seconds in a tick.
_PCAP = {
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
}
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6  # types of block
_RESOLUTION = 9  # the option if_tsresol
_PCAPNG = b"\x0a\x0d\x0d\x0a"
# By link type: where the EtherType is, if there is one, and where the header ends.
_LINKS: dict[int, tuple[int | None, int]] = {
    1: (12, 14),  # Ethernet
    113: (14, 16),  # Linux cooked
    276: (0, 20),  # Linux cooked, version 2
    **dict.fromkeys((0, 108), (None, 4)),  # BSD loopback
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),  # raw IP
}
_VLAN = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP = (b"\x08\x00", b"\x86\xdd")
_IPV6_EXTENSIONS = (0, 43, 60)
_IPV4 = struct.Struct("!BxHxxHxBxx8s").unpack_from
_IPV6 = struct.Struct("!4xHBx32s").unpack_from
_TCP = struct.Struct("!4sIIBB").unpack_from


class Segment(NamedTuple):
    number: int  # of the packet in its file
    time: float
    key: bytes  # the addresses and ports, as on the wire
    sequence: int
    acknowledged: int
    flags: int
    payload: bytes  # as much as was captured
    length: int  # of the payload on the wire
    source: Source


def is_capture(head: bytes) -> bool:
    return head.startswith((*_PCAP, _PCAPNG))


def segments(head: bytes, chunks: Iterator[bytes], source: Source, notices: Notices) -> Iterator[Segment]:
    read = _pcapng if head.startswith(_PCAPNG) else _pcap
    file, number = io.BufferedReader(ChunkFile(chunks), CHUNK_BYTES), 0
    try:
        for number, (link, time, data, wire_length) in enumerate(read(file, source), 1):
            if link not in _LINKS:
                text = (
                    f"{source.place(number)}: packets of link type {link} cannot be read, and were left out."
                )
                notices.add("link", text, keep=1)
                continue
            try:
                if segment := _segment(source, number, time, link, data, wire_length):
                    yield segment
            except (struct.error, IndexError):
                notices.add("headers", f"{source.place(number)}: its headers are cut short; left out.")
    except (_Damaged, struct.error):
        notices.add(
            "damaged", f"{source.place(number + 1)}: the file is cut short or damaged; read up to here."
        )


class _Damaged(Exception):
    pass


def _bad_header(source: Source) -> CheckError:
    return CheckError(f"{printable(source.name)} starts like a capture, but its header is damaged.")


def _pcap(file: io.BufferedIOBase, source: Source) -> Iterator[_Packet]:
    if len(head := file.read(24)) < 24:
        raise _bad_header(source)
    order, tick = _PCAP[head[:4]]
    link, unpack = struct.unpack_from(order + "I", head, 20)[0] & 0xFFFF, struct.Struct(order + "4I").unpack
    while head := file.read(16):
        seconds, ticks, length, wire_length = unpack(head)
        if not 0 < length <= MAX_PACKET_BYTES or ticks * tick > 1 or len(data := file.read(length)) < length:
            raise _Damaged
        yield link, seconds + ticks * tick, data, wire_length


def _pcapng(file: io.BufferedIOBase, source: Source) -> Iterator[_Packet]:
    interfaces: list[tuple[int, int, int]] = []  # link type, snap length, and ticks in a second
    time = 0.0
    for order, kind, body in _blocks(file, source):
        if kind == int.from_bytes(_PCAPNG):
            interfaces.clear()  # each section numbers its own
        elif kind == _INTERFACE and len(interfaces) < MAX_INTERFACES:
            link, snap = struct.unpack_from(order + "HxxI", body)
            interfaces.append((link, snap or MAX_PACKET_BYTES, _ticks_per_second(body, order)))
        elif kind in (_PACKET, _OLD_PACKET):
            layout = order + ("5I" if kind == _PACKET else "Hxx4I")
            interface, high, low, length, wire_length = struct.unpack_from(layout, body)
            if interface >= len(interfaces):
                raise _Damaged
            link, _, ticks = interfaces[interface]
            time = (high << 32 | low) / ticks
            yield link, time, body[20 : 20 + min(length, MAX_PACKET_BYTES)], wire_length
        elif kind == _SIMPLE_PACKET:
            if not interfaces:
                raise _Damaged
            (link, snap, _), (wire_length,) = interfaces[0], struct.unpack_from(order + "I", body)
            yield link, time, body[4 : 4 + min(wire_length, snap, MAX_PACKET_BYTES)], wire_length


def _blocks(file: io.BufferedIOBase, source: Source) -> Iterator[tuple[str, int, bytes]]:
    """The byte order, the type and the body of each block of a pcapng file."""
    order, first = "", True
    while head := file.read(12):
        if head.startswith(_PCAPNG):
            order = _BYTE_ORDERS.get(head[8:], "")
        kind, length = struct.unpack_from(order + "II", head) if order and len(head) == 12 else (0, 0)
        rest = head[8:] + file.read(length - 12 + -length % 4) if 12 <= length <= MAX_BLOCK_BYTES else b""
        if len(rest) < max(length - 8, 4) or rest[-4:] != head[4:8]:
            raise _bad_header(source) if first else _Damaged
        first = False
        yield order, kind, rest[:-4]


def _ticks_per_second(interface: bytes, order: str) -> int:
    at = 8
    while at + 5 <= len(interface):
        code, length = struct.unpack_from(order + "HH", interface, at)
        if code == _RESOLUTION and length == 1:
            exponent = interface[at + 4]
            return int((2 if exponent & 128 else 10) ** (exponent & 127))
        at += 4 + length + -length % 4
    return 10**6


def _segment(
    source: Source, number: int, time: float, link: int, data: bytes, wire_length: int
) -> Segment | None:
    type_at, at = _LINKS[link]
    if type_at is not None:
        ether_type = data[type_at : type_at + 2]
        while ether_type in _VLAN:
            ether_type, at = data[at + 2 : at + 4], at + 4
        if ether_type not in _IP:
            return None
    version = data[at] >> 4
    if version == 4:
        first, length, fragment, protocol, addresses = _IPV4(data, at)
        if fragment & 0x1FFF:
            return None
        end = at + length
        at += (first & 15) * 4
    elif version == 6:
        length, protocol, addresses = _IPV6(data, at)
        at += 40
        end = at + length
        while protocol in _IPV6_EXTENSIONS:
            protocol, at = data[at], at + data[at + 1] * 8 + 8
    else:
        return None
    if protocol != 6:
        return None
    if not length:  # left for the network card to fill in
        end = wire_length
    ports, sequence, acknowledged, offset, flags = _TCP(data, at)
    at += (offset >> 4) * 4
    length = end - at if end > at else 0
    values = number, time, addresses + ports, sequence, acknowledged, flags, data[at:end], length, source
    return tuple.__new__(Segment, values)  # this is faster than the constructor
