"""What an ExecutionReport says, in the same words for every version of FIX.

FIX 4.0 has no ExecType. 4.1 and 4.2 mark busts, corrections and status replies in ExecTransType(20), and
a fill as ExecType 1 or 2. From 4.3 on, ExecType says it all.
"""

from __future__ import annotations

from enum import StrEnum

from venuecheck.fix.decimals import parse_decimal
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag

CANCEL, REPLACE, STATUS_REQUEST, MASS_CANCEL, DONT_KNOW_TRADE = "FGHqQ"
CANCEL_REJECT, MASS_CANCEL_REPORT = "9r"
MARKET_DATA_REQUEST, MARKET_DATA_SNAPSHOT, MARKET_DATA_INCREMENT, MARKET_DATA_REJECT = "VWXY"
MARKET_DATA = (MARKET_DATA_SNAPSHOT, MARKET_DATA_INCREMENT, MARKET_DATA_REJECT)  # from the venue

BUYING = frozenset("13")
SELLING = frozenset("2456")
FINAL = frozenset("248C")  # values of OrdStatus: Filled, Canceled, Rejected, Expired

STATUS_NAMES = {
    "0": "New",
    "1": "PartiallyFilled",
    "2": "Filled",
    "3": "DoneForDay",
    "4": "Canceled",
    "5": "Replaced",
    "6": "PendingCancel",
    "7": "Stopped",
    "8": "Rejected",
    "9": "Suspended",
    "A": "PendingNew",
    "B": "Calculated",
    "C": "Expired",
    "D": "AcceptedForBidding",
    "E": "PendingReplace",
}


class Exec(StrEnum):
    NEW = "New"
    TRADE = "Trade"
    CANCELED = "Canceled"
    REPLACED = "Replaced"
    REJECTED = "Rejected"
    EXPIRED = "Expired"
    PENDING = "Pending"
    RESTATED = "Restated"
    BUST = "TradeCancel"
    CORRECTION = "TradeCorrect"
    STATUS = "OrderStatus"
    OTHER = "Other"


_BY_TRANS_TYPE: dict[str | None, Exec] = {"1": Exec.BUST, "2": Exec.CORRECTION, "3": Exec.STATUS}
_BY_EXEC_TYPE: dict[str | None, Exec] = {
    "0": Exec.NEW,
    **dict.fromkeys("12F", Exec.TRADE),
    "4": Exec.CANCELED,
    "5": Exec.REPLACED,
    **dict.fromkeys("6AE", Exec.PENDING),
    "8": Exec.REJECTED,
    "C": Exec.EXPIRED,
    "D": Exec.RESTATED,
    "G": Exec.CORRECTION,
    "H": Exec.BUST,
    "I": Exec.STATUS,
}


def exec_of(report: Message) -> Exec:
    """The event that an ExecutionReport tells of."""
    kind = _BY_TRANS_TYPE.get(report.get(Tag.ExecTransType))
    if kind is not None:
        return kind
    exec_type = report.get(Tag.ExecType)
    if exec_type is None:
        if parse_decimal(report.get(Tag.LastQty)):
            return Exec.TRADE
        exec_type = report.get(Tag.OrdStatus)
        if exec_type in ("1", "2"):  # with nothing traded, it confirms a change to a part-filled order
            return Exec.REPLACED
    return _BY_EXEC_TYPE.get(exec_type, Exec.OTHER)


def status_name(status: str | None) -> str:
    return STATUS_NAMES.get(status or "", status or "none")
