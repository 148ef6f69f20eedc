"""Faults in the comparator and the crossing rule of `reference:dark-pool`."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from functools import partial

from venuecheck.models import faults
from venuecheck.models.dark_pool.orders import OPERATOR, Market, Order, OrderType, Side
from venuecheck.models.dark_pool.rules import Rules

fault = partial(faults.fault, venue="reference:dark-pool")
Key = tuple[Decimal, bool, int, int]
_OF_SORTING = ("ranking.transitive", "ranking.ties-transitive", "ranking.sort-independent")


@fault("rank-needs-a-limit", breaks="ranking.answers")
class _NeedsLimit(Rules):
    """A tie is broken by the limit price, which market orders and some pegs lack."""

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        if self.key(side, a, market) == self.key(side, b, market):
            return a.price > b.price  # type: ignore[operator]
        return super().outranks(side, a, b, market)


@fault("rank-or-equal", breaks="ranking.irreflexive", also=("ranking.asymmetric", *_OF_SORTING))
class _OrEqual(Rules):
    """The comparison is "at least as good" where it should be "better"."""

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        return self.key(side, a, market) <= self.key(side, b, market)


@fault("rank-larger-or-earlier", breaks="ranking.asymmetric", also=("ranking.indication-size", *_OF_SORTING))
class _LargerOrEarlier(Rules):
    """An indication wins by being larger or by being earlier, so two can each win."""

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        level = (
            a.is_indication and b.is_indication and self.price(side, a, market) == self.price(side, b, market)
        )
        return (level and a.time < b.time) or super().outranks(side, a, b, market)


@fault("rank-mixed-by-time", breaks="ranking.transitive", also=_OF_SORTING)
class _MixedByTime(Rules):
    """A firm order and an indication rank by time, while two indications rank by size."""

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        level = self.price(side, a, market) == self.price(side, b, market)
        if level and a.is_indication != b.is_indication and a.time != b.time:
            return a.time < b.time
        return super().outranks(side, a, b, market)


@fault("rank-mixed-unranked", breaks="ranking.ties-transitive", also=_OF_SORTING)
class _MixedUnranked(Rules):
    """A firm order and an indication of one price and different times are left as a tie."""

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        level = self.price(side, a, market) == self.price(side, b, market)
        if level and a.is_indication != b.is_indication and a.time != b.time:
            return False
        return super().outranks(side, a, b, market)


@fault("rank-price-tolerance", breaks="ranking.sort-independent", also=("ranking.price-first", *_OF_SORTING))
class _PriceTolerance(Rules):
    """Prices within a cent of each other count as equal."""

    def outranks(self, side: Side, a: Order, b: Order, market: Market) -> bool:
        mine, theirs = self.key(side, a, market), self.key(side, b, market)
        return mine[1:] < theirs[1:] if abs(mine[0] - theirs[0]) <= Decimal("0.01") else mine < theirs


@fault(
    "rank-peg-ignores-limit",
    breaks="ranking.price-first",
    also=("ranking.firm-before-indication", "ranking.firm-time"),
)
class _PegIgnoresLimit(Rules):
    """A pegged order ranks at its peg even where its limit holds it back."""

    def price(self, side: Side, order: Order, market: Market) -> Decimal:
        return super().price(side, replace(order, price=None) if order.is_pegged else order, market)


@fault("rank-firm-by-size", breaks="ranking.firm-time", also=("ranking.marketable-equal",))
class _FirmBySize(Rules):
    """Size goes before time for firm orders too."""

    def key(self, side: Side, order: Order, market: Market) -> Key:
        price, indication, _, time = super().key(side, order, market)
        return price, indication, -order.leaves, time


@fault("rank-original-size", breaks="ranking.indication-size", also=("ranking.indication-time",))
class _OriginalSize(Rules):
    """Indications rank by their original quantity, not by what is left."""

    def key(self, side: Side, order: Order, market: Market) -> Key:
        price, indication, _, time = super().key(side, order, market)
        return price, indication, -order.quantity if indication else 0, time


@fault("rank-indications-timeless", breaks="ranking.indication-time")
class _IndicationsTimeless(Rules):
    """Indications of one price and size tie, whatever their times."""

    def key(self, side: Side, order: Order, market: Market) -> Key:
        price, indication, size, time = super().key(side, order, market)
        return price, indication, size, 0 if indication else time


@fault("rank-indications-first", breaks="ranking.firm-before-indication")
class _IndicationsFirst(Rules):
    """At one price, indications go before firm orders."""

    def key(self, side: Side, order: Order, market: Market) -> Key:
        price, indication, size, time = super().key(side, order, market)
        return price, not indication, size, time


@fault("rank-uncapped-limit", breaks="ranking.marketable-equal", also=("ranking.firm-time",))
class _UncappedLimit(Rules):
    """A marketable limit order ranks at its limit, so bidding through the offer jumps the queue."""

    def price(self, side: Side, order: Order, market: Market) -> Decimal:
        if order.type is OrderType.LIMIT and order.price is not None:
            return order.price
        return super().price(side, order, market)


@fault("cross-falls-through", breaks="ranking.crossing-answers")
class _FallsThrough(Rules):
    """The crossing rule has no case for two indications, and returns None."""

    def can_cross(self, a: Order, b: Order) -> bool:
        return None if a.is_indication and b.is_indication else super().can_cross(a, b)  # type: ignore[return-value]


@fault(
    "cross-asks-one-side",
    breaks="ranking.crossing-symmetric",
    also=("ranking.crossing-conditionals", "ranking.crossing-parties"),
)
class _AsksOneSide(Rules):
    """Only the restrictions of the order named first are read."""

    def can_cross(self, a: Order, b: Order) -> bool:
        return self.accepts(a, b)


@fault("cross-conditionals-inverted", breaks="ranking.crossing-conditionals")
class _ConditionalsInverted(Rules):
    """Enable Conditionals is read as its opposite."""

    def accepts(self, order: Order, contra: Order) -> bool:
        flipped = replace(order.restrictions, enable_conditionals=not order.restrictions.enable_conditionals)
        return super().accepts(replace(order, restrictions=flipped), contra)


@fault("cross-operator-agency-barred", breaks="ranking.crossing-parties")
class _OperatorAgencyBarred(Rules):
    """No Principal also bars the operator's agency orders."""

    def accepts(self, order: Order, contra: Order) -> bool:
        barred = order.restrictions.no_principal and contra.client == OPERATOR
        return not barred and super().accepts(order, contra)
