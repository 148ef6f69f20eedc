"""Chooses the rule to name when no world fits what the venue did."""

from __future__ import annotations

from collections.abc import Sequence

from venuecheck.properties.session import rules
from venuecheck.properties.session.replies import Lapse
from venuecheck.properties.session.wording import describe_due
from venuecheck.properties.session.worlds import Due, Phase, World

# Replies that any scenario asks for. When one fails, what went before it is the likelier cause.
_ROUTINE = (rules.TEST_REQUEST, rules.LOGON_ANSWERED, rules.LOGOUT_ANSWERED, rules.ORDER_NOT_LOST)


def first_owed(world: World) -> Due | None:
    for dues in (world.due, world.later):
        for due in dues:
            if due.required:
                return due
    return None


def blame(worlds: Sequence[World], got: str, *, about_numbers: bool, silence: bool = False) -> Lapse:
    """`about_numbers`: it was a ResendRequest, a Logout or a disconnect, the signs of a wrong count."""
    world = next((world for world in worlds if world.phase is not Phase.ENDING), worlds[0])
    due, suspect = first_owed(world), world.suspect
    summary = f"expected {describe_due(due) if due else 'the session to go on'}, got {got}"
    if due and due.kind == "logon" and due.through:
        return Lapse(rules.NEXT_EXPECTED, f"expected a Logout, got {got}")
    if about_numbers and (lapse := _miscounted_ending(worlds, summary)):
        return lapse
    # It may still be reading garbled bytes, or have dropped the TestRequest that came behind them.
    lost = (silence and not world.due) or (due is not None and due.rule is rules.TEST_REQUEST)
    stalled = lost and suspect is not None and suspect.rule is rules.GARBLED
    if (
        due is None
        or stalled
        or (suspect and _suspect_first(due, about_numbers=about_numbers, silence=silence))
    ):
        if suspect is None:
            return Lapse(rules.CONTINUES, summary)
        if due is None or suspect.position <= due.cause.position:
            return Lapse(suspect.rule, summary)
    return Lapse(due.rule, summary, due.variant)


def blame_stated(worlds: Sequence[World], stated: int) -> Lapse | None:
    """For a Logon whose NextExpectedMsgSeqNum no world expects; None if one does."""
    logons = [due.number for world in worlds for due in world.due if due.kind == "logon" and due.need]
    waiting = [world for world in worlds if world.phase is Phase.AWAITING_LOGON]
    possible = logons or [number for world in waiting for number in (world.expected, *world.unproven)]
    if not possible or stated in possible:
        return None
    summary = f"expected NextExpectedMsgSeqNum {possible[0]}, got {stated}"
    return _miscounted_ending(worlds, summary) or Lapse(rules.NEXT_EXPECTED, summary, "stated")


def _miscounted_ending(worlds: Sequence[World], summary: str) -> Lapse | None:
    for suspect in (world.suspect for world in worlds):
        if suspect and suspect.rule is rules.NUMBER_KEPT:
            return Lapse(suspect.rule, summary, suspect.variant)
    return None


def _suspect_first(due: Due, *, about_numbers: bool, silence: bool) -> bool:
    if about_numbers:
        return due.rule in _ROUTINE
    return silence and due.rule is rules.TEST_REQUEST
