"""Judges what a model does, with no venue: by FIX, by the order properties, and by its own declarations."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.executions import REPLACE
from venuecheck.fix.message import NEW_ORDER, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.messages import leaves
from venuecheck.models.ipl.spec import Event, Frame, Outcome, Stuck
from venuecheck.models.ipl.types import Record
from venuecheck.models.ipl.values import to_text
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.comparison import refuses
from venuecheck.properties.spec.order_view import OrderView
from venuecheck.properties.spec.required import Flaw, accepted_without, sent_without


class Soundness:
    """For one scenario. `stalled` holds the OrdTypes of which no lone order was seen to go live."""

    def __init__(self, dictionary: Dictionary, stalled: Collection[str]) -> None:
        self.verdict = Verdict()
        self._dictionary = dictionary
        self._stalled = stalled
        self._orders: OrderView | None = OrderView()
        self._first_order = True

    def step(self, at: int, outcome: Outcome, request: Message | None, replies: list[Message]) -> None:
        """`at` is the position of the request or action, and the replies follow it."""
        if outcome.frame.divisions or outcome.ruling == "stuck":
            found = [(outcome.reason, f"expected a value, got {outcome.reason}")] * (
                outcome.ruling == "stuck"
            )
            self._check(rules.NO_DIVISION_BY_ZERO, at, found)
        if outcome.ruling == "stuck":
            return
        for offset, ((event, values), reply) in enumerate(zip(outcome.sent, replies, strict=True), 1):
            self._check(
                rules.SENDS_REQUIRED, at + offset, sent_without(self._dictionary, event, values, reply)
            )
            self._check(rules.NO_EMPTY_VALUE, at + offset, _empty(event, values))
            if event.conditions:
                self._check(rules.OUTBOUND_VALID, at + offset, _invalid(event, values, outcome.state))
        accepted = outcome.ruling == "valid" and not any(refuses(reply.type, reply) for reply in replies)
        if request is not None and accepted:
            self._accepted(at, outcome.event, request, replies)
        if self._orders is not None:
            of_orders = self._orders.step(at, outcome, request, replies)
            block = f"{'receive' if outcome.ruling == 'valid' else 'reject'} {outcome.event.name}"
            of_orders.violations = [
                replace(found, summary=f"in '{block}': {found.summary}", variant=block)
                for found in of_orders.violations
            ]
            self.verdict.add(of_orders)

    def _accepted(self, at: int, event: Event, request: Message, replies: list[Message]) -> None:
        self._check(rules.DEMANDS_REQUIRED, at, accepted_without(self._dictionary, event, request))
        quantity = parse_decimal(request.get(Tag.OrderQty))
        if request.type in (NEW_ORDER, REPLACE) and quantity is not None:
            summary = f"expected {event.name} with OrderQty {quantity} to be refused; it is accepted"
            variant = f"{event.name} {'negative' if quantity else 'zero'}"
            self._check(rules.POSITIVE_QUANTITY, at, [(variant, summary)] * (quantity <= 0))
            if quantity <= 0:
                self._orders = None  # all its arithmetic would be wrong for this one reason
                self.verdict.stops["an order with no quantity was accepted"] += 1
        if request.type == NEW_ORDER and self._first_order:
            self._first_order = False
            code = request.get(Tag.OrdType) or ""
            member = next(
                (member for member in event.record.fields.values() if member.tag == Tag.OrdType), None
            )
            name = (member and member.type.plain.case_name(code)) or code
            summary = (
                f"expected a lone {name} order to go live; it stays PendingNew and can never be filled: "
                "no actions that were tried, before it or after, moved it on"
            )
            pending = any(reply.get(Tag.OrdStatus) == "A" for reply in replies)
            self._check(
                rules.ORDER_GOES_LIVE,
                at + len(replies),
                [(code, summary)] * (pending and code in self._stalled),
            )

    def _check(self, rule: Property, at: int, found: Iterable[Flaw]) -> None:
        self.verdict.exercised[rule.id] += 1
        self.verdict.violations += [
            Violation(rule, printable(summary), at, variant) for variant, summary in found
        ]


def _empty(event: Event, values: Record) -> Iterator[Flaw]:
    for path, type, value in leaves(values, event.record):
        if not to_text(value, type):
            summary = f"expected a value for {path} in {event.name}, got an empty {type.kind}"
            yield f"{event.name} {path.rpartition('.')[2]}", summary


def _invalid(event: Event, values: Record, state: Record) -> list[Flaw]:
    try:
        broken = [str(condition.point) for condition in event.broken(Frame({"state": state, "this": values}))]
    except Stuck as stuck:
        broken = [str(stuck)]
    return [(point, f"expected {event.name} to meet its conditions; it breaks {point}") for point in broken]
