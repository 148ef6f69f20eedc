"""Strategies for trading scenarios.

Independent random orders seldom queue behind each other and then get hit, which is where books go wrong.
So a scenario is a few rounds of: queue orders on one side, meddle with them, hit them from the other side,
meddle again. Each scenario enables its own few features and its own range of prices, and
most open with a corner of one of those features.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from random import Random
from typing import Literal

from hypothesis import strategies as st

from venuecheck.strategies.steps import Step
from venuecheck.strategies.trading import steps as s
from venuecheck.strategies.trading.openings import CORNERS

Focus = Literal["orders", "matching", "market-data"]

_SHAPES = ("market", "ioc", "fok", "iceberg", "replace", "cancel")
_THEMES: dict[Focus, tuple[str, ...]] = {
    "orders": (*_SHAPES, "replace", "stop", "status", "repeat", "race", "bust", "recovery", "mass-cancel"),
    "matching": (
        *_SHAPES,
        *("replace", "replace", "stop", "stop-limit", "min-quantity", "post-only", "swap", "validation"),
        *("mass-cancel", "recovery"),
    ),
    "market-data": (*_SHAPES, "replace", "cancel", "mass-cancel"),
}
_ALWAYS_POSSIBLE = frozenset({"cancel", "repeat", "race", "swap"})


def trading_scenarios(
    focus: Focus, features: Collection[str], *, passive: bool = False
) -> st.SearchStrategy[Sequence[Step]]:
    """With `passive`, the only orders are small buys at the instrument's price."""
    themes = [theme for theme in _THEMES[focus] if theme in features or theme in _ALWAYS_POSSIBLE]
    # The runner shrinks steps itself, so one draw a scenario is enough, and far cheaper than one a field.
    return st.randoms(use_true_random=True).map(lambda rng: _Writer(rng, focus, themes, passive).scenario())


def jumps() -> st.SearchStrategy[Sequence[Step]]:
    return st.builds(s.Jump, down=st.booleans()).map(lambda jump: [jump])


