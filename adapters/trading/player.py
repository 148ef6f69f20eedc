"""Plays trading steps with a buyer's session and a seller's, which may be the same one."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import product

from venuecheck.adapters.hooks import load_hook
from venuecheck.adapters.order_entry.trader import Placed, Request, Terms, Trader
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.config import Trading, instruments_of, is_exclusive, is_passive
from venuecheck.adapters.trading.subscriber import Watcher
from venuecheck.adapters.transport.wire import Wire
from venuecheck.fix.decimals import format_decimal, parse_decimal
from venuecheck.fix.errors import CheckError
from venuecheck.fix.executions import DONT_KNOW_TRADE, MASS_CANCEL, Exec, exec_of
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Note
from venuecheck.models.lit.rulebook import Instrument
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.trading import steps as s

_ORD_TYPES = {"market": "1", "limit": "2", "stop": "3", "stop-limit": "4"}
_TIMES_IN_FORCE = {"day": "0", "ioc": "3", "fok": "4"}
_OWN_TAGS = frozenset(
    {
        Tag.ClOrdID,
        Tag.OrderQty,
        Tag.OrdType,
        Tag.Price,
        Tag.Side,
        Tag.Symbol,
        Tag.TimeInForce,
        Tag.TransactTime,
    }
)  # [order] fields cannot change these
_SWEEPS = 5  # of one side, while they find something to trade with


class Desk:
    def __init__(
        self, settings: Settings, wire: Wire, traders: list[Trader], features: Collection[str]
    ) -> None:
        self.traders = traders
        self.busts = 0
        self._settings = settings
        self._trading = settings.section(Trading)
        self._wire = wire
        self._features = features
        self._instruments = instruments_of(settings)
        self._passive = is_passive(settings)
        self._exclusive = is_exclusive(settings)
        self._placed: dict[int, tuple[s.Place, Trader, Placed]] = {}
        self._last = self._instruments[0].price
        self._last_fill: tuple[Trader, Message] | None = None
        self._stop_placed = False
        self._watcher = Watcher(traders[0], self._instruments[0].symbol, self._trading.settle, features)
        for trader in traders:
            trader.listeners.append(partial(self._note, trader))

    def open(self, scenario: Scenario, *, fresh: bool) -> None:
        """Learn what the feed shows, and trade once if the scenario depends on the last price."""
        if self._exclusive and not fresh and any(isinstance(step, s.FeedStep) for step in scenario):
            self.play(s.Snapshot())
        types = {step.type for step in scenario if isinstance(step, s.Place)}
        needed = types & {"stop", "stop-limit"} or any(isinstance(step, s.Jump) for step in scenario)
        needed = needed or ("market" in types and self._trading.market_rest == "rest")
        if self._exclusive and (needed or (self._instruments[0].pause_move and not fresh)):
            self._cross(self._last)
            self._last_fill = None

    def play(self, step: Step) -> None:
        if not isinstance(step, s.TradingStep) or not step.features() <= set(self._features):
            return
        match step:
            case s.Place():
                self._place(step)
            case s.Cancel() | s.Replace() | s.AskStatus() | s.Repeat() if step.order in self._placed:
                self._revisit(step, *self._placed[step.order])
            case s.MassCancel():
                trader, symbol = self._trader(step.seller), self._instrument(step.instrument).symbol
                request_id = trader.peer.venue.new_id()
                body = [
                    (Tag.ClOrdID, request_id),
                    (Tag.MassCancelRequestType, "1"),
                    (Tag.Symbol, symbol),
                    (Tag.TransactTime, trader.peer.timestamp()),
                ]
                self._settle(trader, trader.ask(MASS_CANCEL, request_id, body))
            case s.Bust():
                self._bust(step)
            case s.GoAway():
                trader = self._trader(step.seller)
                trader.leave(logout=step.logout)
                if self._trading.cancel_on_disconnect:  # only its next Logon proves that the venue has acted
                    trader.come_back()
            case s.AskAgain():
                self._trader(step.seller).ask_again()
            case s.Jump() if self._exclusive:
                self._jump(step)
            case s.FeedStep():
                self._trader(False)
                self._watcher.play(step)

    def close(self, *, sweep: bool = False) -> None:
        """Look at the feed once more, cancel what is open, and log out."""
        for seller in (False, True):
            self._trader(seller)
        self._watcher.close()
        self.cancel_all()
        if sweep:
            self.sweep()
        for trader in self.traders:
            trader.leave(logout=True)

    def sweep(self, *, everywhere: bool = False) -> None:
        """Send an order through each side that we used, in a book that should now be empty.

        What a fault has left there then trades in the scenario that caused it, and not in the next.
        """
        for (index, instrument), sell in product(enumerate(self._instruments), (False, True)):
            side = instrument.symbol, "1" if sell else "2"
            owners = [
                trader
                for trader in self.traders
                if everywhere
                or any((order.terms[Tag.Symbol], order.terms[Tag.Side]) == side for order in trader.orders)
            ]
            step = s.Place(sell=sell, ticks=-s.REACH if sell else s.REACH, lots=s.MAX_LOTS, instrument=index)
            terms = self.terms(replace(step, time_in_force="ioc") if "ioc" in self._features else step) or {}
            for _ in range(_SWEEPS):
                if not any(self._hit(owner, terms) for owner in owners):
                    break

    def _hit(self, owner: Trader, terms: Terms) -> bool:
        """Whether an order traded. It comes from the other session, so that it is no self-trade."""
        trader = self._trader(owner is self.traders[0])
        request = trader.place(terms)
        trader.requests.remove(request)  # its refusal says nothing about the scenario's own
        self._settle(trader, request)
        self.cancel_all()
        return bool(request.order and request.order.fills)

    def cancel_all(self) -> None:
        for seller in (False, True)[: len(self.traders)]:
            trader = self._trader(seller)
            for request in [trader.cancel(order) for order in trader.orders if order.open]:
                trader.finish(request)
                # A refusal says that the order is gone, unless the request itself was not understood.
                if request.order and request.answer and request.answer.type in ("8", "9"):
                    request.order.open = request.answer.get(Tag.OrdStatus) in ("0", "1")

    def terms(self, step: s.Place) -> Terms | None:
        """The fields of an order; None if the step makes no sense on this venue."""
        instrument = self._instrument(step.instrument)
        lots = min(max(step.lots, 1), 2 if self._passive else s.MAX_LOTS)
        ticks = 0 if self._passive else min(max(step.ticks, -s.REACH), s.REACH)
        price, quantity = instrument.shifted(instrument.price, ticks), lots * instrument.lot
        if step.type in ("stop", "stop-limit"):
            price = instrument.shifted(self._last, (2 if ticks else 1) * (-1 if step.sell else 1))
        if step.flaw:
            flawed = _flawed(instrument, step.flaw, price, quantity, sell=step.sell)
            if flawed is None or step.type != "limit":
                return None
            price, quantity = flawed
        amounts = {
            Tag.OrderQty: quantity,
            Tag.Price: price if step.type in ("limit", "stop-limit") else None,
            Tag.StopPx: price if step.type in ("stop", "stop-limit") else None,
            Tag.MinQty: min(step.min_lots, lots) * instrument.lot if step.min_lots > 0 else None,
            Tag.MaxFloor: min(step.show_lots, lots) * instrument.lot if step.show_lots > 0 else None,
        }
        terms = {
            Tag.HandlInst: "1",
            Tag.Symbol: instrument.symbol,
            Tag.Side: "2" if step.sell else "1",
            Tag.OrdType: _ORD_TYPES[step.type],
        }
        terms |= {tag: format_decimal(amount) for tag, amount in amounts.items() if amount is not None}
        terms[Tag.TimeInForce] = _TIMES_IN_FORCE[step.time_in_force]
        terms |= {tag: value for tag, value in self._settings.order.fields.items() if tag not in _OWN_TAGS}
        if step.post_only and step.type == "limit":
            terms[Tag.ExecInst] = "6"
        return {tag: value for tag, value in terms.items() if value}

    def _place(self, step: s.Place) -> None:
        stop = step.type in ("stop", "stop-limit")
        # Venues differ on the order in which stops that are elected together enter, so there is only one.
        if (stop and (self._stop_placed or step.instrument)) or (self._passive and step.sell):
            return
        terms = self.terms(step)
        if terms is None:
            return
        self._stop_placed |= stop
        trader = self._trader(step.sell != step.swap)
        request = trader.place(terms, skip=int(step.transport == "gap"))
        order = request.order
        assert order is not None
        self._placed[step.order] = step, trader, order
        if step.transport == "cut" and not self._trading.cancel_on_disconnect:
            trader.leave(logout=False)
            trader.come_back()
        if step.time_in_force != "day" and not stop:
            trader.expect(lambda: not order.open)
        self._settle(trader, request)

    def _revisit(self, step: Step, placing: s.Place, trader: Trader, order: Placed) -> None:
        self._trader(placing.sell != placing.swap)
        plain = not replace(placing, transport="").features()
        if isinstance(step, s.AskStatus):
            trader.finish(trader.ask_status(order))
        elif isinstance(step, s.Repeat):
            if plain and not order.replaced:
                trader.repeat(order, poss_resend=step.poss_resend)
                trader.sync()
                self._wire.wait(lambda: False, self._trading.settle)
        elif isinstance(step, s.Cancel):
            self._race(step.race if plain else "", placing, trader, lambda: trader.cancel(order))
        elif isinstance(step, s.Replace) and plain:
            moved = replace(placing, ticks=placing.ticks + step.ticks, lots=placing.lots + step.lots)
            terms = self.terms(replace(moved, flaw=step.flaw))
            if terms is not None and terms != order.terms:
                request = self._race(step.race, placing, trader, lambda: trader.replace(order, terms))
                if request.refusal is None:
                    self._placed[step.order] = moved, trader, order

    def _race(self, race: s.Race, placing: s.Place, trader: Trader, send: Callable[[], Request]) -> Request:
        """Send a request, perhaps with an order that would fill its target just before or after it."""
        rival = self.terms(replace(placing, sell=not placing.sell)) if race and not self._passive else None
        if rival is None:
            request = send()
        else:
            other = self._trader(placing.sell == placing.swap)
            if race == "fill-first":
                hit, request = other.place(rival), send()
            else:
                request, hit = send(), other.place(rival)
            other.finish(hit)
        self._settle(trader, request)
        return request

    def _settle(self, trader: Trader, request: Request) -> None:
        """Wait for the answer and the reports that plainly go with it, so that a step shows its own."""
        trader.finish(request)
        if self._trading.settle:
            self._wire.wait(lambda: False, self._trading.settle)
        present = [each for each in self.traders if not each.away]
        if self._exclusive and len(present) == len(self.traders):
            moment = 0.02 + 2 * trader.peer.venue.round_trip
            if not self._wire.wait(self._at_rest, moment):
                for each in present:
                    each.sync()

    def _at_rest(self) -> bool:
        """Whether as much has been bought as sold, and no two of our open orders cross."""
        if sum(each.filled("1") - each.filled("2") for each in self.traders):
            return False
        resting = [order.terms for each in self.traders for order in each.orders if order.open]
        limits = [
            (t[Tag.Symbol], t[Tag.Side], Decimal(t[Tag.Price])) for t in resting if t[Tag.OrdType] == "2"
        ]
        return not any(
            (symbol, side, other_side) == (other_symbol, "1", "2") and bid >= offer
            for symbol, side, bid in limits
            for other_symbol, other_side, offer in limits
        )

    def _cross(self, price: Decimal) -> None:
        """Trade one lot with ourselves, and wait out the pause that it may cause."""
        orders = []
        for sell in (True, False):
            trader = self._trader(sell)
            terms = (self.terms(s.Place(sell=sell)) or {}) | {Tag.Price: format_decimal(price)}
            orders.append(trader.finish(trader.place(terms)))
        if all(request.refusal is None for request in orders):
            instrument = self._instruments[0]
            seconds = trader.peer.patience + (instrument.pause_seconds if instrument.pause_move else 0)
            self._wire.wait(lambda: not any(r.order and r.order.open for r in orders), seconds)

    def _jump(self, step: s.Jump) -> None:
        instrument, start = self._instruments[0], self._last
        if instrument.pause_move is None:
            return
        edge = start - instrument.pause_move if step.down else start + instrument.pause_move
        target = instrument.shifted(edge, -1 if step.down else 1) if edge > 0 else edge
        if target > 0 and instrument.in_band(target):
            for price in (target, start):
                self.cancel_all()
                self._cross(price)

    def _bust(self, step: s.Bust) -> None:
        if self._last_fill is None:
            return
        (trader, fill), self._last_fill = self._last_fill, None
        self._trader(trader is not self.traders[0])
        before = self.busts
        if self._trading.bust:
            hook = load_hook(self._trading.bust, self._settings.folder)
            verb = "correct" if step.correct else "bust"
            self._wire.record(Note(self._wire.now(), f"The venue is told to {verb} {fill.get(Tag.ExecID)}"))
            try:
                hook(order_id=fill.get(Tag.OrderID), exec_id=fill.get(Tag.ExecID), correct=step.correct)
            except Exception as error:
                raise CheckError(f"{self._trading.bust} raised {type(error).__name__}: {error}") from error
        else:
            body = [
                (tag, fill[tag])
                for tag in (
                    Tag.OrderID,
                    Tag.ExecID,
                    Tag.Symbol,
                    Tag.Side,
                    Tag.OrderQty,
                    Tag.LastQty,
                    Tag.LastPx,
                )
                if tag in fill
            ]
            trader.peer.send(DONT_KNOW_TRADE, [*body, (Tag.DKReason, "C" if step.correct else "Z")])
        self._wire.wait(lambda: self.busts > before, trader.peer.patience)

    def _note(self, trader: Trader, report: Message) -> None:
        kind = exec_of(report)
        if kind is Exec.TRADE and any(report in order.fills for order in trader.orders):
            self._last_fill = trader, report
            price, instrument = parse_decimal(report.get(Tag.LastPx)), self._instruments[0]
            if (
                report.get(Tag.Symbol) == instrument.symbol
                and price is not None
                and instrument.on_tick(price)
            ):
                self._last = price
        elif kind in (Exec.BUST, Exec.CORRECTION):
            self.busts += 1

    def _trader(self, seller: bool) -> Trader:
        """One that is logged on."""
        trader = self.traders[-1 if seller else 0]
        if trader.away:
            trader.come_back()
        return trader

    def _instrument(self, index: int) -> Instrument:
        return self._instruments[index % len(self._instruments)]


def _flawed(
    instrument: Instrument, flaw: s.Flaw, price: Decimal, quantity: Decimal, *, sell: bool
) -> tuple[Decimal, Decimal] | None:
    if flaw == "odd-lot":
        return (price, quantity + 1) if not instrument.in_lots(quantity + 1) else None
    if flaw == "off-tick":  # by another tick of the table if possible, since that is the likelier mistake
        ticks = (instrument.tick, *(tick for _, tick in instrument.ticks), instrument.tick_at(price) / 2)
        return next(
            ((price + tick, quantity) for tick in ticks if not instrument.on_tick(price + tick)), None
        )
    if instrument.band is None:
        return None
    outside = instrument.shifted(instrument.band[sell], 1 if sell else -1)  # where it could not trade
    return None if instrument.in_band(outside) else (outside, quantity)
