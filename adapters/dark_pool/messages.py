"""The tester's side of a pool's dialect: it writes orders and quotes, and reads back what an order asked for.

The reference pool has a parser of its own, so a mistake in that one shows as a finding.
"""

from __future__ import annotations

from decimal import Decimal
from typing import Any

from venuecheck.adapters.dark_pool_config import DarkPool
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp, parse_timestamp
from venuecheck.models.dark_pool import orders
from venuecheck.models.dark_pool.dialect import FLAGS
from venuecheck.models.dark_pool.orders import Capacity, Category, Market, Order, OrderType, Peg, Side
from venuecheck.strategies.dark_pool.steps import CLIENTS

_SIDES = {Side.BUY: "1", Side.SELL: "2", Side.SELL_SHORT: "5"}


def quote_fields(market: Market, config: DarkPool) -> dict[int, str]:
    prices = {Tag.BidPx: market.bid, Tag.OfferPx: market.offer}
    prices |= {config.tags.limit_down: market.limit_down, config.tags.limit_up: market.limit_up}
    return {Tag.Symbol: config.symbol} | {tag: f"{price:f}" for tag, price in prices.items() if tag}


def order_fields(order: Order, config: DarkPool, invite: str | None) -> dict[int, str]:
    """The terms of a NewOrderSingle. Marks that share a tag are joined by spaces."""
    tags, restrictions = config.tags, order.restrictions
    values: dict[int, object] = {
        Tag.Symbol: config.symbol,
        Tag.Side: _SIDES[order.side],
        Tag.OrderQty: order.quantity,
        Tag.OrdType: "P" if order.peg else "1" if order.type is OrderType.MARKET else "2",
        Tag.Price: order.price and f"{order.price:f}",
        Tag.TimeInForce: "3" if order.ioc else "6" if order.expiry else "0",
        tags.expiry: order.expiry and format_timestamp((order.expiry + 0.5) / 1000),
        tags.client: (*config.clients, config.operator)[CLIENTS.index(order.client)],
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
        "indication": order.type in (OrderType.LIMIT_INDICATION, OrderType.PEGGED_INDICATION),
    }
    for tag, value in (field for name, on in marks.items() if on for field in tags.marks[name]):
        words = body.get(tag, "").split()
        body[tag] = " ".join(words if value in words else [*words, value])
    return body


def order_in(request: Message, config: DarkPool) -> Order:
    """The terms of an order or a replace that the tester sent, and so are well formed."""
    tags = config.tags

    def marked(name: str) -> bool:
        found = [value in (request.get(tag) or "").split() for tag, value in tags.marks[name]]
        return bool(found) and all(found)

    pricing = {"1": "market", "2": "limit", "P": "pegged"}[request[Tag.OrdType]]
    role = " indication" if marked("indication") else " firm-up" if tags.invite in request else ""
    flags: dict[str, Any] = {flag: marked(flag) for flag in FLAGS}
    excluded = frozenset(Category(int(word)) for word in (request.get(tags.excluded) or "").split())
    minimum, client = request.number(tags.min_quantity) or 0, request.get(tags.client)
    expiry = parse_timestamp(request.get(tags.expiry)) if request[Tag.TimeInForce] == "6" else None
    return Order(
        id=0,
        side=next(side for side, code in _SIDES.items() if code == request[Tag.Side]),
        type=OrderType(pricing + role),
        price=Decimal(request[Tag.Price]) if Tag.Price in request else None,
        peg=next((peg for peg in Peg if marked(f"peg_{peg.value}")), None),
        quantity=int(request[Tag.OrderQty]),
        leaves=int(request[Tag.OrderQty]),
        time=0,
        ioc=request[Tag.TimeInForce] == "3",
        client=orders.OPERATOR if client == config.operator else f"client {client}",
        capacity=Capacity.PRINCIPAL if marked("principal") else Capacity.AGENCY,
        category=Category(request.number(tags.category) or Category.OTHER),
        restrictions=orders.Restrictions(min_quantity=minimum, excluded=excluded, **flags),
        located=marked("located") if tags.located else not marked("not_located"),
        expiry=None if expiry is None else round(expiry * 1000),
    )
