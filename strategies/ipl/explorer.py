"""Writes scenarios for a specification by running its model, never a venue.

The first scenarios follow the declared flows. Each later one goes back to a kind of state that has been
left least often, and walks on from there. A step aims at whatever has been tried least: a valid event, a
value at a boundary, exactly one broken condition, or one missing field.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from random import Random
from typing import TypeVar

from hypothesis import strategies as st

from venuecheck.models.ipl.spec import Event, Outcome, Point, Spec
from venuecheck.models.ipl.types import Record, Type, Value
from venuecheck.strategies.ipl.samples import Samples
from venuecheck.strategies.ipl.solver import Draft, Slot
from venuecheck.strategies.ipl.steps import SpecStep, TheirId, our_id

Item = TypeVar("Item")
_WALK = 6  # steps, after those that lead back to a known state
_DEEPEST = 20
_FLOW_SCENARIOS, _FLOW_TRIES = 3, 30


@dataclass(frozen=True)
class Walk:
    state: Record
    steps: tuple[SpecStep, ...] = ()
    last: Outcome | None = None
    ids: int = 0  # how many the tester has used


class Explorer:
    """It remembers what it has tried, so one seed and one Explorer give one series of scenarios."""

    def __init__(self, spec: Spec, events: Iterable[Event] | None = None, *, anything: bool = False) -> None:
        """With `anything`, it also tries actions that cannot happen and steps for which the model has no answer."""
        self.spec = spec
        self.events = list(spec.events.values() if events is None else events)
        self.anything = anything
        self.random = Random(0)
        self.start = Walk(spec.initial)
        self._tried: Counter[Hashable] = Counter()
        self._seen: set[tuple[Point, bool]] = set()
        self._labels: dict[tuple[Event, str], dict[Hashable, None]] = {}  # the boundaries found for each field
        self._shortest = {self.kind_of(spec.initial): self.start}
        self._flows = [flow for flow in spec.flows if set(flow.events) <= set(self.events)] * _FLOW_SCENARIOS
        self._fresh = (TheirId(f"VENUE-{number}") for number in itertools.count(1))

    def strategy(self) -> st.SearchStrategy[Sequence[SpecStep]]:
        return st.randoms(use_true_random=True).map(self.scenario)

    def scenario(self, random: Random) -> tuple[SpecStep, ...]:
        self.random = random
        if self._flows:
            return self._follow(self._flows.pop(0).events).steps
        walk = self.start if random.random() < 0.15 else self._shortest[self._least(self._shortest, "from")]
        for _ in range(_WALK):
            walk = self._advance(walk) or walk
        return walk.steps

    def _follow(self, events: Sequence[Event]) -> Walk:
        """As far along a flow as it can get, backing up at a dead end."""
        trail = [furthest := self.start]
        for _ in range(_FLOW_TRIES * len(events)):
            if following := self.valid_step(trail[-1], events[len(trail) - 1]):
                trail.append(following)
                furthest = max(furthest, following, key=lambda walk: len(walk.steps))
                if len(trail) > len(events):
                    break
            else:
                del trail[max(1, len(trail) - self.random.randint(0, 3)) :]
        return furthest

    def valid_step(self, walk: Walk, event: Event) -> Walk | None:
        following = self._step(walk, event, self._valid if self.random.random() < 0.6 else self._valid_boundary)
        return following if following and following.last and following.last.ruling == "valid" else None

    def _advance(self, walk: Walk) -> Walk | None:
        here, remaining = self.kind_of(walk.state), list(self.events)
        while remaining:
            event = self._least(remaining, here)
            remaining.remove(event)
            aims = [self._valid, self._valid_boundary, self._boundary, self._broken, self._incomplete]
            refusable = self.anything or not event.is_action
            weights = (6, 4, 0, 0, 0) if not refusable else (6, 4, 1, 1, 0) if event.is_action else (4, 3, 5, 2, 1)
            following = self._step(walk, event, self.random.choices(aims, weights)[0])
            if following is None and not event.is_action:
                following = self._step(walk, event, self._nearly_valid)
            if following:
                return following
        return None

    def _step(self, walk: Walk, event: Event, aim: Callable[[Draft], bool]) -> Walk | None:
        ids = itertools.count(walk.ids + 1)
        draft = Draft(event, Samples(self.spec, walk.state, self.random, lambda: our_id(next(ids))))
        if not aim(draft):
            return None
        outcome = self._outcome(draft)
        futile = outcome.ruling == "stuck" or (event.is_action and outcome.ruling != "valid")
        if futile and not self.anything:
            return None
        self._seen.update(outcome.frame.trail)
        step = SpecStep.of(self.spec, event, draft.values, walk.state)
        following = Walk(outcome.state, (*walk.steps, step), outcome, next(ids) - 1)
        kind = self.kind_of(outcome.state)
        known = self._shortest.get(kind)
        if len(following.steps) <= (len(known.steps) if known else _DEEPEST):
            self._shortest[kind] = following
        return following

    def _outcome(self, draft: Draft) -> Outcome:
        return self.spec.step(draft.samples.state, draft.event, draft.values, lambda: next(self._fresh))

    def _valid(self, draft: Draft) -> bool:
        return draft.solve()

    def _nearly_valid(self, draft: Draft) -> bool:
        """Valid but for what the state alone rules out, or else for one condition."""
        hopeless = [condition for condition in draft.wrong() if not condition.reads]
        return draft.solve(hopeless) or self._broken(draft)

    def _broken(self, draft: Draft) -> bool:
        if not draft.event.conditions:
            return False
        condition = self._least(draft.event.conditions, "break")
        # One that cannot fail alone may still fail with others.
        return draft.solve([condition]) or self._is_new(draft)

    def _incomplete(self, draft: Draft) -> bool:
        draft.solve()
        slots = {slot.field: slot for slot in draft.slots() if slot.field.required and not slot.leads}
        if slots:
            slot = slots[self._least(slots, "omit")]
            slot.set(() if slot.field.type.count else None)
        return bool(slots)

    def _valid_boundary(self, draft: Draft) -> bool:
        return draft.solve() and draft.solve(pinned=self._to_boundary(draft, "valid"))

    def _boundary(self, draft: Draft) -> bool:
        if not draft.solve():
            return False
        pinned = self._to_boundary(draft, "any")
        wrong = draft.wrong()
        return len(wrong) <= 1 or self._is_new(draft) or draft.solve([self.random.choice(wrong)], pinned)

    def _is_new(self, draft: Draft) -> bool:
        return not self._seen.issuperset(self._outcome(draft).frame.trail)

    def _to_boundary(self, draft: Draft, purpose: str) -> Slot | None:
        """Move one field to the boundary that has been tried least."""
        event, slots = draft.event, list(draft.slots())
        self.random.shuffle(slots)

        def need(slot: Slot) -> float:
            labels = self._labels.get((event, slot.field.name), [None])
            return min(self._tried[(purpose, slot.field), label] for label in labels)

        slot = min(slots, key=need, default=None)
        if slot is not None:
            runs = [condition.run for condition in event.conditions if slot.field.name in condition.reads]
            choices = draft.boundaries(slot, runs + [event.handlers["valid"]] if "valid" in event.handlers else runs)
            known = self._labels.setdefault((event, slot.field.name), {})
            known |= dict.fromkeys(choices)
            for label in known.keys() - choices.keys():
                self._tried[(purpose, slot.field), label] += 1  # or one that is seldom there would hold up the rest
            slot.set(choices[self._least(choices, (purpose, slot.field))])
        return slot

    def _least(self, items: Iterable[Item], context: Hashable) -> Item:
        chosen = min(items, key=lambda item: self._tried[context, item] + self.random.random())
        self._tried[context, chosen] += 1
        return chosen

    def kind_of(self, state: Record) -> Hashable:
        """Equal for states that the specification is likely to treat alike."""
        return tuple(self._coarse(state[name], member.type.plain) for name, member in self.spec.state.fields.items())

    def _coarse(self, value: Value, type: Type) -> Hashable:
        if type.kind == "enum":
            return value if (type, value) in self.spec.mentioned else None
        if type.kind in ("int", "float") and value is not None:
            return (value > 0) - (value < 0)
        return bool(value) if type.kind in ("bool", "float", "int") else None
