"""The FIX dictionary of a venue that follows a specification."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from venuecheck.fix.datatypes import DECIMALS, value_defect
from venuecheck.fix.dictionary import (
    Component,
    Dictionary,
    FieldDef,
    FieldRef,
    Group,
    Member,
    Members,
    MessageDef,
    flatten,
)
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.definitions import ACTION
from venuecheck.models.ipl.spec import Spec
from venuecheck.models.ipl.types import Field, Type, fields_in

_TYPE_NAMES = {
    "bool": "BOOLEAN",
    "int": "INT",
    "float": "FLOAT",
    "set": "MULTIPLEVALUESTRING",
    "group": "NUMINGROUP",
}


def dictionary_of(spec: Spec, base: Dictionary, *, simulated: bool) -> Dictionary:
    """The base with the file's tags, cases and required fields.

    The simulator's requires no field and has the action message: its `missingfield` blocks do the refusing.
    """
    fields, messages = dict(base.fields), dict(base.messages)
    kinds: defaultdict[int, set[str]] = defaultdict(set)
    for event in (*spec.events.values(), *spec.outbound.values()):
        if event.definition is None:
            continue
        for member in fields_in(event.record):
            fields[member.tag] = own = _definition(member, fields.get(member.tag))
            kinds[member.tag].add(own.type)
            if len(kinds[member.tag]) > 1:  # two messages give one tag different types
                fields[member.tag] = FieldDef(member.tag, own.name, "STRING")
            if member.length_tag:
                fields.setdefault(
                    member.length_tag, FieldDef(member.length_tag, f"{member.name}Len", "LENGTH")
                )
        known = messages.get(event.type) or MessageDef(event.type, event.name, ())
        members = _members(known.members, event.record, strict=not simulated)
        messages[event.type] = MessageDef(known.type, known.name, members)
    if simulated:
        fields.setdefault(Tag.Text, FieldDef(Tag.Text, "Text", "STRING"))
        messages[ACTION] = MessageDef(ACTION, "Action", (FieldRef(Tag.Text, True),))
    return replace(base, fields=fields, messages=messages)


def _definition(member: Field, known: FieldDef | None) -> FieldDef:
    type = member.type.plain
    cases = (type.item if type.kind == "set" else type).cases
    name = known.name if known else (member.type.count or member).name.rpartition(".")[2]
    spelling = type.name.upper() if type.kind == "time" else _TYPE_NAMES.get(type.kind, "STRING")
    own = FieldDef(member.tag, name, spelling, {code: case for case, code in cases.items()})
    if known is None:
        return own
    if cases:
        covered = type.kind == "enum" and not any(value_defect(known, code) for code in cases.values())
        return known if covered else replace(own, values=own.values | known.values)
    same = known.type in (spelling, type.name.upper()) or (type.kind == "float" and known.type in DECIMALS)
    return known if (same or type.kind == "group") and (type.kind == "bool" or not known.values) else own


def _members(members: Members, record: Type, *, strict: bool) -> Members:
    declared = {member.tag: member for member in record.fields.values()}

    def amended(member: Member) -> Member:
        if isinstance(member, Component):
            inner = tuple(amended(part) for part in member.members)
            return Component(member.name, any(part.required for part in inner), inner)
        own = declared.get(member.tag)
        required = strict and own is not None and own.required
        if own and own.type.count:
            known = member.members if isinstance(member, Group) else ()
            return Group(member.tag, required, _members(known, own.type.item, strict=strict))
        return replace(member, required=required)

    listed = {member.tag for member, _ in flatten(members)}
    added = [
        tag for own in declared.values() for tag in (own.length_tag, own.tag) if tag and tag not in listed
    ]
    return tuple(
        amended(member) for member in (*members, *(FieldRef(tag, False) for tag in dict.fromkeys(added)))
    )
