"""The book as a subscriber would keep it, whether the feed gives price levels or entries with ids."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from venuecheck.fix.decimals import ZERO, format_decimal, parse_decimal
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.models.lit.engine import Levels

Depth = tuple[Levels, Levels]
_BID, _OFFER, _TRADE, _EMPTY_BOOK = "012J"


def entries(message: Message) -> Iterator[dict[int, str]]:
    """The MDEntries of a snapshot or increment. The fields that are read here stand nowhere behind them."""
    first = 279 if message.type == "X" else 269
    entry: dict[int, str] | None = None
    for tag, value in message.fields:
        if tag == first:
            if entry is not None:
                yield entry
            entry = {}
        if entry is not None:
            entry.setdefault(tag, value)
    if entry is not None:
        yield entry


def is_aside(snapshot: Message) -> bool:
    """Trades and statistics come in snapshots of their own, which look like those of an empty book."""
    types = {entry[Tag.MDEntryType] for entry in entries(snapshot)}
    return bool(types) and types.isdisjoint((_BID, _OFFER, _EMPTY_BOOK))


class Replica:
    def __init__(self, snapshot: Message) -> None:
        self.printed: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
        self._entries: dict[object, tuple[str, Decimal, Decimal]] = {}
        self.may_be_empty = False  # the last word on the book was a snapshot without it
        self.prints_in_snapshots = False  # where a new trade cannot be told from the last one repeated
        self.refresh(snapshot)
        self.prints_in_snapshots = False  # those of the first came before the subscription

    def refresh(self, snapshot: Message) -> None:
        self.prints_in_snapshots |= (Tag.MDEntryType, _TRADE) in snapshot.fields
        self.may_be_empty = is_aside(snapshot)
        if not self.may_be_empty:
            self._entries.clear()
        for entry in entries(snapshot):
            side, price = entry[Tag.MDEntryType], parse_decimal(entry.get(Tag.MDEntryPx))
            if side in (_BID, _OFFER) and price is not None:
                key = (side, entry[Tag.MDEntryID]) if Tag.MDEntryID in entry else (side, price)
                held = self._entries[key][2] if key in self._entries else ZERO
                self._entries[key] = side, price, held + (parse_decimal(entry.get(Tag.MDEntrySize)) or ZERO)

    def update(self, increment: Message, *, top_only: bool) -> None:
        for entry in entries(increment):
            side, price, size = (
                entry.get(Tag.MDEntryType),
                parse_decimal(entry.get(Tag.MDEntryPx)),
                parse_decimal(entry.get(Tag.MDEntrySize)),
            )
            deleted = entry[Tag.MDUpdateAction] == "2"
            if side == _TRADE:
                if price is not None and size is not None and not deleted:
                    self.printed[price] += size
                continue
            if side not in (None, _BID, _OFFER):
                continue
            self.may_be_empty = False
            keys = [
                (each, entry.get(Tag.MDEntryRefID) or entry.get(Tag.MDEntryID))
                for each in (side or _BID + _OFFER)
            ]
            key = next((key for key in keys if key in self._entries), (side, price))
            old = self._entries.pop(key, None)
            if (
                top_only and Tag.MDEntryID not in entry and (not deleted or price is None)
            ):  # the new top overlays the old
                self._entries = {key: held for key, held in self._entries.items() if held[0] != side}
            if old is not None:
                side, price, size = side or old[0], price or old[1], old[2] if size is None else size
            if not deleted and side is not None and price is not None:
                self._entries[(side, entry[Tag.MDEntryID]) if Tag.MDEntryID in entry else (side, price)] = (
                    side,
                    price,
                    size or ZERO,
                )

    def depth(self) -> Depth:
        sides: dict[str, defaultdict[Decimal, Decimal]] = {
            side: defaultdict(Decimal) for side in (_BID, _OFFER)
        }
        for side, price, size in self._entries.values():
            if size:
                sides[side][price] += size
        return sorted(sides[_BID].items(), reverse=True), sorted(sides[_OFFER].items())


def combined(one: Depth, other: Depth) -> Depth:
    sides = []
    for levels, more in zip(one, other, strict=True):
        sizes = defaultdict(Decimal, levels)
        for price, size in more:
            sizes[price] += size
        sides.append(sorted(sizes.items()))
    return sides[0][::-1], sides[1]


def top(depth: Depth, levels: int) -> Depth:
    return list(depth[0][: levels or None]), list(depth[1][: levels or None])


def describe(levels: Levels) -> str:
    return ", ".join(f"{format_decimal(size)} at {format_decimal(price)}" for price, size in levels) or "none"


def describe_book(depth: Depth) -> str:
    return f"bids {describe(depth[0])} and offers {describe(depth[1])}"
