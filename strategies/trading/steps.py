"""The steps of a trading scenario.

Prices are ticks from the instrument's price, and quantities are lots, unless a `Scale` says otherwise. The
buyer's session buys and the seller's sells, unless a step swaps them. `order` is a label: a step means the
last order placed under it.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Annotated, ClassVar, Literal, Self

from annotated_types import Interval

from venuecheck.strategies.steps import Step

REACH = 3  # ticks either way from the instrument's price; a stop may lie two further out
MAX_LOTS = 12
MOST_ORDERS = 5_000  # that the steps which stand for many place in one scenario

Amount = Annotated[Decimal, Interval(ge=Decimal("1e-12"), le=Decimal("1e18"))]
Flaw = Literal["", "off-tick", "odd-lot", "outside-band"]
Race = Literal["", "fill-first", "request-first"]  # with an order of the other side, sent without a wait


@dataclass(frozen=True)
class TradingStep(Step):
    def features(self) -> set[str]:
        """What a venue must support for the step to be played."""
        return set()

    def shape(self) -> Hashable:
        return self.kind, frozenset(self.features()), getattr(self, "flaw", "")

    def stimulus(self) -> Hashable:
        return self.kind, *sorted(self.features()), getattr(self, "sell", None), getattr(self, "race", "")


@dataclass(frozen=True)
class Place(TradingStep):
    kind = "place"
    order: int = 0
    sell: bool = False
    ticks: int = 0  # for a stop: 0 is one tick beyond the last trade, anything else two
    lots: int = 1
    type: Literal["limit", "market", "stop", "stop-limit"] = "limit"
    time_in_force: Literal["day", "ioc", "fok"] = "day"
    min_lots: int = 0
    show_lots: int = 0
    post_only: bool = False
    swap: bool = False
    instrument: int = 0
    flaw: Flaw = ""
    transport: Literal["", "gap", "cut"] = ""  # numbered too high, or followed at once by a disconnect

    def features(self) -> set[str]:
        wanted = {
            "min-quantity": self.min_lots,
            "iceberg": self.show_lots,
            "post-only": self.post_only,
            "validation": self.flaw,
            "recovery": self.transport,
        }
        return {self.type, self.time_in_force, *(name for name in wanted if wanted[name])} - {"limit", "day"}

    def shape(self) -> Hashable:
        """Plain orders are told apart finely: a search that avoided them all would have nothing left."""
        return super().shape() if self.features() else Step.shape(self)

    def stand_ins(self) -> Iterator[Step]:
        plain = Place(self.order, self.sell, self.ticks, self.lots)
        if plain != self:
            yield plain

    def simpler(self) -> Iterator[Self]:
        yield from super().simpler()
        if self.lots > 2:
            yield replace(self, lots=self.lots - 1)


@dataclass(frozen=True)
class Cancel(TradingStep):
    kind = "cancel"
    order: int = 0
    race: Race = ""


@dataclass(frozen=True)
class Replace(TradingStep):
    """Move the price and the quantity of a limit order by this much."""

    kind = "replace"
    order: int = 0
    ticks: int = 0
    lots: int = 0
    flaw: Flaw = ""
    race: Race = ""

    def features(self) -> set[str]:
        return {"replace", "validation"} if self.flaw else {"replace"}


@dataclass(frozen=True)
class AskStatus(TradingStep):
    kind = "ask-status"
    order: int = 0

    def features(self) -> set[str]:
        return {"status"}


@dataclass(frozen=True)
class Repeat(TradingStep):
    """Send an order again under the same ClOrdID."""

    kind = "repeat-order"
    order: int = 0
    poss_resend: bool = False


@dataclass(frozen=True)
class Scale(TradingStep):
    """Where a scenario trades, and how much. The last such step counts, and for the whole scenario.

    Ticks count from `price`, and an order of one lot has `quantity`; each further lot adds a lot to that.
    Both are brought onto the instrument's ticks and lots, and within the limits of the config.
    """

    kind = "scale"
    is_setting = True
    instrument: int = 0  # the one that takes the place of the first
    price: Amount | None = None
    quantity: Amount | None = None

    def shape(self) -> Hashable:
        return Step.shape(self)

    def stimulus(self) -> Hashable:
        return self.kind, self.instrument, self.price is None, self.quantity is None


@dataclass(frozen=True)
class Bulk(TradingStep):
    """Stands for `count` limit orders of one lot. Its label names the last of them."""

    stressful = True
    noun: ClassVar[str]
    count: Annotated[int, Interval(ge=1, le=MOST_ORDERS)] = 1
    sell: bool = False
    order: int = 0

    def counted(self) -> tuple[str, str]:
        return "count", self.noun

    def shape(self) -> Hashable:
        return self.kind, self.count.bit_length()

    def stimulus(self) -> Hashable:
        return self.kind, self.sell, self.count.bit_length()

    def stand_ins(self) -> Iterator[Step]:
        yield Place(self.order, self.sell)


@dataclass(frozen=True)
class Queue(Bulk):
    """Orders at one price."""

    kind = "queue"
    noun = "orders in a queue"


@dataclass(frozen=True)
class Ladder(Bulk):
    """One order at each price, each a tick worse than the one before, or with `worst_first` a tick better."""

    kind = "ladder"
    noun = "levels in a ladder"
    worst_first: bool = False


@dataclass(frozen=True)
class PlaceAndCancel(Bulk):
    """Orders away from the market, each cancelled before the next is placed."""

    kind = "place-and-cancel"
    noun = "orders placed and cancelled"


@dataclass(frozen=True)
class Sweep(TradingStep):
    """One limit order for all that we have resting on the other side, or for the first half of it."""

    kind = "sweep"
    sell: bool = False
    half: bool = False

    def stand_ins(self) -> Iterator[Step]:
        yield Place(sell=self.sell)


@dataclass(frozen=True)
class MassCancel(TradingStep):
    """Of one instrument. No step cancels in all, which would reach beyond those set aside for tests."""

    kind = "mass-cancel"
    seller: bool = False
    instrument: int = 0

    def features(self) -> set[str]:
        return {"mass-cancel"}


@dataclass(frozen=True)
class Bust(TradingStep):
    """Have the venue bust or correct the latest fill."""

    kind = "bust"
    correct: bool = False

    def features(self) -> set[str]:
        return {"bust"}


@dataclass(frozen=True)
class GoAway(TradingStep):
    """Disconnect until the session is next needed; it then logs on and recovers what it missed."""

    kind = "go-away"
    seller: bool = False
    logout: bool = False

    def features(self) -> set[str]:
        return {"recovery"}


@dataclass(frozen=True)
class AskAgain(TradingStep):
    """Ask for all the scenario's messages to be resent."""

    kind = "ask-again"
    seller: bool = False

    def features(self) -> set[str]:
        return {"recovery"}


@dataclass(frozen=True)
class Jump(TradingStep):
    """Clear the book, trade further from the last price than the stop logic allows, and trade back."""

    kind = "jump"
    down: bool = False


@dataclass(frozen=True)
class FeedStep(TradingStep):
    def features(self) -> set[str]:
        return {"market-data"}


@dataclass(frozen=True)
class Subscribe(FeedStep):
    """In place of the subscription before, if there is one."""

    kind = "subscribe"
    depth: int = 0
    full_refresh: bool = False


@dataclass(frozen=True)
class Unsubscribe(FeedStep):
    kind = "unsubscribe"


@dataclass(frozen=True)
class Snapshot(FeedStep):
    kind = "snapshot"
    depth: int = 0


@dataclass(frozen=True)
class BadFeedRequest(FeedStep):
    """For an unknown symbol, or under the id of the subscription."""

    kind = "bad-feed-request"
    duplicate: bool = False
