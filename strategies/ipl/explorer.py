"""Writes scenarios for a specification by running its model, never a venue.

The first scenarios follow the declared flows. Each later one goes back to a kind of state that has been
left least often, and walks on from there. A step aims at whatever has been tried least: a valid event, a
value at a boundary, exactly one broken condition, or one missing field.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import Literal, TypeVar

from venuecheck.models.ipl.spec import Condition, Event, Flow, Frame, Outcome, Point, Spec, Stuck
from venuecheck.models.ipl.types import Field, Record, Type, Value
from venuecheck.strategies.ipl.playing import their_ids
from venuecheck.strategies.ipl.samples import Samples
from venuecheck.strategies.ipl.solver import Boundary, Draft, Slot, is_number
from venuecheck.strategies.ipl.steps import SpecStep, our_id

Item = TypeVar("Item")
Aim = Literal["valid", "valid-boundary", "boundary", "broken", "incomplete"]
_WALK = 6  # steps, after those that lead back to a known state
_DEEPEST = 20
_FIELDS_PROBED = 3
_GIVE_UP = 3
_EQUALISE_TRIES = 6
_EXHAUSTED = 50  # scenarios in a row that are not new
_BURST = 3  # refused messages in a row
_FLOW_SCENARIOS = 3
_TRIES_A_STEP, _TRIES_A_PLACE = 400, 10
_PLAIN_TRIES = 50  # ordinary values read best, so a flow is tried with them first


@dataclass(frozen=True)
class Walk:
    state: Record
    steps: tuple[SpecStep, ...] = ()
    last: Outcome | None = None
    ids: int = 0  # how many ids the tester has used

    @property
    def accepted(self) -> bool:
        return self.last is not None and self.last.ruling == "valid"


class Explorer:
    """It remembers what it has tried, so each series of scenarios needs an Explorer of its own."""

    def __init__(
        self,
        spec: Spec,
        events: Iterable[Event] | None = None,
        *,
        untimely: Collection[str] = (),
        stuck: bool = False,
    ) -> None:
        """The actions in `untimely` are also tried where they cannot happen.

        With `stuck`, so are steps for which the model has no answer.
        """
        self.spec = spec
        self.events = list(spec.events.values() if events is None else events)
        self._refusable = [e for e in self.events if not e.is_action or e.name in untimely]
        self._stuck = stuck
        self.random = Random(0)
        self.start = Walk(spec.initial)
        self._tried: Counter[Hashable] = Counter()
        self._failures: Counter[Hashable] = Counter()
        self._watched = {event: _watched(spec, event) for event in self.events}
        self._equalised: defaultdict[int, float] = defaultdict(float)
        self._seen: set[tuple[Point, bool]] = set()
        self._uses: dict[tuple[Field, bool], dict[Hashable, float]] = {}  # of each boundary of each field
        self._shortest = {self.kind_of(spec.initial): self.start}
        self._flows = [flow for flow in spec.flows if set(flow.events) <= set(self.events)] * _FLOW_SCENARIOS
        self._fresh = their_ids()

    def scenarios(self, seed: int) -> Iterator[tuple[SpecStep, ...]]:
        """Yield distinct scenarios, until a small model gives no new ones."""
        self.random.seed(seed)
        known: set[int] = set()
        repeats = 0
        while repeats < _EXHAUSTED:
            steps = self._scenario()
            repeats = repeats + 1 if hash(steps) in known else 0
            if not repeats:
                known.add(hash(steps))
                yield steps

    def _scenario(self) -> tuple[SpecStep, ...]:
        if self._flows:
            return self._follow(self._flows.pop(0)).steps
        walk = (
            self.start if self.random.random() < 0.15 else self._shortest[self._least(self._shortest, "from")]
        )
        for _ in range(_WALK):
            following = self._advance(walk)
            if following is None:
                break
            walk = following
        return walk.steps

    def _follow(self, flow: Flow) -> Walk:
        """As far along a flow as it can get: depth first, over the kinds of state at each of its steps."""
        places = {(0, self.kind_of(self.start.state)): self.start}
        tries: Counter[Hashable] = Counter()
        for attempt in range(_TRIES_A_STEP * len(flow.events)):
            place = min(places, key=lambda place: (tries[place] // _TRIES_A_PLACE, -place[0]))
            tries[place] += 1
            if walk := self.valid_step(places[place], flow.events[place[0]], plain=attempt < _PLAIN_TRIES):
                if len(walk.steps) == len(flow.events):
                    return walk
                places[len(walk.steps), self.kind_of(walk.state)] = walk
        self._flows = [other for other in self._flows if other is not flow]
        return max(places.values(), key=lambda walk: len(walk.steps))

    def valid_step(self, walk: Walk, event: Event, *, plain: bool = False) -> Walk | None:
        aim = self._valid if plain or self.random.random() < 0.6 else self._valid_boundary
        following = self._step(walk, event, aim)
        return following if following and following.accepted else None

    def possible(self, walk: Walk) -> list[Event]:
        """The events that the state does not rule out."""
        return [event for event in self.events if not _ruled_out(event, walk.state)]

    def step(self, walk: Walk, event: Event, aim: Aim) -> Walk | None:
        """None if no such step was found. An action has no field to leave out, so it is broken instead."""
        aims = {
            "valid": self._valid,
            "valid-boundary": self._valid_boundary,
            "boundary": self._boundary,
            "broken": self._broken,
            "incomplete": self._broken if event.is_action else self._incomplete,
        }
        return self._step(walk, event, aims[aim])

    def _advance(self, walk: Walk) -> Walk | None:
        here, remaining = self.kind_of(walk.state), list(self.events)
        while remaining:
            event = self._least(remaining, here)
            remaining.remove(event)
            if ruled_out := _ruled_out(event, walk.state):
                # The event is invalid in this state whatever its fields, so it is tried ever less often.
                if event in self._refusable and self.random.random() < 1 / (1 + self._tried[here, event] / 4):
                    return self._step(walk, event, partial(self._nearly_valid, ruled_out=ruled_out))
                continue
            aims = [self._valid, self._valid_boundary, self._boundary, self._broken, self._incomplete]
            refusable = event in self._refusable
            weights = (
                (4, 6, 0, 0, 0) if not refusable else (4, 6, 1, 1, 0) if event.is_action else (2, 4, 5, 2, 1)
            )
            further = walk
            for _ in range(_BURST):  # a state in which this event may be valid can be rare, so make use of it
                further = self._step(further, event, self.random.choices(aims, weights)[0]) or further
                if further.state != walk.state or (further is not walk and further.accepted):
                    break
            if further is not walk:
                return further
        return None

    def _step(self, walk: Walk, event: Event, aim: Callable[[Draft], bool]) -> Walk | None:
        ids = itertools.count(walk.ids + 1)
        draft = Draft(event, Samples(self.spec, walk.state, self.random, lambda: our_id(next(ids))))
        if not aim(draft):
            return None
        outcome = self._outcome(draft)
        if outcome.ruling == "valid" and aim == self._valid:
            outcome = self._equalise(draft, outcome)
        if outcome.ruling != "valid" and not (
            self._stuck if outcome.ruling == "stuck" else event in self._refusable
        ):
            return None
        self._seen.update(outcome.frame.trail)
        step = SpecStep.of(self.spec, event, draft.values, walk.state)
        if event.is_action and outcome.ruling == "invalid":
            step = replace(step, untimely=True)
        following = Walk(outcome.state, (*walk.steps, step), outcome, next(ids) - 1)
        kind = self.kind_of(outcome.state)
        known = self._shortest.get(kind)
        if len(following.steps) <= (len(known.steps) if known else _DEEPEST):
            self._shortest[kind] = following
        return following

    def _equalise(self, draft: Draft, outcome: Outcome) -> Outcome:
        """A comparison deep in a handler is seldom reached, so when it is, try to make its sides equal."""
        rare = {
            place
            for place, left, _ in outcome.frame.compared
            if is_number(left) and self._equalised[place] < _EQUALISE_TRIES
        }
        for place in rare:
            self._equalised[place] += 1 / 8  # a failed try counts too, since some can never be equal
        handler = [draft.event.handlers["valid"]] if rare and "valid" in draft.event.handlers else []
        for slot in draft.slots() if handler else ():
            before = slot.get()
            for label, value in draft.boundaries(slot, handler).items() if is_number(before) else ():
                if isinstance(label, Boundary) and label.side == 0 and label.place in rare:
                    slot.set(value)
                    equal = self._outcome(draft)
                    if equal.ruling == "valid" or (self._stuck and equal.ruling == "stuck"):
                        self._equalised[label.place] += 1
                        return equal
            slot.set(before)
        return outcome

    def _outcome(self, draft: Draft) -> Outcome:
        return self.spec.step(draft.samples.state, draft.event, draft.values, self._fresh)

    def _valid(self, draft: Draft) -> bool:
        """Make the draft valid. A state in which that has failed a few times and never worked is skipped."""
        state, names = draft.samples.state, self._watched[draft.event]
        key = draft.event, repr([state[name] for name in names])
        if self._failures[key] >= _GIVE_UP:
            return False
        solved = draft.solve()
        self._failures[key] += -_GIVE_UP if solved else bool(names)
        return solved

    def _nearly_valid(self, draft: Draft, ruled_out: list[Condition]) -> bool:
        draft.solve(ruled_out)
        return True

    def _broken(self, draft: Draft) -> bool:
        breakable = [condition for condition in draft.event.conditions if condition.reads]
        if not breakable:
            return False
        condition = self._least(breakable, "break")
        # A condition that cannot be broken alone is broken with others, if that covers something new.
        return draft.solve([condition]) or self._is_new(draft)

    def _incomplete(self, draft: Draft) -> bool:
        draft.solve()
        slots = {slot.field: slot for slot in draft.slots() if slot.field.required and not slot.leads}
        if slots:
            slot = slots[self._least(slots, "omit")]
            slot.set(() if slot.field.type.count else None)
        return bool(slots)

    def _valid_boundary(self, draft: Draft) -> bool:
        return self._valid(draft) and draft.solve(pinned=self._to_boundary(draft, valid=True))

    def _boundary(self, draft: Draft) -> bool:
        if not self._valid(draft):
            return False
        pinned = self._to_boundary(draft, valid=False)
        wrong = draft.wrong()
        return len(wrong) <= 1 or self._is_new(draft) or draft.solve([self.random.choice(wrong)], pinned)

    def _is_new(self, draft: Draft) -> bool:
        return not self._seen.issuperset(self._outcome(draft).frame.trail)

    def _to_boundary(self, draft: Draft, *, valid: bool) -> Slot | None:
        """Move one field to the least tried boundary of a condition, or if `valid` of the handler too."""
        event = draft.event
        handler = [event.handlers["valid"]] if valid and "valid" in event.handlers else []

        def uses(slot: Slot) -> dict[Hashable, float]:
            return self._uses.setdefault((slot.field, valid), {})

        slots = sorted(
            draft.slots(), key=lambda slot: min(uses(slot).values(), default=0) + self.random.random()
        )
        offers: list[tuple[float, Slot, Hashable, Value]] = []
        for slot in slots[:_FIELDS_PROBED]:
            runs = [condition.run for condition in event.conditions if slot.field.name in condition.reads]
            choices, used = draft.boundaries(slot, runs + handler), uses(slot)
            for label in used:
                used[label] += 0.02  # so that a boundary that is seldom available cannot starve the rest
            for label, value in choices.items():
                if value != slot.get():
                    offers.append((used.setdefault(label, 0) + self.random.random() / 2, slot, label, value))
        if not offers:
            return None
        _, slot, label, value = min(offers, key=lambda offer: offer[0])
        slot.set(value)
        refused = any(c.reads == {slot.field.name} for c in draft.wrong())
        # A comparison's boundary gets more tries than an enum's case, unless it spoils a valid message.
        uses(slot)[label] += 5 if valid and refused else 0.25 if isinstance(label, Boundary) else 1
        return slot

    def _least(self, items: Iterable[Item], context: Hashable) -> Item:
        chosen = min(items, key=lambda item: self._tried[context, item] + self.random.random())
        self._tried[context, chosen] += 1
        return chosen

    def kind_of(self, state: Record) -> Hashable:
        """A key that is equal for states that the specification is likely to treat alike."""
        return tuple(
            self._coarse(state[name], member.type.plain) for name, member in self.spec.state.fields.items()
        )

    def _coarse(self, value: Value, type: Type) -> Hashable:
        if type.kind == "enum":
            return value if (type, value) in self.spec.mentioned else None
        if type.kind in ("int", "float") and value is not None:
            return int(value > 0) - int(value < 0)
        return bool(value) if type.kind in ("bool", "float", "int") else None


def _ruled_out(event: Event, state: Record) -> list[Condition]:
    """The conditions that are false in this state, whatever the event's fields."""
    found = []
    for condition in event.conditions:
        with suppress(Stuck):
            if not condition.reads and not condition.run(Frame({"state": state})):
                found.append(condition)
    return found


def _watched(spec: Spec, event: Event) -> list[str]:
    """The variables of the state that an event's conditions may read."""
    paths = {path for condition in event.conditions for path in condition.state_reads}
    return [
        name for name in spec.state.fields if any(name.startswith(p) or p.startswith(name) for p in paths)
    ]
