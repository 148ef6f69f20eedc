"""What all sessions of an audit share: the settings, and the results so far."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

from venuecheck.adapters import references
from venuecheck.adapters.order_entry.translation import Translator
from venuecheck.adapters.recordings.records import Notices, Record, Source
from venuecheck.adapters.settings import Session, Settings
from venuecheck.adapters.spec import wire_spec_of
from venuecheck.fix.dictionaries import OtherVersion
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.versions import Version
from venuecheck.models.ipl.spec import Spec
from venuecheck.properties.audit.evidence import Evidence, Incident
from venuecheck.properties.session.inbound import Terms
from venuecheck.properties.session.suite import terms_of

MAX_INCIDENTS = 200
MAX_ORDER_IDS = 100_000  # over all sessions


@dataclass
class Context:
    settings: Settings
    fast_path: bool = True  # tests turn it off, to check that it changes no finding
    notices: Notices = field(default_factory=Notices)
    exercised: Counter[str] = field(default_factory=Counter)
    stops: Counter[str] = field(default_factory=Counter)  # how often judging lost track, by reason
    incidents: dict[tuple[str, ...], Incident] = field(default_factory=dict)
    messages: int = 0
    sessions: int = 0
    edited: int = 0
    first_edited: str = ""
    interrupted: bool = False
    _described: dict[Version, tuple[Settings, Dictionary]] = field(default_factory=dict)
    translators: list[Translator] = field(default_factory=list)
    evidence: list[tuple[Evidence, tuple[Terms, Terms]]] = field(default_factory=list)  # of each session
    _damage: dict[Source, list[int]] = field(default_factory=dict)

    def terms(self, version: Version, party: str, peer: str) -> Terms:
        if version not in self._described:
            self._described[version] = self._describe(version)
        settings, dictionary = self._described[version]
        terms = terms_of(settings, Session(sender_comp_id=peer, target_comp_id=party), dictionary)
        # The optional cases and the unsupported type describe one venue, and here two parties are judged.
        return replace(terms, version=version, recorded=True, optional_cases=(), unsupported_type="")

    def _describe(self, version: Version) -> tuple[Settings, Dictionary]:
        spec = self.settings.spec if self.spec_for(version) else None
        settings = replace(self.settings, begin_string=version.name, spec=spec)
        try:
            return settings, references.dictionary(settings)
        except OtherVersion:
            text = (
                f"The dictionary is of another version, so sessions of {version.name} got the standard one."
            )
            self.notices.add("dictionary", text)
            settings = replace(settings, dictionary=())
            return settings, references.dictionary(settings)

    @cached_property
    def spec(self) -> Spec | None:
        return wire_spec_of(self.settings) if self.settings.spec else None

    def spec_for(self, version: Version) -> Spec | None:
        if self.spec and self.spec.version.begin_string != version.begin_string:
            text = f"The specification is of {self.spec.version.name}, so sessions of {version.name} were"
            self.notices.add("spec", f"{text} not held against it.")
            return None
        return self.spec

    def names(self) -> set[str]:
        """The CompIDs of all sessions."""
        return {terms.venue_id for _, parties in self.evidence for terms in parties}

    def bound_orders(self) -> None:
        readers = [reader for translator in self.translators for reader in translator.readers]
        excess = sum(reader.held() for reader in readers) - MAX_ORDER_IDS
        for reader in sorted(readers, key=lambda each: each.held(), reverse=True) if excess > 0 else ():
            text = "Too many orders were open to keep them all. The oldest were judged as if they had begun"
            self.notices.add("orders", f"{text} before the recording.")
            excess -= reader.held()
            reader.shed()
            if (excess := excess + reader.held()) <= 0:
                break

    def note_damage(self, record: Record) -> None:
        lines = self._damage.setdefault(record.source, [])
        lines.append(record.number)
        if len(lines) > 20_000:
            del lines[:10_000]

    def is_damaged_between(self, earlier: Record, later: Record) -> bool:
        lines = self._damage.get(later.source, [])
        at = bisect_left(lines, earlier.number if earlier.source is later.source else 0)
        return at < len(lines) and lines[at] <= later.number
