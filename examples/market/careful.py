"""A market maker that keeps to its limit while limit orders are up to 5 ms late."""

from venuecheck.market import CancelAll, MarketMaker, Order, View

LONGEST_DELAY = 5


class Careful(MarketMaker):
    """After a cancel, it sends no new quote until the old one must be gone and its inventory is certain."""

    cancelled_at: int | None = -LONGEST_DELAY - 1  # None while it has a quote out

    def act(self, view: View) -> list[Order | CancelAll]:
        if self.cancelled_at is None:
            self.cancelled_at = view.time
            return [CancelAll()]
        if view.time <= self.cancelled_at + LONGEST_DELAY:
            return []
        self.cancelled_at = None
        return super().act(view)
