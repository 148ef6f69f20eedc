"""Properties, and the verdict of an oracle on one trace."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal

Level = Literal["must", "should"]
Key = tuple[str, str]  # a property id and a variant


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
    diverges: bool = False  # the oracle took up the venue's state and went on, so more may follow from this
    follows: Key | None = None  # another violation in the trace, which may be the cause of this one
    beside: Key | None = None  # another on the same evidence; this one is as certain, and is listed under it

    def key(self) -> Key:
        """A run reports one finding for each key."""
        return self.property.id, self.variant

    def __repr__(self) -> str:
        return f"<{self.property.id}: {self.summary}>"


@dataclass(slots=True)
class Verdict:
    exercised: Counter[str] = field(default_factory=Counter)  # how often each premise held, by property id
    violations: list[Violation] = field(default_factory=list)
    # A summary of the oracle's model of the venue at each `StepBegan`, by which `fuzz` knows what is new.
    states: list[Hashable] = field(default_factory=list)
    # Why judging stopped early, where the reason is no violation that `derails`.
    stops: Counter[str] = field(default_factory=Counter)
    judged_until: int | None = None  # the position from which the steps were not judged

    def stop(self, at: int, reason: str = "") -> None:
        """Without a reason, a violation is the reason."""
        self.judged_until = at if self.judged_until is None else min(at, self.judged_until)
        if reason:
            self.stops[reason] += 1

    def add(self, other: Verdict) -> None:
        if other.judged_until is not None:
            self.stop(other.judged_until)
        self.stops.update(other.stops)
        self.exercised.update(other.exercised)
        self.violations = sorted([*self.violations, *other.violations], key=lambda violation: violation.at)
