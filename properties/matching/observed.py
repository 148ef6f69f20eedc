"""What the venue did with each request of a trace, however late it said so."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal

from venuecheck.adapters.order_entry.delivery import Delivery
from venuecheck.adapters.order_entry.trader import points_at
from venuecheck.fix.decimals import ZERO, parse_decimal
from venuecheck.fix.executions import (
    CANCEL,
    CANCEL_REJECT,
    FINAL,
    MASS_CANCEL,
    MASS_CANCEL_REPORT,
    REPLACE,
    Exec,
    exec_of,
)
from venuecheck.fix.message import BUSINESS_REJECT, EXECUTION_REPORT, NEW_ORDER, REJECT, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Closed, Connected, Received, Sent, Trace


@dataclass(slots=True)
class SeenFill:
    at: int
    price: Decimal
    quantity: Decimal


@dataclass(slots=True, eq=False)
class SeenOrder:
    name: str  # its first ClOrdID
    fills: deque[SeenFill] = field(default_factory=deque)
    dropped_at: int | None = None  # where the venue cancelled it unasked
    complete: bool = False  # nothing more will be reported of it
    vanished: bool = False  # its cancel was refused, though it was never reported to have ended


@dataclass(slots=True)
class Action:
    """A request, or with no message the end of a connection."""

    at: int
    session: str
    message: Message | None
    order: SeenOrder | None = None
    accepted: bool | None = None
    answered_at: int = 0
    text: str = ""


class _Session:
    def __init__(self) -> None:
        self.delivery = Delivery(self)
        self.actions: dict[str, Action] = {}
        self.whole = True
        # Cancels whose order was reported cancelled under another ClOrdID, with the position of that report.
        self.unnamed: list[tuple[Action, int]] = []

    def missed(self) -> None:
        self.whole = self.whole and not self.actions

    def restarted(self) -> None:
        pass

    def received(self, at: int, message: Message) -> None:
        action = self.actions.get(message.get(Tag.ClOrdID) or "")
        if message.type in (REJECT, BUSINESS_REJECT):
            for each in self.actions.values():
                if each.message and points_at(message, each.message):
                    self._answer(each, at, message, accepted=False)
        elif message.type == EXECUTION_REPORT:
            self._report(at, message, action)
        elif action is not None and message.type in (CANCEL_REJECT, MASS_CANCEL_REPORT):
            self._answer(action, at, message, accepted=message.get(Tag.MassCancelResponse) not in (None, "0"))
            if action.order is not None and action.message is not None and action.message.type == CANCEL:
                action.order.vanished |= not action.order.complete
                action.order.complete = True

    def _report(self, at: int, report: Message, action: Action | None) -> None:
        if action is None or action.order is None:
            action = self.actions.get(report.get(Tag.OrigClOrdID) or "")
        kind = exec_of(report)
        if action is None or action.order is None or action.message is None:
            return
        if kind in (Exec.PENDING, Exec.STATUS):
            return
        order, asked = action.order, action.message.type
        solicited = asked == CANCEL and action.accepted is None
        if asked == NEW_ORDER or kind in (Exec.CANCELED, Exec.REPLACED):
            self._answer(action, at, report, accepted=kind is not Exec.REJECTED)
        if kind is Exec.REJECTED and asked == NEW_ORDER:  # which may follow an acknowledgement
            action.accepted, action.text = False, report.get(Tag.Text) or ""
        if kind is Exec.TRADE:
            price, quantity = parse_decimal(report.get(Tag.LastPx)), parse_decimal(report.get(Tag.LastQty))
            order.fills.append(SeenFill(at, price or ZERO, quantity or ZERO))
        if kind is Exec.CANCELED and not solicited:
            self.unnamed += [(each, at) for each in self.actions.values() if _awaits_cancel(each, order)]
        if report.get(Tag.OrdStatus) in ("4", "C") and not solicited and order.dropped_at is None:
            order.dropped_at = at
        order.complete = order.complete or report.get(Tag.OrdStatus) in FINAL

    def _answer(self, action: Action, at: int, message: Message, *, accepted: bool) -> None:
        if action.accepted is None:
            action.accepted, action.answered_at, action.text = accepted, at, message.get(Tag.Text) or ""


def _awaits_cancel(action: Action, order: SeenOrder) -> bool:
    return (
        action.order is order
        and action.accepted is None
        and bool(action.message and action.message.type == CANCEL)
    )


def observe(trace: Trace) -> list[Action] | None:
    """The actions in the order taken; None if reports are missing from the trace."""
    actions: list[Action] = []
    names: dict[int, str] = {}
    sessions: dict[str, _Session] = {}
    for at, event in enumerate(trace.events):
        if isinstance(event, Connected):
            names[event.link] = event.session
            sessions.setdefault(event.session, _Session())
        elif isinstance(event, Closed) and event.link in names:
            actions.append(Action(at, names[event.link], None, accepted=True))
        elif isinstance(event, Received) and isinstance(event.frame, Message):
            sessions[names[event.link]].delivery.take(at, event.frame)
        elif isinstance(event, Sent) and isinstance(event.frame, Message):
            message, known = event.frame, sessions[names[event.link]].actions
            if (
                message.type in (NEW_ORDER, CANCEL, REPLACE, MASS_CANCEL)
                and message[Tag.ClOrdID] not in known
            ):
                target = known.get(message.get(Tag.OrigClOrdID) or "")
                order = target.order if target else None
                if message.type == NEW_ORDER:
                    order = SeenOrder(message[Tag.ClOrdID])
                known[message[Tag.ClOrdID]] = Action(at, names[event.link], message, order)
                actions.append(known[message[Tag.ClOrdID]])
    for session in sessions.values():
        session.delivery.flush()
        for action, at in session.unnamed:
            if action.accepted is None and action.order:  # so that report is all the answer there was
                action.accepted, action.answered_at, action.order.dropped_at = True, at, None
    return actions if all(session.whole for session in sessions.values()) else None
