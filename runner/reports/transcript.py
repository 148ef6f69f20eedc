"""The conversation of a finding, as lines. `>` goes to the venue and `<` comes from it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import Garbled, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.trace import (
    Breakdown,
    Closed,
    Connected,
    Event,
    Note,
    Received,
    Sent,
    Silence,
    StepBegan,
    Table,
)
from venuecheck.results.outcome import Finding

MAX_LINES = 120
MAX_CHARACTERS = 2_000  # of one message
_MAX_VALUE = 160
_IDENTITY = (Tag.BeginString, Tag.SenderCompID, Tag.TargetCompID)
_ODD_SECONDS = 30  # a SendingTime that is further from the true time is shown


@dataclass(frozen=True)
class Line:
    position: int  # of the event in the trace; -1 for a gap in the listing
    event: Event
    step: int | None = None  # the number, from 1, of the step that begins here
    marked: bool = False  # this event shows the fault


def lines_of(finding: Finding) -> list[Line]:
    """Up to the event that shows the fault, or all of an audit's excerpt. A long one is cut in the middle."""
    lines, step = [], None
    for position, event in enumerate(finding.trace.events[: None if finding.recorded else finding.at + 1]):
        if isinstance(event, StepBegan):
            step = event.index + 1 if event.index < len(finding.scenario or ()) else None
        else:
            lines.append(Line(position, event, step, position == finding.at))
            step = None
    if len(lines) > MAX_LINES:
        half = MAX_LINES // 2
        gap = Note(lines[half].event.time, f"{len(lines) - MAX_LINES:,} more, not shown")
        lines[half:-half] = [Line(-1, gap)]
    return lines


def raw_lines(finding: Finding) -> list[str]:
    """Messages as they were on the wire. All else starts with #."""
    lines = []
    for event in (line.event for line in lines_of(finding)):
        if isinstance(event, Sent | Received):
            lines.append(f"{arrow(event)} {cut(event.frame.raw.decode('latin-1'), MAX_CHARACTERS)}")
        else:
            lines += [f"# {describe_event(event, finding)}", *(f"#   {row}" for row in table_lines(event))]
    return lines


def table_lines(event: Event) -> list[str]:
    """The table of a note, if it has one, in aligned columns."""
    if not (isinstance(event, Note) and isinstance(event.data, Table)):
        return []
    rows = [list(map(printable, row)) for row in event.data.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def named_lines(finding: Finding, dictionary: Dictionary) -> Iterator[tuple[Line, str]]:
    """Messages with their fields by name. What every message has is shown only where it is unusual."""
    usual: dict[tuple[type, str | None], Message] = {}
    lines = lines_of(finding)
    dictionary = finding.recorded.dictionary if finding.recorded else dictionary
    parties = {line.event.link: line.event.session for line in lines if isinstance(line.event, Connected)}
    for line in lines:
        event = line.event
        if not isinstance(event, Sent | Received):
            if not (isinstance(event, Connected) and line.position == 0):
                yield line, f"  {describe_event(event, finding)}"
            continue
        party = f"[{printable(parties.get(event.link, '?'))}] " if len(set(parties.values())) > 1 else ""
        frame = event.frame
        if isinstance(frame, Garbled):
            text = f"garbled, since it {frame.reason}: {cut(frame.raw.decode('latin-1'), 300)}"
        else:
            first = usual.setdefault((type(event), parties.get(event.link)), frame)
            text = _named(frame, dictionary, _routine_tags(frame, first, event.time, marked=line.marked))
        yield line, f"{arrow(event)} {party}{text}"


def arrow(event: Sent | Received) -> str:
    return ">" if isinstance(event, Sent) else "<"


def blame_of(finding: Finding) -> str:
    """Who broke the rule and where, for a finding of an audit."""
    assert finding.recorded
    party, peer, count = finding.recorded.party, finding.recorded.peer, finding.recorded.count
    source, number = finding.recorded.places[finding.at]
    often = "" if count == 1 else f" {count:,} times, first"
    return printable(f"{party} broke it towards {peer}{often} at {source.place(number)}.")


def describe_event(event: Event, finding: Finding) -> str:
    match event:
        case Connected(by_venue=by_venue) | Closed(by_venue=by_venue) if finding.recorded:
            who = finding.recorded.party if by_venue else finding.recorded.peer
            return f"{printable(who)} {'connects' if isinstance(event, Connected) else 'disconnects'}"
        case Connected(by_venue=by_venue):
            return "the venue connects" if by_venue else "we connect"
        case Closed(by_venue=by_venue):
            return "the venue disconnects" if by_venue else "we disconnect"
        case Silence(seconds=seconds):
            return f"nothing comes for {seconds:.3g} s" if seconds else "nothing more comes"
        case Breakdown(text=text) | Note(text=text):
            return printable(text)
    return ""


def _routine_tags(message: Message, first: Message, time: float, *, marked: bool) -> set[int]:
    routine = {Tag.BodyLength, Tag.CheckSum, Tag.MsgType}
    routine.update(tag for tag in _IDENTITY if message.get(tag) == first.get(tag))
    sent = parse_timestamp(message.get(Tag.SendingTime))
    on_time = sent is not None and abs(sent - time) < _ODD_SECONDS
    if on_time and not (marked and Tag.OrigSendingTime in message):
        routine.add(Tag.SendingTime)
    return routine


def _named(message: Message, dictionary: Dictionary, routine: set[int]) -> str:
    name = dictionary.message_name(message.type) or f"MsgType={cut(message.type, _MAX_VALUE)}"
    fields = (
        f"{dictionary.label(tag).removeprefix('tag ')}={cut(value, _MAX_VALUE)}"
        for tag, value in message.fields
        if tag not in routine
    )
    return cut(f"{name}  {' '.join(fields)}", MAX_CHARACTERS)


def cut(text: str, size: int) -> str:
    return printable(text if len(text) <= size else f"{text[:size]}... ({len(text):,} characters)")
