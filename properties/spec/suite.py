"""The `spec` suite: plays a model's scenarios at a venue, and compares the answers of the two."""

from __future__ import annotations

from functools import partial

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.session.logon import open_session
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.spec import NO_SPEC, Hooks, wire_spec_of
from venuecheck.adapters.venue import Venue
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import BUSINESS_REJECT, REJECT, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Trace
from venuecheck.models.ipl.coverage import Coverage
from venuecheck.models.ipl.definitions import ACTION
from venuecheck.models.ipl.simulator import QUERY
from venuecheck.models.ipl.spec import Event
from venuecheck.properties.rule import Verdict
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.oracle import SpecOracle, judge_spec
from venuecheck.properties.spec.player import SpecPlayer
from venuecheck.properties.spec.self_check import SelfCheckSuite
from venuecheck.properties.spec.step_limits import SpecStepLimits
from venuecheck.properties.suite import Suite
from venuecheck.strategies.ipl.explorer import Explorer
from venuecheck.strategies.ipl.machine import SpecMachine
from venuecheck.strategies.ipl.playing import misfit
from venuecheck.strategies.ipl.steps import SpecStep
from venuecheck.strategies.machine import Enumeration, Interleaved, Source
from venuecheck.strategies.steps import Scenario, Step


class SpecSuite(Suite):
    name = group = "spec"
    layer = 80
    properties = rules.OF_A_VENUE
    examples = 250
    exclusive = True

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.spec = wire_spec_of(self.settings)
        self.coverage = Coverage(self.spec)
        self._hooks = Hooks(self.settings, self.spec)
        self._limits = SpecStepLimits(self.settings, self.spec, venue.dictionary)
        self._by_message: set[str] = set()  # the actions that the venue takes as messages
        self._remarks = list(self.spec.notes)

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        if settings.spec is None:
            return NO_SPEC
        return None if capabilities(settings).fix else "this venue has no FIX session"

    def prepare(self) -> None:
        spec, hooked = self.spec, self._hooks.actions
        if spec.version != self.venue.version:
            raise CheckError(
                f"{spec.name} imports {spec.version.name} first; the session is {self.venue.version.name}. "
                f"Pass --begin-string {spec.version.name}."
            )
        if any(action.name not in hooked for action in spec.actions):
            self._by_message = self._actions_taken() - hooked.keys()
        self._remarks += [
            f"The action '{action.name}' was skipped, since it has no hook: "
            f'set {action.name} = "module:function" under [ipl.actions].'
            for action in spec.actions
            if not self._can_play(action)
        ]
        if not any(map(self._can_play, spec.events.values())):
            raise CheckError(f"{spec.name} has no inbound message, and no action with a hook. Add one.")

    def _actions_taken(self) -> set[str]:
        """Ask which actions the venue takes as messages. All but the simulator reject the MsgType."""
        answers: list[Message] = []
        with self.venue.wire() as wire:
            peer = Peer(self.venue, wire, self.venue.sessions[0], self.settings.limits.reply_seconds)
            open_session(peer)
            peer.listeners.append(
                lambda m: answers.append(m) if m.type in (ACTION, REJECT, BUSINESS_REJECT) else None
            )
            peer.send(ACTION, [(Tag.Text, QUERY)])
            peer.sync()
            peer.log_out()
        return {
            name
            for answer in answers
            if answer.type == ACTION
            for name in (answer.get(Tag.Text) or "").split()
        }

    def _can_play(self, event: Event) -> bool:
        return not event.is_action or event.name in self._hooks.actions or event.name in self._by_message

    def applies(self, step: Step) -> bool:
        event = self.spec.events.get(step.event) if isinstance(step, SpecStep) else None
        return event is not None and self._can_play(event)

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        if misfit(self.spec, scenario):
            return f"it does not fit {self.spec.name}"
        return self._limits.misfit(scenario) or super().misfit(scenario, property_id)

    def source(self) -> Source:
        events = list(filter(self._can_play, self.spec.events.values()))
        explored = Enumeration(
            lambda seed: Explorer(self.spec, events, untimely=self._by_message).scenarios(seed)
        )
        return Interleaved(explored, [partial(SpecMachine, self.spec, events, self._by_message)], every=5)

    def play(self, scenario: Scenario, patience: float) -> Trace:
        if problem := misfit(self.spec, scenario):
            self._remarks.append(problem)
            scenario = ()
        oracle = SpecOracle(self.spec)
        trace = SpecPlayer(self.venue, oracle, self._hooks, self._by_message, self._limits, patience).run(
            scenario
        )
        self.coverage.add(oracle.outcomes)
        hooked = self._hooks.actions
        self.notices[:] = [*self._remarks, self.coverage.totals(hooked), *self.coverage.gaps(hooked)]
        self.details["coverage"] = self.coverage.rows()
        return trace

    def judge(self, trace: Trace) -> Verdict:
        return judge_spec(self.spec, trace).verdict


SUITES = (SpecSuite, SelfCheckSuite)
