"""The magnitudes and sizes that scenarios try: those at which number types and fixed buffers run out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from random import Random
from typing import Any

from hypothesis import strategies as st

from venuecheck.strategies.stateful import ScenarioMachine, scenarios_of
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.trading import steps as s

# Binary fractions cannot hold the first few. Then come a power of ten, and 2^16, 2^31 and 2^32 cents.
_PRICES = "4.35 1.15 0.29 0.05 0.0000095 1.00 100.00 655.36 99999.99 654321.10 21474836.48 42949672.96"
_QUANTITIES = ("0.1", "0.7", 2**16 - 1, 999_999, 2**24 - 1, 2**31 - 2, 2**32 - 2, 2**53 - 2)
_INSTRUMENTS = 4
_FEW = (2, 3, 5, 9, 12)
_MANY = (20, 40, 70, 130, 300, 1_100)
_KINDS = (s.Queue, s.Ladder, s.PlaceAndCancel)


def _some_of(values: Sequence[Any], *, none: int) -> st.SearchStrategy[Decimal | None]:
    return st.sampled_from([*[None] * none, *map(Decimal, values)])


SCALES = st.tuples(
    st.sampled_from((False, False, True)),
    st.integers(0, _INSTRUMENTS - 1),
    _some_of(_PRICES.split(), none=6),
    _some_of(_QUANTITIES, none=12),
).map(lambda drawn: s.Scale(*drawn[1:]) if drawn[0] else None)


def _bulk(kind: type[s.Bulk], count: int, sell: bool, worst_first: bool) -> s.Bulk:
    return s.Ladder(count, sell, worst_first=worst_first) if kind is s.Ladder else kind(count, sell)


# Their label is none that a machine gives to an order.
SMALL_BULKS = [
    replace(_bulk(kind, count, False, count % 2 == 1), order=-1) for kind in _KINDS for count in _FEW
]


def large_scenarios(
    machine: Callable[[], ScenarioMachine], kind: type[s.Bulk], count: int, scale: s.Scale
) -> st.SearchStrategy[Scenario]:
    """Orders that rest, many more, an ordinary scenario, and a sweep of each side to see what is there."""

    def whole(sell: bool, worst_first: bool, ordinary: Scenario) -> Scenario:
        resting = s.Place(-1, sell, lots=2), s.Place(-2, not sell, -s.REACH if sell else s.REACH)
        bulk = _bulk(kind, count, sell, worst_first)
        rest = [step for step in ordinary if not isinstance(step, s.Scale)]
        feed = [step for step in rest if isinstance(step, s.Subscribe)][:1]
        # An old order is cancelled too, since an engine may find it by another index than it trades by.
        old = s.Place(-4, sell, 1 if sell else -1)
        deepest = *feed, *resting, old, bulk, *[s.Snapshot()] * bool(feed), s.Cancel(old.order)
        # Only an order that leaves some of a queue behind shows who was first in it.
        hits = [s.Place(-3, not sell, lots=3), s.Sweep(not sell, half=True)] * (kind is s.Queue)
        return scale, *deepest, *hits, s.Sweep(not sell), *rest, s.Sweep(sell)

    return st.builds(whole, st.booleans(), st.booleans(), scenarios_of(machine))


EXTREMES = (
    s.Scale(quantity=Decimal(2**53 + 1)),
    s.Scale(price=Decimal("1e18")),
    s.Scale(price=Decimal("1e-12")),
)


def at_extreme(scale: s.Scale) -> Scenario:
    """Each side rests at two prices, and is filled in part and then swept."""
    steps: list[Step] = [scale]
    for sell in (True, False):
        resting = s.Place(sell=sell, lots=3), s.Place(sell=sell, ticks=1 if sell else -1, lots=2)
        steps += *resting, s.Place(sell=not sell), s.Sweep(not sell)
    return tuple(steps)


def stress_step(rng: Random) -> Step:
    """For `fuzz`, which puts it among other steps."""
    return _bulk(rng.choice(_KINDS), rng.choice(_MANY), rng.random() < 0.5, rng.random() < 0.5)
