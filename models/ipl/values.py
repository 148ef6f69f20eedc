"""Single values, to and from their text on the wire."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.message import printable
from venuecheck.models.ipl.types import Type, Value

DEFAULT_PLACES = 6  # of a number whose type has no `precision`
DAY = 86_400

_EPOCH = datetime(1970, 1, 1)
_DATE, _TIME = r"([0-9]{4})([0-9]{2})([0-9]{2})", r"([0-9]{2}):([0-9]{2}):([0-9]{2})(\.[0-9]{1,12})?"
_TIME_FORMS = {"UTCTimestamp": re.compile(f"{_DATE}-{_TIME}"), "UTCTimeOnly": re.compile(_TIME)}


def exact(number: str | Decimal | Fraction | int) -> Fraction | int:
    """A whole number as an int, with which arithmetic is many times faster."""
    fraction = Fraction(number) if isinstance(number, str | Decimal) else number
    return fraction.numerator if fraction.denominator == 1 else fraction


def places_of(type: Type) -> int:
    return {"int": 0, "time": 3}.get(type.kind, DEFAULT_PLACES if type.places is None else type.places)


def moment(type: Type, parts: list[int]) -> Fraction:
    """A time from its parts, the year or the hour first. Raises ValueError if there is no such time."""
    padded = [1970, 1, 1, *parts] if type.name == "UTCTimeOnly" else [*parts, 0, 0, 0]
    year, month, day, hour, minute, second = (min(max(part, -1), 10_000) for part in padded[:6])
    leap = second == 60
    return Fraction(
        (datetime(year, month, day, hour, minute, second - leap) - _EPOCH) // timedelta(0, 1) + leap
    )


def to_text(value: Value, type: Type) -> str:
    """Empty for what FIX cannot carry: an empty string or set. A number is rounded to its precision."""
    match type.kind:
        case "bool":
            return "Y" if value else "N"
        case "int" | "float":
            return decimal_text(value, places_of(type))
        case "set":
            return " ".join(sorted(to_text(item, type.item) for item in value))
        case "time":
            return _time_text(value, type)
    return str(value)


def decimal_text(value: Fraction | int, places: int) -> str:
    if value.denominator == 1:
        return str(value.numerator)
    scaled = round(value * 10**places)
    whole, rest = divmod(abs(scaled), 10**places)
    return f"{'-' if scaled < 0 else ''}{whole}.{rest:0{places}}".rstrip("0").rstrip(".")


def from_text(text: str, type: Type) -> Value:
    """None if the text is no value of the type."""
    match type.kind:
        case "bool":
            return {"Y": True, "N": False}.get(text)
        case "int":
            return int(text) if re.fullmatch("-?[0-9]{1,30}", text) else None
        case "float":
            number = parse_decimal(text)
            return None if number is None else exact(number)
        case "enum":
            return text if text in type.cases.values() else None
        case "set":
            items = frozenset(from_text(item, type.item) for item in text.split(" "))
            return None if None in items else items
        case "time":
            return _time_of(text, type)
    return text or None


def shown(value: Value, type: Type) -> str:
    """A value as a report shows it. An enum comes with the name of its case."""
    text = printable(to_text(value, type)[:60])
    name = type.case_name(value) if type.kind == "enum" else None
    return f"{text} ({name})" if name and name != text else text


def _time_text(value: Fraction | int, type: Type) -> str:
    seconds, millis = divmod(int(value * 1000), 1000)
    at = _EPOCH + timedelta(0, seconds)
    date, clock = f"{at.year:04}{at:%m%d}", f"{at:%H:%M:%S}" + (f".{millis:03}" if millis else "")
    return {"UTCTimestamp": f"{date}-{clock}", "UTCTimeOnly": clock}.get(type.name, date)


def _time_of(text: str, type: Type) -> Fraction | None:
    match = re.fullmatch(_TIME_FORMS.get(type.name, _DATE), text)
    if not match:
        return None
    parts = [part for part in match.groups() if part]
    fraction = Fraction(parts.pop()) if parts[-1].startswith(".") else 0
    try:
        return moment(type, [int(part) for part in parts]) + fraction
    except ValueError:
        return None
