"""Chooses the rule to name when no state fits what the venue did."""

from __future__ import annotations

from collections.abc import Sequence

from venuecheck.fix.tags import Tag
from venuecheck.properties.session import rules
from venuecheck.properties.session.transitions import Due, Lapse, Phase, State
from venuecheck.properties.session.wording import describe_due

# Replies that any scenario asks for. When one fails, what went before it is the likelier cause.
_ROUTINE = (rules.TEST_REQUEST, rules.LOGON_ANSWERED, rules.LOGOUT_ANSWERED, rules.ORDER_NOT_LOST)


def first_owed(state: State) -> Due | None:
    for dues in (state.due, state.later):
        for due in dues:
            if due.required:
                return due
    return None


def blame(states: Sequence[State], got: str, *, about_numbers: bool, silence: bool = False) -> Lapse:
    """`about_numbers` says that a ResendRequest, a Logout or a disconnect came: signs of a wrong count."""
    state = next((state for state in states if state.phase is not Phase.ENDING), states[0])
    due, suspect = first_owed(state), state.suspect
    summary = f"expected {describe_due(due) if due else 'the session to go on'}, got {got}"
    if due and due.kind == "logon" and due.through:
        return Lapse(rules.NEXT_EXPECTED, f"expected a Logout, got {got}")
    if about_numbers and (lapse := _miscounted_ending(states, summary)):
        return lapse
    if due is None:
        return Lapse(suspect.rule if suspect else rules.CONTINUES, summary)
    if suspect and suspect.position <= due.cause.position:
        probing = due.rule is rules.TEST_REQUEST
        # The venue may still be reading garbled bytes, or have dropped the TestRequest behind them.
        stalled = suspect.rule is rules.GARBLED and (probing or (silence and not state.due))
        if stalled or (due.rule in _ROUTINE if about_numbers else silence and probing):
            return Lapse(suspect.rule, summary)
    return Lapse(due.rule, summary, due.variant)


def blame_stated(states: Sequence[State], stated: int) -> Lapse | None:
    """Judge the NextExpectedMsgSeqNum of the venue's Logon. None if some state expects that number."""
    logons = [due.number for state in states for due in state.due if due.kind == "logon" and due.need]
    waiting = [state for state in states if state.phase is Phase.AWAITING_LOGON]
    possible = logons or [number for state in waiting for number in (state.expected, *state.unproven)]
    if not possible or stated in possible:
        return None
    summary = f"expected NextExpectedMsgSeqNum {possible[0]}, got {stated}"
    if stated < min(possible) and follows_refused_reset(states):
        return Lapse(rules.REFUSED_RESET, summary)
    return _miscounted_ending(states, summary) or Lapse(rules.NEXT_EXPECTED, summary, "stated")


def follows_refused_reset(states: Sequence[State]) -> bool:
    """Then a count that is too low shows a reset. One that is too high shows that the Logon was counted."""
    causes = (state.suspect.cause for state in states if state.suspect)
    return any(cause and cause.flaw and cause.message.flag(Tag.ResetSeqNumFlag) for cause in causes)


def _miscounted_ending(states: Sequence[State], summary: str) -> Lapse | None:
    for suspect in (state.suspect for state in states):
        if suspect and suspect.rule is rules.NUMBER_KEPT:
            return Lapse(suspect.rule, summary, suspect.variant)
    return None
