"""The types of the language, and how their values are held.

bool, int and string are Python's. A float is a Fraction (or an int), a time a Fraction of seconds, an enum
its code on the wire, a set a frozenset, a group a tuple of records, and an option its value or None.
A record is a dict that is flat: `OrderQtyData.OrderQty` is one key.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

Value = Any
Record = dict[str, Value]
Kind = Literal[
    "bool", "int", "float", "string", "time", "enum", "set", "list", "option", "record", "group", "any"
]


@dataclass(eq=False)
class Type:
    kind: Kind
    name: str = ""
    items: Type | None = None  # of a set, list, option or group
    sticky: bool = False  # an option that may also be read as a plain value
    places: int | None = None  # decimal places, from `precision`
    cases: dict[str, str] = field(default_factory=dict)  # the code of each case of an enum
    fields: dict[str, Field] = field(default_factory=dict)  # of a record, in wire order
    count: Field | None = None  # the field that counts the entries of a group

    @property
    def item(self) -> Type:
        assert self.items is not None
        return self.items

    @property
    def plain(self) -> Type:
        """The type of the value inside an option; any other type as it is."""
        return self.item if self.kind == "option" else self

    @cached_property
    def depth(self) -> int:
        """How deeply repeating groups are nested in this type."""
        inner = (member.type.depth for member in self.item.fields.values()) if self.count else ()
        return max(inner, default=0) + bool(self.count)

    def case_name(self, code: str) -> str | None:
        return next((name for name, value in self.cases.items() if value == code), None)

    def __str__(self) -> str:
        if self.kind == "option":
            return "None" if self.item is ANY else f"optional {self.item}"
        return f"{self.kind} of {self.item}" if self.kind in ("set", "list") else self.name


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    type: Type
    tag: int = 0
    required: bool = True
    assignable: bool = False
    length_tag: int = 0  # of the field that gives the length of a data field

    @property
    def label(self) -> str:
        return f"{self.name.rpartition('.')[2]}({self.tag})"


ANY = Type("any", "anything")  # what None and an empty set hold
BOOL, INT = Type("bool", "bool"), Type("int", "int")
FLOAT, STRING = Type("float", "float"), Type("string", "string")
NUMBERS = ("int", "float")


def option(item: Type, *, sticky: bool = False) -> Type:
    return Type("option", items=item.plain, sticky=sticky)


def fits(given: Type, wanted: Type) -> bool:
    """Whether each value of one type is, as it is held, a value of the other."""
    if given is wanted or given is ANY:
        return True
    if wanted.kind == "option":
        return fits(given.plain, wanted.item)
    if given.kind != wanted.kind:
        return given.kind == "int" and wanted.kind == "float"
    if given.kind in ("set", "list"):
        return fits(given.item, wanted.item)
    if given.kind == "record":
        return given.fields.keys() == wanted.fields.keys() and all(
            fits(member.type, wanted.fields[name].type) for name, member in given.fields.items()
        )
    return given.kind not in ("enum", "group") and (given.kind != "time" or given.name == wanted.name)


def zero(type: Type) -> Value:
    """What a variable holds until it is given a value."""
    match type.kind:
        case "enum":
            return next(iter(type.cases.values()))
        case "record":
            return {name: zero(member.type) for name, member in type.fields.items()}
        case "int" | "float" | "time":
            return 0
    return {"bool": False, "string": "", "set": frozenset(), "group": (), "list": ()}.get(type.kind)


def fields_in(record: Type) -> Iterator[Field]:
    """The fields of a record, with those inside its repeating groups."""
    for member in record.fields.values():
        yield member
        if member.type.count:
            yield from fields_in(member.type.item)


def part_of(record: Type, prefix: str) -> Type | None:
    """The record made of the fields whose names begin with a prefix, such as a component's."""
    fields = {
        name[len(prefix) + 1 :]: replace(member, name=name[len(prefix) + 1 :])
        for name, member in record.fields.items()
        if name.startswith(f"{prefix}.")
    }
    return Type("record", prefix, fields=fields) if fields else None