class _Writer:
    def __init__(self, rng: Random, focus: Focus, themes: list[str], passive: bool) -> None:
        self.rng = rng
        self.focus = focus
        self.passive = passive
        self.on = set(rng.sample(themes, min(len(themes), rng.choice((1, 2, 2, 3, 4)))))
        self.spread = rng.choice((0, 1, 1, 2)) if focus != "market-data" else rng.choice((1, 2, 2))
        self.steps: list[Step] = []
        self.placed = 0

    def scenario(self) -> list[Step]:
        rng = self.rng
        subscribe_in = rng.choice((0, 0, 1)) if self.focus == "market-data" else None
        corners = [corner for theme in sorted(self.on) for corner in CORNERS.get(theme, ())]
        if corners and not self.passive and subscribe_in is None and rng.random() < 0.85:
            self.steps += rng.choice(corners)(rng, rng.random() < 0.5)
            self.placed = len(self.steps)
        for number in range(rng.choice((1, 2) if self.steps else (2, 3))):
            sell = rng.random() < 0.5
            if number == subscribe_in:
                self.steps.append(self.subscription())
            first = self.placed
            for _ in range(rng.choice((2, 2, 3))):
                self.place(self.resting(sell))
            self.meddle(sell, first)
            for _ in range(rng.choice((1, 2))):
                self.place(self.hitting(not sell))
                self.meddle(sell, first)
        return self.steps

    def sometimes(self, theme: str, chance: float = 0.5) -> bool:
        return theme in self.on and self.rng.random() < chance

    def place(self, step: s.Place) -> None:
        if self.passive:
            step = s.Place(time_in_force=step.time_in_force)
        step = replace(step, order=self.placed, swap=self.sometimes("swap", 0.35))
        if self.sometimes("recovery", 0.15):
            step = replace(step, transport=self.rng.choice(("gap", "cut")))
        self.steps.append(step)
        self.placed += 1

    def resting(self, sell: bool) -> s.Place:
        rng = self.rng
        step = s.Place(sell=sell, ticks=rng.randint(-self.spread, self.spread), lots=rng.choice((1, 2, 2, 3)))
        if self.sometimes("iceberg"):
            return replace(step, lots=step.lots + 1, show_lots=1)
        return replace(step, instrument=int(self.sometimes("mass-cancel", 0.25)))

    def hitting(self, sell: bool) -> s.Place:
        rng = self.rng
        ticks = rng.choice((self.spread, self.spread, 0, rng.randint(-self.spread, self.spread + 1)))
        step = s.Place(sell=sell, ticks=-ticks if sell else ticks, lots=rng.choice((1, 1, 2, 3, 4, 7)))
        if self.sometimes("market"):
            return replace(step, type="market", ticks=0, lots=rng.choice((step.lots, 9)))
        if self.sometimes("post-only"):
            return replace(step, post_only=True)
        if self.sometimes("min-quantity", 0.7):
            lots = rng.choice((3, 5, 8))
            return replace(step, time_in_force="ioc", lots=lots, min_lots=rng.randint(lots - 1, lots))
        if self.sometimes("fok", 0.6):
            return replace(step, time_in_force="fok")
        return replace(step, time_in_force="ioc") if self.sometimes("ioc", 0.6) else step

    def meddle(self, sell: bool, first: int) -> None:
        """`sell` is the side that rests in this round, and `first` the round's first order."""
        themes = sorted(self.on)
        self.rng.shuffle(themes)
        for theme in themes:
            order = self.rng.choice((first, self.rng.randrange(first, self.placed)))
            if self.rng.random() < 0.5 and (step := self.meddling(theme, sell, order)):
                self.steps.append(step)
        if self.focus == "market-data" and self.rng.random() < 0.4:
            self.steps.append(self.feed_step())

    def meddling(self, theme: str, sell: bool, order: int) -> Step | None:
        rng, coin = self.rng, self.rng.random() < 0.5
        race: s.Race = rng.choice(("fill-first", "request-first")) if self.sometimes("race") else ""
        flaw: s.Flaw = rng.choice(("off-tick", "odd-lot", "outside-band"))
        match theme:
            case "replace" if self.passive:
                return s.Replace(order, lots=rng.choice((-1, 1)))
            case "replace" if self.sometimes("validation", 0.4):
                return s.Replace(order, flaw=flaw)
            case "replace":
                ticks, lots = rng.choice(
                    ((0, 1), (0, 1), (0, -1), (0, -1), (1, 0), (-1, 0), (2, 1), (-2, -1))
                )
                return s.Replace(order, ticks, lots, race=race)
            case "cancel" | "race":
                return s.Cancel(order, race)
            case "validation":
                return s.Place(self.placed + 100, sell=coin, ticks=rng.randint(-1, 1), flaw=flaw)
            case "stop" | "stop-limit":
                kind: Literal["stop", "stop-limit"] = "stop" if theme == "stop" else "stop-limit"
                return s.Place(self.placed + 100, sell=coin, lots=rng.choice((1, 2)), type=kind)
            case "status":
                return s.AskStatus(order)
            case "repeat":
                return s.Repeat(order, poss_resend=coin)
            case "bust":
                return s.Bust(correct=coin)
            case "mass-cancel" if coin:
                return s.MassCancel(seller=sell)
            case "recovery":
                return s.AskAgain(coin) if rng.random() < 0.2 else s.GoAway(sell, logout=coin)
        return None

    def subscription(self) -> s.Subscribe:
        return s.Subscribe(self.rng.choice((0, 0, 1, 2)), full_refresh=self.rng.random() < 0.15)

    def feed_step(self) -> Step:
        snapshot = s.Snapshot(self.rng.choice((0, 0, 1, 2)))
        rare = (self.subscription(), s.Unsubscribe(), s.BadFeedRequest(self.rng.random() < 0.5))
        return self.rng.choice((snapshot, snapshot, snapshot, *rare))
