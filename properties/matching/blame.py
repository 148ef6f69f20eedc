"""Which rule a step puts to the test, and which it broke when its trades differ from the model's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

from venuecheck.fix.decimals import format_decimal
from venuecheck.models.lit import book
from venuecheck.models.lit.engine import Canceled, Order, Outcome, Trade
from venuecheck.models.lit.rulebook import Policy
from venuecheck.properties.matching import rules
from venuecheck.properties.rule import Property

Fills = dict[tuple[int, Decimal], Decimal]  # the quantity for each order and price

DROPS = {
    book.SELF_TRADE: rules.SELF_TRADE,
    book.BELOW_MINIMUM: rules.MINIMUM,
    book.MARKET_REST: rules.MARKET_REST,
    book.WOULD_TAKE: rules.POST_ONLY,
}


@dataclass(slots=True)
class Step:
    """One request as the model took it."""

    incoming: Order | None
    queues: list[list[int]]  # the other side beforehand, best price first
    outcomes: list[Outcome]
    paused: bool = False


@dataclass(frozen=True)
class Blame:
    policy: Policy
    orders: Mapping[int, Order]  # on their latest terms
    replaced: set[int]

    def tested(self, step: Step) -> Iterator[Property]:
        incoming = step.incoming
        trades = [outcome for outcome in step.outcomes if isinstance(outcome, Trade)]
        reasons = {outcome.reason for outcome in step.outcomes if isinstance(outcome, Canceled)}
        yield from (DROPS[reason] for reason in reasons if reason in DROPS)
        if step.paused:
            yield rules.PAUSE
        if incoming is None:
            return
        if incoming.price is None and self.policy.market_rest != "cancel":
            yield rules.MARKET_REST
        if not trades:
            return
        yield from (rules.TRADE_PRICE, rules.BOTH_SIDES, rules.NO_CROSS)
        if len(step.queues) > 1:
            yield rules.PRICE_PRIORITY
        makers = {trade.maker for trade in trades}
        for queue in step.queues:
            if len(queue) > 1 and makers.intersection(queue):
                yield self._queue_rule(set(queue))
        if incoming.min_quantity:
            yield rules.MINIMUM
        if any(self.orders[trade.taker].stop_price for trade in trades):
            yield rules.STOP
        if any(self.orders[trade.taker].owner == self.orders[trade.maker].owner for trade in trades):
            yield rules.SELF_TRADE

    def broken(self, step: Step, expected: Fills, actual: Fills) -> Property:
        """The most particular rule that explains the difference."""
        orders, incoming = self.orders, step.incoming
        due, got = _totals(expected), _totals(actual)
        differing = {number for number in due | got if due[number] != got[number]}
        if step.paused:
            return rules.PAUSE
        if not differing:
            return rules.PRICE_PRIORITY if expected == actual else rules.TRADE_PRICE
        if incoming is None:
            return rules.RESTS
        makers = differing - {incoming.id}
        queued = {number for queue in step.queues for number in queue}
        if any(orders[number].stop_price and number not in queued for number in differing):
            return rules.STOP
        if incoming.post_only:
            return rules.POST_ONLY
        own = any(orders[number].owner == incoming.owner for number in makers)
        prevented = any(isinstance(o, Canceled) and o.reason == book.SELF_TRADE for o in step.outcomes)
        if incoming.id not in differing and not prevented:
            level = [set(queue) for queue in step.queues if makers.intersection(queue)]
            return self._queue_rule(level[0], makers) if len(level) == 1 else rules.PRICE_PRIORITY
        if (
            self.policy.self_trade != "allow"
        ):  # the venue may have met an order that the model stopped short of
            own = any(orders[number].owner == incoming.owner for number in queued)
        if prevented or own:
            return rules.SELF_TRADE
        if incoming.min_quantity and not (due[incoming.id] and got[incoming.id]):
            return rules.MINIMUM
        if any(orders[number].price is None for number in makers):
            return rules.MARKET_REST
        return rules.NO_CROSS if got[incoming.id] < due[incoming.id] else rules.RESTS

    def manner(
        self, rule: Property, step: Step, expected: Fills, actual: Fills, filled: Mapping[int, Decimal]
    ) -> str:
        """The variant of a finding: what sets the wronged order apart. `filled` is from before the step."""
        due, got = _totals(expected), _totals(actual)
        queued = [number for queue in step.queues for number in queue]
        passed = next((number for number in queued if got[number] < due[number]), None)
        favoured = next((number for number in queued if got[number] > due[number]), None)
        if rule is rules.NO_CROSS and step.incoming:
            if step.incoming.id in self.replaced:
                return "replaced"
            return "stopped short" if got[step.incoming.id] else ""
        if passed is None or favoured is None:
            return ""
        if rule is rules.REPLACE_PRIORITY:
            return "place lost" if passed in self.replaced else "place kept"
        if rule is rules.TIME_PRIORITY and filled[passed]:
            return "partly filled"
        larger = self.orders[favoured].quantity > self.orders[passed].quantity
        return "larger first" if rule is rules.TIME_PRIORITY and larger else ""

    def imbalance(self, fills: Fills) -> defaultdict[Decimal, Decimal]:
        """How much more was bought than sold, at each price."""
        balance: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
        for (number, price), quantity in fills.items():
            balance[price] += quantity if self.orders[number].buy else -quantity
        return balance

    def _queue_rule(self, queue: set[int], differing: set[int] | None = None) -> Property:
        if any(self.orders[number].display for number in queue):
            return rules.ICEBERG
        if self.policy.allocation == "pro-rata":
            return rules.PRO_RATA
        return rules.REPLACE_PRIORITY if self.replaced & (differing or queue) else rules.TIME_PRIORITY


def describe(fills: Fills, names: Mapping[int, str]) -> str:
    parts = [
        f"{format_decimal(quantity)} at {format_decimal(price)} for {names[number]}"
        for (number, price), quantity in sorted(fills.items())
    ]
    return f"fills of {', '.join(parts)}" if parts else "no fill"


def _totals(fills: Fills) -> defaultdict[int, Decimal]:
    totals: defaultdict[int, Decimal] = defaultdict(Decimal)
    for (number, _), quantity in fills.items():
        totals[number] += quantity
    return totals
