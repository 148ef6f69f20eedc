"""Registers a fault of the session engine."""

from __future__ import annotations

from collections.abc import Callable

from venuecheck.models import faults


def fault(
    name: str, *, breaks: str, venue: str = "reference:session", also: tuple[str, ...] = ()
) -> Callable[[faults.Model], faults.Model]:
    """An id may leave out its `session.`."""
    first, *others = (rule if "." in rule else f"session.{rule}" for rule in (breaks, *also))
    return faults.fault(name, breaks=first, venue=venue, also=tuple(others))
