"""Books for a comparator. Values come from small domains, so that prices, sizes and times collide.

A book of ten orders holds 720 ordered triples, which is why few examples are enough. Hypothesis supplies only
the seed: its own draws repeat parts of earlier books, and so miss a flaw that needs three prices.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from random import Random
from typing import Any

from hypothesis import strategies as st

from venuecheck.strategies.dark_pool.steps import Rank, Setting
from venuecheck.strategies.steps import Step

Fields = dict[str, Any]

PRICINGS: list[Fields] = [
    *({"away": away} for away in (0, 2, 4, -1, 1, 3, -3)),
    {"pricing": "market"},
    *({"pricing": peg, "away": away} for peg in ("mid", "near", "far") for away in (None, 0, 3)),
]
PARTIES: list[Fields] = [
    {},
    {"client": 1},
    {"client": 1, "principal": True},
    {"client": 2},
    {"client": 2, "principal": True},
]
_ROLES: list[Fields] = [{}, {"indication": True}, {"ioc": True}, {"indication": True}, {"firm_up": True}]
_SIZES: list[Fields] = [
    {"size": size, "filled": filled} for filled in (0, 300) for size in (100, 200, 1000, 50, 150)
]
_PARTY_RESTRICTIONS: list[Fields] = [
    {"enable_conditionals": conditionals, **other}
    for other in ({}, {"no_self_cross": True}, {"no_principal": True})
    for conditionals in (False, True)
]
_OTHERS: list[Fields] = [
    {},
    {"side": "short"},
    *({"category": category} for category in (1, 2, 3)),
    *PARTIES[1:],
    *_PARTY_RESTRICTIONS[1:],
    {"round_lot_only": True},
    {"no_locked": True},
    {"midpoint_only": True},
    {"min_quantity": 100},
    {"excluded": (1, 4)},
]


def merged(parts: Iterable[Fields]) -> Fields:
    return {name: value for part in parts for name, value in part.items()}


def books() -> st.SearchStrategy[Sequence[Step]]:
    """One side of a book: 8 to 12 orders over two to four ways of pricing."""
    return st.randoms(use_true_random=True).map(_book)


def both_sides() -> st.SearchStrategy[Sequence[Step]]:
    """Buyers and sellers at prices that cross, for a crossing rule."""
    return st.randoms(use_true_random=True).map(_both_sides)


def _book(random: Random) -> Sequence[Step]:
    setting = Setting(sell=random.random() < 0.5, spread=random.choice((4, 4, 4, 2, 1, 0)))
    pricings = random.sample(PRICINGS, random.randint(2, 4))
    times = [{"time": time} for time in (0, 1, 2, 9, 10)]
    return [setting, *_orders(random, random.randint(8, 12), pricings, _ROLES, _SIZES, times, _OTHERS)]


def _both_sides(random: Random) -> Sequence[Step]:
    sides: list[Fields] = [{"side": side} for side in ("buy", "sell", "buy", "short")]
    pricings: list[Fields] = [{}, {"pricing": "market"}, {"pricing": "mid", "away": None}]
    restrictions = [{}, {"enable_conditionals": True}, *_PARTY_RESTRICTIONS]
    return _orders(random, 10, sides, pricings, _ROLES, PARTIES, restrictions)


def _orders(random: Random, count: int, *tables: list[Fields]) -> list[Rank]:
    """Each order is made of one row from each table."""
    return [Rank(**merged(map(random.choice, tables))) for _ in range(count)]
