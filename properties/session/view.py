"""What the session oracle knows of one session, and the verdict so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

from venuecheck.fix import message as fix
from venuecheck.fix.defects import Defect
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.session import replies
from venuecheck.properties.session.ids import Ids, trim
from venuecheck.properties.session.inbound import Inbound, Terms
from venuecheck.properties.session.outbound import Outbound
from venuecheck.properties.session.replies import Fit
from venuecheck.properties.session.transitions import Lapse, Phase, State, Transitions, Unspecified

MAX_STATES = 200


class Recording(Protocol):
    """What the oracle asks when its events come from a log or a capture, which shows less than a live run."""

    @property
    def outbound(self) -> Outbound: ...

    def defects_of_peer(self, message: Message) -> list[Defect]:
        """The defects that the venue had to reject in a message that it was sent."""

    def may_leave(self, now: float) -> bool:
        """Whether the venue may have had a reason of its own to end the session."""

    def note_fits(self, fits: list[Fit], before: list[State]) -> None:
        """Called with the ways in which the latest event fitted the states that were possible before it."""

    def screen(self, lapse: Lapse, *, derails: bool) -> Lapse | None:
        """What to report for a lapse, or None if the recording cannot prove it."""


@dataclass
class Connection:
    number: int = -1
    by_venue: bool = False
    open: bool = False
    spoke: bool = False  # the venue has sent something
    logged_on: bool = False
    logged_out: bool = False
    interval: int = 0  # HeartBtInt
    asked: bool = False  # the venue has sent a ResendRequest
    stated: int = 0  # NextExpectedMsgSeqNum in the venue's Logon
    last_heard: float = 0.0
    testing: bool = False  # a TestRequest of the venue is unanswered
    swallowing: int = 0  # bytes that the venue may still read as part of a message with too high a BodyLength
    retry: bool = False  # the venue turned the connection before this one away
    logon: Message | None = None  # ours, if it was valid
    before: list[State] = field(default_factory=list)  # the possible states when it opened


class SessionView:
    def __init__(self, terms: Terms, recording: Recording | None) -> None:
        self.terms = terms
        self.recording = recording
        self.outbound = recording.outbound if recording else Outbound(terms, Counter())
        self.verdict = Verdict(self.outbound.exercised)
        self.transitions = Transitions(terms)
        self.ids = Ids(self.transitions)
        self.link = Connection()
        self.states: list[State] = []  # those that the venue may be in; none while its count is unknown
        self.position = -1  # of the event being judged
        self.stopped = False
        self.recent: dict[int, Inbound] = {}  # the messages sent to the venue, by number
        self.turned_away: Lapse | None = None  # to be reported if the venue refuses the next Logon too
        self.unproven: Counter[str] = Counter()  # rules that count as exercised once a reply proves the count
        self.refused_reset = False  # since its last Logon, it has been sent a bad one with ResetSeqNumFlag
        self.proven_at = 0  # the position of the last reply that proved the count
        self._unplaced: list[Inbound] = []  # sent since a TestRequest while the count was unknown

    @property
    def next_from_venue(self) -> int:
        return self.outbound.next or 1

    def sketch(self) -> Hashable:
        """The oracle's own state, without its numbers, by which `fuzz` knows what is new."""
        if not self.states:
            return None
        state, link = self.states[0], self.link
        held = sorted({inbound.message.type for inbound in state.held})
        owed = sorted({due.kind for due in (*state.due, *state.later)})
        recovery = state.top >= state.expected, bool(state.asked), bool(state.gap_seen), state.recovered
        connection = link.open, link.logged_on, link.logged_out, link.asked, self.outbound.unseen is not None
        suspect = state.suspect and state.suspect.rule.id
        return state.phase.name, *held, *owed, recovery, connection, suspect, len(self.states) > 1

    def may_have_ended(self) -> bool:
        return any(state.phase is Phase.ENDING for state in self.states)

    def may_leave(self, now: float) -> bool:
        """A venue may give up on a peer that has been silent for a heartbeat interval."""
        if self.recording:
            return self.recording.may_leave(now)
        return self.link.interval > 0 and now - self.link.last_heard >= self.link.interval

    # The venue's count

    @property
    def awaits_count(self) -> bool:
        """Whether the count is unknown, and a TestRequest has been sent whose answer would show it."""
        return bool(self._unplaced) and not self.states

    def start_again(self) -> None:
        self.states = [State(Phase.AWAITING_LOGON, 1)]
        self.transitions.last_sent = 0

    def forget_probes(self) -> None:
        self._unplaced.clear()

    def forget_count(self) -> None:
        """Messages may have been missed, so nothing is known of what the venue expects or may act on."""
        self.states, self.link.testing = [], False
        self.forget_probes()
        self.ids.forget_bars()

    def find_count(self, heartbeat: Message) -> None:
        """The answer to a TestRequest shows which number the venue has reached."""
        for index, probe in enumerate(self._unplaced):
            if probe.message.get(Tag.TestReqID) == heartbeat.get(Tag.TestReqID):
                since, self._unplaced = self._unplaced[index + 1 :], []
                self.states = [State(Phase.ACTIVE, probe.number + 1)]
                for inbound in since:
                    self.advance(inbound)
                return

    def prove_count(self) -> None:
        self.proven_at = self.position
        if self.unproven:
            self.verdict.exercised.update(self.unproven)
            self.unproven.clear()

    # The possible states

    def set_states(self, states: Iterable[State]) -> None:
        found = list(states)
        self.states = found if len(found) < 2 else list(dict.fromkeys(found))
        if len(self.states) > MAX_STATES:
            self.states = []

    def advance(self, inbound: Inbound) -> None:
        """Move to the states that a message to the venue leads to."""
        if not self.states:
            if self._unplaced or inbound.message.type == fix.TEST_REQUEST:
                self._unplaced = [*self._unplaced[-100:], inbound]
            return
        try:
            self.set_states([new for old in self.states for new in self.transitions.after(old, inbound)])
        except Unspecified:
            self.states = []
        if self.states and (suspect := self.states[0].suspect) and suspect.cause is inbound:
            self.unproven[suspect.rule.id] += 1

    def adopt(self, fits: list[Fit], *, timed: bool = False) -> bool:
        """Keep the states with the fewest lapses, and those whose further lapses break only SHOULD rules.

        If the venue turns out to be in one of the latter, it has broken that rule and not lost its count.
        """
        before = self.states
        if fits:
            best = self._keep_best(fits)
            if best.met:
                for name in replies.rules_met(best.met, self.terms):
                    self.verdict.exercised[name] += 1
                if best.met.kind == "heartbeat":
                    self.prove_count()
            for lapse in dict.fromkeys(best.lapses):
                self.report(lapse, timed=timed)
        if self.recording:
            self.recording.note_fits(fits, before)
        return bool(fits)

    def _keep_best(self, fits: list[Fit]) -> Fit:
        best = fits[0]
        if len(fits) == 1 and not (best.lapses or best.state.lapses):
            self.states = [best.state]
            return best
        fits = [fit._replace(lapses=fit.state.lapses + fit.lapses) for fit in fits]
        fits.sort(key=lambda fit: len(fit.lapses))
        least = len(fits[0].lapses)
        self.set_states(
            fit.state.but(lapses=fit.lapses[least:]) if fit.lapses else fit.state
            for fit in fits
            if all(lapse.rule.level == "should" for lapse in fit.lapses[least:])
        )
        return fits[0]

    def report(
        self, lapse: Lapse, *, derails: bool = False, diverges: bool = False, timed: bool = False
    ) -> None:
        proven = self.recording.screen(lapse, derails=derails) if self.recording else lapse
        self.stopped |= derails or proven is None
        if proven:
            rule, summary, variant = proven
            diverges &= not (derails or self.recording)
            self.verdict.exercised[rule.id] += 1
            self.verdict.violations.append(
                Violation(rule, summary, self.position, variant, derails, timed, diverges)
            )

    def forget_old(self, messages: int) -> None:
        """Keep about so many messages and orders, so that a long recording takes bounded memory."""
        few = min(messages // 4, 100)
        trim(self.outbound.originals, messages)
        trim(self.recent, few)
        self.ids.forget_old(orders=messages, test_requests=few)
