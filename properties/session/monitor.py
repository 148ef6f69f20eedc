"""The session oracle. It is fed the events of one session, one at a time, and judges what is `Received`.

This module follows connections and what the venue is sent, and `received.py` judges what the venue sends.
Both keep what they learn in a `SessionView`.

While a scenario is played, the oracle also tells the player whether a reply is still due. It is a pure
function of the events, so it gives the same verdict on the finished trace.
"""

from __future__ import annotations

from venuecheck.fix import message as fix
from venuecheck.fix.message import Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import (
    Closed,
    Connected,
    Event,
    Received,
    Sent,
    Silence,
    StepBegan,
    Trace,
    is_mangled,
)
from venuecheck.properties.rule import Property, Verdict
from venuecheck.properties.session import replies, rules
from venuecheck.properties.session.blame import blame, first_owed
from venuecheck.properties.session.inbound import Flaw, Inbound, Terms, flaw_of
from venuecheck.properties.session.received import judge_received
from venuecheck.properties.session.transitions import Due, Lapse, Phase, State, Suspect, disconnected
from venuecheck.properties.session.view import Connection, Recording, SessionView
from venuecheck.properties.session.wording import describe

_SILENT_REFUSALS = 3  # fewer may only mean that the venue was not ready for a new connection
_RECENT_KEPT = 1_000
_STRAY_SOH = "has no tag=value"


