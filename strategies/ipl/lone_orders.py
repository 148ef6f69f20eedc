"""Searches for a way in which a session's only order leaves PendingNew."""

from __future__ import annotations

from collections import Counter

from venuecheck.fix.message import NEW_ORDER
from venuecheck.fix.tags import Tag
from venuecheck.models.ipl.messages import encode
from venuecheck.models.ipl.spec import Spec
from venuecheck.strategies.ipl.explorer import Explorer, Walk

_ORDERS, _TRIES_A_TYPE, _ACTIONS_AFTER = 400, 40, 10
_PATIENCE = 80  # the search ends after this many orders in a row of no OrdType that is still in doubt


def stalled_types(spec: Spec) -> set[str]:
    """The OrdTypes for which no order, with any actions around it, was ever reported as more than pending."""
    order, explorer = spec.inbound(NEW_ORDER), Explorer(spec)
    if order is None:
        return set()
    tries: Counter[str] = Counter()
    live: set[str] = set()

    def acted(walk: Walk) -> Walk:
        return (spec.actions and explorer.valid_step(walk, explorer.random.choice(spec.actions))) or walk

    last_try = 0
    for attempt in range(_ORDERS):
        if tries and attempt - last_try > _PATIENCE:
            break
        before = explorer.start
        for _ in range(attempt % 3):
            before = acted(before)
        walk = explorer.valid_step(before, order)
        if walk is None or walk.last is None:
            continue
        code = dict(encode(walk.last.fields, order.record)).get(Tag.OrdType, "")
        if code in live or tries[code] >= _TRIES_A_TYPE:
            continue
        tries[code] += 1
        last_try = attempt
        for _ in range(_ACTIONS_AFTER):
            sent = walk.last.sent if walk.last else []
            if any(
                dict(encode(values, event.record)).get(Tag.OrdStatus, "A") not in "A8"
                for event, values in sent
            ):
                live.add(code)
                break
            walk = acted(walk)
    return {code for code, count in tries.items() if count >= _TRIES_A_TYPE} - live
