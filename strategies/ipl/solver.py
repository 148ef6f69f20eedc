"""Builds a message or action that meets, or breaks, given conditions.

How this works: a draft begins with ordinary values. Evaluating a condition notes the operands of each
comparison. Moving one field by a step shows which comparisons depend on it, and two points give the value
at which each changes its result, exactly so if it is linear. `boundaries` lists those values and their
neighbours. `solve` moves the fields that a wrong condition reads to such values until none is wrong.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from venuecheck.models.ipl.messages import leader
from venuecheck.models.ipl.spec import Code, Condition, Event, Frame, Stuck
from venuecheck.models.ipl.types import Field, Record, Type, Value
from venuecheck.models.ipl.values import DAY, exact, places_of
from venuecheck.strategies.ipl.samples import Samples, step_of

_PATIENCE = 2  # moves without gain before a draft is given up
_MAX_ENTRIES, _MAX_LENGTH = 12, 2000
_RANGES = {"UTCTimeOnly": (0, DAY - 1), "DayOfMonth": (1, 31), "time": (0, 10**11), "int": (1, 10**9)}

Operands = dict[tuple[int, int], tuple[Value, Value]]  # by the place of a comparison and its occurrence
Choices = dict[Hashable, Value]  # by a label that means the same in every draft


class Boundary(NamedTuple):
    """Names a value at which the result of a comparison changes, or a value next to that."""

    place: int
    item: int  # of a list on the right of `in`
    side: int


class Slot(NamedTuple):
    """The place of one value in a draft."""

    holder: Record
    field: Field
    leads: bool  # it begins an entry, so it cannot be left out

    def get(self) -> Value:
        return self.holder[self.field.name]

    def set(self, value: Value) -> None:
        self.holder[self.field.name] = value

    def same(self, other: Slot | None) -> bool:
        return other is not None and self.holder is other.holder and self.field is other.field


class Draft:
    def __init__(self, event: Event, samples: Samples) -> None:
        self.event = event
        self.samples = samples
        self.random = samples.random
        self.values = samples.record(event.record)

    def slots(self, values: Record | None = None, group: Type | None = None) -> Iterator[Slot]:
        values = self.values if values is None else values
        for member in (group.item if group else self.event.record).fields.values():
            yield Slot(values, member, group is not None and member is leader(group))
            if member.type.count:
                for entry in values[member.name]:
                    yield from self.slots(entry, member.type)

    def wrong(self, broken: Collection[Condition] = ()) -> list[Condition]:
        """The conditions that are not as wanted: false for those in `broken`, true for the others."""
        return [c for c in self.event.conditions if self._cost([c], broken)]

    def solve(self, broken: Collection[Condition] = (), pinned: Slot | None = None) -> bool:
        stalled = 0
        for _ in range(20 + 4 * len(self.event.conditions)):
            wrong = self.wrong(broken)
            if not wrong or stalled > _PATIENCE or not all(condition.reads for condition in wrong):
                return not wrong
            reads = self.random.choice(wrong).reads
            slots = [slot for slot in self.slots() if slot.field.name in reads and not slot.same(pinned)]
            self.random.shuffle(slots)
            # Groups come last, because emptying one meets every condition on its entries and tests none.
            slots.sort(key=lambda slot: slot.field.type.count is not None)
            gain = self._move(slots, broken)
            if gain is None:
                return False
            stalled += gain <= 0
        return False

    def move_to_end(self, slot: Slot, *, top: bool) -> None:
        """Give a number the greatest or the least of its boundary values that keep the draft valid.

        A number with no upper bound is doubled instead, since it often bounds a range that later steps need.
        """
        before = slot.get()

        def fits(number: Value) -> bool:
            slot.set(number)
            return not self.wrong()

        choices = self.boundaries(slot, [condition.run for condition in self.event.conditions]).values()
        numbers = [before, *filter(is_number, choices)]
        if slot.field.type.plain.name == "DayOfMonth" or not (
            fits(2 * max(map(abs, numbers))) and fits(2 * before)
        ):
            slot.set((max if top else min)(filter(fits, numbers), default=before))

    def _move(self, slots: list[Slot], broken: Collection[Condition]) -> float | None:
        """Make the first change that corrects a condition, or else the best."""
        best: tuple[float, Slot, Value] | None = None
        for slot in slots:
            related = [c for c in self.event.conditions if slot.field.name in c.reads]
            before, cost = slot.get(), self._cost(related, broken)
            values = list(self.boundaries(slot, [condition.run for condition in related]).values())
            self.random.shuffle(values)
            for value in values:
                if value != before:
                    slot.set(value)
                    gain = cost - self._cost(related, broken)
                    if gain >= 1:
                        return gain
                    if best is None or gain > best[0]:
                        best = gain, slot, value
            slot.set(before)
        if best is None:
            return None
        best[1].set(best[2])
        return best[0]

    def _cost(self, conditions: Sequence[Condition], broken: Collection[Condition]) -> float:
        """One for each wrong condition, and a little less the further its evaluation gets."""
        cost = 0.0
        for condition in conditions:
            frame = self._frame()
            try:
                right = condition.run(frame) != (condition in broken)
            except Stuck:
                right = False
            if not right:
                cost += 1 + 0.1 / (1 + frame.operands + len(frame.compared))
        return cost

    def _frame(self) -> Frame:
        return Frame({"state": self.samples.state, "this": self.event.completed(self.values)})

    def _operands(self, slot: Slot, value: Value, runs: Sequence[Code]) -> Operands:
        before = slot.get()
        slot.set(value)
        found: Operands = {}
        counts: Counter[int] = Counter()
        for run in runs:
            frame = self._frame()
            with suppress(Stuck):
                run(frame)
            for place, left, right in frame.compared:
                found[place, counts[place]] = left, right
                counts[place] += 1
        slot.set(before)
        return found

    def boundaries(self, slot: Slot, runs: Sequence[Code]) -> Choices:
        """The values of a slot at which these conditions or handlers may change, and some ordinary ones."""
        type, samples = slot.field.type.plain, self.samples
        ordinary = samples.value(slot.field, top=slot.holder is self.values)
        value = ordinary if slot.get() in (None, ()) else slot.get()
        choices: Choices = {"ordinary": ordinary}
        if not (slot.field.required or slot.leads):
            choices["absent"] = () if type.count else None
        if type.kind == "bool":
            return choices | {"true": True, "false": False}
        if type.kind == "enum":
            held = [samples.state[n] for n, f in samples.spec.state.fields.items() if f.type.plain is type]
            choices |= {("held", index): code for index, code in enumerate(held) if code}
            named = samples.named(type)
            others = [code for code in type.cases.values() if code not in named] or named
            return choices | {code: code for code in named} | {"other": self.random.choice(others)}
        here = self._operands(slot, value, runs)
        if type.kind == "group":
            more = self._operands(slot, (*value, value[0]), runs)
            sizes = {1, 2, 3, *(len(value) + n for _, n in _steps_to_turn(here, more))}
            entries = value + samples.entries(type, min(max(sizes), _MAX_ENTRIES + 1) - len(value))
            return choices | {size: entries[:size] for size in sorted(sizes) if 0 < size <= len(entries)}
        if type.kind == "set":
            return choices | self._sets(value, type.item, here)
        if type.kind == "string":
            longer = self._operands(slot, f"{value}X", runs)
            for label, more_letters in _steps_to_turn(here, longer):
                if 0 < (length := len(value) + more_letters) <= _MAX_LENGTH:
                    choices[label] = value.ljust(length, "X")[:length]
            texts = _opposites(value, here)
            return choices | {label: text for label, text in texts if _is_text(text, type)}
        return choices | self._numbers(slot, value, here, runs)

    def _sets(self, value: frozenset[str], enum: Type, here: Operands) -> Choices:
        choices: Choices = {}
        for code in self.samples.named(enum):
            choices |= {("only", code): frozenset([code]), ("toggle", code): value ^ {code}}
        choices["more"] = value | {self.random.choice(list(enum.cases.values()))}
        codes = set(enum.cases.values())
        choices |= {
            label: it for label, it in _opposites(value, here) if isinstance(it, frozenset) and it <= codes
        }
        return {label: members for label, members in choices.items() if members}

    def _numbers(self, slot: Slot, value: Value, here: Operands, runs: Sequence[Code]) -> Choices:
        type = slot.field.type.plain
        step, scale = step_of(type), 10 ** places_of(type)
        roots: dict[tuple[int, int] | None, Fraction] = {} if type.kind == "time" else {None: Fraction(0)}
        for move in (step, -step):  # a step across one boundary hides the comparisons behind it
            moved = self._operands(slot, value + move, runs)
            roots |= {label: value + move * steps for label, steps in _roots(here, moved)}
        choices: Choices = {}
        for label, root in roots.items():
            steps = root / step
            beside = (math.ceil(steps) - 1) * step, root, (math.floor(steps) + 1) * step
            for side, number in enumerate(beside, -1):
                choices[Boundary(*label, side) if label else ("zero", side)] = number
        for index, (low, high) in enumerate(pairwise(sorted(set(roots.values())))):
            inside = (low + (high - low) * Fraction(self.random.randint(1, 9), 10)) // step * step
            choices["between", index] = (
                inside if inside > low else Fraction(round((low + high) / 2 * scale), scale)
            )
        signed = type.name == "int" or type.kind == "float"
        least, most = (-(10**15), 10**15) if signed else _RANGES.get(type.name) or _RANGES[type.kind]
        numbers = (
            (label, exact(number)) for label, number in choices.items() if not scale % number.denominator
        )
        return {
            label: number
            for label, number in numbers
            if least <= int(number) <= most and not (type.kind == "time" and number % step)
        }


def is_number(value: Value) -> bool:
    return type(value) in (int, Fraction)


def _is_text(value: Value, type: Type) -> bool:
    return isinstance(value, str) and bool(value) and (type.name != "char" or len(value) == 1)


def _pairs(left: Value, right: Value) -> list[tuple[Value, Value]]:
    """`x in [a, b]` compares x with each."""
    if isinstance(right, tuple):
        return [(left, item) for item in right]
    if isinstance(right, frozenset) and not isinstance(left, frozenset):
        return [(left, item) for item in sorted(right)]
    return [(left, right)]


def _opposites(value: Value, here: Operands) -> Iterator[tuple[Hashable, Value]]:
    """What a value was compared with."""
    for (place, _), operands in here.items():
        for index, (left, right) in enumerate(_pairs(*operands)):
            if value in (left, right):
                yield (place, index), right if left == value else left


def _roots(here: Operands, moved: Operands) -> Iterator[tuple[tuple[int, int], Fraction]]:
    """For each comparison that a move has changed, how many such moves make its two sides equal."""
    for key, operands in here.items():
        if key in moved and moved[key] != operands:
            for index, (old, new) in enumerate(zip(_pairs(*operands), _pairs(*moved[key]), strict=False)):
                if all(map(is_number, (*old, *new))) and (slope := new[0] - new[1] - old[0] + old[1]):
                    yield (key[0], index), Fraction(old[1] - old[0]) / slope


def _steps_to_turn(here: Operands, moved: Operands) -> Iterator[tuple[Hashable, int]]:
    for label, steps in _roots(here, moved):
        for side in (-1, 0, 1):
            yield Boundary(*label, side), round(steps) + side
