"""Makes new scenarios from old ones, with plain random numbers: a Hypothesis draw costs more than a step."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from random import Random

from venuecheck.fuzzing.scenario_pool import ScenarioPool
from venuecheck.fuzzing.step_pool import StepPool
from venuecheck.strategies.steps import Scenario, Step

_STRESSES = 3  # in one scenario
_TAIL = 7  # steps from the end of a path to a state


class Mutator:
    def __init__(self, rng: Random, pool: ScenarioPool, step_pool: StepPool, longest: int) -> None:
        self._rng = rng
        self._pool = pool
        self._step_pool = step_pool
        self._longest = longest

    def onward(self) -> Scenario:
        """Reaches a rare state, and goes on from there, mostly with steps that have changed states before."""
        rng, step_pool = self._rng, self._step_pool
        start = self._pool.path()
        if len(start) > 4 and rng.random() < len(start) / 20:  # perhaps a part of the path is enough
            start = start[-rng.randint(4, min(len(start), 12)) :]
        more = [
            step_pool.state_changer() if rng.random() < 0.7 else step_pool.step()
            for _ in range(rng.randint(3, 9))
        ]
        return self._without_stress([*start[-self._longest * 3 // 4 :], *more])

    def walk(self) -> Scenario:
        """A long random scenario. It uses only some kinds of step, or a reset would soon undo its state."""
        rng = self._rng
        choices = self._choices(settled=rng.random() < 0.7)
        return self._without_stress(rng.choices(choices, k=len(choices) * rng.randint(3, 6)))

    def tour(self) -> Scenario:
        """Visits several rare states in a row, for faults that need the after-effects of an earlier one."""
        rng, choices = self._rng, self._choices(settled=True)
        steps: list[Step] = []
        for _ in range(rng.randint(3, 8)):
            steps += rng.choices(choices, k=rng.randint(0, 5))
            for step in self._pool.path()[-_TAIL:]:
                steps += [step, rng.choice(choices)] if rng.random() < 0.15 else [step]
            steps += [self._step_pool.state_changer() for _ in range(rng.randint(0, 2))]
        return self._without_stress(steps)

    def _choices(self, *, settled: bool) -> list[Step]:
        rng, step_pool = self._rng, self._step_pool
        choices = step_pool.of_some_kinds(settled=settled) or [step_pool.step()]
        return choices + [step_pool.varied(step) for step in choices if rng.random() < 0.1]

    def mutant(self) -> Scenario:
        steps = list(self._pool.parent())
        for _ in range(self._rng.choice((1, 2, 4, 8))):
            self._change(steps)
        return self._without_stress(steps)

    def stressed(self, stress: Callable[[Random], Step]) -> Scenario:
        """A known start, then one of the stress steps that only `fuzz` makes, then a few ordinary steps."""
        rng = self._rng
        start = (self._pool.path() if rng.random() < 0.5 else self._pool.parent())[-8:]
        if sum(step.stressful for step in start) >= _STRESSES:
            start = ()
        return (*start, stress(rng), *(self._step_pool.step() for _ in range(rng.randint(1, 3))))

    def _without_stress(self, steps: Iterable[Step]) -> Scenario:
        return tuple(step for step in steps if not step.stressful)[: self._longest]

    def _change(self, steps: list[Step]) -> None:
        rng, step_pool = self._rng, self._step_pool
        at, size = rng.randint(0, len(steps)), rng.choice((1, 1, 2, 4))
        match rng.randrange(7) if at < len(steps) else rng.randrange(2):
            case 0:
                steps[at:at] = [step_pool.step() for _ in range(size)]
            case 1:  # splice
                other = self._pool.parent()
                steps[at:] = other[rng.randint(0, len(other) // 2) :]
            case 2:
                steps[at] = step_pool.step()
            case 3:
                steps[at] = step_pool.varied(steps[at])
            case 4:
                del steps[at : at + size]
            case 5:
                place = rng.randint(0, len(steps))
                steps[place:place] = steps[at : at + size] * rng.choice((1, 1, 2, 5))
            case _:
                steps.insert(rng.randrange(len(steps)), steps.pop(at))
