"""Plays session scenarios over the wire.

The tester holds no rules of FIX. A referee, which watches the same trace, tells it whether a reply is still
due and which number the venue expects, so it never sleeps to learn that nothing came.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, runtime_checkable

from venuecheck.adapters.session import stimuli
from venuecheck.adapters.session.logon import open_session
from venuecheck.adapters.session.mangling import mangled, may_mangle
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.transport.reconnecting import Retries
from venuecheck.adapters.transport.wire import Abandoned, Link
from venuecheck.fix import message as fix
from venuecheck.fix.message import Field, Frame, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Event
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.stress_steps import Burst, Leap, Mangle

_PROBE_AFTER = 0.02  # seconds without a reply that is due, beyond the round trip
_WINDOW = 48  # messages of a burst between waits for their answers
_BURSTS: dict[str, tuple[steps.Numbered, ...]] = {
    "heartbeats": (steps.Heartbeat(),),
    "test-requests": (steps.TestRequest(),),
    "orders": (steps.Order(),),
    "mixed": (steps.Order(), steps.Heartbeat(), steps.TestRequest(), steps.Heartbeat()),
}


class Referee(Protocol):
    @property
    def derailed(self) -> bool: ...

    @property
    def next_from_venue(self) -> int: ...

    def observe(self, event: Event) -> None: ...

    def owed(self) -> bool:
        """Whether the venue must still send something, whichever of its choices it has made."""

    def probe_would_tell(self) -> bool:
        """Whether the answer to a TestRequest would prove that what is owed is not coming."""

    def may_have_ended(self) -> bool: ...

    def missed(self) -> int | None:
        """Where to ask for a resend from, if an answer may have been sent while we were away."""

    def expected(self) -> list[int]:
        """The numbers that the venue may now expect, in order; none if that is unknown."""


@runtime_checkable
class Arranged(Protocol):
    """A step that makes a whole message from the tester's header."""

    @property
    def type(self) -> str: ...

    def arrange(self, header: list[Field]) -> list[Field]: ...


