"""FIX order entry in front of a reference's matching engine."""

from __future__ import annotations

import dataclasses
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import count
from typing import Any

from venuecheck.fix.decimals import ZERO, format_decimal
from venuecheck.fix.executions import (
    CANCEL,
    CANCEL_REJECT,
    DONT_KNOW_TRADE,
    MARKET_DATA_REQUEST,
    MASS_CANCEL,
    MASS_CANCEL_REPORT,
    REPLACE,
    STATUS_REQUEST,
    Exec,
)
from venuecheck.fix.message import EXECUTION_REPORT, NEW_ORDER, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.application import Application, Outgoing, UnsupportedType
from venuecheck.models.lit.book import NOT_OPEN, ODD_LOT, UNKNOWN_SYMBOL
from venuecheck.models.lit.engine import Order, Outcome, Refused, Trade
from venuecheck.models.lit.feed import Feed
from venuecheck.models.lit.reports import Fields, Fill, Ticket, Writer
from venuecheck.models.lit.terms import order_from

REMEMBERED = 20_000  # orders that have ended, whose ClOrdIDs still count as used
_REJECT_REASONS = {UNKNOWN_SYMBOL: 1, ODD_LOT: 13}
_TOO_LATE, _UNKNOWN_ORDER, _VENUE_OPTION, _DUPLICATE = 0, 1, 2, 6
_QUANTITY_DISPUTED = "C"  # DKReason


