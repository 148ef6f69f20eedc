"""Plays a QuickFIX acceptance script, line by line, and records what each line expects."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from venuecheck.adapters.playing import Player
from venuecheck.adapters.transport.wire import Abandoned, Link, Wire
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.errors import CheckError
from venuecheck.fix.framing import Framer
from venuecheck.fix.message import SOH, Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.trace import Event, Note, Received
from venuecheck.strategies.script_steps import Script, ScriptFile, ScriptLine
from venuecheck.strategies.steps import Scenario, Step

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


def may_play(step: Step, venue: Venue) -> bool:
    """A script is raw bytes, which cannot be held to the config, so the user has to name its file."""
    return isinstance(step, ScriptFile) or venue.capabilities.disposable


class ScriptPlayer(Player):
    """`mismatch` says how what came differs from a line, or None; the script stops where it does."""

    def __init__(self, venue: Venue, wire: Wire, mismatch: Matcher) -> None:
        self.venue = venue
        self.wire, self.trace = wire, wire.trace
        self.mismatch = mismatch
        self.links: dict[int, Link] = {}
        self.inboxes: dict[int, deque[Frame]] = {}
        self._heartbeat = 0

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        """A script makes its own connections, so there is no session to open."""
        self.wire.observers.append(self._keep_received)

    def _keep_received(self, event: Event) -> None:
        if isinstance(event, Received):
            self.inboxes[event.link].append(event.frame)

    def takes(self, step: Step) -> bool:
        return isinstance(step, Script) and may_play(step, self.venue)

    def begin_step(self, index: int) -> None:
        self.wire.begin_step(index)

    def play(self, script: Step) -> None:
        assert isinstance(script, Script)
        self.links, self._heartbeat = {}, 0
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
        known = {Tag.Username: session.username, Tag.Password: session.password, **session.logon_fields}
        if (value := known.get(tag)) is None:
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
            comparison = Comparison(script.name, line, got, timed_out=not came)
            self.wire.record(Note(self.wire.now(), f"line {line.number}", comparison))
            raise Abandoned

    def seconds_for(self, line: ScriptLine) -> float:
        """A Heartbeat, a TestRequest or a disconnect may come from a timer, so it is waited for longer."""
        limits, beats = self.venue.settings.limits, 2.5 * self._heartbeat
        if line.action == "expect-disconnect":
            gives_up = beats if self._heartbeat <= _SHORT_HEARTBEAT else 0
            return limits.reply_seconds + max(limits.logout_seconds, gives_up)
        unasked_heartbeat = f"{SOH}35=0{SOH}" in line.text and f"{SOH}{Tag.TestReqID}=" not in line.text
        return limits.reply_seconds + beats * (unasked_heartbeat or f"{SOH}35=1{SOH}" in line.text)
