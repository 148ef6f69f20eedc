"""Turns the steps of a scenario into messages and actions, given the state of the model."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from copy import deepcopy
from random import Random

from venuecheck.fix.message import printable
from venuecheck.models.ipl.messages import decode, encode
from venuecheck.models.ipl.spec import Event, Outcome, Spec
from venuecheck.models.ipl.types import Record
from venuecheck.strategies.ipl.samples import Samples
from venuecheck.strategies.ipl.solver import Draft, is_number
from venuecheck.strategies.ipl.steps import NOW, SpecStep, TheirId, our_id
from venuecheck.strategies.steps import Scenario


def concrete(
    spec: Spec, step: SpecStep, state: Record, now: int = NOW, new_id: Callable[[str], str] = our_id
) -> tuple[Event, Record]:
    """An action is adapted to its state if it must be, so that the steps before it can be removed."""
    event, fields = step.resolve(spec, state, now, new_id)
    if not event.is_action:
        return event, decode(encode(fields, event.record), event.record, {})
    if step.untimely or not (step.moves or spec.step(state, event, fields, str).ruling == "invalid"):
        return event, fields
    draft = Draft(event, Samples(spec, state, Random(0), lambda: new_id("0")))
    draft.values = deepcopy(fields)
    if not draft.solve():
        return event, fields
    for slot in draft.slots():
        if slot.field.name in step.moves and is_number(slot.get()):
            draft.move_to_end(slot, top=step.moves[slot.field.name])
    return event, draft.values


def misfit(spec: Spec, scenario: Scenario) -> str:
    """Why a saved case cannot be played: the file has changed since, or is another. Empty if it can be."""
    try:
        for step in scenario:
            if isinstance(step, SpecStep):
                step.resolve(spec, spec.initial)
    except ValueError as error:
        return f"A saved case was not played, since it does not fit {spec.name}: {printable(str(error))}"
    return ""


def their_ids() -> Callable[[], str]:
    numbers = itertools.count(1)
    return lambda: TheirId(f"VENUE-{next(numbers)}")


def played(spec: Spec, scenario: Scenario) -> Iterator[tuple[Record, Outcome]]:
    """Run a scenario on the model alone, and yield the fields and the outcome of each step."""
    state, fresh = spec.initial, their_ids()
    for step in scenario:
        if isinstance(step, SpecStep):
            event, fields = concrete(spec, step, state)
            outcome = spec.step(state, event, fields, fresh)
            state = outcome.state
            yield fields, outcome
