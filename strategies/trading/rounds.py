"""The rounds from which the trading machines build a scenario.

Independent random orders seldom queue behind each other and then get hit, which is where books go wrong. So a
round queues a few orders, does something to them and hits them, with each part drawn on either side of the
boundary in question: a size that grows or shrinks, an order that can just be filled or just not.

A round is written for buyers who rest, and the machine may mirror it. In it, `order` is the place of an
earlier part.

Hypothesis seldom manages to remove a rule that has made many draws. So each part is one draw from a small
table whose first row is None, and shrinking leaves it out by lowering that draw.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hypothesis import strategies as st

from venuecheck.strategies.trading import steps as s
from venuecheck.strategies.trading.steps import Place, Replace, TradingStep

Round = Sequence[TradingStep | None]
Table = Sequence[TradingStep | None]

_ROWS = 40  # a table is repeated until it has about so many, so that its None is seldom drawn


def part(table: Table) -> st.SearchStrategy[Any]:
    rows = [None, *list(table) * max(1, _ROWS // len(table))]

    def row(index: int) -> TradingStep | None:  # `sampled_from` would put the whole table into each repr
        return rows[index]

    return st.integers(0, len(rows) - 1).map(row)


def _round(*tables: Table) -> st.SearchStrategy[Round]:
    return st.tuples(*map(part, tables))


def _perhaps(table: Table) -> Table:
    return [*[None] * len(table), *table]


def _buys(ticks: Sequence[int] = (0,), lots: Sequence[int] = (1, 2, 2, 3), **more: Any) -> list[Place]:
    return [Place(ticks=tick, lots=lot, **more) for tick in ticks for lot in lots]


def _sells(ticks: Sequence[int] = (0,), lots: Sequence[int] = (1, 1, 2, 3, 4, 7), **more: Any) -> list[Place]:
    return _buys(ticks, lots, sell=True, **more)


_LEVEL = _buys()
_NEAR = _buys((0, 0, -1, 1))
_SPREAD = _buys((0, -1, 1, -2, 2))
_HITS = _sells((0, 0, -1, -2, -2, 1))
_SMALL_HITS = _sells(lots=(1, 1, 2))
_FLAWS: tuple[s.Flaw, ...] = ("off-tick", "odd-lot", "outside-band")
_RACES: tuple[s.Race, ...] = ("", "", "fill-first", "request-first")
_STOP_TYPES = ("stop", "stop-limit")
_ANY_HITS = [
    *_sells((0, -1)),
    *(hit for kind in ("ioc", "fok") for hit in _sells(lots=(2, 3, 4), time_in_force=kind)),
    *_sells(lots=(2, 9), type="market"),
]

OPENING = _round(_NEAR, _perhaps(_NEAR))
PERHAPS_HIT = part([*_HITS, *[None] * 12])
CANCELS = part([s.Cancel(race=race) for race in _RACES])
REPLACES = part(
    [
        Replace(ticks=ticks, lots=lots, race=race)
        for race in _RACES
        for ticks, lots in ((0, 1), (0, -1), (1, 0), (-1, 0), (2, 1), (-2, -1))
    ]
)

ONE_LEVEL = _round(_LEVEL, _LEVEL, _perhaps(_LEVEL), _SMALL_HITS, _sells())
SEVERAL_LEVELS = _round(_SPREAD, _SPREAD, _SPREAD, _HITS, _perhaps(_HITS))
CANCEL_IN_QUEUE = _round(
    _LEVEL,
    _NEAR,
    _perhaps(_SMALL_HITS),
    [s.Cancel(place, race) for place in (0, 1) for race in _RACES],
    _HITS,
)
RESIZE_IN_QUEUE = _round(
    _buys(lots=(3,)),
    _buys(lots=(2,)),
    _perhaps(_sells(lots=(1,))),
    [Replace(lots=-1), Replace(lots=1)],
    _sells(lots=(1,)),
)
# What earlier rounds have left in the book seldom stands ahead of this price.
RESIZE_AT_NEW_PRICE = _round(
    _buys((2,), (3,)), _buys((2,), (2,)), [Replace(lots=-1), Replace(lots=1)], _sells((2,), (1, 2))
)
RESIZE_PART_FILLED = _round(
    _buys(lots=(4,)), _sells(lots=(2,)), [Replace(lots=lots) for lots in (-2, -1, 1)], _sells(lots=(1, 5))
)
REPLACE_TWICE = _round(_LEVEL, [Replace(lots=1)], [Replace(lots=1), Replace(ticks=-1), s.Cancel()], _HITS)
REPLACE_ACROSS = _round(_LEVEL, _sells((1,), (1, 2)), [Replace(1, ticks) for ticks in (-1, -2)])
INVALID = _round(
    _LEVEL,
    [Replace(flaw=flaw) for flaw in _FLAWS],
    [Place(sell=sell, ticks=tick, flaw=flaw) for flaw in _FLAWS for sell in (False, True) for tick in (0, 1)],
)
IMMEDIATE_OR_CANCEL, FILL_OR_KILL = (
    _round(
        _buys(lots=(2,)),
        _buys((0, 0, -1), (1,)),
        _sells((0, -1), (1, 3, 4, 9, 12), time_in_force=kind),
        _perhaps(_buys(lots=(1,))),
    )
    for kind in ("ioc", "fok")
)
MINIMUM = _round(
    _LEVEL,
    _NEAR,
    [
        replace(hit, min_lots=hit.lots - less)
        for hit in _sells(lots=(3, 5, 8), time_in_force="ioc")
        for less in (0, 1)
    ],
)
MARKET = _round(_SPREAD, _perhaps(_SPREAD), _sells(lots=(1, 3, 9, 12), type="market"), _perhaps(_NEAR))
POST_ONLY = _round(_NEAR, _sells((0, 0, -1, 1), post_only=True), _perhaps(_NEAR))
ICEBERG = _round(_perhaps(_LEVEL), _buys(lots=(2, 3, 4), show_lots=1), _LEVEL, _ANY_HITS, _perhaps(_HITS))
STOP = _round(
    _buys((-1, -1, -1, 0, -2), (3,)),
    [hit for kind in _STOP_TYPES for hit in _sells(lots=(1, 2), type=kind)],
    [None, None, None, s.Cancel(1)],
    _sells((-2,), (1, 1, 2)),
)
SELF_TRADE = _round(
    [*_LEVEL, *_LEVEL, *_buys(swap=True)], _buys((0, 0, -1), swap=True), _perhaps(_LEVEL), _ANY_HITS
)
MASS_CANCEL = _round(
    _buys(lots=(2, 3)),
    [*_LEVEL, *_buys(instrument=1)],
    _perhaps(_sells(lots=(1,))),
    [s.MassCancel()],
    _perhaps(_HITS),
)
BUST = _round(_buys(lots=(2, 3)), _sells(lots=(1, 2, 3)), [s.Bust(), s.Bust(correct=True)])
AWAY = _round(
    [*_buys(lots=(2, 3)), *_buys(lots=(3,), transport="cut"), *_buys(lots=(3,), transport="gap")],
    _perhaps(_sells(lots=(1,))),
    [s.GoAway(), s.GoAway(logout=True)],
    _SMALL_HITS,
    [None, None, s.AskAgain(), s.AskAgain(seller=True)],
)
LOST_ON_THE_WAY = _round(
    [*_LEVEL, *_buys(transport="gap"), *_buys(transport="cut")],
    [hit for way in ("gap", "cut") for hit in _sells(lots=(1, 3), transport=way)],
)
