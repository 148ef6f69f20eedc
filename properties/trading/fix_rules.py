"""What only FIX can get wrong in a report: the fields that it echoes, its ClOrdIDs, and its version's form.

These are applied as the laws are, but they read the message that an event came from.
"""

from __future__ import annotations

from venuecheck.fix.executions import BUYING, SELLING
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.history import events as e
from venuecheck.history.events import Status
from venuecheck.history.order import ENDED
from venuecheck.history.tracker import Change
from venuecheck.properties.trading import order_rules as rules
from venuecheck.properties.trading.laws import HELD, Broken, Finding, Rulebook, law

_ON_A_TAKEN_ORDER = (
    *(e.Accepted, e.Pending, e.Traded, e.Cancelled, e.Replaced, e.Expired, e.Restated, e.Busted, e.Noted),
)
_MAY_RENAME = (e.Pending, e.Replaced, e.Restated, e.Busted)
_FILL_TYPES = {Status.PARTIALLY_FILLED: "1", Status.FILLED: "2"}  # ExecType up to FIX 4.2
_RESPONSE_TO = {"cancel": "1", "replace": "2"}


@law(rules.ECHO, *_ON_A_TAKEN_ORDER)
def echoes_the_order(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    report, message, terms = change.report, change.report.source, change.order.terms
    if not isinstance(message, Message):
        return None
    symbol, side, order_id = message.get(Tag.Symbol), message.get(Tag.Side), change.before.venue_id
    # Where SecurityID names the instrument, a venue may fill in a Symbol of its own.
    if symbol != terms.symbol and symbol and terms.symbol and not terms.named_otherwise:
        return Broken(f"expected Symbol {terms.symbol}, got {symbol}", "Symbol")
    if terms.side and side in (SELLING if terms.buy else BUYING):
        return Broken(f"expected the Side of a {terms.side}, got {side}", "Side")
    renamed = order_id not in (None, report.venue_id) and not isinstance(report, _MAY_RENAME)
    if renamed and report.figures.status is not Status.PENDING_NEW:
        return Broken(f"expected OrderID {order_id}, got {report.venue_id}", "OrderID")
    return HELD


@law(rules.CHAIN, e.Cancelled, e.Replaced, e.RequestRefused)
def an_answer_names_the_order(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    report, request, message = change.report, change.report.request, change.report.source
    if not (isinstance(message, Message) and request and request.kind in _RESPONSE_TO) or change.repeated:
        return None
    if report.former_name in (request.former_name, change.before.name):
        return HELD
    if report.former_name is None and message.get(Tag.BeginString) in ("FIX.4.0", "FIXT.1.1"):
        return HELD
    return Broken(f"expected OrigClOrdID {change.before.name}, got {report.former_name or 'none'}")


@law(rules.CHAIN, e.Traded)
def a_fill_has_the_present_name(change: Change[e.Traded], rulebook: Rulebook) -> Finding:
    name, due = change.report.name, change.before.name
    if not (isinstance(change.report.source, Message) and name) or change.before.status in ENDED:
        return None
    return HELD if due in ("", name) else Broken(f"expected a fill under ClOrdID {due}, got {name}")


@law(rules.CANCEL_REJECT_STATUS, e.RequestRefused)
def a_refusal_names_the_kind_of_request(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    request, message = change.report.request, change.report.source
    if not (isinstance(message, Message) and request and Tag.CxlRejResponseTo in message):
        return None
    due, stated = _RESPONSE_TO[request.kind], message[Tag.CxlRejResponseTo]
    if stated == due:
        return HELD
    return Broken(f"expected CxlRejResponseTo {due}, got {stated}", "CxlRejResponseTo")


@law(rules.VERSION_FORM, e.Refused, *_ON_A_TAKEN_ORDER)
def has_the_form_of_its_version(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    """Under FIXT, the BeginString does not tell the version."""
    report, order, message = change.report, change.order, change.report.source
    if not isinstance(message, Message):
        return None
    version, exec_type, is_fill = (
        message.get(Tag.BeginString),
        message.get(Tag.ExecType),
        type(report) is e.Traded,
    )
    if version in ("FIX.4.1", "FIX.4.2") and is_fill and order.terms.quantity and not order.adjusted:
        due = _FILL_TYPES.get(order.status_by_quantity, exec_type)
    elif version == "FIX.4.4":
        due = "F" if is_fill else exec_type
    else:
        return None
    if exec_type != due:
        return Broken(f"expected ExecType {due} in {version}, got {exec_type}")
    if version == "FIX.4.4" and report.figures.status is Status.REPLACED:
        return Broken(f"expected the order's status in {version}, got Replaced")
    return HELD


@law(rules.RESTATEMENT, e.Restated)
def a_restatement_gives_its_reason(change: Change[e.Report], rulebook: Rulebook) -> Finding:
    message = change.report.source
    if not isinstance(message, Message):
        return None
    if Tag.ExecRestatementReason in message:
        return HELD
    return Broken("expected an ExecRestatementReason with ExecType Restated, got none")
