"""Prices and quantities, to and from their text. They are exact, never floats."""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache

ZERO = Decimal(0)
_NUMBER = re.compile(r"-?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})")


def parse_decimal(text: str | None) -> Decimal | None:
    """None if the text is no FIX float: exponents, infinities and spaces are not."""
    return _parse(text) if text and len(text) < 64 else None


@lru_cache(maxsize=4096)
def _parse(text: str) -> Decimal | None:
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def format_decimal(value: Decimal) -> str:
    """Without exponent or trailing zeros."""
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
