"""Judges a venue by a QuickFIX script's own standard: each field in its place, with its value."""

from __future__ import annotations

from itertools import zip_longest

from hypothesis import strategies as st

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.session.script_player import Comparison, ScriptPlayer, framed, may_play
from venuecheck.adapters.settings import Settings
from venuecheck.fix.message import SOH, Frame
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.trace import Connected, Note, Trace
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.suite import Suite
from venuecheck.strategies.machine import Source
from venuecheck.strategies.script_steps import ScriptLine
from venuecheck.strategies.steps import Scenario, Step

MATCHES = Property(
    "script.matches",
    "must",
    "The venue sends what a QuickFIX script expects: the same fields and values, in the same order.",
    "The script",
    "A script has its own CompIDs and version, and most need a venue that starts at 1 on each connection.",
)

_TIMES = tuple(map(str, (Tag.OrigTime, Tag.SendingTime, Tag.TransactTime, Tag.OrigSendingTime)))
# The framing has been checked when a message arrives, and a venue chooses its own ids.
_ANY_VALUE = tuple(map(str, (Tag.BodyLength, Tag.CheckSum, Tag.ExecID, Tag.OrderID, Tag.SecondaryOrderID)))


def mismatch(line: ScriptLine, got: Frame | None) -> str | None:
    """How what came differs from what a line expects. None stands for a disconnect."""
    if got is None:
        return None if line.action == "expect-disconnect" else "a message, got a disconnect"
    if line.action == "expect-disconnect":
        return "a disconnect, got a message"
    fields = (raw.decode("latin-1").rstrip(SOH).split(SOH) for raw in (framed(line.text, 0), got.raw))
    for wanted, found in zip_longest(*fields, fillvalue="nothing"):
        (tag, _, _), (found_tag, _, value) = wanted.partition("="), found.partition("=")
        loose = tag == found_tag and (tag in _ANY_VALUE or (tag in _TIMES and parse_timestamp(value)))
        if wanted != found and not loose:
            return f"{wanted[:100]}, got {found[:100]}"
    return None


class ScriptSuite(Suite):
    name = group = "script"
    own_command = True
    properties = (MATCHES,)
    examples = 0

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return None if capabilities(settings).fix else "this venue has no FIX session"

    def applies(self, step: Step) -> bool:
        return may_play(step, self.venue)

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        if all(map(self.applies, scenario)):
            return None
        return "a script can send any order, so it is played only from a .def file that is given to replay"

    def source(self) -> Source:
        return st.nothing()

    def play(self, scenario: Scenario, patience: float) -> Trace:
        with self.venue.wire() as wire:
            ScriptPlayer(self.venue, wire, mismatch).run(scenario)
        return wire.trace

    def judge(self, trace: Trace) -> Verdict:
        verdict = Verdict()
        verdict.exercised[MATCHES.id] += any(isinstance(event, Connected) for event in trace.events)
        for at, event in enumerate(trace.events):
            if isinstance(event, Note) and isinstance(failed := event.data, Comparison):
                wanted = "a message" if failed.line.action == "expect" else "a disconnect"
                how = f"{wanted}, got nothing" if failed.timed_out else mismatch(failed.line, failed.got)
                summary = f"expected {how} ({failed.script}, line {failed.line.number})"
                verdict.violations.append(Violation(MATCHES, summary, at, failed.script))
        return verdict


SUITES = (ScriptSuite,)
