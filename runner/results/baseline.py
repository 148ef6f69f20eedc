"""The faults that a team has accepted for now, so that only new ones fail a run.

An entry is a finding's property and variant, which are the same on any seed, and its case. The case is
played first in each run. Once it no longer shows the fault, the entry accepts no other violation
of the rule.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from venuecheck import catalog
from venuecheck.corpus.files import Case, scenario_from_json, scenario_to_json
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.files import read_text
from venuecheck.properties.rule import Key
from venuecheck.strategies.steps import Scenario

FORMAT = 1
MAX_BYTES = 4 << 20
_KEYS = {"property": str, "variant": str, "summary": str, "intermittent": bool, "suite": str, "steps": list}
_KINDS = {str: "text", bool: "true or false", list: "a list"}
_OPTIONAL = {"variant": "", "summary": "", "intermittent": False}


class Shown(NamedTuple):
    """What the replay of a case broke."""

    keys: set[Key]
    whole: bool  # every step was played and judged


@dataclass(frozen=True)
class Entry:
    key: Key
    suite: str
    scenario: Scenario
    summary: str = ""  # for whoever reviews the file
    intermittent: bool = False

    def is_gone(self, shown: Mapping[Scenario, Shown]) -> bool:
        replay = shown.get(self.scenario)
        return replay is not None and replay.whole and self.key not in replay.keys and not self.intermittent


@dataclass
class Baseline:
    path: Path
    updating: bool = False  # every finding of this run is accepted, and written to the file
    entries: list[Entry] = field(default_factory=list)

    @property
    def cases(self) -> list[Case]:
        return [Case(entry.suite, entry.key[0], entry.scenario) for entry in self.entries]

    def accepts(self, key: Key, shown: Mapping[Scenario, Shown]) -> bool:
        return self.updating or any(one.key == key and not one.is_gone(shown) for one in self.entries)

    def update(self, found: Iterable[Entry], gone: Iterable[Entry]) -> str:
        """Write the file, and say what changed. An entry that the run did not try stays."""
        dropped = set(gone)
        kept = [entry for entry in self.entries if entry not in dropped]
        added = [entry for entry in found if all(entry.key != old.key for old in kept)]
        entries = [_json_of(entry) for entry in sorted([*kept, *added], key=lambda entry: entry.key)]
        text = json.dumps({"format": FORMAT, "venuecheck": "baseline", "findings": entries}, indent=2)
        file = Path(os.path.realpath(self.path))
        draft = file.with_name(f".{file.name}.{os.getpid()}")
        try:
            draft.write_text(f"{text}\n")
            draft.replace(file)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise CheckError(f"Cannot write the baseline {self.path}: {error.strerror}.") from None
        changes = f"{len(added)} added, {len(dropped)} removed, {len(kept)} kept"
        return f"The baseline {self.path} is updated: {changes}."


def open_baseline(path: Path | None, *, update: bool) -> Baseline | None:
    if path is None:
        if update:
            raise CheckError("--update-baseline needs --baseline FILE, which names the file to write.")
        return None
    if not path.exists():
        if not update:
            raise CheckError(f"{path}: there is no such baseline. Add --update-baseline to write it.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CheckError(f"Cannot write the baseline {path}: {error.strerror}.") from None
        return Baseline(path, update)
    text = read_text(path, "baseline", limit=MAX_BYTES)
    try:
        return Baseline(path, update, _entries_in(json.loads(text)) if text.strip() or not update else [])
    except json.JSONDecodeError as error:
        raise CheckError(
            f"{path}, line {error.lineno}: the baseline is not valid JSON: {error.msg}."
        ) from None
    except (RecursionError, ValueError):
        raise CheckError(f"{path}: the baseline is nested too deeply, or has too long a number.") from None
    except CheckError as error:
        raise CheckError(f"{path}: {error}") from None


def _entries_in(stored: Any) -> list[Entry]:
    if not isinstance(stored, dict) or stored.get("venuecheck") != "baseline":
        raise CheckError("this is no baseline. Name one that --update-baseline wrote, or a new file.")
    if type(stored.get("format")) is not int or not isinstance(stored.get("findings"), list):
        raise CheckError("a baseline needs 'format' as a whole number, and 'findings' as a list.")
    if stored["format"] > FORMAT:
        raise CheckError(
            f"the baseline has format {stored['format']}. Upgrade venuecheck, which reads {FORMAT}."
        )
    entries = []
    for number, one in enumerate(stored["findings"], 1):
        try:
            entries.append(_entry_from(one))
        except CheckError as error:
            raise CheckError(f"finding {number}: {error}") from None
    return entries


def _entry_from(stored: Any) -> Entry:
    if not isinstance(stored, dict):
        raise CheckError("it must be an object.")
    for key in sorted(stored.keys() - _KEYS):
        raise CheckError(f"there is no key '{key}'.{suggestion(key, _KEYS)}")
    stored = _OPTIONAL | stored
    for key, kind in _KEYS.items():
        if not isinstance(stored.get(key), kind):
            raise CheckError(f"it needs '{key}', as {_KINDS[kind]}.")
    catalog.require_properties([stored["property"]], "property")
    suites = (suite.name for suite in catalog.suites())
    catalog.require_known([stored["suite"]], suites, "suite", "Is it from a newer venuecheck?")
    fault, scenario = (stored["property"], stored["variant"]), scenario_from_json(stored["steps"])
    return Entry(fault, stored["suite"], scenario, stored["summary"], stored["intermittent"])


def _json_of(entry: Entry) -> dict[str, Any]:
    values = *entry.key, entry.summary, entry.intermittent, entry.suite, scenario_to_json(entry.scenario)
    return dict(zip(_KEYS, values, strict=True))
