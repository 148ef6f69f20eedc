"""Judges each message from the venue against the replies that it owes."""

from __future__ import annotations

from venuecheck.adapters.session.logon_refusals import says_in_use, says_too_low
from venuecheck.fix import message as fix
from venuecheck.fix.framing import CUT_SHORT
from venuecheck.fix.message import Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.session import replies, rules
from venuecheck.properties.session.blame import blame, blame_stated, first_owed, follows_refused_reset
from venuecheck.properties.session.inbound import Inbound, is_reset
from venuecheck.properties.session.outbound import NumberingBroken, garbled_lapse
from venuecheck.properties.session.replies import Fit
from venuecheck.properties.session.transitions import Lapse, Phase, State
from venuecheck.properties.session.view import SessionView
from venuecheck.properties.session.wording import describe, describe_due


def judge_received(view: SessionView, frame: Frame, time: float) -> None:
    link = view.link
    if isinstance(frame, Garbled):
        timed = frame.reason == CUT_SHORT and not view.terms.recorded
        view.report(garbled_lapse(frame), derails=True, timed=timed)
        return
    first, link.spoke = not link.spoke, True
    refusing = not link.logged_on and frame.type in (fix.LOGOUT, fix.REJECT)
    if first and not refusing:
        view.verdict.exercised[rules.LOGON_FIRST.id] += 1
        if frame.type != fix.LOGON and not view.may_have_ended():
            summary = f"expected a Logon, got {describe(frame, view.terms.dictionary)}"
            view.report(Lapse(rules.LOGON_FIRST, summary), derails=view.terms.recorded, diverges=True)
            view.outbound.next = None  # we cannot know whether this message used up a number
            return
    outbound = view.outbound
    if frame.type == fix.LOGON and view.refused_reset and not _kept_its_numbers(view, frame):
        return
    resent = outbound.is_resent(frame)
    known = resent and frame.number(Tag.MsgSeqNum) in outbound.originals
    try:
        # A refusal is outside any session, so its number tells nothing.
        numbering = None if refusing else outbound.resent(frame) if resent else outbound.new(frame)
    except NumberingBroken as error:
        lost = view.terms.recorded or resent or frame.number(Tag.MsgSeqNum) is None
        view.report(error.lapse, derails=lost, diverges=True)
        if view.stopped:
            return
        outbound.restart(None)  # what it now holds under each earlier number is unknown
        numbering = outbound.new(frame)
    # A venue that takes a defective order may copy the defect into its report. That is no second fault.
    copies_defect = frame.type == fix.EXECUTION_REPORT and view.ids.barred(frame, view.states)
    lapses = [] if copies_defect else outbound.form(frame, time)
    for lapse in (*lapses, *([numbering] if numbering else [])):
        view.report(lapse)
    view.transitions.last_sent = view.next_from_venue - 1
    if resent or frame.type == fix.SEQUENCE_RESET:
        _judge_resend(view, frame)
    if frame.type not in fix.SESSION_TYPES or frame.type == fix.REJECT:
        if not known:
            _judge_answer(view, frame)
    elif not resent and frame.type != fix.SEQUENCE_RESET:
        _judge_session_message(view, frame, time)


def _kept_its_numbers(view: SessionView, logon: Message) -> bool:
    """Judge the first Logon of a venue after it has been sent a bad one that asked for a reset."""
    view.refused_reset, following = False, view.outbound.next
    if view.outbound.resetting or following is None:
        return True
    view.verdict.exercised[rules.REFUSED_RESET.id] += 1
    number, flagged = logon.number(Tag.MsgSeqNum) or 0, logon.flag(Tag.ResetSeqNumFlag)
    if number >= following and not flagged:
        return True
    summary = (
        f"expected a Logon numbered {following} or more, got {number}{' with ResetSeqNumFlag' * flagged}"
    )
    view.report(Lapse(rules.REFUSED_RESET, summary), derails=True)
    return False


def _judge_resend(view: SessionView, message: Message) -> None:
    number = message.number(Tag.MsgSeqNum) or 0
    following = (message.number(Tag.NewSeqNo) or 0) if message.type == fix.SEQUENCE_RESET else number + 1
    for_all = is_reset(message)
    if following > number or for_all:
        view.adopt([replies.resent(state, None if for_all else number, following) for state in view.states])


