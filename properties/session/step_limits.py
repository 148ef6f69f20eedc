"""Holds `send` steps to the config, on any venue but a reference.

The generator names nothing real and keeps to amounts of 2 or less. A step from a case, a recording or the
fuzzing state may have any values, so those that the generator would not make are replaced with ones that it
would. Only a plain order within the config's instruments, sizes and prices keeps its own.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.safety.limits import (
    INSTRUMENT,
    is_amount,
    is_configured_order,
    leading_number,
    names_something,
)
from venuecheck.adapters.settings import Settings, Text, section
from venuecheck.fix.datatypes import value_defect
from venuecheck.fix.dictionary import DATA_TYPES, Dictionary, FieldDef
from venuecheck.fix.message import FRAMING_TAGS, NEW_ORDER, SOH, Field, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.strategies.field_values import malformed_values, unlisted_values, valid_value
from venuecheck.strategies.message_steps import FRESH_ID, Send
from venuecheck.strategies.messages import UNKNOWN_TYPES, harmless_types
from venuecheck.strategies.steps import Scenario

_PLAIN_ORDER = (
    *(Tag.ClOrdID, Tag.HandlInst, Tag.OrderQty, Tag.OrdType, Tag.Price, Tag.Side, Tag.Symbol, Tag.Text),
    *(Tag.TimeInForce, Tag.TransactTime),
)
_PSEUDONYM = re.compile(r"X+[0-9]+")  # as an audit writes them
_HELD = (
    "A saved scenario names instruments, orders or amounts that are not in [order] or "
    "[[trading.instruments]]. Made-up ones were sent in their place."
)
_LARGEST = 2
_CHOICES = 5  # no field has more made-up values


@section("messages")
@dataclass(frozen=True, kw_only=True)
class MessageOptions:
    types: tuple[Text, ...] | None = None  # by default, all that are harmless
    exclude: tuple[Text, ...] = ()


class StepLimits:
    def __init__(self, settings: Settings, dictionary: Dictionary) -> None:
        self._settings = settings
        self._exempt = capabilities(settings).disposable
        self._dictionary = dictionary
        self._data_tags = frozenset(dictionary.data_fields.values())
        self._made_up: dict[int, list[str]] = {}

    @cached_property
    def _types(self) -> set[str]:
        options = self._settings.section(MessageOptions)
        chosen = harmless_types(self._dictionary) if options.types is None else options.types
        return set(chosen) - set(options.exclude)

    def obstacle(self, step: Send) -> str | None:
        """Why a step is not sent at all. It may have been made under another dictionary or config."""
        if self._exempt:
            return None
        message = self._dictionary.messages.get(step.type)
        if message and not message.admin and step.type not in self._types:
            return f"MsgType {step.type} is not among the types that are sent (messages.types)"
        for tag, value in (*step.header, *step.body):
            if tag in FRAMING_TAGS or (tag == Tag.MsgType and value != step.type):
                return f"its tag {tag} could begin another message"
            if SOH in value and tag not in self._data_tags:
                return f"tag {tag} is no data field in the venue's dictionary"
        return None

    def hold(self, scenario: Scenario, notices: list[str]) -> Scenario:
        """The scenario as it is played."""
        held = tuple(
            self._held(step) if isinstance(step, Send) and not self.obstacle(step) else step
            for step in scenario
        )
        if held != scenario and _HELD not in notices:
            notices.append(_HELD)
        return held

    def misfit(
        self, scenario: Scenario, withheld: tuple[object, str] | None, *, values_matter: bool
    ) -> str | None:
        """Why a case was not played as it was saved. `withheld` is the venue's."""
        for number, step in enumerate(scenario, 1):
            name = f"step {number}, {step.kind},"
            if withheld and step == withheld[0]:
                return f"{name} was left out, since it would {withheld[1]}"
            if isinstance(step, Send) and (reason := self.obstacle(step)):
                return f"{name} was left out: {reason}"
            if isinstance(step, Send) and values_matter and (changes := self._changes(step)):
                return f"{name} was sent without {changes}, which the config does not allow"
        return None

    def _held(self, step: Send) -> Send:
        if self._exempt or self._is_configured_order(step):
            return step
        kind, known = step.type, self._dictionary.messages
        if kind not in known and kind not in UNKNOWN_TYPES:  # the venue may know it all the same
            kind = next((other for other in UNKNOWN_TYPES if other not in known), "")
        header, body = (
            tuple((tag, self._value(tag, value)) for tag, value in part) for part in (step.header, step.body)
        )
        return replace(step, type=kind, header=header, body=body)

    def _changes(self, step: Send) -> str:
        held = self._held(step)
        pairs = zip(_fields(step), _fields(held), strict=True)
        changed = [f"{tag}={value[:40]}" for (tag, value), (_, sent) in pairs if value != sent]
        return printable(", ".join(changed[:5]))

    def _is_configured_order(self, step: Send) -> bool:
        fields, configured = [*step.header, *step.body], self._settings.order.fields
        return (
            step.type == NEW_ORDER
            and len(dict(fields)) == len(fields)
            and all(tag in _PLAIN_ORDER or configured.get(tag) == value for tag, value in fields)
            and is_configured_order(self._settings, Message(fields, b""))
        )

    def _value(self, tag: int, value: str) -> str:
        dictionary = self._dictionary
        field = dictionary.fields.get(tag)
        if field is None:  # it may be the venue's own way to name an instrument or a size
            return value if not value or _PSEUDONYM.fullmatch(value) else "1"
        is_data, amount = tag in self._data_tags or field.type in DATA_TYPES, is_amount(dictionary, tag)
        if not (value and (is_data or amount or names_something(dictionary, tag))):
            return value
        made_up = self._made_up_for(field)
        if value in made_up or value in field.values:
            return value
        if is_data:  # under a wrong length its bytes are read as fields
            return re.sub(r"[^\x01]", "X", value) if re.search("[=<]", value) else value
        if amount and ((number := leading_number(value)) is None or abs(number) <= _LARGEST):
            return value
        if _PSEUDONYM.fullmatch(value) and not INSTRUMENT.search(field.name):
            return value
        wrong = [*unlisted_values(field), *malformed_values(field)] if value_defect(field, value) else []
        return (wrong or made_up)[0]

    def _made_up_for(self, field: FieldDef) -> list[str]:
        if field.tag not in self._made_up:
            valid = [self._valid(field, choice) for choice in range(_CHOICES)]
            wrong = [*malformed_values(field), *unlisted_values(field)]
            self._made_up[field.tag] = [*valid, *wrong, FRESH_ID, "VCTEST"]
        return self._made_up[field.tag]

    def _valid(self, field: FieldDef, choice: int) -> str:
        return valid_value(field, self._dictionary.version, lambda bound: choice % bound)


def _fields(step: Send) -> list[Field]:
    return [(Tag.MsgType, step.type), *step.header, *step.body]
