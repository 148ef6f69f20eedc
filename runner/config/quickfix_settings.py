"""Reads the settings files of the QuickFIX engines (C++, /J, /Go and /n).

configparser cannot: every session is a section of the same name, and it forgets the line of a value.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.files import read_text
from venuecheck.fix.message import printable

MAX_SETTINGS_BYTES = 1 << 20
MAX_INHERITED_BYTES = 32 << 20
_ENTRY_BYTES = 30

_SECTION = re.compile(r"\[([^\]]*)\]\s*([#;].*)?")


@dataclass(frozen=True, slots=True)
class SessionSettings:
    """One [SESSION], with [DEFAULT] behind it. Keys are matched in any case, as QuickFIX C++ does."""

    path: Path
    line: int
    entries: dict[str, tuple[str, int]]  # value and line, by the key in lower case

    def get(self, *keys: str) -> str | None:
        """The value of the first of these keys that has one. The engines name some settings differently."""
        values = (self.entries.get(key.lower(), ("", 0))[0] for key in keys)
        return next(filter(None, values), None)

    def need(self, key: str) -> str:
        value = self.get(key)
        if value is None:
            raise self.error(key, f"this session has no {key}, in [SESSION] or in [DEFAULT].")
        return value

    def flag(self, *keys: str, default: bool = False) -> bool:
        for key in keys:
            if value := self.get(key):
                if value.upper() not in ("Y", "N"):
                    raise self.error(key, f"{key} must be Y or N, not '{value}'.")
                return value.upper() == "Y"
        return default

    def number(self, key: str) -> int | None:
        value = self.get(key)
        if value is not None and not re.fullmatch(r"[0-9]{1,9}", value):
            raise self.error(key, f"{key} must be a whole number, not '{value}'.")
        return None if value is None else int(value)

    def error(self, key: str, text: str) -> CheckError:
        return _error(self.path, self.entries.get(key.lower(), ("", self.line))[1], text)


def read_sessions(path: Path) -> list[SessionSettings]:
    defaults: dict[str, tuple[str, int]] = {}
    sessions: list[SessionSettings] = []
    entries = None
    text = read_text(path, "QuickFIX settings file", limit=MAX_SETTINGS_BYTES)
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.startswith(("#", ";")):
            continue
        if section := _SECTION.fullmatch(line):
            name = section[1].strip().upper()
            if name not in ("DEFAULT", "SESSION"):
                if hint := suggestion(name, ["DEFAULT", "SESSION"]):
                    raise _error(path, number, f"[{section[1]}] is no section of a settings file.{hint}")
                entries = {}  # applications keep sections of their own in these files
                continue
            entries = defaults if name == "DEFAULT" else {}
            if name == "SESSION":
                sessions.append(SessionSettings(path, number, entries))
            continue
        # The line is not quoted in errors, since it may hold a password.
        key, equals, value = line.partition("=")
        if not equals or not key.strip():
            raise _error(path, number, "expected Key=Value, [DEFAULT], [SESSION] or a comment.")
        if entries is None:
            raise _error(path, number, "a setting comes before the first [DEFAULT] or [SESSION].")
        entries[key.strip().lower()] = value.strip(), number
    if not sessions:
        raise CheckError(printable(f"{path}: the QuickFIX settings file has no [SESSION]."))
    inherited = len(sessions) * sum(
        len(key) + len(value) + _ENTRY_BYTES for key, (value, _) in defaults.items()
    )
    if inherited > MAX_INHERITED_BYTES:
        raise _error(
            path,
            sessions[-1].line,
            f"[DEFAULT], repeated for {len(sessions):,} sessions, passes the limit of "
            f"{MAX_INHERITED_BYTES:,} bytes. Keep only the sessions to test.",
        )
    return [SessionSettings(path, session.line, defaults | session.entries) for session in sessions]


def _error(path: Path, line: int, text: str) -> CheckError:
    return CheckError(printable(f"{path}, line {line}: {text}"))
