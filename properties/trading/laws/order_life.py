"""The laws of what may happen to an order."""

from __future__ import annotations

from decimal import Decimal

from venuecheck.fix.decimals import format_decimal as show
from venuecheck.history import events as e
from venuecheck.history.events import Status, Terms
from venuecheck.history.order import ENDED
from venuecheck.history.tracker import Change
from venuecheck.properties.trading import order_rules as rules
from venuecheck.properties.trading.laws import HELD, Broken, Finding, Rulebook, law

_ENDINGS = (e.Traded, e.Cancelled, e.Expired)


@law(rules.ANSWERED_ONCE, e.Accepted, e.Cancelled, e.Replaced, e.RequestRefused)
def one_answer_to_a_request(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    report = change.report
    if change.repeated and report.request:
        return Broken(f"expected one answer to {report.request.id}, got a second")
    # A stop order may be acknowledged again when it is triggered.
    if (
        isinstance(report, e.Accepted)
        and change.before.stated is Status.NEW
        and not change.order.terms.is_stop
    ):
        return Broken("expected one acknowledgement, got a second")
    return HELD if report.request else None


@law(rules.TRANSITION, e.Accepted, e.Refused, e.Cancelled, e.Replaced, e.Expired)
def only_transitions_of_the_table(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    report, status = change.report, change.before.status
    if isinstance(report, e.Refused) and report.request and report.request.kind != "new":
        return Broken("expected an OrderCancelReject, got a report that rejects the order")
    if change.allowed:
        return HELD
    if status in ENDED:
        return Broken(f"expected no change once {status}, got {report.word}")
    return Broken(f"expected no {report.word} after a fill, got one")


@law(rules.FILL_AFTER_END, e.Traded, e.Cancelled, e.Expired, e.Refused)
def no_fill_after_the_end(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    """A fill of a filled order is an overfill."""
    status = change.before.status
    if not isinstance(change.report, e.Traded):
        return HELD if status not in ENDED else None
    if change.allowed or status is Status.FILLED:
        return None
    return Broken(f"expected no fill once {status}, got one")


@law(rules.FILL_FIELDS, e.Traded)
def a_fill_has_a_price_and_a_quantity(change: Change[e.Traded], rulebook: Rulebook) -> Finding:
    if change.applied:
        return HELD
    quantity, price = (
        "no number" if amount is None else show(amount)
        for amount in (change.report.quantity, change.report.price)
    )
    return Broken(f"expected a quantity and a price, got {quantity} at {price}")


@law(rules.OVERFILL, e.Traded)
def fills_stay_within_the_quantity(change: Change[e.Traded], rulebook: Rulebook) -> Finding:
    order = change.order
    if not (change.applied and order.terms.quantity):
        return None
    if order.filled <= order.terms.quantity:
        return HELD
    return Broken(f"expected at most {show(order.terms.quantity)} filled, got {show(order.filled)}")


@law(rules.LIMIT, e.Traded)
def no_trade_through_the_limit(change: Change[e.Traded], rulebook: Rulebook) -> Finding:
    """A replace that is under way may already have reached the book, so its limit is lawful too."""
    terms, price = change.order.terms, change.report.price
    if not change.applied or terms.limit is None or price is None:
        return None
    if _is_within(terms, price):
        return HELD
    replaces = (request.terms for request in change.tracker.requests_of(change.order))
    if any(asked and _is_within(asked._replace(side=terms.side), price) for asked in replaces):
        return HELD
    bound = f"{show(terms.limit)} or {'less' if terms.buy else 'more'}"
    return Broken(f"expected a fill at {bound}, got one at {show(price)}")


def _is_within(terms: Terms, price: Decimal) -> bool:
    limit = terms.limit
    return limit is None or not terms.side or (price <= limit if terms.buy else price >= limit)


@law(rules.FILL_OR_KILL, *_ENDINGS)
def all_or_nothing(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    order = change.order
    if order.terms.time_in_force != "fok" or order.adjusted or not change.ends_order:
        return None
    if not 0 < order.filled < order.terms.quantity:
        return HELD
    return Broken(f"expected all or nothing filled, got {show(order.filled)} of {show(order.terms.quantity)}")


@law(rules.BUST, e.Busted)
def a_bust_names_a_standing_fill(change: Change[e.Busted], rulebook: Rulebook) -> Finding:
    report = change.report
    if change.applied:
        return HELD if change.order.notional is not None else None
    if isinstance(report, e.Corrected) and None in (report.quantity, report.price):
        return Broken("expected the corrected LastQty and LastPx, got none")
    return Broken(f"expected ExecRefID to name a standing fill of the order, got {report.fill or 'none'}")


@law(rules.RECOVERY, e.FillRepeated)
def a_fill_is_reported_once(change: Change[e.FillRepeated], rulebook: Rulebook) -> Finding:
    fill = change.report.execution_id
    return Broken(f"expected fill {fill} once, got it again, not marked as resent", "repeated")
