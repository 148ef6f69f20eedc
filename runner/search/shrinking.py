"""Makes a failing scenario as short and as plain as it can be.

Hypothesis shrinks by running a test again for each change to its choices, which takes hundreds of runs and
gives up on a fault that shows only sometimes. So it goes first only where a run is cheap. A scenario is plain
data in which any step may be left out, so on any venue it is then shrunk directly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from venuecheck.fix.trace import Trace
from venuecheck.properties.rule import Violation
from venuecheck.properties.suite import Suite, with_changes
from venuecheck.search.judging import Failure, Run
from venuecheck.strategies.machine import Drawn, shrink_draws
from venuecheck.strategies.steps import Scenario, Step

_SMALL_AMOUNTS = (0, 1, 2, 3, 5, 8, 12, 20, 50, 130)
_DRAW_TRIES = 30  # scenarios that Hypothesis may try for one finding


def same_fault(run: Run, target: Violation, *, loosely: bool = False) -> Failure | None:
    """The violation in a run that stands for the target. One that follows from another fault does not.

    With `loosely`, a violation of another rule counts too if it derails or diverges, since the neighbouring
    steps decide which rule such a fault breaks. A fault that every scenario shows never counts in that way.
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

    def __init__(
        self, suite: Suite, failure: Failure, play: Callable[[Scenario], Run], tries: int = 1
    ) -> None:
        self.best = failure
        self._sizes = suite.sizes
        self._play = play
        self._tries = tries
        self._runs: dict[Scenario, list[Run]] = {}

    def shrink_draws(self, drawn: Drawn, playable: Callable[[Scenario], Scenario]) -> None:
        """Let Hypothesis shrink what it drew. `playable` takes the known faults out of a scenario."""

        def fails(scenario: Scenario) -> bool:
            before, scenario = self.best, playable(scenario)
            failed = self._adopt(iter([scenario]), loosely=False)
            if len(scenario) > len(before.run.scenario):  # fewer draws may give more steps
                self.best = before
            return failed

        shrink_draws(drawn, fails, tries=_DRAW_TRIES)

    def shorten(self) -> Failure:
        """Afterwards no single step can be removed."""
        while self._adopt(self._implied_steps(), loosely=True) or self._adopt(
            self._shorter(), self.best.disturbs
        ):
            pass
        return self.best

    def shrink(self) -> Failure:
        """Afterwards no step can be removed or replaced with a simpler one, and no size be one less."""
        self.shorten()
        while (
            self._replace_a_step()
            or self._adopt(self._before_last(), loosely=True)
            or self._adopt(self._shorter_but_larger(), self.best.disturbs)
            or self._lower_a_size()
        ):
            self.shorten()
        return self.best

    def thresholds(self) -> list[str]:
        """In words. They are true once `shrink` has ended."""
        run = self.best.run
        until = Trace(run.trace.events[: self.best.violation.at + 1])
        return [*filter(None, (size.words(until) for size in self._sizes(run.scenario) if size.amount > 0))]

    def _lower_a_size(self) -> bool:
        for size in self._sizes(self.best.run.scenario):
            passing, failing = -1, size.amount
            # Small amounts go first: they are cheap, and a fault that comes and goes may show among them.
            # One less goes next, since it shows in one try that the threshold has been reached.
            small = [amount for amount in _SMALL_AMOUNTS if amount < size.amount // 2]
            first = iter([*small, size.amount // 3, size.amount - 1])
            while failing - passing > 1:
                middle = next((one for one in first if passing < one < failing), (passing + failing) // 2)
                if self._adopt(iter([size.at(middle)]), self.best.violation.diverges):
                    failing = middle
                else:
                    passing = middle
            if failing < size.amount:
                return True
        return False

    def _shorter_but_larger(self) -> Iterator[Scenario]:
        """A step may be needed only to make up a number, as one more order behind a queue is."""
        steps = self.best.run.scenario
        counts = [(index, counted[0]) for index, step in enumerate(steps) if (counted := step.counted())]
        for index, field in counts:
            others = {gone: getattr(step, field, 1) for gone, step in enumerate(steps) if gone != index}
            for gone, count in others.items():
                larger = with_changes(steps, index, **{field: getattr(steps[index], field) + count})
                yield larger[:gone] + larger[gone + 1 :]

    def _replace_a_step(self) -> bool:
        # The fault that derails this run may be the cause of an earlier violation in it too.
        run = self.best.run
        may_be_secondary = self.best.violation.diverges or (
            self.best.is_serious
            and any(one.derails and one.key() not in run.pervasive for one in run.verdict.violations)
        )
        stand_ins = self._varied(lambda step: step.stand_ins())
        simpler = self._varied(lambda step: step.simpler())
        # If the simplest message out of sequence derails the venue too, that is the fault to report.
        unsettling = self._varied(lambda step: (other for other in step.stand_ins() if other.unsettles()))
        return (
            self._adopt(stand_ins, may_be_secondary)
            or self._adopt(unsettling, loosely=True)
            or self._adopt(simpler, self.best.violation.diverges)
        )

    def _implied_steps(self) -> Iterator[Scenario]:
        """Each implied step, such as a reconnect, alone. If one derails the venue, it is the cause."""
        implied = (step for _, step in self.best.restated if step not in self.best.run.scenario)
        return ((step,) for step in implied if self.best.is_serious)

    def _before_last(self) -> Iterator[Scenario]:
        """All steps but the last. If they derail the venue by themselves, they are the cause."""
        steps = self.best.run.scenario
        return iter([steps[:-1]] if len(steps) > 1 else [])

    def _shorter(self) -> Iterator[Scenario]:
        steps, blamed = self.best.run.scenario, self.best.step
        large = [at for at, step in enumerate(steps) if step.stressful]
        for kept in large if len(steps) > 3 else ():  # each try with one of these is slow, so few must do
            yield tuple(step for at, step in enumerate(steps) if at in (kept, blamed) or step.is_setting)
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
        if len(steps) > 4:  # the others may only offset each other, as orders that have traded do
            yield from ((step, steps[-1]) for step in steps[:-1])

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
