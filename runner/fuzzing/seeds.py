"""Scenarios to start from, out of cases and recordings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from venuecheck.adapters.settings import Settings
from venuecheck.cases.storage import load_cases
from venuecheck.corpus.files import SHIPPED
from venuecheck.fix.errors import CheckError
from venuecheck.properties.audit.auditor import audit
from venuecheck.properties.audit.reproduction.scenario import scenarios_in
from venuecheck.results.outcome import Outcome
from venuecheck.strategies.steps import Scenario


def seeds_from(
    paths: Sequence[Path], settings: Settings, outcome: Outcome
) -> defaultdict[str, list[Scenario | str]]:
    """By suite, with the cases that we ship. What is wrong with a case goes into the outcome."""
    seeds: defaultdict[str, list[Scenario | str]] = defaultdict(list)
    recordings = [path for path in paths if not (path.is_dir() or path.suffix.lower() == ".json")]
    cases, damaged = load_cases(SHIPPED, *(path for path in paths if path not in recordings))
    outcome.damaged = [*outcome.damaged, *damaged]
    for case in cases:
        seeds[case.suite].append(case.scenario)
    if recordings:
        context = audit([str(path) for path in recordings], replace(settings, venue="recording"))
        if context.interrupted:
            raise KeyboardInterrupt
        if not context.sessions:
            raise CheckError(f"--from: {', '.join(map(str, recordings))} holds no FIX session.")
        recorded = dict.fromkeys(scenarios_in(context))
        for suite, scenario in recorded:
            seeds[suite].append(scenario)
        outcome.notices.append(f"The recordings gave {len(recorded):,} scenarios to start from.")
    return seeds
