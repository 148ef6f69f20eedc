"""Compares one message of the venue's with the model's, field by field."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from venuecheck.fix.executions import CANCEL_REJECT
from venuecheck.fix.message import BUSINESS_REJECT, EXECUTION_REPORT, REJECT, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.messages import decode
from venuecheck.models.ipl.spec import Event, Reason
from venuecheck.models.ipl.types import Field, Record, Type, Value
from venuecheck.models.ipl.values import places_of, shown, to_text
from venuecheck.properties.rule import Property
from venuecheck.properties.spec import rules

_STATUS_TAGS = (Tag.ExecType, Tag.OrdStatus)


class Unbound(str):
    """A placeholder from fresh(), until the venue shows its id. It holds an SOH, so no field equals it."""

    __slots__ = ()


@dataclass(frozen=True)
class Difference:
    field: Field
    text: str  # "expected ..., got ..."
    rule: Property = rules.REPLY_MATCHES
    diverges: bool = False  # the venue's state is no longer the model's


def refuses(type: str, fields: Message | dict[int, str]) -> bool:
    if type == EXECUTION_REPORT:
        return any(fields.get(tag) == "8" for tag in _STATUS_TAGS)
    return type in (REJECT, BUSINESS_REJECT, CANCEL_REJECT)


class Comparison:
    """Remembers, for one scenario, which value each fresh() turned out to be."""

    def __init__(self) -> None:
        self.bound: dict[str, str] = {}
        self.fresh_seen = 0
        self._used: defaultdict[int, set[str]] = defaultdict(set)  # the values seen, by tag
        self._made = 0

    def fresh(self) -> str:
        self._made += 1
        return Unbound(f"\x01{self._made}")

    def known(self, value: Value) -> Value:
        """The value with the venue's own ids in place of those that fresh() gave."""
        if isinstance(value, dict):
            return {name: self.known(item) for name, item in value.items()}
        if isinstance(value, tuple | frozenset):
            return type(value)(self.known(item) for item in value)
        return self.bound.get(value, value) if isinstance(value, Unbound) else value

    def differences(self, event: Event, expected: Record, message: Message) -> list[Difference]:
        """Differences in ExecType and OrdStatus come first, since they tend to cause the rest."""
        unreadable: dict[Field, str] = {}
        actual = decode(message.fields, event.record, unreadable)
        found = list(self._record(event.record, expected, actual, unreadable))
        return sorted(found, key=lambda item: (item.field.tag not in _STATUS_TAGS, not item.diverges))

    def _record(
        self, record: Type, expected: Record, actual: Record, unreadable: dict[Field, str]
    ) -> Iterator[Difference]:
        for name, member in record.fields.items():
            want, got = expected[name], actual[name]
            want = self.bound.get(want, want) if isinstance(want, Unbound) else want
            if member in unreadable:
                text = f"expected {_said(member, want)}, but {unreadable[member]}"
                yield Difference(member, text, diverges=member.tag in _STATUS_TAGS)
            elif not member.type.count:
                yield from self._value(member, want, got)
            elif len(want) == len(got):
                for index, entry in enumerate(got):
                    yield from self._record(member.type.item, expected[name][index], entry, unreadable)
            elif want or not member.required:
                yield Difference(member, f"expected {_said(member, want)}, got {len(got)}")

    def _value(self, member: Field, want: Value, got: Value) -> Iterator[Difference]:
        type = member.type.plain
        if isinstance(want, Unbound) and got is not None:
            self.fresh_seen += 1
            self.bound[want] = got
            if got in self._used[member.tag]:
                yield Difference(
                    member, f"expected {_said(member, want)}, got {shown(got, type)} again", rules.FRESH_IDS
                )
        elif not _agrees(member, want, got):
            text = f"expected {_said(member, want)}, got {'none' if got is None else shown(got, type)}"
            is_number = type.kind in ("int", "float") and None not in (want, got)
            yield Difference(member, text, diverges=is_number or member.tag in _STATUS_TAGS)
        if isinstance(got, str):
            self._used[member.tag].add(got)


def _agrees(member: Field, want: Value, got: Value) -> bool:
    type = member.type.plain
    if want is None:
        return got is None or member.tag == Tag.Text
    if not to_text(want, type):
        return True  # FIX cannot carry an empty value, so no venue can follow the model here
    if got is None:
        return False
    if isinstance(want, Reason) or member.tag == Tag.Text:
        return True
    if type.kind == "float":
        return bool(
            abs(got - want) < Fraction(1, 10 ** places_of(type)) if _is_rounded(want, type) else got == want
        )
    return bool(got == want)


def _is_rounded(value: Fraction, type: Type) -> bool:
    """A value with more places than its type's precision may be rounded either way, or sent in full."""
    return bool(10 ** places_of(type) % value.denominator)


def _said(member: Field, want: Value) -> str:
    if member.type.count:
        return f"{len(want)} in the group {member.label}"
    if isinstance(want, Unbound):
        return f"a new {member.label}"
    if isinstance(want, Reason):
        return f"some {member.label}"
    return f"no {member.label}" if want is None else f"{member.label}={shown(want, member.type.plain)}"
