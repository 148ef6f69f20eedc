"""The tester's end of one FIX session. It numbers, stores, resends and answers as the standard says."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise

import simplefix

from venuecheck.adapters.hooks import load_hook
from venuecheck.adapters.settings import Session
from venuecheck.adapters.transport.wire import Link, Wire
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Field, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.strategies.session_steps import Write

_RESEND_MARKS = (Tag.PossDupFlag, Tag.SendingTime, Tag.OrigSendingTime)


class Peer:
    """`logon.open_session` logs it on from a known state."""

    link: Link

    def __init__(self, venue: Venue, wire: Wire, session: Session, patience: float) -> None:
        self.venue = venue
        self.wire = wire
        self.session = session
        self.patience = patience
        self.next_out = 1
        self.next_in = 1
        self.sent: dict[int, Message] = {}  # by number, as first sent
        self.listeners: list[Callable[[Message], None]] = []  # each gets every message received
        self.answers_resends = True
        self.answers_test_requests = True
        self.answers_logouts = True
        self.their_logon: Message | None = None  # these three are of the present connection
        self.their_logout: Message | None = None
        self.logout_sent = False
        self._probes: dict[str, float] = {}
        self._resends = 0
        self._milliseconds = venue.version.has_milliseconds

    @property
    def connected(self) -> bool:
        return hasattr(self, "link") and self.link.writable

    @property
    def logged_on(self) -> bool:
        return self.connected and self.their_logon is not None and self.their_logout is None

    def timestamp(self, offset: float = 0) -> str:
        return format_timestamp(self.wire.now() + offset, milliseconds=self._milliseconds)

    def header(self, kind: str, number: int, *, poss_dup: bool = False) -> list[Field]:
        session, now = self.session, self.timestamp()
        ids = (Tag.SenderCompID, session.sender_comp_id), (Tag.TargetCompID, session.target_comp_id)
        fields = [(Tag.MsgType, kind), (Tag.MsgSeqNum, str(number)), *ids, (Tag.SendingTime, now)]
        fields += session.header_fields.items()
        return [*fields, (Tag.PossDupFlag, "Y"), (Tag.OrigSendingTime, now)] if poss_dup else fields

    def build(self, fields: Iterable[Field]) -> Message:
        return fix.build(self.venue.version.begin_string, fields)

    def send(self, kind: str, body: Iterable[Field] = (), write: Write = "whole") -> Message:
        """Send under the next number. Header fields such as PossResend may lead the body."""
        return self.send_new(self.build([*self.header(kind, self.next_out), *body]), write)

    def send_new(self, message: Message, write: Write = "whole") -> Message:
        """Send a message that was built with the next number."""
        self.sent[self.next_out] = message
        self.next_out += 1
        self.logout_sent |= message.type == fix.LOGOUT
        self.wire.send(self.link, message, write)
        return message

    def duplicate(self, original: Message) -> Message:
        """A stored message as it is resent."""
        now = self.timestamp()
        kind, *rest = (field for field in original.fields[2:-1] if field[0] not in _RESEND_MARKS)
        first_sent = original.get(Tag.SendingTime) or now
        marks = (Tag.SendingTime, now), (Tag.PossDupFlag, "Y"), (Tag.OrigSendingTime, first_sent)
        return self.build([kind, *marks, *rest])

    def gap_fill(self, number: int, new_number: int) -> Message:
        header = self.header(fix.SEQUENCE_RESET, number, poss_dup=True)
        return self.build([*header, (Tag.GapFillFlag, "Y"), (Tag.NewSeqNo, str(new_number))])

    def resend(self, begin: int, end: int | None = None, breaks: Iterable[int] = ()) -> None:
        """Resend application messages and gap-fill the rest, through `end` or the last number used.

        A GapFill stops at each message that the venue may have queued. One that ran across it could arrive
        with too low a number, be ignored, and leave the gap open.
        """
        stop = self.next_out if end is None else min(end + 1, self.next_out)
        used = [number for number in self.sent if begin <= number < stop]
        breaks = [*breaks, *(self.sent[number].number(Tag.NewSeqNo) or 0 for number in used)]
        edges = sorted({begin, stop, *used, *(n + 1 for n in used), *(n for n in breaks if begin < n < stop)})
        for number, following in pairwise(edges if begin < stop else ()):
            original = self.sent.get(number)
            write: Write = "joined" if following < stop else "whole"
            if original and original.type not in fix.SESSION_TYPES:
                self.wire.send(self.link, self.duplicate(original), write)
            else:
                self.wire.send(self.link, self.gap_fill(number, following), write)

    def logon(self, *, reset: bool, heartbeat: int | None = None, extra: Iterable[Field] = ()) -> Message:
        """A Logon with the next number, the credentials and the signature."""
        session, settings = self.session, self.venue.settings
        if heartbeat is None:
            agreed = self.their_logon.number(Tag.HeartBtInt) if self.their_logon else None
            heartbeat = settings.limits.usual_heartbeat if agreed is None else agreed
        optional = {
            Tag.ResetSeqNumFlag: "Y" if reset else None,
            Tag.Username: session.username,
            Tag.Password: session.password,
            Tag.DefaultApplVerID: self.venue.version.appl_ver_id,
        }
        fields = dict(self.header(fix.LOGON, self.next_out))
        fields |= {Tag.EncryptMethod: "0", Tag.HeartBtInt: str(heartbeat)}
        fields |= {tag: value for tag, value in optional.items() if value}
        fields |= session.logon_fields | dict(extra)
        message = self.build((tag, value) for tag, value in fields.items() if value)
        return self._signed(message, settings.sign_logon) if settings.sign_logon else message

    def _signed(self, logon: Message, hook_name: str) -> Message:
        hook = load_hook(hook_name, self.venue.settings.folder)
        draft = simplefix.FixMessage()
        for tag, value in logon.fields[:-1]:
            draft.append_pair(tag, value.encode("latin-1"))
        try:
            hook(draft)
            fields = [(int(tag), value.decode("latin-1")) for tag, value in draft.pairs]
        except Exception as error:
            raise CheckError(f"sign_logon: {hook_name} raised {type(error).__name__}: {error}") from error
        self.venue.signatures += (value for tag, value in fields if (tag, value) not in logon.fields)
        return self.build(field for field in fields if field[0] not in fix.FRAMING_TAGS)

    def connect(self) -> None:
        """Open a connection; when the venue initiates, also wait for its first message."""
        self.their_logon = self.their_logout = None
        self.logout_sent = False
        initiates = self.venue.settings.venue_initiates
        if self.venue.learnt.close_delays.ever_refused:
            # A venue that learns late of our last close may drop the new connection instead.
            time.sleep(self.patience / 40)
        connection = self.venue.connect()
        self.link = self.wire.attach(
            connection, self.session.sender_comp_id, self._receive, by_venue=initiates
        )
        if initiates:
            seconds = max(2, self.venue.settings.limits.reply_seconds)  # some send it on their next tick
            self.wire.wait(lambda: self.their_logon or not self.connected, seconds)

    def reconnect(self) -> None:
        """As `connect`, in the middle of a scenario."""
        try:
            self.connect()
        except VenueDown as error:
            self.wire.break_down(self.link.number, "unreachable", str(error))

    def probe(self) -> str:
        """Send a TestRequest. TCP is ordered, so its answer proves that all before it has been read."""
        probe = f"T{self.next_out}"
        self._probes[probe] = self.wire.now()
        self.send(fix.TEST_REQUEST, [(Tag.TestReqID, probe)])
        return probe

    def answered(self, probe: str) -> bool:
        return probe not in self._probes

    def sync(self) -> bool:
        """Probe and wait for the answer. False if the session ended first."""
        for _ in range(3):  # a probe that meets a gap is gap-filled itself, so it takes another
            if self._probe_once():
                return self.logged_on
        self.wire.give_up(self.link, self.patience)

    def _probe_once(self) -> bool:
        probe, resends = self.probe(), self._resends

        def over() -> bool:
            return self.answered(probe) or not self.logged_on

        self.wire.expect(self.link, lambda: over() or self._resends > resends, self.patience)
        return over()

    @contextmanager
    def keeping_quiet(self) -> Iterator[None]:
        """TestRequests that come during the block are answered after it."""
        held: list[Message] = []
        answering, self.answers_test_requests = self.answers_test_requests, False
        self.listeners.append(held.append)
        try:
            yield
        finally:
            self.listeners.remove(held.append)
            self.answers_test_requests = answering
        for message in held:
            if message.type == fix.TEST_REQUEST and self.logged_on:
                self._answer(message)

    def _answer(self, test_request: Message) -> None:
        if self.answers_test_requests and not self.logout_sent:
            self.send(fix.HEARTBEAT, [(Tag.TestReqID, test_request.get(Tag.TestReqID) or "TEST")])

    def log_out(self) -> None:
        if self.logged_on:
            self.send(fix.LOGOUT)
            self.wire.expect(self.link, lambda: not self.logged_on, self.patience)
        self.hang_up()

    def hang_up(self) -> None:
        """Drop the connection, with no Logout."""
        if hasattr(self, "link"):
            self.wire.hang_up(self.link, min(self.patience, 0.1 + 2 * self.venue.round_trip))
        self.carry()

    def carry(self) -> None:
        """Remember the numbers for the next scenario, on a venue where it cannot reset them."""
        venue, following = self.venue, self.next_out
        if venue.learnt.reset_flag == "only-echoed":  # we may have started again at 1, and it has not
            following = max(following, venue.numbers.get(self.session))
        if not venue.may_reset:
            venue.numbers.put(self.session, following)

    def _receive(self, message: Message) -> None:
        kind, number = message.type, message.number(Tag.MsgSeqNum) or 0
        if kind == fix.LOGON:
            self.their_logon = message
            self.next_in = number + 1
        elif kind != fix.SEQUENCE_RESET:
            self.next_in = max(self.next_in, number + 1)
        if kind == fix.HEARTBEAT:
            if (sent_at := self._probes.pop(message.get(Tag.TestReqID) or "", None)) is not None:
                self.venue.note_round_trip(self.wire.now() - sent_at)
        elif kind == fix.LOGOUT:
            self.their_logout = message
            if self.answers_logouts and self.their_logon and not self.logout_sent and self.connected:
                self.send(fix.LOGOUT)
        elif self.logged_on and not message.flag(Tag.PossDupFlag):
            if kind == fix.TEST_REQUEST:
                self._answer(message)
            elif kind == fix.RESEND_REQUEST and self.answers_resends:
                self._resends += 1
                self.resend(message.number(Tag.BeginSeqNo) or 1)
        for listen in self.listeners:
            listen(message)
