"""Cuts a stream of bytes into messages.

A message starts with BeginString, BodyLength and MsgType, and has a three-digit CheckSum where BodyLength
says. Anything else is garbled, up to the next `8=FIX`. The messages found do not depend on how the bytes were
split, though a run of garbage may come out in several pieces.
"""

from __future__ import annotations

import re
from itertools import accumulate

from venuecheck.fix.message import SOH, Field, Frame, Garbled, Message, checksum
from venuecheck.fix.tags import Tag

MAX_MESSAGE_BYTES = 1 << 20

# These length fields have the tag just below that of their data field.
_LENGTH_TAGS = (
    *(Tag.SecureDataLen, Tag.RawDataLength, Tag.XmlDataLen),
    *range(Tag.EncodedIssuerLen, Tag.EncodedUnderlyingSecurityDescLen + 1, 2),
    *(Tag.EncodedListStatusTextLen, Tag.EncodedLegIssuerLen, Tag.EncodedLegSecurityDescLen),
    *(Tag.SecurityXMLLen, Tag.DerivativeEncodedIssuerLen, Tag.DerivativeEncodedSecurityDescLen),
    *(Tag.DerivativeSecurityXMLLen, Tag.EncodedMktSegmDescLen, Tag.EncryptedPasswordLen),
    *(Tag.EncryptedNewPasswordLen, Tag.EncodedSecurityListDescLen),
)
# Each data field of the standard, by the tag of the length field that goes just before it.
DATA_FIELDS: dict[int, int] = {Tag.SignatureLength: Tag.Signature, **{tag: tag + 1 for tag in _LENGTH_TAGS}}

_START = b"8=FIX"
_HEAD = re.compile(rb"8=FIX[^\x01=]{0,12}\x019=(\d{1,18})\x01")
_PART_OF_HEAD = re.compile(rb"8=FIX[^\x01=]{0,12}(\x01(9(=\d{0,18})?)?)?\Z")
_TRAILER = re.compile(rb"\x0110=(\d{3})\x01")
_TAG = re.compile(r"-?[0-9]{1,9}")
_TRAILER_BYTES = len("10=000|")
_SHORT_MESSAGE = 1024
_NO_MARKS = bytes(set(range(256)) - set(b"=\x01"))
_PLAIN_TAGS = {str(tag): tag for tag in range(10_000)}

TOO_LONG = "BodyLength is past the limit"
CUT_SHORT = "ends before its BodyLength does"


class Framer:
    """Feed it bytes as they come. It never holds more than `limit` bytes of an unfinished message."""

    def __init__(self, *, limit: int = MAX_MESSAGE_BYTES, data_fields: dict[int, int] = DATA_FIELDS) -> None:
        self._limit = limit
        self._data_fields = data_fields
        self._buffer = bytearray()
        self._sums = bytearray(1)  # of the buffer up to each position, modulo 256; filled in on demand

    @property
    def pending(self) -> bytes:
        """The bytes of a message that has begun and not ended."""
        return bytes(self._buffer)

    @property
    def pending_size(self) -> int:
        return len(self._buffer)

    def pending_end(self, size: int) -> bytes:
        return bytes(self._buffer[-size:])

    def feed(self, data: bytes, *, final: bool = False) -> list[Frame]:
        """The frames that these bytes complete. With `final`, what is unfinished is garbled."""
        buffer = self._buffer
        buffer += data
        frames: list[Frame] = []
        at = 0
        while at < len(buffer) and (frame := self._frame_at(buffer, at, final)):
            frames.append(frame)
            at += len(frame.raw)
        del buffer[:at]
        del self._sums[: min(at, len(self._sums) - 1)]
        return frames

    def _frame_at(self, buffer: bytearray, at: int, final: bool) -> Frame | None:
        head = _HEAD.match(buffer, at)
        if not head:
            if not final and _PART_OF_HEAD.match(buffer, at):
                return None
            return _garbage(buffer, at, final, "does not start with BeginString and BodyLength")
        length = int(head[1])
        if length > self._limit:
            return _garbage(buffer, at, final, f"{TOO_LONG}: {length} bytes announced, {self._limit} allowed")
        body_end = head.end() + length
        end = body_end + _TRAILER_BYTES
        if end > len(buffer):
            return _garbage(buffer, at, final, CUT_SHORT, end) if final else None
        trailer = _TRAILER.match(buffer, body_end - 1)
        if not trailer:
            return _garbage(buffer, at, final, "has no three-digit CheckSum where BodyLength ends", end)
        total = self._checksum(at, body_end)
        if total != int(trailer[1]):
            reason = f"has CheckSum {trailer[1].decode()}, but its bytes sum to {total:03}"
            # A BodyLength that is too long can land on the trailer of a later message.
            return _garbage(buffer, at, final, reason, end)
        return parse(bytes(buffer[at:end]), self._data_fields)

    def _checksum(self, start: int, end: int) -> int:
        if end - start <= _SHORT_MESSAGE:
            return checksum(self._buffer[start:end])
        # Many false starts can announce lengths that overlap, so no byte of a long one is summed twice.
        sums = self._sums
        totals = accumulate(self._buffer[len(sums) - 1 : end], initial=sums.pop())
        sums.extend([total % 256 for total in totals])
        return (sums[end] - sums[start]) % 256


