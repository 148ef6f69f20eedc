"""Opens a recording: a file or standard input, compressed or not, read as far as it can be."""

from __future__ import annotations

import codecs
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from venuecheck.adapters.recordings.records import Notices
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

CHUNK_BYTES = 1 << 16
STDIN = "-"

_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def name_of(path: str) -> str:
    return "standard input" if path == STDIN else path


def open_chunks(path: str, notices: Notices) -> tuple[bytes, Iterator[bytes]]:
    """The first chunk of the contents, and an iterator over all of them, the first included."""
    head, chunks = _peek(_read(path))
    if head.startswith(_GZIP):
        head, chunks = _peek(_gunzip(chunks, printable(name_of(path)), notices))
    for magic, kind in _OTHER_ARCHIVES.items():
        if head.startswith(magic):
            raise CheckError(f"{printable(name_of(path))} is a {kind} archive. Unpack it, or use gzip.")
    return head, chunks


def as_narrow_text(head: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8. All else passes as it is, since FIX counts and sums bytes."""
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if encoding is None:
        even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
        if max(even, odd) > min(len(head), 400) * 0.4 > min(even, odd) * 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None:
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, errors="replace"))


class ChunkFile(io.RawIOBase):
    """A file over chunks."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._rest or next(self._chunks, b"")
        size = min(len(buffer), len(data))
        buffer[:size], self._rest = data[:size], data[size:]
        return size


def _read(path: str) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else Path(path).open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
    except OSError as error:
        fix = " Name the files in it." if isinstance(error, IsADirectoryError) else ""
        raise CheckError(f"Cannot read {printable(name_of(path))}: {error.strerror}.{fix}") from None


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = next(chunks, b"")

    def whole() -> Iterator[bytes]:
        if head:
            yield head
        yield from chunks

    return head, whole()


def _gunzip(chunks: Iterator[bytes], name: str, notices: Notices) -> Iterator[bytes]:
    """Unlike the gzip module, this gives up nothing that was unpacked before the damage."""
    unpacker, offset = zlib.decompressobj(31), 0
    for data in chunks:
        offset += len(data)
        while data := data.lstrip(b"\0") if unpacker.eof else data:
            if unpacker.eof:
                unpacker = zlib.decompressobj(31)
            before = unpacker.copy()
            try:
                text = unpacker.decompress(data, CHUNK_BYTES)
            except zlib.error:
                text, good = _up_to_damage(before, data)
                place = offset - len(data) + good
                notices.add(
                    "gzip", f"{name}: the gzip data is damaged near byte {place:,}; read up to there."
                )
                yield from filter(None, [text])
                return
            yield from filter(None, [text])
            data = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
    if not unpacker.eof:
        notices.add("gzip", f"{name}: the gzip data is cut short at byte {offset:,}; read up to there.")
        yield from filter(None, [unpacker.flush()])


def _up_to_damage(unpacker: zlib._Decompress, data: bytes) -> tuple[bytes, int]:
    pieces = []
    for at in range(len(data)):
        try:
            pieces.append(unpacker.decompress(data[at : at + 1]))
        except zlib.error:
            break
    return b"".join(pieces), len(pieces)
