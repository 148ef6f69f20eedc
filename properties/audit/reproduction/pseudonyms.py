"""Replaces whatever in a message could name a firm, a person, an account or an order.

Only what is known to be harmless stays: listed values, the standard's numbers and dates, and the instrument.
A value that is wrong stays wrong in the same way, since that may be what the incident is about.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from venuecheck.fix import credentials
from venuecheck.fix.datatypes import DATES, FORMATS, TIMESTAMPS, value_defect
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import FIRST_USER_TAG, Field
from venuecheck.fix.tags import Tag

_INSTRUMENT = (
    *(Tag.Currency, Tag.SecurityIDSource, Tag.SecurityID, Tag.Symbol, Tag.SymbolSfx, Tag.ExDestination),
    *(Tag.SecurityType, Tag.SecurityExchange, Tag.CFICode),
)
_NAMES_SOMETHING = re.compile(r"ID$|Account$")


class Pseudonyms:
    """A value gets the same pseudonym wherever it stands, of the same length if there is room."""

    def __init__(
        self, dictionary: Dictionary, *, now: str, today: str, order_id: Callable[[str], str]
    ) -> None:
        self._dictionary = dictionary
        self._now, self._today = now, today
        self._order_id = order_id
        self._serials: dict[str, int] = {}

    def replace(self, fields: Iterable[Field]) -> list[Field]:
        return [(tag, value and self._value(tag, value)) for tag, value in fields]

    def _value(self, tag: int, value: str) -> str:
        field = self._dictionary.fields.get(tag)
        if field is None or (tag in credentials.TAGS and tag not in self._data):
            return self._pseudonym(value, "X")
        if value_defect(field, value):
            return value if len(value) <= 2 else self._pseudonym(value, "X")
        if tag in (Tag.ClOrdID, Tag.OrigClOrdID):
            return self._order_id(value)
        if field.type in TIMESTAMPS:
            return self._now
        if field.type in DATES:
            return self._today if tag == Tag.TradeDate else value
        if field.values or tag in _INSTRUMENT or field.type in ("BOOLEAN", "CHAR", "NUMINGROUP", "LENGTH"):
            return value
        if field.type not in FORMATS:
            return re.sub(r"[^\x01]", "X", value) if tag in self._data else self._pseudonym(value, "X")
        private = tag >= FIRST_USER_TAG or _NAMES_SOMETHING.search(field.name)
        return self._pseudonym(value, "9") if private and field.type == "INT" else value

    @property
    def _data(self) -> Iterable[int]:
        return self._dictionary.data_fields.values()

    def _pseudonym(self, value: str, filler: str) -> str:
        serial = self._serials.setdefault(value, len(self._serials) + 1)
        return f"{filler}{serial}".rjust(len(value), filler)
