"""The names that the FIX repository gives to what a QuickFIX dictionary holds."""

from __future__ import annotations

import re
from functools import cache

from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.dictionary import Component, Dictionary, FieldDef, FieldRef, Group, Members
from venuecheck.fix.versions import FIX44

OLD_MESSAGE_NAMES = {"OrderSingle": "NewOrderSingle", "OrderList": "NewOrderList"}  # up to FIX 4.2
RENAMED = {"HaltReasonChar": "HaltReason"}
# The FIX repository gives LegSecurityAltIDSource the codes of SecurityIDSource; QuickFIX lists none.
_BORROWER = re.compile(r"^(Underlying|Leg|Nested[2-4]?|Settl|Alloc|Benchmark|Individual)|Alt(?=ID)")
_LENDERS = {"StipType": "StipulationType", "QuoteEntryRejectReason": "QuoteRejectReason"}


def enum_of(dictionary: Dictionary, name: str, definition: FieldDef) -> str | None:
    """The name of the enum whose cases a field takes, if there is one."""
    lender = name
    while lender not in enums_in(dictionary) and (shorter := _BORROWER.sub("", lender, count=1)) != lender:
        lender = shorter
    lender = _LENDERS.get(lender, lender)
    listed = enums_in(dictionary).get(lender)
    return lender if listed and (lender == name or listed.type == definition.type) else None


def case_name(description: str) -> str:
    return "".join(word.capitalize() for word in description.split("_"))


@cache
def enums_in(dictionary: Dictionary) -> dict[str, FieldDef]:
    listed = (field for field in dictionary.fields.values() if field.values and field.type != "BOOLEAN")
    return {RENAMED.get(field.name, field.name): field for field in listed}


@cache
def length_tags(dictionary: Dictionary) -> dict[int, int]:
    return {data: length for length, data in dictionary.data_fields.items()}


@cache
def components_in(dictionary: Dictionary) -> dict[str, Members]:
    found: dict[str, Members] = {}
    pending = [message.members for message in dictionary.messages.values() if not message.admin]
    while pending:
        for member in pending.pop():
            group = None if isinstance(member, FieldRef) else as_group(dictionary, member)
            if group and group[0] not in found:
                found[group[0]] = (group[1],)
                pending.append(group[1].members)
            elif not group and isinstance(member, Component) and member.name not in found:
                found[member.name] = member.members
                pending.append(member.members)
    return found


def as_group(dictionary: Dictionary, member: Component | Group) -> tuple[str, Group] | None:
    """A group with its name in the FIX repository, which QuickFIX leaves out before FIX 4.4."""
    if isinstance(member, Component):
        only = member.members[0] if len(member.members) == 1 else None
        return (member.name, only) if isinstance(only, Group) else None
    name = dictionary.fields[member.tag].name
    if dictionary.version.rank >= 44:
        return name, member
    tags = _direct_tags(member)
    namesakes = [
        (len(tags ^ _direct_tags(members[0])), later)
        for later, members in components_in(standard_dictionary(FIX44)).items()
        if isinstance(members[0], Group) and members[0].tag == member.tag
    ]
    return min(namesakes)[1] if namesakes else name, member


def _direct_tags(group: Group) -> set[int]:
    return {member.tag for member in group.members if isinstance(member, FieldRef)}
