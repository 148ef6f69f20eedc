"""Plays session scenarios over the wire.

The player holds no rules of FIX. The session oracle watches the same trace, and tells it whether a reply is
still due and which number the venue expects. So the player never sleeps to learn that nothing came.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from venuecheck.adapters.playing import Player, StepSender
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
from venuecheck.strategies.steps import CustomStep, Scenario, Step
from venuecheck.strategies.stress_steps import Burst, Leap, Mangle

_PROBE_AFTER = 0.02  # seconds without a reply that is due, beyond the round trip
_WINDOW = 48  # messages of a burst between waits for their answers
_BURSTS: dict[str, tuple[steps.Numbered, ...]] = {
    "heartbeats": (steps.Heartbeat(),),
    "test-requests": (steps.TestRequest(),),
    "orders": (steps.Order(),),
    "mixed": (steps.Order(), steps.Heartbeat(), steps.TestRequest(), steps.Heartbeat()),
}


class Oracle(Protocol):
    """What the player asks of the session oracle, which is in a layer that it may not import."""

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


@dataclass(frozen=True)
class _Given(Step):
    """A message of a user's own step."""

    type: str
    body: tuple[Field, ...]

    def arrange(self, header: list[Field]) -> list[Field]:
        return [*header, *self.body]


class SessionPlayer(Player):
    def __init__(self, peer: Peer, oracle: Oracle, applies: Callable[[Step], bool]) -> None:
        self.peer = peer
        self.wire, self.trace = peer.wire, peer.wire.trace
        self.settings = peer.venue.settings
        self.oracle = oracle
        self.applies = applies
        self.awaits_logout = True  # whether the closing exchange waits for the venue to confirm our Logout
        self.first_from_venue = 1  # the lowest number that a ResendRequest of ours asks for
        self.last_order: str | None = None
        self.edits: list[Mangle] = []  # these are applied to the next message

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        peer = self.peer
        open_session(peer)
        cleanup.callback(self._disconnect)
        for event in self.trace.events:
            self.oracle.observe(event)
        self.wire.observers.append(self.oracle.observe)
        peer.answers_resends = False
        self.first_from_venue = (peer.their_logon and peer.their_logon.number(Tag.MsgSeqNum)) or 1

    def _disconnect(self) -> None:
        self.wire.intercept = None
        self.peer.hang_up()

    def takes(self, step: Step) -> bool:
        return self.applies(step)

    def begin_step(self, index: int) -> None:
        self.wire.begin_step(index)

    def play(self, step: Step) -> None:
        if isinstance(step, CustomStep):
            step.play(StepSender(self, self.peer.venue.new_id, self._send_given, steps.is_session_step))
            return
        if isinstance(step, Mangle):
            self.edits.append(step)
            self.wire.intercept = self._send_mangled
            return
        if isinstance(step, steps.Logon):
            self._log_on(step)
        elif isinstance(step, steps.BadLogon):
            if step.defect in steps.OF_CREDENTIALS:  # two wrong tries in a row might lock the account
                self._be_logged_on()
            self._handshake(lambda: self._send_bad_logon(step), valid=False)
        else:
            self._be_logged_on()
            if self.peer.logged_on:
                self._act(step)
        joined = isinstance(step, steps.Numbered) and step.write == "joined" and not step.skip
        if not joined or self.oracle.may_have_ended():
            self._settle()
            if self.oracle.may_have_ended():
                self._prove_alive()
            elif isinstance(step, steps.Garbage | steps.Logon):
                self._resolve_count()

    def _send_given(self, message_type: str, fields: list[Field]) -> None:
        self.play(_Given(message_type, tuple(fields)))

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
                counted = [m for n, m in peer.sent.items() if n < self._expected() and Tag.MsgSeqNum in m]
                had = [message for message in counted if message.type in "D01"]
                orders = [message for message in had if message.type == fix.NEW_ORDER]
                if had:
                    self.wire.send(peer.link, peer.duplicate((orders or had)[-1]))
            case steps.Disconnect(after_order=after_order):
                if after_order:
                    self._send_numbered(steps.Order())
                peer.hang_up()
            case steps.SecondConnection():
                self._connect_twice()
            case _:
                # An engine may notice either a defect or a gap first, so any gap is filled before these.
                self._recover("resend")
                self._settle()
                self._resolve_count()
                if peer.logged_on:
                    self._act_in_sequence(step)

    def _act_in_sequence(self, step: Step) -> None:
        peer = self.peer
        match step:
            case steps.Garbage(what=what, more=more) if more:
                # A message with a stray SOH may use up its number, so it is only ever sent alone.
                for each in (each for each in (what, *more) if each != "soh-in-value"):
                    for frame in stimuli.garbage(peer, each):
                        self.wire.send(peer.link, frame, "joined")
                peer.probe()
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
            case Leap() if (target := fix.TOP_NUMBER + 1 - step.short) > peer.next_out:
                if step.gap_fill:
                    self._send_numbered(steps.GapFill(jump=target - peer.next_out - 1))
                else:
                    self._send_reset(peer.next_out, target)
            case Arranged():
                self._send_once(peer.build(step.arrange(peer.header(step.type, peer.next_out))))

    def _burst(self, step: Burst) -> None:
        peer, contents = self.peer, _BURSTS[step.of]
        # A later reply may queue behind the burst, or resend all of it, so the waits grow with its size.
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
        return min(self.oracle.expected(), default=self.peer.next_out)

    def _number(self, skip: int) -> int:
        return self.peer.next_out + skip if skip >= 0 else max(1, self._expected() + skip)

    def _send_numbered(self, step: steps.Numbered) -> None:
        peer, number = self.peer, self._number(step.skip)
        if step.skip == 0 and number > max(self.oracle.expected(), default=number):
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
            peer.logout_sent = False  # the venue may never act on a Logout that is out of sequence

    def _content(self, step: steps.Numbered, number: int) -> tuple[str, list[Field]]:
        peer = self.peer
        match step:
            case steps.TestRequest():
                return fix.TEST_REQUEST, [(Tag.TestReqID, peer.venue.new_id())]
            case steps.Order(poss_resend=poss_resend, entries=entries):
                if poss_resend != "seen" or self.last_order is None:
                    self.last_order = peer.venue.new_id()
                flag = [] if poss_resend == "no" else [(Tag.PossResend, "Y")]
                body = stimuli.order_body(peer, self.last_order)
                return fix.NEW_ORDER, [*flag, *body, *stimuli.group_of(peer, entries)]
            case steps.Reject():
                return fix.REJECT, [(Tag.RefSeqNum, str(max(1, self.oracle.next_from_venue - 1)))]
            case steps.Logout():
                return fix.LOGOUT, []
            case steps.GapFill(jump=jump):
                target = max(1, number + 1 + jump)
                return fix.SEQUENCE_RESET, [(Tag.GapFillFlag, "Y"), (Tag.NewSeqNo, str(target))]
            case steps.ResendRequest(back=back, count=count):
                following = self.oracle.next_from_venue
                begin = following - back - (back < 0) if back else 0
                begin = max(self.first_from_venue, begin)
                end = begin + count - 1 if count else peer.venue.version.open_end
                return fix.RESEND_REQUEST, [(Tag.BeginSeqNo, str(begin)), (Tag.EndSeqNo, str(end))]
        return fix.HEARTBEAT, []

    def _reset(self, step: steps.Reset) -> None:
        expected = self.oracle.expected() or [self.peer.next_out]
        target = max(1, expected[0 if step.jump < 0 else -1] + step.jump)
        self._send_reset(self._number(step.skip), target)

    def _send_reset(self, number: int, target: int) -> None:
        peer, header = self.peer, self.peer.header(fix.SEQUENCE_RESET, number)
        self.wire.send(peer.link, peer.build([*header, (Tag.NewSeqNo, str(target))]))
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
            peer.resend(begin, begin if how == "first" else None, self.oracle.expected())

    def _is_settled(self) -> bool:
        return self.oracle.derailed or not self.oracle.owed()

    def _settle(self) -> None:
        """Read until the venue owes nothing."""
        peer, oracle, settled = self.peer, self.oracle, self._is_settled
        if not self.wire.wait(settled, min(peer.patience / 5, _PROBE_AFTER + 2 * peer.venue.round_trip)):
            if peer.logged_on and not peer.logout_sent and oracle.probe_would_tell():
                peer.probe()
            try:
                with peer.keeping_quiet():  # a later message might draw the reply that this one should have
                    self.wire.expect(peer.link, settled, peer.patience)
            except Abandoned:
                if not peer.connected or oracle.derailed or oracle.owed():
                    raise
                peer.hang_up()  # the oracle has taken the silence for the end of the session
        if oracle.derailed:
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
        """Learn whether the venue counted the last message, or the next step would race with its reply."""
        if len(self.oracle.expected()) > 1 and self.peer.logged_on:
            self.peer.probe()  # this precedes any resend, so that the venue says where a gap begins
            self._settle()
            self._prove_alive()

    def close(self) -> None:
        self._settle()
        if not self.settings.venue_initiates:  # an initiator would take a second or more to reconnect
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

    def _start_again(self) -> None:
        self.peer.carry()
        self.peer.next_out = self.first_from_venue = 1
        self.peer.sent.clear()

    def _handshake(self, send: Callable[[], None], *, valid: bool) -> None:
        """Open a new connection and send its first message, again while the venue may not be ready."""
        peer, oracle, delays = self.peer, self.oracle, self.peer.venue.learnt.close_delays
        self._settle()
        peer.hang_up()
        if not valid:
            time.sleep(delays.usual)  # a venue that still holds the last connection would not read it
        seconds = self._seconds_to_admit(valid=valid)
        retries, tries = Retries(delays, seconds), 0

        def over() -> bool:
            return bool(peer.their_logon or peer.their_logout) or self._is_settled() or not peer.connected

        while True:
            peer.reconnect()
            peer.answers_logouts = True
            number, tries = peer.next_out, tries + 1
            send()
            if retries.is_last or seconds <= peer.patience:
                self.wire.expect(peer.link, over, peer.patience)
            else:
                self.wire.wait(over, peer.patience)
            if peer.their_logon or not oracle.owed():
                break
            if retries.is_last or oracle.derailed:
                self.wire.give_up(peer.link, seconds)
            peer.hang_up()
            peer.next_out = number
            # The oracle takes the third close in a row for the venue's answer to an invalid Logon.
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
            if missed := self.oracle.missed():
                end = peer.venue.version.open_end
                peer.send(fix.RESEND_REQUEST, [(Tag.BeginSeqNo, str(missed)), (Tag.EndSeqNo, str(end))])
            elif initiates and self.oracle.expected() == [peer.next_out]:
                self._prove_alive()  # nothing else shows that it has taken our Logon

    def _send_logon(self, step: steps.Logon) -> None:
        peer, limits = self.peer, self.settings.limits
        forgets = not self.settings.features.persistent_numbers
        offered = self.settings.may_reset and peer.venue.learnt.reset_flag != "ignored"
        theirs = peer.their_logon
        reset = theirs.flag(Tag.ResetSeqNumFlag) if theirs else offered and (step.reset or forgets)
        extra = []
        if reset or forgets:
            self._start_again()
        elif step.next_expected is not None:
            stated = max(self.first_from_venue, self.oracle.next_from_venue + step.next_expected)
            extra = [(Tag.NextExpectedMsgSeqNum, str(stated))]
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

    def _send_bad_logon(self, step: steps.BadLogon) -> None:
        peer, defect = self.peer, step.defect
        if peer.their_logon and peer.their_logon.flag(Tag.ResetSeqNumFlag):
            self._start_again()
        if defect == "not-logon":
            header = peer.header(step.first, peer.next_out)
            self._send_once(peer.build([*header, *stimuli.first_body(peer, step.first)]))
        elif step.reset or (defect == "stranger" and not self.settings.venue_initiates):
            extra = [stimuli.logon_defect(peer, defect), *[(Tag.MsgSeqNum, "1")] * step.reset]
            self.wire.send(
                peer.link, peer.logon(reset=step.reset, extra=extra)
            )  # it uses none of our numbers
        else:
            self._send_once(peer.logon(reset=False, extra=[stimuli.logon_defect(peer, defect)]))
        peer.their_logon = None  # an invalid Logon opens no session

    def _connect_twice(self) -> None:
        self._settle()
        second = Peer(self.peer.venue, self.wire, self.peer.session, self.peer.patience)
        second.link, second.next_out = self.peer.link, self.peer.next_out
        second.reconnect()
        second.send_new(second.logon(reset=False))
        self.wire.expect(second.link, self._is_settled, second.patience)
        self.wire.hang_up(second.link, 0)
