"""The checks on a message, once it has been matched to its order and to the request that it answers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from venuecheck.fix.executions import CANCEL, FINAL, REPLACE, STATUS_REQUEST, Exec, status_name
from venuecheck.fix.message import NEW_ORDER, Message
from venuecheck.fix.tags import Tag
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
    """Each method brings the order up to date, and yields every rule that the message breaks."""

    def __init__(self, seen: Counter[str], policy: AvgPxPolicy, pending: Mapping[str, list[Request]]) -> None:
        self._seen = seen
        self._policy = policy
        self._pending = pending

    def report(
        self, order: Order, kind: Exec, client_id: str, request: Request | None, report: Message
    ) -> Iterator[Broken]:
        seen, asked = self._seen, request.message.type if request else ""
        if kind is Exec.REJECTED and asked in (CANCEL, REPLACE):
            yield Broken(
                rules.TRANSITION, "expected an OrderCancelReject, got a report that rejects the order"
            )
            order.status = report.get(Tag.OrdStatus) or ""
            return
        if kind is Exec.STATUS or asked == STATUS_REQUEST:
            yield from self._check_status_reply(order, report)
            return
        yield from self._check_identity(order, kind, client_id, request, report)
        yield from order.check_event(kind, report, seen)
        yield from order.check_terms(
            kind, report, request.message if request and asked == REPLACE and kind is Exec.REPLACED else None
        )
        if kind is Exec.TRADE:
            waiting = (r for key in order.ids[1:] for r in self._pending.get(key, ()))
            yield from order.add_fill(
                report, [limit_of(r.message) for r in waiting if r.message.type == REPLACE], seen
            )
        elif kind in (Exec.BUST, Exec.CORRECTION):
            yield from order.adjust(kind, report, seen)
        yield from order.check_totals(kind, report, self._policy, seen)
        yield from order.check_form(kind, report, seen)
        ended = order.status in FINAL
        if not ended or kind in (Exec.REPLACED, Exec.RESTATED, Exec.BUST, Exec.CORRECTION):
            order.status = "4" if kind is Exec.CANCELED else report.get(Tag.OrdStatus) or ""
        if order.status in FINAL and not ended:
            yield from order.check_end(seen)

    def _check_identity(
        self, order: Order, kind: Exec, client_id: str, request: Request | None, report: Message
    ) -> Iterator[Broken]:
        if kind in (Exec.CANCELED, Exec.REPLACED):
            if request is not None and request.message.type != NEW_ORDER:
                yield from self._check_chain(order, request, report)
                order.answered += (client_id,)
            elif client_id in order.answered and (
                client_id != order.id
                or (kind is Exec.REPLACED and report.get(Tag.OrigClOrdID) not in (None, client_id))
            ):
                yield Broken(rules.ANSWERED_ONCE, f"expected one answer to {client_id}, got a second")
            if kind is Exec.REPLACED and client_id:
                order.id = client_id
        elif kind is Exec.NEW:
            if order.status == "0" and not (order.triggered or Tag.WorkingIndicator in report):
                yield Broken(rules.ANSWERED_ONCE, "expected one acknowledgement, got a second")
        elif kind is Exec.TRADE and client_id and order.status not in FINAL:
            self._seen[rules.CHAIN.id] += 1
            if order.id and client_id != order.id:
                yield Broken(rules.CHAIN, f"expected a fill under ClOrdID {order.id}, got {client_id}")
            order.id = order.id or client_id

    def _check_status_reply(self, order: Order, report: Message) -> Iterator[Broken]:
        status = report.get(Tag.OrdStatus)
        if not order.status or (status == "8" and order.status in FINAL):  # not yet known, or no longer
            return
        self._seen[rules.STATUS_REPLY.id] += 1
        yield from order.check_totals(Exec.STATUS, report, self._policy, self._seen)
        if (status in FINAL) != (order.status in FINAL) and status not in ("3", "6", "B", "E"):
            summary = f"expected OrdStatus {status_name(order.status)}, got {status_name(status)}"
            yield Broken(rules.STATUS, summary)

    def cancel_reject(self, order: Order, request: Request, message: Message) -> Iterator[Broken]:
        yield from self._check_chain(order, request, message)
        self._seen[rules.CANCEL_REJECT_STATUS.id] += 1
        response_to, status = "1" if request.message.type == CANCEL else "2", message.get(Tag.OrdStatus)
        if message.get(Tag.CxlRejResponseTo) not in (None, response_to):
            summary = f"expected CxlRejResponseTo {response_to}, got {message[Tag.CxlRejResponseTo]}"
            yield Broken(rules.CANCEL_REJECT_STATUS, summary, "CxlRejResponseTo")
        # Rejected is the status of an order that the venue does not know, as it may not once it has ended.
        if status in ("0", "1", "2", "4") and order.status in ("0", "1", "2", "4") and status != order.status:
            summary = f"expected OrdStatus {status_name(order.status)}, got {status_name(status)}"
            yield Broken(rules.CANCEL_REJECT_STATUS, summary, "OrdStatus")

    def _check_chain(self, order: Order, request: Request, answer: Message) -> Iterator[Broken]:
        self._seen[rules.CHAIN.id] += 1
        previous = answer.get(Tag.OrigClOrdID)
        if previous in (request.message.get(Tag.OrigClOrdID), order.id):
            return
        if previous is not None or answer.get(Tag.BeginString) not in ("FIX.4.0", "FIXT.1.1"):
            yield Broken(rules.CHAIN, f"expected OrigClOrdID {order.id}, got {previous or 'none'}")
