"""The step that sends one application message, valid or not."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Self

from venuecheck.fix.message import SOH, Field
from venuecheck.fix.tags import Tag
from venuecheck.strategies.steps import Step

# Values that are filled in when the message is sent, so that a saved case does not go stale.
NOW, TODAY, FRESH_ID = "{now}", "{today}", "{id}"

# Other header fields keep their order, since they may be a group, or a length with its data.
_MOVABLE = (Tag.MsgSeqNum, Tag.SenderCompID, Tag.SendingTime, Tag.TargetCompID)

# A run of the body that may be left out: its start, its end, and the position of the field that counts it
# if it is an entry of a group, else -1.
Spare = tuple[int, int, int]


@dataclass(frozen=True)
class Send(Step):
    """A message with the expected number. What is wrong with it, if anything, is judged from its bytes."""

    kind = "send"

    type: str
    body: tuple[Field, ...] = ()
    header: tuple[Field, ...] = ()  # beside the tester's own
    reverse_header: bool = False
    defect: str = ""  # what the generator did to it, for the reader
    spare: tuple[Spare, ...] = ()

    def arrange(self, header: list[Field]) -> list[Field]:
        """All fields from MsgType on, given the tester's header with MsgType first."""
        own = dict(header)
        now = own.get(Tag.SendingTime, "")
        serial = zlib.crc32(repr(header).encode())
        values = {NOW: now, TODAY: now[:8]}
        body = [
            (tag, f"VC{serial:08X}{position}" if value == FRESH_ID else values.get(value, value))
            for position, (tag, value) in enumerate(self.body)
        ]
        rest = [*header[1:], *(field for field in self.header if field[0] not in own)]
        if self.reverse_header:
            plain = [field for field in rest if field[0] in _MOVABLE]
            rest = [*(field for field in rest if field not in plain), *reversed(plain)]
        return [(Tag.MsgType, self.type), *rest, *body]

    def simpler(self) -> Iterator[Self]:
        """Without all spare runs, then without half of them, and so on down to each alone."""
        size = len(self.spare)
        while size:
            for start in range(0, len(self.spare), size):
                yield self._without(self.spare[start : start + size])
            size //= 2
        if self.reverse_header:
            yield replace(self, reverse_header=False)

    def shape(self) -> Hashable:
        holds_soh = any(SOH in value for _, value in self.body)
        return self.kind, self.defect or (SOH if holds_soh else self.type)

    def stimulus(self) -> Hashable:
        return self.kind, self.type, self.defect

    def crossed(self, other: Self, rng: Random) -> Self:
        """Its fields belong together, so it can only lose some of its body."""
        return self._without(rng.sample(self.spare, len(self.spare) // 2))

    def _without(self, runs: Sequence[Spare]) -> Self:
        gone = {position for start, end, _ in runs for position in range(start, end)}
        body = list(self.body)
        for start, _, counter in self.spare:
            if start in gone and 0 <= counter < len(body) and body[counter][1].isdecimal():
                body[counter] = body[counter][0], str(int(body[counter][1]) - 1)

        def moved(position: int) -> int:
            return position - sum(other < position for other in gone)

        left = [run for run in self.spare if run not in runs and moved(run[0]) < moved(run[1])]
        kept = tuple(field for position, field in enumerate(body) if position not in gone)
        return replace(self, body=kept, spare=tuple((moved(a), moved(b), moved(c)) for a, b, c in left))
