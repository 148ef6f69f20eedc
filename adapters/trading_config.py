"""The [trading] table of venuecheck.toml."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Literal, get_args

from annotated_types import Ge, Le

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.settings import Settings, Text, section
from venuecheck.models.lit.rulebook import (
    Allocation,
    IcebergRefresh,
    Instrument,
    KeepsPriority,
    MarketRest,
    Policy,
    SelfTrade,
)
from venuecheck.strategies.trading.steps import MOST_ORDERS, REACH

Feature = Literal[
    "market", "stop", "stop-limit", "ioc", "fok", "min-quantity", "iceberg", "post-only", "validation",
    "replace", "status", "mass-cancel", "bust", "recovery", "market-data",
]  # fmt: skip
FEATURES: tuple[Feature, ...] = get_args(Feature)

_SAFE = {"ioc", "fok", "replace", "status", "recovery"}
_UNASKED = {"mass-cancel", "bust"}  # these could touch orders that are not the tester's
_UNPRICED = {"market", "stop"}
_BY_METHOD = {"replace", "market-data"}  # an engine without FIX has these if it has the methods
_OF_FIX = ("status", "mass-cancel", "bust", "recovery")


@section("trading")
@dataclass(frozen=True, kw_only=True)
class Trading:
    instruments: tuple[Instrument, ...] = ()
    exclusive: bool = False  # nobody else trades these instruments
    features: tuple[Feature, ...] | None = None
    market_rest: MarketRest = "cancel"
    self_trade: SelfTrade = "allow"
    iceberg_refresh: IcebergRefresh = "back"
    allocation: Allocation = "time"
    replace_keeps_priority: KeepsPriority = "if-smaller"
    cancel_on_disconnect: bool = False
    avg_px_places: Annotated[int, Ge(0), Le(20)] | None = None
    avg_px_rounding: Literal["half-even", "half-up", "down", "up"] | None = None
    settle: Annotated[float, Ge(0), Le(60)] = 0  # seconds that reports and market data may run behind
    max_open_orders: Annotated[int, Ge(1), Le(MOST_ORDERS)] | None = None  # of the tester, at one time
    bust: Text | None = None  # module:function

    def __post_init__(self) -> None:
        if self.avg_px_rounding and self.avg_px_places is None:
            raise ValueError("avg_px_rounding needs avg_px_places")
        if len({instrument.symbol for instrument in self.instruments}) < len(self.instruments):
            raise ValueError("two instruments have the same symbol")
        for instrument in self.instruments:
            low, high = (instrument.shifted(instrument.price, ticks) for ticks in (-REACH - 2, REACH + 2))
            room = f"{instrument.symbol}: tests trade from {low} to {high}"
            if not (instrument.in_band(low) and instrument.in_band(high)):
                raise ValueError(f"{room}, so the band must hold those prices")
            if (allowed := instrument.price_range) and not (allowed[0] <= low and high <= allowed[1]):
                raise ValueError(f"{room}, so price_range must hold those prices")
            if instrument.pause_move is not None and instrument.pause_move < high - low:
                raise ValueError(f"{room}, so pause_move must be at least {high - low}")

    @property
    def policy(self) -> Policy:
        return Policy(
            self.market_rest,
            self.self_trade,
            self.iceberg_refresh,
            self.allocation,
            self.replace_keeps_priority,
        )


def is_passive(settings: Settings) -> bool:
    """With no instrument set aside for tests, the tester only places and cancels the sample order."""
    return not settings.section(Trading).instruments and capabilities(settings).fix


def is_exclusive(settings: Settings) -> bool:
    return not capabilities(settings).fix or (
        settings.section(Trading).exclusive and not is_passive(settings)
    )


def instruments_of(settings: Settings) -> tuple[Instrument, ...]:
    if instruments := settings.section(Trading).instruments:
        return instruments
    if not capabilities(settings).fix:
        return (Instrument("ABC", Decimal(10), lot=Decimal(10)),)
    return sample_instruments(settings)


def sample_instruments(settings: Settings) -> tuple[Instrument, ...]:
    """That of [order], whose ticks and lots are not known; none if its price is not above zero, say."""
    order = settings.order
    try:
        return (Instrument(order.symbol, order.price, tick=order.price, lot=Decimal(order.quantity)),)
    except (ValueError, ArithmeticError):
        return ()


def features_left_out(settings: Settings) -> dict[str, str]:
    """The features not to try on this venue, each with the reason."""
    trading, version = settings.section(Trading), settings.version
    wanted: set[str] = set(FEATURES if trading.features is None else trading.features)
    if not capabilities(settings).fix:
        wanted = _BY_METHOD | set(trading.features or ())
    elif trading.features is None:
        wanted -= _UNASKED if trading.exclusive else _UNASKED | _UNPRICED
    if trading.bust:
        wanted.add("bust")
    out: dict[str, str] = {
        name: f"'{name}' is not among the features in [trading]" for name in FEATURES if name not in wanted
    }
    if is_passive(settings):
        out |= {name: "no [[trading.instruments]] are declared" for name in FEATURES if name not in _SAFE}
    for name, rank in (("market-data", 42), ("mass-cancel", 43)):
        if version.rank < rank:
            out[name] = f"{version.name} has no {name} messages"
    if settings.venue_initiates or not settings.features.persistent_numbers:
        out["recovery"] = "recovery needs a venue that accepts connections and keeps its sequence numbers"
    if not capabilities(settings).fix:
        out |= {name: f"'{name}' needs a venue that speaks FIX" for name in _OF_FIX}
    return out
