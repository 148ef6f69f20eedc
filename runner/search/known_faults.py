"""Keeps a search away from the faults that it has found.

A fault that derails a scenario hides the later steps, and one that needs a time-out slows the run. So the
shapes of its shrunk steps become a pattern, and later scenarios lose the step that would complete one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Hashable
from functools import lru_cache

from venuecheck.properties.rule import Key
from venuecheck.search.judging import Failure
from venuecheck.strategies.steps import Scenario, Step

Pattern = tuple[Hashable, ...]


class KnownFaults:
    def __init__(self) -> None:
        self.patterns: dict[Pattern, Key] = {}  # each with the finding that it leads to

    def learn(self, failure: Failure, key: Key) -> None:
        hinders = failure.disturbs or failure.violation.timed
        if hinders and failure.run.scenario and not failure.hides_no_step:
            self.patterns[tuple(step.shape() for step in failure.run.scenario)] = key

    def trigger_of(self, failure: Failure) -> tuple[int, Key] | None:
        """The step that amounted to a known fault's trigger before this failure showed, and that fault."""
        restated = failure.restated
        for index, key in self.triggers(tuple(step for _, step in restated)).items():
            return restated[index][0], key
        return None

    def triggers(self, scenario: Scenario) -> dict[int, Key]:
        """Each step that completes a pattern, once the earlier such steps are left out."""
        found: dict[int, Key] = {}
        awaiting: defaultdict[Hashable, dict[Pattern, Key]] = defaultdict(dict)  # by the shape due next
        for pattern, key in self.patterns.items():
            awaiting[pattern[0]][pattern[1:]] = key
        for index, step in enumerate(scenario if awaiting else ()):
            shape = _shape_of(step)
            if () in awaiting[shape]:
                found[index] = awaiting[shape][()]
            else:
                for rest, key in awaiting.pop(shape).items():
                    awaiting[rest[0]][rest[1:]] = key
        return found


@lru_cache(maxsize=4096)
def _shape_of(step: Step) -> Hashable:
    return step.shape()


def without(scenario: Scenario, indexes: Container[int]) -> Scenario:
    return tuple(step for index, step in enumerate(scenario) if index not in indexes)
