"""Makes a failing scenario as short and as plain as it can be.

Hypothesis shrinks by running a test again for each change to its choices, which takes hundreds of runs and
gives up on a fault that shows only sometimes. On a venue that allows ten messages a second, each run counts.
A scenario is plain data in which any step may be left out, so it is shrunk directly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from venuecheck.player import Run
from venuecheck.properties.rule import Violation
from venuecheck.strategies.steps import Scenario


@dataclass(frozen=True)
class Failure:
    run: Run
    violation: Violation

    @property
    def step(self) -> int:
        """During which it showed: -1 in the opening, and past the last in the closing exchange."""
        return self.run.trace.step_at(self.violation.at)


def same_fault(run: Run, target: Violation, *, loosely: bool = False) -> Failure | None:
    """`loosely`: where a venue leaves the oracle behind, the steps around decide which rule is blamed."""
    found = [violation for violation in run.verdict.violations if violation.key() == target.key()]
    if loosely and target.derails:
        found += [one for one in run.verdict.violations if one.derails and (target.timed or not one.timed)]
    return Failure(run, found[0]) if found else None


class Shrinker:
    """`best` is usable at any moment, after Ctrl-C too. `tries` is how often a candidate may be played."""

    def __init__(self, failure: Failure, play: Callable[[Scenario], Run], tries: int = 1) -> None:
        self.best = failure
        self._play = play
        self._tries = tries
        self._runs: dict[Scenario, list[Run]] = {failure.run.scenario: [failure.run]}

    def shrink(self) -> Failure:
        """Afterwards no single step can be removed, or replaced with a simpler one."""
        while any(self._adopt(scenario, loosely=True) for scenario in self._shorter()) or any(
            self._adopt(scenario, loosely=False) for scenario in self._simpler()
        ):
            pass
        return self.best

    def _shorter(self) -> Iterator[Scenario]:
        steps, blamed = self.best.run.scenario, self.best.step
        if blamed < len(steps) - 1:
            yield steps[: blamed + 1]
        if len(steps) > 1:
            yield steps[-1:]
        size = len(steps) // 2
        while size > 2:
            for start in range(0, len(steps), size):
                yield steps[:start] + steps[start + size :]
            size //= 2
        for size in (1, 2):
            for start in range(len(steps) - size + 1):
                yield steps[:start] + steps[start + size :]

    def _simpler(self) -> Iterator[Scenario]:
        steps = self.best.run.scenario
        for index, step in enumerate(steps):
            for simpler in step.simpler():
                yield (*steps[:index], simpler, *steps[index + 1 :])

    def _adopt(self, scenario: Scenario, *, loosely: bool) -> bool:
        runs = self._runs.setdefault(scenario, [])
        for attempt in range(self._tries):
            if attempt == len(runs):
                runs.append(self._play(scenario))
            if scenario != self.best.run.scenario and (
                failure := same_fault(runs[attempt], self.best.violation, loosely=loosely)
            ):
                self.best = failure
                return True
        return False
