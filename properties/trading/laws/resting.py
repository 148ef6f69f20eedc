"""The laws of what enters the book, what stays there, and what leaves it."""

from __future__ import annotations

from decimal import Decimal

from venuecheck.fix.decimals import format_decimal as show
from venuecheck.history import events as e
from venuecheck.properties.rule import Property
from venuecheck.properties.trading import matching_rules as rules
from venuecheck.properties.trading.laws import HELD, Broken, Listing, Result, Rulebook, law
from venuecheck.properties.trading.laws.book import Entry
from venuecheck.properties.trading.laws.subjects import Arrival, Cancellation, Submission, Sweep, Unexplained


def describe(order: Entry) -> str:
    price = "market" if order.price is None else show(order.price)
    return f"{order.name} ({order.terms.side} {show(order.remaining)} at {price})"


def blame_for_absence(order: Entry) -> Property | None:
    """An order that was passed over may not be in the venue's book at all, which breaks another rule."""
    if order.terms.is_stop and not order.filled:
        return rules.STOP
    return _rule_that_keeps(order) if order.ends_unreported and not order.later_fills else None


def _rule_that_keeps(order: Entry) -> Property:
    if order.terms.is_stop:
        return rules.STOP
    if order.terms.price is None:
        return rules.MARKET_REST
    return rules.DISCONNECT if order.was_away else rules.RESTS


def _flaw(terms: e.Terms, listing: Listing) -> str | None:
    def tick_at(price: Decimal) -> Decimal:
        return max(step for step in listing.ticks if step[0] <= max(price, Decimal(0)))[1]

    if any(
        size is not None and (size <= 0 or size % listing.lot) for size in (terms.quantity, terms.display)
    ):
        return "quantity is not in whole lots"
    if any(at is not None and (at <= 0 or at % tick_at(at)) for at in (terms.price, terms.stop_price)):
        return "price is not on a tick"
    if terms.price is not None and listing.band and not listing.band[0] <= terms.price <= listing.band[1]:
        return "price is outside the band"
    return None


@law(rules.INVALID_REFUSED, Submission)
def an_invalid_order_is_refused(asked: Submission, rulebook: Rulebook) -> Result:
    flaw = _flaw(asked.order.terms, asked.book.listing)
    if flaw is None:
        return None
    if asked.refusal is not None:
        return HELD
    return Broken(f"expected {asked.order.name} to be refused, as its {flaw}; got it accepted", flaw)


@law(rules.VALID_ACCEPTED, Submission)
def a_plain_valid_order_is_accepted(asked: Submission, rulebook: Rulebook) -> Result:
    """A venue may refuse what it would at once cancel, and has limits of its own on stops and icebergs."""
    order, terms, book = asked.order, asked.order.terms, asked.book
    if asked.is_replace or terms.type != "limit" or terms.display or _flaw(terms, book.listing):
        return None
    makers = list(book.makers_for(order))
    if (terms.post_only and makers) or any(book.may_not_trade(order, one) for one in makers):
        return None
    least = terms.quantity if terms.time_in_force == "fok" else terms.min_quantity
    if book.available_to(order) < (least or (book.listing.lot if terms.is_immediate else 0)):
        return None
    if asked.refusal is None:
        return HELD
    return Broken(f"expected {order.name} to be accepted, got a rejection ({asked.refusal or 'no text'})")


@law(rules.POST_ONLY, Submission)
def a_post_only_order_may_be_refused(asked: Submission, rulebook: Rulebook) -> Result:
    would_take = asked.order.terms.post_only and asked.book.best_for(asked.order)
    return HELD if would_take and asked.refusal is not None else None


def cause_to_end(arrival: Arrival) -> tuple[Property, str] | None:
    """Why the rest of an order may not go into the book, with the rule that says so."""
    order, rulebook = arrival.order, arrival.book.rulebook
    if order.terms.post_only and arrival.book.best_for(order):
        return rules.POST_ONLY, "post-only order would trade"
    if arrival.is_killed and order.terms.time_in_force != "fok":
        return rules.MINIMUM, "minimum quantity is not available"
    if arrival.own_orders and rulebook.self_trade != "cancel-oldest":
        return rules.SELF_TRADE, "self-trade prevented"
    if order.terms.is_immediate:
        return rules.RESTS, "immediate order"
    becomes_limit = rulebook.market_rest == "limit" and arrival.prices
    if order.price is None and rulebook.market_rest != "rest" and not becomes_limit:
        return rules.MARKET_REST, "no more liquidity"
    return None


@law(rules.SELF_TRADE, Arrival)
def the_older_order_ends_by_the_policy(arrival: Arrival, rulebook: Rulebook) -> Result:
    if not arrival.own_orders or rulebook.self_trade == "cancel-newest":
        return None
    for own in arrival.own_orders:
        if own in arrival.book.entries:
            return Broken(f"expected {own.name} to be cancelled (self-trade prevented), got it left open")
    return HELD


@law(rules.NO_CROSS, Arrival)
def an_order_trades_with_all_that_it_reaches(arrival: Arrival, rulebook: Rulebook) -> Result:
    order, book = arrival.order, arrival.book
    own = arrival.own_orders
    stopped_by_own = own and (rulebook.self_trade != "cancel-oldest" or own[-1] in book.entries)
    stopped = stopped_by_own or arrival.is_killed or order.terms.post_only or order.remaining <= 0
    reached = [] if stopped else book.best_for(order)
    if not reached:
        return HELD if arrival.prices else None
    maker = reached[0]
    summary = f"expected {describe(order)} to trade with {describe(maker)}, got no such trade"
    if rule := _why_untraded(arrival, maker):
        return Broken(summary, rule=rule)
    return Broken(summary, "replaced" if order.replaced else "stopped short" if arrival.prices else None)


