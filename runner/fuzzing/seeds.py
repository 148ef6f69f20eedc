"""Scenarios to start from, out of cases and recordings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from venuecheck.adapters.settings import Settings
from venuecheck.corpus.files import SHIPPED, case_files, load_case
from venuecheck.fix.errors import CheckError
from venuecheck.properties.audit.auditor import audit
from venuecheck.properties.audit.retelling.scenario import scenarios_in
from venuecheck.results import Outcome
from venuecheck.strategies.steps import Scenario


def seeds_from(
    paths: Sequence[Path], settings: Settings, outcome: Outcome
) -> defaultdict[str, list[Scenario | str]]:
    """By suite, with the cases that we ship. What is wrong with a case goes into the outcome."""
    seeds: defaultdict[str, list[Scenario | str]] = defaultdict(list)
    recordings = [path for path in paths if not (path.is_dir() or path.suffix.lower() == ".json")]
    for path in (SHIPPED, *(path for path in paths if path not in recordings)):
        for file in case_files(path) if path.is_dir() else [path]:
            try:
                case = load_case(file)
                seeds[case.suite].append(case.scenario)
            except CheckError as error:
                outcome.errors.append(str(error))
    if recordings:
        context = audit([str(path) for path in recordings], replace(settings, venue="recording"))
        if context.interrupted:
            raise KeyboardInterrupt
        if not context.sessions:
            raise CheckError(f"--from: {', '.join(map(str, recordings))} holds no FIX session.")
        retold = dict.fromkeys(scenarios_in(context))
        for suite, scenario in retold:
            seeds[suite].append(scenario)
        outcome.notices.append(f"The recordings gave {len(retold):,} scenarios to start from.")
    return seeds
