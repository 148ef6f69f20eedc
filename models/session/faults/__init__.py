"""The named faults of the reference session engine. Importing them registers them."""

from venuecheck.models.session.faults import (
    deep,
    logon,
    output,
    rejects,
    resends,
    sequence,
    state,
    timers,
    validation,
)

__all__ = ["deep", "logon", "output", "rejects", "resends", "sequence", "state", "timers", "validation"]
