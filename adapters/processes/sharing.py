"""What the workers and runs on one machine share through locked files: sessions, budgets and numbers."""

from __future__ import annotations

import getpass
import hashlib
import json
import os
import socket
import stat
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from venuecheck.adapters.processes.alerts import alert
from venuecheck.adapters.settings import Session
from venuecheck.fix.errors import CheckError

NUMBERS_FORMAT = 1
_QUIET_SECONDS = 2  # of a wait for a session, before it is mentioned
_REMINDER_SECONDS = 30
_MARGIN = 1.15  # the network bunches messages up, so stay somewhat under a limit


def _name(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _shared_path(*parts: object) -> Path:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = f"uid{os.geteuid()}"
    usual = Path(tempfile.gettempdir(), f"venuecheck-{user}")
    if (problem := _claim(usual)) is None:
        return usual / _name(*parts)
    # Anyone can take a name in the temporary folder. A home folder may be shared by several machines.
    with suppress(OSError, RuntimeError):
        other = Path.home() / ".cache" / f"venuecheck-{socket.gethostname()}"
        other.parent.mkdir(mode=0o700, exist_ok=True)
        if _claim(other) is None:
            _alert_once(f"The folder for locks, {usual}, {problem}, so {other} is used.")
            return other / _name(*parts)
    raise CheckError(f"The folder for locks, {usual}, {problem}. Remove it, or set TMPDIR to another place.")


def _claim(folder: Path) -> str | None:
    """Make a folder that only this user can enter, or say why the one that is there cannot be trusted."""
    try:
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        found = folder.lstat()
        if not stat.S_ISDIR(found.st_mode):
            return "is a symbolic link" if stat.S_ISLNK(found.st_mode) else "is no folder"
        if found.st_uid != os.geteuid():
            return "belongs to another user"
        if found.st_mode & 0o022:
            return "can be written by other users"
        if stat.S_IMODE(found.st_mode) & 0o777 != 0o700:
            folder.chmod(0o700)
    except OSError as error:
        return f"cannot be made ({error.strerror})"
    return None


_alert_once = cache(alert)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """For a lock that is held for moments, unless its holder has been suspended."""
    lock = FileLock(path)
    while not lock.is_locked:
        try:
            lock.acquire(timeout=_REMINDER_SECONDS)
        except Timeout:
            alert(f"Waiting for {path}, which another run of venuecheck has locked. Is that run suspended?")
    try:
        yield
    finally:
        lock.release()


@contextmanager
def lease(place: str, pool: Sequence[Session], count: int) -> Iterator[list[Session]]:
    """Hold `count` sessions of the pool that no other worker holds, waiting for a turn if need be.

    The system frees the locks of a process that ends, however it ends.
    """
    remind = time.monotonic() + _QUIET_SECONDS
    while True:
        with ExitStack() as locks:
            held: list[Session] = []
            holders: set[str] = set()
            with _locked(_shared_path(place, "leasing")):
                for session in pool:
                    path = _shared_path(place, session.sender_comp_id, session.target_comp_id)
                    if len(held) < count:
                        try:
                            locks.enter_context(FileLock(path, timeout=0))
                        except Timeout:
                            with suppress(OSError):
                                holders.add(path.with_suffix(".pid").read_text())
                        else:
                            held.append(session)
                            with suppress(OSError):
                                path.with_suffix(".pid").write_text(str(os.getpid()))
                if len(held) < count:
                    locks.close()
            if len(held) == count:
                yield held
                return
        if time.monotonic() > remind:
            remind += _REMINDER_SECONDS
            who = f" (process {', '.join(sorted(holders))})" if holders else ""
            alert(f"Waiting for a session on {place}, which another worker or run of venuecheck holds{who}.")
        time.sleep(0.1)


class Budget:
    """Spaces events evenly, so that no window of any length holds more than its share."""

    def __init__(self, place: str, what: str, per_second: float | None) -> None:
        self.gap = _MARGIN / per_second if per_second else 0.0
        self._place = place, what

    def spend(self) -> None:
        if not self.gap:
            return
        path = _shared_path(*self._place)
        with _locked(path.with_suffix(".lock")):
            with suppress(OSError, ValueError):
                time.sleep(min(self.gap, max(0.0, float(path.read_text()) + self.gap - time.time())))
            path.write_text(repr(time.time()))


class CarriedNumbers:
    """The next number to send on each session, for venues whose numbers we cannot reset."""

    def __init__(self, place: str, folder: Path | None) -> None:
        self._place = place
        self._folder = folder
        self._known: dict[str, int] = {}

    def get(self, session: Session) -> int:
        name = self._file_name(session)
        if name not in self._known and self._folder:
            # A damaged file is as good as a lost one: the numbers are then recovered from the venue.
            with suppress(OSError, ValueError, KeyError, TypeError):
                stored = json.loads((self._folder / name).read_bytes())
                if stored["format"] > NUMBERS_FORMAT:
                    raise CheckError(
                        f"{self._folder / name} is from a newer venuecheck. Upgrade, or delete it."
                    )
                self._known[name] = max(1, int(stored["next_to_send"]))
        return self._known.get(name, 1)

    def put(self, session: Session, number: int) -> None:
        name = self._file_name(session)
        self._known[name] = number
        if self._folder:
            with suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
                text = json.dumps({"format": NUMBERS_FORMAT, "next_to_send": number})
                (self._folder / name).write_text(text)

    def _file_name(self, session: Session) -> str:
        return f"numbers-{_name(self._place, session.sender_comp_id, session.target_comp_id)}.json"
