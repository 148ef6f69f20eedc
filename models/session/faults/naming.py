"""Registers a fault of the session engine."""

from __future__ import annotations

from collections.abc import Callable

from venuecheck.models import faults


def fault(
    name: str, *, breaks: str, venue: str = "reference:session"
) -> Callable[[faults.Model], faults.Model]:
    """`breaks` may leave out the `session.` of an id."""
    return faults.fault(name, breaks=breaks if "." in breaks else f"session.{breaks}", venue=venue)
