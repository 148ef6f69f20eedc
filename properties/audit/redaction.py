"""Recognises the values that somebody has blanked out of a log."""

from __future__ import annotations

import re

from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag

_MASK = re.compile(r"\*\*|^[xX#?]{3,}$|(?i:redact|masked|hidden|removed)")
_MAYBE = re.compile(rb"\*\*|=[xX#?]{3}|(?i:redact|masked|hidden|removed)")
_STUB = re.compile(r"[xX#?*_.-]*")


def is_mask(value: str) -> bool:
    return _MASK.search(value) is not None


def masked_tags(message: Message) -> list[int]:
    return [tag for tag, value in message.fields if is_mask(value)] if _MAYBE.search(message.raw) else []


def stubbed_tags(edited: Message) -> list[int]:
    """Values such as `X` or `-` count as masks only in a message that is known to have been edited."""
    return [tag for tag, value in edited.fields if tag != Tag.Symbol and _STUB.fullmatch(value)]
