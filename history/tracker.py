"""Follows every order of a history from event to event. It judges nothing, and knows nothing of a book."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar

from venuecheck.history import events as e
from venuecheck.history.events import Status, Terms
from venuecheck.history.order import ENDED, MOVING, TRANSITIONS, Fill, Order

R = TypeVar("R", bound=e.Report, covariant=True)

_RESTATING = (e.Replaced, e.Restated, e.Busted)


class Before(NamedTuple):
    status: Status
    stated: Status | None
    terms: Terms
    filled: Decimal
    name: str
    venue_id: str | None
    recoveries: int


@dataclass(slots=True)
class Change(Generic[R]):
    """A report, with its order before and after it."""

    report: R
    order: Order
    before: Before
    tracker: Tracker
    allowed: bool = True  # by the table of transitions
    repeated: bool = False  # its request had been answered already
    applied: bool = True  # False if its amounts, or the fill that it names, were of no use

    @property
    def ends_order(self) -> bool:
        return self.before.status not in ENDED and not self.order.is_open


class Tracker:
    """The orders and the unanswered requests of one participant."""

    def __init__(self) -> None:
        self.orders: dict[str, Order] = {}
        self.waiting: dict[str, list[e.Requested]] = {}  # by their ids
        self.pending: set[e.Requested] = set()  # those of them that the venue has reported as pending
        self.gaps = 0
        self.gap_at = -1  # the position of the last
        self.recoveries = 0
        self.heard = 0.0  # when the venue last showed that it was alive, and not behind with its reports

    def apply(self, event: e.Event) -> Change[e.Report] | None:
        """There is a change only if all that led to the report was seen, so that it can be judged."""
        if isinstance(event, e.Report):
            return self._report(event)
        if isinstance(event, e.Requested):
            if event.kind != "unsubscribe":
                self.waiting.setdefault(event.id, []).append(event)
            if event.kind == "new" and event.terms:
                order = self._add(event, event.id, event.terms)
                order.gaps = -1 if event.resent and not event.id_in_use else self.gaps
        elif isinstance(event, e.Found):
            self._add(event, event.name, event.terms)
        elif isinstance(event, e.Gap):
            self.gaps, self.gap_at = self.gaps + 1, event.at
        elif isinstance(event, e.Recovery):
            self.recoveries += 1
        return None

    def awaits(self, request: e.Requested) -> bool:
        return request in self.waiting.get(request.id, ())

    def unanswered(self) -> list[e.Requested]:
        return [request for same_id in self.waiting.values() for request in same_id]

    def requests_of(self, order: Order) -> list[e.Requested]:
        """Its unanswered ones."""
        return [one for name in order.names for one in self.waiting.get(name, ()) if one.order == order.key]

    def follows(self, order: Order) -> bool:
        """Whether no event of the order can have been missed."""
        return order.gaps == self.gaps and not order.lost

    def drop(self, request: e.Requested) -> bool:
        """Stop waiting for an answer. False if it was not awaited."""
        if not self.awaits(request):
            return False
        self.waiting[request.id].remove(request)
        self.pending.discard(request)
        request.source = None  # its order keeps it, and an audit keeps many orders
        if not self.waiting[request.id]:
            del self.waiting[request.id]
        return True

    def _add(self, opening: e.Requested | e.Found, name: str, terms: Terms) -> Order:
        order = self.orders[opening.order] = Order(opening, name, terms)
        order.recoveries = self.recoveries
        return order

    def _report(self, report: e.Report) -> Change[e.Report] | None:
        request, order, repeated = report.request, self.orders.get(report.order), False
        if request is not None and isinstance(report, e.Pending):
            self.pending.add(request)
        elif request is not None:
            repeated = not self.drop(request)
            if isinstance(report, e.Refused | e.RequestRefused):
                request.refusal = report
        if order is None:
            return None
        before = Before(
            order.status,
            order.stated,
            order.terms,
            order.filled,
            order.name,
            order.venue_id,
            order.recoveries,
        )
        if request and request.kind in ("cancel", "replace") and not (repeated or self.awaits(request)):
            order.answered += (request,)
        if type(report) in MOVING and before.status is Status.PENDING_NEW:
            for placing in self.requests_of(order):  # any such report shows that the order was taken
                if placing.kind == "new":
                    self.drop(placing)
        order.time = report.time
        if isinstance(report, e.LegTraded):
            order.unconfirmed = not order.fills  # a venue that reports both kinds is held to its totals
            return None
        change = Change(report, order, before, self, repeated=repeated)
        if isinstance(report, e.RequestRefused | e.FillRepeated):
            return change if self.follows(order) and not order.unconfirmed else None
        order.recoveries = self.recoveries
        if not self.follows(order) or (order.unconfirmed and _tells_of_legs(order, report)):
            self._believe(order, report)
            return None
        if not isinstance(report, e.StatusGiven):
            _move(change)
        return change

    def _believe(self, order: Order, report: e.Report) -> None:
        is_status = isinstance(report, e.StatusGiven)
        if is_status and report.figures.status is Status.REJECTED:  # the venue does not know the order
            return
        order.adopt(report)
        order.gaps = self.gaps
        if report.name and (isinstance(report, e.Replaced) or not (report.former_name or is_status)):
            order.name = report.name
        elif not isinstance(report, e.Cancelled):
            order.name = ""  # a replace may have been missed, and the next fill will tell


class History:
    """Each listener gets every event once it has been applied, with the change if there is one."""

    def __init__(self) -> None:
        self.trackers: dict[str, Tracker] = {}
        self.listeners: list[Callable[[e.Event, Change[e.Report] | None], None]] = []

    def tracker(self, owner: str) -> Tracker:
        return self.trackers.get(owner) or self.trackers.setdefault(owner, Tracker())

    def add(self, event: e.Event) -> None:
        change = self.tracker(event.owner).apply(event)
        for listen in self.listeners:
            listen(event, change)

    def order_of(self, event: e.Requested | e.Report) -> Order:
        return self.trackers[event.owner].orders[event.order]


def _tells_of_legs(order: Order, report: e.Report) -> bool:
    """Whether the report's total has fills that were told only leg by leg."""
    return not isinstance(report, e.Traded) and report.figures.filled != order.filled


