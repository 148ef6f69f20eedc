"""Keeps a reader that has gone, such as `head` or a closed terminal, from ending a check."""

from __future__ import annotations

import errno
import io
import sys
from typing import Any


class _Output(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO, errno.ECONNRESET):
                raise
            return len(data)


def survive_closed_output() -> None:
    """From now on, what is printed for a reader that has gone is dropped."""
    for name in ("stdout", "stderr"):
        old = getattr(sys, name)
        if isinstance(old, io.TextIOWrapper) and old is getattr(sys, f"__{name}__"):
            old.flush()
            buffer = io.BufferedWriter(_Output(old.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(buffer, old.encoding, old.errors, line_buffering=True))


def notice_closed_output() -> None:
    """From now on, to print to stdout for a reader that has gone raises BrokenPipeError again."""
    if isinstance(getattr(getattr(sys.stdout, "buffer", None), "raw", None), _Output):
        sys.stdout.flush()
        sys.stdout = sys.__stdout__
