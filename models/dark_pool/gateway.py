"""FIX in front of the pool: the lit venue's order entry, with the pool's terms, invites and quotes."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

from venuecheck.fix.executions import Exec
from venuecheck.fix.message import BUSINESS_REJECT, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.versions import Version
from venuecheck.models.dark_pool.dialect import QUOTE
from venuecheck.models.dark_pool.parsing import Parser
from venuecheck.models.dark_pool.pool import EXPIRED, INVITED, Pool, Request
from venuecheck.models.lit.engine import Refused
from venuecheck.models.lit.exchange import Exchange
from venuecheck.models.lit.feed import Feed
from venuecheck.models.lit.reports import Ticket, Writer


class Gateway(Exchange):
    def __init__(
        self, pool: Pool, parser: Parser, version: Version, *, feed_session: str, cancel_on_disconnect: bool
    ) -> None:
        writer = Writer(version)
        nothing_shown = Feed(lambda _symbol: ([], []), [pool.symbol], writer)
        super().__init__(pool, writer, nothing_shown, cancel_on_disconnect=cancel_on_disconnect)
        self.parser = parser
        self.feed_session = feed_session
        self._handlers[QUOTE] = self.quote

    def terms(self, message: Message, order_id: int, session: str) -> Request:
        order = self.parser.read_order(message, order_id)
        return Request(
            order_id,
            session,
            message.get(Tag.Symbol) or "",
            order.is_buy,
            Decimal(order.quantity),
            order.price,
            terms=replace(order, price=None, quantity=0, leaves=0),
            invite=message.get(self.parser.tags.invite),
        )

    def quote(self, session: str, message: Message) -> None:
        try:
            if session != self.feed_session:
                raise Refused(f"only the feed session, {self.feed_session}, may quote")
            self.apply(self.engine.quote(self.parser.read_quote(message)))
        except Refused as refusal:
            self.send(
                session,
                BUSINESS_REJECT,
                {
                    Tag.RefSeqNum: message[Tag.MsgSeqNum],
                    Tag.RefMsgType: QUOTE,
                    Tag.BusinessRejectReason: "0",
                    Tag.Text: str(refusal),
                },
            )

    def end(self, ticket: Ticket, reason: str) -> None:
        if reason == EXPIRED:
            ticket.ended = "C"
            self.report(ticket, Exec.EXPIRED)
        elif reason == INVITED:
            ticket.ended = "4"
            self.report(ticket, Exec.CANCELED, {self.parser.tags.invite: ticket.order_id, Tag.Text: reason})
        else:
            super().end(ticket, reason)
