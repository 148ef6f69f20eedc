"""The least application that gives a session something to resend: it acknowledges orders."""

from __future__ import annotations

from venuecheck.fix.message import BUSINESS_REJECT, EXECUTION_REPORT, NEW_ORDER, Field, Message
from venuecheck.fix.versions import Version
from venuecheck.models.application import Application, Outgoing, UnsupportedType
from venuecheck.models.faults import fault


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
        self.seen.add((session, message.get(11)))
        if self.lacks_price(message) and self.version.has_business_reject:
            body = [(45, message[34]), (372, NEW_ORDER), (380, "5"), (58, "A limit order needs a Price")]
            return [Outgoing(session, BUSINESS_REJECT, body)]
        self.count += 1
        return [Outgoing(session, EXECUTION_REPORT, self.report(message))]

    def is_repeat(self, session: str, order: Message) -> bool:
        return order.flag(97) and (session, order.get(11)) in self.seen

    def lacks_price(self, order: Message) -> bool:
        return order.get(40) == "2" and 44 not in order

    def report(self, order: Message) -> list[Field]:
        rank = self.version.rank
        quantity = order.get(38) or "0"
        body = [(37, str(self.count)), (11, order.get(11) or "NONE"), (17, str(self.count))]
        if rank <= 42:
            body.append((20, "0"))
        if rank >= 41:
            body += [(150, "0"), (151, quantity)]
        if rank <= 41:
            body += [(32, "0"), (31, "0")]
        body += [(39, "0"), (55, order.get(55) or "NONE"), (54, order.get(54) or "1"), (38, quantity)]
        return [*body, (14, "0"), (6, "0")]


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
        return order.flag(97)


@fault("limit-without-price", breaks="session.conditional-field-rejected", venue="reference:session")
class _LimitWithoutPrice(Acknowledger):
    """A limit order with no Price is accepted."""

    def lacks_price(self, order: Message) -> bool:
        return False
