"""The suite behind `venuecheck spec`: it plays scenarios on the model alone, and judges the model."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property

from venuecheck.adapters.spec import spec_of
from venuecheck.adapters.venue import Venue
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.message import Message, build
from venuecheck.fix.trace import Connected, Note, Received, Sent, StepBegan, Trace
from venuecheck.models.ipl.coverage import Coverage
from venuecheck.models.ipl.messages import action_text, decode, encode
from venuecheck.models.ipl.spec import Event, Outcome
from venuecheck.models.ipl.types import Record
from venuecheck.properties.orders import rules as order_rules
from venuecheck.properties.rule import Verdict
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.oracle import Performed
from venuecheck.properties.spec.soundness import Soundness
from venuecheck.properties.suite import Suite
from venuecheck.strategies.ipl.explorer import Explorer
from venuecheck.strategies.ipl.lone_orders import stalled_types
from venuecheck.strategies.ipl.steps import NOW, SpecStep
from venuecheck.strategies.machine import Source, Tour
from venuecheck.strategies.steps import Scenario


class SpecItself(Suite):
    name = group = "ipl"
    properties = (*rules.OF_A_SPECIFICATION, *order_rules.PROPERTIES)
    examples = 200
    sessions = 0

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.spec = spec_of(self.settings)
        self.coverage = Coverage(self.spec)

    @cached_property
    def _stalled(self) -> set[str]:
        return stalled_types(self.spec)

    def source(self) -> Source:
        return Tour(lambda seed: Explorer(self.spec, untimely=self.spec.events, stuck=True).scenarios(seed))

    def play(self, scenario: Scenario, patience: float) -> Trace:
        spec, session = self.spec, self.settings.sessions[0]
        ours, theirs = session.sender_comp_id, session.target_comp_id
        trace, outcomes = Trace([Connected(NOW, 0, ours)]), list[Outcome]()
        numbers = {ours: itertools.count(1), theirs: itertools.count(1)}
        state, fresh = spec.initial, _ids()

        def message(event: Event, values: Record, sender: str, target: str) -> Message:
            header = [(35, event.type), (34, str(next(numbers[sender]))), (49, sender), (56, target)]
            return build(spec.version.begin_string, header + encode(values, event.record))

        for index, step in enumerate(scenario):
            if isinstance(step, SpecStep):
                event, fields = step.resolve(spec, state)
                outcomes.append(outcome := spec.step(state, event, fields, fresh))
                state = outcome.state
                trace.events.append(StepBegan(NOW, index))
                if not event.is_action:
                    trace.events.append(Sent(NOW, 0, message(event, fields, ours, theirs)))
                elif outcome.ruling in ("valid", "stuck"):
                    trace.events.append(Note(NOW, action_text(event, fields), Performed(event.name, fields)))
                trace.events += [Received(NOW, 0, message(*sent, theirs, ours)) for sent in outcome.sent]
        self.coverage.add(outcomes)
        return trace

    def judge(self, trace: Trace) -> Verdict:
        spec, state, fresh = self.spec, self.spec.initial, _ids()
        soundness = Soundness(standard_dictionary(spec.version), self._stalled)
        for at, happening in enumerate(trace.events):
            match happening:
                case Sent(frame=Message() as sent) if event := spec.inbound(sent.type):
                    request: Message | None = sent
                    outcome = spec.step(state, event, decode(sent.fields, event.record, {}), fresh)
                case Note(data=Performed() as performed):
                    request, outcome = (
                        None,
                        spec.step(state, spec.events[performed.action], performed.fields, fresh),
                    )
                case _:
                    continue
            state = outcome.state
            replies = list(Trace(trace.events[at + 1 : at + 1 + len(outcome.sent)]).received())
            soundness.step(at, outcome, request, replies)
        soundness.verdict.violations.sort(key=lambda violation: violation.at)
        return soundness.verdict


def _ids() -> Callable[[], str]:
    numbers = itertools.count(1)
    return lambda: f"VENUE-{next(numbers)}"
