"""The properties of the `market-data` suite."""

from __future__ import annotations

from venuecheck.properties.rule import Property

_REQUEST = "FIX 4.4 vol. 3, Market Data Request"
_LAG = "settle in [trading], if the feed runs behind the book"

ANSWERED = Property(
    "market-data.request-answered", "must", "A MarketDataRequest gets a snapshot or a reject.", _REQUEST
)
SNAPSHOT = Property(
    "market-data.snapshot-matches-orders",
    "must",
    "A snapshot shows the book that the orders imply, with only the shown part of icebergs.",
    "FIX 4.4 vol. 3, Market Data Snapshot / Full Refresh",
    _LAG,
)
INCREMENTS = Property(
    "market-data.increments-match-snapshot",
    "must",
    "The first snapshot, with the updates since, equals a fresh snapshot.",
    "FIX 4.4 vol. 3, Market Data Incremental Refresh",
    _LAG,
)
TRADES = Property(
    "market-data.trades-match-fills",
    "must",
    "The trades printed add up to the fills, at each price.",
    "FIX 4.4, MDEntryType(269) = 2",
    _LAG,
)
DEPTH = Property(
    "market-data.depth",
    "must",
    "A snapshot has no more price levels on a side than MarketDepth asks for.",
    "FIX 4.4, MarketDepth(264)",
)
UNSUBSCRIBE = Property("market-data.unsubscribe", "must", "Updates end after an unsubscribe.", _REQUEST, _LAG)
BAD_REQUEST = Property(
    "market-data.bad-request-rejected",
    "should",
    "A request for an unknown symbol, or under the MDReqID of a live subscription, is rejected.",
    "FIX 4.4 vol. 3, Market Data Request Reject",
)

PROPERTIES = tuple(value for value in list(globals().values()) if isinstance(value, Property))
