"""Shows the events of a venue without FIX as FIX messages, since users' own rules are written for those."""

from __future__ import annotations

from collections import Counter
from decimal import Decimal

from venuecheck.adapters.order_entry.fields import order_fields
from venuecheck.adapters.order_entry.session_reader import REQUESTS
from venuecheck.adapters.settings import Settings
from venuecheck.fix.decimals import ZERO, format_decimal
from venuecheck.fix.executions import CANCEL_REJECT, MARKET_DATA_REQUEST, MARKET_DATA_SNAPSHOT, Exec
from venuecheck.fix.message import EXECUTION_REPORT, Field, Message, build
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.trace import Note, Received, Sent, Trace
from venuecheck.history import events as e
from venuecheck.history.order import Order
from venuecheck.history.tracker import History
from venuecheck.models.lit import engine
from venuecheck.models.lit.reports import Ticket, Writer

_TYPES: dict[str, str] = {kind: code for code, kind in REQUESTS.items()}
_ENDED = {e.Status.CANCELED: "4", e.Status.REJECTED: "8"}  # OrdStatus


def fix_view(trace: Trace, settings: Settings) -> Trace:
    """Each event keeps its position."""
    view, history, writer = Trace(), History(), Writer(settings.version)
    numbers: Counter[tuple[str, str]] = Counter()
    for recorded in trace.events:
        event = recorded.data if isinstance(recorded, Note) else None
        if not isinstance(event, e.Requested | e.Report):
            view.events.append(recorded)
            continue
        history.add(event)
        is_request = isinstance(event, e.Requested)
        sender, target = (event.owner, settings.sessions[0].target_comp_id)[:: 1 if is_request else -1]
        numbers[sender, target] += 1
        kind, body = _message(event, history.order_of(event) if event.order else None, writer)
        header = {Tag.MsgType: kind, Tag.SenderCompID: sender, Tag.TargetCompID: target}
        header |= {Tag.MsgSeqNum: str(numbers[sender, target]), Tag.SendingTime: format_timestamp(event.time)}
        message = build(settings.version.begin_string, [*header.items(), *body])
        view.events.append((Sent if is_request else Received)(event.time, 0, message))
    return view


def _message(event: e.Requested | e.Report, order: Order | None, writer: Writer) -> tuple[str, list[Field]]:
    if isinstance(event, e.Requested):
        if order is None:
            return MARKET_DATA_REQUEST, [(Tag.MDReqID, event.id), (Tag.Symbol, event.symbol or "")]
        return _TYPES[event.kind], list(_request(event, order).fields[3:-1])
    request = event.request
    if isinstance(event, e.FeedUpdate) and request:
        body = [(Tag.MDReqID, request.id), (Tag.Symbol, request.symbol or "")]
        body.append((Tag.NoMDEntries, str(len(event.entries))))
        for entry in event.entries:
            body += [(Tag.MDEntryType, "0" if entry.kind == "bid" else "1")]
            body += [(Tag.MDEntryPx, _text(entry.price)), (Tag.MDEntrySize, _text(entry.size))]
        return MARKET_DATA_SNAPSHOT, body
    assert order is not None and isinstance(order.request, e.Requested)
    terms, ended = order.terms, _ENDED.get(order.status, "")
    known = engine.Order(int(order.key[1:]), order.owner, terms.symbol, terms.buy, terms.quantity)
    name, placing = (request or order.request).id, _request(order.request, order)
    ticket = Ticket(order.owner, name, placing, known, order.filled, order.notional or ZERO, ended)
    if isinstance(event, e.RequestRefused) and request:
        return CANCEL_REJECT, list(
            writer.cancel_reject(_request(request, order), ticket, 0, event.text).items()
        )
    fields = writer.report(ticket, Exec(event.word), str(event.at), event.time)
    if isinstance(event, e.Traded):
        fields |= {Tag.LastQty: _text(event.quantity), Tag.LastPx: _text(event.price)}
    if request and request.kind != "new":
        fields[Tag.OrigClOrdID] = request.former_name or ""
    if event.text:
        fields[Tag.Text] = event.text
    return EXECUTION_REPORT, list(fields.items())


def _request(request: e.Requested, order: Order) -> Message:
    ids = {Tag.ClOrdID: request.id} | ({Tag.OrigClOrdID: request.former_name} if request.former_name else {})
    fields = {Tag.MsgType: _TYPES[request.kind], **ids, **order_fields(request.terms or order.terms, {})}
    return build("FIX.4.4", fields.items())


def _text(amount: Decimal | None) -> str:
    return "NaN" if amount is None else format_decimal(amount)
