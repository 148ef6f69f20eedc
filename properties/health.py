"""The rules that hold whatever the suite: a venue stays up, and what it sends stays within bounds."""

from __future__ import annotations

from venuecheck.fix.trace import Breakdown, Trace
from venuecheck.properties.rule import Property, Violation

STAYS_UP = Property(
    "venue.stays-up",
    "must",
    "Whatever it is sent, a venue goes on reading, and a new session can be opened afterwards.",
    "Case 2 d, 3, 14: bad input costs a message or a session, and no more",
)
BOUNDED = Property(
    "venue.output-bounded",
    "must",
    "A venue announces no message above 1 MiB, and sends under 20,000 messages and 16 MiB in one scenario, "
    "beside what a burst calls for.",
    "The limits of venuecheck",
)
PROPERTIES = (STAYS_UP, BOUNDED)


def breakdown_in(trace: Trace) -> Violation | None:
    for at, event in enumerate(trace.events):
        if isinstance(event, Breakdown):
            if event.kind in ("flood", "oversize"):
                return Violation(BOUNDED, f"expected bounded output, but {event.text}", at, event.kind, True)
            summary = f"expected the venue to stay up, but {event.text}"
            return Violation(STAYS_UP, summary, at, derails=True, timed=event.kind == "stopped-reading")
    return None
