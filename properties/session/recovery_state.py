"""A summary of a session's state for `fuzz`: where it stands, and how its latest recovery has gone.

Engines keep state for a recovery, and some of it outlives the recovery. So two sessions with the same numbers
are in different states if their gaps were closed in different ways.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.session.transitions import Phase
from venuecheck.properties.session.view import SessionView

_TURNS_KEPT = 3


class _Gap(NamedTuple):
    expected: int
    top: int
    link: int
    resends: int


class RecoveryState:
    def __init__(self) -> None:
        self.last_sent: Message | None = None
        self._turns: tuple[str, ...] = ()  # the latest developments of the open recovery, or of the last one
        self._end = ""  # what closed it
        self._gap: _Gap | None = None  # at the last step, if one was open

    def summary(self, view: SessionView) -> Hashable:
        """Call it between steps, while the venue's count is known."""
        state, link = view.states[0], view.link
        if not link.open or link.logged_out or state.phase is not Phase.ACTIVE:
            return "away"
        is_open = state.top >= state.expected
        gap = _Gap(state.expected, state.top, link.number, view.resends) if is_open else None
        if gap and self._gap:
            self._note_turns(self._gap, gap)
        elif gap:
            self._turns, self._end = (), ""
        elif self._gap:
            last = self.last_sent
            reset = last if last and last.type == fix.SEQUENCE_RESET else None
            self._end = f"reset {reset.get(Tag.GapFillFlag)}" if reset else "other"
        self._gap = gap
        holds_order = any(held.message.type == fix.NEW_ORDER for held in state.held)
        return holds_order, self._turns, self._end, bool(gap)

    def _note_turns(self, was: _Gap, now: _Gap) -> None:
        turns = {
            "reconnected": now.link != was.link,
            "partly filled": now.expected > was.expected,
            "second gap": now.top > was.top + 1 and now.link == was.link,
            "resend served": now.resends > was.resends,
        }
        for turn in (turn for turn, taken in turns.items() if taken):
            if turn not in self._turns[-1:]:
                self._turns = (*self._turns, turn)[-_TURNS_KEPT:]
