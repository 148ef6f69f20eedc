"""Shows a model's conversation to the order oracle.

A specification often leaves out what that oracle follows orders by: ClOrdID, LastQty and LastPx. Their
absence is a finding of its own, so here they are filled in, and the order properties judge the rest.
"""

from __future__ import annotations

from dataclasses import replace

from venuecheck.adapters.order_entry.translation import Translator
from venuecheck.fix.decimals import ZERO, format_decimal, parse_decimal
from venuecheck.fix.executions import CANCEL, CANCEL_REJECT, REPLACE, Exec, exec_of
from venuecheck.fix.message import EXECUTION_REPORT, NEW_ORDER, Message, build
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Received, Sent, Silence
from venuecheck.history.tracker import History
from venuecheck.models.ipl.messages import leaves
from venuecheck.models.ipl.spec import Outcome
from venuecheck.models.ipl.values import to_text
from venuecheck.properties.rule import Verdict
from venuecheck.properties.trading.order_oracle import OrderOracle


class OrderView:
    def __init__(self) -> None:
        history = History()
        self._oracle, self._translator = OrderOracle(history), Translator(history)
        self._request: dict[int, str] = {}  # the fields of the present step's request
        self._order: dict[int, str] = {}  # the fields of the last order that was accepted
        self._client_ids: dict[str, str] = {}  # by OrderID
        self._cum_qty: dict[str, str] = {}  # as last reported, by OrderID

    def step(self, at: int, outcome: Outcome, request: Message | None, replies: list[Message]) -> Verdict:
        """`at` is the position of the request or action, and the replies follow it."""
        self._request = {}
        if request is not None:
            self._request = {Tag.ClOrdID: f"#{request[Tag.MsgSeqNum]}"} | dict(reversed(request.fields[2:-1]))
            if request.type in (CANCEL, REPLACE):
                self._request.setdefault(Tag.OrigClOrdID, self._order.get(Tag.ClOrdID, "unknown"))
            self._translator.feed(at, Sent(0, 0, _rebuilt(request, self._request)))
            if request.type == NEW_ORDER and outcome.ruling == "valid":
                self._order = self._request
        for offset, reply in enumerate(replies, 1):
            self._translator.feed(at + offset, Received(0, 0, self._completed(reply, outcome, request)))
        if (
            request is not None
            and request.type in (NEW_ORDER, CANCEL, REPLACE)
            and outcome.ruling in outcome.event.handlers
            and not replies
        ):
            self._translator.feed(at, Silence(0, 0, 0))
        verdict = self._oracle.verdict
        news = Verdict(
            verdict.exercised.copy(), [replace(found, timed=False) for found in verdict.violations]
        )
        verdict.exercised.clear()
        verdict.violations.clear()
        return news

    def _completed(self, reply: Message, outcome: Outcome, request: Message | None) -> Message:
        fields = dict(reversed(reply.fields[2:-1]))
        if reply.type not in (EXECUTION_REPORT, CANCEL_REJECT):
            return _rebuilt(reply, {Tag.RefSeqNum: self._request.get(Tag.MsgSeqNum, "0")} | fields)
        if Tag.OrdStatus not in reply:  # it tells nothing of an order, so it is passed on as a News message
            return _rebuilt(reply, {Tag.MsgType: "B", Tag.MsgSeqNum: fields[Tag.MsgSeqNum]})
        if Tag.ClOrdID not in fields:
            # The OrderID says which order a report is about, unless it answers a request that was accepted.
            earlier = self._client_ids.get(reply.get(Tag.OrderID) or "")
            answers = request is not None and (outcome.ruling == "valid" or request.type != NEW_ORDER)
            fields[Tag.ClOrdID] = (None if answers else earlier) or (self._request or self._order).get(
                Tag.ClOrdID, "unknown"
            )
            if Tag.OrigClOrdID in self._request:
                fields.setdefault(Tag.OrigClOrdID, self._request[Tag.OrigClOrdID])
        kind = exec_of(reply)
        if (
            Tag.OrderID in reply
            and kind is not Exec.REJECTED
            and reply[Tag.OrdStatus] != "8"
            and reply.type == EXECUTION_REPORT
        ):
            self._client_ids[reply[Tag.OrderID]] = fields[Tag.ClOrdID]
        if kind is Exec.REPLACED:
            self._order = self._order | self._request
        if kind is Exec.TRADE:
            self._complete_fill(fields, outcome)
        self._cum_qty[reply.get(Tag.OrderID) or ""] = fields.get(Tag.CumQty, "0")
        return _rebuilt(reply, fields)

    def _complete_fill(self, fields: dict[int, str], outcome: Outcome) -> None:
        before, after = (
            parse_decimal(text) or ZERO
            for text in (self._cum_qty.get(fields.get(Tag.OrderID, "")), fields.get(Tag.CumQty))
        )
        fields.setdefault(Tag.LastQty, _only("Qty", outcome) or format_decimal(after - before))
        if Tag.LastPx not in fields:
            price = _only("Price", outcome)
            fields[Tag.LastPx] = price or self._order.get(Tag.Price, "1")
            if price is None:
                fields.pop(Tag.AvgPx, None)


def _only(type_name: str, outcome: Outcome) -> str | None:
    """The value of an action's one field of a type: the price or the quantity of a fill."""
    values = leaves(outcome.fields, outcome.event.record) if outcome.event.is_action else ()
    found = [to_text(value, type) for _, type, value in values if type.name == type_name]
    return found[0] if len(found) == 1 else None


def _rebuilt(message: Message, fields: dict[int, str]) -> Message:
    return build(message[Tag.BeginString], ({Tag.MsgType: fields[Tag.MsgType]} | fields).items())
