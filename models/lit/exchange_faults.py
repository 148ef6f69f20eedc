"""Faults of order entry."""

from __future__ import annotations

import dataclasses
from decimal import Decimal
from functools import cached_property

from venuecheck.fix.decimals import format_decimal
from venuecheck.fix.executions import CANCEL_REJECT, Exec
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.models.application import Outgoing
from venuecheck.models.faults import fault, parts_of
from venuecheck.models.lit.book_faults import FUTURES
from venuecheck.models.lit.engine import Order, Outcome, Trade
from venuecheck.models.lit.exchange import Exchange
from venuecheck.models.lit.reports import Fields, Fill, Ticket


class WrongField(Exchange):
    """The base of faults that change fields of one kind of report, to those of their `wrong`."""

    kind = Exec.TRADE

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        for part in parts_of(type(self), "wrong"):
            if part.kind is kind:
                fields = fields | part.wrong(self, ticket, fields)
        super().send_report(ticket, kind, fields)


@fault("cum-qty-is-last-qty", breaks="orders.cum-qty")
class CumQtyIsLastQty(WrongField):
    """CumQty gives the latest fill, not the sum."""

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.CumQty: fields[Tag.LastQty]}


@fault("cancel-forgets-fills", breaks="orders.cum-qty")
class CancelForgetsFills(WrongField):
    """The report of a cancel has CumQty 0."""

    kind = Exec.CANCELED

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.CumQty: "0"}


@fault("replace-resets-leaves-qty", breaks="orders.leaves-qty")
class ReplaceResetsLeavesQty(WrongField):
    """After a replace, LeavesQty is the whole OrderQty, whatever has been filled."""

    kind = Exec.REPLACED

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.LeavesQty: fields[Tag.OrderQty]}


@fault("avg-px-is-last-px", breaks="orders.avg-px")
class AvgPxIsLastPx(WrongField):
    """AvgPx gives the price of the latest fill."""

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.AvgPx: fields[Tag.LastPx]}


@fault("avg-px-unweighted", breaks="orders.avg-px")
class AvgPxUnweighted(WrongField):
    """AvgPx is the plain mean of the fills' prices."""

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        prices = [Decimal(fields[Tag.LastPx]), *(fill.price for fill in ticket.fills.values())]
        return {Tag.AvgPx: format_decimal(round(sum(prices, Decimal(0)) / len(prices), 6))}


@fault("replace-reports-new", breaks="orders.status-fits")
class ReplaceReportsNew(WrongField):
    """A replaced order has OrdStatus New, though partly filled."""

    kind = Exec.REPLACED

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.OrdStatus: "0"}


@fault("fills-in-the-other-form", breaks="orders.version-form", also=("session.sends-valid-messages",))
class FillsInTheOtherForm(WrongField):
    """Fills have the ExecType of FIX 4.2 on a 4.4 session, and the reverse."""

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.ExecType: fields[Tag.OrdStatus] if fields.get(Tag.ExecType) == "F" else "F"}


@fault("resting-fill-has-incoming-side", breaks="orders.report-matches-order")
class RestingFillHasIncomingSide(WrongField):
    """Both reports of a trade carry the Side of the incoming order."""

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return (
            {Tag.Side: "2" if fields[Tag.Side] == "1" else "1"}
            if fields.get(Tag.LastLiquidityInd) == "1"
            else {}
        )


@fault("fill-under-first-clordid", breaks="orders.clordid-chain")
class FillUnderFirstClOrdId(WrongField):
    """Fills of a replaced order carry its first ClOrdID."""

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.ClOrdID: ticket.client_ids[0]}


@fault("orig-clordid-is-the-first", breaks="orders.clordid-chain")
class OrigClOrdIdIsTheFirst(WrongField):
    """The OrigClOrdID of a cancel is the first of the chain, not the latest."""

    kind = Exec.CANCELED

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.OrigClOrdID: ticket.client_ids[0]} if Tag.OrigClOrdID in fields else {}


@fault(
    "one-exec-id-per-sweep",
    breaks="orders.exec-id-unique",
    also=(
        "orders.bust-and-correction",
        "orders.fills-survive-recovery",
    ),
)
class OneExecIdPerSweep(WrongField):
    """All the fills of an order share an ExecID."""

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.ExecID: next(iter(ticket.fills), fields[Tag.ExecID])}


