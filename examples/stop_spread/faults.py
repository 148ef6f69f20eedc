"""Mistakes that the venue can be started with: `server.py --fault NAME`."""

from __future__ import annotations

import re
from dataclasses import replace
from decimal import Decimal

from venue import FILLED, LIMIT, MARKET, NEW, PENDING_NEW, TRADE, Venue, party_entries

FAULTS: dict[str, type[Venue]] = {}


class Fault(Venue):
    def __init_subclass__(cls, breaks: str) -> None:
        cls.breaks = breaks  # the property that reports it
        FAULTS[re.sub("(?<=.)([A-Z])", r"-\1", cls.__name__).lower()] = cls


class AcceptsZeroQuantity(Fault, breaks="spec.invalid-refused"):
    def checks(self, order):
        return super().checks(order) | {"quantity": 0 <= order.quantity <= 10_000}


class RefusesLargestQuantity(Fault, breaks="spec.valid-accepted"):
    def checks(self, order):
        return super().checks(order) | {"quantity": 0 < order.quantity < 10_000}


class AcceptsZeroPrice(Fault, breaks="spec.invalid-refused"):
    def checks(self, order):
        return super().checks(order) | {"price": order.price is None or order.price >= 0}


class RefusesWidestSpread(Fault, breaks="spec.valid-accepted"):
    def checks(self, order):
        checks = super().checks(order)
        return checks | {"MaxSpread": checks["MaxSpread"] and order.max_spread != Decimal("0.25")}


class AcceptsPricedMarketOrder(Fault, breaks="spec.invalid-refused"):
    def checks(self, order):
        return super().checks(order) | {
            "price for this order type": order.type == MARKET or bool(order.price)
        }


class AcceptsSpreadOnLimitOrder(Fault, breaks="spec.invalid-refused"):
    def checks(self, order):
        return super().checks(order) | (
            {"MaxSpread for this order type": True} if order.type == LIMIT else {}
        )


class ChecksFirstPartyOnly(Fault, breaks="spec.invalid-refused"):
    def checks(self, order):
        return super().checks(replace(order, parties=next(iter(party_entries(order.parties)), [])))


class IgnoresPartySubIds(Fault, breaks="spec.invalid-refused"):
    def checks(self, order):
        return super().checks(order) | {"party sub-id": True}


class AcceptsSecondOrder(Fault, breaks="spec.invalid-refused"):
    def checks(self, order):
        return super().checks(order) | {"second open order": True}


class TransactTimeIsOptional(Fault, breaks="spec.invalid-refused"):
    def missing(self, type, fields):
        return [tag for tag in super().missing(type, fields) if tag != 60]


class DefaultsToGoodTillCancel(Fault, breaks="spec.reply-matches"):
    def read_order(self, fields):
        return replace(super().read_order(fields), time_in_force=dict(fields).get(59, "1"))


class DropsPartySubIds(Fault, breaks="spec.reply-matches"):
    def report(self, order, exec_type, more=None):
        parties = [field for field in order.parties if field[0] not in (802, 523, 803)]
        super().report(replace(order, parties=parties), exec_type, more)


class TriggerExcludesItsLimit(Fault, breaks="spec.reply-matches"):
    def triggers(self, max_spread):
        return self.ask > 0 and self.ask - self.bid < max_spread * self.ask


class MeasuresSpreadAgainstBid(Fault, breaks="spec.reply-matches"):
    def triggers(self, max_spread):
        return self.ask > 0 and self.ask - self.bid <= max_spread * self.bid


class TriggersWithoutQuote(Fault, breaks="spec.reply-matches"):
    def triggers(self, max_spread):
        return self.ask - self.bid <= max_spread * self.ask


class TriggersInSilence(Fault, breaks="spec.reply-sent"):
    def quote(self, bid, ask):
        super().quote(bid, ask)
        self.outbox.clear()


class TriggersAgain(Fault, breaks="spec.no-other-reply"):
    def is_held(self, order):
        return order.status in (PENDING_NEW, NEW)


class RefusalDropsOpenOrder(Fault, breaks="spec.valid-accepted"):
    def refuse(self, order, text):
        super().refuse(order, text)
        self.order = None


class CancelsAnyId(Fault, breaks="spec.invalid-refused"):
    def find(self, client_id):
        return self.order if self.order and self.order.is_open else super().find(client_id)


class CancelsFilledOrder(Fault, breaks="spec.invalid-refused"):
    def can_cancel(self, order):
        return order.is_open or order.status == FILLED


class CannotCancelHeldOrder(Fault, breaks="spec.valid-accepted"):
    def can_cancel(self, order):
        return order.is_open and order.status != PENDING_NEW


class CancelKeepsLeaves(Fault, breaks="spec.reply-matches"):
    def leaves(self, order):
        return order.quantity - order.filled


class FirstFillEndsOrder(Fault, breaks="spec.reply-matches"):
    def status_after_fill(self, order):
        return FILLED


class AverageIsLastPrice(Fault, breaks="spec.reply-matches"):
    def fill(self, price, quantity):
        if self.order:
            self.order.turnover = price * self.order.filled
        super().fill(price, quantity)


class FillReusesExecId(Fault, breaks="spec.fresh-ids"):
    def report(self, order, exec_type, more=None):
        if exec_type != TRADE:
            self.acknowledgement = self.exec_id()
        super().report(order, exec_type, (more or {}) | {17: self.acknowledgement})
