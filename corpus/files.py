"""Cases, and their files: one JSON object each, named by its content."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.files import read_text
from venuecheck.strategies.steps import STEP_TYPES, Scenario, Step

FORMAT = 1
MAX_BYTES = 4 << 20
MAX_STEPS = 5_000
SHIPPED = Path(__file__).with_name("cases")

_KEYS = {"format": int, "suite": str, "property": str, "note": str, "steps": list}


@dataclass(frozen=True)
class Case:
    suite: str
    property: str  # the id of the rule that it broke when it was saved
    scenario: Scenario
    path: Path | None = None


def case_files(folder: Path, suffixes: tuple[str, ...] = (".json",)) -> Iterator[Path]:
    """At any depth, in order of name. Hidden files are passed over."""
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.suffix.lower() in suffixes and not hidden and not path.is_dir():
            yield path


def save_case(case: Case, folder: Path) -> tuple[Path, bool]:
    """Write it whole or not at all. Gives its path, and False if it was there already."""
    steps = [json.dumps(step_to_json(step)) for step in case.scenario]
    digest = hashlib.sha256("\n".join([case.suite, *steps]).encode()).hexdigest()[:8]
    path = folder / f"{case.property}-{digest}.json"
    head = json.dumps({"format": FORMAT, "suite": case.suite, "property": case.property}, indent=2)[:-2]
    listed = ",".join(f"\n    {step}" for step in steps)
    draft = folder / f".{path.name}.{os.getpid()}"
    try:
        if is_new := not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_text(f'{head},\n  "steps": [{listed}\n  ]\n}}\n')
            draft.replace(path)
    except OSError as error:
        raise CheckError(
            f"Cannot save a case in {folder}: {error.strerror}. Choose another --corpus."
        ) from error
    return path, is_new


def load_case(path: Path) -> Case:
    try:
        stored = json.loads(read_text(path, "case", limit=MAX_BYTES))
    except json.JSONDecodeError as error:
        raise CheckError(f"{path}, line {error.lineno}: the case is not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise CheckError(f"{path}: the case is nested too deeply, or has too long a number.") from None
    try:
        return _case_from(stored, path)
    except CheckError as error:
        raise CheckError(f"{path}: {error}") from None


def _case_from(stored: Any, path: Path) -> Case:
    if not isinstance(stored, dict) or type(stored.get("format")) is not int or stored["format"] < 1:
        raise CheckError('this is no case, which is an object with "format": 1. Move it out of the corpus.')
    if stored["format"] > FORMAT:
        raise CheckError(f"the case has format {stored['format']}. Upgrade venuecheck, which reads {FORMAT}.")
    for key, kind in _KEYS.items():
        if not isinstance(stored.get(key, "" if key == "note" else None), kind):
            raise CheckError(f"a case needs '{key}', as {'a list' if kind is list else 'text'}.")
    for key in stored.keys() - _KEYS:
        raise CheckError(f"a case has no key '{key}'.{suggestion(key, _KEYS)}")
    if len(stored["steps"]) > MAX_STEPS:
        raise CheckError(f"the case has more than the limit of {MAX_STEPS:,} steps.")
    return Case(stored["suite"], stored["property"], scenario_from_json(stored["steps"]), path)


def scenario_to_json(scenario: Scenario) -> list[dict[str, Any]]:
    return [step_to_json(step) for step in scenario]


def scenario_from_json(stored: list[Any]) -> Scenario:
    """Raises a CheckError that names the step at fault."""
    if not isinstance(stored, list):
        raise CheckError("the steps must be a list.")
    return tuple(_step_from(step, number) for number, step in enumerate(stored, 1))


def step_to_json(step: Step) -> dict[str, Any]:
    return {"step": step.kind, **_adapter(step.kind).dump_python(step, mode="json", exclude_defaults=True)}


def _step_from(stored: Any, number: int) -> Step:
    kind = stored.get("step") if isinstance(stored, dict) else None
    if not isinstance(kind, str):
        raise CheckError(f'step {number} must be an object such as {{"step": "heartbeat"}}.')
    if kind not in STEP_TYPES:
        raise CheckError(f"step {number}: there is no kind of step '{kind}'.{suggestion(kind, STEP_TYPES)}")
    fields = {key: value for key, value in stored.items() if key != "step"}
    names = [field.name for field in dataclasses.fields(STEP_TYPES[kind])]
    for key in fields.keys() - names:
        raise CheckError(f"step {number}: '{kind}' has no key '{key}'.{suggestion(key, names)}")
    try:
        return _adapter(kind).validate_json(json.dumps(fields), strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise CheckError(f"step {number}, '{'.'.join(map(str, first['loc']))}': {first['msg']}.") from None


@cache
def _adapter(kind: str) -> TypeAdapter[Step]:
    return TypeAdapter(STEP_TYPES[kind])
