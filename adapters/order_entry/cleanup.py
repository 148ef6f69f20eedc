"""Cancels the orders that scenarios have left open, and names those that it cannot cancel."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from venuecheck.adapters.order_entry.trader import Trader
from venuecheck.adapters.processes.alerts import alert
from venuecheck.adapters.processes.signals import deferring_signals
from venuecheck.adapters.safety.open_orders import POSSIBLY_OPEN, SentOrder
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.settings import Session
from venuecheck.adapters.venue import Venue
from venuecheck.fix.errors import CheckError
from venuecheck.history.tracker import History

_ATTEMPTS = 2  # before the last one, when the venue is closed; each may cost a full wait
_BACKLOG = 500  # open orders, from which on a suite that cancels none itself has them cancelled
_WINDOW = 48  # cancels between waits for their answers

_unreported: dict[str, None] = {}


@contextmanager
def leaving_nothing_open(venue: Venue, notices: list[str]) -> Iterator[None]:
    """However the block ends, what is open is cancelled or named in `notices`."""
    done = False

    def clean_up() -> None:
        nonlocal done
        with deferring_signals():
            if not done:
                done = True
                try:
                    _cancel(venue, list(venue.orders.open))
                finally:
                    notices.extend(venue.orders.notices())
                    remember(notices)

    # A signal can come just before the first call defers it. No second one follows so closely.
    venue.before_closing(clean_up)
    try:
        yield
    finally:
        clean_up()


def cancel_open(venue: Venue) -> None:
    """Between scenarios."""
    if due := [order for order in venue.orders.open if order.attempts < _ATTEMPTS]:
        with deferring_signals():
            _cancel(venue, due)


def cancel_backlog(venue: Venue) -> None:
    """As `cancel_open`, but only now and then, since it costs a connection."""
    newest = zip(range(_BACKLOG), reversed(venue.orders.open), strict=False)
    if len(venue.orders.open) >= _BACKLOG and not any(order.attempts for _, order in newest):
        cancel_open(venue)


def remember(notices: list[str]) -> None:
    """Keep the lists of open orders among these, in case no report gets written."""
    _unreported.update(dict.fromkeys(notice for notice in notices if notice.startswith(POSSIBLY_OPEN)))


def unreported() -> list[str]:
    return list(_unreported)


def forget_unreported() -> None:
    _unreported.clear()


def alert_to_open_orders() -> None:
    """For a process that ends without a report."""
    with deferring_signals():
        for notice in _unreported:
            alert(notice)
        forget_unreported()


def _cancel(venue: Venue, orders: list[SentOrder]) -> None:
    for order in orders:
        order.attempts += 1
    for session in venue.sessions:
        if its := [order for order in orders if order.session == session.sender_comp_id]:
            with suppress(CheckError):  # the next scenario reports a venue that is down
                _cancel_on(venue, session, its)


def _cancel_on(venue: Venue, session: Session, orders: list[SentOrder]) -> None:
    """On a new connection, since the old one may be in any state."""
    with venue.wire() as wire:
        wire.room += len(orders) // 1000
        trader = Trader(Peer(venue, wire, session, venue.settings.limits.reply_seconds), History())
        try:
            trader.open()
            for start in range(0, len(orders), _WINDOW):
                if not _cancel_some(trader, orders[start : start + _WINDOW]):
                    break
            trader.leave(logout=True)
        finally:
            trader.peer.carry()


def _cancel_some(trader: Trader, orders: list[SentOrder]) -> bool:
    """Whether the venue still answers. An order that was being replaced is asked for under each id."""
    peer, known = trader.peer, trader.peer.venue.orders
    known.give_up(order for order in orders if order.immediate and not known.cancels_immediate)
    asked = [
        (order, trader.cancel_by_id(name, order.order_id, order.terms))
        for order in orders
        if order in known.open
        for name in list(order.ids)
    ]

    def due() -> int:
        return sum(order in known.open and trader.tracker.awaits(request) for order, request in asked)

    def progresses(before: int) -> bool:
        return peer.wire.wait(lambda: due() < before, peer.patience)

    while due() and progresses(due()):
        pass
    answered = not asked or due() < len(asked)
    unsupported = (order for order, request in asked if request.refusal and request.refusal.unsupported)
    known.give_up(order for order in unsupported if order in known.open)
    return answered and peer.logged_on
