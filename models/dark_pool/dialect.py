"""How a pool's orders and quotes are written in FIX. The filing names no tags, so they are settings."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.message import Field, Message, fields_of
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp, parse_timestamp
from venuecheck.models.dark_pool.orders import (
    OPERATOR,
    Capacity,
    Category,
    Market,
    Order,
    OrderType,
    Peg,
    Restrictions,
    Side,
    type_of,
)
from venuecheck.models.lit.engine import Refused

QUOTE = "S"
FLAGS = tuple(field.name for field in fields(Restrictions) if field.default is False)
_SIDES = {Side.BUY: "1", Side.SELL: "2", Side.SELL_SHORT: "5"}
_MARK = re.compile(r"[1-9][0-9]{0,8}=[!-{}~]+(\|[1-9][0-9]{0,8}=[!-{}~]+)*\|?")
_TAKEN = frozenset(
    {8, 9, 10, 34, 35, 43, 49, 52, 56}  # the header and trailer
    | {11, 38, 40, 41, 44, 54, 55, 59, 60, 117, 132, 133}  # the other terms of an order or a quote
    | {6, 14, 17, 20, 31, 32, 37, 39, 58, 150, 151}  # a report
    | {78, 386, 453, 454}  # the counts of an order's repeating groups
)


@dataclass(frozen=True, kw_only=True)
class Tags:
    """A string is the fields that mark an order, a number is the tag of a value; "" or 0 if there is none."""

    __pydantic_config__: ClassVar[dict[str, str]] = {"extra": "forbid"}

    peg_near: str = "18=R"
    peg_mid: str = "18=M"
    peg_far: str = "18=P"
    principal: str = "528=P"
    located: str = "114=N"
    not_located: str = "114=Y"
    indication: str = "9001=Y"
    no_self_cross: str = "9002=Y"
    no_principal: str = "9003=Y"
    round_lot_only: str = "9004=Y"
    no_locked: str = "9005=Y"
    midpoint_only: str = "9006=Y"
    enable_conditionals: str = "9007=Y"
    client: int = 1
    min_quantity: int = 110
    expiry: int = 126
    category: int = 9008
    excluded: int = 9009
    invite: int = 9010
    limit_down: int = 9011
    limit_up: int = 9012

    def __post_init__(self) -> None:
        owners: dict[object, str] = {}
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if isinstance(value, str) and value and not _MARK.fullmatch(value):
                raise ValueError(f"{name} must be fields such as '18=M' or '9001=Y|9002=1', or '' for none")
            if isinstance(value, int) and not 0 <= value < 10**9:
                raise ValueError(f"{name} must be a tag, or 0 for none")
            tags = {tag for tag, _ in fields_of(value)} if isinstance(value, str) else {value}
            if taken := tags & _TAKEN:
                raise ValueError(f"{name} cannot use tag {min(taken)}, which has another job")
            if value and owners.setdefault(value, name) != name:
                raise ValueError(f"{name} and {owners[value]} are both {value!r}")
        for name, marks in self.marks.items():
            if clash := next((tag for tag, _ in marks if tag in owners), None):
                raise ValueError(f"{name} and {owners[clash]} both use tag {clash}")

    @cached_property
    def marks(self) -> dict[str, list[Field]]:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: fields_of(value) for name, value in values if isinstance(value, str)}


@dataclass(frozen=True)
class Dialect:
    tags: Tags
    symbol: str
    clients: dict[str, str]  # the venue's client IDs, by the model's

    def order_fields(self, order: Order, *, invite: str | None = None) -> dict[int, str]:
        """The terms of a NewOrderSingle or a replace. Marks that share a tag are joined by spaces."""
        tags, restrictions = self.tags, order.restrictions
        values: dict[int, object] = {
            Tag.Symbol: self.symbol,
            Tag.Side: _SIDES[order.side],
            Tag.OrderQty: order.quantity,
            Tag.OrdType: "P" if order.is_pegged else "1" if order.type is OrderType.MARKET else "2",
            Tag.Price: order.price and f"{order.price:f}",
            Tag.TimeInForce: "3" if order.ioc else "6" if order.expiry else "0",
            tags.expiry: order.expiry and format_timestamp((order.expiry + 0.5) / 1000),
            tags.client: self.clients.get(order.client, order.client),
            tags.min_quantity: restrictions.min_quantity,
            tags.category: order.category is not Category.OTHER and order.category.value,
            tags.excluded: " ".join(str(category.value) for category in sorted(restrictions.excluded)),
            tags.invite: invite,
        }
        body = {tag: str(value) for tag, value in values.items() if tag and value}
        marks = {flag: getattr(restrictions, flag) for flag in FLAGS} | {
            f"peg_{order.peg.value if order.peg else ''}": order.peg,
            "principal": order.capacity is Capacity.PRINCIPAL,
            "located" if order.located else "not_located": order.side is Side.SELL_SHORT,
            "indication": order.is_indication,
        }
        for tag, value in (field for name, on in marks.items() if on for field in tags.marks[name]):
            words = body.get(tag, "").split()
            body[tag] = " ".join(words if value in words else [*words, value])
        return body

    def read_order(self, message: Message, order_id: int) -> Order:
        """Raises `Refused` for terms that make no order. Its `time` is the pool's to set."""
        tags = self.tags
        marked = {
            name
            for name, marks in tags.marks.items()
            if marks and all(value in (message.get(tag) or "").split() for tag, value in marks)
        }
        side = next((side for side, code in _SIDES.items() if code == message.get(Tag.Side)), None)
        kind, in_force = message.get(Tag.OrdType), message.get(Tag.TimeInForce) or "0"
        pegs = [peg for peg in Peg if f"peg_{peg.value}" in marked]
        indication, firm_up = "indication" in marked, tags.invite in message
        expiry = parse_timestamp(message.get(tags.expiry)) if in_force == "6" else None
        quantity = _shares(message, 38)
        minimum = _shares(message, tags.min_quantity) if tags.min_quantity in message else 0
        if side is None:
            raise Refused("Side must be buy, sell or sell short")
        for wrong, reason in (
            (kind not in ("1", "2", "P"), "OrdType must be market, limit or pegged"),
            (in_force not in ("0", "3", "6"), "TimeInForce must be day, IOC or good till date"),
            (in_force == "6" and expiry is None, "good till date needs an ExpireTime"),
            (len(pegs) != (kind == "P"), "a pegged order needs one peg, and other orders none"),
            (kind == "1" and (indication or firm_up), "a conditional is a limit or a pegged order"),
            (indication and (in_force == "3" or firm_up), "an indication can be neither IOC nor a firm-up"),
            (minimum > quantity, "MinQty exceeds OrderQty"),
        ):
            if wrong:
                raise Refused(reason)
        client = message.get(tags.client) or message.get(Tag.SenderCompID) or ""
        flags: dict[str, Any] = {flag: flag in marked for flag in FLAGS}
        excluded = frozenset(map(_category, (message.get(tags.excluded) or "").split()))
        return Order(
            id=order_id,
            side=side,
            type=OrderType.MARKET
            if kind == "1"
            else type_of(pegged=kind == "P", indication=indication, firm_up=firm_up),
            price=_price(message, 44) if kind == "2" or (kind == "P" and Tag.Price in message) else None,
            peg=pegs[0] if pegs else None,
            quantity=quantity,
            leaves=quantity,
            time=0,
            ioc=in_force == "3",
            client=OPERATOR if client == self.clients[OPERATOR] else f"client {client}",
            capacity=Capacity.PRINCIPAL if "principal" in marked else Capacity.AGENCY,
            category=_category(message.get(tags.category) or "4"),
            restrictions=Restrictions(min_quantity=minimum, excluded=excluded, **flags),
            located="located" in marked or (not tags.located and "not_located" not in marked),
            expiry=None if expiry is None else round(expiry * 1000),
        )

    def quote_fields(self, market: Market) -> dict[int, str]:
        prices = {Tag.BidPx: market.bid, Tag.OfferPx: market.offer}
        prices |= {self.tags.limit_down: market.limit_down, self.tags.limit_up: market.limit_up}
        return {Tag.Symbol: self.symbol} | {tag: f"{price:f}" for tag, price in prices.items() if tag}

    def read_quote(self, message: Message) -> Market:
        """A band that is left out does not bind."""
        if message.get(Tag.Symbol) != self.symbol:
            raise Refused("unknown symbol")
        bid, offer, down, up = (
            _price(message, 132),
            _price(message, 133),
            self.tags.limit_down,
            self.tags.limit_up,
        )
        return Market(
            bid,
            offer,
            _price(message, down) if down in message else min(bid, offer),
            _price(message, up) if up in message else max(bid, offer),
        )


def _price(message: Message, tag: int) -> Decimal:
    price = parse_decimal(message.get(tag))
    if price is None or not 0 < price < 10**12:
        raise Refused(f"tag {tag} must be a price above zero")
    return price


def _shares(message: Message, tag: int) -> int:
    shares = parse_decimal(message.get(tag))
    if shares is None or not 0 < shares < 10**12 or shares != int(shares):
        raise Refused(f"tag {tag} must be a whole number of shares above zero")
    return int(shares)


def _category(text: str) -> Category:
    if text not in ("1", "2", "3", "4"):
        raise Refused("a source category is 1, 2, 3 or 4")
    return Category(int(text))
