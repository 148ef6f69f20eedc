"""The named faults of the reference session engine. Importing them registers them."""

from venuecheck.models.session.faults import (
    logon,
    output,
    rejects,
    resends,
    sequence,
    state,
    timers,
    validation,
)

__all__ = ["logon", "output", "rejects", "resends", "sequence", "state", "timers", "validation"]
