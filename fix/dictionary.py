"""A FIX dictionary: the fields, and the members of each type of message."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from venuecheck.fix.framing import DATA_FIELDS
from venuecheck.fix.tags import Tag
from venuecheck.fix.versions import Version

DATA_TYPES = frozenset({"DATA", "XMLDATA"})


@dataclass(frozen=True, slots=True)
class FieldDef:
    tag: int
    name: str
    type: str  # as QuickFIX spells it: STRING, PRICE, UTCTIMESTAMP
    values: dict[str, str] = field(default_factory=dict)  # the description of each listed value
    also: str = ""  # the type of the values allowed beside the listed ones: QTY, RESERVED100PLUS
    disputed: frozenset[str] = frozenset()  # values to accept, and never to send


@dataclass(frozen=True, slots=True)
class FieldRef:
    tag: int
    required: bool
    disputed: bool = False  # in one published form of the standard only: to accept, and never to send


@dataclass(frozen=True, slots=True)
class Component:
    name: str
    required: bool
    members: Members


@dataclass(frozen=True, slots=True)
class Group:
    tag: int  # of the field that counts the entries
    required: bool
    members: Members


Member = FieldRef | Component | Group
Members = tuple[Member, ...]


@dataclass(frozen=True, slots=True)
class MessageDef:
    type: str
    name: str
    members: Members
    admin: bool = False
    scenarios: tuple[Members, ...] = ()  # if there are several; `members` is then their union


@dataclass(frozen=True, eq=False, repr=False)
class Dictionary:
    version: Version
    fields: dict[int, FieldDef]
    messages: dict[str, MessageDef]
    header: Members
    trailer: Members

    @cached_property
    def data_fields(self) -> dict[int, int]:
        """Each data field, by the tag of the length field that goes just before it."""
        pairs = {
            length: data
            for length, data in DATA_FIELDS.items()
            if data in self.fields and self.fields[data].type in DATA_TYPES
        }
        pending = [self.header, self.trailer, *(message.members for message in self.messages.values())]
        seen = set()
        while pending:
            members = pending.pop()
            if id(members) not in seen:
                seen.add(id(members))
                pending += [member.members for member in members if not isinstance(member, FieldRef)]
                pairs.update(_data_pairs(members, self.fields))
        return pairs

    def field_name(self, tag: int) -> str | None:
        definition = self.fields.get(tag)
        return definition.name if definition else None

    def value_name(self, tag: int, value: str) -> str | None:
        if tag == Tag.MsgType and value in self.messages:
            return self.messages[value].name
        definition = self.fields.get(tag)
        return (definition.values.get(value) or None) if definition else None

    def message_name(self, type: str) -> str | None:
        definition = self.messages.get(type)
        return definition.name if definition else None

    def label(self, tag: int) -> str:
        """A tag as the standard writes it: Side(54)."""
        return f"{self.fields[tag].name}({tag})" if tag in self.fields else f"tag {tag}"

    def __repr__(self) -> str:
        return f"<Dictionary of {self.version.name}: {len(self.messages)} messages>"


def flatten(members: Members, *, required: bool = True) -> Iterator[tuple[FieldRef | Group, bool]]:
    """The fields and groups with components dissolved, each with whether it must always be present."""
    for member in members:
        if isinstance(member, Component):
            yield from flatten(member.members, required=required and member.required)
        else:
            yield member, required and member.required


def tags_in(members: Members) -> Iterator[int]:
    """Every tag, at any depth."""
    for member, _ in flatten(members):
        yield member.tag
        if isinstance(member, Group):
            yield from tags_in(member.members)


def _data_pairs(members: Members, fields: Mapping[int, FieldDef]) -> Iterator[tuple[int, int]]:
    before = None
    for member in members:
        current = fields[member.tag] if isinstance(member, FieldRef) else None
        if before and current and current.type in DATA_TYPES and before.type in ("LENGTH", "INT"):
            yield before.tag, current.tag
        before = current
