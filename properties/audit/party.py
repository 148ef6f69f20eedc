"""One party of a recording, which a session oracle judges as if it were the venue.

How this works: a live run knows the venue's state and stops at the first fault. A recording does neither. So
where the party's count is unknown, it is assumed, and nothing that rests on it is reported until a reply
confirms it. After a fault, or a hole in the recording, the count is unknown again.

`Party` feeds a `Monitor`, and answers the questions of the monitor's `Recording` protocol.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from venuecheck.fix import message as fix
from venuecheck.fix.message import Frame, Message
from venuecheck.fix.reject_reasons import Reason
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected, Event, Received, Sent, Silence
from venuecheck.fix.validation import Defect, validate
from venuecheck.properties.audit.outbound import RecordedOutbound
from venuecheck.properties.rule import Verdict
from venuecheck.properties.session import rules
from venuecheck.properties.session.blame import first_owed
from venuecheck.properties.session.fast_path import FastPath
from venuecheck.properties.session.ids import trim
from venuecheck.properties.session.inbound import Inbound, Terms
from venuecheck.properties.session.monitor import Monitor
from venuecheck.properties.session.replies import Fit
from venuecheck.properties.session.transitions import Due, Lapse, Phase, State
from venuecheck.properties.session.view import Connection
from venuecheck.properties.session.wording import describe_due

OVERDUE_SECONDS = 60.0  # a reply that comes sooner than this is late at worst, not missing
_REACTION_SECONDS = 1.0
_UNANSWERED_KEPT = 500

_OF_ONE_SIDE = (
    *(rules.FRAMED, rules.VALID, rules.ADDRESSED, rules.FILL_FORWARD, rules.ADMIN_GAP_FILLED),
    *(rules.RESEND_MARKED, rules.RESEND_EQUAL, rules.RESEND_TIME),
)
_WHATEVER_THE_COUNT = (
    *_OF_ONE_SIDE,
    *(rules.TIMELY, rules.NUMBERED, rules.LOGON_FIRST, rules.LOGON_ECHOES, rules.BEGIN_STRING, rules.COMP_ID),
)
# One of these rules is nearly always in play, so a Logout or a ResendRequest at such a time proves nothing:
# the party may have had a reason of its own.
_ROUTINE = (
    *(rules.TEST_REQUEST, rules.HEARTBEAT_ACCEPTED, rules.KEEPS_LIVE, rules.REJECT_COUNTED, rules.CONTINUES),
    *(rules.VALID_ACCEPTED, rules.ORDER_NOT_LOST, rules.RESEND_NEW, rules.RESENDS),
)
_OF_REJECTS = (rules.REJECT_USES_NUMBER, *rules.DEFECTS.values())
_EVERYDAY = (*_ROUTINE, rules.LOGON_ANSWERED, rules.LOGON_RESETS, rules.NUMBERS_SURVIVE)
# Only the party can tell whether these are true. A CompID problem may concern an OnBehalfOfCompID or a SubID.
_PRIVATE_REASONS = range(Reason.DecryptionProblem, Reason.SendingTimeAccuracyProblem + 1)
_SAYS_TOO_LOW = re.compile(r"seq.{0,20}too low", re.IGNORECASE)


def says_too_low(logout: Message) -> bool:
    """A finding may rest on this, so it accepts fewer wordings than its namesake in `logon_refusals`."""
    return _SAYS_TOO_LOW.search(logout.get(Tag.Text) or "") is not None


class Party:
    peer: Party

    def __init__(self, terms: Terms, memory: int, time_of: Callable[[int], float]) -> None:
        self.terms = terms
        self.outbound = RecordedOutbound(terms)
        self.monitor = Monitor(terms, recording=self)
        self.view, self.verdict = self.monitor.view, self.monitor.view.verdict
        self.fast_path = FastPath(self.view)
        self.asked_unprompted = False  # it sent a ResendRequest for messages that the recording shows it had
        self.unordered_until = 0.0  # until this time, the order of the two sides' messages is in doubt
        self.alive = 0.0  # when it last sent anything
        self.assumed: float | None = None  # since when its count is only assumed
        self._memory = memory
        self._time_of = time_of
        self._message: Message | None = None  # its own, while that is being judged
        self._progress = 0.0  # when it last gave the reply that it had owed longest

    @property
    def link(self) -> Connection:
        return self.view.link

    # Events

    def feed(self, position: int, event: Event) -> None:
        self.fast_path.leave()
        self._message = None
        if type(event) is Received and event.link == self.link.number:
            self._feed_own(position, event)
        else:
            if type(event) is Sent and event.link == self.link.number:
                self._assume_count(event.frame, event.time)
            self.monitor.feed(position, event)
        if self.view.stopped:
            self.view.stopped = False
            self.lose_track()

    def sends_ordinary(self, position: int, message: Message, time: float) -> None:
        """Stands in for feeding both parties a message that `FastPath.is_ordinary` has passed."""
        fast_path, name = self.fast_path, message.get(Tag.ClOrdID)
        number, self.alive = fast_path.next_out or 0, time
        if name in fast_path.unanswered:
            self.assumed = None
            if name == next(iter(fast_path.unanswered)):
                self._progress = time
        fast_path.received(message, number, name)
        self.peer.fast_path.sent(position, message, number, name)

    def finish(self) -> Verdict:
        self.fast_path.leave()
        return self.monitor.finish()

    def _assume_count(self, frame: Frame, time: float) -> None:
        """If the count is unknown, take it that the party expects the number that its peer now sends."""
        if not isinstance(frame, Message):
            return
        resent = frame.flag(Tag.PossDupFlag) or frame.type == fix.SEQUENCE_RESET
        if frame.type == fix.LOGON and frame.flag(Tag.ResetSeqNumFlag):
            self.view.recent.clear()
            self.assumed = None
        elif resent and self.assumed is not None:
            self.lose_track()
        elif not resent and not self.view.states and (number := frame.number(Tag.MsgSeqNum)):
            opening = frame.type == fix.LOGON and (self.link.by_venue or not self.link.logged_on)
            self.view.set_states([State(Phase.AWAITING_LOGON if opening else Phase.ACTIVE, number)])
            self.assumed = time

    def _feed_own(self, position: int, event: Received) -> None:
        view, message, self.alive = self.view, event.frame, event.time
        if not isinstance(message, Message):
            self.monitor.feed(position, event)
            self.outbound.next, view.stopped = None, False
            return
        self._message, number = message, message.number(Tag.RefSeqNum)
        # A reject may refer to a message that took the fast path, which only the peer has kept.
        if number and number not in view.recent and (cause := self.peer.outbound.originals.get(number)):
            view.recent[number] = Inbound(position, cause, number, None)
        if message.type == fix.REJECT:
            self.peer.outbound.unrejected.clear()
        self.monitor.feed(position, event)
        if view.stopped:  # the oracle gave up on this message, but the audit goes on after it
            self.link.logged_on |= message.type == fix.LOGON
            self.link.logged_out |= message.type == fix.LOGOUT
            if message.type in (fix.LOGON, fix.SEQUENCE_RESET):
                self.outbound.next = None
            elif not message.flag(Tag.PossDupFlag) and self.outbound.next:
                self.outbound.next = max(self.outbound.next, (message.number(Tag.MsgSeqNum) or 0) + 1)
        elif self.assumed is not None and event.time - self.assumed > 2 and not self._may_owe():
            self.assumed = None

    def forget_old(self) -> None:
        """Called now and then, to bound the memory."""
        self.view.forget_old(self._memory)
        trim(self.fast_path.unanswered, _UNANSWERED_KEPT)
        self.view.states = [state.but(later=state.later[-_UNANSWERED_KEPT:]) for state in self.view.states]

    # What the recording does not show

    def join(self, position: int, time: float, link: int) -> None:
        """Come in on a session that is under way."""
        self.feed(position, Connected(time, link, self.terms.tester_id))
        self.link.spoke = self.link.logged_on = True
        self.lose_track(own_numbers=True)

    def lose_track(self, *, own_numbers: bool = False) -> None:
        self.fast_path.leave()
        self.view.forget_count()
        self.assumed = None
        if own_numbers:
            self.outbound.next = None

    def start_again(self) -> None:
        """Both parties have gone back to 1, as they do each day."""
        self.fast_path.leave()
        self.view.start_again()
        self.outbound.restart(None)
        self.assumed = None

    # What it owes

    def owed_longest(self) -> Due | None:
        self.fast_path.catch_up()
        if self.assumed is not None or self.link.logged_out or not self.link.logged_on:
            return None
        dues = [due for due in map(first_owed, self.view.states) if due]
        in_every_state = len(dues) == len(self.view.states)
        return max(dues, key=lambda due: due.cause.position) if dues and in_every_state else None

    def _may_owe(self) -> bool:
        return any(map(first_owed, self.view.states))

    def owes_heartbeat(self) -> bool:
        return any(due.kind == "heartbeat" for state in self.view.states for due in state.due)

    def may_object(self) -> bool:
        """Whether what it is known to have been sent calls for a ResendRequest or the end of the session."""
        return all(any(due.kind in ("ask", "end") for due in state.due) for state in self.view.states)

    def awaited(self) -> list[int]:
        """The positions of the messages to which it owes a reply."""
        dues = (due for state in self.view.states for due in (*state.due, *state.later))
        causes = *self.fast_path.unanswered.values(), *(due.cause for due in dues)
        return [cause.position for cause in causes]

    def check_overdue(self, position: int, until: float, patience: float) -> None:
        """A reply is missing only if the party was seen alive long after it was due."""
        if due := self.owed_longest():
            waited = min(self.alive, until) - max(self._time_of(due.cause.position), self._progress)
            if waited >= patience:
                self.feed(position, Silence(until, self.link.number, waited))

    def check_before_logout(self, now: float, patience: float) -> int | None:
        """Report a resend or a Reject that is still owed, and give the position of what called for it."""
        self.fast_path.catch_up()
        owed = [
            [due for due in state.later if due.required and due.kind != "answer"]
            for state in self.view.states
        ]
        if self.assumed is not None or self.link.logged_out or not owed or not all(owed):
            return None
        due = owed[0][0]
        if now - max(self._time_of(due.cause.position), self._progress) < patience:
            return None
        self._message = None
        summary = f"expected {describe_due(due)}, got a Logout"
        self.view.report(Lapse(due.rule, summary, due.variant), timed=True)
        return due.cause.position

    # What the oracle asks of a recording

    def defects_of_peer(self, message: Message) -> list[Defect]:
        return self.peer.outbound.fresh_defects(message)

    def may_leave(self, now: float) -> bool:
        """A party may leave, unless it is plainly reacting to something that calls for another reply."""
        if self._message and says_too_low(self._message):
            return False
        return not (self.link.logged_on and all(self._is_provoked(state, now) for state in self.view.states))

    def _is_provoked(self, state: State, now: float) -> bool:
        causes = [(due.rule, due.cause.position) for due in (*state.due, *state.later) if due.required]
        if state.suspect:
            causes.append((state.suspect.rule, state.suspect.position))
        return any(
            now - self._time_of(at) < _REACTION_SECONDS for rule, at in causes if rule not in _EVERYDAY
        )

    def note_fits(self, fits: list[Fit], before: list[State]) -> None:
        if met := next((fit.met for fit in fits if fit.met), None):
            if met.kind in ("heartbeat", "answer"):
                self.assumed = None
            longest = first_owed(before[0])
            if longest is None or met.cause.position <= longest.cause.position:
                self._progress = self.alive
        elif self._message and self._message.flag(Tag.PossDupFlag):
            self._progress = self.alive  # a long resend is under way

    def screen(self, lapse: Lapse, *, derails: bool) -> Lapse | None:
        message = self._message
        if derails and message and message.type == fix.RESEND_REQUEST:
            routine = lapse.rule in _ROUTINE and not self.owes_heartbeat()
            self.asked_unprompted = routine and self.assumed is None
            if lapse.rule in _OF_REJECTS and self._was_valid(message.number(Tag.BeginSeqNo) or 0):
                # It asks again for a valid message that came before the defective one, so it dropped that.
                lapse = Lapse(rules.VALID_ACCEPTED, lapse.summary)
        excused = self.asked_unprompted or self.assumed is not None or self._rejects_unseen_flaw(lapse)
        unordered = self.alive < self.unordered_until and lapse.rule not in _OF_ONE_SIDE
        if unordered or (excused and lapse.rule not in _WHATEVER_THE_COUNT):
            self.verdict.stops["the recording does not show why a party acted as it did"] += 1
            return None
        if derails:
            self.verdict.stops[f"{lapse.rule.id} was broken"] += 1
        return lapse

    def _was_valid(self, number: int) -> bool:
        message = self.peer.outbound.originals.get(number)
        return bool(message and message.type not in fix.SESSION_TYPES and not self.defects_of_peer(message))

    def _rejects_unseen_flaw(self, lapse: Lapse) -> bool:
        """Whether this is a Reject for something that the party could see and we cannot."""
        reject = self._message
        if not reject or reject.type != fix.REJECT:
            return False
        cause = self.view.recent.get(reject.number(Tag.RefSeqNum) or 0)
        private = reject.number(Tag.SessionRejectReason) in _PRIVATE_REASONS
        if cause is None:
            return not self._may_owe()
        if cause.flaw:
            return private and lapse.rule is rules.VALID_ACCEPTED
        message = cause.message
        return private or message.type == fix.LOGON or bool(validate(message, self.terms.dictionary))
