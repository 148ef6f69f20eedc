"""Which values a field may have."""

from __future__ import annotations

import re
from collections.abc import Callable

from venuecheck.fix.defects import Defect
from venuecheck.fix.dictionary import DATA_TYPES, FieldDef
from venuecheck.fix.message import printable
from venuecheck.fix.reject_reasons import Reason
from venuecheck.fix.tags import Tag

_MONTH = r"[0-9]{4}(?:0[1-9]|1[0-2])"
_DAY = r"(?:0[1-9]|[12][0-9]|3[01])"
_MINUTE = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]"
_SECOND = r":(?:[0-5][0-9]|60)(?:\.(?:[0-9]{3}){1,4})?"
_ZONE = r"(?:Z|[+-](?:0[0-9]|1[0-4])(?::[0-5][0-9])?)?"

INTEGERS = frozenset({"INT", "LENGTH", "NUMINGROUP", "SEQNUM", "TAGNUM", "DAYOFMONTH"})
DECIMALS = frozenset({"FLOAT", "QTY", "QUANTITY", "PRICE", "PRICEOFFSET", "AMT", "PERCENTAGE"})
TIMESTAMPS = frozenset({"UTCTIMESTAMP", "TIME"})
DATES = frozenset({"UTCDATEONLY", "UTCDATE", "LOCALMKTDATE", "DATE"})
MULTIPLES = frozenset({"MULTIPLEVALUESTRING", "MULTIPLESTRINGVALUE", "MULTIPLECHARVALUE"})

# A type that is not here is any text. So are the ISO codes, which venues extend: USDT is no ISO currency.
FORMATS: dict[str, re.Pattern[str]] = {
    name: re.compile(pattern, re.DOTALL)
    for names, pattern in (
        (INTEGERS, r"[0-9]+"),
        (["INT"], r"-?[0-9]+"),
        (["DAYOFMONTH"], r"0*(?:[1-9]|[12][0-9]|3[01])"),
        (DECIMALS, r"-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"),
        (["CHAR"], r"."),
        (["BOOLEAN"], r"[YN]"),
        (["MULTIPLECHARVALUE"], r"[^ ](?: [^ ])*"),
        (TIMESTAMPS, f"{_MONTH}{_DAY}-{_MINUTE}{_SECOND}"),
        (DATES, _MONTH + _DAY),
        (["MONTHYEAR"], f"{_MONTH}(?:{_DAY}|w[1-5])?"),
        (["UTCTIMEONLY", "LOCALMKTTIME"], _MINUTE + _SECOND),
        (["TZTIMEONLY"], f"{_MINUTE}(?:{_SECOND})?{_ZONE}"),
        (["TZTIMESTAMP"], f"{_MONTH}{_DAY}-{_MINUTE}(?:{_SECOND})?{_ZONE}"),
        (["TENOR"], r"[DMWY][0-9]+"),
        (["RESERVED100PLUS"], r"0*[1-9][0-9]{2,}"),
        (["RESERVED1000PLUS"], r"0*[1-9][0-9]{3,}"),
        (["RESERVED4000PLUS"], r"0*(?:[4-9][0-9]{3}|[1-9][0-9]{4,})"),
    )
    for name in names
}
KNOWN_TYPES = frozenset({*FORMATS, *MULTIPLES, *DATA_TYPES, "STRING", "COUNTRY", "CURRENCY", "EXCHANGE"})


def quick_check(field: FieldDef) -> Callable[[str], object]:
    """A built-in that is true of the usual valid values and of no invalid one."""
    if field.tag in (Tag.BeginString, Tag.MsgType):
        return bool
    if field.values:
        return field.values.__contains__
    if field.type in INTEGERS and field.type != "DAYOFMONTH":
        return str.isdecimal  # in Latin-1 only 0 to 9 are decimal
    return FORMATS[field.type].fullmatch if field.type in FORMATS else bool


def value_defect(field: FieldDef, value: str) -> Defect | None:
    if quick_check(field)(value):
        return None
    name = f"{field.name}({field.tag})"
    if not value:
        return Defect("empty-value", (Reason.TagWithoutValue,), (field.tag,), f"{name} has no value")
    if field.values and field.also and _fits(field.also, value):
        return None
    shown = f"{name}={printable(value[:40])}"
    if not _fits(field.type, value):
        # A value that cannot be parsed is not a listed one either, and -1 is an integer out of range.
        ranged = field.values or field.type == "BOOLEAN" or (field.type in INTEGERS and _fits("INT", value))
        reasons = (Reason.IncorrectDataFormat, *([Reason.ValueIsIncorrect] if ranged else []))
        return Defect("bad-format", reasons, (field.tag,), f"{shown} is no {field.type}")
    if field.values and not _listed(field, value):
        text = f"{shown} is not among the field's values"
        return Defect("value-out-of-range", (Reason.ValueIsIncorrect,), (field.tag,), text)
    return None


def _fits(type: str, value: str) -> bool:
    return type not in FORMATS or FORMATS[type].fullmatch(value) is not None


def _listed(field: FieldDef, value: str) -> bool:
    if field.type in MULTIPLES:
        return all(item in field.values for item in value.split(" "))
    if field.type in INTEGERS:
        return any(listed.lstrip("0") == value.lstrip("0") for listed in field.values)
    return False
