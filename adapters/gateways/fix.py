"""Orders and market data over FIX sessions: a buyer's and a seller's, which may be the same one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack

from venuecheck.adapters.capabilities import Capabilities
from venuecheck.adapters.hooks import load_hook
from venuecheck.adapters.order_entry.fields import feed_request_fields, order_fields
from venuecheck.adapters.order_entry.trader import Trader
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.gateway import Gateway
from venuecheck.adapters.trading_config import Trading
from venuecheck.fix.errors import CheckError
from venuecheck.fix.executions import DONT_KNOW_TRADE, MARKET_DATA_REQUEST, MASS_CANCEL
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Note
from venuecheck.history import events as e
from venuecheck.history.order import Order
from venuecheck.strategies.trading import steps as s

_REMOTE = Capabilities(fix=True, disposable=False)
_REFERENCE = Capabilities(fix=True, declared=True, prompt=True, inner_state=True)
_OF_A_FILL = (Tag.OrderID, Tag.ExecID, Tag.Symbol, Tag.Side, Tag.OrderQty, Tag.LastQty, Tag.LastPx)


class FixGateway(Gateway):
    @staticmethod
    def capabilities(settings: Settings) -> Capabilities:
        return _REFERENCE if settings.scheme == "reference" else _REMOTE

    def inspect(self, sample: e.Terms) -> tuple[str | None, dict[str, str]]:
        """An order that cannot be cancelled would stay, so a cancel is tried first."""
        request = None
        with ExitStack() as cleanup:
            self.open(cleanup)
            trader, fields = self.traders[self.owners[0]], order_fields(sample, self.settings.order.fields)
            request = trader.finish(trader.cancel_by_id(self.venue.new_id(), None, fields))
            trader.sync()  # which measures the round trip
            self.close()
        if request is None:
            return "the venue does not answer an OrderCancelRequest, so orders would stay open", {}
        if request.refusal and request.refusal.unsupported:
            return (
                f"the venue takes no OrderCancelRequest ({request.refusal.text}), so orders would stay open",
                {},
            )
        return None, {}

    def open(self, cleanup: ExitStack) -> None:
        venue, self.traders = self.venue, dict[str, Trader]()
        if venue.capabilities.disposable:
            venue.restart()
            for session in venue.sessions:
                venue.numbers.put(session, 1)
        cleanup.callback(self._carry_numbers)
        self.wire = cleanup.enter_context(venue.wire())
        self.wire.trace = self.trace
        # We cannot choose which of two sessions dials in.
        for session in venue.sessions[: 1 if self.settings.venue_initiates else 2]:
            peer = Peer(venue, self.wire, session, self.patience)
            self.traders[session.sender_comp_id] = Trader(peer, self.history)
        self.owners = list(self.traders)
        for trader in self.traders.values():
            trader.open()

    def _carry_numbers(self) -> None:
        for trader in self.traders.values():
            trader.peer.carry()

    def begin_step(self, index: int) -> None:
        self.wire.begin_step(index)

    def submit(self, owner: str, terms: e.Terms, transport: str = "") -> e.Requested:
        trader = self.traders[owner]
        trader.peer.next_out += transport == "gap"
        request = trader.place(order_fields(terms, self.settings.order.fields))
        if transport == "cut" and not self.settings.section(Trading).cancel_on_disconnect:
            trader.leave(logout=False)
            trader.come_back()
        return request

    def cancel(self, order: Order) -> e.Requested:
        return self.traders[order.owner].cancel(order)

    def replace(self, order: Order, terms: e.Terms) -> e.Requested:
        return self.traders[order.owner].replace(order, order_fields(terms, self.settings.order.fields))

    def ask_feed(self, kind: e.RequestKind, symbol: str, feed: e.FeedTerms, name: str = "") -> e.Requested:
        body = feed_request_fields(kind, name or self.venue.new_id(), symbol, feed)
        return self.traders[self.owners[0]].ask(MARKET_DATA_REQUEST, body)

    def wait(self, until: Callable[[], object], seconds: float) -> bool:
        return self.wire.wait(until, seconds)

    def expect(self, owner: str, until: Callable[[], object]) -> None:
        self.traders[owner].expect(until)

    def finish(self, request: e.Requested) -> e.Requested:
        return self.traders[request.owner].finish(request)

    def allow_for(self, orders: int) -> None:
        super().allow_for(orders)
        self.wire.room += orders // 500
        for trader in self.traders.values():
            trader.peer.patience = self.patience

    def send(self, owner: str, message_type: str, fields: list[tuple[int, str]]) -> None:
        self.traders[owner].send(message_type, fields)
        self.traders[owner].sync()

    def bring_back(self, owner: str) -> None:
        if self.traders[owner].away:
            self.traders[owner].come_back()

    def catch_up(self, until: Callable[[], object]) -> None:
        present = not any(trader.away for trader in self.traders.values())
        if present and not self.wait(until, 0.02 + 2 * self.venue.round_trip):
            for trader in self.traders.values():
                trader.sync()

    def close(self) -> None:
        for trader in self.traders.values():
            trader.leave(logout=True)

    def perform(self, step: object, owner: str, subject: Order | e.Traded | str | None) -> e.Requested | None:
        trader, trading = self.traders[owner], self.settings.section(Trading)
        match step, subject:
            case s.AskStatus(), Order() as order:
                trader.finish(trader.ask_status(order))
            case s.Repeat(poss_resend=again), Order() as order:
                header = [(Tag.PossResend, "Y")] if again else []
                trader.place(trader.fields_of(order), name=order.names[0], header=header)
                trader.sync()
                self.wait(lambda: False, trading.settle)
            case s.MassCancel(), str(symbol):
                scope = [(Tag.MassCancelRequestType, "1"), (Tag.Symbol, symbol)]
                stamp = Tag.TransactTime, trader.peer.timestamp()
                return trader.ask(MASS_CANCEL, [(Tag.ClOrdID, self.venue.new_id()), *scope, stamp])
            case s.Bust(correct=correct), e.Traded(source=Message() as fill) if trading.bust:
                self._call_bust_hook(trading.bust, fill, correct=correct)
            case s.Bust(correct=correct), e.Traded(source=Message() as fill):
                body = [(tag, fill[tag]) for tag in _OF_A_FILL if tag in fill]
                trader.peer.send(DONT_KNOW_TRADE, [*body, (Tag.DKReason, "C" if correct else "Z")])
            case s.GoAway(logout=logout), _:
                trader.leave(logout=logout)
                if trading.cancel_on_disconnect:  # only its next Logon proves that the venue has acted
                    trader.come_back()
            case s.AskAgain(), _:
                trader.ask_again()
        return None

    def _call_bust_hook(self, name: str, fill: Message, *, correct: bool) -> None:
        hook, verb = load_hook(name, self.settings.folder), "correct" if correct else "bust"
        self.wire.record(Note(self.wire.now(), f"The venue is told to {verb} {fill.get(Tag.ExecID)}"))
        try:
            hook(order_id=fill.get(Tag.OrderID), exec_id=fill.get(Tag.ExecID), correct=correct)
        except Exception as error:
            raise CheckError(f"{name} raised {type(error).__name__}: {error}") from error


GATEWAY = FixGateway
