"""Plays whole trading scenarios on a venue: from a known book, and leaving nothing open."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from venuecheck.adapters.order_entry.cleanup import cancel_open
from venuecheck.adapters.order_entry.trader import Trader
from venuecheck.adapters.processes.signals import deferring_signals
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.trading.front import EngineVenue
from venuecheck.adapters.trading.player import Desk
from venuecheck.adapters.transport.wire import Wire
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.fix.trace import Breakdown, Trace
from venuecheck.strategies.steps import Scenario


class _DownAtOnce(VenueDown):
    """A Python engine failed before its first order, in `advance` say. The trace says how."""


@dataclass
class Played:
    trace: Trace
    desk: Desk


class Tester:
    """The references and Python engines start afresh for each scenario. Other venues are cleaned up."""

    def __init__(self, venue: Venue) -> None:
        self.venue = venue
        self.settings = venue.settings
        self._fresh = venue.capabilities.disposable
        self._sessions = 1 if self.settings.venue_initiates else 2  # we cannot choose which of two dials in
        self._sweeping: Collection[str] | None = None  # the features to sweep with, once the book is ours
        self._unswept = False

    def own_book(self, features: Collection[str]) -> None:
        """From now on, whatever is found in the book is the remains of a fault, and is traded away."""
        self._sweeping, self._unswept = features, True

    def play(self, scenario: Scenario, patience: float, features: Collection[str]) -> Played:
        with suppress(_DownAtOnce), self.desk(patience, features) as (wire, desk):
            self._unswept = self._sweeping is not None
            desk.open(scenario, fresh=self._fresh)
            for index, step in enumerate(scenario):
                wire.begin_step(index)
                desk.play(step)
            wire.begin_step(len(scenario))
            desk.close(sweep=self._unswept)
            self._unswept = False
        return Played(self._wire.trace, self._desk)

    @contextmanager
    def desk(self, patience: float, features: Collection[str]) -> Iterator[tuple[Wire, Desk]]:
        """Logged-on sessions. However the block ends, what they left open is cancelled."""
        with ExitStack() as stack:
            venue = self.venue
            if venue.capabilities.user_code:
                venue = stack.enter_context(EngineVenue(venue))
            elif venue.capabilities.disposable:
                venue.restart()
                for session in venue.sessions:
                    venue.numbers.put(session, 1)
            self._clean_up()
            traders: list[Trader] = []
            try:
                with venue.wire() as self._wire:
                    traders += self._traders(venue, self._wire, patience)
                    self._desk = Desk(self.settings, self._wire, traders, features)
                    self._open(traders, venue)
                    yield self._wire, self._desk
            finally:
                for trader in traders:
                    trader.peer.carry()
                self._clean_up()
            if isinstance(venue, EngineVenue) and (failure := venue.failure()):
                self._wire.record(Breakdown(self._wire.now(), 0, "unreachable", failure))

    def _open(self, traders: list[Trader], venue: Venue) -> None:
        try:
            for trader in traders:
                trader.open()
        except VenueDown:
            if not (isinstance(venue, EngineVenue) and (failure := venue.failure())):
                raise
            self._wire.record(Breakdown(self._wire.now(), 0, "unreachable", failure))
            raise _DownAtOnce from None

    def _traders(self, venue: Venue, wire: Wire, patience: float) -> list[Trader]:
        return [Trader(Peer(venue, wire, each, patience)) for each in venue.sessions[: self._sessions]]

    def _clean_up(self) -> None:
        cancel_open(self.venue)
        if self._unswept:
            with deferring_signals():
                self._sweep()
                cancel_open(self.venue)

    def _sweep(self) -> None:
        """On new connections, since the old ones may be in any state. The next scenario reports a death."""
        with suppress(VenueDown), self.venue.wire() as wire:
            traders = self._traders(self.venue, wire, self.settings.limits.reply_seconds)
            try:
                for trader in traders:
                    trader.open()
                desk = Desk(self.settings, wire, traders, self._sweeping or ())
                self._unswept = False
                desk.sweep(everywhere=True)
                desk.close()
            finally:
                for trader in traders:
                    trader.peer.carry()
