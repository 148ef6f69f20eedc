"""Quotes and orders for a pool.

A restriction shows only where all else lets two orders cross. So each scenario has one or two themes, each
of which adds a few terms and quotes to a plain stock of orders that mostly meet.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hypothesis import strategies as st

from venuecheck.strategies.dark_pool.books import PARTIES, PRICINGS, Fields
from venuecheck.strategies.dark_pool.steps import Enlarge, FirmUp, Quote, Submit, Wait, Withdraw
from venuecheck.strategies.steps import Step

_MID: Fields = {"pricing": "mid", "away": None}
_NEAR: Fields = {"pricing": "near", "away": None}
_FAR: Fields = {"pricing": "far", "away": None}
_MEETING: list[Fields] = [{}, _MID, {"pricing": "market"}, {"away": -1}, {"away": 2}, _FAR]
_INDICATION: Fields = {"indication": True}
_ENABLED: Fields = {"enable_conditionals": True}
_MOVES: list[Step] = [Quote(1, 1), Quote(-2, -2), Quote(offer=-1), Quote(3, 3), Quote(bid=1), Quote()]
_LOCKS: list[Step] = [Quote(2, -2), Quote(4, 0), Quote(0, -4), Quote()]


@dataclass(frozen=True)
class Theme:
    terms: list[Fields]
    others: list[Step] = field(default_factory=list)  # steps that are not orders
    pricings: list[Fields] = field(default_factory=lambda: _MEETING)
    sizes: tuple[int, ...] = (100, 200, 300)


THEMES = [
    Theme([{}, {}, {"ioc": True}], [*_MOVES, Withdraw(), Withdraw(1)], PRICINGS),
    Theme([{}], _MOVES, [_MID, _NEAR, _FAR, {"away": 3}]),
    Theme([{}], [Quote(3, 3), Quote(-3, -3), Quote(offer=-1)], [{"away": away} for away in (-2, 0, 4, 6)]),
    Theme([{}], [Enlarge(), Enlarge(), Enlarge(1)], [{}, _FAR]),
    Theme([{}, {"ioc": True}], [Quote(3, -3), Quote(5, 0), Quote(offer=-1), Quote()], [_MID, _NEAR, {}]),
    Theme([{}], [Quote(limit_up=-1), Quote(limit_down=1), Quote(limit_up=-3), Quote(limit_down=3), Quote()]),
    Theme([{"no_self_cross": True}, {}, {"client": 1}, {"client": 1, "no_self_cross": True}]),
    Theme([*PARTIES[2:], PARTIES[4], {"no_principal": True}, {"no_principal": True, "client": 1}]),
    Theme([{"round_lot_only": True}, {}], sizes=(150, 250, 50, 100)),
    Theme([{"no_locked": True}, {}], _LOCKS, [_MID, _NEAR, _FAR, {}]),
    Theme([{"midpoint_only": True}], _MOVES, [{"pricing": "mid", "away": 3}, {}, {"pricing": "mid", "away": 2}, _FAR]),
    Theme([{"min_quantity": 200}, {}, {"min_quantity": 300}], sizes=(100, 300, 500, 200)),
    Theme([{"excluded": (4,), "category": 1}, {}, {"excluded": (1, 2)}, {"category": 2}, {"excluded": (3, 4), "category": 3}]),
    Theme([_INDICATION, _INDICATION, {}], [FirmUp()], [{}, _FAR]),
    Theme([_INDICATION, _INDICATION, _ENABLED, {}], [FirmUp(), FirmUp(1), FirmUp(again=True)]),
    Theme([_INDICATION, _ENABLED, {"ioc": True}], [*_MOVES[:3], FirmUp(), FirmUp(again=True), Enlarge()], PRICINGS),
    Theme([{"defect": "sub-penny"}, {"defect": "no-locate"}, {}, {"defect": "sub-penny", **_INDICATION}]),
]


def _terms(themes: Sequence[Theme], pricings: list[Fields]) -> st.SearchStrategy[Fields]:
    sizes: list[Fields] = [{"size": size} for size in themes[0].sizes]
    rows = st.tuples(*map(st.sampled_from, (pricings, sizes, *(theme.terms for theme in themes))))
    return rows.map(lambda parts: {name: value for part in parts for name, value in part.items()})


@st.composite
def sessions(draw: st.DrawFn, themes: Sequence[Theme]) -> Sequence[Step]:
    """A queue on one side, then contra orders among other steps."""
    own, contra = draw(st.sampled_from((("buy", "sell"), ("sell", "buy"), ("buy", "short"), ("short", "buy"))))
    terms = _terms(themes, [row for theme in themes[:1] for row in theme.pricings])
    others = [step for theme in themes for step in theme.others]
    steps: list[Step] = [Submit(**{**draw(terms), "side": own}) for _ in range(draw(st.sampled_from((3, 2, 4))))]
    choices: list[Any] = [contra, contra, own, *[None] * (2 if others else 0)]
    for _ in range(draw(st.sampled_from((5, 4, 7)))):
        side = draw(st.sampled_from(choices))
        steps.append(Submit(**{**draw(terms), "side": side}) if side else draw(st.sampled_from(others)))
    return steps


@st.composite
def trading(draw: st.DrawFn) -> Sequence[Step]:
    themes = [draw(st.sampled_from(THEMES))]
    if draw(st.sampled_from((False, False, True))):
        themes.append(draw(st.sampled_from(THEMES)))
    return draw(sessions(themes))


@st.composite
def waiting(draw: st.DrawFn) -> Sequence[Step]:
    """Invites that time out and orders that expire, all within one wait."""
    own, contra = draw(st.sampled_from((("buy", "sell"), ("sell", "buy"))))
    terms = _terms([Theme([{}])], _MEETING)

    def order(side: str, **more: Any) -> Submit:
        return Submit(**{**draw(terms), "side": side, **more})

    before = [order(own, **_INDICATION), order(own, **_INDICATION), order(contra, **_ENABLED)]
    fleeting = order(contra, expires=True, **draw(st.sampled_from(({}, _NEAR))))
    after = draw(st.permutations([FirmUp(), FirmUp(), order(own)]))
    return [*before, fleeting, Wait(), *after]