def is_sound(message: Message) -> bool:
    """Whether BodyLength and CheckSum are right, which `parse` does not check."""
    return Framer().feed(message.raw, final=True) == [message]


def _garbage(buffer: bytearray, at: int, final: bool, reason: str, announced_end: int = 0) -> Garbled | None:
    end = buffer.find(_START, at + 1)
    if end < 0:
        end = len(buffer)
        if not final:
            end -= next((size for size in range(4, 0, -1) if buffer.endswith(_START[:size])), 0)
    return Garbled(bytes(buffer[at:end]), reason, max(0, announced_end - end)) if end > at else None


def parse(raw: bytes, data_fields: dict[int, int] = DATA_FIELDS) -> Frame:
    """Split one whole message into fields, without checking BodyLength and CheckSum."""
    text = raw.decode("latin-1")
    try:
        message = Message(_split_plain(text, raw), raw)
        if not message.tags.isdisjoint(data_fields.keys()):
            message = Message(_split_with_data(text, data_fields), raw)
    except (KeyError, ValueError):
        try:
            message = Message(_split_with_data(text, data_fields), raw)
        except ValueError as error:
            return Garbled(raw, str(error))
    if len(message.fields) < 4 or message.fields[2][0] != Tag.MsgType:
        return Garbled(raw, "does not have MsgType as its third field")
    return message


def _split_plain(text: str, raw: bytes) -> list[Field]:
    marks = raw.translate(None, _NO_MARKS)
    if marks == b"=\x01" * (len(marks) // 2) and text[-1:] == SOH:  # no value holds an equals sign
        parts = text[:-1].replace("=", SOH).split(SOH)
        return list(zip(map(_PLAIN_TAGS.__getitem__, parts[::2]), parts[1::2]))  # noqa: B905
    return [(_PLAIN_TAGS[tag], value) for tag, value in [item.split("=", 1) for item in text[:-1].split(SOH)]]


def _split_with_data(text: str, data_fields: dict[int, int]) -> list[Field]:
    fields: list[Field] = []
    at = 0
    while at < len(text):
        equals = text.find("=", at)
        if equals < 0 or not _TAG.fullmatch(text, at, equals):
            raise ValueError(f"has no tag=value at byte {at}")
        tag, end = int(text[at:equals]), text.find(SOH, equals)
        if fields and data_fields.get(fields[-1][0]) == tag and _TAG.fullmatch(fields[-1][1]):
            end = equals + 1 + abs(int(fields[-1][1]))
            if text[end : end + 1] != SOH or end >= len(text) - _TRAILER_BYTES:
                raise ValueError(f"has a data field {tag} that does not end where its length says")
        if end < 0:
            raise ValueError("does not end with SOH")
        fields.append((tag, text[equals + 1 : end]))
        at = end + 1
    return fields
