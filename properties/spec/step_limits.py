"""Keeps `spec` steps within the specification and the config, on any venue but a reference.

The user's specification decides which messages are sent. A step from somebody else's case may not name an
instrument, an account or an order that the file does not, nor an amount far beyond the file's own numbers.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from random import Random

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.safety.limits import is_amount, is_configured_order, names_something
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading_config import Trading
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.files import read_text
from venuecheck.fix.message import Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.messages import encode
from venuecheck.models.ipl.spec import Spec
from venuecheck.models.ipl.syntax import MAX_BYTES
from venuecheck.models.ipl.values import to_text
from venuecheck.strategies.ipl.samples import Samples
from venuecheck.strategies.ipl.solver import Draft, Slot, is_number
from venuecheck.strategies.ipl.steps import SpecStep
from venuecheck.strategies.steps import Scenario

# The generator's own strings, and an audit's pseudonyms. Lengths are tried by adding X.
_MADE_UP = re.compile(r"(?:[ABC]|UNKNOWN|X+[0-9]+|(?:CLIENT|VENUE)-[0-9]*)X*")
_ORDINARY = 1000  # the greatest number that the generator uses unprompted
_MARGIN = 10


class SpecStepLimits:
    def __init__(self, settings: Settings, spec: Spec, dictionary: Dictionary) -> None:
        self._settings, self._spec, self._dictionary = settings, spec, dictionary
        text = read_text(settings.spec, "specification", limit=MAX_BYTES) if settings.spec else ""
        strings = set(re.findall(r'"([^"\n]*)"', text))
        code = re.sub(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', " ", text, flags=re.DOTALL)
        numbers = map(Fraction, re.findall(r"(?<![\w.])[0-9]{1,18}(?:\.[0-9]{1,18})?", code))
        self._strings = strings | set(settings.order.fields.values())
        self._largest = _MARGIN * max([Fraction(_ORDINARY), *numbers])
        self._symbols = {
            settings.order.symbol,
            *(one.symbol for one in settings.section(Trading).instruments),
        }

    def misfit(self, scenario: Scenario) -> str | None:
        for number, step in enumerate(scenario, 1):
            if isinstance(step, SpecStep) and (reason := self.obstacle(step)):
                return f"step {number}, {step.kind}, was left out: {reason}"
        return None

    def obstacle(self, step: SpecStep) -> str | None:
        """Why a step is not played. One that does not fit the file is reported for that."""
        if capabilities(self._settings).disposable:
            return None
        try:
            event, values = step.resolve(self._spec, self._spec.initial)
        except ValueError:
            return None
        draft = Draft(event, Samples(self._spec, self._spec.initial, Random(0), lambda: "A"))
        draft.values = values
        for slot in self._out_of_bounds(draft):
            shown = printable(to_text(slot.get(), slot.field.type.plain)[:40])
            return f"{slot.field.name} {shown} is beyond what {self._spec.name} and the config speak of"
        return None

    def _out_of_bounds(self, draft: Draft) -> Iterator[Slot]:
        for slot in draft.slots():
            value, field = slot.get(), slot.field
            type = field.type.plain
            own = field.tag not in self._dictionary.fields or field.tag >= 5000  # an action's, or the venue's
            if type.name == "string" and value and (own or names_something(self._dictionary, field.tag)):
                beyond = not (self._is_known(value) or self._is_configured(draft, value))
            else:
                amount = type.kind == "float" or is_amount(self._dictionary, field.tag)
                large = amount and is_number(value) and abs(value) > self._largest
                beyond = large and not self._is_boundary(draft, slot)
            if beyond:
                yield slot

    def _is_known(self, text: str) -> bool:
        return text in self._strings or text.rstrip("X") in self._strings or bool(_MADE_UP.fullmatch(text))

    def _is_configured(self, draft: Draft, symbol: str) -> bool:
        if symbol not in self._symbols:
            return False
        fields = [] if draft.event.is_action else encode(draft.values, draft.event.record)
        order = Message(list(fields), b"")
        return Tag.OrderQty not in order or is_configured_order(self._settings, order)

    def _is_boundary(self, draft: Draft, slot: Slot) -> bool:
        """A condition such as `OrderQty * Price < 1000000` has the generator go further than its numbers."""
        edges = draft.boundaries(slot, [condition.run for condition in draft.event.conditions]).values()
        return any(is_number(edge) and abs(edge) >= abs(slot.get()) for edge in edges)
