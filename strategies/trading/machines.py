"""The state machines for orders, matching and market data. Their tables are in `rounds` and `scale`."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import Bundle, consumes, initialize, multiple, precondition, rule

from venuecheck.strategies.stateful import ScenarioMachine
from venuecheck.strategies.steps import Step
from venuecheck.strategies.trading import rounds, scale
from venuecheck.strategies.trading import steps as s
from venuecheck.strategies.trading.rounds import Round

_ORDER_TYPES = frozenset({"market", "ioc", "fok", "iceberg", "replace", "mass-cancel"})
_SUBSCRIPTIONS = rounds.part(
    [s.Subscribe(depth, full) for full in (False,) * 5 + (True,) for depth in (0, 0, 1, 2)]
)

# It stands in the bundle of a scenario that opens with no order, so that shrinking can remove any order.
_NEVER_PLACED = s.Place(order=-100)

_orders: Bundle[s.Place] = Bundle("orders")


def _needs(*features: str) -> Callable[[Any], Any]:
    """The rule applies if the venue has one of these."""
    return precondition(lambda self: not self.features.isdisjoint(features))


def _round(name: str, steps: st.SearchStrategy[Round], guard: Callable[[Any], Any] | None = None) -> Any:
    """A rule that takes one round. Hypothesis enables, orders and prints rules by their functions' names."""

    def take_round(self: TradingMachine, sell: bool, steps: Round) -> Any:
        return self.round(sell, steps)

    take_round.__name__ = take_round.__qualname__ = name
    made = rule(target=_orders, sell=st.booleans(), steps=steps)(take_round)
    return guard(made) if guard else made


def _mirrored(step: Any) -> Any:
    """With buyers and sellers changing places."""
    changes = {name: not getattr(step, name) for name in ("sell", "seller") if hasattr(step, name)}
    return replace(step, **changes, **({"ticks": -step.ticks} if hasattr(step, "ticks") else {}))


class TradingMachine(ScenarioMachine):
    """The rules that all three have. `features` are those of the venue, by default all.

    With `passive`, the only orders are small buys at the instrument's price. With `races`, a request may
    race with a fill. That can end either way, which Hypothesis would report as flaky.
    """

    max_steps = 5
    tries: ClassVar[frozenset[str]]  # the features that its rules use
    orders = _orders

    def __init__(
        self, features: Collection[str] | None = None, *, passive: bool = False, races: bool = False
    ) -> None:
        super().__init__()
        self.features = self.tries if features is None else self.tries.intersection(features)
        self.passive, self.races = passive, races
        self._labels = 0

    def take(self, step: Step) -> None:
        if isinstance(step, s.Cancel | s.Replace) and not self.races:
            step = replace(step, race="")
        if getattr(step, "order", None) != _NEVER_PLACED.order:
            super().take(step)

    def place(self, step: s.Place) -> s.Place:
        """Take an order under a new label, and return it, for the bundle."""
        labelled = replace(step, order=self._labels)
        self._labels += 1
        self.take(labelled)
        return labelled

    def round(self, sell: bool, parts: Round) -> Any:
        """Take the parts that the venue supports, and return the orders among them, for the bundle."""
        placed: dict[int, s.Place] = {}
        for number, part in enumerate(parts):
            step = self._fitted(_mirrored(part) if part and sell and not self.passive else part)
            if isinstance(step, s.Place):
                placed[number] = self.place(step)
            elif isinstance(step, s.Cancel | s.Replace):
                if step.order in placed:
                    self.take(replace(step, order=placed[step.order].order))
            elif step:
                self.take(step)
        return multiple(*placed.values())

    def _fitted(self, step: s.TradingStep | None) -> s.TradingStep | None:
        if step is None or not step.features() <= self.features:
            return None
        if self.passive and isinstance(step, s.Place):
            return s.Place(time_in_force=step.time_in_force)
        return (
            s.Replace(step.order, lots=step.lots or 1)
            if self.passive and isinstance(step, s.Replace)
            else step
        )

    def _revisit(self, order: s.Place, change: Any, hit: s.Place | None = None) -> Any:
        """`hit` is priced from the order that it is aimed at."""
        if step := change and self._fitted(replace(change, order=order.order)):
            self.take(step)
        ticks = -order.ticks if order.sell else order.ticks
        return self.round(order.sell, [hit and replace(hit, ticks=hit.ticks + ticks)])

    @initialize(target=_orders, magnitude=scale.SCALES, sell=st.booleans(), steps=rounds.OPENING)
    def open_book(self, magnitude: s.Scale | None, sell: bool, steps: Round) -> Any:
        if magnitude and magnitude != s.Scale() and not self.passive:
            self.take(magnitude)
        return self.round(sell, steps) if any(steps) else _NEVER_PLACED

    @rule(target=_orders, order=_orders, change=rounds.CANCELS, hit=rounds.PERHAPS_HIT)
    def cancel(self, order: s.Place, change: s.Cancel | None, hit: s.Place | None) -> Any:
        return self._revisit(order, change, hit)

    @_needs("replace")
    @rule(target=_orders, order=_orders, change=rounds.REPLACES, hit=rounds.PERHAPS_HIT)
    def amend(self, order: s.Place, change: s.Replace | None, hit: s.Place | None) -> Any:
        return self._revisit(order, change, hit)

    hit_one_level = _round("hit_one_level", rounds.ONE_LEVEL)
    hit_several_levels = _round("hit_several_levels", rounds.SEVERAL_LEVELS)
    cancel_in_queue = _round("cancel_in_queue", rounds.CANCEL_IN_QUEUE)
    resize_in_queue = _round("resize_in_queue", rounds.RESIZE_IN_QUEUE, _needs("replace"))
    replace_and_trade = _round(
        "replace_and_trade",
        rounds.RESIZE_PART_FILLED | rounds.REPLACE_TWICE | rounds.REPLACE_ACROSS,
        _needs("replace"),
    )
    hit_and_leave = _round("hit_and_leave", rounds.IMMEDIATE_OR_CANCEL, _needs("ioc"))
    hit_whole_or_leave = _round("hit_whole_or_leave", rounds.FILL_OR_KILL, _needs("fok"))
    hit_at_market = _round("hit_at_market", rounds.MARKET, _needs("market"))
    hit_iceberg = _round("hit_iceberg", rounds.ICEBERG, _needs("iceberg"))
    elect_stop = _round("elect_stop", rounds.STOP, _needs("stop", "stop-limit"))
    mass_cancel = _round("mass_cancel", rounds.MASS_CANCEL, _needs("mass-cancel"))
    lose_connection = _round("lose_connection", rounds.AWAY, _needs("recovery"))
    build_and_sweep = _round(
        "build_and_sweep",
        st.tuples(rounds.part(scale.SMALL_BULKS), rounds.part([s.Sweep(sell=True)])),
        precondition(lambda self: not self.passive),
    )


