"""Plays the market data steps. It holds one subscription at a time, and checks each before it ends."""

from __future__ import annotations

from collections.abc import Collection

from venuecheck.adapters.trading.gateway import Gateway
from venuecheck.history.events import FeedTerms, Requested, RequestKind
from venuecheck.strategies.trading import steps as s

TRADE_PRINTS = "trade-prints"  # a feature that is only ever learnt, never configured
_UNLISTED = "NOSUCHSYM"


class Subscriber:
    """Where the venue has no subscriptions, it takes a snapshot at each step."""

    def __init__(self, gateway: Gateway, symbol: str, settle: float, features: Collection[str]) -> None:
        self._gateway, self._symbol, self._settle = gateway, symbol, settle
        self._prints = TRADE_PRINTS in features
        self._live: Requested | None = None
        self._used = False

    def play(self, step: s.FeedStep) -> None:
        self._used, live = True, self._live
        depth = max(step.depth, 0) if isinstance(step, s.Subscribe | s.Snapshot) else 0
        if isinstance(step, s.Snapshot) or not self._gateway.venue.capabilities.fix:
            self._snapshot(depth)
            return
        match step:
            case s.Subscribe():
                self._unsubscribe()
                request = self._ask("subscribe", FeedTerms(depth, not step.full_refresh, self._prints))
                self._live = None if request.refusal else request
            case s.Unsubscribe():
                self._unsubscribe()
            case s.BadFeedRequest(duplicate=False):
                self._ask("snapshot", FeedTerms(), symbol=_UNLISTED)
            # Under full refreshes, an update on its way would look like the answer.
            case s.BadFeedRequest() if live and live.feed.increments:
                self._ask("subscribe", live.feed, name=live.id)

    def close(self) -> None:
        if self._used:
            self._snapshot(self._live.feed.depth if self._live else 0)
        if live := self._live:
            self._gateway.ask_feed("unsubscribe", self._symbol, live.feed, live.id)

    def _unsubscribe(self) -> None:
        """The snapshot before checks the updates so far; the one after closes those still under way."""
        if live := self._live:
            self.close()
            self._live = None
            self._snapshot(live.feed.depth)

    def _snapshot(self, depth: int) -> None:
        self._ask("snapshot", FeedTerms(depth))

    def _ask(self, kind: RequestKind, feed: FeedTerms, *, symbol: str = "", name: str = "") -> Requested:
        if self._settle:
            self._gateway.wait(lambda: False, self._settle)
        return self._gateway.finish(self._gateway.ask_feed(kind, symbol or self._symbol, feed, name))
