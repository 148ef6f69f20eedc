"""Judges what a model does, with no venue: by FIX, by the order properties, and by its own declarations."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.dictionary import Component, Dictionary, Members, flatten, tags_in
from venuecheck.fix.executions import REPLACE, Exec, exec_of
from venuecheck.fix.message import EXECUTION_REPORT, NEW_ORDER, Message, printable
from venuecheck.models.ipl.messages import leaves
from venuecheck.models.ipl.spec import Event, Frame, Outcome, Stuck, absent_from
from venuecheck.models.ipl.types import Record
from venuecheck.models.ipl.values import to_text
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.comparison import refuses
from venuecheck.properties.spec.order_view import OrderView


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
            self._check(rules.SENDS_REQUIRED, at + offset, self._lacks(event, values, reply))
            self._check(rules.NO_EMPTY_VALUE, at + offset, _empty(event, values))
            if event.conditions:
                self._check(rules.OUTBOUND_VALID, at + offset, _invalid(event, values, outcome.state))
        accepted = outcome.ruling == "valid" and not any(refuses(reply.type, reply) for reply in replies)
        if request is not None and accepted:
            self._accepted(at, outcome.event, request, replies)
        if self._orders is not None:
            news = self._orders.step(at, outcome, request, replies)
            block = f"{'receive' if outcome.ruling == 'valid' else 'reject'} {outcome.event.name}"
            news.violations = [
                replace(found, summary=f"in '{block}': {found.summary}", variant=block)
                for found in news.violations
            ]
            self.verdict.add(news)

    def _accepted(self, at: int, event: Event, request: Message, replies: list[Message]) -> None:
        absent = self._absent(event, request)
        declared = {self._dictionary.label(member.tag) for member in event.record.fields.values()}
        undeclared = " and ".join(name for name in absent if name not in declared)
        absent = [name for name in (undeclared, *(name for name in absent if name in declared)) if name]
        found = [
            (
                f"{event.name} {name}",
                f"expected {event.name} without {name} to be refused, as "
                f"{self._dictionary.version.name} requires it; it is accepted",
            )
            for name in absent
        ]
        self._check(rules.DEMANDS_REQUIRED, at, found)
        quantity = parse_decimal(request.get(38))
        if request.type in (NEW_ORDER, REPLACE) and quantity is not None:
            summary = f"expected {event.name} with OrderQty {quantity} to be refused; it is accepted"
            variant = f"{event.name} {'negative' if quantity else 'zero'}"
            self._check(rules.POSITIVE_QUANTITY, at, [(variant, summary)] * (quantity <= 0))
            if quantity <= 0:
                self._orders = None  # all its arithmetic would be wrong for this one reason
        if request.type == NEW_ORDER and self._first_order:
            self._first_order = False
            code = request.get(40) or ""
            member = next((member for member in event.record.fields.values() if member.tag == 40), None)
            name = (member and member.type.plain.case_name(code)) or code
            summary = (
                f"expected a lone {name} order to go live; it stays PendingNew and can never be filled: "
                "no actions that were tried, before it or after, moved it on"
            )
            pending = any(reply.get(39) == "A" for reply in replies)
            self._check(
                rules.ORDER_GOES_LIVE,
                at + len(replies),
                [(code, summary)] * (pending and code in self._stalled),
            )

    def _absent(self, event: Event, message: Message) -> list[str]:
        standard = self._dictionary.messages.get(event.type)
        return list(self._required(standard.members, message)) if standard else []

    def _required(self, members: Members, message: Message) -> Iterator[str]:
        for member in members:
            if not member.required:
                continue
            if not isinstance(member, Component):
                if member.tag not in message:
                    yield self._dictionary.label(member.tag)
            elif any(always for _, always in flatten(member.members)):
                yield from self._required(member.members, message)
            elif not any(tag in message for tag in tags_in(member.members)):
                yield f"{member.name} (such as {self._dictionary.label(next(tags_in(member.members)))})"

    def _lacks(self, event: Event, values: Record, reply: Message) -> Iterator[tuple[str, str]]:
        version = self._dictionary.version.name
        # A field that is there but empty is reported as such.
        empty = {
            self._dictionary.label(f.tag) for name, f in event.record.fields.items() if values[name] == ""
        }
        if absent := [name for name in self._absent(event, reply) if name not in empty]:
            names = " and ".join(absent)
            yield (
                f"{event.name} {names}",
                f"expected {names} in {event.name}, as {version} requires; got none",
            )
        is_fill = reply.type == EXECUTION_REPORT and exec_of(reply) is Exec.TRADE
        if is_fill and (names := " and ".join(self._dictionary.label(t) for t in (32, 31) if t not in reply)):
            yield (
                f"fill {names}",
                f"expected {names} in the report of a fill, as {version} requires; got none",
            )
        for member in absent_from(values, event.record):
            summary = f"expected an entry of {member.name} in {event.name}, as it is declared 'req'; got none"
            yield f"{event.name} {member.name}", summary

    def _check(
        self, rule: Property, at: int, found: Iterator[tuple[str, str]] | list[tuple[str, str]]
    ) -> None:
        self.verdict.exercised[rule.id] += 1
        self.verdict.violations += [
            Violation(rule, printable(summary), at, variant) for variant, summary in found
        ]


def _empty(event: Event, values: Record) -> Iterator[tuple[str, str]]:
    for path, type, value in leaves(values, event.record):
        if not to_text(value, type):
            summary = f"expected a value for {path} in {event.name}, got an empty {type.kind}"
            yield f"{event.name} {path.rpartition('.')[2]}", summary


def _invalid(event: Event, values: Record, state: Record) -> list[tuple[str, str]]:
    try:
        broken = [str(condition.point) for condition in event.broken(Frame({"state": state, "this": values}))]
    except Stuck as stuck:
        broken = [str(stuck)]
    return [(point, f"expected {event.name} to meet its conditions; it breaks {point}") for point in broken]
