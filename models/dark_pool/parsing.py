"""How the reference pool reads orders and quotes, and which of them it refuses as malformed."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.models.dark_pool import orders
from venuecheck.models.dark_pool.dialect import FLAGS, Tags
from venuecheck.models.dark_pool.orders import Capacity, Category, Market, Order, OrderType, Peg, Side
from venuecheck.models.lit.engine import Refused

_SIDES = {"1": Side.BUY, "2": Side.SELL, "5": Side.SELL_SHORT}


@dataclass(frozen=True)
class Parser:
    tags: Tags
    symbol: str
    operator: str  # the client ID under which the pool's operator sends orders

    def read_order(self, message: Message, order_id: int) -> Order:
        """Raises `Refused` for terms that make no order. Its `time` is the pool's to set."""
        tags = self.tags
        marked = {
            name
            for name, marks in tags.marks.items()
            if marks and all(value in (message.get(tag) or "").split() for tag, value in marks)
        }
        side = _SIDES.get(message.get(Tag.Side) or "")
        kind, in_force = message.get(Tag.OrdType), message.get(Tag.TimeInForce) or "0"
        pegs = [peg for peg in Peg if f"peg_{peg.value}" in marked]
        indication, firm_up = "indication" in marked, tags.invite in message
        expiry = parse_timestamp(message.get(tags.expiry)) if in_force == "6" else None
        quantity = _shares(message, Tag.OrderQty)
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
        order_type = orders.type_of(pegged=kind == "P", indication=indication, firm_up=firm_up)
        return Order(
            id=order_id,
            side=side,
            type=OrderType.MARKET if kind == "1" else order_type,
            price=_price(message, Tag.Price)
            if kind == "2" or (kind == "P" and Tag.Price in message)
            else None,
            peg=pegs[0] if pegs else None,
            quantity=quantity,
            leaves=quantity,
            time=0,
            ioc=in_force == "3",
            client=orders.OPERATOR if client == self.operator else f"client {client}",
            capacity=Capacity.PRINCIPAL if "principal" in marked else Capacity.AGENCY,
            category=_category(message.get(tags.category) or "4"),
            restrictions=orders.Restrictions(min_quantity=minimum, excluded=excluded, **flags),
            located="located" in marked or (not tags.located and "not_located" not in marked),
            expiry=None if expiry is None else round(expiry * 1000),
        )

    def read_quote(self, message: Message) -> Market:
        """A band that is left out does not bind."""
        if message.get(Tag.Symbol) != self.symbol:
            raise Refused("unknown symbol")
        bid, offer = _price(message, Tag.BidPx), _price(message, Tag.OfferPx)
        down, up = self.tags.limit_down, self.tags.limit_up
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
