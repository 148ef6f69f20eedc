"""Puts a file in place whole or not at all, with any number of writers and no lock.

The bytes go to a hidden draft and to the disk, and only then get their name. Anyone may sweep drafts away at
any time, since a writer that loses its draft writes another. So no one has to tell whose writer has died.
"""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_SUFFIX = ".venuecheck-draft"
_ATTEMPTS = 100  # each process sweeps a folder once, so a writer loses few drafts


def publish(path: Path, data: bytes) -> bool:
    """False if there is a file of that name, which is then left as it is."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _sweep_once(path.parent)
    for _ in range(_ATTEMPTS):
        with suppress(FileNotFoundError):
            return _attempt(path, data)
    return _attempt(path, data)


def sweep(folder: Path) -> None:
    """Remove what writers that were killed have left behind."""
    for draft in folder.glob(f".*{_SUFFIX}"):
        with suppress(OSError):
            draft.unlink()


_sweep_once = cache(sweep)


def _attempt(path: Path, data: bytes) -> bool:
    draft = path.with_name(f".{os.urandom(8).hex()}{_SUFFIX}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(draft, path)  # unlike a rename, it never replaces a file
        except OSError:
            if os.path.lexists(path):
                return False
            draft.rename(path)  # the file system has no hard links
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(path.parent)
    return True


def _sync_folder(folder: Path) -> None:
    """So that the name outlives a loss of power too. Not every system can do it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
