"""Plays the steps of a specification at a venue. The oracle runs alongside, and says what is due."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass

from venuecheck.adapters.order_entry.cleanup import cancel_backlog
from venuecheck.adapters.playing import Player
from venuecheck.adapters.session.logon import open_session
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.spec import Hooks
from venuecheck.adapters.venue import Venue
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Note
from venuecheck.models.ipl.definitions import ACTION
from venuecheck.models.ipl.messages import action_text, encode
from venuecheck.properties.spec.oracle import Performed, SpecOracle
from venuecheck.properties.spec.step_limits import SpecStepLimits
from venuecheck.strategies.ipl.playing import concrete
from venuecheck.strategies.ipl.steps import SpecStep
from venuecheck.strategies.steps import Scenario, Step

_LATE_REFUSAL = 0.05  # seconds to wait for a refusal that the file neither asks for nor forbids


@dataclass
class SpecPlayer(Player):
    venue: Venue
    oracle: SpecOracle
    hooks: Hooks
    by_message: Collection[str]  # the actions that the venue takes as messages
    limits: SpecStepLimits
    patience: float

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        session = self.venue.sessions[0]
        cancel_backlog(self.venue)
        self.hooks.reset(session.sender_comp_id)
        cleanup.callback(self.hooks.reset, session.sender_comp_id)
        wire = cleanup.enter_context(self.venue.wire())
        self.trace, self._peer = wire.trace, Peer(self.venue, wire, session, self.patience)
        self._ids: defaultdict[str, str] = defaultdict(self.venue.new_id)
        open_session(self._peer)
        self._peer.sync()  # what a venue says of earlier sessions comes before the first step
        wire.observers.append(lambda event: self.oracle.feed(len(wire.trace.events) - 1, event))

    def takes(self, step: Step) -> bool:
        return isinstance(step, SpecStep) and not (self.oracle.stopped or self.limits.obstacle(step))

    def begin_step(self, index: int) -> None:
        if not self.oracle.stopped:
            self._peer.wire.begin_step(index)

    def play(self, step: Step) -> None:
        assert isinstance(step, SpecStep)
        peer, wire, oracle, state = self._peer, self._peer.wire, self.oracle, self.oracle.state
        event, fields = concrete(oracle.spec, step, state, int(wire.now()), self._ids.__getitem__)
        ruling = oracle.spec.step(state, event, fields, str).ruling
        hooked = event.name in self.hooks.actions
        playable = ruling == "valid" if hooked else not event.is_action or event.name in self.by_message
        if ruling == "stuck" or not playable:
            return
        if event.is_action:
            wire.record(Note(wire.now(), action_text(event, fields), Performed(event.name, fields)))
        if hooked:
            self.hooks.perform(event, fields, state, peer.session.sender_comp_id)
        elif event.is_action:
            peer.send(ACTION, [(Tag.Text, action_text(event, fields))])
        else:
            peer.send(event.type, encode(fields, event.record))
        wire.expect(peer.link, lambda: oracle.stopped or not oracle.due, peer.patience)
        if not oracle.stopped:
            peer.sync()
        if oracle.may_refuse and not (self.by_message or self.venue.capabilities.prompt):
            wire.wait(
                lambda: oracle.stopped or not oracle.may_refuse, _LATE_REFUSAL + 2 * self.venue.round_trip
            )

    def close(self) -> None:
        self._peer.log_out()
