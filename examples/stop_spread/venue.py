"""The stop-spread venue of venue.ipl, written by hand. It shares no code with venuecheck."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from decimal import Decimal

Fields = list[tuple[int, str]]

MARKET, LIMIT, STOP_SPREAD = "1", "2", "s"
NEW, PARTIALLY_FILLED, FILLED, CANCELED, REJECTED, PENDING_NEW, TRADE = "01248AF"
PARTY_TAGS = {453, 448, 452, 802, 523, 803}
REQUIRED = {"D": (11, 55, 54, 60, 40, 38), "F": (11, 41, 55, 54, 60, 38)}


@dataclass
class Order:
    id: str
    client_id: str
    symbol: str
    side: str
    type: str
    quantity: Decimal
    price: Decimal | None
    max_spread: Decimal | None
    time_in_force: str
    parties: Fields
    status: str = PENDING_NEW
    filled: Decimal = Decimal(0)
    turnover: Decimal = Decimal(0)

    @property
    def is_open(self) -> bool:
        return self.status in (PENDING_NEW, NEW, PARTIALLY_FILLED)


def party_entries(parties: Fields) -> list[Fields]:
    entries: list[Fields] = []
    for tag, value in parties:
        if tag == 448:
            entries.append([])
        if entries:
            entries[-1].append((tag, value))
    return entries


class Venue:
    """One participant's view. What it sends collects in `outbox`."""

    ids = itertools.count(1)

    def __init__(self) -> None:
        self.outbox: list[tuple[str, Fields]] = []
        self.order: Order | None = None
        self.bid = self.ask = Decimal(0)

    def receive(self, type: str, fields: Fields) -> None:
        tags = dict(fields)
        if type not in REQUIRED:
            self.outbox.append(("j", [(372, type), (380, "3"), (58, "Unsupported message type")]))
        elif missing := self.missing(type, fields):
            self.outbox.append(("j", [(372, type), (380, "5"), (58, f"Tag {missing[0]} is missing")]))
        elif type == "D":
            self.new_order(self.read_order(fields))
        else:
            self.cancel(tags[11], tags[41])

    def missing(self, type: str, fields: Fields) -> list[int]:
        missing = [tag for tag in REQUIRED[type] if tag not in dict(fields)]
        for entry in party_entries(fields) if type == "D" else []:
            tags = [tag for tag, _ in entry]
            missing += [452] * (452 not in tags) + [803] * (tags.count(803) < tags.count(523))
        return missing

    def read_order(self, fields: Fields) -> Order:
        tags = dict(fields)
        return Order(
            id=f"O{next(self.ids)}",
            client_id=tags[11],
            symbol=tags[55],
            side=tags[54],
            type=tags[40],
            quantity=Decimal(tags[38]),
            price=Decimal(tags[44]) if 44 in tags else None,
            max_spread=Decimal(tags[7001]) if 7001 in tags else None,
            time_in_force=tags.get(59, "0"),
            parties=[field for field in fields if field[0] in PARTY_TAGS],
        )

    def checks(self, order: Order) -> dict[str, bool]:
        entries = party_entries(order.parties)
        return {
            "symbol": order.symbol in ("ACME", "GLOBEX"),
            "side": order.side in ("1", "2"),
            "order type": order.type in (MARKET, LIMIT, STOP_SPREAD),
            "quantity": 0 < order.quantity <= 10_000,
            "price": order.price is None or order.price > 0,
            "MaxSpread": order.max_spread is None or 0 < order.max_spread <= Decimal("0.25"),
            "time in force": order.time_in_force in ("0", "1"),
            "party role": all(dict(entry)[452] in ("1", "3") for entry in entries),
            "second open order": not (self.order and self.order.is_open),
            "price for this order type": (order.type == MARKET) == (order.price is None),
            "MaxSpread for this order type": (order.type == STOP_SPREAD) == (order.max_spread is not None),
            "party sub-id": all((523, entry[0][1]) not in entry for entry in entries),
        }

    def new_order(self, order: Order) -> None:
        failed = [name for name, passed in self.checks(order).items() if not passed]
        if failed:
            self.refuse(order, f"Bad {failed[0]}")
            return
        self.order = order
        if order.max_spread is None or self.triggers(order.max_spread):
            order.status = NEW
        self.report(order, order.status)

    def refuse(self, order: Order, text: str) -> None:
        fields = {37: "NONE", 17: self.exec_id(), 11: order.client_id, 150: REJECTED, 39: REJECTED}
        fields |= {55: order.symbol, 54: order.side, 151: "0", 14: "0", 6: "0", 58: text}
        self.outbox.append(("8", list(fields.items())))

    def triggers(self, max_spread: Decimal) -> bool:
        return self.ask > 0 and self.ask - self.bid <= max_spread * self.ask

    def cancel(self, client_id: str, original_id: str) -> None:
        order = self.find(original_id)
        if order and self.can_cancel(order):
            order.status = CANCELED
            self.report(order, CANCELED, {11: client_id, 41: order.client_id})
            return
        about = {37: order.id, 39: order.status, 102: "0"} if order else {37: "NONE", 39: REJECTED, 102: "1"}
        self.outbox.append(("9", [(11, client_id), (41, original_id), (434, "1"), *about.items()]))

    def find(self, client_id: str) -> Order | None:
        return self.order if self.order and self.order.client_id == client_id else None

    def can_cancel(self, order: Order) -> bool:
        return order.is_open

    def quote(self, bid: Decimal, ask: Decimal) -> None:
        self.bid, self.ask = bid, ask
        order = self.order
        if order and order.max_spread and self.is_held(order) and self.triggers(order.max_spread):
            order.status = NEW
            self.report(order, NEW)

    def is_held(self, order: Order) -> bool:
        return order.status == PENDING_NEW

    def fill(self, price: Decimal, quantity: Decimal) -> None:
        if order := self.order:
            order.filled += quantity
            order.turnover += price * quantity
            order.status = self.status_after_fill(order)
            self.report(order, TRADE, {32: str(quantity), 31: str(price)})

    def status_after_fill(self, order: Order) -> str:
        return FILLED if order.filled == order.quantity else PARTIALLY_FILLED

    def report(self, order: Order, exec_type: str, more: dict[int, str] | None = None) -> None:
        fields = {37: order.id, 17: self.exec_id(), 11: order.client_id, 150: exec_type, 39: order.status}
        fields |= {55: order.symbol, 54: order.side, 38: str(order.quantity), 59: order.time_in_force}
        fields |= {} if order.price is None else {44: str(order.price)}
        fields |= {151: str(self.leaves(order)), 14: str(order.filled), 6: f"{self.average(order):.4f}"}
        self.outbox.append(("8", [*(fields | (more or {})).items(), *order.parties]))

    def leaves(self, order: Order) -> Decimal:
        return order.quantity - order.filled if order.is_open else Decimal(0)

    def average(self, order: Order) -> Decimal:
        return order.turnover / order.filled if order.filled else Decimal(0)

    def exec_id(self) -> str:
        return f"E{next(self.ids)}"