class Exchange(Application):
    """`engine` is an `Engine` with `replace` and `advance`. With `depth` too, it has market data."""

    def __init__(
        self, engine: Any, writer: Writer, feed: Feed, *, cancel_on_disconnect: bool = False
    ) -> None:
        self.engine = engine
        self.writer = writer
        self.feed = feed
        self.cancel_on_disconnect = cancel_on_disconnect
        self.now = 0.0
        self.tickets: dict[int, Ticket] = {}
        self.used: dict[tuple[str, str], Ticket] = {}  # by session and ClOrdID
        self.open: defaultdict[str, dict[Ticket, None]] = defaultdict(dict)
        self.out: list[Outgoing] = []
        self._ended: deque[Ticket] = deque()
        self._order_ids, self._exec_ids = count(1), count(1)
        self._handlers: dict[str, Callable[[str, Message], None]] = {
            NEW_ORDER: self.new_order,
            CANCEL: self.cancel,
            REPLACE: self.replace,
            STATUS_REQUEST: self.status,
            MASS_CANCEL: self.mass_cancel,
            DONT_KNOW_TRADE: self.dispute,
        }
        if hasattr(engine, "depth"):
            self._handlers[MARKET_DATA_REQUEST] = self.market_data

    def receive(self, session: str, message: Message, now: float) -> list[Outgoing]:
        if message.type not in self._handlers:
            raise UnsupportedType
        self._advance(now)
        if not self.is_resent(session, message):
            self._handlers[message.type](session, message)
        return self._flush()

    def disconnected(self, session: str, now: float) -> list[Outgoing]:
        self._advance(now)
        self.feed.forget(session)
        if self.cancel_on_disconnect:
            for ticket in list(self.open[session]):
                self.withdraw(ticket, "disconnected")
        return self._flush()

    def tick(self, now: float) -> list[Outgoing]:
        self._advance(now)
        return self._flush() if self.out else []

    def is_resent(self, session: str, message: Message) -> bool:
        known = (session, message.get(Tag.ClOrdID)) in self.used
        return message.flag(Tag.PossResend) and known and message.type != STATUS_REQUEST

    def is_duplicate(self, session: str, message: Message) -> bool:
        return (session, message.get(Tag.ClOrdID)) in self.used

    def terms(self, message: Message, order_id: int, session: str) -> Order:
        return order_from(message, order_id, session)

    def new_order(self, session: str, message: Message) -> None:
        ticket = Ticket(session, message.get(Tag.ClOrdID) or "NONE", message)
        if self.is_duplicate(session, message):
            self.reject(ticket, _DUPLICATE, "ClOrdID is in use")
            return
        self._use(ticket, ticket.client_id)
        try:
            order = self.terms(message, next(self._order_ids), session)
            outcomes = list(self.engine.submit(order))
        except Refused as refusal:
            self.reject(ticket, _REJECT_REASONS.get(str(refusal), 0), str(refusal))
            self._retire(ticket)
            return
        ticket.order = order
        self.tickets[order.id] = ticket
        self.open[session][ticket] = None
        self.report(ticket, Exec.NEW)
        self.apply(outcomes)

    def cancel(self, session: str, message: Message) -> None:
        ticket = self._target(session, message)
        if ticket is None or ticket.order is None:
            return
        if not self.engine.cancel(ticket.order.id):
            self.refuse(session, message, ticket, _TOO_LATE, NOT_OPEN)
            return
        ticket.ended = "4"
        self.confirm(ticket, Exec.CANCELED, message)

    def replace(self, session: str, message: Message) -> None:
        ticket = self._target(session, message)
        if ticket is None or ticket.order is None:
            return
        try:
            order = self.terms(message, ticket.order.id, session)
            unchanged = dataclasses.replace(order, price=ticket.order.price, quantity=ticket.order.quantity)
            if unchanged != ticket.order or message.get(Tag.OrdType) != ticket.request.get(Tag.OrdType):
                raise Refused("only Price and OrderQty can be replaced")
            if order.quantity <= ticket.cum:
                raise Refused("OrderQty must exceed CumQty")
            outcomes = self.amend(ticket, order)
        except Refused as refusal:
            self.refuse(session, message, ticket, _VENUE_OPTION if ticket.leaves else _TOO_LATE, str(refusal))
            return
        ticket.order, ticket.request = order, message
        self.confirm(ticket, Exec.REPLACED, message)
        self.apply(outcomes)

    def amend(self, ticket: Ticket, order: Order) -> list[Outcome]:
        return list(self.engine.replace(order.id, order.price, order.quantity - ticket.cum))

    def status(self, session: str, message: Message) -> None:
        client_id = message.get(Tag.ClOrdID) or "NONE"
        ticket = self.used.get((session, client_id))
        extra = {Tag.OrdStatusReqID: message[Tag.OrdStatusReqID]} if Tag.OrdStatusReqID in message else {}
        if ticket is None:
            ticket, extra = Ticket(session, client_id, message), extra | self.writer.reject_reason(5)
        self.report(ticket, Exec.STATUS, extra | {Tag.ClOrdID: client_id})

    def mass_cancel(self, session: str, message: Message) -> None:
        scope = message.get(Tag.MassCancelRequestType) or "7"
        fields = {
            Tag.ClOrdID: message.get(Tag.ClOrdID) or "NONE",
            Tag.OrderID: f"M{next(self._order_ids)}",
            Tag.MassCancelRequestType: scope,
            Tag.MassCancelResponse: scope,
        }
        if self.writer.version.rank >= 51:
            fields[Tag.MassActionReportID] = fields[Tag.OrderID]
        if scope == "7" or (scope == "1" and message.get(Tag.Symbol) in self.feed.symbols):
            tickets = self.in_scope(session, message)
            self.send(session, MASS_CANCEL_REPORT, fields | {Tag.TotalAffectedOrders: str(len(tickets))})
            for ticket in tickets:
                self.withdraw(ticket, "mass cancel")
        else:
            self.send(
                session,
                MASS_CANCEL_REPORT,
                fields
                | {Tag.MassCancelResponse: "0", Tag.MassCancelRejectReason: "1" if scope == "1" else "0"},
            )

    def in_scope(self, session: str, message: Message) -> list[Ticket]:
        return [
            ticket
            for ticket in self.open[session]
            if (
                message.get(Tag.MassCancelRequestType) != "1"
                or ticket.request.get(Tag.Symbol) == message.get(Tag.Symbol)
            )
            and message.get(Tag.Side) in (None, ticket.request.get(Tag.Side))
        ]

    def dispute(self, session: str, message: Message) -> None:
        """A DontKnowTrade stands in for market control: it busts the trade, or corrects it to half."""
        order_id = message.number(Tag.OrderID)
        ticket = self.tickets.get(order_id) if order_id is not None else None
        fill = (
            ticket.fills.get(message.get(Tag.ExecID) or "") if ticket and ticket.session == session else None
        )
        if fill is None or fill.other is None:
            return
        sides = (fill, fill.other)
        half = fill.quantity // 2 if message.get(Tag.DKReason) == _QUANTITY_DISPUTED else ZERO
        for side in sides:  # so that no quantity comes back to the book
            if side.ticket.leaves:
                self.withdraw(side.ticket, "trade disputed")
        for side in sides:
            self.adjust(side, half)

    def adjust(self, fill: Fill, quantity: Decimal) -> None:
        ticket, reference = fill.ticket, fill.exec_id
        del ticket.fills[reference]
        ticket.ended = "4"
        ticket.book(fill.price, quantity - fill.quantity)
        extra = {
            Tag.ExecRefID: reference,
            Tag.LastQty: format_decimal(quantity or fill.quantity),
            Tag.LastPx: format_decimal(fill.price),
        }
        fill.exec_id, fill.quantity = (
            self.report(ticket, Exec.CORRECTION if quantity else Exec.BUST, extra),
            quantity,
        )
        if quantity:
            ticket.fills[fill.exec_id] = fill

    def market_data(self, session: str, message: Message) -> None:
        self.out += self.feed.request(session, message, self.now)

    def withdraw(self, ticket: Ticket, reason: str) -> None:
        if ticket.order is not None and self.engine.cancel(ticket.order.id):
            self.end(ticket, reason)

    def apply(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            if isinstance(outcome, Trade):
                self.trade(outcome)
            else:
                self.end(self.tickets[outcome.order], outcome.reason)

    def trade(self, trade: Trade) -> None:
        taker = self.fill(self.tickets[trade.taker], trade, taking=True)
        maker = self.fill(self.tickets[trade.maker], trade, taking=False)
        taker.other, maker.other = maker, taker
        self.feed.traded(taker.ticket.request[Tag.Symbol], trade)

    def fill(self, ticket: Ticket, trade: Trade, *, taking: bool) -> Fill:
        ticket.book(trade.price, trade.quantity)
        extra = {Tag.LastQty: format_decimal(trade.quantity), Tag.LastPx: format_decimal(trade.price)}
        if self.writer.version.rank >= 44:
            extra[Tag.LastLiquidityInd] = "2" if taking else "1"
        fill = Fill(ticket, self.report(ticket, Exec.TRADE, extra), trade.price, trade.quantity)
        ticket.fills[fill.exec_id] = fill
        return fill

    def end(self, ticket: Ticket, reason: str) -> None:
        ticket.ended = "4"
        self.report(ticket, Exec.CANCELED, {Tag.Text: reason} if reason else {})

    def confirm(self, ticket: Ticket, kind: Exec, request: Message) -> None:
        previous, ticket.client_id = (
            request.get(Tag.OrigClOrdID) or ticket.client_id,
            request.get(Tag.ClOrdID) or "NONE",
        )
        self.report(ticket, kind, {Tag.OrigClOrdID: previous} if self.writer.version.rank >= 41 else {})

    def reject(self, ticket: Ticket, reason: int, text: str) -> None:
        self.report(ticket, Exec.REJECTED, self.writer.reject_reason(reason) | {Tag.Text: text or "refused"})

    def refuse(self, session: str, request: Message, ticket: Ticket | None, reason: int, text: str) -> None:
        self.send(
            session, CANCEL_REJECT, self.writer.cancel_reject(request, ticket, reason, text or "refused")
        )

    def report(self, ticket: Ticket, kind: Exec, extra: Fields | None = None) -> str:
        """Send an ExecutionReport, and return its ExecID."""
        exec_id = "0" if kind is Exec.STATUS else str(next(self._exec_ids))
        self.send_report(ticket, kind, self.writer.report(ticket, kind, exec_id, self.now) | (extra or {}))
        if not ticket.leaves and ticket in self.open[ticket.session]:
            del self.open[ticket.session][ticket]
            self._retire(ticket)
        return exec_id

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        self.send(ticket.session, EXECUTION_REPORT, fields)

    def send(self, session: str, message_type: str, fields: Fields) -> None:
        self.out.append(Outgoing(session, message_type, list(fields.items())))

    def _target(self, session: str, message: Message) -> Ticket | None:
        """The order that a cancel or replace is about. Without one, the request has been refused."""
        ticket = self.used.get((session, message.get(Tag.OrigClOrdID) or ""))
        if ticket is None:
            self.refuse(session, message, None, _UNKNOWN_ORDER, "unknown order")
        elif self.is_duplicate(session, message):
            self.refuse(session, message, ticket, _DUPLICATE, "ClOrdID is in use")
        else:
            self._use(ticket, message.get(Tag.ClOrdID) or "NONE")
            if ticket.order is None:
                self.refuse(session, message, ticket, _TOO_LATE, NOT_OPEN)
            elif message.get(Tag.OrigClOrdID) != ticket.client_id and ticket.leaves:
                self.refuse(session, message, ticket, _VENUE_OPTION, "OrigClOrdID is not the order's latest")
            else:
                return ticket
        return None

    def _use(self, ticket: Ticket, client_id: str) -> None:
        self.used[ticket.session, client_id] = ticket
        ticket.client_ids.append(client_id)

    def _retire(self, ticket: Ticket) -> None:
        self._ended.append(ticket)
        if len(self._ended) > REMEMBERED:
            oldest = self._ended.popleft()
            oldest.fills.clear()  # through them it would keep its counterparties, and they theirs
            for client_id in oldest.client_ids:
                self.used.pop((oldest.session, client_id), None)
            if oldest.order is not None:
                del self.tickets[oldest.order.id]

    def _advance(self, now: float) -> None:
        self.now = now
        self.apply(self.engine.advance(now))

    def _flush(self) -> list[Outgoing]:
        out, self.out = self.out, []
        return out + self.feed.publish(self.now)
