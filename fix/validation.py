"""Holds a message against a dictionary. What the standard allows is never a defect.

A venue sends the same few sequences of tags over and over, so the structure of each is worked out once,
along with one built-in check for each position. Only a message that fails a check is looked at closely.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from operator import call

from venuecheck.fix.datatypes import FORMATS, quick_check, value_defect
from venuecheck.fix.defects import DEFECT_KINDS, Defect, DefectKind
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import Message, printable
from venuecheck.fix.reject_reasons import Reason
from venuecheck.fix.structure import MAX_DEFECTS, Structure, structure_of
from venuecheck.fix.tags import Tag

__all__ = ["DEFECT_KINDS", "Defect", "DefectKind", "validate"]

_MAX_CACHED_FIELDS = 400


def validate(message: Message, dictionary: Dictionary) -> list[Defect]:
    """The defects of a message, at most 50: those of its structure, then those of its values."""
    if message.type not in dictionary.messages:
        if not message.type:
            reasons = Reason.TagWithoutValue, Reason.InvalidMsgType
            return [Defect("empty-value", reasons, (Tag.MsgType,), "MsgType(35) has no value")]
        text = f"MsgType(35)={printable(message.type[:40])} is not in the dictionary"
        return [Defect("unknown-type", (Reason.InvalidMsgType,), (Tag.MsgType,), text)]
    tags, values = zip(*message.fields)  # noqa: B905 (pairs, and the keyword costs time)
    plan = _cached_plan if len(tags) <= _MAX_CACHED_FIELDS else _plan
    structure, checks = plan(dictionary, message.type, tags)
    if all(map(call, checks, values)):
        return list(structure.defects)

    defects = list(structure.defects)
    for position, (tag, value) in enumerate(message.fields):
        if len(defects) >= MAX_DEFECTS:
            break
        if checks[position](value):
            continue
        defect = value_defect(dictionary.fields[tag], value)
        if defect is None and position in structure.entries:
            defect = _count_defect(tag, value, structure.entries[position], dictionary)
        if defect:
            defects.append(defect)
    return defects


def _plan(
    dictionary: Dictionary, type: str, tags: tuple[int, ...]
) -> tuple[Structure, list[Callable[[str], object]]]:
    structure = structure_of(tags, type, dictionary)
    by_tag = {tag: quick_check(dictionary.fields[tag]) for tag in set(tags) if tag in dictionary.fields}
    checks = [by_tag.get(tag, _anything) for tag in tags]
    for position, count in structure.entries.items():
        checks[position] = str(count).__eq__
    return structure, checks


_cached_plan = lru_cache(maxsize=1024)(_plan)


def _anything(value: str) -> bool:
    return True


def _count_defect(tag: int, value: str, entries: int, dictionary: Dictionary) -> Defect | None:
    if FORMATS["NUMINGROUP"].fullmatch(value) and value.lstrip("0") == str(entries).lstrip("0"):
        return None
    text = f"{dictionary.label(tag)} is {printable(value[:40])}, and the group has {entries}"
    return Defect("group-count", (Reason.IncorrectNumInGroupCount,), (tag,), text)
