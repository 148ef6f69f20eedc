"""Plays whole trading scenarios on a venue: from a known book, and leaving nothing open."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from venuecheck.adapters.peer import Peer
from venuecheck.adapters.settings import Session
from venuecheck.adapters.sharing import lease
from venuecheck.adapters.trading.config import is_exclusive
from venuecheck.adapters.trading.desk import Desk
from venuecheck.adapters.trading.front import EngineVenue
from venuecheck.adapters.trading.trader import Placed, Trader
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.adapters.wire import Wire
from venuecheck.fix.trace import Note, Trace
from venuecheck.strategies.steps import Scenario

_LEFT = "These orders could not be cancelled, and may be open:"
_MOST_LEFT = 50


@dataclass
class Played:
    trace: Trace
    desk: Desk


class Tester:
    """The references and Python engines start afresh for each scenario. Other venues are cleaned up."""

    def __init__(self, venue: Venue, notices: list[str]) -> None:
        self.venue = venue
        self.settings = venue.settings
        self._notices = notices
        self._fresh = self.settings.is_reference or self.settings.is_python
        self._sessions = 1 if self.settings.venue_initiates else 2  # we cannot choose which of two dials in
        self._left: list[list[Placed]] = []  # what each session may have left open

    def play(self, scenario: Scenario, patience: float, features: Collection[str]) -> Played:
        with self.desk(patience, features) as (wire, desk):
            desk.open(scenario, fresh=self._fresh)
            for index, step in enumerate(scenario):
                wire.begin_step(index)
                desk.play(step)
            wire.begin_step(len(scenario))
            desk.close()
        return Played(self._wire.trace, self._desk)

    @contextmanager
    def desk(self, patience: float, features: Collection[str]) -> Iterator[tuple[Wire, Desk]]:
        """Logged-on sessions. However the block ends, what they left open is cancelled."""
        with ExitStack() as stack:
            venue = self.venue
            if self.settings.is_python:
                venue = stack.enter_context(EngineVenue(venue))
            elif self.settings.is_reference:
                venue.restart()
                for session in venue.sessions:
                    venue.numbers.put(session, 1)
            elif is_exclusive(self.settings):  # workers have sessions of their own, but share the book
                stack.enter_context(lease(f"{venue.address} book", [Session()], 1))
            self._clean_up()
            traders: list[Trader] = []
            try:
                with venue.wire() as self._wire:
                    traders += (
                        Trader(Peer(venue, self._wire, each, patience))
                        for each in venue.sessions[: self._sessions]
                    )
                    self._desk = Desk(self.settings, self._wire, traders, features)
                    for trader in traders:
                        trader.open()
                    yield self._wire, self._desk
            finally:
                for trader in traders:
                    trader.peer.carry()
                if not self._fresh:
                    earlier = self._left or [[] for _ in traders]
                    self._left = [
                        left + each.unsettled() for left, each in zip(earlier, traders, strict=False)
                    ]
                    self._clean_up()
            if isinstance(venue, EngineVenue) and (failure := venue.failure()):
                events = self._wire.trace.events
                events.insert(len(events) - 1, Note(self._wire.now(), failure))

    def _clean_up(self) -> None:
        """On new connections, outside the trace, since the old ones may be in any state."""
        if not any(self._left):
            return
        patience = self.settings.limits.reply_seconds
        with suppress(VenueDown), self.venue.wire() as wire:
            traders = [
                Trader(Peer(self.venue, wire, each, patience))
                for each in self.venue.sessions[: self._sessions]
            ]
            try:
                for trader, orders in zip(traders, self._left, strict=False):
                    trader.open()
                    for order in orders:
                        trader.adopt(order)
                desk = Desk(self.settings, wire, traders, ())
                desk.cancel_all()  # an order that was being replaced refuses one of its two ids at first
                desk.close()
            finally:
                for trader in traders:
                    trader.peer.carry()
        left = [order.id for orders in self._left for order in orders if order.open]
        self._notices[:] = [notice for notice in self._notices if not notice.startswith(_LEFT)]
        self._left = [[order for order in orders if order.open][-_MOST_LEFT:] for orders in self._left]
        if left:
            self._notices.append(f"{_LEFT} {', '.join(left[-_MOST_LEFT:])}. Cancel them by other means.")
