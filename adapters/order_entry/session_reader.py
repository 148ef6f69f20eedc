"""Translates the application messages of one FIX session into order events.

How this works: a message names its order by ClOrdID, OrigClOrdID or OrderID, and its request by ClOrdID or
by sequence number. The reader finds both among what the tracker holds, and adds one event that points to
them. A copy of a report that is marked as resent adds none.
"""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import Any

from venuecheck.adapters.order_entry.fields import (
    FEED_REQUESTS,
    feed_entries,
    figures_of,
    reason_of,
    status_of,
    terms_of,
)
from venuecheck.fix import executions as fix
from venuecheck.fix.decimals import ZERO, parse_decimal
from venuecheck.fix.executions import Exec, exec_of
from venuecheck.fix.message import (
    BUSINESS_REJECT,
    EXECUTION_REPORT,
    LOGOUT,
    NEW_ORDER,
    REJECT,
    RESEND_REQUEST,
    Message,
)
from venuecheck.fix.tags import Tag
from venuecheck.history import events as e
from venuecheck.history.events import Status
from venuecheck.history.order import Order
from venuecheck.history.tracker import History

REQUESTS: dict[str, e.RequestKind] = {
    NEW_ORDER: "new",
    fix.CANCEL: "cancel",
    fix.REPLACE: "replace",
    fix.STATUS_REQUEST: "status",
    fix.MASS_CANCEL: "mass-cancel",
}
_EVENTS: dict[Exec, type[e.Report]] = {
    Exec.NEW: e.Accepted,
    Exec.TRADE: e.Traded,
    Exec.CANCELED: e.Cancelled,
    Exec.REPLACED: e.Replaced,
    Exec.REJECTED: e.Refused,
    Exec.EXPIRED: e.Expired,
    Exec.PENDING: e.Pending,
    Exec.RESTATED: e.Restated,
    Exec.BUST: e.Busted,
    Exec.CORRECTION: e.Corrected,
    Exec.STATUS: e.StatusGiven,
    Exec.OTHER: e.Noted,
}
# The requests that each kind of report may answer, the likeliest first. Any report answers a new order.
_ANSWERS: dict[Exec, tuple[e.RequestKind, ...]] = {
    Exec.CANCELED: ("cancel", "replace"),  # a replace down to CumQty may end the order
    Exec.REPLACED: ("replace",),
    Exec.STATUS: ("status",),
    Exec.REJECTED: ("new", "status", "cancel", "replace"),
    Exec.PENDING: ("cancel", "replace"),
}
_LEG = "2"  # MultiLegReportingType
_CORPORATE_ACTION = "0"  # ExecRestatementReason
_DUPLICATE_ORDER, _UNKNOWN_ORDER = "65"  # OrdRejReason
_ABOUT_THE_ORDER = ("0", "1")  # BusinessRejectReason: other, and unknown id
_REQUEST_WEIGHT = 8  # a request that waits takes the memory of this many ids
# An id need be unique only within a trading day, and venues end theirs at any hour. So a day is taken to have
# passed after so many seconds, or after a Logout with so many until the next message.
_DAY_SECONDS, _NIGHT_SECONDS = 12 * 3600, 120


