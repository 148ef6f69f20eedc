"""The requests and orders of one session.

How this works: a request waits in `_pending`, under its ClOrdID, until a message answers it. A report is
matched to its request and its order here, and its contents are checked in `answers`. `_epoch` moves on
whenever messages may have been missed; an order of an earlier epoch believes its next report.

Every check is made on every report. Where a violation leaves an order's state in doubt, the ledger takes up
the venue's, and marks what then breaks on that order as following from it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Sequence
from itertools import islice

from venuecheck.fix.decimals import ZERO, parse_decimal
from venuecheck.fix.executions import (
    CANCEL,
    CANCEL_REJECT,
    FINAL,
    MASS_CANCEL,
    MASS_CANCEL_REPORT,
    REPLACE,
    STATUS_REQUEST,
    Exec,
    exec_of,
)
from venuecheck.fix.message import (
    BUSINESS_REJECT,
    EXECUTION_REPORT,
    NEW_ORDER,
    REJECT,
    RESEND_REQUEST,
    Message,
    printable,
)
from venuecheck.fix.tags import Tag
from venuecheck.properties.orders import rules
from venuecheck.properties.orders.answers import Checks, Request
from venuecheck.properties.orders.order import AvgPxPolicy, Broken, Order
from venuecheck.properties.rule import Key, Property, Verdict, Violation

REQUESTS = {
    NEW_ORDER: "NewOrderSingle",
    CANCEL: "OrderCancelRequest",
    REPLACE: "OrderCancelReplaceRequest",
    STATUS_REQUEST: "OrderStatusRequest",
    MASS_CANCEL: "OrderMassCancelRequest",
}
OVERDUE = 60.0  # seconds for which a recording must show the session alive and a request unanswered
_ANSWERS = {Exec.CANCELED: CANCEL, Exec.REPLACED: REPLACE, Exec.STATUS: STATUS_REQUEST}
_UNSEEN = -1
_REQUEST_WEIGHT = 8
_OF_TOTALS = (rules.CUM_QTY, rules.AVG_PX, rules.LEAVES_QTY, rules.STATUS, rules.OVERFILL)
# To break one of these, a report has a wrong field, and the order is still what the ledger holds it to be.
_OF_ONE_FIELD = (
    *(rules.VERSION_FORM, rules.AVG_PX, rules.LEAVES_QTY, rules.CHAIN, rules.LIMIT),
    *(rules.CANCEL_REJECT_STATUS, rules.STATUS_REPLY),
)


class Ledger:
    def __init__(self, verdict: Verdict, policy: AvgPxPolicy, memory: int, *, followers: bool) -> None:
        self._followers = followers
        self._verdict = verdict
        self._seen = verdict.exercised
        self._memory = memory
        self._pending: dict[str, list[Request]] = {}
        self._checks = Checks(self._seen, policy, self._pending)
        self._orders: dict[str, Order] = {}  # under each ClOrdID of the chain
        self._by_order_id: dict[str, Order] = {}
        self._ended: deque[Order] = deque()
        self._immediate: dict[Order, Request] = {}  # IOC and FOK orders that have not ended
        self._exec_ids: set[str] = set()
        self._older_exec_ids: set[str] = set()
        self._epoch = 0
        self._recoveries = 0
        self.sees_all_requests: bool | None = None  # None until it has seen one
        self.last_heard = 0.0

    def sketch(self) -> Hashable:
        """The kinds of open order, and whether there is a queue."""
        live = {order for order in self._orders.values() if order.status not in FINAL}
        return *sorted({(order.side or "", order.status, order.triggered) for order in live}), len(live) > 1

    def sent(self, at: int, time: float, message: Message) -> None:
        client_id = message.get(Tag.ClOrdID)
        if client_id is None:
            return
        kind, self.sees_all_requests = message.type, self.sees_all_requests is not False
        known = client_id in self._orders or client_id in self._pending
        if known and message.flag(Tag.PossDupFlag):
            return
        again = message.flag(Tag.PossDupFlag) or message.flag(Tag.PossResend)
        repeat = known and kind != STATUS_REQUEST
        request = Request(client_id, message, at, time, self._epoch, repeat, again)
        self._pending.setdefault(client_id, []).append(request)
        if kind != NEW_ORDER:
            order = self._orders.get(message.get(Tag.OrigClOrdID) or "")
            if order is not None and not known:
                self._link(order, client_id)
        elif not known:
            order = Order(client_id, message, _UNSEEN if again else self._epoch, self._recoveries)
            self._orders[client_id] = order
            if order.time_in_force in ("3", "4"):
                self._immediate[order] = request
        elif again:
            self._seen[rules.POSS_RESEND.id] += 1
        elif client_id in self._orders and self._orders[client_id].status not in FINAL:
            self._seen[rules.DUPLICATE.id] += 1

    def received(self, at: int, message: Message) -> None:
        kind = message.type
        if kind == EXECUTION_REPORT:
            if message.get(Tag.MultiLegReportingType) != "2":  # a leg's quantities are not the order's
                self._report(at, message)
        elif kind == CANCEL_REJECT:
            self._cancel_reject(at, message)
        elif kind == MASS_CANCEL_REPORT:
            self._answer(message.get(Tag.ClOrdID) or self._oldest(MASS_CANCEL), MASS_CANCEL)
        elif kind in (REJECT, BUSINESS_REJECT):
            self._refused(message)
        elif kind == RESEND_REQUEST:
            self.recovering()

    def missed(self) -> None:
        self._epoch += 1

    def restarted(self) -> None:
        self._exec_ids, self._older_exec_ids = set(), set()
        while self._ended:
            self._forget(self._ended.popleft())

    def recovering(self) -> None:
        """A new connection, or a ResendRequest either way."""
        self.check_overdue()
        self._recoveries += 1
        for request in self._due():
            request.excused = True
        self._immediate.clear()

    def check_overdue(self) -> None:
        for request in self._due():
            if not request.excused and self.last_heard - request.time > OVERDUE:
                self._unanswered(request, request.at, f"in {OVERDUE:g} s")
        for order, request in list(self._immediate.items()):
            if self.last_heard - request.time > OVERDUE:
                del self._immediate[order]
                self._rests(order, request.at)

    def awaited(self) -> list[int]:
        """The positions of the requests that may yet be overdue."""
        return [request.at for request in (*self._due(), *self._immediate.values())]

    def held(self) -> int:
        """How many ids of orders it holds. A request that waits takes the room of several."""
        return len(self._orders) + _REQUEST_WEIGHT * len(self._pending)

    def shed(self) -> None:
        """Forget the oldest quarter. An order that turns up again is believed, as at the start."""
        for client_id in list(islice(self._pending, len(self._pending) // 4)):
            del self._pending[client_id]
        for order in list(islice(self._orders.values(), len(self._orders) // 4)):
            self._forget(order)

    def silence(self, at: int) -> None:
        """The tester gave up waiting."""
        due = self._due()
        if due:
            self._unanswered(due[0], at, "", derails=True)
            return
        for order in self._orders.values():
            if self._rests(order, at, derails=True):
                return

    def logged_out(self, at: int) -> None:
        """The tester ends a scenario. It may not have waited for an answer that it knows will not come."""
        for request in self._due():
            order = self._orders.get(request.id)
            if request.message.type == CANCEL and order and order.status == "4":
                self._unanswered(request, at, "before the Logout")
                return

    def _rests(self, order: Order, at: int, *, derails: bool = False) -> bool:
        """Report an immediate order that is still open."""
        is_open = order.time_in_force in ("3", "4") and order.status in ("0", "1") and not order.triggered
        if not is_open or order.epoch != self._epoch or order.lost or rules.IMMEDIATE in order.broken:
            return False
        order.broken += (rules.IMMEDIATE,)
        summary = f"order {order.id}: expected its rest to be cancelled at once, got nothing"
        self._violate(rules.IMMEDIATE, summary, at, timed=True, derails=derails, follows=order.doubt)
        return True

    def _due(self) -> list[Request]:
        waiting = (request for requests in self._pending.values() for request in requests)
        return [request for request in waiting if not request.repeat and request.epoch == self._epoch]

    def _unanswered(self, request: Request, at: int, wait: str, *, derails: bool = False) -> None:
        name = REQUESTS[request.message.type]
        self._drop(request)
        self._seen[rules.ANSWERED.id] += 1
        summary = f"expected {name} {request.id} to be accepted or refused, got neither {wait}".rstrip()
        self._violate(rules.ANSWERED, summary, at, variant=name, timed=True, derails=derails)

    def _oldest(self, kind: str) -> str:
        return next((request.id for request in self._due() if request.message.type == kind), "")

    def _answer(self, client_id: str, kinds: str, *, repeat: bool | None = None) -> Request | None:
        """Take the first waiting request of these MsgTypes."""
        for request in self._pending.get(client_id, ()):
            if request.message.type in kinds and repeat in (None, request.repeat):
                self._drop(request)
                self._seen[rules.ANSWERED.id] += 1
                self._seen[rules.ANSWERED_ONCE.id] += 1
                return request
        return None

    def _drop(self, request: Request) -> None:
        self._pending[request.id].remove(request)
        if not self._pending[request.id]:
            del self._pending[request.id]

    def _refused(self, message: Message) -> None:
        """A Reject or BusinessMessageReject points at its request by number, by id, or by type alone."""
        number, client_id, kind = (
            message.get(Tag.RefSeqNum),
            message.get(Tag.BusinessRejectRefID),
            message.get(Tag.RefMsgType),
        )
        waiting = [request for requests in self._pending.values() for request in requests]
        if number not in (None, "0"):
            waiting = [
                request for request in reversed(waiting) if request.message.get(Tag.MsgSeqNum) == number
            ]
        else:
            waiting = [r for r in waiting if r.message.type == kind and client_id in (None, r.id)]
        for request in waiting[:1]:
            self._drop(request)
            self._seen[rules.ANSWERED.id] += 1
            order = self._orders.get(request.id)
            if order is not None and request.message.type == NEW_ORDER and not request.repeat:
                self._forget(order)

    def _cancel_reject(self, at: int, message: Message) -> None:
        client_id = message.get(Tag.ClOrdID) or ""
        request, order = self._answer(client_id, CANCEL + REPLACE), self._orders.get(client_id)
        if order is None or order.lost or order.epoch != self._epoch:
            return
        found = []
        if request is None:
            if client_id in order.answered and not message.flag(Tag.PossResend):
                found.append(Broken(rules.ANSWERED_ONCE, f"expected one answer to {client_id}, got a second"))
        elif not request.repeat:
            order.answered += (client_id,)
            found += self._checks.cancel_reject(order, request, message)
        if (
            found
            and order.recoveries != self._recoveries
            and message.get(Tag.OrdStatus) == "2" != order.status
        ):
            found = [Broken(rules.RECOVERY, "expected the fills that made it Filled, got none", "lost")]
        for broken in found:
            self._break(order, broken, at, "OrderCancelReject")

    def _report(self, at: int, report: Message) -> None:
        kind = exec_of(report)
        client_id = "" if self._ends_another(kind, report) else report.get(Tag.ClOrdID) or ""
        order = self._orders.get(client_id) or self._orders.get(report.get(Tag.OrigClOrdID) or "")
        if order is None and kind is not Exec.REJECTED:
            order = self._by_order_id.get(report.get(Tag.OrderID) or "")
        elif (
            kind in (Exec.BUST, Exec.CORRECTION, Exec.CANCELED)
            and order
            and report.get(Tag.OrderID) != order.order_id
        ):
            earlier = self._by_order_id.get(
                report.get(Tag.OrderID) or ""
            )  # which ended, and left its ClOrdID free
            order = (
                earlier if earlier and client_id in earlier.ids and client_id not in self._pending else order
            )
        if kind is not Exec.STATUS and self._repeats_exec_id(at, report, order, kind):
            return
        if client_id in self._pending:
            if self._answers_repeat(at, kind, client_id, report):
                return
            order = self._orders.get(client_id, order)
        elif (
            order
            and order.status
            and not self.sees_all_requests
            and report.get(Tag.OrderID) != order.order_id
        ):
            if kind is Exec.REJECTED:  # of a second order under this ClOrdID, which the recording lacks
                return
            if kind is Exec.NEW and order.status in FINAL:
                self._forget(order)
                order = None
        request = self._request_of(kind, client_id or (order.id if order else ""), report)
        if order is None:
            if report.get(Tag.OrdStatus) == "8" or not (client_id or Tag.OrderID in report):
                return
            order = Order(
                report.get(Tag.OrigClOrdID) or client_id or report[Tag.OrderID],
                report,
                _UNSEEN,
                self._recoveries,
            )
            self._orders[order.id] = order
        if client_id and client_id not in self._orders:
            self._link(order, client_id)
        ended = order.status in FINAL
        if kind is Exec.REJECTED and report.get(Tag.OrdRejReason) == "6" and not order.status:
            self._forget(order)  # the report describes another order, from before the recording
            return
        if order.epoch != self._epoch or order.lost:
            if report.get(Tag.OrdStatus) != "8" or kind is not Exec.STATUS:
                self._believe(order, kind, client_id, report)
        else:
            if order.recoveries != self._recoveries and order.status:
                self._seen[rules.RECOVERY.id] += 1
            if found := list(self._checks.report(order, kind, client_id, request, report)):
                self._take_up(order, kind, report, found, at)
        order.recoveries = self._recoveries
        if order.order_id not in (None, "NONE", "0") and order.order_id not in self._by_order_id:
            self._by_order_id[order.order_id] = order
        if order.status in FINAL and not ended:
            self._ended.append(order)
            self._immediate.pop(order, None)
            if len(self._ended) > self._memory and (oldest := self._ended.popleft()).status in FINAL:
                self._forget(oldest)

    def _ends_another(self, kind: Exec, report: Message) -> bool:
        """The ClOrdID of a mass cancel may stand on the report of each order that it ends."""
        if kind not in (Exec.CANCELED, Exec.PENDING):
            return False
        client_id = report.get(Tag.ClOrdID) or ""
        order = self._orders.get(client_id)
        if (
            order is None
            or client_id in (order.ids[0], *order.answered)
            or report.get(Tag.OrigClOrdID) in order.ids
        ):
            return False
        asked = (request.message.type for request in self._pending.get(client_id, ()))
        return report.get(Tag.OrderID) != order.order_id and all(each == MASS_CANCEL for each in asked)

    def _repeats_exec_id(self, at: int, report: Message, order: Order | None, kind: Exec) -> bool:
        """Whether the report is one that was already taken."""
        exec_id = report.get(Tag.ExecID)
        if exec_id is None:
            return False
        self._seen[rules.EXEC_ID.id] += 1
        if exec_id not in self._exec_ids and exec_id not in self._older_exec_ids:
            self._exec_ids.add(exec_id)
            if len(self._exec_ids) > 4 * self._memory:
                self._older_exec_ids, self._exec_ids = self._exec_ids, set()
            return False
        if report.flag(Tag.PossResend) or report.flag(Tag.PossDupFlag):
            return True
        if order is not None and kind is Exec.TRADE and exec_id in order.fills:
            stale = (parse_decimal(report.get(Tag.CumQty)) or ZERO) <= order.cum
            if stale and self._recoveries > 1 and order.epoch == self._epoch:  # the first is the connection
                summary = (
                    f"order {order.id}: expected fill {exec_id} once, got it again, not marked as resent"
                )
                self._violate(rules.RECOVERY, summary, at, variant="repeated", follows=order.doubt)
                return True
        self._violate(rules.EXEC_ID, f"expected a new ExecID, got {exec_id} again", at)
        if order is not None and exec_id in order.fills:  # its fills can no longer be told apart
            order.fills[f"{exec_id} at {at}"] = order.fills[exec_id]
            order.doubt = order.doubt or (rules.EXEC_ID.id, "")
        return False

    def _answers_repeat(self, at: int, kind: Exec, client_id: str, report: Message) -> bool:
        """Deal with the answer to a new order whose ClOrdID was in use. False if the report is none."""
        if kind not in (Exec.NEW, Exec.REJECTED, Exec.STATUS):
            return False
        waiting = self._pending[client_id]
        if any(r.message.type == NEW_ORDER and not r.repeat for r in waiting):
            return False
        order = self._orders.get(client_id)
        if (
            kind is Exec.NEW
            and order is not None
            and order.triggered
            and report.get(Tag.OrderID) == order.order_id
        ):
            return False
        # One that was ignored stays here, so the latest is the likeliest to be meant.
        request = next((r for r in reversed(waiting) if r.message.type == NEW_ORDER), None)
        if request is None or (kind is Exec.STATUS and not request.excused):
            return False
        self._drop(request)
        if kind is not Exec.NEW:
            return kind is Exec.REJECTED
        if order is not None and request.excused and report.get(Tag.OrderID) == order.order_id:
            return True
        if order is not None and order.epoch == self._epoch and not order.lost:
            if request.excused and order.status != "8":
                self._lose(order, Broken(rules.POSS_RESEND, "expected no second order, got one"), at)
                return True
            if order.status not in FINAL:
                self._lose(order, Broken(rules.DUPLICATE, "expected a second use refused, got New"), at)
                return True
        if order is None or not order.lost:
            self._orders[client_id] = Order(client_id, request.message, self._epoch, self._recoveries)
        return False

    def _request_of(self, kind: Exec, client_id: str, report: Message) -> Request | None:
        if client_id not in self._pending:
            return None
        if kind is Exec.PENDING:
            for waiting in self._pending[client_id]:
                waiting.excused = True
            return None
        request = self._answer(client_id, _ANSWERS[kind]) if kind in _ANSWERS else None
        if request is None and kind is Exec.CANCELED:  # a replace down to CumQty may end the order
            request = self._answer(client_id, REPLACE)
        if request is None and kind is Exec.REJECTED:
            request = self._answer(client_id, NEW_ORDER + STATUS_REQUEST + CANCEL + REPLACE)
        return request or self._answer(client_id, NEW_ORDER, repeat=False)

    def _believe(self, order: Order, kind: Exec, client_id: str, report: Message) -> None:
        order.adopt(report)
        order.epoch = self._epoch
        if client_id and (
            kind is Exec.REPLACED or (Tag.OrigClOrdID not in report and kind is not Exec.STATUS)
        ):
            order.id = client_id
        elif kind is not Exec.CANCELED:
            order.id = ""  # a replace may have been missed: the next fill tells the current id

    def _blame(self, order: Order, kind: Exec, report: Message, broken: Broken) -> Broken:
        """Wrong totals go under the rule of what led to them."""
        if broken.rule not in _OF_TOTALS or broken.rule in order.broken:
            return broken
        if kind in (Exec.BUST, Exec.CORRECTION):
            return Broken(rules.BUST, broken.summary)
        if order.recoveries != self._recoveries and broken.rule in (rules.CUM_QTY, rules.OVERFILL):
            shown, fills = parse_decimal(report.get(Tag.CumQty)) or ZERO, list(order.fills.values())
            doubled = kind is Exec.TRADE and fills[-1] in fills[:-1] and shown == order.cum - fills[-1][0]
            if (shown > order.cum or doubled) and not order.agrees_but_for_cum_qty(report):
                return Broken(rules.RECOVERY, broken.summary, "repeated" if doubled else "lost")
        return Broken(rules.STATUS_REPLY, broken.summary) if kind is Exec.STATUS else broken

    def _link(self, order: Order, client_id: str) -> None:
        order.ids.append(client_id)
        self._orders[client_id] = order

    def _forget(self, order: Order) -> None:
        self._immediate.pop(order, None)
        for client_id in order.ids:
            if self._orders.get(client_id) is order:
                del self._orders[client_id]
                for request in [r for r in self._pending.get(client_id, ()) if r.repeat]:
                    self._drop(request)
        if self._by_order_id.get(order.order_id or "") is order:
            del self._by_order_id[order.order_id or ""]

    def _take_up(self, order: Order, kind: Exec, report: Message, found: Sequence[Broken], at: int) -> None:
        """Report what a report breaks, and believe it where it leaves the order's state in doubt."""
        field_alone = order.agrees_but_for_cum_qty(report)
        believed = False
        for broken in found:
            blamed = broken if believed else self._blame(order, kind, report, broken)
            harmless = (
                blamed.rule in _OF_ONE_FIELD
                or kind is Exec.STATUS
                or (blamed.rule is rules.CUM_QTY and field_alone)
                or (blamed.rule is rules.ECHO and blamed.variant in ("Symbol", "Side", "OrderID"))
            )
            key = self._break(order, blamed, at, kind)
            if not harmless:
                order.doubt, believed = order.doubt or key, True
        if believed:
            order.adopt(report)

    def _lose(self, order: Order, broken: Broken, at: int) -> None:
        self._break(order, broken, at, "")
        self._verdict.stops["two orders share a ClOrdID"] += 1
        order.lost = True

    def _break(self, order: Order, broken: Broken, at: int, kind: str) -> Key:
        variant = str(kind) if broken.variant is None else broken.variant
        if broken.rule not in order.broken:
            order.broken += (broken.rule,)
            summary = f"order {order.id or order.ids[0]}: {broken.summary}"
            self._violate(broken.rule, summary, at, variant=variant, follows=order.doubt)
        return broken.rule.id, variant

    def _violate(
        self,
        rule: Property,
        summary: str,
        at: int,
        *,
        variant: str = "",
        timed: bool = False,
        derails: bool = False,
        follows: Key | None = None,
    ) -> None:
        self._seen[rule.id] = self._seen[rule.id] or 1
        if self._followers or not follows:
            violation = Violation(rule, printable(summary), at, variant, derails, timed, follows=follows)
            self._verdict.violations.append(violation)
