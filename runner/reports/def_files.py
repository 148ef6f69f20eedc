"""Writes each finding as a QuickFIX acceptance script, which fails until the fault is mended.

Up to the fault, a script expects what the venue did send. From there on it expects what the reference engine
sends when it is given the same messages. FIX leaves choices open, so a maintainer may have to adjust those
last lines to the mended engine's Text and optional fields.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from venuecheck.adapters.trading.fix_view import fix_view
from venuecheck.fix import message as fix
from venuecheck.fix.framing import parse
from venuecheck.fix.message import SOH, Frame, Garbled, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp, parse_timestamp
from venuecheck.fix.trace import Closed, Connected, Event, Received, Sent
from venuecheck.models.acknowledger import Acknowledger
from venuecheck.models.application import UnsupportedType
from venuecheck.models.session import types
from venuecheck.models.session.engine import Engine
from venuecheck.results.outcome import Finding
from venuecheck.results.report import Report

_TIMES = (Tag.OrigTime, Tag.SendingTime, Tag.TransactTime, Tag.OrigSendingTime)
_HEADER = (
    Tag.MsgSeqNum, Tag.PossDupFlag, Tag.SenderCompID, Tag.SendingTime, Tag.TargetCompID, Tag.OrigSendingTime,
)  # fmt: skip


def write(report: Report, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for number, found in enumerate(report.findings, 1):
        view = fix_view(found.trace, report.dictionary.version)
        finding = replace(found, trace=view, at=found.at + len(view.events) - len(found.trace.events))
        events = finding.trace.events[: finding.at + 1]
        logon = next(finding.trace.sent(fix.LOGON), None)
        if logon and any(isinstance(event, Connected) for event in events):
            lines = [*_heading(finding), *_Export(finding, logon, report).lines(events)]
            name = finding.case.stem if finding.case else f"{finding.property.id}-{number}"
            (folder / f"{name}.def").write_bytes("\n".join([*lines, ""]).encode("latin-1", "replace"))


def _heading(finding: Finding) -> list[str]:
    rule = finding.property
    return [*(f"# {printable(text)}" for text in (rule.id, rule.statement, rule.clause, finding.summary)), ""]


class _Export:
    def __init__(self, finding: Finding, logon: Message, report: Report) -> None:
        version = report.dictionary.version
        by_venue = next(event.by_venue for event in finding.trace.events if isinstance(event, Connected))
        self._ids = [
            (Tag.SenderCompID, logon.get(Tag.SenderCompID) or ""),
            (Tag.TargetCompID, logon.get(Tag.TargetCompID) or ""),
        ]
        self._agreement = types.Agreement(
            version=version,
            dictionary=report.dictionary,
            own_id=self._ids[1][1],
            peer_id=self._ids[0][1],
            initiator=by_venue,
            heartbeat=logon.number(Tag.HeartBtInt) or 0,
        )
        self._engine = Engine(self._agreement)
        self._engine.next_in = logon.number(Tag.MsgSeqNum) or 1
        self._application = Acknowledger(version)
        self._unmatched: deque[Message] = deque()  # what the reference has sent and the venue has not
        self._link = -1  # the connection that the reference is on
        self._names: dict[int, int] = {}
        self._next = 1  # the venue's next number
        self._now = 0.0
        self._second_link: int | None = None  # while it is open
        theirs = [tag for tag, _ in next(finding.trace.received(), logon).fields if tag in _HEADER]
        self._sorts = theirs == sorted(theirs)  # QuickFIX writes header and body in the order of their tags

    def lines(self, events: list[Event]) -> Iterator[str]:
        *before, last = events
        for event in (*before, *([last] if isinstance(last, Sent) else [])):
            self._now = event.time
            yield from self._recorded_lines(event)
        yield ""
        yield "# From here on, the lines are those of a conforming engine."
        yield from self._conforming_lines(self._link)

    def _recorded_lines(self, event: Event) -> Iterator[str]:
        if isinstance(event, Connected):
            if self._engine.phase is types.Phase.DISCONNECTED:
                self._link, self._names[event.link] = event.link, 1
                self._unmatched.clear()
                self._feed(types.Connected())
            else:
                self._second_link, self._names[event.link] = event.link, 2
            yield self._line("e" if event.by_venue else "i", event.link, "CONNECT")
        elif isinstance(event, Closed):
            if event.link == self._link:
                self._feed(types.Disconnected())
            self._second_link = None if event.link == self._second_link else self._second_link
            yield self._line("e" if event.by_venue else "i", event.link, "DISCONNECT")
        elif isinstance(event, Sent):
            if event.link == self._link:
                self._feed(types.Arrived(event.frame))
            yield self._line("I", event.link, self._text(event.frame))
        elif isinstance(event, Received) and isinstance(message := event.frame, Message):
            self._match(message)
            yield self._line("E", event.link, self._text(message))

    def _match(self, message: Message) -> None:
        self._next = self._next if message.flag(Tag.PossDupFlag) else (message.number(Tag.MsgSeqNum) or 0) + 1
        for own in self._unmatched:
            if (own.type, own.get(Tag.TestReqID)) == (message.type, message.get(Tag.TestReqID)):
                self._unmatched.remove(own)
                break

    def _conforming_lines(self, link: int) -> Iterator[str]:
        if self._second_link is not None:
            yield self._line("e", self._second_link, "DISCONNECT")
        if not self._unmatched and self._engine.phase is types.Phase.ACTIVE:
            if self._engine.recovering:
                yield self._inject(fix.SEQUENCE_RESET, [(Tag.NewSeqNo, str(self._engine.gap_end + 1))])
            yield self._inject(fix.TEST_REQUEST, [(Tag.TestReqID, "END")])
        for message in self._unmatched:
            number = message[Tag.MsgSeqNum] if message.flag(Tag.PossDupFlag) else str(self._next)
            self._next += not message.flag(Tag.PossDupFlag)
            fields = [(tag, number if tag == Tag.MsgSeqNum else value) for tag, value in message.fields[3:-1]]
            if self._sorts:
                fields.sort(key=lambda field: (field[0] not in _HEADER, field[0]))
            renumbered = fix.build(message[Tag.BeginString], [(Tag.MsgType, message.type), *fields])
            yield self._line("E", link, self._text(renumbered))
        if self._engine.phase is not types.Phase.ACTIVE:
            yield self._line("e", link, "DISCONNECT")

    def _inject(self, kind: str, body: list[fix.Field]) -> str:
        now = format_timestamp(self._now, milliseconds=False)
        header = [(Tag.MsgType, kind), (Tag.MsgSeqNum, str(self._engine.next_in)), *self._ids]
        message = fix.build(self._agreement.version.begin_string, [*header, (Tag.SendingTime, now), *body])
        self._feed(types.Arrived(message))
        return self._line("I", self._link, self._text(message))

    def _feed(self, event: types.Input) -> None:
        self._engine, outputs = self._engine.step(event, self._now)
        written = (parse(output.data) for output in outputs if isinstance(output, types.Write))
        self._unmatched += [frame for frame in written if isinstance(frame, Message)]
        for message in (output.message for output in outputs if isinstance(output, types.Deliver)):
            try:
                for answer in self._application.receive("", message, self._now):
                    self._feed(types.Submitted(answer.type, answer.body))
            except UnsupportedType:
                self._feed(types.Unsupported(message))

    def _line(self, letter: str, link: int, text: str) -> str:
        name = self._names.get(link, 1)
        return f"{letter}{'' if name == 1 else f'{name},'}{text}"

    def _text(self, frame: Frame) -> str:
        """A garbled frame stays as it was, since a fresh time would change what is wrong with it."""
        if isinstance(frame, Garbled):
            text = frame.raw.decode("latin-1")
        else:
            fields = [(tag, self._value(tag, value)) for tag, value in (frame.fields[0], *frame.fields[2:-1])]
            text = fix.join(fields)
        return re.sub(r"[\r\n]", " ", text) + ("" if text.endswith(SOH) else SOH)

    def _value(self, tag: int, value: str) -> str:
        time = parse_timestamp(value) if tag in _TIMES else None
        if time is None:
            return value
        return "<TIME>" if abs(time - self._now) < 5 else f"<TIME{round(time - self._now):+}>"
