"""What the runner needs of a suite. Searching, shrinking, confirming and reporting are the runner's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from random import Random
from typing import Any, ClassVar, NamedTuple

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.fix.trace import Trace
from venuecheck.properties.rule import Key, Property, Verdict, Violation
from venuecheck.strategies.machine import Source
from venuecheck.strategies.steps import Scenario, Step

ANY_STEP = "any step"  # the way of testing a rule for which no step is made


class Size(NamedTuple):
    """A number in a scenario that shrinks to a threshold."""

    amount: int  # above the least
    at: Callable[[int], Scenario]  # the scenario with another amount
    words: Callable[[Trace], str]  # for the report, if one less does not fail; or empty


def with_changes(scenario: Scenario, index: int, **changes: Any) -> Scenario:
    return *scenario[:index], replace(scenario[index], **changes), *scenario[index + 1 :]


def _count(scenario: Scenario, index: int, field: str, noun: str) -> Size:
    count = getattr(scenario[index], field)
    words = f"fails from {count:,} {noun} (step {index + 1})"
    return Size(count - 1, lambda more: with_changes(scenario, index, **{field: more + 1}), lambda _: words)


class Suite(ABC):
    """One kind of scenario with its oracle. It is also the unit of work that a worker takes."""

    name: ClassVar[str]  # stored in case files
    group: ClassVar[str]  # the word for it after --suite; several suites may share one
    properties: ClassVar[tuple[Property, ...]]  # all that it can report, its own and borrowed ones
    examples: ClassVar[int]  # scenarios in a default run
    # Lower layers run first, since a fault in one explains failures in those above it. The session's is 10.
    layer: ClassVar[int] = 100
    own_command: ClassVar[bool] = False  # only a command of its own runs it, so --suite does not offer it
    sessions: ClassVar[int] = 1  # FIX sessions to lease, if the config has that many; 0 for no wire
    waits: ClassVar[bool] = False  # each scenario takes seconds, so --examples does not raise their number
    exclusive: ClassVar[bool] = False  # no other suite may use the venue meanwhile
    fuzz_share: ClassVar[float] = 1  # of the time of a campaign, beside other suites
    judges_form: ClassVar[bool] = False  # its own oracle holds the venue's messages to the dictionary
    shrinks_draws: ClassVar[bool] = True  # in process, Hypothesis shrinks a failure before the runner does
    least_steps: ClassVar[int] = 0  # with which the closing exchange does all that it does in any scenario
    longest: ClassVar[int] = 40  # steps in a scenario that `fuzz` makes

    def __init__(self, venue: Venue) -> None:
        self.venue = venue
        self.settings = venue.settings
        self.skipped: dict[str, str] = {}  # why this venue cannot exercise a property, by its id
        self.obstructed: dict[str, str] = {}  # likewise, where the config says that it can
        self.pervasive: set[Key] = set()  # the known faults that any opening or closing exchange shows
        self.notices: list[str] = []  # what else the user should know
        self.details: dict[str, object] = {}  # more keys for the JSON report

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        """Why the suite does not apply to this venue, with the setting that would change that."""
        return None

    @classmethod
    def own_properties(cls) -> list[Property]:
        """Without those that it borrows from other suites."""
        return [rule for rule in cls.properties if rule.id.startswith(f"{cls.group}.")]

    def prepare(self) -> None:  # noqa: B027
        """Learn what the venue supports, before any scenario. Raise CheckError if it cannot be checked."""

    def stress(self) -> Callable[[Random], Step] | None:
        """What makes the steps that only `fuzz` plays, if the suite has such."""
        return None

    def default_examples(self) -> int:
        return self.venue.affordable(self.examples)

    def applies(self, step: Step) -> bool:
        """Whether a step means anything to this venue. One that does not is passed over."""
        return True

    def trials(self, scenario: Scenario) -> Iterator[tuple[Property, str]]:
        """Each time that the steps put a rule to the test, with a name for the way in which they do.

        A rule is not judged if a fault keeps most trials of one way from being played or judged.
        """
        own = self.own_properties()
        return ((rule, ANY_STEP) for _ in scenario for rule in own)

    def sizes(self, scenario: Scenario) -> Iterator[Size]:
        for index, step in enumerate(scenario):
            if counted := step.counted():
                yield _count(scenario, index, *counted)

    def hidden_behind(self, key: Key) -> Iterable[Property]:
        """The rules about a reply that never comes, while this fault shows in every scenario."""
        return ()

    def rival(self, violation: Violation, trace: Trace) -> Key | None:
        """Another fault that would give the same evidence. It is blamed if a single step shows it."""
        return None

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        """Why a saved case that breaks nothing here says nothing of the property for which it was saved."""
        for number, step in enumerate(scenario, 1):
            if not self.applies(step):
                return f"step {number}, {step.kind}, needs what this venue lacks or its config leaves out"
        return None

    @abstractmethod
    def source(self) -> Source:
        """Where scenarios come from."""

    @abstractmethod
    def play(self, scenario: Scenario, patience: float) -> Trace:
        """Play from a known state, and leave nothing open, after Ctrl-C too.

        Record `StepBegan` before each step. Wait at most `patience` seconds for a reply that is due, then
        record `Silence` and stop.
        """

    @abstractmethod
    def judge(self, trace: Trace) -> Verdict:
        """A pure function of the trace and the settings."""
