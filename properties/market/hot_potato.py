"""Detects the hot-potato effect: market makers who pass the same inventory back and forth."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from venuecheck.adapters.market.config import Market
from venuecheck.models.market.events import Traded


@dataclass(frozen=True, slots=True)
class Span:
    """The trades from the start of one ms until now."""

    start: int
    total: int = 0  # lots that anyone traded
    passed: int = 0  # lots that market makers traded with each other
    passers: frozenset[str] = frozenset()
    net: int = 0  # the change in the market makers' combined inventory

    def __add__(self, later: Span) -> Span:
        total, passed = self.total + later.total, self.passed + later.passed
        return Span(self.start, total, passed, self.passers | later.passers, self.net + later.net)


class Window:
    """The trades of the last `potato_window` ms. `limits` has the market makers, by name."""

    def __init__(self, limits: Mapping[str, int], market: Market) -> None:
        self._limits = limits
        self._market = market
        self._instants: deque[Span] = deque()  # one for each ms with a trade

    def add(self, trade: Traded) -> None:
        bought, sold = trade.buyer in self._limits, trade.seller in self._limits
        if bought and sold:
            span = Span(trade.time, trade.lots, trade.lots, frozenset((trade.buyer, trade.seller)))
        else:
            span = Span(trade.time, trade.lots, net=trade.lots * (bought - sold))
        instants = self._instants
        instants.append(instants.pop() + span if instants and instants[-1].start == trade.time else span)
        while instants[0].start <= trade.time - self._market.potato_window:
            instants.popleft()

    def combined_limit(self, span: Span) -> int:
        return sum(self._limits[name] for name in span.passers)

    def episode(self) -> Span | None:
        """The shortest hot-potato episode that ends with the latest trade, if there is one."""
        market, span = self._market, Span(0)
        for instant in reversed(self._instants):
            span = instant + span
            if (
                span.passed
                and span.passed >= market.potato_turnover * self.combined_limit(span)
                and span.passed >= market.potato_share * span.total
                and abs(span.net) <= market.potato_net * span.passed
            ):
                return span
        return None
