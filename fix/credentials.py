"""Finds the credentials in a message, and in bytes that are none."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator

from venuecheck.fix.framing import DATA_FIELDS
from venuecheck.fix.message import FIRST_USER_TAG, LOGON, Field, Frame, Message
from venuecheck.fix.tags import Tag

PASSWORDS = frozenset({Tag.Password, Tag.NewPassword, Tag.EncryptedPassword, Tag.EncryptedNewPassword})
TAGS = PASSWORDS | {Tag.Signature, Tag.SecureData, Tag.Username, Tag.RawData}
MAX_VALUES = 50_000
MAX_CHARACTERS = 4 << 20

_AUTHENTICATING = (LOGON, "BE")  # BE is a UserRequest
_NEWS_AND_EMAIL = ("B", "C")  # their RawData is an attachment
_TYPE = re.compile(r"(?:^|\x01)35=([^\x01]*)")
_MAYBE = re.compile(rb"(?:%s|\d{4})=" % b"|".join(b"%d" % tag for tag in TAGS))
_FIELD = re.compile(r"(?:^|(?<=\x01))0*(\d{1,9})=")


def is_credential(tag: int, type: str) -> bool:
    """Venues put keys and signatures in tags of their own."""
    if tag >= FIRST_USER_TAG:
        return type in _AUTHENTICATING
    return tag in TAGS and not (tag == Tag.RawData and type in _NEWS_AND_EMAIL)


def credentials_in(frame: Frame) -> Iterator[Field]:
    if isinstance(frame, Message):
        return (field for field in frame.fields if is_credential(field[0], frame.type))
    return credentials_in_garbage(frame.raw)


def credentials_in_garbage(raw: bytes) -> Iterator[Field]:
    text = raw.decode("latin-1") if _MAYBE.search(raw) else ""
    return ((tag, text[start:end]) for tag, start, end in places_in_garbage(text))


def places_in_garbage(text: str, more_tags: Container[int] = ()) -> Iterator[tuple[int, int, int]]:
    """The tag of each credential, and where its value starts and ends.

    A value reaches to the next thing that looks like a field, or further if its length says so.
    """
    types = set(_TYPE.findall(text))
    type = types.pop() if len(types) == 1 else LOGON
    field, data_tag, length = _FIELD.search(text), None, 0
    while field:
        tag, start = int(field[1]), field.end()
        field = _FIELD.search(text, start + (length if tag == data_tag else 0))
        end = field.start() - 1 if field else len(text) - text.endswith("\x01")
        if end > start and (is_credential(tag, type) or tag in more_tags):
            yield tag, start, end
        announces = tag in DATA_FIELDS and end - start < 10 and text[start:end].isdecimal()
        data_tag, length = (DATA_FIELDS[tag], int(text[start:end])) if announces else (None, 0)


class Credentials:
    """The credentials of a whole recording. All are kept, since any message may quote any of them."""

    def __init__(self) -> None:
        self.fields: set[Field] = set()
        self.incomplete = False  # there were more than the limits allow
        self._characters = 0

    def add(self, tag: int, value: str) -> None:
        if (tag, value) in self.fields:
            return
        if len(self.fields) >= MAX_VALUES or self._characters + len(value) > MAX_CHARACTERS:
            self.incomplete = True
        else:
            self.fields.add((tag, value))
            self._characters += len(value)

    def take(self, frame: Frame) -> None:
        if type(frame) is not Message:
            self.take_garbage(frame.raw)
        elif frame.type in _AUTHENTICATING or not frame.tags.isdisjoint(TAGS):
            for field in credentials_in(frame):
                self.add(*field)

    def take_garbage(self, raw: bytes) -> None:
        for field in credentials_in_garbage(raw):
            self.add(*field)
