"""The laws of the figures in a report: quantity is conserved, and the status and the average agree with it.

A venue that gives no such figures is not judged by them.
"""

from __future__ import annotations

from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Context, Decimal

from venuecheck.fix.decimals import format_decimal as show
from venuecheck.history import events as e
from venuecheck.history.events import Status as S
from venuecheck.history.order import ENDED, WORKING_STATES
from venuecheck.history.tracker import Change
from venuecheck.properties.trading import order_rules as rules
from venuecheck.properties.trading.laws import HELD, Broken, Result, Rulebook, law

_REPORTS = (
    *(e.Accepted, e.Refused, e.Pending, e.Traded, e.Cancelled, e.Replaced, e.Expired, e.Restated, e.Busted),
    *(e.StatusGiven, e.Noted),
)
# These outrank all the others, so they can stand beside most events.
_PENDING = frozenset({S.PENDING_CANCEL, S.PENDING_REPLACE})
_HELD_UP = frozenset({*_PENDING, S.STOPPED, S.SUSPENDED})
_CLOSED_FOR_THE_DAY = frozenset({S.DONE_FOR_DAY, S.CALCULATED})
_INACTIVE = frozenset({*_CLOSED_FOR_THE_DAY, S.CANCELED, S.REJECTED, S.EXPIRED})
_FITTING: dict[type[e.Report], frozenset[S]] = {
    e.Accepted: _HELD_UP | {S.NEW, S.PENDING_NEW, S.ACCEPTED_FOR_BIDDING},
    e.Traded: _HELD_UP
    | _CLOSED_FOR_THE_DAY
    | {S.PARTIALLY_FILLED, S.FILLED, S.CANCELED, S.REPLACED, S.EXPIRED},
    e.Cancelled: _PENDING | {S.CANCELED},
    e.Replaced: _HELD_UP | WORKING_STATES | {S.CANCELED, S.REPLACED},
    e.Refused: frozenset({S.REJECTED}),
    e.Expired: _PENDING | {S.EXPIRED, S.CANCELED},
}
_ROUNDING = {"half-even": ROUND_HALF_EVEN, "half-up": ROUND_HALF_UP, "down": ROUND_DOWN, "up": ROUND_UP}
_WIDE = Context(prec=200)


def _text(figure: Decimal) -> str:
    return show(figure) if figure.is_finite() else "no number"


@law(rules.ECHO, e.Accepted, e.Traded, e.Replaced)
def quantity_moves_only_as_asked(change: Change[e.Report], rulebook: Rulebook) -> Result:
    report, order, stated = change.report, change.order, change.report.figures.quantity
    if stated is None:
        return None
    if not isinstance(report, e.Replaced):
        due = order.terms.quantity
        return (
            HELD
            if stated == due
            else Broken(f"expected OrderQty {show(due)}, got {show(stated)}", "OrderQty")
        )
    if not (report.request and report.request.terms and (asked := report.request.terms.quantity)):
        return None
    if stated in (asked, max(asked, order.filled)):
        return HELD
    return Broken(f"expected OrderQty {show(asked)} as replaced, got {show(stated)}", "OrderQty as replaced")


@law(rules.CUM_QTY, *_REPORTS)
def filled_is_the_sum_of_the_fills(change: Change[e.Report], rulebook: Rulebook) -> Result:
    stated, due = change.report.figures.filled, change.order.filled
    if stated is None:
        return None
    if stated == due:
        return HELD
    return Broken(f"expected CumQty {show(due)}, the sum of the fills, got {_text(stated)}")


@law(rules.STATUS, *_REPORTS)
def status_fits_the_event_and_the_quantities(change: Change[e.Report], rulebook: Rulebook) -> Result:
    report, order, stated = change.report, change.order, change.report.figures.status
    if stated is None:
        return None
    if stated not in _FITTING.get(type(report), (stated,)):
        return Broken(f"expected an OrdStatus that fits {report.word}, got {stated}")
    if isinstance(report, e.Pending) and stated in ENDED - WORKING_STATES and order.is_open:
        return Broken(f"expected an OrdStatus that fits {report.word}, got {stated}")
    due, quantity = order.status_by_quantity, order.terms.quantity
    if stated is not due and stated in WORKING_STATES and quantity and not order.adjusted:
        state = f"{due} with {show(order.filled)} of {show(quantity)} filled"
        return Broken(f"expected OrdStatus {state}, got {stated}")
    return HELD


