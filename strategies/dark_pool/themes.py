"""The themes of dark pool scenarios.

A restriction shows only where all else lets two orders cross. So each scenario has one or two themes, each
of which adds a few terms and quotes to plain orders that mostly cross.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from venuecheck.strategies.dark_pool.books import PARTIES, PRICINGS, Fields
from venuecheck.strategies.dark_pool.steps import Enlarge, FirmUp, Quote, Withdraw
from venuecheck.strategies.steps import Step

_MID: Fields = {"pricing": "mid", "away": None}
NEAR: Fields = {"pricing": "near", "away": None}
_FAR: Fields = {"pricing": "far", "away": None}
MEETING: Sequence[Fields] = ({}, _MID, {"pricing": "market"}, {"away": -1}, {"away": 2}, _FAR)
INDICATION: Fields = {"indication": True}
ENABLED: Fields = {"enable_conditionals": True}
_IOC: Fields = {"ioc": True}
_CATEGORIES: list[Fields] = [{}, {}, {"category": 1}, {"category": 2}, {"category": 3}]
_MOVES: list[Step] = [Quote(1, 1), Quote(-2, -2), Quote(offer=-1), Quote(3, 3), Quote(bid=1), Quote()]
_LOCKS: list[Step] = [Quote(2, -2), Quote(4, 0), Quote(0, -4)]
_CROSSES: list[Step] = [Quote(3, -3), Quote(5, 0), Quote(0, -5)]


@dataclass(frozen=True, kw_only=True)
class Theme:
    queue: Sequence[Fields] = ({},)  # the terms of the side that comes first
    contra: Sequence[Fields] | None = None  # those of the other side, if they differ
    either_way: bool = False  # whether the two may change places
    pricings: Sequence[Fields] = MEETING
    sizes: tuple[int, ...] = (100, 200, 300)
    quotes: Sequence[Step] = ()  # one of them follows the queue
    requests: Sequence[Step] = ()
    depth: tuple[int, int] = (2, 4)  # of the queue


def _against(setting: Sequence[Fields], meeting: Sequence[Fields], **more: Any) -> Theme:
    """A restriction on the earlier or on the later order, and contras that it may object to."""
    return Theme(queue=setting, contra=meeting, either_way=True, **more)


_MIXED_QUEUE = Theme(
    queue=[INDICATION, INDICATION, {}],
    contra=[INDICATION],
    pricings=[{}, _FAR],
    sizes=(100, 200, 300, 400, 500),
    depth=(5, 7),
)
THEMES = [
    Theme(queue=[{}, {}, _IOC], pricings=PRICINGS, quotes=_MOVES, requests=[Withdraw(), Withdraw(1)]),
    _against([NEAR, {"away": 3}], [_FAR, {"pricing": "market"}, _MID], pricings=[{}], quotes=_MOVES),
    Theme(
        pricings=[{"away": away} for away in (-2, 0, 4, 6)], quotes=[Quote(3, 3), Quote(-3, -3), _MOVES[2]]
    ),
    Theme(pricings=[{}, _FAR], requests=[Enlarge(), Enlarge(), Enlarge(1)]),
    Theme(queue=[{}, {}, _IOC], pricings=[_MID, NEAR, _MID, {}], quotes=_CROSSES),
    Theme(quotes=[Quote(limit_up=-1), Quote(limit_down=1), Quote(limit_up=-3), Quote(limit_down=3)]),
    Theme(queue=[*PARTIES, PARTIES[4], {"category": 1}], contra=[{}], depth=(3, 5)),
    _against([{"no_self_cross": True}], [{}, {}, {"client": 1}]),
    *[_against([{"no_principal": True}], [PARTIES[4]] * 4 + PARTIES[2:4])] * 2,
    _against([{"round_lot_only": True}], [{}], sizes=(150, 250, 50, 130)),
    _against([{"no_locked": True}], [{}], pricings=[_MID, NEAR, _FAR, {}], quotes=_LOCKS),
    _against([{**_MID, "away": away, "midpoint_only": True} for away in (3, 3, 2)], [{}], quotes=_MOVES),
    _against([{"min_quantity": 300}], [{}], sizes=(100, 400, 500, 300)),
    Theme(queue=[{"min_quantity": 300, "size": 700}], contra=[{}], sizes=(100, 300), depth=(1, 2)),
    _against([{"excluded": (4,)}, {"excluded": (1, 2, 4)}, {"excluded": (3,)}], _CATEGORIES),
    *[_MIXED_QUEUE] * 2,
    _against([INDICATION], [ENABLED, {}, {}, _IOC], requests=[FirmUp(), FirmUp(1), Enlarge()]),
    _against([INDICATION], [ENABLED, INDICATION], requests=[FirmUp(), FirmUp(again=True)]),
    _against([INDICATION], [ENABLED, INDICATION], pricings=[NEAR, _MID, {"away": 3}], quotes=_MOVES),
    Theme(
        queue=[{"defect": "sub-penny"}, {"defect": "no-locate"}, {}],
        pricings=[{}, {**_MID, "away": 1}, {**_FAR, "away": 0}],
    ),
]
