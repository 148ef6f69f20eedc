"""The checks on all that a party sends, with allowances for redaction and for a recording's length."""

from __future__ import annotations

from collections import Counter
from itertools import accumulate
from typing import Any

from venuecheck.fix.framing import is_sound, parse
from venuecheck.fix.message import Message
from venuecheck.fix.validation import Defect, validate
from venuecheck.properties.audit.redaction import is_mask, masked_tags, stubbed_tags
from venuecheck.properties.session.ids import trim
from venuecheck.properties.session.inbound import Terms
from venuecheck.properties.session.outbound import Outbound
from venuecheck.properties.session.transitions import Lapse

# A defect that the peer has let pass this often is only counted from then on, or it would hide other faults.
_TOLERATED_AFTER = 10


class _Originals(dict[int, Any]):
    """Messages are kept as bytes, which take a tenth of the room."""

    def get(self, number: int, default: Any = None) -> Any:
        found = super().get(number, default)
        return parse(found) if isinstance(found, bytes) else found

    def __setitem__(self, number: int, message: Message) -> None:
        super().__setitem__(number, message.raw)


class RecordedOutbound(Outbound):
    def __init__(self, terms: Terms) -> None:
        super().__init__(terms, Counter())
        self.originals = _Originals()
        self.unrejected: Counter[tuple[str, tuple[int, ...]]] = Counter()  # since the peer's last Reject
        self.tolerated: list[Defect] = []  # in the last message given to `fresh_defects`

    def resent(self, message: Message) -> Lapse | None:
        """A GapFill may end far below the next number, so it does not tell what that is."""
        known = self.next is not None
        lapse = super().resent(message)
        self.next = self.next if known else None
        return lapse

    def counts(self, kind: str, tags: tuple[int, ...], message: Message) -> bool:
        masked = kind in ("bad-format", "value-out-of-range") and (
            is_mask(message.get(tags[0]) or "")
            or (not is_sound(message) and tags[0] in stubbed_tags(message))
        )
        if kind == "empty-value" or (kind == "missing-tag" and not masked_tags(message)):
            masked = not is_sound(message)  # blanked out, or cut out
        return not masked and not self._is_tolerated(kind, tags) and super().counts(kind, tags, message)

    def _is_tolerated(self, kind: str, tags: tuple[int, ...]) -> bool:
        return self.unrejected[kind, tags] >= _TOLERATED_AFTER

    def fresh_defects(self, message: Message) -> list[Defect]:
        """The defects that the peer has not long tolerated, and that no redaction or unknown tag explains."""
        found = validate(message, self.terms.dictionary)
        self.tolerated = found and [each for each in found if self._is_tolerated(each.kind, each.tags)]
        return found and [each for each in found if self.counts(each.kind, each.tags, message)]

    def note_defects(self, message: Message) -> None:
        trim(self.unrejected, 1000)
        self.unrejected.update((each.kind, each.tags) for each in self.fresh_defects(message))

    def shed(self, room: int) -> None:
        """Forget the oldest messages, until the rest fit in so many bytes."""
        originals: dict[int, Any] = self.originals
        totals = accumulate(len(raw) for raw in reversed(originals.values()))
        for number in list(originals)[: sum(total > room for total in totals)]:
            del originals[number]
