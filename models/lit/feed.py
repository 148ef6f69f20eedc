"""Market data by price level: snapshots, and the increments between one view of the book and the next."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

from venuecheck.fix.decimals import format_decimal
from venuecheck.fix.executions import MARKET_DATA_INCREMENT, MARKET_DATA_REJECT, MARKET_DATA_SNAPSHOT
from venuecheck.fix.message import Field, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.application import Outgoing
from venuecheck.models.lit.engine import Levels, Trade
from venuecheck.models.lit.reports import Writer

BID, OFFER, TRADE = "012"
NEW, CHANGE, DELETE = "012"

View = dict[tuple[str, Decimal], Decimal]  # the quantity at each MDEntryType and price
Update = tuple[str, str, Decimal, Decimal | None]  # MDUpdateAction, MDEntryType, price, quantity


@dataclass(slots=True)
class Subscription:
    session: str
    id: str
    symbol: str
    types: frozenset[str]
    depth: int  # 0 for the whole book
    incremental: bool
    view: View


class Feed:
    def __init__(
        self, depth_of: Callable[[str], tuple[Levels, Levels]], symbols: Iterable[str], writer: Writer
    ) -> None:
        self.depth_of = depth_of
        self.symbols = frozenset(symbols)
        self.writer = writer
        self.subscriptions: dict[tuple[str, str], list[Subscription]] = {}
        self.trades: list[tuple[str, Trade]] = []

    def request(self, session: str, message: Message, now: float) -> list[Outgoing]:
        request_id = message.get(Tag.MDReqID) or "NONE"
        if message.get(Tag.SubscriptionRequestType) == "2":
            if self.unsubscribe(session, request_id):
                return []
            return [
                Outgoing(
                    session,
                    MARKET_DATA_REJECT,
                    [(Tag.MDReqID, request_id), (Tag.Text, "no such subscription")],
                )
            ]
        symbols = list(dict.fromkeys(value for tag, value in message.fields if tag == Tag.Symbol))
        types = frozenset(value for tag, value in message.fields if tag == Tag.MDEntryType)
        if objection := self.objection(session, message, symbols, types):
            body = [(Tag.MDReqID, request_id), (Tag.MDReqRejReason, objection[0]), (Tag.Text, objection[1])]
            return [Outgoing(session, MARKET_DATA_REJECT, body)]
        depth, incremental = message.number(Tag.MarketDepth) or 0, message.get(Tag.MDUpdateType) != "0"
        wanted = [
            Subscription(session, request_id, symbol, types, depth, incremental, {}) for symbol in symbols
        ]
        for subscription in wanted:
            subscription.view = self.view(subscription)
        if message.get(Tag.SubscriptionRequestType) == "1":
            self.subscriptions[session, request_id] = wanted
        return [self.snapshot(subscription, [], now) for subscription in wanted]

    def objection(
        self, session: str, message: Message, symbols: list[str], types: frozenset[str]
    ) -> tuple[str, str] | None:
        """MDReqRejReason and Text."""
        if (session, message.get(Tag.MDReqID)) in self.subscriptions:
            return "1", "MDReqID is in use"
        if not symbols or not self.symbols.issuperset(symbols):
            return "0", "unknown symbol"
        if message.number(Tag.MarketDepth) is None:
            return "5", "MarketDepth must be 0 or more"
        if message.get(Tag.AggregatedBook) == "N":
            return "7", "the book is given by price level only"
        if not types or types - {BID, OFFER, TRADE}:
            return "8", "only bids, offers and trades are published"
        return None

    def unsubscribe(self, session: str, request_id: str) -> bool:
        return self.subscriptions.pop((session, request_id), None) is not None

    def forget(self, session: str) -> None:
        self.subscriptions = {key: value for key, value in self.subscriptions.items() if key[0] != session}

    def traded(self, symbol: str, trade: Trade) -> None:
        self.trades.append((symbol, trade))

    def publish(self, now: float) -> list[Outgoing]:
        """Tell each subscriber what has changed since it was last told."""
        out = []
        trades, self.trades = self.trades, []
        for subscription in (each for group in self.subscriptions.values() for each in group):
            prints: list[Update] = [
                (NEW, TRADE, trade.price, trade.quantity)
                for symbol, trade in trades
                if symbol == subscription.symbol and TRADE in subscription.types
            ]
            before, subscription.view = subscription.view, self.view(subscription)
            if updates := prints + self.changes(before, subscription.view):
                if subscription.incremental:
                    out.append(self.increment(subscription, updates))
                else:  # the standard keeps trades and the book in separate snapshots
                    out += [self.snapshot(subscription, prints, now)] if prints else []
                    out.append(self.snapshot(subscription, [], now))
        return out

    def view(self, subscription: Subscription) -> View:
        sides = zip((BID, OFFER), self.depth_of(subscription.symbol), strict=True)
        return {
            (side, price): quantity
            for side, levels in sides
            if side in subscription.types
            for price, quantity in levels[: subscription.depth or None]
        }

    def changes(self, before: View, after: View) -> list[Update]:
        gone: list[Update] = [(DELETE, *level, None) for level in before if level not in after]
        return gone + [
            (CHANGE if level in before else NEW, *level, quantity)
            for level, quantity in after.items()
            if before.get(level) != quantity
        ]

    def snapshot(self, subscription: Subscription, prints: list[Update], now: float) -> Outgoing:
        """Of these trades, or with none of the book."""
        entries = [p[1:] for p in prints] or [(*level, size) for level, size in subscription.view.items()]
        body: list[Field] = [(Tag.MDReqID, subscription.id), (Tag.Symbol, subscription.symbol)]
        if self.writer.version.rank >= 52:
            body.append((Tag.LastUpdateTime, self.writer.time(now)))
        body.append((Tag.NoMDEntries, str(len(entries))))
        for entry_type, price, quantity in entries:
            body += [(Tag.MDEntryType, entry_type), *_amounts(price, quantity)]
        return Outgoing(subscription.session, MARKET_DATA_SNAPSHOT, body)

    def increment(self, subscription: Subscription, updates: list[Update]) -> Outgoing:
        body: list[Field] = [(Tag.MDReqID, subscription.id), (Tag.NoMDEntries, str(len(updates)))]
        for action, entry_type, price, quantity in updates:
            body += [
                (Tag.MDUpdateAction, action),
                (Tag.MDEntryType, entry_type),
                (Tag.Symbol, subscription.symbol),
                *_amounts(price, quantity),
            ]
        return Outgoing(subscription.session, MARKET_DATA_INCREMENT, body)


def _amounts(price: Decimal, quantity: Decimal | None) -> list[Field]:
    return [
        (Tag.MDEntryPx, format_decimal(price)),
        *([] if quantity is None else [(Tag.MDEntrySize, format_decimal(quantity))]),
    ]
