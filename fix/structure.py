"""Holds the tags of a message, without their values, against a dictionary.

A `Layout` is one level of a message with its components dissolved: the header, the body, the trailer, or an
entry of a group. A tag that two levels share belongs to the inner one for as long as that reading is valid.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from venuecheck.fix.defects import Defect, DefectKind
from venuecheck.fix.dictionary import Dictionary, Group, Members, flatten
from venuecheck.fix.reject_reasons import Reason

MAX_DEFECTS = 50

_MISSING, _REPEATED = Reason.RequiredTagMissing, Reason.TagAppearsMoreThanOnce
_FOREIGN, _OUT_OF_ORDER = Reason.TagNotDefinedForMessageType, Reason.TagOutOfRequiredOrder
_GROUP_ORDER, _GROUP_COUNT = Reason.GroupFieldsOutOfOrder, Reason.IncorrectNumInGroupCount


class Layout:
    def __init__(self, members: Members) -> None:
        self.places: dict[int, int] = {}  # the rank of each tag of this level
        self.groups: dict[int, Layout] = {}
        self.required: list[int] = []
        self.owners: dict[int, int] = {}  # for each tag of a deeper level, the group of this level it is in
        for member, required in flatten(members):
            self.places.setdefault(member.tag, len(self.places))
            if required:
                self.required.append(member.tag)
            if isinstance(member, Group):
                entry = self.groups[member.tag] = Layout(member.members)
                self.owners.update(dict.fromkeys([*entry.places, *entry.owners], member.tag))
        self.required = list(dict.fromkeys(self.required))
        self.first = next(iter(self.places), 0)

    def __contains__(self, tag: int) -> bool:
        return tag in self.places or tag in self.owners


@lru_cache(maxsize=512)
def layouts(dictionary: Dictionary, type: str) -> tuple[Layout, Layout, Layout]:
    """Of the header, the body and the trailer."""
    return Layout(dictionary.header), Layout(dictionary.messages[type].members), Layout(dictionary.trailer)


@dataclass(slots=True)
class Structure:
    defects: list[Defect] = field(default_factory=list)
    entries: dict[int, int] = field(default_factory=dict)  # how many follow, by the position of a count field


def structure_of(tags: Sequence[int], type: str, dictionary: Dictionary) -> Structure:
    return _Walk(tags, type, dictionary).message()


class _Walk:
    def __init__(self, tags: Sequence[int], type: str, dictionary: Dictionary) -> None:
        self._tags = tags
        self._present = set(tags)
        self._at = 0
        self._dictionary = dictionary
        self._label = dictionary.label
        self._name = dictionary.messages[type].name
        self._sections = layouts(dictionary, type)
        self._result = Structure()

    def message(self) -> Structure:
        seen: tuple[set[int], ...] = (set(), set(), set())
        section, opener = 0, 0
        while self._at < len(self._tags):
            tag = self._tags[self._at]
            homes = [index for index, layout in enumerate(self._sections) if tag in layout.places]
            if not homes:
                self._stray(tag)
                continue
            home = next((index for index in homes if index >= section and tag not in seen[index]), homes[-1])
            if tag in seen[home]:
                reasons: tuple[int, ...] = (_REPEATED, _OUT_OF_ORDER) if home < section else (_REPEATED,)
                self._flag("repeated-tag", reasons, (tag,), f"{self._label(tag)} appears more than once")
            elif home < section:
                part = ("header", "body")[home]
                text = f"{self._label(tag)} belongs to the {part}, and comes after {self._label(opener)}"
                self._flag("section-order", (_OUT_OF_ORDER,), (tag, opener), text)
            elif home > section:
                section, opener = home, tag
            seen[home].add(tag)
            self._member(tag, self._sections[home], self._sections)
        for layout in self._sections:
            for tag in layout.required:
                if tag not in self._present:
                    self._flag("missing-tag", (_MISSING,), (tag,), f"{self._name} lacks {self._label(tag)}")
        for length, data in self._dictionary.data_fields.items():
            if data in self._present and length not in self._present and self._belongs(length):
                text = f"{self._label(data)} comes without {self._label(length)}"
                reasons = _MISSING, Reason.IncorrectDataFormat, _OUT_OF_ORDER
                self._flag("missing-tag", reasons, (length, data), text)
        return self._result

    def _member(self, tag: int, layout: Layout, outer: tuple[Layout, ...]) -> None:
        self._at += 1
        if tag in layout.groups:
            self._group(tag, layout.groups[tag], outer)

    def _group(self, counter: int, entry: Layout, outer: tuple[Layout, ...]) -> None:
        position = self._at - 1
        entries: list[set[int]] = []
        ranks, previous, disordered = entry.places, 0, False
        # The order within an entry has been fixed since FIX 4.2.
        ordered = self._dictionary.version.rank >= 42
        while self._at < len(self._tags):
            tag = self._tags[self._at]
            if tag not in entry.places:
                if self._belongs(tag) and (tag not in entry or any(tag in level.places for level in outer)):
                    break
                self._stray(tag)
                continue
            if tag == entry.first:
                entries.append(set())
            elif not entries or tag in entries[-1] or (ordered and ranks[tag] < ranks[previous]):
                if any(tag in level.places for level in outer):
                    break
                if not disordered:
                    self._disorder(tag, previous, counter, entry, entries)
                disordered = True
                entries = entries or [set()]
            entries[-1].add(tag)
            previous = tag
            self._member(tag, entry, (*outer, entry))
        if disordered:
            return  # the entries cannot be told apart, so they are neither counted nor checked
        self._result.entries[position] = len(entries)
        for tag in entry.required:
            if any(tag not in tags for tags in entries):
                text = f"an entry of {self._label(counter)} lacks {self._label(tag)}"
                self._flag("missing-tag", (_MISSING,), (tag, counter), text)

    def _disorder(
        self, tag: int, previous: int, counter: int, entry: Layout, entries: list[set[int]]
    ) -> None:
        group = self._label(counter)
        if entries and tag not in entries[-1]:
            text = f"{self._label(tag)} comes after {self._label(previous)} in an entry of {group}"
            self._flag("group-order", (_GROUP_ORDER, _OUT_OF_ORDER), (tag, previous, counter), text)
        else:
            # Without its first field an entry is not seen as one: the count is off, a field is missing, and
            # the others are repeated or stand outside any group.
            text = f"an entry of {group} starts with {self._label(tag)}, not {self._label(entry.first)}"
            reasons = _GROUP_ORDER, _GROUP_COUNT, _OUT_OF_ORDER, _REPEATED, _MISSING, _FOREIGN
            self._flag("group-order", reasons, (tag, counter, entry.first), text)

    def _stray(self, tag: int) -> None:
        self._at += 1
        label = self._label(tag)
        counter = next((layout.owners[tag] for layout in self._sections if tag in layout.owners), None)
        if tag not in self._dictionary.fields:
            # An engine that knows only the fields of each message cannot tell this from a foreign tag.
            reasons: tuple[int, ...] = (Reason.InvalidTagNumber, Reason.UndefinedTag, _FOREIGN)
            self._flag("undefined-tag", reasons, (tag,), f"{label} is not in the dictionary")
        elif counter is None:
            self._flag("foreign-tag", (_FOREIGN,), (tag,), f"{label} is no field of {self._name}")
        else:
            text = f"{label} stands outside its repeating group"
            reasons = _GROUP_ORDER, _FOREIGN, _GROUP_COUNT, _OUT_OF_ORDER, _REPEATED, _MISSING
            self._flag("group-order", reasons, (tag, counter), text)

    def _belongs(self, tag: int) -> bool:
        return any(tag in layout for layout in self._sections)

    def _flag(self, kind: DefectKind, reasons: tuple[int, ...], tags: tuple[int, ...], text: str) -> None:
        defect, defects = Defect(kind, reasons, tags, text), self._result.defects
        if len(defects) < MAX_DEFECTS and defect not in defects:
            defects.append(defect)
