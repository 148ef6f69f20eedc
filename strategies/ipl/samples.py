"""Ordinary values of each type, from small domains so that they collide."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from random import Random

from venuecheck.models.ipl.messages import leader
from venuecheck.models.ipl.spec import Spec
from venuecheck.models.ipl.types import Field, Record, Type, Value
from venuecheck.models.ipl.values import DAY, exact
from venuecheck.strategies.ipl.steps import NOW, now_as

_NUMBERS = {
    name: [exact(number) for number in numbers.split()]
    for name, numbers in {
        "Price": "100 100 99 101 98 102 99.5 100.25",
        "Qty": "100 100 10 50 200 3 1",
        "Amt": "100 1000 250.5",
        "float": "0.01 0.02 0.05 0.5 1 2",
    }.items()
}
_STRINGS = {
    "Currency": ("USD", "EUR"),
    "Country": ("US", "GB"),
    "Exchange": ("XNYS", "XLON"),
    "Language": ("en", "de"),
    "MonthYear": ("203003", "203006"),
    "TZTimeOnly": ("12:00:00Z", "13:00:00Z"),
    "TZTimestamp": ("20300101-12:00:00Z", "20300102-12:00:00Z"),
}


def step_of(type: Type) -> Fraction | int:
    """The distance from a boundary to the values on either side of it."""
    if type.kind == "time":
        return 1 if type.name in ("UTCTimestamp", "UTCTimeOnly") else DAY
    if type.places is not None:
        return Fraction(1, 10**type.places)
    return 1 if type.kind == "int" or type.name == "Qty" else Fraction(1, 100)


class Samples:
    def __init__(self, spec: Spec, state: Record, random: Random, new_id: Callable[[], str]) -> None:
        self.spec = spec
        self.state = state
        self.random = random
        self.new_id = new_id

    def record(self, record: Type, *, always: Field | None = None) -> Record:
        chance = min(0.5, 3 / max(1, sum(not member.required for member in record.fields.values())))
        return {
            name: self.value(member, top=always is None)
            if member.required or member is always or self.random.random() < chance
            else (() if member.type.count else None)
            for name, member in record.fields.items()
        }

    def entries(self, group: Type, count: int) -> tuple[Record, ...]:
        return tuple(self.record(group.item, always=leader(group)) for _ in range(count))

    def named(self, enum: Type) -> list[str]:
        """The cases that the file speaks of, and the first two, such as Buy and Sell."""
        codes = enumerate(enum.cases.values())
        return [code for index, code in codes if index < 2 or (enum, code) in self.spec.mentioned]

    def value(self, member: Field, *, top: bool = False) -> Value:
        type, choice = member.type.plain, self.random.choice
        match type.kind:
            case "group":
                return self.entries(type, choice((1, 1, 2)))
            case "bool":
                return choice((False, True))
            case "int":
                return choice((1, 2, 3, 5, 10))
            case "float":
                number = choice(_NUMBERS.get(type.name, _NUMBERS["float"]))
                return number if type.places is None else round(number, type.places) or step_of(type)
            case "time":
                return now_as(type, NOW)
            case "enum":
                return self._case(type)
            case "set":
                return frozenset(self._case(type.item) for _ in range(choice((1, 2))))
        if top and type.name == "string" and member.name.endswith("ID"):
            return self._id(member.name)
        return choice(_STRINGS.get(type.name, "ABC"))

    def _case(self, enum: Type) -> str:
        return self.random.choice(
            self.named(enum) if self.random.random() < 0.9 else list(enum.cases.values())
        )

    def _id(self, name: str) -> str:
        """OrigClOrdID and OrderID usually name the order in the state."""
        earlier = self.state.get(name.removeprefix("Orig")) if name.startswith(("Orig", "OrderID")) else None
        return (
            earlier if isinstance(earlier, str) and earlier and self.random.random() < 0.8 else self.new_id()
        )
