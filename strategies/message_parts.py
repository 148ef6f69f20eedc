"""Builds a valid body as a tree of parts, which a defect can then alter and a step can carry flat."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from venuecheck.fix import credentials
from venuecheck.fix.datatypes import MULTIPLES
from venuecheck.fix.dictionary import (
    Component,
    Dictionary,
    FieldRef,
    Group,
    Member,
    Members,
    flatten,
    tags_in,
)
from venuecheck.fix.message import Field
from venuecheck.fix.tags import Tag
from venuecheck.strategies.field_values import Choose, valid_value
from venuecheck.strategies.message_steps import Send, Spare

PASSWORDS = credentials.PASSWORDS | {Tag.EncryptedPasswordLen, Tag.EncryptedNewPasswordLen}

# Fields that the standard's prose requires beside another, and no dictionary does.
_COMPANIONS = {
    Tag.OrdType: (Tag.OrderQty, Tag.Price),
    Tag.SecurityID: (Tag.SecurityIDSource,),
    Tag.UnderlyingSecurityID: (Tag.UnderlyingSecurityIDSource,),
    Tag.PartyID: (Tag.PartyIDSource, Tag.PartyRole),
    Tag.SecurityAltID: (Tag.SecurityAltIDSource,),
    Tag.PartySubID: (Tag.PartySubIDType,),
    Tag.LegSecurityID: (Tag.LegSecurityIDSource,),
}


@dataclass(eq=False)
class Part:
    kind: Literal["field", "data", "group", "entry", "component"]
    fields: list[Field] = field(default_factory=list)  # a data field comes with its length
    children: list[Part] = field(default_factory=list)
    spare: bool = False
    parent: Part | None = None

    def __post_init__(self) -> None:
        for child in self.children:
            child.parent = self

    def walk(self) -> Iterator[Part]:
        yield self
        for child in self.children:
            yield from child.walk()

    def leaves(self) -> Iterator[Part]:
        """The parts of this level, with components dissolved."""
        for child in self.children:
            yield from child.leaves() if child.kind == "component" else (child,)

    def pin(self) -> None:
        """Keep this part while shrinking."""
        self.spare = False
        if self.parent:
            self.parent.pin()


class Place(NamedTuple):
    """Where a field or a group stands in a message."""

    member: FieldRef | Group
    required: bool  # in the message, or in each entry of its group
    depth: int  # how many groups it is in
    first: bool  # it starts an entry


class Outline:
    """What may be sent in one type of message."""

    def __init__(self, dictionary: Dictionary, type: str, scenario: int) -> None:
        definition = dictionary.messages[type]
        self.dictionary = dictionary
        self.type = type
        self.members = (definition.scenarios or (definition.members,))[scenario]
        self.paired = {*dictionary.data_fields, *dictionary.data_fields.values()}
        # A tag with two places can be read in two ways, so it is sent only where it is required.
        uses = Counter(tags_in((*dictionary.header, *self.members, *dictionary.trailer)))
        self._avoided = PASSWORDS | {tag for tag, count in uses.items() if count > 1}
        self.places = list(self._places(self.members, 0))
        self.always_required = {member.tag for member, required in flatten(definition.members) if required}
        self.multiple = {tag for tag in uses if dictionary.fields[tag].type in MULTIPLES}
        self._tags = _tag_sets(dictionary)

    def tags_under(self, member: Member) -> frozenset[int]:
        if id(member) not in self._tags:
            own = () if isinstance(member, Component) else (member.tag,)
            inner = () if isinstance(member, FieldRef) else member.members
            self._tags[id(member)] = frozenset(own).union(*map(self.tags_under, inner))
        return self._tags[id(member)]

    def is_sendable(self, member: FieldRef) -> bool:
        counts = self.dictionary.fields[member.tag].type == "NUMINGROUP"  # a group without members
        return not (counts or member.disputed or member.tag in self._avoided)

    def _places(self, members: Members, depth: int) -> Iterator[Place]:
        for index, (member, required) in enumerate(flatten(members)):
            if isinstance(member, FieldRef):
                if self.is_sendable(member):
                    yield Place(member, required, depth, depth > 0 and index == 0)
            elif member.tag not in self._avoided:
                yield Place(member, required, depth, depth > 0 and index == 0)
                yield from self._places(member.members, depth + 1)


@lru_cache(maxsize=16)
def _tag_sets(dictionary: Dictionary) -> dict[int, frozenset[int]]:
    """The tags under each member, by its id. The ids stay valid, since the dictionary holds the members."""
    return {}


outline_of = lru_cache(maxsize=512)(Outline)


class Builder:
    """Makes a body that has all that is required, and the wanted tags with all that they require."""

    def __init__(self, outline: Outline, wanted: Iterable[int], choose: Choose) -> None:
        self._outline = outline
        self._dictionary = outline.dictionary
        self._wanted = frozenset(wanted)
        self._choose = choose

    def body(self) -> Part:
        return Part("component", children=self._parts(self._outline.members, lead=False, depth=0))

    def _parts(self, members: Members, *, lead: bool, depth: int) -> list[Part]:
        """With `lead`, the first field is required: it starts an entry, or stands for its component."""
        first = next((m for m in members if self._outline.tags_under(m)), None) if lead else None
        needed = [m for m in members if m.required or m is first]
        present = [*needed, *(m for m in members if self._outline.tags_under(m) & self._wanted)]
        chosen, pinned = set(map(id, present)), set(map(id, needed))
        plain = {m.tag: m for m in members if isinstance(m, FieldRef)}
        for member in present:
            for tag in _COMPANIONS.get(member.tag, ()) if isinstance(member, FieldRef) else ():
                if tag in plain:
                    chosen.add(id(plain[tag]))
                    pinned.update([id(plain[tag])] if id(member) in pinned else [])
        lengths = {data: length for length, data in self._dictionary.data_fields.items() if data in plain}
        for data, length in lengths.items():
            for ids in (chosen, pinned):
                if length in plain and id(plain[length]) in ids:
                    ids.add(id(plain[data]))

        parts = []
        for member in members:
            if id(member) not in chosen or (isinstance(member, FieldRef) and member.tag in lengths.values()):
                continue
            if isinstance(member, Component):
                bare = member.required and not any(required for _, required in flatten(member.members))
                inner = self._parts(member.members, lead=bare or member is first, depth=depth)
                part = Part("component", children=inner)
            elif isinstance(member, Group):
                part = self._group(member, depth)
            else:
                length_tag = lengths.get(member.tag)
                part = self._field(member.tag, length_tag if length_tag in plain else None)
            part.spare = id(member) not in pinned
            parts.append(part)
        return parts

    def _field(self, tag: int, length: int | None) -> Part:
        value = valid_value(self._dictionary.fields[tag], self._dictionary.version, self._choose)
        if length is None:
            return Part("field", [(tag, value)])
        return Part("data", [(length, str(len(value))), (tag, value)])

    def _group(self, group: Group, depth: int) -> Part:
        allowed = self._dictionary.fields[group.tag].values
        counts = [count for count in (1, 2) if not allowed or str(count) in allowed] or [1]
        # Deep groups get one entry, or the size of a message would double with each level.
        count = counts[self._choose(len(counts)) if depth < 3 else 0]
        entries = [
            Part("entry", [], self._parts(group.members, lead=True, depth=depth + 1), index >= counts[0])
            for index in range(count)
        ]
        return Part("group", [(group.tag, str(count))], entries)


def shuffle(part: Part, choose: Choose) -> None:
    """Put the fields outside groups in another order."""
    remaining, part.children = part.children, []
    while remaining:
        part.children.append(remaining.pop(choose(len(remaining))))
        if part.children[-1].kind == "component":
            shuffle(part.children[-1], choose)


def to_step(outline: Outline, body: Part, defect: str = "") -> Send:
    fields: list[Field] = []
    spare: list[Spare] = []

    def write(part: Part, counter: int) -> None:
        start = len(fields)
        fields.extend(part.fields)
        for child in part.children:
            write(child, start if part.kind == "group" else -1)
        if part.spare and len(fields) > start:
            spare.append((start, len(fields), counter))

    write(body, -1)
    dictionary = outline.dictionary
    encoded = any((dictionary.field_name(tag) or "").startswith("Encoded") for tag, _ in fields)
    states_encoding = encoded and Tag.MessageEncoding in tags_in(dictionary.header)
    header = ((Tag.MessageEncoding, "UTF-8"),) if states_encoding else ()
    return Send(outline.type, tuple(fields), header, defect=defect, spare=tuple(dict.fromkeys(spare)))