def _judge_answer(view: SessionView, message: Message) -> None:
    fits = [fit for state in view.states for fit in replies.answer(state, message, view.terms)]
    if message.type == fix.REJECT:
        fits += [fit for state in view.states for fit in replies.in_turn(state, message, view.terms)]
        if named := _valid_one_named_by(view, message):
            fits = [fit for fit in fits if fit.met and fit.met.cause.number == named.number]
    if not view.adopt(fits) and view.states:
        _unexpected_answer(view, message)
    if lapse := view.ids.reported(message):
        view.report(lapse, derails=not view.terms.recorded)


def _valid_one_named_by(view: SessionView, reject: Message) -> Inbound | None:
    """The valid application message that a Reject refers to, if it refers to one."""
    named = view.recent.get(reject.number(Tag.RefSeqNum) or 0)
    if named is None or named.flaw or named.message.flag(Tag.PossDupFlag):
        return None
    kind = named.message.type
    return named if kind not in fix.SESSION_TYPES and reject.get(Tag.RefMsgType) in (None, kind) else None


def _unexpected_answer(view: SessionView, message: Message) -> None:
    got = describe(message, view.terms.dictionary)
    cause = view.recent.get(message.number(Tag.RefSeqNum) or 0)
    if message.type == fix.REJECT:
        if view.link.logged_out or (cause and cause.flaw and view.terms.recorded):
            return
        if _may_be_in_use(view, message):  # the Logout follows
            return
        if named := _valid_one_named_by(view, message):
            for lapse in replies.refusal_of_valid(message, named.message, view.terms):
                view.report(lapse)
        else:
            view.report(blame(view.states, got, about_numbers=True), derails=True)
    elif message.type == fix.BUSINESS_REJECT:
        if cause and cause.flaw and not view.link.logged_out:
            view.report(Lapse(cause.flaw.rule, f"expected a session-level Reject, got {got}"), derails=True)
    elif rule := view.ids.barred(message, view.states):
        owed = first_owed(view.states[0])
        wanted = describe_due(owed) if owed and owed.rule is rule else "no action on this order"
        view.report(Lapse(rule, f"expected {wanted}, got {got}"), derails=rule is not rules.EARLY_WAITS)


def _judge_session_message(view: SessionView, message: Message, time: float) -> None:
    link, kind = view.link, message.type
    logged_out, link.logged_out = link.logged_out, link.logged_out or kind == fix.LOGOUT
    link.testing |= kind == fix.TEST_REQUEST
    if kind == fix.LOGON and not _judge_logon(view, message):
        return
    if logged_out or kind == fix.TEST_REQUEST or (kind == fix.HEARTBEAT and Tag.TestReqID not in message):
        return
    if kind == fix.LOGOUT and _may_be_in_use(view, message):
        admitting = [state for state in view.states if state.phase is Phase.ACTIVE]
        if link.retry or len(admitting) == len(view.states):
            got = describe(message, view.terms.dictionary)
            view.turned_away = blame(admitting, got, about_numbers=not says_in_use(message))
        view.set_states([*link.before, *view.states])
    elif not view.states:
        if kind == fix.HEARTBEAT:
            view.find_count(message)
    elif kind == fix.RESEND_REQUEST and 0 < (message.number(Tag.BeginSeqNo) or 0) < link.stated:
        wanted = f"no request below its NextExpectedMsgSeqNum {link.stated}"
        summary = f"expected {wanted}, got one from {message[Tag.BeginSeqNo]}"
        view.report(Lapse(rules.NEXT_EXPECTED, summary, "stated"), derails=True)
    elif not view.adopt(_fits_of(view, message, time)):
        _unexpected_session_message(view, message)


