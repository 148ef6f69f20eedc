"""Tells the user at once what cannot wait for a report, or will never be in one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from venuecheck.fix.message import printable

_descriptor = 2


def alert(line: str) -> None:
    """It writes past `sys.stderr`, which progress bars and pytest replace. A closed stream is no error."""
    data = f"{printable(line)}\n".encode(errors="replace")
    with suppress(OSError):
        while data:
            data = data[os.write(_descriptor, data) :]


@contextmanager
def alerts_to(descriptor: int) -> Iterator[None]:
    global _descriptor
    before, _descriptor = _descriptor, descriptor
    try:
        yield
    finally:
        _descriptor = before
