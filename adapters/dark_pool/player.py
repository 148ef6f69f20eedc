"""Plays the steps of a dark pool scenario: orders on one session, and quotes on another or through a hook."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Any

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.dark_pool.messages import order_fields, quote_fields
from venuecheck.adapters.dark_pool_config import DarkPool
from venuecheck.adapters.gateways.fix import FixGateway
from venuecheck.adapters.hooks import load_hook
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading.player import TradingPlayer
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import BUSINESS_REJECT, REJECT, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Note, Trace
from venuecheck.history import events as e
from venuecheck.history.order import Order as Tracked
from venuecheck.models.dark_pool.dialect import FLAGS, QUOTE
from venuecheck.models.dark_pool.orders import Market, Order, Side
from venuecheck.strategies.dark_pool.steps import Enlarge, FirmUp, Quote, Submit, Wait, Withdraw
from venuecheck.strategies.steps import Scenario, Step

LIFETIME = 0.3  # of an order that expires, besides the doubt about clocks
MAX_LOTS = 12  # round lots in an order; replaces may double that
MAX_CENTS = 10  # between a limit or a quote and the home market
_TENTH_OF_A_CENT = Decimal("0.001")
_DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(Submit)}
# The keys of [dark_pool.tags] that each term needs.
_NEEDS = {
    **{name: (name,) for name in (*FLAGS, "min_quantity", "client", "principal", "category")},
    "indication": ("indication", "invite"),
    "no_self_cross": ("no_self_cross", "client"),
    "excluded": ("excluded", "category"),
    "expires": ("expiry",),
}


@dataclass
class _Invite:
    id: str
    indication: Submit


class PoolPlayer(TradingPlayer):
    """`owed` says whether the venue has yet to report something; with it, a step ends without a sleep."""

    gateway: FixGateway

    def __init__(self, gateway: FixGateway, owed: Callable[[Trace], bool]) -> None:
        super().__init__(gateway, ())
        self._settings = gateway.settings
        self._config = self._settings.section(DarkPool)
        self._home = Quote().market(self._config.price)
        self._owed = owed
        self._indications: dict[str, Submit] = {}  # that have had no invite, by their keys in the history
        self._unanswered: list[_Invite] = []
        self._answered: _Invite | None = None
        self._due = 0.0  # when the last invite or order will have run out
        gateway.history.listeners.append(self._note_invite)

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self.gateway.open(cleanup)
        traders, self._wire = list(self.gateway.traders.values()), self.gateway.wire
        self._trader, self._feed = traders[0], traders[-1]
        if not self._config.quote_hook:
            self._feed.peer.listeners.append(self._check_quote_taken)
        self.quote(Quote())
        self._steps = len(scenario)

    def begin_step(self, index: int) -> None:
        if index == self._steps:  # so that the last step shows all that it led to
            self._trader.sync()
        super().begin_step(index)

    def play(self, step: Step) -> None:
        trader = self._trader
        if excess(step, self._settings):
            return
        match step:
            case Quote():
                self._pause()
                trader.sync()  # so that all that the last quote led to is on the record before this one
                self.quote(step)
                trader.sync()
            case Submit():
                self._submit(supported(step, self._config))
            case Withdraw() if order := self._open_order(step.which):
                trader.finish(trader.cancel(order))
            case Enlarge() if order := self._open_order(step.which):
                size, lot = int(trader.fields_of(order)[Tag.OrderQty]), self._config.round_lot
                if self._config.tags.invite not in trader.fields_of(order) and size < 2 * MAX_LOTS * lot:
                    trader.finish(trader.replace(order, {Tag.OrderQty: str(size + lot)}))
            case FirmUp():
                self._firm_up(step)
            case Wait() if self._due:
                self._wire.wait(lambda: False, self._due - self._wire.now())
                self._wire.record(
                    Note(self._wire.now(), "The time for firm-ups and expiring orders has run out")
                )
        self._await_owed(timers=isinstance(step, Wait))

    def quote(self, step: Quote) -> None:
        config, tags = self._config, self._config.tags
        if not config.quote_hook and not (tags.limit_down and tags.limit_up):
            step = replace(step, limit_down=None, limit_up=None)
        market = step.market(config.price)
        self._wire.record(Note(self._wire.now(), f"The market is now: {market}", market))
        if config.quote_hook:
            self._call_hook(config.quote_hook, market)
        else:
            peer = self._feed.peer
            peer.send(QUOTE, [(Tag.QuoteID, peer.venue.new_id()), *quote_fields(market, config).items()])
            self._feed.sync()
        self._pause()

    def _call_hook(self, name: str, market: Market) -> None:
        hook = load_hook(name, self._settings.folder)
        try:
            hook(self._config.symbol, market)
        except (Exception, SystemExit) as error:
            raise CheckError(
                printable(f"quote_hook: {name} raised {type(error).__name__}: {error}")
            ) from error

    def _check_quote_taken(self, message: Message) -> None:
        if message.type in (REJECT, BUSINESS_REJECT) or message.get(Tag.QuoteStatus) == "5":
            raise CheckError(
                f"The venue refused a Quote (35=S) from {self._feed.peer.session.sender_comp_id}: "
                f"'{printable(message.get(Tag.Text) or 'no reason given')[:200]}'. "
                "Check feed_session in [dark_pool] "
                "and the band tags in [dark_pool.tags], or set quote_hook."
            )

    def _submit(self, step: Submit, invite: str | None = None) -> None:
        trader, config = self._trader, self._config
        order = _flawed(step.order(0, self._home, firm_up=invite is not None), step)
        size, minimum = (max(1, n * config.round_lot // 100) for n in (order.quantity, step.min_quantity))
        restrictions = replace(
            order.restrictions, min_quantity=min(minimum, size) if step.min_quantity > 0 else 0
        )
        order = replace(order, quantity=size, restrictions=restrictions)
        if step.expires and not order.ioc:
            expiry = self._wire.now() + LIFETIME + config.clock_seconds
            order = replace(order, expiry=int(expiry * 1000))
            self._due = max(self._due, expiry + config.clock_seconds + 0.01)
        own = order_fields(order, config, invite)
        extra = {
            tag: value
            for tag, value in self._settings.order.fields.items()
            if tag not in (Tag.ClOrdID, Tag.Price, Tag.TransactTime)
        }
        request = trader.place(
            {tag: value for tag, value in ({Tag.HandlInst: "1"} | extra | own).items() if value}
        )
        if step.indication:
            self._indications[request.order] = step
        trader.finish(request)
        if order.ioc:
            trader.expect(lambda: not self.gateway.history.order_of(request).is_open)

    def _firm_up(self, step: FirmUp) -> None:
        if not step.again and self._unanswered:
            self._answered = self._unanswered.pop(step.which % len(self._unanswered))
        elif not step.again:
            return
        if self._answered:
            self._submit(
                replace(self._answered.indication, indication=False, expires=False), self._answered.id
            )

    def _note_invite(self, event: e.Event, _change: object) -> None:
        config = self._config
        if isinstance(event, e.Report) and isinstance(event.source, Message):
            invite = event.source.get(config.tags.invite)
            if invite and (step := self._indications.pop(event.order, None)):
                self._unanswered.append(_Invite(invite, step))
                self._due = max(self._due, event.time + config.firm_up_seconds + config.clock_seconds + 0.01)

    def _open_order(self, which: int) -> Tracked | None:
        orders = [order for order in self.orders if order.is_open]
        return orders[which % len(orders)] if orders else None

    def _await_owed(self, *, timers: bool) -> None:
        """The reference pool has done all its work when it answers a TestRequest, that of timers apart."""
        if self._owed(self.trace):
            self._trader.sync()
            if timers or not capabilities(self._settings).prompt:
                self._wire.wait(lambda: not self._owed(self.trace), self._trader.peer.patience)

    def _pause(self) -> None:
        if self._config.quote_seconds:
            self._wire.wait(lambda: False, self._config.quote_seconds)


def excess(step: Step, settings: Settings) -> str | None:
    """Why a step from somebody else's case is not played on a pool that is not a reference."""
    if capabilities(settings).disposable or not isinstance(step, Submit | Quote):
        return None
    if isinstance(step, Submit) and step.size > 100 * MAX_LOTS:
        return f"its order is larger than {MAX_LOTS} round lots"
    cents = (step.away or 0,) if isinstance(step, Submit) else (step.bid, step.offer)
    far = max(map(abs, cents)) > MAX_CENTS
    return f"its price is over {MAX_CENTS} cents from the market that [dark_pool] sets" if far else None


def supported(step: Submit, config: DarkPool) -> Submit:
    """The step without the terms for which the venue has no tags."""
    tags = config.tags
    plain = {
        term: _DEFAULTS[term] for term, keys in _NEEDS.items() if not all(getattr(tags, k) for k in keys)
    }
    if not getattr(tags, f"peg_{step.pricing}", True):
        plain["pricing"] = "limit"
    if step.defect == "no-locate" and not (tags.located or tags.not_located):
        plain["defect"] = ""
    return replace(step, **plain)


def _flawed(order: Order, step: Submit) -> Order:
    if step.defect == "no-locate":
        return replace(order, side=Side.SELL_SHORT, located=False)
    if step.defect == "sub-penny" and order.price is not None:
        return replace(order, price=order.price + _TENTH_OF_A_CENT)
    return order
