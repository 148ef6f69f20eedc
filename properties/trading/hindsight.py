"""What a venue did with each request of a history, however late it said so."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from venuecheck.history import events as e
from venuecheck.history.events import Status
from venuecheck.history.order import ENDED
from venuecheck.properties.trading.laws.book import Entry, Fill

_ACTING = ("new", "cancel", "replace", "mass-cancel")
_DROPPED = (Status.CANCELED, Status.EXPIRED)


@dataclass(slots=True)
class Action:
    """A request, or the end of a connection."""

    event: e.Requested | e.Disconnected
    order: Entry | None = None
    accepted: bool | None = None
    answered_at: int = 0
    text: str = ""


def actions_in(events: Iterable[e.Event]) -> list[Action] | None:
    """In the order taken; None if reports are missing from the history."""
    actions: dict[e.Event, Action] = {}
    orders: dict[tuple[str, str], Entry] = {}
    for event in events:
        if isinstance(event, e.Gap) and any(
            a.order and a.event.owner == event.owner for a in actions.values()
        ):
            return None
        if isinstance(event, e.Disconnected):
            actions[event] = Action(event, accepted=True)
        elif isinstance(event, e.Requested) and event.kind in _ACTING and not event.id_in_use:
            if event.kind == "new" and event.terms:
                orders[event.owner, event.order] = Entry(
                    event.id, event.owner, event.terms, event.terms.price
                )
            actions[event] = Action(event, orders.get((event.owner, event.order)))
        elif isinstance(event, e.Report) and not isinstance(event, e.Pending | e.StatusGiven):
            action, order = (
                actions.get(event.request) if event.request else None,
                orders.get((event.owner, event.order)),
            )
            solicited = action is not None and _answer(action, event)
            if order and not isinstance(event, e.RequestRefused):
                _note(order, event, solicited=solicited)
                if isinstance(event, e.Refused):  # which may follow an acknowledgement
                    placing = next(one for one in actions.values() if one.order is order)
                    placing.accepted, placing.text = False, event.text
    for action in actions.values():
        _take_unnamed_answer(action)
    return list(actions.values())


def _answer(action: Action, report: e.Report) -> bool:
    """Whether the report is the first answer to a cancel."""
    if action.accepted is not None:
        return False
    action.accepted = not isinstance(report, e.Refused | e.RequestRefused)
    action.answered_at, action.text, order = report.at, report.text, action.order
    is_cancel = order is not None and isinstance(action.event, e.Requested) and action.event.kind == "cancel"
    if order and is_cancel and action.accepted:
        order.cancelled_at = report.at
    elif order and is_cancel and not report.unsupported:
        order.vanishes, order.known_to_end = order.vanishes or not order.known_to_end, True
    elif order and isinstance(report, e.Replaced):
        order.to_come.append(None)
    return is_cancel


def _note(order: Entry, report: e.Report, *, solicited: bool) -> None:
    status = report.figures.status
    if isinstance(report, e.Traded) and report.quantity and report.quantity > 0:
        order.to_come.append(Fill(report.at, report.time, report.price or Decimal(0), report.quantity))
    ends = isinstance(report, e.Cancelled | e.Expired) or status in _DROPPED
    if ends and not solicited and order.dropped_at is None:
        order.dropped_at = report.at
    order.known_to_end |= ends or status in ENDED


def _take_unnamed_answer(action: Action) -> None:
    """Where a cancel has no answer and its order was reported cancelled, that report is all the answer."""
    event, order = action.event, action.order
    unanswered = action.accepted is None and isinstance(event, e.Requested) and event.kind == "cancel"
    if unanswered and order and order.dropped_at is not None and order.dropped_at > event.at:
        action.accepted, action.answered_at = True, order.dropped_at
        order.cancelled_at, order.dropped_at = order.dropped_at, None
