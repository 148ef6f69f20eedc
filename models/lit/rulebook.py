"""What a venue lists, and the choices that it has made where venues rightly differ."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import ClassVar, Literal

MarketRest = Literal["cancel", "limit", "rest"]
SelfTrade = Literal["allow", "cancel-newest", "cancel-oldest", "cancel-both"]
IcebergRefresh = Literal["back", "keep"]
KeepsPriority = Literal["if-smaller", "if-same-price", "never"]
Allocation = Literal["time", "pro-rata"]


@dataclass(frozen=True)
class Instrument:
    __pydantic_config__: ClassVar[dict[str, str]] = {"extra": "forbid"}

    symbol: str
    price: Decimal  # tests trade within a few ticks of it
    tick: Decimal = Decimal("0.01")
    ticks: tuple[tuple[Decimal, Decimal], ...] = ()  # from each of these prices up, another tick
    lot: Decimal = Decimal(1)
    band: tuple[Decimal, Decimal] | None = None  # the lowest and highest limit accepted
    pause_move: Decimal | None = None  # a trade further than this from the last pauses the book
    pause_seconds: float = 5.0
    price_range: tuple[Decimal, Decimal] | None = None  # within which tests may also trade far from `price`
    max_quantity: Decimal | None = None  # of one test order

    def __post_init__(self) -> None:
        if not (self.symbol and self.symbol.isascii() and self.symbol.isprintable()):
            raise ValueError("symbol must be printable ASCII")
        sizes = [self.price, self.tick, self.lot, *(size for step in self.ticks for size in step)]
        sizes += [*(self.band or ()), *(self.price_range or ())]
        sizes += [] if self.pause_move is None else [self.pause_move]
        if not all(Decimal("1e-12") <= size <= Decimal("1e12") for size in sizes):
            raise ValueError("prices, ticks and lots must lie between 1e-12 and 1e12")
        if self.max_quantity is not None and not self.lot <= self.max_quantity <= Decimal("1e18"):
            raise ValueError(f"max_quantity must lie between the lot, {self.lot}, and 1e18")
        if any(low[0] >= high[0] for low, high in pairwise(self.ticks)):
            raise ValueError("ticks must be in rising order of price")
        if not self.on_tick(self.price):
            raise ValueError(f"price {self.price} is not a multiple of its tick, {self.tick_at(self.price)}")
        if not self.in_band(self.price):
            raise ValueError(f"price {self.price} lies outside the band")
        if not 0 < self.pause_seconds <= 600:
            raise ValueError("pause_seconds must be above 0 and at most 600")

    def tick_at(self, price: Decimal) -> Decimal:
        return next((tick for start, tick in reversed(self.ticks) if price >= start), self.tick)

    def on_tick(self, price: Decimal) -> bool:
        return _is_multiple(price, self.tick_at(price))

    def in_lots(self, quantity: Decimal) -> bool:
        return _is_multiple(quantity, self.lot)

    def in_band(self, price: Decimal) -> bool:
        return self.band is None or self.band[0] <= price <= self.band[1]

    def shifted(self, price: Decimal, ticks: int) -> Decimal:
        """The valid price that many ticks away, or the lowest one."""
        for _ in range(ticks):
            tick = self.tick_at(price)
            price = (price // tick + 1) * tick
        for _ in range(-ticks):
            tick = self.tick_at(price - Decimal("1e-13"))
            lower = price - (price % tick or tick)
            price = lower if lower > 0 else price
        return price


@dataclass(frozen=True)
class Policy:
    market_rest: MarketRest = "cancel"
    self_trade: SelfTrade = "allow"
    iceberg_refresh: IcebergRefresh = "back"
    allocation: Allocation = "time"
    replace_keeps_priority: KeepsPriority = "if-smaller"


def _is_multiple(value: Decimal, unit: Decimal) -> bool:
    return 0 < value < unit.scaleb(20) and not value % unit  # the bound keeps the remainder exact
