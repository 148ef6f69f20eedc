"""The properties of the `matching` suite. FIX does not lay these down: the venue's rulebook does."""

from __future__ import annotations

from venuecheck.properties.rule import Level, Property


def _rule(name: str, statement: str, hint: str = "", level: Level = "must", clause: str = "") -> Property:
    source = clause or "Continuous matching, by the policies in [trading]"
    return Property(f"matching.{name}", level, statement, source, hint and f"{hint} in [trading]")


PRICE_PRIORITY = _rule("price-priority", "The best price trades first.")
TIME_PRIORITY = _rule("time-priority", "At one price, the oldest order trades first.", "allocation")
PRO_RATA = _rule(
    "pro-rata",
    "At one price, orders share a trade by size, in whole lots; what rounding leaves goes by time.",
    "allocation",
)
REPLACE_PRIORITY = _rule(
    "replace-priority",
    "A replace keeps or loses the order's place as the policy says; a new price always loses it.",
    "replace_keeps_priority",
)
TRADE_PRICE = _rule("trade-price", "A trade is at the price of the resting order.")
BOTH_SIDES = _rule(
    "both-sides-agree", "Buyers and sellers are told the same quantities at the same prices.", "exclusive"
)
NO_CROSS = _rule(
    "no-crossed-book",
    "An order trades with all that it can reach, so the book never rests locked or crossed.",
)
RESTS = _rule("order-rests", "An order stays in the book, with its open quantity, until filled or cancelled.")
MARKET_REST = _rule(
    "market-order-rest", "What a market order cannot trade is dealt with as the policy says.", "market_rest"
)
MINIMUM = _rule(
    "minimum-quantity",
    "An order with MinQty trades on arrival if, and only if, that much is available.",
    clause="FIX 4.4, MinQty(110)",
)
ICEBERG = _rule(
    "iceberg",
    "An iceberg trades slice by slice, each taking the place that the policy gives.",
    "iceberg_refresh",
)
POST_ONLY = _rule(
    "post-only", "A post-only order never trades on arrival.", clause="FIX 4.4, ExecInst(18) = 6"
)
STOP = _rule(
    "stop-trigger",
    "A stop order waits for a trade at or through its stop price, and then enters the book.",
    clause="FIX 4.4 vol. 1, Glossary, Stop and Stop Limit",
)
SELF_TRADE = _rule("self-trade", "Orders of one participant meet as the policy says.", "self_trade")
INVALID_REFUSED = _rule(
    "invalid-order-refused",
    "An order or replace that is off the tick, not in whole lots or outside the band is refused.",
    "tick, ticks, lot and band of the instrument",
)
VALID_ACCEPTED = _rule(
    "valid-order-accepted",
    "A limit order that is on the tick, in whole lots and inside the band is accepted, unless it is "
    "immediate and cannot trade, or post-only and would.",
    "tick, ticks, lot, band and max_quantity of the instrument, and features and max_open_orders",
    "should",
)
PAUSE = _rule(
    "stop-logic-pause",
    "A trade too far from the last takes place only after the book has paused.",
    "pause_move and pause_seconds of the instrument",
)
MASS_CANCEL = _rule(
    "mass-cancel",
    "A mass cancel ends all the sender's orders in its scope, and no others.",
    clause="FIX 4.4 vol. 4, Order Mass Cancel Request",
)
DISCONNECT = _rule(
    "cancel-on-disconnect",
    "A session's orders end with its connection, or outlive it, as the policy says.",
    "cancel_on_disconnect",
)

PROPERTIES = tuple(value for value in list(globals().values()) if isinstance(value, Property))
