"""Plays a QuickFIX acceptance script, line by line, and records what each line expects."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from venuecheck.adapters.transport.wire import Abandoned, Link, Wire
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.errors import CheckError
from venuecheck.fix.framing import Framer
from venuecheck.fix.message import SOH, Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.trace import Note, Received
from venuecheck.strategies.script_steps import Script, ScriptLine

_TIME = re.compile(r"<TIME([+-]\d{1,9})?>")
_HIDDEN = re.compile(r"(?<=\x01)(\d{1,9})=\*\*\*(?=\x01)")
_SHORT_HEARTBEAT = 10  # seconds; a script with a longer one does not wait for the venue to give up on it

Matcher = Callable[[ScriptLine, Frame | None], str | None]


@dataclass(frozen=True)
class Comparison:
    """What came for a line that expects something. `got` is None for a disconnect."""

    script: str
    line: ScriptLine
    got: Frame | None
    timed_out: bool


def framed(text: str, now: float) -> bytes:
    """With the times filled in, and BodyLength and CheckSum added unless the line has its own."""
    text = _TIME.sub(lambda found: format_timestamp(now + int(found[1] or 0), milliseconds=False), text)
    if not text.startswith("8="):
        return text.encode("latin-1")
    head, _, rest = text.partition(SOH)
    trailer = re.search(r"(?<=\x01)10=[^\x01]*\x01\Z", rest)
    length = "" if f"{SOH}9=" in text else f"9={trailer.start() if trailer else len(rest)}{SOH}"
    whole = f"{head}{SOH}{length}{rest}".encode("latin-1")
    return whole if trailer else fix.seal(whole)


class ScriptPlayer:
    """`mismatch` says how what came differs from a line, or None; the script stops where it does."""

    def __init__(self, venue: Venue, wire: Wire, mismatch: Matcher) -> None:
        self.venue = venue
        self.wire = wire
        self.mismatch = mismatch
        self.links: dict[int, Link] = {}
        self.inboxes: dict[int, deque[Frame]] = {}
        self._heartbeat = 0
        wire.observers.append(
            lambda e: self.inboxes[e.link].append(e.frame) if isinstance(e, Received) else None
        )

    def play(self, script: Script) -> None:
        try:
            for line in script.lines:
                if line.action in ("connect", "expect-connect"):
                    self._connect(line)
                elif line.action == "disconnect":
                    self.wire.hang_up(self.links[line.connection], 1)
                elif line.action == "send":
                    self._send(line)
                else:
                    self.expect(script, line)
        finally:
            for link in self.links.values():
                self.wire.hang_up(link, 1)

    def _connect(self, line: ScriptLine) -> None:
        initiates = self.venue.settings.venue_initiates
        if initiates != (line.action == "expect-connect"):
            role, form = ("an acceptor", "tcp") if initiates else ("an initiator", "listen")
            raise VenueDown(f"The script is for {role}. Give --venue {form}://HOST:PORT.")
        name = self.venue.sessions[0].sender_comp_id
        link = self.wire.attach(self.venue.connect(), name, lambda message: None, by_venue=initiates)
        self.links[line.connection], self.inboxes[link.number] = link, deque()

    def _send(self, line: ScriptLine) -> None:
        raw = framed(_HIDDEN.sub(self._secret, line.text), self.wire.now())
        frame = Framer().feed(raw, final=True)[0]
        if isinstance(frame, Garbled):
            frame = Garbled(raw, frame.reason, frame.overshoot)
        elif frame.raw != raw:
            frame = Garbled(raw, "has bytes behind its CheckSum")
        self._note_heartbeat(frame)
        self.wire.send(self.links[line.connection], frame)

    def _secret(self, hidden: re.Match[str]) -> str:
        """An exported script has stars for credentials, and sending those could lock the account."""
        session, tag = self.venue.sessions[0], int(hidden[1])
        value = {Tag.Username: session.username, Tag.Password: session.password, **session.logon_fields}.get(
            tag
        )
        if value is None:
            raise CheckError(
                f"The script hides the value of tag {tag}. Give it under [[sessions]], or in the script."
            )
        return f"{tag}={value}"

    def _note_heartbeat(self, frame: Frame | None) -> None:
        if isinstance(frame, Message) and frame.type == fix.LOGON:
            self._heartbeat = frame.number(Tag.HeartBtInt) or 0

    def expect(self, script: Script, line: ScriptLine) -> None:
        link = self.links[line.connection]
        inbox = self.inboxes[link.number]
        came = self.wire.wait(lambda: inbox or not link.readable, self.seconds_for(line))
        got = inbox.popleft() if inbox else None
        self._note_heartbeat(got)
        if not came or self.mismatch(line, got):
            self.wire.record(
                Note(self.wire.now(), f"line {line.number}", Comparison(script.name, line, got, not came))
            )
            raise Abandoned

    def seconds_for(self, line: ScriptLine) -> float:
        """What a timer sends is waited for longer."""
        limits, beats = self.venue.settings.limits, 2.5 * self._heartbeat
        if line.action == "expect-disconnect":
            return limits.reply_seconds + max(
                limits.logout_seconds, beats * (self._heartbeat <= _SHORT_HEARTBEAT)
            )
        timed = f"{SOH}35=1{SOH}" in line.text or (
            f"{SOH}35=0{SOH}" in line.text and f"{SOH}112=" not in line.text
        )
        return limits.reply_seconds + beats * timed
