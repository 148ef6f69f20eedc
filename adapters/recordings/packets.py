"""Takes the TCP segments out of a pcap or pcapng file.

scapy reads the file. The headers are unpacked here, because its dissectors are a hundred times slower.
"""

from __future__ import annotations

import io
import logging
import struct
from collections.abc import Iterator
from typing import Any

from venuecheck.adapters.recordings.records import Notices, Source
from venuecheck.adapters.recordings.streams import CHUNK_BYTES, ChunkFile
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
MAX_PACKET_BYTES = 262_140
MAX_BLOCK_BYTES = 1 << 24

# The number of the packet, its time, addresses and ports as on the wire, sequence number, acknowledgment,
# flags, the payload as captured, its length on the wire, and the file.
Segment = tuple[int, float, bytes, int, int, int, bytes, int, Source]

_PCAP = (b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1")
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


def is_capture(head: bytes) -> bool:
    return head.startswith((*_PCAP, _PCAPNG))


def segments(head: bytes, chunks: Iterator[bytes], source: Source, notices: Notices) -> Iterator[Segment]:
    read = _pcapng if head.startswith(_PCAPNG) else _pcap
    number = 0
    try:
        for number, (link, time, data, wire_length) in enumerate(read(ChunkFile(chunks), source), 1):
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
    except _Damaged:
        notices.add(
            "damaged", f"{source.place(number + 1)}: the file is cut short or damaged; read up to here."
        )


class _Damaged(Exception):
    pass


def _reader(file: io.BufferedReader[Any], source: Source) -> Any:
    logging.getLogger("scapy").setLevel(logging.ERROR)
    from scapy.error import Scapy_Exception
    from scapy.utils import RawPcapReader

    try:
        return RawPcapReader(file)  # type: ignore[arg-type]
    except (Scapy_Exception, MemoryError):
        raise CheckError(
            f"{printable(source.name)} starts like a capture, but its header is damaged."
        ) from None


def _pcap(raw: ChunkFile, source: Source) -> Iterator[tuple[int, float, bytes, int]]:
    reader = _reader(io.BufferedReader(raw, CHUNK_BYTES), source)
    link, tick, offset = reader.linktype & 0xFFFF, 1e-9 if reader.nano else 1e-6, 24
    try:
        while True:
            data, (seconds, ticks, wire_length, length) = reader._read_packet(MAX_PACKET_BYTES)
            if len(data) != length or not length or ticks * tick > 1:
                raise _Damaged
            offset += 16 + length
            yield link, seconds + ticks * tick, data, wire_length
    except EOFError:
        if offset != raw.bytes_read:
            raise _Damaged from None


def _pcapng(raw: ChunkFile, source: Source) -> Iterator[tuple[int, float, bytes, int]]:
    from scapy.error import Scapy_Exception

    file = io.BufferedReader(raw)  # a small buffer, since each peek copies it
    reader = _reader(file, source)
    time = 0.0
    while ahead := file.peek(8):
        if ahead.startswith(_PCAPNG):
            reader.interfaces.clear()  # each section numbers its own
        elif len(ahead) >= 8 and struct.unpack_from(reader.endian + "I", ahead, 4)[0] > MAX_BLOCK_BYTES:
            raise _Damaged
        try:
            packet = reader._read_block(MAX_PACKET_BYTES)
        except (EOFError, Scapy_Exception, MemoryError):
            raise _Damaged from None
        if packet:
            data, about = packet
            if about.tshigh is not None:
                time = (about.tshigh << 32 | about.tslow) / about.tsresol
            yield about.linktype, time, data, about.wirelen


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
    return number, time, addresses + ports, sequence, acknowledged, flags, data[at:end], length, source
