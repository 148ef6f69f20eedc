"""The market and the orders of a dark pool.

The properties and methods are for the reference and for users' rules. An oracle reads only the fields, so
that it can catch a mistake in the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, IntEnum

OPERATOR = "OPERATOR"  # the client ID of the firm that runs the pool


class Side(Enum):
    BUY = "buy"
    SELL = "sell"
    SELL_SHORT = "short sale"


class OrderType(Enum):
    MARKET = "market"
    LIMIT = "limit"
    PEGGED = "pegged"
    PEGGED_INDICATION = "pegged indication"
    LIMIT_INDICATION = "limit indication"
    PEGGED_FIRM_UP = "pegged firm-up"
    LIMIT_FIRM_UP = "limit firm-up"


PEGGED_TYPES = (OrderType.PEGGED, OrderType.PEGGED_INDICATION, OrderType.PEGGED_FIRM_UP)
INDICATION_TYPES = (OrderType.PEGGED_INDICATION, OrderType.LIMIT_INDICATION)
FIRM_UP_TYPES = (OrderType.PEGGED_FIRM_UP, OrderType.LIMIT_FIRM_UP)


class Peg(Enum):
    NEAR = "near"
    MID = "mid"
    FAR = "far"


class Capacity(Enum):
    AGENCY = "agency"
    PRINCIPAL = "principal"


class Category(IntEnum):
    """Where an order comes from."""

    RETAIL = 1
    ALGORITHMIC = 2
    LOW_REVERSION = 3
    OTHER = 4


@dataclass(frozen=True, slots=True)
class Market:
    """The national best bid and offer (NBBO), and the limit-down and limit-up bands."""

    bid: Decimal
    offer: Decimal
    limit_down: Decimal
    limit_up: Decimal

    @property
    def midpoint(self) -> Decimal:
        return (self.bid + self.offer) / 2

    @property
    def locked(self) -> bool:
        return self.bid == self.offer

    @property
    def crossed(self) -> bool:
        return self.bid > self.offer

    def __str__(self) -> str:
        state = " (locked)" if self.locked else " (crossed)" if self.crossed else ""
        return f"NBBO {self.bid} / {self.offer}{state}, bands {self.limit_down} / {self.limit_up}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Restrictions:
    """The seven crossing restrictions, and the source categories that an order will not meet."""

    no_self_cross: bool = False
    no_principal: bool = False
    round_lot_only: bool = False
    no_locked: bool = False
    midpoint_only: bool = False
    enable_conditionals: bool = False
    min_quantity: int = 0
    excluded: frozenset[Category] = frozenset()


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    id: int
    side: Side
    type: OrderType
    price: Decimal | None  # the limit; a market order has none, and a pegged order may have none
    quantity: int
    leaves: int
    time: int  # of receipt, or of the last replace
    peg: Peg | None = None
    ioc: bool = False  # otherwise resident
    client: str = "CLIENT1"
    capacity: Capacity = Capacity.AGENCY
    category: Category = Category.OTHER
    restrictions: Restrictions = Restrictions()
    located: bool = False
    expiry: int | None = None  # milliseconds since the epoch

    @property
    def is_buy(self) -> bool:
        return self.side is Side.BUY

    @property
    def is_pegged(self) -> bool:
        return self.type in PEGGED_TYPES

    @property
    def is_indication(self) -> bool:
        return self.type in INDICATION_TYPES

    @property
    def is_firm_up(self) -> bool:
        return self.type in FIRM_UP_TYPES

    @property
    def is_operator_principal(self) -> bool:
        return self.client == OPERATOR and self.capacity is Capacity.PRINCIPAL

    @property
    def effective_minimum(self) -> int:
        """A remainder below the minimum quantity may still trade, all at once."""
        return min(self.restrictions.min_quantity, self.leaves)

    def effective_size(self, round_lot: int) -> int:
        """What is left, in whole lots of this size."""
        return self.leaves // round_lot * round_lot


Outranks = Callable[[Side, Order, Order, Market], bool]
CanCross = Callable[[Order, Order], bool]


def type_of(*, pegged: bool, indication: bool = False, firm_up: bool = False) -> OrderType:
    """The type of any order but a market order."""
    if indication:
        return OrderType.PEGGED_INDICATION if pegged else OrderType.LIMIT_INDICATION
    if firm_up:
        return OrderType.PEGGED_FIRM_UP if pegged else OrderType.LIMIT_FIRM_UP
    return OrderType.PEGGED if pegged else OrderType.LIMIT
