"""The events of an order history. Every gateway, log and simulated market is translated into these."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from enum import StrEnum
from typing import ClassVar, Literal, NamedTuple

Side = Literal["buy", "sell", ""]  # empty for a cross, say
OrderType = Literal["limit", "market", "stop", "stop-limit", "other"]
TimeInForce = Literal["day", "ioc", "fok", "other"]
RequestKind = Literal[
    "new", "cancel", "replace", "status", "mass-cancel", "snapshot", "subscribe", "unsubscribe"
]  # fmt: skip


class Status(StrEnum):
    """The states of an order, by the standard's names."""

    PENDING_NEW = "PendingNew"
    NEW = "New"
    PARTIALLY_FILLED = "PartiallyFilled"
    FILLED = "Filled"
    CANCELED = "Canceled"
    REJECTED = "Rejected"
    EXPIRED = "Expired"
    # A venue may state these over one of the above. The tracker keeps the state that lies beneath.
    PENDING_CANCEL = "PendingCancel"
    PENDING_REPLACE = "PendingReplace"
    DONE_FOR_DAY = "DoneForDay"
    CALCULATED = "Calculated"
    STOPPED = "Stopped"
    SUSPENDED = "Suspended"
    REPLACED = "Replaced"
    ACCEPTED_FOR_BIDDING = "AcceptedForBidding"
    UNKNOWN = "no known status"


class Terms(NamedTuple):
    symbol: str
    side: Side
    quantity: Decimal  # 0 if it is not given, as in an order for an amount of cash
    price: Decimal | None = None
    type: OrderType = "limit"
    time_in_force: TimeInForce = "day"
    stop_price: Decimal | None = None
    min_quantity: Decimal | None = None
    display: Decimal | None = None  # the part of an iceberg that shows
    post_only: bool = False
    price_is_limit: bool = True  # False for a yield, say, which bounds the fills the other way
    named_otherwise: bool = False  # an id names the instrument, and the symbol is only a label

    @property
    def buy(self) -> bool:
        return self.side == "buy"

    @property
    def limit(self) -> Decimal | None:
        return self.price if self.price_is_limit else None

    @property
    def is_stop(self) -> bool:
        return self.type in ("stop", "stop-limit")

    @property
    def is_immediate(self) -> bool:
        return self.time_in_force in ("ioc", "fok")


class Figures(NamedTuple):
    """What the venue says of an order's state. A figure that it leaves out is None, and a garbled one NaN."""

    status: Status | None = None
    quantity: Decimal | None = None
    price: Decimal | None = None
    filled: Decimal | None = None
    remaining: Decimal | None = None
    average_price: Decimal | None = None


class FeedTerms(NamedTuple):
    depth: int = 0  # price levels a side; 0 for all
    increments: bool = False
    trades: bool = False


class FeedEntry(NamedTuple):
    kind: Literal["bid", "offer", "trade", "empty-book", "other", ""]  # an update by id may leave it empty
    price: Decimal | None
    size: Decimal | None
    id: str | None = None
    former_id: str | None = None
    deleted: bool = False


@dataclass(slots=True, eq=False)
class Event:
    at: int  # its position in the trace or the recording
    time: float
    owner: str  # the participant who saw it
    _: KW_ONLY
    source: object = None  # what it was read from, such as a FIX message; a request loses it once answered


@dataclass(slots=True, eq=False)
class Requested(Event):
    kind: RequestKind
    id: str
    order: str = ""  # the key of the order in this history; empty if it concerns none that is known
    _: KW_ONLY
    terms: Terms | None = None  # of a new order or a replace
    symbol: str | None = None  # of a mass cancel or a request for market data; None for all
    feed: FeedTerms = FeedTerms()  # noqa: RUF009
    id_in_use: bool = False  # so the venue may ignore it
    original: str = ""  # the order that has that id
    resent: bool = False  # the participant says that it may have sent this before
    former_name: str | None = None  # by which a cancel or replace names its order
    refusal: Report | None = None  # set by the tracker


@dataclass(slots=True, eq=False)
class Found(Event):
    """An order that was placed before the history begins."""

    order: str
    name: str
    terms: Terms


@dataclass(slots=True, eq=False)
class Report(Event):
    """The venue's word. `word` is the standard's name for its kind, by which findings are told apart."""

    word: ClassVar[str]
    order: str = ""
    request: Requested | None = None  # that it answers
    _: KW_ONLY
    figures: Figures = Figures()  # noqa: RUF009
    name: str = ""  # the participant's id for the order, as the report gives it
    former_name: str | None = None
    venue_id: str | None = None  # the venue's id for the order
    execution_id: str = ""
    id_reused: bool = False  # an earlier report of the same day had this execution id
    text: str = ""  # the reason for a refusal, a cancel or a restatement
    unsupported: bool = False  # of a refusal: the venue takes no request of this kind at all


class Accepted(Report):
    """A new order is acknowledged, or a mass cancel."""

    __slots__, word = (), "New"


class Refused(Report):
    """An order is rejected."""

    __slots__, word = (), "Rejected"


class RequestRefused(Report):
    """Any request but a new order is declined, and the order stays as it was."""

    __slots__, word = (), "OrderCancelReject"


class Pending(Report):
    """The venue has the request, and will answer it later."""

    __slots__, word = (), "Pending"


class Cancelled(Report):
    __slots__, word = (), "Canceled"


class Replaced(Report):
    __slots__, word = (), "Replaced"


class Expired(Report):
    __slots__, word = (), "Expired"


class Restated(Report):
    """The venue has changed the terms, unasked."""

    __slots__, word = (), "Restated"


class Rebased(Restated):
    """A corporate action, such as a split, has changed the past fills too."""

    __slots__ = ()


class StatusGiven(Report):
    __slots__, word = (), "OrderStatus"


class Noted(Report):
    """News that changes no quantity: done for the day, stopped, suspended, triggered."""

    __slots__, word = (), "Other"


class LegTraded(Report):
    """A leg of a multileg order has traded. Its quantities are not the order's."""

    __slots__, word = (), "Trade"


class FillRepeated(Report):
    """A fill comes a second time after a recovery, and is not marked as resent."""

    __slots__, word = (), "Trade"


@dataclass(slots=True, eq=False, kw_only=True)
class Traded(Report):
    """One side of a trade. An amount is None if the venue gave no number."""

    word = "Trade"
    price: Decimal | None
    quantity: Decimal | None


@dataclass(slots=True, eq=False, kw_only=True)
class Busted(Report):
    word = "TradeCancel"
    fill: str  # the execution id of the fill that is undone


@dataclass(slots=True, eq=False, kw_only=True)
class Corrected(Busted):
    """A fill is undone, and another takes its place."""

    word = "TradeCorrect"
    price: Decimal | None
    quantity: Decimal | None


@dataclass(slots=True, eq=False, kw_only=True)
class FeedUpdate(Report):
    """Changes to the book, and trades. `name` is the id of the subscription, if it is given."""

    word = "MarketData"
    entries: tuple[FeedEntry, ...]


class BookSnapshot(FeedUpdate):
    """The whole book."""

    __slots__ = ()


class Gap(Event):
    """Some of the participant's events are missing from the history, through no fault of the venue's."""

    __slots__ = ()


class Recovery(Event):
    """A new connection or a request to resend, around which a venue might lose or repeat reports."""

    __slots__ = ()


class Disconnected(Event):
    __slots__ = ()


class GaveUp(Event):
    """The participant waited for something that was due, and stopped."""

    __slots__ = ()
