"""The step that plays a QuickFIX acceptance script. A script is one step: its lines are not relative."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from venuecheck.strategies.steps import Step

Action = Literal["send", "expect", "connect", "disconnect", "expect-connect", "expect-disconnect"]


class ScriptLine(NamedTuple):
    number: int
    action: Action
    connection: int
    text: str  # the message, with SOH and <TIME>


@dataclass(frozen=True)
class Script(Step):
    kind = "script"

    name: str
    lines: tuple[ScriptLine, ...]

    def simpler(self) -> Iterator[Self]:
        return iter(())


@dataclass(frozen=True)
class ScriptFile(Script):
    """A .def file that the user has named. A case file can hold only a plain `Script`."""
