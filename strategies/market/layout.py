"""Reads any sequence of steps as one market, with every number within bounds."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from decimal import Decimal

from venuecheck.models.market.queues import Delays
from venuecheck.strategies.market import steps as s
from venuecheck.strategies.steps import Scenario

_MAX_ALPHA = Decimal(10)
_MAX_MS = 10_000


@dataclass(frozen=True)
class Layout:
    traders: dict[str, s.Maker | s.Fundamental]  # by name
    names: dict[int, str]  # of the traders, by the index of their step
    delays: Delays
    seed: int  # for the order of what happens within one ms; 0 for no shuffling

    @property
    def limits(self) -> dict[str, int]:
        """The inventory limit of each market maker, by name."""
        return {name: step.limit for name, step in self.traders.items() if isinstance(step, s.Maker)}

    def within(self, allowed: Delays) -> Layout:
        ours = self.delays
        rate = max(ours.rate, allowed.rate) if ours.rate and allowed.rate else None
        delays = Delays(
            min(ours.limit, allowed.limit),
            min(ours.market, allowed.market),
            min(ours.feed, allowed.feed),
            rate,
        )
        return replace(self, delays=delays)


def layout_of(scenario: Scenario) -> Layout:
    traders: dict[str, s.Maker | s.Fundamental] = {}
    names: dict[int, str] = {}
    counts: Counter[str] = Counter()
    for index, step in enumerate(scenario):
        if isinstance(step, s.Maker | s.Fundamental) and len(traders) < s.MAX_TRADERS:
            letter = "M" if isinstance(step, s.Maker) else "B" if step.buy else "S"
            counts[letter] += 1
            names[index] = f"{letter}{counts[letter]}"
            traders[names[index]] = _bounded(step)

    def delay(path: s.Path) -> int:
        given = (step.ms for step in scenario if isinstance(step, s.Delay) and step.path == path)
        return _clamp(max(given, default=0), 0, _MAX_MS)

    rate = min((max(1, step.rate) for step in scenario if isinstance(step, s.Throttle)), default=None)
    seed = next((step.seed for step in scenario if isinstance(step, s.Schedule)), 0)
    return Layout(traders, names, Delays(delay("limit"), delay("market"), delay("feed"), rate), seed)


def _bounded(step: s.Maker | s.Fundamental) -> s.Maker | s.Fundamental:
    step = replace(step, start=_clamp(step.start, 0, _MAX_MS), every=_clamp(step.every, 1, _MAX_MS))
    if isinstance(step, s.Maker):
        alpha = round(min(max(step.alpha, Decimal(0)), _MAX_ALPHA), 3)
        limit, spread = _clamp(step.limit, 1, s.MAX_LOTS), _clamp(step.spread, 1, s.MAX_TICKS)
        return replace(step, limit=limit, alpha=alpha, spread=spread)
    ticks = None if step.ticks is None else _clamp(step.ticks, -s.MAX_TICKS, s.MAX_TICKS)
    return replace(
        step, lots=_clamp(step.lots, 1, s.MAX_LOTS), ticks=ticks, turns=_clamp(step.turns, 0, _MAX_MS)
    )


def _clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)
