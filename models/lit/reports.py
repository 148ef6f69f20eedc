"""An order as the venue's order entry knows it, and its reports in each version of FIX."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import ROUND_HALF_EVEN, Context, Decimal

from venuecheck.fix.decimals import ZERO, format_decimal
from venuecheck.fix.executions import Exec
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.versions import Version
from venuecheck.models.lit.engine import Order

Fields = dict[int, str]
_WIDE = Context(prec=200)
_EXEC_TYPES = {
    Exec.NEW: "0",
    Exec.TRADE: "F",
    Exec.CANCELED: "4",
    Exec.REPLACED: "5",
    Exec.REJECTED: "8",
    Exec.EXPIRED: "C",
    Exec.RESTATED: "D",
    Exec.PENDING: "E",
    Exec.CORRECTION: "G",
    Exec.BUST: "H",
    Exec.STATUS: "I",
}
_TRANS_TYPES = {Exec.BUST: "1", Exec.CORRECTION: "2", Exec.STATUS: "3"}


@dataclass(slots=True, eq=False)
class Fill:
    ticket: Ticket
    exec_id: str
    price: Decimal
    quantity: Decimal
    other: Fill | None = None  # the other side of the trade


@dataclass(slots=True, eq=False)
class Ticket:
    session: str
    client_id: str
    request: Message  # the order or replace whose terms are in force
    order: Order | None = None  # None if it was rejected
    cum: Decimal = ZERO
    notional: Decimal = ZERO
    ended: str = ""  # the final OrdStatus, unless that is Filled
    fills: dict[str, Fill] = field(default_factory=dict)
    client_ids: list[str] = field(default_factory=list)

    @property
    def leaves(self) -> Decimal:
        return ZERO if self.order is None or self.ended else max(self.order.quantity - self.cum, ZERO)

    @property
    def status(self) -> str:
        if self.order is None or self.ended:
            return self.ended or "8"
        return "0" if not self.cum else "1" if self.leaves else "2"

    @property
    def order_id(self) -> str:
        return "NONE" if self.order is None else str(self.order.id)

    def book(self, price: Decimal, quantity: Decimal) -> None:
        self.cum += quantity
        self.notional = _WIDE.add(self.notional, _WIDE.multiply(price, quantity))


@dataclass(frozen=True)
class Writer:
    version: Version
    avg_px_places: int = 6
    avg_px_rounding: str = ROUND_HALF_EVEN

    def report(self, ticket: Ticket, kind: Exec, exec_id: str, now: float) -> Fields:
        rank, request, status = self.version.rank, ticket.request, ticket.status
        fields = {Tag.OrderID: ticket.order_id, Tag.ClOrdID: ticket.client_id, Tag.ExecID: exec_id}
        if rank <= 42:
            fields[Tag.ExecTransType] = _TRANS_TYPES.get(kind, "0")
            if kind is Exec.REPLACED and status == "0":
                status = "5"
        if rank >= 41:
            by_status = rank <= 42 and (kind is Exec.TRADE or kind in _TRANS_TYPES)
            fields[Tag.ExecType] = status if by_status else _EXEC_TYPES[kind]
        fields |= {
            Tag.OrdStatus: status,
            Tag.Symbol: request.get(Tag.Symbol) or "[N/A]",
            Tag.Side: request.get(Tag.Side) or "1",
        }
        fields |= {
            tag: request[tag]
            for tag in (Tag.OrderQty, Tag.OrdType, Tag.Price, Tag.StopPx, Tag.TimeInForce)
            if tag in request
        }
        if rank <= 41:
            fields = fields | {Tag.OrderQty: fields.get(Tag.OrderQty, "0"), Tag.LastQty: "0", Tag.LastPx: "0"}
        if rank >= 41:
            fields[Tag.LeavesQty] = format_decimal(ticket.leaves)
        fields[Tag.CumQty] = format_decimal(ticket.cum)
        fields[Tag.AvgPx] = self._avg_px(ticket)
        fields[Tag.TransactTime] = self.time(now)
        return fields

    def reject_reason(self, reason: int) -> Fields:
        """OrdRejReason, or "broker option" where the version lacks the value."""
        highest = {40: 4, 41: 6, 42: 8, 43: 12}.get(self.version.rank, 99)
        return {Tag.OrdRejReason: str(reason if reason <= highest else 0)}

    def cancel_reject(self, request: Message, ticket: Ticket | None, reason: int, text: str) -> Fields:
        rank = self.version.rank
        fields = {
            Tag.OrderID: ticket.order_id if ticket else "NONE",
            Tag.ClOrdID: request.get(Tag.ClOrdID) or "NONE",
        }
        if rank >= 41:
            fields |= {
                Tag.OrigClOrdID: request.get(Tag.OrigClOrdID) or "NONE",
                Tag.OrdStatus: ticket.status if ticket else "8",
            }
        if rank >= 42:
            fields[Tag.CxlRejResponseTo] = "1" if request.type == "F" else "2"
        if reason <= 1 or rank >= 42:
            fields[Tag.CxlRejReason] = str(reason if rank >= 43 else min(reason, 2))
        return fields | {Tag.Text: text}

    def time(self, now: float) -> str:
        return format_timestamp(now, milliseconds=self.version.has_milliseconds)

    def _avg_px(self, ticket: Ticket) -> str:
        if not ticket.cum:
            return "0"
        unit = Decimal(1).scaleb(-self.avg_px_places)
        mean = _WIDE.divide(ticket.notional, ticket.cum)
        return format_decimal(mean.quantize(unit, self.avg_px_rounding, _WIDE))
