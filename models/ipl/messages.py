"""Records, to and from FIX messages, and to and from `name=value` words such as `Parties[0].PartyID=A`."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence

from venuecheck.fix.errors import suggestion
from venuecheck.fix.message import Field as Pair
from venuecheck.fix.message import printable
from venuecheck.models.ipl.spec import Event, Spec
from venuecheck.models.ipl.types import Field, Record, Type, Value, fields_in
from venuecheck.models.ipl.values import from_text, to_text


def encode(values: Record, record: Type) -> list[Pair]:
    """The body of a message. What has no value, or an empty one, is left out."""
    body: list[Pair] = []
    lengths = {member.length_tag for member in record.fields.values() if values[member.name]}
    for name, member in record.fields.items():
        value = values[name]
        if member.type.count and value:
            body.append((member.tag, str(len(value))))
            for entry in value:
                body += encode(entry, member.type.item)
        elif (
            value not in (None, ())
            and member.tag not in lengths
            and (text := to_text(value, member.type.plain))
        ):
            if member.length_tag:
                body.append((member.length_tag, str(len(text))))
            body.append((member.tag, text))
    return body


def decode(body: Sequence[Pair], record: Type, unreadable: dict[Field, str]) -> Record:
    """Tags that the record lacks are ignored. `unreadable` collects the values of a wrong type."""
    first = dict(reversed(body))
    values: Record = {}
    for name, member in record.fields.items():
        text = first.get(member.tag)
        if member.type.count:
            entries = _entries(body, member) if text is not None else []
            values[name] = tuple(decode(entry, member.type.item, unreadable) for entry in entries)
            if text is not None and from_text(text, member.type.count.type.item) != len(entries):
                unreadable[member] = (
                    f"{member.label} counts {printable(text[:20])} entries and has {len(entries)}"
                )
        else:
            values[name] = None if text is None else from_text(text, member.type.plain)
            if text is not None and values[name] is None:
                unreadable[member] = f"{member.label}={printable(text[:40])} is no {member.type.plain}"
    return values


def leader(group: Type) -> Field:
    """The field that begins each entry."""
    return next(iter(group.item.fields.values()))


def _entries(body: Sequence[Pair], group: Field) -> list[list[Pair]]:
    tags, first = {member.tag for member in fields_in(group.type.item)}, leader(group.type).tag
    start = next(index for index, pair in enumerate(body) if pair[0] == group.tag)
    entries: list[list[Pair]] = []
    for pair in body[start + 1 :]:
        if pair[0] in tags:
            if pair[0] == first or not entries:
                entries.append([])
            entries[-1].append(pair)
    return entries


def leaves(values: Record, record: Type, prefix: str = "") -> Iterator[tuple[str, Type, Value]]:
    """Each single value that is present, with its path and its plain type."""
    for name, member in record.fields.items():
        if member.type.count:
            for index, entry in enumerate(values[name]):
                yield from leaves(entry, member.type.item, f"{prefix}{name}[{index}].")
        elif values[name] is not None:
            yield prefix + name, member.type.plain, values[name]


def assemble(words: Iterable[str], record: Type, read: Callable[[str, Type], Value] = from_text) -> Record:
    """The inverse of `leaves`. Raises ValueError for a word that the record has no place for."""
    values: Record = dict.fromkeys(record.fields)
    entries: dict[str, dict[str, list[str]]] = {name: {} for name, f in record.fields.items() if f.type.count}
    for word in words:
        path, _, text = word.partition("=")
        inner = re.fullmatch(r"([^\[=]+)\[([0-9]+)\]\.(.+)", word, re.DOTALL)
        if inner and inner[1] in entries:
            entries[inner[1]].setdefault(inner[2], []).append(inner[3])
        elif path not in record.fields or path in entries:
            raise ValueError(f"{record} has no field '{path[:60]}'.{suggestion(path[:60], record.fields)}")
        else:
            values[path] = read(text, record.fields[path].type.plain)
            if values[path] is None:
                raise ValueError(f"{path}={text[:40]} is no {record.fields[path].type.plain}.")
    for name, numbered in entries.items():
        group = record.fields[name].type
        made = (assemble(entry, group.item, read) for entry in numbered.values())
        values[name] = tuple(entry for entry in made if entry[leader(group).name] not in (None, ()))
    return values


def action_text(event: Event, values: Record) -> str:
    """An action as text, such as `fill fill_price=10.5 fill_qty=100`."""
    words = (
        f"{path}={shlex.quote(to_text(value, type))}" for path, type, value in leaves(values, event.record)
    )
    return " ".join([event.name, *words])


def read_action(text: str, spec: Spec) -> tuple[Event, Record]:
    """The inverse of `action_text`. Raises ValueError."""
    name, *words = shlex.split(text) or [""]
    actions = {event.name: event for event in spec.actions}
    if name not in actions:
        raise ValueError(f"'{name[:60]}' is no action. Known: {', '.join(actions) or 'none'}.")
    return actions[name], assemble(words, actions[name].record)
