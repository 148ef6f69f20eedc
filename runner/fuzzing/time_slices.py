"""Divides one worker's time among tasks, in given proportions, though turns differ in length."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Key = TypeVar("Key")


class TimeSlices(Generic[Key]):
    def __init__(self) -> None:
        self._shares: dict[Key, float] = {}
        self._spent: dict[Key, float] = {}  # seconds, divided by the share

    def __bool__(self) -> bool:
        return bool(self._shares)

    def give(self, key: Key, share: float, *, spent: float = 0) -> None:
        self._shares[key], self._spent[key] = share, spent / share

    def drop(self, key: Key) -> None:
        del self._shares[key]

    @contextmanager
    def turn(self) -> Iterator[Key]:
        """Gives the task that is furthest behind its share, and charges it for the time of the block."""
        key, began = min(self._shares, key=self._spent.__getitem__), time.monotonic()
        share = self._shares[key]
        yield key
        self._spent[key] += (time.monotonic() - began) / share
