"""Faults in the trading of `reference:dark-pool`."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from typing import Any

from venuecheck.models.dark_pool.gateway import Gateway
from venuecheck.models.dark_pool.orders import Market, Order, OrderType, Side
from venuecheck.models.dark_pool.pool import Pool
from venuecheck.models.dark_pool.pricing import priority_price
from venuecheck.models.dark_pool.rule_faults import fault
from venuecheck.models.lit.engine import Outcome, Trade
from venuecheck.models.lit.reports import Fill, Ticket


def _with(order: Order, **restrictions: Any) -> Order:
    return replace(order, restrictions=replace(order.restrictions, **restrictions))


@fault("pool-trades-through", breaks="dark-pool.inside-nbbo")
class _TradesThrough(Pool):
    """Two limit orders cross wherever their limits meet, inside the NBBO or not."""

    def reach(self, order: Order, market: Market) -> Decimal:
        if order.type is OrderType.LIMIT and order.price is not None:
            return min(order.price, market.limit_up) if order.is_buy else max(order.price, market.limit_down)
        return super().reach(order, market)


@fault("pool-ignores-bands", breaks="dark-pool.inside-bands")
class _IgnoresBands(Pool):
    """The price bands are not applied."""

    def reach(self, order: Order, market: Market) -> Decimal:
        return priority_price(order.side, order, market)


@fault(
    "pool-open-when-crossed", breaks="dark-pool.no-trade-when-crossed", also=("dark-pool.invite-has-contra",)
)
class _OpenWhenCrossed(Pool):
    """Matching goes on in a crossed market."""

    def is_open(self, market: Market) -> bool:
        return True


@fault("pool-always-at-midpoint", breaks="dark-pool.within-peg")
class _AlwaysAtMidpoint(Pool):
    """Every trade is at the midpoint, even for an order pegged to the near side."""

    def trade_price(self, buy: Order, sell: Order, market: Market) -> Decimal:
        limited = buy.price is not None or sell.price is not None
        banded = min(max(market.midpoint, market.limit_down), market.limit_up)
        return super().trade_price(buy, sell, market) if limited else banded


@fault("pool-rounds-one-side", breaks="dark-pool.sides-agree")
class _RoundsOneSide(Gateway):
    """A half-penny price is rounded to a cent in the resting order's report alone."""

    def fill(self, ticket: Ticket, trade: Trade, *, taking: bool) -> Fill:
        rounded = replace(trade, price=round(trade.price, 2))
        return super().fill(ticket, trade if taking else rounded, taking=taking)


@fault("pool-self-cross-by-arrival", breaks="dark-pool.no-self-cross")
class _SelfCrossByArrival(Pool):
    """No Self Cross is honoured only on the later of two orders."""

    def eligible(self, buy: Order, sell: Order, market: Market) -> bool:
        earlier = min(buy.time, sell.time)
        buy, sell = (
            _with(order, no_self_cross=False) if order.time == earlier else order for order in (buy, sell)
        )
        return super().eligible(buy, sell, market)


@fault("pool-principal-buyers-only", breaks="dark-pool.no-principal", also=("dark-pool.enable-conditionals",))
class _PrincipalBuyersOnly(Pool):
    """No Principal is honoured only on buy orders."""

    def eligible(self, buy: Order, sell: Order, market: Market) -> bool:
        return super().eligible(buy, _with(sell, no_principal=False), market)


@fault("pool-mixed-lots", breaks="dark-pool.round-lot-only")
class _MixedLots(Pool):
    """Round Lot Only bars trades under one lot, and lets mixed lots through."""

    def size(self, buy: Order, sell: Order) -> int:
        return min(buy.leaves, sell.leaves) if super().size(buy, sell) else 0


@fault("pool-ignores-no-locked", breaks="dark-pool.no-locked")
class _IgnoresNoLocked(Pool):
    """No Locked has no effect."""

    def is_active(self, order: Order, market: Market) -> bool:
        return super().is_active(_with(order, no_locked=False), market)


@fault("pool-midpoint-at-limit", breaks="dark-pool.midpoint-only", also=("dark-pool.invite-has-contra",))
class _MidpointAtLimit(Pool):
    """A midpoint peg in midpoint mode trades at its limit, like any other."""

    def is_active(self, order: Order, market: Market) -> bool:
        return super().is_active(_with(order, midpoint_only=False), market)


@fault("pool-conditionals-always-on", breaks="dark-pool.enable-conditionals")
class _ConditionalsAlwaysOn(Pool):
    """Every resident order causes invites, and so leaks to the owners of indications."""

    def eligible(self, buy: Order, sell: Order, market: Market) -> bool:
        return super().eligible(
            _with(buy, enable_conditionals=True), _with(sell, enable_conditionals=True), market
        )


