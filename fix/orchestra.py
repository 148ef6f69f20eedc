"""Reads a dictionary in the FIX Orchestra format.

A message may come in several scenarios. On the wire nothing says which one it follows, so they are merged:
a field is allowed if any scenario has it, and required if all require it. Rules and workflows are not read.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from venuecheck.fix.datatypes import KNOWN_TYPES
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
from venuecheck.fix.message import SESSION_TYPES
from venuecheck.fix.versions import Version
from venuecheck.fix.xml_tree import MAX_DEPTH, Definitions, Element

_PRESENCES = ("optional", "required", "forbidden", "ignored", "constant")
_REFERENCES = {"fieldRef": "fields", "componentRef": "components", "groupRef": "groups"}
_HEADER, _TRAILER = "StandardHeader", "StandardTrailer"


def declared_version(root: Element) -> str | None:
    """Such as FIX.4.4. A venue's file often gives a version of its own instead."""
    match = re.match(r"FIX\.[45]\.[0-4]", root.get("version"))
    return match[0] if match else None


def read(root: Element, version: Version) -> Dictionary:
    return _Reader(root).dictionary(version)


class _Reader:
    def __init__(self, root: Element) -> None:
        for element in [*root.all("include"), *(e for child in root.children for e in child.all("include"))]:
            raise element.error("XInclude is not followed. Merge the files first: xmllint --xinclude FILE")
        self._root = root
        self._bases = {e.need("name"): e.get("baseType") for e in root.all("datatypes", "datatype")}
        self._code_sets: dict[str, list[Element]] = {}
        for element in root.all("codeSets", "codeSet"):
            self._code_sets.setdefault(element.need("name"), []).append(element)
        self._blocks: dict[tuple[str, str, str], Element] = {}
        for kind in ("component", "group"):
            for element in root.all(f"{kind}s", kind):
                self._blocks[f"{kind}Ref", element.need("id"), element.get("scenario", "base")] = element
        self._fields: dict[int, FieldDef] = {}
        self._groups: dict[Element, tuple[int, bool]] = {}  # the counting tag, and whether it has fields
        self._definitions = Definitions(self._members)

    def dictionary(self, version: Version) -> Dictionary:
        for element in self._root.all("fields", "field"):
            self._define(element)
        variants: dict[str, list[Element]] = {}
        for element in self._root.all("messages", "message"):
            variants.setdefault(element.wire_text("msgType"), []).append(element)
        if not variants:
            raise self._root.error("the dictionary defines no message: it needs a <messages> section.")
        messages = {type: self._message(type, elements) for type, elements in variants.items()}
        return Dictionary(version, self._fields, messages, self._section(_HEADER), self._section(_TRAILER))

    def _define(self, element: Element) -> None:
        tag, type = element.tag("id"), element.get("codeSet") or element.need("type")
        code_sets = self._code_sets.get(type, [])
        if not code_sets and type not in self._bases and type.upper() not in KNOWN_TYPES:
            raise element.error(f"the type '{type}' is neither a code set nor a datatype.")
        earlier = self._fields.get(tag)
        copied = sum(1 + len(each.children) for each in code_sets) + len(earlier.values if earlier else ())
        self._definitions.count(element, copied)
        values = {code.wire_text("value"): code.get("name") for e in code_sets for code in e.all("code")}
        if earlier:
            values = earlier.values | values if earlier.values and values else {}
        also = element.get("unionDataType") or (code_sets[0].get("unionDataType") if code_sets else "")
        type = self._datatype(code_sets[0].need("type") if code_sets else type)
        self._fields[tag] = FieldDef(tag, element.need("name"), type, values, also and self._datatype(also))

    def _datatype(self, name: str) -> str:
        """A venue's own datatype is read as the standard one that it derives from."""
        for _ in range(MAX_DEPTH):
            if name.upper() in KNOWN_TYPES or not self._bases.get(name):
                break
            name = self._bases[name]
        return name.upper()

    def _message(self, type: str, elements: list[Element]) -> MessageDef:
        scenarios = tuple(
            tuple(member for part in element.all("structure") for member in self._definitions.members(part))
            for element in elements
        )
        name, admin = (
            elements[0].need("name"),
            type in SESSION_TYPES or elements[0].get("category") == "Session",
        )
        if len(scenarios) == 1:
            return MessageDef(type, name, scenarios[0], admin)
        return MessageDef(type, name, _union(scenarios), admin, scenarios)

    def _section(self, name: str) -> Members:
        found = [self._definitions.members(e) for e in self._blocks.values() if e.get("name") == name]
        return found[0] if len(found) == 1 else _union(found)

    def _members(self, parent: Element) -> Members:
        members = (self._member(element) for element in parent.children if element.name in _REFERENCES)
        return tuple(member for member in members if member)

    def _member(self, element: Element) -> Member | None:
        presence = element.get("presence", "optional")
        if presence not in _PRESENCES:
            raise element.error(f"presence='{presence}' must be one of {', '.join(_PRESENCES)}.")
        if presence == "forbidden":
            return None
        required = presence == "required"
        if element.name == "fieldRef":
            return FieldRef(self._known_tag(element), required)
        id, scenario = element.need("id"), element.get("scenario", "base")
        block = self._blocks.get((element.name, id, scenario))
        if block is None:
            raise element.error(f"<{_REFERENCES[element.name]}> has no id {id} in the scenario '{scenario}'.")
        if block.get("name") in (_HEADER, _TRAILER):
            return None
        members = self._definitions.members(block)
        if element.name == "componentRef":
            return Component(block.need("name"), required, members)
        if block not in self._groups:
            if not block.all("numInGroup"):
                raise block.error("<group> needs a <numInGroup>.")
            self._groups[block] = self._known_tag(block.all("numInGroup")[0]), any(flatten(members))
        counter, has_fields = self._groups[block]
        return Group(counter, required, members) if has_fields else FieldRef(counter, required)

    def _known_tag(self, element: Element) -> int:
        tag = element.tag("id")
        if tag not in self._fields:
            raise element.error(f"<fields> has no id {tag}.")
        return tag


def _union(scenarios: Sequence[Members]) -> Members:
    before = {0: 0}  # the tag before each, in a ring that 0 closes
    uses: dict[int, list[tuple[FieldRef | Group, bool]]] = {}
    for members in scenarios:
        flat = list(flatten(members))
        # A new tag goes just before the next known one, which keeps each scenario's order within a group.
        following = 0
        for member, required in reversed(flat):
            if member.tag not in before:
                before[member.tag], before[following] = before[following], member.tag
            following = member.tag
            uses.setdefault(member.tag, []).append((member, required))
    merged: list[Member] = []
    tag = 0
    while tag := before[tag]:
        required = sum(required for _, required in uses[tag]) >= len(scenarios)
        entries = [member.members for member, _ in uses[tag] if isinstance(member, Group)]
        merged.append(Group(tag, required, _union(entries)) if entries else FieldRef(tag, required))
    return tuple(reversed(merged))
