"""The scenarios that reached something new. Its size is bounded, so a long campaign takes no more memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from venuecheck.fuzzing.novelty import Reach
from venuecheck.strategies.steps import Scenario, Step

CAPACITY = 600  # scenarios, and as many paths to states
_SLOTS = 1 << 20  # for features; two that share one count as the same
_TOURNAMENT = 4


@dataclass(slots=True)
class _Entry:
    scenario: Scenario
    uses: int = 0


class ScenarioPool:
    def __init__(self, rng: Random, on_new_state: Callable[[Step], None]) -> None:
        """`on_new_state` gets the step that led there."""
        self._on_new_state = on_new_state
        self.reached = 0  # features
        self._rng = rng
        self._seen = bytearray(_SLOTS)
        self._kept: list[_Entry] = []
        self._paths: dict[int, _Entry] = {}  # the shortest to each state
        self._states: list[_Entry] = []

    def __len__(self) -> int:
        return len(self._kept)

    def offer(self, scenario: Scenario, reach: Reach) -> Scenario | None:
        """What was kept of it: the steps up to the last new feature."""
        seen, length = self._seen, None
        for feature, steps in reach.features.items():
            if not seen[feature % _SLOTS]:
                seen[feature % _SLOTS] = 1
                self.reached += 1
                length = max(length or 0, steps)
        for state, steps in reach.states.items():
            if steps > len(scenario):  # another worker kept only the start of its run
                continue
            if path := self._paths.get(state):
                path.uses += 1
                if steps < len(path.scenario):
                    path.scenario = scenario[:steps]
            elif len(self._paths) < CAPACITY:
                self._paths[state] = path = _Entry(scenario[:steps])
                self._states.append(path)
                if path.scenario:
                    self._on_new_state(path.scenario[-1])
        if not length:
            return None
        entry = _Entry(scenario[:length])
        if len(self._kept) < CAPACITY:
            self._kept.append(entry)
        else:
            rivals = self._rng.choices(range(CAPACITY), k=_TOURNAMENT)
            self._kept[max(rivals, key=lambda place: self._kept[place].uses)] = entry
        return entry.scenario

    def parent(self) -> Scenario:
        """A kept scenario, likelier a short one that has had few turns."""
        return self._pick(self._kept, lambda entry: (entry.uses + 1) * (len(entry.scenario) + 5))

    def path(self) -> Scenario:
        """The steps to a state, likelier one that few scenarios pass through."""
        return self._pick(self._states, lambda entry: entry.uses)

    def _pick(self, entries: list[_Entry], cost: Callable[[_Entry], int]) -> Scenario:
        if not entries:
            return ()
        entry = min(self._rng.choices(entries, k=_TOURNAMENT), key=cost)
        entry.uses += 1
        return entry.scenario
