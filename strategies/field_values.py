"""Values for fields: valid ones that name nothing real, and plainly wrong ones."""

from __future__ import annotations

import string
from collections.abc import Callable, Sequence
from typing import TypeVar

from venuecheck.fix.datatypes import DATES, DECIMALS, INTEGERS, MULTIPLES, TIMESTAMPS, value_defect
from venuecheck.fix.dictionary import FieldDef
from venuecheck.fix.tags import Tag
from venuecheck.fix.versions import Version
from venuecheck.strategies.message_steps import FRESH_ID, NOW, TODAY

Item = TypeVar("Item")

# Gives a number from 0 up to, and not including, its argument. 0 leads to the simplest message.
Choose = Callable[[int], int]

# A limit order that never rests, settled as usual, and a snapshot in place of a subscription.
_HARMLESS = {Tag.OrdType: "2", Tag.TimeInForce: "3", Tag.SettlType: "0", Tag.SubscriptionRequestType: "0"}

# QuickFIX XML lists no values for some fields that have them. Most of these lists hold "1"; these do not.
_UNLISTED = {
    Tag.SettlCurrFxRateCalc: "M",
    Tag.BenchmarkCurveName: "OTHER",
    Tag.RefMsgType: "D",
    Tag.LegPositionEffect: "O",
    Tag.LegBenchmarkCurveName: "OTHER",
    Tag.LegStipulationType: "MINQTY",
    Tag.UnderlyingStipType: "MINQTY",
}

_VALID: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(INTEGERS, ("1", "01")),
    **dict.fromkeys(DECIMALS, ("1", "1.5", "01.50", "2.")),
    **dict.fromkeys(TIMESTAMPS, (NOW,)),
    **dict.fromkeys(DATES, (TODAY,)),
    **dict.fromkeys(MULTIPLES, ("A", "A B")),
    "NUMINGROUP": ("0",),  # of a group that the dictionary gives no members
    "QTY": ("1", "01", "1.0"),
    "PERCENTAGE": ("0.5", "0.05"),
    "CHAR": ("1",),
    "BOOLEAN": ("N", "Y"),
    "CURRENCY": ("USD",),
    "COUNTRY": ("US",),
    "EXCHANGE": ("XXXX",),  # the code for "no market"
    "LANGUAGE": ("en",),
    "MONTHYEAR": ("209901",),
    "TENOR": ("D5",),
    "UTCTIMEONLY": ("12:00:00", "12:00:00.250"),
    "LOCALMKTTIME": ("12:00:00",),
    "TZTIMEONLY": ("12:00:00Z", "12:00-05", "12:00+05:30"),
    "TZTIMESTAMP": ("20990115-12:00:00Z", "20990115-12:00:00-05"),
    "RESERVED100PLUS": ("100",),
    "RESERVED1000PLUS": ("1000",),
    "RESERVED4000PLUS": ("4000",),
    "DATA": ("a\x01b", "plain", "a\x0158=b", "\xc3\xa9\x01", "a\x0110=000\x01b"),
    "XMLDATA": ('<a b="c"/>',),
}
_TEXT = ("VCTEST", "two words", "a=b")

_MALFORMED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(INTEGERS - {"LENGTH", "NUMINGROUP"}, ("abc", "1.5", "1x")),
    **dict.fromkeys(DECIMALS, ("abc", "+1.5", "1e3", "1,5", "1.2.3")),
    **dict.fromkeys(TIMESTAMPS, ("abc", "20990115", "2099-01-15T12:00:00")),
    **dict.fromkeys(DATES, ("abc", "2099-01-15")),
    "BOOLEAN": ("true", "1"),
    "CHAR": ("abc",),
    "MONTHYEAR": ("abc",),
    "UTCTIMEONLY": ("abc", "120000"),
}


def pick(choose: Choose, items: Sequence[Item]) -> Item:
    return items[choose(len(items))] if len(items) > 1 else items[0]


def valid_value(field: FieldDef, version: Version, choose: Choose) -> str:
    if _HARMLESS.get(field.tag) in field.values:
        return _HARMLESS[field.tag]
    # Some lists hold a description in place of a value: "ISO Country Code".
    listed = [value for value in field.values if " " not in value and value not in field.disputed]
    if listed and field.type in MULTIPLES:
        return " ".join(dict.fromkeys(pick(choose, listed) for _ in range(1 + choose(2))))
    if field.values:
        return pick(choose, listed or list(field.values))
    if field.tag in _UNLISTED or field.name.endswith("IDSource"):
        return _UNLISTED.get(field.tag, "1")
    if field.type == "MONTHYEAR" and version.rank >= 44:
        return pick(choose, ("209901", "20990115", "209901w2"))
    if field.type in _VALID:
        return pick(choose, _VALID[field.type])
    if field.name.endswith("ID") or field.type == "XID":
        return FRESH_ID
    return pick(choose, _TEXT) if field.name.endswith(("Text", "Desc")) else _TEXT[0]


def malformed_values(field: FieldDef) -> Sequence[str]:
    return () if field.also else _MALFORMED.get(field.type, ())


def unlisted_values(field: FieldDef) -> Sequence[str]:
    """Well-formed values that the field may not have. None if venues may add any value of their own."""
    if not field.values or (field.also and not field.also.startswith("RESERVED")):
        return ()
    candidates = ("97", "98", "96") if field.type in INTEGERS else reversed(string.ascii_letters)
    for value in candidates:
        defect = value_defect(field, value)
        if defect and defect.kind == "value-out-of-range":
            return (value,)
    return ()
