"""The built-in traders. The market maker is a linear form of Avellaneda and Stoikov's."""

from __future__ import annotations

from fractions import Fraction

from venuecheck.models.market.trading import Action, CancelAll, Order, View


class Fundamental:
    """Only buys or only sells: the same order at every turn."""

    def __init__(self, lots: int, price: int | None) -> None:
        self.order = Order(lots, price)

    def act(self, view: View) -> list[Action]:
        return [self.order]


class MarketMaker:
    """Quotes both sides around its reservation price. Beyond its limit it panics, until it is flat.

    It sizes its quotes as if each message took effect when sent, which is true only without delay.
    """

    def __init__(self, limit: int, alpha: Fraction, spread: int) -> None:
        self.limit = limit
        self.alpha = alpha
        self.spread = spread
        self._dumping = 0  # the inventory at the last turn, if it was in panic then

    def act(self, view: View) -> list[Action]:
        in_panic = abs(view.inventory) > self.limit or self._dumping * view.inventory > 0
        self._dumping = view.inventory if in_panic else 0
        if in_panic:
            return [CancelAll(), Order(-view.inventory)]
        bid, offer = self.prices(view)
        to_buy, to_sell = self.sizes(view.inventory)
        return [CancelAll(), Order(to_buy if bid > 0 else 0, bid), Order(-to_sell, offer)]

    def sizes(self, inventory: int) -> tuple[int, int]:
        """The most that it can buy, and sell, and stay within its limit."""
        return self.limit - inventory, self.limit + inventory

    def prices(self, view: View) -> tuple[int, int]:
        """`spread` apart around the reservation price, but short of the best prices that it sees."""
        reservation = view.mid - self.alpha * view.inventory
        numerator, denominator = reservation.as_integer_ratio()
        bid = (2 * numerator // denominator - self.spread + 1) // 2  # to the nearest tick
        offer = max(bid + self.spread, (view.bid or 0) + 1)
        return bid if view.offer is None else min(bid, view.offer - 1), offer
