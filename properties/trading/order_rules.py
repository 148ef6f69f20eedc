"""The properties of the `orders` suite."""

from __future__ import annotations

from venuecheck.properties.rule import Property

_REPORT = "FIX 4.4 vol. 4, Execution Reports"
_MATRICES = "FIX 4.4 vol. 4, Order State Change Matrices (FIX 4.2, Appendix D)"

ANSWERED = Property(
    "orders.request-answered",
    "must",
    "Each order, cancel, replace, status request and mass cancel is accepted or refused.",
    _MATRICES,
)
ANSWERED_ONCE = Property(
    "orders.answered-once", "must", "No request is accepted or refused a second time.", _MATRICES
)
TRANSITION = Property(
    "orders.state-change",
    "must",
    "An order that has ended is not acknowledged, cancelled or replaced, though a filled one may be "
    "enlarged; one that has traded is not acknowledged as new or rejected.",
    _MATRICES,
)
STATUS = Property(
    "orders.status-fits", "must", "OrdStatus agrees with ExecType, CumQty and OrderQty.", _REPORT
)
PRECEDENCE = Property(
    "orders.status-precedence",
    "should",
    "Once a cancel or replace is reported as pending, fills and status replies say so until it is answered.",
    f"{_REPORT}, precedence of OrdStatus values",
)
RESTATEMENT = Property(
    "orders.restatement-has-reason",
    "should",
    "A report with ExecType Restated has an ExecRestatementReason.",
    "FIX 4.4, ExecRestatementReason(378)",
)
VERSION_FORM = Property(
    "orders.version-form",
    "must",
    "A fill is ExecType 1 (partial) or 2 (last) up to FIX 4.2, and F from FIX 4.4, which also has no "
    "OrdStatus Replaced.",
    "FIX 4.4 vol. 6, Appendix 6-F, Replaced Features",
)
ECHO = Property(
    "orders.report-matches-order",
    "must",
    "A report has the order's Symbol, Side and OrderQty, and its OrderID changes only on a replace.",
    _REPORT,
)
CHAIN = Property(
    "orders.clordid-chain",
    "must",
    "The answer to a cancel or replace names the request in ClOrdID and the order in OrigClOrdID; a fill "
    "carries the last ClOrdID that was accepted.",
    _REPORT,
)
EXEC_ID = Property(
    "orders.exec-id-unique",
    "must",
    "No two reports on a session share an ExecID, status replies and resends aside.",
    "FIX 4.4, ExecID(17)",
)
FILL_FIELDS = Property(
    "orders.fill-has-price-and-quantity",
    "must",
    "A fill has a LastQty above zero and a LastPx that is a number.",
    "FIX 4.4, LastQty(32) and LastPx(31)",
)
CUM_QTY = Property("orders.cum-qty", "must", "CumQty is the sum of the order's fills.", "FIX 4.4, CumQty(14)")
LEAVES_QTY = Property(
    "orders.leaves-qty",
    "must",
    "LeavesQty is OrderQty less CumQty; it may be zero once the order is no longer active.",
    "FIX 4.4, LeavesQty(151)",
)
AVG_PX = Property(
    "orders.avg-px",
    "must",
    "AvgPx is the mean price of the order's fills, weighted by quantity.",
    "FIX 4.4, AvgPx(6)",
    "avg_px_places and avg_px_rounding in [trading]",
)
OVERFILL = Property("orders.no-overfill", "must", "An order's fills never exceed its OrderQty.", _REPORT)
FILL_AFTER_END = Property(
    "orders.no-fill-after-end",
    "must",
    "An order that was cancelled, rejected or expired is not filled.",
    _MATRICES,
)
LIMIT = Property(
    "orders.within-limit",
    "must",
    "No buy is filled above its limit, and no sell below.",
    "FIX 4.4 vol. 1, Glossary, Limit",
)
IMMEDIATE = Property(
    "orders.immediate-never-rests",
    "must",
    "What an IOC or FOK order cannot trade at once is cancelled.",
    "FIX 4.4 vol. 1, Glossary, Immediate or Cancel",
)
FILL_OR_KILL = Property(
    "orders.fill-or-kill",
    "must",
    "A FOK order is filled whole or not at all.",
    "FIX 4.4 vol. 1, Glossary, Fill or Kill",
)
DUPLICATE = Property(
    "orders.duplicate-refused",
    "should",
    "A new order with the ClOrdID of an open one is not accepted.",
    f"{_MATRICES}, duplicate ClOrdID",
)
POSS_RESEND = Property(
    "orders.poss-resend-once",
    "must",
    "An order sent again with PossResend=Y does not become a second order.",
    f"Session test case 19 a; {_MATRICES}, PossResend",
)
CANCEL_REJECT_STATUS = Property(
    "orders.cancel-reject-status",
    "should",
    "An OrderCancelReject gives the order's present status, and says which kind of request it refuses.",
    "FIX 4.4 vol. 4, Order Cancel Reject",
)
STATUS_REPLY = Property(
    "orders.status-reply",
    "must",
    "The reply to an OrderStatusRequest agrees with the reports before it.",
    f"{_MATRICES}, order status request",
)
BUST = Property(
    "orders.bust-and-correction",
    "must",
    "A bust or correction names a standing fill of the order in ExecRefID, and moves CumQty and AvgPx by it.",
    f"{_MATRICES}, execution cancels and corrects",
)
RECOVERY = Property(
    "orders.fills-survive-recovery",
    "must",
    "After a disconnect, a gap or a resend, no fill has been lost or doubled.",
    "FIX 4.4 vol. 2, Message Recovery; CumQty(14)",
)

PROPERTIES = tuple(value for value in list(globals().values()) if isinstance(value, Property))
