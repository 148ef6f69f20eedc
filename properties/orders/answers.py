"""The checks on a message, once it has been matched to its order and to the request that it answers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from venuecheck.fix.executions import CANCEL, FINAL, REPLACE, STATUS_REQUEST, Exec, status_name
from venuecheck.fix.message import NEW_ORDER, Message
from venuecheck.properties.orders import rules
from venuecheck.properties.orders.order import AvgPxPolicy, Broken, Order, limit_of


@dataclass(slots=True, eq=False)
class Request:
    id: str
    message: Message
    at: int
    time: float
    epoch: int
    repeat: bool  # its ClOrdID was in use, so the venue may ignore it
    excused: bool  # a recording alone cannot show that its answer is missing


class Checks:
    """Each method raises `Broken` or brings the order up to date."""

    def __init__(self, seen: Counter[str], policy: AvgPxPolicy, pending: Mapping[str, list[Request]]) -> None:
        self._seen = seen
        self._policy = policy
        self._pending = pending

    def report(
        self, order: Order, kind: Exec, client_id: str, request: Request | None, report: Message
    ) -> None:
        seen, asked = self._seen, request.message.type if request else ""
        if kind is Exec.REJECTED and asked in (CANCEL, REPLACE):
            raise Broken(
                rules.TRANSITION, "expected an OrderCancelReject, got a report that rejects the order"
            )
        if kind is Exec.STATUS or asked == STATUS_REQUEST:
            self._check_status_reply(order, report)
            return
        self._check_identity(order, kind, client_id, request, report)
        order.check_event(kind, report, seen)
        order.check_terms(
            kind, report, request.message if request and asked == REPLACE and kind is Exec.REPLACED else None
        )
        if kind is Exec.TRADE:
            waiting = (r for key in order.ids[1:] for r in self._pending.get(key, ()))
            order.add_fill(report, [limit_of(r.message) for r in waiting if r.message.type == REPLACE], seen)
        elif kind in (Exec.BUST, Exec.CORRECTION):
            order.adjust(kind, report, seen)
        order.check_totals(kind, report, self._policy, seen)
        order.check_form(kind, report, seen)
        ended = order.status in FINAL
        if not ended or kind in (Exec.REPLACED, Exec.RESTATED, Exec.BUST, Exec.CORRECTION):
            order.status = "4" if kind is Exec.CANCELED else report.get(39) or ""
        if order.status in FINAL and not ended:
            order.check_end(seen)

    def _check_identity(
        self, order: Order, kind: Exec, client_id: str, request: Request | None, report: Message
    ) -> None:
        if kind in (Exec.CANCELED, Exec.REPLACED):
            if request is not None and request.message.type != NEW_ORDER:
                self._check_chain(order, request, report)
                order.answered += (client_id,)
            elif client_id in order.answered and (
                client_id != order.id or (kind is Exec.REPLACED and report.get(41) not in (None, client_id))
            ):
                raise Broken(rules.ANSWERED_ONCE, f"expected one answer to {client_id}, got a second")
            if kind is Exec.REPLACED and client_id:
                order.id = client_id
        elif kind is Exec.NEW:
            if order.status == "0" and not (order.triggered or 636 in report):
                raise Broken(rules.ANSWERED_ONCE, "expected one acknowledgement, got a second")
        elif kind is Exec.TRADE and client_id and order.status not in FINAL:
            self._seen[rules.CHAIN.id] += 1
            if order.id and client_id != order.id:
                raise Broken(rules.CHAIN, f"expected a fill under ClOrdID {order.id}, got {client_id}")
            order.id = client_id

    def _check_status_reply(self, order: Order, report: Message) -> None:
        status = report.get(39)
        if not order.status or (status == "8" and order.status in FINAL):  # not yet known, or no longer
            return
        self._seen[rules.STATUS_REPLY.id] += 1
        order.check_totals(Exec.STATUS, report, self._policy, self._seen)
        if (status in FINAL) != (order.status in FINAL) and status not in ("3", "6", "B", "E"):
            summary = f"expected OrdStatus {status_name(order.status)}, got {status_name(status)}"
            raise Broken(rules.STATUS, summary)

    def cancel_reject(self, order: Order, request: Request, message: Message) -> None:
        self._check_chain(order, request, message)
        self._seen[rules.CANCEL_REJECT_STATUS.id] += 1
        response_to, status = "1" if request.message.type == CANCEL else "2", message.get(39)
        if message.get(434) not in (None, response_to):
            summary = f"expected CxlRejResponseTo {response_to}, got {message[434]}"
            raise Broken(rules.CANCEL_REJECT_STATUS, summary)
        # Rejected is the status of an order that the venue does not know, as it may not once it has ended.
        if status in ("0", "1", "2", "4") and order.status in ("0", "1", "2", "4") and status != order.status:
            summary = f"expected OrdStatus {status_name(order.status)}, got {status_name(status)}"
            raise Broken(rules.CANCEL_REJECT_STATUS, summary)

    def _check_chain(self, order: Order, request: Request, answer: Message) -> None:
        self._seen[rules.CHAIN.id] += 1
        previous = answer.get(41)
        if previous in (request.message.get(41), order.id):
            return
        if previous is not None or answer.get(8) not in ("FIX.4.0", "FIXT.1.1"):
            raise Broken(rules.CHAIN, f"expected OrigClOrdID {order.id}, got {previous or 'none'}")
