"""The fields that FIX requires and a model's message lacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from venuecheck.fix.dictionary import Component, Dictionary, Members, flatten, tags_in
from venuecheck.fix.executions import Exec, exec_of
from venuecheck.fix.message import EXECUTION_REPORT, Message
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.spec import Event, absent_from
from venuecheck.models.ipl.types import Record

Flaw = tuple[str, str]  # a variant, and a summary

_OF_A_FILL = (Tag.LastQty, Tag.LastPx)


def accepted_without(dictionary: Dictionary, event: Event, request: Message) -> Iterator[Flaw]:
    version = dictionary.version.name
    for names in _absent(dictionary, event, request):
        summary = (
            f"expected {event.name} without {names} to be refused, as {version} requires; it is accepted"
        )
        yield f"{event.name} {names}", summary


def sent_without(dictionary: Dictionary, event: Event, values: Record, reply: Message) -> Iterator[Flaw]:
    version = dictionary.version.name
    # A field that is there but empty is reported as such.
    empty = [member.tag for name, member in event.record.fields.items() if values[name] == ""]
    for names in _absent(dictionary, event, reply, empty):
        yield f"{event.name} {names}", f"expected {names} in {event.name}, as {version} requires; got none"
    is_fill = reply.type == EXECUTION_REPORT and exec_of(reply) is Exec.TRADE
    if is_fill and (names := _listed([dictionary.label(tag) for tag in _OF_A_FILL if tag not in reply])):
        yield f"fill {names}", f"expected {names} in the report of a fill, as {version} requires; got none"
    for member in absent_from(values, event.record):
        summary = f"expected an entry of {member.name} in {event.name}, as it is declared 'req'; got none"
        yield f"{event.name} {member.name}", summary


def _absent(dictionary: Dictionary, event: Event, message: Message, excused: Sequence[int] = ()) -> list[str]:
    """What the file never declares is one mistake. Each field that it declares and leaves out is another."""
    standard = dictionary.messages.get(event.type)
    present = {*(tag for tag, _ in message.fields), *excused}
    absent = [
        found
        for found in _required(dictionary, standard.members if standard else ())
        if not found[1] & present
    ]
    declared = {member.tag for member in event.record.fields.values()}
    never = _listed([name for name, tags in absent if not tags & declared])
    return [*filter(None, [never]), *(name for name, tags in absent if tags & declared)]


def _required(dictionary: Dictionary, members: Members) -> Iterator[tuple[str, set[int]]]:
    """Each name, with the tags of which any one will do."""
    for member in members:
        if not member.required:
            continue
        if not isinstance(member, Component):
            yield dictionary.label(member.tag), {member.tag}
        elif any(always for _, always in flatten(member.members)):
            yield from _required(dictionary, member.members)
        else:
            tags = list(tags_in(member.members))
            yield f"{member.name} (such as {dictionary.label(tags[0])})", set(tags)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
