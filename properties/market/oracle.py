"""Judges the trace of a simulated market."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from venuecheck.adapters.market.config import Market
from venuecheck.adapters.market.player import MarketRun, counted, listed
from venuecheck.adapters.market.translation import order_events
from venuecheck.fix.trace import Note, Trace
from venuecheck.history.events import Event
from venuecheck.history.tracker import History
from venuecheck.models.market import events
from venuecheck.properties.market import rules
from venuecheck.properties.market.hot_potato import Window
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.trading.order_oracle import OrderOracle

Breaks = Iterator[tuple[str, Collection[str]]]  # each summary, with the market makers at fault


def judge_market(trace: Trace, market: Market) -> Verdict:
    """Each property is reported where it first breaks.

    Where there are several algorithms, those at fault are the variant, so that one does not hide another.
    """
    notes = [(at, event.data) for at, event in enumerate(trace.events) if isinstance(event, Note)]
    layout, happened = next(data for _, data in notes if isinstance(data, MarketRun))
    limits = layout.limits
    verdict, window = Verdict(), Window(limits, market)
    active: set[str] = set()  # the market makers that have traded

    def report(rule: Property, breaks: Breaks, at: int) -> None:
        for summary, names in breaks:
            algorithms = {market.algorithm_of(layout.traders[name]) for name in names if market.makers[1:]}
            violation = Violation(rule, summary, at, ", ".join(sorted(algorithms)))
            if all(known.key() != violation.key() for known in verdict.violations):
                verdict.violations.append(violation)

    for at, event in notes:
        if label := _coverage_label(event, limits):
            verdict.exercised[f"market: {label}"] += 1
        if not isinstance(event, events.Traded):
            continue
        verdict.exercised.update((rules.SHARES.id, rules.CASH.id))
        for rule, summary in _accounts(event):
            if all(known.property is not rule for known in verdict.violations):
                verdict.violations.append(Violation(rule, summary, at, diverges=rule is rules.SHARES))
        window.add(event)
        if makers := [name for name in (event.buyer, event.seller) if name in limits]:
            active.update(makers)
            verdict.exercised[rules.INVENTORY.id] += len(makers)
            verdict.exercised[rules.HOT_POTATO.id] += len(active) > 1
            report(rules.INVENTORY, _breaches(event, makers, limits), at)
        if len(makers) == 2:
            report(rules.HOT_POTATO, _potato(event, window), at)
    verdict.add(_judge_orders(order_events(happened, {id(event): at for at, event in notes})))
    return verdict


def _judge_orders(order_history: Iterable[Event]) -> Verdict:
    """The order laws count as one property here, so that a simulation never passes them for a venue."""
    history = History()
    oracle = OrderOracle(history)
    for event in order_history:
        history.add(event)
    found = oracle.finish()
    violations = [
        replace(one, property=rules.ORDER_LAWS, variant=one.property.id) for one in found.violations
    ]
    return Verdict(Counter({rules.ORDER_LAWS.id: found.exercised.total()}), violations[:1])


def _accounts(trade: events.Traded) -> Iterator[tuple[Property, str]]:
    if lots := sum(account.lots for account in trade.accounts.values()):
        each = ", ".join(f"{name} {account.lots}" for name, account in trade.accounts.items())
        yield rules.SHARES, f"expected the inventories to add up to 0, got {lots} ({each})"
    if cash := sum(account.cash for account in trade.accounts.values()):
        each = ", ".join(f"{name} {account.cash}" for name, account in trade.accounts.items())
        yield rules.CASH, f"expected the cash to add up to 0, got {cash} ({each})"


def _breaches(trade: events.Traded, makers: list[str], limits: dict[str, int]) -> Breaks:
    for name in makers:
        held, limit = trade.accounts[name].lots, limits[name]
        if abs(held) > limit:
            expected = f"{name} to hold from {-limit} to {limit} lots"
            yield f"expected {expected}, got {held} at {trade.time} ms", [name]


def _potato(trade: events.Traded, window: Window) -> Breaks:
    if span := window.episode():
        summary = (
            f"expected no hot potato, got {span.passed} of the {counted(span.total, 'lot')} traded from "
            f"{span.start} to {trade.time} ms passed among {listed(sorted(span.passers))}, whose limits "
            f"add up to {window.combined_limit(span)}, for a net change of {span.net}"
        )
        yield summary, span.passers


def _coverage_label(event: object, limits: dict[str, int]) -> str:
    """These are counted beside the properties, so that a fuzzer can tell one market from another."""
    match event:
        case events.Traded():
            wait = event.time - min(order.sent for order in event.orders)
            makers = (event.buyer in limits) + (event.seller in limits)
            return f"a trade with {makers} market makers, of an order under {1 << wait.bit_length()} ms old"
        case events.Acted() if abs(event.view.inventory) > limits[event.trader]:
            return "a turn beyond the limit"
        case events.Paused():
            return "a pause"
    return ""
