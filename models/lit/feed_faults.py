"""Faults of the market data feed."""

from __future__ import annotations

import dataclasses

from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.models.application import Outgoing
from venuecheck.models.faults import fault
from venuecheck.models.lit.engine import Trade
from venuecheck.models.lit.feed import CHANGE, DELETE, NEW, Feed, Subscription, Update, View


@fault("empty-level-not-deleted", breaks="market-data.increments-match-snapshot")
class EmptyLevelNotDeleted(Feed):
    """No increment tells that a price level has emptied."""

    def changes(self, before: View, after: View) -> list[Update]:
        return [update for update in super().changes(before, after) if update[0] != DELETE]


@fault("change-gives-the-difference", breaks="market-data.increments-match-snapshot")
class ChangeGivesTheDifference(Feed):
    """A Change carries how much the level moved, not its new size."""

    def changes(self, before: View, after: View) -> list[Update]:
        return [
            (action, side, price, abs(size - before[side, price]) if action == CHANGE and size else size)
            for action, side, price, size in super().changes(before, after)
        ]


@fault("depth-not-backfilled", breaks="market-data.increments-match-snapshot")
class DepthNotBackfilled(Feed):
    """When a level leaves a limited view, the one that moves up into it is not sent."""

    def increment(self, subscription: Subscription, updates: list[Update]) -> Outgoing:
        emptied = {side for action, side, _, _ in updates if action == DELETE and subscription.depth}
        return super().increment(subscription, [u for u in updates if u[0] != NEW or u[1] not in emptied])


@fault("sweep-prints-once", breaks="market-data.trades-match-fills")
class SweepPrintsOnce(Feed):
    """Of the trades that one order causes, only the last is printed."""

    def traded(self, symbol: str, trade: Trade) -> None:
        self.trades = [(symbol, trade)]


@fault("trade-printed-for-each-side", breaks="market-data.trades-match-fills")
class TradePrintedForEachSide(Feed):
    """Each trade is printed twice."""

    def traded(self, symbol: str, trade: Trade) -> None:
        self.trades += [(symbol, trade)] * 2


@fault("depth-off-by-one", breaks="market-data.depth", also=("market-data.increments-match-snapshot",))
class DepthOffByOne(Feed):
    """A request for n levels gets n + 1."""

    def view(self, subscription: Subscription) -> View:
        return super().view(
            dataclasses.replace(subscription, depth=subscription.depth and subscription.depth + 1)
        )


@fault("unsubscribe-ignored", breaks="market-data.unsubscribe")
class UnsubscribeIgnored(Feed):
    """Updates go on after an unsubscribe."""

    def unsubscribe(self, session: str, request_id: str) -> bool:
        return True


@fault("unknown-symbol-gets-empty-book", breaks="market-data.bad-request-rejected")
class UnknownSymbolGetsEmptyBook(Feed):
    """A request for a symbol that is not listed gets an empty snapshot."""

    def request(self, session: str, message: Message, now: float) -> list[Outgoing]:
        if message.get(Tag.SubscriptionRequestType) != "2" and message.get(Tag.Symbol) not in self.symbols:
            empty = Subscription(
                session, message[Tag.MDReqID], message.get(Tag.Symbol) or "[N/A]", frozenset(), 0, False, {}
            )
            return [self.snapshot(empty, [], now)]
        return super().request(session, message, now)


@fault("snapshot-ignored-while-subscribed", breaks="market-data.request-answered")
class SnapshotIgnoredWhileSubscribed(Feed):
    """A session that has a subscription gets no answer to a request for a snapshot."""

    def request(self, session: str, message: Message, now: float) -> list[Outgoing]:
        if message.get(Tag.SubscriptionRequestType) == "0" and any(
            key[0] == session for key in self.subscriptions
        ):
            return []
        return super().request(session, message, now)
