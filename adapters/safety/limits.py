"""What a message may trade, by the config. Cases come from other people, so their values are not trusted."""

from __future__ import annotations

import re
from collections import Counter
from decimal import Decimal

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading_config import Trading
from venuecheck.fix import message as fix
from venuecheck.fix.datatypes import DECIMALS
from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.strategies.trading.steps import MAX_LOTS, REACH

INSTRUMENT = re.compile(r"Symbol|Security(Alt)?ID$|SecurityDesc$|Issuer$")
# A name for something that may exist already. The ids of a new order and of a request are the sender's own.
_REFERENCE = re.compile(r"(?<!Req)(?<!Request)(?<!^ClOrd)I[Dd]$|Account$|IOIid")
_AMOUNT = re.compile(r"(Qty|Size|Shares|Px|Price|Amt|MaxFloor|MaxShow)\d?$")
_NUMBER = re.compile(r"\s*[+-]?(?:(0x|inf)|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?)", re.IGNORECASE | re.ASCII)
_WORD = re.compile(r"\s*([!-~]*)")
_LONGEST_NAME = 100
_KINDS = (40, 54, 59)  # OrdType, Side and TimeInForce


def names_something(dictionary: Dictionary, tag: int) -> bool:
    """Whether a field picks an instrument, an account, or an order or a trade that exists."""
    name = dictionary.field_name(tag) or ""
    if re.match("No[A-Z]", name):  # it counts the entries of a group
        return False
    return tag in (Tag.Account, Tag.OrderID, Tag.OrigClOrdID, Tag.SecurityID, Tag.Symbol) or bool(
        INSTRUMENT.search(name) or _REFERENCE.search(name)
    )


def is_amount(dictionary: Dictionary, tag: int) -> bool:
    field = dictionary.fields.get(tag)
    if field is None or field.values:
        return tag in (Tag.OrderQty, Tag.Price, Tag.StopPx)
    return field.type in DECIMALS or (field.type == "INT" and bool(_AMOUNT.search(field.name)))


def leading_number(text: str) -> Decimal | None:
    """What the most careless parser would make of a value: 999 of "999x"."""
    found = _NUMBER.match(text.replace(",", "").replace("_", ""))
    return None if found is None else Decimal("Infinity" if found[1] else found[0])


def is_configured_order(settings: Settings, order: Message) -> bool:
    """Whether it is a limit order that the trading suites might send too."""
    symbol, side, kind = order.get(Tag.Symbol), order.get(Tag.Side), order.get(Tag.OrdType)
    quantity, price = parse_decimal(order.get(Tag.OrderQty)), parse_decimal(order.get(Tag.Price))
    if quantity is None or price is None or kind != "2":
        return False
    sample = settings.order
    if (symbol, side, price) == (sample.symbol, "1", sample.price) and quantity <= 2 * sample.quantity:
        return True
    return side in ("1", "2") and any(
        symbol == each.symbol
        and each.shifted(each.price, -REACH) <= price <= each.shifted(each.price, REACH)
        and quantity <= MAX_LOTS * each.lot
        for each in settings.section(Trading).instruments
    )


def overreach(dictionary: Dictionary, original: Message, spoilt: Message) -> str | None:
    """How a message with changed bytes might trade in a way that the original could not."""
    added = list((Counter(spoilt.fields) - Counter(original.fields)).elements())
    kinds = {_word(value) for tag, value in spoilt.fields if tag == Tag.MsgType} - fix.SESSION_TYPES - {""}
    if not kinds:
        return None
    if any(tag == Tag.MsgType for tag, _ in added):
        others = [tag for tag, _ in added if tag not in (Tag.BodyLength, Tag.CheckSum, Tag.MsgType)]
        known = (kinds - {original.type}) & dictionary.messages.keys()
        if others or (known and original.type not in fix.SESSION_TYPES):
            return "make another application message of it"
    for tag, value in dict.fromkeys(added):
        before, word = original.get(tag) or "", _word(value)
        if is_amount(dictionary, tag):
            number, was = leading_number(value), leading_number(before)
            smaller = tag == Tag.OrderQty and number is not None and was is not None and number < was
            risky = not (
                number is None or number == was or smaller or (number < 0 and original.get(Tag.Side) == "1")
            )
        elif tag in _KINDS:
            field = dictionary.fields.get(tag)
            risky = word[:1] != before[:1] and (field is None or word[:1] in field.values)
        else:
            # The header's CompIDs and the body's own ids are what mangling is there to spoil.
            named = tag in (
                Tag.Account,
                Tag.OrderID,
                Tag.OrigClOrdID,
                Tag.SecurityID,
                Tag.Symbol,
            ) or INSTRUMENT.search(dictionary.field_name(tag) or "")
            risky = bool(named and word and word != _word(before) and len(word) <= _LONGEST_NAME)
        if risky:
            return f"send {tag}={fix.printable(value[:40])}"
    return None


def _word(text: str) -> str:
    """A venue may end a value at a space or a NUL."""
    found = _WORD.match(text)
    return found[1] if found else ""
