"""The least application that gives a session something to resend: it acknowledges orders."""

from __future__ import annotations

from venuecheck.fix.message import BUSINESS_REJECT, EXECUTION_REPORT, NEW_ORDER, Field, Message
from venuecheck.fix.reject_reasons import BusinessReason
from venuecheck.fix.tags import Tag
from venuecheck.fix.versions import Version
from venuecheck.models.application import Application, Outgoing, UnsupportedType
from venuecheck.models.faults import fault

_PARTIES = (Tag.NoPartyIDs, Tag.PartyID, Tag.PartyIDSource, Tag.PartyRole)


class Acknowledger(Application):
    def __init__(self, version: Version) -> None:
        self.version = version
        self.seen: set[tuple[str, str | None]] = set()
        self.count = 0

    def receive(self, session: str, message: Message, now: float) -> list[Outgoing]:
        if message.type != NEW_ORDER:
            raise UnsupportedType
        if self.is_repeat(session, message):
            return []
        self.seen.add((session, message.get(Tag.ClOrdID)))
        if self.lacks_price(message) and self.version.has_business_reject:
            body = [
                (Tag.RefSeqNum, message[Tag.MsgSeqNum]),
                (Tag.RefMsgType, NEW_ORDER),
                (Tag.BusinessRejectReason, BusinessReason.ConditionallyRequiredFieldMissing),
                (Tag.Text, "A limit order needs a Price"),
            ]
            return [Outgoing(session, BUSINESS_REJECT, body)]
        self.count += 1
        return [Outgoing(session, EXECUTION_REPORT, self.report(message))]

    def is_repeat(self, session: str, order: Message) -> bool:
        return order.flag(Tag.PossResend) and (session, order.get(Tag.ClOrdID)) in self.seen

    def lacks_price(self, order: Message) -> bool:
        return order.get(Tag.OrdType) == "2" and Tag.Price not in order

    def report(self, order: Message) -> list[Field]:
        rank = self.version.rank
        quantity = order.get(Tag.OrderQty) or "0"
        serial, name = str(self.count), order.get(Tag.ClOrdID) or "NONE"
        body = [(Tag.OrderID, serial), (Tag.ClOrdID, name), (Tag.ExecID, serial)]
        if rank <= 42:
            body.append((Tag.ExecTransType, "0"))
        if rank >= 41:
            body += [(Tag.ExecType, "0"), (Tag.LeavesQty, quantity)]
        if rank <= 41:
            body += [(Tag.LastQty, "0"), (Tag.LastPx, "0")]
        symbol, side = order.get(Tag.Symbol) or "NONE", order.get(Tag.Side) or "1"
        body += [(Tag.OrdStatus, "0"), (Tag.Symbol, symbol), (Tag.Side, side), (Tag.OrderQty, quantity)]
        parties = [field for field in order.fields if field[0] in _PARTIES]
        return [*body, (Tag.CumQty, "0"), (Tag.AvgPx, "0"), *parties]


@fault("poss-resend-executed-again", breaks="session.poss-resend-seen-ignored", venue="reference:session")
class _PossResendExecutedAgain(Acknowledger):
    """An order marked PossResend is accepted although its ClOrdID is known."""

    def is_repeat(self, session: str, order: Message) -> bool:
        return False


@fault("order-ids-forgotten-at-logon", breaks="session.poss-resend-seen-ignored", venue="reference:session")
class _OrderIdsForgotten(Acknowledger):
    """Known ClOrdIDs live only as long as the connection, which is just when PossResend is used."""

    def logged_on(self, session: str, now: float) -> list[Outgoing]:
        self.seen = {known for known in self.seen if known[0] != session}
        return []


@fault("poss-resend-always-dropped", breaks="session.poss-resend-new-processed", venue="reference:session")
class _PossResendAlwaysDropped(Acknowledger):
    """Every order marked PossResend is taken for a repeat."""

    def is_repeat(self, session: str, order: Message) -> bool:
        return order.flag(Tag.PossResend)


@fault("limit-without-price", breaks="session.conditional-field-rejected", venue="reference:session")
class _LimitWithoutPrice(Acknowledger):
    """A limit order with no Price is accepted."""

    def lacks_price(self, order: Message) -> bool:
        return False