@fault("empty-fill-after-sweep", breaks="orders.fill-has-price-and-quantity")
class EmptyFillAfterSweep(Exchange):
    """When a trade fills both orders exactly, one more fill of no quantity follows."""

    def trade(self, trade: Trade) -> None:
        super().trade(trade)
        if not self.tickets[trade.taker].leaves and not self.tickets[trade.maker].leaves:
            self.report(
                self.tickets[trade.taker],
                Exec.TRADE,
                {Tag.LastQty: "0", Tag.LastPx: format_decimal(trade.price)},
            )


@fault("status-is-stale", breaks="orders.status-reply")
class StatusIsStale(Exchange):
    """A status reply shows the order as it was before any fill."""

    def report(self, ticket: Ticket, kind: Exec, extra: Fields | None = None) -> str:
        stale = dataclasses.replace(ticket, cum=Decimal(0)) if kind is Exec.STATUS else ticket
        return super().report(stale, kind, extra)


@fault("late-cancel-unanswered", breaks="orders.request-answered")
class LateCancelUnanswered(Exchange):
    """A cancel that comes after the last fill gets no answer."""

    def send(self, session: str, message_type: str, fields: Fields) -> None:
        if not (
            message_type == CANCEL_REJECT
            and fields.get(Tag.OrdStatus) == "2"
            and fields.get(Tag.CxlRejResponseTo) == "1"
        ):
            super().send(session, message_type, fields)


@fault("replace-confirmed-twice", breaks="orders.answered-once")
class ReplaceConfirmedTwice(Exchange):
    """A replace is confirmed by the gateway, and again by the engine."""

    def confirm(self, ticket: Ticket, kind: Exec, request: Message) -> None:
        super().confirm(ticket, kind, request)
        if kind is Exec.REPLACED:
            self.report(ticket, kind, {Tag.OrigClOrdID: request[Tag.OrigClOrdID]})


@fault("fill-hides-pending-replace", breaks="orders.status-precedence")
class FillHidesPendingReplace(Exchange):
    """While a replace is reported as pending, the fills that it brings have a plain OrdStatus."""

    def confirm(self, ticket: Ticket, kind: Exec, request: Message) -> None:
        if kind is not Exec.REPLACED or not self.held:
            super().confirm(ticket, kind, request)
            return
        ids = {Tag.ClOrdID: request[Tag.ClOrdID], Tag.OrigClOrdID: ticket.client_id}
        self.report(ticket, Exec.PENDING, ids | {Tag.OrdStatus: "E"})
        self.apply(self.held)
        super().confirm(ticket, kind, request)

    def amend(self, ticket: Ticket, order: Order) -> list[Outcome]:
        same_size = ticket.order is not None and order.quantity == ticket.order.quantity
        outcomes = super().amend(ticket, order)
        self.held = outcomes if same_size and all(isinstance(one, Trade) for one in outcomes) else []
        return [] if self.held else outcomes


@fault("restated-without-reason", breaks="orders.restatement-has-reason")
class RestatedWithoutReason(Exchange):
    """After a replace, the order is restated with no ExecRestatementReason."""

    def confirm(self, ticket: Ticket, kind: Exec, request: Message) -> None:
        super().confirm(ticket, kind, request)
        if kind is Exec.REPLACED:
            self.report(ticket, Exec.RESTATED)


@fault("cancels-a-filled-order", breaks="orders.state-change")
class CancelsAFilledOrder(Exchange):
    """A cancel that lost the race with a fill is confirmed all the same."""

    def refuse(self, session: str, request: Message, ticket: Ticket | None, reason: int, text: str) -> None:
        if ticket is not None and ticket.status == "2" and request.type == "F":
            ticket.ended = "4"
            self.confirm(ticket, Exec.CANCELED, request)
        else:
            super().refuse(session, request, ticket, reason, text)


@fault("cancel-reject-says-new", breaks="orders.cancel-reject-status")
class CancelRejectSaysNew(Exchange):
    """An OrderCancelReject always has OrdStatus New."""

    def send(self, session: str, message_type: str, fields: Fields) -> None:
        wrong = message_type == CANCEL_REJECT and Tag.OrdStatus in fields
        super().send(session, message_type, fields | {Tag.OrdStatus: "0"} if wrong else fields)


