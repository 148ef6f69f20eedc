"""Makes new scenarios from old ones, with plain random numbers: a Hypothesis draw costs more than a step."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from random import Random

from venuecheck.fuzzing.scenario_pool import Pool
from venuecheck.fuzzing.step_pool import Stock
from venuecheck.strategies.steps import Scenario, Step

_STRESSES = 3  # in one scenario
_PHRASE = 7  # steps from the end of a way


class Mutator:
    def __init__(self, rng: Random, pool: Pool, stock: Stock, longest: int) -> None:
        self._rng = rng
        self._pool = pool
        self._stock = stock
        self._longest = longest

    def onward(self) -> Scenario:
        """To a state that few scenarios reach, and on from there, mostly by steps that changed states."""
        rng, stock = self._rng, self._stock
        start = self._pool.way()
        if len(start) > 4 and rng.random() < len(start) / 20:  # perhaps a part of the way is enough
            start = start[-rng.randint(4, min(len(start), 12)) :]
        more = [stock.mover() if rng.random() < 0.7 else stock.step() for _ in range(rng.randint(3, 9))]
        return self._calm([*start[-self._longest * 3 // 4 :], *more])

    def walk(self) -> Scenario:
        """Long, and from only some kinds of step, or one that undoes all before it would soon come up."""
        rng = self._rng
        palette = self._palette(settled=rng.random() < 0.7)
        return self._calm(rng.choices(palette, k=len(palette) * rng.randint(3, 6)))

    def tour(self) -> Scenario:
        """Through one rare state after another, so that what one leaves behind meets the next."""
        rng, palette = self._rng, self._palette(settled=True)
        steps: list[Step] = []
        for _ in range(rng.randint(3, 8)):
            steps += rng.choices(palette, k=rng.randint(0, 5))
            for step in self._pool.way()[-_PHRASE:]:
                steps += [step, rng.choice(palette)] if rng.random() < 0.15 else [step]
            steps += [self._stock.mover() for _ in range(rng.randint(0, 2))]
        return self._calm(steps)

    def _palette(self, *, settled: bool) -> list[Step]:
        rng, stock = self._rng, self._stock
        palette = stock.of_some_kinds(settled=settled) or [stock.step()]
        return palette + [stock.varied(step) for step in palette if rng.random() < 0.1]

    def mutant(self) -> Scenario:
        steps = list(self._pool.parent())
        for _ in range(self._rng.choice((1, 2, 4, 8))):
            self._change(steps)
        return self._calm(steps)

    def stressed(self, stress: Callable[[Random], Step]) -> Scenario:
        """With a step that only `fuzz` makes, in some state or beside others of its sort, and a sequel."""
        rng = self._rng
        start = (self._pool.way() if rng.random() < 0.5 else self._pool.parent())[-8:]
        if sum(step.stressful for step in start) >= _STRESSES:
            start = ()
        return (*start, stress(rng), *(self._stock.step() for _ in range(rng.randint(1, 3))))

    def _calm(self, steps: Iterable[Step]) -> Scenario:
        return tuple(step for step in steps if not step.stressful)[: self._longest]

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