class SessionTester:
    def __init__(self, peer: Peer, referee: Referee, applies: Callable[[Step], bool]) -> None:
        self.peer = peer
        self.wire = peer.wire
        self.settings = peer.venue.settings
        self.referee = referee
        self.applies = applies
        self.awaits_logout = True  # at the end of the scenario
        self.first_from_venue = 1
        self.last_order: str | None = None
        self.edits: list[Mangle] = []  # for the next message

    def play(self, scenario: Scenario) -> None:
        open_session(self.peer)
        for event in self.wire.trace.events:
            self.referee.observe(event)
        self.wire.observers.append(self.referee.observe)
        self.peer.answers_resends = False
        self.first_from_venue = self._their_logon_number()
        try:
            for index, step in enumerate(scenario):
                if self.applies(step):
                    self.wire.begin_step(index)
                    self._take(step)
            self.wire.begin_step(len(scenario))
            self._close()
        finally:
            self.wire.intercept = None
            self.peer.hang_up()

    def _take(self, step: Step) -> None:
        if isinstance(step, Mangle):
            self.edits.append(step)
            self.wire.intercept = self._send_mangled
            return
        if isinstance(step, steps.Logon):
            self._log_on(step)
        elif isinstance(step, steps.BadLogon):
            self._handshake(lambda: self._send_bad_logon(step.defect), valid=False)
        else:
            self._be_logged_on()
            if self.peer.logged_on:
                self._act(step)
        joined = isinstance(step, steps.Numbered) and step.write == "joined" and not step.skip
        if not joined or self.referee.may_have_ended():
            self._settle()
            if self.referee.may_have_ended():
                self._prove_alive()
            elif isinstance(step, steps.Garbage | steps.Logon):
                self._resolve_count()

    def _act(self, step: Step) -> None:
        peer = self.peer
        match step:
            case steps.Reset():
                self._reset(step)
            case steps.Numbered():
                self._send_numbered(step)
            case steps.Recover(how=how):
                self._recover(how)
            case steps.Duplicate():
                had = [
                    m
                    for n, m in peer.sent.items()
                    if n < self._expected() and m.type in "D01" and Tag.MsgSeqNum in m
                ]
                if had:
                    orders = [message for message in had if message.type == fix.NEW_ORDER]
                    self.wire.send(peer.link, peer.duplicate((orders or had)[-1]))
            case steps.Disconnect(after_order=after_order):
                if after_order:
                    self._send_numbered(steps.Order())
                peer.hang_up()
            case steps.SecondConnection():
                self._connect_twice()
            case _:
                # Whether a defect or a gap is seen first is up to the engine, so these go in sequence.
                self._recover("resend")
                self._settle()
                self._resolve_count()
                if peer.logged_on:
                    self._act_in_sequence(step)

    def _act_in_sequence(self, step: Step) -> None:
        peer = self.peer
        match step:
            case steps.Garbage(what=what):
                for frame in stimuli.garbage(peer, what):
                    self.wire.send(peer.link, frame)
                if what == "soh-in-value":
                    peer.next_out += 1  # it may be rejected, which uses the number up
            case steps.Invalid(defect=defect):
                self._send_once(stimuli.invalid(peer, defect))
            case steps.BadHeader(offence=offence):
                self._send_once(stimuli.bad_header(peer, offence))
            case steps.Unsupported():
                kind = self.settings.features.unsupported_type
                peer.send(kind, stimuli.unsupported_body(kind))
            case steps.ResetInSession():
                self._prove_alive()
                self._start_again()
                peer.send_new(peer.logon(reset=True))
            case Burst():
                self._burst(step)
            case Leap(short=short, gap_fill=gap_fill) if (
                target := fix.TOP_NUMBER + 1 - short
            ) > peer.next_out:
                if gap_fill:
                    self._send_numbered(steps.GapFill(jump=target - peer.next_out - 1))
                else:
                    self._send_reset(peer.next_out, target)
            case Arranged():
                self._send_once(peer.build(step.arrange(peer.header(step.type, peer.next_out))))

    def _burst(self, step: Burst) -> None:
        peer, contents = self.peer, _BURSTS[step.of]
        # For the rest of the scenario, any reply may be behind all this, or be a resend of it.
        peer.patience = max(peer.patience, min(self.settings.limits.reply_seconds, step.count / 200))
        peer.patience += step.count / 1000
        self.wire.room += step.count // 100
        peer.next_out += step.early
        for sent in range(1, step.count + 1):
            kind, body = self._content(contents[(sent - 1) % len(contents)], peer.next_out)
            peer.send(kind, body, "joined")
            if not (step.early or sent % _WINDOW):
                self._settle()
                if not peer.logged_on:
                    return
        self._settle()
        self._prove_alive()  # fills the gap, and lets the venue catch up before a later step can hang up

    def _send_mangled(self, link: Link, frame: Frame) -> None:
        if isinstance(frame, Message) and may_mangle(self.peer, frame):
            self.wire.intercept = None
            if spoilt := mangled(self.peer, frame, self.edits):
                self.wire.send(link, spoilt)
                raise Abandoned

    def _send_once(self, message: Message) -> None:
        """Send a message that a resend must gap-fill rather than repeat."""
        self.peer.send_new(message)
        self.peer.sent[self.peer.next_out - 1] = self.peer.build([(Tag.MsgType, fix.HEARTBEAT)])

    def _expected(self) -> int:
        return min(self.referee.expected(), default=self.peer.next_out)

    def _number(self, skip: int) -> int:
        return self.peer.next_out + skip if skip >= 0 else max(1, self._expected() + skip)

    def _send_numbered(self, step: steps.Numbered) -> None:
        peer, number = self.peer, self._number(step.skip)
        if step.skip == 0 and number > max(self.referee.expected(), default=number):
            self.wire.amounts_to(replace(step, skip=1))
        kind, body = self._content(step, number)
        poss_dup = isinstance(step, steps.GapFill) and step.poss_dup
        message = peer.build([*peer.header(kind, number, poss_dup=poss_dup), *body])
        peer.answers_logouts &= not isinstance(step, steps.Logout)
        if number < peer.next_out:
            self.wire.send(peer.link, message, step.write)
            return
        peer.next_out = number
        peer.send_new(message, step.write)
        peer.next_out = max(peer.next_out, message.number(Tag.NewSeqNo) or 0)
        if isinstance(step, steps.Logout) and number != self._expected() - 1:
            peer.logout_sent = False  # one that is held back may never be acted on

    def _content(self, step: steps.Numbered, number: int) -> tuple[str, list[Field]]:
        peer = self.peer
        match step:
            case steps.TestRequest():
                return fix.TEST_REQUEST, [(Tag.TestReqID, peer.venue.new_id())]
            case steps.Order(poss_resend=poss_resend):
                if poss_resend != "seen" or self.last_order is None:
                    self.last_order = peer.venue.new_id()
                flag = [] if poss_resend == "no" else [(Tag.PossResend, "Y")]
                return fix.NEW_ORDER, [*flag, *stimuli.order_body(peer, self.last_order)]
            case steps.Reject():
                return fix.REJECT, [(Tag.RefSeqNum, str(max(1, self.referee.next_from_venue - 1)))]
            case steps.Logout():
                return fix.LOGOUT, []
            case steps.GapFill(jump=jump):
                return fix.SEQUENCE_RESET, [
                    (Tag.GapFillFlag, "Y"),
                    (Tag.NewSeqNo, str(max(1, number + 1 + jump))),
                ]
            case steps.ResendRequest(back=back, count=count):
                following = self.referee.next_from_venue
                begin = following - back - (back < 0) if back else 0
                begin = max(self.first_from_venue, begin)
                end = begin + count - 1 if count else peer.venue.version.open_end
                return fix.RESEND_REQUEST, [(Tag.BeginSeqNo, str(begin)), (Tag.EndSeqNo, str(end))]
        return fix.HEARTBEAT, []

    def _reset(self, step: steps.Reset) -> None:
        expected = self.referee.expected() or [self.peer.next_out]
        target = max(1, expected[0 if step.jump < 0 else -1] + step.jump)
        self._send_reset(self._number(step.skip), target)

    def _send_reset(self, number: int, target: int) -> None:
        peer = self.peer
        self.wire.send(
            peer.link, peer.build([*peer.header(fix.SEQUENCE_RESET, number), (Tag.NewSeqNo, str(target))])
        )
        peer.next_out = max(peer.next_out, target)

    def _recover(self, how: str) -> None:
        peer, begin = self.peer, self._expected()
        if begin >= peer.next_out:
            return
        if how == "gap-fill":
            self.wire.send(peer.link, peer.gap_fill(begin, peer.next_out))
        elif how == "reset":
            self._send_reset(begin, peer.next_out)
        else:
            peer.resend(begin, begin if how == "first" else None, self.referee.expected())

    def _settle(self) -> None:
        """Read until nothing is owed."""
        peer, referee = self.peer, self.referee

        def settled() -> bool:
            return referee.derailed or not referee.owed()

        if not self.wire.wait(settled, min(peer.patience / 5, _PROBE_AFTER + 2 * peer.venue.round_trip)):
            if peer.logged_on and not peer.logout_sent and referee.probe_would_tell():
                peer.probe()
            try:
                with peer.keeping_quiet():  # a later message might draw the reply that this one should have
                    self.wire.expect(peer.link, settled, peer.patience)
            except Abandoned:
                if not peer.connected or referee.derailed or referee.owed():
                    raise
                peer.hang_up()  # the referee has taken the silence for the end of the session
        if referee.derailed:
            raise Abandoned

    def _prove_alive(self) -> None:
        """Close any gap and have a TestRequest answered, unless the session ends first."""
        peer = self.peer
        for _ in range(5 if peer.logged_on else 0):
            self._recover("resend")
            self._settle()
            if not peer.logged_on:
                return
            probe = peer.probe()
            self._settle()
            if peer.answered(probe) or not peer.logged_on:
                return

    def _resolve_count(self) -> None:
        """Where the venue may or may not have counted a message, the next step would race with its reply."""
        if len(self.referee.expected()) > 1 and self.peer.logged_on:
            self.peer.probe()  # first, so that the venue says where a gap begins
            self._settle()
            self._prove_alive()

    def _close(self) -> None:
        self._settle()
        if not self.settings.venue_initiates:  # it would take a second or more to call back
            self._be_logged_on()
        self._prove_alive()
        if self.peer.logged_on:
            self.peer.send(fix.LOGOUT)
            if self.awaits_logout:
                self._settle()

    # Connections

    def _be_logged_on(self) -> None:
        if not self.peer.logged_on:
            self.wire.amounts_to(steps.Logon())
            self._log_on(steps.Logon())
            self._settle()
            self._resolve_count()

    def _their_logon_number(self) -> int:
        return (self.peer.their_logon and self.peer.their_logon.number(Tag.MsgSeqNum)) or 1

    def _start_again(self) -> None:
        self.peer.carry()
        self.peer.next_out = self.first_from_venue = 1
        self.peer.sent.clear()

    def _handshake(self, send: Callable[[], None], *, valid: bool) -> None:
        """Open a new connection and send its first message, again while the venue may not be ready."""
        peer, referee, delays = self.peer, self.referee, self.peer.venue.learnt.close_delays
        self._settle()
        peer.hang_up()
        if not valid:
            time.sleep(delays.usual)  # or the venue would refuse it without looking at it
        seconds = self._seconds_to_admit(valid=valid)
        retries, tries = Retries(delays, seconds), 0

        def over() -> bool:
            return self._is_answered() or not peer.connected

        while True:
            peer.reconnect()
            peer.answers_logouts = True
            number, tries = peer.next_out, tries + 1
            send()
            if retries.is_last or seconds <= peer.patience:
                self.wire.expect(peer.link, over, peer.patience)
            else:
                self.wire.wait(over, peer.patience)
            if peer.their_logon or not referee.owed():
                break
            if retries.is_last or referee.derailed:
                self.wire.give_up(peer.link, seconds)
            peer.hang_up()
            peer.next_out = number
            # The referee takes the third close in a row for the venue's answer to an invalid Logon.
            retries.pause(to_the_end=not valid and tries > 1 and delays.ever_late)
            time.sleep(peer.patience / 30 * tries * (not valid))
        if peer.logged_on or (tries > 1 and peer.their_logout):
            retries.admitted()

    def _seconds_to_admit(self, *, valid: bool) -> float:
        """A search waits out a late close only on a venue that has shown one; a confirmation always does."""
        patience, limits = self.peer.patience, self.settings.limits
        patient = valid and patience >= limits.reply_seconds
        late = patient or self.peer.venue.learnt.close_delays.ever_late
        return max(patience, limits.close_seconds) if late and not self.settings.venue_initiates else patience

    def _log_on(self, step: steps.Logon) -> None:
        peer = self.peer
        valid = step.skip >= 0 and (step.next_expected or 0) <= 0
        self._handshake(lambda: self._send_logon(step), valid=valid)
        theirs = peer.their_logon
        if theirs and peer.logged_on:
            initiates = self.settings.venue_initiates
            if (wanted := theirs.number(Tag.NextExpectedMsgSeqNum)) and not initiates:
                peer.resend(wanted)
            if missed := self.referee.missed():
                peer.send(
                    fix.RESEND_REQUEST,
                    [(Tag.BeginSeqNo, str(missed)), (Tag.EndSeqNo, str(peer.venue.version.open_end))],
                )
            elif initiates and self.referee.expected() == [peer.next_out]:
                self._prove_alive()  # nothing else shows that it has taken our Logon

    def _is_answered(self) -> bool:
        """An initiator's Logon comes before ours, so there is no answer to wait for."""
        answered = self.peer.their_logon or self.peer.their_logout
        return answered is not None or not self.referee.owed() or self.referee.derailed

    def _send_logon(self, step: steps.Logon) -> None:
        peer, limits = self.peer, self.settings.limits
        forgets = not self.settings.features.persistent_numbers
        offered = self.settings.may_reset and peer.venue.learnt.reset_flag != "ignored"
        reset = (
            peer.their_logon.flag(Tag.ResetSeqNumFlag)
            if peer.their_logon
            else offered and (step.reset or forgets)
        )
        extra = []
        if reset or forgets:
            self._start_again()
        elif step.next_expected is not None:
            extra = [
                (
                    Tag.NextExpectedMsgSeqNum,
                    str(max(self.first_from_venue, self.referee.next_from_venue + step.next_expected)),
                )
            ]
        heartbeat = {"usual": None, "shortest": limits.shortest_heartbeat, "zero": 0}[step.heartbeat]
        following, peer.next_out = peer.next_out, 1 if reset else self._number(step.skip)
        logon = peer.logon(reset=reset, heartbeat=None if peer.their_logon else heartbeat, extra=extra)
        if peer.next_out < following:
            self.wire.send(peer.link, logon)
            peer.next_out = following
        else:
            peer.send_new(logon)
            if peer.their_logon and (wanted := peer.their_logon.number(Tag.NextExpectedMsgSeqNum)):
                peer.resend(wanted, peer.next_out - 2)

    def _send_bad_logon(self, defect: steps.LogonDefect) -> None:
        peer = self.peer
        if peer.their_logon and peer.their_logon.flag(Tag.ResetSeqNumFlag):
            self._start_again()
        wrong = {
            "stranger": (Tag.SenderCompID, stimuli.STRANGER),
            "stale": (Tag.SendingTime, stimuli.untimely(peer, -1)),
            "no-heartbeat": (Tag.HeartBtInt, ""),
            "encryption": (Tag.EncryptMethod, "2"),
        }
        if defect == "not-logon":
            self._send_once(
                peer.build([*peer.header(fix.TEST_REQUEST, peer.next_out), (Tag.TestReqID, "FIRST")])
            )
        elif defect == "stranger" and not self.settings.venue_initiates:  # so it is no part of the session
            self.wire.send(peer.link, peer.logon(reset=False, extra=[wrong[defect]]))
        else:
            self._send_once(peer.logon(reset=False, extra=[wrong[defect]]))
        peer.their_logon = None  # no session came of it

    def _connect_twice(self) -> None:
        self._settle()
        twin = Peer(self.peer.venue, self.wire, self.peer.session, self.peer.patience)
        twin.link, twin.next_out = self.peer.link, self.peer.next_out
        twin.reconnect()
        twin.send_new(twin.logon(reset=False))
        self.wire.expect(twin.link, lambda: self.referee.derailed or not self.referee.owed(), twin.patience)
        self.wire.hang_up(twin.link, 0)