class OrderMachine(TradingMachine):
    """The life of orders: changes, queries, repeats, busts and lost connections."""

    tries = _ORDER_TYPES | {"stop", "status", "bust", "recovery"}

    @_needs("status")
    @rule(order=_orders, step=rounds.part([s.AskStatus()]))
    def ask_status(self, order: s.Place, step: s.AskStatus | None) -> None:
        self._revisit(order, step)

    @rule(order=_orders, step=rounds.part([s.Repeat(), s.Repeat(poss_resend=True)]))
    def repeat(self, order: s.Place, step: s.Repeat | None) -> None:
        self._revisit(order, step)

    lose_order = _round("lose_order", rounds.LOST_ON_THE_WAY, _needs("recovery"))
    bust = _round("bust", rounds.BUST, _needs("bust"))


class MatchingMachine(TradingMachine):
    """Priority, prices, and each type of order against the book."""

    tries = _ORDER_TYPES | {"stop", "stop-limit", "min-quantity", "post-only", "validation", "recovery"}

    meet_own_order = _round("meet_own_order", rounds.SELF_TRADE)
    hit_on_condition = _round(
        "hit_on_condition", rounds.MINIMUM | rounds.POST_ONLY, _needs("min-quantity", "post-only")
    )
    resize_at_new_price = _round("resize_at_new_price", rounds.RESIZE_AT_NEW_PRICE, _needs("replace"))
    send_invalid = _round("send_invalid", rounds.INVALID, _needs("validation"))


class MarketDataMachine(TradingMachine):
    """Orders, watched through subscriptions and snapshots. One subscription is live at a time."""

    max_steps = 8
    tries = _ORDER_TYPES | {"market-data"}
    subscriptions: Bundle[s.Subscribe] = Bundle("subscriptions")

    def round(self, sell: bool, parts: Round) -> Any:
        """The feed is looked at before the last part too, since a round often ends with an empty book."""
        watched: list[Any] = [*parts[:-1], s.Snapshot(), *parts[-1:]]
        return super().round(sell, watched if len(parts) > 3 and any(parts[:-1]) else parts)

    def _subscribe(self, request: s.Subscribe | None) -> Any:
        if request is None:
            return multiple()
        self.take(request)
        return request

    @initialize(target=subscriptions, request=_SUBSCRIPTIONS)
    def watch(self, request: s.Subscribe | None) -> Any:
        return self._subscribe(request)

    @precondition(lambda self: not self.bundle("subscriptions"))
    @rule(target=subscriptions, request=_SUBSCRIPTIONS)
    def subscribe(self, request: s.Subscribe | None) -> Any:
        return self._subscribe(request)

    @rule(target=subscriptions, live=consumes(subscriptions), request=_SUBSCRIPTIONS)
    def subscribe_anew(self, live: s.Subscribe, request: s.Subscribe | None) -> Any:
        return self._subscribe(request) if request else live

    @rule(_live=consumes(subscriptions))
    def unsubscribe(self, _live: s.Subscribe) -> None:
        self.take(s.Unsubscribe())

    @rule(step=st.sampled_from([s.Snapshot(depth) for depth in (0, 1, 2)]))
    def take_snapshot(self, step: Step) -> None:
        self.take(step)

    @rule(duplicate=st.booleans())
    def ask_wrongly(self, duplicate: bool) -> None:
        self.take(s.BadFeedRequest(duplicate))
