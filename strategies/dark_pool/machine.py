"""The state machine that writes quotes and orders for a pool."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hypothesis import strategies as st
from hypothesis.stateful import Bundle, initialize, multiple, precondition, rule

from venuecheck.strategies.dark_pool.books import Fields, merged
from venuecheck.strategies.dark_pool.steps import FirmUp, Quote, Submit, Wait, Withdraw
from venuecheck.strategies.dark_pool.themes import ENABLED, INDICATION, MEETING, NEAR, THEMES, Theme
from venuecheck.strategies.stateful import ScenarioMachine
from venuecheck.strategies.steps import Scenario, Step

_SIDES = st.sampled_from((("buy", "sell"), ("sell", "buy"), ("buy", "short"), ("short", "buy")))


def _orders(side: str, sizes: Sequence[int], *tables: Sequence[Fields]) -> st.SearchStrategy[Submit]:
    """Each is made of one row from each table."""
    rows = (st.sampled_from(table) for table in ([{"side": side, "size": size} for size in sizes], *tables))
    return st.tuples(*rows).map(lambda parts: Submit(**merged(parts)))


class _Plan:
    """What the themes of one scenario allow. The first side queues, and the second meets it."""

    def __init__(self, themes: Sequence[Theme], sides: Sequence[str], swapped: bool) -> None:
        main = self.main = themes[0]
        tables = [
            (theme.queue, theme.contra or theme.queue)[:: -1 if swapped and theme.either_way else 1]
            for theme in themes[::-1]
        ]
        self.own, self.contra = (
            _orders(side, main.sizes, main.pricings, *(pair[index] for pair in tables))
            for index, side in enumerate(sides)
        )
        self.quotes = [step for theme in themes for step in theme.quotes]
        self.requests = [step for theme in themes for step in theme.requests]


def _one_of(steps: Sequence[Step]) -> st.SearchStrategy[list[Step]]:
    return st.sampled_from([[step] for step in steps]) if steps else st.just([])


@st.composite
def _openings(draw: st.DrawFn) -> tuple[_Plan, list[Step]]:
    """A queue, perhaps a quote and a request, and the first order to meet it."""
    themes = [draw(st.sampled_from(THEMES)), draw(st.sampled_from([*[None] * 2 * len(THEMES), *THEMES]))]
    plan = _Plan([theme for theme in themes if theme], draw(_SIDES), draw(st.booleans()))
    queue: list[Step] = [draw(plan.own) for _ in range(draw(st.integers(*plan.main.depth)))]
    return plan, [*queue, *draw(_one_of(plan.quotes)), *draw(_one_of(plan.requests)), draw(plan.contra)]


def _planned(choose: Callable[[_Plan], st.SearchStrategy[Any]]) -> st.SearchStrategy[Any]:
    """A draw that depends on the themes of the scenario that is being written."""
    return st.runner().flatmap(lambda machine: choose(machine.plan))


class DarkPoolMachine(ScenarioMachine):
    """A queue on one side, then contra orders among quotes and other requests."""

    max_steps = 5
    suite = "dark-pool"
    orders: Bundle[int] = Bundle("orders")  # their places; a cancel counts only the open ones
    plan: _Plan

    def submit(self, steps: Sequence[Step]) -> Any:
        """Take the steps, and return the orders among them, for the bundle."""
        before = sum(isinstance(step, Submit) for step in self.steps)
        for step in steps:
            self.take(step)
        return multiple(*range(before, before + sum(isinstance(step, Submit) for step in steps)))

    @initialize(target=orders, opening=_openings())
    def queue(self, opening: tuple[_Plan, list[Step]]) -> Any:
        self.plan, steps = opening
        return self.submit(steps)

    @rule(target=orders, order=_planned(lambda plan: plan.contra))
    def meet_queue(self, order: Submit) -> Any:
        return self.submit([order])

    @rule(target=orders, steps=_planned(lambda plan: st.tuples(plan.own, plan.contra)))
    def join_queue(self, steps: Sequence[Submit]) -> Any:
        return self.submit(steps)

    @precondition(lambda self: self.plan.quotes)
    @rule(
        target=orders,
        steps=_planned(lambda plan: st.tuples(st.sampled_from([*plan.quotes, Quote()]), plan.contra)),
    )
    def move_market(self, steps: Sequence[Step]) -> Any:
        return self.submit(steps)

    @precondition(lambda self: self.plan.requests)
    @rule(
        target=orders,
        order=orders,
        steps=_planned(lambda plan: st.tuples(st.sampled_from(plan.requests), plan.contra)),
    )
    def change_order(self, order: int, steps: Sequence[Step]) -> Any:
        request, contra = steps
        return self.submit(
            [replace(request, which=order) if isinstance(request, Withdraw) else request, contra]
        )

    @precondition(lambda self: any(isinstance(step, FirmUp) for step in self.plan.requests))
    @rule(again=st.booleans())
    def firm_up(self, again: bool) -> None:
        self.take(FirmUp())
        self.take(FirmUp(again=again))


@st.composite
def waiting(draw: st.DrawFn) -> Scenario:
    """Invites that time out and orders that expire, all within one wait."""
    own, contra = draw(_SIDES)

    def order(side: str, more: Fields, pricings: Sequence[Fields] = MEETING) -> Submit:
        return draw(_orders(side, (100, 200, 300), pricings, [more]))

    before = [order(own, INDICATION), order(own, INDICATION), order(contra, ENABLED)]
    after = draw(st.permutations([FirmUp(), FirmUp(), order(own, {})]))
    return (*before, order(contra, {"expires": True}, [{}, NEAR]), Wait(), *after)
