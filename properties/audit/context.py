"""What all sessions of an audit share: the settings, and the results so far."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field, replace

from venuecheck.adapters import references
from venuecheck.adapters.recordings.records import Notices, Record, Source
from venuecheck.adapters.settings import Settings
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.versions import Version
from venuecheck.properties.audit.evidence import Incident

MAX_INCIDENTS = 200


@dataclass
class Context:
    settings: Settings
    shortcuts: bool = True  # off, every message takes the long way through the oracle; tests compare the two
    notices: Notices = field(default_factory=Notices)
    exercised: Counter[str] = field(default_factory=Counter)
    incidents: dict[tuple[str, ...], Incident] = field(default_factory=dict)
    messages: int = 0
    sessions: int = 0
    edited: int = 0
    first_edited: str = ""
    dictionaries: dict[Version, Dictionary] = field(default_factory=dict)
    _damage: dict[Source, list[int]] = field(default_factory=dict)

    def dictionary(self, version: Version) -> Dictionary:
        if version not in self.dictionaries:
            settings = replace(self.settings, begin_string=version.name)
            self.dictionaries[version] = references.dictionary(settings)
        return self.dictionaries[version]

    def note_damage(self, record: Record) -> None:
        lines = self._damage.setdefault(record.source, [])
        lines.append(record.number)
        if len(lines) > 20_000:
            del lines[:10_000]

    def is_damaged_between(self, earlier: Record, later: Record) -> bool:
        lines = self._damage.get(later.source, [])
        at = bisect_left(lines, earlier.number if earlier.source is later.source else 0)
        return at < len(lines) and lines[at] <= later.number
