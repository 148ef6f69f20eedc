"""Quotes and orders for a pool.

A restriction shows only where all else lets two orders cross. So each scenario has one or two themes, each
of which adds a few terms and quotes to plain orders that mostly cross. Hypothesis supplies only
the seed: its own draws favour a few themes, and leave others untouched in hundreds of scenarios.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

from hypothesis import strategies as st

from venuecheck.strategies.dark_pool.books import PARTIES, PRICINGS, Fields, merged
from venuecheck.strategies.dark_pool.steps import Enlarge, FirmUp, Quote, Submit, Wait, Withdraw
from venuecheck.strategies.machine import Enumeration
from venuecheck.strategies.steps import Scenario, Step

MOST_WAITS = 12

_MID: Fields = {"pricing": "mid", "away": None}
_NEAR: Fields = {"pricing": "near", "away": None}
_FAR: Fields = {"pricing": "far", "away": None}
_MEETING: Sequence[Fields] = ({}, _MID, {"pricing": "market"}, {"away": -1}, {"away": 2}, _FAR)
_INDICATION: Fields = {"indication": True}
_ENABLED: Fields = {"enable_conditionals": True}
_IOC: Fields = {"ioc": True}
_CATEGORIES: list[Fields] = [{}, {}, {"category": 1}, {"category": 2}, {"category": 3}]
_MOVES: list[Step] = [Quote(1, 1), Quote(-2, -2), Quote(offer=-1), Quote(3, 3), Quote(bid=1), Quote()]
_LOCKS: list[Step] = [Quote(2, -2), Quote(4, 0), Quote(0, -4)]
_CROSSES: list[Step] = [Quote(3, -3), Quote(5, 0), Quote(0, -5)]
_SIDES = (("buy", "sell"), ("sell", "buy"), ("buy", "short"), ("short", "buy"))


@dataclass(frozen=True, kw_only=True)
class Theme:
    queue: Sequence[Fields] = ({},)  # the terms of the side that comes first
    contra: Sequence[Fields] | None = None  # those of the other side, if they differ
    either_way: bool = False  # whether the two may change places
    pricings: Sequence[Fields] = _MEETING
    sizes: tuple[int, ...] = (100, 200, 300)
    quotes: Sequence[Step] = ()  # one of them follows the queue
    requests: Sequence[Step] = ()
    depth: tuple[int, int] = (2, 4)  # of the queue


def _against(setting: Sequence[Fields], meeting: Sequence[Fields], **more: Any) -> Theme:
    """A restriction on the earlier or on the later order, and contras that it may object to."""
    return Theme(queue=setting, contra=meeting, either_way=True, **more)


_MIXED_QUEUE = Theme(
    queue=[_INDICATION, _INDICATION, {}],
    contra=[_INDICATION],
    pricings=[{}, _FAR],
    sizes=(100, 200, 300, 400, 500),
    depth=(5, 7),
)
THEMES = [
    Theme(queue=[{}, {}, _IOC], pricings=PRICINGS, quotes=_MOVES, requests=[Withdraw(), Withdraw(1)]),
    _against([_NEAR, {"away": 3}], [_FAR, {"pricing": "market"}, _MID], pricings=[{}], quotes=_MOVES),
    Theme(
        pricings=[{"away": away} for away in (-2, 0, 4, 6)], quotes=[Quote(3, 3), Quote(-3, -3), _MOVES[2]]
    ),
    Theme(pricings=[{}, _FAR], requests=[Enlarge(), Enlarge(), Enlarge(1)]),
    Theme(queue=[{}, {}, _IOC], pricings=[_MID, _NEAR, _MID, {}], quotes=_CROSSES),
    Theme(quotes=[Quote(limit_up=-1), Quote(limit_down=1), Quote(limit_up=-3), Quote(limit_down=3)]),
    Theme(queue=[*PARTIES, PARTIES[4], {"category": 1}], contra=[{}], depth=(3, 5)),
    _against([{"no_self_cross": True}], [{}, {}, {"client": 1}]),
    *[_against([{"no_principal": True}], [PARTIES[4]] * 4 + PARTIES[2:4])] * 2,
    _against([{"round_lot_only": True}], [{}], sizes=(150, 250, 50, 130)),
    _against([{"no_locked": True}], [{}], pricings=[_MID, _NEAR, _FAR, {}], quotes=_LOCKS),
    _against([{**_MID, "away": away, "midpoint_only": True} for away in (3, 3, 2)], [{}], quotes=_MOVES),
    _against([{"min_quantity": 300}], [{}], sizes=(100, 400, 500, 300)),
    Theme(queue=[{"min_quantity": 300, "size": 700}], contra=[{}], sizes=(100, 300), depth=(1, 2)),
    _against([{"excluded": (4,)}, {"excluded": (1, 2, 4)}, {"excluded": (3,)}], _CATEGORIES),
    *[_MIXED_QUEUE] * 2,
    _against([_INDICATION], [_ENABLED, {}, {}, _IOC], requests=[FirmUp(), FirmUp(1), Enlarge()]),
    _against([_INDICATION], [_ENABLED, _INDICATION], requests=[FirmUp(), FirmUp(again=True)]),
    _against([_INDICATION], [_ENABLED, _INDICATION], pricings=[_NEAR, _MID, {"away": 3}], quotes=_MOVES),
    Theme(
        queue=[{"defect": "sub-penny"}, {"defect": "no-locate"}, {}],
        pricings=[{}, {**_MID, "away": 1}, {**_FAR, "away": 0}],
    ),
]


def trading() -> st.SearchStrategy[Sequence[Step]]:
    """A queue on one side, then contra orders among quotes and other requests."""
    return st.randoms(use_true_random=True).map(_trading)


def waiting() -> Enumeration:
    """Invites that time out and orders that expire, all within one wait. Each is slow, so there are few."""
    return Enumeration(lambda seed: map(_waiting, [Random(seed)] * MOST_WAITS))


def _trading(random: Random) -> Sequence[Step]:
    main, *more = themes = random.sample(THEMES, random.choice((1, 1, 2)))
    own, contra = random.choice(_SIDES)
    quotes = [step for theme in themes for step in theme.quotes]
    requests = [step for theme in themes for step in theme.requests]
    terms: dict[str, list[Sequence[Fields]]] = {own: [], contra: []}
    for theme in (*more, main):
        tables = [theme.queue, theme.contra or theme.queue]
        for side, table in zip(terms, random.sample(tables, 2) if theme.either_way else tables, strict=True):
            terms[side].append(table)

    def order(side: str) -> Submit:
        plain: Fields = {"side": side, "size": random.choice(main.sizes)}
        return Submit(**merged([plain, *map(random.choice, (main.pricings, *terms[side]))]))

    steps: list[Step] = [order(own) for _ in range(random.randint(*main.depth))]
    steps += [random.choice(others) for others in (quotes, requests) if others]
    for _ in range(random.randint(3, 6)):
        others = random.choice(([], [], quotes and [*quotes, Quote()], requests))
        steps.append(random.choice(others) if others else order(random.choice((contra, contra, contra, own))))
    return [*steps, *requests[:2]]


def _waiting(random: Random) -> Scenario:
    own, contra = random.choice(_SIDES)

    def order(side: str, pricings: Sequence[Fields] = _MEETING, **more: Any) -> Submit:
        terms: Fields = {"side": side, "size": random.choice((100, 200, 300))}
        return Submit(**merged([random.choice(pricings), terms, more]))

    before = [order(own, **_INDICATION), order(own, **_INDICATION), order(contra, **_ENABLED)]
    after: list[Step] = [FirmUp(), FirmUp(), order(own)]
    return (*before, order(contra, [{}, _NEAR], expires=True), Wait(), *random.sample(after, len(after)))
