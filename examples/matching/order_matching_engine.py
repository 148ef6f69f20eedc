"""order-matching as a venuecheck engine."""

from datetime import datetime, timedelta

from loguru import logger
from order_matching.enums import Side
from order_matching.matching_engine import MatchingEngine
from order_matching.order import LimitOrder, MarketOrder
from order_matching.orders import Orders

from venuecheck.engine import Trade

logger.disable("order_matching")


class Engine:
    def __init__(self):
        self.engine = MatchingEngine(seed=0)

    def submit(self, order):
        now = datetime(2030, 1, 1) + timedelta(seconds=order.id)
        terms = {
            "side": Side.BUY if order.buy else Side.SELL,
            "size": float(order.quantity),
            "timestamp": now,
        }
        terms |= {"order_id": str(order.id), "trader_id": order.owner}
        if order.price is None:
            self.engine.place(Orders([MarketOrder(**terms)]))
        else:
            self.engine.place(
                Orders([LimitOrder(price=float(order.price), price_number_of_digits=2, **terms)])
            )
        trades = self.engine.match(timestamp=now).trades
        return [Trade(int(t.incoming_order_id), int(t.book_order_id), t.price, t.size) for t in trades]

    def cancel(self, order_id):
        try:
            self.engine.cancel_order(str(order_id))
        except ValueError:
            return False
        return True

    def depth(self, symbol):
        book = self.engine.unprocessed_orders
        return book.bids_depth, book.asks_depth
