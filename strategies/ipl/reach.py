"""Searches for the conditions, branches and flows that a model can reach."""

from __future__ import annotations

from venuecheck.models.ipl.coverage import Coverage
from venuecheck.models.ipl.spec import Spec
from venuecheck.strategies.ipl.explorer import Explorer
from venuecheck.strategies.ipl.playing import played

_PATIENCE = 300  # scenarios in a row that reach nothing new


def reach(spec: Spec) -> Coverage:
    """The search always has the same seed, so that a file has the same gaps in every run."""
    coverage, idle = Coverage(spec), 0
    possible = [point for point in spec.points if not point.impossible]
    for steps in Explorer(spec, untimely=spec.events, stuck=True).scenarios(0):
        before = len(coverage.seen) + len(coverage.flows)
        coverage.add([outcome for _, outcome in played(spec, steps)])
        idle = idle + 1 if len(coverage.seen) + len(coverage.flows) == before else 0
        complete = len(coverage.flows) == len(spec.flows) and not any(map(coverage.lacking, possible))
        if complete or idle >= _PATIENCE:
            break
    return coverage
