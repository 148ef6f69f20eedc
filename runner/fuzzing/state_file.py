"""What a campaign leaves for the next: the scenarios that it kept, and the findings that it has reported.

The file has a JSON object on each line, and grows only at its end, so a kill damages at most the last one.
Each line names its venue, and a campaign reads only those of its own.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import shutil
from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from venuecheck import catalog
from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.transport.address import parse_address
from venuecheck.corpus.files import MAX_BYTES as MAX_CASE_BYTES
from venuecheck.corpus.files import scenario_from_json, scenario_to_json
from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_lines
from venuecheck.fuzzing.scenario_pool import CAPACITY
from venuecheck.results.outcome import Finding
from venuecheck.strategies.steps import Scenario

FORMAT = 2
MAX_BYTES = 256 << 20
MAX_LINES = 300_000
_SLACK_BYTES = 1 << 20  # by which the file may grow before it is compacted


def venue_key(settings: Settings) -> str:
    """Identifies a venue in the file. It is a digest, so that the file holds no address or CompID."""
    parts: list[object]
    if settings.scheme == "reference":
        faults = sorted(set((settings.fault or "").split(",")))
        parts = [settings.venue, faults, settings.spec and settings.spec.name]
    elif not capabilities(settings).fix:
        parts = [settings.venue]
    else:
        address = parse_address(settings.venue, test_environment=True)
        # A test engine often takes whichever port of loopback is free.
        place = "loopback" if address.is_loopback else str(address)
        parts = [place, settings.venue_initiates, settings.sessions[0].target_comp_id]
    return hashlib.sha256(json.dumps([settings.version.name, *parts]).encode()).hexdigest()[:12]


class StateFile:
    def __init__(self, path: Path, venue: str = "") -> None:
        self.path = path
        self._venue = venue
        self.scenarios: dict[str, list[str]] = {}  # the lines of each suite, as it was opened
        self.findings: dict[tuple[str, str], str] = {}  # the name of the case, by property and variant
        self.notices: list[str] = []
        self._unwritten: list[str] = []
        self._size = 0
        self._others: set[str] = set()  # the venues that share the file
        self._file = Path(os.path.realpath(path))  # so that rewriting the file keeps a symbolic link to it
        if os.path.lexists(self._file) and not self._file.is_file():
            raise CheckError(f"{path}: the fuzzing state must be an ordinary file. Choose another --state.")
        with self._locked():
            self.scenarios = self._compact()
        if self._others and not (self.scenarios or self.findings):
            self.notices.append(
                f"{path} holds only the state of other venues, so this campaign starts afresh."
            )
        if unknown := sorted(self.scenarios.keys() - {suite.name for suite in catalog.suites()}):
            self.notices.append(
                f"{path}: there is no suite {unknown[0][:40]!r}, so its scenarios are kept but not used."
            )

    def add_scenario(self, suite: str, scenario: Scenario) -> None:
        self._unwritten.append(self._line({"suite": suite, "steps": scenario_to_json(scenario)}))

    def add_finding(self, finding: Finding) -> None:
        if finding.case:
            entry = {"property": finding.property.id, "variant": finding.variant, "case": finding.case.name}
            self._unwritten.append(self._line(entry))
            self.flush()

    def flush(self) -> None:
        lines, self._unwritten = self._unwritten, []
        if not lines:
            return
        with self._locked():
            if not self.path.exists():
                self._compact()
            with self.path.open("a") as file:
                file.write(
                    "".join(f"\n{line}" for line in lines)
                )  # a partial last line must not join the next
                size = file.tell()
            if size > self._size + _SLACK_BYTES:
                self._compact()

    def _line(self, entry: dict[str, Any]) -> str:
        return json.dumps({"venue": self._venue, **entry})

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self._beside("lock")):
                yield
        except OSError as error:
            fix = "Make room, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose"
            raise CheckError(
                f"Cannot write the fuzzing state {self.path}: {error.strerror}. {fix} another --state."
            ) from None

    def _beside(self, suffix: str) -> Path:
        return self._file.with_name(f".{self._file.name}.{suffix}")

    def _compact(self) -> dict[str, list[str]]:
        """Keep the latest scenarios of each suite. A campaign adds again those that are still of use."""
        scenarios: defaultdict[tuple[str, str], OrderedDict[str, None]] = defaultdict(OrderedDict)
        findings: dict[tuple[str, str, str], str] = {}
        for line, entry in self._entries():
            venue = entry["venue"]
            if "suite" in entry:
                latest = scenarios[venue, entry["suite"]]
                latest[line] = None
                latest.move_to_end(line)
                if len(latest) > CAPACITY:
                    latest.popitem(last=False)
            else:
                findings[venue, entry["property"], entry["variant"]] = line
            if venue != self._venue:
                self._others.add(venue)
            elif "suite" not in entry:
                self.findings[entry["property"], entry["variant"]] = entry["case"]
        draft = self._beside("draft")
        try:
            with draft.open("w", encoding="utf-8") as file:
                file.write(json.dumps({"format": FORMAT, "venuecheck": "fuzzing state"}))
                for lines in (findings.values(), *scenarios.values()):
                    file.writelines(f"\n{line}" for line in lines)
                file.flush()
                os.fsync(file.fileno())
                self._size = file.tell()
            draft.replace(self._file)
        finally:
            draft.unlink(missing_ok=True)
        return {suite: list(lines) for (venue, suite), lines in scenarios.items() if venue == self._venue}

    def _entries(self) -> Iterator[tuple[str, dict[str, Any]]]:
        if not self.path.exists():
            return
        texts = read_lines(
            self.path, "fuzzing state", limit=MAX_BYTES, most=MAX_LINES, longest=MAX_CASE_BYTES
        )
        lines = ((number, line) for number, text in enumerate(texts, 1) if (line := text.strip()))
        number, line = next(lines, (0, ""))
        if not line:
            return
        head = _object(line)
        if type(head.get("format")) is not int or head.get("venuecheck") != "fuzzing state":
            raise CheckError(
                f"{self.path}, line {number}: this is no fuzzing state, or its first line is damaged. "
                "Remove it, or choose another --state."
            )
        if head["format"] > FORMAT:
            raise CheckError(
                f"{self.path} has format {head['format']}. Upgrade venuecheck, which reads {FORMAT}, "
                "or choose another --state."
            )
        damaged, migrated = [], False
        for number, line in lines:
            entry = _object(line)
            keys = ("suite",) if "suite" in entry else ("property", "variant", "case")
            whole = "\ufffd" not in line and all(isinstance(entry.get(key), str) for key in keys)
            if whole and "venue" not in entry:
                migrated = True
                yield self._line(entry), entry | {"venue": self._venue}
            elif whole and isinstance(entry["venue"], str):
                yield line, entry
            else:
                damaged.append(number)
        if migrated and head["format"] == 1:
            self._keep_format_1()
        if damaged:
            more = f" and {len(damaged) - 1} more" if damaged[1:] else ""
            self.notices.append(f"{self.path}, line {damaged[0]}{more}: damaged or cut short, and dropped.")

    def _keep_format_1(self) -> None:
        """That format names no venue, so it goes to the first campaign that opens it, which may be wrong."""
        copy = self._file.with_name(f"{self._file.name}.format-1")
        shutil.copyfile(self._file, copy)
        self.notices.append(
            f"{self.path} was of format 1, which names no venue, and now belongs to this one. "
            f"If it was another venue's, give that one --state {copy}."
        )


def scenario_in(line: str) -> Scenario:
    steps = _object(line).get("steps")
    if not isinstance(steps, list):
        raise CheckError("it has no list of steps.")
    return scenario_from_json(steps)


def _object(line: str) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
