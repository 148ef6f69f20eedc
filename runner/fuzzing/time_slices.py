"""Divides one worker's time among things that each take as long as they take."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Key = TypeVar("Key")


class Shares(Generic[Key]):
    def __init__(self) -> None:
        self._shares: dict[Key, float] = {}
        self._spent: dict[Key, float] = {}  # seconds, over the share

    def __bool__(self) -> bool:
        return bool(self._shares)

    def give(self, key: Key, share: float, *, spent: float = 0) -> None:
        self._shares[key], self._spent[key] = share, spent / share

    def drop(self, key: Key) -> None:
        del self._shares[key]

    @contextmanager
    def turn(self) -> Iterator[Key]:
        """Of the one that is furthest behind."""
        key, began = min(self._shares, key=self._spent.__getitem__), time.monotonic()
        share = self._shares[key]
        yield key
        self._spent[key] += (time.monotonic() - began) / share
