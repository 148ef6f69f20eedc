"""Books for a comparator. Values come from small domains, so that prices, sizes and times collide.

A book of ten orders holds 720 ordered triples, which is why few examples are enough.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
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


@st.composite
def books(draw: st.DrawFn) -> Sequence[Step]:
    """One side of a book: 8 to 12 orders over two to four ways of pricing."""
    setting = Setting(sell=draw(st.booleans()), spread=draw(st.sampled_from((4, 4, 4, 2, 1, 0))))
    pricings = [draw(st.sampled_from(PRICINGS)) for _ in range(draw(st.integers(2, 4)))]
    times = [{"time": time} for time in (0, 1, 2, 9, 10)]
    order = _orders(pricings, _ROLES, _SIZES, times, _OTHERS)
    return [setting, *(draw(order) for _ in range(draw(st.integers(8, 12))))]


def both_sides() -> st.SearchStrategy[Sequence[Step]]:
    """Buyers and sellers at prices that cross, for a crossing rule."""
    sides: list[Fields] = [{"side": side} for side in ("buy", "sell", "buy", "short")]
    pricings: list[Fields] = [{}, {"pricing": "market"}, {"pricing": "mid", "away": None}]
    restrictions = [{}, {"enable_conditionals": True}, *_PARTY_RESTRICTIONS]
    return st.tuples(*[_orders(sides, pricings, _ROLES, PARTIES, restrictions)] * 10)


def _orders(*tables: list[Fields]) -> st.SearchStrategy[Rank]:
    """Each order is made of one row from each table."""
    return st.tuples(*map(st.sampled_from, tables)).map(lambda rows: Rank(**merged(rows)))
