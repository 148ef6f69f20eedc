"""Keeps a search away from the faults that it has found.

A fault that derails a scenario hides all behind it, and one that rests on a wait slows the run. So the shapes
of its shrunk steps become a pattern, and later scenarios lose the step that would complete one.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache

from venuecheck.shrinking import Failure
from venuecheck.strategies.steps import Scenario, Step


class KnownFaults:
    def __init__(self) -> None:
        self.patterns: set[tuple[Hashable, ...]] = set()

    def learn(self, failure: Failure) -> None:
        if (failure.violation.derails or failure.violation.timed) and failure.run.scenario:
            self.patterns.add(tuple(step.shape() for step in failure.run.scenario))

    def trigger_in(self, scenario: Scenario) -> int | None:
        """The first step with which the scenario comes to hold all of some pattern, in order."""
        matched = dict.fromkeys(self.patterns, 0)
        for index, step in enumerate(scenario if matched else ()):
            shape = _shape_of(step)
            for pattern, count in matched.items():
                if pattern[count] == shape:
                    if count + 1 == len(pattern):
                        return index
                    matched[pattern] += 1
        return None

    def trigger_of(self, failure: Failure) -> int | None:
        """The step that amounted to a known fault's trigger before this failure showed."""
        restated = failure.restated
        found = self.trigger_in(tuple(step for _, step in restated))
        return None if found is None else restated[found][0]

    def avoided(self, scenario: Scenario) -> Scenario:
        while (index := self.trigger_in(scenario)) is not None:
            scenario = without(scenario, index)
        return scenario


@lru_cache(maxsize=4096)
def _shape_of(step: Step) -> Hashable:
    return step.shape()


def without(scenario: Scenario, index: int) -> Scenario:
    return scenario[:index] + scenario[index + 1 :]
