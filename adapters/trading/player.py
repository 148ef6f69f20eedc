"""Plays trading steps through any gateway, for a buyer and a seller."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import replace
from decimal import Decimal
from itertools import product

from venuecheck.adapters.playing import Player, StepSender
from venuecheck.adapters.trading.bounds import Bounds
from venuecheck.adapters.trading.gateway import Gateway
from venuecheck.adapters.trading.subscriber import Subscriber
from venuecheck.adapters.trading_config import Trading, is_exclusive, is_passive
from venuecheck.fix.decimals import format_decimal
from venuecheck.history import events as e
from venuecheck.history.events import Status, Terms
from venuecheck.history.order import Order
from venuecheck.strategies.steps import CustomStep, Scenario, Step
from venuecheck.strategies.trading import steps as s

_SWEEPS = 5  # of one side, while they find something to trade with


class TradingPlayer(Player):
    """With `sweeps`, it ends by trading away whatever a fault has left in the book."""

    def __init__(
        self, gateway: Gateway, features: Collection[str], scenario: Scenario = (), *, sweeps: bool = False
    ) -> None:
        self.gateway, self.trace = gateway, gateway.trace
        self.bounds = Bounds(gateway.venue, scenario)
        self.requests: list[e.Requested] = []  # those of the scenario's own steps
        self.cuts: dict[int, str] = {}  # how a step fell short of what it asks for, by its index
        self.busts = 0
        self.may_have_left_orders = False
        settings, first = gateway.settings, self.bounds.listed
        self._features, self._sweeps = set(features), sweeps
        self._trading = settings.section(Trading)
        self._passive, self._exclusive = is_passive(settings), is_exclusive(settings)
        self._placed: dict[int, tuple[s.Place | None, Terms, Order]] = {}  # no step for one of many
        self._gone: set[Order] = set()  # their cancels were refused
        self._last = self.bounds.centre(first)
        self._last_fill: e.Traded | None = None
        self._stop_placed = False
        self._index = -1
        self._bulk_left = self.bounds.bulk_orders
        self._subscriber = Subscriber(gateway, first.symbol, self._trading.settle, features)
        gateway.history.listeners.append(self._note)

    @property
    def orders(self) -> list[Order]:
        """Those that we have placed. One under an id in use counts only once the venue has taken it."""
        return [
            order
            for tracker in self.gateway.history.trackers.values()
            for order in tracker.orders.values()
            if isinstance(order.opening, e.Requested) and (order.stated or not order.opening.id_in_use)
        ]

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        """Learn what the feed shows, and trade once if the scenario depends on the last price."""
        self.gateway.open(cleanup)
        self.may_have_left_orders = True
        lasting = not self.gateway.venue.capabilities.disposable
        if self._exclusive and lasting and any(isinstance(step, s.FeedStep) for step in scenario):
            self.play(s.Snapshot())
        types = {step.type for step in scenario if isinstance(step, s.Place)}
        needed = types & {"stop", "stop-limit"} or any(isinstance(step, s.Jump) for step in scenario)
        needed = needed or ("market" in types and self._trading.market_rest == "rest")
        if self._exclusive and (needed or (self.bounds.listed.pause_move and lasting)):
            self._cross(self._last)
            self._last_fill = None

    def begin_step(self, index: int) -> None:
        self._index = index
        self.gateway.begin_step(index)

    def _cut(self, how: str) -> None:
        self.cuts.setdefault(self._index, how)

    def play(self, step: Step) -> None:
        if isinstance(step, CustomStep):
            step.play(StepSender(self, self.gateway.venue.new_id, self._send, _is_of_trading))
        if not isinstance(step, s.TradingStep) or not step.features() <= self._features:
            return
        match step:
            case s.Place():
                self._place(step)
            case s.Cancel() | s.Replace() | s.AskStatus() | s.Repeat() if step.order in self._placed:
                self._revisit(step, *self._placed[step.order])
            case s.Cancel() | s.Replace() | s.AskStatus() | s.Repeat():
                self._cut(f"was left out, since no order was placed under the label {step.order}")
            case s.Bulk():
                self._place_many(step)
            case s.Sweep() if not self._passive:
                self._take_side(step)
            case s.MassCancel():
                symbol = self.bounds.instrument(step.instrument).symbol
                if request := self.gateway.perform(step, self._owner(step.seller), symbol):
                    self._settle(request)
            case s.Bust() if fill := self._last_fill:
                before, self._last_fill = self.busts, None
                self.gateway.bring_back(fill.owner)
                self.gateway.perform(step, fill.owner, fill)
                self.gateway.wait(lambda: self.busts > before, self.gateway.patience)
            case s.GoAway() | s.AskAgain():
                self.gateway.perform(step, self._owner(step.seller), None)
            case s.Jump() if self._exclusive:
                self._jump(step)
            case s.FeedStep():
                self._owner(seller=False)
                self._subscriber.play(step)

    def _send(self, message_type: str, fields: list[tuple[int, str]]) -> None:
        self.gateway.send(self._owner(seller=False), message_type, fields)

    def close(self) -> None:
        """Look at the feed once more, and cancel what is open."""
        for owner in self.gateway.owners:
            self.gateway.bring_back(owner)
        self._subscriber.close()
        self._cancel_all()
        if self._sweeps:
            self.sweep(self.orders)
        self.gateway.close()
        self.may_have_left_orders = False

    def sweep(self, sent: Collection[Order], *, everywhere: bool = False) -> None:
        """Send an order through each side on which orders were `sent`, in a book that should now be empty.

        What a fault has left there then trades in the scenario that caused it, and not in the next.
        """
        usual = Bounds(self.gateway.venue)
        for (index, instrument), sell in product(enumerate(usual.instruments), (False, True)):
            its = [one for one in sent if (one.terms.symbol, one.terms.buy) == (instrument.symbol, sell)]
            owners = [one for one in self.gateway.owners if everywhere or any(o.owner == one for o in its)]
            step = s.Place(sell=sell, ticks=-s.REACH if sell else s.REACH, lots=s.MAX_LOTS, instrument=index)
            terms = usual.terms(replace(step, time_in_force="ioc") if "ioc" in self._features else step)
            # It reaches as far as they did, or the usual ticks if that is further, and is as large as any.
            (low, high), most = usual.prices(instrument), usual.largest(instrument)
            prices = [price for one in (terms, *(order.terms for order in its)) if (price := one.price)]
            size = min(most, max(one.quantity for one in (terms, *(order.terms for order in its))))
            size -= size % instrument.lot
            terms = terms._replace(
                price=max(low, min(prices)) if sell else min(high, max(prices)), quantity=size
            )
            for _ in range(_SWEEPS + len(its) // s.MAX_LOTS):
                if not any(self._hit(owner, terms) for owner in owners):
                    break

    def _hit(self, owner: str, terms: Terms) -> bool:
        """Whether an order traded. It comes from the other participant, so that it is no self-trade."""
        request = self.gateway.submit(self._owner(owner == self.gateway.owners[0]), terms)
        self.requests.remove(request)
        self._settle(request)
        self._cancel_all()
        return bool(self.gateway.history.order_of(request).filled)

    def _is_open(self, order: Order) -> bool:
        return order.is_open and order not in self._gone

    def _cancel_all(self) -> None:
        for owner in self.gateway.owners:
            self.gateway.bring_back(owner)
            orders = [order for order in self.orders if order.owner == owner and self._is_open(order)]
            for order, request in [(order, self.gateway.cancel(order)) for order in orders]:
                refusal = self.gateway.finish(request).refusal
                # A refusal says that the order is gone, unless the request itself was not understood.
                works = refusal and refusal.figures.status in (Status.NEW, Status.PARTIALLY_FILLED)
                if refusal and not (refusal.unsupported or works):
                    self._gone.add(order)

    def _place(self, step: s.Place) -> None:
        terms = self.bounds.with_flaw(step, self._last)
        if terms is None or (self._passive and step.sell) or self._is_full():
            return
        if not self._passive and self.bounds.changes(step):
            self._cut(
                f"was kept to {s.MAX_LOTS} lots, {s.REACH} ticks and max_quantity; see the step 'scale'"
            )
        # Venues differ on the order in which stops that are elected together enter, so there is only one.
        if terms.is_stop and (self._stop_placed or step.instrument):
            return
        self._stop_placed |= terms.is_stop
        request = self.gateway.submit(self._owner(step.sell != step.swap), terms, step.transport)
        order = self.gateway.history.order_of(request)
        self._placed[step.order] = step, terms, order
        if terms.is_immediate and not terms.is_stop:
            self.gateway.expect(order.owner, lambda: not order.is_open)
        self._settle(request)

    def _room(self) -> int:
        return self.bounds.open_orders - sum(map(self._is_open, self.orders))

    def _is_full(self) -> bool:
        if full := self.bounds.limits_open_orders and self._room() <= 0:
            self._cut("was left out, since max_open_orders were open")
        return full

    def _place_many(self, step: s.Bulk) -> None:
        gateway, owner, cancels = self.gateway, self._owner(step.sell), isinstance(step, s.PlaceAndCancel)
        room = max(0, self._room() - (self.bounds.limits_open_orders and not cancels))  # one is for a sweep
        many = self.bounds.orders_of(step)[
            : self._bulk_left if cancels and room else min(self._bulk_left, room)
        ]
        self._bulk_left -= len(many)
        if len(many) < step.count:
            self._cut(
                f"was cut to {len(many):,} {step.noun} by the rate budget, price_range or max_open_orders"
            )
        gateway.allow_for(len(many))
        for terms in many:
            request = gateway.finish(gateway.submit(owner, terms))
            order = gateway.history.order_of(request)
            self._placed[step.order] = None, terms, order
            if order.filled or self._trading.settle:
                self._settle(request)
            if request.refusal:  # the rest would only add to the transcript
                break
            if cancels and order.is_open and gateway.finish(gateway.cancel(order)).refusal:
                break
        if many:
            self._settle(request)

    def _take_side(self, step: s.Sweep) -> None:
        instrument, sell = self.bounds.listed, step.sell
        side = [
            one
            for one in self._limit_orders()
            if (one.terms.symbol, one.terms.buy) == (instrument.symbol, sell)
        ]
        if side and not self._is_full():
            price = (min if sell else max)(order.terms.price or self._last for order in side)
            lots = int(sum(order.remaining for order in side) // instrument.lot)
            wanted = max(1, lots // (1 + step.half)) * instrument.lot
            if (quantity := min(wanted, self.bounds.largest(instrument))) < wanted:
                self._cut(f"was cut to a quantity of {format_decimal(quantity)} by max_quantity")
            terms = self.bounds.terms(s.Place(sell=sell))._replace(price=price, quantity=quantity)
            self._settle(self.gateway.submit(self._owner(sell), terms))

    def _revisit(self, step: Step, placing: s.Place | None, terms: Terms, order: Order) -> None:
        gateway, plain = self.gateway, placing is not None and not replace(placing, transport="").features()
        placing = placing or s.Place()
        gateway.bring_back(order.owner)
        if isinstance(step, s.Cancel):
            self._race(step.race if plain else "", placing, lambda: gateway.cancel(order))
        elif isinstance(step, s.Replace):
            moved = replace(placing, ticks=placing.ticks + step.ticks, lots=placing.lots + step.lots)
            asked = self.bounds.with_flaw(replace(moved, flaw=step.flaw), self._last)
            if not plain or asked is None or asked == terms:
                return
            if not self._race(step.race, placing, lambda: gateway.replace(order, asked)).refusal:
                self._placed[step.order] = moved, asked, order
        elif isinstance(step, s.AskStatus) or (plain and order.request is order.opening):
            gateway.perform(step, order.owner, order)

    def _race(self, race: s.Race, placing: s.Place, send: Callable[[], e.Requested]) -> e.Requested:
        """Send a request, perhaps with an order that would fill its target just before or after it."""
        if not race or self._passive or self._is_full():
            return self._settle(send())
        other, rival = (
            self._owner(placing.sell == placing.swap),
            self.bounds.terms(replace(placing, sell=not placing.sell)),
        )
        if race == "fill-first":
            hit, request = self.gateway.submit(other, rival), send()
        else:
            request, hit = send(), self.gateway.submit(other, rival)
        self.gateway.finish(hit)
        return self._settle(request)

    def _settle(self, request: e.Requested) -> e.Requested:
        """Wait for the answer and the reports that plainly go with it, so that a step shows its own."""
        self.gateway.finish(request)
        if self._trading.settle:
            self.gateway.wait(lambda: False, self._trading.settle)
        if self._exclusive:
            self.gateway.catch_up(self._at_rest)
        return request

    def _limit_orders(self) -> list[Order]:
        return [order for order in self.orders if self._is_open(order) and order.terms.type == "limit"]

    def _at_rest(self) -> bool:
        """Whether as much has been bought as sold, and no two of our open orders cross."""
        if sum(order.filled if order.terms.buy else -order.filled for order in self.orders):
            return False
        prices = defaultdict[tuple[str, bool], list[Decimal]](list)
        for order in self._limit_orders():
            prices[order.terms.symbol, order.terms.buy].append(order.terms.price or Decimal(0))
        return not any(
            buy and (symbol, False) in prices and max(bids) >= min(prices[symbol, False])
            for (symbol, buy), bids in prices.items()
        )

    def _cross(self, price: Decimal) -> None:
        """Trade one lot with ourselves, and wait out the pause that it may cause."""
        gateway, instrument = self.gateway, self.bounds.listed
        requests = []
        for sell in (True, False):
            terms = self.bounds.terms(s.Place(sell=sell))._replace(price=price, quantity=instrument.lot)
            requests.append(gateway.finish(gateway.submit(self._owner(sell), terms)))
        if not any(request.refusal for request in requests):
            orders = [gateway.history.order_of(request) for request in requests]
            seconds = gateway.patience + (instrument.pause_seconds if instrument.pause_move else 0)
            gateway.wait(lambda: not any(order.is_open for order in orders), seconds)

    def _jump(self, step: s.Jump) -> None:
        instrument, start = self.bounds.listed, self._last
        if instrument.pause_move is None:
            return
        edge = start - instrument.pause_move if step.down else start + instrument.pause_move
        target = instrument.shifted(edge, -1 if step.down else 1) if edge > 0 else edge
        if target > 0 and instrument.in_band(target):
            for price in (target, start):
                self._cancel_all()
                self._cross(price)

    def _note(self, event: e.Event, _change: object) -> None:
        if isinstance(event, e.Requested):
            self.requests.append(event)
        elif isinstance(event, e.Busted):
            self.busts += 1
        elif isinstance(event, e.Traded) and event.order:
            order, instrument = self.gateway.history.order_of(event), self.bounds.listed
            if isinstance(order.opening, e.Requested):
                self._last_fill = event
                if (
                    order.terms.symbol == instrument.symbol
                    and event.price
                    and instrument.on_tick(event.price)
                ):
                    self._last = event.price

    def _owner(self, seller: bool) -> str:
        """One who is present."""
        owner = self.gateway.owners[-1 if seller else 0]
        self.gateway.bring_back(owner)
        return owner


def _is_of_trading(step: Step) -> bool:
    return isinstance(step, s.TradingStep)
