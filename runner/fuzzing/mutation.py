"""Makes new scenarios from old ones, with plain random numbers: a draw of Hypothesis costs more than a step.

It knows nothing of any suite. Its steps are those that the suite's source has made, and crosses of them.
"""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from venuecheck.fuzzing.novelty import stimulus_of
from venuecheck.fuzzing.pool import Pool
from venuecheck.strategies.steps import Scenario, Step

_VARIANTS = 8  # of one stimulus
_RECENT = 2_000
_STRESSES = 3  # in one scenario


class Stock:
    """Steps to build with."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._recent: list[Step] = []  # each as often as the source makes it
        self._kinds: dict[str, list[list[Step]]] = {}
        self._stimuli: dict[int, list[Step]] = {}

    def __bool__(self) -> bool:
        return bool(self._recent)

    def add(self, scenario: Scenario) -> None:
        for step in scenario:
            if not step.stressful:
                variants = self._stimuli.setdefault(stimulus_of(step), [])
                if not variants:
                    self._kinds.setdefault(step.kind, []).append(variants)
                self._put(variants, step, _VARIANTS)
                self._put(self._recent, step, _RECENT)

    def step(self) -> Step:
        rng = self._rng
        return rng.choice(self._recent) if rng.random() < 0.5 else self.of_kind(rng.choice(list(self._kinds)))

    def of_kind(self, kind: str) -> Step:
        return self._rng.choice(self._rng.choice(self._kinds[kind]))

    def varied(self, step: Step) -> Step:
        return step.crossed(self.of_kind(step.kind), self._rng) if step.kind in self._kinds else step

    def _put(self, steps: list[Step], step: Step, most: int) -> None:
        if len(steps) < most:
            steps.append(step)
        else:
            steps[self._rng.randrange(most)] = step


class Mutator:
    def __init__(self, rng: Random, pool: Pool, stock: Stock, longest: int) -> None:
        self._rng = rng
        self._pool = pool
        self._stock = stock
        self._longest = longest

    def mutant(self) -> Scenario:
        rng, luck = self._rng, self._rng.random()
        if luck < 0.6:
            steps = self._continued(self._pool.way(), rng.choice((3, 5, 8)))
        elif luck < 0.75:
            steps = self._continued(self._pool.parent(), rng.choice((5, 8, 16)))
        elif luck < 0.85:
            steps = self._continued((), rng.choice((12, 24, 48)))
        else:
            steps = list(self._pool.parent())
            for _ in range(rng.choice((1, 2, 4, 8))):
                self._change(steps)
        return tuple(step for step in steps if not step.stressful)[: self._longest]

    def stressed(self, stress: Callable[[Random], Step]) -> Scenario:
        """With a step that only `fuzz` makes, in some state or beside others of its sort, and a sequel."""
        rng = self._rng
        start = self._pool.way() if rng.random() < 0.5 else self._pool.parent()
        if sum(step.stressful for step in start) >= _STRESSES:
            start = ()
        start = start[: self._longest - 4]
        return (*start, stress(rng), *(self._stock.step() for _ in range(rng.randint(1, 3))))

    def _continued(self, start: Scenario, variety: int) -> list[Step]:
        """Each time from a few kinds of step only, or those that undo a state would soon come up."""
        rng, stock = self._rng, self._stock
        start = start[: self._longest * 3 // 4]
        palette = [stock.step() for _ in range(variety)]
        palette += [stock.varied(step) for step in palette if rng.random() < 0.2]
        palette += rng.sample(start, min(len(start), rng.randrange(4)))
        return [*start, *rng.choices(palette, k=rng.randint(variety, 3 * variety))]

    def _change(self, steps: list[Step]) -> None:
        rng, stock = self._rng, self._stock
        at, size = rng.randint(0, len(steps)), rng.choice((1, 1, 2, 4))
        match rng.randrange(7) if at < len(steps) else rng.randrange(2):
            case 0:
                steps[at:at] = [stock.step() for _ in range(size)]
            case 1:  # splice
                other = self._pool.parent()
                steps[at:] = other[rng.randint(0, len(other) // 2) :]
            case 2:
                steps[at] = stock.step()
            case 3:
                steps[at] = stock.varied(steps[at])
            case 4:
                del steps[at : at + size]
            case 5:
                place = rng.randint(0, len(steps))
                steps[place:place] = steps[at : at + size] * rng.choice((1, 1, 2, 5))
            case _:
                steps.insert(rng.randrange(len(steps)), steps.pop(at))
