"""The suite behind `venuecheck spec`: it plays scenarios on the model alone, and judges the model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property

from venuecheck.adapters.playing import Player
from venuecheck.adapters.settings import Session, Settings
from venuecheck.adapters.spec import NO_SPEC, spec_of
from venuecheck.adapters.venue import Venue
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.message import Message, build
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected, Note, Received, Sent, StepBegan, Trace
from venuecheck.models.ipl.coverage import Coverage
from venuecheck.models.ipl.messages import action_text, decode, encode
from venuecheck.models.ipl.spec import Event, Spec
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
from venuecheck.strategies.ipl.steps import NOW, SpecStep
from venuecheck.strategies.machine import Enumeration, Source
from venuecheck.strategies.steps import Scenario, Step

# These are about sessions and resends, of which a model knows nothing.
_NOT_MODELLED = (order_rules.POSS_RESEND, order_rules.RECOVERY)


class _ModelPlayer(Player):
    """Records what the model does as if it were a venue, so that a finding reads like any other."""

    def __init__(self, spec: Spec, session: Session) -> None:
        self._spec, self._ours, self._theirs = spec, session.sender_comp_id, session.target_comp_id
        self._numbers = {self._ours: itertools.count(1), self._theirs: itertools.count(1)}
        self.trace = Trace([Connected(NOW, 0, self._ours)])

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self._outcomes, self._length = played(self._spec, scenario), len(scenario)

    def takes(self, step: Step) -> bool:
        return isinstance(step, SpecStep)

    def begin_step(self, index: int) -> None:
        if index < self._length:  # a model has no closing exchange
            self.trace.events.append(StepBegan(NOW, index))

    def play(self, step: Step) -> None:
        fields, outcome = next(self._outcomes)
        event, events = outcome.event, self.trace.events
        if not event.is_action:
            events.append(Sent(NOW, 0, self._message(event, fields, self._ours, self._theirs)))
        elif outcome.ruling in ("valid", "stuck"):
            events.append(Note(NOW, action_text(event, fields), Performed(event.name, fields)))
        events += [Received(NOW, 0, self._message(*sent, self._theirs, self._ours)) for sent in outcome.sent]

    def _message(self, event: Event, values: Record, sender: str, target: str) -> Message:
        header = [(Tag.MsgType, event.type), (Tag.MsgSeqNum, str(next(self._numbers[sender])))]
        comp_ids = [(Tag.SenderCompID, sender), (Tag.TargetCompID, target)]
        return build(self._spec.version.begin_string, header + comp_ids + encode(values, event.record))


class SelfCheckSuite(Suite):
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
        return Enumeration(self._scenarios)

    def _scenarios(self, seed: int) -> Iterator[Scenario]:
        yield ()  # the conditions and branches that no scenario reaches are reported on the empty one
        yield from Explorer(self.spec, untimely=self.spec.events, stuck=True).scenarios(seed)

    def play(self, scenario: Scenario, patience: float) -> Trace:
        player = _ModelPlayer(self.spec, self.settings.sessions[0])
        if problem := misfit(self.spec, scenario):
            self.notices.append(problem)
            return Trace([*player.trace.events, Note(NOW, problem)])
        return player.run(scenario)

    def judge(self, trace: Trace) -> Verdict:
        if len(trace.events) == 1:
            return self._unreached()
        spec, state, fresh = self.spec, self.spec.initial, their_ids()
        soundness = Soundness(standard_dictionary(spec.version), self._stalled)
        for at, recorded in enumerate(trace.events):
            match recorded:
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
        """Report what was never reached. A condition that is never false is a precaution, not a mistake."""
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
