"""The pool's book as its reports imply it, and the judgement of each trade and invite against it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import combinations

from venuecheck.models.dark_pool.orders import Market, Order
from venuecheck.properties.dark_pool import rules
from venuecheck.properties.dark_pool.eligibility import advantage, must_match, obstacles, prices_meet
from venuecheck.properties.dark_pool.filing import buys, is_indication, price_of
from venuecheck.properties.rule import Property, Verdict, Violation

_ADVANTAGES = {
    "price": "has the better price",
    "size": "is larger at that price",
    "time": "is earlier at that price",
}
_RESTRICTED = {
    rules.SELF_CROSS: "No Self Cross",
    rules.PRINCIPAL: "No Principal",
    rules.ROUND_LOT: "Round Lot Only",
    rules.LOCKED: "No Locked",
    rules.MIDPOINT: "the midpoint mode",
    rules.CONDITIONALS: "the lack of Enable Conditionals",
    rules.MINIMUM: "a minimum quantity",
    rules.CATEGORY: "an excluded source category",
}


@dataclass(eq=False)
class Entry:
    name: str  # its first ClOrdID
    order: Order

    def __str__(self) -> str:
        order = self.order
        peg = f" {order.peg.value}" if order.peg else ""
        limit = "" if order.price is None else f" at {order.price}"
        return f"{self.name} ({order.side.value} {order.leaves} {order.type.value}{peg}{limit})"


class Book:
    """It follows what the venue did, right or wrong, so one fault does not hide the next."""

    def __init__(self, verdict: Verdict, *, round_lot: int, clock_seconds: float) -> None:
        self.verdict = verdict
        self.round_lot = round_lot
        self.clock_seconds = clock_seconds
        self.market: Market | None = None
        self.open: list[Entry] = []
        self.invited: list[Entry] = []  # just now, so that each may be the contra of the next invite
        self.at = 0  # the position and the time of the latest event
        self.now = 0.0
        self._left: set[frozenset[Entry]] = set()  # pairs already reported as left uncrossed

    def check(self, rule: Property, holds: bool, expected: str, got: str, variant: str = "") -> bool:
        self.verdict.exercised[rule.id] += 1
        if not holds:
            self.fail(rule, expected, got, variant)
        return holds

    def fail(self, rule: Property, expected: str, got: str, variant: str = "") -> None:
        summary, lost = f"expected {expected}, got {got}", rule is rules.SIDES
        timed = rule in (rules.COMPLETE, rules.EXPIRY, rules.SIDES)  # the tester stopped waiting
        self.verdict.violations.append(Violation(rule, summary, self.at, variant, derails=lost, timed=timed))

    def close(self, entry: Entry) -> None:
        if entry in self.open:
            self.open.remove(entry)

    def may_have_expired(self, entry: Entry) -> bool:
        return entry.order.expiry is not None and entry.order.expiry / 1000 - self.clock_seconds <= self.now

    def may_meet(self, a: Entry, b: Entry, market: Market) -> bool:
        return prices_meet(a.order, b.order, market) and not obstacles(
            a.order, b.order, market, self.round_lot
        )

    def must_meet(self, a: Entry, b: Entry, market: Market) -> bool:
        doubtful = self.may_have_expired(a) or self.may_have_expired(b) or frozenset((a, b)) in self._left
        return must_match(market) and self.may_meet(a, b, market) and not doubtful

    def unmatched(self) -> Iterator[tuple[Entry, Entry]]:
        if self.market:
            yield from (pair for pair in combinations(self.open, 2) if self.must_meet(*pair, self.market))

    def left_uncrossed(self, a: Entry, b: Entry) -> None:
        self._left.add(frozenset((a, b)))
        what = "an invite" if is_indication(a.order) or is_indication(b.order) else "a trade"
        self.fail(rules.COMPLETE, f"{what} between {a} and {b} in {self.market}", "none", what)

    def count_held_apart(self) -> None:
        """A rule that forbids is exercised by each pair that it alone keeps from crossing."""
        market, exercised = self.market, self.verdict.exercised
        if market is None:
            return
        uncrossed = replace(market, bid=min(market.bid, market.offer), offer=max(market.bid, market.offer))
        for a, b in combinations((entry.order for entry in self.open), 2):
            if not prices_meet(a, b, uncrossed):
                continue
            found = obstacles(a, b, market, self.round_lot) + [rules.CROSSED] * (market.bid > market.offer)
            if len(found) == 1:
                exercised[found[0].id] += 1
                exercised[rules.INDICATION.id] += found[0] is rules.CONDITIONALS
            exercised[rules.BANDS.id] += not found and not must_match(market)

    def trade(self, buy: Entry, sell: Entry, price: Decimal, shares: int) -> None:
        self.verdict.exercised[rules.COMPLETE.id] += 1
        violations, first = self.verdict.violations, len(self.verdict.violations)
        if self.market and self._check_terms(buy, sell, price, shares, self.market):
            for entry, contra in ((buy, sell), (sell, buy)):
                if passed := self._passed_over(entry, contra, self.market, rules.FILL_PRIORITY):
                    self._report_priority(rules.FILL_PRIORITY, "fill", entry, *passed)
        for index in range(first + 1, len(violations)):
            violations[index] = replace(violations[index], follows=violations[first].key())

    def _check_terms(self, buy: Entry, sell: Entry, price: Decimal, shares: int, market: Market) -> bool:
        """False if there should have been no such trade at any price, so that nothing more applies."""
        got = f"{shares} at {price} between {buy} and {sell}"
        if is_indication(buy.order) or is_indication(sell.order):
            return self.check(rules.INDICATION, False, "an invite and no fill for an indication", got)
        if market.bid > market.offer:
            return self.check(rules.CROSSED, False, f"no trade in {market}", got)
        for rule, what, low, high in (
            (rules.NBBO, "the NBBO", market.bid, market.offer),
            (rules.BANDS, "the bands", market.limit_down, market.limit_up),
            (
                rules.PRICE,
                "the two orders' prices",
                price_of(sell.order, market),
                price_of(buy.order, market),
            ),
        ):
            self.check(rule, low <= price <= high, f"no trade outside {what}, {low} to {high}", got)
        in_lots = buy.order.restrictions.round_lot_only or sell.order.restrictions.round_lot_only
        self.verdict.exercised[rules.ROUND_LOT.id] += in_lots
        for rule in obstacles(buy.order, sell.order, market, self.round_lot, shares):
            self.check(rule, False, f"{_RESTRICTED[rule]} to prevent this trade", got)
        return True

    def invite(self, entry: Entry, markets: list[Market]) -> None:
        """The report does not name the contra, so an invite is right if any contra makes it so."""
        self.verdict.exercised.update((rules.INVITE_CAUSE.id, rules.COMPLETE.id, rules.INDICATION.id))
        contras = [*self.open, *self.invited]
        causes = [(one, market) for market in markets for one in contras if self.may_meet(entry, one, market)]
        self.invited.append(entry)
        if not is_indication(entry.order):
            self.fail(rules.INVITE_CAUSE, "invites for indications only", f"one for {entry}")
        elif not causes:
            self._report_uncalled_for(entry, markets[0])
        else:
            passed = [
                self._passed_over(entry, contra, market, rules.INVITE_PRIORITY) for contra, market in causes
            ]
            if passed[0] and all(passed):
                self._report_priority(rules.INVITE_PRIORITY, "invite", entry, *passed[0])

    def _report_uncalled_for(self, entry: Entry, market: Market) -> None:
        near = [
            contra for contra in (*self.open, *self.invited) if prices_meet(entry.order, contra.order, market)
        ]
        reasons = {contra: obstacles(entry.order, contra.order, market, self.round_lot) for contra in near}
        sole = [(contra, found[0]) for contra, found in reasons.items() if len(found) == 1]
        # The report does not name the contra. It may be one whose price the venue has got wrong.
        if sole and all(one in near or buys(one.order) == buys(entry.order) for one in self.open):
            contra, rule = sole[0]
            summary = f"expected no invite, as {_RESTRICTED[rule]} rules out {contra}, got one for {entry}"
            self.verdict.exercised[rule.id] += 1
            self.verdict.violations.append(Violation(rule, summary, self.at, diverges=len(sole) > 1))
        else:
            why = [f"{_RESTRICTED[found[0]]} rules out {contra}" for contra, found in reasons.items()]
            because = " and ".join(why) or f"no contra meets its price in {market}"
            summary = f"expected no invite, as {because}, got one for {entry}"
            self.verdict.violations.append(
                Violation(rules.INVITE_CAUSE, summary, self.at, diverges=bool(sole))
            )

    def _passed_over(
        self, entry: Entry, contra: Entry, market: Market, rule: Property
    ) -> tuple[Entry, str] | None:
        """An order of the same kind that was as eligible and should have gone first, and why."""
        for rival in self.open:
            alike = rival is not entry and is_indication(rival.order) == is_indication(entry.order)
            if alike and self.must_meet(rival, contra, market):
                self.verdict.exercised[rule.id] += 1
                if reason := advantage(rival.order, entry.order, market):
                    return rival, reason
        return None

    def _report_priority(self, rule: Property, what: str, entry: Entry, rival: Entry, reason: str) -> None:
        expected = f"the {what} to go to {rival}, which {_ADVANTAGES[reason]}"
        self.fail(rule, expected, f"one for {entry}", reason)
