"""Faults that show only in a deep book, after many orders, or at an unusual price or quantity."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from venuecheck.fix.decimals import format_decimal
from venuecheck.fix.executions import Exec
from venuecheck.fix.tags import Tag
from venuecheck.models.faults import fault
from venuecheck.models.lit.book import Book
from venuecheck.models.lit.engine import Order, Outcome, Trade
from venuecheck.models.lit.exchange import Exchange
from venuecheck.models.lit.ladder import Entry, Level
from venuecheck.models.lit.reports import Fields, Ticket


@fault("fill-buffer-of-32", breaks="matching.no-crossed-book")
class FillBufferOf32(Book):
    """An incoming order stops trading when its buffer of 32 fills is full."""

    def reachable(self, taker: Entry) -> Iterator[tuple[Level, Decimal]]:
        fills = sum(isinstance(one, Trade) and one.taker == taker.order.id for one in self._outcomes)
        return super().reachable(taker) if fills < 32 else iter(())


@fault("book-keeps-64-levels", breaks="matching.order-rests")
class BookKeeps64Levels(Book):
    """The worst level of a side is forgotten when there would be more than 64."""

    def rest(self, entry: Entry) -> None:
        super().rest(entry)
        for level in list(islice(self.ladders[entry.order.buy], 64, None)):
            for lost in list(level.queue):
                self.cancel(lost)


@fault("queue-position-of-8-bits", breaks="matching.time-priority")
class QueuePositionOf8Bits(Book):
    """A place in a queue is one byte, so the order after the 256th goes to the front."""

    def rest(self, entry: Entry) -> None:
        super().rest(entry)
        if entry.level is not None and len(entry.level.queue) > 256:
            entry.level.queue.move_to_end(entry.order.id, last=False)


@fault("order-ids-wrap", breaks="matching.order-rests")
class OrderIdsWrap(Book):
    """Orders are kept in 1,000 slots by their id, so a new order evicts the one 1,000 before it."""

    def submit(self, order: Order) -> list[Outcome]:
        self.cancel(order.id - 1_000)
        return super().submit(order)


@fault("cancelled-orders-keep-their-slots", breaks="matching.order-rests")
class CancelledOrdersKeepTheirSlots(Book):
    """A cancel frees no slot, so after 250 of them a new order is acknowledged and never stored."""

    cancels = 0

    def cancel(self, order_id: int) -> bool:
        found = super().cancel(order_id)
        self.cancels += found
        return found

    def rest(self, entry: Entry) -> None:
        super().rest(entry)
        if self.cancels >= 250:
            super().cancel(entry.order.id)


@fault("price-ceiling", breaks="matching.no-crossed-book")
class PriceCeiling(Book):
    """The best offer of an empty book is 100,000, so an offer at or above that is never the best."""

    def crosses(self, taker: Entry, price: Decimal) -> bool:
        return super().crosses(taker, price) and not (taker.order.buy and price >= 100_000)


@fault("price-cut-through-a-float", breaks="matching.trade-price", also=("orders.within-limit",))
class PriceCutThroughAFloat(Book):
    """A price is turned into cents as a float and cut off, so 4.35 trades as 4.34."""

    def trade(self, taker: Entry, maker: Entry, price: Decimal, quantity: Decimal) -> None:
        in_cents = self.instrument.tick_at(price) == Decimal("0.01")
        super().trade(taker, maker, Decimal(int(float(price) * 100)) / 100 if in_cents else price, quantity)


@fault("leaves-qty-has-float-dust", breaks="orders.leaves-qty")
class LeavesQtyHasFloatDust(Exchange):
    """LeavesQty is worked out in floats, so 0.3 less 0.1 is 0.19999999999999998."""

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        if ticket.order and ticket.leaves and ticket.order.quantity % 1 and Tag.LeavesQty in fields:
            left = float(ticket.order.quantity) - float(ticket.cum)
            fields[Tag.LeavesQty] = format_decimal(Decimal(repr(left)))
        super().send_report(ticket, kind, fields)


@fault("cum-qty-of-32-bits", breaks="orders.cum-qty")
class CumQtyOf32Bits(Exchange):
    """CumQty is a signed 32-bit integer, and turns negative at 2^31."""

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        super().send_report(
            ticket, kind, fields | {Tag.CumQty: format_decimal((ticket.cum + 2**31) % 2**32 - 2**31)}
        )


@fault("leaves-qty-through-a-double", breaks="orders.leaves-qty")
class LeavesQtyThroughADouble(Exchange):
    """A whole LeavesQty passes through a double, which above 2^53 holds only even numbers."""

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        if Tag.LeavesQty in fields and not ticket.leaves % 1:
            fields[Tag.LeavesQty] = str(int(float(ticket.leaves)))
        super().send_report(ticket, kind, fields)


@fault("last-px-to-six-places", breaks="matching.trade-price", also=("orders.within-limit", "orders.avg-px"))
class LastPxToSixPlaces(Exchange):
    """LastPx is written with six decimal places, so 0.0000095 becomes 0.00001."""

    def send_report(self, ticket: Ticket, kind: Exec, fields: Fields) -> None:
        if Tag.LastPx in fields:
            fields[Tag.LastPx] = format_decimal(round(Decimal(fields[Tag.LastPx]), 6))
        super().send_report(ticket, kind, fields)
