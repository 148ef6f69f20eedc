"""Plays whole trading scenarios on a venue: from a known book, and leaving nothing open."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from venuecheck.adapters.peer import Peer
from venuecheck.adapters.trading.desk import Desk
from venuecheck.adapters.trading.front import EngineVenue
from venuecheck.adapters.trading.trader import Placed, Trader
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.adapters.wire import Wire
from venuecheck.fix.trace import Breakdown, Trace
from venuecheck.strategies.steps import Scenario

_LEFT = "These orders could not be cancelled, and may be open:"
_MOST_NAMED = 50
_ATTEMPTS = 2  # at cancelling an order that a scenario left open; each may cost a full wait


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
        self._left: list[tuple[int, Placed]] = []  # what may be open, with the index of its session
        self._attempts: Counter[Placed] = Counter()
        self._sweeping: Collection[str] | None = None  # the features to sweep with, once the book is ours
        self._unswept = False

    def own_book(self, features: Collection[str]) -> None:
        """From now on, whatever is found in the book is the remains of a fault, and is traded away."""
        self._sweeping, self._unswept = features, True

    def play(self, scenario: Scenario, patience: float, features: Collection[str]) -> Played:
        with self.desk(patience, features) as (wire, desk):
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
            if self.settings.is_python:
                venue = stack.enter_context(EngineVenue(venue))
            elif self.settings.is_reference:
                venue.restart()
                for session in venue.sessions:
                    venue.numbers.put(session, 1)
            self._clean_up()
            traders: list[Trader] = []
            try:
                with venue.wire() as self._wire:
                    traders += self._traders(venue, self._wire, patience)
                    self._desk = Desk(self.settings, self._wire, traders, features)
                    for trader in traders:
                        trader.open()
                    yield self._wire, self._desk
            finally:
                for index, trader in enumerate(traders):
                    trader.peer.carry()
                    if not self._fresh:
                        self._left += ((index, order) for order in trader.unsettled())
                self._clean_up()
            if isinstance(venue, EngineVenue) and (failure := venue.failure()):
                self._wire.record(Breakdown(self._wire.now(), 0, "unreachable", failure))

    def _traders(self, venue: Venue, wire: Wire, patience: float) -> list[Trader]:
        return [Trader(Peer(venue, wire, each, patience)) for each in venue.sessions[: self._sessions]]

    def _clean_up(self) -> None:
        due = [(index, order) for index, order in self._left if self._attempts[order] < _ATTEMPTS]

        def cancel(desk: Desk) -> None:
            for index, order in due:
                self._attempts[order] += 1
                desk.traders[index].adopt(order)
            desk.cancel_all()  # an order that was being replaced refuses one of its two ids at first

        def sweep(desk: Desk) -> None:
            self._unswept = False
            desk.sweep(everywhere=True)

        try:
            if due:
                self._off_the_record(cancel)
            if self._unswept:
                self._off_the_record(sweep)
        finally:
            self._note_what_is_left()

    def _off_the_record(self, work: Callable[[Desk], None]) -> None:
        """On new connections, since the old ones may be in any state. The next scenario reports a death."""
        with suppress(VenueDown), self.venue.wire() as wire:
            traders = self._traders(self.venue, wire, self.settings.limits.reply_seconds)
            try:
                for trader in traders:
                    trader.open()
                desk = Desk(self.settings, wire, traders, self._sweeping or ())
                work(desk)
                desk.close()
            finally:
                for index, trader in enumerate(traders):
                    trader.peer.carry()
                    self._left += ((index, o) for o in trader.unsettled() if (index, o) not in self._left)

    def _note_what_is_left(self) -> None:
        self._left = [(index, order) for index, order in self._left if order.open][-_MOST_NAMED:]
        self._attempts = Counter({order: self._attempts[order] for _, order in self._left})
        self._notices[:] = [notice for notice in self._notices if not notice.startswith(_LEFT)]
        if self._left:
            names = ", ".join(order.id for _, order in self._left)
            self._notices.append(f"{_LEFT} {names}. Cancel them by other means.")