class SessionReader:
    """It keeps the open orders, and the last `memory` that ended."""

    def __init__(self, history: History, owner: str, memory: int = 10_000) -> None:
        self.tracker = history.tracker(owner)
        self.sees_all_requests: bool | None = None  # None until it has seen one
        self._history, self._owner, self._memory = history, owner, memory
        self._orders: dict[str, Order] = {}  # under each ClOrdID of the chain
        self._by_order_id: dict[str, Order] = {}
        self._ended: deque[Order] = deque()
        self._exec_ids: dict[str, float] = {}  # with the time of each
        self._older_exec_ids: dict[str, float] = {}
        self._at, self._time = 0, 0.0
        self._logged_out: float | None = None
        self._day_began = 0.0

    def sent(self, at: int, time: float, message: Message) -> e.Requested | None:
        self._at, self._time = at, time
        client_id, kind = message.get(Tag.ClOrdID), REQUESTS.get(message.type)
        if kind is None or client_id is None:
            return None
        self.sees_all_requests = self.sees_all_requests is not False
        original = self._orders.get(client_id)
        if original and kind != "status" and self._is_free_again(client_id, original):
            original = None
        in_use = original is not None or client_id in self.tracker.waiting
        if in_use and message.flag(Tag.PossDupFlag):
            return None
        target = original if kind == "status" else self._orders.get(message.get(Tag.OrigClOrdID) or "")
        whole_symbol = kind == "mass-cancel" and message.get(Tag.MassCancelRequestType) == "1"
        request = e.Requested(
            *(at, time, self._owner, kind, client_id),
            self._new_key(client_id) if kind == "new" else target.key if target else "",
            source=message,
            terms=terms_of(message) if kind in ("new", "replace") else None,
            symbol=message.get(Tag.Symbol) if whole_symbol else None,
            id_in_use=in_use and kind != "status",
            original=original.key if original else "",
            resent=message.flag(Tag.PossDupFlag) or message.flag(Tag.PossResend),
            former_name=message.get(Tag.OrigClOrdID),
        )
        self._history.add(request)
        if not in_use and kind == "new":
            self._orders[client_id] = self.tracker.orders[request.order]
        elif not in_use and target:
            self._link(target, client_id)
        return request

    def asked_for_feed(self, at: int, time: float, message: Message) -> e.Requested:
        feed = e.FeedTerms(
            message.number(Tag.MarketDepth) or 0,
            increments=message.get(Tag.MDUpdateType) == "1",
            trades=(Tag.MDEntryType, "2") in message.fields,
        )
        kind, symbol = FEED_REQUESTS[message[Tag.SubscriptionRequestType]], message.get(Tag.Symbol)
        request = e.Requested(
            at, time, self._owner, kind, message[Tag.MDReqID], source=message, symbol=symbol, feed=feed
        )
        self._history.add(request)
        return request

    def received(self, at: int, time: float, message: Message) -> None:
        self._at, self._time = at, time
        kind = message.type
        if self._logged_out is not None and time - self._logged_out > _NIGHT_SECONDS:
            self._day_began = time
        self._logged_out = time if kind == LOGOUT else None
        if kind == EXECUTION_REPORT:
            self._execution_report(message)
        elif kind == fix.CANCEL_REJECT:
            self._cancel_reject(message)
        elif kind == fix.MASS_CANCEL_REPORT:
            self._mass_cancel_report(message)
        elif kind in (REJECT, BUSINESS_REJECT):
            self._reject(message)
        elif kind == RESEND_REQUEST:
            self.note(e.Recovery)

    def received_feed(self, at: int, time: float, message: Message) -> None:
        self._at, self._time = at, time
        name = message.get(Tag.MDReqID) or ""
        request = self._waiting(name, "snapshot", "subscribe")
        if message.type == fix.MARKET_DATA_REJECT:
            self._add(e.RequestRefused, message, None, request, name=name, text=reason_of(message))
        elif message.type == fix.MARKET_DATA_SNAPSHOT:
            self._add(e.BookSnapshot, message, None, request, name=name, entries=tuple(feed_entries(message)))
        else:
            self._add(e.FeedUpdate, message, None, None, name=name, entries=tuple(feed_entries(message)))

    def note(self, kind: type[e.Event], at: int | None = None) -> None:
        """Add an event of the session as a whole."""
        self._history.add(kind(self._at if at is None else at, self._time, self._owner))

    def missed(self) -> None:
        self.note(e.Gap)

    def restarted(self) -> None:
        self._exec_ids, self._older_exec_ids = {}, {}
        while self._ended:
            self._forget(self._ended.popleft())

    def held(self) -> int:
        """A measure of its memory, in ids."""
        return len(self._orders) + _REQUEST_WEIGHT * len(self.tracker.waiting)

    def shed(self) -> None:
        """Forget the oldest quarter. An order that turns up again is believed, as at the start."""
        waiting = self.tracker.waiting
        for request in [one for same_id in islice(waiting.values(), len(waiting) // 4) for one in same_id]:
            self.tracker.drop(request)
        for order in list(islice(self.tracker.orders.values(), len(self.tracker.orders) // 4)):
            self._forget(order)

    def _was_another_day(self, time: float) -> bool:
        return time < self._day_began or self._time - time > _DAY_SECONDS

    def _is_free_again(self, client_id: str, order: Order) -> bool:
        """On another day, an id stays in use only as the present id of an order that outlives a day."""
        lasts = order.is_open and order.terms.time_in_force == "other"
        used = _answered(order, client_id) or order.opening
        if not self._was_another_day(used.time) or (lasts and client_id == order.name):
            return False
        for request in list(self.tracker.waiting.get(client_id, ())):
            self.tracker.drop(request)
        del self._orders[client_id]
        order.answered = tuple(request for request in order.answered if request.id != client_id)
        return True

    def _add(
        self,
        kind: type[e.Report],
        source: Message,
        order: Order | None,
        request: e.Requested | None,
        **rest: Any,
    ) -> None:
        key = order.key if order else ""
        self._history.add(kind(self._at, self._time, self._owner, key, request, source=source, **rest))

    def _waiting(self, request_id: str, *kinds: e.RequestKind) -> e.Requested | None:
        """The first that waits under this id, of the first kind that has one. A repeated order is none."""
        waiting = self.tracker.waiting.get(request_id)
        for kind in kinds if waiting else ():
            for request in waiting or ():
                if request.kind == kind and not (request.id_in_use and kind == "new"):
                    return request
        return None

    def _reject(self, reject: Message) -> None:
        for request in self.tracker.unanswered()[:: -1 if reject.number(Tag.RefSeqNum) else 1]:
            if isinstance(request.source, Message) and points_at(reject, request.source):
                order = self.tracker.orders.get(request.order) if request.kind == "new" else None
                unsupported = reject.get(Tag.BusinessRejectReason) not in _ABOUT_THE_ORDER
                kind = e.Refused if order else e.RequestRefused
                self._add(kind, reject, order, request, text=reason_of(reject), unsupported=unsupported)
                if order:
                    self._retire(order, free=True)
                return

    def _mass_cancel_report(self, report: Message) -> None:
        request_id = report.get(Tag.ClOrdID)
        asked = (one for one in self.tracker.unanswered() if one.kind == "mass-cancel")
        if request := next((one for one in asked if request_id in (None, one.id)), None):
            refused = report.get(Tag.MassCancelResponse) in (None, "0")
            self._add(
                e.RequestRefused if refused else e.Accepted, report, None, request, text=reason_of(report)
            )

    def _cancel_reject(self, reject: Message) -> None:
        client_id = reject.get(Tag.ClOrdID) or ""
        request, order = self._waiting(client_id, "cancel", "replace"), self._orders.get(client_id)
        if request is None and order and not reject.flag(Tag.PossResend):
            request = _answered(order, client_id)
        if request:
            self._add(
                *(e.RequestRefused, reject, None if request.id_in_use else order, request),
                figures=e.Figures(status_of(reject)),
                name=client_id,
                former_name=reject.get(Tag.OrigClOrdID),
                text=reason_of(reject),
            )

    def _execution_report(self, report: Message) -> None:
        kind = exec_of(report)
        client_id = "" if self._ends_another(kind, report) else report.get(Tag.ClOrdID) or ""
        order = self._subject(kind, client_id, report)
        if report.get(Tag.MultiLegReportingType) == _LEG:
            if order and kind in (Exec.TRADE, Exec.BUST, Exec.CORRECTION):
                self._add(e.LegTraded, report, order, self._waiting(client_id, "new"))
            elif request := self._waiting(client_id, "new", "cancel", "replace"):
                self._add(
                    e.Pending, report, None, request
                )  # the order as a whole may get no answer of its own
            return
        exec_id = "" if kind is Exec.STATUS else report.get(Tag.ExecID) or ""
        reused = bool(exec_id) and self._is_reused(exec_id, order)
        if reused and (report.flag(Tag.PossResend) or report.flag(Tag.PossDupFlag)):
            return
        if reused and order and kind is Exec.TRADE and self._is_repeated_fill(order, exec_id, report):
            self._add(e.FillRepeated, report, order, None, execution_id=exec_id)
            return
        ids = {"execution_id": exec_id, "id_reused": reused}
        if (repeat := self._repeat_answered(kind, client_id, report)) is not None:
            self._answer_repeat(repeat, kind, report, ids)
            return
        if order and client_id not in self.tracker.waiting and self._is_of_unseen_order(order, kind, report):
            if kind is Exec.REJECTED:
                return
            self._forget(order)
            order = None
        request = self._request_of(kind, client_id, order, report)
        if (
            order is None
            and status_of(report) is not Status.REJECTED
            and (client_id or Tag.OrderID in report)
        ):
            name = report.get(Tag.OrigClOrdID) or client_id or report[Tag.OrderID]
            key = self._new_key(name)
            self._history.add(e.Found(self._at, self._time, self._owner, key, name, terms_of(report)))
            order = self._orders[name] = self.tracker.orders[key]
        if order and client_id and client_id not in self._orders:
            self._link(order, client_id)
        self._report(kind, report, order, request, client_id, ids)

    def _report(
        self,
        kind: Exec,
        report: Message,
        order: Order | None,
        request: e.Requested | None,
        client_id: str,
        rest: dict[str, Any],
    ) -> None:
        get, figures = report.get, figures_of(report)
        event = _event_for(kind, report, order, request)
        duplicate = event is e.Refused and get(Tag.OrdRejReason) == _DUPLICATE_ORDER
        if duplicate and order and order.stated is None:
            figures = e.Figures()  # they are those of another order, from before the recording
        if event in (e.Traded, e.Corrected):
            rest |= {"price": parse_decimal(get(Tag.LastPx)), "quantity": parse_decimal(get(Tag.LastQty))}
        if event in (e.Busted, e.Corrected):
            rest["fill"] = get(Tag.ExecRefID) or ""
        rest["text"] = reason_of(report) if figures.status is Status.REJECTED or event is e.Refused else ""
        was_open = order is not None and order.is_open
        self._add(
            *(event, report, order, request),
            figures=figures,
            name=client_id,
            former_name=get(Tag.OrigClOrdID),
            venue_id=get(Tag.OrderID),
            **rest,
        )
        if order and (order_id := order.venue_id) and order_id not in ("NONE", "0"):
            earlier = self._by_order_id.setdefault(order_id, order)
            if earlier is not order and self._was_another_day(earlier.opening.time):
                self._by_order_id[order_id] = order
        if order and was_open and (not order.is_open or figures.status is None):
            self._retire(order, free=figures.status is None)

    def _subject(self, kind: Exec, client_id: str, report: Message) -> Order | None:
        """The order that a report is about: by its ClOrdIDs, unless two orders have had those."""
        order = self._orders.get(client_id) or self._orders.get(report.get(Tag.OrigClOrdID) or "")
        order_id = report.get(Tag.OrderID) or ""
        if order is None:
            return None if kind is Exec.REJECTED else self._by_order_id.get(order_id)
        earlier = self._by_order_id.get(order_id) if order_id != order.venue_id else None
        if earlier is None:
            return order
        # An order that has left its ClOrdID to a later one may still expire, be busted or be cancelled.
        unasked = client_id not in self.tracker.waiting
        late = kind is Exec.EXPIRED or (unasked and kind in (Exec.BUST, Exec.CORRECTION, Exec.CANCELED))
        both_taken = order.lost and earlier.lost  # the venue accepted a duplicate
        return earlier if both_taken or (late and client_id in earlier.names) else order

    def _ends_another(self, kind: Exec, report: Message) -> bool:
        """The ClOrdID of a mass cancel may stand on the report of each order that it ends."""
        client_id = report.get(Tag.ClOrdID) or ""
        order = self._orders.get(client_id) if kind in (Exec.CANCELED, Exec.PENDING) else None
        if order is None or client_id == order.names[0] or _answered(order, client_id):
            return False
        if report.get(Tag.OrigClOrdID) in order.names or report.get(Tag.OrderID) == order.venue_id:
            return False
        return all(request.kind == "mass-cancel" for request in self.tracker.waiting.get(client_id, ()))

    def _is_reused(self, exec_id: str, order: Order | None) -> bool:
        """The ids of an order's fills must differ for its whole life, and the others for a day."""
        earlier = self._exec_ids.get(exec_id, self._older_exec_ids.get(exec_id))
        if earlier is not None and (not self._was_another_day(earlier) or (order and exec_id in order.fills)):
            return True
        self._exec_ids[exec_id] = self._time
        if len(self._exec_ids) > 4 * self._memory:
            self._older_exec_ids, self._exec_ids = self._exec_ids, {}
        return False

    def _is_repeated_fill(self, order: Order, exec_id: str, report: Message) -> bool:
        counted = (parse_decimal(report.get(Tag.CumQty)) or ZERO) <= order.filled
        recovered = self.tracker.recoveries > 1  # the first is the connection itself
        return exec_id in order.fills and counted and recovered and self.tracker.follows(order)

    def _is_of_unseen_order(self, order: Order, kind: Exec, report: Message) -> bool:
        """Whether it answers a second order under the same ClOrdID, which the recording lacks."""
        if self.sees_all_requests or order.stated is None or report.get(Tag.OrderID) == order.venue_id:
            return False
        return kind is Exec.REJECTED or (kind is Exec.NEW and not order.is_open)

    def _repeat_answered(self, kind: Exec, client_id: str, report: Message) -> e.Requested | None:
        """The new order with a ClOrdID in use that this report answers, if it answers one."""
        if kind not in (Exec.NEW, Exec.REJECTED, Exec.STATUS) or self._waiting(client_id, "new"):
            return None
        # One that the venue ignored stays here, so the latest is the likeliest to be meant.
        waiting = reversed(self.tracker.waiting.get(client_id, ()))
        repeat = next((request for request in waiting if request.kind == "new"), None)
        if repeat is None:
            return None
        original = self.tracker.orders.get(repeat.original)
        if kind is Exec.NEW:
            triggered = original and original.terms.is_stop and report.get(Tag.OrderID) == original.venue_id
            return None if triggered else repeat
        asked_status = self._waiting(client_id, "status")
        if kind is Exec.STATUS:
            return repeat if repeat.resent and not asked_status else None
        return None if asked_status and report.get(Tag.OrdRejReason) == _UNKNOWN_ORDER else repeat

    def _answer_repeat(self, repeat: e.Requested, kind: Exec, report: Message, ids: dict[str, Any]) -> None:
        second, original = self.tracker.orders.get(repeat.order), self.tracker.orders.get(repeat.original)
        confirms = repeat.resent and original and report.get(Tag.OrderID) == original.venue_id
        if second and kind is Exec.NEW and not confirms:
            self._orders[repeat.id] = second
            self._report(kind, report, second, repeat, repeat.id, ids)
            if original and (original.is_open or (repeat.resent and original.status is not Status.REJECTED)):
                second.lost = original.lost = self.tracker.follows(original) or original.lost
            return
        self._add(e.RequestRefused, report, None, repeat, **ids)
        self.tracker.orders.pop(repeat.order, None)
        if kind is Exec.STATUS:
            self._report(kind, report, original, None, repeat.id, {})

    def _request_of(
        self, kind: Exec, client_id: str, order: Order | None, report: Message
    ) -> e.Requested | None:
        name = client_id or (order.name if order else "")
        if request := self._waiting(name, *_ANSWERS.get(kind, ())):
            return request
        if kind is Exec.STATUS:  # the reply may give a later ClOrdID than the request did, or none
            names = [*(order.names if order else ()), report.get(Tag.OrigClOrdID) or ""]
            asked = (
                self._waiting(one, "status")
                for one in (names if order or client_id else self.tracker.waiting)
            )
            request = next(filter(None, asked), None)
        elif order and kind in (Exec.CANCELED, Exec.REPLACED):
            unasked = kind is Exec.CANCELED or report.get(Tag.OrigClOrdID) in (None, client_id)
            request = None if client_id == order.name and unasked else _answered(order, client_id)
        request = request or self._waiting(name, "new")
        return None if request and order and request.kind == "new" and request.order != order.key else request

    def _new_key(self, name: str) -> str:
        return f"{name} at {self._at}" if name in self.tracker.orders else name

    def _link(self, order: Order, client_id: str) -> None:
        order.names.append(client_id)
        self._orders[client_id] = order

    def _retire(self, order: Order, *, free: bool) -> None:
        """With `free`, the venue never took the order, so its ClOrdID may be used again."""
        if free and self._orders.get(order.names[0]) is order:
            del self._orders[order.names[0]]
        self._ended.append(order)
        if len(self._ended) > self._memory and not (oldest := self._ended.popleft()).is_open:
            self._forget(oldest)

    def _forget(self, order: Order) -> None:
        if self.tracker.orders.get(order.key) is order:
            del self.tracker.orders[order.key]
        for client_id in order.names:
            if self._orders.get(client_id) is order:
                del self._orders[client_id]
                for repeat in [one for one in self.tracker.waiting.get(client_id, ()) if one.id_in_use]:
                    self.tracker.drop(repeat)
                    if repeat.kind == "new":
                        self.tracker.orders.pop(repeat.order, None)
        if self._by_order_id.get(order.venue_id or "") is order:
            del self._by_order_id[order.venue_id or ""]


def points_at(reject: Message, request: Message) -> bool:
    """A Reject or BusinessMessageReject names its request by number, by id, or by type alone."""
    if number := reject.number(Tag.RefSeqNum):
        return number == request.number(Tag.MsgSeqNum)
    ids = None, request.get(Tag.ClOrdID) or request.get(Tag.MDReqID)
    return reject.get(Tag.RefMsgType) == request.type and reject.get(Tag.BusinessRejectRefID) in ids


def _answered(order: Order, client_id: str) -> e.Requested | None:
    return next((request for request in order.answered if request.id == client_id), None)


def _event_for(
    kind: Exec, report: Message, order: Order | None, request: e.Requested | None
) -> type[e.Report]:
    if request and request.kind == "status":
        return e.StatusGiven
    if kind is Exec.RESTATED and report.get(Tag.ExecRestatementReason) == _CORPORATE_ACTION:
        return e.Rebased
    if order and kind is Exec.NEW and Tag.WorkingIndicator in report and order.is_open and request is None:
        return e.Noted
    # Before FIX 4.3 a guarantee of price comes as a fill with OrdStatus Stopped, which CumQty does not count.
    stopped = kind is Exec.TRADE and status_of(report) is Status.STOPPED and report.get(Tag.ExecType) != "F"
    if order and stopped and parse_decimal(report.get(Tag.CumQty)) == order.filled:
        return e.Noted
    return _EVENTS[kind]
