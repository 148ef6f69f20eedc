"""Plays the market data steps. It holds one subscription at a time, and checks each before it ends."""

from __future__ import annotations

from collections.abc import Collection

from venuecheck.adapters.order_entry.trader import Request, Trader
from venuecheck.fix.tags import Tag
from venuecheck.models.lit.feed import BID, MARKET_DATA_REQUEST, OFFER, TRADE
from venuecheck.strategies.trading import steps as s

TRADE_PRINTS = "trade-prints"  # a feature that is only ever learnt, never configured
_SNAPSHOT, _SUBSCRIBE, _UNSUBSCRIBE = "012"
_UNLISTED = "NOSUCHSYM"


class Watcher:
    def __init__(self, trader: Trader, symbol: str, settle: float, features: Collection[str]) -> None:
        self._trader = trader
        self._symbol = symbol
        self._settle = settle
        self._types = (BID, OFFER, TRADE) if TRADE_PRINTS in features else (BID, OFFER)
        self._live: tuple[str, s.Subscribe] | None = None
        self._used = False

    def play(self, step: s.FeedStep) -> None:
        self._used = True
        match step:
            case s.Subscribe():
                self._unsubscribe()
                request = self._ask(_SUBSCRIBE, step)
                self._live = (request.id, step) if request.refusal is None else None
            case s.Unsubscribe():
                self._unsubscribe()
            case s.Snapshot():
                self._ask(_SNAPSHOT, s.Subscribe(step.depth))
            case s.BadFeedRequest(duplicate=False):
                self._ask(_SNAPSHOT, s.Subscribe(), symbol=_UNLISTED)
            # Under full refreshes, an update on its way would look like the answer.
            case s.BadFeedRequest() if self._live and not self._live[1].full_refresh:
                self._ask(_SUBSCRIBE, self._live[1], request_id=self._live[0])

    def close(self) -> None:
        if self._used:
            self._ask(_SNAPSHOT, self._live[1] if self._live else s.Subscribe())
        if self._live:
            self._send_unsubscribe(*self._live)

    def _unsubscribe(self) -> None:
        """The snapshot before checks the updates so far; the one after closes those still under way."""
        if self._live:
            (request_id, step), self._live = self._live, None
            self._ask(_SNAPSHOT, step)
            self._send_unsubscribe(request_id, step)
            self._ask(_SNAPSHOT, step)

    def _send_unsubscribe(self, request_id: str, step: s.Subscribe) -> None:
        self._trader.peer.send(MARKET_DATA_REQUEST, self._body(request_id, _UNSUBSCRIBE, step, self._symbol))

    def _ask(self, kind: str, step: s.Subscribe, *, symbol: str = "", request_id: str = "") -> Request:
        trader = self._trader
        if self._settle:
            trader.peer.wire.wait(lambda: False, self._settle)
        request_id = request_id or trader.peer.venue.new_id()
        body = self._body(request_id, kind, step, symbol or self._symbol)
        return trader.finish(trader.ask(MARKET_DATA_REQUEST, request_id, body))

    def _body(self, request_id: str, kind: str, step: s.Subscribe, symbol: str) -> list[tuple[int, str]]:
        body = [
            (Tag.MDReqID, request_id),
            (Tag.SubscriptionRequestType, kind),
            (Tag.MarketDepth, str(max(step.depth, 0))),
        ]
        types = self._types
        if kind == _SNAPSHOT:
            types = (BID, OFFER)
        else:
            body.append((Tag.MDUpdateType, "0" if step.full_refresh else "1"))
        return [
            *body,
            (Tag.NoMDEntryTypes, str(len(types))),
            *((Tag.MDEntryType, each) for each in types),
            (Tag.NoRelatedSym, "1"),
            (Tag.Symbol, symbol),
        ]
