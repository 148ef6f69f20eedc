"""The steps. Prices are in cents from a home market, which is four cents wide around a given price."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Annotated, Literal, Self

from annotated_types import Ge, Le

from venuecheck.models.dark_pool.orders import (
    OPERATOR,
    Capacity,
    Category,
    Market,
    Order,
    OrderType,
    Peg,
    Restrictions,
    Side,
    type_of,
)
from venuecheck.strategies.steps import Step

CENT = Decimal("0.01")
HOME_PRICE = Decimal("10.00")
CLIENTS = ("CLIENT1", "CLIENT2", OPERATOR)
_SIDES = {"buy": Side.BUY, "sell": Side.SELL, "short": Side.SELL_SHORT}
_PEGS = {peg.value: peg for peg in Peg}

# Limits on a case file, which keep every price above zero and every quantity within what a pool takes.
Cents = Annotated[int, Ge(-50), Le(50)]
Shares = Annotated[int, Ge(0), Le(10_000_000)]


@dataclass(frozen=True)
class Terms(Step):
    """What an order asks for, wherever it is used."""

    side: Literal["buy", "sell", "short"] = "buy"
    pricing: Literal["limit", "market", "near", "mid", "far"] = "limit"
    away: Cents | None = 0  # by which the limit falls short of the far side; None for a peg without one
    size: Shares = 100
    indication: bool = False
    ioc: bool = False
    client: Literal[0, 1, 2] = 0  # 2 is the operator
    principal: bool = False
    category: Literal[1, 2, 3, 4] = 4
    no_self_cross: bool = False
    no_principal: bool = False
    round_lot_only: bool = False
    no_locked: bool = False
    midpoint_only: bool = False
    enable_conditionals: bool = False
    min_quantity: Shares = 0
    excluded: tuple[Literal[1, 2, 3, 4], ...] = ()

    def order(self, id_: int, market: Market, *, time: int = 0, firm_up: bool = False) -> Order:
        """A valid order with these terms. A term that conflicts with another is dropped."""
        peg = _PEGS.get(self.pricing)
        at_market = self.pricing == "market" and not (self.indication or firm_up)
        away = (self.away or 0) * CENT
        limit = max(CENT, market.offer - away if self.side == "buy" else market.bid + away)
        kind = type_of(pegged=peg is not None, indication=self.indication, firm_up=firm_up)
        size = max(1, self.size)
        return Order(
            id=id_,
            side=_SIDES[self.side],
            type=OrderType.MARKET if at_market else kind,
            price=None if at_market or (peg and self.away is None) else limit,
            peg=peg,
            quantity=size,
            leaves=size,
            time=time,
            ioc=self.ioc and not self.indication,
            client=CLIENTS[self.client],
            capacity=Capacity.PRINCIPAL if self.principal else Capacity.AGENCY,
            category=Category(self.category),
            located=self.side == "short",
            restrictions=Restrictions(
                no_self_cross=self.no_self_cross,
                no_principal=self.no_principal,
                round_lot_only=self.round_lot_only,
                no_locked=self.no_locked and peg is not None,
                midpoint_only=self.midpoint_only and peg is Peg.MID,
                enable_conditionals=self.enable_conditionals and not (self.ioc or self.indication or firm_up),
                min_quantity=max(0, min(self.min_quantity, size)),
                excluded=frozenset(map(Category, self.excluded)),
            ),
        )

    def stimulus(self) -> Hashable:
        return self.kind, self.side == "buy", self.pricing, self.indication, self.ioc

    def simpler(self) -> Iterator[Self]:
        yield from super().simpler()
        if self.pricing != "limit":  # a plain limit at the price that the peg gave
            yield from (replace(self, pricing="limit", away=away) for away in range(5))
        if self.side == "short":
            yield replace(self, side="sell")
        if self.size > 200:
            yield replace(self, size=200)


@dataclass(frozen=True)
class Rank(Terms):
    """An order for a comparator or a crossing rule to judge."""

    kind = "ranking-order"
    time: int = 0
    filled: Shares = 0  # shares traded so far, besides the `size` that is left
    firm_up: bool = False


@dataclass(frozen=True)
class Setting(Step):
    """The side of the book that is ranked, and the market."""

    kind = "ranking-market"
    sell: bool = False
    spread: Cents = 4

    def market(self) -> Market:
        return Quote(offer=max(0, self.spread) - 4).market(HOME_PRICE)


@dataclass(frozen=True)
class Quote(Step):
    """Set the NBBO, as cents from the home bid and offer, and perhaps move a price band close to it."""

    kind = "pool-quote"
    bid: Cents = 0
    offer: Cents = 0
    limit_up: Cents | None = None  # from the home price; None for 10% off
    limit_down: Cents | None = None

    def market(self, home: Decimal) -> Market:
        wide = (home / 10).quantize(CENT)
        return Market(
            bid=home + (self.bid - 2) * CENT,
            offer=home + (self.offer + 2) * CENT,
            limit_down=home - wide if self.limit_down is None else home + self.limit_down * CENT,
            limit_up=home + wide if self.limit_up is None else home + self.limit_up * CENT,
        )


@dataclass(frozen=True)
class Submit(Terms):
    """Send an order or an indication. A `defect` is a reason for the pool to refuse it."""

    kind = "pool-order"
    defect: Literal["", "sub-penny", "no-locate"] = ""
    expires: bool = False


@dataclass(frozen=True)
class Withdraw(Step):
    """Cancel an open order, counted from the oldest."""

    kind = "pool-cancel"
    which: int = 0


@dataclass(frozen=True)
class Enlarge(Step):
    """Replace an open order by a larger one, which costs it its time priority."""

    kind = "pool-replace"
    which: int = 0


@dataclass(frozen=True)
class FirmUp(Step):
    """Answer an invite, counted from the oldest unanswered one, or answer the last one `again`."""

    kind = "pool-firm-up"
    which: int = 0
    again: bool = False


@dataclass(frozen=True)
class Wait(Step):
    """Wait until the open invites have timed out and the orders that expire have done so."""

    kind = "pool-wait"
