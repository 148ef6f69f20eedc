"""Learns what a venue supports, by trying each feature where it has no reason to be refused."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import product

from venuecheck.adapters.trading.bounds import Bounds
from venuecheck.adapters.trading.gateway import gateway_to
from venuecheck.adapters.trading.player import TradingPlayer
from venuecheck.adapters.trading.subscriber import TRADE_PRINTS
from venuecheck.adapters.trading.tester import Tester
from venuecheck.adapters.trading_config import (
    FEATURES,
    features_left_out,
    instruments_of,
    is_exclusive,
    is_passive,
)
from venuecheck.fix.decimals import format_decimal
from venuecheck.fix.errors import CheckError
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
    capabilities = tester.venue.capabilities
    if capabilities.declared and is_exclusive(settings):
        return found
    gateway = gateway_to(tester.venue, settings.limits.reply_seconds)
    found.obstacle, lacking = gateway.inspect(Bounds(tester.venue).terms(s.Place()))
    found.missing = lacking | found.missing
    lasting_and_ours = is_exclusive(settings) and not capabilities.disposable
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


def _plain_refusal(tester: Tester) -> str | None:
    settings = tester.settings
    if reason := _refusal(tester, (s.Place(ticks=-s.REACH),), set()):
        table = "[order]" if is_passive(settings) else "[[trading.instruments]] and the fields of [order]"
        return f"the venue refused a plain limit order ({reason}); check {table}"
    return None


def _refusal(tester: Tester, trial: Scenario, features: set[str]) -> str | None:
    if isinstance(trial[-1], s.Place) and not trial[-1].features() <= features:
        return "it needs IOC orders"
    player = tester.play(trial, tester.settings.limits.reply_seconds, features)
    if isinstance(trial[-1], s.Bust):
        return None if player.busts else "no bust came"
    # A cancel may well be refused, for coming too late.
    return next((one.refusal.text for one in player.requests if one.refusal and one.kind != "cancel"), None)


def _demand_empty_book(tester: Tester, features: set[str]) -> None:
    """Reach as far as any scenario will, on each side alone: nothing may trade, unless with ourselves."""
    probes: list[Step] = []
    for index, sell in product(range(len(instruments_of(tester.settings))), (False, True)):
        reach = s.Place(sell=sell, ticks=-s.REACH if sell else s.REACH, instrument=index)
        probes += (reach, s.Cancel(), replace(reach, type="market"), s.Cancel())
    player = TradingPlayer(gateway_to(tester.venue, tester.settings.limits.reply_seconds), features)
    player.bounds.reaches_edges = True
    tester.run(player, tuple(probes))
    excess: defaultdict[tuple[str, Decimal], Decimal] = defaultdict(Decimal)
    for order in player.orders:
        for fill in order.fills.values():
            excess[order.terms.symbol, fill.price] += fill.quantity if order.terms.buy else -fill.quantity
    for (symbol, _), quantity in excess.items():
        if quantity:
            raise CheckError(
                f"The book of {symbol} holds orders that are not ours: a test order traded "
                f"{format_decimal(abs(quantity))} with them. Clear the book, or set exclusive = false in "
                "[trading]."
            )
