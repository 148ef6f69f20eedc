"""Each finding as a packet capture, for Wireshark."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from venuecheck.adapters.recordings.writing import write_capture
from venuecheck.adapters.trading.fix_view import fix_view
from venuecheck.fix import message as fix
from venuecheck.fix.framing import is_sound
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Event, Received, Sent
from venuecheck.results.report import Report


def write(report: Report, folder: Path) -> None:
    """The files are numbered as the findings are in the page. One with no message gets none."""
    folder.mkdir(exist_ok=True)
    for number, finding in enumerate(report.findings, 1):
        events = fix_view(finding.trace, report.dictionary.version).events
        if any(isinstance(event, Sent | Received) for event in events):
            write_capture(map(_sound, events), folder / f"{number:02}-{finding.property.id}.pcap")


def _sound(event: Event) -> Event:
    """A message from a redacted log gets the BodyLength and CheckSum that fit what is left of it."""
    if not isinstance(event, Sent | Received) or not isinstance(message := event.frame, fix.Message):
        return event
    if is_sound(message):
        return event
    return replace(event, frame=fix.build(message.get(Tag.BeginString) or "", message.fields[2:-1]))
