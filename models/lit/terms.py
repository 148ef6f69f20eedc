"""The terms of an order, from FIX fields."""

from __future__ import annotations

from decimal import Decimal

from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.executions import BUYING, SELLING
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.models.lit.engine import Order, Refused, TimeInForce

_TIMES_IN_FORCE: dict[str, TimeInForce] = {"0": "day", "3": "ioc", "4": "fok"}
POST_ONLY = "6"  # the ExecInst "participate, do not initiate"


def order_from(message: Message, order_id: int, owner: str) -> Order:
    """Read a NewOrderSingle or a replace. Raises `Refused` for terms that the lit venue does not have."""
    side, kind = message.get(Tag.Side), message.get(Tag.OrdType)
    time_in_force = _TIMES_IN_FORCE.get(message.get(Tag.TimeInForce) or "0")
    instructions = set((message.get(Tag.ExecInst) or "").split())
    if side not in BUYING | SELLING:
        raise Refused("Side is not supported")
    if kind not in ("1", "2", "3", "4"):
        raise Refused("OrdType is not supported")
    if time_in_force is None:
        raise Refused("TimeInForce is not supported")
    if instructions - {POST_ONLY}:
        raise Refused("ExecInst is not supported")
    if POST_ONLY in instructions and kind != "2":
        raise Refused("only a limit order can be post-only")
    order = Order(
        order_id,
        owner,
        message.get(Tag.Symbol) or "",
        buy=side in BUYING,
        quantity=_positive(message, Tag.OrderQty, "OrderQty"),
        price=_positive(message, Tag.Price, "Price") if kind in ("2", "4") else None,
        time_in_force=time_in_force,
        stop_price=_positive(message, Tag.StopPx, "StopPx") if kind in ("3", "4") else None,
        min_quantity=_positive(message, Tag.MinQty, "MinQty") if Tag.MinQty in message else None,
        display=_positive(message, Tag.MaxFloor, "MaxFloor") if Tag.MaxFloor in message else None,
        post_only=POST_ONLY in instructions,
    )
    if order.min_quantity and order.min_quantity > order.quantity:
        raise Refused("MinQty exceeds OrderQty")
    if order.display and order.quantity > 1000 * order.display:  # each slice costs two reports
        raise Refused("MaxFloor is less than a thousandth of OrderQty")
    return order


def _positive(message: Message, tag: int, name: str) -> Decimal:
    value = parse_decimal(message.get(tag))
    if value is None or value <= 0:
        raise Refused(f"{name} must be a number above zero")
    return value
