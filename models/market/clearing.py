"""The traders' accounts. Each side of a trade is booked by itself, as its own fill."""

from __future__ import annotations

from collections.abc import Iterable

from venuecheck.models.market.events import Account
from venuecheck.models.market.trading import Order


class Clearing:
    def __init__(self, traders: Iterable[str]) -> None:
        self.accounts = dict.fromkeys(traders, Account())

    def fill(self, trader: str, order: Order, lots: int, price: int) -> None:
        before, bought = self.accounts[trader], lots if order.lots > 0 else -lots
        self.accounts[trader] = Account(before.lots + bought, before.cash - bought * price)
