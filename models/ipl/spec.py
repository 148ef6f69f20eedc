"""A checked specification, and the one function that runs it: `Spec.step`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from venuecheck.fix.dictionary import MessageDef
from venuecheck.fix.versions import Version
from venuecheck.models.ipl.syntax import Node, SpecError
from venuecheck.models.ipl.types import Field, Record, Type, Value, zero

REJECT_KINDS = ("missingfield", "invalidfield", "invalid")
Ruling = Literal["valid", "missingfield", "invalidfield", "invalid", "stuck"]


class Stuck(Exception):
    """The model has no answer: it divides by zero, or a number has grown too large to compute with."""

    def __init__(self, node: Node, what: str) -> None:
        super().__init__(f"{what} at line {node.line}: {node.excerpt}")
        self.node = node


class Reason(str):
    """The text that a `reject` block is given. A venue words it as it likes."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Point:
    """A condition, which should be seen both true and false, or a branch, which should be taken."""

    kind: Literal["condition", "branch"]
    owner: str  # the message or action
    node: Node
    text: str
    impossible: str = ""  # why no well-formed message takes this branch

    def __str__(self) -> str:
        return f"line {self.node.line}, {self.text}"


@dataclass(slots=True)
class Frame:
    """The variables of one evaluation, and a record of its branches, comparisons and messages."""

    vars: dict[str, Value]
    fresh: Callable[[], str] = str
    trail: list[tuple[Point, bool]] = field(default_factory=list)
    compared: list[tuple[int, Value, Value]] = field(default_factory=list)  # by offset in the file
    divisions: int = 0
    operands: int = 0  # of && and ||, evaluated so far
    sent: list[tuple[Event, Record]] = field(default_factory=list)


Code = Callable[[Frame], Value]


@dataclass(frozen=True, eq=False)
class Condition:
    point: Point
    run: Code
    reads: frozenset[str]  # the names of the event's fields that it looks at, at any depth
    state_reads: frozenset[str]
    kind: Literal["invalidfield", "invalid"]


@dataclass(eq=False)
class Event:
    """A message, or an action if it has no `definition`."""

    name: str
    node: Node
    record: Type
    definition: MessageDef | None = None
    defaults: Record = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    handlers: dict[str, Code] = field(default_factory=dict)  # by ruling

    @property
    def is_action(self) -> bool:
        return self.definition is None

    @property
    def type(self) -> str:
        return self.definition.type if self.definition else ""

    def completed(self, fields: Record) -> Record:
        absent = {name: value for name, value in self.defaults.items() if fields[name] in (None, ())}
        return fields | absent if absent else fields

    def broken(self, frame: Frame) -> list[Condition]:
        """The conditions that do not hold. One may rely on those before it, to divide safely."""
        found: list[Condition] = []
        for condition in self.conditions:
            try:
                holds = condition.run(frame)
            except Stuck:
                if not found:
                    raise
                continue
            frame.trail.append((condition.point, holds))
            if not holds:
                found.append(condition)
        return found


@dataclass(frozen=True, eq=False)
class Flow:
    name: str
    node: Node
    events: tuple[Event, ...]

    def __str__(self) -> str:
        return f"line {self.node.line}, flow {self.name}"


@dataclass(slots=True)
class Outcome:
    event: Event
    ruling: Ruling
    state: Record
    frame: Frame
    reason: str = ""  # why it is not valid
    missing: tuple[Field, ...] = ()

    @property
    def fields(self) -> Record:
        received: Record = self.frame.vars["this"]
        return received

    @property
    def sent(self) -> list[tuple[Event, Record]]:
        return self.frame.sent


@dataclass(eq=False)
class Spec:
    name: str  # of the file
    version: Version
    state: Type
    title: str = ""
    initial: Record = field(default_factory=dict)
    events: dict[str, Event] = field(default_factory=dict)  # inbound messages and actions
    outbound: dict[str, Event] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    mentioned: set[tuple[Type, str]] = field(default_factory=set)  # the enum cases that the file names
    notes: list[str] = field(default_factory=list)  # what was read and has no effect
    off_wire: SpecError | None = None  # why its messages cannot be sent as FIX

    @property
    def actions(self) -> list[Event]:
        return [event for event in self.events.values() if event.is_action]

    def inbound(self, type: str) -> Event | None:
        return next((event for event in self.events.values() if event.type == type), None) if type else None

    def sent_as(self, type: str) -> Event | None:
        return next((event for event in self.outbound.values() if event.type == type), None)

    def step(
        self, state: Record, event: Event, fields: Record, fresh: Callable[[], str], *, unreadable: str = ""
    ) -> Outcome:
        """Decide whether a message or action is valid, and run its handler. `state` is left as it was."""
        fields = event.completed(fields)
        missing = tuple(absent_from(fields, event.record))
        this = _padded(fields, event.record) if missing else fields
        frame = Frame({"state": state, "this": this}, fresh)
        ruling: Ruling = "valid"
        reason = ""
        try:
            if unreadable:
                ruling, reason = "invalidfield", unreadable
            elif missing:
                ruling, reason = "missingfield", f"{missing[0].name} is missing"
            elif broken := event.broken(frame):
                ruling, reason = broken[0].kind, f"it breaks {broken[0].point}"
            if ruling in event.handlers:
                frame.vars["reason"] = Reason(reason)
                event.handlers[ruling](frame)
        except Stuck as stuck:
            frame.sent.clear()
            return Outcome(event, "stuck", state, frame, str(stuck))
        return Outcome(event, ruling, frame.vars["state"], frame, reason, missing)


def absent_from(fields: Record, record: Type) -> Iterator[Field]:
    """The required fields, at any depth, that have no value."""
    for name, member in record.fields.items():
        value = fields[name]
        if member.type.kind == "group":
            if member.required and not value:
                yield member
            for entry in value:
                yield from absent_from(entry, member.type.item)
        elif value is None and member.required:
            yield member


def _padded(fields: Record, record: Type) -> Record:
    """Give each missing field a value, so that a `missingfield` block can read any of them."""
    padded = dict(fields)
    for name, member in record.fields.items():
        if member.type.kind == "group":
            padded[name] = tuple(_padded(entry, member.type.item) for entry in fields[name])
        elif fields[name] is None:
            padded[name] = zero(member.type)
    return padded
