"""Messages, and their encoding.

Values are text in Latin-1, which maps bytes to characters one to one, so data fields survive unchanged.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, KeysView
from dataclasses import dataclass

from venuecheck.fix.tags import Tag

SOH = "\x01"
TOP_NUMBER = 2**31 - 1  # the standard sets no bound on MsgSeqNum, and many engines count in 32 bits
FIRST_USER_TAG = 5000  # the tags from here on are left to the parties
FRAMING_TAGS = (Tag.BeginString, Tag.BodyLength, Tag.CheckSum)
Field = tuple[int, str]

HEARTBEAT, TEST_REQUEST, RESEND_REQUEST, REJECT, SEQUENCE_RESET, LOGOUT, LOGON = "012345A"
SESSION_TYPES = frozenset("012345A")
NEW_ORDER, EXECUTION_REPORT, BUSINESS_REJECT = "D8j"


class Message:
    """A well-framed message: its bytes, and its fields in wire order from BeginString to CheckSum."""

    __slots__ = ("_first", "fields", "get", "raw", "type")

    def __init__(self, fields: list[Field], raw: bytes) -> None:
        self.fields = fields
        self.raw = raw
        self._first = dict(reversed(fields))
        # `get` gives the first value of a tag. It is the dict's own method, which is faster than ours.
        self.get: Callable[[int], str | None] = self._first.get
        self.type = self._first.get(Tag.MsgType, "")

    @property
    def tags(self) -> KeysView[int]:
        return self._first.keys()

    def number(self, tag: int) -> int | None:
        """The first value of a tag as a whole number; None if it is absent or not one."""
        value = self._first.get(tag)
        return int(value) if value and value.isdecimal() and len(value) < 20 else None

    def flag(self, tag: int) -> bool:
        return self._first.get(tag) == "Y"

    def group(self, count_tag: int, members: Iterable[int]) -> list[list[Field]]:
        """The entries of a repeating group. `members` holds the tags of nested groups too."""
        tags = [tag for tag, _ in self.fields]
        if count_tag not in tags:
            return []
        known = set(members)
        entries: list[list[Field]] = []
        for field in self.fields[tags.index(count_tag) + 1 :]:
            if field[0] not in known:
                break
            if not entries or field[0] == entries[0][0][0]:
                entries.append([])
            entries[-1].append(field)
        return entries

    def __contains__(self, tag: int) -> bool:
        return tag in self._first

    def __getitem__(self, tag: int) -> str:
        return self._first[tag]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self.raw == other.raw

    def __hash__(self) -> int:
        return hash(self.raw)

    def __repr__(self) -> str:
        return f"Message({printable(self.raw.decode('latin-1'))!r})"


@dataclass(frozen=True, slots=True)
class Garbled:
    """Bytes that are no message. `overshoot` is how far a BodyLength reaches into the bytes behind them."""

    raw: bytes
    reason: str
    overshoot: int = 0


Frame = Message | Garbled


def join(fields: Iterable[Field]) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in fields])


def checksum(data: bytes | bytearray) -> int:
    # The low half of an Adler-32 is one more than the sum of the bytes, as long as that is below 65,521.
    return ((zlib.adler32(data) & 0xFFFF) - 1 if len(data) <= 256 else sum(data)) % 256


def seal(head: bytes, *, checksum_error: int = 0) -> bytes:
    """Append the CheckSum to all that goes before it."""
    return b"%s10=%03d\x01" % (head, (checksum(head) + checksum_error) % 256)


def encode(begin_string: str, fields: Iterable[Field], *, length_error: int = 0) -> bytes:
    """Frame fields as given, from MsgType on, so that wrong ones can be sent on purpose."""
    body = join(fields)
    return seal(f"8={begin_string}\x019={len(body) + length_error}\x01{body}".encode("latin-1"))


def build(begin_string: str, fields: Iterable[Field]) -> Message:
    """The message that `encode` frames."""
    inner = list(fields)
    body = join(inner)
    length = str(len(body))
    raw = seal(f"8={begin_string}\x019={length}\x01{body}".encode("latin-1"))
    head = (Tag.BeginString, begin_string), (Tag.BodyLength, length)
    return Message([*head, *inner, (Tag.CheckSum, raw[-4:-1].decode())], raw)


def fields_of(text: str) -> list[Field]:
    """Read fields written as `35=0|34=1|`."""
    pairs = (item.partition("=") for item in text.split("|") if item)
    return [(int(tag), value) for tag, _, value in pairs]


def printable(text: str) -> str:
    """Text that is safe to show: SOH as a bar, and every other control character as an escape."""
    text = text.replace(SOH, "|")
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
