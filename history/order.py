"""One order, and the table of the states that it may pass through."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Context, Decimal
from typing import NamedTuple

from venuecheck.history import events as e
from venuecheck.history.events import Status, Terms

ZERO = Decimal(0)
ENDED = frozenset({Status.FILLED, Status.CANCELED, Status.REJECTED, Status.EXPIRED})
WORKING_STATES = frozenset({Status.NEW, Status.PARTIALLY_FILLED, Status.FILLED})  # which the quantities give

# New, PartiallyFilled or Filled, as the quantities say, unless the report says that the order has ended.
WORKING = None
_BUSTS = (e.Busted, e.Corrected)
_AT_ANY_TIME = dict.fromkeys((e.Restated, e.Rebased, *_BUSTS), WORKING)
_WHILE_OPEN = {
    **_AT_ANY_TIME,
    e.Traded: WORKING,
    e.Replaced: WORKING,
    e.Cancelled: Status.CANCELED,
    e.Expired: Status.EXPIRED,
}
# For each state, the events that may happen in it and the state that each leads to. The letters are those of
# the order state change matrices in volume 4 of FIX 4.4.
TRANSITIONS: Mapping[Status, Mapping[type[e.Report], Status | None]] = {
    # B.1.d: an order may be cancelled before it is acknowledged.
    Status.PENDING_NEW: {**_WHILE_OPEN, e.Accepted: WORKING, e.Refused: Status.REJECTED},
    # A.1.a: an order may be rejected after it is acknowledged.
    Status.NEW: {**_WHILE_OPEN, e.Accepted: WORKING, e.Refused: Status.REJECTED},
    Status.PARTIALLY_FILLED: _WHILE_OPEN,
    # C.1.c: a filled order may be enlarged. J.1.a: a bust opens it again.
    Status.FILLED: {**_AT_ANY_TIME, e.Replaced: WORKING},
    # J.1.b: a fill of a cancelled order may be busted, and booked again; see `Order.may_rebook`.
    # A restatement may put a cancelled or an expired order back, as after a halt.
    Status.CANCELED: {**_AT_ANY_TIME, **dict.fromkeys(_BUSTS, Status.CANCELED)},
    Status.EXPIRED: {**_AT_ANY_TIME, **dict.fromkeys(_BUSTS, Status.EXPIRED)},
    Status.REJECTED: dict.fromkeys(_AT_ANY_TIME, Status.REJECTED),
}
# The other kinds of report may come in any state, and leave it as it is.
MOVING = frozenset(TRANSITIONS[Status.NEW])

_EXACT = Context(prec=200)  # a large quantity times a price has more than the usual 28 digits


class Fill(NamedTuple):
    quantity: Decimal
    price: Decimal


class Order:
    __slots__ = (
        "adjusted", "answered", "broken", "busted", "doubt", "filled", "fills", "gaps", "key", "lost", "name",
        "names", "notional", "opening", "owner", "recoveries", "request", "stated", "status", "terms", "time",
        "unconfirmed", "venue_id",
    )  # fmt: skip

    def __init__(self, opening: e.Requested | e.Found, name: str, terms: Terms) -> None:
        self.opening = opening
        self.request = opening  # the one whose terms are in force
        self.key, self.owner, self.time, self.terms = opening.order, opening.owner, opening.time, terms
        self.name = (
            name  # the participant's id that was last accepted; empty if a change may have been missed
        )
        self.names = [name]  # with those of its cancels and replaces
        self.venue_id: str | None = None
        self.answered: tuple[e.Requested, ...] = ()  # its cancels and replaces that have had their answer
        self.status = Status.PENDING_NEW
        self.stated: Status | None = None  # by the venue, in its last report
        self.filled = ZERO
        self.notional: Decimal | None = ZERO  # None if some fills were not seen
        self.fills: dict[str, Fill] = {}
        self.busted = ZERO  # since it ended
        self.adjusted = (
            False  # by a bust or a correction, after which venues differ on whether it works again
        )
        self.unconfirmed = False  # its legs have traded, and no report has given its own totals since
        self.lost = False  # it shares its id with another order, so its reports cannot be told apart
        self.gaps = -1  # the tracker's counts at its last report
        self.recoveries = 0
        # These two are the oracle's. They stand here so that they are forgotten with the order.
        self.broken: tuple[str, ...] = ()  # the properties that were reported for it
        self.doubt: tuple[str, str] | None = None  # the violation since which its state is the venue's word

    @property
    def is_open(self) -> bool:
        return self.status not in ENDED

    @property
    def remaining(self) -> Decimal:
        return max(self.terms.quantity - self.filled, ZERO)

    @property
    def status_by_quantity(self) -> Status:
        if not self.filled:
            return Status.NEW
        return Status.FILLED if self.terms.quantity and not self.remaining else Status.PARTIALLY_FILLED

    def may_rebook(self, quantity: Decimal | None) -> bool:
        return quantity is not None and 0 < quantity <= self.busted

    def add_fill(self, execution_id: str, fill: Fill) -> None:
        # A fill whose id is in use gets another key, so that the earlier one still counts in the average.
        while execution_id in self.fills:
            execution_id += "'"
        self.fills[execution_id] = fill
        self._count(fill.quantity, fill.price)

    def undo_fill(self, execution_id: str) -> None:
        fill = self.fills.pop(execution_id)
        self._count(-fill.quantity, fill.price)

    def adopt(self, report: e.Report) -> None:
        """Take the venue's word for the state, when what led to it was not seen or was not lawful."""
        figures = report.figures
        if figures.status is None:
            return
        filled = figures.filled if figures.filled and figures.filled.is_finite() else ZERO
        if filled != self.filled:
            self.filled, self.notional = filled, None
        price = None if self.terms.price is None else figures.price
        self.terms = self.terms._replace(quantity=figures.quantity or ZERO, price=price)
        self.stated, self.unconfirmed = figures.status, False
        self.status = figures.status if figures.status in TRANSITIONS else self.status_by_quantity
        self.venue_id = None if self.status is Status.PENDING_NEW else report.venue_id
        if isinstance(report, e.Busted) and not self.is_open:
            self.busted = Decimal("Infinity")  # the size of the fill was not seen
        self.adjusted |= self.status is Status.FILLED and self.filled != self.terms.quantity

    def _count(self, quantity: Decimal, price: Decimal) -> None:
        self.filled += quantity
        if self.notional is not None:
            self.notional = _EXACT.fma(quantity, price, self.notional)