def _move(change: Change[e.Report]) -> None:
    report, order, kind = change.report, change.order, type(change.report)
    stated, moves = report.figures.status, TRANSITIONS[order.status]
    rebooked = isinstance(report, e.Traded) and order.may_rebook(report.quantity)
    change.allowed = kind in moves or kind not in MOVING or rebooked
    _take_terms(order, report)
    _take_names(order, report)
    change.applied = _take_amounts(order, report)
    if kind in moves:
        order.status = moves[kind] or (stated if stated in ENDED else order.status_by_quantity)
    elif stated in ENDED and order.is_open and not isinstance(report, e.Pending):
        order.status = stated
    order.stated, order.unconfirmed = stated, False


def _take_terms(order: Order, report: e.Report) -> None:
    request, terms, figures = report.request, order.terms, report.figures
    if isinstance(report, e.Replaced) and request and request.kind == "replace" and request.terms:
        asked, order.request = request.terms, request
        quantity = asked.quantity if figures.quantity is None else figures.quantity
        order.terms = asked._replace(
            symbol=terms.symbol,
            side=terms.side,
            price_is_limit=terms.price_is_limit and asked.price_is_limit,
            quantity=quantity,
            type=terms.type if terms.is_stop else asked.type,
        )
    elif isinstance(report, _RESTATING) or not terms.quantity:
        repriced = terms.price is not None and figures.price is not None and not isinstance(report, e.Busted)
        # A replace that was asked for before the history began may have moved the price without saying so.
        unseen = isinstance(report, e.Replaced) and report.name not in ("", order.name)
        order.terms = terms._replace(
            quantity=terms.quantity if figures.quantity is None else figures.quantity,
            price=figures.price if repriced or unseen else terms.price,
        )


def _take_names(order: Order, report: e.Report) -> None:
    if report.name and (isinstance(report, e.Replaced) or (isinstance(report, e.Traded) and not order.name)):
        order.name = report.name
    if not isinstance(report, e.Refused | e.Pending):
        order.venue_id = None if report.figures.status is Status.PENDING_NEW else report.venue_id


def _take_amounts(order: Order, report: e.Report) -> bool:
    if isinstance(report, e.Rebased):
        order.fills.clear()
        order.adopt(report)
        order.notional = None if order.filled else order.notional
    if isinstance(report, e.Busted):
        order.adjusted = True
        if report.fill not in order.fills:
            seen_all = order.notional is not None
            order.adopt(report)
            return not seen_all
        order.busted += 0 if order.is_open else order.fills[report.fill].quantity
        order.undo_fill(report.fill)
    if isinstance(report, e.Traded | e.Corrected):
        quantity, price = report.quantity, report.price
        if quantity is None or price is None or (quantity <= 0 and isinstance(report, e.Traded)):
            order.adopt(report)
            return False
        order.add_fill(report.execution_id, Fill(quantity, price))
        order.busted -= min(order.busted, quantity)
    return True
