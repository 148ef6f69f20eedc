"""The ways to give a valid message exactly one defect.

Each `Flaw` finds the places in a type of message where it can go. The builder is asked for a body with that
place in it, and the flaw then alters the one part.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from venuecheck.fix.datatypes import DATES, DECIMALS, INTEGERS, TIMESTAMPS
from venuecheck.fix.defects import DefectKind
from venuecheck.fix.dictionary import Dictionary, FieldDef, FieldRef, Group, flatten, tags_in
from venuecheck.fix.message import FIRST_USER_TAG, Field
from venuecheck.fix.tags import Tag
from venuecheck.strategies.field_values import Choose, malformed_values, pick, unlisted_values, valid_value
from venuecheck.strategies.message_parts import PASSWORDS, Builder, Outline, Part, Place, to_step
from venuecheck.strategies.message_steps import Send


@dataclass(frozen=True)
class _Site:
    outline: Outline
    body: Part
    part: Part  # at the chosen place
    choose: Choose

    @property
    def tag(self) -> int:
        return self.part.fields[0][0]

    def insert(self, index: int, fields: list[Field]) -> None:
        self.body.children.insert(index, Part("field", fields))

    def insert_anywhere(self, field: Field) -> None:
        self.insert(len(self.body.children) - self.choose(len(self.body.children) + 1), [field])


@dataclass(frozen=True, eq=False)
class Flaw:
    kind: DefectKind
    detail: str
    fits: Callable[[Outline, Place], object]
    apply: Callable[[_Site], None]

    def places(self, outline: Outline) -> list[Place]:
        return [place for place in outline.places if self.fits(outline, place)]

    def make(self, outline: Outline, places: Sequence[Place], choose: Choose) -> Send:
        member = pick(choose, places).member
        wanted = [member.tag]
        if self.kind == "group-order" and isinstance(member, Group):
            wanted += _leading_fields(outline, member)
        body = Builder(outline, wanted, choose).body()
        part = next(part for part in body.walk() if part.fields and part.fields[0][0] == member.tag)
        part.pin()
        self.apply(_Site(outline, body, part, choose))
        return to_step(outline, body, f"{self.kind}: {self.detail}")


def _plain(outline: Outline, place: Place) -> FieldDef | None:
    if isinstance(place.member, Group) or place.first or place.member.tag in outline.paired:
        return None
    return outline.dictionary.fields[place.member.tag]


def _top(outline: Outline, place: Place) -> bool:
    """A plain field of the body that would be sent anyway, or failing that the first."""
    return (
        place.depth == 0 and bool(_plain(outline, place)) and (place.required or place is outline.places[0])
    )


def _value_flaw(
    kind: DefectKind, what: str, values: Callable[[FieldDef], Sequence[str]], *, nested: bool = False
) -> Flaw:
    def fits(outline: Outline, place: Place) -> object:
        field = _plain(outline, place)
        return field and (place.depth > 0) == nested and values(field)

    def apply(site: _Site) -> None:
        site.part.fields = [(site.tag, pick(site.choose, values(site.outline.dictionary.fields[site.tag])))]

    return Flaw(kind, f"{what} in a group" if nested else what, fits, apply)


def _malformed(*types: str) -> Callable[[FieldDef], Sequence[str]]:
    return lambda field: malformed_values(field) if field.type in types else ()


def _undefined(highest: int) -> Callable[[_Site], None]:
    def apply(site: _Site) -> None:
        fields = site.outline.dictionary.fields
        site.insert_anywhere((next(tag for tag in range(highest, 0, -1) if tag not in fields), "1"))

    return apply


@lru_cache(maxsize=16)
def _body_tags(dictionary: Dictionary) -> list[int]:
    bodies = (flatten(message.members) for message in dictionary.messages.values() if not message.admin)
    tags = {member.tag for body in bodies for member, _ in body if isinstance(member, FieldRef)}
    tags -= {*dictionary.data_fields, *dictionary.data_fields.values(), *PASSWORDS}
    return sorted(tags.difference(tags_in((*dictionary.header, *dictionary.trailer))))


@lru_cache(maxsize=512)
def _foreign_tags(outline: Outline) -> list[int]:
    own = set(tags_in(outline.dictionary.messages[outline.type].members))
    return [tag for tag in _body_tags(outline.dictionary) if tag not in own]


def _add_foreign(site: _Site) -> None:
    dictionary = site.outline.dictionary
    field = dictionary.fields[pick(site.choose, _foreign_tags(site.outline))]
    site.insert_anywhere((field.tag, valid_value(field, dictionary.version, site.choose)))


def _is_required_field(outline: Outline, place: Place) -> object:
    return _plain(outline, place) and place.member.tag in outline.always_required


def _is_required_group(outline: Outline, place: Place) -> bool:
    return isinstance(place.member, Group) and place.member.tag in outline.always_required


def _is_required_in_entry(outline: Outline, place: Place) -> object:
    has_scenarios = outline.dictionary.messages[outline.type].scenarios
    return place.depth and place.required and _plain(outline, place) and not has_scenarios


def _remove(site: _Site) -> None:
    site.part.fields, site.part.children = [], []


def _repeat(site: _Site) -> None:
    site.insert(len(site.body.children), list(site.part.fields))


def _after_trailer(site: _Site) -> None:
    fields, site.part.fields = site.part.fields, []
    site.insert(len(site.body.children), [(Tag.SignatureLength, "1"), (Tag.Signature, "x"), *fields])


def _has(section: str, *tags: int) -> Callable[[Outline, Place], object]:
    def fits(outline: Outline, place: Place) -> bool:
        return _top(outline, place) and set(tags) <= set(tags_in(getattr(outline.dictionary, section)))

    return fits


def _miscount(by: int) -> Flaw:
    def fits(outline: Outline, place: Place) -> bool:
        return isinstance(place.member, Group) and not outline.dictionary.fields[place.member.tag].values

    def apply(site: _Site) -> None:
        entries = site.part.children
        if by < 0 and len(entries) == 1:
            fields = [field for part in entries[0].walk() for field in part.fields]
            entries.append(Part("entry", fields))
        if by < 0:
            entries[1].pin()  # a count of 0 with entries behind it could be taken for stray fields
        site.part.fields = [(site.tag, str(len(entries) + by))]

    return Flaw("group-count", "too high" if by > 0 else "too low", fits, apply)


def _leading_fields(outline: Outline, group: Group) -> list[int]:
    """Up to three plain fields with which an entry starts."""
    tags: list[int] = []
    for member, _ in islice(flatten(group.members), 3):
        if isinstance(member, Group) or not outline.is_sendable(member) or member.tag in outline.paired:
            break
        tags.append(member.tag)
    return tags


def _swap(first: int, detail: str) -> Flaw:
    def fits(outline: Outline, place: Place) -> bool:
        if first and outline.dictionary.version.rank < 42:
            return False
        return isinstance(place.member, Group) and len(_leading_fields(outline, place.member)) > first + 1

    def apply(site: _Site) -> None:
        one, other = list(site.part.children[0].leaves())[first : first + 2]
        one.fields, other.fields = other.fields, one.fields
        one.pin()
        other.pin()

    return Flaw("group-order", detail, fits, apply)


FLAWS: tuple[Flaw, ...] = (
    Flaw("undefined-tag", "in the standard's range", _top, _undefined(FIRST_USER_TAG - 1)),
    Flaw("undefined-tag", "in the users' range", _top, _undefined(9999)),
    Flaw("missing-tag", "a field", _is_required_field, _remove),
    Flaw("missing-tag", "a whole group", _is_required_group, _remove),
    Flaw("missing-tag", "a field in a group", _is_required_in_entry, _remove),
    Flaw("foreign-tag", "of another type", lambda o, at: _top(o, at) and _foreign_tags(o), _add_foreign),
    _value_flaw("empty-value", "a field", lambda field: ("",)),
    _value_flaw("empty-value", "a field", lambda field: ("",), nested=True),
    _value_flaw("value-out-of-range", "a field", unlisted_values),
    _value_flaw("value-out-of-range", "a field", unlisted_values, nested=True),
    _value_flaw("bad-format", "an integer", _malformed(*INTEGERS)),
    _value_flaw("bad-format", "a decimal", _malformed(*DECIMALS)),
    _value_flaw("bad-format", "a time", _malformed(*TIMESTAMPS, "UTCTIMEONLY")),
    _value_flaw("bad-format", "a date", _malformed(*DATES, "MONTHYEAR")),
    _value_flaw("bad-format", "a character", _malformed("BOOLEAN", "CHAR")),
    _value_flaw("bad-format", "a number", _malformed(*INTEGERS, *DECIMALS), nested=True),
    # An optional header field, so that an engine cannot take the defect for a missing one.
    Flaw(
        "section-order",
        "a header field after the body",
        _has("header", Tag.PossResend),
        lambda site: site.insert(len(site.body.children), [(Tag.PossResend, "N")]),
    ),
    Flaw(
        "section-order",
        "the trailer before a body field",
        _has("trailer", Tag.SignatureLength, Tag.Signature),
        _after_trailer,
    ),
    Flaw("repeated-tag", "a field", _top, _repeat),
    _miscount(+1),
    _miscount(-1),
    _swap(0, "the first field of an entry comes second"),
    _swap(1, "two later fields of an entry are swapped"),
)
