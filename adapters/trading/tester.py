"""Plays whole trading scenarios on a venue: from a known book, and leaving nothing open."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import ExitStack, suppress

from venuecheck.adapters.order_entry.cleanup import cancel_open
from venuecheck.adapters.processes.signals import deferring_signals
from venuecheck.adapters.trading.gateway import gateway_to
from venuecheck.adapters.trading.player import TradingPlayer
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.history.order import Order
from venuecheck.strategies.steps import Scenario


class Tester:
    """A disposable venue starts afresh for each scenario. Any other is cleaned up."""

    def __init__(self, venue: Venue) -> None:
        self.venue = venue
        self.settings = venue.settings
        self._sweeping: Collection[str] | None = None  # the features to sweep with, once the book is ours
        self._unswept = False
        self._left: list[Order] = []  # the orders of the scenario that was not swept up after

    def own_book(self, features: Collection[str]) -> None:
        """From now on, whatever is found in the book is the remains of a fault, and is traded away."""
        self._sweeping, self._unswept = features, True

    def play(self, scenario: Scenario, patience: float, features: Collection[str]) -> TradingPlayer:
        gateway = gateway_to(self.venue, patience)
        player = TradingPlayer(gateway, features, scenario, sweeps=self._sweeping is not None)
        self.run(player, scenario)
        return player

    def run(self, player: TradingPlayer, scenario: Scenario) -> None:
        """However the scenario ends, what it left open is cancelled."""
        self._clean_up()
        try:
            player.run(scenario)
        finally:
            if self._sweeping is not None and player.may_have_left_orders:
                self._unswept, self._left = True, player.orders
            self._clean_up()

    def _clean_up(self) -> None:
        cancel_open(self.venue)
        if self._unswept:
            with deferring_signals():
                self._sweep()
                cancel_open(self.venue)

    def _sweep(self) -> None:
        """On new connections, since the old ones may be in any state. The next scenario reports a death."""
        gateway = gateway_to(self.venue, self.settings.limits.reply_seconds)
        player = TradingPlayer(gateway, self._sweeping or ())
        with suppress(VenueDown), ExitStack() as cleanup:
            gateway.open(cleanup)
            self._unswept = False
            player.sweep(self._left, everywhere=True)
            player.close()