@law(rules.LEAVES_QTY, *(kind for kind in _REPORTS if kind is not e.Refused))
def remaining_is_the_quantity_less_the_fills(change: Change[e.Report], rulebook: Rulebook) -> Result:
    report, order, figures = change.report, change.order, change.report.figures
    stated = figures.remaining
    if stated is None or not order.terms.quantity:
        return None
    # After a bust a venue need not work the order again, but one that does must count the whole rest.
    if order.adjusted and (stated == 0 or figures.status not in (S.NEW, S.PARTIALLY_FILLED)):
        return None
    if stated == order.remaining:
        return HELD
    may_be_zero = isinstance(report, e.Cancelled | e.Expired | e.Pending) or figures.status in _INACTIVE
    if stated == 0 and (may_be_zero or (change.before.status in ENDED and not order.is_open)):
        return HELD
    if isinstance(report, e.Pending) and figures.quantity and stated == figures.quantity - order.filled:
        return HELD  # it speaks of the terms that were asked for
    return Broken(f"expected LeavesQty {show(order.remaining)}, got {_text(stated)}")


@law(rules.AVG_PX, *_REPORTS)
def average_is_weighted_by_quantity(change: Change[e.Report], rulebook: Rulebook) -> Result:
    order, stated = change.order, change.report.figures.average_price
    if stated is None or not order.filled or order.notional is None:
        return None
    if stated * order.filled == order.notional:
        return HELD
    exact, prices = _WIDE.divide(order.notional, order.filled), [fill.price for fill in order.fills.values()]
    if _rounds_to(exact, stated, prices, rulebook):
        return HELD
    fills = order.fills.values()
    if (
        not order.terms.price_is_limit and prices and min(prices) > 0
    ):  # FX in the second currency may be weighted by the first
        by_other_amount = order.filled / sum(fill.quantity / fill.price for fill in fills)
        if _rounds_to(by_other_amount, stated, prices, rulebook):
            return HELD
    mistake = None
    if len(prices) > 1 and stated == prices[-1]:
        mistake = "the last price"
    elif len(prices) > 1 and _rounds_to(sum(prices, Decimal(0)) / len(prices), stated, prices, rulebook):
        mistake = "the unweighted mean"
    due = exact.quantize(Decimal(1).scaleb(min(-8, exact.adjusted() - 5)), context=_WIDE)
    return Broken(
        f"expected AvgPx {show(due)}, got {_text(stated)}{f', {mistake}' if mistake else ''}", mistake
    )


def _rounds_to(exact: Decimal, stated: Decimal, prices: list[Decimal], rulebook: Rulebook) -> bool:
    """Where the rulebook gives no places, the average may be cut at its last, or rounded after each fill."""
    if not stated.is_finite():
        return False
    if rulebook.avg_px_places is None:
        places = max(len(show(price).partition(".")[2]) for price in (stated, *prices))
        drift = max(Decimal(1), Decimal(len(prices)) / 2).scaleb(-places)
        return abs(stated - exact) < max(drift, abs(exact).scaleb(-9))  # the second is a double's error
    unit = Decimal(1).scaleb(-rulebook.avg_px_places)
    if rulebook.avg_px_rounding is None:
        return abs(stated - exact) < unit
    return stated == exact.quantize(unit, _ROUNDING[rulebook.avg_px_rounding], _WIDE)


@law(rules.PRECEDENCE, e.Traded, e.StatusGiven)
def a_pending_status_comes_first(change: Change[e.Report], rulebook: Rulebook) -> Result:
    tracker, stated = change.tracker, change.report.figures.status
    if not tracker.pending or stated is None:
        return None
    asked = [one for one in tracker.requests_of(change.order) if one in tracker.pending and one.kind != "new"]
    if not asked or change.before.stated not in _PENDING:
        return None
    if stated not in WORKING_STATES:
        return HELD
    return Broken(f"expected OrdStatus {change.before.stated} until {asked[0].id} is answered, got {stated}")


@law(rules.STATUS_REPLY, e.StatusGiven)
def a_status_reply_tells_whether_the_order_has_ended(change: Change[e.Report], rulebook: Rulebook) -> Result:
    order, stated = change.order, change.report.figures.status
    # Venues differ on Canceled and Expired, and on the status after a bust.
    filled_or_not = (stated is S.FILLED) == (order.status is S.FILLED) or order.adjusted or order.is_open
    if stated in _PENDING | _CLOSED_FOR_THE_DAY or ((stated in ENDED) != order.is_open and filled_or_not):
        return HELD
    return Broken(f"expected OrdStatus {order.status}, got {stated}")


@law(rules.CANCEL_REJECT_STATUS, e.RequestRefused)
def a_refusal_gives_the_present_status(change: Change[e.Report], rulebook: Rulebook) -> Result:
    """Rejected is the status of an order that the venue does not know, as it may not once it has ended."""
    stated, due, plain = change.report.figures.status, change.order.status, WORKING_STATES | {S.CANCELED}
    if change.repeated or not {stated, due} <= plain or change.order.stated not in plain | _PENDING:
        return None
    if stated is due:
        return HELD
    return Broken(f"expected OrdStatus {due}, got {stated}", "OrdStatus")
