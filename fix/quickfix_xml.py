"""Reads a dictionary in the XML format of the QuickFIX engines."""

from __future__ import annotations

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
from venuecheck.fix.errors import suggestion
from venuecheck.fix.message import SESSION_TYPES
from venuecheck.fix.versions import Version
from venuecheck.fix.xml_tree import Definitions, Element


def declared_version(root: Element) -> str | None:
    """Such as FIX.4.2 or FIXT.1.1, without any service pack."""
    major, minor = root.get("major"), root.get("minor")
    return f"{root.get('type', 'FIX').upper()}.{major}.{minor}" if major and minor else None


def read(root: Element, version: Version) -> Dictionary:
    return _Reader(root).dictionary(version)


class _Reader:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._fields: dict[int, FieldDef] = {}
        self._tags: dict[str, int] = {}
        self._components = {element.need("name"): element for element in root.all("components", "component")}
        self._definitions = Definitions(lambda parent: tuple(map(self._member, parent.children)))

    def dictionary(self, version: Version) -> Dictionary:
        for element in self._root.all("fields", "field"):
            self._define(element)
        if not self._fields:
            raise self._root.error("the dictionary defines no field: it needs a <fields> section.")
        messages: dict[str, MessageDef] = {}
        for element in self._root.all("messages", "message"):
            type, name = element.wire_text("msgtype"), element.need("name")
            if type in messages:
                raise element.error(f"{messages[type].name} and {name} both have the MsgType '{type}'.")
            admin = type in SESSION_TYPES or element.get("msgcat").lower() == "admin"
            messages[type] = MessageDef(type, name, self._definitions.members(element), admin)
        if not messages:
            raise self._root.error("the dictionary defines no message: it needs a <messages> section.")
        return Dictionary(version, self._fields, messages, self._section("header"), self._section("trailer"))

    def _define(self, element: Element) -> None:
        tag, name = element.tag("number"), element.need("name")
        if self._tags.setdefault(name, tag) != tag:
            raise element.error(f"the tags {self._tags[name]} and {tag} are both named {name}.")
        values = {value.wire_text("enum"): value.get("description") for value in element.all("value")}
        also = "STRING" if element.get("allowOtherValues").lower() == "true" else ""
        # Venues often give one tag a second name. As in QuickFIX, the last definition holds.
        self._fields[tag] = FieldDef(tag, name, element.need("type").upper(), values, also)

    def _section(self, name: str) -> Members:
        return tuple(member for part in self._root.all(name) for member in self._definitions.members(part))

    def _member(self, element: Element) -> Member:
        if element.name not in ("field", "group", "component"):
            raise element.error(f"expected <field>, <group> or <component>, got <{element.name}>.")
        name, flag = element.need("name"), element.get("required", "N").upper()
        if flag not in ("Y", "N"):
            raise element.error(f"required='{element.get('required')}' must be 'Y' or 'N'.")
        if element.name == "component":
            if name not in self._components:
                raise element.error(f"<components> has no '{name}'.{suggestion(name, self._components)}")
            return Component(name, flag == "Y", self._definitions.members(self._components[name]))
        if name not in self._tags:
            raise element.error(f"<fields> has no '{name}'.{suggestion(name, self._tags)}")
        if element.name == "field":
            return FieldRef(self._tags[name], flag == "Y")
        members = self._definitions.members(element)
        if next(flatten(members), None) is None:
            return FieldRef(self._tags[name], flag == "Y")
        return Group(self._tags[name], flag == "Y", members)
