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
from venuecheck.fix.trace import Connected, Note, Received, Sent, StepBegan, Trace
from venuecheck.models.ipl.coverage import Coverage
from venuecheck.models.ipl.messages import action_text, encode
from venuecheck.models.ipl.spec import Event, Outcome
from venuecheck.models.ipl.types import Record
from venuecheck.properties.orders import rules as order_rules
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.soundness import Soundness
from venuecheck.properties.suite import Suite
from venuecheck.strategies.ipl.explorer import Explorer
from venuecheck.strategies.ipl.lone_orders import stalled_types
from venuecheck.strategies.ipl.reach import reach
from venuecheck.strategies.ipl.steps import NOW, fitting, outcomes_of
from venuecheck.strategies.machine import Source, Tour
from venuecheck.strategies.steps import Scenario

# These are about sessions and resends, of which a model knows nothing.
_NOT_MODELLED = (order_rules.POSS_RESEND, order_rules.RECOVERY)


class SpecItself(Suite):
    name = group = "ipl"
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
        self.notices += [coverage.gap(p) for p in self.spec.points if p.impossible and coverage.lacking(p)]
        self.details["coverage"] = coverage.rows()
        return coverage

    def source(self) -> Source:
        return Tour(self._scenarios)

    def _scenarios(self, seed: int) -> Iterator[Scenario]:
        yield ()
        yield from Explorer(self.spec, untimely=self.spec.events, stuck=True).scenarios(seed)

    def play(self, scenario: Scenario, patience: float) -> Trace:
        spec, session = self.spec, self.settings.sessions[0]
        ours, theirs = session.sender_comp_id, session.target_comp_id
        played = _Played([Connected(NOW, 0, ours)])
        numbers = {ours: itertools.count(1), theirs: itertools.count(1)}

        def message(event: Event, values: Record, sender: str, target: str) -> Message:
            header = [(35, event.type), (34, str(next(numbers[sender]))), (49, sender), (56, target)]
            return build(spec.version.begin_string, header + encode(values, event.record))

        played.outcomes, played.empty = {}, not scenario
        for index, outcome in enumerate(outcomes_of(spec, fitting(spec, scenario, self.notices))):
            event = outcome.event
            played.events.append(StepBegan(NOW, index))
            if event.is_action and outcome.ruling not in ("valid", "stuck"):
                continue
            played.outcomes[len(played.events)] = outcome
            if event.is_action:
                played.events.append(Note(NOW, action_text(event, outcome.given)))
            else:
                played.events.append(Sent(NOW, 0, message(event, outcome.given, ours, theirs)))
            played.events += [Received(NOW, 0, message(*sent, theirs, ours)) for sent in outcome.sent]
        return played
