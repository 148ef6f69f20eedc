"""UTCTimestamp values, to and from seconds since the epoch."""

from __future__ import annotations

import re
import time
from datetime import UTC, datetime
from functools import lru_cache

_MINUTE = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})-([0-9]{2}):([0-9]{2})")
_SECONDS = re.compile(r":([0-5][0-9]|60)(\.[0-9]{1,12})?")
_MILLISECONDS = [f".{count:03}" for count in range(1000)]


def format_timestamp(seconds: float, *, milliseconds: bool = True) -> str:
    whole = _format_second(int(seconds))
    return whole + _MILLISECONDS[int(seconds % 1 * 1000)] if milliseconds else whole


@lru_cache(maxsize=16)
def parse_timestamp(text: str | None) -> float | None:
    """None if the text is no UTCTimestamp."""
    if not text or not _SECONDS.fullmatch(text, 14):
        return None
    minute = _parse_minute(text[:14])
    return None if minute is None else minute + float(text[15:])


@lru_cache(maxsize=16)
def _format_second(second: int) -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(second))


@lru_cache(maxsize=64)
def _parse_minute(text: str) -> float | None:
    match = _MINUTE.fullmatch(text)
    if not match:
        return None
    year, month, day, hour, minute = map(int, match.groups())
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except ValueError:
        return None
