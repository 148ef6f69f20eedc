"""Quotes and orders for a pool.

A restriction shows only where all else lets two orders cross. So each scenario has one or two themes, each
of which adds a few terms and quotes to a plain stock of orders that mostly meet. Hypothesis supplies only
the seed: left to choose themes itself, it dwelt on a few, and 250 scenarios never touched three of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Any

from hypothesis import strategies as st

from venuecheck.strategies.dark_pool.books import PARTIES, PRICINGS, Fields, merged
from venuecheck.strategies.dark_pool.steps import Enlarge, FirmUp, Quote, Submit, Wait, Withdraw
from venuecheck.strategies.steps import Step

_MID: Fields = {"pricing": "mid", "away": None}
_NEAR: Fields = {"pricing": "near", "away": None}
_FAR: Fields = {"pricing": "far", "away": None}
_MEETING: list[Fields] = [{}, _MID, {"pricing": "market"}, {"away": -1}, {"away": 2}, _FAR]
_INDICATION: Fields = {"indication": True}
_ENABLED: Fields = {"enable_conditionals": True}
_NO_PRINCIPAL: Fields = {"no_principal": True}
_MOVES: list[Step] = [Quote(1, 1), Quote(-2, -2), Quote(offer=-1), Quote(3, 3), Quote(bid=1), Quote()]
_SIDES = (("buy", "sell"), ("sell", "buy"), ("buy", "short"), ("short", "buy"))


@dataclass(frozen=True)
class Theme:
    terms: list[Fields]
    quotes: list[Step] = field(default_factory=list)  # one of them follows the queue
    pricings: list[Fields] = field(default_factory=lambda: _MEETING)
    sizes: tuple[int, ...] = (100, 200, 300)
    requests: list[Step] = field(default_factory=list)
    queue: list[Fields] | None = None  # the terms of the first orders, if they follow a pattern


THEMES = [
    Theme([{}, {}, {"ioc": True}], _MOVES, PRICINGS, requests=[Withdraw(), Withdraw(1)]),
    Theme([{}], _MOVES, [_MID, _NEAR, _FAR, {"away": 3}]),
    Theme([{}], [Quote(3, 3), Quote(-3, -3), Quote(offer=-1)], [{"away": away} for away in (-2, 0, 4, 6)]),
    Theme([{}], [], [{}, _FAR], requests=[Enlarge(), Enlarge(), Enlarge(1)]),
    Theme([{}, {}, {"ioc": True}], [Quote(3, -3), Quote(5, 0), Quote(0, -5)], [_MID, _NEAR, _MID, {}]),
    Theme([{}], [Quote(limit_up=-1), Quote(limit_down=1), Quote(limit_up=-3), Quote(limit_down=3)]),
    Theme([{"no_self_cross": True}, {}, {}, {"client": 1, "no_self_cross": True}]),
    Theme([PARTIES[4], PARTIES[4], _NO_PRINCIPAL, _NO_PRINCIPAL, *PARTIES[2:4]]),
    Theme([{"round_lot_only": True}, {}], sizes=(150, 250, 50, 100)),
    Theme([{"no_locked": True}, {}], [Quote(2, -2), Quote(4, 0), Quote(0, -4)], [_MID, _NEAR, _FAR, {}]),
    Theme([{"midpoint_only": True}], _MOVES, [{**_MID, "away": 3}, {}, {**_MID, "away": 2}, _FAR]),
    Theme([{"min_quantity": 300}, {}], sizes=(100, 400, 500, 300)),
    Theme([{}], sizes=(100, 300), queue=[{"min_quantity": 300, "size": 700}] * 2),
    Theme([{"excluded": (4,), "category": 1}, {}, {"excluded": (1, 2)}, {"excluded": (3, 4), "category": 2}]),
    Theme(
        [_INDICATION], [], [{}, _FAR], (100, 200, 300, 400), queue=[_INDICATION, {}, _INDICATION, _INDICATION]
    ),
    Theme([_INDICATION, _INDICATION, _ENABLED, {}], requests=[FirmUp(), FirmUp(1), Enlarge()]),
    Theme(
        [_ENABLED, _INDICATION], requests=[FirmUp(), FirmUp(again=True)], queue=[_ENABLED, _INDICATION] * 2
    ),
    Theme(
        [_ENABLED, _ENABLED, _INDICATION, {"ioc": True}],
        _MOVES,
        [_NEAR, _MID, {"away": 3}, {}],
        queue=[_INDICATION] * 3,
    ),
    Theme(
        [{"defect": "sub-penny"}, {"defect": "no-locate"}, {}],
        [],
        [{}, {**_MID, "away": 1}, {**_FAR, "away": 0}],
    ),
]


def trading() -> st.SearchStrategy[Sequence[Step]]:
    """A queue on one side, then contra orders among quotes and other requests."""
    return st.randoms(use_true_random=True).map(_trading)


def waiting() -> st.SearchStrategy[Sequence[Step]]:
    """Invites that time out and orders that expire, all within one wait."""
    return st.randoms(use_true_random=True).map(_waiting)


def _trading(random: Random) -> Sequence[Step]:
    main, *more = themes = random.sample(THEMES, random.choice((1, 1, 2)))
    own, contra = random.choice(_SIDES)
    quotes = [step for theme in themes for step in theme.quotes]
    requests = [step for theme in themes for step in theme.requests]

    def order(side: str, terms: Fields | None = None) -> Submit:
        tables = (main.pricings, main.terms if terms is None else [terms], *(theme.terms for theme in more))
        extra: Fields = {"side": side, "size": random.choice(main.sizes)}
        return Submit(**merged([extra, *map(random.choice, tables)]))

    queue: Sequence[Fields | None] = main.queue or [None] * random.randint(2, 4)
    steps: list[Step] = [order(own, terms) for terms in queue]
    steps += [random.choice(others) for others in (quotes, requests) if others]
    for _ in range(random.randint(3, 6)):
        others = random.choice(([], [], quotes and [*quotes, Quote()], requests, requests))
        steps.append(random.choice(others) if others else order(random.choice((contra, contra, contra, own))))
    return [*steps, *requests[:2]]


def _waiting(random: Random) -> Sequence[Step]:
    own, contra = random.choice(_SIDES)

    def order(side: str, pricings: list[Fields] = _MEETING, **more: Any) -> Submit:
        terms: Fields = {"side": side, "size": random.choice((100, 200, 300))}
        return Submit(**merged([random.choice(pricings), terms, more]))

    before = [order(own, **_INDICATION), order(own, **_INDICATION), order(contra, **_ENABLED)]
    after: list[Step] = [FirmUp(), FirmUp(), order(own)]
    return [*before, order(contra, [{}, _NEAR], expires=True), Wait(), *random.sample(after, len(after))]