@fault("pool-minimum-first-fill-only", breaks="dark-pool.minimum-quantity")
class _MinimumFirstFillOnly(Pool):
    """The minimum quantity lapses after the first fill."""

    def minimum(self, order: Order) -> int:
        return super().minimum(order) if order.leaves == order.quantity else 0


@fault("pool-category-sellers-only", breaks="dark-pool.source-category")
class _CategorySellersOnly(Pool):
    """Excluded source categories are honoured only on sell orders."""

    def admits(self, order: Order, contra: Order) -> bool:
        return order.is_buy or super().admits(order, contra)


@fault("pool-no-match-on-quote", breaks="dark-pool.eligible-pairs-cross")
class _NoMatchOnQuote(Pool):
    """A new quote reprices the book, but nothing crosses until the next order."""

    def quote(self, market: Market) -> list[Outcome]:
        self.market = market
        return []


@fault("pool-remainder-stranded", breaks="dark-pool.eligible-pairs-cross", also=("dark-pool.fill-priority",))
class _RemainderStranded(Pool):
    """A remainder below the order's minimum quantity can never trade."""

    def minimum(self, order: Order) -> int:
        return order.restrictions.min_quantity


@fault("pool-replace-keeps-time", breaks="dark-pool.fill-priority")
class _ReplaceKeepsTime(Pool):
    """An order that is enlarged keeps its place."""

    def requeue(self, order: Order) -> None:
        self.orders[order.id] = order


@fault("pool-operator-first", breaks="dark-pool.fill-priority")
class _OperatorFirst(Pool):
    """The operator's principal orders go to the head of the queue."""

    def queue(self, side: Side, orders: list[Order], market: Market) -> list[Order]:
        queue = super().queue(side, orders, market)
        return sorted(queue, key=lambda order: order.is_indication or not order.is_operator_principal)


@fault("pool-invites-by-time", breaks="dark-pool.invite-priority")
class _InvitesByTime(Pool):
    """Invites go by price and time, whatever the size."""

    def queue(self, side: Side, orders: list[Order], market: Market) -> list[Order]:
        alike = super().queue(side, [replace(order, leaves=1) for order in orders], market)
        return [self.orders[order.id] for order in alike]


@fault("pool-invites-at-any-price", breaks="dark-pool.invite-has-contra")
class _InvitesAtAnyPrice(Pool):
    """An indication's price is not looked at when inviting."""

    def reach(self, order: Order, market: Market) -> Decimal:
        return super().reach(replace(order, type=OrderType.MARKET) if order.is_indication else order, market)


@fault("pool-indications-filled", breaks="dark-pool.indications-never-trade")
class _IndicationsFilled(Pool):
    """A pegged indication is taken for a firm order."""

    def is_firm(self, order: Order) -> bool:
        return order.type is not OrderType.LIMIT_INDICATION


@fault("pool-invite-reusable", breaks="dark-pool.firm-up")
class _InviteReusable(Pool):
    """An invite stays open after its firm-up."""

    def redeem(self, invite_id: str, firm_up: Order) -> None:
        invite = self.invites.get(invite_id)
        super().redeem(invite_id, firm_up)
        if invite:
            self.invites[invite_id] = replace(invite, contra=0)


@fault("pool-late-firm-up", breaks="dark-pool.firm-up")
class _LateFirmUp(Pool):
    """A time-out frees the contra order, but the invite can still be answered."""

    def lapse(self) -> bool:
        due = {key: one for key, one in self.invites.items() if one.deadline <= self.now and one.contra}
        self.invites |= {key: replace(invite, contra=0) for key, invite in due.items()}
        return bool(due)


@fault("pool-idle-after-time-out", breaks="dark-pool.eligible-pairs-cross")
class _NoInviteAfterTimeOut(Pool):
    """After a time-out, the next indication is not invited until something else happens."""

    def lapse(self) -> bool:
        super().lapse()
        return False


@fault("pool-never-expires", breaks="dark-pool.expiry")
class _NeverExpires(Pool):
    """ExpireTime is ignored."""

    def has_expired(self, order: Order) -> bool:
        return False


@fault("pool-sub-penny-pegs", breaks="dark-pool.no-sub-penny")
class _SubPennyPegs(Pool):
    """The limit of a pegged order may be in fractions of a cent."""

    def check_price(self, order: Order) -> None:
        if not order.is_pegged:
            super().check_price(order)


@fault("pool-no-locate-check", breaks="dark-pool.short-sale-locate")
class _NoLocateCheck(Pool):
    """A short sale needs no locate."""

    def check_locate(self, order: Order) -> None:
        pass


@fault("pool-no-short-sales", breaks="dark-pool.valid-order-accepted")
class _NoShortSales(Pool):
    """The locate is never seen, so every short sale is refused."""

    def check_locate(self, order: Order) -> None:
        super().check_locate(replace(order, located=False))
