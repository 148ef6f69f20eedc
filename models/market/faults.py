"""Named faults of the market's accounts, book and built-in market maker. None needs a delay to show."""

from __future__ import annotations

from venuecheck.models.faults import fault
from venuecheck.models.market.clearing import Clearing
from venuecheck.models.market.exchange import Exchange
from venuecheck.models.market.traders import MarketMaker
from venuecheck.models.market.trading import Order, View


@fault("fill-booked-at-limit", breaks="market.cash-conserved")
class _BookedAtLimit(Clearing):
    """A fill is booked at the order's limit, though it traded at a better price."""

    def fill(self, trader: str, order: Order, lots: int, price: int) -> None:
        super().fill(trader, order, lots, order.price or price)


@fault("part-fill-booked-whole", breaks="market.shares-conserved", also=("market.cash-conserved",))
class _BookedWhole(Clearing):
    """A market order that trades in part is booked at its whole size."""

    def fill(self, trader: str, order: Order, lots: int, price: int) -> None:
        super().fill(trader, order, abs(order.lots) if order.price is None else lots, price)


@fault(
    "cancelled-quote-stays",
    breaks="market.order-laws-hold",
    also=("market.inventory-within-limits", "market.no-hot-potato"),
)
class _CancelOnlyReported(Exchange):
    """An order is reported as cancelled, but stays in the book and can still trade."""

    def cancel(self, order_id: int) -> bool:
        return order_id in self._book.entries


@fault(
    "maker-sizes-ignore-inventory", breaks="market.inventory-within-limits", also=("market.no-hot-potato",)
)
class _FixedSizes(MarketMaker):
    """A market maker quotes its whole limit on each side, whatever it holds."""

    def sizes(self, inventory: int) -> tuple[int, int]:
        return self.limit, self.limit


@fault("maker-prices-swapped", breaks="market.no-hot-potato")
class _SwappedPrices(MarketMaker):
    """A market maker bids at its offer's price and offers at its bid's, so it takes the quotes of others."""

    def prices(self, view: View) -> tuple[int, int]:
        bid, offer = super().prices(view)
        return offer, max(bid, 1)
