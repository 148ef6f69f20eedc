"""The names that a specification may use: those of the imported FIX versions, and its own types."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from venuecheck.fix.datatypes import DATES, DECIMALS, INTEGERS, MULTIPLES, TIMESTAMPS
from venuecheck.fix.dictionary import Component, Dictionary, FieldDef, FieldRef, Group, Members, MessageDef
from venuecheck.fix.errors import suggestion
from venuecheck.fix.versions import VERSIONS
from venuecheck.models.ipl.repository import (
    OLD_MESSAGE_NAMES,
    RENAMED,
    as_group,
    case_name,
    components_in,
    enum_of,
    enums_in,
    length_tags,
)
from venuecheck.models.ipl.syntax import UNSUPPORTED, Node, unsupported
from venuecheck.models.ipl.types import Field, Kind, Type, fields_in, option

LIBRARIES = {name.replace(".", "_").replace("SP", "_SP"): version for name, version in VERSIONS.items()}
MAX_FIELDS = 2000
MAX_GROUP_DEPTH = 6
UNSENDABLE = 10**9  # a field whose tag is not a number is given a made-up one from here up

_PRIMITIVES: dict[Kind, str] = {
    "bool": "bool",
    "int": "int Length NumInGroup SeqNum TagNum DayOfMonth",
    "float": "float Price Qty Amt PriceOffset Percentage",
    "string": "string char data Currency Country Exchange Language MonthYear TZTimeOnly TZTimestamp",
    "time": "UTCTimeOnly UTCTimestamp UTCDateOnly LocalMktDate",
}
_SYNONYMS = {"boolean": "bool", "utcdate": "utcdateonly", "localmkttime": "utctimeonly"}


@dataclass(frozen=True)
class Offer:
    """A field that a message or group may declare. Its type is built only when it is declared."""

    tag: int
    type: Callable[[], Type]
    length_tag: int = 0

    def field(self, name: str, *, required: bool) -> Field:
        type = self.type()
        if type.count:
            required = required and type.count.required
        elif type.kind != "record":
            type = type.plain if required else option(type)
        return Field(name, type, self.tag, required, length_tag=self.length_tag)


def squeezed(name: str) -> str:
    return name.replace("_", "").lower()


def unknown(node: Node, what: str, choices: Iterable[str], otherwise: str, name: str = "") -> Exception:
    """The error for a name that is not among the choices. For part of a dotted name, it suggests all."""
    name, choices = name or node.text, list(choices)
    whole = next((choice for choice in choices if choice.endswith(f".{name}")), None)
    hint = f" Did you mean '{whole}'?" if whole else suggestion(name[:80], choices)
    return node.error(f"'{name[:80]}' is no {what}.{hint or f' {otherwise}'}")


class Catalog:
    def __init__(self, libraries: dict[str, Dictionary]) -> None:
        self.libraries = libraries
        self.primitives = {
            name.lower(): Type(kind, name) for kind, names in _PRIMITIVES.items() for name in names.split()
        }
        self.enums: dict[str, Type] = {}  # the file's own, and those of FIX that it has used
        self.multiple: set[Type] = set()  # the enums of which a field holds a set
        self.records: dict[str, Node] = {}
        self.own_messages: dict[str, MessageDef] = {}
        self.overrides: dict[str, Node] = {}  # the type, by the name of a field
        self.extensions: dict[str, list[Node]] = {}  # variables and members, by record or MsgType
        self.groups: dict[str, list[Node]] = {}  # the members of each repeatingGroup
        self.odd_tags: dict[str, Node] = {}
        self._made: dict[str, Type | None] = {}

    def type(self, node: Node) -> Type:
        name = self.unqualified(node)[1]
        if name in self.records and self.records[name].kind == "own_group":
            return self._once(name, node, lambda: self._own_group(name))
        if name in self.records:
            return self._once(name, node, lambda: self.record(name, self.variables_of(name)))
        primitive = self.primitive(name)
        if enum := self.enum(name) if name in self.enums or not primitive else None:
            return self._enum_field(enum)
        if primitive:
            return primitive
        if found := self.component(name):
            dictionary, members = found
            if len(members) == 1 and isinstance(members[0], Group):
                return self._group(dictionary, name, members[0])
            offers = self.offers(dictionary, name, members)
            fields = {key: offer.field(key, required=False) for key, offer in offers.items()}
            return Type("record", name, fields=fields)
        if name in UNSUPPORTED:
            raise node.error(unsupported(name))
        names = [*(type.name for type in self.primitives.values()), *self.enum_names(), *self.record_names()]
        raise unknown(node, "type", names, "Declare it with 'enum' or 'record'.")

    def primitive(self, name: str) -> Type | None:
        return self.primitives.get(_SYNONYMS.get(name.lower(), name.lower()))

    def enum(self, name: str) -> Type | None:
        """The enum of this name. If the file imports two FIX versions, it has the cases of both."""
        if name not in self.enums:
            listed = [found for library in self.libraries.values() if (found := enums_in(library).get(name))]
            if not listed:
                return None
            enum = self.enums[name] = Type("enum", name)
            for definition in listed:
                for code, description in definition.values.items():
                    enum.cases.setdefault(case_name(description or code), code)
            if name == "OrdStatus":  # Replaced is out of use since FIX 4.3, but the repository still names it
                enum.cases.setdefault("Replaced", "5")
            if listed[0].type in MULTIPLES:
                self.multiple.add(enum)
        return self.enums[name]

    def enum_names(self) -> list[str]:
        return [*self.enums, *(name for library in self.libraries.values() for name in enums_in(library))]

    def record_names(self) -> list[str]:
        return [
            *self.records,
            *(name for library in self.libraries.values() for name in components_in(library)),
        ]

    def component(self, name: str) -> tuple[Dictionary, Members] | None:
        found = ((library, components_in(library).get(name)) for library in self.libraries.values())
        return next(((library, members) for library, members in found if members), None)

    def message(self, node: Node) -> tuple[Dictionary, MessageDef]:
        libraries, name = self.unqualified(node)
        if name in self.own_messages:
            return libraries[0], self.own_messages[name]
        names = list(self.own_messages)
        for library in libraries:
            wanted = OLD_MESSAGE_NAMES.get(name, name) if library.version.rank <= 42 else name
            for message in library.messages.values():
                if message.name == wanted and message.admin:
                    raise node.error(
                        f"{name} belongs to the session layer. Declare application messages only."
                    )
                if message.name == wanted:
                    return library, message
                names.append(message.name)
        raise unknown(node, f"message of {libraries[0].version.name}", names, "Check the import.", name)

    def unqualified(self, node: Node) -> tuple[list[Dictionary], str]:
        """Where to look for a name that may begin with its library, and the rest of it."""
        head, _, rest = node.text.partition(".")
        if rest and head in self.libraries:
            return [self.libraries[head]], rest
        if rest and head in LIBRARIES:
            raise node.error(f"{head} is not imported. Add 'import {head}'.")
        return list(self.libraries.values()), node.text

    def offers(
        self, dictionary: Dictionary, owner: str, members: Members, prefix: str = ""
    ) -> dict[str, Offer]:
        """The fields of a message, component or group entry by their dotted names, extensions last."""
        found: dict[str, Offer] = {}
        lengths = length_tags(dictionary)
        for member in members:
            if isinstance(member, FieldRef):
                definition = dictionary.fields[member.tag]
                name = RENAMED.get(definition.name, definition.name)
                make = partial(self._field_type, dictionary, name, definition)
                found[prefix + name] = Offer(member.tag, make, lengths.get(member.tag, 0))
            elif group := as_group(dictionary, member):
                found[prefix + group[0]] = Offer(group[1].tag, partial(self._group, dictionary, *group))
            else:
                assert isinstance(member, Component)
                found |= self.offers(dictionary, member.name, member.members, f"{prefix}{member.name}.")
        for node in self.variables_of(owner):
            for member_field in self.declared(node):
                name = prefix + member_field.name
                if not member_field.tag:
                    raise node.error(
                        f'{name} needs a tag. Write it as {name} "5001" : {member_field.type.plain}.'
                    )
                clash = next((key for key, offer in found.items() if offer.tag == member_field.tag), None)
                if clash == name and member_field.type.count:
                    continue  # before FIX 4.4 a group has no name, so a file may add it to give it one
                if name in found or (clash and not clash.endswith(f".{name}")):
                    raise node.error(f"{clash or name} is there already. Choose another name and tag.")
                found[name] = Offer(member_field.tag, partial(_same, member_field.type))
                if len(found) > MAX_FIELDS:
                    raise node.error(f"this makes more fields than the limit of {MAX_FIELDS}. Remove some.")
        return found

    def variables_of(self, owner: str) -> list[Node]:
        own = self.records[owner].all("variable") if owner in self.records else []
        return own + [node for node in self.extensions.get(owner, ()) if node.kind == "variable"]

    def members_of(self, group: str) -> list[Node]:
        marked = [node for node in self.extensions.get(group, ()) if node.kind == "member"]
        return marked + self.groups.get(group, [])

    def record(self, name: str, variables: Iterable[Node]) -> Type:
        record = Type("record", name)
        for node in variables:
            if initial := node.first("initial"):
                raise initial.error("only a variable of the state has an initial value. Remove it.")
            self.add(record, node)
        return record

    def add(self, record: Type, node: Node, *, assignable: bool = False) -> None:
        for member in self.declared(node):
            if member.name in record.fields:
                raise node.error(f"{member.name} is declared twice. Remove one.")
            record.fields[member.name] = replace(member, assignable=assignable)
        if len(record.fields) > MAX_FIELDS:
            raise node.error(f"{record.name} has more fields than the limit of {MAX_FIELDS}. Split it.")

    def declared(self, node: Node) -> Iterator[Field]:
        """The field that `name "tag" : type` declares, or the fields if the type is a record."""
        name, typing = node.kids[0].text, node.all("plain", "optional", "sticky")[0]
        type = self.type(typing.kids[0])
        if type.count:
            yield Field(name, type, type.count.tag, typing.kind == "plain" and type.count.required)
        elif typing.kind != "plain":
            yield Field(name, option(type, sticky=typing.kind == "sticky"), self._tag(node), required=False)
        elif type.kind == "record":
            yield from (replace(member, name=f"{name}.{key}") for key, member in type.fields.items())
        else:
            yield Field(name, type, self._tag(node))

    def _tag(self, variable: Node) -> int:
        node = variable.first("STRING")
        if node is None:
            return 0
        if re.fullmatch("[1-9][0-9]{0,8}", node.string):
            return int(node.string)
        self.odd_tags.setdefault(node.string, node)
        return UNSENDABLE + list(self.odd_tags).index(node.string)

    def _once(self, name: str, node: Node | None, make: Callable[[], Type]) -> Type:
        if name not in self._made:
            if node and sum(made is None for made in self._made.values()) > 20:
                raise node.error("records are nested deeper than the limit of 20. Flatten them.")
            self._made[name] = None
            self._made[name] = make()
        made = self._made[name]
        if made is None:
            raise (node or self.extensions[name][0]).error(
                f"{name} contains itself. Remove the field that does."
            )
        return made

    def _enum_field(self, enum: Type) -> Type:
        return Type("set", items=enum) if enum in self.multiple else enum

    def _field_type(self, dictionary: Dictionary, name: str, definition: FieldDef) -> Type:
        if name in self.overrides:
            return self.type(self.overrides[name])
        if enum := self.enum(enum_of(dictionary, name, definition) or ""):
            return self._enum_field(enum)
        families = (
            ("int", INTEGERS),
            ("float", DECIMALS),
            ("utctimestamp", TIMESTAMPS),
            ("utcdateonly", DATES),
        )
        family = next((family for family, names in families if definition.type in names), "string")
        return self.primitive(definition.type) or self.primitives[family]

    def _group(self, dictionary: Dictionary, name: str, group: Group) -> Type:
        def make() -> Type:
            offers = self.offers(dictionary, name, group.members)
            return self._make_group(name, dictionary.fields[group.tag].name, group.tag, offers)

        return self._once(name, None, make)

    def _own_group(self, name: str) -> Type:
        offers = self.offers(next(iter(self.libraries.values())), name, ())
        count = next(iter(offers), "")
        if len(offers) < 2 or offers[count].type().plain.kind != "int":
            raise self.records[name].error(
                f'{name} needs its count and then a field. Begin it with No{name} "5001" : NumInGroup.'
            )
        return self._make_group(name, count, offers.pop(count).tag, offers)

    def _make_group(self, name: str, count: str, tag: int, offers: dict[str, Offer]) -> Type:
        lengths = {offer.length_tag for offer in offers.values()}
        presence: dict[str, str] = {}
        if name not in self.groups:
            presence = {key: "opt" for key, offer in offers.items() if offer.tag not in lengths}
            presence |= {node.kids[0].text: "opt" for node in self.variables_of(name)}
            presence |= {node.kids[0].text: "req" for node in self.variables_of(name) if node.first("plain")}
        for node in self.members_of(name):
            if default := node.first("default"):
                raise default.error("a default inside a group is not supported. Remove it.")
            if node.kids[1].text != count and node.kids[1].text not in offers:
                raise unknown(
                    node.kids[1], f"field of {name}", [count, *offers], "Add it with 'extend record'."
                )
            presence[node.kids[1].text] = node.kids[0].text
        # FIX tells entries apart by their first field, so it is there whether or not the file lists it.
        presence.setdefault(next(iter(offers)), "opt")
        fields = {
            key: offer.field(key, required=presence[key] == "req")
            for key, offer in offers.items()
            if key in presence
        }
        counter = Field(count, option(self.primitives["int"], sticky=True), tag, presence.get(count) != "opt")
        group = Type("group", name, items=Type("record", name, fields=fields), count=counter)
        if self.variables_of(name) and group.depth > MAX_GROUP_DEPTH:
            problem = f"groups are nested deeper than the limit of {MAX_GROUP_DEPTH}. Flatten them."
            raise self.variables_of(name)[0].error(problem)
        if self.variables_of(name) and any(islice(fields_in(group.item), MAX_FIELDS, None)):
            problem = f"{name} has more fields than the limit of {MAX_FIELDS}. Split it."
            raise self.variables_of(name)[0].error(problem)
        return group


def _same(type: Type) -> Type:
    return type
