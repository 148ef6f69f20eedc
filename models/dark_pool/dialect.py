"""How a pool's orders and quotes are written in FIX. The filing names no tags, so they are settings."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

from venuecheck.fix.message import Field, fields_of
from venuecheck.fix.tags import Tag
from venuecheck.models.dark_pool.orders import Restrictions

QUOTE = "S"
FLAGS = tuple(field.name for field in fields(Restrictions) if field.default is False)
_MARK = re.compile(r"[1-9][0-9]{0,8}=[!-{}~]+(\|[1-9][0-9]{0,8}=[!-{}~]+)*\|?")
# The tags that already have a job in an order, a quote or a report.
_TAKEN = frozenset(
    {Tag.BeginString, Tag.BodyLength, Tag.CheckSum, Tag.MsgSeqNum, Tag.MsgType, Tag.PossDupFlag}
    | {Tag.SenderCompID, Tag.SendingTime, Tag.TargetCompID}
    | {Tag.ClOrdID, Tag.OrderQty, Tag.OrdType, Tag.OrigClOrdID, Tag.Price, Tag.Side, Tag.Symbol}
    | {Tag.TimeInForce, Tag.TransactTime, Tag.QuoteID, Tag.BidPx, Tag.OfferPx}
    | {Tag.AvgPx, Tag.CumQty, Tag.ExecID, Tag.ExecTransType, Tag.LastPx, Tag.LastQty, Tag.OrderID}
    | {Tag.OrdStatus, Tag.Text, Tag.ExecType, Tag.LeavesQty}
    | {Tag.NoAllocs, Tag.NoTradingSessions, Tag.NoPartyIDs, Tag.NoSecurityAltID}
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
    client: int = Tag.Account
    min_quantity: int = Tag.MinQty
    expiry: int = Tag.ExpireTime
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
