"""The steps that describe a market. Each adds a trader or a setting, and all apply from the start.

The defaults are busy traders, with a limit that takes a few fills to reach. A fault that shows at all tends
to show with those, so shrinking towards them lets more steps be removed, and delays be cut further.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Literal, Self

from venuecheck.strategies.steps import Step

MAX_TRADERS = 12  # any further traders in a scenario are ignored
MAX_LOTS = 1000
MAX_TICKS = 100
MAX_RATE = 16

Path = Literal["limit", "market", "feed"]


@dataclass(frozen=True)
class MarketStep(Step):
    def simpler(self) -> Iterator[Self]:
        """Each field at its default, and then each whole number part of the way there."""
        changed = [each for each in fields(self) if getattr(self, each.name) != each.default]
        if len(changed) > 1:
            yield type(self)()
        for each in changed:
            yield replace(self, **{each.name: each.default})
        for each in changed:
            value = getattr(self, each.name)
            if type(value) is int and type(each.default) is int:
                yield from (replace(self, **{each.name: one}) for one in _between(each.default, value))


@dataclass(frozen=True)
class Maker(MarketStep):
    kind = "market-maker"
    limit: int = 3  # lots, long or short
    alpha: Decimal = Decimal(0)  # ticks that its prices fall for each lot held
    spread: int = 2
    start: int = 0
    every: int = 1
    algorithm: int = 0  # its place in the config's list


@dataclass(frozen=True)
class Fundamental(MarketStep):
    kind = "fundamental"
    buy: bool = False
    lots: int = 1  # at each turn
    ticks: int | None = None  # its limit, from the opening price; None for market orders
    start: int = 0
    every: int = 1
    turns: int = 0  # 0 goes on to the end
    algorithm: int = 0


@dataclass(frozen=True)
class Delay(MarketStep):
    """Delays one kind of message. If a scenario has several for one kind, the longest counts."""

    kind = "delay"
    path: Path = "limit"
    ms: int = 1

    def simpler(self) -> Iterator[Self]:
        yield from (replace(self, ms=ms) for ms in (1, *_between(1, self.ms)) if ms < self.ms)
        if self.path != "limit":
            yield replace(self, path="limit")


@dataclass(frozen=True)
class Throttle(MarketStep):
    """Each order queue lets out so many messages in one ms."""

    kind = "throttle"
    rate: int = MAX_RATE

    def stand_ins(self) -> Iterator[Step]:
        return (Delay(ms=ms) for ms in (1, 2, 3, 5, 8, 13))


@dataclass(frozen=True)
class Schedule(MarketStep):
    """Decides the order of what happens in one ms, and the choices of Spiranda processes."""

    kind = "schedule"
    seed: int = 1

    def simpler(self) -> Iterator[Self]:
        return (replace(self, seed=seed) for seed in range(1, min(self.seed, 4)))


def _between(simplest: int, value: int) -> list[int]:
    """Numbers strictly between the two, simplest first: the next few, and then ever nearer to the value."""
    way, distance = 1 if value > simplest else -1, abs(value - simplest)
    near = range(1, min(distance, 8))
    halves = (distance - (distance >> shift) for shift in range(1, distance.bit_length()))
    return [simplest + way * step for step in sorted({*near, *halves})]
