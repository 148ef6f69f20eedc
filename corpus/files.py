"""Cases, and their files: one JSON object each, named by its content."""

from __future__ import annotations

import dataclasses
import errno
import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from venuecheck.corpus.drafts import publish
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.files import read_text
from venuecheck.strategies.steps import STEP_TYPES, Scenario, Step

FORMAT = 1
MAX_BYTES = 4 << 20
MAX_STEPS = 5_000
MAX_STEP_VALUES = 100_000  # each wrong one costs a kilobyte to describe
SHIPPED = Path(__file__).with_name("cases")

_TOO_MANY_VALUES = f"has more than the limit of {MAX_STEP_VALUES:,} values."
_KEYS = {"format": int, "suite": str, "property": str, "note": str, "steps": list}


@dataclass(frozen=True)
class Case:
    suite: str
    property: str  # the id of the rule that it broke when it was saved
    scenario: Scenario
    path: Path | None = None
    note: str = ""  # a user's


def case_files(
    folder: Path, suffixes: tuple[str, ...] = (".json",), *, on_error: Callable[[OSError], None] | None = None
) -> Iterator[Path]:
    """At any depth, in order of name. Hidden files and folders are passed over."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=on_error):
        folders[:] = (name for name in folders if not name.startswith("."))
        found += (Path(parent, name) for name in names if not name.startswith("."))
    return (path for path in sorted(found) if path.suffix.lower() in suffixes)


def save_case(case: Case, folder: Path) -> tuple[Path, bool]:
    """Write it whole or not at all, over no other file. Gives its path, and False if it was there already.

    If the disk is at fault, the `__cause__` of the CheckError is the OSError.
    """
    data = _bytes_of(case)
    if len(case.scenario) > MAX_STEPS or len(data) > MAX_BYTES:
        raise CheckError(
            f"Cannot save a case of {case.property}: it has {len(case.scenario):,} steps and {len(data):,} "
            f"bytes, and the limits are {MAX_STEPS:,} and {MAX_BYTES:,}."
        )
    if any(_values_in(step) > MAX_STEP_VALUES for step in scenario_to_json(case.scenario)):
        raise CheckError(f"Cannot save a case of {case.property}: a step {_TOO_MANY_VALUES}")
    try:
        path = path_for(case, folder)
        return path, not os.path.lexists(path) and publish(path, data)
    except OSError as error:
        fix = "Make room, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose"
        raise CheckError(
            f"Cannot save a case in {folder}: {error.strerror}. {fix} another --corpus."
        ) from error


def path_for(case: Case, folder: Path) -> Path:
    """Where the case is or would be saved. A longer name avoids a file that is damaged, or holds another."""
    steps = [json.dumps(step) for step in scenario_to_json(case.scenario)]
    content = "\n".join([case.suite, *steps, *([json.dumps(case.note)] if case.note else [])])
    digest = hashlib.sha256(content.encode(errors="backslashreplace")).hexdigest()
    # A case from elsewhere may have anything for a property, and must not name a path with it.
    stem = re.sub(r"[^a-z0-9._-]+", "-", case.property.lower()).lstrip(".-")[:100] or "case"
    for length in range(8, len(digest) + 1, 4):
        path = folder / f"{stem}-{digest[:length]}.json"
        if not os.path.lexists(path) or _holds(path, case):
            return path
    raise CheckError(f"{path}: this file is in the way of a case. Move it out of the corpus.")


def _holds(path: Path, case: Case) -> bool:
    """A user may have added a note since."""
    with suppress(CheckError):
        if path.is_file():
            found = load_case(path)
            return case.note in found.note and _bytes_of(
                dataclasses.replace(case, note=found.note)
            ) == _bytes_of(found)
    return False


def _bytes_of(case: Case) -> bytes:
    """The same on every system, so that two branches that save one case add one file."""
    head = {"format": FORMAT, "suite": case.suite, "property": case.property}
    head |= {"note": case.note} if case.note else {}
    listed = ",".join(f"\n    {json.dumps(step)}" for step in scenario_to_json(case.scenario))
    text = f'{json.dumps(head, indent=2, ensure_ascii=False)[:-2]},\n  "steps": [{listed}\n  ]\n}}\n'
    return text.encode(errors="backslashreplace")


def load_case(path: Path) -> Case:
    text = read_text(path, "case", limit=MAX_BYTES)
    try:
        return _case_from(json.loads(text, object_pairs_hook=_without_repeats), path)
    except json.JSONDecodeError as error:
        cause = re.sub("( starting)? at$", "", error.msg)
        raise CheckError(f"{path}, line {error.lineno}: the case is not valid JSON: {cause}.") from None
    except (RecursionError, ValueError):
        raise CheckError(f"{path}: the case is nested too deeply, or has too long a number.") from None
    except CheckError as error:
        raise CheckError(f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last value, and drop a note or a list of steps in silence."""
    if len(stored := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise CheckError(f"the key '{key[:80]}' stands twice in one object. Remove one.")
    return stored


def _case_from(stored: Any, path: Path) -> Case:
    if not isinstance(stored, dict) or "format" not in stored:
        raise CheckError('this is no case, which is an object with "format": 1. Move it out of the corpus.')
    if type(stored["format"]) is not int or stored["format"] < 1:
        raise CheckError(
            f"'format' must be a whole number such as 1, and is {json.dumps(stored['format'])[:30]}."
        )
    if stored["format"] > FORMAT:
        raise CheckError(f"the case has format {stored['format']}. Upgrade venuecheck, which reads {FORMAT}.")
    for key, kind in _KEYS.items():
        if not isinstance(stored.get(key, "" if key == "note" else None), kind):
            raise CheckError(f"a case needs '{key}', as {'a list' if kind is list else 'text'}.")
    for key in stored.keys() - _KEYS:
        raise CheckError(f"a case has no key '{key[:80]}'.{suggestion(key, _KEYS)}")
    if len(stored["steps"]) > MAX_STEPS:
        raise CheckError(f"the case has more than the limit of {MAX_STEPS:,} steps.")
    scenario = scenario_from_json(stored["steps"])
    return Case(stored["suite"], stored["property"], scenario, path, stored.get("note", ""))


def scenario_to_json(scenario: Scenario) -> list[dict[str, Any]]:
    return [step_to_json(step) for step in scenario]


def scenario_from_json(stored: list[Any]) -> Scenario:
    """Raises a CheckError that names the step at fault."""
    if not isinstance(stored, list):
        raise CheckError("the steps must be a list.")
    return tuple(_step_from(step, number) for number, step in enumerate(stored, 1))


def step_to_json(step: Step) -> dict[str, Any]:
    return {"step": step.kind, **_adapter(step.kind).dump_python(step, mode="json", exclude_defaults=True)}


def require_valid(step: Step, number: int) -> None:
    """Hold a step that was written in Python to what a case file may say."""
    names = (field.name for field in dataclasses.fields(STEP_TYPES[step.kind]))
    adapter, values = _adapter(step.kind), {name: getattr(step, name) for name in names}
    try:
        checked = adapter.validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        raise CheckError(f"Step {number}, {step.kind}, '{first['loc'][0]}': {first['msg']}.") from None
    for name, value in values.items():
        if (meant := getattr(checked, name)) != value or type(meant) is not type(value):
            raise CheckError(f"Step {number}, {step.kind}, '{name}': write {meant!r}, not {value!r}.")


def _step_from(stored: Any, number: int) -> Step:
    kind = stored.get("step") if isinstance(stored, dict) else None
    if not isinstance(kind, str):
        raise CheckError(f'step {number} must be an object such as {{"step": "heartbeat"}}.')
    if kind not in STEP_TYPES:
        raise CheckError(
            f"step {number}: there is no kind of step '{kind[:80]}'.{suggestion(kind, STEP_TYPES)}"
        )
    fields = {key: value for key, value in stored.items() if key != "step"}
    names = [field.name for field in dataclasses.fields(STEP_TYPES[kind])]
    for key in fields.keys() - names:
        raise CheckError(f"step {number}: '{kind}' has no key '{key[:80]}'.{suggestion(key, names)}")
    text = json.dumps(fields)
    if len(text) > MAX_STEP_VALUES and _values_in(stored) > MAX_STEP_VALUES:
        raise CheckError(f"step {number} {_TOO_MANY_VALUES}")
    try:
        return _adapter(kind).validate_json(text, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise CheckError(f"step {number}, '{'.'.join(map(str, first['loc']))}': {first['msg']}.") from None


def _values_in(stored: Any) -> int:
    """At any depth. The count stops once it is past the limit."""
    count, pending = 0, [stored]
    while pending and count <= MAX_STEP_VALUES:
        value = pending.pop()
        if isinstance(value, list | dict):
            count += len(value)
            pending += value.values() if isinstance(value, dict) else value
    return count


@cache
def _adapter(kind: str) -> TypeAdapter[Step]:
    return TypeAdapter(STEP_TYPES[kind])
