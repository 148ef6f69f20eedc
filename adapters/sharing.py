"""What the workers and runs on one machine share through locked files: sessions, budgets and numbers."""

from __future__ import annotations

import getpass
import hashlib
import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from venuecheck.adapters.settings import Session
from venuecheck.fix.errors import CheckError

NUMBERS_FORMAT = 1
_MARGIN = 1.15  # the network bunches messages up, so stay somewhat under a limit


def _name(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _shared_path(*parts: object) -> Path:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "nobody"
    folder = Path(tempfile.gettempdir(), f"venuecheck-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder / _name(*parts)


@contextmanager
def lease(place: str, pool: Sequence[Session], count: int) -> Iterator[list[Session]]:
    """Hold `count` sessions of the pool that no other worker holds, waiting for a turn if need be."""
    while True:
        with ExitStack() as locks:
            held: list[Session] = []
            with FileLock(_shared_path(place, "leasing")):
                for session in pool:
                    path = _shared_path(place, session.sender_comp_id, session.target_comp_id)
                    if len(held) < count:
                        with suppress(Timeout):
                            locks.enter_context(FileLock(path, timeout=0))
                            held.append(session)
                if len(held) < count:
                    locks.close()
            if len(held) == count:
                yield held
                return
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
        with FileLock(path.with_suffix(".lock")):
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
