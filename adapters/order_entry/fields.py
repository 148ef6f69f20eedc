"""The fields of FIX orders, reports and market data, to and from the terms of the order history."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from venuecheck.fix.decimals import ZERO, format_decimal, parse_decimal
from venuecheck.fix.executions import BUYING, MARKET_DATA_INCREMENT, SELLING, STATUS_NAMES
from venuecheck.fix.message import Field, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.history.events import (
    FeedEntry,
    FeedTerms,
    Figures,
    OrderType,
    RequestKind,
    Side,
    Status,
    Terms,
    TimeInForce,
)

Fields = dict[int, str]

_SIDES: dict[str | None, Side] = {**dict.fromkeys(BUYING, "buy"), **dict.fromkeys(SELLING, "sell")}
_ORD_TYPES: dict[OrderType, str] = {"market": "1", "limit": "2", "stop": "3", "stop-limit": "4"}
_MARKET_IF_TOUCHED, _PEGGED = "JP"
_TYPES: dict[str | None, OrderType] = {code: name for name, code in _ORD_TYPES.items()}
_TYPES[_MARKET_IF_TOUCHED] = "stop"
_TIME_IN_FORCE: dict[TimeInForce, str] = {"day": "0", "ioc": "3", "fok": "4"}
_TIMES: dict[str | None, TimeInForce] = {code: name for name, code in _TIME_IN_FORCE.items()}
_STATUSES: dict[str | None, Status] = {code: Status(name) for code, name in STATUS_NAMES.items()}
_ENTRY_KINDS: dict[str | None, Any] = {None: "", "0": "bid", "1": "offer", "2": "trade", "J": "empty-book"}
FEED_REQUESTS: dict[str, RequestKind] = {"0": "snapshot", "1": "subscribe", "2": "unsubscribe"}
_PARTICIPATE_DO_NOT_INITIATE = "6"  # ExecInst
_PER_UNIT_OR_PERCENT = (None, "1", "2")  # PriceType
_DELETE = "2"  # MDUpdateAction
_NAN = Decimal("NaN")
_CURRENCY_PAIR = re.compile(r"[A-Z]{3}/?([A-Z]{3})")
_REASON_TAGS = (
    *(Tag.CxlRejReason, Tag.OrdRejReason, Tag.MDReqRejReason, Tag.RefTagID, Tag.SessionRejectReason),
    *(Tag.BusinessRejectReason, Tag.MassCancelRejectReason),
)
# The fields of [order] cannot change these.
_OWN_TAGS = (
    *(Tag.ClOrdID, Tag.Symbol, Tag.Side, Tag.OrderQty, Tag.OrdType, Tag.Price, Tag.TimeInForce),
    Tag.TransactTime,
)


def order_fields(terms: Terms, configured: Mapping[int, str]) -> Fields:
    """Without ClOrdID and TransactTime. An empty value in `configured` leaves a field out."""
    amounts = {
        Tag.OrderQty: terms.quantity,
        Tag.Price: terms.price,
        Tag.StopPx: terms.stop_price,
        Tag.MinQty: terms.min_quantity,
        Tag.MaxFloor: terms.display,
    }
    fields = {Tag.HandlInst: "1", Tag.Symbol: terms.symbol, Tag.Side: "1" if terms.buy else "2"}
    fields[Tag.OrdType] = _ORD_TYPES[terms.type]
    fields |= {tag: format_decimal(amount) for tag, amount in amounts.items() if amount is not None}
    fields[Tag.TimeInForce] = _TIME_IN_FORCE[terms.time_in_force]
    fields |= {tag: value for tag, value in configured.items() if tag not in _OWN_TAGS}
    if terms.post_only:
        fields[Tag.ExecInst] = _PARTICIPATE_DO_NOT_INITIATE
    return {tag: value for tag, value in fields.items() if value}


def terms_of(message: Message) -> Terms:
    get = message.get
    kind = _TYPES.get(get(Tag.OrdType), "other")
    priced = kind in ("limit", "stop-limit") or get(Tag.OrdType) == _PEGGED
    return Terms(
        get(Tag.Symbol) or "",
        _SIDES.get(get(Tag.Side), ""),
        parse_decimal(get(Tag.OrderQty)) or ZERO,
        parse_decimal(get(Tag.Price)) if priced else None,
        kind,
        _TIMES.get(get(Tag.TimeInForce) or "0", "other"),
        parse_decimal(get(Tag.StopPx)) if kind in ("stop", "stop-limit") else None,
        parse_decimal(get(Tag.MinQty)),
        parse_decimal(get(Tag.MaxFloor)),
        _PARTICIPATE_DO_NOT_INITIATE in (get(Tag.ExecInst) or "").split(),
        get(Tag.PriceType) in _PER_UNIT_OR_PERCENT and not _deals_in_second_currency(message),
        Tag.SecurityID in message,
    )


def _deals_in_second_currency(order: Message) -> bool:
    """Side may then speak of either currency, as the parties agree, so the direction of the limit is open."""
    currency = order.get(Tag.Currency)
    pair = _CURRENCY_PAIR.fullmatch(order.get(Tag.Symbol) or "") if currency else None
    return pair is not None and pair[1] == currency


def status_of(message: Message) -> Status:
    return _STATUSES.get(message.get(Tag.OrdStatus), Status.UNKNOWN)


def figures_of(report: Message) -> Figures:
    get = report.get
    return Figures(
        status_of(report),
        parse_decimal(get(Tag.OrderQty)),
        parse_decimal(get(Tag.Price)),
        _figure(get(Tag.CumQty)),
        _figure(get(Tag.LeavesQty)),
        _figure(get(Tag.AvgPx)),
    )


def _figure(text: str | None) -> Decimal | None:
    value = parse_decimal(text)
    return _NAN if value is None and text is not None else value


def reason_of(refusal: Message) -> str:
    codes = "".join(f", {tag}={refusal[tag]}" for tag in _REASON_TAGS if tag in refusal)
    return printable(refusal.get(Tag.Text) or f"35={refusal.type}{codes}, with no Text")[:200]


def feed_request_fields(kind: RequestKind, name: str, symbol: str, feed: FeedTerms) -> list[Field]:
    code = next(code for code, each in FEED_REQUESTS.items() if each == kind)
    body = [(Tag.MDReqID, name), (Tag.SubscriptionRequestType, code), (Tag.MarketDepth, str(feed.depth))]
    if kind != "snapshot":
        body.append((Tag.MDUpdateType, "1" if feed.increments else "0"))
    types = [(Tag.MDEntryType, each) for each in ("012" if feed.trades else "01")]
    return [
        *body,
        (Tag.NoMDEntryTypes, str(len(types))),
        *types,
        (Tag.NoRelatedSym, "1"),
        (Tag.Symbol, symbol),
    ]


def feed_entries(message: Message) -> Iterator[FeedEntry]:
    """The MDEntries of a snapshot or an increment. No field that is read here comes after the group."""
    first = Tag.MDUpdateAction if message.type == MARKET_DATA_INCREMENT else Tag.MDEntryType
    entries: list[Fields] = []
    for tag, value in message.fields:
        if tag == first:
            entries.append({})
        if entries:
            entries[-1].setdefault(tag, value)
    for entry in entries:
        yield FeedEntry(
            _ENTRY_KINDS.get(entry.get(Tag.MDEntryType), "other"),
            parse_decimal(entry.get(Tag.MDEntryPx)),
            parse_decimal(entry.get(Tag.MDEntrySize)),
            entry.get(Tag.MDEntryID),
            entry.get(Tag.MDEntryRefID),
            entry.get(Tag.MDUpdateAction) == _DELETE,
        )
