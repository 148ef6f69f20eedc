"""A FIX 4.4 venue that has none of venuecheck's code: fixcore-engine in front of liquibook.

Usage: python gateway.py PORT. It lists ABC on loopback, for CLIENT and CLIENT2, and prints "ready".
"""

import asyncio
import itertools
import logging
import signal
import sys
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import fixcore
import liquibook as lb
from fixcore.application import Application
from fixcore.log.base import Log, LogFactory
from fixcore.message import Group, Message
from fixcore.session import SessionID, SessionSettings
from fixcore.transport import SocketAcceptor

SETTINGS = """
[DEFAULT]
ConnectionType=acceptor
BeginString=FIX.4.4
SenderCompID=VENUE
HeartBtInt=30
NonStopSession=Y
SocketAcceptHost=127.0.0.1
SocketAcceptPort={port}
UseDataDictionary=Y
DataDictionary={specs}/FIX44.xml
[SESSION]
TargetCompID=CLIENT
[SESSION]
TargetCompID=CLIENT2
"""
CONDITIONS = {"0": lb.oc_no_conditions, "3": lb.oc_immediate_or_cancel, "4": lb.oc_fill_or_kill}
BID, OFFER, TRADE = "012"


class NoLog(Log, LogFactory):
    def create(self, session_id):
        return self

    def on_incoming(self, message): ...
    def on_outgoing(self, message): ...
    def on_event(self, text): ...


@dataclass
class Ticket:
    session: SessionID
    client_id: str
    native: lb.SimpleOrder
    cancelled: bool = False

    @property
    def status(self):
        return (
            "4"
            if self.cancelled
            else "0"
            if not self.native.filled_qty()
            else "1"
            if self.native.open_qty()
            else "2"
        )


class Market(lb.OrderListener):
    """Turns liquibook's callbacks into reports. The quantities in them are liquibook's own."""

    def __init__(self, send):
        super().__init__()
        self.send, self.book, self.exec_ids = send, lb.liquibook_book_OrderBook(), itertools.count(1)
        self.book.set_order_listener(self)
        self.tickets, self.by_client_id, self.resting = {}, {}, {}
        self.trades, self.request = [], None

    def new_order(self, session, order):
        refusal = None
        if (session, order[11]) in self.by_client_id:
            if order.get(97) == "Y":
                return
            refusal = "duplicate ClOrdID"
        elif (
            order.get(55) != "ABC" or order.get(40) not in ("1", "2") or order.get(59, "0") not in CONDITIONS
        ):
            refusal = "only limit and market orders in ABC"
        elif any(tag in order for tag in (18, 110, 111)) or cents(order) % 1:
            refusal = "no instructions, and whole cents only"
        if refusal:
            fields = {37: "NONE", 11: order[11], 17: next(self.exec_ids), 150: 8, 39: 8, 55: order.get(55)}
            self.send(session, "8", fields | {54: order[54], 151: 0, 14: 0, 6: 0, 58: refusal})
            return
        conditions = CONDITIONS[order.get(59, "0")]
        native = lb.SimpleOrder(order[54] == "1", int(cents(order)), int(order[38]), 0, conditions)
        self.tickets[native.order_id_] = self.by_client_id[session, order[11]] = Ticket(
            session, order[11], native
        )
        self.request = None
        self.book.add(native, conditions)

    def change(self, session, request):
        self.request, ticket = request, self.by_client_id.get((session, request[41]))
        if ticket is None:
            self.refuse(session, "NONE", "8", "unknown order")
        elif request.msg_type == "F":
            self.book.cancel(ticket.native)
        elif cents(request) % 1:
            self.on_replace_reject(ticket.native, "whole cents only")
        else:
            self.book.replace(
                ticket.native, int(request[38]) - ticket.native.order_qty(), int(cents(request))
            )

    def report(self, native, exec_type, extra=None):
        ticket, filled = self.tickets[native.order_id_], native.filled_qty()
        fields = {37: native.order_id_, 11: ticket.client_id, 17: next(self.exec_ids), 150: exec_type}
        fields |= {39: ticket.status, 55: "ABC", 54: 1 if native.is_buy() else 2, 38: native.order_qty()}
        fields |= {151: 0 if ticket.cancelled else native.open_qty(), 14: filled}
        fields[6] = f"{native.filled_cost() / filled / 100:.4f}" if filled else 0
        self.send(ticket.session, "8", fields | (extra or {}))
        self.resting[native.order_id_] = native
        if exec_type == "8" or not fields[151]:
            del self.resting[native.order_id_]

    def confirm(self, native, exec_type):
        ticket, request, self.request = self.tickets[native.order_id_], self.request, None
        if request is not None:
            ticket.client_id, self.by_client_id[ticket.session, request[11]] = request[11], ticket
        self.report(native, exec_type, None if request is None else {41: request[41]})

    def refuse(self, session, order_id, status, text):
        fields = {37: order_id, 11: self.request[11], 41: self.request[41], 39: status}
        self.send(session, "9", fields | {434: 1 if self.request.msg_type == "F" else 2, 58: text})

    def on_accept(self, order):
        order.accept()
        self.report(order, "0")

    def on_reject(self, order, reason):
        self.report(order, "8", {39: "8", 151: 0, 58: reason})

    def on_fill(self, taker, maker, quantity, price):
        self.trades.append((0, TRADE, price, quantity))
        for order in (taker, maker):
            order.fill(quantity, quantity * price, 0)
            self.report(order, "F", {32: quantity, 31: Decimal(price) / 100})

    def on_cancel(self, order):
        if order.open_qty():  # it also cancels an order that a replace has left with nothing
            self.tickets[order.order_id_].cancelled = True
            self.confirm(order, "4")

    def on_replace(self, order, size_delta, price):
        order.replace(size_delta, price)
        self.confirm(order, "5")

    def on_cancel_reject(self, order, reason):
        ticket = self.tickets[order.order_id_]
        self.refuse(ticket.session, order.order_id_, ticket.status, reason)

    on_replace_reject = on_cancel_reject

    def levels(self, depth):
        """Summed here, since the depth of liquibook's DepthOrderBook goes wrong, and stays wrong."""
        sizes = Counter()
        for native in self.resting.values():
            if native.price():
                sizes[BID if native.is_buy() else OFFER, native.price()] += native.open_qty()
        bids = sorted((level for level in sizes if level[0] == BID), reverse=True)
        offers = sorted(level for level in sizes if level[0] == OFFER)
        return {level: sizes[level] for side in (bids, offers) for level in side[: depth or None]}


