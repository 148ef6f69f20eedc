"""A sketch of a session's state for `fuzz`: where it stands, and how its latest recovery has gone.

Engines keep state for a recovery, and some of it outlives the recovery. So two sessions with the same numbers
are in different states if their gaps were closed in different ways.
"""

from __future__ import annotations

from collections.abc import Hashable

from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.session.worlds import Phase, World

_TURNS_KEPT = 3


class Story:
    def __init__(self) -> None:
        self.resends = 0  # messages that the venue has resent
        self.last_sent: Message | None = None
        self._turns: tuple[str, ...] = ()  # of the open recovery, or the last
        self._end = ""  # what closed it
        self._gap: tuple[int, int, int, int] | None = None  # at the last step, if one was open

    def sketch(self, world: World, link: int, *, live: bool) -> Hashable:
        """Call it between steps."""
        if not live or world.phase is not Phase.ACTIVE:
            return "away"
        gap = (world.expected, world.top, link, self.resends) if world.top >= world.expected else None
        if gap and self._gap:
            self._note_turns(world, link, *self._gap)
        elif gap:
            self._turns, self._end = (), ""
        elif self._gap:
            last = self.last_sent
            self._end = (
                f"reset {last.get(Tag.GapFillFlag)}" if last and last.type == fix.SEQUENCE_RESET else "other"
            )
        self._gap = gap
        return (
            any(held.message.type == fix.NEW_ORDER for held in world.held),
            self._turns,
            self._end,
            bool(gap),
        )

    def _note_turns(self, world: World, link: int, expected: int, top: int, was: int, resends: int) -> None:
        turns = {
            "reconnected": link != was,
            "partly filled": world.expected > expected,
            "second gap": world.top > top + 1 and link == was,
            "resend served": self.resends > resends,
        }
        for turn in (turn for turn, taken in turns.items() if taken):
            if turn not in self._turns[-1:]:
                self._turns = (*self._turns, turn)[-_TURNS_KEPT:]
