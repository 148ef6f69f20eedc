"""The conversation of a finding, as the rows of a sequence diagram."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

from venuecheck.fix.dictionary import Dictionary, tags_in
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Closed, Connected, Note, Received, Sent, Table
from venuecheck.reports.transcript import MAX_CHARACTERS, Line, cut, describe_event, lines_of
from venuecheck.results.outcome import Finding

MAX_FIELDS = 300  # of one message
# The fields that are shown on a message's arrow, in this order.
_KEY_TAGS = (
    Tag.PossDupFlag, Tag.PossResend, Tag.ResetSeqNumFlag, Tag.GapFillFlag, Tag.BeginSeqNo, Tag.EndSeqNo,
    Tag.NewSeqNo, Tag.TestReqID, Tag.RefSeqNum, Tag.SessionRejectReason, Tag.ClOrdID, Tag.ExecType,
    Tag.OrdStatus, Tag.Side, Tag.OrderQty, Tag.Price, Tag.LastQty, Tag.LastPx, Tag.CumQty, Tag.LeavesQty,
    Tag.Text,
)  # fmt: skip
_MOST_KEY_FIELDS = 6
_LONGEST_VALUE = 60
_LAST_DATE = 253_402_300_000  # the year 9999


@dataclass(frozen=True)
class Decoded:
    tag: int
    name: str
    value: str
    meaning: str
    at_issue: bool  # the finding's summary names it

    @property
    def brief(self) -> str:
        value = self.value if self.value in ("Y", "N") else self.meaning or self.value
        return f"{self.name or self.tag}={cut(value, _LONGEST_VALUE)}"


@dataclass
class Row:
    label: str
    margin: str  # the step, or the line or packet
    marked: bool
    lane: int = 0  # of a message: 0 for the gap to the left of the venue, 1 for that to its right
    rightwards: bool = True
    details: list[str] = field(default_factory=list)
    time: str = ""
    raw: str = ""  # empty if it is no message
    fields: list[Decoded] = field(default_factory=list)
    table: Table | None = None


@dataclass
class Diagram:
    parties: list[str]  # from left to right; none if nothing was sent
    rows: list[Row]


def diagram_of(finding: Finding, dictionary: Dictionary) -> Diagram:
    lines, recorded = lines_of(finding), finding.recorded
    dictionary = recorded.dictionary if recorded else dictionary
    events = finding.trace.events
    sessions = {event.link: event.session for event in events if isinstance(event, Connected)}
    wired = [line.event for line in lines if isinstance(line.event, Sent | Received)]
    testers = list(dict.fromkeys(sessions.get(event.link, "Tester") for event in wired))
    venue = next((message.get(Tag.SenderCompID) for message in finding.trace.received()), None) or "Venue"
    if recorded:
        testers, venue = [recorded.peer], recorded.party
    rows = []
    for line in lines:
        event = line.event
        row = Row(describe_event(event, finding), _margin(line, finding), line.marked)
        if isinstance(event, Sent | Received):
            row.lane = int(not recorded and sessions.get(event.link, "Tester") != testers[0])
            row.rightwards = isinstance(event, Sent) != bool(row.lane)
            row.time, row.raw = _clock(event.time), cut(event.frame.raw.decode("latin-1"), 2 * MAX_CHARACTERS)
            if isinstance(event.frame, Garbled):
                row.label, row.details = "Garbled", [f"it {event.frame.reason}"]
            else:
                _decode(row, event.frame, dictionary, finding.summary if line.marked else "")
            if row.lane and len(testers) > 2:
                row.label = f"{sessions[event.link]}: {row.label}"
        elif isinstance(event, Connected | Closed) and not recorded:
            who = venue if event.by_venue else sessions.get(event.link, "Tester")
            row.label = f"{who} {'connects' if isinstance(event, Connected) else 'disconnects'}"
        elif isinstance(event, Note) and isinstance(event.data, Table):
            row.table = event.data
        if not (isinstance(event, Connected) and line.position == 0 and not line.marked):
            rows.append(row)
    others = [", ".join(testers[1:])] if testers[1:] else []
    return Diagram([testers[0], venue, *others] if wired else [], rows)


def _margin(line: Line, finding: Finding) -> str:
    if finding.recorded and line.position in finding.recorded.places:
        source, number = finding.recorded.places[line.position]
        return f"{source.unit} {number}"
    return f"step {line.step}" if line.step else ""


def _decode(row: Row, message: Message, dictionary: Dictionary, summary: str) -> None:
    words = set(re.findall(r"\w+", summary))
    for tag, value in message.fields[:MAX_FIELDS]:
        name, meaning = dictionary.field_name(tag) or "", dictionary.value_name(tag, value) or ""
        at_issue = name in words or f"tag {tag} " in summary
        row.fields.append(Decoded(tag, name, cut(value, MAX_CHARACTERS), _readable(meaning), at_issue))
    if (left := len(message.fields) - MAX_FIELDS) > 0:
        row.fields.append(Decoded(0, "", f"{left:,} more fields", "", False))
    name = dictionary.message_name(message.type) or f"MsgType {cut(message.type, _LONGEST_VALUE)}"
    row.label = f"{name} #{cut(message.get(Tag.MsgSeqNum) or '?', _LONGEST_VALUE)}"
    envelope = {*tags_in(dictionary.header), *tags_in(dictionary.trailer)}
    by_tag = {each.tag: each for each in reversed(row.fields)}
    key_fields = [by_tag[tag] for tag in _KEY_TAGS if tag in by_tag]
    key_fields = key_fields or [each for each in row.fields if each.tag not in envelope]
    quantities = (each for each in key_fields if each.tag in (Tag.LastQty, Tag.CumQty))
    chosen = {*key_fields[:_MOST_KEY_FIELDS], *quantities}
    shown = [each for each in dict.fromkeys([*key_fields, *row.fields]) if each in chosen or each.at_issue]
    row.details = [each.brief for each in shown]


def _readable(name: str) -> str:
    """QuickFIX's dictionaries write PARTIALLY_FILLED, and the standard PartiallyFilled."""
    return name.title().replace("_", "") if name.isupper() else name


def _clock(seconds: float) -> str:
    if not 0 < seconds < _LAST_DATE:
        return ""
    return datetime.fromtimestamp(seconds, UTC).time().isoformat("milliseconds")
