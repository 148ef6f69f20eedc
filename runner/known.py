"""Keeps a search away from the faults that it has found.

A fault that derails a scenario hides all behind it, and one that rests on a wait slows the run. So the shapes
of its shrunk steps become a pattern, and later scenarios lose the step that would complete one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import lru_cache

from venuecheck.shrinking import Failure
from venuecheck.strategies.steps import Scenario, Step

Pattern = tuple[Hashable, ...]


class KnownFaults:
    def __init__(self) -> None:
        self.patterns: set[Pattern] = set()

    def learn(self, failure: Failure) -> None:
        if (failure.violation.derails or failure.violation.timed) and failure.run.scenario:
            self.patterns.add(tuple(step.shape() for step in failure.run.scenario))

    def trigger_in(self, scenario: Scenario) -> int | None:
        """The first step with which the scenario comes to hold all of some pattern, in order."""
        return next(self._triggers(scenario), None)

    def trigger_of(self, failure: Failure) -> int | None:
        """The step that amounted to a known fault's trigger before this failure showed."""
        restated = failure.restated
        found = self.trigger_in(tuple(step for _, step in restated))
        return None if found is None else restated[found][0]

    def avoided(self, scenario: Scenario) -> Scenario:
        triggers = set(self._triggers(scenario))
        return tuple(step for index, step in enumerate(scenario) if index not in triggers)

    def _triggers(self, scenario: Scenario) -> Iterator[int]:
        """Each step that completes a pattern, once the earlier such steps are left out."""
        awaiting: defaultdict[Hashable, list[Pattern]] = defaultdict(list)  # what is left, by its next shape
        for pattern in self.patterns:
            awaiting[pattern[0]].append(pattern[1:])
        for index, step in enumerate(scenario if awaiting else ()):
            shape = _shape_of(step)
            if () in awaiting[shape]:
                yield index
            else:
                for rest in awaiting.pop(shape):
                    awaiting[rest[0]].append(rest[1:])


@lru_cache(maxsize=4096)
def _shape_of(step: Step) -> Hashable:
    return step.shape()


def without(scenario: Scenario, index: int) -> Scenario:
    return scenario[:index] + scenario[index + 1 :]
