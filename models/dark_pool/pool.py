"""The pool of one instrument, as a matching engine.

How this works: after every change, `trade` crosses firm orders until no pair is left, and then `invite`
does the same for pairs with an indication in them. Both take the best buy that has a partner, and that
buy's best partner. An invited indication leaves the book. A firm order behind an invite may still trade,
but causes no other invite until that one is answered or times out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import count, product

from venuecheck.models.dark_pool.orders import Market, Order, Peg, Side
from venuecheck.models.dark_pool.pricing import is_sub_penny, priority_price
from venuecheck.models.dark_pool.rules import Rules, ranked
from venuecheck.models.lit import engine
from venuecheck.models.lit.engine import Canceled, Outcome, Refused, Trade

INVITED, EXPIRED = "invited to firm up", "expired"


@dataclass(frozen=True, slots=True, kw_only=True)
class Request(engine.Order):
    """An order from order entry. `terms` hold all but the price and quantity, which a replace may change."""

    terms: Order
    invite: str | None


@dataclass(frozen=True, slots=True)
class Invite:
    """An open invite to firm up. Its id is that of its indication."""

    indication: Order
    contra: int
    deadline: float


class Pool:
    def __init__(self, rules: Rules, *, symbol: str, round_lot: int, firm_up_seconds: float) -> None:
        self.rules = rules
        self.symbol = symbol
        self.round_lot = round_lot
        self.firm_up_seconds = firm_up_seconds
        self.market: Market | None = None
        self.orders: dict[int, Order] = {}  # in order of time
        self.invites: dict[str, Invite] = {}
        self.now = 0.0
        self._clock = count()

    def quote(self, market: Market) -> list[Outcome]:
        self.market = market
        return self.match()

    def submit(self, request: Request) -> list[Outcome]:
        if request.symbol != self.symbol:
            raise Refused("unknown symbol")
        size = int(request.quantity)
        order = replace(
            request.terms, price=request.price, quantity=size, leaves=size, time=next(self._clock)
        )
        self.check_price(order)
        self.check_locate(order)
        if request.invite is not None:
            self.redeem(request.invite, order)
        self.orders[order.id] = order
        return [*self.expire(), *self.match()]

    def cancel(self, order_id: int) -> bool:
        return self.orders.pop(order_id, None) is not None

    def replace(self, order_id: int, price: Decimal | None, open_quantity: Decimal) -> list[Outcome]:
        old = self.orders.get(order_id)
        if old is None:
            raise Refused("order is not open")
        leaves = int(open_quantity)
        order = replace(old, price=price, quantity=old.quantity - old.leaves + leaves, leaves=leaves)
        self.check_price(order)
        self.requeue(order)
        return self.match()

    def advance(self, now: float) -> list[Outcome]:
        self.now = now
        expired, lapsed = self.expire(), self.lapse()
        return [*expired, *self.match()] if lapsed else expired

    def check_price(self, order: Order) -> None:
        if order.price is not None and is_sub_penny(order.price):
            raise Refused("sub-penny price")

    def check_locate(self, order: Order) -> None:
        if order.side is Side.SELL_SHORT and not order.located:
            raise Refused("short sale without a locate")

    def redeem(self, invite_id: str, firm_up: Order) -> None:
        invite = self.invites.get(invite_id)
        if invite is None or (invite.indication.client, invite.indication.side) != (
            firm_up.client,
            firm_up.side,
        ):
            raise Refused("no such invite is open for this client and side")
        del self.invites[invite_id]

    def requeue(self, order: Order) -> None:
        del self.orders[order.id]
        self.orders[order.id] = replace(order, time=next(self._clock))

    def expire(self) -> list[Outcome]:
        due = [order.id for order in self.orders.values() if self.has_expired(order)]
        return [self.remove(order_id, EXPIRED) for order_id in due]

    def has_expired(self, order: Order) -> bool:
        return order.expiry is not None and order.expiry <= self.now * 1000

    def lapse(self) -> bool:
        """Close the invites that have timed out, and say whether there were any."""
        before = len(self.invites)
        self.invites = {key: invite for key, invite in self.invites.items() if invite.deadline > self.now}
        return len(self.invites) < before

    def remove(self, order_id: int, reason: str) -> Canceled:
        del self.orders[order_id]
        return Canceled(order_id, reason)

    def match(self) -> list[Outcome]:
        market = self.market if self.market and self.is_open(self.market) else None
        outcomes: list[Outcome] = list(self.trade(market)) if market else []
        immediate = [order.id for order in self.orders.values() if order.ioc]
        outcomes += [self.remove(order_id, "immediate order") for order_id in immediate]
        return [*outcomes, *self.invite(market)] if market else outcomes

    def is_open(self, market: Market) -> bool:
        return not market.crossed

    def trade(self, market: Market) -> Iterator[Trade]:
        while pair := next(
            (p for p in self.pairs(market) if self.is_firm(p[0]) and self.is_firm(p[1])), None
        ):
            size, price = self.size(*pair), self.trade_price(*pair, market)
            maker, taker = sorted(pair, key=lambda order: order.time)
            yield Trade(taker.id, maker.id, price, Decimal(size))
            for order in pair:
                self.orders[order.id] = replace(order, leaves=order.leaves - size)
                if order.leaves == size:
                    del self.orders[order.id]

    def is_firm(self, order: Order) -> bool:
        return not order.is_indication

    def invite(self, market: Market) -> Iterator[Canceled]:
        engaged = {invite.contra for invite in self.invites.values()}
        for buy, sell in self.pairs(market):
            if (buy.is_indication or sell.is_indication) and not engaged & {buy.id, sell.id}:
                engaged |= {buy.id, sell.id}
                for order, contra in ((buy, sell), (sell, buy)):
                    if order.is_indication:
                        self.invites[str(order.id)] = Invite(
                            order, contra.id, self.now + self.firm_up_seconds
                        )
                        yield self.remove(order.id, INVITED)

    def pairs(self, market: Market) -> Iterator[tuple[Order, Order]]:
        """The buys and sells that may meet, best first."""
        reach = {order.id: self.reach(order, market) for order in self.orders.values()}
        buys = [order for order in self.orders.values() if order.is_buy]
        sells = [order for order in self.orders.values() if not order.is_buy]
        if not buys or not sells:
            return
        highest, lowest = max(reach[buy.id] for buy in buys), min(reach[sell.id] for sell in sells)
        buys = self.queue(Side.BUY, [buy for buy in buys if reach[buy.id] >= lowest], market)
        sells = self.queue(Side.SELL, [sell for sell in sells if reach[sell.id] <= highest], market)
        for buy, sell in product(buys, sells):
            if reach[sell.id] <= reach[buy.id] and self.eligible(buy, sell, market):
                yield buy, sell

    def queue(self, side: Side, orders: list[Order], market: Market) -> list[Order]:
        return ranked(self.rules.outranks, side, orders, market)

    def reach(self, order: Order, market: Market) -> Decimal:
        """The worst price at which an order may trade now."""
        price = priority_price(order.side, order, market)
        return min(price, market.limit_up) if order.is_buy else max(price, market.limit_down)

    def trade_price(self, buy: Order, sell: Order, market: Market) -> Decimal:
        """The price nearest the midpoint that both allow."""
        return min(max(market.midpoint, self.reach(sell, market)), self.reach(buy, market))

    def eligible(self, buy: Order, sell: Order, market: Market) -> bool:
        return (
            all(self.is_active(order, market) for order in (buy, sell))
            and self.rules.can_cross(buy, sell)
            and self.admits(buy, sell)
            and self.admits(sell, buy)
            and self.size(buy, sell) >= max(1, self.minimum(buy), self.minimum(sell))
        )

    def is_active(self, order: Order, market: Market) -> bool:
        if order.restrictions.no_locked and order.is_pegged and market.locked:
            return False
        if order.restrictions.midpoint_only and order.peg is Peg.MID:
            return priority_price(order.side, order, market) == market.midpoint
        return True

    def admits(self, order: Order, contra: Order) -> bool:
        return contra.category not in order.restrictions.excluded

    def minimum(self, order: Order) -> int:
        return order.effective_minimum

    def size(self, buy: Order, sell: Order) -> int:
        lot = self.round_lot if buy.restrictions.round_lot_only or sell.restrictions.round_lot_only else 1
        return min(buy.effective_size(lot), sell.effective_size(lot))