class Gateway(Application):
    def __init__(self):
        self.outbox, self.market, self.subscriptions = asyncio.Queue(), Market(self.send), {}
        self.away = {}  # the engine takes no message for a session that is not logged on

    def send(self, session, kind, fields, entries=()):
        message = fill_in(Message(), {35: kind} | fields)
        for entry in entries:
            message.add_group(268, fill_in(Group(), entry))
        if session in self.away:
            self.away[session].append(message)
        else:
            self.outbox.put_nowait((session, message))

    def from_app(self, message, session_id):
        if message.msg_type == "D":
            self.market.new_order(session_id, message)
        elif message.msg_type in ("F", "G"):
            self.market.change(session_id, message)
        elif message.msg_type == "V":
            self.market_data(session_id, message)
        elif message.msg_type != "j":
            self.send(session_id, "j", {45: message[34], 372: message.msg_type, 380: 3})
        self.publish()

    def on_logon(self, session_id):
        for message in self.away.pop(session_id, ()):
            self.outbox.put_nowait((session_id, message))

    def on_logout(self, session_id):
        self.away.setdefault(session_id, [])
        self.subscriptions = {key: value for key, value in self.subscriptions.items() if key[0] != session_id}

    def market_data(self, session, request):
        key, depth = (session, request[262]), int(request[264])
        if request[263] == "2":
            self.subscriptions.pop(key, None)
        elif (
            key in self.subscriptions
            or request.get(265) == "0"
            or request.get_groups(146)[0].get_field(55) != "ABC"
        ):
            self.send(session, "Y", {262: key[1], 58: "only increments of ABC, under a new MDReqID"})
        else:
            levels = self.market.levels(depth)
            entries = [
                {269: side, 270: Decimal(price) / 100, 271: size} for (side, price), size in levels.items()
            ]
            self.send(session, "W", {262: key[1], 55: "ABC"} | ({} if entries else {268: 0}), entries)
            if request[263] == "1":
                self.subscriptions[key] = depth, levels

    def publish(self):
        trades, self.market.trades = self.market.trades, []
        for (session, request_id), (depth, old) in self.subscriptions.items():
            new = self.market.levels(depth)
            self.subscriptions[session, request_id] = depth, new
            updates = trades + [(2, *level, 0) for level in old if level not in new]
            updates += [
                (int(level in old), *level, size) for level, size in new.items() if old.get(level) != size
            ]
            if updates:
                entries = [
                    {279: a, 269: side, 55: "ABC", 270: Decimal(px) / 100, 271: n}
                    for a, side, px, n in updates
                ]
                self.send(session, "X", {262: request_id}, entries)


def cents(order):
    return 100 * Decimal(order.get(44, "0"))


def fill_in(target, fields):
    for tag, value in fields.items():
        target.set_field(tag, str(value))
    return target


async def serve(port):
    text = SETTINGS.format(port=port, specs=Path(fixcore.__file__).parent / "specs")
    gateway = Gateway()
    acceptor = SocketAcceptor(SessionSettings.from_string(text), gateway, log_factory=NoLog())
    await acceptor.start()
    print("ready", flush=True)
    while True:
        session, message = await gateway.outbox.get()
        if session in gateway.away:
            gateway.away[session].append(message)
        else:
            await acceptor.sessions[session].send_app(message)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logging.disable(logging.WARNING)
    asyncio.run(serve(int(sys.argv[1])))
