"""One FIX session of the tester as a trader: it sends requests, and recovers its session."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from venuecheck.adapters.order_entry.fields import Fields
from venuecheck.adapters.order_entry.session_reader import SessionReader
from venuecheck.adapters.safety.open_orders import CANCEL_TAGS
from venuecheck.adapters.session.logon import log_on_again, open_session
from venuecheck.adapters.session.peer import Peer
from venuecheck.fix import message as fix
from venuecheck.fix.executions import CANCEL, MARKET_DATA, MARKET_DATA_REQUEST, REPLACE, STATUS_REQUEST
from venuecheck.fix.message import Field, Message
from venuecheck.fix.tags import Tag
from venuecheck.history.events import Event, Requested, Status
from venuecheck.history.order import Order
from venuecheck.history.tracker import History

_OF_ONE_REQUEST = frozenset({Tag.PossResend, Tag.ClOrdID, Tag.OrigClOrdID, Tag.OrderID, Tag.TransactTime})


class Trader:
    """It gives each message to the history as it comes, so a gap that is never filled holds up no answer."""

    def __init__(self, peer: Peer, history: History) -> None:
        self.peer = peer
        self.owner = peer.session.sender_comp_id
        self.away = False
        self._reader = SessionReader(history, self.owner)
        self.tracker = self._reader.tracker
        self._fields: dict[Event, Fields] = {}  # of each order and replace, less its ids and time
        self._numbers: set[int] = set()
        self._first_in = 1

    def open(self) -> None:
        open_session(self.peer)
        self._first_in = self.peer.next_in
        self.peer.listeners.append(self._receive)

    def fields_of(self, order: Order) -> Fields:
        return self._fields[order.request]

    def place(self, fields: Fields, *, name: str = "", header: Iterable[Field] = ()) -> Requested:
        """`name` is the ClOrdID, if it is not to be a new one."""
        return self.ask(fix.NEW_ORDER, [*header, *self._body(name or self.peer.venue.new_id(), fields)])

    def cancel(self, order: Order) -> Requested:
        return self.cancel_by_id(order.name or order.names[0], order.venue_id, self.fields_of(order))

    def cancel_by_id(self, name: str, order_id: str | None, fields: Mapping[int, str]) -> Requested:
        repeated = {tag: fields[tag] for tag in CANCEL_TAGS if tag in fields}
        whole = {Tag.CxlType: "F"} if self.peer.venue.version.rank == 40 else {}
        return self._change(CANCEL, name, order_id, repeated | whole)

    def replace(self, order: Order, changes: Fields) -> Requested:
        fields = self.fields_of(order) | changes
        return self._change(REPLACE, order.name or order.names[0], order.venue_id, fields)

    def ask_status(self, order: Order) -> Requested:
        fields, tags = (
            self.fields_of(order),
            (tag for tag in CANCEL_TAGS if tag not in (Tag.Account, Tag.OrderQty)),
        )
        ids = [(Tag.ClOrdID, order.name or order.names[0]), *_order_id(order.venue_id)]
        return self.ask(STATUS_REQUEST, [*ids, *((tag, fields[tag]) for tag in tags if tag in fields)])

    def ask(self, kind: str, body: list[Field]) -> Requested:
        request = self.send(kind, body)
        assert request is not None
        return request

    def send(self, kind: str, body: list[Field]) -> Requested | None:
        """Send a message, without waiting. None if it is no request that the history knows."""
        read = self._reader.asked_for_feed if kind == MARKET_DATA_REQUEST else self._reader.sent
        request = read(len(self.peer.wire.trace.events), self.peer.wire.now(), self.peer.send(kind, body))
        if request and request.terms:
            self._fields[request] = {tag: value for tag, value in body if tag not in _OF_ONE_REQUEST}
        return request

    def expect(self, until: Callable[[], object]) -> None:
        """Wait for what is due. If the session ends first, or patience does, the scenario is given up."""
        peer = self.peer
        peer.wire.wait(lambda: until() or not peer.logged_on, peer.patience)
        if not until():
            peer.wire.give_up(peer.link, peer.patience if peer.connected else 0)

    def finish(self, request: Requested) -> Requested:
        """A venue that is known never to answer a cancel by name is waited for only until the order ends."""
        order = self.tracker.orders.get(request.order)
        unnamed = request.kind == "cancel" and self.peer.venue.learnt.cancels_unnamed

        def is_cancelled() -> bool:
            return order is not None and order.status is Status.CANCELED and order.time >= request.time

        self.expect(lambda: not self.tracker.awaits(request) or (unnamed and is_cancelled()))
        return request

    def sync(self) -> None:
        if not self.peer.sync():
            self.peer.wire.give_up(self.peer.link, 0)

    def leave(self, *, logout: bool) -> None:
        peer = self.peer
        if logout and peer.logged_on:
            peer.send(fix.LOGOUT)
            peer.wire.wait(lambda: not peer.logged_on, peer.patience)
        peer.hang_up()
        self.away = True

    def come_back(self) -> None:
        """Log on with the numbers carried on, and fetch what was missed."""
        peer, expected = self.peer, self.peer.next_in
        log_on_again(peer, lambda: peer.logon(reset=False))
        self.expect(lambda: peer.logged_on)
        self.away = False
        if peer.their_logon and (peer.their_logon.number(Tag.MsgSeqNum) or 0) > expected:
            self.ask_again(expected)
        else:
            self.sync()

    def ask_again(self, begin: int | None = None) -> None:
        numbers = [
            (Tag.BeginSeqNo, begin or self._first_in),
            (Tag.EndSeqNo, self.peer.venue.version.open_end),
        ]
        self.peer.send(fix.RESEND_REQUEST, [(tag, str(number)) for tag, number in numbers])
        self.sync()

    def _change(self, kind: str, name: str, order_id: str | None, fields: Fields) -> Requested:
        body = self._body(self.peer.venue.new_id(), fields)
        return self.ask(kind, [(Tag.OrigClOrdID, name), *_order_id(order_id), *body])

    def _body(self, client_id: str, fields: Fields) -> list[Field]:
        stamp = [(Tag.TransactTime, self.peer.timestamp())] if self.peer.venue.version.rank >= 42 else []
        return [(Tag.ClOrdID, client_id), *fields.items(), *stamp]

    def _receive(self, message: Message) -> None:
        number, wire = message.number(Tag.MsgSeqNum) or 0, self.peer.wire
        if message.flag(Tag.PossDupFlag) and number in self._numbers:
            return
        self._numbers.add(number)
        read = self._reader.received_feed if message.type in MARKET_DATA else self._reader.received
        read(len(wire.trace.events), wire.now(), message)


def _order_id(order_id: str | None) -> list[Field]:
    return [(Tag.OrderID, order_id)] if order_id and order_id != "NONE" else []
