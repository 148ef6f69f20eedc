"""What a campaign leaves for the next: the scenarios that it kept, and the findings that it has told of.

The file has a JSON object on each line, and grows only at its end, so a kill can tear at most the last one.
"""

from __future__ import annotations

import errno
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from venuecheck import catalog
from venuecheck.corpus.files import scenario_from_json, scenario_to_json
from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_text
from venuecheck.fuzzing.pool import CAPACITY
from venuecheck.results import Finding
from venuecheck.strategies.steps import Scenario

FORMAT = 1
MAX_BYTES = 256 << 20
_SLACK_BYTES = 1 << 20  # by which it may grow before it is written anew


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.scenarios: dict[str, list[str]] = {}  # the lines of each suite, as it was opened
        self.findings: dict[tuple[str, str], str] = {}  # the name of the case, by property and variant
        self.notices: list[str] = []
        self._unwritten: list[str] = []
        self._size = 0
        self._file = Path(os.path.realpath(path))  # so that to write it anew keeps a link to it
        if os.path.lexists(self._file) and not self._file.is_file():
            raise CheckError(f"{path}: the fuzzing state must be an ordinary file. Choose another --state.")
        with self._locked():
            self.scenarios = self._compact()
        if unknown := sorted(self.scenarios.keys() - {suite.name for suite in catalog.suites()}):
            self.notices.append(
                f"{path}: there is no suite {unknown[0][:40]!r}, so its scenarios are kept but not used."
            )

    def add_scenario(self, suite: str, scenario: Scenario) -> None:
        self._unwritten.append(json.dumps({"suite": suite, "steps": scenario_to_json(scenario)}))

    def add_finding(self, finding: Finding) -> None:
        if finding.case:
            entry = {"property": finding.property.id, "variant": finding.variant, "case": finding.case.name}
            self._unwritten.append(json.dumps(entry))
            self.flush()

    def flush(self) -> None:
        lines, self._unwritten = self._unwritten, []
        if not lines:
            return
        with self._locked():
            if not self.path.exists():
                self._compact()
            with self.path.open("a") as file:
                file.write("".join(f"\n{line}" for line in lines))  # so a torn line spoils no other
                size = file.tell()
            if size > self._size + _SLACK_BYTES:
                self._compact()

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
        """Keep the latest scenarios of each suite. One that still reaches something is added each night."""
        scenarios: defaultdict[str, dict[str, None]] = defaultdict(dict)
        findings: dict[tuple[str, str], str] = {}
        for line, entry in self._entries():
            if "suite" in entry:
                scenarios[entry["suite"]].pop(line, None)
                scenarios[entry["suite"]][line] = None
            else:
                findings[entry["property"], entry["variant"]] = line
                self.findings[entry["property"], entry["variant"]] = entry["case"]
        latest = {suite: list(lines)[-CAPACITY:] for suite, lines in scenarios.items()}
        draft = self._beside("draft")
        try:
            with draft.open("w", encoding="utf-8") as file:
                file.write(json.dumps({"format": FORMAT, "venuecheck": "fuzzing state"}))
                for lines in (findings.values(), *latest.values()):
                    file.writelines(f"\n{line}" for line in lines)
                file.flush()
                os.fsync(file.fileno())
                self._size = file.tell()
            draft.replace(self._file)
        finally:
            draft.unlink(missing_ok=True)
        return latest

    def _entries(self) -> Iterator[tuple[str, dict[str, Any]]]:
        if not self.path.exists():
            return
        text = read_text(self.path, "fuzzing state", limit=MAX_BYTES, salvage=True)
        lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        if not lines:
            return
        head = _object(lines[0][1])
        if type(head.get("format")) is not int or head.get("venuecheck") != "fuzzing state":
            raise CheckError(
                f"{self.path}, line {lines[0][0]}: this is no fuzzing state, or its first line is damaged. "
                "Remove it, or choose another --state."
            )
        if head["format"] > FORMAT:
            raise CheckError(
                f"{self.path} has format {head['format']}. Upgrade venuecheck, which reads {FORMAT}, "
                "or choose another --state."
            )
        damaged = []
        for number, line in lines[1:]:
            entry = _object(line)
            texts = ("suite",) if "suite" in entry else ("property", "variant", "case")
            if "\ufffd" not in line and all(isinstance(entry.get(key), str) for key in texts):
                yield line, entry
            else:
                damaged.append(number)
        if damaged:
            more = f" and {len(damaged) - 1} more" if damaged[1:] else ""
            self.notices.append(f"{self.path}, line {damaged[0]}{more}: damaged or cut short, and dropped.")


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
