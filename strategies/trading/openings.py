"""Openings that go straight to where a feature meets the queue, on a book that is still empty.

Each is a family, drawn on either side of the boundary in question: a size that grows or shrinks, an order
that can just be filled or just not, a trade at the stop price or short of it.
"""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from venuecheck.strategies.trading.steps import Cancel, Place, Replace, TradingStep

Corner = Callable[[Random, bool], list[TradingStep]]  # the flag is the side that rests


def _replace_in_queue(rng: Random, sell: bool) -> list[TradingStep]:
    queue: list[TradingStep] = [Place(0, sell, lots=3), Place(1, sell, lots=2)]
    if rng.random() < 0.5:
        queue.append(Place(2, not sell))
    change = Replace(0, lots=rng.choice((-1, 1)))
    return [*queue, change, Place(3, not sell, lots=rng.choice((1, 1, 2)))]


def _replace_part_filled(rng: Random, sell: bool) -> list[TradingStep]:
    change = Replace(0, lots=rng.choice((-2, -1, 1)))
    return [Place(0, sell, lots=4), Place(1, not sell, lots=2), change, Place(2, not sell, lots=5)]


def _replace_across(rng: Random, sell: bool) -> list[TradingStep]:
    away = -1 if sell else 1
    return [Place(0, sell), Place(1, not sell, away, lots=2), Replace(1, -away * rng.choice((1, 2)))]


def _replace_to_invalid(rng: Random, sell: bool) -> list[TradingStep]:
    return [Place(0, sell), Replace(0, flaw=rng.choice(("off-tick", "odd-lot", "outside-band")))]


def _immediate(name: str) -> Corner:
    def corner(rng: Random, sell: bool) -> list[TradingStep]:
        lots = rng.choice((3, 4, 4))
        taker = Place(2, not sell, lots=lots, time_in_force="fok" if name == "fok" else "ioc")
        return [Place(0, sell, lots=2), Place(1, sell), taker]

    return corner


def _stop(name: str) -> Corner:
    def corner(rng: Random, sell: bool) -> list[TradingStep]:
        ticks = (1 if sell else -1) * rng.choice((0, 1, 1, 1, 2))
        stop = Place(1, not sell, type="stop" if name == "stop" else "stop-limit")
        withdrawn = [Cancel(1)] if rng.random() < 0.25 else []
        return [Place(0, sell, ticks, lots=3), stop, *withdrawn, Place(2, not sell, ticks)]

    return corner


def _iceberg_in_queue(rng: Random, sell: bool) -> list[TradingStep]:
    return [
        Place(0, sell, lots=3, show_lots=1),
        Place(1, sell, lots=2),
        Place(2, not sell, lots=rng.randint(1, 4)),
    ]


CORNERS: dict[str, tuple[Corner, ...]] = {
    "replace": (
        _replace_in_queue,
        _replace_in_queue,
        _replace_in_queue,
        _replace_part_filled,
        _replace_across,
    ),
    "validation": (_replace_to_invalid,),
    "ioc": (_immediate("ioc"),),
    "fok": (_immediate("fok"),),
    "stop": (_stop("stop"),),
    "stop-limit": (_stop("stop-limit"),),
    "iceberg": (_iceberg_in_queue,),
}