def _judge_logon(view: SessionView, logon: Message) -> bool:
    """True if the Logon must still be matched against the replies that are owed."""
    link = view.link
    first, link.logged_on = not link.logged_on, True
    link.stated = logon.number(Tag.NextExpectedMsgSeqNum) or 0
    initiates = first and link.by_venue
    if initiates:
        view.transitions.initiator_logon, link.interval = logon, logon.number(Tag.HeartBtInt) or 0
        if logon.flag(Tag.ResetSeqNumFlag):
            view.states = [State(Phase.AWAITING_LOGON, 1)]
    if link.stated and view.states:
        view.verdict.exercised[rules.NEXT_EXPECTED.id] += 1
        if lapse := blame_stated(view.states, link.stated):
            view.report(lapse, derails=True)
    if view.stopped or initiates:
        return False
    if first and not view.states and link.logon and not view.terms.recorded:
        # While the venue's count is unknown, only the HeartBtInt of its answer can be judged.
        view.verdict.exercised.update((rules.LOGON_ANSWERED.id, rules.LOGON_ECHOES.id))
        for lapse in replies.compare_heartbeat_interval(link.logon, logon):
            view.report(lapse)
    return True


def _fits_of(view: SessionView, message: Message, time: float) -> list[Fit]:
    """The ways in which a session message is a reply that is owed, or one that the venue may send unasked."""
    link, kind = view.link, message.type
    fits = [fit for state in view.states for fit in replies.in_turn(state, message, view.terms)]
    if kind == fix.RESEND_REQUEST:
        fits += [
            Fit(state)
            for state in view.states
            if _may_ask(state, again=link.asked or link.stated > 0)
            and not any(fit.met for fit in replies.in_turn(state, message, view.terms))
        ]
        link.asked = True
    elif kind == fix.HEARTBEAT and (echoed := view.ids.test_requests.get(message[Tag.TestReqID])):
        # Where the TestRequest came early, the venue may answer it or not.
        early = (state for state in view.states if state.gap_seen >= echoed.position)
        fits += [Fit(state) for state in early if not _owes_by(state, echoed)]
    elif kind == fix.LOGOUT and not fits and (not link.open or view.may_leave(time)):
        fits = [Fit(state.but(phase=Phase.ENDING, due=())) for state in view.states]
    return fits


def _unexpected_session_message(view: SessionView, message: Message) -> None:
    kind, got = message.type, describe(message, view.terms.dictionary)
    if kind == fix.HEARTBEAT:
        asked = view.ids.test_requests.get(message[Tag.TestReqID])
        if rule := view.ids.barred(message, view.states):
            owed = first_owed(view.states[0])
            if not owed or owed.rule is not rule:
                view.report(Lapse(rule, f"expected no answer, got {got}"), derails=True)
                return
        elif not any(map(first_owed, view.states)) or (asked and not _is_owed(asked, view.states)):
            return
    # A wrong ResendRequest is best explained by a state in which a ResendRequest is owed.
    asking = [state for state in view.states if (owed := first_owed(state)) and owed.kind == "ask"]
    states = [*asking, *view.states] if kind == fix.RESEND_REQUEST else view.states
    lapse = blame(states, got, about_numbers=kind in (fix.RESEND_REQUEST, fix.LOGOUT))
    if kind == fix.RESEND_REQUEST and follows_refused_reset(states):
        lowest = min(min((state.expected, *state.unproven)) for state in states)
        lapse = (
            Lapse(rules.REFUSED_RESET, lapse.summary)
            if (message.number(Tag.BeginSeqNo) or 0) < lowest
            else lapse
        )
    view.report(lapse, derails=True)


def _may_be_in_use(view: SessionView, logout: Message) -> bool:
    """Whether a Logout may turn a good Logon away only because the venue holds our last connection."""
    link = view.link
    if link.logged_on or link.logon is None or view.terms.recorded:
        return False
    miscounted = says_too_low(logout) and not link.logon.flag(Tag.ResetSeqNumFlag)
    return not miscounted and any(state.phase is Phase.ACTIVE for state in view.states)


def _may_ask(state: State, *, again: bool) -> bool:
    """Whether a ResendRequest that nothing called for is in order: a repeat, or the next chunk."""
    first_of_its_kind = not again and any(due.kind == "ask" and due.required for due in state.due)
    return state.gap_seen > 0 and not first_of_its_kind


def _owes_by(state: State, message: Inbound) -> bool:
    """Whether this message, or one before it, must still get a reply other than a ResendRequest."""
    return any(
        due.required and due.kind != "ask" and due.cause.position <= message.position for due in state.due
    )


def _is_owed(test_request: Inbound, states: list[State]) -> bool:
    return any(due.cause is test_request and due.kind == "heartbeat" for state in states for due in state.due)
