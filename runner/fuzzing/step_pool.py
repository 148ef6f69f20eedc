"""The steps that the fuzzer builds with: those that a suite has generated, and mixtures of their fields."""

from __future__ import annotations

from bisect import insort
from collections import Counter
from random import Random

from venuecheck.fuzzing.novelty import stimulus_of
from venuecheck.strategies.steps import Scenario, Step

_VARIANTS = 8  # of one stimulus
_RECENT = 2_000


class StepPool:
    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._recent: list[Step] = []  # each as often as the source makes it
        self._state_changers: list[Step] = []  # each as often as it has led to a new state
        self._kinds: dict[str, list[list[Step]]] = {}  # the variants of each stimulus, the plainest first
        self._stimuli: dict[int, list[Step]] = {}

    def __bool__(self) -> bool:
        return bool(self._recent)

    def add(self, scenario: Scenario) -> None:
        for step in scenario:
            if not step.stressful:
                variants = self._stimuli.setdefault(stimulus_of(step), [])
                self._put(variants, step, _VARIANTS)
                self._put(self._recent, step, _RECENT)
                if len(variants) == 1:
                    insort(self._kinds.setdefault(step.kind, []), variants, key=_complexity)

    def add_state_changer(self, step: Step) -> None:
        if not step.stressful:
            self._put(self._state_changers, step, _RECENT)

    def step(self) -> Step:
        rng = self._rng
        while True:
            usual = rng.random() < 0.3
            step = rng.choice(self._recent) if usual else self._of_kind(rng.choice(list(self._kinds)))
            if self._affords(step):
                return step

    def of_some_kinds(self, *, settled: bool) -> list[Step]:
        """One or two steps each of a random choice of kinds, and more of the kind that is generated most."""
        rng, share = self._rng, self._rng.uniform(0.4, 0.8)
        usual = Counter(step.kind for step in rng.choices(self._recent, k=100)).most_common(1)[0][0]
        steps = [rng.choice(self._kinds[usual][0]) for _ in range(rng.randint(1, 3))]
        for stimuli in (stimuli for stimuli in self._kinds.values() if rng.random() < share):
            fitting = [variants for variants in stimuli if not (settled and variants[0].unsettles())]
            if fitting:
                pair = self._favouring_simple(fitting), rng.choice(rng.choice(fitting))
                steps += pair[: rng.randint(1, 2)]
        return [step for step in steps if self._affords(step)]

    def state_changer(self) -> Step:
        return self._rng.choice(self._state_changers) if self._state_changers else self.step()

    def varied(self, step: Step) -> Step:
        return step.crossed(self._of_kind(step.kind), self._rng) if step.kind in self._kinds else step

    def _affords(self, step: Step) -> bool:
        return not step.is_costly() or self._rng.random() < 0.25

    def _of_kind(self, kind: str) -> Step:
        return self._favouring_simple(self._kinds[kind])

    def _favouring_simple(self, stimuli: list[list[Step]]) -> Step:
        """Most sequences that go wrong are ordinary traffic with a few odd steps."""
        return self._rng.choice(stimuli[int(len(stimuli) * self._rng.random() ** 2)])

    def _put(self, steps: list[Step], step: Step, most: int) -> None:
        if len(steps) < most:
            steps.append(step)
        else:
            steps[self._rng.randrange(most)] = step


def _complexity(variants: list[Step]) -> int:
    return sum(1 for _ in variants[0].simpler())
