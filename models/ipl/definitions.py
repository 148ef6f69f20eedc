"""Enters a file's own types in the catalog, and what it changes in those of FIX."""

from __future__ import annotations

import re

from venuecheck.fix.dictionary import Group, MessageDef, tags_in
from venuecheck.models.ipl.catalog import Catalog, unknown
from venuecheck.models.ipl.syntax import Node
from venuecheck.models.ipl.types import Type

MAX_PLACES = 15
ACTION = "UA"  # the MsgType that carries an action to the simulator

# The form of a code under each @encoding.
_ENCODINGS = {"char": "[!-~]", "int": "-?[0-9]+", "string": "[ -~]+", "MultipleValueChar": "[!-~]"}
_ENCODINGS |= {"MultipleValueString": "[!-~]+", "MultipleCharValue": "[!-~]", "MultipleStringValue": "[!-~]+"}


def define_types(root: Node, catalog: Catalog) -> None:
    for node in root.all("enum", "record", "own_group", "new_message"):
        _declare(node, catalog)
    for before, node in zip([root, *root.kids], [*root.kids, root], strict=True):
        encoded = before.kind == "annotation" and before.kids[0].text == "@encoding"
        if node.kind in ("enum", "extend_enum"):
            _cases(node, catalog, before.kids[1] if encoded else None)
        elif encoded:
            raise before.error("@encoding belongs to an enum. Put it just before one.")
    for node in root.all("precision"):
        _precision(*node.kids, catalog=catalog)
    for node in root.all("extend_message", "new_message"):
        dictionary, definition = catalog.message(node.kids[0])
        catalog.extensions.setdefault(f"35={definition.type}", []).extend(node.all("variable"))
        for tag in (tag for variable in node.all("variable") for tag in variable.all("STRING")):
            if tag.string in map(str, tags_in(dictionary.header + dictionary.trailer)):
                raise tag.error(f"the tag {tag.string} belongs to the header or trailer. Choose another.")
    for node in root.all("extend_record", "group"):
        _extend(node, catalog)
    for variable in (variable for node in root.all("overrides") for variable in node.kids):
        _override(variable, catalog)
    _check_unused(root, catalog)


def _declare(node: Node, catalog: Catalog) -> None:
    name = node.kids[0].text
    if name in catalog.enums or name in catalog.records or name in catalog.own_messages:
        raise node.kids[0].error(f"{name} is declared twice. Use 'extend' to add to it.")
    if node.kind in ("record", "own_group"):
        if catalog.component(name):
            raise node.kids[0].error(f"FIX has a record {name}. Use 'extend record', or another name.")
        catalog.records[name] = node
    elif node.kind == "enum":
        if not node.all("enum_case"):
            raise node.error(f"{name} has no cases. Add one.")
        catalog.enums[name] = Type("enum", name)
    else:
        type = node.kids[1].string
        taken = {ACTION, *(message.type for message in catalog.own_messages.values())}
        taken.update(*(library.messages for library in catalog.libraries.values()))
        if type in taken or not re.fullmatch("[A-Za-z0-9]{1,20}", type):
            raise node.kids[1].error('this MsgType is taken, or is not letters and digits. Try "U1".')
        catalog.own_messages[name] = MessageDef(type, name, ())


def _cases(node: Node, catalog: Catalog, encoding: Node | None) -> None:
    enum = catalog.enum(catalog.unqualified(node.kids[0])[1])
    if enum is None:
        raise unknown(node.kids[0], "enum", catalog.enum_names(), "Declare it with 'enum'.")
    chosen = "string"
    if encoding:
        word = encoding.string if encoding.kind == "STRING" else encoding.text
        chosen = next((name for name in _ENCODINGS if name.lower() == word.lower()), "")
        if not chosen:
            raise unknown(encoding, "encoding", _ENCODINGS, f"Use one of: {', '.join(_ENCODINGS)}.", word)
        if chosen.startswith("Multiple"):
            catalog.multiple.add(enum)
        else:
            catalog.multiple.discard(enum)
    codes = set(enum.cases.values())
    for case in node.all("enum_case"):
        name = case.kids[0].text
        code = case.kids[1].string if len(case.kids) > 1 else name
        if name in enum.cases or code in codes:
            raise case.error(
                f"{enum} has this name or code already, as {enum.case_name(code) or name}. Change it."
            )
        if not re.fullmatch(_ENCODINGS[chosen], code) or (" " in code and enum in catalog.multiple):
            raise case.kids[-1].error(f"'{code}' is no code of the encoding {chosen}. Change one of the two.")
        enum.cases[name] = code
        codes.add(code)


def _precision(name: Node, places: Node, *, catalog: Catalog) -> None:
    type = catalog.primitive(name.text)
    if type is None or type.kind != "float":
        names = [other.name for other in catalog.primitives.values() if other.kind == "float"]
        raise unknown(name, "type with decimal places", names, f"Use one of: {', '.join(names)}.")
    if not places.text.isdecimal() or int(places.text) > MAX_PLACES:
        raise places.error(f"this is no number of decimal places. Write 0 to {MAX_PLACES}.")
    if type.places is not None:
        raise name.error(f"{type} has a precision already. Remove one of the two.")
    type.places = int(places.text)


def _extend(node: Node, catalog: Catalog) -> None:
    name = catalog.unqualified(node.kids[0])[1]
    found = catalog.component(name)
    if not found and name not in catalog.records:
        raise unknown(node.kids[0], "record or group", catalog.record_names(), "Check the import.", name)
    if found:
        is_group = len(found[1]) == 1 and isinstance(found[1][0], Group)
    else:
        is_group = catalog.records[name].kind == "own_group"
    if not is_group and (node.kind == "group" or node.first("member")):
        raise node.error(f"{name} is no repeating group. List its fields in the message, as {name}.Field.")
    if node.kind == "extend_record":
        catalog.extensions.setdefault(name, []).extend(node.kids[1:])
    elif name in catalog.groups:
        raise node.error(f"{name} is declared twice. Merge the two.")
    else:
        catalog.groups[name] = node.kids[1:]


def _override(variable: Node, catalog: Catalog) -> None:
    name = variable.kids[0].kids[-1].text
    names = {field.name for library in catalog.libraries.values() for field in library.fields.values()}
    if name not in names:
        raise unknown(variable.kids[0], "field of FIX", names, "Check the import.")
    if [kid.kind for kid in variable.kids] != ["path", "plain"]:
        raise variable.error(f"an override gives a type and no more. Write '{name} : Type'.")
    type = variable.kids[1].kids[0]
    if catalog.unqualified(type)[1] in catalog.record_names():
        raise type.error("a field holds one value. Give it an enum or a basic type.")
    catalog.type(type)
    catalog.overrides[name] = type


def _check_unused(root: Node, catalog: Catalog) -> None:
    """Types are made on first use, and a mistake in one that is never used is a mistake all the same."""
    for node in root.all("record", "own_group", "extend_record", "group"):
        catalog.type(node.kids[0])
    for node in root.all("extend_message", "new_message"):
        dictionary, definition = catalog.message(node.kids[0])
        catalog.offers(dictionary, f"35={definition.type}", definition.members)
    for node in root.all("own_group", "extend_record", "extend_message", "new_message"):
        for initial in (initial for kid in node.all("variable") for initial in kid.all("initial")):
            raise initial.error(
                "only a variable of the state has an initial value. Use 'default' in the message."
            )