@fault("replace-forgets-fills", breaks="orders.no-overfill", also=("market-data.snapshot-matches-orders",))
class ReplaceForgetsFills(Exchange):
    """A replace puts the whole new OrderQty in the book, whatever has been filled."""

    def amend(self, ticket: Ticket, order: Order) -> list[Outcome]:
        return list(self.engine.replace(order.id, order.price, order.quantity))


@fault("duplicate-clordid-accepted", breaks="orders.duplicate-refused")
class DuplicateClOrdIdAccepted(Exchange):
    """ClOrdIDs are not checked for reuse."""

    def is_duplicate(self, session: str, message: Message) -> bool:
        return False


@fault("poss-resend-makes-second-order", breaks="orders.poss-resend-once")
class PossResendMakesSecondOrder(Exchange):
    """PossResend=Y switches the check for duplicates off."""

    def is_resent(self, session: str, message: Message) -> bool:
        return False

    def is_duplicate(self, session: str, message: Message) -> bool:
        return not message.flag(Tag.PossResend) and super().is_duplicate(session, message)


@fault("bust-keeps-cum-qty", breaks="orders.bust-and-correction")
class BustKeepsCumQty(WrongField):
    """A busted fill still counts in CumQty."""

    kind = Exec.BUST

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.CumQty: format_decimal(ticket.cum + Decimal(fields[Tag.LastQty]))}


@fault("correction-names-itself", breaks="orders.bust-and-correction")
class CorrectionNamesItself(WrongField):
    """A correction has its own ExecID in ExecRefID."""

    kind = Exec.CORRECTION

    def wrong(self, ticket: Ticket, fields: Fields) -> Fields:
        return {Tag.ExecRefID: fields[Tag.ExecID]}


@fault("each-side-at-its-own-limit", breaks="matching.both-sides-agree")
class EachSideAtItsOwnLimit(Exchange):
    """Each side of a trade is told its own limit as the price."""

    def fill(self, ticket: Ticket, trade: Trade, *, taking: bool) -> Fill:
        limit = ticket.order.price if ticket.order else None
        return super().fill(ticket, dataclasses.replace(trade, price=limit or trade.price), taking=taking)


@fault("mass-cancel-ignores-symbol", breaks="matching.mass-cancel")
class MassCancelIgnoresSymbol(Exchange):
    """A mass cancel for one instrument cancels the orders in all."""

    def in_scope(self, session: str, message: Message) -> list[Ticket]:
        return list(self.open[session])


@fault("mass-cancel-misses-part-filled", breaks="matching.mass-cancel")
class MassCancelMissesPartFilled(Exchange):
    """A mass cancel leaves the orders that have traded."""

    def in_scope(self, session: str, message: Message) -> list[Ticket]:
        return [ticket for ticket in super().in_scope(session, message) if not ticket.cum]


@fault("orders-outlive-disconnect", breaks="matching.cancel-on-disconnect", venue=FUTURES)
class OrdersOutliveDisconnect(Exchange):
    """Cancel on disconnect misses a session's oldest order."""

    def disconnected(self, session: str, now: float) -> list[Outgoing]:
        spared = dict.fromkeys(list(self.open[session])[:1])
        for ticket in spared:
            del self.open[session][ticket]
        out = super().disconnected(session, now)
        self.open[session] |= spared
        return out


class Presence(Exchange):
    """The base of faults that depend on who is connected."""

    @cached_property
    def away(self) -> dict[str, list[Outgoing]]:
        """The fills of each session that is not connected."""
        return {}

    def disconnected(self, session: str, now: float) -> list[Outgoing]:
        self.away.setdefault(session, [])
        return super().disconnected(session, now)

    def logged_on(self, session: str, now: float) -> list[Outgoing]:
        return self.away.pop(session, [])


@fault(
    "fills-dropped-while-away", breaks="orders.fills-survive-recovery", also=("orders.bust-and-correction",)
)
class FillsDroppedWhileAway(Presence):
    """Fills for a session that is not connected are never sent."""

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        if kind is not Exec.TRADE or ticket.session not in self.away:
            super().send_report(ticket, kind, fields)


@fault("fills-repeated-after-logon", breaks="orders.fills-survive-recovery")
class FillsRepeatedAfterLogon(Presence):
    """Fills for a session that was away are stored for resending, and sent as new after its Logon too."""

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        super().send_report(ticket, kind, fields)
        if kind is Exec.TRADE and ticket.session in self.away:
            self.away[ticket.session].append(self.out[-1])
