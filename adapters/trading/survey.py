"""Learns what a venue supports, by trying each feature where it has no reason to be refused."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import product

from venuecheck.adapters.gateways import capabilities
from venuecheck.adapters.order_entry.trader import Placed, Request
from venuecheck.adapters.trading.config import (
    FEATURES,
    features_left_out,
    instruments_of,
    is_exclusive,
    is_passive,
)
from venuecheck.adapters.trading.front import engine_methods
from venuecheck.adapters.trading.player import Desk
from venuecheck.adapters.trading.subscriber import TRADE_PRINTS
from venuecheck.adapters.trading.tester import Tester
from venuecheck.fix.decimals import ZERO, format_decimal, parse_decimal
from venuecheck.fix.errors import CheckError
from venuecheck.fix.executions import CANCEL
from venuecheck.fix.tags import Tag
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.trading import steps as s

_OFFER = s.Place(9, sell=True, lots=2)
_TRIALS: dict[str, Scenario] = {
    "market": (_OFFER, s.Place(type="market")),
    "stop": (s.Place(type="stop"),),
    "stop-limit": (s.Place(type="stop-limit"),),
    "ioc": (_OFFER, s.Place(time_in_force="ioc")),
    "fok": (_OFFER, s.Place(time_in_force="fok")),
    "min-quantity": (_OFFER, s.Place(time_in_force="ioc", min_lots=1)),
    "iceberg": (s.Place(lots=2, show_lots=1, ticks=-s.REACH),),
    "post-only": (s.Place(post_only=True, ticks=-s.REACH),),
    "replace": (s.Place(ticks=-s.REACH), s.Replace(lots=1)),
    "status": (s.Place(ticks=-s.REACH), s.AskStatus()),
    "mass-cancel": (s.Place(ticks=-s.REACH), s.MassCancel()),
    "bust": (_OFFER, s.Place(), s.Bust()),
    "market-data": (s.Snapshot(),),
}


@dataclass
class Survey:
    missing: dict[str, str] = field(default_factory=dict)  # why a feature cannot be used
    obstacle: str | None = None  # why nothing can be tested

    @property
    def features(self) -> set[str]:
        return {*FEATURES, TRADE_PRINTS} - set(self.missing)


def survey(tester: Tester, wanted: set[str]) -> Survey:
    """Only the `wanted` features are tried. A feature that gets no answer counts as there, to be reported."""
    settings = tester.settings
    found = Survey(features_left_out(settings))
    if capabilities(settings).declared and is_exclusive(
        settings
    ):  # the lit venue, which has what it is told to
        return found
    lasting_and_ours = is_exclusive(settings) and not capabilities(settings).user_code
    found.obstacle = (
        _survey_engine(tester, found) if capabilities(settings).user_code else _cancel_refusal(tester)
    )
    if lasting_and_ours and not found.obstacle:
        _demand_empty_book(tester, found.features)
        tester.own_book(found.features)
    found.obstacle = found.obstacle or _plain_refusal(tester)
    if found.obstacle:
        return found
    for name, trial in _TRIALS.items():
        if name in wanted and name not in found.missing:
            reason = _refusal(tester, trial, found.features - {TRADE_PRINTS})
            if reason:
                found.missing[name] = f"the venue refused '{name}': {reason}"
    if "market-data" in wanted & found.features and (
        reason := _refusal(tester, (s.Subscribe(),), found.features)
    ):
        found.missing[TRADE_PRINTS] = f"the venue refused a subscription to increments with trades: {reason}"
    if lasting_and_ours:  # again, now that it is known whether there are IOC orders
        tester.own_book(found.features)
    return found


def _survey_engine(tester: Tester, found: Survey) -> str | None:
    """Notes the features that a Python engine has no method for, and gives the obstacle if there is one."""
    methods = engine_methods(tester.settings)
    if lacking := [f"{name}()" for name in ("submit", "cancel") if name not in methods]:
        return f"what {tester.settings.venue} gives is no matching engine: it has no {' or '.join(lacking)}"
    for feature, method in (("replace", "replace"), ("market-data", "depth")):
        if method not in methods:
            found.missing.setdefault(feature, f"the engine has no {method}()")
    return None


def _cancel_refusal(tester: Tester) -> str | None:
    """Tried before any order, since one that cannot be cancelled would stay."""
    request: Request | None = None
    with tester.desk(tester.settings.limits.reply_seconds, ()) as (_, desk):
        trader = desk.traders[0]
        request = trader.cancel(Placed(tester.venue.new_id(), desk.terms(s.Place()) or {}))
        trader.finish(request)
        trader.sync()  # which measures the round trip
        desk.close()
    if request is None or request.answer is None:
        return "the venue does not answer an OrderCancelRequest, so orders would stay open"
    if request.unsupported:
        return f"the venue takes no OrderCancelRequest ({request.refusal}), so orders would stay open"
    return None


def _plain_refusal(tester: Tester) -> str | None:
    settings = tester.settings
    played = tester.play((s.Place(ticks=-s.REACH),), settings.limits.reply_seconds, ())
    if reason := _first_refusal(played.desk):
        table = "[order]" if is_passive(settings) else "[[trading.instruments]] and the fields of [order]"
        return f"the venue refused a plain limit order ({reason}); check {table}"
    return None


def _refusal(tester: Tester, trial: Scenario, features: set[str]) -> str | None:
    if isinstance(trial[-1], s.Place) and not trial[-1].features() <= features:
        return "it needs IOC orders"
    desk = tester.play(trial, tester.settings.limits.reply_seconds, features).desk
    if isinstance(trial[-1], s.Bust):
        return None if desk.busts else "no bust came"
    return _first_refusal(desk)


def _first_refusal(desk: Desk) -> str | None:
    """A cancel may well be refused, for coming too late."""
    requests = (request for trader in desk.traders for request in trader.requests)
    return next((r.refusal for r in requests if r.refusal and r.message.type != CANCEL), None)


def _demand_empty_book(tester: Tester, features: set[str]) -> None:
    """Reach as far as any scenario will, on each side alone: nothing may trade, unless with ourselves."""
    probes: list[Step] = []
    for index, sell in product(range(len(instruments_of(tester.settings))), (False, True)):
        reach = s.Place(sell=sell, ticks=-s.REACH if sell else s.REACH, instrument=index)
        probes += (reach, s.Cancel(), replace(reach, type="market"), s.Cancel())
    desk = tester.play(tuple(probes), tester.settings.limits.reply_seconds, features).desk
    excess: defaultdict[tuple[str, Decimal | None], Decimal] = defaultdict(Decimal)
    for order in (order for trader in desk.traders for order in trader.orders):
        for fill in order.fills:
            quantity = parse_decimal(fill.get(Tag.LastQty)) or ZERO
            excess[order.terms[Tag.Symbol], parse_decimal(fill.get(Tag.LastPx))] += (
                quantity if order.terms[Tag.Side] == "1" else -quantity
            )
    for (symbol, _), quantity in excess.items():
        if quantity:
            raise CheckError(
                f"The book of {symbol} holds orders that are not ours: a test order traded "
                f"{format_decimal(abs(quantity))} with them. Clear the book, or set exclusive = false in "
                "[trading]."
            )
