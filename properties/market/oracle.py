"""Judges the trace of a simulated market."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from venuecheck.adapters.market.config import Market
from venuecheck.fix.trace import Note, Trace
from venuecheck.models.market import events
from venuecheck.properties.market import rules
from venuecheck.properties.market.potato import Window
from venuecheck.properties.market.story import counted, listed
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.strategies.market.layout import Layout


def judge_market(trace: Trace, market: Market) -> Verdict:
    """Each property is reported where it first breaks. Wrong accounts end the judging."""
    notes = [(at, event.data) for at, event in enumerate(trace.events) if isinstance(event, Note)]
    limits = next((data.limits for _, data in notes if isinstance(data, Layout)), {})
    verdict, window = Verdict(), Window(limits, market)
    active: set[str] = set()  # the market makers that have traded
    for at, event in notes:
        if occasion := _occasion(event, limits):
            verdict.exercised[f"market: {occasion}"] += 1
        if not isinstance(event, events.Traded):
            continue
        verdict.exercised.update((rules.SHARES.id, rules.CASH.id))
        for rule, summary in _accounts(event):
            verdict.violations.append(Violation(rule, summary, at))
            return verdict
        window.add(event)
        makers = [name for name in (event.buyer, event.seller) if name in limits]
        active.update(makers)
        if makers:
            verdict.exercised[rules.INVENTORY.id] += len(makers)
            verdict.exercised[rules.HOT_POTATO.id] += len(active) > 1
        checks = {rules.INVENTORY: _breaches(event, makers, limits)}
        if len(makers) == 2:
            checks[rules.HOT_POTATO] = _potato(event, window)
        for rule, summaries in checks.items():
            if all(known.property is not rule for known in verdict.violations):
                verdict.violations += (Violation(rule, summary, at) for summary in islice(summaries, 1))
    return verdict


def _accounts(trade: events.Traded) -> Iterator[tuple[Property, str]]:
    if lots := sum(account.lots for account in trade.accounts.values()):
        each = ", ".join(f"{name} {account.lots}" for name, account in trade.accounts.items())
        yield rules.SHARES, f"expected the inventories to add up to 0, got {lots} ({each})"
    if cash := sum(account.cash for account in trade.accounts.values()):
        each = ", ".join(f"{name} {account.cash}" for name, account in trade.accounts.items())
        yield rules.CASH, f"expected the cash to add up to 0, got {cash} ({each})"


def _breaches(trade: events.Traded, makers: list[str], limits: dict[str, int]) -> Iterator[str]:
    for name in makers:
        held, limit = trade.accounts[name].lots, limits[name]
        if abs(held) > limit:
            yield f"expected {name} to hold from {-limit} to {limit} lots, got {held} at {trade.time} ms"


def _potato(trade: events.Traded, window: Window) -> Iterator[str]:
    if span := window.episode():
        yield (
            f"expected no hot potato, got {span.passed} of the {counted(span.total, 'lot')} traded from "
            f"{span.start} to {trade.time} ms passed among {listed(sorted(span.passers))}, whose limits "
            f"add up to {window.room(span)}, for a net change of {span.net}"
        )


def _occasion(event: object, limits: dict[str, int]) -> str:
    """These are counted beside the properties, so that a fuzzer can tell one market from another."""
    match event:
        case events.Traded():
            wait, makers = event.time - min(event.sent), (event.buyer in limits) + (event.seller in limits)
            return f"a trade with {makers} market makers, of an order under {1 << wait.bit_length()} ms old"
        case events.Acted() if abs(event.view.inventory) > limits[event.trader]:
            return "a turn beyond the limit"
        case events.Paused():
            return "a pause"
    return ""
