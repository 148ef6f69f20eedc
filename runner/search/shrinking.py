"""Makes a failing scenario as short and as plain as it can be.

Hypothesis shrinks by running a test again for each change to its choices, which takes hundreds of runs and
gives up on a fault that shows only sometimes. On a venue that allows ten messages a second, each run counts.
A scenario is plain data in which any step may be left out, so it is shrunk directly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from venuecheck.fix.trace import StepBegan
from venuecheck.properties.rule import Violation
from venuecheck.search.judging import Run
from venuecheck.strategies.steps import Scenario, Step


@dataclass(frozen=True)
class Failure:
    run: Run
    violation: Violation

    @property
    def step(self) -> int:
        """During which it showed: -1 in the opening, and past the last in the closing exchange."""
        return self.run.trace.step_at(self.violation.at)

    @property
    def is_grave(self) -> bool:
        return self.violation.derails or self.violation.property.level == "must"

    @property
    def hides_no_step(self) -> bool:
        """Whether it is a fault of the opening or closing exchange, which leaves every step judged."""
        count = len(self.run.scenario)
        return not 0 <= self.step < count and self.run.judged_steps == count

    @property
    def restated(self) -> list[tuple[int, Step]]:
        """The steps until it showed, by index, each with what it amounted to: a reconnect, or a gap."""
        restated: list[tuple[int, Step]] = []
        for mark in self.run.trace.events[: self.violation.at]:
            if isinstance(mark, StepBegan):
                steps = (*mark.amounted_to, *self.run.scenario[mark.index : mark.index + 1])
                restated += [(mark.index, step) for step in steps if isinstance(step, Step)]
        return restated


def same_fault(run: Run, target: Violation, *, loosely: bool = False) -> Failure | None:
    """The violation in a run that stands for the target. One that follows from another fault does not.

    `loosely`: also one of another rule that throws the oracle off, since the steps around
    such a fault decide which rule is blamed. A fault that any scenario shows is never taken for the target.
    """
    violations = sorted(run.verdict.violations, key=lambda one: one.follows is not None)
    own = [one for one in violations if target.follows or not one.follows]
    found = [one for one in own if one.key() == target.key()]
    if loosely and not target.follows:
        alike = [one for one in own if one.diverges or (one.derails and not (target.diverges and one.timed))]
        found += [one for one in alike if one.key() not in run.pervasive]
    return Failure(run, found[0]) if found else None


class Shrinker:
    """`best` is usable at any moment, after Ctrl-C too. `tries` is how often a candidate may be played."""

    def __init__(self, failure: Failure, play: Callable[[Scenario], Run], tries: int = 1) -> None:
        self.best = failure
        self._play = play
        self._tries = tries
        self._runs: dict[Scenario, list[Run]] = {}

    def shorten(self) -> Failure:
        """Afterwards no single step can be removed."""
        while self._adopt(self._lone(), loosely=True) or self._adopt(
            self._shorter(), self.best.violation.derails or self.best.violation.diverges
        ):
            pass
        return self.best

    def shrink(self) -> Failure:
        """Afterwards no single step can be removed, or replaced with a simpler one."""
        self.shorten()
        while self._replace_a_step() or self._adopt(self._before_last(), loosely=True):
            self.shorten()
        return self.best

    def _replace_a_step(self) -> bool:
        # The fault that derails this run may be the cause of an earlier violation in it too.
        run = self.best.run
        swept_along = self.best.violation.diverges or (
            self.best.is_grave
            and any(one.derails and one.key() not in run.pervasive for one in run.verdict.violations)
        )
        stand_ins, simpler = (
            self._varied(lambda step: step.stand_ins()),
            self._varied(lambda step: step.simpler()),
        )
        # Where the plainest message out of sequence derails the venue, what others then do is that fault.
        unsettling = self._varied(lambda step: (other for other in step.stand_ins() if other.unsettles()))
        return (
            self._adopt(stand_ins, swept_along)
            or self._adopt(unsettling, loosely=True)
            or self._adopt(simpler, self.best.violation.diverges)
        )

    def _lone(self) -> Iterator[Scenario]:
        """A MUST rule that breaks behind a step which derails the venue by itself is that step's doing."""
        implied = (step for _, step in self.best.restated if step not in self.best.run.scenario)
        return ((step,) for step in implied if self.best.is_grave)

    def _before_last(self) -> Iterator[Scenario]:
        """If the earlier steps derail the venue by themselves, what the last one shows is their doing."""
        steps = self.best.run.scenario
        return iter([steps[:-1]] if len(steps) > 1 else [])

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

    def _varied(self, variants_of: Callable[[Step], Iterator[Step]]) -> Iterator[Scenario]:
        steps = self.best.run.scenario
        for index, step in enumerate(steps):
            for variant in variants_of(step):
                yield (*steps[:index], variant, *steps[index + 1 :])

    def _adopt(self, candidates: Iterator[Scenario], loosely: bool) -> bool:
        target = self.best.violation
        for scenario in candidates:
            shown = (same_fault(run, target, loosely=loosely) for run in self._runs_of(scenario))
            failure = next(filter(None, shown), None)
            if failure and failure.violation.timed and not target.timed:
                # A busy machine must not turn a sure fault into one that will never be confirmed.
                failure = same_fault(self._play(scenario), failure.violation)
            if failure:
                self.best = failure
                return True
        return False

    def _runs_of(self, scenario: Scenario) -> Iterator[Run]:
        runs = self._runs.setdefault(scenario, [])
        for attempt in range(self._tries):
            if attempt == len(runs):
                runs.append(self._play(scenario))
            yield runs[attempt]
