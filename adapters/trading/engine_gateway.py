"""The gateway to whatever has the methods of `venuecheck.engine.Engine`. Each call is recorded as events."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from decimal import Decimal
from itertools import count
from typing import Any, NoReturn, TypeVar, cast

from venuecheck.adapters.trading.engine_guard import EngineFailed, Guarded
from venuecheck.adapters.trading.gateway import Gateway
from venuecheck.adapters.transport.wire import Abandoned
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.fix.decimals import format_decimal as show
from venuecheck.fix.errors import CheckError
from venuecheck.fix.trace import Breakdown, Note, Silence, StepBegan
from venuecheck.history import events as e
from venuecheck.history.order import Order
from venuecheck.models.lit import engine

E = TypeVar("E", bound=e.Event)

_POLL_SECONDS = 0.005  # between calls of `advance`
_MOST_DIGITS = 30  # an amount beyond this counts as no number, as it does in FIX


class EngineGateway(Gateway):
    def __init__(self, venue: Venue, patience: float) -> None:
        super().__init__(venue, patience)
        names = [session.sender_comp_id for session in self.settings.sessions[:2]]
        self.owners = names if len(names) > 1 else [names[0], f"{names[0]}2"]
        self._orders: dict[int, Order] = {}  # by the id that the engine knows
        self._ids, self._request_ids = count(1), count(1)

    @abstractmethod
    def connect(self) -> object:
        """An engine with an empty book."""

    def _guarded(self) -> Guarded:
        try:
            return Guarded(self.connect(), self.settings.venue)
        except OSError as error:
            raise VenueDown(f"Cannot connect to {self.settings.venue}: {error.strerror or error}.") from error

    def inspect(self, sample: e.Terms) -> tuple[str | None, dict[str, str]]:
        try:
            methods = self._guarded().methods
        except EngineFailed as failure:
            raise CheckError(f"{self.settings.venue} made no engine: it {failure}.") from None
        if lacking := [f"{name}()" for name in ("submit", "cancel") if name not in methods]:
            return (
                f"what {self.settings.venue} gives is no matching engine: it has no {' or '.join(lacking)}",
                {},
            )
        needs = {"replace": "replace", "market-data": "depth"}
        return None, {
            feature: f"the engine has no {name}()" for feature, name in needs.items() if name not in methods
        }

    def open(self, cleanup: ExitStack) -> None:
        cleanup.enter_context(suppress(Abandoned))
        try:
            self._engine = self._guarded()
        except EngineFailed as failure:
            self.break_down(failure)

    def break_down(self, failure: EngineFailed) -> NoReturn:
        self.trace.events.append(Breakdown(time.time(), 0, "unreachable", f"the engine {failure}"))
        raise Abandoned

    def begin_step(self, index: int) -> None:
        self.trace.events.append(StepBegan(time.time(), index))

    def submit(self, owner: str, terms: e.Terms, transport: str = "") -> e.Requested:
        self._advance()
        number = next(self._ids)
        name = f"#{number}"
        text = f"{owner} submits {name}: {_in_words(terms)}"
        request = self._record(text, e.Requested, owner, "new", name, name, terms=terms)
        self._orders[number] = self.history.order_of(request)
        order = engine.Order(
            *(number, owner, terms.symbol, terms.buy, terms.quantity, terms.price),
            cast(engine.TimeInForce, terms.time_in_force),
            *(terms.stop_price, terms.min_quantity, terms.display, terms.post_only),
        )
        return self._answer(request, e.Accepted, "accepted", lambda: self._call("submit", order))

    def cancel(self, order: Order) -> e.Requested:
        def cancel() -> Iterable[engine.Outcome]:
            if order.status is e.Status.REJECTED or not self._call("cancel", int(order.key[1:])):
                raise engine.Refused("it is not open")
            return ()

        return self._answer(
            self._change("cancel", order, f"cancels {order.name}"), e.Cancelled, "cancelled", cancel
        )

    def replace(self, order: Order, terms: e.Terms) -> e.Requested:
        def replace() -> Iterable[engine.Outcome]:
            if order.status is e.Status.REJECTED or terms.quantity <= order.filled:
                raise engine.Refused("nothing would be left open")
            return list(self._call("replace", int(order.key[1:]), terms.price, terms.quantity - order.filled))

        request = self._change("replace", order, f"replaces {order.name}: {_in_words(terms)}", terms)
        return self._answer(request, e.Replaced, "replaced", replace)

    def ask_feed(self, kind: e.RequestKind, symbol: str, feed: e.FeedTerms, name: str = "") -> e.Requested:
        self._advance()
        owner, name = self.owners[0], f"R{next(self._request_ids)}"
        text = f"{owner} asks for the depth of {symbol}"
        request = self._record(text, e.Requested, owner, "snapshot", name, symbol=symbol, feed=feed)
        bids, offers = (side[: feed.depth or None] for side in self._call("depth", symbol))
        entries = (
            *(e.FeedEntry("bid", *one) for one in bids),
            *(e.FeedEntry("offer", *one) for one in offers),
        )
        text = ", ".join(f"{one.kind} {_amount(one.size)} at {_amount(one.price)}" for one in entries)
        self._record(f"The depth: {text or 'empty'}", e.BookSnapshot, owner, "", request, entries=entries)
        return request

    def wait(self, until: Callable[[], object], seconds: float) -> bool:
        """Only an engine with `advance` does anything unasked."""
        deadline = time.monotonic() + seconds
        while not until() and "advance" in self._engine.methods and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self._advance()
        return bool(until())

    def expect(self, owner: str, until: Callable[[], object]) -> None:
        if not self.wait(until, self.patience):
            self._record("The engine reports nothing more", e.GaveUp, owner)
            self.trace.events.append(Silence(time.time(), 0, self.patience))
            raise Abandoned

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            return self._engine.call(method, *arguments)
        except EngineFailed as failure:
            self.break_down(failure)

    def _advance(self) -> None:
        if "advance" in self._engine.methods:
            self._tell(self._call("advance", time.time()))

    def _change(
        self, kind: e.RequestKind, order: Order, text: str, terms: e.Terms | None = None
    ) -> e.Requested:
        self._advance()
        fields = order.owner, kind, f"R{next(self._request_ids)}", order.key
        former = order.request.id if isinstance(order.request, e.Requested) else None
        return self._record(f"{order.owner} {text}", e.Requested, *fields, terms=terms, former_name=former)

    def _answer(
        self,
        request: e.Requested,
        kind: type[e.Report],
        word: str,
        call: Callable[[], Iterable[engine.Outcome]],
    ) -> e.Requested:
        about = request.owner, request.order, request
        try:
            outcomes = call()
        except engine.Refused as refusal:
            is_new, reason = request.kind == "new", str(refusal) or "no reason given"
            text = f"{request.order if is_new else f'The {request.kind}'} is refused: {reason}"
            self._record(text, e.Refused if is_new else e.RequestRefused, *about, text=reason)
        else:
            self._record(f"{request.order} is {word}", kind, *about)
            self._tell(outcomes)
        return request

    def _tell(self, outcomes: Iterable[engine.Outcome]) -> None:
        for outcome in outcomes:
            if isinstance(outcome, engine.Canceled):
                order, why = self._orders[outcome.order], f": {outcome.reason}" if outcome.reason else ""
                self._record(
                    f"{order.name} is cancelled by the engine{why}",
                    e.Cancelled,
                    order.owner,
                    order.key,
                    text=outcome.reason,
                )
                continue
            price, quantity = _usable(outcome.price), _usable(outcome.quantity)
            for order in (self._orders[outcome.taker], self._orders[outcome.maker]):
                verb = "buys" if order.terms.buy else "sells"
                text = f"{order.name} {verb} {_amount(outcome.quantity)} at {_amount(outcome.price)}"
                self._record(text, e.Traded, order.owner, order.key, price=price, quantity=quantity)

    def _record(self, line: str, kind: Callable[..., E], *fields: object, **named: object) -> E:
        event = kind(len(self.trace.events), time.time(), *fields, **named)
        self.trace.events.append(Note(event.time, line, event))
        self.history.add(event)
        return event


def _usable(amount: Decimal) -> Decimal | None:
    return amount if amount.is_finite() and (not amount or abs(amount.adjusted()) < _MOST_DIGITS) else None


def _amount(amount: Decimal | None) -> str:
    return show(amount) if amount is not None and _usable(amount) is not None else str(amount)


def _in_words(terms: e.Terms) -> str:
    amounts = {"stop": terms.stop_price, "at least": terms.min_quantity, "showing": terms.display}
    price = show(terms.price) if terms.price else "market"
    words = [f"{terms.side} {show(terms.quantity)} {terms.symbol} at {price}"]
    words += [f"{name} {show(amount)}" for name, amount in amounts.items() if amount]
    words += [terms.time_in_force.upper()] * terms.is_immediate + ["post-only"] * terms.post_only
    return ", ".join(words)
