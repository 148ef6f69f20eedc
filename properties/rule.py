"""Properties, and the verdict of an oracle on one trace."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal

Level = Literal["must", "should"]


@dataclass(frozen=True, slots=True, eq=False)
class Property:
    id: str
    level: Level
    statement: str
    clause: str  # where the rule comes from
    hint: str = ""  # the setting to change if a venue differs here by agreement


@dataclass(frozen=True, slots=True)
class Violation:
    property: Property
    summary: str  # "expected ..., got ..."
    at: int  # the position in the trace of the event that shows it
    variant: str = ""  # tells apart faults under one property that plainly have different causes
    derails: bool = False  # the oracle lost track of the venue, so nothing after this was judged
    timed: bool = False  # rests on a wait or a lost connection, so the machine or network may be the cause

    def key(self) -> tuple[str, str]:
        """A run reports one finding for each key."""
        return self.property.id, self.variant


@dataclass(slots=True)
class Verdict:
    exercised: Counter[str] = field(default_factory=Counter)  # how often each premise held, by property id
    violations: list[Violation] = field(default_factory=list)
    # A sketch of the oracle's model of the venue at each `StepBegan`, by which `fuzz` knows what is new.
    states: list[Hashable] = field(default_factory=list)

    def add(self, other: Verdict) -> None:
        self.exercised.update(other.exercised)
        self.violations = sorted([*self.violations, *other.violations], key=lambda violation: violation.at)
