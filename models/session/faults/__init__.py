"""The named faults of the reference session engine. Importing them registers them."""

from venuecheck.models.session.faults import (
    deep,
    held_out,
    logon,
    output,
    rejects,
    resends,
    sequence,
    state,
    timers,
    validation,
)

__all__ = [
    "deep",
    "held_out",
    "logon",
    "output",
    "rejects",
    "resends",
    "sequence",
    "state",
    "timers",
    "validation",
]
