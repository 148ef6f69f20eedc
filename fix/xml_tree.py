"""What the readers of dictionaries share: XML that knows its lines, and a guard on nested definitions."""

from __future__ import annotations

import re
from collections.abc import Callable
from xml.parsers import expat

from venuecheck.fix.dictionary import FieldRef, Members
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable

MAX_DEPTH = 64
MAX_ELEMENTS = 200_000  # beside Orchestra's annotations, of which there may be three times as many
MAX_ATTRIBUTES = 1_000_000
MAX_ATTRIBUTES_OF_ONE = 200
MAX_EXPANDED_FIELDS = 100_000
MAX_EXPANDED_IN_ALL = 3_000_000

# The parser reads all the attributes of an element before it tells of any.
_CROWDED = re.compile(
    rf"""<[^!?<][^<>"']*+(?:(?:"[^"<]*+"|'[^'<]*+')[^<>"']*+){{{MAX_ATTRIBUTES_OF_ONE + 1}}}"""
)
_LONGEST_DEFAULT = 100


class Element:
    """An element, named without its namespace prefix. Dictionaries keep nothing that we need in text."""

    __slots__ = ("attributes", "children", "line", "name", "source")

    def __init__(self, name: str, attributes: dict[str, str], source: str, line: int) -> None:
        self.name = name
        self.attributes = attributes
        self.source = source
        self.line = line
        self.children: list[Element] = []

    def all(self, *path: str) -> list[Element]:
        found = [self]
        for name in path:
            found = [child for parent in found for child in parent.children if child.name == name]
        return found

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default)

    def need(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "").strip()
        if not value:
            raise self.error(f"<{self.name}> needs the attribute '{attribute}'.")
        return value

    def tag(self, attribute: str) -> int:
        value = self.need(attribute)
        if not (value.isascii() and value.isdecimal() and len(value) <= 9 and int(value)):
            raise self.error(f"{attribute}='{value}' is no tag: it must be a number from 1 to 999999999.")
        return int(value)

    def wire_text(self, attribute: str) -> str:
        """A value that goes into messages."""
        value = self.get(attribute) or self.need(attribute)
        if not value.isascii() and max(value) > "\xff":
            return value.encode().decode("latin-1")
        return value

    def error(self, text: str) -> CheckError:
        return CheckError(printable(f"{self.source}, line {self.line}: {text}"))


def parse_xml(text: str, source: str) -> Element:
    parser = expat.ParserCreate()
    stack = [Element("", {}, source, 1)]
    blank_lines = text.count("\n", 0, len(text) - len(text.lstrip()))
    annotation = Element("annotation", {}, source, 1)  # stands for all of them, and for what they hold
    elements = annotations = all_attributes = declared = 0

    def error(line: int, text: str) -> CheckError:
        return Element("", {}, source, line + blank_lines).error(text)

    def past(limit: int, what: str) -> CheckError:
        return error(parser.CurrentLineNumber, f"the dictionary has more than the limit of {limit:,} {what}.")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal elements, annotations, all_attributes
        name = name.rpartition(":")[2]
        if stack[-1] is annotation or (name == "annotation" and len(stack) > 1):
            annotations += 1
            stack.append(annotation)
        else:
            elements += 1
            stack.append(Element(name, attributes, source, parser.CurrentLineNumber + blank_lines))
            stack[-2].children.append(stack[-1])
        all_attributes += len(attributes)
        if len(stack) > MAX_DEPTH:
            raise error(parser.CurrentLineNumber, f"elements are nested more than {MAX_DEPTH} deep.")
        if elements > MAX_ELEMENTS:
            raise past(MAX_ELEMENTS, "elements")
        if annotations > 3 * MAX_ELEMENTS:
            raise past(3 * MAX_ELEMENTS, "elements of annotation")
        if all_attributes > MAX_ATTRIBUTES:
            raise past(MAX_ATTRIBUTES, "attributes")

    def declare_attribute(_element: str, _name: str, _type: str, default: str | None, _required: int) -> None:
        """A default is copied into each element."""
        nonlocal declared
        declared += 1
        if declared > MAX_ATTRIBUTES_OF_ONE:
            raise past(MAX_ATTRIBUTES_OF_ONE, "attributes declared in its DOCTYPE")
        if len(default or "") > _LONGEST_DEFAULT:
            raise past(_LONGEST_DEFAULT, "characters in the default of an attribute")

    def refuse_entity(name: str, *_: object) -> None:
        raise error(
            parser.CurrentLineNumber, f"the entity '{name}' is not expanded. Write its text in place."
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.AttlistDeclHandler = declare_attribute
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    text = text.lstrip()
    if crowded := _CROWDED.search(text):
        line = text.count("\n", 0, crowded.start()) + 1
        raise error(line, f"an element has more than the limit of {MAX_ATTRIBUTES_OF_ONE} attributes.")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as cause:
        raise error(cause.lineno, f"this is not well-formed XML: {expat.ErrorString(cause.code)}.") from None
    return stack[0].children[0]


class Definitions:
    """Builds each definition once. It refuses those that hold themselves, or that expand without measure."""

    def __init__(self, build: Callable[[Element], Members]) -> None:
        self._build = build
        self._built: dict[Element, Members] = {}
        self._extents: dict[int, tuple[int, int]] = {}  # fields and depth, by the id of built members
        self._open: list[Element] = []
        self._expanded = 0

    def count(self, definition: Element, size: int) -> None:
        """What many definitions share is short to write, and is expanded for each of them."""
        self._expanded += size
        if self._expanded > MAX_EXPANDED_IN_ALL:
            limit = f"the limit of {MAX_EXPANDED_IN_ALL:,} fields and values"
            raise definition.error(f"the definitions together expand to more than {limit}.")

    def members(self, definition: Element) -> Members:
        if definition in self._built:
            return self._built[definition]
        name = definition.get("name", definition.name)
        if definition in self._open:
            cycle = [element.get("name") for element in self._open[self._open.index(definition) :]]
            raise definition.error(f"'{name}' holds itself: {' > '.join([*cycle, name])}.")
        too_deep = f"components and groups are nested more than {MAX_DEPTH} deep at '{name}'."
        if len(self._open) > MAX_DEPTH:
            raise definition.error(too_deep)
        self._open.append(definition)
        members = self._built[definition] = self._build(definition)
        self._open.pop()

        inner = [self._extents[id(member.members)] for member in members if not isinstance(member, FieldRef)]
        size = len(members) + sum(size for size, _ in inner)
        depth = 1 + max((depth for _, depth in inner), default=0)
        if depth > MAX_DEPTH:
            raise definition.error(too_deep)
        if size > MAX_EXPANDED_FIELDS:
            raise definition.error(f"'{name}' expands to more than {MAX_EXPANDED_FIELDS:,} fields.")
        self.count(definition, size)
        self._extents[id(members)] = size, depth
        return members
