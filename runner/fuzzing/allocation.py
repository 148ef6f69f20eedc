"""Gives each worker its own seed, sessions and share of the venue's budgets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.settings import Settings
from venuecheck.execution.workers import LOCAL
from venuecheck.fix.errors import CheckError
from venuecheck.fuzzing.updates import Assignment
from venuecheck.properties.suite import Suite


def shares_venue(settings: Settings, worker_specs: Sequence[str]) -> bool:
    """Whether several workers talk to one venue, rather than each to one of its own."""
    return len(worker_specs) > 1 and not capabilities(settings).disposable


def skip_reason(suite: type[Suite], settings: Settings, worker_specs: Sequence[str]) -> str | None:
    shared = suite.exclusive and shares_venue(settings, worker_specs)
    return suite.skip_reason(settings) or ("it needs the venue to itself, so one worker" if shared else None)


def assignments(whole: Assignment, worker_specs: Sequence[str]) -> list[Assignment]:
    settings, count = whole.settings, len(worker_specs)
    each = [settings] * count
    if shares_venue(settings, worker_specs):
        _require_room(settings, count)
        # Workers on one machine keep to a budget together. Those elsewhere cannot, so it is divided.
        parts = (LOCAL in worker_specs) + sum(spec != LOCAL for spec in worker_specs)
        limits = settings.limits
        limits = replace(
            limits,
            messages_per_second=limits.messages_per_second and limits.messages_per_second / parts,
            connections_per_second=limits.connections_per_second and limits.connections_per_second / parts,
        )
        each = [replace(settings, sessions=settings.sessions[n::count], limits=limits) for n in range(count)]
    return [
        replace(
            whole,
            settings=own,
            seed=whole.seed * count + number,
            seeds={suite: seeds[number::count] for suite, seeds in whole.seeds.items()},
        )
        for number, own in enumerate(each)
    ]


def _require_room(settings: Settings, count: int) -> None:
    if settings.venue_initiates or settings.process.start or settings.process.restart:
        why = "connects to us" if settings.venue_initiates else "is started or restarted by [process]"
        raise CheckError(f"A venue that {why} takes one worker. Drop --workers and --tx.")
    if len(settings.sessions) < count:
        raise CheckError(
            f"{count} workers need a session each, and the config has {len(settings.sessions)}. "
            "Add [[sessions]], or use fewer workers."
        )
