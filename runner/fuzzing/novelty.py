"""What a run reached, as numbers that mean the same in every process."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import NamedTuple

from venuecheck.fix.message import Frame, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Closed, Received, StepBegan
from venuecheck.search.judging import Run
from venuecheck.strategies.steps import Step

# Answers of one MsgType count as different if they differ in one of these.
_DISTINGUISHING_TAGS = (
    Tag.PossDupFlag, Tag.GapFillFlag, Tag.ExecType, Tag.OrdStatus, Tag.SessionRejectReason,
    Tag.BusinessRejectReason, Tag.OrdRejReason, Tag.CxlRejReason,
)  # fmt: skip
_ANSWERS_PER_STEP = 6


class Reach(NamedTuple):
    features: dict[int, int]  # each with the number of steps that led to it
    states: dict[int, int]  # of the oracle's model, each with the number of steps that led to it


def reach_of(run: Run, code: Iterable[Hashable] = ()) -> Reach:
    """A feature is a stimulus in a state, a stimulus with its answers, a rule exercised, or a branch."""
    scenario, reach = run.scenario, Reach({}, {})
    states, last = run.verdict.states, 0
    for number, (index, answers) in enumerate(_answers_by_step(run)):
        state = _digest(states[number]) if number < len(states) else last
        reach.states.setdefault(state, index)
        if index < len(scenario):
            stimulus = stimulus_of(scenario[index])
            last = hash((stimulus, _digest(tuple(answers)[:_ANSWERS_PER_STEP])))
            reach.features.setdefault(last, index + 1)
            reach.features.setdefault(hash((state, stimulus, 0)), index + 1)
    # The steps of a book are judged all at once, so only the counts tell such runs apart.
    counts = run.verdict.exercised.items()
    for feature in (*code, *((rule, bool(reach.states) or count.bit_length()) for rule, count in counts)):
        reach.features.setdefault(_digest(feature), len(scenario))
    return reach


@lru_cache(maxsize=4096)
def stimulus_of(step: Step) -> int:
    return _digest(step.stimulus())


@lru_cache(maxsize=8192)
def _digest(thing: Hashable) -> int:
    return zlib.crc32(repr(thing).encode())


def _answers_by_step(run: Run) -> list[tuple[int, dict[Hashable, None]]]:
    steps: list[tuple[int, dict[Hashable, None]]] = []
    answers: dict[Hashable, None] = {}
    for event in run.trace.events:
        if type(event) is Received:
            if len(answers) < _ANSWERS_PER_STEP:
                answers[_kind(event.frame)] = None
        elif type(event) is StepBegan:
            steps.append((event.index, answers := {}))
        elif type(event) is Closed and event.by_venue:
            answers["closed"] = None
    return steps


def _kind(frame: Frame) -> Hashable:
    return (frame.type, *map(frame.get, _DISTINGUISHING_TAGS)) if isinstance(frame, Message) else "garbled"
