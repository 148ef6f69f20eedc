"""The laws of a trade: who may trade with whom, in which order, and at what price."""

from __future__ import annotations

from decimal import Decimal
from itertools import islice

from venuecheck.fix.decimals import format_decimal as show
from venuecheck.properties.trading import matching_rules as rules
from venuecheck.properties.trading.laws import HELD, Broken, Result, Rulebook, law
from venuecheck.properties.trading.laws.book import Entry
from venuecheck.properties.trading.laws.resting import blame_for_absence, describe
from venuecheck.properties.trading.laws.subjects import Trade

_CLOCK_TOLERANCE = 0.9  # the share of a pause that must show on our clock


def _got(trade: Trade) -> str:
    size = f"{show(trade.quantity)} at {show(trade.price)}"
    return f"got a trade of {size} between {trade.taker.name} and {trade.maker.name}"


@law(rules.BOTH_SIDES, Trade)
def both_sides_get_one_price(trade: Trade, rulebook: Rulebook) -> Result:
    if trade.price == trade.taker_price:
        return HELD
    got = f"{show(trade.taker_price)} for {trade.taker.name} and {show(trade.price)} for {trade.maker.name}"
    return Broken(f"expected one price for both sides of a trade, got {got}")


@law(rules.RESTS, Trade)
def only_open_quantity_trades(trade: Trade, rulebook: Rulebook) -> Result:
    """Where the order's own laws know no limit, as for a yield, the book still has one."""
    for order in (trade.maker, trade.taker):
        left = order.remaining if order is trade.taker or order in trade.book.entries else Decimal(0)
        if trade.quantity > left:
            return Broken(f"expected {order.name} to have {show(max(left, Decimal(0)))} left; {_got(trade)}")
    if not trade.taker.terms.price_is_limit and not trade.taker.reaches(trade.price):
        return Broken(f"expected no trade beyond the price of {describe(trade.taker)}; {_got(trade)}")
    return None


@law(rules.POST_ONLY, Trade)
def a_post_only_order_never_takes(trade: Trade, rulebook: Rulebook) -> Result:
    if not trade.taker.terms.post_only:
        return None
    return Broken(f"expected no trade on the arrival of post-only {trade.taker.name}; {_got(trade)}")


@law(rules.SELF_TRADE, Trade)
def no_trade_with_or_past_an_own_order(trade: Trade, rulebook: Rulebook) -> Result:
    own = trade.arrival.own_orders
    if trade.taker.owner == trade.maker.owner:
        allowed = rulebook.self_trade == "allow"
        return (
            HELD if allowed else Broken(f"expected no trade between orders of one participant; {_got(trade)}")
        )
    if own and rulebook.self_trade != "cancel-oldest":
        return Broken(f"expected {trade.taker.name} to end at its owner's {describe(own[0])}; {_got(trade)}")
    return None


@law(rules.MINIMUM, Trade)
def no_trade_below_the_minimum(trade: Trade, rulebook: Rulebook) -> Result:
    least = trade.taker.terms.min_quantity
    if least is None:
        return None
    if trade.arrival.available >= least:
        return HELD
    lack = f"{show(trade.arrival.available)} is available and its minimum is {show(least)}"
    return Broken(f"expected no fill for {trade.taker.name}, as {lack}; {_got(trade)}")


@law(rules.PRICE_PRIORITY, Trade)
def best_price_first(trade: Trade, rulebook: Rulebook) -> Result:
    book, maker = trade.book, trade.maker
    priced = (
        one for one in book.queues(buy=maker.terms.buy) if book.price_between(trade.taker, one[0]) is not None
    )
    side = [queue[0] for queue in islice(priced, 2)]
    if len(side) < 2 or not book.entries.get(maker) or book.price_between(trade.taker, maker) is None:
        return None
    if side[0].price == maker.price:
        return HELD
    summary = f"expected {describe(side[0])} to trade before {describe(trade.maker)}; {_got(trade)}"
    return Broken(summary, rule=blame_for_absence(side[0]))


def _queue(trade: Trade) -> list[Entry]:
    """That of the maker, if it is the best and the maker is not alone in it."""
    best = trade.book.best_for(trade.taker)
    return best if len(best) > 1 and trade.maker in best else []


def _has_iceberg(queue: list[Entry]) -> bool:
    return any(one.terms.display for one in queue)


def _in_turn(trade: Trade, variant: str | None = None) -> Result:
    if trade.quantity <= trade.entitlements.get(trade.maker, 0):
        return HELD
    passed = next(one for one in (*trade.entitlements, *_queue(trade)) if one is not trade.maker)
    is_shared = len(trade.entitlements) > 1 and passed in trade.entitlements
    due = f"to get its share of {show(trade.entitlements[passed])}" if is_shared else "to trade"
    summary = f"expected {describe(passed)} {due} before {describe(trade.maker)}; {_got(trade)}"
    rule = blame_for_absence(passed)
    return Broken(summary, None if rule else variant, rule)


@law(rules.TIME_PRIORITY, Trade)
def oldest_first(trade: Trade, rulebook: Rulebook) -> Result:
    queue, maker = _queue(trade), trade.maker
    if (
        rulebook.allocation != "time"
        or not queue
        or _has_iceberg(queue)
        or queue[0].replaced
        or maker.replaced
    ):
        return None
    larger = maker.terms.quantity > queue[0].terms.quantity
    return _in_turn(trade, "partly filled" if queue[0].filled else "larger first" if larger else None)


@law(rules.REPLACE_PRIORITY, Trade)
def a_replaced_order_has_its_place(trade: Trade, rulebook: Rulebook) -> Result:
    queue = _queue(trade)
    if rulebook.allocation != "time" or _has_iceberg(queue) or not any(one.replaced for one in queue):
        return None
    if queue[0] is trade.maker:
        return HELD
    if not (queue[0].replaced or trade.maker.replaced):
        return None
    return _in_turn(trade, "place lost" if queue[0].replaced else "place kept")


@law(rules.PRO_RATA, Trade)
def shares_go_by_size(trade: Trade, rulebook: Rulebook) -> Result:
    queue = _queue(trade)
    return (
        _in_turn(trade) if rulebook.allocation == "pro-rata" and queue and not _has_iceberg(queue) else None
    )


@law(rules.ICEBERG, Trade)
def an_iceberg_trades_slice_by_slice(trade: Trade, rulebook: Rulebook) -> Result:
    return _in_turn(trade) if _has_iceberg(_queue(trade)) else None


@law(rules.TRADE_PRICE, Trade)
def at_the_price_of_the_resting_order(trade: Trade, rulebook: Rulebook) -> Result:
    due = trade.book.price_between(trade.taker, trade.maker)
    if trade.price == due:
        return HELD
    expected = "no trade, as there is no price to go by" if due is None else f"a trade at {show(due)}"
    return Broken(f"expected {expected} with {describe(trade.maker)}; {_got(trade)}")


@law(rules.PAUSE, Trade)
def a_large_move_waits_for_the_pause(trade: Trade, rulebook: Rulebook) -> Result:
    listing, last = trade.book.listing, trade.arrival.last_before
    if listing.pause_move is None or last is None or abs(trade.price - last) <= listing.pause_move:
        return None
    if trade.delay >= listing.pause_seconds * _CLOCK_TOLERANCE:
        return HELD
    pause = f"a pause of {listing.pause_seconds:g} s"
    return Broken(f"expected {pause} before the trade at {show(trade.price)}, got none")
