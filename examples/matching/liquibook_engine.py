"""liquibook as a venuecheck engine. It counts in whole numbers, so prices are in cents."""

from decimal import Decimal

import liquibook as lb

from venuecheck.engine import Canceled, Refused, Trade

CONDITIONS = {"day": lb.oc_no_conditions, "ioc": lb.oc_immediate_or_cancel, "fok": lb.oc_fill_or_kill}


class Engine(lb.OrderListener):
    def __init__(self):
        super().__init__()
        self.book, self.orders, self.ids = lb.DepthOrderBook(), {}, {}
        self.book.set_order_listener(self)

    def submit(self, order):
        price, stop = (int(100 * (each or 0)) for each in (order.price, order.stop_price))
        native = lb.SimpleOrder(order.buy, price, int(order.quantity), stop, CONDITIONS[order.time_in_force])
        self.orders[order.id], self.ids[native.order_id_] = native, order.id
        return self.call(self.book.add, native, native.conditions())

    def cancel(self, order_id):
        try:
            return bool(self.call(self.book.cancel, self.orders[order_id]))
        except Refused:
            return False

    def replace(self, order_id, price, open_quantity):
        native = self.orders[order_id]
        return self.call(self.book.replace, native, int(open_quantity) - native.open_qty(), int(100 * price))

    def depth(self, symbol):
        depth = self.book.depth()
        sides = depth.get_bid_levels(), depth.get_ask_levels()
        return [[(Decimal(x.price()) / 100, x.aggregate_qty()) for x in side if x.price()] for side in sides]

    def call(self, method, *arguments):
        self.events, self.refusal = [], None
        method(*arguments)
        if self.refusal:
            raise Refused(self.refusal)
        return self.events

    def on_accept(self, order):
        order.accept()

    def on_fill(self, taker, maker, quantity, price):
        for order in (taker, maker):
            order.fill(quantity, 0, 0)  # its cost is never read, and might not fit 64 bits
        self.events.append(Trade(self.ids[taker.order_id_], self.ids[maker.order_id_], price / 100, quantity))

    def on_cancel(self, order):
        self.events.append(Canceled(self.ids[order.order_id_]))

    def on_replace(self, order, size_delta, price):
        order.replace(size_delta, price)

    def on_reject(self, order, reason):
        self.refusal = reason

    on_cancel_reject = on_replace_reject = on_reject

    def on_trigger_stop(self, order):
        pass