class Monitor:
    def __init__(self, terms: Terms, recording: Recording | None = None) -> None:
        self.view = SessionView(terms, recording)
        self.intruders: dict[int, Property] = {}  # open connections that the venue must refuse, and why
        self._silent_refusals = 0
        self._opening = not terms.recorded  # no step has begun

    # What the player asks

    @property
    def derailed(self) -> bool:
        return self.view.stopped or not self.view.states

    @property
    def next_from_venue(self) -> int:
        return self.view.next_from_venue

    def owed(self) -> bool:
        view = self.view
        if self.intruders or view.turned_away:
            return True
        return view.link.open and not view.link.logged_out and all(map(first_owed, view.states))

    def probe_would_tell(self) -> bool:
        return all(not state.asked and any(due.required for due in state.due) for state in self.view.states)

    def may_have_ended(self) -> bool:
        return self.view.may_have_ended()

    def missed(self) -> int | None:
        awaited = any(due.kind == "answer" and due.need for state in self.view.states for due in state.later)
        return self.view.outbound.unseen if awaited else None

    def expected(self) -> list[int]:
        going_on = [state for state in self.view.states if state.phase is not Phase.ENDING]
        return sorted({state.expected for state in going_on or self.view.states})

    # Events

    @property
    def seen(self) -> int:
        return self.view.position + 1

    def observe(self, event: Event) -> None:
        self.feed(self.view.position + 1, event)

    def feed(self, position: int, event: Event) -> None:
        view = self.view
        view.position = position
        if not view.stopped and is_mangled(event):
            view.stopped = True
            view.verdict.stop(position, "mangled bytes may mean anything to the venue")
        if view.stopped:
            return
        if type(event) is Sent and event.link == view.link.number:
            self._sent(event.frame, event.time)
            return
        if view.transitions.has_forgotten:
            self._check_long_queue()
        if type(event) is Received and event.link == view.link.number:
            if type(event.frame) is Message:
                self._silent_refusals = 0
            judge_received(view, event.frame, event.time)
        elif isinstance(event, StepBegan):
            self._opening = False
            view.verdict.states.append(view.sketch())
        elif isinstance(event, Connected):
            self._connected(event)
        elif isinstance(event, Silence):
            self._silence(event)
        elif isinstance(event, Closed) and event.link == view.link.number:
            self._closed(event)
        elif isinstance(event, Sent | Received | Closed):
            self._on_intruder(event)

    def finish(self) -> Verdict:
        view = self.view
        if view.stopped:
            view.verdict.stop(view.proven_at)
        elif view.states or view.terms.recorded:
            view.prove_count()
        else:
            view.verdict.stop(view.proven_at, "the standard leaves open what the venue now expects")
        return view.verdict

    def _check_long_queue(self) -> None:
        """If the gap before many early messages is filled and they are not resent, the count is unknown."""
        view = self.view
        view.transitions.has_forgotten = any(state.forgot for state in view.states)
        if any(0 < state.forgot < state.expected for state in view.states):
            view.states = []

    def _connected(self, event: Connected) -> None:
        view = self.view
        if view.link.open:
            self.intruders[event.link] = rules.SECOND_CONNECTION
            return
        retry = view.turned_away is not None
        view.turned_away = view.transitions.initiator_logon = None
        view.outbound.resetting &= not view.refused_reset
        view.forget_probes()
        view.set_states(map(disconnected, view.states))
        if not view.terms.persistent_numbers:
            view.start_again()
            view.outbound.restart(None)
        view.link = Connection(event.link, event.by_venue, open=True, retry=retry, before=view.states)

    def _on_intruder(self, event: Sent | Received | Closed) -> None:
        view = self.view
        if isinstance(event, Sent) or not (rule := self.intruders.pop(event.link, None)):
            return
        if isinstance(event, Closed) and not event.by_venue:
            return
        view.verdict.exercised[rule.id] += 1
        view.verdict.exercised[rules.REFUSED_IN_SILENCE.id] += isinstance(event, Closed)
        if rule is rules.SECOND_CONNECTION:
            view.set_states(state.but(suspect=Suspect(rule, None, view.position)) for state in view.states)
        if isinstance(event, Received):
            frame = event.frame
            got = describe(frame, view.terms.dictionary) if isinstance(frame, Message) else "garbled bytes"
            admitted = isinstance(frame, Message) and frame.type == fix.LOGON
            rule = rule if admitted else rules.REFUSED_IN_SILENCE
            view.report(Lapse(rule, f"expected a disconnect, got {got}"), derails=True)

    def _silence(self, event: Silence) -> None:
        view = self.view
        got = f"nothing in {event.seconds:.3g} s"
        if rule := self.intruders.get(event.link):
            view.report(Lapse(rule, f"expected a disconnect, got {got}"), derails=True, timed=True)
        elif view.turned_away:
            view.report(view.turned_away, derails=True, timed=True)
        elif view.states and all(map(first_owed, view.states)):
            lapse = blame(view.states, got, about_numbers=False, silence=True)
            self._report_missing(lapse, got, closed=False)
        elif self._opening and view.awaits_count:
            lapse = Lapse(rules.TEST_REQUEST, f"expected a Heartbeat for our TestRequest, got {got}")
            view.report(lapse, derails=True, timed=True)

    def _closed(self, event: Closed) -> None:
        view, link, recorded = self.view, self.view.link, self.view.terms.recorded
        was_open, link.open = link.open, False
        # In a recording, a TCP reset may be the network's doing.
        if not (event.by_venue and was_open and view.states) or link.logged_out or (recorded and event.reset):
            return
        fits = [fit for state in view.states for fit in replies.closing(state, reset=event.reset)]
        if (recorded and link.logged_on and view.adopt(fits)) or view.may_leave(event.time):
            return
        if link.spoke:
            if view.adopt(fits):
                return
            if rule := next(iter(self.intruders.values()), None):
                view.report(Lapse(rule, "expected the live session to go on, got a disconnect"), derails=True)
            else:
                lapse = blame(view.states, "a disconnect", about_numbers=True)
                self._report_missing(lapse, "a disconnect", closed=True)
        elif not fits or any(map(_must_admit, view.states)):
            if any(map(first_owed, view.states)):
                view.turned_away = blame(view.states, "a disconnect at each try", about_numbers=False)
            view.set_states([*link.before, *view.states])
        else:
            self._silent_refusals += 1
            lapses = min((fit.lapses for fit in fits), key=len)
            if lapses and self._silent_refusals < _SILENT_REFUSALS:
                view.turned_away = lapses[0]
            else:
                self._silent_refusals = 0
                view.adopt(fits, timed=True)

    def _report_missing(self, lapse: Lapse, got: str, *, closed: bool) -> None:
        """If only the confirmation of a Logout is missing, the session has ended, and the next is judged."""
        view = self.view
        leaving = [state for state in view.states if _owes_only_logout(state)]
        if view.terms.recorded or not leaving or not (closed or leaving == view.states):
            view.report(lapse, derails=True, timed=not (closed and view.terms.recorded))
            return
        view.report(Lapse(rules.LOGOUT_ANSWERED, f"expected a Logout, got {got}"), timed=True)
        for lapse in min((replies.left_out(state, got) for state in leaving), key=len):
            view.report(lapse, timed=True)
        view.set_states(state.but(due=()) for state in leaving)
        view.link.logged_out = True

    # What the venue is sent

    def _sent(self, frame: Frame, time: float) -> None:
        view = self.view
        link, before = view.link, view.states
        swallowed = link.swallowing > 0
        link.swallowing = max(0, link.swallowing - len(frame.raw))
        if isinstance(frame, Garbled):
            self._sent_garbled(frame)
            return
        link.last_heard, number = time, frame.number(Tag.MsgSeqNum)
        if number is None:
            view.states = []
            return
        defects = view.recording.defects_of_peer(frame) if view.recording else None
        flaw = flaw_of(frame, time, view.terms, defects)
        inbound = Inbound(view.position, frame, number, flaw, link.testing)
        link.testing = link.testing and Tag.TestReqID not in frame
        view.recent[number] = inbound
        view.recent.pop(number - _RECENT_KEPT, None)
        if frame.type == fix.LOGON and not self._sent_logon(inbound):
            return
        if rule := view.ids.sent(inbound, before):
            view.unproven[rule.id] += 1
        view.advance(inbound)
        if swallowed and view.states:
            view.set_states([*view.states, *before])

    def _sent_logon(self, inbound: Inbound) -> bool:
        """False if the Logon names another session, so that it is no part of this one."""
        view = self.view
        link, logon, flaw = view.link, inbound.message, inbound.flaw
        misaddressed = flaw and flaw.rule in (rules.COMP_ID, rules.BEGIN_STRING)
        if misaddressed and not (link.logged_on or link.by_venue):
            self.intruders[link.number] = rules.STRANGER
            view.link = Connection()
            return False
        link.interval, link.logon = logon.number(Tag.HeartBtInt) or 0, None if flaw else logon
        view.unproven[rules.LOGON_ANSWERED.id] += link.by_venue and not flaw
        if logon.flag(Tag.ResetSeqNumFlag) and not link.by_venue:
            view.outbound.resetting = True
            view.refused_reset = flaw is not None and not (link.logged_on or view.terms.recorded)
            if not (view.states or link.logged_on or view.refused_reset):
                view.start_again()
        return True

    def _sent_garbled(self, frame: Garbled) -> None:
        view = self.view
        view.link.swallowing = max(view.link.swallowing, frame.overshoot)
        view.ids.garbled(frame)
        view.unproven[rules.GARBLED.id] += 1
        suspect = Suspect(rules.GARBLED, None, view.position)
        states = [state.but(suspect=suspect) for state in view.states]
        if frame.reason.startswith(_STRAY_SOH):
            # The frame is whole, so a venue may reject it rather than ignore it.
            order = Message([(Tag.MsgType, fix.NEW_ORDER)], frame.raw)
            for state in [state for state in states if state.phase is Phase.ACTIVE]:
                cause = Inbound(view.position, order, state.expected, None)
                reject = Due("reject", rules.GARBLED, cause, flaw=Flaw(rules.GARBLED))
                states.append(state.counting(state.expected + 1).owing_later(reject))
        view.set_states(states)


def _must_admit(state: State) -> bool:
    """Whether the Logon is good in this state, even if the venue has sent no more than we saw."""
    return state.phase is Phase.ACTIVE and not any(due.kind == "logon" and due.through for due in state.due)


def _owes_only_logout(state: State) -> bool:
    return [due.kind for due in (*state.due, *state.later) if due.required] == ["logout"]


def judge_session(trace: Trace, terms: Terms) -> Verdict:
    monitor = Monitor(terms)
    for event in trace.events:
        monitor.observe(event)
    return monitor.finish()
