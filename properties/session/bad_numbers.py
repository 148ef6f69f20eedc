"""The part of the session suite that sends lengths and sequence numbers which cannot be right.

For most of the fields it checks only that the venue stays up. For four, the answers show a misreading.
"""

from __future__ import annotations

from itertools import pairwise

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.session.number_player import (
    CARRIER_ID,
    LAST_PROBE,
    NumberPlayer,
    Sending,
    is_playable,
    written,
)
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.settings import Settings
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected, Note, Received, Trace
from venuecheck.properties import health
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.session import rules
from venuecheck.properties.suite import Suite
from venuecheck.strategies.machine import Enumeration, Source
from venuecheck.strategies.session import bad_numbers
from venuecheck.strategies.session_steps import BadNumber
from venuecheck.strategies.steps import Scenario, Step

Heard = list[tuple[int, Message]]  # each with its position in the trace


class NumberSuite(Suite):
    name = "session-numbers"
    group = "session"
    layer = 1_000  # last of all, since these numbers bring many engines down
    properties = tuple(rules.NUMBER_PROPERTIES)
    examples = 84
    longest = 3
    fuzz_share = 0.03
    judges_form = True  # a venue that quotes such a number in its Reject is not to blame for it

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return None if capabilities(settings).fix else "this venue has no FIX session"

    def applies(self, step: Step) -> bool:
        return isinstance(step, BadNumber) and is_playable(step, self.venue)

    def source(self) -> Source:
        return Enumeration(lambda seed: (one for one in bad_numbers(seed) if self.applies(one[0])))

    def play(self, scenario: Scenario, patience: float) -> Trace:
        with self.venue.wire() as wire:
            NumberPlayer(Peer(self.venue, wire, self.venue.sessions[0], patience)).run(scenario)
        return wire.trace

    def judge(self, trace: Trace) -> Verdict:
        verdict, events = Verdict(), trace.events
        marks = [at for at, one in enumerate(events) if isinstance(one, Note | Connected)]
        for start, end in pairwise([*marks, len(events)]):
            note = events[start]
            if isinstance(note, Note) and isinstance(note.data, Sending):
                verdict.exercised[health.STAYS_UP.id] += 1
                if _can_show(note.data.step):
                    verdict.exercised[rules.MISREAD.id] += 1
                    verdict.violations += _misread(note.data, _heard(trace, start, end))
        return verdict


def _heard(trace: Trace, start: int, end: int) -> Heard:
    events = enumerate(trace.events[start:end], start)
    return [
        (at, one.frame) for at, one in events if isinstance(one, Received) and isinstance(one.frame, Message)
    ]


def _can_show(step: BadNumber) -> bool:
    """To begin a resend at the first message, where the request is empty or below it, is no misreading."""
    if step.field == "BeginSeqNo":
        return step.value in ("2^32+", "2^64+")
    return step.field in ("BodyLength", "MsgSeqNum", "NewSeqNo")


def _misread(sending: Sending, heard: Heard) -> list[Violation]:
    step, true = sending
    echoes = {one.get(Tag.TestReqID): at for at, one in heard if one.type == fix.HEARTBEAT}
    # A TestRequest that is numbered too high may be answered, but only beside a request for the gap.
    goes_on = LAST_PROBE in echoes and all(one.type != fix.RESEND_REQUEST for _, one in heard)
    if step.field == "BeginSeqNo":
        resent = (at for at, one in heard if one.number(Tag.MsgSeqNum) == true)
        at, got = next(resent, None), f"a resend from {true}"
    elif step.field == "NewSeqNo":
        at, got = echoes[LAST_PROBE] if goes_on else None, f"the session going on from {true}"
    else:
        is_gap = step.field == "MsgSeqNum" and step.value not in ("empty", "negative")
        at, got = (
            echoes.get(CARRIER_ID) if goes_on or not is_gap else None,
            "the message answered as a good one",
        )
    summary = f"expected {step.field} '{written(step.value, true)}' not to count as {true}, got {got}"
    return [] if at is None else [Violation(rules.MISREAD, summary, at, step.field)]
