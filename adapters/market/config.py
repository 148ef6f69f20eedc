"""The [market] table of venuecheck.toml."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from annotated_types import Ge, Gt, Le, MinLen

from venuecheck.adapters.settings import Text, section
from venuecheck.models.market.exchange import Rules
from venuecheck.models.market.queues import Delays
from venuecheck.strategies.market.steps import MAX_RATE, Fundamental, Maker

BUILT_IN = "built-in"

Milliseconds = Annotated[int, Ge(0), Le(10_000)]
Algorithms = Annotated[tuple[Text, ...], MinLen(1)]  # each is BUILT_IN, module:name or FILE.spi


@section("market")
@dataclass(frozen=True, kw_only=True)
class Market:
    limit_delay: Milliseconds = 0  # the longest that a market may have
    market_delay: Milliseconds = 0
    feed_delay: Milliseconds = 0
    lowest_rate: Annotated[int, Ge(1), Le(MAX_RATE)] | None = None  # messages in one ms
    makers: Algorithms = (BUILT_IN,)
    fundamentals: Algorithms = (BUILT_IN,)
    duration: Annotated[Milliseconds, Ge(20)] = 80
    pause_move: Annotated[int, Ge(1), Le(1_000_000)] = 24
    pause: Annotated[int, Ge(1), Le(600)] = 30
    potato_window: Annotated[Milliseconds, Ge(1)] = 30
    potato_turnover: Annotated[Decimal, Gt(0)] = Decimal(2)
    potato_share: Annotated[Decimal, Ge(0), Le(1)] = Decimal("0.5")
    potato_net: Annotated[Decimal, Ge(0), Le(1)] = Decimal("0.1")

    @property
    def allowed(self) -> Delays:
        return Delays(self.limit_delay, self.market_delay, self.feed_delay, self.lowest_rate)

    @property
    def rules(self) -> Rules:
        return Rules(self.pause_move, self.pause)

    def algorithm_of(self, step: Maker | Fundamental) -> str:
        names = self.makers if isinstance(step, Maker) else self.fundamentals
        return names[step.algorithm % len(names)]
