"""The book as a subscriber would keep it, whether the feed gives price levels or entries with ids."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from venuecheck.history.events import FeedEntry, FeedTerms
from venuecheck.properties.trading.laws.book import ZERO, Depth

_SIDES = ("bid", "offer")


class Replica:
    def __init__(self, snapshot: Sequence[FeedEntry], asked: FeedTerms) -> None:
        self.asked = asked
        self.printed: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
        self._entries: dict[tuple[str, object], tuple[str, Decimal, Decimal]] = {}
        self.may_be_empty = False  # the last word on the book was a snapshot without it
        self.prints_in_snapshots = False  # where a new trade cannot be told from the last one repeated
        self.refresh(snapshot)
        self.prints_in_snapshots = False  # those of the first came before the subscription

    def refresh(self, snapshot: Sequence[FeedEntry]) -> None:
        kinds = {entry.kind for entry in snapshot}
        self.prints_in_snapshots |= "trade" in kinds
        # Trades and statistics come in snapshots of their own, which look like those of an empty book.
        self.may_be_empty = bool(kinds) and kinds.isdisjoint((*_SIDES, "empty-book"))
        if not self.may_be_empty:
            self._entries.clear()
        for entry in snapshot:
            if entry.kind in _SIDES and entry.price is not None:
                key = entry.kind, entry.id or entry.price
                held = self._entries[key][2] if key in self._entries else ZERO
                self._entries[key] = entry.kind, entry.price, held + (entry.size or ZERO)

    def update(self, increment: Sequence[FeedEntry]) -> None:
        for entry in increment:
            if entry.kind in ("", *_SIDES):
                self._change(entry)
            elif entry.kind == "trade" and entry.price is not None and entry.size is not None:
                self.printed[entry.price] += ZERO if entry.deleted else entry.size

    def _change(self, entry: FeedEntry) -> None:
        side: str = entry.kind
        price, size, self.may_be_empty = entry.price, entry.size, False
        by_id = [(each, entry.former_id or entry.id) for each in ((side,) if side else _SIDES)]
        old = self._entries.pop(next((key for key in by_id if key in self._entries), (side, price)), None)
        if self.asked.depth == 1 and not entry.id and (not entry.deleted or price is None):
            # A new top of the book overlays the old one.
            self._entries = {key: held for key, held in self._entries.items() if held[0] != side}
        if old is not None:
            side, price, size = side or old[0], price or old[1], old[2] if size is None else size
        if not entry.deleted and side and price is not None:
            self._entries[side, entry.id or price] = side, price, size or ZERO

    def depth(self) -> Depth:
        sizes = {side: defaultdict[Decimal, Decimal](Decimal) for side in _SIDES}
        for side, price, size in self._entries.values():
            if size:
                sizes[side][price] += size
        return sorted(sizes["bid"].items(), reverse=True), sorted(sizes["offer"].items())