def _why_untraded(arrival: Arrival, maker: Entry) -> Property | None:
    order, book, last = arrival.order, arrival.book, arrival.last_before
    move, price = book.listing.pause_move, book.price_between(order, maker)
    if move is not None and last is not None and price is not None and abs(price - last) > move:
        return rules.PAUSE
    if arrival.elected and not arrival.prices:
        return rules.STOP
    if rule := blame_for_absence(maker):
        return rule
    # The venue may have stopped at an order of the same owner that stands further back.
    if order.is_dropped and any(book.may_not_trade(order, one) for one in book.makers_for(order)):
        return rules.SELF_TRADE
    if order.terms.min_quantity and not arrival.prices:
        return rules.MINIMUM
    return rules.MARKET_REST if maker.terms.price is None else None


def _ends_under(rule: Property, arrival: Arrival) -> Result:
    order, cause = arrival.order, cause_to_end(arrival)
    if cause is None or cause[0] is not rule or order.remaining <= 0:
        return None
    if order.is_dropped:
        return HELD
    summary = f"expected {order.name} to be cancelled ({cause[1]}), got it left open"
    return Broken(summary, rule=rules.STOP if arrival.elected else None)


@law(rules.POST_ONLY, Arrival)
def a_post_only_order_that_would_take_ends(arrival: Arrival, rulebook: Rulebook) -> Result:
    return _ends_under(rules.POST_ONLY, arrival)


@law(rules.MINIMUM, Arrival)
def an_order_below_its_minimum_ends(arrival: Arrival, rulebook: Rulebook) -> Result:
    return _ends_under(rules.MINIMUM, arrival)


@law(rules.SELF_TRADE, Arrival)
def the_newer_order_ends_by_the_policy(arrival: Arrival, rulebook: Rulebook) -> Result:
    return _ends_under(rules.SELF_TRADE, arrival)


@law(rules.MARKET_REST, Arrival)
def a_market_order_ends_by_the_policy(arrival: Arrival, rulebook: Rulebook) -> Result:
    return _ends_under(rules.MARKET_REST, arrival)


@law(rules.STOP, Arrival)
def an_elected_stop_enters(arrival: Arrival, rulebook: Rulebook) -> Result:
    """One that should have traded and did not is found with the crossed books."""
    return (
        _ends_under(rules.RESTS, arrival)
        if arrival.elected and not arrival.prices
        else arrival.elected or None
    )


@law(rules.RESTS, Cancellation)
def an_open_order_can_be_cancelled(asked: Cancellation, rulebook: Rulebook) -> Result:
    if asked.accepted:
        return HELD
    summary = f"expected {asked.order.name} to be open, got its cancel refused"
    return Broken(summary, rule=_rule_that_keeps(asked.order))


@law(rules.MARKET_REST, Cancellation)
def a_market_order_rests_by_the_policy(asked: Cancellation, rulebook: Rulebook) -> Result:
    return HELD if asked.accepted and asked.order.terms.type == "market" else None


@law(rules.DISCONNECT, Cancellation)
def an_order_outlives_its_connection(asked: Cancellation, rulebook: Rulebook) -> Result:
    return HELD if asked.accepted and asked.order.was_away else None


def _all_have_ended(orders: list[Entry]) -> Result:
    """A venue need not report each order that it ends in bulk, but none may trade or change afterwards."""
    for order in orders:
        if order.later_fills or order.cancelled_at is not None:
            return Broken(f"expected {order.name} to have been cancelled, got it still open")
    return HELD if orders else None


@law(rules.MASS_CANCEL, Sweep)
def a_mass_cancel_ends_all_in_its_scope(sweep: Sweep, rulebook: Rulebook) -> Result:
    return None if sweep.by_disconnect else _all_have_ended(sweep.orders)


@law(rules.DISCONNECT, Sweep)
def a_disconnect_ends_the_orders(sweep: Sweep, rulebook: Rulebook) -> Result:
    return _all_have_ended(sweep.orders) if sweep.by_disconnect else None


@law(rules.BOTH_SIDES, Unexplained)
def every_fill_belongs_to_a_trade(left: Unexplained, rulebook: Rulebook) -> Result:
    if not left.filled:
        return None
    fills = ((one, one.next_fill) for one in left.filled)
    got = ", ".join(
        f"{show(fill.quantity)} at {show(fill.price)} for {one.name}" for one, fill in fills if fill
    )
    if stop := next((one for one in left.filled if one.waits), None):
        return Broken(f"expected {stop.name} to wait for its stop price, got fills of {got}", rule=rules.STOP)
    if len({one.terms.side for one in left.filled}) > 1:
        return Broken(f"expected no trade between orders that rest, got fills of {got}", rule=rules.RESTS)
    return Broken(f"expected a buyer and a seller in each trade, got only {got}")


@law(rules.RESTS, Unexplained)
def an_order_stays_until_there_is_cause(left: Unexplained, rulebook: Rulebook) -> Result:
    if not left.dropped:
        return None
    order, rule = left.dropped[0], _rule_that_keeps(left.dropped[0])
    met_own = any(one.own_orders for one in left.arrivals if one.order.owner == order.owner)
    if isinstance(left.request, e.Requested) and left.request.kind == "mass-cancel":
        rule = rules.MASS_CANCEL
    elif met_own and rule in (rules.RESTS, rules.DISCONNECT):
        rule = rules.SELF_TRADE
    return Broken(f"expected {order.name} to stay open, got it cancelled", "cancelled", rule)
