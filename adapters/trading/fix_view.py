"""Shows the events of a venue without FIX as FIX messages, for users' own rules, captures and scripts."""

from __future__ import annotations

from collections import Counter
from decimal import Decimal

from venuecheck.adapters.order_entry.fields import order_fields
from venuecheck.adapters.order_entry.session_reader import REQUESTS
from venuecheck.fix.decimals import ZERO, format_decimal
from venuecheck.fix.executions import CANCEL_REJECT, MARKET_DATA_REQUEST, MARKET_DATA_SNAPSHOT, Exec
from venuecheck.fix.message import EXECUTION_REPORT, LOGON, Field, Message, build
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected, Note, Received, Sent, Trace
from venuecheck.fix.versions import Version
from venuecheck.history import events as e
from venuecheck.history.order import Order
from venuecheck.history.tracker import History
from venuecheck.models.lit import engine
from venuecheck.models.lit.reports import Ticket, Writer

_TYPES: dict[str, str] = {kind: code for code, kind in REQUESTS.items()}
_ENDED = {e.Status.CANCELED: "4", e.Status.REJECTED: "8"}  # OrdStatus


def fix_view(trace: Trace, version: Version, venue: str = "VENUE") -> Trace:
    """A Logon for each participant, and then one event for each of the trace. A FIX trace stays as it is."""
    view, history, writer = Trace(), History(), Writer(version)
    numbers: Counter[tuple[str, bool]] = Counter()
    events = [one.data if isinstance(one, Note) else None for one in trace.events]
    owners = list(dict.fromkeys(event.owner for event in events if isinstance(event, e.Requested)))

    def add(time: float, owner: str, kind: str, body: list[Field], *, sent: bool) -> None:
        numbers[owner, sent] += 1
        header = {Tag.MsgType: kind, Tag.SenderCompID: owner if sent else venue}
        header |= {Tag.TargetCompID: venue if sent else owner, Tag.MsgSeqNum: str(numbers[owner, sent])}
        message = build(version.begin_string, [*header.items(), (Tag.SendingTime, writer.time(time)), *body])
        view.events.append((Sent if sent else Received)(time, owners.index(owner), message))

    for link, owner in enumerate(owners):
        view.events.append(Connected(start := trace.events[0].time, link, owner))
        for sent in (True, False):
            add(start, owner, LOGON, [(Tag.EncryptMethod, "0"), (Tag.HeartBtInt, "30")], sent=sent)
    for recorded, event in zip(trace.events, events, strict=True):
        if isinstance(event, e.Requested | e.Report):
            history.add(event)
            kind, body = _message(event, history.order_of(event) if event.order else None, writer)
            add(event.time, event.owner, kind, body, sent=isinstance(event, e.Requested))
        else:
            view.events.append(recorded)
    return view


def _message(event: e.Requested | e.Report, order: Order | None, writer: Writer) -> tuple[str, list[Field]]:
    if isinstance(event, e.Requested):
        if order is None:
            return MARKET_DATA_REQUEST, [(Tag.MDReqID, event.id), (Tag.Symbol, event.symbol or "")]
        stamp = [(Tag.TransactTime, writer.time(event.time))] if writer.version.rank >= 42 else []
        return _TYPES[event.kind], [*_request(event, order).fields[3:-1], *stamp]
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
            writer.cancel_reject(_request(request, order), ticket, 0, _ascii(event.text)).items()
        )
    fields = writer.report(ticket, Exec(event.word), str(event.at), event.time)
    if isinstance(event, e.Traded):
        fields |= {Tag.LastQty: _text(event.quantity), Tag.LastPx: _text(event.price)}
    if request and request.kind != "new":
        fields[Tag.OrigClOrdID] = request.former_name or ""
    if event.text:
        fields[Tag.Text] = _ascii(event.text)
    return EXECUTION_REPORT, list(fields.items())


def _request(request: e.Requested, order: Order) -> Message:
    ids = {Tag.ClOrdID: request.id} | ({Tag.OrigClOrdID: request.former_name} if request.former_name else {})
    fields = {Tag.MsgType: _TYPES[request.kind], **ids, **order_fields(request.terms or order.terms, {})}
    return build("FIX.4.4", fields.items())


def _text(amount: Decimal | None) -> str:
    return "NaN" if amount is None else format_decimal(amount)


def _ascii(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode()
