"""The suite behind `venuecheck spec`: it plays scenarios on the model alone, and judges the model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.spec import NO_SPEC, spec_of
from venuecheck.adapters.venue import Venue
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.message import Message, build
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected, Note, Received, Sent, StepBegan, Trace
from venuecheck.models.ipl.coverage import Coverage
from venuecheck.models.ipl.messages import action_text, decode, encode
from venuecheck.models.ipl.spec import Event
from venuecheck.models.ipl.types import Record
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.oracle import Performed
from venuecheck.properties.spec.soundness import Soundness
from venuecheck.properties.suite import Suite
from venuecheck.properties.trading import order_rules
from venuecheck.strategies.ipl.explorer import Explorer
from venuecheck.strategies.ipl.lone_orders import stalled_types
from venuecheck.strategies.ipl.playing import misfit, played, their_ids
from venuecheck.strategies.ipl.reach import reach
from venuecheck.strategies.ipl.steps import NOW
from venuecheck.strategies.machine import Source, Tour
from venuecheck.strategies.steps import Scenario

# These are about sessions and resends, of which a model knows nothing.
_NOT_MODELLED = (order_rules.POSS_RESEND, order_rules.RECOVERY)


class SpecItself(Suite):
    name = group = "ipl"
    own_command = True
    properties = (*rules.OF_A_SPECIFICATION, *(p for p in order_rules.PROPERTIES if p not in _NOT_MODELLED))
    examples = 300
    sessions = 0

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.spec = spec_of(self.settings)
        self.notices += self.spec.notes

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return NO_SPEC if settings.spec is None else None

    @cached_property
    def _stalled(self) -> set[str]:
        return stalled_types(self.spec)

    @cached_property
    def _reached(self) -> Coverage:
        coverage = reach(self.spec)
        self.notices.append(coverage.totals())
        for point in self.spec.points:
            if coverage.lacking(point) == "never false" or point.impossible:
                self.notices.append(coverage.gap(point))
        self.details["coverage"] = coverage.rows()
        return coverage

    def source(self) -> Source:
        return Tour(self._scenarios)

    def _scenarios(self, seed: int) -> Iterator[Scenario]:
        yield ()  # what no scenario reaches is reported on this one
        yield from Explorer(self.spec, untimely=self.spec.events, stuck=True).scenarios(seed)

    def play(self, scenario: Scenario, patience: float) -> Trace:
        spec, session = self.spec, self.settings.sessions[0]
        ours, theirs = session.sender_comp_id, session.target_comp_id
        trace = Trace([Connected(NOW, 0, ours)])
        numbers = {ours: itertools.count(1), theirs: itertools.count(1)}

        def message(event: Event, values: Record, sender: str, target: str) -> Message:
            header = [
                (Tag.MsgType, event.type),
                (Tag.MsgSeqNum, str(next(numbers[sender]))),
                (Tag.SenderCompID, sender),
                (Tag.TargetCompID, target),
            ]
            return build(spec.version.begin_string, header + encode(values, event.record))

        if problem := misfit(spec, scenario):
            self.notices.append(problem)
            return Trace([*trace.events, Note(NOW, problem)])
        for index, fields, outcome in played(spec, scenario):
            event = outcome.event
            trace.events.append(StepBegan(NOW, index))
            if not event.is_action:
                trace.events.append(Sent(NOW, 0, message(event, fields, ours, theirs)))
            elif outcome.ruling in ("valid", "stuck"):
                trace.events.append(Note(NOW, action_text(event, fields), Performed(event.name, fields)))
            trace.events += [Received(NOW, 0, message(*sent, theirs, ours)) for sent in outcome.sent]
        return trace

    def judge(self, trace: Trace) -> Verdict:
        if len(trace.events) == 1:
            return self._unreached()
        spec, state, fresh = self.spec, self.spec.initial, their_ids()
        soundness = Soundness(standard_dictionary(spec.version), self._stalled)
        for at, happening in enumerate(trace.events):
            match happening:
                case Sent(frame=Message() as sent) if event := spec.inbound(sent.type):
                    request: Message | None = sent
                    outcome = spec.step(state, event, decode(sent.fields, event.record, {}), fresh)
                case Note(data=Performed(action=action, fields=fields)):
                    request, outcome = None, spec.step(state, spec.events[action], fields, fresh)
                case _:
                    continue
            state = outcome.state
            replies = list(Trace(trace.events[at + 1 : at + 1 + len(outcome.sent)]).received())
            soundness.step(at, outcome, request, replies)
        soundness.verdict.violations.sort(key=lambda violation: violation.at)
        return soundness.verdict

    def _unreached(self) -> Verdict:
        """A condition that is never false is a guard, and no mistake."""
        spec, coverage, verdict = self.spec, self._reached, Verdict()
        gaps = [
            f"{lack}: {point}"
            for point in spec.points
            if (lack := coverage.lacking(point)) not in ("", "never false") and not point.impossible
        ]
        gaps += [f"never completed: {flow}" for flow in spec.flows if not coverage.flows[flow]]
        verdict.exercised[rules.ALL_REACHED.id] = len(spec.points) + len(spec.flows)
        verdict.violations = [Violation(rules.ALL_REACHED, gap, 0, gap) for gap in gaps]
        return verdict
